"""The measures of risk that a solver can minimise."""

from dataclasses import dataclass
from typing import Any

from mpo_teach import inputs
from mpo_teach.derivations import tail_risk
from mpo_teach.errors import InputError, warn
from mpo_teach.inputs import Array
from mpo_teach.model.problem import Problem, money_unit
from mpo_teach.model.utility import Disutility, PowerUtility


@dataclass(frozen=True)
class Variance:
    """The risk J = Σ γ(k) var w(k) of eq. (4), which counts gains and losses alike."""


@dataclass(frozen=True)
class Shortfall:
    """E max(below - w(T), 0)²: the mean square of what final wealth lacks.

    Parameters
    ----------
    below : float
        The level of wealth, in money, under which an outcome counts.
    """

    below: float

    def __post_init__(self) -> None:
        vars(self)["below"] = inputs.number(self.below, "Shortfall: below")


@dataclass(frozen=True)
class CVaR:
    """The mean of the loss w(0) + Σ c(k) - w(T) over the worst outcomes, in money.

    It is negative if even those outcomes make a profit on average.

    Parameters
    ----------
    tail : float
        The share of outcomes that count, such as 0.05 for the worst 5%.
    """

    tail: float = 0.05

    def __post_init__(self) -> None:
        vars(self)["tail"] = inputs.number(self.tail, "CVaR: tail")
        if not 0 < self.tail <= 1:
            raise InputError(f"{self}: give a share above 0 and up to 1, such as 0.05 for 5%.")
        if 0.9 <= self.tail < 1:
            warn(f"{self} averages nearly all outcomes. For the worst, write {1 - self.tail:.3g}.")


Measure = Variance | Shortfall | CVaR | Disutility


def check_measure(risk: Any, problem: Problem) -> None:
    """Refuse what is no measure, and warn of a level in the wrong unit."""
    examples = "Variance(), Shortfall(below) or CVaR(tail)"
    if isinstance(risk, PowerUtility):
        raise InputError(f"{risk} is no measure of risk. Pass it to solve_dynamic, as utility=.")
    inputs.check_type(risk, "risk", Variance | Shortfall | CVaR, examples)
    if not isinstance(risk, Shortfall):
        return
    paid, level = paid_in(problem), risk.below
    if 0.5 < level < 3 and money_unit(problem) > 30:
        warn(f"{risk} is in money. If it is a gain, multiply it by the initial wealth.")
    # After withdrawals, a level near 0 is a real fear
    elif abs(level) < min(0.3, 0.3 * paid) and problem.cash_flows.min() >= 0:
        warn(
            f"{risk} counts only final wealth below {level:g}, out of {paid:g} paid in, so many "
            "policies may have no risk at all. The level is in money: for a return of "
            f"{level:.3g}, write Shortfall({paid * (1 + level):.12g})."
        )


def check_no_weights(problem: Problem, who: str) -> None:
    """Refuse risk weights where only final wealth can count."""
    if problem.risk_weights[:-1].any() or problem.risk_weights[-1] != 1:
        raise InputError(
            f"{who} looks at final wealth alone, so it cannot use risk_weights. Leave them out, "
            "or minimise Variance() with solve, solve_sampled or solve_tree."
        )


def paid_in(problem: Problem) -> float:
    """Return w(0) + Σ c(k), from which a loss is counted."""
    return float(problem.initial.sum() + problem.cash_flows.sum())


def by_path(risk: Measure, problem: Problem, wealth: Array, p: Array) -> Array:
    """Return a number for each path whose mean is the measure, given wealth, shape (N, T+1)."""
    match risk:
        case Variance():
            return (wealth - p @ wealth)[:, 1:] ** 2 @ problem.risk_weights
        case Shortfall(below):
            return tail_risk.squared_shortfalls(wealth[:, -1], below)
        case CVaR(tail):
            loss = paid_in(problem) - wealth[:, -1]
            return tail_risk.tail_losses(loss, tail_risk.value_at_risk(loss, p, tail), tail)
    return risk(wealth[:, -1])


def for_cvxpy(risk: Measure, problem: Problem, final: Any, p: Array) -> Any:
    """Return a shortfall or a CVaR, given final wealth on each path in the problem's unit."""
    unit = money_unit(problem)
    if isinstance(risk, CVaR):
        return tail_risk.cvar(paid_in(problem) / unit - final, p, risk.tail)
    assert isinstance(risk, Shortfall)
    return tail_risk.shortfall(final, p, risk.below / unit)

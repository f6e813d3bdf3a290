"""Risk measures: variance, target semivariance (`Shortfall`) and conditional value at risk.

Each is one class, with its value on each path and its expression for cvxpy: see `Measure`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpo_teach import inputs
from mpo_teach.derivations import tail_risk
from mpo_teach.errors import InputError, warn
from mpo_teach.inputs import Array
from mpo_teach.model.problem import Problem, money_unit, paid_in


class Measure:
    """What a solver minimises. Wealth has a row for each path, and p holds their probabilities."""

    degree = 2  # it is in money to this power

    def by_path(self, problem: Problem, wealth: Array, p: Array) -> Array:
        """Return a number for each path whose mean is the measure, given w(0), ..., w(T)."""
        raise NotImplementedError

    def expression(self, problem: Problem, w: Any, p: Array) -> Any:
        """Return the measure for cvxpy, given the wealth of one time in the solver's unit."""
        raise NotImplementedError

    def threshold(self, problem: Problem, w: Array, p: Array) -> float:
        """Return the final wealth above which a path does not count, in the solver's unit."""
        return np.inf

    def check(self, problem: Problem) -> None:
        """Warn of a parameter that does not suit the problem."""


@dataclass(frozen=True)
class Variance(Measure):
    """The risk J = Σ γ(k) var w(k) of eq. (4.4), which counts gains and losses alike."""

    def by_path(self, problem: Problem, wealth: Array, p: Array) -> Array:
        return (wealth - p @ wealth)[:, 1:] ** 2 @ problem.risk_weights

    def expression(self, problem: Problem, w: Any, p: Array) -> Any:
        import cvxpy as cp

        # var w = min over c of E (w - c)²
        return p @ cp.square(w - cp.Variable())


@dataclass(frozen=True)
class Shortfall(Measure):
    """E max(below - w(T), 0)²: the target semivariance, or second lower partial moment.

    It is not "expected shortfall", which is another name for `CVaR`.

    Parameters
    ----------
    below : float
        The level of wealth, in money, under which an outcome counts.
    """

    below: float

    def __post_init__(self) -> None:
        vars(self)["below"] = inputs.number(self.below, "Shortfall: below")

    def by_path(self, problem: Problem, wealth: Array, p: Array) -> Array:
        return tail_risk.squared_shortfalls(wealth[:, -1], self.below)

    def expression(self, problem: Problem, w: Any, p: Array) -> Any:
        return tail_risk.shortfall(w, p, self.below / money_unit(problem))

    def threshold(self, problem: Problem, w: Array, p: Array) -> float:
        return self.below / money_unit(problem)

    def check(self, problem: Problem) -> None:
        paid, level = paid_in(problem), self.below
        if problem.cash_flows.min() < 0:  # after withdrawals, a level near 0 is a real fear
            return
        if inputs.looks_like_a_gain(level, money_unit(problem)):
            warn(f"{self} is in money. If it is a gain, multiply it by the initial wealth.")
        elif abs(level) < min(0.3, 0.3 * paid):
            warn(
                f"{self} counts only final wealth below {level:g}, out of {paid:g} paid in, so "
                "many policies may have no risk at all. The level is in money: for a return of "
                f"{level:.3g}, write Shortfall({paid * (1 + level):.12g})."
            )


@dataclass(frozen=True)
class CVaR(Measure):
    """Conditional value at risk, also called expected shortfall.

    It is the mean of the loss w(0) + Σ c(k) - w(T) over the worst outcomes, in money. It is
    negative if even those outcomes have a mean profit.

    Parameters
    ----------
    tail : float
        The fraction of outcomes that count, such as 0.05 for the worst 5%.
    """

    tail: float = 0.05
    degree = 1

    def __post_init__(self) -> None:
        vars(self)["tail"] = inputs.number(self.tail, "CVaR: tail")
        if not 0 < self.tail <= 1:
            raise InputError(f"{self}: give a fraction above 0 and up to 1, such as 0.05 for 5%.")
        if 0.9 <= self.tail < 1:
            warn(f"{self} averages nearly all outcomes. For the worst, write {1 - self.tail:.3g}.")

    def by_path(self, problem: Problem, wealth: Array, p: Array) -> Array:
        loss = paid_in(problem) - wealth[:, -1]
        return tail_risk.tail_losses(loss, tail_risk.value_at_risk(loss, p, self.tail), self.tail)

    def expression(self, problem: Problem, w: Any, p: Array) -> Any:
        return tail_risk.cvar(paid_in(problem) / money_unit(problem) - w, p, self.tail)

    def threshold(self, problem: Problem, w: Array, p: Array) -> float:
        return -tail_risk.value_at_risk(-w, p, self.tail)


def check_measure(risk: Any, problem: Problem) -> None:
    """Refuse what is no risk measure, and let one that is check itself."""
    if callable(risk) and not isinstance(risk, type):
        raise InputError(
            f"{risk} is no measure of risk. Pass a utility to solve_dynamic, as utility=. A risk "
            "must be Variance(), Shortfall(below) or CVaR(tail)."
        )
    inputs.check_type(risk, "risk", Measure, "Variance(), Shortfall(below) or CVaR(tail)")
    risk.check(problem)


def check_no_weights(problem: Problem, who: str) -> None:
    """Refuse risk weights where only final wealth can count."""
    if problem.risk_weights[:-1].any() or problem.risk_weights[-1] != 1:
        raise InputError(
            f"{who} looks at final wealth alone, so it cannot use risk_weights. Leave them out, "
            "or minimise Variance() with solve, solve_sampled or solve_tree."
        )

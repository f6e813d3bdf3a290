"""The multi-period mean-variance problem (8.1)-(8.6), before a policy class is chosen."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpo_teach import inputs
from mpo_teach.errors import InputError
from mpo_teach.inputs import Array
from mpo_teach.model.constraint_rows import (
    ROUNDING,
    PathConstraints,
    Rows,
    budget,
    places,
    stack,
)
from mpo_teach.model.constraints import Constraint, Setting
from mpo_teach.model.market import Market, check_market


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """Minimise the risk J = Σ γ(k) var w(k), eq. (4.4), subject to a target and constraints.

    The arguments are also the attributes, so `dataclasses.replace(problem, target=1.1)` makes
    a variant.

    Parameters
    ----------
    market : Market
    initial : array of shape (n,), or values by label
        x(0), the money in each asset. An asset that is not named starts at 0.
    target : float, optional
        Φ in E w(T) ≥ Φ w(0), eq. (8.4): a gain such as 1.15. With no target, seek least risk.
    risk_weights : array of shape (T,), optional
        γ(1), ..., γ(T). By default only the final variance counts.
    constraints : sequence of constraints
    cash_flows : array of shape (T,), optional
        c(0), ..., c(T-1): money paid in (or, if negative, taken out) just before each trade.
    target_wealth : float, optional
        The target in money, in place of `target`. A saver who starts from 0 needs this form.

    Examples
    --------
    >>> market = mpo.Market([1.05, 1.10], [[0.01, 0], [0, 0.04]], 2, assets=["A", "B"])
    >>> problem = mpo.Problem(market, {"A": 100}, 1.15, constraints=[mpo.NoShortSelling()])
    >>> problem.risk_weights
    array([0., 1.])
    """

    market: Market
    initial: Array
    target: float | None
    risk_weights: Array
    constraints: tuple[Constraint, ...]
    cash_flows: Array
    target_wealth: float | None

    def __init__(
        self,
        market: Market,
        initial: Any,
        target: float | None = None,
        *,
        risk_weights: Any = None,
        constraints: Iterable[Constraint] | Constraint | None = (),
        cash_flows: Any = None,
        target_wealth: float | None = None,
    ) -> None:
        check_market(market)
        T = market.periods
        x0 = inputs.holdings(initial, "initial", market.assets)
        gamma = _each_period(risk_weights, "risk_weights", np.arange(T) == T - 1)
        if gamma.min() < 0 or not gamma.any():
            raise InputError(f"risk_weights must be 0 or more, and not all 0; got {gamma}.")
        c = _each_period(cash_flows, "cash_flows", np.zeros(T))
        if x0.sum() < 0 or (x0.sum() == 0 and c.max() <= 0):
            raise InputError(
                f"initial sums to {x0.sum():g}, so there is nothing to invest. Start with positive "
                "wealth, or from 0 with deposits in cash_flows."
            )
        if target is not None:
            target = inputs.number(target, "target")
            if target_wealth is not None:
                raise InputError("Give target or target_wealth, and set the other to None.")
            if x0.sum() == 0:
                raise InputError("target is a multiple of initial wealth, 0. Use target_wealth.")
        if target_wealth is not None:
            target_wealth = inputs.number(target_wealth, "target_wealth")
        vars(self).update(
            market=market,
            initial=x0,
            target=target,
            risk_weights=gamma,
            constraints=constraint_list(constraints),
            cash_flows=c,
            target_wealth=target_wealth,
        )
        # A constraint that does not fit the market is refused here and now
        vars(self)["_rows"] = [budget(market.shape, c), *_rows(self, 0)]

    def __repr__(self) -> str:
        T, n = self.market.shape
        goal = required_wealth(self)
        wanted = "least risk" if goal is None else f"expected final wealth at least {goal:g}"
        return (
            f"Problem: {n} asset(s), {T} period(s), initial wealth {self.initial.sum():g}, "
            f"{wanted}, constraints {list(self.constraints)}"
        )


def constraint_list(constraints: Any) -> tuple[Constraint, ...]:
    """Return one constraint, several or None as a tuple."""
    if constraints is None:
        return ()
    several = tuple(constraints) if isinstance(constraints, Iterable) else (constraints,)
    for constraint in several:
        inputs.check_type(constraint, "Each constraint", Constraint, "like NoShortSelling()")
    return several


def setting(problem: Problem, cost_rate: float = 0) -> Setting:
    """Return what a constraint needs to know of the problem."""
    return Setting(problem.market, problem.initial.sum(), problem.cash_flows, cost_rate)


def linear_rows(problem: Problem) -> list[Rows]:
    """Return the budget (8.2), and then the linear constraints, without the target."""
    return vars(problem)["_rows"]


def constraint_rows(problem: Problem, cost_rate: float) -> list[Rows]:
    """Return the linear constraints alone, for a solver that imposes the budget in its own way."""
    return _rows(problem, cost_rate) if cost_rate else linear_rows(problem)[1:]


def _rows(problem: Problem, cost_rate: float) -> list[Rows]:
    return [rows for c in problem.constraints for rows in c.rows(setting(problem, cost_rate))]


def money_unit(problem: Problem) -> float:
    """Return the amount of money that solvers call 1, so that they see the same at any wealth."""
    return float(np.abs(problem.initial).sum() + problem.cash_flows.clip(0).sum())


def in_money(problem: Problem) -> bool:
    """Tell whether the problem's targets are amounts of money, as opposed to gains."""
    return problem.target_wealth is not None or problem.initial.sum() == 0


def own_target(problem: Problem) -> float | None:
    """Return the problem's target as it was stated, as a gain or in money."""
    return problem.target_wealth if in_money(problem) else problem.target


def target_unit(problem: Problem) -> float:
    """Return the money that a target of 1 stands for."""
    return 1.0 if in_money(problem) else float(problem.initial.sum())


def required_wealth(problem: Problem) -> float | None:
    """Return the right side of (8.4), in money, or None if there is no target."""
    if problem.target is None:
        return problem.target_wealth
    return problem.target * target_unit(problem)


def with_target(problem: Problem, target: float | None) -> Problem:
    """Build the problem with another target. Unlike `replace`, this reuses its checked rows."""
    name, variant = "target_wealth" if in_money(problem) else "target", Problem.__new__(Problem)
    vars(variant).update(vars(problem), **{name: target})
    return variant


def paid_in(problem: Problem) -> float:
    """Return w(0) + Σ c(k), from which a loss is counted."""
    return float(problem.initial.sum() + problem.cash_flows.sum())


def target_advice(problem: Problem, name: str, target: float, ceiling: float | None = None) -> str:
    """Query a target that is no plausible gain: by default, twice what the best assets give."""
    ceiling = ceiling or 2 * problem.market.mean_gain.max(axis=1).prod()
    return inputs.gain_advice(name, target, ceiling, problem.initial.sum(), "target_wealth")


def _each_period(value: Any, name: str, default: Any) -> Array:
    array = inputs.numbers(default if value is None else value, name)
    return inputs.shaped(array, name, default.shape)


def check_problem(problem: Problem) -> None:
    """Refuse anything but a Problem."""
    inputs.check_type(problem, "problem", Problem, "a Problem(market, initial, target)")


def path_constraints(problem: Problem) -> tuple[list[PathConstraints], NDArray[np.bool_]]:
    """Return the constraints on each single time, which can be imposed almost surely.

    Also mark the other rows of `constraint_rows`, which can hold only in expectation.
    """
    T, n = problem.market.shape
    A, lower, upper = stack(linear_rows(problem), (T, n), money_unit(problem))
    A, lower, upper = A[T:], lower[T:], upper[T:]
    before, after = places((T, n))
    sizes, left, found = abs(A), np.ones(len(lower), dtype=bool), []
    for columns in np.hstack([before[:-1], after]):
        here = left & (sizes @ ~np.isin(np.arange(A.shape[1]), columns) == 0)
        left &= ~here
        C = A[here][:, columns].toarray()
        C, bound = np.vstack([C, -C]), np.concatenate([upper[here], -lower[here]])
        finite = bound < np.inf
        found.append(PathConstraints(C[finite, :n], C[finite, n:], bound[finite]))
    return found, left


def violations(problem: Problem, holdings: Array, trades: Array) -> NDArray[np.bool_]:
    """Mark the paths that ever violate a constraint, given x⁺ and u in money, shape (N, T, n)."""
    broken, unit = np.zeros(len(holdings), dtype=bool), money_unit(problem)
    for k, now in enumerate(path_constraints(problem)[0]):
        x_plus, u = holdings[:, k] / unit, trades[:, k] / unit
        size = np.maximum(np.abs(x_plus).sum(axis=1, keepdims=True), 1)
        broken |= (now.excess(x_plus - u, x_plus) > ROUNDING * size).any(axis=1)
    return broken


def carried(problem: Problem, times: slice, wealth: float) -> list[Constraint]:
    """Return the constraints on these times, counted from the first, when wealth is `wealth`."""
    later = (c.carried(setting(problem), times, wealth) for c in problem.constraints)
    return [constraint for constraint in later if constraint is not None]


def on_weights(problem: Problem) -> bool:
    """Tell whether the best weights for a target gain are the same from any starting holdings."""
    return all(c.on_weights for c in problem.constraints) and not problem.cash_flows.any()

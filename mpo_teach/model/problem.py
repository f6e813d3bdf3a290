"""The question that we put to a solver: problem (14)-(19), before a policy family is chosen."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpo_teach import inputs
from mpo_teach.errors import InputError
from mpo_teach.inputs import Array
from mpo_teach.model import constraints as kinds
from mpo_teach.model.constraint_rows import ROUNDING, Rows, Rules, places, rows, stack
from mpo_teach.model.constraints import Constraint, WealthFloor, budget, rows_of
from mpo_teach.model.market import Market, check_market


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """Minimise the risk J = Σ γ(k) var w(k), eq. (4), subject to a target and constraints.

    The arguments are also the attributes, so `dataclasses.replace(problem, target=1.1)` makes
    a variant.

    Parameters
    ----------
    market : Market
    initial : array of shape (n,), or values by label
        x(0), the money in each asset. An asset that is not named starts at 0.
    target : float, optional
        Φ in E w(T) ≥ Φ w(0), eq. (17): a gain such as 1.15. With no target, seek least risk.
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
        parts = [rows_of(rule, market, x0.sum(), c) for rule in self.constraints]
        vars(self)["_rows"] = [budget(market, c), *(rows for part in parts for rows in part)]

    def __repr__(self) -> str:
        T, n = self.market.shape
        goal = required_wealth(self)
        aim = "least risk" if goal is None else f"expected final wealth at least {goal:g}"
        return (
            f"Problem: {n} asset(s), {T} period(s), initial wealth {self.initial.sum():g}, {aim}, "
            f"constraints {list(self.constraints)}"
        )


def constraint_list(constraints: Any) -> tuple[Constraint, ...]:
    """Return one constraint, several or None as a tuple."""
    if constraints is None:
        return ()
    several = tuple(constraints) if isinstance(constraints, Iterable) else (constraints,)
    for constraint in several:
        inputs.check_type(constraint, "Each constraint", Constraint, "like NoShortSelling()")
    return several


def linear_rows(problem: Problem) -> list[Rows]:
    """Return the budget (15), and then the linear constraints, without the target."""
    return vars(problem)["_rows"]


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
    """Return the right side of (17), in money, or None if there is no target."""
    if problem.target is None:
        return problem.target_wealth
    return problem.target * target_unit(problem)


def target_advice(problem: Problem, target: float) -> str:
    """Say what to write for a target that is far too large to be a gain."""
    w0, percent = problem.initial.sum(), f"for {target:g}%, write {1 + target / 100:g}"
    if w0 > 2 and target >= w0 / 2:
        money = f"for {target:g} in money, write target_wealth={target:g}, or {target / w0:g}"
        return f"A target is a gain: {money}{f'; {percent}' if target <= 30 else ''}."
    return f"A target is a gain: {percent}."


def with_target(problem: Problem, target: float | None) -> Problem:
    """Return the problem with another target in the same unit, without checking it all again."""
    variant = copy(problem)
    vars(variant)["target_wealth" if in_money(problem) else "target"] = target
    return variant


def _each_period(value: Any, name: str, default: Any) -> Array:
    array = inputs.numbers(default if value is None else value, name)
    return inputs.shaped(array, name, default.shape)


def check_problem(problem: Problem) -> None:
    """Refuse anything but a Problem."""
    inputs.check_type(problem, "problem", Problem, "a Problem(market, initial, target)")


def path_rules(problem: Problem) -> tuple[list[Rules], NDArray[np.bool_]]:
    """Return the rules of each time, and mark the rows (after the budget) that they leave out."""
    T, n = problem.market.shape
    A, lower, upper = stack(linear_rows(problem), (T, n), money_unit(problem))
    A, lower, upper = A[T:], lower[T:], upper[T:]
    before, after = places((T, n))
    sizes, left, rules = abs(A), np.ones(len(lower), dtype=bool), []
    for columns in np.hstack([before[:-1], after]):
        here = left & (sizes @ ~np.isin(np.arange(A.shape[1]), columns) == 0)
        left &= ~here
        C = A[here][:, columns].toarray()
        C, bound = np.vstack([C, -C]), np.concatenate([upper[here], -lower[here]])
        rules.append(Rules(C[bound < np.inf, :n], C[bound < np.inf, n:], bound[bound < np.inf]))
    return rules, left


def constraint_rows(problem: Problem, cost_rate: float) -> list[Rows]:
    """Return the rows after the budget. A floor's usual row leans on a budget without costs."""
    if not cost_rate:
        return linear_rows(problem)[1:]
    before, w0, parts = places(problem.market.shape)[0], problem.initial.sum(), []
    for c in problem.constraints:
        if isinstance(c, WealthFloor):
            parts.append(rows(before[int(c.period)], 1, lower=c.gain * w0))
        else:
            parts += rows_of(c, problem.market, w0, problem.cash_flows)
    return parts


def breaks_a_rule(problem: Problem, holdings: Array, trades: Array) -> NDArray[np.bool_]:
    """Mark the paths that ever break a rule, given x⁺ and u in money, shape (N, T, n)."""
    broken, unit = np.zeros(len(holdings), dtype=bool), money_unit(problem)
    for k, rules in enumerate(path_rules(problem)[0]):
        x_plus, u = holdings[:, k] / unit, trades[:, k] / unit
        size = np.maximum(np.abs(x_plus).sum(axis=1, keepdims=True), 1)
        broken |= (rules.excess(x_plus - u, x_plus) > ROUNDING * size).any(axis=1)
    return broken


def carried(problem: Problem, times: slice, wealth: float) -> list[Constraint]:
    """Return the constraints on these times, counted from the first, when wealth is `wealth`."""
    later = (_carry(constraint, problem, times, wealth) for constraint in problem.constraints)
    return [constraint for constraint in later if constraint is not None]


def _carry(c: Constraint, problem: Problem, times: slice, wealth: float) -> Constraint | None:
    match c:
        case kinds.NoShortSelling() | kinds.ChanceNoShortSelling():
            return c
        case kinds.HoldingBounds():
            lower, upper = kinds.holding_bounds(c, problem.market)
            return replace(c, lower=lower[times], upper=upper[times])
        case kinds.ShareLimits():
            _, lower, upper = kinds.compartment(c, problem.market)
            return replace(c, lower=lower[times], upper=upper[times])
        case kinds.MaxShare():
            return replace(c, limit=kinds.largest_shares(c, problem.market)[times])
        case kinds.WealthFloor(period, gain):
            # The same amount of money, as a gain on today's wealth
            money = float(gain) * problem.initial.sum()
            floor = kinds.WealthFloor(period - times.start, money / wealth)
            return floor if period > times.start else None
        case kinds.LinearConstraint():
            holdings, trades, lower, upper = kinds.linear_terms(c, problem.market)
            touches = (holdings != 0).any(axis=2) | (trades != 0).any(axis=2)  # (rows, times)
            if touches.sum(axis=1).max() <= 1:
                keep = touches[:, times].any(axis=1)
                rest = holdings[keep, times], trades[keep, times]
                later = kinds.LinearConstraint(*rest, lower=lower[keep], upper=upper[keep])
                return later if keep.any() else None
    raise InputError(
        f"{c} ties several periods together, so it cannot be carried forward once one of them has "
        "passed. Remove it, or state it for each period by itself."
    )

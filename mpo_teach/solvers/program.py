"""What all solvers share: meet a target, or explain why it cannot be met."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property, wraps
from inspect import signature
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
from scipy import sparse

from mpo_teach.errors import InfeasibleError, InputError, SolverError, warn
from mpo_teach.inputs import Array
from mpo_teach.model.constraint_rows import ROUNDING, Rows, expected_wealth, places, stack
from mpo_teach.model.constraints import CONES
from mpo_teach.model.problem import (
    Problem,
    breaks_a_rule,
    constraint_rows,
    in_money,
    money_unit,
    required_wealth,
    target_advice,
    target_unit,
    with_target,
)
from mpo_teach.model.risk import CVaR, Measure, Variance, by_path, check_measure, check_no_weights
from mpo_teach.model.simulation import Simulation, check_cost_rate
from mpo_teach.model.solution import Solution
from mpo_teach.numerics import backends
from mpo_teach.numerics.backends import FEASIBILITY, NO_ANSWER, kinds_of_row
from mpo_teach.numerics.progress import solving


class Program(ABC):
    """A problem in the variables of one solver, set up once and then solved for any target.

    Inside, money is in the problem's own unit, and the target is a level of the well-scaled row
    `self.final`, which stands for E w(T).
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        g, w0 = problem.market.mean_gain, problem.initial.sum()
        self.final = expected_wealth(g, w0, problem.cash_flows, len(g))
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Write the objective and the constraints."""

    @abstractmethod
    def attempt(self, level: float, problem: Problem) -> Solution | None:
        """Return the optimum for this level of the target row, or None if none was found."""

    @abstractmethod
    def highest_level(self) -> float:
        """Maximise the target row: inf if nothing limits it, -inf if the constraints conflict."""

    def stack(self, parts: list[Rows]) -> tuple[sparse.csr_array, Array, Array]:
        """Return A, lower and upper for these rows, with money in the problem's unit."""
        return stack(parts, self.problem.market.shape, money_unit(self.problem))

    def solve(self, target: float | None) -> Solution:
        """Return the optimum for a target in the problem's own terms, or raise an error."""
        with solving():
            return self._solve(with_target(self.problem, target))

    def _solve(self, problem: Problem) -> Solution:
        goal, unit = required_wealth(problem), money_unit(problem)
        level = -np.inf if goal is None else self.final.at_least(goal).lower[0] / unit
        beyond_known_top = level > vars(self).get("top", np.inf)
        solution = None if beyond_known_top else self.attempt(level, problem)
        if solution is not None:
            return solution
        top, rounding = self.top, FEASIBILITY * max(1.0, abs(level))
        if goal is not None and level > top + 10 * rounding:
            raise InfeasibleError(out_of_reach(problem, self.max_target()), self.max_target())
        # At the very top of the frontier, rounding decides whether a plan exists: step back
        if goal is not None and level > top - 100 * rounding:
            for step in (0, 1, 10, 100):
                solution = self.attempt(min(level, top - step * rounding), problem)
                if solution is not None:
                    return solution
        raise SolverError(NO_ANSWER)

    @cached_property
    def top(self) -> float:
        """The highest level of the target row. Raises if the constraints admit no plan at all."""
        level = self.highest_level()
        if level == -np.inf:
            raise InfeasibleError(self._conflict())
        return level

    def max_target(self) -> float:
        """Return Φ_ub, or the most expected wealth if the problem's target is in money."""
        wealth = self.final.base + self.final.size * self.top * money_unit(self.problem)
        return float(wealth / target_unit(self.problem))

    def _conflict(self) -> str:
        """Drop each constraint that the conflict can do without, and name those that remain."""
        guilty = list(self.problem.constraints)
        for constraint in self.problem.constraints:
            others = [c for c in guilty if c is not constraint]
            if self._under(others).highest_level() == -np.inf:
                guilty = others
        flows = " and the cash flows" if self.problem.cash_flows.any() else ""
        return (
            f"No plan satisfies {' and '.join(map(repr, guilty))} together with the budget{flows}. "
            "Loosen these bounds."
        )

    def _under(self, constraints: list) -> Self:
        other = copy(self)
        other.problem = replace(self.problem, constraints=tuple(constraints))
        other.set_up()
        return other


def out_of_reach(problem: Problem, top: float) -> str:
    """Say that the problem's target lies above `top`, and what to do."""
    name = "target_wealth" if in_money(problem) else "target"
    asked = getattr(problem, name)
    digits = 6 if f"{asked:.6g}" != f"{top:.6g}" else 15
    listed = ", ".join(map(repr, problem.constraints))
    text = f"The {name} {asked:.{digits}g} is out of reach: the maximum is {top:.{digits}g}" + (
        f" under {listed}. Lower it, or loosen a constraint." if listed else ". Lower it."
    )
    if name == "target" and asked >= 2 * top:
        text += " " + target_advice(problem, asked)
    return text


class ConvexProgram(Program):
    """A program whose `set_up` writes three things in cvxpy, and whose `read` takes the answer."""

    z: Any  # the expected holdings before and after trading, stacked as in numerics/rows.py
    risk: Any  # the measure
    constraints: list  # all but the target
    measure: Measure = Variance()
    cost_rate = 0.0

    @abstractmethod
    def read(self, problem: Problem) -> Solution:
        """Turn the values of the variables into a solution."""

    def attempt(self, level: float, problem: Problem) -> Solution | None:
        target = [self._final_row() >= level] if level > -np.inf else []
        value = self.minimise(True, target)
        if value == -np.inf and isinstance(self.measure, CVaR):
            raise InputError(
                f"{self.measure} has no minimum on these paths: some bet gains even in their tail, "
                "and nothing limits its size. Use more paths, or constraints that hold on each."
            )
        return None if value is None or not np.isfinite(value) else self.read(problem)

    def highest_level(self) -> float:
        value = self.minimise(False, [])
        if value is None:
            raise SolverError(backends.NO_ANSWER)
        return -value

    def minimise(self, risk: bool, more: list) -> float | None:
        """Minimise the risk, or else maximise the mean. The answer stays in the variables."""
        # Clarabel's tolerances are absolute below 1, so scale the risk to about that size
        problem = self.problem
        typical = problem.risk_weights.sum() * np.mean(problem.market.volatility**2) or 1.0
        typical **= 0.5 if isinstance(self.measure, CVaR) else 1
        objective = self.risk / typical if risk else -self._final_row()
        return backends.minimise(objective, self.constraints + more)

    def _final_row(self) -> Any:
        if not self.cost_rate:
            return self.stack([self.final.row])[0] @ self.z
        # That row leans on the budget, from which costs are now taken
        final = self.z[places(self.problem.market.shape)[0][-1]].sum()
        return (final - self.final.base / money_unit(self.problem)) / self.final.size

    def on_average(self, parts: list[Rows]) -> list:
        """Return these rows as constraints on the expected holdings."""
        if not parts:
            return []
        A, lower, upper = self.stack(parts)
        return between(A, self.z, lower, upper)

    def expectations(self) -> tuple[Array, Array]:
        """Return the solved E w(k), shape (T+1,), and E x⁺(k), shape (T, n), in money."""
        T, n = self.problem.market.shape
        z = self.z.value.reshape(-1, n) * money_unit(self.problem)
        return z[: T + 1].sum(axis=1), z[T + 1 :]


def between(A: Any, z: Any, lower: Array, upper: Array) -> list:
    """Write lower ≤ A z ≤ upper for cvxpy, which takes no infinite bounds."""
    equal, above, below = kinds_of_row(lower, upper)
    return [
        *([A[equal] @ z == lower[equal]] if equal.any() else []),
        *([A[above] @ z <= upper[above]] if above.any() else []),
        *([A[below] @ z >= lower[below]] if below.any() else []),
    ]


def check_terms(problem: Problem, risk: Any, cost_rate: Any) -> float:
    """Refuse what is not convex or not supported, and return the rate."""
    check_measure(risk, problem)
    if risk != Variance():
        check_no_weights(problem, str(risk))
    rate = check_cost_rate(cost_rate)
    if rate and risk == Variance():
        raise InputError(
            "Variance with costs is not convex: it would pay to waste money on lucky paths. Use "
            "risk=Shortfall(below) or CVaR(tail), or limit trading with TurnoverLimit in solve."
        )
    if rate and (problem.market.cash is None or len(problem.market.assets) < 2):
        raise InputError(
            "Costs are paid from cash, for trades in other assets, and this market lacks one or "
            "the other. Name the asset that pays, as in Market(..., cash='Cash')."
        )
    return rate


def delivered(
    problem: Problem, run: Simulation, measure: Measure, rate: float, on_paths: bool
) -> dict[str, Any]:
    """Return a solution's figures, as its policy gives them on the paths that it was fitted to."""
    p, w = run.probabilities, run.wealth
    holdings = np.tensordot(p, run.holdings, 1)
    if rate:
        _check_no_waste(problem, run, holdings, rate, on_paths)
    return {
        "risk": float(p @ by_path(measure, problem, w, p)),
        "expected_wealth": p @ w,
        "expected_holdings": holdings,
        "_variance": p @ (w - p @ w) ** 2,
        "measure": measure,
        "cost_rate": rate,
    }


def _check_no_waste(
    problem: Problem, run: Simulation, holdings: Any, rate: float, on_paths: bool
) -> None:
    """The solver may pay more than the true costs. The policy does not: see that it need not."""
    broken = on_paths and breaks_a_rule(problem, run.holdings, run.trades).any()
    if parts := constraint_rows(problem, rate):
        unit, n = money_unit(problem), holdings.shape[1]
        before = holdings - np.tensordot(run.probabilities, run.trades, 1)
        final = np.full(n, run.probabilities @ run.wealth[:, -1] / n)  # only its sum is in any row
        z = np.r_[before.ravel(), final, holdings.ravel()] / unit
        A, lower, upper = stack(parts, problem.market.shape, unit)
        broken = broken or np.maximum(lower - A @ z, A @ z - upper).max() > 10 * ROUNDING
    if broken:
        raise InputError(
            "With costs, a constraint that more cash can break is not convex, and here the best "
            "plan would keep it only by throwing money away. Take the upper limit off cash and "
            "the lower limits off the shares of other assets, or raise the target."
        )


def refuse_cones(problem: Problem, solver: str) -> None:
    """Refuse the constraints that only the literal form can impose."""
    for constraint in problem.constraints:
        if isinstance(constraint, CONES):
            raise InputError(
                f"{solver} cannot impose {constraint}, which rests on the closed-form moments of "
                "rule (7). Remove it, or use solve."
            )


def warn_of_arbitrage(problem: Problem) -> None:
    """Warn if the market's moments promise something for nothing."""
    if problem.market.has_arbitrage:
        warn(
            "The market holds an arbitrage: some mix of assets costs nothing, has no variance and "
            "gains for sure, so the risk reported may be far too low. Estimate from more "
            "observations than assets, and keep only one riskless asset."
        )


def warn_of_odd_target(problem: Problem) -> None:
    """Warn of a target that was met, but looks like a return, a percentage or the wrong unit."""
    target, wealth = problem.target, problem.target_wealth
    if wealth is not None and 0.5 < wealth < 3 and money_unit(problem) > 10 * wealth:
        if problem.cash_flows.min() >= 0:
            warn(f"target_wealth is in money. If {wealth:g} is a gain, write target={wealth:g}.")
    elif target is None or problem.cash_flows.any():
        return
    elif target < 0.5:
        warn(f"target is {target:g}, but it is a gain, 1 + return: did you mean {1 + target:g}?")
    elif is_no_gain(problem, target):
        warn(f"target is {target:g}. {target_advice(problem, target)}")


def is_no_gain(problem: Problem, target: float) -> bool:
    """Say whether a target is twice what the best asset of each period would give."""
    return bool(target >= 2 * problem.market.mean_gain.max(axis=1).prod())


Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

WHO_TAKES = {
    "risk": (
        "It knows only the variance. For CVaR or Shortfall, use solve_sampled or solve_tree; "
        "solve_dynamic takes Shortfall too. For a frontier, call one of them for each target."
    ),
    "utility": "To maximise a utility, use solve_dynamic.",
    "cost_rate": "To allow for costs, use solve_sampled or solve_tree, with Shortfall or CVaR.",
    "on_paths": (
        "To keep constraints on every path, use solve_sampled with on_paths, or solve_tree with "
        "at_nodes. solve_dynamic always does so."
    ),
    "family": "Give a family to solve or frontier, or a basis to solve_sampled.",
}


def refers_on(solver: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Refuse an option of `WHO_TAKES` that this solver lacks, and name one that has it."""
    lacking = WHO_TAKES.keys() - signature(solver).parameters.keys()

    @wraps(solver)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        for name in sorted(lacking & options.keys()):
            raise InputError(f"{solver.__name__} takes no {name}=. {WHO_TAKES[name]}")
        return solver(*arguments, **options)

    return checked

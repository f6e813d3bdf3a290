"""What all solvers share: meet a target, or explain why it cannot be met."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from mpo_teach.model.problem import (
    Problem,
    in_money,
    money_unit,
    required_wealth,
    target_advice,
    target_unit,
    with_target,
)
from mpo_teach.model.solution import Solution
from mpo_teach.numerics.backends import FEASIBILITY, NO_ANSWER
from mpo_teach.numerics.errors import InfeasibleError, SolverError
from mpo_teach.numerics.inputs import Array
from mpo_teach.numerics.progress import solving
from mpo_teach.numerics.rows import Rows, expected_wealth, stack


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

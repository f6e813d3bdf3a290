"""From a risk measure and a target to a loss whose mean dynamic programming can minimise.

    a utility                  loss(w) = -U(w)
    variance                   loss(w) = (w - b)²                   the embedding (Li and Ng, 2000)
    target semivariance        loss(w) = max(below - w, 0)² - λw    Lagrangian relaxation

The bliss point b, or the multiplier λ, is the `parameter`. A root search sets it so that the mean
meets the target. Between searches the grids are refined, until the Bellman residual is small.

The embedding reaches every efficient point only if the problem is convex jointly in wealth and
holdings, which fails for a saver who may run into debt and then holds no stock. The policy for any
b still has the least variance for its own mean.
"""

import numpy as np

from mpo_teach.derivations import bellman, tail_risk
from mpo_teach.errors import InfeasibleError, SolverError
from mpo_teach.inputs import Array
from mpo_teach.model.policies import GridPolicy
from mpo_teach.model.problem import Problem, money_unit, required_wealth, target_unit
from mpo_teach.model.risk import Measure, Shortfall, Variance
from mpo_teach.model.solution import DynamicSolution
from mpo_teach.model.utility import Disutility, certainty_equivalent
from mpo_teach.numerics.interpolation import FAR, Hara, Power, first_grid
from mpo_teach.numerics.search import rising_root
from mpo_teach.solvers.dynamic_grid import (
    TOO_COARSE,
    Audit,
    Floor,
    Forward,
    Induction,
    conflict,
    stages,
    typical_wealths,
)
from mpo_teach.solvers.program import out_of_reach

TOLERANCE = 1e-5  # of the grid's error, as a fraction of what is at stake
ROUNDS = 30
LEAST_MULTIPLIER = 1e-14


class Search:
    """One problem on its grids. Money is in the solver's unit."""

    def __init__(
        self,
        problem: Problem,
        measure: Measure,
        outcomes: tuple[Array, Array],
        floor: Floor = Floor(),
        utility: Hara | None = None,
    ) -> None:
        self.problem, self.measure, self.utility = problem, measure, utility
        self.unit, goal = money_unit(problem), required_wealth(problem)
        self.goal = -np.inf if goal is None else goal / self.unit
        (g, p), typical = outcomes, typical_wealths(problem)[-1]
        grid = first_grid(max(floor.wealth, -FAR * typical), FAR * typical, typical)
        grid, w0 = np.array([0.0, 1]) if utility else grid, problem.initial.sum() / self.unit
        self.induction = Induction(stages(problem, g, floor), p, grid, w0, utility)
        self.centre = float(np.clip(self.goal, 0, 100 * typical)) or typical
        self.size = max(typical, self.centre)
        self.slope, self.variance = 0.3, isinstance(measure, Variance)
        self.parameter = 1.25 * self.centre if self.variance else 0.2 * self.size
        # λ stays above 0, or nothing would choose among the policies with zero semivariance
        self.ends = (-FAR if self.variance else 1e-7) * self.size, FAR * self.size / 10

    def solve(self) -> DynamicSolution:
        """Refine the grids until the policy passes every check, or raise an error."""
        if forced := self._with_nothing_to_spare():
            return self.read(forced)
        roughly = True  # there is no use in hitting the target exactly while the grid still changes
        for _ in range(ROUNDS):
            result, miss = self._meet_target(1e-2 if roughly else 1e-8)
            audit, allowed = self.induction.audit(), self._allowed(result)
            if not np.isfinite(audit.error + allowed):
                break
            if self._lower_the_multiplier(result):
                continue
            if audit.error > allowed:
                self.induction.refine(audit.residuals, allowed)
            elif roughly and abs(miss) > 1e-8:
                roughly = False
            elif audit.unsettled < 1e-9:
                self._check_range(result, miss)
                return self.read(self._against_simple_policies(result, audit, allowed), audit)
        raise SolverError(TOO_COARSE)

    def _with_nothing_to_spare(self) -> Forward | None:
        """Return the only solvent policy, if wealth exactly funds the withdrawals."""
        first = self.induction.stages[0]
        if (
            not isinstance(self.utility, Power)
            or self.induction.w0 + first.flow > first.grid[0] + 1e-9
        ):
            return None
        cautious = next(self.induction.simple_policies())
        if cautious.reached[-1][0].min() > self.utility.floor + 1e-9:  # a saver with nothing as yet
            return None
        if self.utility.alpha >= 1:
            raise conflict(self.problem, Floor(self.utility.floor))
        return cautious

    def loss(self, parameter: float) -> bellman.Value:
        """Return the loss of final wealth."""
        match self.measure:
            case Shortfall(below):
                level = below / self.unit
                return bellman.priced(lambda w: tail_risk.squared_shortfalls(w, level), parameter)
            case Disutility() as disutility:  # a sure wealth is its own certainty equivalent
                return np.negative if self.utility else lambda w: disutility(w * self.unit)
        # This is (w - b)² minus a constant, which for a distant b would swamp the digits
        return bellman.priced(bellman.distance(self.centre), 2 * (parameter - self.centre))

    def _gap(self, parameter: float) -> float:
        w, q = self.induction.forward.reached[-1]
        mean = float(q @ w)
        gap = bellman.aim_gap(parameter, mean, self.goal) if self.variance else mean - self.goal
        return gap / self.size

    def _meet_target(self, within: float) -> tuple[Forward, float]:
        """Return the best policy on the present grids, and the residual of the root search."""
        if not self.variance and self.goal == -np.inf:
            self.parameter = self.ends[0]
            return self.induction.sweep(self.loss(self.parameter)), 0.0

        def f(parameter: float) -> float:
            self.induction.sweep(self.loss(parameter))
            return self._gap(parameter) * self.size

        found = rising_root(f, self.parameter, self.slope, self.ends, within * self.size)
        self.parameter, self.slope = found
        gap = self._gap(self.parameter)
        return self.induction.forward, min(gap, 0) if self.parameter == self.ends[0] else gap

    def _lower_the_multiplier(self, result: Forward) -> bool:
        """If the target does not bind, λ only breaks ties. Lower it until it adds no real risk."""
        if not isinstance(self.measure, Shortfall) or self.parameter != self.ends[0]:
            return False
        harmless = max(1e-3 * self._risk(result) / self.size, LEAST_MULTIPLIER * self.size)
        if self.parameter <= 10 * harmless:
            return False
        self.parameter, self.ends = harmless, (harmless, self.ends[1])
        return True

    def _allowed(self, result: Forward) -> float:
        """Return the tolerance for the grid's error: a fraction of the loss's volatility."""
        w, q = result.reached[-1]
        loss = self.loss(self.parameter)
        losses = loss(w)
        spread = np.sqrt(q @ (losses - q @ losses) ** 2)
        if self.utility:
            stake = self.induction.stake(0, result.reached[0][0])[0]
            return float(TOLERANCE * min(spread, stake) / 10 + 1e-9 * stake)
        if isinstance(self.measure, Disutility):  # allow for rounding, even if the loss is certain
            size = q @ (abs(losses) + 100 * abs(loss(w + 0.01 * abs(w)) - losses))
        else:  # also a small part of the risk, unless that is tiny
            spread = min(spread, self._risk(result) + 0.01 * spread)
            size = q @ abs(losses) + self.size**2 * (1 if self.variance else 1e-5)
        return float(TOLERANCE * spread + 1e-11 * size)

    def _risk(self, result: Forward) -> float:
        return result.variances[-1] if self.variance else self._value(result, 0)

    def _value(self, result: Forward, parameter: float) -> float:
        w, q = result.reached[-1]
        return float(
            -self.utility.equivalent(w, q)[0] if self.utility else q @ self.loss(parameter)(w)
        )

    def _check_range(self, result: Forward, miss: float) -> None:
        if miss < -1e-8 and self.parameter == self.ends[1]:
            top = result.means[-1] * self.unit / target_unit(self.problem)
            raise InfeasibleError(out_of_reach(self.problem, top), top)
        # Only a certainty equivalent, which is linear far out, can be extrapolated from its grid
        too_far = not self.utility and abs(result.holdings).max() > 1e-2 * FAR * self.size
        if abs(miss) > 1e-5 or too_far:
            raise SolverError(TOO_COARSE)

    def _against_simple_policies(self, result: Forward, audit: Audit, allowed: float) -> Forward:
        """Refuse a policy that a simple one clearly beats. If one wins narrowly, return that."""
        ours, best = min(self._value(result, self.parameter), audit.value), result
        for rival in self.induction.simple_policies():
            if self._value(rival, self.parameter) < ours - 100 * allowed:
                raise SolverError(TOO_COARSE)
            may_serve = not isinstance(self.measure, Disutility) and rival.means[-1] >= self.goal
            if may_serve and self._risk(rival) < self._risk(best) - LEAST_MULTIPLIER * self.size**2:
                best = rival
        return best

    def read(self, result: Forward, audit: Audit | None = None) -> DynamicSolution:
        """Return a policy with its figures, in money."""
        problem, unit, (w, q) = self.problem, self.unit, result.reached[-1]
        tables = [self.induction.table(k, result.policy) for k in range(problem.market.periods)]
        wealth, holdings = ([unit * table[i] for table in tables] for i in (0, 1))
        risk, error, sure = self._risk(result), audit.error if audit else 0.0, None
        if not isinstance(self.measure, Disutility):
            risk, error = risk * unit**2, error * unit**2
        elif self.utility:
            sure = -audit.value if audit else -risk
            risk, nearby = self.measure(unit * np.array([sure, sure + error]))
            error = abs(nearby - risk)
        else:
            sure = certainty_equivalent(self.loss(0), w, q)
        return DynamicSolution(
            problem,
            "Dynamic programming",
            float(risk),
            result.means * unit,
            result.holdings * unit,
            GridPolicy(problem.market, wealth, holdings, made_for=problem),
            result.variances * unit**2,
            measure=self.measure,
            aim=float(self.parameter * unit) if self.variance else None,
            expected_utility=-float(risk) if isinstance(self.measure, Disutility) else None,
            chance_of_debt=float(q @ (w < -1e-9)),
            grid_error=float(error),
            certainty_equivalent=None if sure is None else sure * unit,
        )

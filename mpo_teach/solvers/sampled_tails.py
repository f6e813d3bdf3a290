"""Lemma 1 where single paths matter: for tails, for rules on every path, and for costs.

Few paths touch the optimum. So write out only some, solve, see which of the others the answer has
put in the tail or has let break a rule, add those, and solve again. Leaving paths out can only
lower the minimum, so an answer that needs no more of them is the answer of the whole problem.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from mpo_teach.derivations import dynamics, lemma1, tail_risk
from mpo_teach.inputs import Array
from mpo_teach.model.bases import guarded
from mpo_teach.model.market import charged_assets
from mpo_teach.model.problem import Problem, money_unit, path_rules
from mpo_teach.model.risk import CVaR, Measure, Shortfall, Variance, for_cvxpy
from mpo_teach.model.simulation import simulate
from mpo_teach.model.solution import SampledSolution
from mpo_teach.numerics.backends import FEASIBILITY
from mpo_teach.solvers.program import delivered
from mpo_teach.solvers.sampled_qp import Averages, BasisQP

PILOT = 600  # paths that stand in for all, to make a first guess at the tail
FEW = 30  # paths to add to a broken rule in one round, at least


class PathProgram(BasisQP):
    """The variables of `BasisQP`, and with costs a bill for each path and time."""

    def __init__(
        self,
        problem: Problem,
        basis: lemma1.Basis,
        averages: Averages,
        paths: tuple[Array, Array],
        terms: tuple[Measure, bool, float],
    ) -> None:
        (self.g, self.p), (self.measure, self.on_paths, self.cost_rate) = paths, terms
        centres = enumerate(averages.centre)
        self.f = [lemma1.features(guarded(basis, c), self.g[:, :k]) for k, c in centres]
        self.charged = charged_assets(problem.market.assets, problem.market.cash)
        super().__init__(problem, basis, averages)

    def set_up(self) -> None:
        self.bills: list[tuple[Any, Any]] = []  # for each time: the variable, and each path's entry
        self.billing: list = []
        super().set_up()
        self.constraints += self.billing
        self.rules = path_rules(self.problem)[0]
        # Which paths are written out: for the risk, and for each rule. At time 0 all are alike.
        N = len(self.g)
        self.counted = np.full(N, self.cost_rate > 0)  # with bills on all, leaving out saves little
        self.ruled = {
            k: np.zeros((N, len(rules.bound)), dtype=bool)
            for k, rules in enumerate(self.rules)
            if k and self.on_paths and len(rules.bound)
        }
        for marks in self.ruled.values():
            marks[:: N // FEW + 1] = True

    def net(self, z: Any) -> Any:
        """Make a bill that is at least the cost of each distinct trade, and take it from cash."""
        if not self.cost_rate:
            return z
        for f, V in zip(self.f, self._coefficients(self.lift), strict=True):
            distinct, entry = np.unique(f, axis=0, return_inverse=True)
            v = cp.Variable(V.shape[:2])  # of its own, so that each path's row stays short
            bill = cp.Variable(len(distinct))
            costs = tail_risk.costs(lemma1.trade(distinct, v), self.charged, self.cost_rate)
            linked = cp.vec(v, order="C") == V.reshape(v.size, -1) @ self.xi
            self.billing += [linked, bill >= costs]
            self.bills.append((bill, entry.ravel()))
        T, everyone = len(self.f), np.arange(len(self.g))
        times = [(k, k) for k in range(T + 1)] + [(k, k + 1) for k in range(T)]
        owed = cp.hstack([self.p @ self._owed(everyone, *when) for when in times])
        return z - np.kron(np.eye(len(times)), ~self.charged[:, None]) @ owed

    def _owed(self, paths: Any, k: int, paid: int) -> Any:
        """Return the cash that these paths lack at time k, after the first `paid` bills."""
        owed: Any = np.zeros(len(paths))
        for j, (bill, entry) in enumerate(self.bills[:paid]):
            growth = self.g[paths, j:k, self.charged.argmin()].prod(axis=1)
            owed = owed + cp.multiply(growth, bill[entry[paths]])
        return owed

    def _coefficients(self, V: Array) -> list[Array]:
        """Cut [1; V], or a matrix that gives it, into a block (m, n, ...) for each time."""
        ends = np.cumsum([1, *(f.shape[1] * len(self.charged) for f in self.f)])
        return [v.reshape(-1, len(self.charged), *V.shape[1:]) for v in np.split(V, ends[:-1])[1:]]

    def _holdings(self, paths: Any) -> Iterator[tuple[Array, Array]]:
        """Yield what multiplies [1; ξ] in x(k) and in x⁺(k) on these paths, before costs."""
        x0 = self.problem.initial / money_unit(self.problem)
        x = np.tile(np.outer(x0, self.lift[0]), (len(paths), 1, 1))
        for k, V in enumerate(self._coefficients(self.lift)):
            x_plus = x + np.tensordot(self.f[k][paths], V, 1)
            yield x, x_plus
            x = self.g[paths, k, :, None] * x_plus

    def _write_risk(self, paths: Any, p: Array) -> None:
        x0, T = self.problem.initial / money_unit(self.problem), len(self.f)
        psi = lemma1.psi(x0, [f[paths] for f in self.f], self.g[paths], T)
        final = psi @ self.lift @ self.xi - self._owed(paths, T, T)
        self.risk = for_cvxpy(self.measure, self.problem, final, p)

    def _written_rules(self) -> list:
        written, cash = [], ~self.charged
        for k, marks in self.ruled.items():
            (paths, i), rules = np.nonzero(marks), self.rules[k]
            x, x_plus = next(pair for j, pair in enumerate(self._holdings(paths)) if j == k)
            rows = (rules.before[i, None] @ x + rules.after[i, None] @ x_plus)[:, 0] @ self.xi
            if self.cost_rate:
                rows -= cp.multiply(rules.before[i] @ cash, self._owed(paths, k, k))
                rows -= cp.multiply(rules.after[i] @ cash, self._owed(paths, k, k + 1))
            written.append(rows <= rules.bound[i])
        return written

    def minimise(self, risk: bool, more: list) -> float | None:
        N, tails = len(self.g), risk and self.measure != Variance()
        if tails and not self.counted.any():
            some = np.arange(0, N, N // PILOT + 1)
            self._write_risk(some, self.p[some] / self.p[some].sum())
            value = super().minimise(risk, more + self._written_rules()) if N > PILOT else None
            self.counted[:] = value is None or not np.isfinite(value)
            if not self.counted.any():
                self._add_missing(tails)
                self.counted[some] = True
        while True:
            if tails:
                self._write_risk(np.flatnonzero(self.counted), self.p[self.counted])
            value = super().minimise(risk, more + self._written_rules())
            if value is None or value == np.inf:
                return value
            if value == -np.inf:  # perhaps for want of paths, so take more
                marks = [*self.ruled.values(), *([self.counted] if tails else [])]
                if all(mark.all() for mark in marks):
                    return value
                for mark in marks:
                    mark[:: max(mark.size // (4 * mark.sum()), 1)] = True
            elif not self._add_missing(tails):
                return value

    def _add_missing(self, tails: bool) -> bool:
        """Follow the answer on all paths. If it needs more, add those and their near neighbours."""
        V, unit = self._coefficients(self.lift @ self.xi.value), money_unit(self.problem)

        def policy(x: Array, history: Array) -> Array:
            u = lemma1.trade(self.f[k := history.shape[1]], V[k])
            if self.cost_rate:
                bill, entry = self.bills[k]
                u -= np.outer(bill.value[entry], ~self.charged)
            return u

        w, u, x_plus = dynamics.follow(policy, self.problem.initial / unit, self.g)
        missing = False
        for k, marks in self.ruled.items():
            excess = self.rules[k].excess(x_plus[:, k] - u[:, k], x_plus[:, k])
            excess[marks] = -np.inf
            for i in np.flatnonzero(excess.max(axis=0) > FEASIBILITY):
                count = max(FEW, self.xi.size // 2, 2 * marks[:, i].sum())  # keeps the rounds few
                marks[np.argsort(-excess[:, i])[:count], i] = missing = True
        if tails:
            final = w[:, -1]
            if isinstance(self.measure, Shortfall):
                edge = self.measure.below / unit
            elif isinstance(self.measure, CVaR):
                edge = -tail_risk.value_at_risk(-final, self.p, self.measure.tail)
            inside = final <= edge
            missing |= bool((inside & ~self.counted).any())
            margin = min(inside.sum() // 2, len(final) // 20) + FEW
            self.counted[np.argsort(final)[: inside.sum() + margin]] = True
        return missing

    def _conflict(self) -> str:
        elsewhere = (
            " Or the basis may be too poor to keep them on every path: try solve_tree, "
            "solve_dynamic or on_paths=False."
        )
        return super()._conflict() + (elsewhere if self.on_paths else "")

    def read(self, problem: Problem) -> SampledSolution:
        solution, rate = super().read(problem), self.cost_rate
        run = simulate(
            solution.policy, problem.initial, self.g, cost_rate=rate, probabilities=self.p
        )
        figures = delivered(problem, run, self.measure, rate, self.on_paths)
        return replace(solution, on_paths=self.on_paths, **figures)

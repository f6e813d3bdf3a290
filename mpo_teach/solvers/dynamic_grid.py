"""Backward induction on an adaptive grid of wealths, with Hermite interpolation of the value V.

`stages` first finds, for each time, the wealths from which the constraints can still be kept.
`Induction.sweep` then solves V_k(w) = min E V_{k+1}(gᵀx) at each point of the grid, and carries the
distribution of wealth forwards under that policy. The Bellman residual, E V_{k+1}(gᵀx) - V_k(w),
is measured at the wealths that are really reached. Its mean size estimates the grid's error, and
shows which cells to refine.

That test is local, and it vouches for the whole policy only because V is convex. So no value may
enter V unless its holdings meet the optimality conditions, and do no worse than the interpolation
of its neighbours'. The policy would avoid a value that is too high, so no residual would show it.
Where debt is possible, V may have a concave kink at 0, and the optimum is not proved to be global.

Money is in the solver's unit. A *total* is wealth after the cash flow, which is 1ᵀx⁺(k).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mpo_teach.derivations import bellman
from mpo_teach.errors import InfeasibleError, InputError, SolverError
from mpo_teach.inputs import Array
from mpo_teach.model.constraints import NoShortSelling
from mpo_teach.model.market import Market, charged_assets, debt_assets
from mpo_teach.model.problem import Problem, money_unit, path_constraints
from mpo_teach.numerics import backends
from mpo_teach.numerics.interpolation import (
    FAR,
    Curve,
    EquivalentCurve,
    Hara,
    Power,
    condensed,
    first_grid,
    straight,
)
from mpo_teach.numerics.newton import Best, best_holdings
from mpo_teach.numerics.progress import tick

KEPT = 1e-6  # a solvency margin: the fraction of any surplus that every outcome must leave

Table = tuple[Array, Array]  # totals, and a row of holdings for each

MAX_POINTS = 20_000  # in the grid of one time
EXACT = 1_000  # so many wealths are followed one by one; more are condensed
TOO_COARSE = (
    "No grid of wealths gave an accurate answer. This happens when the best holdings are huge or "
    "have no limit, as in a market near an arbitrage or for a utility that hardly fears risk. "
    "Bound the holdings with NoShortSelling() or HoldingBounds, use fewer periods, or move any "
    "target away from its maximum."
)


class Floor(NamedTuple):
    """The least final wealth that is allowed."""

    wealth: float = -np.inf
    lognormal: bool = False  # keep it for any positive gain of a risky asset, not just the outcomes


@dataclass(frozen=True)
class Stage:
    """One time and the period after it."""

    g: Array  # the outcomes, shape (m, n)
    flow: float
    A: Array  # Ax ≤ b: the constraints, and that every outcome leaves the next time feasible
    b: Array
    feasible: Table  # from the lowest total to the highest
    beyond: Table  # what to hold outside those, on a path that the outcomes did not foresee
    safe: Array  # the weights of cash alone, or of the least volatile asset
    debt: bool  # whether a total below 0 is held in that asset, with no choice
    grid: Array  # the totals to start with

    def simple(self, totals: Array) -> tuple[Array, Array]:
        """Return feasible holdings near the least volatile asset, and near the highest in mean."""
        cautious = self.towards(straight(totals, *self.feasible), np.outer(totals, self.safe))
        best = np.eye(len(self.safe))[self.g.mean(axis=0).argmax()]
        return cautious, self.towards(cautious, np.outer(totals, best))

    def towards(self, x: Array, goal: Array) -> Array:
        """Move each row of allowed holdings straight towards its goal, until a constraint binds."""
        over = goal @ self.A.T - self.b
        broken = over > 1e-12 * abs(goal).sum(axis=1, keepdims=True)
        slack = (self.b - x @ self.A.T).clip(0)
        short = np.divide(over, over + slack, out=np.zeros(over.shape), where=broken)
        short = short.max(axis=1, initial=0)[:, None]
        totals = goal.sum(axis=1, keepdims=True)
        return np.where(
            self.debt & (totals <= 0), totals * self.safe, short * x + (1 - short) * goal
        )


def typical_wealths(problem: Problem) -> Array:
    """Return the size of wealth to expect after each cash flow, and at the end."""
    sizes = [np.abs(problem.initial).sum()]
    for g, c in zip(problem.market.mean_gain, problem.cash_flows.clip(0), strict=True):
        sizes[-1] += c
        sizes.append(sizes[-1] * g.mean())
    return (np.array(sizes) / money_unit(problem)).clip(0.01)


def holding_constraints(problem: Problem) -> list[tuple[Array, Array]]:
    """Return A and b of Ax⁺(k) ≤ b for each time, and refuse any constraint of another form."""
    limits, left = path_constraints(problem)
    if left.any() or any(now.before.any() for now in limits):
        raise InputError(
            "solve_dynamic remembers only wealth, so it takes constraints on the holdings of a "
            "single time, and none on trades, on several times, or on expected wealth. Remove the "
            "WealthFloor or LinearConstraint, or use solve_sampled or solve_tree."
        )
    return [(now.after, now.bound) for now in limits]


def may_collapse(market: Market, floor: Floor) -> NDArray[np.bool_]:
    """Mark the assets whose gain can be any positive number, shape (T, n). Cash is never one."""
    return floor.lognormal & (market.volatility > 1e-9) & charged_assets(market.assets, market.cash)


def solvency(g: Array, low: float, risky: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Return rows Ax ≤ b that keep the next wealth at or above `low`, those of the outcomes first.

    No asset that `may_collapse` can be short, and the others alone must reach `low`. If there are
    no others, only the outcomes can be provided for.
    """
    if risky.any() and not risky.all():
        g = np.vstack([g, np.unique(g * ~risky, axis=0)])
    long = np.eye(len(risky))[risky]
    return -np.vstack([g, long]), np.r_[np.full(len(g), -low), np.zeros(len(long))]


def stages(problem: Problem, outcomes: Array, floor: Floor) -> list[Stage]:
    """Go back from the end, and find at each time the totals from which a policy can go on."""
    market, flows = problem.market, problem.cash_flows / money_unit(problem)
    limits, safe_asset = holding_constraints(problem), debt_assets(market)
    long_only = any(isinstance(c, NoShortSelling) for c in problem.constraints)
    typical, low, high = typical_wealths(problem), floor.wealth, np.inf
    risky = may_collapse(market, floor)
    found: list[Stage] = []
    for k in reversed(range(market.periods)):
        tick(f"the constraints of time {k}")
        g, far, (A, b) = outcomes[:, k], FAR * typical[k], limits[k]
        safe, own = np.eye(g.shape[1])[safe_asset[k]], len(b)
        totals, x = bare = _reach(A, b, far, problem, Floor())
        # With no short selling and no negative gain, wealth stays above 0 by itself
        if guarded := low > -np.inf and not (long_only and low <= 0 <= g.min()):
            rows, bounds = solvency(g, low, risky[k])
            A, b = np.vstack([A, rows]), np.r_[b, bounds]
        if high < np.inf:
            A, b = np.vstack([A, g]), np.r_[b, np.full(len(g), high)]
        if len(b) > own:
            totals, x = _reach(A, b, far, problem, floor)
        if guarded and floor.wealth > -np.inf:  # gᵀx - low ≥ KEPT · (1ᵀx - the lowest total)
            A[own : own + len(g)] += KEPT
            b[own : own + len(g)] += KEPT * totals[0]
        ran_out = totals[0] == bare[0][0] == 0 and flows[: k + 1].min() < 0
        if debt := bool(ran_out and low < 0):
            owed = max(low / (g @ safe).max(), -far)
            totals, x = np.r_[owed, totals], np.vstack([owed * safe, x])
        grid = first_grid(totals[0], totals[-1], typical[k])
        beyond = _beyond(bare, grid, safe, far)
        found.insert(0, Stage(g, flows[k], A, b, (totals, x), beyond, safe, debt, grid))
        low = totals[0] - flows[k] if totals[0] > -0.999 * far else -np.inf
        high = totals[-1] - flows[k] if totals[-1] < 0.999 * far else np.inf
    if not low - 1e-9 <= problem.initial.sum() / money_unit(problem) <= high + 1e-9:
        raise conflict(problem, floor)
    return found


def _reach(A: Array, b: Array, far: float, problem: Problem, floor: Floor) -> Table:
    """Return holdings with Ax ≤ b that have the lowest total, the highest, and 0 if in between."""
    ones = np.ones(A.shape[1])
    rows, free = sparse.csr_array(np.vstack([A, ones])), np.full(len(b), -np.inf)

    def extreme(sign: float, size: float) -> Array:
        value, x = backends.vertex(sign * ones, rows, np.r_[free, -size], np.r_[b, size])
        if value == np.inf:
            raise conflict(problem, floor)
        return x

    x = [extreme(1, far), extreme(-1, far)]
    if x[0].sum() < -1e-6 and x[1].sum() > 1e-6:
        x.insert(1, extreme(1, 0))
    totals = np.sum(x, axis=1)
    totals[-1] = max(totals[-1], totals[0] + 1e-12)
    return totals, np.array(x)


def _beyond(bare: Table, grid: Array, cash: Array, far: float) -> Table:
    """Outside the grid, keep this time's constraints if possible, and put the rest in cash."""
    totals, x = bare
    if -0.999 * far < totals[0] <= grid[0] + 1e-9:
        totals, x = np.r_[totals[0] - 1, totals], np.vstack([x[0] - cash, x])
    if totals[-1] < 0.999 * far:
        totals, x = np.r_[totals, totals[-1] + 1], np.vstack([x, x[-1] + cash])
    outside = (totals < grid[0] - 1e-6) | (totals > grid[-1] + 1e-6)
    return totals[outside], x[outside]


def conflict(problem: Problem, floor: Floor) -> InfeasibleError:
    """Say why no policy exists."""
    listed = " and ".join(map(repr, problem.constraints)) or "the budget"
    if floor.wealth == -np.inf:
        return InfeasibleError(
            f"No policy keeps {listed} on every path, with these cash flows. Loosen the bounds, "
            "or take less money out."
        )
    return InfeasibleError(
        f"No policy keeps {listed} on every path and is sure to end above "
        f"{round(floor.wealth, 5) * money_unit(problem):z.6g}, below which the utility is -inf or "
        "overflows. To weigh the chance of running out of money, use risk=Shortfall(below) or "
        "-exp(-a * w). Or add a riskless asset, loosen the bounds, or take less money out."
    )


class Forward(NamedTuple):
    """A policy, and the distribution of wealth under it."""

    policy: list[Array]  # x⁺(k) at each point of the grid of time k
    reached: list[tuple[Array, Array]]  # the values of w(k) and their probabilities, for k = 0..T
    holdings: Array  # E x⁺(k)

    @property
    def means(self) -> Array:
        """E w(k)."""
        return np.array([q @ w for w, q in self.reached])

    @property
    def variances(self) -> Array:
        """var w(k)."""
        return np.array([q @ (w - q @ w) ** 2 for w, q in self.reached])


class Audit(NamedTuple):
    """How well the latest sweep meets Bellman's equation."""

    residuals: list[Array]  # for each time, what each cell of its grid adds to the error
    value: float  # of the policy: V(w(0)) plus the residuals with their signs
    unsettled: float  # the chance of passing a point where Newton's method had not finished

    @property
    def error(self) -> float:
        """How far the grid may have moved the value."""
        return float(sum(cells.sum() for cells in self.residuals))


class Induction:
    """The grids and the latest policy. Each sweep starts from the holdings of the one before.

    Given an exponential or a power `utility`, V holds minus its certainty equivalents.
    """

    def __init__(
        self, stages: list[Stage], p: Array, last_grid: Array, w0: float, utility: Hara | None
    ) -> None:
        self.stages, self.p, self.w0, self.utility = stages, p, w0, utility
        self.grids = [stage.grid for stage in stages] + [last_grid]
        start, grid = w0 + stages[0].flow, self.grids[0]
        if abs(grid - start).min() > 1e-8:
            self.grids[0] = np.sort(np.r_[grid, start])
        self.latest: dict[int, tuple[Array, Best]] = {}
        self.forward: Forward

    def sweep(self, loss: bellman.Value) -> Forward:
        """Find the best policy for this loss, and follow it."""
        w, T = self.grids[-1], len(self.stages)
        h = 1e-3 * np.minimum(np.diff(w, prepend=-np.inf), np.diff(w, append=np.inf))
        slope = -np.ones(len(w)) if self.utility else (loss(w + h) - loss(w - h)) / (2 * h)
        self.V, self.loss = {T: self._curve(w, loss(w), slope)}, loss
        self.forward = self.follow(bellman.backward(self.V[T], T, self._step))
        return self.forward

    def _curve(self, w: Array, value: Array, slope: Array) -> Curve:
        if self.utility:
            return EquivalentCurve(w, value, slope, self.utility)
        return Curve(w, value, slope)

    def _step(self, k: int, V: Curve) -> tuple[Curve, Array]:
        tick(f"Bellman's equation at time {k}")
        stage, totals = self.stages[k], self.grids[k]
        x, guess = self._start(k, V)
        # The holdings are forced in debt, and at the floor, where power utility has U' = ∞
        steep = isinstance(self.utility, Power) and len(totals) > 2
        chosen = (totals > (0 if stage.debt else -np.inf)) & ((totals > totals[0]) | (not steep))
        best = Best(x, 0 * totals, 0 * totals, guess, np.ones(len(x), dtype=bool))
        if not chosen.all():
            value, slope, *_ = V.expectation(x[~chosen] @ stage.g.T, self.p)
            best.value[~chosen], best.slope[~chosen] = value, slope @ stage.g @ stage.safe
        todo = np.flatnonzero(chosen)
        for _ in range(4):
            found = best_holdings(V, stage.g, self.p, stage.A, stage.b, x[todo], guess[todo])
            for whole, part in zip(best, found, strict=True):
                whole[todo] = part
            if not len(todo := self._unsettled(V, stage, totals, best, np.flatnonzero(chosen))):
                break
        best.settled[todo] = False
        sound = best.settled & ((totals > totals[0]) | (not steep))
        if sound.sum() < 2:
            raise SolverError(TOO_COARSE)
        self.latest[k] = totals, best
        self.V[k] = self._curve(totals[sound] - stage.flow, best.value[sound], best.slope[sound])
        return self.V[k], best.holdings

    def _start(self, k: int, V: Curve) -> tuple[Array, Any]:
        """Return the best of a few holdings at each total, and a guess at the active set."""
        stage, totals = self.stages[k], self.grids[k]
        if k in self.latest and self.latest[k][0] is totals and not stage.debt:
            return self.latest[k][1].holdings.copy(), self.latest[k][1].binding
        starts = list(stage.simple(totals))
        guess = np.full(starts[0].shape, -1)
        if k in self.latest:
            old, best = self.latest[k]
            starts.insert(0, straight(totals, old, best.holdings))
            guess = best.binding[np.searchsorted(old, totals)]
        elif k + 1 in self.latest:
            old, best = self.latest[k + 1]
            starts.append(stage.towards(starts[0], straight(totals, old, best.holdings)))
        values = np.array([V.expectation(x @ stage.g.T, self.p).value for x in starts])
        choice = np.nan_to_num(values, nan=np.inf).argmin(axis=0)
        return np.array(starts)[choice, np.arange(len(totals))], guess

    def _unsettled(self, V: Curve, stage: Stage, totals: Array, best: Best, chosen: Any) -> Any:
        """Return the points to solve again, and start them between their settled neighbours."""
        x, settled = best.holdings, chosen[best.settled[chosen]]
        left, right = np.searchsorted(settled, chosen) - 1, np.searchsorted(settled, chosen + 1)
        inside = (left >= 0) & (right < len(settled))
        i, left, right = chosen[inside], settled[left[inside]], settled[right[inside]]
        t = (totals[i] - totals[left]) / (totals[right] - totals[left])
        between = x[left] + t[:, None] * (x[right] - x[left])
        value, slope, *_ = V.expectation(between @ stage.g.T, self.p)
        rounding = 1e-9 * (abs(value) + abs(between).sum(axis=1) * abs(slope).sum(axis=1))
        beaten = ~(best.value[i] <= value + rounding)
        x[i[beaten]] = between[beaten]
        return np.union1d(i[beaten], chosen[~best.settled[chosen]])

    def follow(self, policy: list[Array], marginal: bool = False) -> Forward:
        """Find the distribution of wealth at each time, under holdings that are given on the grids.

        If `marginal`, weight by marginal utility too: the sensitivity of V(w(0)) to V(w).
        """
        w: Any = np.array([self.w0])
        q: Any = np.ones(1)
        reached, holdings = [], []
        for k, (stage, grid) in enumerate(zip(self.stages, self.grids, strict=False)):
            if len(w) > EXACT:
                w, q = condensed(w, q, grid - stage.flow)
            x = straight(w + stage.flow, grid, policy[k])
            reached.append((w, q))
            holdings.append(q @ x)
            following = x @ stage.g.T
            p = self.V[k + 1].weights(following, self.p) if marginal else self.p
            w, q = following.ravel(), (q[:, None] * p).ravel()
        return Forward(policy, [*reached, (w, q)], np.array(holdings))

    def simple_policies(self) -> Iterator[Forward]:
        """Follow the least volatile asset, the one with the highest mean, and half of each."""
        ends = [stage.simple(grid) for stage, grid in zip(self.stages, self.grids, strict=False)]
        for t in 0, 0.5, 1:
            yield self.follow([(1 - t) * cautious + t * bold for cautious, bold in ends])

    def audit(self) -> Audit:
        """Test Bellman's equation where the latest policy goes."""
        likely = self.forward.reached
        weighty = self.follow(self.forward.policy, True).reached if self.utility else likely
        residuals, value, unsettled = [], self.V[0](np.array([self.w0]))[0], 0.0
        for k, (w, q) in enumerate(weighty):
            cells, signed = self._residuals(k, w, q)
            value += signed
            if self.utility:  # weight by probability too, so the policy is good where it is used
                w, q = likely[k]
                q = q * self.stake(0, np.array([self.w0])) / self.stake(k, w)
                cells += self._residuals(k, w, q)[0]
            residuals.append(cells)
            if k < len(self.stages):
                (grid, best), (w, q) = self.latest[k], likely[k]
                cell = _cell(grid, w + self.stages[k].flow)
                unsettled += q @ ~(best.settled[cell] & best.settled[cell + 1])
        return Audit(residuals, float(value), unsettled)

    def stake(self, k: int, w: Array) -> Array:
        """Return the scale for errors in a certainty equivalent: about the risk tolerance."""
        assert self.utility
        sure = -self.V[k](w)
        return 1 / self.utility.aversion(sure) + 1e-3 * abs(sure) + 1e-6

    def _residuals(self, k: int, w: Array, q: Array) -> tuple[Any, float]:
        """Return each cell's residual, with a little weight on wealths nearby, and their mean."""
        last, count, mean = k == len(self.stages), len(w), q @ w / q.sum()
        grid = self.grids[k] - (0 if last else self.stages[k].flow)
        reach = min(4 * np.sqrt(q @ (w - mean) ** 2 / q.sum()), abs(mean) / 3)
        edges = np.unique(grid.clip(mean - reach, mean + reach))
        weights = q.sum() * np.diff(edges) / (10 * reach * len(self.grids))
        w, q = np.r_[w, edges[:-1] + np.diff(edges) / 2], np.r_[q, weights]
        if last:
            true = self.loss(w)
        else:
            V, g = self.V[k + 1], self.stages[k].g
            x = straight(w, grid, self.forward.policy[k])
            if self.utility:
                true = V.expectation(x @ g.T, self.p).value
            else:
                true = bellman.expected(V, x, g, self.p)
        residual = q * (true - self.V[k](w))
        return np.bincount(_cell(grid, w), abs(residual), len(grid) - 1), residual[:count].sum()

    def refine(self, residuals: list[Array], allowed: float) -> None:
        """Cut the worst cells in four, until those that are left hold a third of what's allowed."""
        errors = np.sort(np.concatenate(residuals))
        bar = errors[min(int(np.searchsorted(errors.cumsum(), allowed / 3)), len(errors) - 1)]
        for k, (grid, cells) in enumerate(zip(self.grids, residuals, strict=True)):
            widths = np.diff(grid)
            cut = (cells >= bar) & (widths > 1e-8 * (1 + abs(grid[1:])))
            new = grid[:-1][cut, None] + widths[cut, None] * [0.25, 0.5, 0.75]
            self.grids[k] = np.sort(np.r_[grid, new.ravel()]) if new.size else grid
            if len(self.grids[k]) > MAX_POINTS:
                raise SolverError(TOO_COARSE)

    def table(self, k: int, policy: list[Array]) -> tuple[Array, Array]:
        """Return wealths at time k, and the holdings at each, for any wealth at all."""
        totals, x = self.stages[k].beyond
        totals, x = np.r_[totals, self.grids[k]], np.vstack([x, policy[k]])
        order = totals.argsort()
        return totals[order] - self.stages[k].flow, x[order]


def _cell(grid: Array, w: Array) -> Any:
    return (np.searchsorted(grid, w) - 1).clip(0, len(grid) - 2)

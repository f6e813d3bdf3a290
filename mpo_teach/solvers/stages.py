"""What dynamic programming may hold at each time, and the wealths from which it can go on.

Money is in the problem's own unit. A *total* is wealth after the cash flow, which is 1ᵀx⁺(k).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mpo_teach.model.constraints import NoShortSelling
from mpo_teach.model.costs import charged_assets
from mpo_teach.model.market import Market, debt_assets
from mpo_teach.model.problem import Problem, money_unit
from mpo_teach.model.rules import path_rules
from mpo_teach.numerics import backends
from mpo_teach.numerics.curves import straight
from mpo_teach.numerics.errors import InfeasibleError, InputError
from mpo_teach.numerics.inputs import Array
from mpo_teach.numerics.progress import tick

FAR = 1e6  # times the typical wealth: where a grid ends, if no rule ends it sooner
# Sizes from 0.00002 to about FAR, which lie 3% apart near 1 and ever further apart away from it
SIZES = np.exp(0.5 * np.sinh(np.linspace(-3.75, 3.95, 140)))

KEPT = 1e-6  # the part of any wealth above a floor that even the worst outcome must leave

Table = tuple[Array, Array]  # totals, and a row of holdings for each


class Floor(NamedTuple):
    """The least final wealth that is allowed."""

    wealth: float = -np.inf
    lognormal: bool = False  # keep it for any positive gain of a risky asset, not just the outcomes


@dataclass(frozen=True)
class Stage:
    """One time and the period after it."""

    g: Array  # the outcomes, shape (m, n)
    flow: float
    A: Array  # Ax ≤ b: the rules, and that no outcome may lead where the later ones cannot be kept
    b: Array
    feasible: Table  # from the lowest total to the highest
    beyond: Table  # what to hold outside those, on a path that the outcomes did not foresee
    safe: Array  # the weights of cash alone, or of the least volatile asset
    debt: bool  # whether a total below 0 is held in that asset, with no choice
    grid: Array  # the totals to start with

    def simple(self, totals: Array) -> tuple[Array, Array]:
        """Return allowed holdings near to all in the safe asset, and to all in the highest mean."""
        safest = self.towards(straight(totals, *self.feasible), np.outer(totals, self.safe))
        best = np.eye(len(self.safe))[self.g.mean(axis=0).argmax()]
        return safest, self.towards(safest, np.outer(totals, best))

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


def first_grid(low: float, high: float, typical: float) -> Array:
    """Return points from low to high: close near the typical wealth, near 0 and near `low`."""
    sizes = typical * SIZES
    near_low = low + sizes[:40:2] if low > -FAR * typical / 2 and low != 0 else sizes[:0]
    points = np.unique(np.r_[-sizes[::3], 0, sizes, near_low])
    margin = 1e-7 * typical
    points = points[(points > low + margin) & (points < high - margin)]
    points = points[np.diff(points, prepend=-np.inf) > margin]
    return np.r_[low, points, max(high, low + margin)]


def typical_wealths(problem: Problem) -> Array:
    """Return the size of wealth to expect after each cash flow, and at the end."""
    sizes = [np.abs(problem.initial).sum()]
    for g, c in zip(problem.market.mean_gain, problem.cash_flows.clip(0), strict=True):
        sizes[-1] += c
        sizes.append(sizes[-1] * g.mean())
    return (np.array(sizes) / money_unit(problem)).clip(0.01)


def holding_rules(problem: Problem) -> list[tuple[Array, Array]]:
    """Return A and b of Ax⁺(k) ≤ b for each time, and refuse any constraint of another form."""
    rules, left = path_rules(problem)
    if left.any() or any(rule.before.any() for rule in rules):
        raise InputError(
            "solve_dynamic remembers only wealth, so it takes constraints on the holdings of a "
            "single time, and none on trades, on several times, or on expected wealth. Remove the "
            "WealthFloor or LinearConstraint, or use solve_sampled or solve_tree."
        )
    return [(rule.after, rule.bound) for rule in rules]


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
    rules, safe_asset = holding_rules(problem), debt_assets(market)
    long_only = any(isinstance(c, NoShortSelling) for c in problem.constraints)
    typical, low, high = typical_wealths(problem), floor.wealth, np.inf
    risky = may_collapse(market, floor)
    found: list[Stage] = []
    for k in reversed(range(market.periods)):
        tick(f"the constraints of time {k}")
        g, far, (A, b) = outcomes[:, k], FAR * typical[k], rules[k]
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
    """Keep the rules of this time for as long as they can be kept; put the rest into cash."""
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

"""The efficient frontier of section 6.2, and two points on it: at a given volatility, and tangency.

Means and volatilities are in the unit of the targets, which is gains or money.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from mpo_teach import inputs
from mpo_teach.errors import InfeasibleError, InputError, warn
from mpo_teach.inputs import Array
from mpo_teach.model.display import ShownAsTable, counted
from mpo_teach.model.policies import AffineRecourse, Family
from mpo_teach.model.problem import (
    Problem,
    check_problem,
    in_money,
    money_unit,
    paid_in,
    target_advice,
    target_unit,
)
from mpo_teach.model.solution import Solution
from mpo_teach.moved import family_of_an_old_frontier
from mpo_teach.numerics.progress import progress
from mpo_teach.numerics.search import crossing, peak
from mpo_teach.solvers.program import Program, refers_on, warn_of_arbitrage
from mpo_teach.solvers.solve import prepare

POINTS = 40
MAX_TARGETS = 100_000

DOUBLINGS = 20  # how often a search may double its reach, along a frontier that has no end


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(ShownAsTable):
    """The result of `frontier`.

    Attributes
    ----------
    problem : Problem
    name : str
        What plots and tables call it.
    targets : array
    solutions : tuple
        A `Solution` for each target, or None where it is out of reach.
    family : OpenLoop, AffineRecourse or WealthFeedback
        The policy class.
    """

    problem: Problem
    name: str
    targets: Array
    solutions: tuple[Solution | None, ...]
    family: Family | None = None

    @property
    def risk(self) -> Array:
        """J for each target, or NaN where it is out of reach."""
        return np.array([s.risk if s else np.nan for s in self.solutions])

    @property
    def volatility(self) -> Array:
        """The standard deviation of final wealth, in the unit of the targets, so 0.1 for 10%."""
        return np.array([final_volatility(s) if s else np.nan for s in self.solutions])

    def table(self) -> pd.DataFrame:
        """Return the risk, the mean, the volatility and today's weights, a row a target."""
        wealth = [s.expected_wealth[-1] if s else np.nan for s in self.solutions]
        figures = {"risk": self.risk, "expected final wealth": wealth}
        figures["volatility"] = self.volatility
        assets = self.problem.market.assets
        none = np.full(len(assets), np.nan)
        shares = np.array([s.shares().iloc[0] if s else none for s in self.solutions])
        figures |= {f"share of {asset}": shares[:, i] for i, asset in enumerate(assets)}
        return pd.DataFrame(figures, pd.Index(self.targets, name="target"))

    def at_volatility(self, volatility: float) -> Solution:
        """Solve for the point with this `volatility`, on the whole curve, not only its targets.

        Examples
        --------
        >>> curve = mpo.frontier(mpo.examples.equity_bond_cash())
        >>> curve.at_volatility(0.1).wealth_variance[-1].round(6).item()
        0.01
        """
        return with_volatility(self._program(), inputs.number(volatility, "volatility", 0))

    def best_sharpe(self, riskless_gain: float | None = None) -> Solution:
        """Solve for the tangency portfolio: the point with the highest Sharpe ratio.

        The ratio is that of the whole horizon, not of a year. With cash, a stretch of the curve
        has the best ratio: you get its upper end or, if it has none, some point on it.

        Parameters
        ----------
        riskless_gain : float, optional
            Over the whole horizon, such as 1.03. By default that of the market's riskless asset,
            or 1 if it has none.
        """
        return with_best_sharpe(self._program(), riskless_gain)

    def _program(self) -> Program:
        return prepare(self.problem, self.family or family_of_an_old_frontier(self.name))

    def _heading(self) -> str:
        return f"{self.name}: frontier of {counted(len(self.targets), 'point')}"


@refers_on()
def frontier(problem: Problem, targets: Any = None, family: Family = AffineRecourse()) -> Frontier:
    """Solve the problem for each target, setting it up only once.

    Parameters
    ----------
    problem : Problem
        Its own target is ignored.
    targets : array, optional
        Gains, or money if the problem has a `target_wealth` or starts from 0. By default there
        are 40, from least risk up to `max_target`; if that is infinite, up to what the best
        single asset gives.
    family : OpenLoop(), AffineRecourse(memory) or WealthFeedback()

    Examples
    --------
    >>> mpo.frontier(mpo.examples.equity_bond_cash(), [1.1, 1.15, 1.3]).risk.round(4)
    array([0.0081, 0.0248,    nan])
    """
    check_problem(problem)
    values = None if targets is None else _checked(targets, problem)
    program = prepare(problem, family)
    values = _default_targets(program) if values is None else values
    found: dict[float, Solution | None] = {}
    for target in progress(np.unique(values).tolist(), "Frontier"):  # the same in any order
        try:
            found[target] = program.solve(target)
        except InfeasibleError as error:
            if error.max_target is None:
                raise
            found[target] = None
    warn_of_arbitrage(problem)
    _query_odd_targets(problem, targets, values, any(found.values()))
    return Frontier(problem, family.name, values, tuple(found[target] for target in values), family)


def _query_odd_targets(problem: Problem, given: Any, values: Array, reached: bool) -> None:
    """Speak up if the targets look like a number of points, returns, percentages or money."""
    low, high = values.min(), values.max()
    too_low = high * target_unit(problem) < 0.5 * paid_in(problem)
    plain = low > 1 and not in_money(problem) and not problem.cash_flows.any()
    too_high = plain and target_advice(problem, "The lowest target", low)
    if isinstance(given, Integral) and high > 1 and (too_low or too_high):
        message = (
            f"targets is a list of targets, not their number. For {given} points, write "
            f"np.linspace(lowest, highest, {given}); or leave it out for {POINTS}."
        )
        if not reached:
            raise InputError(message)
        warn(message)
    elif too_low and in_money(problem):
        warn(f"The targets end at {high:g}, but this problem's are in money, as target_wealth is.")
    elif too_low:
        advice = target_advice(problem, "The highest target", high)
        warn(advice or f"The targets end at {high:g}, a gain far below what is paid in.")
    elif too_high and given is not None:
        warn(too_high)


def _checked(targets: Any, problem: Problem) -> Array:
    if isinstance(targets, Family):
        raise InputError(f"The targets come second. Write frontier(problem, family={targets}).")
    values = np.atleast_1d(inputs.numbers(targets, "targets"))
    if values.ndim > 1 or not values.size:
        raise InputError(f"targets must be a list of numbers; got shape {values.shape}.")
    limit = min(MAX_TARGETS, inputs.MAX_ARRAY_ENTRIES // problem.market.mean_gain.size)
    inputs.check_size(values.size, limit, "targets", "A few dozen draw a smooth curve.")
    return values


def _default_targets(program: Program) -> Array:
    problem = program.problem
    low = program.solve(None).expected_wealth[-1] / target_unit(problem)
    high = program.max_target()
    if high == np.inf:
        means, _ = alone(problem)
        # With short selling, the minimum-variance policy may beat every single asset
        high = means.max() if means.max() > low + 1e-9 else low + np.ptp(means)
    spread = high - low > 1e-9 * abs(high)
    return inputs.read_only(np.linspace(low, high, POINTS) if spread else np.array([high]))


def final_volatility(solution: Solution) -> float:
    """Return the standard deviation of final wealth."""
    gamma = solution.problem.risk_weights
    variance = solution.wealth_variance[-1] if gamma[:-1].any() else solution.risk / gamma[-1]
    return float(np.sqrt(max(variance, 0))) / target_unit(solution.problem)


def alone(problem: Problem) -> tuple[Array, Array]:
    """Return the mean and the volatility of final wealth with all in one asset, for each asset."""
    market, n = problem.market, len(problem.initial)
    mean, variance = np.full(n, problem.initial.sum()), np.zeros(n)
    for g, sigma, c in zip(market.mean_gain, market.volatility, problem.cash_flows, strict=True):
        # For independent w and g: var(wg) = var w E[g²] + (E w)² var g
        variance = variance * (g**2 + sigma**2) + (mean + c) ** 2 * sigma**2
        mean = g * (mean + c)
    return mean / target_unit(problem), np.sqrt(variance) / target_unit(problem)


def with_volatility(program: Program, wanted: float) -> Solution:
    """Return the solution on the frontier that has this volatility."""

    def excess(target: float) -> float:
        return final_volatility(program.solve(target)) - wanted

    low, high = _span(program, lambda _, far: excess(far) >= 0)
    below, above = excess(low), excess(high)
    rounding = 1e-7 * money_unit(program.problem) / target_unit(program.problem)
    if below > rounding or above < -rounding:
        reach = "up" if program.max_target() == np.inf else f"to {above + wanted:.6g}"
        raise InfeasibleError(
            f"No point of the frontier has a volatility of {wanted:g}: they run from "
            f"{below + wanted:.6g} {reach}, in the unit of the targets. Ask for one of those.",
            program.max_target(),
        )
    return program.solve(low if below >= 0 else high if above <= 0 else crossing(excess, low, high))


def with_best_sharpe(program: Program, riskless_gain: float | None) -> Solution:
    """Return the solution on the frontier with the highest Sharpe ratio."""
    sure = _sure_wealth(program.problem, riskless_gain)
    floor = 1e-9 * money_unit(program.problem) / target_unit(program.problem)  # against 0 / 0

    def sharpe(target: float) -> float:
        return (target - sure) / (final_volatility(program.solve(target)) + floor)

    def stops_rising(near: float, far: float) -> bool:
        return sharpe(far) - sharpe(near) < 1e-6 * abs(sharpe(near))

    low, high = _span(program, stops_rising)
    if high <= sure + floor:
        raise InputError("No point of the frontier expects more than the riskless gain. Lower it.")
    # A small linear perturbation breaks ties towards the higher target
    tilt = 1e-5 / max(high - low, floor)
    best = peak(lambda target: sharpe(target) * (1 + tilt * (target - low)), low, high)
    if best - low > 1e3 * _step(program.problem) and program.max_target() == np.inf:
        raise InputError(
            "The Sharpe ratio rises without end along this frontier, since the minimum-variance "
            "policy expects no more than the riskless gain. Lower riskless_gain, or limit short "
            "selling."
        )
    return program.solve(best)


def _span(program: Program, far_enough: Callable[[float, float], bool]) -> tuple[float, float]:
    """Return the targets at the ends of the frontier; if it has no top, one that is far enough."""
    low = program.solve(None).expected_wealth[-1] / target_unit(program.problem)
    if (top := program.max_target()) < np.inf:
        return low, max(low, top)
    step = _step(program.problem)
    for _ in range(DOUBLINGS):
        if far_enough(low + step / 2, low + step):
            break
        step *= 2
    return low, low + step


def _step(problem: Problem) -> float:
    """Return how far apart the assets' means are, as a first step along a frontier."""
    means, _ = alone(problem)
    return max(np.ptp(means), 1e-6 * abs(means).max())


def _sure_wealth(problem: Problem, riskless_gain: float | None) -> float:
    """Return what the initial wealth and the cash flows come to at the riskless gain."""
    if riskless_gain is None and (riskless := ~problem.market.volatility.any(axis=0)).any():
        return alone(problem)[0][riskless].max()
    given = 1 if riskless_gain is None else riskless_gain
    gain = inputs.number(given, "riskless_gain (1 + return, such as 1.03)", 0.5)
    wealth = problem.initial.sum()
    for c in problem.cash_flows:
        wealth = (wealth + c) * gain ** (1 / problem.market.periods)
    return wealth / target_unit(problem)

"""The walk-forward backtest of sections 5.2 and 6.1: the shrinking horizon on real prices.

`backtest` checks the settings, `Walk.run` is the loop over the dates, and `Backtest` is its record.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mpo_teach import inputs
from mpo_teach.data.dates import day
from mpo_teach.data.diagnostics import look_at_dependence, look_at_prices
from mpo_teach.data.estimation import Estimator, check_time_scale
from mpo_teach.data.files.reader import prices_in
from mpo_teach.data.tables import complete_prices
from mpo_teach.derivations import shrinking
from mpo_teach.errors import InputError, warn
from mpo_teach.inputs import Array
from mpo_teach.model.constraints import NoShortSelling
from mpo_teach.model.display import ShownAsTable, counted
from mpo_teach.model.market import charged_assets, check_market_size
from mpo_teach.model.policies import AffineRecourse, Family, OpenLoop
from mpo_teach.model.problem import Problem, carried
from mpo_teach.model.simulation import check_cost_rate, pay_costs
from mpo_teach.numerics.progress import progress
from mpo_teach.solvers.program import refers_on, warn_of_arbitrage, warn_of_odd_target
from mpo_teach.solvers.solve import prepare
from mpo_teach.studies.backtest_history import (
    History,
    cash_gains,
    check_spacing,
    period_marks,
    rows_in_twelve_months,
    whole_horizons,
)
from mpo_teach.studies.shrinking_horizon import (
    Decision,
    ShrinkingHorizon,
    decide,
    goal_of,
    meet,
    remaining_program,
)

# (number of the decision, x(k), Φₖ or None, the risk weights) → (the target asked for, decision)
Strategy = Callable[[int, Array, float | None, Array], tuple[float | None, Decision]]


@refers_on()
def backtest(
    prices: Any,
    start: Any = None,
    horizons: int | None = None,
    *,
    target: float | None = 1.08,
    family: Family = AffineRecourse(),
    constraints: Any = (NoShortSelling(),),
    periods: int = 12,
    rows_per_period: int | str = 21,
    rows_per_year: float = 252,
    lookback: int = 252,
    cash_rate: Any = 0.03,
    damping: float = 0.9,
    fallback: str = "gain",
    cost_rate: float = 0,
    risk_weights: Any = None,
    weight_update: str = "corrected",
    estimator: Estimator | None = None,
    missing: str = "carry",
    name: str | None = None,
    aim: float | None = None,
) -> "Backtest":
    """Run a walk-forward backtest: estimate, re-optimise, trade and let drift, each period.

    The defaults are the settings of section 6.1. Wealth starts at 1, in cash if there is any and
    otherwise in equal parts. A decision sees no price later than its own close. If wealth runs
    out, the run stops at that close, with a warning.

    Parameters
    ----------
    prices : DataFrame
        As in `estimate_market`.
    start : date, optional
        The first decision is on this date or the next with prices. By default, after one lookback.
    horizons : int, optional
        How many horizons to run one after another. By default, as many as fit.
    target : float
        The mean gain that each horizon requires on the wealth at its start.
    family, damping, fallback, weight_update
        As in `ShrinkingHorizon`.
    constraints, risk_weights
        Those of each horizon, as in `Problem`. By default every period's risk has weight 1.
        Your constraints replace the default, so list `NoShortSelling()` too if you want it.
    periods, rows_per_period, rows_per_year : int
        The periods in a horizon, and the rows of prices in a period and in a year. With
        ``rows_per_period="month"``, each decision is on the last row of a calendar month, and
        the dates correct `rows_per_year` if it is over 2% off.
    lookback : int
        The number of past returns behind each estimate.
    cash_rate : float, Series or None
        The yearly return on cash, fixed or by date. None leaves cash out.
    cost_rate : float
        As in `simulate`. The optimisation ignores these transaction costs.
    estimator : callable, optional
        It gets the latest `lookback + 1` rows of prices, and returns `(mean_gain, covariance)`
        for one period, or a `Market`, without cash. The default is that of `estimate_market`.
    missing : "carry" or "drop"
        As in `estimate_market`.
    name : str, optional
        What tables and plots call the run. By default, the name of the family.
    aim : float, optional
        A fixed bliss point, as in `ShrinkingHorizon`: a gain on the wealth at the start of each
        horizon. By default only the final risk then counts. `target` still serves the benchmark.

    Examples
    --------
    >>> run = mpo.backtest(mpo.examples.daily_prices(), "2003-12-30", 1)
    >>> run.weights.shape
    (12, 4)
    """
    T = inputs.whole(periods, "periods")
    monthly = isinstance(rows_per_period, str) and rows_per_period == "month"
    rows = None if monthly else inputs.whole(rows_per_period, "rows_per_period, if not 'month',")
    lookback = inputs.whole(lookback, "lookback", 2)
    per_year = inputs.number(rows_per_year, "rows_per_year", 0.01)
    if name is not None:
        inputs.check_type(name, "name", str, "text, such as 'With costs'")
    table = complete_prices(prices_in(prices), missing)
    check_market_size(table.shape[1] + (cash_rate is not None), T)
    check_spacing(table.index, per_year, monthly)
    if monthly and per_year < 12:
        raise InputError("Month ends need a price in every month. Give rows_per_period a number.")
    possible = period_marks(table.index, start, lookback, rows, T)
    marks = whole_horizons(possible, horizons, T, table.index[-1], start is not None)
    unused = table.index[-1] if horizons is None and len(possible) > len(marks) else None
    table = table.iloc[marks[0] - lookback : marks[-1] + 1]
    look_at_prices(table)
    if estimator is None:
        look_at_dependence(table)
    if monthly:
        per_year = rows_in_twelve_months(marks, per_year)
    cash_gain = cash_gains(cash_rate, table.index[lookback:], per_year)
    uneven = marks - marks[0] if monthly else None
    history = History(
        table, cash_gain, lookback, rows or per_year / 12, per_year, estimator, uneven, unused
    )

    market = history.market(0, T)
    x0 = np.array([market.cash in (None, asset) for asset in market.assets], dtype=float)
    gamma = np.ones(T) if risk_weights is None and aim is None else risk_weights
    problem = Problem(market, x0 / x0.sum(), target, risk_weights=gamma, constraints=constraints)
    scheme = ShrinkingHorizon(
        problem, family, damping=damping, fallback=fallback, weight_update=weight_update, aim=aim
    )
    walk = Walk(history, scheme, check_cost_rate(cost_rate))
    variances: list[float] = []
    result = walk.run(name, walk.shrinking(variances))
    if estimator is not None:
        check_time_scale(
            variances, history.variances_by_row(len(variances)), history.rows_per_period
        )
    warn_of_arbitrage(problem)
    warn_of_odd_target(problem)
    if held := result.decisions["held"].sum():
        warn(
            f"At {held} decision(s) no target was feasible, so nothing was traded: see .decisions."
        )
    return result


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(ShownAsTable):
    """The result of `backtest`.

    Attributes
    ----------
    name : str
        The strategy, as plots and tables label it.
    wealth : Series
        At each close, before that day's trade, from 1 at the start. It ends early if it runs out.
    weights : DataFrame
        Portfolio weights after trading: a row a decision, with cash last.
    decisions : DataFrame
        A row a decision. "target asked" and "target used" are gains on that day's wealth, to the
        end of the horizon; "fell back" says that the first was out of reach, and "held" that no
        target was feasible. "turnover" and "cost" are fractions of that day's wealth. With `aim`,
        the target asked is that bliss point, and the target used is the solution's mean.
    asset_values : DataFrame
        What 1 put in each asset at the start was worth.
    """

    name: str
    wealth: pd.Series
    weights: pd.DataFrame
    decisions: pd.DataFrame
    asset_values: pd.DataFrame
    _walk: "Walk"

    @property
    def notes(self) -> list[str]:
        """Remarks on ruin, short positions and unused prices, which the figures do not show."""
        notes, end = [], day(self.wealth.index[-1])
        if ruin := _ruin(self):
            notes.append(ruin)
        if (owed := _owed(self)).any():
            notes.append(
                f"It went short or borrowed at {(owed > 0).sum()} decision(s), by up to "
                f"{owed.max():.0%} of wealth. To forbid that, list NoShortSelling() in constraints."
            )
        if not ruin and (last := self._walk.history.unused_until):
            notes.append(f"The prices from {end} to {day(last)} make no whole horizon: unused.")
        return notes

    def summary(self) -> pd.Series:
        """Return the final wealth, the yearly return and risk, the drawdown and the trading.

        The yearly mean is the mean return from row to row times the rows in a year, and the
        volatility is the standard deviation times their square root. "growth a year" is the rate
        that compounds to the final wealth. The Sharpe ratio is the yearly mean over the volatility
        of the returns in excess of cash, or of 0 in a run without cash. "largest short position"
        is a fraction of wealth, after a trade. Once wealth has run out returns mean nothing, so the
        mean, the volatility and the ratio are NaN.
        """
        per_year = rows_in_a_year(self)
        years = (len(self.wealth) - 1) / per_year
        mean, volatility = yearly(self.wealth, per_year)
        cash = self._walk.scheme.market.cash
        on_cash = 0 if cash is None else self.asset_values[cash].pct_change()
        excess = self.wealth.pct_change() - on_cash
        sharpe = excess.mean() / excess.std() * per_year**0.5 if excess.std() > 1e-8 else np.nan
        if _ruin(self):
            mean = volatility = sharpe = np.nan
        figures = {
            "final wealth": self.wealth.iloc[-1],
            "mean return a year": mean,
            "volatility a year": volatility,
            "largest drawdown": min((1 - self.wealth / self.wealth.cummax()).max(), 1),
            "turnover a year": self.decisions["turnover"].sum() / years,
            "fallbacks": self.decisions["fell back"].sum(),
            "growth a year": max(self.wealth.iloc[-1], 0) ** (1 / years) - 1,
            "Sharpe ratio": sharpe,
            "largest short position": _owed(self).max(),
        }
        return pd.Series(figures, name=self.name, dtype=float)

    def benchmarks(self) -> list["Backtest"]:
        """Run repeated Markowitz and equal weights on the same dates, estimates and costs.

        Repeated Markowitz asks each period for the T-th root of the target, with the same
        fallback, under those constraints that are on weights. Equal weights leaves out
        cash.
        """
        walk = self._walk
        return [walk.run("Repeated Markowitz", walk.myopic), walk.run("Equal weights", walk.equal)]

    def compare(self, *others: "Backtest") -> pd.DataFrame:
        """Return the summaries of this run, any others and the `benchmarks`, a row each."""
        return pd.DataFrame([run.summary() for run in (self, *others, *self.benchmarks())])

    def table(self) -> pd.DataFrame:
        """Return the summary as a table of one column."""
        return self.summary().to_frame()

    def _heading(self) -> str:
        start, end = map(day, self.wealth.index[[0, -1]])
        decisions = counted(len(self.decisions), "decision")
        return "\n".join([f"Backtest of {decisions}, {start} to {end}", *self.notes])


def _ruin(run: Backtest) -> str:
    """Say when wealth ran out, or nothing if it never did."""
    gone = run.wealth.index[run.wealth <= 0]
    return f"Wealth ran out on {day(gone[0])}." if len(gone) else ""


def _owed(run: Backtest) -> pd.Series:
    """Return the short positions after each trade, all together, as a fraction of wealth."""
    owed = run.weights.clip(upper=0).abs().sum(axis=1)
    return owed.where(owed > 1e-6, 0)  # less is the solver's rounding


@dataclass(frozen=True, eq=False)
class Walk:
    """The settings of a backtest, on which several strategies can be run."""

    history: History
    scheme: ShrinkingHorizon  # the policy of the first horizon
    cost_rate: float

    @property
    def charged(self) -> Any:
        return charged_assets(self.history.assets, self.scheme.market.cash)

    def shrinking(self, variances: list[float]) -> Strategy:
        """Return the paper's strategy, which remembers the wealth at the start of its horizon.

        It adds to `variances` the sum of the assets' variances that each decision assumed.
        """
        scheme, T = self.scheme, self.scheme.market.periods

        def plan(step: int, x: Array, Phi_k: float | None, gamma: Array) -> Any:
            nonlocal scheme
            k = step % T
            if k == 0 and step > 0:
                scheme = replace(scheme, problem=replace(scheme.problem, initial=x))
            market = self.history.market(step, T - k)
            variances.append(market.covariance[0].trace())
            return Phi_k, decide(scheme, remaining_program(scheme, k, x, market, gamma), Phi_k)

        return plan

    def myopic(self, step: int, x: Array, *_: Any) -> tuple[float | None, Decision]:
        """Optimise over one period only."""
        problem, T = self.scheme.problem, self.scheme.market.periods
        now = carried(problem, slice(step % T, step % T + 1), 1.0)
        market = self.history.market(step, 1)
        one = Problem(market, x, constraints=[c for c in now if c.on_weights])
        each = None if problem.target is None else max(problem.target, 0) ** (1 / T)
        return each, meet(self.scheme, prepare(one, OpenLoop()), each)

    def equal(self, step: int, x: Array, *_: Any) -> tuple[float | None, Decision]:
        """Hold the same amount of every asset but cash."""
        return None, Decision(self.charged / self.charged.sum() * x.sum(), np.nan, False)

    def run(self, name: str | None, strategy: Strategy) -> Backtest:
        """Make one decision a period, as `shrinking.horizon` does, one horizon after another."""
        values, marks = self.history.values(), self.history.marks
        problem, charged, V = self.scheme.problem, self.charged, values.to_numpy()
        x, wealth, weights, records = problem.initial, [np.ones(1)], [], []
        for step in progress(range(len(marks) - 1), "Backtest"):
            w = x.sum()
            if step % problem.market.periods == 0:  # a new horizon
                goal, gamma = goal_of(self.scheme, w), problem.risk_weights
            else:
                gamma = shrinking.risk_weights(gamma, self.scheme.weight_update == "printed")
            Phi_k = None if goal is None else shrinking.target(goal, w)
            asked, decision = strategy(step, x, Phi_k, gamma)

            held = decision.holdings is None
            wanted = x if decision.holdings is None else decision.holdings
            (after,), (cost,) = pay_costs(x[None], wanted[None], self.cost_rate, charged)
            traded = np.abs(after - x) @ charged
            asked = np.nan if asked is None else asked
            records.append((asked, decision.target, decision.fell_back, held, traded / w, cost / w))
            weights.append(after / abs(after.sum()))

            # (3.1): until the next decision, each holding drifts with its own price
            now, then = marks[step : step + 2]
            closes = V[now + 1 : then + 1] @ (after / V[now])
            if (gone := closes <= 0).any():
                wealth.append(closes[: gone.argmax() + 1])
                break
            wealth.append(closes)
            x = V[then] / V[now] * after

        values = values.iloc[: sum(map(len, wealth))]
        dates = values.index[marks[: len(records)]]
        columns = ["target asked", "target used", "fell back", "held", "turnover", "cost"]
        aimed = "" if self.scheme.aim is None else ", fixed aim"
        name = name or self.scheme.family.name + aimed
        run = Backtest(
            name,
            pd.Series(np.concatenate(wealth), values.index, name=name),
            pd.DataFrame(weights, dates, values.columns),
            pd.DataFrame(records, dates, columns),
            values,
            self,
        )
        if ruin := _ruin(run):
            warn(f"{name}: {ruin} The run stops there. Lower the target, or limit short selling.")
        return run


def rows_in_a_year(run: Backtest) -> float:
    """Return the `rows_per_year` that a backtest was run with."""
    return run._walk.history.rows_per_year


def yearly(values: Any, rows_per_year: float) -> tuple[Any, Any]:
    """Return the mean and the volatility of the returns of a Series or table, scaled to a year."""
    returns = values.pct_change().iloc[1:]
    return returns.mean() * rows_per_year, returns.std() * np.sqrt(rows_per_year)

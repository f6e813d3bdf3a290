"""Sections 5.2 and 6.1: the shrinking horizon, run blindly on real prices."""

from typing import Any

import numpy as np

from mpo_teach.data.estimation import Estimator, check_time_scale
from mpo_teach.data.gaps import complete_prices
from mpo_teach.data.intake import prices_in
from mpo_teach.data.suspects import look_at_dependence, look_at_prices
from mpo_teach.model.constraints import NoShortSelling
from mpo_teach.model.costs import check_cost_rate
from mpo_teach.model.families import AffineRecourse, Family
from mpo_teach.model.market import check_market_size
from mpo_teach.model.problem import Problem
from mpo_teach.numerics import inputs
from mpo_teach.numerics.errors import InputError, warn
from mpo_teach.solvers.options import refers_on
from mpo_teach.solvers.solve import warn_of_arbitrage, warn_of_odd_target
from mpo_teach.studies.history import History
from mpo_teach.studies.replanning import ShrinkingHorizon
from mpo_teach.studies.schedule import (
    cash_gains,
    check_spacing,
    period_marks,
    rows_in_twelve_months,
    whole_horizons,
)
from mpo_teach.studies.walk import Backtest, Walk


@refers_on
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
) -> Backtest:
    """Estimate, plan, trade and let the holdings drift, period after period: section 5.2.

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
        Each horizon aims at this gain on the wealth at its start.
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
        As in `simulate`. The plans do not foresee the costs.
    estimator : callable, optional
        It gets the latest `lookback + 1` rows of prices, and returns `(mean_gain, covariance)`
        for one period, or a `Market`, without cash. The default is that of `estimate_market`.
    missing : "carry" or "drop"
        As in `estimate_market`.
    name : str, optional
        What tables and plots call the run. By default, the name of the family.
    aim : float, optional
        As in `ShrinkingHorizon`, a gain on the wealth at the start of each horizon. By default
        only the final risk then counts. The `target` still serves the benchmark.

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

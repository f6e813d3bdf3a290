"""From a history of prices to the moments of a market, as in section 5.2.1."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from mpo_teach import inputs
from mpo_teach.data.dates import period_length, spacing
from mpo_teach.data.diagnostics import look_at_dependence, look_at_prices
from mpo_teach.data.files.reader import prices_in
from mpo_teach.data.tables import complete_prices
from mpo_teach.derivations import shrinking
from mpo_teach.errors import InputError, warn
from mpo_teach.inputs import Array, Assets
from mpo_teach.model.market import Market, check_market_size

CASH = "Cash"
MAX_ROWS_PER_PERIOD = 100_000

Estimator = Callable[[pd.DataFrame], Any]


def estimate_market(
    prices: Any,
    periods: int = 1,
    rows_per_period: int = 1,
    *,
    cash_rate: float | None = None,
    rows_per_year: float | None = None,
    missing: str = "carry",
    cash: Hashable | None = None,
    estimator: Estimator | None = None,
) -> Market:
    """Estimate a market whose periods are all alike, from a table of prices.

    Take the mean ḡ_day and the sample covariance Σ_day (divisor N - 1) of the gains from row to
    row. If rows are independent, D of them compound, entry by entry, to ḡ = ḡ_day^D and
    Σ = (Σ_day + ḡ_day ḡ_dayᵀ)^D - ḡḡᵀ.

    Parameters
    ----------
    prices : DataFrame
        A row a date and a column an asset, as from `read_prices`. Any other table, of pandas
        or Polars, is read as that function would read it, and gets the same warnings.
    periods : int
        The horizon T.
    rows_per_period : int
        This is h. For monthly periods from daily prices, 21. The market shows how long that is.
    cash_rate : float, optional
        If given, add a riskless asset "Cash" with this yearly return, such as 0.03.
    rows_per_year : float, optional
        Used for the cash rate alone. By default it is read off the dates.
    missing : "carry" or "drop"
        Where an asset lacks a price, carry its last one forward (over at most 10 rows), or drop
        the row. Dates outside the span that all assets share are dropped. A warning reports both.
    cash : name or position, optional
        The column that is the cash asset, such as a money-market fund, in place of a `cash_rate`.
        Its moments are estimated like the others. It is free to trade, and holds any debt.
    estimator : callable, optional
        It gets the checked prices, and returns `(mean_gain, covariance)` for one period of h rows,
        or a `Market`, in place of the estimate above. A `cash_rate` is added afterwards.

    Examples
    --------
    >>> mpo.estimate_market([100, 110, 99]).mean_gain
    array([[1.]])
    """
    table = complete_prices(prices_in(prices), missing)
    rows = inputs.whole(rows_per_period, "rows_per_period", 1, MAX_ROWS_PER_PERIOD)
    if len(table) < 3:
        raise InputError(f"A covariance needs at least 3 rows of prices; got {len(table)}.")
    check_market_size(table.shape[1], inputs.whole(periods, "periods"))
    look_at_prices(table)
    assets = tuple(table.columns)
    if cash is not None:
        if cash_rate is not None:
            raise InputError("Give cash to name a column, or cash_rate to add one, but not both.")
        cash = assets[inputs.position(cash, "cash", assets)]
    if estimator is None:
        mean, covariance = shrinking.moments(table.to_numpy(), rows)
        if rows * periods > 1:
            look_at_dependence(table.loc[:, [asset != cash for asset in assets]])
    else:
        mean, covariance = own_estimate(estimator, table.copy(), periods)
        estimated = covariance.reshape(-1, *covariance.shape[-2:])[0].trace()
        check_time_scale([estimated], [table.pct_change().var().sum()], rows)
    length = period_length(table.index, rows)
    if cash_rate is None:
        return Market(mean, covariance, periods, assets=assets, cash=cash, period_length=length)
    gain = cash_gain(cash_rate, table.index, rows, rows_per_year)
    return with_cash(mean, covariance, periods, assets, gain, length)


def own_estimate(estimator: Estimator, window: pd.DataFrame, periods: int) -> tuple[Array, Array]:
    """Call the user's estimator, and put what it returns in the order of the prices."""
    inputs.check_type(estimator, "estimator", Callable, "a function of the past prices")
    assets, found = tuple(window.columns), estimator(window)
    if isinstance(found, tuple) and len(found) == 2:
        found = Market(*found, assets=assets)
    inputs.check_type(
        found, "The estimator's result", Market, "(mean_gain, covariance) or a Market"
    )
    inputs.check_labels(found.assets, "The estimator's market", assets)
    if 1 < found.periods < periods:
        raise InputError(
            f"The estimator gave {found.periods} periods. Give 1, or {periods} or more."
        )
    order = [found.assets.index(asset) for asset in assets]
    mean = found.mean_gain[:periods, order]
    covariance = found.covariance[:periods, order][:, :, order]
    return (mean, covariance) if len(mean) > 1 else (mean[0], covariance[0])


def check_time_scale(estimated: Any, by_row: Any, rows: float) -> None:
    """Warn if the variances from an estimator suit a row or a year, and not a period."""
    if np.min(by_row) * rows < 1e-12:
        return
    ratio = np.median(np.divide(estimated, by_row)) / rows
    if ratio < min(rows**-0.5, 0.25) or ratio > 6:
        warn(
            f"The estimator's variances are {ratio:.2g} times those of the prices over a period. "
            f"It must return the moments of one period of {rows:g} row(s), not of a day or a "
            f"year, as estimate_market(window, 1, {rows:.0f}) does."
        )


def cash_gain(rate: Any, dates: pd.Index, rows: int, rows_per_year: float | None) -> float:
    """Return the gain of cash over so many rows, at a yearly rate."""
    if rows_per_year is None:
        if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
            raise InputError("The table has no dates, so cash_rate needs rows_per_year.")
        rows_per_year = spacing(dates)[1]
    return (1 + yearly_rate(rate)) ** (rows / inputs.number(rows_per_year, "rows_per_year", 0.01))


def with_cash(
    mean: Array,
    covariance: Array,
    periods: int,
    assets: Assets,
    gain: float,
    length: str | None = None,
) -> Market:
    """Return the market of these assets and, last, a riskless one."""
    if CASH in assets:
        raise InputError(
            f"A column is already named {CASH!r}. Rename it, or pass cash_rate=None. "
            f"estimate_market can take the column itself, with cash={CASH!r}."
        )
    n = len(assets)
    g = np.full((*mean.shape[:-1], n + 1), gain)
    Sigma = np.zeros((*covariance.shape[:-2], n + 1, n + 1))
    g[..., :n], Sigma[..., :n, :n] = mean, covariance
    return Market(g, Sigma, periods, assets=(*assets, CASH), cash=CASH, period_length=length)


def yearly_rate(rate: Any) -> float:
    """Refuse an interest rate that must be in percent."""
    if np.ndim(rate):
        raise InputError("Here cash_rate must be one number, such as the mean of your rates.")
    return inputs.number(rate, "cash_rate (a yearly return, such as 0.03 for 3%)", -0.2, 0.99)

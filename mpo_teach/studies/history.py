"""The stretch of history that a backtest walks through, checked once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpo_teach.data.estimation import CASH, with_cash
from mpo_teach.derivations import shrinking
from mpo_teach.model.market import Market
from mpo_teach.numerics import inputs
from mpo_teach.numerics.errors import InputError, warn
from mpo_teach.numerics.inputs import Array, Assets
from mpo_teach.studies.remaining import periods_of

Estimator = Callable[[pd.DataFrame], Any]


@dataclass(frozen=True, eq=False)
class History:
    """Complete prices, from one lookback before the first decision to the end of the run."""

    prices: pd.DataFrame
    cash_gain: Array | None  # over the row that starts at each date, from the first decision on
    lookback: int
    rows_per_period: float  # on average, if the periods are calendar months
    rows_per_year: float
    estimator: Estimator | None
    uneven_marks: np.ndarray | None = None  # `marks`, if the periods are calendar months
    unused_until: pd.Timestamp | None = None  # the last price, if too few were left for a horizon

    @property
    def marks(self) -> np.ndarray:
        """The row of each decision and then the last row, counted from the first decision."""
        if self.uneven_marks is not None:
            return self.uneven_marks
        return np.arange(0, len(self.prices) - self.lookback, int(self.rows_per_period))

    @property
    def assets(self) -> Assets:
        return (*self.prices.columns, *([] if self.cash_gain is None else [CASH]))

    def values(self) -> pd.DataFrame:
        """Return what 1 put in each asset at the first decision is worth, cash last."""
        values = self.prices.iloc[self.lookback :] / self.prices.iloc[self.lookback]
        if self.cash_gain is not None:
            values[CASH] = np.concatenate([[1], self.cash_gain[:-1].cumprod()])
        return values

    def market(self, step: int, periods: int) -> Market:
        """Estimate the next periods from the prices up to the decision with this number."""
        row = self.marks[step]
        window, assets = slice(row, row + self.lookback + 1), tuple(self.prices.columns)
        if self.estimator is None:
            prices = self.prices.to_numpy()[window]
            mean, covariance = shrinking.moments(prices, self.rows_per_period)
        else:
            recent = self.prices.iloc[window].copy()
            mean, covariance = _own_estimate(self.estimator, recent, periods)
        if self.cash_gain is None:
            return Market(mean, covariance, periods, assets=assets)
        cash = self.cash_gain[row] ** self.rows_per_period
        return with_cash(mean, covariance, periods, assets, cash)


def _own_estimate(estimator: Estimator, window: pd.DataFrame, periods: int) -> tuple[Array, Array]:
    """Call the user's estimator, and put what it returns in the order of the prices."""
    found = estimator(window)
    if isinstance(found, tuple) and len(found) == 2:
        found = Market(*found, assets=window.columns)
    inputs.check_type(
        found, "The estimator's result", Market, "(mean_gain, covariance) or a Market"
    )
    inputs.check_labels(found.assets, "The estimator's market", tuple(window.columns))
    if 1 < found.periods < periods:
        raise InputError(
            f"The estimator gave {found.periods} periods. Give 1, or {periods} or more."
        )
    order = [found.assets.index(asset) for asset in window.columns]
    found = periods_of(found, slice(periods))
    mean, covariance = found.mean_gain[:, order], found.covariance[:, order][:, :, order]
    return (mean, covariance) if found.periods > 1 else (mean[0], covariance[0])


def check_time_scale(history: History, variances: list[float]) -> None:
    """Warn if the variances that the user's estimator gave suit a row or a year, not a period."""
    rows = history.rows_per_period
    gains = history.prices.pct_change().rolling(history.lookback).var().sum(axis=1).to_numpy()
    seen = rows * gains[history.lookback + history.marks[: len(variances)]]
    if seen.min() < 1e-12:
        return
    ratio = np.median(variances / seen)
    if ratio < min(rows**-0.5, 0.25) or ratio > 6:
        warn(
            f"The estimator's variances are {ratio:.2g} times those of the prices over a period. "
            f"It must return the moments of one period of {rows:g} row(s), not of a day or a "
            f"year, as estimate_market(window, 1, {rows:.0f}) does."
        )

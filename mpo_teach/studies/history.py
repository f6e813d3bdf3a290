"""The stretch of history that a backtest walks through, checked once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpo_teach.data.estimation import CASH, Estimator, own_estimate, with_cash
from mpo_teach.derivations import shrinking
from mpo_teach.model.market import Market
from mpo_teach.numerics.inputs import Array, Assets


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
            mean, covariance = own_estimate(self.estimator, recent, periods)
        if self.cash_gain is None:
            return Market(mean, covariance, periods, assets=assets)
        cash = self.cash_gain[row] ** self.rows_per_period
        return with_cash(mean, covariance, periods, assets, cash)

    def variances_by_row(self, decisions: int) -> Array:
        """Return the sum of the assets' variances from row to row, before each decision."""
        variances = self.prices.pct_change().rolling(self.lookback).var().sum(axis=1).to_numpy()
        return variances[self.lookback + self.marks[:decisions]]

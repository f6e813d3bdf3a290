"""What a backtest runs on: its prices, the rows at which it decides, and what cash earns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpo_teach import inputs
from mpo_teach.data.dates import day, days_between, month_ends, one_date, spacing
from mpo_teach.data.estimation import CASH, Estimator, own_estimate, with_cash, yearly_rate
from mpo_teach.data.files.reader import rates_in
from mpo_teach.data.tables import is_table
from mpo_teach.derivations import shrinking
from mpo_teach.errors import InputError, warn
from mpo_teach.inputs import Array, Assets
from mpo_teach.model.market import Market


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


def check_spacing(dates: pd.Index, rows_per_year: float, by_month: bool) -> None:
    """Refuse settings meant for other dates, such as daily ones on monthly prices."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 3:
        raise InputError("prices must have at least 3 dates as its index, as from read_prices.")
    name, found = spacing(dates)
    mismatch = abs(np.log(found / rows_per_year))
    message = (
        f"The prices are {name}, about {found:.0f} rows a year, but rows_per_year is "
        f"{rows_per_year:g}. Set rows_per_year={found:.0f}, and rows_per_period and lookback to "
        f"match: a month is about {max(round(found / 12), 1)} row(s)."
    )
    if mismatch > np.log(2):
        raise InputError(message)
    if mismatch > np.log(1.1) and not by_month:
        warn(message)


def rows_in_twelve_months(month_ends: np.ndarray, stated: float) -> float:
    """Count the rows in a year between these month ends, unless the stated number is near."""
    counted = 12 * np.diff(month_ends).mean()
    # The calendar alone moves a few months' count by up to two rows
    rounding = max(0.02 * stated, 24 / (len(month_ends) - 1))
    return stated if abs(counted - stated) <= rounding else float(counted)


def period_marks(
    dates: pd.Index, start: Any, lookback: int, rows: int | None, T: int
) -> np.ndarray:
    """Return every row at which a period could begin or end. With no `rows`, the month ends."""
    ends = month_ends(dates) if rows is None else None

    def marks_from(row: int) -> np.ndarray:
        return np.arange(row, len(dates), rows) if ends is None else ends[ends >= row]

    if len(marks_from(lookback)) <= T:
        need = f"{T} whole months" if rows is None else f"{T * rows:,} rows"
        total = "" if rows is None else f", which makes {lookback + 1 + T * rows:,}"
        raise InputError(
            f"The history is too short, wherever it starts. It has {len(dates):,} rows, from "
            f"{day(dates[0])} to {day(dates[-1])}. It needs {lookback + 1:,} rows for the first "
            f"estimate and then {need} for one horizon{total}. Give more prices, or lower "
            "lookback or periods."
        )
    marks = marks_from(
        lookback if start is None else int(dates.searchsorted(one_date(start, "start")))
    )
    if len(marks) and marks[0] < lookback:
        raise InputError(
            f"Only {marks[0]} rows come before the start, and lookback is {lookback}. Start later, "
            f"from {day(dates[marks_from(lookback)[0]])} on, or shorten lookback."
        )
    return marks


def whole_horizons(
    marks: np.ndarray, horizons: int | None, T: int, last: Any, started: bool
) -> np.ndarray:
    """Keep the marks of so many horizons of T periods, by default of as many as fit."""
    left = max(len(marks) - 1, 0)
    count = max(left // T, 1) if horizons is None else inputs.whole(horizons, "horizons")
    if count * T > left:
        remedy = "Start earlier, or lower" if started else "Lower"
        raise InputError(
            f"{count} horizon(s) need {count * T} periods after the start, but there are only "
            f"{left}, to {day(last)}. {remedy} horizons, periods or lookback."
        )
    return marks[: count * T + 1]


def cash_gains(cash_rate: Any, dates: pd.Index, rows_per_year: float) -> Array | None:
    """Return the gain of cash over the row that starts at each date, at the latest known rate."""
    if cash_rate is None:
        return None
    if not is_table(cash_rate):
        if np.ndim(cash_rate):
            raise InputError("cash_rate must be a number, or one series of yearly rates by date.")
        return np.full(len(dates), (1 + yearly_rate(cash_rate)) ** (1 / rows_per_year))
    known = rates_in(cash_rate)
    if known.index[0] > dates[0]:
        raise InputError(
            f"cash_rate starts on {day(known.index[0])}, after the first decision on "
            f"{day(dates[0])}. Start later, or give earlier rates."
        )
    rates = known.iloc[known.index.searchsorted(dates, side="right") - 1]
    yearly_rate(rates.min()), yearly_rate(rates.max())
    # A list of a central bank's changes has long gaps by nature, so go by the series' own
    patience = 2 * np.quantile(days_between(known.index), 0.9) + 12 if len(known) > 2 else 366
    age = (dates - rates.index)[:-1].days
    if age.max() > patience:
        k = age.argmax()
        warn(
            f"cash_rate has no value after {day(rates.index[k])} until {day(dates[k])} or later, "
            f"so {rates.iloc[k]:.2%} was carried over {age[k]} days. Give the missing rates, or "
            "repeat that one if it did hold."
        )
    return (1 + rates.to_numpy()) ** (1 / rows_per_year)

"""Look at a checked table for what is allowed, but is more often a fault than a fact.

Nothing is changed. Each kind of fault gives one warning, which names the assets and the dates.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mpo_teach.data.dates import day, days_between, when
from mpo_teach.data.words import names_no_price
from mpo_teach.errors import warn
from mpo_teach.inputs import Array

MOST_NAMED = 10
NEARBY = 21  # a move is measured against the median of this many, with itself in the middle


def look_at_prices(prices: pd.DataFrame) -> None:
    """Warn of columns that are no prices, and of jumps, stale runs and uneven dates."""
    if odd := [repr(label) for label in prices if names_no_price(str(label))]:
        warn(
            f"Going by the name, these are not prices: {_some(odd)}. Each was taken as an asset. "
            "Choose the prices with read_prices(..., columns=[...]), or rename a true one."
        )
    values = prices.to_numpy()
    counting = (values % 1 == 0).all(axis=0) & (np.diff(values, axis=0) > 0).all(axis=0)
    if len(values) > 20 and counting.any() and not counting.all():
        warn(
            f"{_some(list(map(repr, prices.columns[counting])))} holds whole numbers that only "
            "rise, as row numbers do. It was taken as an asset. Drop it, if it is none."
        )
    if _look_like_gains(values):
        warn(
            "These prices hover around 1 and never drift away, as gains (1 + return) do. If they "
            "are gains, pass gains.cumprod(), which turns them into prices."
        )
    _look_at_moves(np.log(prices.ffill(limit=10, limit_area="inside")).diff(), 5)


def look_at_returns(returns: pd.DataFrame) -> None:
    """Warn of jumps, stale runs and uneven dates."""
    # Published returns allow for splits, so a jump must stand out further to be in doubt
    _look_at_moves(np.log1p(returns.clip(lower=-1 + 1e-9)), 15)


def look_at_dependence(prices: pd.DataFrame) -> None:
    """Warn of assets whose gains are far from independent, as compounded moments assume."""
    values = prices.to_numpy()
    gains = values[1:] / values[:-1]
    gains -= gains.mean(axis=0)
    variance = (gains**2).mean(axis=0)
    r = (gains[1:] * gains[:-1]).mean(axis=0) / variance.clip(1e-18)
    # Rounding alone gives a steadily rising price an autocorrelation of -0.5
    strong = (abs(r) > max(0.5, 4 / len(gains) ** 0.5)) & ((r > 0) | (variance > 1e-6))
    if found := [f"{prices.columns[j]!r}, {r[j]:.2f}" for j in np.flatnonzero(strong)]:
        warn(
            f"Some gains are far from independent. Their correlation from one row to the next is: "
            f"{_some(found)}. The estimates assume 0, so they misjudge the risk over many rows; "
            "a positive one makes an asset look too safe. If it is bills or a deposit, name it "
            "with cash= in estimate_market, or replace it by cash_rate. Otherwise use rows that "
            "are further apart, or an estimator of your own."
        )


def _look_at_moves(moves: pd.DataFrame, far: float) -> None:
    """Look at the logarithms of the gains from row to row."""
    if found := list(_jumps(moves, far)):
        warn(
            f"Some prices jump far beyond their usual moves: {_some(found)}. A share split or a "
            "slip of the decimal point looks like this: use adjusted prices, or correct the "
            "value. A true move needs nothing. No value was changed."
        )
    if found := list(_stale_runs(moves)):
        warn(
            f"Some prices stand still: {_some(found)}. That makes an asset look safer than it "
            "is. Find the missing prices, cut those dates, or drop the asset."
        )
    if isinstance(moves.index, pd.DatetimeIndex) and (found := list(_uneven(moves.index))):
        warn(
            f"The dates are uneven: {_some(found)}. Every step from row to row counts as the "
            "same length of time. Fill the holes, use one even stretch, or resample to the "
            "widest spacing."
        )


def _jumps(moves: pd.DataFrame, far: float) -> Iterator[str]:
    """Find a fall of 40% or a rise of 67% `far` times the usual move, or a split of 3 for 2."""
    large = moves.loc[:, (abs(moves.to_numpy()) > np.log(1.4)).any(axis=0)]
    for asset, move in large.items():
        size = move.abs()
        usual = size.rolling(NEARBY, min_periods=1, center=True).median()
        wild = (size > np.log(5 / 3)) & (size > far * usual)
        # Stocks do lose a third in a day, so this counts only if it is close to exactly a third
        near = abs(move - np.log(2 / 3)) < (3 * usual).clip(0.005, 0.05)
        split = near & (size > 3 * far * usual)
        found = np.exp(move[wild | split])
        if len(found):
            first = [f"× {gain:.3g} {when(label)}" for label, gain in found.iloc[:3].items()]
            more = f" and {len(found) - 3} more times" if len(found) > 3 else ""
            yield f"{asset!r} {', '.join(first)}{more}"


def _stale_runs(moves: pd.DataFrame) -> Iterator[str]:
    """Find an asset's longest run of one price, if it lasts three weeks and three rows."""
    still = moves.to_numpy() == 0
    for j in np.flatnonzero((still[2:] & still[1:-1] & still[:-2]).any(axis=0)):
        others = moves.iloc[~still[:, j], j].dropna()
        if others.empty or (others < 0).mean() < 0.1 or others.abs().median() < 5e-4:
            continue  # cash, which hardly ever falls, or hardly moves
        starts, ends = np.flatnonzero(np.diff(still[:, j], prepend=0, append=0)).reshape(-1, 2).T
        k = np.argmax(ends - starts)
        first, last = moves.index[[max(starts[k] - 1, 0), ends[k] - 1]]
        if isinstance(first, pd.Timestamp):
            if (last - first).days >= 21:
                yield f"{moves.columns[j]!r} from {day(first)} to {day(last)}"
        elif ends[k] - starts[k] >= 15:
            yield f"{moves.columns[j]!r} from row {first} to row {last}"


def _uneven(dates: pd.DatetimeIndex) -> Iterator[str]:
    """Find where the usual step changes, and single steps far longer than those around them."""
    if len(dates) < 3:
        return
    steps = days_between(dates)
    around = pd.Series(steps).rolling(9, min_periods=1, center=True)
    usual = around.quantile(0.5, interpolation="lower").to_numpy()
    short, long = np.minimum(usual, usual[0]), np.maximum(usual, usual[0])
    holidays = (short >= 1) & (long < 6)
    if (changed := (long > 2.8 * short) & ~holidays).any():
        k = changed.argmax()
        after = np.quantile(steps[k : k + 9], 0.5, method="lower")
        yield f"the step changes from {usual[0]:.3g} to {after:.3g} days near {day(dates[k])}"
    # Exchanges close for up to 12 days, at New Year in China and in Golden Week in Japan
    for k in np.flatnonzero(steps > 1.5 * usual + 12):
        yield f"there is no row between {day(dates[k])} and {day(dates[k + 1])}"


def _look_like_gains(values: Array) -> bool:
    """Say whether most columns lie around 1, each value about as far from the last as from any."""
    values = values[:, abs(np.nanmedian(values, axis=0) - 1) < 0.2]
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < 6 or not values.size:
        return False
    # The ratio of the two is 2 for independent values, and near 0 for a price
    from_last, from_mean = (np.diff(values, axis=0) ** 2).mean(axis=0), values.var(axis=0)
    crosses = (values.min(axis=0) < 1) & (values.max(axis=0) > 1)
    return bool((crosses & (from_last > (1 + 4 / len(values)) * from_mean)).mean() >= 0.5)


def _some(found: list[str]) -> str:
    more = f"; and {len(found) - MOST_NAMED} more" if len(found) > MOST_NAMED else ""
    return "; ".join(found[:MOST_NAMED]) + more

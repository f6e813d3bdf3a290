"""Tables of prices or returns, a row a date and a column an asset.

In order: check the values, convert from any library's table and find the dates, and fill the gaps.
"""

from typing import Any

import numpy as np
import pandas as pd

from mpo_teach import inputs
from mpo_teach.data.dates import (
    as_dates,
    compact_dates,
    day,
    days_between,
    is_date,
    when,
)
from mpo_teach.data.words import DATE, is_row_number, plain
from mpo_teach.errors import InputError, warn

MAX_CARRIED_ROWS = 10


def check_prices(table: Any) -> pd.DataFrame:
    """Return a checked copy of a table of prices: floats, oldest date first.

    A price is a positive number, or NaN where there is none. A table with no dates keeps its order.

    Examples
    --------
    >>> check_prices(pd.DataFrame({"A": [110, 100]}, index=["2024-01-03", "2024-01-02"]))
                    A
    2024-01-02  100.0
    2024-01-03  110.0
    """
    prices = tidy(table, "prices")
    values = prices.to_numpy()
    if _look_like_returns(values):
        raise InputError(
            f"prices: these look like returns: {_first(prices, values > 0)}"
            ". Read returns with read_returns (percent=True if they are in percent); "
            "(1 + returns).cumprod() turns them into prices."
        )
    if (values < 0).any():
        raise InputError(
            f"prices: {_first(prices, values < 0)}, but a price must be above 0. Correct it or "
            "leave it empty. If the column holds no prices, choose others with "
            "read_prices(..., columns=[...]). If these are returns, use read_returns "
            "(percent=True if they are in percent); (1 + returns).cumprod() turns them into prices."
        )
    if zeros := (values == 0).sum():
        raise InputError(
            f"prices: {_first(prices, values == 0)}, but a price must be above 0; {zeros:,} "
            "price(s) are 0. If 0 stands for no price, use read_prices(..., zeros='drop'). If the "
            "column holds no prices, choose others with read_prices(..., columns=[...])."
        )
    return prices


def check_returns(table: Any) -> pd.DataFrame:
    """Return a checked copy of a table of returns, 0.05 for 5%: floats, oldest date first.

    Values that look like percent, gains or prices are refused.

    Examples
    --------
    >>> check_returns(pd.DataFrame({"A": [0.05, -0.02]}, index=["2024-01-31", "2024-02-29"]))
                   A
    2024-01-31  0.05
    2024-02-29 -0.02
    """
    returns = tidy(table, "returns")
    values = returns.to_numpy()
    if too_large_for_returns(returns):
        worst = values < -1 if (values < -1).any() else abs(values) == np.nanmax(abs(values))
        raise InputError(
            f"returns: {_first(returns, worst)}, but returns are fractions, 0.05 for 5%, and "
            "never below -1. If these are in percent, divide by 100 or use "
            "read_returns(source, percent=True). From gains such as 1.05, subtract 1. "
            "For prices, use read_prices."
        )
    return returns


def too_large_for_returns(table: pd.DataFrame) -> bool:
    """Say whether a tidy table loses more than everything, or typically moves beyond belief."""
    values = table.to_numpy()
    limit = 0.75
    if isinstance(table.index, pd.DatetimeIndex) and len(table) >= 20:
        days = np.median(days_between(table.index))
        limit = 0.12 * max(days, 1) ** 0.3  # 12% a day, 33% a month, 70% a year
    return bool((values < -1).any() or np.nanmedian(abs(values)) > limit)


def tidy(table: Any, what: str) -> pd.DataFrame:
    """Return a copy with finite floats or NaN, and with each date once, oldest first."""
    frame = as_pandas(table, what)
    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        raise InputError(f"{what} has several levels of labels. Pass it through read_{what}.")
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{what}: two columns are named {name!r}. Rename or drop one.")

    frame = dated(frame, what)
    values = _floats(frame, what)
    frame = pd.DataFrame(values, index=frame.index, columns=frame.columns, copy=True)
    if np.isnan(values).all():
        raise InputError(f"{what} holds no values. Give a row a date and a column an asset.")
    if np.isinf(values).any():
        raise InputError(f"{what}: {_first(frame, np.isinf(values))}. Correct it or leave it out.")
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = _each_date_once(frame, what)
    frame.attrs = dict(getattr(table, "attrs", {}))
    return frame


def _floats(frame: pd.DataFrame, what: str) -> np.ndarray:
    """Return the values as floats, and refuse text, dates, truth values and complex numbers."""
    if all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return frame.to_numpy(dtype=float, na_value=np.nan)
    numbers = frame.astype(str).apply(pd.to_numeric, errors="coerce")
    values = numbers.to_numpy(dtype=float, na_value=np.nan)
    unread = np.isnan(values) & frame.notna().to_numpy()
    if unread.any():
        raise InputError(
            f"{what}: {_first(frame, unread)}, which is not a number. Put the dates in the "
            f"index and only numbers in the columns, or pass the table through read_{what}."
        )
    return values


def _each_date_once(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """Sort by date, and merge the rows of a date if they agree."""
    if not frame.index.has_duplicates:
        return frame.sort_index()
    by_date = frame.groupby(level=0)
    low, high = by_date.min(), by_date.max()
    clash = (low < high).to_numpy()
    if clash.any():
        raise InputError(
            f"{what}: {_first(low, clash)} and also {high.to_numpy()[clash][0]}. "
            f"{frame.index.duplicated().sum():,} row(s) repeat a date. Keep one row a date, or let "
            f"read_{'returns' if what == 'returns' else 'prices'}(..., repeats='last') drop the "
            "others."
        )
    return low


def _look_like_returns(values: np.ndarray) -> bool:
    """Say whether positive values are all small, and typically jump by half from row to row."""
    if np.nanmax(values) >= 0.5 or np.nanmin(values) <= 0:
        return False
    jumps = abs(np.diff(np.log(values), axis=0))
    return bool(np.isfinite(jumps).sum() >= 2 and np.nanmedian(jumps) > np.log(1.5))


def _first(frame: pd.DataFrame, where: np.ndarray) -> str:
    """Describe the first marked cell, as in "'A' on 2024-01-02 is -3.0"."""
    row, column = np.argwhere(where)[0]
    return f"'{frame.columns[column]}' {when(frame.index[row])} is {frame.iat[row, column]}"


def is_table(value: Any) -> bool:
    """Say whether this is a table or a column of pandas, Polars or Arrow."""
    return isinstance(value, pd.DataFrame | pd.Series) or hasattr(value, "__arrow_c_stream__")


def as_pandas(table: Any, what: str) -> pd.DataFrame:
    """Return a table of any library, an array or a list as a DataFrame."""
    try:
        return _with_its_index(pd.DataFrame(_columns(table)))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must be a table with a row a date and a column an asset, not this "
            f"{type(table).__name__}. To read a file, use read_prices or read_returns."
        ) from error


def _columns(table: Any) -> Any:
    """Return the columns of a Polars or Arrow table in a dict, and anything else as it is."""
    if not is_table(table) or isinstance(table, pd.DataFrame | pd.Series):
        return table
    if hasattr(table, "read_all"):  # Arrow's stream of batches
        table = table.read_all()
    if hasattr(table, "to_pydict"):  # its table, or one batch
        return table.to_pydict()
    import narwhals

    other = narwhals.from_native(table, eager_only=True, allow_series=True)
    other = other.to_frame() if isinstance(other, narwhals.Series) else other
    return other.to_dict(as_series=False)


def _with_its_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Take a former index out of the columns, where its row numbers would pass for prices."""
    former = [
        j
        for j, (label, dtype) in enumerate(frame.dtypes.items())
        if dtype.kind in "iu" and is_row_number(str(label), frame.iloc[:, j].dropna().tolist())
    ]
    if not former or len(former) == frame.shape[1]:
        return frame
    rest = frame.iloc[:, [j for j in range(frame.shape[1]) if j not in former]]
    if not isinstance(frame.index, pd.RangeIndex):
        return rest
    return rest.set_axis(pd.Index(frame.iloc[:, former[0]].to_numpy()))  # they may be years


def dated(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """Take the dates from the index or, if it has none, from a column. No such column stays."""
    if frame.empty:
        return frame
    counts_rows = frame.index.dtype.kind in "iuf" and plain(str(frame.index.name)) not in DATE
    found = [
        j
        for j, (label, dtype) in enumerate(frame.dtypes.items())
        if (j == 0 and counts_rows) or dtype.kind in "MO" or plain(str(label)) in DATE
        if _holds_dates(frame.iloc[:, j], counts_rows)
    ]
    if not found:
        return frame.set_axis(as_dates(frame.index, what))
    rest = frame.iloc[:, [j for j in range(frame.shape[1]) if j not in found]]
    if not counts_rows:
        return rest.set_axis(as_dates(frame.index, what))
    whole = [j for j in found if plain(str(frame.columns[j])) not in ("year", "month", "day")]
    if len(found) > 1 and not whole:
        raise InputError(f"{what}: each date is spread over several columns. Join them.")
    return rest.set_axis(as_dates(pd.Index(frame.iloc[:, (whole or found)[0]], name="date"), what))


def _holds_dates(column: pd.Series, wanted: bool) -> bool:
    """Judge by the values too, for DAY is also a ticker. `wanted`: the table has no others."""
    known, named = column.dropna(), plain(str(column.name)) in DATE
    if known.empty or column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return not known.empty
    if column.dtype.kind not in "iuf":
        first = known.iloc[0]
        is_number = pd.notna(pd.to_numeric(str(first), errors="coerce"))
        return is_date(str(first)) and (named or not is_number)
    whole = bool((known % 1 == 0).all())
    if named:
        return whole or (wanted and known.min() > 1700 and known.max() < 2200)
    return whole and known.min() > 170_000 and compact_dates(known.to_numpy()) is not None


def complete_prices(prices: pd.DataFrame, missing: str) -> pd.DataFrame:
    """Keep the span in which every asset has prices, and fill or drop the holes inside it.

    With `missing="carry"` a hole gets the asset's last price; with "drop" its row goes.
    A warning says what was done.
    """
    inputs.one_of(missing, "missing", ("carry", "drop"))
    known = prices.notna().to_numpy()
    if known.all():
        return prices
    first, last = known.argmax(axis=0), len(known) - 1 - known[::-1].argmax(axis=0)
    if not known.any(axis=0).all() or first.max() >= last.min():
        culprit = prices.columns[known.sum(axis=0).argmin()]
        raise InputError(f"The assets have no span of dates in common. Try without {culprit!r}.")
    notes = []
    if first.max():
        late, start = prices.columns[first.argmax()], day(prices.index[first.max()])
        notes.append(f"dropped {first.max()} row(s) before {start}, when {late!r} starts")
    if after := len(known) - 1 - last.min():
        early, end = prices.columns[last.argmin()], day(prices.index[last.min()])
        notes.append(f"dropped {after} row(s) after {end}, when {early!r} ends")

    span = slice(first.max(), last.min() + 1)
    holes, closed = ~known[span], ~known[span].any(axis=1)
    drop = holes.any(axis=1) if missing == "drop" else closed
    dates = prices.index[span]
    if drop.any():
        lacking = "some" if missing == "drop" else "any"
        notes.append(f"dropped {drop.sum()} row(s) without {lacking} price ({_days(dates[drop])})")
    table = prices.ffill(limit=MAX_CARRIED_ROWS).iloc[span].loc[~drop]
    for asset, carried in zip(prices.columns, (holes & ~drop[:, None]).T, strict=True):
        if table[asset].hasnans:
            raise InputError(
                f"{asset!r} has no price for more than {MAX_CARRIED_ROWS} rows up to "
                f"{day(table[asset].isna().idxmax())}. Drop the asset, cut the dates, or pass "
                "missing='drop' to keep only the rows on which every asset has a price."
            )
        if carried.any():
            notes.append(f"carried {asset!r} over {carried.sum()} row(s) ({_days(dates[carried])})")
    warn(f"The prices have gaps, so we {'; '.join(notes)}.")
    return table


def _days(dates: pd.Index) -> str:
    return ", ".join(map(day, dates[:3])) + (", ..." if len(dates) > 3 else "")

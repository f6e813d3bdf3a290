"""From any kind of table to a pandas one with its dates in the index, wherever they stood."""

from typing import Any

import numpy as np
import pandas as pd

from mpo_teach.data.dates import is_date, read_dates, unix_times
from mpo_teach.data.words import DATE, is_row_number, plain
from mpo_teach.numerics.errors import InputError, warn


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
    return whole and known.min() > 170_000 and _compact(known.to_numpy()) is not None


def as_dates(index: pd.Index, what: str) -> pd.Index:
    """Return labels as local dates with no time zone, or as they are if they only count rows."""
    if index.dtype.kind in "iuf":
        return _numbered(index, what)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    dates = index
    if not isinstance(index, pd.DatetimeIndex):
        # Cut off "-05:00": the date on the exchange's own clock is the one that counts.
        text = index.astype(str).str.replace(
            r"(:\d\d(?:\.\d+)?) ?(Z|[+-][\d:]+)$", r"\1", regex=True
        )
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
        if dates.hasnans and not index.hasnans:
            try:
                dates = read_dates(list(text), None, [])
            except InputError as error:
                raise InputError(f"{what}: {error} The options are those of read_prices.") from None
    if dates.hasnans:
        row = int(index.isna().argmax())
        raise InputError(f"{what}: row {row + 1} has no date. Give it one, or drop the row.")
    return dates.tz_localize(None)


def _numbered(index: pd.Index, what: str) -> pd.Index:
    """Read numbers such as 2024, 20240131 or Unix times. Any others keep the order given."""
    numbers, named = index.to_numpy(dtype=float, na_value=np.nan), plain(str(index.name)) in DATE
    # Rows 1900 to 1990 of a longer table are not years
    row_numbers = isinstance(index, pd.RangeIndex) and index.name is None and len(index) > 12
    if len(index) and (numbers % 1 == 0).all() and not row_numbers:
        dates = _compact(numbers)
        if dates is None and named and numbers.min() >= 10_000 and numbers.max() < 100_000:
            dates = unix_times(86_400 * (numbers - 25_569))  # a spreadsheet's count of days
        if dates is None:
            dates = unix_times(numbers)
        if dates is not None:
            return dates
    if len(index) > 1 and index.is_monotonic_decreasing and (named or numbers.min() > 1700):
        warn(
            f"{what}: the labels run down from {index[0]} to {index[-1]}, and the rows were kept "
            "in that order. If the newest comes first, reverse them with .iloc[::-1] and give "
            "them dates. If the order is right, use .reset_index(drop=True)."
        )
    return index


def _compact(numbers: np.ndarray) -> pd.DatetimeIndex | None:
    """Read whole numbers as 2024, 202401 or 20240131, if every one is such a date."""
    for scale, form in (1, "%Y"), (100, "%Y%m"), (10_000, "%Y%m%d"):
        if 1700 * scale <= numbers.min() and numbers.max() < 2100 * scale:
            dates = pd.to_datetime(numbers.astype(int).astype(str), format=form, errors="coerce")
            return None if dates.hasnans else dates
    return None

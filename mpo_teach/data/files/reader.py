"""`read_prices` and `read_returns`: take the options, read each source, and join the results.

A table that is passed straight to another function, such as `backtest`, comes in through
`prices_in`, `returns_in` or `rates_in`, and gets the same checks as a file.
"""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import IO, Any, TypeAlias

import pandas as pd

from mpo_teach import inputs
from mpo_teach.data.dates import as_dates
from mpo_teach.data.diagnostics import look_at_prices, look_at_returns
from mpo_teach.data.files.cells import read_sheets
from mpo_teach.data.files.columns import only_assets
from mpo_teach.data.files.layout import NoTableError
from mpo_teach.data.files.values import Request, read_sheet
from mpo_teach.data.tables import as_pandas, check_prices, check_returns, dated, is_table, tidy
from mpo_teach.data.words import COUNTER, TICKER, plain
from mpo_teach.errors import InputError, warn

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series
Names: TypeAlias = str | Sequence[str] | None


def read_prices(
    source: Source | Iterable[Source],
    *,
    columns: Names = None,
    sheet: Names = None,
    table: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    zeros: str = "refuse",
    repeats: str = "refuse",
) -> pd.DataFrame:
    """Read prices from downloaded files. An ordinary file needs no options.

    Parameters
    ----------
    source : path, file object, DataFrame, or several of them
        Local CSV, Excel or zipped CSV files, of at most 100 MB each when unpacked; or tables
        of pandas, Polars or Arrow.
    columns : str or list of str, optional
        The headings to read, such as "Open" or ["AAPL", "MSFT"]. By default each asset's
        adjusted close, or else its close.
    sheet : str or list of str, optional
        The sheets of a workbook to read. By default all that show a table.
    table : str, optional
        Part of the title of the table to read, where several stand one under another.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February. By default the whole column settles it.
    decimal : {".", ","}, optional
        The decimal mark. By default the numbers settle it.
    encoding : str, optional
        The text encoding, such as "cp1250", of a file that is not Unicode.
    zeros : "refuse" or "drop"
        What to do with a price of 0. Dropped, it counts as no value.
    repeats : "refuse", "first" or "last"
        What to do where a date has several values: "last" keeps the lowest down in the source.

    Returns
    -------
    DataFrame
        A row a date, oldest first, and a column an asset, NaN where it has no price.
        ``.attrs["notes"]`` lists what was decided.

    Raises
    ------
    InputError
        If a file cannot be read, or can be read in two ways.

    Warns
    -----
    ModelWarning
        Of jumps, stale prices, uneven dates, and columns that may not be prices.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("Datum;Gold\\n16.01.2024;1.210,50\\n15.01.2024;1.100,00")
    >>> prices = read_prices(file)
    >>> prices["Gold"].tolist()
    [1100.0, 1210.5]
    >>> print(*prices.attrs["notes"], sep="\\n")
    The decimal mark is a comma (see decimal=).
    Dates were read day first (see dayfirst=): '16.01.2024' is 2024-01-16.
    The rows were sorted, oldest first.
    """
    names = _names(columns, "columns"), _names(sheet, "sheet")
    request = Request("prices", None, *names, table, dayfirst, decimal, encoding, zeros, repeats)
    prices, _ = read(source, request)
    look_at_prices(prices)
    return prices


def read_returns(
    source: Source | Iterable[Source],
    percent: bool | None = None,
    *,
    columns: Names = None,
    sheet: Names = None,
    table: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    repeats: str = "refuse",
) -> pd.DataFrame:
    """Read simple returns from downloaded files, and give them as fractions: 0.05 for 5%.

    Parameters
    ----------
    source, columns, sheet, table, dayfirst, decimal, encoding, repeats
        As for `read_prices`.
    percent : bool, optional
        Whether the file writes 5 for 5%. By default Ken French's files are read as percent,
        and others as fractions unless they look like percent, which is refused.
        A number with a % sign is always divided by 100, once.

    Returns
    -------
    DataFrame
        As for `read_prices`.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("Date,Fund\\n2024-01-31,5\\n2024-02-29,-2")
    >>> read_returns(file, percent=True)["Fund"].tolist()
    [0.05, -0.02]
    """
    names = _names(columns, "columns"), _names(sheet, "sheet")
    request = Request("returns", percent, *names, table, dayfirst, decimal, encoding)
    returns, _ = read(source, replace(request, repeats=repeats))
    look_at_returns(returns)
    return returns


@dataclass(frozen=True)
class _Part:
    """What one file or one sheet gave, and the name of that file or sheet."""

    name: str
    frame: pd.DataFrame


def _names(value: Any, option: str) -> list[str]:
    names = [] if value is None else list(value) if pd.api.types.is_list_like(value) else [value]
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(f"{option} must be a name or a list of names, not {value!r}.")
    return names


def _check_options(request: Request) -> None:
    choices = {"percent": (True, False), "dayfirst": (True, False), "decimal": (".", ",")}
    for option, allowed in choices.items():
        if (value := getattr(request, option)) not in (None, *allowed):
            raise InputError(f"{option} must be {allowed[0]!r} or {allowed[1]!r}, not {value!r}.")
    for option in ("table", "encoding"):
        if not isinstance(value := getattr(request, option), str | None):
            raise InputError(f"{option} must be a string, not {value!r}.")
    inputs.one_of(request.zeros, "zeros", ("refuse", "drop"))
    inputs.one_of(request.repeats, "repeats", ("refuse", "first", "last"))


def _sources(source: Any) -> list[Any]:
    def is_source(item: Any) -> bool:
        return isinstance(item, str | os.PathLike) or is_table(item) or hasattr(item, "read")

    several = isinstance(source, Iterable) and not is_source(source)
    sources = list(source) if several and not isinstance(source, dict | bytes) else [source]
    if not sources or not all(map(is_source, sources)):
        raise InputError(
            "source must be a path, a file object, a DataFrame, or a list of at least one of "
            "them. Wrap the bytes of a file in io.BytesIO."
        )
    return [_laid_out(item) if is_table(item) else item for item in sources]


def _laid_out(table: Any) -> pd.DataFrame:
    frame = as_pandas(table, "source")
    if isinstance(table, pd.Series) and not table.name:
        frame = frame.set_axis(["value"], axis=1)
    if isinstance(frame.index, pd.PeriodIndex) or frame.index.dtype.kind in "iuf":
        frame = frame.set_axis(as_dates(frame.index, "source"))
    return frame


def _path(source: Any) -> PurePath:
    """Return the path of a source, or the empty path if it has none."""
    if isinstance(source, pd.DataFrame):
        return PurePath()
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    return PurePath(name if isinstance(name, str | os.PathLike) else "")


def read(source: Any, request: Request) -> tuple[pd.DataFrame, list[str]]:
    """Return the table, and the headings of columns that were left out but may be assets."""
    _check_options(request)
    sources = _sources(source)
    paths = [_path(item) for item in sources]
    stems = Counter(path.stem for path in paths)
    parts, notes = [], []
    for i, (item, path) in enumerate(zip(sources, paths, strict=True), start=1):
        name = path.stem or "asset"
        if stems[path.stem] > 1:
            name = f"{name} {i}"
        where = path.name or (f"source {i}" if len(sources) > 1 else "")
        found: list[str] = []
        try:
            parts += _read_source(item, name, request, found)
        except InputError as error:
            raise InputError(f"{where or 'source'}: {error}") from None
        notes += [f"{where}: {note}" if where else note for note in dict.fromkeys(found)]

    unknown = [heading for part in parts for heading in part.frame.attrs.pop("unknown")]
    taken = {heading.casefold() for part in parts for heading in part.frame.attrs.pop("headings")}
    if unread := [name for name in request.columns if name.casefold() not in taken]:
        raise InputError(f"columns: no numbers were found under {unread}. Check the headings.")

    frame = _join(parts, request.what, notes)
    empty = frame.isna().all(axis=1)
    if empty.any():
        notes.append(f"Dates with no value at all were dropped: {_list_dates(frame.index[empty])}.")
        frame = frame[~empty]
    for asset in frame.columns[frame.isna().any()]:
        gaps = frame.index[frame[asset].isna()]
        notes.append(f"{asset!r} has no value, so NaN, on {_list_dates(gaps)}.")
    frame.attrs = {"notes": notes}
    return frame, unknown


def _read_source(source: Any, name: str, request: Request, notes: list[str]) -> list[_Part]:
    """Read each sheet that holds a table. Where several do, they lend their names to the series."""
    sheets = read_sheets(source, request.encoding, list(request.sheets), notes)
    if len(sheets) == 1:
        name = sheets[0].name if sheets[0].name and request.sheets else name
        return [_Part(name, read_sheet(sheets[0], name, request, notes))]
    parts = []
    for sheet in sheets:
        found: list[str] = []
        try:
            parts.append(_Part(sheet.name, read_sheet(sheet, sheet.name, request, found)))
        except NoTableError:
            found = ["It holds no dated numbers and was left out."]
        except InputError as error:
            raise InputError(f"sheet {sheet.name!r}: {error} Or choose with sheet=.") from None
        notes += [f"Sheet {sheet.name!r}: {note}" for note in found]
    if not parts:
        raise InputError("no sheet holds dates with numbers beside them. Check the workbook.")
    if len(parts) == 1 and not request.sheets:
        return [_Part(name, parts[0].frame.rename(columns={parts[0].name: name}))]
    return parts


def _join(parts: list[_Part], what: str, notes: list[str]) -> pd.DataFrame:
    """Join on dates. Wide tables may continue each other; lone series always stay apart."""
    if len(parts) == 1:
        return parts[0].frame
    counts = Counter(asset for part in parts for asset in part.frame)
    series: dict[str, pd.Series] = {}
    for part in parts:
        for asset, values in part.frame.items():
            if counts[asset] > 1 and part.frame.shape[1] == 1:
                old, asset = asset, part.name
                while asset in series or asset in counts:
                    asset += "'"
                notes.append(f"Several series are called {old!r}; one was renamed {asset!r}.")
            elif asset in series:
                try:
                    values = tidy(pd.concat([series[asset], values]), what)[asset]
                except InputError as error:
                    raise InputError(
                        f"{part.name!r} disagrees with an earlier file or sheet on {error} "
                        "Or read them apart, or choose with sheet=."
                    ) from None
                notes.append(f"{asset!r} was continued from {part.name!r}.")
            series[asset] = values
    return pd.concat(series, axis=1, sort=True)


def _list_dates(dates: pd.Index) -> str:
    days = [str(day.date()) for day in (dates if len(dates) <= 5 else dates[[0, -1]])]
    return ", ".join(days) if len(dates) <= 5 else f"{len(dates)} dates from {days[0]} to {days[1]}"


def prices_in(table: Any) -> pd.DataFrame:
    """Return a column of prices for each asset, oldest first."""
    return check_prices(_assets(table, "prices"))


def returns_in(table: Any) -> pd.DataFrame:
    """Return a column of returns for each asset, oldest first."""
    return check_returns(_assets(table, "returns"))


def rates_in(table: Any) -> pd.Series:
    """Return yearly rates by date. The whole series tells whether they are in percent."""
    frame = tidy(table, "cash_rate").dropna()
    if frame.shape[1] > 1 or not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("cash_rate must be a number, or one series of yearly rates by date.")
    rates = frame.iloc[:, 0]
    if rates.max() >= 1:
        message = (
            f"cash_rate is {rates.max():.3g} on {rates.idxmax().date()}, which is "
            f"{rates.max():.0%} a year. If the series is in percent, divide it by 100."
        )
        if rates.median() > 0.5:
            raise InputError(message)
        warn(message)
    return rates


def _assets(table: Any, what: str) -> pd.DataFrame:
    """Keep a table that is just assets as it is, labels and all. Read any other like a file."""
    given = as_pandas(table, what)
    if given.columns.nlevels == given.index.nlevels == 1:
        frame = dated(given, what)
        has_dates = isinstance(frame.index, pd.DatetimeIndex)
        if only_assets(list(map(str, frame.columns))) and not (has_dates and _has_labels(frame)):
            return frame
    frame, unknown = read(given, Request(what))
    if unknown:
        warn(
            f"Only {list(frame.columns)[:20]} were taken as assets, and not {unknown[:20]}. "
            f"To choose for yourself, pass read_{what}(table, columns=[...])."
        )
    return frame


def _has_labels(frame: pd.DataFrame) -> bool:
    """Say whether some column holds text, tickers or the numbers of the rows."""
    if any(label == "index" or plain(str(label)) in TICKER + COUNTER for label in frame.columns):
        return frame.shape[1] > 1
    text = frame.select_dtypes(exclude=["number", "bool"])
    return any(pd.to_numeric(x, errors="coerce").count() < x.count() for _, x in text.items())

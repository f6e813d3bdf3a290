"""From the chosen columns of one table to checked prices or returns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, product

import numpy as np
import pandas as pd

from mpo_teach.data.dates import read_dates
from mpo_teach.data.files.cells import Sheet
from mpo_teach.data.files.columns import (
    Column,
    choose_columns,
    left_out,
    ticker_column,
    unknown_columns,
)
from mpo_teach.data.files.layout import Table, find_table, sample
from mpo_teach.data.files.numbers import decimal_marks, is_code, is_missing, is_number, read_numbers
from mpo_teach.data.tables import check_prices, check_returns, tidy, too_large_for_returns
from mpo_teach.data.words import CLOSE, VAGUE, fold, plain
from mpo_teach.errors import InputError, warn

NO_RETURN = (-99.99, -999.0)  # how Ken French's files mark a missing return


@dataclass(frozen=True)
class Request:
    """What the user asked for: "prices" or "returns", and the options of `read_prices`."""

    what: str
    percent: bool | None = None
    columns: Sequence[str] = ()
    sheets: Sequence[str] = ()
    table: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    zeros: str = "refuse"
    repeats: str = "refuse"


def read_sheet(sheet: Sheet, name: str, request: Request, notes: list[str]) -> pd.DataFrame:
    """Return the prices or returns in a sheet. A series with no name of its own gets `name`.

    ``.attrs`` has the "headings" that they stood under, and the "unknown" ones that were left.
    """
    table = find_table(sheet.rows, request.table, notes)
    tickers = ticker_column(table)
    columns = choose_columns(table, tickers, request.what, list(request.columns), notes)
    usual = _usual_decimal(table, sheet.separator)
    if (request.decimal or usual) == ",":
        notes.append("The decimal mark is a comma (see decimal=).")

    series: dict[str, pd.Series] = {}
    calendars: dict[int, pd.DatetimeIndex] = {}
    several_fields = len({column.asset for column in columns}) < len(columns)
    for column in columns:
        j = _date_column_of(column, columns, table)
        dated = np.array([cell != "" for cell in table.columns[j]])
        if j not in calendars:
            calendars[j] = read_dates([*filter(None, table.columns[j])], request.dayfirst, notes)
        cells = table.columns[column.position]
        if request.what == "returns" and any(map(is_code, cells)):
            notes.append(f"Letters under {column.label!r}, CRSP's codes, were read as no value.")
            cells = tuple("" if is_code(cell) else cell for cell in cells)
        values = _numbers(column, cells, table.columns[j], usual, request)
        whole = pd.Series(values[dated], index=calendars[j])
        parts = {column.asset or name: whole}
        if tickers is not None:
            owners = np.array(table.columns[tickers], dtype=object)[dated]
            parts = _by_ticker(whole, owners)
        for asset, part in parts.items():
            label = f"{asset} {column.field}".strip() if several_fields else asset
            if label in series:
                raise InputError(f"two columns are named {label!r}. Rename or delete one.")
            series[label] = part
    if any(len(days) > 1 and days[0] > days[-1] for days in calendars.values()):
        notes.append("The rows were sorted, oldest first.")

    frame = _side_by_side(series, request, notes)
    if request.what == "prices":
        frame = check_prices(frame)
    else:
        frame = check_returns(_as_fractions(frame, table, columns, request.percent, notes))
    frame.attrs["headings"] = [name for c in columns for name in (c.asset, c.field, c.label)]
    frame.attrs["unknown"] = unknown_columns(table, tickers, columns)
    if request.what == "prices" and not request.columns:
        _look_for_adjusted(table, tickers, columns, request.decimal or usual)
    return frame


def _look_for_adjusted(
    table: Table, tickers: int | None, chosen: list[Column], mark: str | None
) -> None:
    """Warn of a column that moves with a raw close on most days, and yet drifts away from it."""
    raw = [column for column in chosen if plain(column.field) in CLOSE + VAGUE]
    if not raw or len(table.columns[0]) < 4:
        return
    unknown = left_out(table, tickers, chosen, {column.asset for column in chosen}.__contains__)
    owners = np.array(
        table.columns[tickers] if tickers is not None else [""] * len(table.columns[0])
    )
    order = owners.argsort(kind="stable")
    one_owner = owners[order][1:] == owners[order][:-1]

    @cache
    def moves(j: int) -> np.ndarray:
        try:
            values = read_numbers(table.columns[j], None, mark)
        except InputError:
            values = np.full(len(order), np.nan)
        return np.diff(np.log(np.where(values > 0, values, np.nan))[order])[one_owner]

    for column, (j, heading) in islice(product(raw, unknown.items()), 400):
        both = np.isfinite(moves(j) + moves(column.position))
        own, apart = moves(column.position)[both], (moves(j) - moves(column.position))[both]
        if len(own) < 3:
            continue
        # A dividend opens a gap that stays. Rounding, or the day's last trade, does not.
        gap, usual = pd.Series(np.r_[0, apart.cumsum()]), np.median(abs(apart))
        lasting = np.ptp(gap.rolling(5 if len(own) > 20 else 1).median().dropna())
        if lasting > max(0.002, 10 * usual) and usual < 0.1 * np.median(abs(own)):
            warn(
                f"The prices are those under {column.label!r}. But {heading!r} moves with them on "
                "most dates and not on all, as a price does that is adjusted for splits and "
                f"dividends. If it is one, read it with columns={heading!r}."
            )
            return


def _by_ticker(values: pd.Series, tickers: np.ndarray) -> dict[str, pd.Series]:
    """Split a long table's column, and refuse two spellings of what seems to be one ticker."""
    parts = dict(iter(values.groupby(tickers, sort=False)))
    if "" in parts:
        raise InputError(f"a row of {parts[''].index[0].date()} names no asset. Give its ticker.")
    spellings: dict[str, str] = {}
    for ticker, part in parts.items():
        other = spellings.setdefault(re.sub(r"\W", "", fold(ticker)), ticker)
        if other != ticker and not part.index.isin(parts[other].index).any():
            raise InputError(f"{other!r} and {ticker!r} seem to be one asset. Spell it one way.")
    return parts


def _date_column_of(column: Column, chosen: list[Column], table: Table) -> int:
    """Return the dates of a column: the first, unless tables with their own stand side by side."""
    current = table.date_columns[0]
    for j in table.date_columns[1:]:
        if j < column.position and any(current < other.position < j for other in chosen):
            current = j
    return current


def _usual_decimal(table: Table, separator: str) -> str | None:
    """Return the decimal mark that the table's numbers show, or else its manner suggests."""
    cells = [cell for column in sample(table.columns) for cell in sample(column, 30)]
    shown = {marks.pop() for cell in cells if len(marks := decimal_marks([cell])) == 1}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    continental = (
        separator not in (",", "") or table.columns[table.date_columns[0]][0].count(".") > 1
    )
    has_comma = any("," in cell and is_number(cell) for cell in cells)
    return None if continental or has_comma else "."


def _numbers(
    column: Column, cells: Sequence[str], dates: Sequence[str], usual: str | None, request: Request
) -> np.ndarray:
    """Read a column, and say in a refusal which column it was, and which date."""
    try:
        values = read_numbers(cells, request.decimal, usual)
    except InputError as error:
        for cell, date in zip(cells, dates, strict=True):
            if not decimal_marks([cell]):
                raise InputError(
                    f"{column.label!r} on {date} is {cell[:60]!r}, which is not a number. "
                    "Correct or empty the cell, or choose other columns with columns=."
                ) from None
        raise InputError(f"under {column.label!r}, {error}") from None
    if any(not date and not is_missing(cell) for cell, date in zip(cells, dates, strict=True)):
        raise InputError(f"{column.label!r} has a value with no date. Correct or delete it.")

    signed = np.array(["%" in cell for cell in cells])
    if signed.any() and request.what == "prices":
        raise InputError(f"{column.label!r} is in percent, so not a price. Use read_returns.")
    if signed.any() and (abs(values[~signed]) > 0).any():
        raise InputError(f"only some of {column.label!r} has a % sign. Write it all one way.")
    return values


def _side_by_side(series: dict[str, pd.Series], request: Request, notes: list[str]) -> pd.DataFrame:
    """Join the series on their dates, once zeros and repeated dates are dealt with."""
    columns = []
    for name, values in series.items():
        if request.zeros == "drop" and (zero := values == 0).any():
            values = values.mask(zero)
            notes.append(f"{zero.sum()} price(s) of 0 in {name!r} were read as no value.")
        if values.isna().all():
            notes.append(f"{name!r} has no values and was left out.")
            continue
        if repeated := values.index.duplicated().sum():
            how = "they agree, and were merged"
            if request.repeats != "refuse":
                values = values.groupby(level=0).agg(request.repeats)
                how = f"the {request.repeats} value of each date was kept"
            notes.append(f"{repeated} row(s) repeat a date of {name!r}; {how}.")
            values = tidy(values.rename(name), request.what)[name]
        columns.append(values.rename(name))
    return tidy(pd.concat(columns, axis=1, sort=True) if columns else [], request.what)


def _as_fractions(
    frame: pd.DataFrame, table: Table, columns: list[Column], percent: bool | None, notes: list[str]
) -> pd.DataFrame:
    """Divide by 100 where the user or the file says percent; ask where the file only hints it."""
    signed = [any("%" in cell for cell in table.columns[c.position]) for c in columns]
    if all(signed):
        notes.append("The returns have % signs, and were divided by 100.")
        return frame
    if any(signed):
        raise InputError("only some columns have % signs. Read each kind apart, with columns=.")

    absent = frame.isin(NO_RETURN)
    if absent.any(axis=None):
        notes.append("The codes -99.99 and -999 were read as no value.")
    frame = tidy(frame.mask(absent), "returns")
    if percent is None:
        # Ken French's files, all in percent, have dates such as 192607 under an empty heading.
        j = table.date_columns[0]
        unheaded = not any(row[j] for row in table.header[:1])
        french = absent.any(axis=None) or (unheaded and table.columns[j][0].isdigit())
        percent = french and too_large_for_returns(frame) and (frame < 0).any(axis=None)
        labels = " ".join([table.title, *(column.label for column in columns)])
        if not percent and (french or re.search(r"%|percent|pct", labels, re.IGNORECASE)):
            raise InputError("the returns may be in percent. Set percent=True or percent=False.")
    if percent:
        notes.append("The returns were read as percent, and divided by 100 (see percent=).")
    return frame / 100 if percent else frame

"""Dates: reading them from text, numbers and labels, and telling how far apart they are.

`_parts` is the one parser. Whether the day or the month comes first is settled by the whole column.
Left to pandas are timestamps, whose time of day is kept, and a lone date that `_parts` cannot read.
"""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from mpo_teach.data.words import DATE, MONTH, fold, plain
from mpo_teach.errors import InputError, warn
from mpo_teach.inputs import Array
from mpo_teach.model.display import counted

_TIME = re.compile(r"(?:t|[\s,]+)\d{1,2}:\d\d.*$")
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+|(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b|^'|[年月日]"
)
_DIGITS = re.compile(r"(1[7-9]|2[01])\d\d((0[1-9]|1[0-2])([0-3]\d)?)?", re.ASCII)
_COUNT = re.compile(r"(\d{5})(?:[.,]\d+(?:e0)?)?", re.ASCII)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

Parts = dict[str, tuple[int, int, int]]

DAY = pd.Timedelta(days=1)
SPACINGS = {"daily": 252, "daily, with weekends": 365, "weekly": 52, "monthly": 12, "quarterly": 4}


def is_date(cell: str) -> bool:
    """Say whether a cell has the shape of a date. Some numbers do: 2024, 20240131, 45322."""
    return bool(_parts(cell))


def is_day_count(cell: str) -> bool:
    """Say whether a cell could be a spreadsheet's count of days."""
    return bool(_COUNT.fullmatch(cell)) and not _DIGITS.fullmatch(cell)


def unix_times(numbers: np.ndarray) -> pd.DatetimeIndex | None:
    """Return whole numbers as times since 1970, in seconds or smaller units, if they are such.

    No one number tells, since those of early 1970 are small. The whole column does.

    >>> str(unix_times(np.array([-86400, 0, 86400]))[0].date()), unix_times(np.array([20240131]))
    ('1969-12-31', None)
    """
    top, steps = abs(numbers).max(), np.diff(np.unique(numbers))
    whole_hours = len(steps) > 0 and (steps % 1800 == 0).mean() > 0.5
    if top < 1e8 and not whole_hours:
        return None
    seconds = numbers / 1000.0 ** np.searchsorted([7e9, 7e12, 7e15], top)
    return pd.to_datetime(seconds, unit="s") if top < 7e18 else None


def read_dates(cells: Sequence[str], dayfirst: bool | None, notes: list[str]) -> pd.DatetimeIndex:
    """Return a column as calendar dates, as they are written, with no time of day.

    Examples
    --------
    Thursday to Tuesday of one week are evenly spaced; April, May, August and September are not.

    >>> dates = read_dates(["04/01/2024", "05/01/2024", "08/01/2024", "09/01/2024"], None, [])
    >>> str(dates[0].date())
    '2024-01-04'
    """
    parts = {cell: _parts(cell) for cell in cells}
    unclear = [cell for cell in parts if "" not in parts[cell]]
    orders = list(_ORDERS) if unclear else [""]
    if unclear and dayfirst is not None:
        orders = ["dmy" if dayfirst else "mdy"]
    readings = {order: [_date(p, order) for p in parts.values()] for order in orders}
    valid = {order: np.array(days, "M8[D]") for order, days in readings.items() if all(days)}
    if not valid:
        closest = min(readings, key=lambda order: readings[order].count(None))
        cell = list(parts)[readings[closest].index(None)]
        read = f" when the column is read {_ORDERS[closest]} (see dayfirst=)" if closest else ""
        raise InputError(f"{cell!r} is not a date{read}. Correct it; 2024-01-31 is the safe form.")

    order = _settle(valid, unclear)
    days = valid[order]
    _refuse_damage(list(parts), days, mixed=0 < len(unclear) < len(parts))
    if unclear or is_day_count(cells[0]):
        how = f"{_ORDERS[order]} (see dayfirst=)" if order else "as counts of days"
        notes.append(f"Dates were read {how}: {cells[0]!r} is {days[0]}.")
    if any(":" in cell and " 00:00:00" not in cell for cell in parts):
        notes.append("Times of day and time zones were dropped; each date is kept as written.")
    position = {cell: i for i, cell in enumerate(parts)}
    return pd.DatetimeIndex(days[[position[cell] for cell in cells]].astype("M8[ns]"), name="date")


@lru_cache(maxsize=2**15)
def _parts(cell: str) -> Parts:
    """Return (year, month, day) for each order that a cell allows; the order "" is certain."""
    if not 4 <= len(cell) <= 60:
        return {}
    cell = cell.removesuffix(".0")
    if _DIGITS.fullmatch(cell):
        return {"": (int(cell[:4]), int(cell[4:6] or 1), int(cell[6:] or 1))}
    if count := _COUNT.fullmatch(cell):
        day = dt.date(1899, 12, 30) + dt.timedelta(int(count[1]))
        return {"": (day.year, day.month, day.day)}

    text = _FILLER.sub(" ", _TIME.sub("", fold(cell))).strip()
    if _DIGITS.fullmatch(text) and len(text) == 8:
        return _parts(text)
    if not re.fullmatch(r"[0-9a-z][0-9a-z\s,./-]*", text):
        return {}
    tokens = re.findall(r"[0-9]+|[a-z]+", text)
    n = [int(token) if token.isdigit() else MONTH.get(token, 0) for token in tokens]
    shape = "".join(map(_kind, tokens))
    match shape:
        case "Ynn" | "YMn":
            return {"": (n[0], n[1], n[2])}
        case "nMY" | "nMn":
            return {"": (n[2], n[1], n[0])}
        case "MnY" | "Mnn":
            return {"": (n[2], n[0], n[1])}
        case "nnY" | "nnn":
            year_first = {"ymd": (n[0], n[1], n[2])} if shape == "nnn" else {}
            return {"dmy": (n[2], n[1], n[0]), "mdy": (n[2], n[0], n[1])} | year_first
        case "MY" | "Mn":
            return {"": (n[1], n[0], 1)}
        case "Yn" | "nY" | "YM" | "Ymn" if not re.search(r"[.,]|\d\s+\d", text):  # not 2024.01
            return {"": (max(n), n[0] if shape == "nY" else n[-1], 1)}
        case "Yqn" | "qnY":
            return {"": (max(n), 3 * n[shape.index("n")] - 2, 1)}
    return {}


def _kind(token: str) -> str:
    """Return Y for a full year, n for a short number, M for a month's name; m and q stay."""
    if token.isdigit():
        return "n" if len(token) <= 2 else "Y" if len(token) == 4 and token >= "1000" else "?"
    return "M" if token in MONTH else token if token in ("m", "q") else "?"


def _date(parts: Parts, order: str) -> dt.date | None:
    year, month, day = parts.get("") or parts.get(order) or (0, 0, 0)
    if year < 100:
        year += 2000 if 2000 + year <= dt.date.today().year + 1 else 1900
    try:
        return dt.date(year, month, day) if 1700 <= year < 2200 else None
    except ValueError:
        return None


def _settle(readings: dict[str, np.ndarray], unclear: list[str]) -> str:
    """Return the order whose dates are evenly spaced when those of the others are not."""
    evenness = {order: _evenness(days) for order, days in readings.items()}
    if len(readings) > 1 and "ymd" in readings and evenness["ymd"] < 0.5:
        del evenness["ymd"]  # too rare to count without support
    best, *others = sorted(evenness, key=evenness.__getitem__, reverse=True)
    for other in others:
        ours, theirs = evenness[best], evenness[other]
        clear = (ours >= 0.85 and theirs <= 0.7) or ours >= max(0.4, 3 * theirs)
        if not clear and not np.array_equal(readings[best], readings[other]):
            raise InputError(
                f"dates such as {unclear[-1]!r} could be {_ORDERS[best]} or {_ORDERS[other]}, and "
                "their spacing does not tell. Set dayfirst=True or dayfirst=False, or write them "
                "as 2024-01-31."
            )
    return best


def _evenness(days: np.ndarray) -> float:
    """Return 1 for dates at one step, weekends apart, and less the more they stray from it."""
    days = np.unique(days)
    if len(days) < 3:
        return 1.0
    on_weekdays = np.is_busday(days).all()
    gaps = np.busday_count(days[:-1], days[1:]) if on_weekdays else np.diff(days).astype(int)
    regular = abs(gaps / np.median(gaps) - 1) <= 0.25
    return float(gaps[regular].sum() / gaps.sum())


def _refuse_damage(cells: list[str], days: np.ndarray, mixed: bool) -> None:
    """Refuse two things that spreadsheets do: swapping some days and months, and hiding years."""
    steps = np.diff(days).astype(int)
    if mixed and (steps > 0).any() and (steps < 0).any():
        raise InputError(
            "the dates are written in two ways and out of order, as when a spreadsheet has swapped "
            "day and month in some of them. Use the file as it was downloaded."
        )
    short = re.fullmatch(r"[^\W\d]+\W+\d\d?", cells[0])
    if short and (len(steps) == 0 or np.median(abs(steps)) > 100):
        raise InputError(f"dates such as {cells[0]!r} lack a year. Write them as 2024-01-31.")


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
        dates = compact_dates(numbers)
        if dates is None and named and numbers.min() >= 10_000 and numbers.max() < 100_000:
            dates = _from_numbers(numbers)  # a spreadsheet's count of days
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


def compact_dates(numbers: np.ndarray) -> pd.DatetimeIndex | None:
    """Read whole numbers as 2024, 202401 or 20240131, if every one is such a date."""
    alike = any(1700 * s <= numbers.min() and numbers.max() < 2100 * s for s in (1, 100, 10_000))
    return _from_numbers(numbers) if alike else None


def _from_numbers(numbers: np.ndarray) -> pd.DatetimeIndex | None:
    days = [_date(_parts(f"{number:.0f}"), "") for number in numbers.tolist()]
    return pd.DatetimeIndex(np.array(days, "M8[ns]")) if all(days) else None


def one_date(value: Any, name: str) -> pd.Timestamp:
    """Read a date that stands alone. With no column to settle the order, the month comes first."""
    parts = _parts(value) if isinstance(value, str) else {}
    days = list(dict.fromkeys(filter(None, (_date(parts, order) for order in ("mdy", "dmy")))))
    if len(days) > 1:
        warn(
            f"{name}={value!r} was read month first, as {days[0]}. To leave no doubt, write "
            f"'{days[0]}' or '{days[1]}'."
        )
    if days and ":" not in value:
        return pd.Timestamp(days[0])
    with suppress(TypeError, ValueError):
        date = pd.Timestamp(value.start_time if isinstance(value, pd.Period) else value)
        if not isinstance(value, Number) and date is not pd.NaT:
            return date.tz_localize(None)
    raise InputError(f"{name} must be a date such as '2003-12-30'; got {value!r}.")


def days_between(dates: pd.Index) -> Array:
    """Return the days from each date to the next."""
    return np.diff(dates.to_numpy()) / np.timedelta64(1, "D")


def spacing(dates: pd.Index) -> tuple[str, float]:
    """Return a word for how far apart the dates are, and how many rows that makes a year."""
    days = days_between(dates)
    typical = np.quantile(days, 0.5, method="lower")
    usual = days[days <= 1.5 * typical + 12].mean()  # a hole says nothing of the spacing
    rows = 365.25 / usual
    if np.median(days) == 1:  # a few rows say little about weekends, unless some fall on one
        counts = np.bincount(dates.day_of_week, minlength=7)
        if len(dates) > 20 and (counts > counts.max() / 2).sum() == 6:
            return "daily, six days a week", rows
        rows = 365 if (dates.day_of_week >= 5).mean() > 0.25 else 252
    for name, count in SPACINGS.items():
        if abs(np.log(rows / count)) < 0.15:
            return name, count
    return f"{usual:.3g} days apart", rows


def month_ends(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return the last row of each calendar month. The final month counts only if it is over."""
    step = pd.Timedelta(days=np.median(days_between(dates)))
    following = dates[-1] + step
    if step == DAY:
        while following.month == dates[-1].month and _closed(following, dates):
            following += DAY
    elif (dates.day_of_week < 5).all():
        following = pd.offsets.BDay().rollforward(following)
    months = dates.append(pd.DatetimeIndex([following])).to_numpy().astype("M8[M]")
    return np.flatnonzero(months[1:] != months[:-1])


def _closed(date: pd.Timestamp, dates: pd.DatetimeIndex) -> bool:
    """Say whether a date is on the weekend, or is a holiday on which the table never has a row."""
    if date.day_of_week not in dates.day_of_week:
        return True
    past = pd.date_range(dates[0].normalize(), dates[-1])
    past = past[past.day_of_week.isin(dates.day_of_week)]
    easters = pd.date_range(str(dates[0].year), f"{date.year}-12-31", freq=pd.offsets.Easter())
    same_month, last_week = past.month == date.month, past.days_in_month - past.day < 7
    # As 31 December, as Good Friday, and as the last Monday of May
    namesakes = [
        past[same_month & (past.day == date.day)],
        past[past.isin(easters + (date.normalize() - easters[-1]))],
        past[same_month & last_week & (past.day_of_week == date.day_of_week)],
    ]
    return any(len(days) and not days.isin(dates.normalize()).any() for days in namesakes)


def period_length(dates: pd.Index, rows: int) -> str | None:
    """Say how long so many rows last, as in "3 months", or return None if there are no dates."""
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    name, per_year = spacing(dates)
    days = 365.25 * rows / per_year
    for unit, length in {"year": 365.25, "month": 365.25 / 12}.items():
        if (count := round(days / length)) and abs(days / length / count - 1) < 0.03:
            return counted(count, unit)
    if name == "weekly" or name.startswith("daily"):
        unit = "week" if name == "weekly" else "day" if per_year == 365 else "trading day"
        return counted(rows, unit)
    return f"about {days:.3g} days"


def when(label: object) -> str:
    """Name a row, as in "on 2024-01-31" or "in row 7"."""
    return f"on {day(label)}" if isinstance(label, pd.Timestamp) else f"in row {label}"


def day(label: object) -> str:
    """Write a row's label, leaving out a time of midnight."""
    return str(label).removesuffix(" 00:00:00")

"""How far apart the dates of a table are."""

import numpy as np
import pandas as pd

from mpo_teach.model.display import counted
from mpo_teach.numerics.inputs import Array

DAY = pd.Timedelta(days=1)
SPACINGS = {"daily": 252, "daily, with weekends": 365, "weekly": 52, "monthly": 12, "quarterly": 4}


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

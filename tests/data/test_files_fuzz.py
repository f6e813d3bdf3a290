"""Whatever a file holds, the readers give a sound table or an InputError, and nothing else.

Refusing everything would pass that, so the tests also say how much must be read.
"""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpo_teach.data.files import read_prices, read_returns
from mpo_teach.errors import InputError
from tests.helpers.fuzzing import repeatable

fuzz = repeatable(100)
pytestmark = pytest.mark.filterwarnings("ignore::mpo_teach.ModelWarning")  # of spoiled cells

WORDS = "Date,Close,Adj Close,Open,Volume,Ticker,Price,Return,A,B,A.Close,A.Open,,null,-"
DATES = "2024-01-15,2024-01-16,01/02/2024,13/01/24,202401,45306,Jan-24,2024Q5,0000-00-00,00000"
NUMBERS = "1;2.5;1,5;1.234;1,234;-99.99;0;5%;(2);$3;1e999;1e-320;0.01;-0.02;²;٣"
words = st.sampled_from(WORDS.split(","))
dates = st.sampled_from(DATES.split(",")) | st.dates().map(str)
numbers = st.sampled_from(NUMBERS.split(";")) | st.floats().map(str)
anything = words | dates | numbers | st.text(max_size=6)


@st.composite
def grids(draw):
    """Draw a table that is nearly right: headers, then dated rows, then a few cells spoiled."""
    width = draw(st.integers(1, 4))
    rows = draw(st.lists(st.lists(words, min_size=width + 1, max_size=width + 1), max_size=3))
    if draw(st.booleans()):
        rows = [["Date", *"ABCD"[:width]]]
    for day in range(draw(st.integers(1, 5))):
        rows.append([f"2024-01-{day + 10}", *(f"{(day + j + 4) / 100}" for j in range(width))])
    for _ in range(draw(st.integers(0, 6))):
        draw(st.sampled_from(rows))[draw(st.integers(0, width))] = draw(anything)
    rows.insert(draw(st.integers(0, len(rows))), draw(st.lists(anything, max_size=3)))
    return rows


def assert_sound(source):
    """Return the names of the readers that gave a table."""
    accepted = []
    for read in (read_prices, read_returns):
        try:
            frame = read(source)
        except InputError:
            continue
        assert isinstance(frame.index, pd.DatetimeIndex) and frame.index.is_monotonic_increasing
        assert frame.index.is_unique and frame.columns.is_unique
        values = frame.to_numpy()[frame.notna()]
        assert values.size and np.isfinite(values).all()
        assert values.min() > 0 if read is read_prices else values.min() >= -1
        accepted.append(read.__name__)
    return accepted


def assert_often_read(sources):
    """A sixth or more of the spoiled tables are still sound. Each reader must take a tenth."""
    results = []

    @fuzz
    @given(sources)
    def read_one(source):
        results.append(assert_sound(source))

    read_one()
    for name in "read_prices", "read_returns":
        assert sum(name in accepted for accepted in results) >= len(results) / 10, name


def test_spoiled_tables():
    def file(rows, separator, encoding):
        text = "\n".join(separator.join(row) for row in rows)
        return io.BytesIO(text.encode(encoding, errors="replace"))

    encodings = st.sampled_from(["utf-8", "utf-16", "cp1252"])
    assert_often_read(st.builds(file, grids(), st.sampled_from(",;\t"), encodings))


def test_spoiled_data_frames():
    def table(rows):
        frame = pd.DataFrame([dict(enumerate(row)) for row in rows])
        return frame.iloc[1:].set_axis(frame.iloc[0], axis=1)

    assert_often_read(grids().map(table))


@fuzz
@given(st.sampled_from([b"", b"PK\x03\x04", b"\xff\xfe", b"Date,A\n2024-01-15,"]), st.binary())
def test_any_bytes(start, rest):
    assert_sound(io.BytesIO(start + rest))


@fuzz
@given(
    st.dates(pd.Timestamp("1975").date(), pd.Timestamp("2015").date()),
    st.sampled_from(["D", "B", "W-FRI", "MS", "BMS", "ME", "QS"]),
    st.integers(2, 30),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y"]),
)
def test_regular_dates_are_read_rightly_or_refused(start, step, count, spelling):
    days = pd.date_range(start, periods=count, freq=step)
    text = "Date,A\n" + "".join(f"{day:{spelling}},1\n" for day in days)
    try:
        assert list(read_prices(io.StringIO(text)).index) == list(days)
    except InputError as error:
        assert "dayfirst=" in str(error)
        assert "%y" in spelling or days.day.max() <= 12  # a 13th settles the order

"""Tidy tables are sorted and checked, never guessed at."""

import numpy as np
import pandas as pd
import pytest

from mpo_teach.data.tables import check_prices, check_returns
from mpo_teach.errors import InputError

DAYS = pd.date_range("2024-01-15", periods=3)


def table(*values, index=DAYS):
    return pd.DataFrame({"A": values}, index=index)


def test_newest_first_is_sorted_and_the_input_is_left_alone():
    given = table(121.0, 110.0, 100.0, index=DAYS[::-1])
    prices = check_prices(given)
    assert prices["A"].pct_change().dropna().tolist() == pytest.approx([0.1, 0.1])
    prices.iloc[:] = 0.0
    assert given["A"].tolist() == [121, 110, 100]


@pytest.mark.parametrize(
    "index",
    [
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.to_period("D"),
        DAYS.date,
        ["2024-01-15", "2024-01-16", "2024-01-17"],
        ["2024-01-15 00:00:00+09:00", "2024-01-16 00:00:00-05:00", "2024-01-17T00:00:00Z"],
    ],
)
def test_every_kind_of_index_gives_the_local_dates(index):
    assert list(check_prices(table(1, 2, 3, index=index)).index) == list(DAYS)


def test_prices_without_dates_keep_their_order():
    assert check_prices([100, 110, 99])[0].tolist() == [100, 110, 99]
    assert check_prices(np.array([[3, 4], [1, 2]])).to_numpy().tolist() == [[3, 4], [1, 2]]


def test_gaps_stay_gaps():
    prices = check_prices(pd.Series([None, 2, 3], DAYS, dtype="Int64", name="A"))
    np.testing.assert_array_equal(prices["A"], [np.nan, 2, 3])


def test_a_repeated_row_is_merged():
    assert check_prices(table(1, 1, 2, index=DAYS[[0, 0, 1]]))["A"].tolist() == [1, 2]


@pytest.mark.parametrize("values", [(0.85, 0.86, 0.85), (0.011, 0.012, 0.010)])
def test_small_prices_are_fine(values):
    assert tuple(check_prices(table(*values))["A"]) == values


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (table(1, 2, 3, index=DAYS[[0, 1, 1]]), "'A' on 2024-01-16 is 2.0 and also 3.0"),
        (table(1, 0, 3), "'A' on 2024-01-16 is 0.0"),
        (table(1, np.inf, 3), "'A' on 2024-01-16 is inf"),
        (table(1, "x", 3), "'A' on 2024-01-16 is x"),
        (table(True, True, True), "not a number"),
        (table(0.05, -0.02, 0.03), "read_returns.*percent"),
        (table(0.01, 0.03, 0.005), "look like returns"),
        (table(1, 2, 3, index=["01/02/2024", "02/02/2024", "03/02/2024"]), "dayfirst=True"),
        (pd.concat([table(1, 2, 3)] * 2, axis=1), "two columns are named 'A'"),
        (table(np.nan, np.nan, np.nan), "no values"),
        ("prices.csv", "read_prices"),
    ],
)
def test_bad_prices_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        check_prices(given)


def test_returns_may_lose_everything():
    assert check_returns(table(0.05, -1, 0))["A"].tolist() == [0.05, -1, 0]


@pytest.mark.parametrize("values", [(5, -2, 3), (5, 2, 3), (1.05, 0.98, 1.03)])
def test_percent_and_gains_are_not_returns(values):
    with pytest.raises(InputError, match="'A' on 2024-01-1.*percent=True"):
        check_returns(table(*values))


def test_what_is_too_large_for_a_return_depends_on_the_spacing():
    values = [0.3, -0.2] * 15
    yearly = table(*values, index=pd.date_range("1990", periods=30, freq="YS"))
    assert check_returns(yearly)["A"].tolist() == values
    with pytest.raises(InputError, match="percent"):
        check_returns(table(*values, index=pd.bdate_range("1990", periods=30)))

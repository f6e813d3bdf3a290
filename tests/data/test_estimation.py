import itertools

import numpy as np
import pandas as pd
import pytest

import mpo_teach as mpo

DAYS = pd.bdate_range("2024-01-01", periods=6)


def test_the_mean_is_arithmetic_and_dates_are_sorted():
    market = mpo.estimate_market([100, 110, 99])
    assert (market.mean_gain.item(), market.covariance.item()) == pytest.approx((1, 0.02))
    newest_first = pd.Series([121, 110, 100], DAYS[2::-1])
    assert mpo.estimate_market(newest_first).mean_gain.item() == pytest.approx(1.1)


def test_rows_compound_as_independent_draws():
    prices = pd.DataFrame({"A": [100, 110, 99, 105, 103, 111], "B": [9, 8, 9, 10, 9, 9.5]}, DAYS)
    row = mpo.estimate_market(prices)
    steps = np.sqrt(2) * np.linalg.cholesky(row.covariance[0]).T
    points = np.vstack([row.mean_gain + steps, row.mean_gain - steps])
    products = np.prod(list(itertools.product(points, repeat=3)), axis=1)
    market = mpo.estimate_market(prices, 2, 3, cash_rate=0.03)
    np.testing.assert_allclose(market.mean_gain[1], [*products.mean(axis=0), 1.03 ** (3 / 252)])
    np.testing.assert_allclose(market.covariance[1, :2, :2], np.cov(products.T, bias=True))
    assert (market.assets, market.cash) == (("A", "B", "Cash"), "Cash")


@pytest.mark.filterwarnings("ignore:Some prices jump")  # doubling keeps the sums easy
def test_gaps_are_reported_and_never_zero():
    prices = pd.DataFrame({"A": [1, 2, 4, np.nan, 8, 16], "B": [np.nan, 1, 1, 2, 2, 2]}, DAYS)
    with pytest.warns(mpo.ModelWarning, match=r"'B' starts.*carried 'A' over 1 row.*2024-01-04"):
        assert mpo.estimate_market(prices).mean_gain[0] == pytest.approx([1.75, 1.25])
    with pytest.warns(mpo.ModelWarning, match=r"dropped 1 row.*2024-01-04"):
        assert mpo.estimate_market(prices, missing="drop").mean_gain[0] == pytest.approx([2, 4 / 3])


def test_a_long_hole_is_refused():
    prices = mpo.examples.daily_prices().iloc[:100]
    prices.iloc[40:60, 2] = np.nan
    with pytest.raises(mpo.InputError, match="'Oil' has no price.*missing='drop'"):
        mpo.estimate_market(prices)


def test_the_daily_prices_are_those_that_arch_itself_loads():
    from arch.data import nasdaq, sp500, wti

    daily = mpo.examples.daily_prices()
    for name, source in ("S&P 500", sp500), ("NASDAQ", nasdaq):
        expected = source.load()["Adj Close"].rename(name)
        pd.testing.assert_series_equal(daily[name], expected, check_exact=True)
    assert daily["Oil"].tolist() == wti.load()["DCOILWTICO"].asof(daily.index).tolist()


def test_the_examples_are_complete():
    daily = mpo.examples.daily_prices()
    assert daily.notna().all(axis=None)
    assert daily.loc["2018-12-31", "S&P 500"] == pytest.approx(2506.85)
    prices, rate = mpo.examples.monthly_industries()
    assert prices.pct_change().loc["1987-10-31"].max() < 0  # the crash falls in its month
    assert rate["1981"].mean() > 0.13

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


DAILY = mpo.examples.daily_prices()


@pytest.mark.parametrize(
    ("step", "rows", "length"),
    [
        ("B", 1, "1 trading day"),
        ("B", 21, "1 month"),
        ("B", 252, "1 year"),
        ("D", 10, "10 days"),
        ("W", 2, "2 weeks"),
        ("ME", 3, "3 months"),
    ],
)
def test_a_market_and_its_solution_show_their_period_in_calendar_time(step, rows, length):
    prices = DAILY.iloc[:100].set_axis(pd.date_range("2001-01-01", periods=100, freq=step))
    market = mpo.estimate_market(prices, 12, rows, cash_rate=0.03)
    assert f"over 12 periods of {length}\n" in repr(market)
    assert f"over 12 periods of {length}:" in repr(mpo.solve(mpo.Problem(market, {"Cash": 1})))
    assert "over 12 periods\n" in repr(mpo.estimate_market(prices.to_numpy(), 12, rows))


def test_bills_are_far_from_independent_unless_they_are_named_as_cash():
    industries, rates = mpo.examples.monthly_industries()
    prices = industries.iloc[:, :2].assign(Bills=np.r_[1, ((1 + rates) ** (1 / 12)).cumprod()])
    with pytest.warns(mpo.ModelWarning, match="far from independent.*'Bills', 0.97"):
        unnamed = mpo.estimate_market(prices, 1, 12)
    named = mpo.estimate_market(prices, 1, 12, cash="Bills")
    assert named.cash == "Bills" and np.array_equal(named.covariance, unnamed.covariance)
    with pytest.warns(mpo.ModelWarning, match="far from independent"):
        mpo.backtest(prices, horizons=1, rows_per_period=1, rows_per_year=12, cash_rate=None)
    with pytest.raises(mpo.InputError, match="not both"):
        mpo.estimate_market(prices, cash="Bills", cash_rate=0.03)
    with pytest.raises(mpo.InputError, match="no asset 'Cash'"):
        mpo.estimate_market(prices, cash="Cash")


def test_an_estimator_of_ones_own_gives_the_moments_by_name():
    def by_months(prices):
        gains = (prices / prices.shift(21)).dropna().iloc[:, ::-1]
        return gains.mean(), gains.cov()

    market = mpo.estimate_market(DAILY, 3, 21, cash_rate=0.03, estimator=by_months)
    mean, covariance = by_months(DAILY)
    assert market.mean_gain[2] == pytest.approx([*mean[::-1], 1.03 ** (1 / 12)])
    assert market.covariance[2, 0, 0] == covariance.loc["S&P 500", "S&P 500"]
    with pytest.warns(mpo.ModelWarning, match="not of a day"):
        mpo.estimate_market(DAILY, 3, 21, estimator=mpo.estimate_market)
    with pytest.raises(mpo.InputError, match="function of the past prices"):
        mpo.estimate_market(DAILY, estimator="shrinkage")

"""What a backtest says of itself: its figures, its notes and its warnings."""

import numpy as np
import pandas as pd
import pytest

import mpo_teach as mpo
from mpo_teach.data.dates import month_ends

DAILY = mpo.examples.daily_prices()
INDUSTRIES, RATES = mpo.examples.monthly_industries()
MONTHLY = {"rows_per_period": 1, "rows_per_year": 12, "lookback": 60}


def holding(shares, prices, **settings):
    """Hold fixed shares of one asset, the rest in cash, deciding each year after the first two."""
    table = pd.DataFrame({"A": prices}, pd.date_range("2000", periods=len(prices), freq="YE"))
    rule = mpo.LinearConstraint({"A": 1 - shares, "Cash": -shares}, lower=0, upper=0)
    yearly = {"periods": 1, "rows_per_period": 1, "rows_per_year": 1, "lookback": 2}
    return mpo.backtest(table, target=None, constraints=[rule], **yearly, **settings)


def test_growth_and_the_sharpe_ratio_by_hand():
    run = holding(1, [90, 95, 100, 130, 117], cash_rate=0.02, name="All in")
    # Returns of 30% and -10% are 28% and -12% above cash: a mean of 0.08, a deviation of 0.2 √2
    assert run.summary()["Sharpe ratio"] == pytest.approx(0.08 / (0.2 * 2**0.5))
    assert run.summary()["growth a year"] == pytest.approx(1.17**0.5 - 1)
    assert run.compare().loc["All in", "Sharpe ratio"] == run.summary()["Sharpe ratio"]


def test_cash_grows_at_its_rate_and_has_no_sharpe_ratio():
    summary = mpo.backtest(DAILY, "2004", 2, target=None).summary()
    assert summary["growth a year"] == pytest.approx(0.03)
    assert np.isnan(summary["Sharpe ratio"])


def test_a_run_stops_when_wealth_runs_out():
    with pytest.warns(mpo.ModelWarning, match="ran out on 2004-12-31"):
        run = holding(4, [90, 95, 100, 110, 77, 100, 130], cash_rate=0)
    assert run.wealth.tolist() == pytest.approx([1, 1.4, 1.4 * (1 - 4 * 0.3)])
    assert len(run.decisions) == 2 and "ran out on 2004-12-31" in repr(run)
    summary = run.summary()
    assert summary[["mean return a year", "volatility a year", "Sharpe ratio"]].isna().all()
    assert summary[["growth a year", "largest drawdown"]].tolist() == [-1, 1]
    assert summary["largest short position"] == pytest.approx(3)


def test_ruin_between_two_decisions_ends_the_run_at_that_close():
    with pytest.warns(mpo.ModelWarning, match="ran out"):
        run = mpo.backtest(DAILY, "2016", 1, target=1.15, constraints=[])
    assert run.wealth.iloc[-1] <= 0 < run.wealth.iloc[:-1].min()
    assert (len(run.wealth) - 1) % 21 != 0


def test_the_result_tells_of_short_positions_and_of_unused_prices():
    short = mpo.backtest(DAILY, "2004", 1, constraints=[mpo.MaxShare(0.9)])
    assert "went short" in repr(short) and "NoShortSelling()" in short._repr_html_()
    assert mpo.backtest(DAILY, "2004", 1).notes == []
    assert "2018-01-12 to 2018-12-31" in repr(mpo.backtest(DAILY))


def test_decisions_at_month_ends():
    run = mpo.backtest(DAILY, "2003-12", 2, rows_per_period="month")
    ends = DAILY["2003-12":"2005-12"].groupby(lambda day: day.strftime("%Y%m")).tail(1)
    assert list(run.weights.index) == list(ends.index[:-1])
    gains = run.asset_values.loc[ends.index].pct_change().to_numpy()[1:] + 1
    compounded = (run.weights.to_numpy() * gains).sum(axis=1).cumprod()
    np.testing.assert_allclose(run.wealth[ends.index[1:]], compounded)
    market = mpo.estimate_market(DAILY[:"2003"][-253:], 12, 21, cash_rate=0.03)
    rules = {"risk_weights": np.ones(12), "constraints": [mpo.NoShortSelling()]}
    first = mpo.solve(mpo.Problem(market, {"Cash": 1}, 1.08, **rules)).shares().iloc[0]
    np.testing.assert_allclose(run.weights.iloc[0], first, atol=1e-7)
    assert all(other.weights.index.equals(run.weights.index) for other in run.benchmarks())


@pytest.mark.parametrize(("last", "end"), [("2004-07-30", "07-30"), ("2004-07-29", "06-30")])
def test_the_last_month_counts_only_if_it_is_over(last, end):
    run = mpo.backtest(DAILY[:last], "2004", periods=1, target=1.005, rows_per_period="month")
    assert run.wealth.index[-1] == pd.Timestamp(f"2004-{end}")


def test_month_ends_of_monthly_prices_are_all_its_rows():
    runs = [
        mpo.backtest(INDUSTRIES, "2014-03", **MONTHLY | {"rows_per_period": rows})
        for rows in (1, "month")
    ]
    pd.testing.assert_series_equal(runs[0].wealth, runs[1].wealth)


@pytest.mark.parametrize("rates", [RATES[:"2006"], RATES.drop(RATES["2007":"2008"].index)])
def test_a_rate_is_not_carried_for_years_in_silence(rates):
    with pytest.warns(mpo.ModelWarning, match="no value after 2006-12-31"):
        mpo.backtest(INDUSTRIES, "2006-12", 3, cash_rate=rates, **MONTHLY)


def test_rates_in_percent_are_refused_though_those_in_use_are_small():
    with pytest.raises(mpo.InputError, match="divide it by 100"):
        mpo.backtest(INDUSTRIES, "2009-12", 6, cash_rate=100 * RATES, **MONTHLY)
    run = mpo.backtest(INDUSTRIES, "2009-12", 6, cash_rate=RATES, **MONTHLY)
    assert run.asset_values["Cash"].iloc[-1] == pytest.approx(1.002, abs=5e-4)


def test_spellings_of_the_start():
    def first(start):
        return str(mpo.backtest(DAILY, start, 1, periods=1, target=1.005).wealth.index[0].date())

    with pytest.warns(mpo.ModelWarning, match="'2005-01-03' or '2005-03-01'"):
        assert first("01.03.2005") == "2005-01-03"
    assert [first(s) for s in ("2005-03-01", "1 March 2005", pd.Period("2005-03"))] == [
        "2005-03-01"
    ] * 3
    assert first("14.03.2005") == first("03/14/2005") == "2005-03-14"


@pytest.mark.parametrize("rows", [1, 252])
def test_an_estimator_on_the_wrong_time_scale_is_queried(rows):
    with pytest.warns(mpo.ModelWarning, match="one period of 21 row"):
        mpo.backtest(DAILY, "2004", 1, estimator=lambda past: mpo.estimate_market(past, 1, rows))


@pytest.mark.parametrize("start", ["2003", "2008", "2009"])
def test_an_estimator_with_a_short_memory_is_not(start):
    run = mpo.backtest(DAILY, start, 1, estimator=lambda p: mpo.estimate_market(p[-22:], 1, 21))
    assert len(run.decisions) == 12


@pytest.mark.parametrize("week", ["1111110", "1111111", "1111100"])
def test_twelve_calendar_months_are_a_year_however_long_the_week(week):
    dates = pd.bdate_range("2001-01-01", "2004-01-20", freq="C", weekmask=week)
    prices = DAILY.iloc[: len(dates)].set_axis(dates)
    run = mpo.backtest(prices, "2002-12-15", 1, rows_per_period="month")
    assert run.asset_values["Cash"].iloc[-1] == pytest.approx(1.03)
    assert run.summary()["growth a year"] == pytest.approx(run.wealth.iloc[-1] - 1)


def test_six_day_weeks_are_not_taken_for_252_rows_a_year():
    dates = pd.bdate_range("2001-01-01", periods=600, freq="C", weekmask="1111110")
    prices = DAILY.iloc[:600].set_axis(dates)
    with pytest.warns(mpo.ModelWarning, match="rows_per_year=313"):
        mpo.backtest(prices)
    cash = mpo.estimate_market(prices, 1, 313, cash_rate=0.03).mean_gain[0, -1]
    assert cash == pytest.approx(1.03, abs=1e-4)


def test_a_month_that_ends_before_good_friday():
    run = mpo.backtest(DAILY[:"2002-03-28"], "2001-03-15", rows_per_period="month")
    assert len(run.decisions) == 12 and run.wealth.index[-1] == pd.Timestamp("2002-03-28")


def test_a_month_is_over_exactly_when_the_exchange_had_no_later_day_in_it():
    dates = DAILY.index
    ends = month_ends(dates)
    for end in ends[ends > 600]:
        assert month_ends(dates[: end + 1])[-1] == end, dates[end]
        assert month_ends(dates[:end])[-1] < end - 1, dates[end]


@pytest.mark.parametrize("start", [None, "1999-02-01", "2000-03-01"])
def test_a_history_that_is_too_short_for_any_start(start):
    with pytest.raises(mpo.InputError, match="wherever it starts. It has 300 rows.* makes 505"):
        mpo.backtest(DAILY[:300], start)
    with pytest.raises(mpo.InputError, match="12 whole months"):
        mpo.backtest(DAILY[:300], start, rows_per_period="month")
    assert len(mpo.backtest(DAILY[:505]).decisions) == 12

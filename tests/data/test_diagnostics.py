"""Faults in the data are named, and sound data raises nothing: a stray warning fails any test."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpo_teach as mpo
from tests.helpers.fuzzing import repeatable

DAILY = mpo.examples.daily_prices()
MONTHLY, RATES = mpo.examples.monthly_industries()


def scaled(prices, asset, rows, factor):
    changed = prices.copy()
    changed.loc[changed.index[rows], asset] *= factor
    return changed


@repeatable(200)
@given(st.booleans(), st.sampled_from([1 / 2, 1 / 3, 1 / 4, 1 / 10, 1 / 100, 5, 10]), st.data())
def test_a_split_planted_anywhere_is_named_and_left_in(daily, factor, data):
    prices = DAILY if daily else MONTHLY
    asset, row = (
        data.draw(st.sampled_from(list(prices))),
        data.draw(st.integers(1, len(prices) - 1)),
    )
    split = scaled(prices, asset, slice(row, None), factor)
    named = rf"moves: '{asset}' × [\d.]+ on {prices.index[row].date()}\. "
    with pytest.warns(mpo.ModelWarning, match=named):
        market = mpo.estimate_market(split)
    np.testing.assert_allclose(market.mean_gain[0], 1 + split.pct_change().mean())


@pytest.mark.parametrize(
    "use",
    [
        mpo.read_prices,
        mpo.estimate_market,
        lambda prices: mpo.backtest(prices, "2003", 1),
        lambda prices: mpo.read_returns(prices.pct_change()),
        lambda prices: mpo.sample.block_bootstrap(prices.pct_change()[1:], 5, periods=2),
    ],
)
@pytest.mark.parametrize("factor", [1 / 4, 2 / 3])
def test_every_way_in_looks(use, factor):
    with pytest.warns(mpo.ModelWarning, match="'S&P 500' × .* on 2003-10-13"):
        use(scaled(DAILY, "S&P 500", slice(1200, None), factor))


def test_a_backtest_looks_only_at_the_rows_that_it_uses():
    run = mpo.backtest(scaled(DAILY, "Oil", slice(4000, None), 0.25), "2003", 1)
    assert run.wealth.equals(mpo.backtest(DAILY, "2003", 1).wealth)


def test_a_few_prices_in_the_wrong_unit():
    with pytest.warns(mpo.ModelWarning, match=r"'Oil' × 0.0\d+ on 1999-05-27, × \d+"):
        mpo.estimate_market(scaled(DAILY, "Oil", [100, 900, 901, 3000], 0.01))


@pytest.mark.parametrize(("prices", "asset"), [(DAILY, "Oil"), (MONTHLY, "Money")])
def test_a_price_that_stands_still(prices, asset):
    stale = prices.copy()
    first, last = stale["2005-01":"2005-05"].index[[0, -1]]
    stale.loc[first:last, asset] = stale.loc[first, asset]
    with pytest.warns(mpo.ModelWarning, match=f"'{asset}' from {first.date()} to {last.date()}"):
        mpo.estimate_market(stale)


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (pd.concat([DAILY[:"2006"], DAILY["2010":]]), "between 2006-12-29 and 2010-01-04"),
        (MONTHLY.drop(pd.Timestamp("2001-02-28")), "between 2001-01-31 and 2001-03-31"),
        (pd.concat([DAILY[:"2006"].resample("ME").last(), DAILY["2007":]]), "to 1 days near 2006"),
        (pd.concat([DAILY[:"2006"], DAILY["2007":].resample("W").last()]), "1 to 7 days near 200"),
    ],
)
def test_holes_and_changes_of_spacing(prices, message):
    with pytest.warns(mpo.ModelWarning, match=message):
        mpo.estimate_market(prices)


@pytest.mark.parametrize("prices", [DAILY, MONTHLY, MONTHLY[-25:], DAILY["Oil"][:60]])
def test_gains_are_not_taken_for_prices_in_silence(prices):
    with pytest.warns(mpo.ModelWarning, match="cumprod"):
        mpo.estimate_market(1 + prices.pct_change()[1:])


@pytest.mark.parametrize(
    "prices",
    [
        DAILY,
        MONTHLY,
        DAILY / DAILY.iloc[0],
        DAILY[:252] / DAILY.iloc[0],
        DAILY.resample("W").last(),
        DAILY.resample("ME").last(),
        DAILY.resample("D").ffill(),
        MONTHLY.resample("YE").last()[:-1],
        scaled(DAILY, "S&P 500", slice(1200, None), 0.75),  # a crash
        DAILY.assign(Cash=1.0),
        MONTHLY.assign(Bills=((1 + RATES) ** (1 / 12)).cumprod().round(3))[:-1],
    ],
)
def test_sound_prices_raise_no_warning(prices):
    assert mpo.estimate_market(prices).assets == tuple(prices)

"""However a table is handed in, it gives the same market."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import mpo_teach as mpo
from tests.helpers.fuzzing import repeatable

DAYS = pd.bdate_range("2024-01-15", periods=3)
QUOTES = {"Open": [9, 8, 7], "High": [150] * 3, "Low": [5] * 3, "Close": [100, 120, 144]}
LABELS = {
    "dates": lambda days: days,
    "in Tokyo": lambda days: days.tz_localize("Asia/Tokyo"),
    "periods": lambda days: days.to_period("D"),
    "date objects": lambda days: pd.Index(days.date),
    "ISO text": lambda days: days.strftime("%Y-%m-%d"),
    "words": lambda days: days.strftime("%d %b %Y"),
    "digits": lambda days: days.strftime("%Y%m%d").astype(int),
    "seconds": lambda days: pd.Index(days.as_unit("s").asi8),
    "milliseconds": lambda days: pd.Index(days.as_unit("ms").asi8),
}


def polars(frame):
    return pl.DataFrame(frame.to_dict("list"))


ROUTES = {
    "pandas": lambda frame: frame,
    "a column of dates": lambda frame: frame.reset_index(),
    "a file": lambda frame: mpo.read_prices(io.StringIO(frame.to_csv())),
    "read_csv": lambda frame: pd.read_csv(io.StringIO(frame.reset_index().to_csv())),
    "Polars": lambda frame: pl.read_csv(frame.to_csv().encode(), try_parse_dates=True),
    "Polars, read": lambda frame: mpo.read_prices(pl.read_csv(frame.to_csv().encode())),
    "pandas, read": mpo.read_prices,
}


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    rows, n = draw(st.integers(5, 80)), draw(st.integers(1, 4))
    start = draw(st.dates(pd.Timestamp("1950").date(), pd.Timestamp("2015").date()))
    days = pd.date_range(start, periods=rows, freq=draw(st.sampled_from(["B", "W-FRI", "ME"])))
    values = 50 * rng.lognormal(0, 0.02, (rows, n)).cumprod(axis=0)
    return pd.DataFrame(values, days, ["IBM", "Gold", "LOW", "DAY"][:n])


@repeatable(400)
@given(tables(), st.sampled_from(list(LABELS)), st.sampled_from(list(ROUTES)), st.booleans())
def test_labels_order_and_route_do_not_change_the_market(prices, labels, route, reverse):
    table = prices.set_axis(LABELS[labels](prices.index).rename("Date"))
    market = mpo.estimate_market(ROUTES[route](table[::-1] if reverse else table), cash_rate=0.03)
    gains = prices.to_numpy()[1:] / prices.to_numpy()[:-1]
    rows_a_year = {"B": 252, "W-FRI": 52, "ME": 12}[prices.index.freqstr]
    assert market.assets == (*prices, "Cash")
    np.testing.assert_allclose(market.mean_gain[0], [*gains.mean(0), 1.03 ** (1 / rows_a_year)])
    np.testing.assert_allclose(market.covariance[0, :-1, :-1].squeeze(), np.cov(gains.T), 1e-6)


@pytest.mark.parametrize(
    "labels",
    [
        [2023, 2022, 2021],
        range(2023, 2020, -1),
        [2023.0, 2022.0, 2021.0],
        [202303, 202302, 202301],
        [20230331, 20230228, 20230131],
        pd.Index([45308, 45307, 45306], name="Date"),
    ],
)
def test_numbers_that_are_dates_are_sorted(labels):
    series = pd.Series([144, 120, 100], labels, name="A")
    for table in series, series.rename_axis("Date").reset_index():
        assert mpo.estimate_market(table).mean_gain.item() == pytest.approx(1.2)


def test_numbers_that_count_rows_keep_their_order():
    rising = pd.Series(1.01 ** np.arange(30), range(29, -1, -1))
    assert mpo.estimate_market(rising).mean_gain.item() == pytest.approx(1.01)
    with pytest.warns(mpo.ModelWarning, match="run down from 2000 to 1971"):
        market = mpo.estimate_market(rising.set_axis(range(2000, 1970, -1)))
    assert market.mean_gain.item() == pytest.approx(1.01)


@pytest.mark.parametrize("kind", [lambda frame: frame, polars])
@pytest.mark.parametrize(
    "columns",
    [
        {"Date": [20240115, 20240116, 20240117], "A": [100, 120, 144]},
        {"when": [20240117, 20240116, 20240115], "A": [144, 120, 100]},
        {"Date": DAYS, "Year": [2024] * 3, "A": [100, 120, 144]},
        {"Date": DAYS, **QUOTES, "Volume": [7, 9, 8]},
        {"Date": DAYS, "A_Volume": [7, 9, 8], "A_AC": [100, 120, 144], "Bond Yield": [5, 6, 4]},
        {"Date": DAYS, "PERMNO": [10107] * 3, "Ticker": ["A"] * 3, "PRC": [100, 120, 144]},
        {"A": [100, 120, 144]},
    ],
)
@pytest.mark.filterwarnings("ignore:Only .* and not ..PERMNO")
def test_dates_and_volumes_are_not_assets(kind, columns):
    market = mpo.estimate_market(kind(pd.DataFrame(columns)))
    assert market.mean_gain.item() == pytest.approx(1.2)


@pytest.mark.parametrize(
    "names",
    [
        ["Low", "Medium", "High"],
        ["Value", "Low", "Dividend"],
        ["US Value", "US Dividend", "US High Yield"],
        ["Close", "SPY", "DATA"],
        ["ID", "TIME", "ROW"],
        [7203, 6758, 1],
    ],
)
def test_assets_with_unlucky_names_stay(names):
    prices = pd.DataFrame(np.outer([1, 1.2, 1.44], [10.1, 20.1, 30.1]), DAYS, names)
    assert mpo.estimate_market(prices).assets == tuple(names)


def test_a_column_that_may_be_an_asset_is_not_dropped_in_silence():
    with pytest.warns(mpo.ModelWarning, match=r"not \['SPY'\].*columns="):
        mpo.estimate_market(pd.DataFrame(QUOTES | {"SPY": [4, 5, 6]}, DAYS))


def test_times_of_day_are_kept():
    hours = pd.date_range("2024-01-15 10:00", periods=3, freq="h")
    table = polars(pd.DataFrame({"time": hours[::-1], "A": [144, 120, 100]}))
    assert mpo.estimate_market(table).mean_gain.item() == pytest.approx(1.2)


def test_a_backtest_takes_its_prices_and_rates_by_the_same_door():
    prices, rates = mpo.examples.monthly_industries()
    settings = {"rows_per_period": 1, "rows_per_year": 12, "lookback": 60}
    run = mpo.backtest(prices, "2000", 1, cash_rate=rates, **settings)
    prices, rates = (ROUTES["Polars"](table.iloc[::-1]) for table in (prices, rates))
    other = mpo.backtest(prices, "2000", 1, cash_rate=rates, **settings)
    np.testing.assert_allclose(other.wealth, run.wealth)


FILTERED = mpo.examples.daily_prices().reset_index().iloc[40:400:3]


@pytest.mark.parametrize("name", ["__index_level_0__", "index", "row", "level_0", "Unnamed: 0"])
@pytest.mark.parametrize("dates", [["Date"], []])
def test_the_row_numbers_of_a_filtered_table_are_no_asset(name, dates):
    table = FILTERED[[*dates, "NASDAQ", "Oil"]].assign(**{name: FILTERED.index})
    expected = mpo.estimate_market(FILTERED[["NASDAQ", "Oil"]])
    routes = [polars(table), table]
    if dates:
        routes += [mpo.read_prices(io.StringIO(table.to_csv(index=False))), mpo.read_prices(table)]
    for route in routes:
        market = mpo.estimate_market(route)
        assert market.assets == expected.assets
        assert market.mean_gain == pytest.approx(expected.mean_gain)


def test_row_numbers_that_are_shuffled_or_have_a_name_of_their_own():
    assert "index" not in mpo.estimate_market(FILTERED.sort_values("Oil").reset_index()).assets
    with pytest.warns(mpo.ModelWarning, match="'obs' holds whole numbers that only rise"):
        mpo.read_prices(FILTERED.assign(obs=FILTERED.index))


def test_a_batch_of_arrow_is_read_through_its_own_columns():
    class RecordBatch:
        __arrow_c_stream__ = None

        def to_pydict(self):
            return {"date": list(DAYS.date), "A": [100, 120, 144]}

    assert mpo.read_prices(RecordBatch())["A"].tolist() == [100, 120, 144]


@pytest.mark.parametrize("segments", [["EQ"] * 3, ["EQ", "BE", "T0"]])
def test_an_exchanges_segment_is_not_the_name_of_the_asset(tmp_path, segments):
    quotes = {"Date": DAYS, "series": segments, "OPEN": [9, 8, 7], "close": [100, 120, 144]}
    pd.DataFrame(quotes).to_csv(tmp_path / "INFY.csv", index=False)
    assert mpo.read_prices(tmp_path / "INFY.csv").to_dict("list") == {"INFY": [100, 120, 144]}
    assert list(mpo.read_prices(pd.DataFrame(quotes | {"series": "SP500"}))) == ["SP500"]


def test_an_adjusted_close_is_taken_or_else_pointed_out():
    adjusted = FILTERED.set_index("Date")["NASDAQ"].round(2)
    raw = (adjusted * np.where(np.arange(len(adjusted)) < 50, 1.03, 1)).round(2)

    def read(**columns):
        return mpo.read_prices(io.StringIO(pd.DataFrame(columns).to_csv())).iloc[:, 0].tolist()

    assert read(終値=raw, 終値調整値=adjusted) == adjusted.tolist()
    for name in "Korjattu", "Close korjattu":
        with pytest.warns(mpo.ModelWarning, match=f"columns='{name}'"):
            assert read(Close=raw, **{name: adjusted}) == raw.tolist()
    last_trade = raw * (1 + 0.001 * np.random.default_rng(0).standard_normal(len(raw)))
    assert read(Close=raw, ltp=last_trade) == raw.tolist()
    assert read(Close=raw, Korjattu=raw, Muu=FILTERED.set_index("Date")["Oil"]) == raw.tolist()


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PDF"])
def test_a_picture_is_called_a_picture(kind):
    Image.new("RGB", (9, 9)).save(file := io.BytesIO(), kind)
    with pytest.raises(mpo.InputError, match="it is a (picture|PDF)"):
        mpo.read_prices(file)

"""Real downloads, which may not be redistributed and are found through MPO_TEACH_DATA."""

import functools
import json
import warnings

import pandas as pd
import pytest

from mpo_teach.data.files import read_prices, read_returns


@functools.cache
def read(path):
    """Return a file's table and its warnings. The large files take seconds to read."""
    with warnings.catch_warnings(record=True, action="always") as raised:
        table = 100 * read_returns(path) if path.name.startswith("french") else read_prices(path)
    return table, [str(warning.message) for warning in raised]


def test_every_download_reads_as_expected(data_folder):
    folder = data_folder / "user-files"
    entries = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert {entry["file"] for entry in entries} == {p.name for p in folder.iterdir()} - {
        "expected.json"
    }
    for entry in entries:
        path = folder / entry["file"]
        frame, _ = read(path)
        assert frame.index.is_monotonic_increasing, path.name
        for expected in entry["expected"]:
            # A series is listed by its field, its asset, or both, as in "Close AAPL".
            name = expected["series"]
            names = [n for n in (name, name.split()[-1], path.stem) if n in frame]
            values = frame[names[0]].dropna()
            assert len(values) == expected["valid"], (path.name, name)
            for end, row in (("first", 0), ("last", -1)):
                assert values.index[row] == pd.Timestamp(expected[f"{end}_date"]), (path.name, name)
                assert values.iloc[row] == pytest.approx(expected[end], rel=1e-12), (
                    path.name,
                    name,
                )
        if not path.name.startswith(("french", "refinitiv")):
            assert frame.shape[1] == len(entry["expected"]), path.name


def test_the_three_indices_of_the_paper_are_read_together(data_folder):
    folder = data_folder / "paper"
    prices = read_prices([folder / f"{name}.csv" for name in ("DJI", "DJU", "BCOM")])
    joined = read_prices(folder / "dji_dju_djc.csv")
    assert list(prices) == ["DJI", "DJU", "BCOM"]
    assert prices.loc[joined.index].isna().sum().tolist() == [0, 0, 7]
    assert prices.ffill().loc[joined.index].to_numpy() == pytest.approx(
        joined.to_numpy(), abs=0.005
    )


@pytest.mark.parametrize(
    ("file", "shape", "name", "date", "value"),
    [
        ("ruppert_Stock_Bond.csv", (40, 11), "GM", "1987-01-02", 11.45),
        ("bundesbank_USD.csv", (20, 1), "BBEX3.D.USD.EUR.BB.AC.000", "1999-01-04", 1.1789),
        ("tradingview_SPX.csv", (40, 1), "tradingview_SPX", "1950-01-03", 16.66),
        ("msci_historyIndex.xls", (566, 1), "WORLD Standard (Large+Mid Cap)", "1969-12-31", 100),
    ],
)
def test_harder_downloads(data_folder, file, shape, name, date, value):
    prices = read_prices(data_folder / "more-files" / file)
    assert (prices.shape, prices.index[0]) == (shape, pd.Timestamp(date))
    assert prices[name].iloc[0] == value


def test_the_only_warning_is_of_a_fall_that_no_rule_could_tell_from_a_split(data_folder):
    folders = [data_folder / name for name in ("paper", "user-files", "more-files")]
    paths = [p for folder in folders for p in folder.iterdir() if p.suffix != ".json"]
    (message,) = (message for path in paths for message in read(path)[1])
    assert "moves: 'AAPL' × 0.481 on 2000-09-29. A share split" in message

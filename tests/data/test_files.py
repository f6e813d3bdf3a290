"""The readers, on look-alikes of real downloads. All numbers are made up."""

import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from mpo_teach.data.files import cells, read_prices, read_returns
from mpo_teach.errors import InputError, ModelWarning

DAYS = pd.to_datetime(["2024-01-15", "2024-01-16"])

# Each holds the prices 1100.5 and 1210.25 on DAYS. A bar ends a line.
LONE = {
    "yahoo": "Date,Open,Close,Adj Close,Volume|2024-01-12,null,null,null,null|"
    "2024-01-15,1,2,1100.5,0|2024-01-16,1,2,1210.25,7",
    "stooq": "Data,Otwarcie,Zamkniecie,Wolumen|2024-01-15,1,1100.5,3|2024-01-16,1,1210.25,3",
    "nasdaq": "Date,Close/Last,Volume|01/16/2024,$1210.25,9|01/15/2024,$1100.5,9",
    "investing us": '"Date","Price","Open","Vol.","Change %"|'
    '"Jan 16, 2024","1,210.25","1","-","9.97%"|"Jan 15, 2024","1,100.50","1","2.5M","-1%"',
    "investing es": '"Fecha","Último","Apertura","% var."|'
    '"16.01.2024","1.210,25","1,00","9,97%"|"15.01.2024","1.100,50","1,00","-1,00%"',
    "wsj": "Date, Open, Close|01/16/24, 1, 1210.25|01/15/24, 1, 1100.5",
    "bloomberg": "Currency,USD|Start Date,1/15/2024||Date,PX_LAST,CHG_PCT_1D|"
    "2024-01-16,1210.25,9.97|2024-01-15,1100.5,-1",
    "spreadsheet": "sep=;|My prices;;|;;|DATUM;SCHLUSS;|15.01.2024;1 100,5 €;|;;|"
    "16.01.2024;1 210,25 €;|Mittel;1155,4;",
    "units": "Date\tClose\tVolume|\tUSD\tshares|2024-01-15\t1100.5\t1|2024-01-16\t1210.25\t2",
    "counter": ",date,value|0,2024-01-15,1100.5|1,2024-01-16,1210.25",
    "fund": "Date,NAV per Share,Ex-Dividends,Shares Outstanding|2024-01-15,1100.5,0,900|"
    "2024-01-16,1210.25,0,950",
    "no header": "2024-01-15,1100.5|2024-01-16,1210.25",
    "header again": "Date,Close|2024-01-15,1100.5|Date,Close|2024-01-16,1210.25",
    "row again": "Date,Close|2024-01-15,1100.5|2024-01-15,1100.5|2024-01-16,1210.25",
}
# Each holds A at 10 and 11, and B at 20 and 22.
PAIRS = {
    "wide": "date,A,B|2024-01-15,10,20|2024-01-16,11,22",
    "wide with units": "date,A,B,Note|,USD,USD,|2024-01-15,10,20,ok|2024-01-16,11,22,",
    "yfinance": "Price,Close,Close,Open,Open|Ticker,A,B,A,B|Date,,,,|"
    "2024-01-15,10,20,1,2|2024-01-16,11,22,1,2",
    "merged cells": ",A,,B,|Date,Open,Close,Open,Close|2024-01-15,1,10,2,20|2024-01-16,1,11,2,22",
    "flattened": "Date,A.Close,A.Adjusted,B.Close,B.Adjusted|"
    "2024-01-15,1,10,2,20|2024-01-16,1,11,2,22",
    "volumes": "Date,A_Volume,A_AC,B_Volume,B_AC,Bond Yield|2024-01-15,7,10,8,20,5.1|"
    "2024-01-16,9,11,6,22,5.2",
    "details": "Index Level :,Price|Currency :,USD||Date,A,B|2024-01-15,10,20|2024-01-16,11,22",
    "long": "ticker,date,close,adj_close|A,2024-01-15,1,10|A,2024-01-16,1,11|"
    "B,2024-01-15,2,20|B,2024-01-16,2,22",
    "long, other words": "when,who,usd|2024-01-15,A,10|2024-01-15,B,20|2024-01-16,A,11|"
    "2024-01-16,B,22",
    "own dates": "A,,B,|Date,PX_LAST,Date,PX_LAST|2024-01-15,10,2024-01-16,22|"
    "2024-01-16,11,2024-01-15,20",
    "dates along a row": "Asset,2024-01-15,2024-01-16|A,10,11|B,20,22",
}


def upload(text, name="XYZ.csv", encoding="utf-8", newline="\n"):
    file = io.BytesIO(
        text.replace("|", newline).encode(encoding) if isinstance(text, str) else text
    )
    file.name = name
    return file


def column(dates=("2024-01-15", "2024-01-16"), values=None):
    values = values or range(1, len(dates) + 1)
    return upload("Date;A|" + "|".join(f"{d};{v}" for d, v in zip(dates, values, strict=True)))


def workbook(sheets, number_format=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
        for cell in page["B"] if number_format else ():
            cell.number_format = number_format
    file = upload(b"", "book.xlsx")
    book.save(file)
    return file


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("layout", LONE)
@pytest.mark.parametrize(
    ("encoding", "newline"),
    [
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r"),
        ("utf-16-be", "\n"),
        ("cp1252", "\n"),
    ],
)
def test_a_lone_series_is_named_after_its_file(layout, encoding, newline):
    prices = read_prices(upload(LONE[layout], encoding=encoding, newline=newline))
    assert prices.to_dict("list") == {"XYZ": [1100.5, 1210.25]}
    assert list(prices.index) == list(DAYS)


@pytest.mark.parametrize("layout", PAIRS)
def test_several_assets(layout):
    prices = read_prices(upload(PAIRS[layout]))
    assert prices.to_dict("list") == {"A": [10, 11], "B": [20, 22]}
    assert list(prices.index) == list(DAYS)


@pytest.mark.parametrize(
    "text",
    [
        "DATE,OIL|2024-01-12,.|2024-01-15,10|2024-01-16,11",
        "Price,Close,Open|Ticker,OIL,OIL|Date,,|2024-01-15,10,1|2024-01-16,11,1",
        ";OIL;OIL_FLAGS|;Crude oil;|Unit;USD;|As of;17.01.2024 16:01;|2024-01-14;.;No value|"
        "2024-01-15;10,0;|2024-01-16;11,0;",
        "<TICKER>,<PER>,<DATE>,<CLOSE>|OIL,D,20240115,10|OIL,D,20240116,11",
    ],
)
def test_a_ticker_in_the_file_names_the_series(text):
    assert read_prices(upload(text)).to_dict("list") == {"OIL": [10, 11]}


@pytest.mark.parametrize(
    "names", [["<b>x</b>", "$a$", "_x", "=1+1"], ["LOW", "OPEN", "NA"], ["7203", "6758"]]
)
def test_odd_names_stay_as_they_are(names):
    text = f"Date,{','.join(names)}|2024-01-15{',1' * len(names)}|2024-01-16{',2' * len(names)}"
    assert list(read_prices(upload(text))) == names


@pytest.mark.parametrize(
    "spelling",
    ["2024/1/{}", "202401{}", "202401{}.0", "{}-Jan-24", "{} janv. 2024", "{}. Januar 2024"]
    + ["{} de enero de 2024", "Mon, January {}th, 2024", "2024年1月{}日", "1/{}/2024 4:00 PM"]
    + ["2024-01-{} 00:00:00+09:00", "2024-01-{}T23:00:00-05:00"],
)
def test_date_spellings(spelling):
    assert list(read_prices(column([spelling.format(15), spelling.format(16)])).index) == list(DAYS)


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        ([45306, 45307], "2024-01-15"),
        ([1705276800, 1705363200], "2024-01-15"),
        ([1705276800000, 1705363200000], "2024-01-15"),
        ([-630927000, -630840600], "1950-01-03"),
        ([-86400, 0, 86400], "1969-12-31"),
        ([19958400, 20044800], "1970-08-20"),
        ([63072000, 63158400], "1972-01-01"),
        ([-630927000000, -630840600000], "1950-01-03"),
        (["Apr-24", "May-24"], "2024-04-01"),
        (["2024Q2", "2024Q3"], "2024-04-01"),
        (["12/30/55", "12/31/55"], "1955-12-30"),
    ],
)
def test_counts_periods_and_short_years(dates, first):
    assert read_prices(column(dates)).index[0] == pd.Timestamp(first)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y"])
@pytest.mark.parametrize(
    "dates",
    [pd.bdate_range("2024-03-01", "2024-03-12"), pd.date_range("2020-01", periods=30, freq="MS")],
)
def test_spacing_settles_day_and_month(dates, spelling):
    assert list(read_prices(column(dates.strftime(spelling))).index) == list(dates)


def test_dates_that_read_both_ways_need_the_option():
    dates = ["01/02/2024", "01/03/2024", "01/04/2024"]
    with pytest.raises(InputError, match="dayfirst=True"):
        read_prices(column(dates))
    assert list(read_prices(column(dates), dayfirst=True).index.month) == [2, 3, 4]
    assert list(read_prices(column(dates), dayfirst=False).index.day) == [2, 3, 4]


def test_numbers_that_read_both_ways_need_the_option():
    file = column(values=["1,234", "1,250"])
    with pytest.raises(InputError, match="decimal="):
        read_prices(file)
    assert read_prices(file, decimal=",")["A"].tolist() == [1.234, 1.25]
    assert read_prices(file, decimal=".")["A"].tolist() == [1234, 1250]


def test_other_columns_settle_the_decimal_mark():
    text = 'Fecha,Último,% var.|2024-01-15,"38.500","0,5%"|2024-01-16,"38.750","0,6%"'
    assert read_prices(upload(text))["XYZ"].tolist() == [38500, 38750]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,A|2024-01-15,1|2024-01-15,2", "'A' on 2024-01-15 is 1.0 and also 2.0"),
        ("Date,A|2024-01-15,1|2024-01-16,0", "'A' on 2024-01-16 is 0.0"),
        ("yyyymm,Index,csp|202401,90,0|202402,91,0.1", "'csp'.*columns="),
        ("yyyymm,Index,infl|202401,90,0|202402,91,-0.1", "'infl'.*columns="),
        ("Date,A|2024-01-15,0.05|2024-01-16,-0.02", "read_returns.*percent"),
        ("Date,A|2024-01-15,5%|2024-01-16,2%", "read_returns"),
        ("Date,A|2024-01-15,1|2024-01-16,about 2", "'A' on 2024-01-16 is 'about 2'"),
        ("Date,A|2024-01-15,1,100.5|2024-01-16,1,210.5", "more cells than the header"),
        ("Date,A|2024-01-15,998|2024-01-16,1.002", "decimal="),
        ("Date;A|2024-01-15;1,5|2024-01-16;1.5", "one way"),
        ("Date,A|2024-02-29,1|2024-02-30,2", "'2024-02-30' is not a date"),
        ("Date,A|soon,1.5|2024-01-16,2.5", "row 2 has numbers"),
        ("Date,A|2024-01-15,1|,2|2024-01-17,3", "row 3 has numbers"),
        ("Date,A|2024-01-15,1|2024-O1-16,2", "row 3 has numbers"),
        ("Date,A|2024-11-01,1|2024-12-01,2|13/01/2024,3", "swapped"),
        ("Date,A|2024-01-15,1|Split,see note|2024-01-16,2", "above row 4 cuts"),
        ("Year,Month,A|2023,6,1|2024,6,2", "several columns"),
        ("Date,A|Jan 15,1|Jan 16,2", "lack a year"),
        ('Date,A,Note|2024-01-15,1,"x|2024-01-16,2,y', "quotation mark"),
        ("Date,A,A|2024-01-15,1,2", "two columns are named 'A'"),
        ("Date,Open,High,Low|2024-01-15,2,3,1", "columns="),
        ("2024-01-15,2,3|2024-01-16,2,3", "header"),
        ("date,ticker,close|2024-01-15,AB,1|2024-01-16,ab,2", "one asset"),
        ("A,B|45306,1|45307,2", "no dates"),
        ("<html>Too many requests</html>", "web page"),
        ('<?xml version="1.0"?>|<Workbook>', "XML.*save"),
        ("", "empty"),
        (" ||", "empty"),
        ("Date,P|1871.09,4.84|1871.1,4.59|1871.11,4.64", "1871.1 may be January, October"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xlsx"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_refusals_name_the_file_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^XYZ.csv: .*{message}"):
        read_prices(upload(text))


def test_a_range_under_unknown_words_is_not_four_assets():
    rows = [f"2024-01-{day},{100 + day % 2},102,99,{101 - day % 2}" for day in range(10, 24)]
    file = upload("|".join(["Päivä,Avaus,Ylin,Alin,Päätös", *rows]))
    with pytest.raises(InputError, match="columns="):
        read_prices(file)
    assert read_prices(file, columns="Päätös").iloc[:2, 0].tolist() == [101, 100]


def test_another_code_page_needs_the_option():
    file = upload("Date,Нефть|2024-01-15,1", encoding="cp1251")
    with pytest.raises(InputError, match="encoding="):
        read_prices(file)
    assert list(read_prices(file, encoding="cp1251")) == ["Нефть"]


def test_the_choice_of_column_is_noted_and_can_be_changed():
    assert "'Adj Close'" in notes(read_prices(upload(LONE["yahoo"])))
    assert read_prices(upload(LONE["yahoo"]), columns="close")["XYZ"].tolist() == [2, 2]
    file = upload(PAIRS["yfinance"])
    assert read_prices(file, columns="Open").to_dict("list") == {"A": [1, 1], "B": [2, 2]}
    assert read_prices(file, columns="B").to_dict("list") == {"B": [20, 22]}
    assert read_prices(file, columns=["B", "Open"]).to_dict("list") == {"B": [2, 2]}
    with pytest.raises(InputError, match="'C'"):
        read_prices(file, columns=["A", "C"])


def test_several_files_are_joined_with_gaps_and_never_with_zeros(tmp_path):
    (tmp_path / "early.csv").write_text("Date,Close\n2024-01-15,1\n2024-01-16,2")
    (tmp_path / "late.csv").write_text("Date,Close\n2024-01-16,3\n2024-01-17,4")
    prices = read_prices(sorted(tmp_path.iterdir()))
    assert list(prices) == ["early", "late"]
    np.testing.assert_array_equal(prices, [[1, np.nan], [2, 3], [np.nan, 4]])
    assert "'late' has no value, so NaN, on 2024-01-15" in notes(prices)


def test_files_of_one_name_stay_apart():
    assert list(read_prices([upload(LONE["wsj"]), upload(LONE["stooq"])])) == ["XYZ 1", "XYZ 2"]


def test_wide_files_continue_each_other_if_they_agree():
    later = upload("date,A,B|2024-01-16,11,22|2024-01-17,12,24", "later.csv")
    assert read_prices([upload(PAIRS["wide"]), later])["B"].tolist() == [20, 22, 24]
    with pytest.raises(InputError, match="'B' on 2024-01-16"):
        read_prices([upload(PAIRS["wide"]), upload("date,A,B|2024-01-16,11,23", "other.csv")])


def test_data_frames_are_read_like_files_and_left_alone():
    labels = pd.MultiIndex.from_product([["Close", "Volume"], ["A"]])
    given = pd.DataFrame([[1.234, 5], [1.235, 6]], DAYS.tz_localize("Asia/Tokyo"), labels)
    before = given.copy()
    prices = read_prices(given)
    assert prices.to_dict("list") == {"A": [1.234, 1.235]}
    assert list(prices.index) == list(DAYS)
    assert read_prices(prices).equals(prices)
    assert read_prices(prices.reset_index()).equals(prices)
    assert read_prices(prices["A"]).equals(prices)
    assert given.equals(before) and not given.attrs


def test_a_data_frame_may_have_periods_for_dates_and_numbers_for_names():
    weeks = pd.period_range("2024-01-15", periods=2, freq="W", name="when")
    prices = read_prices(pd.DataFrame([[1.5, 2], [2.5, 3]], weeks))
    assert prices.to_dict("list") == {"0": [1.5, 2.5], "1": [2, 3]}
    assert prices.index[0] == DAYS[0]


def test_each_sheet_of_a_workbook_is_an_asset():
    first, second = DAYS.to_pydatetime()
    summary = [["Report"], ["High", 9.5, dt.datetime(2020, 1, 1)], []]
    file = workbook(
        {
            "About": [["Nothing here"]],
            "Gold": [*summary, ["Exchange Date", "Close"], [second, 1.235], [first, 1.234]],
            "Oil": [["Date", "IndexPrice"], [first, 70], [second, 71]],
        }
    )
    assert read_prices(file).to_dict("list") == {"Gold": [1.234, 1.235], "Oil": [70, 71]}
    assert list(read_prices(file, sheet="Oil")) == ["Oil"]
    with pytest.raises(InputError, match="Gold"):
        read_prices(file, sheet="Tin")


FRENCH = (
    "Made up for a test.||  Value Weighted|,Farms,Mines |202401, 2.50, -99.99|202402, -1.50, 4.00||"
    "  Equal Weighted|,Farms,Mines |202401, 3.00, -99.99|202402, -2.00, 5.00||Copyright 2024"
)


def test_a_french_file_gives_its_first_table_as_fractions():
    returns = read_returns(upload(FRENCH))
    assert list(returns) == ["Farms", "Mines"]
    np.testing.assert_allclose(returns, [[0.025, np.nan], [-0.015, 0.04]])
    assert "Equal Weighted" in notes(returns)
    assert read_returns(upload(FRENCH), True, table="equal")["Farms"].tolist() == [0.03, -0.02]


def test_a_zipped_file_is_unpacked():
    file = upload(b"", "french.zip")
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("french.csv", FRENCH.replace("|", "\n"))
    assert read_returns(file).equals(read_returns(upload(FRENCH)))


def test_percent_is_never_guessed_from_size_alone():
    file = column(["2024-01", "2024-02", "2024-03"], [5, -2, 3])
    with pytest.raises(InputError, match="percent=True"):
        read_returns(file)
    assert read_returns(file, percent=True)["A"].tolist() == [0.05, -0.02, 0.03]
    with pytest.raises(InputError, match="percent=True or percent=False"):
        read_returns(upload("Date,Bills (%)|2024-01-15,0.02|2024-01-16,0.02"))


@pytest.mark.parametrize("percent", [None, True])
def test_a_percent_sign_divides_once(percent):
    book = workbook({"S": [["Date", "A"], ["2024-01-15", 0.05], ["2024-01-16", -0.02]]}, "0.0%")
    for file in (column(values=["5%", "(2%)"]), book):
        assert read_returns(file, percent)["A"].tolist() == pytest.approx([0.05, -0.02])


def old_workbook(rows, number_format="General"):
    book, file = xlwt.Workbook(), upload(b"", "book.xls")
    page, style = book.add_sheet("S"), xlwt.easyxf(num_format_str=number_format)
    for i, (date, value) in enumerate(rows):
        page.write(i, 0, date, xlwt.easyxf(num_format_str="d-mmm-yy"))
        page.write(i, 1, value, style)
    book.save(file)
    return file


def test_an_xls_workbook_is_read():
    prices = read_prices(old_workbook([["Date", "A"], [DAYS[0], 1.234], [DAYS[1], 1.235]]))
    assert (prices["A"].tolist(), list(prices.index)) == ([1.234, 1.235], list(DAYS))


@pytest.mark.parametrize("percent", [None, True])
@pytest.mark.parametrize(
    ("number_format", "stored"),
    [(r"0.00\%", 1.2), ('0.0" %"', 1.2), ("0.0%;(0.0%)", 0.012), ("0.0%_);[Red]-0.0%_)", 0.012)],
)
def test_a_workbook_is_read_as_it_shows_percent(number_format, stored, percent):
    rows = [["Date", "A"], ["2024-01-15", stored], ["2024-01-16", -stored]]
    for file in workbook({"S": rows}, number_format), old_workbook(rows, number_format):
        assert read_returns(file, percent)["A"].tolist() == pytest.approx([0.012, -0.012])


@pytest.mark.parametrize("heading", ["date,RET", "PERMNO,date,RET"])
def test_crsp_codes_are_no_value(heading):
    rows = ["20240131,C", "20240229,0.02", "20240328,B", "20240430,-0.01"]
    returns = read_returns(
        upload("|".join([heading, *("7," * ("NO" in heading) + r for r in rows)]))
    )
    assert returns.iloc[:, 0].tolist() == [0.02, -0.01]
    assert list(returns.index.month) == [2, 4] and "CRSP" in notes(returns)


def test_zeros_and_repeated_dates_are_counted_and_can_be_dropped():
    days = pd.bdate_range("2024-01-15", periods=4).strftime("%Y-%m-%d")
    zeros, repeats = column(days, [10, 0, 0, 11]), column(days[[0, 0, 1, 1]], [10, 11, 12, 13])
    with pytest.raises(InputError, match=r"2 price\(s\) are 0.*zeros='drop'"):
        read_prices(zeros)
    with pytest.raises(InputError, match=r"2 row\(s\) repeat a date.*repeats='last'"):
        read_prices(repeats)
    assert read_prices(zeros, zeros="drop")["A"].tolist() == [10, 11]
    assert read_prices(repeats, repeats="first")["A"].tolist() == [10, 12]
    assert read_prices(repeats, repeats="last")["A"].tolist() == [11, 13]


def test_a_column_named_like_no_price_is_queried_and_a_fund_is_not():
    file = upload("Date,Gold,High Yield,Bond Yield|2024-01-15,10,20,5|2024-01-16,11,21,5.1")
    with pytest.warns(ModelWarning, match=r"not prices: 'Bond Yield'\. .*columns="):
        assert read_prices(file).shape == (2, 3)
    assert read_prices(file, columns=["Gold", "High Yield"]).shape == (2, 2)


def test_prices_are_not_returns():
    with pytest.raises(InputError, match="read_prices"):
        read_returns(upload(LONE["yahoo"]))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("https://example.invalid/prices.csv", {}, "only local files"),
        ("no such file.csv", {}, "there is no file"),
        ([], {}, "source must be"),
        (b"Date,A", {}, "BytesIO"),
        (column(), {"decimal": ";"}, "decimal must be"),
        (column(), {"dayfirst": "yes"}, "dayfirst must be"),
        (column(), {"columns": 3}, "columns must be"),
        (column(), {"encoding": "no such"}, "encoding="),
    ],
)
def test_bad_arguments(source, options, message):
    with pytest.raises(InputError, match=message):
        read_prices(source, **options)


def test_a_large_file_is_refused_unread(tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(cells.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_prices(tmp_path / "large.csv")
    with pytest.raises(InputError, match="limit"):
        read_prices(io.StringIO("," * (cells.MAX_CELLS + 1)))


def test_the_limit_counts_a_workbook_unpacked(monkeypatch):
    file = workbook({"S": [["Date", "A"]] + [["2024-01-15", 1]] * 1000})
    monkeypatch.setattr(cells, "MAX_BYTES", 2 * len(file.getvalue()))
    with pytest.raises(InputError, match="limit"):
        read_prices(file)

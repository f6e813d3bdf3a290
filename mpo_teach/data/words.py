"""The words that files use for dates, prices and months, in the form that `plain` gives them."""

import re
import unicodedata


def fold(text: str) -> str:
    """Return the text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


def plain(label: str) -> str:
    """Return a heading without case, accents, punctuation, numbering or a unit in brackets.

    >>> plain("Adj. Close*"), plain("Último (EUR)"), plain("4. close"), plain("Close.1")
    ('adjclose', 'ultimo', 'close', 'close')
    """
    bare = re.sub(r"^\d\w?\. |\.\d+$|(?<=.)[(\[][^()\[\]]*[)\]]| in [a-z]{3}$", "", fold(label))
    return re.sub(r"[\W_]", "", bare)


def _words(text: str) -> tuple[str, ...]:
    return tuple(plain(word) for word in text.split())


DATE = _words("""date dates datetime timestamp time day week month year period observation_date
    exchange_date trade_date datadate caldt yyyymm yyyymmdd data datum fecha dato tarih
    дата 日期 日付 날짜""")
TICKER = _words("ticker symbol tic permno ric isin security code id")
COUNTER = ("", "unnamed0", "no", "row", "id")
NAME = _words("asset name stock instrument company fund series")
# Under "series", India's exchanges give the segment in which a share trades, and not its name
SEGMENT = frozenset(["EQ", "BE", "BL", "BT", "BZ", "IL", "SM", "ST", "SZ"])

# What a price is called, best first. The vague words can also be the name of an asset.
ADJUSTED = _words("""adj_close adjusted_close close_adj adjusted adj_price adjusted_price
    adj_close_price adjusted_closing_price tot_return_index_gross_dvds
    dividend_adjusted_close cierre_ajustado fechamento_ajustado clôture_ajustée
    終値調整値 調整後終値 修正終値 수정종가 复权收盘价 后复权收盘价 前复权收盘价""")
CLOSE = _words("""close close/last close_price closing_price px_last last_price prc prccd
    zamknięcie último cierre dernier clôture schluss schlusskurs zuletzt chiusura fechamento
    slot slotkoers laatste ostatnio şimdi senaste 收盘 收盘价 收市 終値 종가""")
VAGUE = _words("""price last nav nav_per_share settle index_price index_level level value kurs
    cours precio цена""")
PRICE = ADJUSTED + CLOSE + VAGUE
RETURN = _words("""total_return return returns ret simple_return daily_return monthly_return
    chg_pct_1d pct_change change_pct change_percent rendite""")

# What stands beside a price. The range words can also be tickers: LOW is a chain of shops.
RANGE = _words("""open high low net vol bid ask px_open px_high px_low open_price high_price
    low_price adj_open adj_high adj_low otwarcie najwyższy najniższy apertura máximo mínimo
    abertura máxima mínima ouverture ouv plus_haut plus_bas eröffnung erster hoch tief massimo
    minimo max min var откр макс мин 开盘 高 低 始値 高値 安値""")
EXTRA = _words("""volume px_volume adj_volume wolumen volumen turnover change chg dividend
    dividends dividend_amount stock_splits split_coefficient capital_gains open_interest openint
    ex_dividend ex_dividends shares_outstanding market_cap
    log_return log_returns variation объём 交易量 出来高""")
FIELDS = frozenset(PRICE + RETURN + RANGE + EXTRA)

# How the name of anything else ends. A fund may be called High Yield, and a price an exchange rate.
_NO_PRICE = re.compile(
    r"(?<!high )(?<!exchange )(?<!floating )"
    r"\b(volume|yield|rate|ratio|dividends|outstanding|market cap|open interest)$"
)


def names_no_price(label: str) -> bool:
    """Say whether a heading ends like that of a volume, a yield or a ratio.

    >>> [names_no_price(name) for name in ("Aaa Bond Yield (%)", "AAPL_Volume", "US High-Yield")]
    [True, True, False]
    """
    return bool(_NO_PRICE.search(re.sub(r"(\(.*?\)|[\W_])+", " ", fold(label)).strip()))


def is_row_number(label: str, values: list[int]) -> bool:
    """Say whether a column of whole numbers is what pandas, Polars or Arrow made of an index.

    >>> is_row_number("__index_level_0__", [7, 2]), is_row_number("index", [100, 110, 99])
    (True, False)
    """
    if re.fullmatch(r"__index_level_\d+__|level_\d+|row_nr|Unnamed: 0(\.\d+)?", label):
        return True
    if label not in ("index", "row", "id", "no") or not values or len(set(values)) < len(values):
        return False
    # "index" may also be a stock market's, which wanders, and so comes back to the same numbers
    crowded = len(values) > 20 and max(values) - min(values) < 10 * len(values)
    return crowded or sorted(values) in (values, values[::-1])


_MONTHS = """
    january januar jänner janvier enero gennaio janeiro januari styczeń stycznia
    february februar février febrero febbraio fevereiro februari luty lutego
    march märz mrz mars marzo março maart mrt marzec marca
    april avril abril aprile kwiecień kwietnia
    may mai mayo maggio maio mei maj maja
    june juni juin junio giugno junho czerwiec czerwca
    july juli juillet julio luglio julho lipiec lipca
    august août agosto augustus sierpień sierpnia
    september septembre septiembre settembre setembro wrzesień września
    october oktober octobre octubre ottobre outubro październik października
    november novembre noviembre novembro listopad listopada
    december dezember décembre diciembre dicembre dezembro grudzień grudnia
"""
MONTH = {
    name[:length]: month
    for month, line in enumerate(_MONTHS.strip().splitlines(), start=1)
    for name in _words(line)
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
}

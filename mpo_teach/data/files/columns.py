"""What each column holds, and which to read: one price, or one return, for each asset."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from mpo_teach.data import words
from mpo_teach.data.files.layout import Table, sample
from mpo_teach.data.files.numbers import decimal_marks, is_missing, is_number, read_numbers
from mpo_teach.data.words import plain
from mpo_teach.errors import InputError


@dataclass(frozen=True)
class Column:
    """A column of numbers: whose they are ("AAPL") and what they are ("Close"), where known."""

    position: int
    asset: str = ""
    field: str = ""

    @property
    def label(self) -> str:
        return f"{self.asset} {self.field}".strip() or f"column {self.position + 1}"


def ticker_column(table: Table) -> int | None:
    """Return the column that says whose row each row is, if the table is a long one."""
    dates = table.columns[table.date_columns[0]]
    distinct = len(set(dates))
    candidates = []
    for j, cells in enumerate(table.columns):
        heading = plain(table.header[0][j]) if table.header else ""
        is_text = any(cells) and not any(map(is_number, sample(cells)))
        is_code = heading in words.TICKER and 2 * len(set(cells)) <= len(cells)
        if j in table.date_columns or not (is_text or is_code):
            continue
        pairs = len(set(zip(dates, cells, strict=True)))
        named = heading in words.TICKER or (heading in words.NAME and not is_missing(cells[0]))
        if heading == "series" and 2 * sum(cell in words.SEGMENT for cell in cells) > len(cells):
            named = False
        if named or (all(cells) and pairs >= 1.25 * distinct):
            candidates.append((pairs, heading in words.TICKER, named, -j))
    return -max(candidates)[-1] if candidates else None


def choose_columns(
    table: Table, tickers: int | None, what: str, wanted: list[str], notes: list[str]
) -> list[Column]:
    """Return the wanted columns, by default the best one of each asset."""
    columns = _label(table, _number_columns(table, tickers), tickers is not None, what)
    labels = [column.label for column in columns]
    if wanted:
        names = {name.casefold() for name in wanted}
        exact = [c for c in columns if {c.field.casefold(), c.label.casefold()} & names]
        by_asset = [c for c in columns if c.asset.casefold() in names]
        chosen = [c for c in exact if c in by_asset] if any(c.field for c in by_asset) else exact
        chosen = chosen or (_best(by_asset, what) if by_asset else exact)
        if not chosen:
            raise InputError(f"it has no numbers under {wanted}. Set columns= from {labels[:20]}.")
    else:
        parts = [table.columns[c.position] for c in columns if plain(c.label) in ("month", "day")]
        if any(all(re.fullmatch(r"(\d\d?(\.0)?)?", cell) for cell in part) for part in parts):
            raise InputError("each date is spread over several columns. Join them: 2024-01-31.")
        chosen = _best(columns, what)
        if what == "prices" and _holds_a_range(table, chosen):
            raise InputError(
                f"{labels} look like the open, high, low and close of one asset. "
                "Name the close with columns=."
            )
    _note_choice(table, chosen, tickers, what, notes)
    return chosen


def only_assets(labels: list[str]) -> bool:
    """Say whether headings name an asset each, as opposed to the close, the volume and so on."""
    names = [column.field for column in _split_names(dict(enumerate(labels)))] or labels
    fields = set(map(plain, names)) & words.FIELDS
    # A few such words may be the names of assets: funds are called Value, Low and Dividend
    price = fields & {*words.PRICE, *words.RETURN} - {"value"}
    return "volume" not in fields and len(fields) <= (1 if price else 3)


def unknown_columns(table: Table, tickers: int | None, chosen: list[Column]) -> list[str]:
    """Return the headings of numbers that were left out, though they might be an asset's."""
    return list(left_out(table, tickers, chosen, lambda _: True).values())


def left_out(
    table: Table, tickers: int | None, chosen: list[Column], is_asset: Callable[[str], bool]
) -> dict[int, str]:
    """Return the places and headings of unchosen numbers, but for known fields as in "A.Open"."""

    def known(name: str) -> bool:
        split = _split_name(0, name)
        field = split.field if split.field and is_asset(split.asset) else name
        return plain(field) in words.FIELDS or words.names_no_price(name)

    left = set(_number_columns(table, tickers)) - {column.position for column in chosen}
    headings = {j: [row[j] for row in table.header if row[j]] for j in sorted(left)}
    return {j: names[0] for j, names in headings.items() if names and not any(map(known, names))}


def _number_columns(table: Table, tickers: int | None) -> list[int]:
    """Return the columns that hold a number, apart from dates, tickers and row counters."""

    def counts_rows(j: int) -> bool:
        cells = table.columns[j]
        heading = table.header[0][j] if table.header else "?"
        whole = len(table.columns) > 2 and all(map(str.isdecimal, cells))
        if whole and words.is_row_number(heading, [int(cell[:18]) for cell in cells]):
            return True
        return j < table.date_columns[0] and (
            plain(heading) in words.COUNTER
            or any(cells == tuple(map(str, range(i, i + len(cells)))) for i in (0, 1))
        )

    return [
        j
        for j, cells in enumerate(table.columns)
        if j not in (*table.date_columns, tickers)
        and any(map(is_number, filter(None, cells)))
        and not counts_rows(j)
    ]


def _label(table: Table, positions: list[int], long: bool, what: str) -> list[Column]:
    """Read the header: a row of assets, a row of fields, one of each, or both in one row."""
    if not table.header:
        return [Column(j, field=f"column {j + 1}") for j in positions]
    first = table.date_columns[0]
    near = [row for row in table.header[:5] if not row[first].endswith(":")]  # not "Level: Price"
    fields = next((row for row in near if _names_fields(row, positions, what)), None)
    if fields is None:
        # A row of units or of groups repeats itself, and does not head the dates.
        rows = sorted(
            table.header,
            key=lambda row: (
                -len({row[j] for j in positions} - {""}),
                plain(row[first]) not in words.DATE,
                row[:first].count("") + row[first + 1 :].count(""),
            ),
        )
        names = {j: " ".join(rows[0][j].split()) for j in positions if rows[0][j]}
        if long:
            return [Column(j, field=name) for j, name in names.items()]
        return _split_names(names) or [Column(j, asset=name) for j, name in names.items()]

    positions = [j for j in positions if fields[j] or sum(map(bool, fields)) < len(positions)]
    corner, fields = fields[first], _fill(fields)
    repeated = len({plain(fields[j]) for j in positions}) < len(positions)
    for row in near:
        owners = _fill(["" if plain(c) in words.DATE + words.TICKER else c for c in row])
        pairs = {(owners[j], fields[j]) for j in positions}
        if _fill(row) == fields or not all(owners[j] for j in positions):
            continue
        is_ticker_row = plain(row[first]) in words.TICKER
        is_level = row[first] == corner and all(row[j] for j in positions)
        if len(pairs) == len(positions) and (repeated or is_ticker_row or is_level):
            return [Column(j, owners[j], fields[j]) for j in positions]
    return [Column(j, field=fields[j]) for j in positions]


def _fill(row: list[str]) -> list[str]:
    """Spread each label over the empty cells to its right, as merged cells show it."""
    filled = [""]
    for cell in row:
        filled.append(" ".join(cell.split()) or filled[-1])
    return filled[1:]


def _names_fields(row: list[str], positions: list[int], what: str) -> bool:
    """Say whether a row names what is quoted (Open, Close, Volume) rather than assets."""
    names = [plain(row[j]) for j in positions if row[j]]
    known = [name for name in names if name in words.FIELDS]
    if any(name in words.ADJUSTED + words.CLOSE for name in known):
        return True
    if what == "returns" and not any(name in words.RETURN + words.EXTRA for name in known):
        return False  # portfolios are often called Low, High or Value
    return 2 * len(known) > len(names) and not set(known) <= {"low", "open", "net"}


def _split_names(names: dict[int, str]) -> list[Column]:
    """Return the columns of a header such as "A.Close, A.Volume, B.Close", if it is one."""
    columns = [_split_name(j, name) for j, name in names.items()]
    assets = [column.asset for column in columns if column.field]
    priced = {c.asset for c in columns if plain(c.field) in words.PRICE + words.RETURN}
    # An asset with a volume and no known price: that is its other column, as in "A_Volume, A_AC"
    for asset in {c.asset for c in columns if plain(c.field) == "volume"} - priced:
        own = [
            i for i, c in enumerate(columns) if re.match(rf"{re.escape(asset)}[\s_.:-].", c.asset)
        ]
        if len(own) == 1:
            name = columns[own[0]].asset
            columns[own[0]] = Column(columns[own[0]].position, asset, name[len(asset) + 1 :])
            assets.append(asset)
            priced.add(asset)
    if not priced or len(set(assets)) == len(assets):
        return []
    return [c for c in columns if c.field or not words.names_no_price(c.asset)]


def _split_name(position: int, name: str) -> Column:
    """Split a name such as "AAPL.Close" or "Adj Close_AAPL" into its asset and its field."""
    options = []
    for gap in re.finditer(r"[\s_.,:'()-]+", name[:100]):
        left, right = name[: gap.start()].strip("('"), name[gap.end() :].strip(")'")
        options += [(left, right), (right, left)]
    options = [(asset, field) for asset, field in options if asset and plain(field) in words.FIELDS]
    return Column(position, *max(options, key=lambda pair: len(pair[1]), default=(name, "")))


def _best(columns: list[Column], what: str) -> list[Column]:
    """Return each asset's adjusted close, or the nearest thing to it; or its return."""
    ranking = words.PRICE if what == "prices" else words.RETURN
    by_asset = defaultdict(list)
    for column in columns:
        if column.field or plain(column.asset) not in words.EXTRA:
            by_asset[column.asset].append(column)
    chosen = []
    for group in by_asset.values() or [columns]:
        fields = [plain(column.field) for column in group]
        best = next((name for name in ranking if name in fields), None)
        others = [field for field in fields if field not in words.FIELDS - {"value"}]
        if best is None and len(others) == 1 and {*fields} <= {*others, "volume"}:
            best = others[0]
        if fields.count(best or "") > 1:
            name = group[fields.index(best or "")].label
            raise InputError(f"two columns are named {name!r}. Rename or delete one.")
        if best is None:
            other = "read_returns" if what == "prices" else "read_prices(source).pct_change()"
            raise InputError(
                f"none of {[column.label for column in group[:20]]} is known to hold {what}. "
                f"Name the right one with columns=, name the columns in a header, or use {other}."
            )
        chosen.append(group[fields.index(best)])
    return chosen


def _holds_a_range(table: Table, columns: list[Column]) -> bool:
    """Say whether two columns keep changing places, closely bounded by a high and a low."""
    if not 4 <= len(columns) <= 8 or len(table.columns[0]) < 10:
        return False
    cells = [sample(table.columns[column.position]) for column in columns]
    values = [read_numbers(c, max(marks), None) for c in cells if (marks := decimal_marks(c))]
    for low, a, b, high in permutations(values, 4):
        inside = (low <= np.minimum(a, b)) & (np.maximum(a, b) <= high) & (high / 1.2 < low)
        if inside.mean() > 0.9 and np.diff(a > b).mean() > 0.2:
            return True
    return False


def _note_choice(
    table: Table, chosen: list[Column], tickers: int | None, what: str, notes: list[str]
) -> None:
    fields = list(dict.fromkeys(column.field for column in chosen if column.field))
    if fields:
        notes.append(f"The {what} are those under {', '.join(map(repr, fields))} (see columns=).")
    if any(plain(field) in words.CLOSE + words.VAGUE for field in fields):
        notes.append("These are not marked as adjusted, so they may leave out dividends.")
    used = {tickers, table.date_columns[0], *(column.position for column in chosen)}
    unused = [
        next((row[j] for row in table.header if row[j]), f"column {j + 1}")
        for j, cells in enumerate(table.columns)
        if j not in used and j not in table.date_columns
        if any(cells) or any(row[j] for row in table.header[:1])
    ]
    taken = {column.asset for column in chosen} | set(fields)
    if unused := [name for name in dict.fromkeys(unused) if name not in taken]:
        notes.append(f"These columns were left out: {', '.join(map(repr, unused))}.")

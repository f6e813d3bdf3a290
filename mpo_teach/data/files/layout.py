"""Where the table stands among a sheet's rows: under titles, over footnotes, beside its dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import TypeVar

import numpy as np

from mpo_teach.data.dates import is_date, is_day_count, unix_times
from mpo_teach.data.files.cells import Rows
from mpo_teach.data.files.numbers import is_code, is_missing, is_number
from mpo_teach.data.words import DATE, TICKER, plain
from mpo_teach.errors import InputError

T = TypeVar("T")


class NoTableError(InputError):
    """A sheet holds no dated numbers."""


@dataclass(frozen=True)
class Table:
    """A table's text. `header` has its nearest row first, and `columns` runs down each column."""

    title: str
    header: Rows
    columns: list[tuple[str, ...]]
    date_columns: list[int]


@dataclass
class _Block:
    """A run of dated rows, by their positions, and the rows above it."""

    above: Rows
    rows: list[int] = field(default_factory=list)

    @property
    def title(self) -> str:
        lines = [cells[0] for row in self.above if len(cells := [*filter(None, row)]) == 1]
        return next((line for line in reversed(lines) if plain(line) not in DATE), "")


def sample(items: Sequence[T], size: int = 100) -> Sequence[T]:
    """Return at most about `size` items, evenly spread."""
    return items[:: len(items) // size + 1]


def find_table(rows: Rows, wanted: str | None, notes: list[str]) -> Table:
    """Return the table whose title holds `wanted`, by default the first of the long ones."""
    rows = _upright(rows, notes)
    lengths = [len(row) for row in rows]
    width = max(lengths, default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    for j in {j for row in rows[:40] for j, cell in enumerate(row) if plain(cell) in DATE}:
        _spell_times(rows, j, notes)
    dates = _date_columns(rows)
    blocks = _blocks(rows, dates, notes) if dates else []
    if not blocks:
        if sum(bool(re.fullmatch(r"(1[7-9]|20)\d\d[.,]\d+(e0)?", r[0])) for r in rows if r) > 1:
            raise InputError(
                "its dates are decimal numbers, in which 1871.1 may be January, October or a "
                "tenth of a year. Write them as 1871-10."
            )
        raise NoTableError(
            "no dates with numbers beside them were found. Give a column of dates such as "
            "2024-01-31 and a column an asset, split by commas, semicolons, tabs or bars."
        )
    block = _choose(blocks, wanted, notes)
    if wanted is None:
        _refuse_cut(block, blocks, [row[dates[0]] for row in rows])

    header: Rows = []
    for row in reversed(block.above):
        labels = [cell for j, cell in enumerate(row) if cell and j != dates[0]]
        if labels and len(header) < 20:
            header.append(row)
    if header:
        # A comma inside a number, left unquoted, pushes the rest of its row to the right.
        end = lengths[max(i for i in range(block.rows[0]) if rows[i] is header[0])]
        for i in block.rows:
            if any(rows[i][end:]):
                raise InputError(
                    f"row {i + 1} has more cells than the header. Name every column, and put "
                    "numbers that hold a comma in quotation marks."
                )
    columns = list(zip(*(rows[i] for i in block.rows), strict=True))
    return Table(block.title, header, columns, [j for j in dates if any(columns[j])])


def _spell_times(rows: Rows, j: int, notes: list[str]) -> None:
    """Write a column as dates, if it holds Unix times."""
    timed = [row for row in rows if re.fullmatch(r"-?[0-9]{1,19}(\.0)?", row[j])]
    if 2 * len(timed) < sum(any(map(str.isdigit, row[j])) for row in rows[-40:]) or not timed:
        return
    if (times := unix_times(np.array([float(row[j]) for row in timed]))) is not None:
        notes.append(f"Dates were read as Unix times: {timed[0][j]!r} is {times[0].date()}.")
        for row, date in zip(timed, times.date, strict=True):
            row[j] = str(date)


def _spelled_dates(cells: Sequence[str]) -> int:
    """Count the cells that can only be dates, not numbers."""
    return sum(is_date(cell) and not is_number(cell) for cell in cells)


def _upright(rows: Rows, notes: list[str]) -> Rows:
    """Turn a table whose dates run along a row."""
    counts = [_spelled_dates(row[:50]) for row in rows[:30]]
    if sum(count > 0 for count in counts) != 1 or max(counts) < 2 or len(rows) > 5000:
        return rows
    top = counts.index(max(counts))
    if any(map(is_number, rows[top])) or any(is_date(row[0]) for row in rows[-1:] if row):
        return rows
    notes.append("The dates run along a row, so each row was read as a column.")
    return [list(column) for column in zip_longest(*rows[top:], fillvalue="")]


def _date_columns(rows: Rows) -> list[int]:
    """Return the columns that hold dates, the main one first."""
    filled = [row for row in rows if any(row)]
    spread = [*filled[:40], *sample(filled[40:])]
    spelled, numeric, seen_numbers = {}, [], False
    for j, cells in enumerate(zip(*spread, strict=True)):
        if count := _spelled_dates(cells):
            spelled[j] = count
        # A number is a date only under a heading that says so, or as 202401 in the first column.
        numbers = [cell for cell in cells if is_number(cell)]
        dates = [cell for cell in numbers if is_date(cell)]
        if 2 * len(dates) > len(numbers):
            headed = any(plain(cell) in DATE for cell in cells[:40])
            compact = max(map(len, dates)) > 4 and not any(map(is_day_count, dates))
            if headed or (compact and not seen_numbers and not spelled):
                numeric.append((j, len(dates)))
        seen_numbers = seen_numbers or bool(numbers)

    most = max(spelled.values(), default=0)
    if numeric and numeric[0][1] > 2 * most:
        return [j for j, _ in numeric]
    main = [j for j, count in spelled.items() if 4 * count > most][:1]
    others = [j for j, _ in numeric] + [
        j for j, count in spelled.items() if 2 * count > sum(is_number(row[j]) for row in spread)
    ]
    return main + sorted({j for j in others if j > main[0]}) if main else []


def _blocks(rows: Rows, dates: list[int], notes: list[str]) -> list[_Block]:
    """Cut the rows into tables. A new header starts one, unless it only repeats the last."""
    blocks: list[_Block] = []
    gap: list[int] = []
    for i, row in enumerate(rows):
        date = next((row[j] for j in dates if row[j]), "")
        if not is_date(date) or not _is_data(row, dates[0], inside=bool(blocks) and not gap):
            gap += [i] if any(row) else []
            continue
        block = _Block([rows[k] for k in gap])
        headed = any(_has_words(r, dates[0]) and not _is_stray(r, row) for r in block.above)
        if not blocks or (headed and not _repeats(block, blocks[-1])):
            blocks.append(block)
            gap = [k for k in gap[-1:] if not _names_by_number(rows[k], dates[0])]
        _refuse_strays(rows, gap, row, dates[0])
        blocks[-1].rows.append(i)
        gap = []
    if blocks and gap:
        if sum(map(str.isdigit, rows[gap[0]][dates[0]])) >= 4:  # a mistyped date, not "Average"
            _refuse_strays(rows, gap[:1], rows[blocks[-1].rows[-1]], dates[0])
        first = " ".join(filter(None, rows[gap[0]]))[:60]
        notes.append(f"The lines below the table, from {first!r} on, were left out.")
    return blocks


def _is_data(row: list[str], date: int, inside: bool) -> bool:
    """Say whether a dated row is data. A title may hold a date too, but no value or gap."""
    others = [cell for cell in row[:date] + row[date + 1 :] if cell]
    return inside or any(is_number(cell) or is_missing(cell) or is_code(cell) for cell in others)


def _has_words(row: list[str], date: int) -> bool:
    return any(j != date and not is_missing(c) and not is_number(c) for j, c in enumerate(row))


def _is_stray(row: list[str], data: list[str]) -> bool:
    """Say whether an undated row has numbers, and no words, where a data row has numbers."""
    cells = [a for a, b in zip(row, data, strict=True) if is_number(b) and not is_date(b)]
    cells = [cell for cell in cells or row[1:] if not is_missing(cell)]
    return bool(cells) and all(map(is_number, cells))


def _refuse_strays(rows: Rows, positions: list[int], data: list[str], date: int) -> None:
    for i in positions:
        if _is_stray(rows[i], data):
            raise InputError(
                f"row {i + 1} has numbers, but {rows[i][date]!r} is not a date. "
                "Correct or delete the row."
            )


def _names_by_number(row: list[str], date: int) -> bool:
    """Say whether a row could be a header though it holds numbers: 7203 is a ticker in Tokyo."""
    heading = plain(row[date])
    return heading in DATE + TICKER or (not row[date] and "".join(row).isdigit())


def _repeats(block: _Block, last: _Block) -> bool:
    return block.above[-1:] == last.above[-1:] and block.title in ("", last.title)


def _choose(blocks: list[_Block], wanted: str | None, notes: list[str]) -> _Block:
    titles = [block.title or f"table {i}" for i, block in enumerate(blocks, start=1)]
    longest = max(len(block.rows) for block in blocks)
    if wanted is None:
        fits = [2 * len(block.rows) >= longest for block in blocks]
    else:
        key = wanted.casefold()
        fits = [key == f"table {i}" or key in t.casefold() for i, t in enumerate(titles, start=1)]
    if not any(fits):
        raise InputError(f"it has no table {wanted!r}. Set table= to one of {titles[:20]}.")
    chosen = fits.index(True)
    if len(blocks) > 1:
        title = titles.pop(chosen)
        notes.append(f"Of {len(blocks)} tables, {title!r} was read; table= selects from {titles}.")
    return blocks[chosen]


def _refuse_cut(chosen: _Block, blocks: list[_Block], dates: list[str]) -> None:
    """Refuse if another table has only other dates: it may be the rest of the chosen one."""
    ours = {dates[i] for i in chosen.rows}
    for block in blocks:
        theirs = {dates[i] for i in block.rows}
        yearly = all(len(date) == 4 for date in theirs)  # a summary of the same history
        if ours.isdisjoint(theirs) and not yearly:
            raise InputError(
                f"the text above row {max(block.rows[0], chosen.rows[0]) + 1} cuts the dates in "
                "two. Delete it, or choose a part by its title or as table='table 1'."
            )

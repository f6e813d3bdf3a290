"""From a text file, an Excel workbook, a file object or a DataFrame to rows of text."""

import codecs
import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpo_teach.data.dates import is_date
from mpo_teach.data.files.numbers import is_number
from mpo_teach.errors import InputError

Page = tuple[bool, Iterator[list[Any]]]  # whether a sheet is visible, and its rows

# In a number format, these stand for themselves or for blank space: "text", \x, [Red], _x and *x
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')


MAX_BYTES = 100_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 20_000

# How files begin that hold no text, and what to do about each
PICTURE = "a picture, which holds no numbers to read. Download the table itself, as CSV or .xlsx."
NO_TEXT = {
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|II\*\0|MM\0\*|BM....\0\0\0\0": PICTURE,
    rb"%PDF-": "a PDF document. Download the table itself, as CSV or .xlsx.",
    rb"PAR1[^ -~]": "a Parquet file. Open it with pd.read_parquet, and pass the table.",
    rb"ARROW1\0": "an Arrow file. Open it with pd.read_feather, and pass the table.",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": "compressed, and not as a .zip. Unpack it.",
}

Rows = list[list[str]]


@dataclass(frozen=True)
class Sheet:
    """Rows of text, with the sheet's name in a workbook or the separator in a text file."""

    rows: Rows
    name: str = ""
    separator: str = ""


def read_sheets(
    source: Any, encoding: str | None, wanted: list[str], notes: list[str]
) -> list[Sheet]:
    """Return the sheets of a source: one, unless it is a workbook. Its content tells its kind."""
    if isinstance(source, pd.DataFrame):
        return [Sheet(_frame_rows(source))]
    content = _content(source)
    try:
        if content[:4] == b"\xd0\xcf\x11\xe0" and isinstance(content, bytes):
            return _workbook_sheets(xls_pages(content), wanted, notes)
        if content[:4] == b"PK\x03\x04" and isinstance(content, bytes):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _check_size(sum(member.file_size for member in archive.infolist()))
                if "[Content_Types].xml" in archive.namelist():
                    return _workbook_sheets(xlsx_pages(content), wanted, notes)
                content = archive.read(_only_member(archive))
    except InputError:
        raise
    except Exception as error:  # damage surfaces as any error of zipfile, XML, openpyxl or xlrd
        raise InputError(
            f"the workbook or archive is damaged or locked ({error}). Save it again as plain "
            ".xlsx or CSV."
        ) from error
    text = content if isinstance(content, str) else _decode(content, encoding, notes)
    return [_split(text)]


def _check_size(size: int = 0, *, rows: int = 0, columns: int = 1) -> None:
    if size > MAX_BYTES or rows * columns > MAX_CELLS or columns > MAX_COLUMNS:
        raise InputError(
            f"it is over the limit of {MAX_BYTES // 10**6} MB unpacked, {MAX_CELLS:,} cells or "
            f"{MAX_COLUMNS:,} columns. Split it, or keep only the assets and dates that you need."
        )


def _content(source: Any) -> bytes | str:
    """Return what a local file or a file object holds."""
    if isinstance(source, str) and re.match(r"\s*\w{2,}://", source):
        raise InputError("only local files are read. Download it, and give its path.")
    try:
        if isinstance(source, str | os.PathLike):
            path = Path(source).expanduser()
            if not path.is_file():
                raise FileNotFoundError(f"there is no file {path.absolute()}")
            _check_size(path.stat().st_size)
            return path.read_bytes()
        if hasattr(source, "seekable") and source.seekable():
            source.seek(0)  # so that running a notebook's cell again reads an upload again
        content = source.read(MAX_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"it cannot be read: {error}. Give a file's path, or a file opened with mode 'rb'."
        ) from error
    _check_size(len(content))
    return content


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if len(names) != 1:
        raise InputError(f"the archive holds {len(names)} files. Unpack it, and give their paths.")
    return names[0]


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode by the option, else by the byte-order mark, else as UTF-8, else as Windows-1252."""
    for start, kind in NO_TEXT.items():
        if re.match(start, content, re.DOTALL):
            raise InputError(f"it is {kind}")
    marked = None
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        marked = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        marked = "utf-16"
    elif content[:400].count(0) > len(content[:400]) / 4:  # UTF-16 pairs a digit with a zero byte
        marked = (
            "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
        )
    try:
        return content.decode(encoding or marked or "utf-8")
    except (ValueError, LookupError) as error:
        if encoding or marked:
            raise InputError(
                f"it is not {encoding or marked} text ({error}). Set encoding=, or save as UTF-8."
            ) from error
    text = content.decode("utf-8", errors="surrogateescape")
    if re.search("[\udc80-\udcff][^\x00-\x7f]{2}", text):  # Western words have few accents
        raise InputError(
            "its text is neither Unicode nor Western European. Set encoding=, for example to "
            "'cp1251', 'cp932' or 'gbk', or save it as UTF-8."
        )
    notes.append("It is not UTF-8, and was read as Windows-1252; if names look odd, set encoding=.")
    return text.translate({0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(256)})


def _split(text: str) -> Sheet:
    """Split text at the separator that leaves a date and a number in the most lines."""
    text = re.sub("[\ufeff\u200b\u200e\u200f]", "", text).rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("it is neither text nor a workbook. Save it as CSV.")
    if not text.strip():
        raise InputError("it is empty. Download or save it again.")
    if markup := re.match(r"\s*<(\?xml|workbook|!doctype|html|table)\b", text, re.IGNORECASE):
        kind = "XML" if markup[1].lower() in ("?xml", "workbook") else "a web page (HTML)"
        raise InputError(
            f"it is {kind}, whatever its name. If a spreadsheet program shows a table in it, "
            "save that as .xlsx or CSV."
        )
    text = re.sub(r"\r+\n?", "\n", text)
    sample = [line[:2000] for line in text.split("\n", 300)[:300]]

    def score(separator: str) -> tuple[int, int]:
        rows = [row for line in sample for row in _parse(line, separator)]
        dated = [row for row in rows if len(row) > 1 and any(map(_may_be_date, row))]
        return sum(any(map(is_number, row)) for row in dated), sum(len(row) > 1 for row in rows)

    separator = max("\t;|,", key=score)
    _check_size(rows=text.count(separator) + text.count("\n"))
    rows = _parse(text, separator)
    _check_size(rows=len(rows), columns=max(map(len, rows), default=1))
    for number, row in enumerate(rows, start=1):
        later_lines = separator.join(row).split("\n")[1:]  # only a quoted cell runs over lines
        if any(is_date(cell) for line in later_lines for cell in line.split(separator)):
            raise InputError(f"row {number} opens a quotation mark and does not close it. Mend it.")
    return Sheet(rows, separator=separator)


def _may_be_date(cell: str) -> bool:
    return is_date(cell) or (len(cell) > 8 and cell.lstrip("-").isdigit())  # or a Unix time


def _parse(text: str, separator: str) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise InputError(
            f"line {reader.line_num} is not CSV ({error}). Look for an unclosed quotation mark."
        ) from error


def _workbook_sheets(pages: dict[str, Page], wanted: list[str], notes: list[str]) -> list[Sheet]:
    """Return the wanted sheets, by default all that are not hidden."""
    if unknown := [name for name in wanted if name not in pages]:
        raise InputError(f"it has no sheet {unknown[0]!r}. Set sheet= to one of {list(pages)}.")
    sheets, cells = [], 0
    for name in wanted or pages:
        visible, values = pages[name]
        if not wanted and not visible:
            notes.append(f"The hidden sheet {name!r} was left out; sheet= reads it.")
            continue
        rows, width = [], 1
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of extensions
            for row in values:
                rows.append(list(map(_text, row)))
                width = max(width, len(row))
                _check_size(rows=cells + len(rows) * width)
        cells += len(rows) * width
        sheets.append(Sheet([row + [""] * (width - len(row)) for row in rows], name))
    return sheets


def _frame_rows(frame: pd.DataFrame) -> Rows:
    """Lay a table out as it would be saved: its labels above it, its index to the left."""
    _check_size(rows=len(frame), columns=frame.shape[1])
    index = [frame.index.get_level_values(i).astype(object) for i in range(frame.index.nlevels)]
    dated = isinstance(frame.index, pd.DatetimeIndex)
    names = ["date"] if dated else [_text(name) for name in frame.index.names]
    header = [
        names + [_text(label) for label in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
    ]
    body = np.column_stack([*index, frame.to_numpy(dtype=object)])
    return header + [[_text(value) for value in row] for row in body]


def _text(value: Any) -> str:
    """Write a stored value. A fraction gets an exponent: 1.234e0 is 1.234 in every locale."""
    if isinstance(value, float | np.floating):
        text = repr(float(value)).removesuffix(".0")
        return text + "e0" if "." in text and "e" not in text else text.replace("nan", "")
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value).strip()


def xlsx_pages(content: bytes) -> dict[str, Page]:
    """Return each sheet of an .xlsx workbook by name. Rows are read only when asked for."""
    import openpyxl

    def rows(page: Any) -> Iterator[list[Any]]:
        page.reset_dimensions()  # the size that a sheet declares is often wrong
        for row in page.iter_rows():
            yield [_shown(cell.value, cell.number_format) for cell in row]

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles and charts
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {page.title: (page.sheet_state == "visible", rows(page)) for page in book.worksheets}


def xls_pages(content: bytes) -> dict[str, Page]:
    """Return each sheet of an .xls workbook by name."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return None
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, style and style.format_str)

    return {
        page.name: (page.visibility == 0, (list(map(value, row)) for row in page.get_rows()))
        for page in book.sheets()
    }


def _shown(value: Any, number_format: str | None) -> Any:
    """Give a number its % sign, if the sheet shows one."""
    factor = _percent_factor(number_format or "") if type(value) in (int, float) else None
    return value if factor is None else f"{factor * value:.16e}%"


@cache
def _percent_factor(number_format: str) -> int | None:
    r"""Return what a format multiplies by before it shows a % sign, or None if it shows none.

    >>> [_percent_factor(form) for form in ("0.0%;(0.0%)", r"0.00\%", '0" %"', "0.0_%")]
    [100, 1, 1, None]
    """
    if "%" in _LITERAL.sub("", number_format):
        return 100
    return 1 if any("%" in x and x[0] in '"\\' for x in _LITERAL.findall(number_format)) else None

"""From cells to numbers, whichever mark is the decimal one."""

import contextlib
import re
from collections.abc import Iterable, Sequence

import numpy as np

from mpo_teach.errors import InputError

_MISSING = re.compile(r"[-–—.?]*|n[./]?[ad]\.?|nan|null|none|<na>|#n/a.*|#[a-z/0]+[!?]?", re.I)
_UNIT = (
    r"[A-Z]{0,2}\$|[€£¥₹₩₽₺]|zł|kr\.?|USD|EUR|GB[PpX]|JPY|CHF|CAD|AUD|CNY|HKD|INR|PLN|[SND][EOK]K"
)
_DECORATION = re.compile(rf"{_UNIT}|%$|^'|^=(?=\")|\"")
_GAP_IN_DIGITS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[0-9.e|-]*")
_BARE = re.compile(r"-?[\d.]+(e[+-]?\d+)?", re.ASCII)

# How a number is spelled under each decimal mark. With an exponent, a dot is always decimal.
_EXPONENT = r"(\d+\.?\d*|\.\d+)[eE][+-]?\d+"
_SPELLING = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}({group}\d\d)*({group}\d{{3}})+)([{mark}]\d*)?"
        rf"|[{mark}]\d+|\d+[{mark}]\d+[eE][+-]?\d+|{_EXPONENT})",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", r"\."))
}


def is_missing(cell: str) -> bool:
    """Say whether a cell stands for no value: empty, ".", "null", "#N/A" and the like."""
    return bool(_MISSING.fullmatch(cell))


def is_code(cell: str) -> bool:
    """Say whether a cell is one of the letters by which CRSP says why a return is missing."""
    return cell in ("A", "B", "C", "D", "E", ".A", ".B", ".C", ".D", ".E")


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    text = _undress(cell)
    return len(text) < 100 and any(spelling.fullmatch(text) for spelling in _SPELLING.values())


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks under which every cell is a number or missing.

    >>> decimal_marks(["1.234", "1.234,5"]), sorted(decimal_marks(["1.234"]))
    ({','}, [',', '.'])
    """
    numbers = [_undress(cell) for cell in cells]
    return {
        mark
        for mark, spelling in _SPELLING.items()
        if all(len(n) < 100 and spelling.fullmatch(n) or is_missing(n) for n in numbers)
    }


def read_numbers(cells: Sequence[str], decimal: str | None, usual: str | None) -> np.ndarray:
    """Return a column as floats, with NaN for no value and 0.05 for "5%".

    Parameters
    ----------
    cells : sequence of str
        The column. Every cell is a number or missing.
    decimal : {".", ","} or None
        The decimal mark, if the user has set it.
    usual : {".", ","} or None
        The mark that the rest of the file suggests. It counts if the column reads both ways.

    Examples
    --------
    >>> read_numbers(["1.234,50 €", "n/a", "(2,5)"], None, None).tolist()
    [1234.5, nan, -2.5]
    """
    text = "|".join(cells) + "|"
    pointed = not re.search(r"\.\d{3}\|", text) or decimal_marks(cells[-20:]) == {"."}
    if decimal != "," and pointed and _PLAIN.fullmatch(text):
        with contextlib.suppress(ValueError):  # the common case, which needs no more thought
            return np.array([cell or "nan" for cell in cells], dtype=float)
    marks = decimal_marks(cells)
    if not marks or (decimal and decimal not in marks):
        mark = decimal or "."
        odd = next(cell for cell in cells if mark not in decimal_marks([cell]))
        raise InputError(
            f"{odd!r} is not a number with the decimal mark {mark!r}. "
            "Write all of the column one way, or change decimal=."
        )
    readings = {mark: _convert(cells, mark) for mark in ({decimal} if decimal else marks)}
    if len(readings) == 1 or np.array_equal(readings["."], readings[","], equal_nan=True):
        return readings.popitem()[1]
    # The usual mark does not count if it makes a fall from 998 to 1.002 of what was 998 to 1,002.
    if usual and _spread(readings[usual]) < 100 * min(map(_spread, readings.values())):
        return readings[usual]
    row = int(np.argmax(abs(readings["."] - readings[","]) > 0))
    raise InputError(
        f"{cells[row]!r} could be {readings['.'][row]:g} or {readings[','][row]:g}. "
        "Set decimal='.' or decimal=','."
    )


def _undress(cell: str) -> str:
    """Take off currency, percent and spaces between thousands, and put a minus sign in front."""
    if _BARE.fullmatch(cell):
        return cell
    text = _GAP_IN_DIGITS.sub("", _DECORATION.sub("", cell.replace("%)", ")"))).strip()
    text = re.sub(r"^[-−–]\s*", "-", text)
    return re.sub(r"^\(\s*(.+?)\s*\)$|^(.*\d)-$", r"-\1\2", text) if len(text) < 100 else text


def _convert(cells: Sequence[str], mark: str) -> np.ndarray:
    def convert(cell: str) -> float:
        text = _undress(cell)
        if is_missing(text):
            return np.nan
        if "e" not in text.lower():
            text = text.replace("," if mark == "." else ".", "")
        return float(text.replace(",", ".")) / (100 if "%" in cell else 1)

    return np.array([convert(cell) for cell in cells])


def _spread(values: np.ndarray) -> float:
    """Return the largest size over the smallest, zeros apart."""
    sizes = abs(values[abs(values) > 0])
    return float(sizes.max()) / float(sizes.min())

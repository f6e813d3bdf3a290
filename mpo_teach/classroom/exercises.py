"""`check`: mark the answer to an exercise, a value or a function, and name the usual slips.

First comes the key, from book/answers.toml. `check` and the web book's answer boxes both go through
its `outcomes`, so they cannot disagree. Last come the forms in which a student may type a value.
"""

import contextlib
import inspect
import re
import tomllib
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpo_teach.classroom.book import book_folder
from mpo_teach.data.tables import as_pandas, is_table
from mpo_teach.errors import InputError
from mpo_teach.inputs import Array
from mpo_teach.model.display import as_html, printable

_parsed = lru_cache(1)(tomllib.loads)  # parsing takes far longer than a check

Key = dict[str, Any]
Slip = tuple[Callable[[Array], Array], str]  # what it makes of the right value, and what to say

PERCENT: Slip = (lambda x: 100 * x, "That is in percent. Give a plain number: 0.05 for 5%.")
SLIPS: dict[str, list[Slip]] = {
    "number": [PERCENT],
    "gain": [
        (lambda g: g - 1, "That is the return. The gain is 1 plus the return."),
        (
            lambda g: 100 * (g - 1),
            "That is the return in percent. A return of 5% is a gain of 1.05.",
        ),
        PERCENT,
    ],
    "return": [(lambda r: r + 1, "That is the gain. The return is the gain minus 1."), PERCENT],
    "variance": [
        (np.sqrt, "That is the volatility, or standard deviation. The variance is its square."),
        (
            lambda v: 100 * np.sqrt(v),
            "That is the volatility in percent. The variance of 5% is 0.05².",
        ),
        PERCENT,
    ],
    "volatility": [
        (np.square, "That is the variance. The volatility is its square root."),
        PERCENT,
    ],
    "matrix": [(np.transpose, "That is the transpose: swap the rows and the columns."), PERCENT],
}


class Outcome(NamedTuple):
    """An answer within `tolerance` of `value`, entry by entry, gets this status and message."""

    value: Array
    tolerance: Array
    status: str
    message: str

    def matches(self, given: Array) -> bool:
        if given.squeeze().shape != self.value.squeeze().shape:
            return False
        return bool((np.abs(given.ravel() - self.value.ravel()) <= self.tolerance.ravel()).all())


def key_of(exercise: str) -> Key:
    """Return an exercise's entry. One that asks for a function has `cases`, and no `value`."""
    answers = _answers()
    if exercise not in answers:
        raise InputError(f"Exercise {exercise!r} has no check. These have: {', '.join(answers)}.")
    return answers[exercise]


def own_key(exercise: str, expected: Any, tolerance: Any) -> Key:
    """Return an entry with another value. Of the book's, keep only what holds for any numbers."""
    try:
        value, within = np.array(expected, dtype=float), float(tolerance)
    except (TypeError, ValueError):
        value, within = np.array(np.nan), np.nan
    if not (np.isfinite(value).all() and 0 <= within < np.inf):
        raise InputError(
            "Give `expected` as finite numbers, and with it a `tolerance` of zero or more. "
            f"These are {expected!r} and {tolerance!r}."
        )
    entry = _answers().get(exercise, {})
    kept = {name: entry[name] for name in ("kind", "assets") if name in entry}
    if value.shape[:1] != (len(kept.get("assets", ())),):
        kept.pop("assets", None)
    hint = f"The answer is {value.round(8).tolist()}, to within {within:g}."
    return kept | {"value": value, "tolerance": within, "hint": hint}


def _answers() -> dict[str, Key]:
    return _parsed((book_folder() / "answers.toml").read_text(encoding="utf-8"))


def outcomes(key: Key) -> Iterator[Outcome]:
    """Yield the right value, each slip and a near miss. The first that matches is the verdict."""
    right, tolerance = np.array(key["value"], dtype=float), key["tolerance"]

    def outcome(value: Any, within: Any, message: str) -> Outcome:
        within = np.broadcast_to(within * (1 + 1e-9), np.shape(value))
        return Outcome(
            np.array(value, dtype=float), within, "wrong" if message else "right", message
        )

    yield outcome(right, tolerance, "")
    for slip in key.get("slips", []):
        yield outcome(slip["value"], tolerance, slip["message"])
    for mistake, message in SLIPS[key.get("kind", "number")]:
        # A slip stretches or shrinks the tolerance too, though never below the reader's rounding
        stretched = np.abs(mistake(right + tolerance) - mistake(right))
        yield outcome(mistake(right), np.maximum(stretched, tolerance), message)
    near = np.minimum(10 * tolerance, tolerance + 0.05 * np.abs(right))
    close = f"Close, but it must be within {tolerance:g}."
    for rounded in (right.round(decimals) for decimals in range(7)):
        if (abs(rounded - right) <= near).all() and (abs(rounded - right) > tolerance).any():
            yield outcome(rounded, 1e-9, f"{close} Did you round?")
    yield outcome(right, near, close)


def describe(value: Array) -> str:
    """Name the shape of a value in words."""
    shape = value.squeeze().shape
    if len(shape) < 2:
        return f"a list of {shape[0]} numbers" if shape else "one number"
    return f"a {' × '.join(map(str, shape))} {'matrix' if len(shape) == 2 else 'array'}"


__all__ = ["check"]

HINT = "Hint: "
LOOKS = {  # a heading, and a colour that shows on both light and dark pages
    "right": ("✓ Right.", "#009E73"),
    "wrong": ("✗ Not yet.", "#D55E00"),
    "unanswered": ("Not answered yet.", "#56B4E9"),
}


@dataclass(frozen=True)
class Verdict:
    """What `check` makes of an answer. It is true if the answer is right.

    Attributes
    ----------
    status : {"right", "wrong", "unanswered"}
    message : str
        The slip, the hint, or nothing.
    """

    status: str
    message: str = ""

    def __bool__(self) -> bool:
        return self.status == "right"

    def __repr__(self) -> str:
        # Without the tick or cross, which some consoles cannot print. Text cannot fold a hint
        heading = HINT if self.status == "unanswered" else LOOKS[self.status][0].lstrip("✓✗ ")
        return printable(f"{heading.strip()} {self.message}".strip())

    def _repr_html_(self) -> str:
        heading, color = LOOKS[self.status]
        style = f"border-left: 4px solid {color}; background: {color}22; padding: 0.5em 0.8em"
        said, _, hint = self.message.partition(HINT)
        if self.status == "unanswered":
            said, hint = "", self.message
        fold = f"<details><summary>Hint</summary>{as_html(hint)}</details>" if hint else ""
        return (
            f'<div class="verdict" role="status" style="{style}"><strong>{heading}</strong> '
            f'<span style="white-space: pre-wrap">{as_html(said.strip())}</span>{fold}</div>'
        )


def check(
    exercise: str, answer: Any, *, expected: Any = None, tolerance: float | None = None
) -> Verdict:
    """Say whether an answer is right, and if it is a usual slip, which one.

    Parameters
    ----------
    exercise : str
        The exercise's number, such as "2.1".
    answer : number, text, list, array, dict, Series, DataFrame or function
        Values that carry the names of the exercise's assets are read by name, and others by
        position. Tables may come from pandas, Polars or Arrow. Text may be written as the book
        writes it, such as "x = (4/7, 2/7 and 1/7)" or "1,275". A function is tried on several
        inputs, and the first on which it fails is reported. ``None``, ``...`` or a function that
        raises `NotImplementedError` counts as no answer, and brings the hint, folded.
    expected, tolerance : optional
        A value to use in place of the book's, and how far each entry may be from it. Give both or
        neither. The hidden tests of homework use them, so that its numbers can be changed.

    Examples
    --------
    >>> check("1.1", None).status
    'unanswered'
    >>> bool(check("1.1", "no idea"))
    False
    >>> check("1.1", "3/4", expected=0.75, tolerance=0.001)
    Right.
    """
    if expected is None and tolerance is None:
        key = key_of(str(exercise))
    else:
        key = own_key(str(exercise), expected, tolerance)
    if answer is None or answer is ...:
        return Verdict("unanswered", key["hint"])
    if "cases" in key:
        return _try_function(key, answer)
    found = readings(answer, key.get("assets", []))
    fitting = [reading for reading in found if _shape(reading) == _shape(key["value"])]
    verdicts = [_judge(key, reading) for reading in fitting or found]
    return next(filter(None, verdicts), verdicts[0])


def _judge(key: Key, answer: Any) -> Verdict:
    right, given = np.array(key["value"], dtype=float), _numbers(answer)
    if given is None:
        return Verdict("wrong", f"The answer should be {describe(right)}, not {_brief(answer)}.")
    if not np.isfinite(given).all():
        return Verdict("wrong", "Your answer holds NaN, infinity or a gap. Look at each step.")
    for outcome in outcomes(key):
        if outcome.matches(given):
            return Verdict(outcome.status, outcome.message)
    if given.squeeze().shape != right.squeeze().shape:
        return Verdict("wrong", f"The answer should be {describe(right)}, not {describe(given)}.")
    return Verdict("wrong", HINT + key["hint"])


def _try_function(key: Key, function: Any) -> Verdict:
    names = key["arguments"]
    if not _takes(function, len(names)):
        wanted = f"a function of ({', '.join(names)})"
        return Verdict(
            "wrong", f"The answer should be {wanted}. Pass its name, and do not call it."
        )
    for case in key["cases"]:
        given = [np.array(x, dtype=float) if isinstance(x, list) else x for x in case["given"]]
        shown = "".join(f"\n{name} = {x}" for name, x in zip(names, case["given"], strict=True))
        report = f"It fails on {case['about']}:{shown}\nExpected: {_shown(case['value'])}\n"
        try:
            result = function(*given)
        except NotImplementedError:
            return Verdict("unanswered", key["hint"])
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # sys.exit() raises one that is no Exception
            return Verdict("wrong", report + _their_error(error))
        if result is None:
            return Verdict("wrong", f"{report}It returned None. Does it end with `return`?")
        if not (verdict := _judge(key | case, result)):
            return Verdict("wrong", f"{report}It returned: {_shown(result)}\n{verdict.message}")
    return Verdict("right", f"It passed all {len(key['cases'])} trials.")


def _takes(function: Callable, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except ValueError:  # compiled, with no signature to read
        return True
    except TypeError:
        return False
    return True


def _their_error(error: BaseException) -> str:
    """Describe an exception, at the last line of the student's own that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    where = f", in {own[-1].name}, line {own[-1].lineno}: {own[-1].line}" if own else ""
    return f"Your code raised {type(error).__name__}{where.removesuffix(': ')}\n{error}"


def _shown(value: Any) -> str:
    array = _numbers(value)
    if array is None or array.size > 60:
        return _brief(value)
    text = np.array2string(array, separator=", ", formatter={"float": lambda x: f"{x:z.6g}"})
    return " ".join(text.split())


def _numbers(answer: Any) -> Array | None:
    """Return the answer as an array of real numbers, or None if it is something else."""
    try:
        array = np.asarray(answer)
        # Objects may be Fractions, or the entries of a table of mixed types
        return array.astype(float) if array.dtype.kind in "iufO" else None
    except (TypeError, ValueError, OverflowError):
        return None


def _shape(answer: Any) -> tuple[int, ...] | None:
    array = _numbers(answer)
    return None if array is None else array.squeeze().shape


def _brief(answer: Any) -> str:
    text = " ".join(repr(answer).split())
    return text if len(text) <= 40 else f"this {type(answer).__name__}"


# book/_static/answers.js reads text by the same patterns, in the same order
DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
NUMBER = re.compile(rf"({DECIMAL})(?:/({DECIMAL}))?(%?)")
THOUSANDS = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2}(?:,[0-9]{3})+(?![0-9])")
TIDYING = [
    (r"^[^=≈,;]*[=≈]", ""),  # a name in front, as in "x(2) = "
    (r"[−–]", "-"),
    (r",?\s+and\s+", ", "),
    (r"\s*/\s*", "/"),
    (r"\s*%", "% "),
    (r"[\])]\s*[,;]?\s*[\[(]", ";"),  # between the rows of a matrix
    (r"^[\s\[(]+|[\s\]),;.]+$", ""),
]


def readings(answer: Any, assets: list[str]) -> list[Any]:
    """Return what an answer may stand for, the likeliest first.

    >>> readings("1,275, 5%", [])
    [[[1.0, 275.0, 0.05]], [[1275.0, 0.05]]]
    >>> readings({"Cash": 2, "bond": 1}, ["equity", "bond", "cash"])
    [[0, 1, 2]]
    """
    if isinstance(answer, str):
        return _from_text(answer) or [answer]
    if is_table(answer) and not isinstance(answer, pd.Series):
        with contextlib.suppress(InputError):
            answer = _labelled(as_pandas(answer, "The answer"))
    if isinstance(answer, pd.DataFrame):
        rows, columns = _orders(answer.index, assets), _orders(answer.columns, assets)
        return [_entries(answer.to_numpy(), i, j) for i, j in zip(rows, columns, strict=False)]
    if isinstance(answer, Mapping | pd.Series):
        values = [value for _, value in answer.items()]
        orders = _orders(answer.keys(), assets)
        return [[0 if i is None else values[i] for i in order] for order in orders]
    return [answer]


def _labelled(table: pd.DataFrame) -> pd.DataFrame | pd.Series:
    """Take a lone column of text as the rows' labels, and a lone row or column as a Series."""
    text = [name for name, column in table.items() if pd.api.types.is_string_dtype(column)]
    if len(text) == 1 and table.shape[1] > 1 and table.columns.is_unique:
        table = table.set_index(text[0])
    if 1 in table.shape:
        return table.iloc[0] if len(table) == 1 else table.iloc[:, 0]
    return table


def _orders(labels: Any, assets: list[str]) -> list[list[Any]]:
    """Return the position of each asset among the labels. Other labels go as given, or sorted."""
    texts = [str(label) for label in labels]
    names = [_asset(text, assets) for text in texts]
    position = {name: i for i, name in enumerate(names) if name and names.count(name) == 1}
    others = [i for i in range(len(texts)) if i not in position.values()]
    if position and not others:
        return [[position.get(asset) for asset in assets]]
    if position and len(texts) != len(assets):
        return [list(range(len(texts)))]  # too few or too many, as the verdict will say
    orders = [others, sorted(others, key=texts.__getitem__)]
    if not position:
        return orders
    return [
        [position[asset] if asset in position else next(rest) for asset in assets]
        for rest in map(iter, orders)
    ]


def _asset(label: str, assets: list[str]) -> str | None:
    """Return the first word of a label that is an asset: "US_bonds" gives "bond"."""
    words = re.findall(r"[a-z]+", label.casefold())
    singulars = (re.sub(r"ies$", "y", word).removesuffix("s") for word in words)
    return next((word for word in singulars if word in assets), None)


def _entries(matrix: Any, rows: list[Any], columns: list[Any]) -> list[list[Any]]:
    return [[0 if None in (i, j) else matrix[i, j] for j in columns] for i in rows]


def _from_text(text: str) -> list[list[list[float]]]:
    """Read rows of numbers: with every comma between two numbers, and then with 1,275 as one."""
    for pattern, replacement in TIDYING:
        text = re.sub(pattern, replacement, text)
    found = []
    for version in dict.fromkeys([text, THOUSANDS.sub(lambda m: m[0].replace(",", ""), text)]):
        rows = [re.split(r"\s*,\s*|\s+", row.strip()) for row in version.split(";")]
        if len(set(map(len, rows))) == 1:
            with contextlib.suppress(ValueError, ZeroDivisionError):
                found.append([list(map(_number, row)) for row in rows])
    return found


def _number(word: str) -> float:
    if not (parts := NUMBER.fullmatch(word)):
        raise ValueError(f"{word!r} is not a number.")
    top, bottom, percent = parts.groups()
    return float(top) / float(bottom or 1) / (100 if percent else 1)

"""The key in book/answers.toml, and every value that it can name: the right one, and the slips.

`check` and the web book's answer boxes both go through `outcomes`, so they cannot disagree.
"""

import tomllib
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mpo_teach.classroom.book import book_folder
from mpo_teach.numerics.errors import InputError
from mpo_teach.numerics.inputs import Array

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

"""Check the answer to an exercise, a value or a function, and name the usual slips."""

import inspect
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpo_teach.classroom.key import Key, describe, key_of, outcomes, own_key
from mpo_teach.classroom.typed import readings
from mpo_teach.model.display import as_html, printable
from mpo_teach.numerics.inputs import Array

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

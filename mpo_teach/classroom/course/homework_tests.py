"""What the test cells of homework call: a visible check of the form, and the hidden trials.

Course folders import `check_form` and `Trials` from here. Students run this without nbgrader.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpo_teach.classroom.exercises import check, describe, own_key, readings

ANY_VALUE = 1e100  # a tolerance that leaves only the form to be checked
CREDIT = "Credit: "


class FailedTest(AssertionError):
    """A fault in an answer. Jupyter shows its message, with no traceback through our code."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


def check_form(exercise: str, answer: Any, shape: tuple[int, ...]) -> None:
    """Fail unless the hidden test can read the answer as finite numbers of this shape.

    >>> check_form("1.7", "1, 2, 3", shape=(3,))
    The form is right: a list of 3 numbers. This says nothing about the value.
    """
    zeros = np.zeros(shape)
    if answer is None or answer is ...:
        raise FailedTest(f"There is no answer yet. It should be {describe(zeros)}.")
    if not (verdict := check(exercise, answer, expected=zeros, tolerance=ANY_VALUE)):
        raise FailedTest(verdict.message)
    print(f"The form is right: {describe(zeros)}. This says nothing about the value.")


def credit(exercise: str, answer: Any, expected: Any, tolerance: float) -> float:
    """Return the fraction of an answer's entries that are right.

    A zero that is rightly zero is left out of the count, so that a guess of zeros earns nothing.

    >>> credit("1.7", [1, 2, 9], [1, 2, 3], 0.1), credit("1.7", [0, 0, 0], [0, 0, 3], 0.1)
    (0.6666666666666666, 0.0)
    """
    if check(exercise, answer, expected=expected, tolerance=tolerance):
        return 1.0
    key = own_key(exercise, expected, tolerance)
    wanted, best = key["value"].ravel(), 0.0
    for reading in readings(answer, key.get("assets", [])):
        if check(exercise, reading, expected=0 * key["value"], tolerance=ANY_VALUE):
            right = abs(np.array(reading, dtype=float).ravel() - wanted) <= tolerance * (1 + 1e-9)
            counted = ~right | (abs(wanted) > tolerance)
            best = max(best, float(right[counted].mean()))
    return best


class Trials:
    """The trials of one hidden test. With partial credit, each has an equal part of the points."""

    def __init__(self, partial_credit: bool) -> None:
        self.partial_credit = partial_credit
        self.credits: list[float] = []
        self.faults: list[str] = []

    def run(self, exercise: str, trial: Callable[[], Any], expected: Any, tolerance: float) -> None:
        """Compare what `trial` returns with the key. Without partial credit, a fault raises."""
        try:
            answer = trial()
        except Exception as error:
            if not self.partial_credit:
                raise
            earned, fault = 0.0, f"Your code raised {error!r}."
        else:
            earned = credit(exercise, answer, expected, tolerance)
            fault = check(exercise, answer, expected=expected, tolerance=tolerance).message
        self.credits.append(earned)
        if earned < 1:
            if not self.partial_credit:
                raise FailedTest(fault)
            self.faults.append(f"Trial {len(self.credits)}: {fault}")

    def report(self) -> None:
        """Fail if any trial did. `marking.AwardCredit` turns the message into points."""
        if self.faults:
            raise FailedTest("\n".join([f"{CREDIT}{np.mean(self.credits):.2%}", *self.faults]))

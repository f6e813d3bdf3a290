"""What can go wrong. Each message names the cause and the remedy."""

import sys
import warnings
from pathlib import Path

PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """An argument or a file cannot be used as given."""


class InfeasibleError(Exception):
    """No policy meets the target and the constraints.

    Attributes
    ----------
    max_target : float or None
        The highest target within reach, or None if the constraints contradict each other.
    """

    def __init__(self, message: str, max_target: float | None = None) -> None:
        super().__init__(message)
        self.max_target = max_target


class SolverError(RuntimeError):
    """The problem seems to have an answer, but no solver reached it accurately."""


class ModelWarning(UserWarning):
    """The input can be used, but may not be what you meant."""


def warn(message: str) -> None:
    """Give a `ModelWarning` that points at the caller's line, not at the library's."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)

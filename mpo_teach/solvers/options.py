"""Send a user who gives one solver another's option to the solver that takes it."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import ParamSpec, TypeVar

from mpo_teach.numerics.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

WHO_TAKES = {
    "risk": (
        "It knows only the variance. For CVaR or Shortfall, use solve_sampled or solve_tree; "
        "solve_dynamic takes Shortfall too. For a frontier, call one of them for each target."
    ),
    "utility": "To maximise a utility, use solve_dynamic.",
    "cost_rate": "To allow for costs, use solve_sampled or solve_tree, with Shortfall or CVaR.",
    "on_paths": (
        "To keep constraints on every path, use solve_sampled with on_paths, or solve_tree with "
        "at_nodes. solve_dynamic always does so."
    ),
    "family": "Give a family to solve or frontier, or a basis to solve_sampled.",
}


def refers_on(solver: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Refuse an option of `WHO_TAKES` that this solver lacks, and name one that has it."""
    lacking = WHO_TAKES.keys() - signature(solver).parameters.keys()

    @wraps(solver)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        for name in sorted(lacking & options.keys()):
            raise InputError(f"{solver.__name__} takes no {name}=. {WHO_TAKES[name]}")
        return solver(*arguments, **options)

    return checked

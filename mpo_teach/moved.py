"""The way back for whatever has moved since a release, so that old pickles and imports still work.

A pickle names the module of each class and function in it. When you move one, add it here.
"""

import re
import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from mpo_teach.errors import InputError
from mpo_teach.model.policies import AffineRecourse, Family, OpenLoop, WealthFeedback

# Each module that is gone, and the modules that now hold its names
HOMES = {
    "classroom.canvas": ["classroom.explorer.frames"],
    "classroom.command": ["classroom.course.command"],
    "classroom.controls": ["classroom.explorer.controls"],
    "classroom.copies": ["classroom.course.copies"],
    "classroom.demos": ["classroom.course.demos"],
    "classroom.explorers": ["classroom.explorer.explorer"],
    "classroom.frames": ["classroom.explorer.frames"],
    "classroom.homework": ["classroom.course.homework"],
    "classroom.key": ["classroom.exercises"],
    "classroom.live": ["classroom.explorer.live"],
    "classroom.marks": ["classroom.plot"],
    "classroom.pages": ["classroom.course.copies"],
    "classroom.prebuilt": ["classroom.explorer.prebuilt"],
    "classroom.snapshot": ["classroom.explorer.explorer"],
    "classroom.typed": ["classroom.exercises"],
    "data.calendar": ["data.dates"],
    "data.files.dates": ["data.dates"],
    "data.files.words": ["data.words"],
    "data.files.workbooks": ["data.files.cells"],
    "data.gaps": ["data.tables"],
    "data.intake": ["data.files.reader"],
    "data.labels": ["data.tables", "data.dates"],
    "data.scenarios": ["model.tree"],
    "data.suspects": ["data.diagnostics"],
    "data.trees": ["model.tree"],
    "model.costs": ["model.simulation", "model.market"],
    "model.dynamics": ["model.simulation"],
    "model.errors": ["errors"],
    "model.families": ["model.policies"],
    "model.inequalities": ["model.constraints"],
    "model.inputs": ["inputs"],
    "model.matrices": ["numerics.matrices"],
    "model.measures": ["model.risk", "model.utility"],
    "model.outcomes": ["model.market"],
    "model.progress": ["numerics.progress"],
    "model.rows": ["model.constraint_rows"],
    "model.rules": ["model.problem", "model.constraint_rows"],
    "model.tables": ["model.display"],
    "numerics.averages": ["solvers.sampled_qp", "model.bases"],
    "numerics.curves": ["numerics.interpolation"],
    "numerics.errors": ["errors"],
    "numerics.inputs": ["inputs"],
    "numerics.interrupts": ["numerics.backends"],
    "numerics.rows": ["model.constraint_rows", "numerics.backends"],
    "numerics.shortcuts": ["numerics.active_set"],
    "numerics.whitening": ["solvers.sampled_qp"],
    "solvers.at_nodes": ["solvers.tree"],
    "solvers.backends": ["numerics.backends"],
    "solvers.basis_qp": ["solvers.sampled_qp"],
    "solvers.chain": ["solvers.solve"],
    "solvers.claims": ["solvers.program"],
    "solvers.convex": ["solvers.program"],
    "solvers.estimate": ["solvers.sampled_qp"],
    "solvers.from_paths": ["solvers.sampled"],
    "solvers.interrupts": ["numerics.backends"],
    "solvers.literal": ["solvers.solve"],
    "solvers.on_wealth": ["solvers.dynamic"],
    "solvers.reduced": ["solvers.solve"],
    "solvers.shortcuts": ["numerics.active_set"],
    "solvers.solve_sampled": ["solvers.sampled"],
    "solvers.stages": ["solvers.dynamic_grid", "numerics.interpolation"],
    "solvers.sweeps": ["solvers.dynamic_grid"],
    "solvers.targets": ["solvers.program"],
    "solvers.weights": ["solvers.solve"],
    "solvers.working_set": ["solvers.sampled_tails"],
    "studies.evaluate": ["model.simulation"],
    "studies.history": ["studies.backtest_history"],
    "studies.myopic": ["studies.repeated_markowitz"],
    "studies.points": ["studies.frontier"],
    "studies.remaining": ["model.problem", "model.market"],
    "studies.replanning": ["studies.shrinking_horizon"],
    "studies.schedule": ["studies.backtest_history"],
    "studies.shrinking": ["studies.shrinking_horizon"],
    "studies.walk": ["studies.backtest"],
}


class _Forwarder(MetaPathFinder, Loader):
    """Answer the import of a module that is gone with one that looks in its new homes."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        ours = name.startswith("mpo_teach.") and name.removeprefix("mpo_teach.") in HOMES
        return ModuleSpec(name, self) if ours else None

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            homes = HOMES[module.__name__.removeprefix("mpo_teach.")]
            for home in () if name.startswith("__") else homes:
                found = import_module(f"mpo_teach.{home}")
                if hasattr(found, name):
                    return getattr(found, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find


def keep_old_names() -> None:
    """Let Python import the modules in `HOMES`."""
    sys.meta_path.append(_Forwarder())


def family_of_an_old_frontier(name: str) -> Family:
    """Migrate a frontier from before it had a `family`, when it stored only one of these names."""
    if memory := re.fullmatch(r"Affine recourse(?:, memory (\d+))?", name):
        return AffineRecourse(int(memory[1] or 1))
    if name not in ("Open loop", "Wealth feedback"):
        raise InputError(f"The frontier {name!r} has no family. Give it one, as family=OpenLoop().")
    return OpenLoop() if name == "Open loop" else WealthFeedback()

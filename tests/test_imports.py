"""Imports point one way, and what is slow to load waits until it is needed."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import mpo_teach as mpo

ROOT = Path(mpo.__file__).parent
BOTTOM = {"derivations", "numerics", "errors", "inputs"}
MAY_IMPORT = {
    "derivations": {"derivations"},
    "numerics": {"numerics", "errors", "inputs"},
    "model": {"model", *BOTTOM},
    "data": {"data", "model", *BOTTOM},
    "solvers": {"solvers", "model", *BOTTOM},
    "studies": {"moved", "studies", "solvers", "data", "model", *BOTTOM},
    "classroom": {"classroom", "studies", "solvers", "data", "model", *BOTTOM},
}
OF_OTHER_PACKAGES = {"_make", "_replace", "_getframe", "_lru_cache_wrapper"}
FILES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imports(node):
    """Yield each module imported anywhere under a node, if only for the type checker."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in FILES else node.module for name in names)
    else:
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


TREES = {name: ast.parse(path.read_bytes()) for name, path in FILES.items()}
IMPORTS = {name: set(imports(tree)) for name, tree in TREES.items()}


def test_every_folder_has_its_place():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    inside = [name for name in FILES if name.startswith(f"mpo_teach.{layer}.")]
    used = {(name, other) for name in inside for other in IMPORTS[name] if other in FILES}
    allowed = tuple(f"mpo_teach.{below}" for below in MAY_IMPORT[layer])
    assert used
    assert [pair for pair in used if not pair[1].startswith(allowed)] == []


def test_no_files_import_each_other_in_a_circle():
    order = TopologicalSorter(IMPORTS).static_order()  # raises CycleError, and names the circle
    assert set(order) >= set(FILES)


def test_the_derivations_import_only_numpy_scipy_cvxpy_and_each_other():
    inside = [name for name in FILES if name.startswith("mpo_teach.derivations")]
    packages = {other.split(".")[0] for name in inside for other in IMPORTS[name]}
    assert packages - set(sys.stdlib_module_names) <= {"numpy", "scipy", "cvxpy", "mpo_teach"}


def foreign_private_names(tree):
    """Return the underscored names that a module reads or imports, but does not define."""
    used, own = set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
                own.add(name)
            case ast.Attribute(ast.Name("self"), name, ast.Store()) | ast.keyword(str(name)):
                own.add(name)
            case ast.Subscript(ast.Call(ast.Name("vars")), ast.Constant(name), context):
                (own if isinstance(context, ast.Store) else used).add(name)
            case ast.Attribute(_, name) | ast.alias(name):
                used.add(name)
    return {name for name in used - own if name.startswith("_") and not name.endswith("_")}


def test_no_module_reaches_into_the_underscored_names_of_another():
    found = {name: foreign_private_names(tree) - OF_OTHER_PACKAGES for name, tree in TREES.items()}
    assert {name: reached for name, reached in found.items() if reached} == {}
    guilty = 'from a import _b\nproblem._unit, vars(market)["_riskless"]'
    assert foreign_private_names(ast.parse(guilty)) == {"_b", "_unit", "_riskless"}


def test_only_the_backends_call_compiled_solvers():
    compiled = {"osqp", "clarabel", "scipy.optimize"}
    callers = {name for name in FILES if IMPORTS[name] & compiled}
    assert callers == {"mpo_teach.numerics.backends", "mpo_teach.numerics.search"}


def test_a_first_solve_and_the_daily_prices_load_nothing_slow():
    code = """import sys, mpo_teach as mpo
mpo.solve(mpo.examples.equity_bond_cash())
mpo.examples.daily_prices()
print(*sys.modules)"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    slow = {"cvxpy", "matplotlib", "ipywidgets", "arch", "openpyxl", "osqp", "scipy.optimize"}
    assert "mpo_teach.solvers.solve" in loaded
    assert slow.isdisjoint(loaded)


def test_every_public_name_exists():
    assert [name for name in mpo.__all__ if not hasattr(mpo, name)] == []

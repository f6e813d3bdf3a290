"""Multi-period portfolio optimization with linear control policies, after Calafiore (2008).

Equation and section numbers refer to that paper. The public interface is the names below, and the
folder `derivations`, which is the place to start reading. The other modules may move.
"""

from importlib import import_module
from typing import Any

from mpo_teach.data import examples, sample
from mpo_teach.data.estimation import estimate_market
from mpo_teach.data.files import read_prices, read_returns
from mpo_teach.errors import InfeasibleError, InputError, ModelWarning, SolverError
from mpo_teach.model import bases
from mpo_teach.model.constraints import (
    ChanceNoShortSelling,
    HoldingBounds,
    LinearConstraint,
    MaxShare,
    NoShortSelling,
    ShareLimits,
    TurnoverLimit,
    WealthFloor,
)
from mpo_teach.model.market import Market
from mpo_teach.model.moments import CovarianceTerms, Moments, covariance_terms, moments
from mpo_teach.model.policies import (
    AffinePolicy,
    AffineRecourse,
    BasisPolicy,
    ConstantMix,
    GridPolicy,
    OpenLoop,
    WealthFeedback,
    WealthPolicy,
)
from mpo_teach.model.problem import Problem
from mpo_teach.model.risk import CVaR, Shortfall, Variance
from mpo_teach.model.simulation import Simulation, evaluate, simulate
from mpo_teach.model.solution import DynamicSolution, SampledSolution, Solution
from mpo_teach.model.tree import Tree, TreePolicy, exact_tree, sampled_tree
from mpo_teach.model.utility import PowerUtility
from mpo_teach.moved import keep_old_names as _keep_old_names
from mpo_teach.solvers.solve import max_target, solve
from mpo_teach.studies.backtest import Backtest, backtest
from mpo_teach.studies.frontier import Frontier, frontier
from mpo_teach.studies.repeated_markowitz import repeated_markowitz
from mpo_teach.studies.shrinking_horizon import ShrinkingHorizon

_keep_old_names()

# These are slow to load, most for cvxpy, matplotlib or ipywidgets, so they wait until first use
_LAZY = {
    "Choice": "classroom.explorer.controls",
    "Explorer": "classroom.explorer.explorer",
    "Frame": "classroom.explorer.frames",
    "Slider": "classroom.explorer.controls",
    "Verdict": "classroom.exercises",
    "check": "classroom.exercises",
    "explorer": "classroom.explorer.explorer",
    "plot": "classroom.plot",
    "solve_dynamic": "solvers.dynamic",
    "solve_sampled": "solvers.sampled",
    "solve_tree": "solvers.tree",
}

__all__ = [
    "AffinePolicy",
    "AffineRecourse",
    "Backtest",
    "BasisPolicy",
    "CVaR",
    "ChanceNoShortSelling",
    "Choice",
    "ConstantMix",
    "CovarianceTerms",
    "DynamicSolution",
    "Explorer",
    "Frame",
    "Frontier",
    "GridPolicy",
    "HoldingBounds",
    "InfeasibleError",
    "InputError",
    "LinearConstraint",
    "Market",
    "MaxShare",
    "ModelWarning",
    "Moments",
    "NoShortSelling",
    "OpenLoop",
    "PowerUtility",
    "Problem",
    "SampledSolution",
    "ShareLimits",
    "Shortfall",
    "ShrinkingHorizon",
    "Simulation",
    "Slider",
    "Solution",
    "SolverError",
    "Tree",
    "TreePolicy",
    "TurnoverLimit",
    "Variance",
    "Verdict",
    "WealthFeedback",
    "WealthFloor",
    "WealthPolicy",
    "backtest",
    "bases",
    "check",
    "covariance_terms",
    "estimate_market",
    "evaluate",
    "exact_tree",
    "examples",
    "explorer",
    "frontier",
    "max_target",
    "moments",
    "plot",
    "read_prices",
    "read_returns",
    "repeated_markowitz",
    "sample",
    "sampled_tree",
    "simulate",
    "solve",
    "solve_dynamic",
    "solve_sampled",
    "solve_tree",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'mpo_teach' has no attribute {name!r}")
    module = import_module(f"mpo_teach.{_LAZY[name]}")
    return module if name == "plot" else getattr(module, name)


def __dir__() -> list[str]:
    return __all__

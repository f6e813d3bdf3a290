"""Multi-period portfolio optimization with linear control policies, after Calafiore (2008).

Equation and section numbers refer to that paper. The names below are the public interface; the
modules behind them are there to be read, and may move. Start with the folder `derivations`.
"""

from importlib import import_module
from typing import Any

from mpo_teach.data import examples, sample
from mpo_teach.data.estimation import estimate_market
from mpo_teach.data.files import read_prices, read_returns
from mpo_teach.data.scenarios import exact_tree, sampled_tree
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
from mpo_teach.model.families import AffineRecourse, OpenLoop, WealthFeedback
from mpo_teach.model.market import Market
from mpo_teach.model.measures import CVaR, PowerUtility, Shortfall, Variance
from mpo_teach.model.moments import covariance_terms, moments
from mpo_teach.model.policies import AffinePolicy, ConstantMix, WealthPolicy
from mpo_teach.model.problem import Problem
from mpo_teach.model.simulation import Simulation, simulate
from mpo_teach.model.solution import Solution
from mpo_teach.model.tree import Tree
from mpo_teach.moved import keep_old_names as _keep_old_names
from mpo_teach.numerics.errors import InfeasibleError, InputError, ModelWarning, SolverError
from mpo_teach.solvers.from_paths import solve_sampled
from mpo_teach.solvers.solve import max_target, solve
from mpo_teach.studies.backtest import backtest
from mpo_teach.studies.evaluate import evaluate
from mpo_teach.studies.frontier import Frontier, frontier
from mpo_teach.studies.myopic import repeated_markowitz
from mpo_teach.studies.replanning import ShrinkingHorizon
from mpo_teach.studies.walk import Backtest

_keep_old_names()

# These are slow to load, most for cvxpy, matplotlib or ipywidgets, so they wait until first use
_LAZY = {
    "Choice": "classroom.explorers",
    "Slider": "classroom.explorers",
    "check": "classroom.exercises",
    "explorer": "classroom.explorers",
    "plot": "classroom.plot",
    "solve_dynamic": "solvers.on_wealth",
    "solve_tree": "solvers.at_nodes",
}

__all__ = [
    "AffinePolicy",
    "AffineRecourse",
    "Backtest",
    "CVaR",
    "ChanceNoShortSelling",
    "Choice",
    "ConstantMix",
    "Frontier",
    "HoldingBounds",
    "InfeasibleError",
    "InputError",
    "LinearConstraint",
    "Market",
    "MaxShare",
    "ModelWarning",
    "NoShortSelling",
    "OpenLoop",
    "PowerUtility",
    "Problem",
    "ShareLimits",
    "Shortfall",
    "ShrinkingHorizon",
    "Simulation",
    "Slider",
    "Solution",
    "SolverError",
    "Tree",
    "TurnoverLimit",
    "Variance",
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

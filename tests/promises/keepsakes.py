"""What a user might have kept. A release runs this file to pickle them, with what each one does."""

import inspect
import pickle
import re
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

import mpo_teach as mpo

PAPER = mpo.examples.equity_bond_cash()
TREE = mpo.exact_tree(PAPER.market)
PRICES = mpo.examples.daily_prices()
DYNAMIC = "aim", "expected_utility", "chance_of_debt"


def keepsakes():
    rules = [
        mpo.NoShortSelling(),
        mpo.HoldingBounds(upper={"Equity": 0.7}),
        mpo.MaxShare(0.9),
        mpo.ShareLimits(["Bond"], 0.1, 0.8),
        mpo.WealthFloor(2, 1.05),
        mpo.LinearConstraint(trades={"Equity": 1}, upper=0.6),
    ]
    saver = replace(PAPER, constraints=rules, cash_flows=[0, 0.1, 0, -0.05], target=1.18)
    cones = replace(PAPER, constraints=[mpo.TurnoverLimit(2), mpo.ChanceNoShortSelling(0.4)])
    solvers = {
        "open loop": lambda: mpo.solve(saver, mpo.OpenLoop()),
        "recourse": lambda: mpo.solve(saver),
        "memory 2": lambda: mpo.solve(PAPER, mpo.AffineRecourse(2)),
        "wealth feedback": lambda: mpo.solve(saver, mpo.WealthFeedback()),
        "cones": lambda: mpo.solve(cones),
        "repeated": lambda: mpo.repeated_markowitz(PAPER),
        "sampled": lambda: mpo.solve_sampled(saver, TREE.gains),
        "polynomial": lambda: mpo.solve_sampled(PAPER, TREE.gains, mpo.bases.Polynomial()),
        "piecewise": lambda: mpo.solve_sampled(PAPER, TREE.gains, mpo.bases.PiecewiseLinear()),
        "compounded": lambda: mpo.solve_sampled(PAPER, TREE.gains, mpo.bases.compounded),
        "tree": lambda: mpo.solve_tree(PAPER, TREE),
    }
    kept = {"saver": saver, "problem with cones": cones, "market": PAPER.market, "a tree": TREE}
    for name, solve in solvers.items():  # a solution builds its policy on first use
        kept |= {name: solve(), f"{name}, policy": solve().policy}
    policy = mpo.solve(PAPER).policy
    if hasattr(mpo, "solve_dynamic"):
        kept |= of_the_second_release()
    return kept | {
        "shrinking horizon": mpo.ShrinkingHorizon(saver, fallback="return"),
        "frontier": mpo.frontier(PAPER, [1.1, 1.15, 1.3]),
        "simulation": mpo.simulate(policy, PAPER.initial, TREE.gains, cost_rate=0.01),
        "moments": mpo.moments(policy, PAPER.initial),
        "terms": mpo.covariance_terms(policy, PAPER.initial),
        "backtest": mpo.backtest(PRICES, "2003-12-30", 2, cost_rate=0.002, fallback="return"),
        "printed backtest": mpo.backtest(PRICES, "2007-06-01", 2, weight_update="printed"),
        "error": mpo.InfeasibleError("Out of reach.", 1.2),
    }


def of_the_second_release():
    """Risk measures, and the solutions and policies that minimise them."""
    shortfall, cvar, aimless = mpo.Shortfall(1.15), mpo.CVaR(0.1), replace(PAPER, target=None)
    outcomes = np.stack([level[0] for level in TREE.branches], axis=1)
    spender = replace(PAPER, target=0.1, cash_flows=[0, 0, -0.5, -0.5])
    solvers = {
        "dynamic": lambda: mpo.solve_dynamic(PAPER, outcomes),
        "dynamic, shortfall": lambda: mpo.solve_dynamic(PAPER, outcomes, risk=shortfall),
        "dynamic, utility": lambda: mpo.solve_dynamic(aimless, outcomes, utility=np.log),
        "dynamic, debt": lambda: mpo.solve_dynamic(spender, outcomes),
        "sampled, CVaR": lambda: mpo.solve_sampled(PAPER, TREE.gains, risk=cvar, on_paths=True),
        "sampled, costs": lambda: mpo.solve_sampled(PAPER, TREE.gains, risk=cvar, cost_rate=0.002),
        "tree, shortfall": lambda: mpo.solve_tree(PAPER, TREE, risk=shortfall),
    }
    kept = {"variance": mpo.Variance(), "shortfall": shortfall, "CVaR": cvar}
    for name, solve in solvers.items():
        kept |= {name: solve(), f"{name}, policy": solve().policy}
    return kept | {
        "fixed aim": mpo.ShrinkingHorizon(PAPER, aim=1.4),
        "monthly backtest": mpo.backtest(PRICES, "2003-12-31", 2, rows_per_period="month"),
    }


def put_to_work(value):
    """Use a value as its owner would, and return all the numbers that come of it.

    A table may gain columns at its end. Those of the first release keep their places and values.
    """
    match value:
        case mpo.Problem():
            parts = [mpo.solve(value).risk, mpo.max_target(value)]
        case mpo.Solution():
            parts = [value.table(), value.risk, value.target_binds, put_to_work(value.policy)]
            parts += [getattr(value, "quadratic_form", 0), put_to_work(value.problem)]
            parts += [getattr(value, name, None) or 0 for name in DYNAMIC if hasattr(value, name)]
        case mpo.Backtest():
            parts = [value.wealth, value.weights, value.decisions, value.compare().iloc[:, :6]]
        case mpo.Frontier():
            parts = [value.table().iloc[:, :2], put_to_work(value.solutions[0])]
        case mpo.Market():
            parts = [value.table(), value.has_arbitrage, mpo.exact_tree(value).paths]
        case mpo.Tree():
            parts = [value.gains]
        case mpo.InfeasibleError():
            parts = [value.max_target]
        case list():
            parts = [terms.hedge for terms in value]
        case _ if type(value).__name__ in ("Variance", "Shortfall", "CVaR"):
            parts = [mpo.evaluate(mpo.solve(PAPER), TREE.gains, risk=value)["measured"]]
        case _ if callable(value):
            parts = [mpo.simulate(value, PAPER.initial, TREE.gains[::50]).trades]
        case _:
            parts = [value.table()]
    return np.concatenate([np.asarray(part, dtype=float).ravel() for part in parts])


def surface():
    """Return each public name, with its module, and its members with their arguments."""
    found = {}
    for name in mpo.__all__:
        value = getattr(mpo, name)
        if inspect.ismodule(value):
            found |= {f"{name}.{inner}": getattr(value, inner) for inner in value.__all__}
        else:
            found[name] = value
    for file in Path(mpo.__file__).parent.glob("derivations/[a-z]*.py"):
        module = import_module(f"mpo_teach.derivations.{file.stem}")
        own = {n: v for n, v in vars(module).items() if inspect.isfunction(v)}
        found |= {f"{file.stem}.{n}": v for n, v in own.items() if v.__module__ == module.__name__}
    return {name: (getattr(v, "__module__", None), _members(v)) for name, v in found.items()}


def _members(value):
    names = [name for name in dir(value) if name[0] != "_"] if inspect.isclass(value) else []
    return {"": _arguments(value)} | {name: _arguments(getattr(value, name)) for name in names}


def _arguments(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):  # not a function, or one that is built into Python
        return []
    return [(p.name, p.kind.name, re.sub(" at 0x\\w+", "", repr(p.default))) for p in parameters]


if __name__ == "__main__":
    kept = {name: (pickle.dumps(value), put_to_work(value)) for name, value in keepsakes().items()}
    Path(sys.argv[1]).write_bytes(pickle.dumps((kept, surface())))

"""Multistage stochastic programming on a scenario tree, solved as its deterministic equivalent.

The variables are the holdings x⁺(k) at each node, so no decision can anticipate a later gain:

    minimise risk  subject to  1ᵀx⁺(k) = 1ᵀx(k) + c(k) at each node,  x(k+1) = g(k+1) ⊙ x⁺(k) on
    each branch, the problem's constraints, and E w(T) ≥ target.
"""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mpo_teach import inputs
from mpo_teach.derivations import tail_risk
from mpo_teach.errors import InputError
from mpo_teach.model.constraint_rows import PathConstraints
from mpo_teach.model.market import charged_assets
from mpo_teach.model.policies import Family
from mpo_teach.model.problem import (
    Problem,
    constraint_rows,
    money_unit,
    own_target,
    path_constraints,
)
from mpo_teach.model.risk import Measure, Variance
from mpo_teach.model.simulation import simulate
from mpo_teach.model.solution import Solution
from mpo_teach.model.tree import Tree, TreePolicy
from mpo_teach.solvers.program import (
    WHO_TAKES,
    Program,
    between,
    check_terms,
    expectations,
    in_sample,
    refers_on,
    warn_of_odd_target,
)

NAME = "Scenario tree"
MAX_TREE_VARIABLES = 100_000
MAX_PATH_TERMS = 4_000_000  # each takes about 600 bytes in cvxpy and Clarabel


@refers_on()
def solve_tree(
    problem: Problem,
    tree: Tree,
    at_nodes: bool = True,
    *,
    risk: Measure = Variance(),
    on_paths: bool | None = None,
    cost_rate: float = 0,
) -> Solution:
    """Choose the holdings at every node of a tree, for the least risk over its paths.

    Parameters
    ----------
    problem : Problem
    tree : Tree
        From `exact_tree` or `sampled_tree`, or your own.
    at_nodes : bool
        If true, each constraint on a single time, such as no short selling, holds almost surely:
        at every node. If false, it holds in expectation, as in the paper. The target, wealth floors
        and rows that span several times always hold in expectation.
    risk : Variance(), Shortfall(below) or CVaR(tail)
    on_paths : bool, optional
        The same choice as `at_nodes`, under the name that it has in `solve_sampled`.
    cost_rate : float
        As in `solve_sampled`.

    Examples
    --------
    >>> problem = mpo.examples.equity_bond_cash()
    >>> round(mpo.solve_tree(problem, mpo.exact_tree(problem.market)).risk, 6)
    0.032367
    """
    rate = check_terms("solve_tree", problem, risk, cost_rate)
    inputs.check_type(
        tree,
        "tree",
        Tree,
        "a Tree, such as exact_tree(market) (for other paths, use solve_sampled)",
    )
    if isinstance(at_nodes, Family):
        raise InputError(f"A tree has a free decision at every node. {WHO_TAKES['family']}")
    if isinstance(at_nodes, Measure):
        raise InputError(f"The third argument is at_nodes. Write risk={at_nodes}.")
    inputs.check_type(on_paths, "on_paths", bool | np.bool_ | None, "True or False")
    if on_paths and not at_nodes:
        raise InputError("on_paths is another name for at_nodes. Give only one of them.")
    on_paths = bool(at_nodes if on_paths is None else on_paths)
    shape = len(tree.branches), tree.branches[0].shape[2]
    if shape != problem.market.shape:
        raise InputError(
            f"The tree has (periods, assets) = {shape}, and the problem {problem.market.shape}. "
            "Build the tree from the problem's market."
        )
    inputs.check_size(
        tree.nodes * shape[1],
        MAX_TREE_VARIABLES,
        f"variables on this tree of {tree.paths:,} paths",
        "Use fewer periods or branches, or an affine policy, which needs no tree.",
    )
    terms = shape[1] + (0 if risk == Variance() else 3)  # a tail measure adds variables of its own
    inputs.check_size(
        tree.paths,
        MAX_PATH_TERMS // terms,
        f"paths in this tree for {risk} with {shape[1]} assets",
        "Use fewer branches, above all in the last period, or solve_dynamic or solve_sampled.",
    )
    solution = TreeProgram(problem, tree, on_paths, risk, rate).solve(own_target(problem))
    warn_of_odd_target(problem)
    return solution


class TreeProgram(Program):
    """The variables are x⁺(k) at each node of time k."""

    def __init__(
        self, problem: Problem, tree: Tree, on_paths: bool, measure: Measure, cost_rate: float
    ) -> None:
        super().__init__(problem, tree, on_paths, measure, cost_rate)
        self.tree, self.on_paths, self.measure, self.cost_rate = tree, on_paths, measure, cost_rate
        n, unit = len(problem.initial), money_unit(problem)
        charged = charged_assets(problem.market.assets, problem.market.cash)
        self.after = [cp.Variable((len(level), n)) for level in tree.branches]
        self.before = [cp.Constant(problem.initial[None] / unit)]
        self.risk, self.constraints = 0, []
        limits, others = path_constraints(problem)
        for k, level in enumerate(tree.branches):
            x, x_plus = self.before[k], self.after[k]
            spent = cp.sum(x_plus - x, axis=1) - problem.cash_flows[k] / unit
            if cost_rate:  # an equation would not be convex. `read` returns any slack to cash
                costs = tail_risk.costs(x_plus - x, charged, cost_rate)
                self.constraints.append(spent + costs <= 0)
            else:
                self.constraints.append(spent == 0)
            if on_paths:
                self.constraints += _at_each_node(limits[k], x, x_plus)
            # (3.1): each child holds its parent's x⁺(k), grown by the gains on its branch
            nodes, branches, _ = level.shape
            parent = sparse.kron(sparse.eye(nodes), np.ones((branches, 1)), format="csr")
            self.before.append(cp.multiply(level.reshape(-1, n), parent @ x_plus))
            if gamma := problem.risk_weights[k]:  # with a tail measure, only at the end
                w = cp.sum(self.before[k + 1], axis=1)
                self.risk += gamma * measure.expression(problem, w, np.full(w.size, 1 / w.size))
        self.z = cp.hstack([cp.sum(x, axis=0) / x.shape[0] for x in self.before + self.after])
        if parts := constraint_rows(problem, cost_rate):
            (A, lower, upper), averaged = self.stack(parts), others | (not on_paths)
            self.constraints += between(A[averaged], self.z, lower[averaged], upper[averaged])

    def minimise(self, level: float | None) -> float | None:
        return self.in_cvxpy(level, self.risk, self.z, self.constraints)

    def read(self, problem: Problem) -> Solution:
        unit, market, rate = money_unit(problem), problem.market, self.cost_rate
        before, after = ([x.value * unit for x in xs] for xs in (self.before, self.after))
        trades = [held - x for held, x in zip(after, before, strict=False)]
        if rate:  # the trades balance, and the costs come out of cash afterwards
            cash = market.assets.index(market.cash)
            for u, c in zip(trades, problem.cash_flows, strict=True):
                u[:, cash] += c - u.sum(axis=1)
        policy = TreePolicy(market, self.tree, trades, after, bool(rate), made_for=problem)
        if self.measure == Variance():
            variance = np.array([x.sum(axis=1).var() for x in before])
            risk = float(problem.risk_weights @ variance[1:])
            means = expectations(problem, self.z.value)
            return Solution(problem, NAME, risk, *means, policy, variance, on_paths=self.on_paths)
        run = simulate(policy, problem.initial, self.tree.gains, cost_rate=rate)
        held = [run.holdings[:: self.tree.paths // len(x), k] for k, x in enumerate(after)]
        figures = in_sample(problem, run, self.measure, rate, self.on_paths)
        return Solution(problem, NAME, _policy=replace(policy, holdings=held), **figures)


def _at_each_node(limits: PathConstraints, x: Any, x_plus: Any) -> list:
    """Write the constraints for every node. Two opposite inequalities become one equation."""
    rows = np.c_[limits.before, limits.after, limits.bound]
    place = {(row + 0).tobytes(): i for i, row in enumerate(rows)}
    opposite = np.array([place.get((0 - row).tobytes(), -1) for row in rows], dtype=int)
    keep = opposite < np.arange(len(rows))
    lower = np.where(opposite < 0, -np.inf, limits.bound)[keep]
    each = sparse.csr_array(sparse.kron(sparse.eye(x.shape[0]), rows[keep, :-1]))
    both = cp.vec(cp.hstack([x, x_plus]), order="C")
    return between(each, both, np.tile(lower, x.shape[0]), np.tile(limits.bound[keep], x.shape[0]))

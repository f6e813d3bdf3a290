"""The stochastic program on a scenario tree: a free decision at every node."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mpo_teach import inputs
from mpo_teach.derivations import tail_risk
from mpo_teach.errors import InputError
from mpo_teach.model.constraint_rows import Rules
from mpo_teach.model.market import charged_assets
from mpo_teach.model.problem import (
    Problem,
    check_problem,
    constraint_rows,
    money_unit,
    own_target,
    path_rules,
)
from mpo_teach.model.risk import Measure, Variance, for_cvxpy
from mpo_teach.model.simulation import simulate
from mpo_teach.model.solution import Solution
from mpo_teach.model.tree import Tree, TreePolicy
from mpo_teach.solvers.program import (
    ConvexProgram,
    between,
    check_terms,
    delivered,
    refers_on,
    refuse_cones,
    warn_of_odd_target,
)

NAME = "Scenario tree"
MAX_TREE_VARIABLES = 100_000
MAX_PATH_TERMS = 4_000_000  # each takes about 600 bytes in cvxpy and Clarabel


@refers_on
def solve_tree(
    problem: Problem,
    tree: Tree,
    at_nodes: bool = True,
    *,
    risk: Measure = Variance(),
    cost_rate: float = 0,
) -> Solution:
    """Choose the holdings at every node of a tree, for the least risk over its paths.

    Parameters
    ----------
    problem : Problem
    tree : Tree
        From `exact_tree` or `sampled_tree`, or your own.
    at_nodes : bool
        If true, each constraint on a single time, such as no short selling, holds at every node.
        If false, it holds on average, as in the paper. The target, wealth floors and rows that
        span several times always hold on average.
    risk : Variance(), Shortfall(below) or CVaR(tail)
    cost_rate : float
        As in `solve_sampled`.

    Examples
    --------
    >>> problem = mpo.examples.equity_bond_cash()
    >>> round(mpo.solve_tree(problem, mpo.exact_tree(problem.market)).risk, 6)
    0.032367
    """
    check_problem(problem)
    refuse_cones(problem, "solve_tree")
    rate = check_terms(problem, risk, cost_rate)
    inputs.check_type(tree, "tree", Tree, "a Tree, such as exact_tree(market)")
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
    solution = TreeProgram(problem, tree, at_nodes, risk, rate).solve(own_target(problem))
    warn_of_odd_target(problem)
    return solution


class TreeProgram(ConvexProgram):
    """The variables are x⁺(k) at each node of time k."""

    def __init__(
        self, problem: Problem, tree: Tree, at_nodes: bool, measure: Measure, cost_rate: float
    ) -> None:
        self.tree, self.at_nodes, self.measure, self.cost_rate = tree, at_nodes, measure, cost_rate
        super().__init__(problem)

    def set_up(self) -> None:
        problem, unit = self.problem, money_unit(self.problem)
        n, charged = (
            len(problem.initial),
            charged_assets(problem.market.assets, problem.market.cash),
        )
        self.after = [cp.Variable((len(level), n)) for level in self.tree.branches]
        self.before = [cp.Constant(problem.initial[None] / unit)]
        self.risk, self.constraints = 0, []
        rules, left = path_rules(problem)
        for k, level in enumerate(self.tree.branches):
            x, x_plus = self.before[k], self.after[k]
            spent = cp.sum(x_plus - x, axis=1) - problem.cash_flows[k] / unit
            if self.cost_rate:  # as an equation this would not be convex; `read` keeps any spare
                costs = tail_risk.costs(x_plus - x, charged, self.cost_rate)
                self.constraints.append(spent + costs <= 0)
            else:
                self.constraints.append(spent == 0)
            if self.at_nodes:
                self.constraints += _at_each_node(rules[k], x, x_plus)
            # (1): each child holds its parent's x⁺(k), grown by the gains on its branch
            nodes, branches, _ = level.shape
            parent = sparse.kron(sparse.eye(nodes), np.ones((branches, 1)), format="csr")
            self.before.append(cp.multiply(level.reshape(-1, n), parent @ x_plus))
            if problem.risk_weights[k]:
                # The variance is the least mean square about any centre
                deviation = cp.sum(self.before[k + 1], axis=1) - cp.Variable()
                self.risk += problem.risk_weights[k] * cp.sum_squares(deviation) / deviation.size
        if self.measure != Variance():
            p = np.full(self.tree.paths, 1 / self.tree.paths)
            self.risk = for_cvxpy(self.measure, problem, cp.sum(self.before[-1], axis=1), p)
        self.z = cp.hstack([cp.sum(x, axis=0) / x.shape[0] for x in self.before + self.after])
        if parts := constraint_rows(problem, self.cost_rate):
            (A, lower, upper), averaged = self.stack(parts), left | (not self.at_nodes)
            self.constraints += between(A[averaged], self.z, lower[averaged], upper[averaged])

    def read(self, problem: Problem) -> Solution:
        unit, market = money_unit(problem), problem.market
        before, after = ([x.value * unit for x in xs] for xs in (self.before, self.after))
        trades = [held - x for held, x in zip(after, before, strict=False)]
        if self.measure == Variance():
            variance = np.array([x.sum(axis=1).var() for x in before])
            risk = float(problem.risk_weights @ variance[1:])
            policy = TreePolicy(market, self.tree, trades, after)
            return Solution(problem, NAME, risk, *self.expectations(), policy, variance)
        if self.cost_rate:  # the trades balance, and the costs come out of cash afterwards
            cash = market.assets.index(market.cash)
            for u, c in zip(trades, problem.cash_flows, strict=True):
                u[:, cash] += c - u.sum(axis=1)
        policy = TreePolicy(market, self.tree, trades, after, bool(self.cost_rate))
        run = simulate(policy, problem.initial, self.tree.gains, cost_rate=self.cost_rate)
        after[:] = [run.holdings[:: self.tree.paths // len(x), k] for k, x in enumerate(after)]
        figures = delivered(problem, run, self.measure, self.cost_rate, self.at_nodes)
        return Solution(problem, NAME, _policy=policy, **figures)


def _at_each_node(rules: Rules, x: Any, x_plus: Any) -> list:
    """Write the rules for every node. Two that face each other become one equation."""
    rows = np.c_[rules.before, rules.after, rules.bound]
    place = {(row + 0).tobytes(): i for i, row in enumerate(rows)}
    opposite = np.array([place.get((0 - row).tobytes(), -1) for row in rows], dtype=int)
    keep = opposite < np.arange(len(rows))
    lower = np.where(opposite < 0, -np.inf, rules.bound)[keep]
    each = sparse.csr_array(sparse.kron(sparse.eye(x.shape[0]), rows[keep, :-1]))
    both = cp.vec(cp.hstack([x, x_plus]), order="C")
    return between(each, both, np.tile(lower, x.shape[0]), np.tile(rules.bound[keep], x.shape[0]))

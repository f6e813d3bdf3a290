"""Scenario trees: the `Tree`, two ways to build one for a market, and a policy on its nodes."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpo_teach import inputs
from mpo_teach.errors import InputError
from mpo_teach.inputs import Array
from mpo_teach.model.display import counted
from mpo_teach.model.market import Market, check_market, lognormal_gains, periods_of, ranks
from mpo_teach.model.policies import on_any_paths
from mpo_teach.model.problem import Problem
from mpo_teach.numerics.matrices import root

MAX_TREE_ENTRIES = 50_000_000  # N T n


@dataclass(frozen=True, eq=False, init=False)
class Tree:
    """A tree in which the branches from a node are equally likely.

    Parameters
    ----------
    branches : sequence of T arrays
        Item k has shape (nodes at time k, branches from each, n) and holds the gains of period
        k + 1. There is one node at time 0, and each branch ends in a node of the next time.

    Examples
    --------
    >>> up_or_down = [[1.25, 1.0], [0.85, 1.0]]
    >>> mpo.Tree([[up_or_down], [up_or_down, up_or_down]])
    Tree of 4 paths, with 3 decision nodes over 2 periods
    """

    branches: tuple[Array, ...]

    def __init__(self, branches: Any) -> None:
        levels = tuple(inputs.numbers(level, "branches") for level in branches)
        if not levels:
            raise InputError("branches is empty. Give an array of gains for each period.")
        nodes = 1
        for k, level in enumerate(levels):
            fits = level.ndim == 3 and level.size and len(level) == nodes
            if not fits or level.shape[2] != levels[0].shape[2]:
                raise InputError(
                    f"branches[{k}] has shape {level.shape}; expected ({nodes}, branches, assets)."
                )
            inputs.gain_paths(level)
            nodes *= level.shape[1]
        vars(self)["branches"] = levels

    @property
    def paths(self) -> int:
        """N, the number of leaves."""
        return math.prod(self.branches[-1].shape[:2])

    @property
    def nodes(self) -> int:
        """The number of nodes at which a trade is decided."""
        return sum(len(level) for level in self.branches)

    @property
    def gains(self) -> Array:
        """Every path from root to leaf, shape (N, T, n). All are equally likely."""
        entries = self.paths * len(self.branches) * self.branches[0].shape[2]
        inputs.check_size(entries, inputs.MAX_ARRAY_ENTRIES, "numbers in gains", "Prune the tree.")
        flat = [level.reshape(-1, level.shape[2]) for level in self.branches]
        return np.stack([g.repeat(self.paths // len(g), axis=0) for g in flat], axis=1)

    def __repr__(self) -> str:
        size = f"{self.paths:,} paths, with {self.nodes:,} decision nodes"
        return f"Tree of {size} over {counted(len(self.branches), 'period')}"


@dataclass(frozen=True, eq=False)
class TreePolicy:
    """The trade chosen at each node. It has no answer for a path that leaves the tree.

    Attributes
    ----------
    trades, holdings : lists of T arrays of shape (nodes at time k, n)
    """

    market: Market = field(repr=False)
    tree: Tree
    trades: list[Array] = field(repr=False)
    holdings: list[Array] = field(repr=False)
    pays_from_cash: bool = field(default=False, repr=False)
    made_for: Problem | None = field(default=None, repr=False, kw_only=True)

    @on_any_paths
    def __call__(self, holdings: Array, history: Array) -> Array:
        node = np.zeros(len(history), dtype=int)
        for k, level in enumerate(self.tree.branches[: history.shape[1]]):
            distance = np.abs(level[node] - history[:, k, None]).max(axis=2)
            if distance.min(axis=1).max() > 1e-9:
                raise InputError(
                    "A path leaves the tree, and a tree's policy says nothing off its branches. "
                    "Simulate it on tree.gains, or use solve_sampled for a policy for any path."
                )
            node = node * level.shape[1] + distance.argmin(axis=1)
        return self.trades[history.shape[1]][node]


def exact_tree(market: Market) -> Tree:
    """Return a moment-matching tree: its gains are independent, with the market's moments.

    With Σ(k) = LLᵀ and r columns in L, each node branches to the 2r points ḡ(k) ± √r Lⱼ. Means
    and variances on this tree are those of Lemma 2, with no sampling error. In a very volatile
    market, a gain may be negative.

    Examples
    --------
    >>> mpo.exact_tree(mpo.examples.equity_bond_cash().market)
    Tree of 256 paths, with 85 decision nodes over 4 periods
    """
    check_market(market)
    _check_size(math.prod(max(2 * r, 1) for r in ranks(market)), market)
    branches, nodes = [], 1
    for g, Sigma in zip(market.mean_gain, market.covariance, strict=True):
        L = root(Sigma)
        steps = np.sqrt(L.shape[1]) * L.T
        points = np.vstack([g + steps, g - steps]) if L.any() else g[None]
        branches.append(np.broadcast_to(points, (nodes, *points.shape)))
        nodes *= len(points)
    _check_size(nodes, market)  # again: a direction with next to no variance may have a branch
    return Tree(branches)


def sampled_tree(market: Market, branches: Any, seed: Any = 0) -> Tree:
    """Return a tree with fresh lognormal draws at every node.

    Parameters
    ----------
    market : Market
    branches : int, or one for each period
        How many branches leave each node.
    seed : int or numpy.random.Generator

    Examples
    --------
    >>> mpo.sampled_tree(mpo.examples.equity_bond_cash().market, [10, 5, 2, 2]).paths
    200
    """
    check_market(market)
    T, n = market.shape
    given = inputs.shaped(inputs.numbers(branches, "branches"), "branches", (), (T,))
    counts = [inputs.whole(count, "branches") for count in given.tolist()]
    _check_size(math.prod(counts), market)
    rng, levels = inputs.generator(seed), []
    for k, count in enumerate(counts):
        z = rng.standard_normal((math.prod(counts[: k + 1]), 1, n))
        levels.append(lognormal_gains(periods_of(market, slice(k, k + 1)), z).reshape(-1, count, n))
    return Tree(levels)


def _check_size(paths: int, market: Market) -> None:
    remedy = "Use fewer periods or branches, or an affine policy, which needs no tree."
    inputs.check_size(paths, MAX_TREE_ENTRIES // market.mean_gain.size, "paths in the tree", remedy)

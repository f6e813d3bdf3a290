"""Risk that counts only losses, chapter 17, and transaction costs, chapter 18.

Under a policy (6.1), final wealth on each path is affine in the coefficients, or concave once costs
are paid. Both measures here are convex and fall as wealth rises, so Lemma 1's problem stays convex.
Here w and loss have an entry for each of N paths, and p holds the paths' probabilities.
"""

from typing import Any

import numpy as np

from mpo_teach.derivations import Array


def squared_shortfalls(w: Array, level: float) -> Array:
    """Return what each path adds to the target semivariance, E max(level - w, 0)²."""
    return np.maximum(level - w, 0) ** 2


def value_at_risk(loss: Array, p: Array, tail: float) -> float:
    """Return the loss at which the worst fraction `tail` of the outcomes begins."""
    worst_first = np.argsort(-loss)
    # Take paths, the worst first, until their probabilities add up to the tail
    last = int(np.searchsorted(np.cumsum(p[worst_first]), tail))
    return float(loss[worst_first[min(last, len(p) - 1)]])


def tail_losses(loss: Array, a: float, tail: float) -> Array:
    """Return what each path adds to f(t), where the threshold t is the argument `a`.

    The minimum of f is the CVaR, and it is attained where t is the value at risk.
    """
    # (17.1): f(t) = t + E max(loss - t, 0) / tail
    return a + np.maximum(loss - a, 0) / tail


def shortfall(w: Any, p: Array, level: float) -> Any:
    """Return the target semivariance for cvxpy, where w is concave in the variables."""
    import cvxpy as cp

    # Σ p max(level - w, 0)², with √p put inside the square
    return cp.sum_squares(cp.multiply(np.sqrt(p), cp.pos(level - w)))


def cvar(loss: Any, p: Array, tail: float) -> Any:
    """Return f(t) for cvxpy, with the threshold t as one more variable. Its minimum is the CVaR."""
    import cvxpy as cp

    t = cp.Variable()
    # f(t) = t + Σ p max(loss - t, 0) / tail
    return t + p @ cp.pos(loss - t) / tail


def costs(u: Any, charged: Any, rate: float) -> Any:
    """Return the transaction cost on each path for cvxpy, given the trades u, shape (N, n)."""
    import cvxpy as cp

    # τ Σᵢ |uᵢ|, over every asset but cash, where τ is the rate
    return rate * cp.sum(cp.abs(u[:, np.flatnonzero(charged)]), axis=1)

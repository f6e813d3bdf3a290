"""Dynamic programming, chapter 15: backward induction on wealth, if periods are independent.

V_k(w) is the least expected loss that can still be had from the wealth w at time k. A period has
m outcomes: g holds their gains, shape (m, n), and p their probabilities, shape (m,).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpo_teach.derivations import Array

Value = Callable[[Array], Array]  # wealths → the loss, or the least expected loss, from each


def backward(loss: Value, T: int, step: Callable[[int, Any], tuple[Any, Any]]) -> list:
    """Return the policy of each time. `step(k, V)` turns V_{k+1} into V_k and the policy at k."""
    # V_T(w) = loss(w)
    V = loss
    policy: list = []
    for k in reversed(range(T)):
        V, decision = step(k, V)
        policy.insert(0, decision)
    return policy


def expected(V: Value, x: Array, g: Array, p: Array) -> Array:
    """Return E V(gᵀx) for each row x of holdings."""
    # x @ g.T has a row for each portfolio, and its next wealth in each outcome
    return V(x @ g.T) @ p


def step_by_trial(V: Value, grid: Array, menu: Array, g: Array, p: Array) -> tuple[Value, Array]:
    """Go back one period by trying each row of weights in `menu` at each wealth in `grid`.

    numerics/newton.py finds the same holdings without a menu, and is what `solve_dynamic` runs.
    """
    least, holdings = [], []
    for w in grid:
        # (15.1): V_k(w) = min over x with 1ᵀx = w of E V_{k+1}(gᵀx)
        losses = expected(V, w * menu, g, p)
        least.append(losses.min())
        holdings.append(w * menu[losses.argmin()])
    # Between the points of the grid, draw straight lines
    return (lambda w: np.interp(w, grid, least)), np.array(holdings)


def distance(b: float) -> Value:
    """Return the embedding's loss, whose best policy has the least variance for its own mean."""
    # E (w - b)² = var w + (E w - b)²
    return lambda w: (w - b) ** 2


def aim_gap(b: float, mean: float, goal: float) -> float:
    """Return a number that rises with the bliss point b, and is 0 where b solves the problem."""
    # Either the target binds, E w = goal with b ≥ E w, or else E w = b is the minimum-variance mean
    return min(mean - goal, b - mean)


def priced(penalty: Value, price: float) -> Value:
    """Return the Lagrangian: the penalty, minus wealth times the multiplier λ, or `price`."""
    # loss(w) = penalty(w) - λw
    return lambda w: penalty(w) - price * w

"""Shrinking-horizon model predictive control (MPC), chapter 9.

Solve (9.1)-(9.2) at each time, and make only the first trade. Before each solve, update the
moments, the target and the risk weights, as in the paper's section 5.2.1. `horizon` is the loop.
"""

from collections.abc import Callable

import numpy as np

from mpo_teach.derivations import Array


def moments(prices: Array, h: float) -> tuple[Array, Array]:
    """Return ḡ and Σ for a period of D = `h` days, from past prices with a row for each day."""
    gains = prices[1:] / prices[:-1]
    # The mean ḡ_day and the sample covariance Σ_day of one day's gains
    g_day = gains.mean(axis=0)
    Sigma_day = (gains - g_day).T @ (gains - g_day) / (len(gains) - 1)
    # (9.3): ḡ = ḡ_day^D, entry by entry, like every power and ratio below
    g = g_day**h
    # Σ = (Σ_day + ḡ_day ḡ_dayᵀ)^D - ḡḡᵀ = ḡḡᵀ ⊙ [(1 + ratio)^D - 1]. Only wild prices could take
    # ratio = Σ_day / ḡ_day ḡ_dayᵀ to -1
    ratio = (Sigma_day / np.outer(g_day, g_day)).clip(-1 + 1e-15)
    # This is (1 + ratio)^D - 1, in a form that keeps the digits of a tiny ratio
    return g, np.outer(g, g) * np.expm1(h * np.log1p(ratio))


def target(goal: float, w: float) -> float:
    """Return Φₖ, the gain that takes today's wealth w(k) to the original goal, Φ w(0)."""
    # Φₖ = Φ w(0) / w(k)
    return goal / w


def fallback(Phi_ub: float, eta: float, base: float) -> float:
    """Return the target to use when Φₖ is above Φ_ub, the highest that is within reach."""
    # base = 0 is the reading "gain", η Φ_ub, and base = 1 the reading "return", 1 + η (Φ_ub - 1)
    damped = base + eta * (Phi_ub - base)
    # If even the highest feasible mean is a loss, damping the loss would ask for more than the best
    return min(damped, Phi_ub)


def risk_weights(gamma: Array, printed: bool = False) -> Array:
    """Drop the weight of the period just passed, and divide it among the rest in proportion."""
    # gamma holds γₖ₋₁(k), ..., γₖ₋₁(T), so it gets shorter at each step
    passed, rest = gamma[0], gamma[1:]
    if not rest.any():
        # There are no proportions, so divide it equally
        return np.full(len(rest), passed / len(rest))
    new = rest.copy()
    for j in np.flatnonzero(rest):  # a weight of 0 stays 0
        # The sum runs over all the remaining weights. As printed in the paper, it starts at j
        total = rest[j:].sum() if printed else rest.sum()
        # γₖ(j) = γₖ₋₁(j) + γₖ₋₁(k) γₖ₋₁(j) / total
        new[j] += passed * rest[j] / total
    return new


def distance_to_aim(J: float, mean: float, b: float) -> float:
    """Return what MPC with a fixed bliss point b minimises, in place of (9.1): chapter 16."""
    # (16.2): E (w(T) - b)² = var w(T) + (b - E w(T))²
    return J + (b - mean) ** 2


def horizon(
    x: Array,
    gains: Array,
    goal: float,
    gamma: Array,
    decide: Callable[[int, Array, float, Array], Array],
    printed: bool = False,
) -> Array:
    """Go through one horizon whose gains, shape (T, n), are revealed in turn. Return x(T).

    `decide(k, x, Phi_k, gamma_k)` estimates the `moments` and solves (9.1)-(9.2), which is the
    problem of chapter 8 over the periods that are left. If Φₖ is out of reach it solves for the
    `fallback`. It returns the first holdings of that solution.
    """
    for k in range(len(gains)):
        if k > 0:
            gamma = risk_weights(gamma, printed)
        Phi_k = target(goal, x.sum())
        # Optimise over all the periods that are left, but make only the first trade
        x_plus = decide(k, x, Phi_k, gamma)
        # (3.1): the holdings drift until the next decision
        x = gains[k] * x_plus
    return x

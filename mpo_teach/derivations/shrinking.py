"""Shrinking-horizon model predictive control, chapter 9.

Solve (9.1)-(9.2) at each time, and make only the first trade. Before each solve, update the
moments, the target and the risk weights, as in the paper's section 5.2.1. `horizon` is the loop.
"""

from collections.abc import Callable

import numpy as np

from mpo_teach.derivations import Array


def moments(prices: Array, h: float) -> tuple[Array, Array]:
    """Return ḡ and Σ for a period of h days, from past prices with a row for each day."""
    gains = prices[1:] / prices[:-1]
    # The mean μ and the sample covariance V of one day's gains
    mu = gains.mean(axis=0)
    V = (gains - mu).T @ (gains - mu) / (len(gains) - 1)
    # (9.3): ḡᵢ = μᵢʰ
    g = mu**h
    # Σᵢⱼ = (Vᵢⱼ + μᵢμⱼ)ʰ - ḡᵢḡⱼ = ḡᵢḡⱼ [(1 + ratio)ʰ - 1], with ratio = Vᵢⱼ / μᵢμⱼ
    ratio = (V / np.outer(mu, mu)).clip(-1 + 1e-15)  # only wild prices could take it to -1
    # This is (1 + ratio)ʰ - 1, in a form that keeps the digits of a tiny ratio
    return g, np.outer(g, g) * np.expm1(h * np.log1p(ratio))


def target(goal: float, w: float) -> float:
    """Return Φₖ, the gain that takes today's wealth w(k) to the original goal, Φ w(0)."""
    # Φₖ = Φ w(0) / w(k)
    return goal / w


def fallback(Phi_ub: float, eta: float, base: float) -> float:
    """Return the target to use when Φₖ is above Φ_ub, the highest that is within reach."""
    # base = 0 is the reading "gain", η Φ_ub, and base = 1 the reading "return", 1 + η (Φ_ub - 1)
    damped = base + eta * (Phi_ub - base)
    # If even the best plan loses money, damping the loss would ask for more than the best
    return min(damped, Phi_ub)


def risk_weights(gamma: Array, printed: bool = False) -> Array:
    """Drop the weight of the period just passed, and share it among the rest in proportion."""
    # gamma holds γₖ₋₁(k), ..., γₖ₋₁(T), so it gets shorter at each step
    passed, rest = gamma[0], gamma[1:]
    if not rest.any():
        # There are no proportions, so share it equally
        return np.full(len(rest), passed / len(rest))
    new = rest.copy()
    for j in np.flatnonzero(rest):  # a weight of 0 stays 0
        # The sum runs over all the remaining weights. As printed in the paper, it starts at j
        total = rest[j:].sum() if printed else rest.sum()
        # γₖ(j) = γₖ₋₁(j) + γₖ₋₁(k) γₖ₋₁(j) / total
        new[j] += passed * rest[j] / total
    return new


def distance_to_aim(J: float, mean: float, b: float) -> float:
    """Return what a plan with a fixed bliss point b minimises, in place of (9.1): chapter 16."""
    # (16.1): E (w(T) - b)² = var w(T) + (b - E w(T))²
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
    `fallback`. It returns the first holdings of that plan.
    """
    for k in range(len(gains)):
        if k > 0:
            gamma = risk_weights(gamma, printed)
        Phi_k = target(goal, x.sum())
        # Plan all the periods that are left, but make only the first trade
        x_plus = decide(k, x, Phi_k, gamma)
        # (3.1): the holdings drift until the next decision
        x = gains[k] * x_plus
    return x

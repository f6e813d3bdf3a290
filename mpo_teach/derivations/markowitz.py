"""Markowitz's problem, chapter 2: the least variance xᵀΣx for wealth 1 and a mean gain of Φ.

Here g is the mean gain ḡ, shape (n,), and Sigma is the covariance Σ, shape (n, n).
"""

import numpy as np

from mpo_teach.derivations import Array


def least(A: Array) -> tuple[Array, float]:
    """Minimise aᵀAa subject to 1ᵀa = 1. Return a and the minimum.

    With A = Σ this is the minimum-variance portfolio. Chapters 11 and 12 use other matrices.
    """
    # A⁻¹1
    v = np.linalg.solve(A, np.ones(len(A)))
    # (2.1): a = A⁻¹1 / 1ᵀA⁻¹1, and aᵀAa = 1 / 1ᵀA⁻¹1
    return v / v.sum(), float(1 / v.sum())


def on_target(g: Array, Sigma: Array, Phi: float) -> Array:
    """Return the best portfolio with a mean gain of exactly Φ, if short selling is allowed."""
    ones = np.ones(len(g))
    # Σx = λ1 + μḡ, so x = λ Σ⁻¹1 + μ Σ⁻¹ḡ
    first = np.linalg.solve(Sigma, ones)
    second = np.linalg.solve(Sigma, g)
    # (2.2): the budget 1ᵀx = 1 and the target ḡᵀx = Φ are two linear equations for λ and μ
    equations = [[ones @ first, ones @ second], [g @ first, g @ second]]
    lam, mu = np.linalg.solve(equations, [1, Phi])
    return lam * first + mu * second


def long_only(g: Array, Sigma: Array, Phi: float) -> Array:
    """Return the best portfolio with no short selling. There is no formula, so solve the QP."""
    import cvxpy as cp

    x = cp.Variable(len(g))
    # xᵀΣx
    risk = cp.quad_form(x, Sigma)
    # 1ᵀx = 1, ḡᵀx ≥ Φ and x ≥ 0
    constraints = [cp.sum(x) == 1, g @ x >= Phi, x >= 0]
    cp.Problem(cp.Minimize(risk), constraints).solve(solver=cp.CLARABEL)
    return x.value


def with_cash(g: Array, Sigma: Array, g0: float, Phi: float) -> tuple[Array, float]:
    """Return the best risky holdings and their variance, if the rest is in cash of gain g₀ ≤ Φ."""
    # e = ḡ - g₀1
    e = g - g0
    # Σ⁻¹e, and SR² = eᵀΣ⁻¹e
    mix = np.linalg.solve(Sigma, e)
    SR_squared = float(e @ mix)
    # (2.3): x = (Φ - g₀) Σ⁻¹e / SR², and var w = (Φ - g₀)² / SR²
    return (Phi - g0) * mix / SR_squared, (Phi - g0) ** 2 / SR_squared

"""The reduction, chapters 11 and 12: minimise over Θ, so period k adds s(k) y(k-1)ᵀΣ(k)y(k-1).

The best reaction moves each surprise into one hedge portfolio a(k). Each policy class has its own
hedge portfolios and variance multipliers s(k), which the code calls prices. Both come from `least`,
the minimum-variance formula of chapter 2. It is an argument, so that a caller can pass one that
takes singular matrices.

Row k of g, Sigma, M, S, gamma and the multipliers is period k+1. So S[k - 1] is S(k).
"""

from collections.abc import Callable

import numpy as np

from mpo_teach.derivations import Array, markowitz

Least = Callable[[Array], tuple[Array, float]]
Parking = dict[tuple[int, int], Array]  # a[k, i] is aᵢ(k): the hedge for surprise i at time k


def affine_prices(S: Array, gamma: Array, least: Least = markowitz.least) -> tuple[Array, Parking]:
    """Chapter 11: return the variance multipliers s and the hedge portfolios a(k) of (7.1)."""
    s, a = np.empty(len(S)), {}
    for k in range(1, len(S)):
        # a(k) = S(k)⁻¹1 / 1ᵀS(k)⁻¹1 and s(k) = 1 / 1ᵀS(k)⁻¹1
        a[k, k], s[k - 1] = least(S[k - 1])
    # The last surprise cannot be traded on: s(T) = γ(T)
    s[-1] = gamma[-1]
    return s, a


def best_plan(w0: float, g: Array, Sigma: Array, price: Array, Phi: float) -> Array:
    """Solve the reduced problem with no short selling. Return the plan y, shape (T, n).

    `price` holds the variance multipliers, s in chapter 11.
    `mpo.solve` builds the same QP without cvxpy.
    """
    import cvxpy as cp

    y = cp.Variable(g.shape)
    w, J, constraints = w0, 0, [y >= 0]
    for k in range(len(g)):
        # (11.2): the period's variance, times its multiplier: s(k+1) y(k)ᵀ Σ(k+1) y(k)
        J += price[k] * cp.quad_form(y[k], Sigma[k])
        # Each period invests what the one before is expected to leave: 1ᵀy(k) = ḡ(k)ᵀy(k-1)
        constraints += [cp.sum(y[k]) == w]
        w = g[k] @ y[k]
    # w̄(T) ≥ Φ w(0)
    constraints += [w >= Phi * w0]
    cp.Problem(cp.Minimize(J), constraints).solve(solver=cp.CLARABEL)
    return y.value


def nominal_trades(x0: Array, g: Array, y: Array) -> Array:
    """Return the trades ū, shape (T, n), that give the plan y."""
    # x̄(0) = x(0), and x̄(k) = ḡ(k) ⊙ y(k-1)
    x_bar = np.vstack([x0, g[:-1] * y[:-1]])
    # ū(k) = y(k) - x̄(k)
    return y - x_bar


def reactions(a: Parking, g: Array, y: Array) -> dict[tuple[int, int], Array]:
    """Return each Θᵢ(k), by (k, i). Under (7.1) there is only i = k, and Θₖ(k) is Θ(k)."""
    Theta = {}
    b = {}  # b[i] is where one unit of surprise i is expected to stand, after the latest trade
    for k, i in sorted(a):
        if i == k:
            b[i] = a[k, i]
            # (11.1): Θ(k) = a(k) y(k-1)ᵀ - diag(y(k-1)): sell the surprise, and buy a(k)
            Theta[k, i] = np.outer(b[i], y[i - 1]) - np.diag(y[i - 1])
        else:
            # Chapter 12: the hedge has grown to ḡ(k) ⊙ b, and its total is hedged again
            grown = g[k - 1] * b[i]
            # bᵢ(k) = aᵢ(k) ḡ(k)ᵀbᵢ(k-1)
            b[i] = a[k, i] * grown.sum()
            # Θᵢ(k) = [bᵢ(k) - ḡ(k) ⊙ bᵢ(k-1)] y(i-1)ᵀ
            Theta[k, i] = np.outer(b[i] - grown, y[i - 1])
    return Theta


def memory_prices(
    g: Array, Sigma: Array, S: Array, gamma: Array, memory: int, least: Least = markowitz.least
) -> tuple[Array, Parking]:
    """Chapter 12: return the multipliers s and the hedge portfolios of (12.3), with this memory.

    With full memory, the multipliers are the chapter's s_full(k).
    """
    T = len(g)
    price, hedges = np.empty(T), {}
    for i in range(1, T):
        # Surprise i may be moved at the times i, ..., last
        last = min(i + memory - 1, T - 1)
        # Once `last` has reached T-1 it stays there, so later surprises reuse the same a and s
        if i == 1 or i + memory - 1 <= T - 1:
            a, s = {}, {}
            # At its last time a surprise is hedged for good, as in chapter 11
            a[last], s[last] = least(S[last - 1])
            for k in range(last - 1, i - 1, -1):
                # s(k) = least(γ(k) 11ᵀ + S(k+1) ⊙ Σ(k+1) + s(k+1) ḡ(k+1) ḡ(k+1)ᵀ)
                # S[k] is S(k+1), and adding γ(k) to every entry adds γ(k) 11ᵀ
                cost = gamma[k - 1] + S[k] * Sigma[k] + s[k + 1] * np.outer(g[k], g[k])
                a[k], s[k] = least(cost)
        # The multiplier of period i is the s(i) of its own surprise
        price[i - 1] = s[i]
        hedges.update({(k, i): a[k] for k in range(i, last + 1)})
    # s(T) = γ(T)
    price[-1] = gamma[-1]
    return price, hedges


def feedback_prices(M: Array, gamma: Array, least: Least = markowitz.least) -> tuple[Array, Array]:
    """Chapter 12: return the multipliers q and portfolios h, shape (T, n), of wealth feedback."""
    T, n, _ = M.shape
    h, m, q = np.empty((T, n)), np.empty(T), np.empty(T)
    for k in range(T):
        # m(k) = least(M(k+1)), and h(k) attains it
        h[k], m[k] = least(M[k])
    # q(T) = γ(T)
    q[-1] = gamma[-1]
    for k in range(T - 1, 0, -1):
        # q(k) = γ(k) + m(k) q(k+1)
        q[k - 1] = gamma[k - 1] + m[k] * q[k]
    return q, h


def feedback_covariances(y: Array, h: Array, Sigma: Array, M: Array) -> Array:
    """Chapter 12: return Γ(0), ..., Γ(T) under x⁺(k) = y(k) + h(k) (w(k) - w̄(k))."""
    Gamma = [np.zeros(M[0].shape)]
    for k in range(len(y)):
        # (12.2): x̃⁺(k) = h(k) w̃(k), so Γ⁺(k) = h(k) h(k)ᵀ var w(k)
        Gamma_plus = np.outer(h[k], h[k]) * Gamma[k].sum()
        # Γ(k+1) = Γ⁺(k) ⊙ M(k+1) + y(k) y(k)ᵀ ⊙ Σ(k+1), as in step 2 of chapter 7
        Gamma.append(Gamma_plus * M[k] + np.outer(y[k], y[k]) * Sigma[k])
    return np.array(Gamma)

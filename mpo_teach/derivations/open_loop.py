"""Open loop, chapter 4: the risk (4.4) of trades fixed at time 0 is J = Σₖ y(k-1)ᵀ Q(k) y(k-1).

Here g holds the mean gains ḡ, shape (T, n). Sigma and M have shape (T, n, n), and gamma (T,).
Row k of each is period k+1.
"""

import numpy as np

from mpo_teach.derivations import Array


def plan(x0: Array, g: Array, u: Array) -> tuple[Array, Array]:
    """Return the means x̄, shape (T+1, n), and the plan y, shape (T, n), under the trades u."""
    T, n = g.shape
    x_bar, y = np.empty((T + 1, n)), np.empty((T, n))
    x_bar[0] = x0
    for k in range(T):
        # y(k) = x̄(k) + u(k)
        y[k] = x_bar[k] + u[k]
        # (4.1): x̄(k+1) = ḡ(k+1) ⊙ y(k)
        x_bar[k + 1] = g[k] * y[k]
    return x_bar, y


def second_moments(g: Array, Sigma: Array) -> Array:
    """Return M(1), ..., M(T), the means of g(k) g(k)ᵀ."""
    M = np.empty(Sigma.shape)
    for k in range(len(g)):
        # M = Σ + ḡḡᵀ
        M[k] = Sigma[k] + np.outer(g[k], g[k])
    return M


def risk_to_go(M: Array, gamma: Array) -> Array:
    """Return the cost-to-go matrices: a deviation d at time k, left alone, adds dᵀS(k)d to J."""
    S = np.empty(M.shape)
    # S(T) = γ(T) 11ᵀ: a number, put into every entry
    S[-1] = gamma[-1]
    for k in range(len(M) - 1, 0, -1):
        # (4.5): S(k) = γ(k) 11ᵀ + M(k+1) ⊙ S(k+1)
        S[k - 1] = gamma[k - 1] + M[k] * S[k]
    return S


def risk_matrices(Sigma: Array, M: Array, gamma: Array) -> Array:
    """Return Q(1), ..., Q(T), shape (T, n, n)."""
    # Q(k) = Σ(k) ⊙ S(k). For terminal risk, that is (4.3): Σ(k) ⊙ M(k+1) ⊙ ··· ⊙ M(T)
    return Sigma * risk_to_go(M, gamma)


def risk(y: Array, Q: Array) -> float:
    """Return the risk (4.4) of the plan y."""
    # J = Σₖ y(k)ᵀ Q(k+1) y(k)
    return float(sum(y[k] @ Q[k] @ y[k] for k in range(len(y))))


def best_trades(x0: Array, g: Array, Q: Array, Phi: float) -> Array:
    """Return the trades u, shape (T, n), of least risk for the target Φ, with no short selling."""
    import cvxpy as cp

    u = cp.Variable(g.shape)
    x_bar, J, constraints = x0, 0, []
    for k in range(len(g)):
        # y(k) = x̄(k) + u(k)
        y = x_bar + u[k]
        # (4.4): add y(k)ᵀ Q(k+1) y(k)
        J += cp.quad_form(y, Q[k])
        # 1ᵀu(k) = 0 and y(k) ≥ 0
        constraints += [cp.sum(u[k]) == 0, y >= 0]
        # (4.1): x̄(k+1) = ḡ(k+1) ⊙ y(k)
        x_bar = cp.multiply(g[k], y)
    # w̄(T) ≥ Φ w(0)
    constraints += [cp.sum(x_bar) >= Phi * x0.sum()]
    cp.Problem(cp.Minimize(J), constraints).solve(solver=cp.CLARABEL)
    return u.value

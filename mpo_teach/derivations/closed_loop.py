"""Problem (8.1)-(8.6), chapter 8: the best affine policy, with ū and Θ as variables in cvxpy.

Each equation has a function, and `best_policy` puts them together. The nominal trades u_bar and
the plan y have shape (T, n), and Theta[k] is Θ(k), for k = 1..T-1. With no Theta it is open loop.
Row k of g, Sigma, M, L and R is period k+1. The last two functions are from chapters 13 and 14.
"""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from mpo_teach.derivations import Array
from mpo_teach.derivations.open_loop import risk_to_go, second_moments

Reactions = dict[int, cp.Expression]
Rules = list[cp.Constraint]


def root(A: Array) -> Array:
    """Return a matrix square root, LLᵀ = A, as in primer B. A may be singular, as with cash."""
    values, vectors = np.linalg.eigh(A)
    return vectors @ np.diag(np.sqrt(values.clip(0)))


def means(x0: Array, g: Array, y: cp.Expression) -> cp.Expression:
    """Return x̄(0), ..., x̄(T), shape (T+1, n), in terms of the plan."""
    # (7.3): x̄(k+1) = ḡ(k+1) ⊙ y(k)
    return cp.vstack([x0, cp.multiply(g, y)])


def exposure(y: cp.Expression, Theta: Reactions, k: int) -> cp.Expression:
    """Return Z(k), our exposure: column j is where a surprise in asset j sits after the trade."""
    # Z(k) = diag(y(k-1)) + Θ(k), with Θ(T) = 0
    return cp.diag(y[k - 1]) + Theta.get(k, 0)


def risk(y: cp.Expression, Theta: Reactions, L: list[Array], R: list[Array]) -> cp.Expression:
    """Return J, given the factors in Σ(k) = LLᵀ and S(k) = RRᵀ."""
    J = 0
    for k in range(len(L)):
        Z = exposure(y, Theta, k + 1)
        # (8.1): J = Σₖ γ(k) var w(k) = Σₖ ‖R(k)ᵀ Z(k) L(k)‖², by (7.9)
        J += cp.sum_squares(R[k].T @ (Z @ L[k]))
    return J


def nominal_budget(u_bar: cp.Expression, c: Array | float = 0) -> Rules:
    """The nominal trades pay for themselves, but for any cash c(k) paid in (chapter 14)."""
    # (8.2): 1ᵀū(k) = 0
    return [cp.sum(u_bar, axis=1) == c]


def reaction_budget(Theta: Reactions) -> Rules:
    """So does the reaction to any surprise."""
    # (8.3): 1ᵀΘ(k) = 0, which says that each column sums to 0
    return [cp.sum(Theta_k, axis=0) == 0 for Theta_k in Theta.values()]


def target(x_bar: cp.Expression, Phi: float) -> Rules:
    """The mean gain over the horizon is at least Φ."""
    # (8.4): w̄(T) ≥ Φ w(0)
    return [cp.sum(x_bar[-1]) >= Phi * cp.sum(x_bar[0])]


def bounds(y: cp.Expression, b_lb: Array, b_ub: Array) -> Rules:
    """The plan stays between two arrays of shape (T, n). An infinite entry is no bound."""
    low, high = np.isfinite(b_lb), np.isfinite(b_ub)
    # (8.5): b_lb(k) ≤ y(k) ≤ b_ub(k)
    constraints = [b_lb[low] <= y[low]] if low.any() else []
    constraints += [y[high] <= b_ub[high]] if high.any() else []
    return constraints


def shares(y: cp.Expression, group: Sequence[int], nu_lb: Array, nu_ub: Array) -> Rules:
    """The total weight of a group of assets lies between two bounds, each of shape (T,)."""
    wealth = cp.sum(y, axis=1)
    inside = cp.sum(y[:, group], axis=1)
    # (8.6): ν_lb(k) 1ᵀy(k) ≤ the sum of yᵢ(k) over the group ≤ ν_ub(k) 1ᵀy(k)
    return [cp.multiply(nu_lb, wealth) <= inside, inside <= cp.multiply(nu_ub, wealth)]


def best_policy(
    x0: Array,
    g: Array,
    Sigma: Array,
    gamma: Array,
    Phi: float,
    b: tuple[Array, Array],
    compartments: Sequence[tuple[Sequence[int], Array, Array]] = (),
) -> tuple[Array, dict[int, Array]]:
    """Solve (8.1)-(8.6), given b = (b_lb, b_ub) and each (group, ν_lb, ν_ub). Return ū and Θ."""
    T, n = g.shape
    u_bar, y = cp.Variable((T, n)), cp.Variable((T, n))
    Theta = {k: cp.Variable((n, n)) for k in range(1, T)}
    x_bar = means(x0, g, y)
    S = risk_to_go(second_moments(g, Sigma), gamma)

    J = risk(y, Theta, [root(A) for A in Sigma], [root(A) for A in S])  # (8.1)
    constraints = [y == x_bar[:-1] + u_bar]  # what the plan is: y(k) = x̄(k) + ū(k)
    constraints += nominal_budget(u_bar)  # (8.2)
    constraints += reaction_budget(Theta)  # (8.3)
    constraints += target(x_bar, Phi)  # (8.4)
    constraints += bounds(y, *b)  # (8.5)
    for group, nu_lb, nu_ub in compartments:
        constraints += shares(y, group, nu_lb, nu_ub)  # (8.6)

    cp.Problem(cp.Minimize(J), constraints).solve(solver=cp.CLARABEL)
    return u_bar.value, {k: Theta[k].value for k in Theta}


def seldom_short(y: cp.Expression, Theta: Reactions, L: list[Array], M: Array, eps: float) -> Rules:
    """Chapter 13: the chance constraint P(x⁺ᵢ(k) < 0) ≤ ε, by Cantelli's inequality (13.1)."""
    T, n = y.shape
    kappa = np.sqrt((1 - eps) / eps)
    # sigma bounds the standard deviations of x⁺(k) from above. At time 0 nothing is random
    sigma, constraints = np.zeros(n), [y[0] >= 0]
    for k in range(1, T):
        # Γ⁺ᵢᵢ(k) = Mᵢᵢ(k) Γ⁺ᵢᵢ(k-1) + ‖row i of Z(k)L(k)‖², the diagonal of (7.8)
        # √Mᵢᵢ(k) σᵢ(k-1) is one column, in the place of all the chapter's old ones
        old = cp.multiply(np.sqrt(M[k - 1].diagonal()), sigma)
        spread = cp.hstack([old[:, None], exposure(y, Theta, k) @ L[k - 1]])
        sigma = cp.Variable(n)
        # σ is at least each row's length, and y ≥ κσ. A larger σ could only make that harder
        constraints += [cp.norm(spread, axis=1) <= sigma, kappa * sigma <= y[k]]
    return constraints


def traded(u_bar: cp.Expression, Theta: Reactions, L: list[Array]) -> cp.Expression:
    """Chapter 14: the bound (14.1) on each asset's expected purchases plus sales, shape (n,)."""
    total = 0
    for k in range(len(L)):
        if k in Theta:
            # E|uᵢ(k)| ≤ √(ūᵢ(k)² + (Θ(k)Σ(k)Θ(k)ᵀ)ᵢᵢ): the length of row i of [ū(k), Θ(k)L(k)]
            total += cp.norm(cp.hstack([u_bar[k][:, None], Theta[k] @ L[k - 1]]), axis=1)
        else:
            # With no reaction the trade is not random, and the bound is exact
            total += cp.abs(u_bar[k])
    return total

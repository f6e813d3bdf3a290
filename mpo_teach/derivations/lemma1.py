"""Lemma 1, chapter 6: under any policy (6.1), w(k) = ψ(k)ᵀ[1; v], so the best solves a convex QP.

The vector v stacks the coefficient vectors vᵢ(j), n numbers each: by time j, then by feature i.
Wealth at time k involves only those before k, so ψ(k) stops there and grows longer with k.
Here g holds paths of gains, shape (N, T, n), and f[j] the features of time j, shape (N, m).
"""

from collections.abc import Callable

import numpy as np

from mpo_teach.derivations import Array
from mpo_teach.derivations.dynamics import compounded

Basis = Callable[[Array], Array]  # the past gains, (N, k, n) → all features but the constant


def features(basis: Basis, history: Array) -> Array:
    """Return the features of time k, a row for each path: the constant 1, and then the basis."""
    N, k, _ = history.shape
    constant = np.ones((N, 1))
    # At time 0 there is no past to look at
    return constant if k == 0 else np.hstack([constant, basis(history)])


def trade(f: Array, v: Array) -> Array:
    """Return u(k), shape (N, n), given the features of time k and the rows vᵢ(k), shape (m, n)."""
    # (6.1): u(k) = Σᵢ fᵢ(k) vᵢ(k)
    return f @ v


def psi(x0: Array, f: list[Array], g: Array, k: int) -> Array:
    """Return ψ(k), a row for each path: what multiplies each entry of [1; v] in w(k)."""
    phi = compounded(g[:, :k])
    # (3.3) with (6.1): w(k) = φ(1,k)ᵀx(0) + Σⱼ Σᵢ fᵢ(j-1) φ(j,k)ᵀ vᵢ(j-1)
    columns = [phi[1] @ x0]
    for j in range(1, k + 1):
        for f_i in f[j - 1].T:
            # fᵢ(j-1) φ(j,k), shape (N, n): on each path, a number times a row
            columns.append(f_i[:, None] * phi[j])
    return np.column_stack(columns)


def averages(rows: Array, p: Array) -> tuple[Array, Array]:
    """Estimate the mean and the covariance of ψ from its rows, which have the probabilities p."""
    # ψ̄ = Σ p ψ
    mean = p @ rows
    # cov ψ = Σ p (ψ - ψ̄)(ψ - ψ̄)ᵀ, with √p put into each of the two factors
    centred = np.sqrt(p)[:, None] * (rows - mean)
    return mean, centred.T @ centred


def quadratic_form(cov_psi: list[Array], gamma: Array) -> Array:
    """Return H, with J = [1; v]ᵀ H [1; v], given cov ψ(1), ..., cov ψ(T)."""
    H = np.zeros(cov_psi[-1].shape)
    for weight, cov in zip(gamma, cov_psi, strict=True):
        # (4.4): J = Σₖ γ(k) var w(k), where var w(k) = [1; v]ᵀ cov ψ(k) [1; v]
        H[: len(cov), : len(cov)] += weight * cov
    return H


def mean_holdings(x0: Array, psi_bar: Array) -> Array:
    """Return the matrix X, with x̄(k) = X [1; v], given ψ̄(k): the mean of (3.2), asset by asset."""
    # After its first entry, ψ̄(k) has a block E fᵢ(j-1) φ(j,k) for each vector vᵢ(j-1)
    blocks = psi_bar[1:].reshape(-1, len(x0))
    # The first feature is the constant, so the first block is E φ(1,k), by which x(0) grows too
    grown = blocks[0] * x0
    # x̄(k) = E φ(1,k) ⊙ x(0) + Σⱼ Σᵢ diag(E fᵢ(j-1) φ(j,k)) vᵢ(j-1)
    return np.column_stack([grown, *(np.diag(block) for block in blocks)])


def best_coefficients(x0: Array, psi_bar: Array, H: Array, Phi: float) -> Array:
    """Return the best coefficients for the target Φ, a row for each vᵢ(j), given ψ̄(T) and H."""
    import cvxpy as cp

    n = len(x0)
    v = cp.Variable(((len(H) - 1) // n, n))
    # z = [1; v]. cp.vec puts the rows of the variable end to end
    z = cp.hstack([1, cp.vec(v, order="C")])
    # J = zᵀHz. H is a sum of covariance matrices, so it is positive semidefinite and J is convex
    J = cp.quad_form(z, cp.psd_wrap(H))
    # 1ᵀvᵢ(j) = 0, so that the trades sum to 0 on every path; and w̄(T) = ψ̄(T)ᵀz ≥ Φ w(0)
    constraints = [cp.sum(v, axis=1) == 0, psi_bar @ z >= Phi * x0.sum()]
    cp.Problem(cp.Minimize(J), constraints).solve(solver=cp.CLARABEL)
    return v.value

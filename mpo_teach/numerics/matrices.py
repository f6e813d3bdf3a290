"""What we need to know about covariance matrices, singular ones included."""

import numpy as np
from scipy.linalg import lapack

from mpo_teach.errors import InputError
from mpo_teach.inputs import Array

TOLERANCE = 1e-10  # relative to the largest variance


def cholesky(A: Array) -> Array | None:
    """Return L with A = LLᵀ, or None unless A is safely positive definite."""
    L, failed = lapack.dpotrf(A.T, lower=True)  # LAPACK reads by column, and A is symmetric
    return None if failed or (L.diagonal() ** 2 <= 1e-12 * A.diagonal()).any() else L


def root(A: Array) -> Array:
    """Return a matrix square root L, with A = LLᵀ and a column for each nonzero eigenvalue.

    A zero matrix gives one column of zeros.
    """
    values, vectors = np.linalg.eigh(A)
    keep = values > 1e-14 * values[-1]
    keep[-1] = True
    L = vectors[:, keep] * np.sqrt(values[keep].clip(0))
    L[A.diagonal() <= 0] = 0  # cash stays exactly riskless
    return L


def triangular_root(A: Array) -> Array:
    """Like `root`, but rotated to have zeros above the diagonal, which saves a solver work."""
    _, R = np.linalg.qr(root(A).T)
    return R.T


def shortest_least(A: Array) -> tuple[Array, float]:
    """For a singular A, minimise aᵀAa subject to 1ᵀa = 1. Return the shortest a and the minimum."""
    # Write a = 1/n + d, where d sums to 0, and take the shortest d that is best
    n = len(A)
    centre = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(centre @ A @ centre)
    keep = values > 1e-14 * A.trace()
    V = centre @ vectors[:, keep]
    a = 1 / n - V @ (V.T @ A.mean(axis=1) / values[keep])
    return a, max(float(a @ A @ a), 0.0)


def riskless_directions(Sigma: Array, name: str) -> Array:
    """Check that Σ is a covariance matrix, and return an orthonormal basis of its null space."""
    size = np.abs(Sigma.diagonal()).max()
    asymmetry = Sigma - Sigma.T
    if asymmetry.max() > TOLERANCE * size:
        i, j = np.unravel_index(asymmetry.argmax(), Sigma.shape)
        raise InputError(
            f"{name} is not symmetric: entry [{i}, {j}] is {Sigma[i, j]:g} but [{j}, {i}] is "
            f"{Sigma[j, i]:g}. Make the two equal."
        )
    if cholesky(Sigma) is not None:
        return np.empty((len(Sigma), 0))
    risky = Sigma.any(axis=0)
    if risky.any() and cholesky(Sigma[np.ix_(risky, risky)]) is not None:
        return (np.arange(len(Sigma))[:, None] == np.flatnonzero(~risky)).astype(float)
    values, vectors = np.linalg.eigh(Sigma)
    if values[0] < -TOLERANCE * size:
        raise InputError(
            f"{name} is not positive semidefinite: some portfolio would have the variance "
            f"{values[0]:.3g}. Check that no variance is negative and no correlation is beyond "
            "±1, and estimate all entries from the same dates."
        )
    return vectors[:, values <= 1e-12 * size]

"""The dynamics (3.1)-(3.3), chapter 3: how holdings move when trades and gains take turns.

Here g holds paths of gains, shape (N, T, n), and x0 is x(0), shape (n,).
"""

from collections.abc import Callable

import numpy as np

from mpo_teach.derivations import Array

Policy = Callable[[Array, Array], Array]  # x(k), (N, n), and past gains, (N, k, n) → u(k), (N, n)


def follow(policy: Policy, x0: Array, g: Array) -> tuple[Array, Array, Array]:
    """Run (3.1) on every path. Return w, shape (N, T+1), and u and x⁺, shape (N, T, n)."""
    N, T, n = g.shape
    w, u, x_plus = np.empty((N, T + 1)), np.empty((N, T, n)), np.empty((N, T, n))
    x = np.tile(x0, (N, 1))  # a row for each path
    w[:, 0] = x.sum(axis=1)
    for k in range(T):
        # The policy sees x(k) and g(1), ..., g(k), but not yet g(k+1)
        u[:, k] = policy(x, g[:, :k])
        # x⁺(k) = x(k) + u(k)
        x_plus[:, k] = x + u[:, k]
        # (3.1): x(k+1) = G(k+1) x⁺(k). Under affine recourse, this is (7.2)
        x = g[:, k] * x_plus[:, k]
        # w(k+1) = 1ᵀx(k+1)
        w[:, k + 1] = x.sum(axis=1)
    return w, u, x_plus


def compounded(g: Array) -> dict[int, Array]:
    """Return φ(j,k), shape (N, n), for j = 1..k, given the first k periods of the paths.

    These are the factors of (3.2) and (3.3): w(k) = φ(1,k)ᵀx(0) + Σⱼ φ(j,k)ᵀu(j-1).
    """
    k = g.shape[1]
    # φ(k,k) = g(k)
    phi = {k: g[:, k - 1]}
    for j in range(k - 1, 0, -1):
        # φ(j,k) = g(j) ⊙ ··· ⊙ g(k) = g(j) ⊙ φ(j+1,k)
        phi[j] = phi[j + 1] * g[:, j - 1]
    return phi

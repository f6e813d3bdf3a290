"""Lemma 2, chapter 7: the exact moments (7.3)-(7.6) under affine recourse, for independent gains.

Here g holds the mean gains ḡ, shape (T, n), and Sigma and M have shape (T, n, n). Row k of each is
period k+1. Theta[k] is Θ(k), shape (n, n); a time that is missing from it has no reaction.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from mpo_teach.derivations import Array
from mpo_teach.derivations.open_loop import plan

Terms = tuple[Array, Array, Array, Array]  # carried, reaction (`reacted`), hedge and fresh


def reaction(Theta_k: Array, gains: Array, g_k: Array) -> Array:
    """Return what policy (7.1) adds to ū(k), shape (N, n), given g(k) on N paths and its mean."""
    # g̃(k) = g(k) - ḡ(k)
    surprise = gains - g_k
    # (7.1): u(k) = ū(k) + Θ(k) g̃(k). Each path is a row, so the product is transposed
    return surprise @ Theta_k.T


def means(x0: Array, g: Array, u_bar: Array) -> tuple[Array, Array]:
    """Return the means x̄, shape (T+1, n), and the plan y, shape (T, n)."""
    # (7.3): x̄(k+1) = Ḡ(k+1) [x̄(k) + ū(k)], which unrolls to (7.10). Θ plays no part in it
    return plan(x0, g, u_bar)


def terms(y: Array, Theta: Mapping[int, Array], Sigma: Array, M: Array) -> Iterator[Terms]:
    """Yield the four terms of (7.6) for k = 0..T-1. They add up to Γ(k+1)."""
    # Γ(0) = 0, as x(0) is known
    Gamma = zero = np.zeros(M[0].shape)
    for k in range(len(y)):
        # Γ(k) ⊙ M(k+1)
        carried = Gamma * M[k]
        reacted = hedge = zero
        if k in Theta:
            # Θ(k) Σ(k) Θ(k)ᵀ ⊙ M(k+1)
            reacted = (Theta[k] @ Sigma[k - 1] @ Theta[k].T) * M[k]
            # C(k) = E x̃(k) g̃(k)ᵀ = diag(y(k-1)) Σ(k), from (7.5)
            C = np.diag(y[k - 1]) @ Sigma[k - 1]
            # [C(k) Θ(k)ᵀ + Θ(k) C(k)ᵀ] ⊙ M(k+1)
            hedge = (C @ Theta[k].T + Theta[k] @ C.T) * M[k]
        # y(k) y(k)ᵀ ⊙ Σ(k+1)
        fresh = np.outer(y[k], y[k]) * Sigma[k]
        yield carried, reacted, hedge, fresh
        # (7.6)
        Gamma = carried + reacted + hedge + fresh


def variance(Gamma: Array) -> float:
    """Return var w(k), given Γ(k)."""
    # (7.4): 1ᵀΓ(k)1, the sum of all the entries
    return float(Gamma.sum())


def terms_with_memory(
    y: Array, Theta: Mapping[tuple[int, int], Array], g: Array, Sigma: Array, M: Array
) -> Iterator[Terms]:
    """Chapter 12: yield the four terms of (7.6) under policy (12.3), where Theta[k, i] is Θᵢ(k)."""
    Gamma = zero = np.zeros(M[0].shape)
    last_use = {i: k for k, i in sorted(Theta)}  # the last time that surprise i is reacted to
    C: dict[int, Array] = {}  # Cᵢ(k) = E x̃(k) g̃(i)ᵀ, for each surprise i that is still of use
    for k in range(len(y)):
        reacted = hedge = zero
        # Surprises of different periods are uncorrelated, so each adds its own two terms to (7.6)
        for i in C:
            Theta_i = Theta.get((k, i), zero)
            # Θᵢ(k) Σ(i) Θᵢ(k)ᵀ ⊙ M(k+1)
            reacted = reacted + (Theta_i @ Sigma[i - 1] @ Theta_i.T) * M[k]
            # [Cᵢ(k) Θᵢ(k)ᵀ + Θᵢ(k) Cᵢ(k)ᵀ] ⊙ M(k+1)
            hedge = hedge + (C[i] @ Theta_i.T + Theta_i @ C[i].T) * M[k]
            # Cᵢ(k+1) = Ḡ(k+1) [Cᵢ(k) + Θᵢ(k) Σ(i)]
            C[i] = np.diag(g[k]) @ (C[i] + Theta_i @ Sigma[i - 1])
        carried, fresh = Gamma * M[k], np.outer(y[k], y[k]) * Sigma[k]
        yield carried, reacted, hedge, fresh
        Gamma = carried + reacted + hedge + fresh
        # The newest surprise, i = k+1, starts from diag(y(k)) Σ(k+1), as under policy (7.1)
        C[k + 1] = np.diag(y[k]) @ Sigma[k]
        # Only for speed: forget the surprises that no later trade reacts to
        C = {i: C[i] for i in C if last_use.get(i, 0) > k}

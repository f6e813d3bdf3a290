"""Certainty equivalents under exponential and power utility, which belong to the HARA family.

The certainty equivalent of a random y is M = U⁻¹(E U(y)). It is an amount of money, so it neither
overflows nor flattens where U does. With A(y) = -U''(y) / U'(y), the absolute risk aversion,

    ∂M/∂yⱼ = πⱼ = pⱼ U'(yⱼ) / U'(M),        ∂²M/∂y∂yᵀ = A(M) ππᵀ - diag(πⱼ A(yⱼ)).
"""

from typing import NamedTuple

import numpy as np

from mpo_teach.numerics.inputs import Array

TINY = 1e-30  # stands for no wealth at all, where rounding has led to 0 or below


class Exponential(NamedTuple):
    """U(y) = -exp(-a y) / a: constant absolute risk aversion."""

    a: float

    def equivalent(self, y: Array, p: Array) -> tuple[Array, Array]:
        """Return M and π for each row of y."""
        if self.a == 0:
            return y @ p, np.broadcast_to(p, y.shape)
        # M = -log(E exp(-a y)) / a, with the largest term taken out so that nothing overflows
        worst = y.min(axis=-1) if self.a > 0 else y.max(axis=-1)
        power = -self.a * (y - worst[..., None])
        terms = np.exp(power)
        mean = terms @ p
        log = np.where(mean < 0.5, np.log(mean), np.log1p((np.expm1(power) @ p).clip(-0.9)))
        return worst - log / self.a, terms * p / mean[..., None]

    def aversion(self, y: Array) -> Array:
        """Return A(y)."""
        return np.full_like(y, self.a)


class Power(NamedTuple):
    """U(y) = (y - floor)^(1-ρ) / (1-ρ), or the logarithm at ρ = 1."""

    rho: float
    floor: float = 0.0

    def equivalent(self, y: Array, p: Array) -> tuple[Array, Array]:
        """Return M and π for each row of y."""
        # U is an exponential utility of log(y - floor), with a = ρ - 1
        surplus = (y - self.floor).clip(TINY)
        log, weights = Exponential(self.rho - 1).equivalent(np.log(surplus), p)
        M = np.exp(log)
        return self.floor + M, weights * M[..., None] / surplus

    def aversion(self, y: Array) -> Array:
        """Return A(y)."""
        return self.rho / (y - self.floor).clip(TINY)


Hara = Exponential | Power

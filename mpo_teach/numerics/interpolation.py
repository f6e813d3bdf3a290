"""The value function between the points of a grid of wealths, and a distribution on few points.

Under exponential or power (HARA) utility, what is interpolated is the certainty equivalent
M = U⁻¹(E U(y)). It is an amount of money, so it neither overflows nor flattens where U does. With
A(y) = -U''(y) / U'(y), the absolute risk aversion,

    ∂M/∂yⱼ = πⱼ = pⱼ U'(yⱼ) / U'(M),        ∂²M/∂y∂yᵀ = A(M) ππᵀ - diag(πⱼ A(yⱼ)).
"""

from typing import NamedTuple

import numpy as np

from mpo_teach.inputs import Array

TINY = 1e-30  # stands for no wealth at all, where rounding has led to 0 or below

FAR = 1e6  # times the typical wealth: where a grid ends, if no constraint ends it sooner
# Sizes from 0.00002 to about FAR, which lie 3% apart near 1 and ever further apart away from it
SIZES = np.exp(0.5 * np.sinh(np.linspace(-3.75, 3.95, 140)))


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
    """U(y) = (y - floor)^(1-α) / (1-α), or the logarithm at α = 1."""

    alpha: float
    floor: float = 0.0

    def equivalent(self, y: Array, p: Array) -> tuple[Array, Array]:
        """Return M and π for each row of y."""
        # U is an exponential utility of log(y - floor), with a = α - 1
        surplus = (y - self.floor).clip(TINY)
        log, weights = Exponential(self.alpha - 1).equivalent(np.log(surplus), p)
        M = np.exp(log)
        return self.floor + M, weights * M[..., None] / surplus

    def aversion(self, y: Array) -> Array:
        """Return A(y)."""
        return self.alpha / (y - self.floor).clip(TINY)


Hara = Exponential | Power


class Expansion(NamedTuple):
    """An objective to second order in the wealths w₁..wₘ of the outcomes, for each row of them."""

    value: Array
    slope: Array  # s, the gradient
    curvature: Array  # c and
    coupling: Array  # r give the Hessian, diag(c) - r ssᵀ


class Curve:
    """A cubic Hermite spline that preserves convexity: it is convex wherever its data are."""

    def __init__(self, w: Array, value: Array, slope: Array) -> None:
        h, rise = np.diff(w), np.diff(slope)
        chord = np.diff(value) / h
        # A cubic is convex only if its chord's slope lies in the middle third between those at
        # its ends. Any other cell gets a knot, at which two parabolas meet.
        with np.errstate(all="ignore"):
            place = (slope[1:] - chord) / rise
        i = np.flatnonzero((abs(place - 0.5) > 1 / 6) & (abs(place - 0.5) < 0.51))
        a = place[i].clip(1e-3, 1 - 1e-3)
        between = 2 * chord[i] - a * slope[i] - (1 - a) * slope[i + 1]
        value = np.insert(value, i + 1, value[i] + a * h[i] * (slope[i] + between) / 2)
        w, slope = np.insert(w, i + 1, w[i] + a * h[i]), np.insert(slope, i + 1, between)

        h, chord = np.diff(w), np.diff(value) / np.diff(w)
        square = (3 * chord - 2 * slope[:-1] - slope[1:]) / h
        cube = (slope[:-1] + slope[1:] - 2 * chord) / h**2
        # Beyond each end, a parabola goes on with the mean curvature of the last piece
        ends = (np.diff(slope) / (2 * h))[[0, -1]].clip(0)
        self.knots, first = w, np.r_[0, np.arange(len(w))]
        self.terms = w[first], value[first], slope[first], np.r_[ends[0], square, ends[1]]
        self.cube = np.r_[0, cube, 0]

    def derivatives(self, w: Array) -> tuple[Array, Array, Array]:
        """Return the value, the slope and the curvature at each wealth."""
        i = np.searchsorted(self.knots, w, side="right")
        start, value, slope, square = (term[i] for term in self.terms)
        t = w - start
        bend = t * self.cube[i]
        value += t * (slope + t * (square + bend))
        return value, slope + t * (2 * square + 3 * bend), 2 * square + 6 * bend

    def __call__(self, w: Array) -> Array:
        return self.derivatives(w)[0]

    def expectation(self, w: Array, p: Array) -> Expansion:
        """Return E V(w) for each row of w, which has a wealth for each outcome."""
        v, s, c = self.derivatives(w)
        return Expansion(v @ p, s * p, c.clip(0) * p, np.zeros(len(w)))

    def weights(self, w: Array, p: Array) -> Array:
        """Return how much the expectation moves with the curve's value at each of these wealths."""
        return np.broadcast_to(p, w.shape)


class EquivalentCurve(Curve):
    """Minus the certainty equivalent of final wealth, in place of minus the expected utility.

    The best holdings are the same, since U rises. But this curve is a straight line wherever no
    constraint is felt, so a few points describe it over any range of wealth.
    """

    def __init__(self, w: Array, value: Array, slope: Array, utility: Hara) -> None:
        super().__init__(w, value, slope)
        self.terms[3][[0, -1]] = 0  # straight beyond the ends
        self.utility = utility

    def expectation(self, w: Array, p: Array) -> Expansion:
        v, s, c = self.derivatives(w)
        M, pi = self.utility.equivalent(-v, p)
        curvature = pi * (c.clip(0) + self.utility.aversion(-v) * s * s)
        return Expansion(-M, pi * s, curvature, self.utility.aversion(M))

    def weights(self, w: Array, p: Array) -> Array:
        return self.utility.equivalent(-self(w), p)[1]


def straight(w: Array, knots: Array, rows: Array) -> Array:
    """Interpolate the rows, one for each knot, linearly, and extrapolate at both ends."""
    i = (np.searchsorted(knots, w) - 1).clip(0, len(knots) - 2)
    t = (w - knots[i]) / (knots[i + 1] - knots[i])
    return rows[i] + t[:, None] * (rows[i + 1] - rows[i])


def condensed(w: Array, p: Array, grid: Array) -> tuple[Array, Array]:
    """Replace the points in each cell of the grid by two with the same first three moments.

    This is two-point Gaussian quadrature, cell by cell.
    """
    # Beyond the grid, each cell is twice as wide as the one before
    beyond = np.frexp((w / abs(grid).max()).clip(1))[1] - 1
    cell = np.searchsorted(grid, w) + beyond
    mass = np.bincount(cell, p)
    used = mass > 1e-100  # a rare path may be rich enough to matter to the mean

    def mean(values: Array) -> Array:
        return np.bincount(cell, p * values) / np.where(used, mass, 1)

    centre = mean(w)
    offset = w - centre[cell]
    variance = mean(offset * offset)
    # The two offsets are the roots of t² - 2 skew t - variance, and lie among the old ones
    skew = mean(offset * offset * offset) / (2 * variance + 1e-300)
    half = np.sqrt(skew**2 + variance)
    upper = 0.5 - skew / (2 * half + 1e-300)
    points = np.c_[centre + skew - half, centre + skew + half][used].ravel()
    weights = (mass[:, None] * np.c_[1 - upper, upper])[used].ravel()
    return points[weights > 0], weights[weights > 0]


def first_grid(low: float, high: float, typical: float) -> Array:
    """Return points from low to high: close near the typical wealth, near 0 and near `low`."""
    sizes = typical * SIZES
    near_low = low + sizes[:40:2] if low > -FAR * typical / 2 and low != 0 else sizes[:0]
    points = np.unique(np.r_[-sizes[::3], 0, sizes, near_low])
    margin = 1e-7 * typical
    points = points[(points > low + margin) & (points < high - margin)]
    points = points[np.diff(points, prepend=-np.inf) > margin]
    return np.r_[low, points, max(high, low + margin)]

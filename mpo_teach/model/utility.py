"""Utility of final wealth: power (CRRA) utility, or any concave function of the user's.

The functions after the two classes learn about a user's function by calling it. There, money is in
the solver's unit, and `loss` is minus the utility of such an amount.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpo_teach import inputs
from mpo_teach.derivations.bellman import Value
from mpo_teach.errors import InputError, warn
from mpo_teach.inputs import Array
from mpo_teach.model.problem import Problem
from mpo_teach.model.risk import Measure
from mpo_teach.numerics.interpolation import FAR, Exponential, Hara, Power, first_grid

UTILITY = "utility must map an array of wealths to one number each, as np.log and np.minimum do."


@dataclass(frozen=True)
class PowerUtility:
    """U(w) = w^(1-α) / (1-α), or log w at α = 1: constant relative risk aversion (CRRA).

    A debt scores -inf. Pass it to `solve_dynamic` as `utility`, or call it on wealths.

    Parameters
    ----------
    risk_aversion : float
        α, above 0. Values from 1 to 10 are usual.

    Examples
    --------
    >>> mpo.PowerUtility(3)([1, 2, -1])
    array([-0.5  , -0.125,   -inf])
    """

    risk_aversion: float

    def __post_init__(self) -> None:
        alpha = vars(self)["risk_aversion"] = inputs.number(self.risk_aversion, "risk_aversion")
        if alpha <= 0:
            raise InputError(f"{self}: give the α of w^(1-α) / (1-α), above 0, such as 3.")

    def __call__(self, wealth: Any) -> Array:
        w, alpha = inputs.numbers(wealth, "wealth", infinite=True, copy=False), self.risk_aversion
        with np.errstate(all="ignore"):
            values = np.log(w) if alpha == 1 else abs(w) ** (1 - alpha) / (1 - alpha)
        return np.where(w < 0, -np.inf, values)[()]


@dataclass(frozen=True)
class Disutility(Measure):
    """-E utility(w(T)): what `solve_dynamic` minimises when it is given a utility."""

    utility: Callable[[Array], Any]
    floor: float = -np.inf  # below it the formula means nothing, though -1/w is finite again there

    def __call__(self, w: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(self.utility(w.copy()), dtype=float)
            except (TypeError, ValueError) as error:
                raise InputError(f"{UTILITY} This one failed: {error}") from error
        if values.shape != w.shape:
            raise InputError(f"{UTILITY} This one turned shape {w.shape} into {values.shape}.")
        return np.where(np.isnan(values) | (w < self.floor), np.inf, -values)

    def by_path(self, problem: Problem, wealth: Array, p: Array) -> Array:
        return self(wealth[:, -1])


def recognise(loss: Value, typical: float) -> Hara | None:
    """Return the exponential or power utility that this one equals, up to a factor and a constant.

    Three values determine a candidate. Its differences from one wealth to the next must then match
    the utility's own, over many orders of magnitude.
    """
    sizes = typical * np.geomspace(1e-12, FAR, 500)
    for utility, (first, second, _) in _guesses(loss, typical):
        # Both are -exp(-a z) / a, where z is wealth or else its logarithm
        if isinstance(utility, Power):
            w = np.r_[first, second, utility.floor + sizes[sizes > 1e-5 * abs(utility.floor)]]
            z, a = np.log((w - utility.floor) / (first - utility.floor)), utility.alpha - 1
        else:
            far = sizes[sizes > 1e-3 / utility.a]
            z = w = np.r_[first, second, -far[::-1], far]
            a = utility.a
        shape = np.exp(-a * z[:-1]) * np.expm1(-a * np.diff(z)) if a else np.diff(z)
        values = loss(w)
        rises, fit = np.diff(values), shape * ((values[1] - values[0]) / shape[0])
        rounding = 1e-8 * abs(fit) + 1e-14 * (abs(values[1:]) + abs(values[:-1])) + 1e-300
        matches = np.isfinite(rounding) & (abs(rises - fit) <= rounding)
        both_overflow = ~(abs(fit) < 1e150) & ~(abs(rises) < 1e150)
        if (matches | both_overflow)[2:].all() and matches[2:].sum() > 20:
            return utility
    return None


def _guesses(loss: Value, typical: float) -> Iterator[tuple[Hara, Array]]:
    """Yield utilities with the same ratio of two successive rises, and the wealths used."""
    edge = _edge(loss, typical, np.inf)
    floors = [edge] if edge > -np.inf else []
    if not np.isfinite(loss(np.array([0, -1e-300]))).all():
        floors.insert(0, 0.0)
    for step in typical * 10.0 ** np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -5, 5, -6, 6, -7, -8]):
        for floor in [*floors, None]:
            w = step * np.arange(3) if floor is None else floor + step * np.array([1, 2, 4])
            first, second = -np.diff(loss(w))
            if not (0 < first < np.inf and 0 < second < np.inf):
                continue
            if floor is None and second < 0.99 * first:
                yield Exponential(float(np.log(first / second) / step)), w
            elif floor is not None and second < 1.99 * first:
                yield Power(round(float(1 + np.log2(first / second)), 12), floor), w


def _edge(loss: Value, typical: float, most: float) -> float:
    """Return the wealth above which the loss is smaller than `most`, or -inf if it always is."""
    w = first_grid(-FAR * typical, FAR * typical, typical)
    bad = np.flatnonzero(~(abs(loss(w)) < most))
    if not len(bad) or bad[-1] >= len(w) - 10:
        return -np.inf
    low, high = w[bad[-1]], w[bad[-1] + 1]
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if abs(loss(np.array([middle]))[0]) < most else (middle, high)
    return float(high)


def least_wealth(loss: Value, typical: float, unit: float) -> tuple[float, bool]:
    """Return the wealth to stay above, or -inf, and refuse a utility that is not concave there.

    Also say whether its domain ends there, as the logarithm's does, or it only nears overflow.
    """
    w = first_grid(-FAR * typical, FAR * typical, typical)
    values = loss(w)
    usual = abs(values[(w >= typical) & np.isfinite(values)][:20])
    most = 1e25 * (usual.max(initial=0) or 1)  # far beyond this, the digits would overflow
    lowest = _edge(loss, typical, most) + 1e-6 * typical
    w, values = w[w > lowest], values[w > lowest]
    slopes, rounding = np.diff(values) / np.diff(w), 1e-12 * abs(values[1:]) / np.diff(w)
    wrong = ~(np.diff(slopes) >= -1e-9 * abs(slopes[1:]) - rounding[1:] - rounding[:-1])
    if wrong.any():
        where = min(w[1:-1][wrong], key=lambda wealth: abs(wealth - typical)) * unit
        raise InputError(
            f"utility must be concave and finite, but is not near the wealth {where:.4g}. Mend it "
            "there, or let it return -inf at and below the least wealth that you can bear."
        )
    ends = lowest > -np.inf and abs(loss(np.array([lowest + 0.01 * typical]))[0]) < 1e-3 * most
    return lowest, bool(ends)


def certainty_equivalent(loss: Value, w: Array, q: Array) -> float | None:
    """Return the sure wealth, up to the mean, that has the same expected loss as these wealths."""
    level = q @ loss(w)
    low: Any = w.min()
    high: Any = q @ w
    if not loss(np.array([low]))[0] >= level - 1e-12 * abs(level):  # the utility falls there
        return None
    for _ in range(200):
        middle = (low + high) / 2
        low, high = (middle, high) if loss(np.array([middle]))[0] > level else (low, middle)
    return float(high)


def warn_if_flat(loss: Value, wealth: float, typical: float, unit: float) -> None:
    """A constant that dwarfs a utility's changes leaves only rounding to choose a policy by."""
    values = loss(wealth + 0.1 * typical * np.array([-1, 0, 1]))
    if np.isfinite(values).all() and np.ptp(values) <= 1e-7 * abs(values).max():
        warn(
            f"The utility is flat, or nearly flat to rounding, around the wealth "
            f"{wealth * unit:.4g}, so this policy may be an arbitrary one. Drop any constant that "
            "is added to the utility, or measure wealth in a unit that brings it near 1."
        )

"""Searches in one variable: for a root, and for a maximum."""

from collections.abc import Callable

import numpy as np


def crossing(f: Callable[[float], float], low: float, high: float) -> float:
    """Return where a function of one number, with opposite signs at the two ends, is 0."""
    from scipy.optimize import brentq

    return brentq(f, low, high, xtol=1e-12 * (high - low))


def rising_root(
    f: Callable[[float], float], x: float, slope: float, ends: tuple[float, float], within: float
) -> tuple[float, float]:
    """Find where a costly, rising f is 0, or the end that comes nearest, from a guess at x and f'.

    This is the secant method, safeguarded by bisection.
    Return x, at which f was called last, and a better guess at the slope.
    """
    below, above, y, widths = -np.inf, np.inf, f(x), [np.inf] * 3
    while abs(y) > within and x != ends[int(y < 0)]:
        below, above = (x, above) if y < 0 else (below, x)
        widths.append(above - below)
        new = x - y / slope
        if not below < new < above or widths[-1] > widths[-4] / 2:
            new = (below + above) / 2
        if not np.isfinite(new) or above - below <= 1e-13 * abs(x):
            break
        new = float(np.clip(new, *ends))
        y, old = f(new), y
        slope, x = max((y - old) / (new - x), slope / 30), new
    return x, slope


def peak(f: Callable[[float], float], low: float, high: float) -> float:
    """Return where a function of one number, which rises and then falls, is highest."""
    from scipy.optimize import minimize_scalar

    span, options = high - low, {"xatol": 1e-7}
    inside = minimize_scalar(lambda t: -f(low + t * span), bounds=(0, 1), options=options).x
    return max(high, low + inside * span, low, key=f)

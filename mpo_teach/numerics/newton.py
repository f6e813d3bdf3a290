"""An active-set Newton method for Bellman's equation: min E V(gᵀx) with Ax ≤ b, at many wealths.

Each step is Newton's, with the active constraints as equations. It stops at the first constraint in
its way, which becomes active; one is released when its multiplier is negative. Every iterate is
feasible, and keeps the sum 1ᵀx that it started with.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from mpo_teach.inputs import Array
from mpo_teach.numerics.interpolation import Curve

LONGEST = 1e6  # a step where V has no curvature, in multiples of the holdings


class Best(NamedTuple):
    """The answer at each wealth."""

    holdings: Array
    value: Array
    slope: Array  # of the value, in wealth
    binding: NDArray[np.int_]  # n slots, each the number of an active constraint or else -1
    settled: NDArray[np.bool_]  # whether the optimality conditions hold


def best_holdings(
    V: Curve, g: Array, p: Array, A: Array, b: Array, x: Array, guess: NDArray[np.int_]
) -> Best:
    """Start from the feasible holdings x, a row each, and a guess at the active set."""
    G, n = x.shape
    Z = null_space(np.ones((1, n)))  # trades that sum to 0
    A, b = np.vstack([A, np.zeros(n)]), np.append(b, np.inf)  # row -1, for empty slots, never binds
    e, AZ, d = g @ Z, A @ Z, n - 1
    ee = (e[:, :, None] * e[:, None, :]).reshape(len(p), d * d)
    tight = b - x @ A.T <= 1e-12 * abs(x).sum(axis=1, keepdims=True)
    binding = np.where(np.take_along_axis(tight, guess, axis=1), guess, -1)
    x, value, slope, settled = x.copy(), np.empty(G), np.empty(G), np.zeros(G, dtype=bool)
    todo = np.arange(G)
    for _ in range(40 + 6 * n):
        now, slots, each = x[todo], binding[todo], np.arange(len(todo))
        w, size = now @ g.T, abs(now).sum(axis=1) + 1e-6
        v, s, c, r = V.expectation(w, p)
        gradient, H = s @ e, (c @ ee).reshape(len(todo), d, d)
        steepness = abs(gradient).sum(axis=1)
        floor = steepness / (LONGEST * size) + 1e-13 * H.trace(axis1=1, axis2=2) + 1e-300
        H -= r[:, None, None] * gradient[:, :, None] * gradient[:, None, :]
        step, mu = _newton_step(H + floor[:, None, None] * np.eye(d), gradient, AZ[slots], slots)
        move, dw = step @ Z.T, step @ e.T
        decrement, length = -(gradient * step).sum(axis=1), abs(move).sum(axis=1)
        value[todo] = v
        # By the envelope theorem, the slope is that of the Lagrangian when money is added evenly
        after_step = s + c * dw + (r * decrement)[:, None] * s
        slope[todo] = after_step @ g.mean(axis=1) + (mu * A.mean(axis=1)[slots]).sum(axis=1)

        noise = 1e-15 * (abs(v) + size * abs(s).sum(axis=1))
        flat = (
            (decrement <= 30 * noise) | (length <= 1e-11 * size) | ((slots >= 0).sum(axis=1) == d)
        )
        # The ratio test: how far each point can go before it meets a constraint
        towards = move @ A.T
        room = np.full(towards.shape, np.inf)
        slack = (b - now @ A.T).clip(0)
        np.divide(slack, towards, out=room, where=towards > 1e-10 * length[:, None])
        room[each[:, None], slots] = np.inf
        first = room.argmin(axis=1)
        limit = np.where(flat, 0, np.minimum(room[each, first], 1))
        t = _search(V, p, w, dw, value[todo] + noise, decrement, limit)
        last = flat & (length <= 1e-4 * size) & (room[each, first] >= 1)  # too short to test
        x[todo] = now + (t + last)[:, None] * move
        met = ~flat & (t == room[each, first])
        binding[todo[met], slots[met].argmin(axis=1)] = first[met]

        still = ~met & (t == 0)
        release = still & (mu.min(axis=1) < -1e-9 * steepness - 100 * noise / size)
        binding[todo[release], mu[release].argmin(axis=1)] = -1
        # If the line search fails although the Newton decrement is large, it has not converged
        done = still & ~release
        settled[todo[done & (flat | (decrement <= 1e6 * noise))]] = True
        if not len(todo := todo[~done]):
            break
    x[abs(x) <= 1e-14 * abs(x).sum(axis=1, keepdims=True)] = 0  # set rounding error to 0
    return Best(x, value, slope, binding, settled & np.isfinite(value + slope))


def _newton_step(H: Array, gradient: Array, rows: Array, slots: NDArray) -> tuple[Array, Array]:
    """Solve H step + rowsᵀμ = -gradient and rows · step = 0. An empty slot gets μ = 0."""
    d, scale = H.shape[1], H.trace(axis1=1, axis2=2)[:, None] + 1e-300
    empty = np.where(slots < 0, 1, -1e-20)[:, :, None] * np.eye(d + 1)
    system = np.block([[H / scale[..., None], rows.mT], [rows, empty]])
    right = np.hstack([-gradient / scale, np.zeros(slots.shape)])
    answer = np.linalg.solve(system, right[..., None])[..., 0]
    return answer[:, :d], answer[:, d:] * scale


def _search(
    V: Curve, p: Array, w: Array, dw: Array, f0: Array, decrement: Array, limit: Array
) -> Array:
    """The line search: return each step's length, up to the limit or to near V's minimum."""
    t, todo = limit.copy(), np.flatnonzero(limit > 0)
    low = np.array([0 * t, f0, -decrement])  # a place where V still falls, its value and its slope
    high = low.copy()
    for trial in range(60):
        if not len(todo):
            return t
        v, s, *_ = V.expectation(w[todo] + t[todo, None] * dw[todo], p)
        here = np.array([t[todo], v, (s * dw[todo]).sum(axis=1)])
        falls, lower = here[2] < 0, here[1] <= f0[todo]
        good = lower & ((abs(here[2]) <= 0.1 * decrement[todo]) | (falls & (trial == 0)))
        low[:, todo[falls & lower]] = here[:, falls & lower]
        high[:, todo[~(falls & lower)]] = here[:, ~(falls & lower)]
        todo = todo[~good]
        (a, fa, sa), (z, fz, sz) = low[:, todo], high[:, todo]
        # Cycle through a secant step, the intersection of the tangents, and bisection
        rise = np.maximum(sz - sa, 1e-300)
        tries = -sa * (z - a) / rise, (fa - fz + sz * (z - a)) / rise, (z - a) / 2
        t[todo] = a + tries[trial % 3].clip(1e-6 * (z - a), (1 - 1e-6) * (z - a))
    t[todo] = low[0, todo]
    return t

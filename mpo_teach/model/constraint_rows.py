"""Linear constraints in matrix form, which is how they pass from the model to a solver.

Stack the expected holdings before and after trading into one vector,

    z = [E x(0), ..., E x(T), E x⁺(0), ..., E x⁺(T-1)].

A constraint is written once, as lower ≤ A z ≤ upper, and each solver supplies z in its own
variables.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mpo_teach.inputs import Array

Places = NDArray[np.int_]

ROUNDING = 1e-7  # a violation below this fraction of the money at work does not count


class Rows(NamedTuple):
    """Row r says: lower[r] ≤ Σ_j values[r, j] · z[columns[r, j]] ≤ upper[r], in money."""

    columns: Places
    values: Array
    lower: Array
    upper: Array


def places(shape: tuple[int, int]) -> tuple[Places, Places]:
    """Return where E x(k) stands in z, shape (T+1, n), and where E x⁺(k) does, shape (T, n)."""
    T, n = shape
    index = np.arange((2 * T + 1) * n).reshape(-1, n)
    return index[: T + 1], index[T + 1 :]


def rows(columns: Places, values: Any, lower: Any = -np.inf, upper: Any = np.inf) -> Rows:
    """Make rows from arrays that broadcast, with the terms of a row along the last axis."""
    columns, values = np.broadcast_arrays(columns, np.asarray(values, dtype=float))
    shape = columns.shape[:-1]
    return Rows(
        columns.reshape(-1, columns.shape[-1]),
        values.reshape(-1, columns.shape[-1]),
        np.full(shape, lower, dtype=float).ravel(),
        np.full(shape, upper, dtype=float).ravel(),
    )


def stack(
    parts: Sequence[Rows], shape: tuple[int, int], unit: float
) -> tuple[sparse.csr_array, Array, Array]:
    """Return A, lower and upper for all the rows together, with money in multiples of `unit`."""
    T, n = shape
    lengths = np.concatenate([np.full(len(part.lower), part.values.shape[1]) for part in parts])
    values = np.concatenate([part.values.ravel() for part in parts])
    columns = np.concatenate([part.columns.ravel() for part in parts])
    starts = np.concatenate([[0], lengths.cumsum()])
    A = sparse.csr_array((values, columns, starts), shape=(len(lengths), (2 * T + 1) * n))
    lower = np.concatenate([part.lower for part in parts]) / unit
    upper = np.concatenate([part.upper for part in parts]) / unit
    return A, lower, upper


def budget(shape: tuple[int, int], cash_flows: Array) -> Rows:
    """Eq. (8.2): the trades at time k sum to the cash paid in, 1ᵀx⁺(k) - 1ᵀx(k) = c(k)."""
    before, after = places(shape)
    signs = np.repeat([1, -1], after.shape[1])
    return rows(np.hstack([after, before[:-1]]), signs, cash_flows, cash_flows)


class WealthRow(NamedTuple):
    """E w(period) = base + size · (row · z), with a row whose entries are of order 1."""

    row: Rows
    base: float
    size: float

    def at_least(self, wealth: float) -> Rows:
        """Return the row that says E w(period) ≥ wealth."""
        return self.row._replace(lower=np.array([(wealth - self.base) / self.size]))


def expected_wealth(mean_gain: Array, w0: float, cash_flows: Array, period: int) -> WealthRow:
    """Write E w(period) as growth at the average gain ρ(k), plus what each period adds to that.

    The plain row 1ᵀx(period) says the same. But gains are all near 1, so that row is nearly a
    linear combination of the budget rows, and the problem is then ill-conditioned.
    """
    before, after = places(mean_gain.shape)
    g = mean_gain[:period]
    rho = g.mean(axis=1, keepdims=True)
    growth = np.cumprod(rho[::-1], axis=0)[::-1]  # ρ(k+1) ··· ρ(period), from time k
    base = growth[0, 0] * w0 + growth[:, 0] @ cash_flows[:period]
    size = max(np.abs(growth / rho * (g - rho)).max(), 1e-5)
    # Period k+1 adds 1ᵀx(k+1) - ρ(k+1) 1ᵀx⁺(k), which then grows at the later averages
    values = np.vstack([growth / rho, -growth]).repeat(g.shape[1]) / size
    columns = np.vstack([before[1 : period + 1], after[:period]]).ravel()
    return WealthRow(rows(columns, values), float(base), float(size))


class PathConstraints(NamedTuple):
    """before · x(k) + after · x⁺(k) ≤ bound, the constraints of one time, in the solver's unit."""

    before: Array
    after: Array
    bound: Array

    def excess(self, x: Array, x_plus: Array) -> Array:
        """Return how far each path, a row of holdings, violates each constraint."""
        return x @ self.before.T + x_plus @ self.after.T - self.bound

"""For speed alone: active-set methods for the reduced QP. A first reading can skip this file.

Both guess which holdings are 0, solve for the rest, and correct the guess: an asset that was left
out enters if its reduced cost is negative. `_pivot` is block principal pivoting, and `_working_set`
column generation. Either answer must pass the optimality conditions of the whole problem. If
neither does, `QP` solves it in full.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mpo_teach.inputs import Array
from mpo_teach.numerics.backends import ACCEPTABLE, PRECISE, QP

Answer = tuple[Array, Array]  # y, and the multipliers of the rows
FEW = 24  # assets in each period to start with
MAX_PIVOTS = 25


class FastQP(QP):
    """The same problem and the same answers as `QP`."""

    def __init__(self, Q: Array, A: sparse.csr_array, lower: Array, upper: Array) -> None:
        super().__init__(Q, A, lower, upper)
        T, n, _ = Q.shape
        # For each holding, the row that says y ≥ 0, or -1. A holding without one is never left out
        single = np.flatnonzero((np.diff(A.indptr) == 1) & (lower == 0) & (upper >= 0))
        single = single[A.data[A.indptr[single]] == 1]
        self.floor = np.full(T * n, -1)
        self.floor[A.indices[A.indptr[single]]] = single
        # The first T rows are the budget, and the last is the target
        self.plain = len(lower) == T + (self.floor >= 0).sum() + 1 and np.isinf(upper[T:]).all()
        self.long_only = self.plain and (self.floor >= 0).all()
        # Guess the assets of least variance, and those that add most to the target
        self.rank = np.zeros(T * n)
        if n >= 2 * FEW:
            keys = [Q.diagonal(axis1=1, axis2=2), -A[[-1]].toarray().reshape(T, n)]
            self.rank += np.min([key.argsort().argsort() for key in keys], axis=0).ravel()
        self.held = (self.floor < 0) | (self.rank < FEW // 2)
        self.count = 0  # assets in each period's working set

    def minimise(self, target: float) -> Answer | None:
        self.lower[-1] = target
        if self.long_only and self.out_of_reach():
            return None
        if self.plain:
            # A bad guess may be singular or overflow, and then there is no answer
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                if answer := self._pivot():
                    return answer
        many = self.Q.shape[1] >= 2 * FEW
        return self._working_set() if many else super().minimise(target)

    @cached_property
    def highest_target(self) -> float:
        """With no short selling and no other rows, hold the best asset of each period."""
        if not self.long_only:
            return super().highest_target
        C = self._equations[0]
        best = C[np.arange(len(C)), C[..., 2].argmax(axis=1)].tolist()
        wealth = level = 0.0
        for (_, minus_gain, adds), paid_in in zip(best, self.lower.tolist(), strict=False):
            wealth += paid_in
            if wealth < 0:  # the withdrawals cannot be met, unless rounding is to blame
                return super().highest_target
            level, wealth = level + adds * wealth, -minus_gain * wealth
        return level

    def _pivot(self) -> Answer | None:
        """With no rows but the budget, the target and y ≥ 0, a guess leaves a linear system."""
        T, n, _ = self.Q.shape
        (C, touched), held, target = self._equations, self.held, self.lower[-1]
        binds, floored = target > -np.inf, self.floor >= 0
        for _ in range(MAX_PIVOTS):
            y, mu = self._stationary(held, binds)
            slope = self.gradient(y) / self.scale + (C @ mu[touched]).ravel()
            leave, enter = floored & (y < -1e-12), ~held & (slope < -1e-12)
            if n >= 2 * FEW:  # only the most promising, so that the systems stay small
                enter &= slope.reshape(T, n).argsort().argsort().ravel() < 2 * FEW
            flip = mu[T] > 0 if binds else C[..., 2].ravel() @ y < target
            if not (flip or leave.any() or enter.any()):
                multipliers = np.zeros(len(self.lower))
                multipliers[:T], multipliers[-1] = mu[:T], mu[T]
                multipliers[self.floor[~held]] = -slope[~held].clip(0)
                if not self.error(y, multipliers) <= PRECISE:
                    return None
                self.held = held  # a good guess for the next target
                return y, multipliers * self.scale
            held, binds = held ^ leave ^ enter, bool(binds ^ flip)
        return None

    @cached_property
    def _equations(self) -> tuple[Array, NDArray[np.int_]]:
        """y(k) enters three equations: its own budget, the next, and the target, numbered T.

        Return its coefficients in them, shape (T, n, 3), and their numbers, shape (T, 3, 1).
        """
        (T, n, _), A = self.Q.shape, self.A
        C = np.zeros((T * n, 3))
        budget, target = slice(A.indptr[T]), slice(A.indptr[-2], None)
        row = np.arange(T).repeat(np.diff(A.indptr[: T + 1]))
        C[A.indices[budget], row - A.indices[budget] // n] = A.data[budget]
        C[A.indices[target], 2] = A.data[target]
        return C.reshape(T, n, 3), (np.arange(T)[:, None] + [0, 1, T]).clip(max=T)[..., None]

    def _stationary(self, held: NDArray[np.bool_], binds: bool) -> Answer:
        """Solve Q y + Cμ = 0 and Cᵀy = b in the holdings that are not 0, a period at a time."""
        (T, n, _), (C, touched) = self.Q.shape, self._equations
        count = held.reshape(T, n).sum(axis=1).max()
        columns = (~held).reshape(T, n).argsort(kind="stable")[:, :count]
        columns += n * np.arange(T)[:, None]
        real = held[columns][..., None]  # a period with fewer holdings is padded
        Q = self._among(columns) * (real & real.mT) / self.scale
        C = C.reshape(-1, 3)[columns] * real * [1, 1, binds]
        b = self.lower[: T + 1].copy()
        b[T] = self.lower[-1] if binds else 0
        # Q may be singular, so regularise it, and then apply iterative refinement
        inverse = np.linalg.inv(Q + 1e-8 * np.eye(count))
        B = inverse @ C
        entries = np.bincount((touched * (T + 1) + touched.mT).ravel(), (C.mT @ B).ravel())
        entries[-1] += not binds
        schur = np.linalg.inv(entries.reshape(T + 1, T + 1))
        mu = -schur @ b
        x = -B @ mu[touched]
        for _ in range(2):
            x -= inverse @ (Q @ x + C @ mu[touched])
            step = schur @ (np.bincount(touched.ravel(), (C.mT @ x).ravel()) - b)
            x, mu = x - B @ step[touched], mu + step
        y = np.zeros(T * n)
        y[columns] = x[..., 0]
        return y, mu

    def _among(self, columns: NDArray[np.int_]) -> Array:
        """Return each Q(k) on some holdings, whose places in y are row k of `columns`."""
        n = self.Q.shape[1]
        return self.Q.take(n * columns[:, :, None] + (columns % n)[:, None, :])

    def _working_set(self) -> Answer | None:
        """Under any rows, pass the QP on a few assets to the solvers, and add to them."""
        T, n, _ = self.Q.shape
        target, first = self.lower[-1], True
        if not self.count:
            self._choose(self.floor < 0, FEW)
        while self.count < n:
            inside = np.isin(np.arange(T * n), self.columns)
            answer = self.small.minimise(target)
            if answer is None:
                if self.out_of_reach():
                    return None
                self._choose(inside, self.count)
                continue
            y, multipliers = np.zeros(T * n), np.zeros(len(self.lower))
            y[self.columns], multipliers[self.rows] = answer
            # The reduced costs: a positive one is the multiplier of the bound y ≥ 0
            self.rank = slope = self.gradient(y) + multipliers @ self.A
            multipliers[self.floor[~inside]] = -slope[~inside].clip(0)
            wanted = (~inside & (slope < 0)).reshape(T, n).sum(axis=1).max()
            if self.error(y, multipliers / self.scale) <= (PRECISE if wanted else ACCEPTABLE):
                return y, multipliers
            # Unused assets may leave once; after that the set only grows, so the loop ends
            keep = (y > 1e-9) | (self.floor < 0) if first else inside
            self._choose(keep, min(wanted, self.count) + FEW // 4)
            first = False
        return super().minimise(target)

    def _choose(self, keep: NDArray[np.bool_], more: int) -> None:
        """Set up the QP on the holdings to keep, and in each period the `more` of lowest rank."""
        T, n, _ = self.Q.shape
        self.count = keep.reshape(T, n).sum(axis=1).max() + more
        if self.count >= n:
            return
        order = np.where(keep, -np.inf, self.rank).reshape(T, n).argsort()
        columns = np.sort(order[:, : self.count]) + n * np.arange(T)[:, None]
        self.columns = columns.ravel()
        A = self.A[:, self.columns]
        # Drop the rows that now hold by themselves, such as the bounds of the assets left out
        may_rise = A.maximum(0).sum(axis=1) + abs(A) @ (self.floor[self.columns] < 0) > 0
        highest = np.where(may_rise, np.inf, 0)
        lowest = np.where(np.diff(A.indptr) > 0, -np.inf, 0)
        needed = (self.upper < highest) | (self.lower > lowest)
        needed[-1] = True
        self.rows = rows = np.flatnonzero(needed)
        self.small = QP(self._among(columns), A[rows], self.lower[rows], self.upper[rows])

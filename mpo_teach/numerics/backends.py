"""The solvers' calls to OSQP and Clarabel, and to HiGHS for linear programs.

On badly scaled data, the first two may report success at a wrong point. So their answers are
measured against the optimality (KKT) conditions, and a poor one is tried again. The last functions
let Ctrl-C, or a notebook's stop button, reach the user while a compiled solver is running.
"""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from mpo_teach.errors import SolverError
from mpo_teach.inputs import Array
from mpo_teach.numerics.progress import tick

FEASIBILITY = 1e-9  # how far a row may be broken, with wealth scaled to 1
PRECISE, ACCEPTABLE = 1e-9, 1e-7  # the error that ends the search, and the most that we return
NEGLIGIBLE = 1e-5  # errors in a risk below this, where 1 is typical, are measured against this
LARGEST = 1e8  # a larger number in an answer is not believed, with wealth scaled to 1
INFINITE = 1e20  # from here on, Clarabel and HiGHS take a bound for infinite; OSQP does from 1e30
OSQP_SETTINGS: dict[str, Any] = {
    "max_iter": 1000,
    "rho": 0.3,
    "polishing": True,  # guess the active set, then solve the KKT system exactly
    "polish_refine_iter": 10,
    "adaptive_rho_interval": 25,  # counted in iterations, so that runs repeat exactly
    "verbose": False,
}
TOLERANCES = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
CLARABEL_SETTINGS: dict[str, Any] = {
    "max_iter": 200,
    "direct_solve_method": "qdldl",
    "verbose": False,
    "tol_infeas_rel": 1e-12,  # at its default, a highly leveraged optimum passes for infeasible
    "iterative_refinement_max_iter": 50,
    "iterative_refinement_stop_ratio": 1.1,
    **dict.fromkeys(TOLERANCES, 1e-12),
}
EARLY_STOP = dict.fromkeys(TOLERANCES, 1e-9)
# Clarabel's tries, in turn: the room that each inequality gets, as a part of FEASIBILITY, and how
# much its linear systems are regularised. It needs an interior, which the top of the frontier
# lacks; and it needs more regularisation on singular problems, but less on nearly singular ones.
TRIES: list[tuple[float, float, dict[str, Any]]] = [
    (0, 1e-7, {}),
    (0.1, 1e-8, {}),
    (0.1, 1e-12, {}),
    (0.1, 1e-6, EARLY_STOP),
    (0.5, 1e-10, EARLY_STOP | {"max_step_fraction": 0.8}),
    (0.5, 1e-15, {"equilibrate_enable": False}),
    (0.5, 1e-7, EARLY_STOP | {"equilibrate_enable": False}),
    (0.5, 1e-8, EARLY_STOP | {"direct_solve_method": "faer"}),
    (0.5, 1e-8, {}),
]
SOLVED = ("Solved", "AlmostSolved")
NO_ANSWER = (
    "No solver reached an accurate answer. This happens when the data span many orders of "
    "magnitude or the market is close to an arbitrage. Add bounds on the holdings, drop "
    "near-duplicate assets, or move the target away from its maximum."
)

# OSQP keeps Python's handler of Ctrl-C in one global while it solves. A second thread would put
# OSQP's own handler there, and Python would never get the signal again.
_ONE_AT_A_TIME = threading.Lock()


def optimality_error(
    x: Array, broken: Array, unbalanced: Array, slackness: float, value: float
) -> float:
    """Estimate how far the objective at x may lie above its minimum, as a fraction of `value`.

    At an optimum no row is `broken`, the multipliers leave no part of the gradient `unbalanced`,
    and no row has both a multiplier and slack.
    """
    size = np.abs(x).max(initial=1)
    if not (size <= LARGEST and broken.max() <= FEASIBILITY * size):  # NaN fails here too
        return np.inf
    return float((slackness + np.abs(unbalanced).max() * size) / value)


class Cones(NamedTuple):
    """Minimise ½ xᵀPx + qᵀx subject to Ax + s = b: Clarabel's form, with P's upper triangle.

    The first rows have s = 0, the next s ≥ 0, and the rest are second-order cones of these sizes.
    """

    P: Any
    q: Array
    A: Any
    b: Array
    equalities: int
    inequalities: int
    second_order: tuple[int, ...] = ()

    def tries(self) -> Iterator[tuple[Any, Array, Array]]:
        """Yield Clarabel's result, its x and its multipliers for each try."""
        cones = [clarabel.ZeroConeT(self.equalities), clarabel.NonnegativeConeT(self.inequalities)]
        cones += map(clarabel.SecondOrderConeT, self.second_order)
        loose = np.zeros(len(self.b))
        end = self.equalities + self.inequalities
        loose[self.equalities : end] = 1
        loose[end + np.cumsum([0, *self.second_order])[:-1]] = 1  # the head of each cone
        # Treat a huge bound as infinite, or it spoils the scaling. The answer is still checked
        idle = (np.arange(len(loose)) < end) & (loose * self.b > LARGEST) & (self.P.nnz > 0)
        b, scale = np.where(idle, 10 * INFINITE, self.b), 1.0
        for room, regularisation, changes in TRIES:
            settings = clarabel.DefaultSettings()
            settings.static_regularization_constant = regularisation
            for name, value in (CLARABEL_SETTINGS | changes).items():
                setattr(settings, name, value)
            data = scale * self.P, scale * self.q, self.A, b + room * FEASIBILITY * loose
            result = run_clarabel(clarabel.DefaultSolver(*data, cones, settings))
            yield result, np.array(result.x), np.array(result.z) / scale
            # Clarabel's tolerances are absolute below 1: bring the optimum towards that size
            if self.P.nnz and str(result.status) in SOLVED and result.obj_val < 1e10:
                scale = 1 / max(result.obj_val / scale, NEGLIGIBLE)

    def broken(self, x: Array) -> Array:
        """Return how far x is from meeting each row, or each second-order cone."""
        ends = np.cumsum([self.equalities, self.inequalities, *self.second_order])
        zero, positive, *cones = np.split(self.b - self.A @ x, ends[:-1])
        outside = [np.linalg.norm(s[1:]) - s[0] for s in cones]
        return np.concatenate([np.abs(zero), -positive, outside])


class QP:
    """Minimise Σ y(k)ᵀ Q(k) y(k) subject to lower ≤ A y ≤ upper.

    It is set up once; the lower bound of the last row, the target, may change between solves.
    """

    def __init__(self, Q: Array, A: sparse.csr_array, lower: Array, upper: Array) -> None:
        self.Q, self.A, self.lower, self.upper = Q, A, lower.copy(), upper
        self.scale = Q.diagonal(axis1=1, axis2=2).mean() or 1.0

    def minimise(self, target: float) -> tuple[Array, Array] | None:
        """Return the optimal y and the multipliers of the rows, or None if none was found."""
        self.lower[-1] = target
        if max(self.lower.max(), -self.upper.min()) >= INFINITE:
            return None
        best, least = None, ACCEPTABLE
        for y, multipliers in self._candidates():
            found = self.error(y, multipliers)
            if found <= least:
                best, least = (y, multipliers * self.scale), found
            if found <= PRECISE:
                break
        return best

    def _candidates(self) -> Iterator[tuple[Array, Array]]:
        """Yield answers and their multipliers, the cheapest first."""
        self._osqp.update(l=self.lower, u=self.upper)
        # A rough answer usually shows which rows are active, and polishing does the rest
        for tolerance in 1e-3, 1e-6:
            self._osqp.update_settings(eps_abs=tolerance, eps_rel=tolerance)
            result = run_osqp(self._osqp)
            yield result.x, result.y
            if result.info.status != "solved":
                break
        # Clarabel takes each finite bound as a row of its own
        equal, above, below = kinds_of_row(self.lower, self.upper)
        order = np.concatenate([np.flatnonzero(kind) for kind in (equal, above, below)])
        sign = np.repeat([1.0, -1.0], [equal.sum() + above.sum(), below.sum()])
        A = sparse.csc_matrix(self.A[order].multiply(sign[:, None]))
        b = np.where(sign > 0, self.upper[order], -self.lower[order])
        cones = Cones(self._P, np.zeros(A.shape[1]), A, b, equal.sum(), len(b) - equal.sum())
        for result, y, z in cones.tries():
            # Clarabel may be wrong that there is no answer, so a linear program must agree
            if str(result.status) == "PrimalInfeasible" and self.out_of_reach():
                break
            if result.obj_val < INFINITE:
                multipliers = np.bincount(order, sign * z, len(self.lower)).astype(float)
                yield y, multipliers
                self._osqp.warm_start(y, multipliers)
                polished = run_osqp(self._osqp)  # from so close, this only polishes
                yield polished.x, polished.y
        self._osqp.warm_start(np.zeros(A.shape[1]), np.zeros(len(self.lower)))

    @cached_property
    def _P(self) -> sparse.csc_matrix:
        """The upper triangle of the block-diagonal matrix, column by column, scaled to about 1."""
        T, n, _ = self.Q.shape
        j, i = np.tril_indices(n)
        values, rows = self.Q[:, i, j].ravel() / self.scale, (i + n * np.arange(T)[:, None]).ravel()
        starts = np.concatenate([[0], np.tile(np.arange(1, n + 1), T).cumsum()])
        return sparse.csc_matrix((values, rows, starts), (T * n, T * n))

    @cached_property
    def _osqp(self) -> Any:
        import osqp  # slow to load, and the plainest problems do without it

        A = sparse.csc_matrix(self.A)
        A.indices, A.indptr = A.indices.astype("i4"), A.indptr.astype("i4")
        solver = osqp.OSQP(algebra="builtin")
        try:
            solver.setup(self._P, np.zeros(A.shape[1]), A, self.lower, self.upper, **OSQP_SETTINGS)
        except osqp.OSQPException as error:
            raise SolverError(NO_ANSWER) from error
        return solver

    def gradient(self, y: Array) -> Array:
        """Return half the gradient of the objective."""
        return (self.Q @ y.reshape(len(self.Q), -1, 1)).ravel()

    def error(self, y: Array, multipliers: Array) -> float:
        """Return the `optimality_error` of y, with multipliers for the scaled objective."""
        if not (np.abs(y).max() < 1e100 and np.abs(multipliers).max() < 1e100):  # or NaN
            return np.inf
        Ay, gradient = self.A @ y, self.gradient(y) / self.scale
        # A positive multiplier belongs to the upper bound and a negative one to the lower
        bound = np.where(multipliers > 0, self.upper, self.lower)
        exists = np.isfinite(bound)
        slack = (np.sign(multipliers) * (np.where(exists, bound, Ay) - Ay)).clip(0)
        broken = np.maximum(self.lower - Ay, Ay - self.upper)
        unbalanced = gradient + self.A.T @ (multipliers * exists)
        value = abs(y @ gradient) + NEGLIGIBLE * np.abs(y).max(initial=1) ** 2
        return optimality_error(y, broken, unbalanced, np.abs(multipliers) @ slack, value)

    def out_of_reach(self) -> bool:
        """Tell whether no y meets the rows, with the target as it now stands."""
        return self.highest_target == -np.inf or self.highest_target < self.lower[-1]

    @cached_property
    def highest_target(self) -> float:
        """The maximum of the last row under the others: inf if unbounded, -inf if they conflict."""
        return -linear(-self.A[[-1]].toarray()[0], self.A[:-1], self.lower[:-1], self.upper[:-1])


def linear(cost: Array, A: Any, lower: Array, upper: Array) -> float:
    """Minimise costᵀx subject to lower ≤ Ax ≤ upper: inf if infeasible, -inf if unbounded."""
    return vertex(cost, A, lower, upper)[0]


def vertex(cost: Array, A: Any, lower: Array, upper: Array) -> tuple[float, Array]:
    """Return the minimum of `linear`, and an x that reaches it if it is finite."""
    from scipy.optimize import linprog  # slow to load, and seldom needed

    equal, above, below = kinds_of_row(lower, upper)
    rows = sparse.vstack([A[above], -A[below]]), np.concatenate([upper[above], -lower[below]])
    options = {f"{side}_feasibility_tolerance": FEASIBILITY for side in ("primal", "dual")}
    for method, presolve in ("highs-ds", False), ("highs-ds", True), ("highs-ipm", False):
        result = linprog(
            cost,
            *rows,
            A[equal],
            lower[equal],
            bounds=(None, None),
            method=method,
            options=options | {"presolve": presolve},
        )
        if result.status == 2 and "infeasible" not in result.message.lower():
            continue  # HiGHS could not take the model in, which SciPy gives the same status
        if result.status in (0, 2, 3):  # optimal, infeasible, unbounded
            return {0: result.fun, 2: np.inf, 3: -np.inf}[result.status], result.x
    raise SolverError(NO_ANSWER)


def minimise(objective: Any, constraints: list) -> float | None:
    """Solve a cvxpy problem, and leave the answer in its variables.

    Return the minimum: inf if infeasible, -inf if unbounded, None if no answer passed the check.
    """
    import cvxpy as cp

    # cvxpy only translates, so that we can check Clarabel's answer and interrupt it
    problem = cp.Problem(cp.Minimize(objective), constraints)
    data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
    q, A, b, dims = data["c"], data["A"], data["b"], data["dims"]
    P = data.get("P", sparse.csc_array((len(q), len(q))))
    cones = Cones(sparse.triu(P, format="csc"), q, A, b, dims.zero, dims.nonneg, tuple(dims.soc))
    best, least, verdict = None, ACCEPTABLE, None
    for count, (result, x, z) in enumerate(cones.tries()):
        status = str(result.status)
        verdict = {"PrimalInfeasible": np.inf, "DualInfeasible": -np.inf}.get(status, verdict)
        if status in SOLVED:
            gradient = P @ x + q
            value = abs(x @ gradient) + (NEGLIGIBLE if P.nnz else 1)
            found = optimality_error(
                x, cones.broken(x), gradient + z @ A, max((b - A @ x) @ z, 0), value
            )
            if found <= least:
                best, least = result, found
        # The first try does not relax the inequalities, so it may wrongly report infeasibility
        if least <= PRECISE or verdict == -np.inf or (count and status == "PrimalInfeasible"):
            break
    if best is None:
        return verdict
    problem.unpack(chain.invert(best, inverse))
    return float(problem.value)


def kinds_of_row(lower: Array, upper: Array) -> tuple[Any, Any, Any]:
    """Mark the equalities and, among the other rows, those bounded above and those below."""
    equal = lower == upper
    return equal, np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal


def run_osqp(solver: Any) -> Any:
    """Solve, and pass on an interrupt. OSQP takes the signal away from Python while it runs."""
    tick("in OSQP")
    with _ONE_AT_A_TIME:
        result = solver.solve(raise_error=False)
        if result.info.status == "interrupted" or _osqp_flag()():
            raise KeyboardInterrupt
    return result


@cache
def _osqp_flag() -> Callable[[], int]:
    """Find OSQP's own record of a signal: its status omits one that came while it polished."""
    from osqp import ext_builtin

    return getattr(ctypes.CDLL(ext_builtin.__file__), "osqp_is_interrupted", lambda: 0)


def run_clarabel(solver: Any) -> Any:
    """Solve, but stop after the current iteration if interrupted. Left alone, Clarabel runs on."""
    signals: list = []

    def after_each_iteration(state: Any) -> bool:
        tick(f"interior-point iteration {state.iterations}, duality gap {state.gap_rel:.0e}")
        return bool(signals)

    solver.set_termination_callback(after_each_iteration)
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        return solver.solve()
    # Clarabel drops an exception raised in its callback, so note the signal and handle it after
    signal.signal(signal.SIGINT, lambda *arguments: signals.append(arguments))
    try:
        result = solver.solve()
    finally:
        signal.signal(signal.SIGINT, usual)
    if signals:
        usual(*signals[0])
    return result

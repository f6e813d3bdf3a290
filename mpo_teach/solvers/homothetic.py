"""Power utility where the problem scales with wealth, which needs no grid (Samuelson, 1969).

With no cash flow after time 0 and constraints on weights alone, V_k(w) is a multiple of U(w). So
the best weights s(k) are those of one period, and the certainty equivalents multiply:

    U⁻¹(E U(w(T))) = w(0) Π_k U⁻¹(E U(g(k+1)ᵀs(k))).
"""

import numpy as np
from scipy import sparse

from mpo_teach.model.market import debt_assets
from mpo_teach.model.measures import Disutility
from mpo_teach.model.policies import ConstantMix
from mpo_teach.model.problem import Problem
from mpo_teach.model.solution import DynamicSolution
from mpo_teach.numerics import backends
from mpo_teach.numerics.curves import EquivalentCurve
from mpo_teach.numerics.errors import SolverError
from mpo_teach.numerics.hara import Power
from mpo_teach.numerics.inputs import Array
from mpo_teach.numerics.newton import best_holdings
from mpo_teach.numerics.progress import tick
from mpo_teach.solvers.stages import KEPT, Floor, conflict, holding_rules, may_collapse, solvency
from mpo_teach.solvers.sweeps import TOO_COARSE


def scales(problem: Problem, utility: Power) -> bool:
    """Tell whether twice the wealth would simply be held in the same weights."""
    flows = problem.cash_flows
    in_money = utility.floor or flows[1:].any() or any(b.any() for _, b in holding_rules(problem))
    return not in_money and problem.initial.sum() + flows[0] > 0


def solve_by_period(
    problem: Problem, measure: Disutility, utility: Power, g: Array, p: Array, floor: Floor
) -> DynamicSolution:
    """Solve each period alone, and compound the results."""
    T, n = problem.market.shape
    V = EquivalentCurve(np.array([0, 1.0]), np.array([0, -1.0]), -np.ones(2), utility)
    weights, safe = np.empty((T, n)), np.eye(n)[debt_assets(problem.market)]
    risky = may_collapse(problem.market, floor)
    for k, (rules, _) in enumerate(holding_rules(problem)):
        tick(f"the weights of time {k}")
        A = np.vstack([solvency(g[:, k], 0, risky[k])[0], rules])
        A[: len(p)] += KEPT * (utility.rho >= 1)
        starts = [x for x in (*weights[:k][-1:], safe[k]) if (A @ x).max() <= 1e-15]
        x = starts[0] if starts else _feasible(A, len(p))
        if x is None:
            raise conflict(problem, floor)
        best = best_holdings(V, g[:, k], p, A, np.zeros(len(A)), x[None], np.full((1, n), -1))
        if not best.settled[0]:
            raise SolverError(TOO_COARSE)
        weights[k] = best.holdings[0] / best.holdings.sum()

    h = np.einsum("mkn,kn->km", g, weights)  # the portfolio's gain in each period and outcome
    w0, mean = problem.initial.sum(), h @ p
    invested = w0 + problem.cash_flows[0]
    means = np.r_[w0, invested * mean.cumprod()]
    # E w(k)² / (E w(k))² = Π (1 + var h / (E h)²)
    variances = means**2 * np.expm1(np.r_[0, np.log1p((h / mean[:, None] - 1) ** 2 @ p).cumsum()])
    sure = float(invested * utility.equivalent(h, p)[0].prod())
    risk = float(measure(np.array([sure]))[0])
    holdings, policy = (
        np.r_[invested, means[1:-1]][:, None] * weights,
        ConstantMix(problem, weights),
    )
    return DynamicSolution(
        *(problem, "Dynamic programming", risk, means, holdings, policy, variances),
        measure=measure,
        aim=None,
        expected_utility=-risk,
        chance_of_debt=0.0,
        grid_error=0.0,
        certainty_equivalent=sure,
    )


def _feasible(A: Array, m: int) -> Array | None:
    """Return weights with Ax ≤ 0 and the most room, up to 1, in the first m rows."""
    n = A.shape[1]
    rows = np.vstack([np.c_[A, np.arange(len(A)) < m], np.r_[np.ones(n), 0], np.eye(n + 1)[-1]])
    lower, upper = np.r_[np.full(len(A), -np.inf), 1, 0], np.r_[np.zeros(len(A)), 1, 1]
    value, x = backends.vertex(-np.eye(n + 1)[-1], sparse.csr_array(rows), lower, upper)
    return None if value == np.inf else x[:n]

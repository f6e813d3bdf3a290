"""Check an answer against the optimality conditions, with none of the solvers' code.

The problem is written out again in dense matrices, at wealth 1, in the expected holdings y. The
multipliers are not the solver's: they are fitted to the answer by non-negative least squares.
"""

from functools import partial

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.optimize import linprog, lsq_linear, nnls

import mpo_teach as mpo
from mpo_teach.solvers.solve import risk_matrices as solved_matrices

FEASIBLE = 1e-8  # of the largest holding, or of the money paid in
OPTIMAL = 1e-6  # of the risk


def _least(A, blur):
    """The minimum of aᵀAa subject to 1ᵀa = 1; or, to first order, that for A + blur · tr(A) I."""
    N, a = null_space(np.ones((1, len(A)))), np.full(len(A), 1 / len(A))
    values, V = np.linalg.eigh(N.T @ A @ N)
    keep = values > (1e-15 if blur < 0 else 1e-14) * A.trace()
    a = a - (N @ V)[:, keep] @ ((a @ A @ N @ V)[keep] / values[keep])
    return max(a @ A @ a + blur * A.trace() * (a @ a), 0)


def hessian(problem, family, blur=0):
    """The matrix H with J = yᵀHy."""
    return block_diag(*_blocks(problem, family, blur))


def _blocks(problem, family, blur=0):
    least = partial(_least, blur=blur)
    g, Sigma, gamma = problem.market.mean_gain, problem.market.covariance, problem.risk_weights
    T, n = g.shape
    M = [Sigma[k] + np.outer(g[k], g[k]) for k in range(T)]
    S, price = [np.full((n, n), gamma[-1])] * T, list(gamma)
    for k in reversed(range(T - 1)):
        S[k] = gamma[k] + M[k + 1] * S[k + 1]
        if isinstance(family, mpo.WealthFeedback):
            price[k] += least(M[k + 1]) * price[k + 1]
        elif isinstance(family, mpo.AffineRecourse):
            last = min(k + family.memory - 1, T - 2)
            p = least(S[last])
            for j in range(last, k, -1):
                p = least(gamma[j - 1] + S[j] * Sigma[j] + p * np.outer(g[j], g[j]))
            price[k] = p
    weight = S if isinstance(family, mpo.OpenLoop) else price
    return np.array([weight[k] * Sigma[k] for k in range(T)])


def rows(problem):
    """Return E, G and w: E [y; 1] = 0 is the budget, G [y; 1] ≥ 0 the rest, w [y; 1] is E w(T)."""
    g, w0 = problem.market.mean_gain, problem.initial.sum()
    T, n = g.shape
    one = np.eye(T * n + 1)[-1]
    y = np.eye(T * n, T * n + 1).reshape(T, n, -1)
    x = np.concatenate([[np.outer(problem.initial / w0, one)], g[..., None] * y])
    u, w, total = y - x[:-1], x.sum(axis=1), y.sum(axis=1)
    G = [one]

    def between(value, lower, upper):
        for sign, bound in (1, lower), (-1, upper):
            finite = np.isfinite(bound)
            G.append(sign * (value[finite] - np.outer(bound[finite] / w0, one)))

    for c in problem.constraints:
        if isinstance(c, mpo.NoShortSelling):
            G.append(y)
        elif isinstance(c, mpo.HoldingBounds):
            between(y, c.lower, c.upper)
        elif isinstance(c, mpo.MaxShare):
            G.append(c.limit[..., None] * total[:, None] - y)
        elif isinstance(c, mpo.ShareLimits):
            part = y[:, c.assets].sum(axis=1)
            G += [part - c.lower[:, None] * total, c.upper[:, None] * total - part]
        elif isinstance(c, mpo.WealthFloor):
            G.append(w[c.period] - c.gain * one)
        elif isinstance(c, mpo.LinearConstraint):
            between(np.tensordot(c.holdings, y) + np.tensordot(c.trades, u), c.lower, c.upper)
    E = u.sum(axis=1) - np.outer(problem.cash_flows / w0, one)
    return E, np.vstack([part.reshape(-1, len(one)) for part in G]), w[-1]


def top(problem):
    """The highest target: inf if there is none, and -inf if the constraints conflict."""
    E, G, w = rows(problem)
    cost = w[:-1] - np.linalg.lstsq(E[:, :-1].T, w[:-1])[0] @ E[:, :-1]  # what the budget leaves
    cost *= np.abs(cost).max() > 1e-13
    for method in "highs-ds", "highs-ipm":
        result = linprog(
            -cost / (np.abs(cost).max() or 1),
            *(-G[:, :-1], G[:, -1], E[:, :-1], -E[:, -1]),
            bounds=(None, None),
            method=method,
            options={"presolve": False, "primal_feasibility_tolerance": 1e-10}
            | {"dual_feasibility_tolerance": 1e-9},
        )
        if result.status in (0, 2, 3):
            return w[:-1] @ result.x if result.status == 0 else np.inf * (2 * result.status - 5)
    raise RuntimeError(f"The check's own linear program failed: {result.message}")


def _slacks(solution):
    problem = solution.problem
    E, G, w = rows(problem)
    if problem.target is not None:
        G = np.vstack([G, w - problem.target * np.eye(len(w))[-1]])
    y = np.append(solution.expected_holdings / problem.initial.sum(), 1)
    size = max(np.abs(y).max(), 1 + problem.cash_flows.clip(0).sum() / problem.initial.sum())
    return E, G, y, size


def assert_feasible(solution, tolerance=FEASIBLE):
    E, G, y, size = _slacks(solution)
    broken = max(np.abs(E @ y).max(), (-(G @ y) / np.abs(G[:, :-1]).max(axis=1).clip(1)).max())
    assert broken <= tolerance * size, f"infeasible: by {broken / size:.1e}"


def rounding(solution):
    """A risk that counts as none: 1e-12 of the most that holdings of this size could have."""
    problem, size = solution.problem, _slacks(solution)[3]
    variance = problem.market.covariance.max(axis=(1, 2)).sum() * problem.risk_weights.sum()
    return 1e-12 * variance * (size * problem.initial.sum()) ** 2


def assert_optimal(solution, family):
    """The plan is feasible, has the risk that it claims, and no other plan has less."""
    _assert_optimal(solution, hessian(solution.problem, family), 0)


def assert_optimal_for_rounded_data(solution, family):
    """The same, for a market so near an arbitrage that its 14th digit shows in the risk.

    The best reactions are then huge, and two correct programs give different weights. So take the
    library's, once they are seen to be right for some data within that rounding.
    """
    problem = solution.problem
    H = block_diag(*solved_matrices(problem, family)[0])
    low, high = (hessian(problem, family, blur).diagonal() for blur in (-1e-14, 1e-14))
    assert (H.diagonal() >= low * (1 - 1e-9)).all(), "the weights are too low"
    assert (H.diagonal() <= high * (1 + 1e-9)).all(), "the weights are too high"
    summed = np.abs(mpo.moments(solution.policy, problem.initial).covariance[1:]).sum(axis=(1, 2))
    _assert_optimal(solution, H, 1e-14 * problem.risk_weights @ summed)


def blur(solution, family):
    """How much rounding in the 14th digit of the data can change this plan's risk."""
    y, problem = solution.expected_holdings.ravel(), solution.problem
    return y @ (hessian(problem, family, 1e-14) - hessian(problem, family, -1e-14)) @ y


def _assert_optimal(solution, H, cancellation):
    assert_feasible(solution)
    problem, w0 = solution.problem, solution.problem.initial.sum()
    E, G, y, size = _slacks(solution)
    allowed = OPTIMAL * solution.risk + rounding(solution)
    gradient = 2 * H @ y[:-1]
    for name, risk, more in [
        ("plan", gradient @ y[:-1] / 2 * w0**2, 0),
        ("policy", problem.risk_weights @ solution.wealth_variance[1:], cancellation),
    ]:
        message = f"the {name} has another risk: {risk:.9g}, not {solution.risk:.9g}"
        assert abs(risk - solution.risk) <= allowed + more, message

    # By convexity, for any λ ≥ 0: J(y) - J(best) ≤ λᵀ slack + |gradient - Gᵀλ| · |y - best|,
    # where both vectors are taken within the budget, and the distance is about `size`
    N = null_space(E[:, :-1])
    terms = np.vstack([(G[:, :-1] @ N).T * size, (G @ y).clip(0)])
    terms /= np.linalg.norm(terms, axis=0).clip(1e-9)
    wanted = np.append(gradient @ N * size, 0)
    try:
        multipliers = nnls(terms, wanted, maxiter=100 * len(G))[0]
    except RuntimeError:  # it may cycle in older versions of SciPy
        multipliers = lsq_linear(terms, wanted, (0, np.inf), "bvls", tol=1e-15).x.clip(0)
    residual = terms @ multipliers - wanted
    excess = min((residual[-1] + np.linalg.norm(residual[:-1])) * w0**2, solution.risk)
    assert excess <= allowed, f"not optimal: risk {solution.risk:.6g} may be {excess:.1e} too high"


def long_only_gap(solution):
    """Bound the relative excess risk of a large long-only plan under rule (7), with no cash flows.

    By convexity no plan saves more than the best one does along the gradient. With the target
    priced in, that best plan holds one asset at a time, and is found backwards in time.
    """
    problem, g = solution.problem, solution.problem.market.mean_gain
    y = solution.expected_holdings / problem.initial.sum()
    assert y.min() >= -FEASIBLE and g[-1] @ y[-1] >= problem.target - FEASIBLE
    np.testing.assert_allclose(y.sum(axis=1), [1, *(g * y).sum(axis=1)[:-1]], rtol=FEASIBLE)
    gradient = 2 * (_blocks(problem, mpo.AffineRecourse()) @ y[..., None])[..., 0]

    def bound(price):
        cost = -price
        for k in reversed(range(len(g))):
            cost = (gradient[k] + g[k] * cost).min()
        return cost + price * problem.target

    low, high = 0, 1e3
    for _ in range(150):  # the bound is concave in the price
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (left, high) if bound(left) < bound(right) else (low, right)
    twice_risk = (gradient * y).sum()
    return abs(twice_risk - bound(low)) / (twice_risk / 2)

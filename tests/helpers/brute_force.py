"""Random problems, and their optima by brute force. No formula of the library is used here."""

import itertools

import cvxpy as cp
import numpy as np

import mpo_teach as mpo


def random_market(rng, n, T, cash=False):
    mean = 1 + rng.uniform(0.005, 0.08, (T, n))
    factors = rng.normal(0, 0.08, (T, n, n + 2))
    if cash:
        mean[:, -1], factors[:, -1] = 1.002, 0
    return mpo.Market(mean, factors @ factors.transpose(0, 2, 1), cash=n - 1 if cash else None)


def random_problem(seed, n=3, T=3, flows=False):
    """A problem with every kind of linear constraint, each loose enough for equal weights."""
    rng = np.random.default_rng(seed)
    market = random_market(rng, n, T, cash=seed % 2)
    w0 = 10 ** rng.uniform(-1, 2)
    initial = w0 * rng.dirichlet(np.ones(n))
    c = w0 * rng.uniform(-0.1, 0.3, T) * flows
    wealth, y = [w0], []
    for k in range(T):
        y.append(np.full(n, (wealth[k] + c[k]) / n))
        wealth.append(market.mean_gain[k] @ y[k])
    y = np.array(y)
    u = y - np.vstack([initial, (market.mean_gain * y)[:-1]])
    on_holdings, on_trades = rng.normal(size=(2, 2, T, n))
    value = (on_holdings * y + on_trades * u).sum(axis=(1, 2))
    constraints = [
        mpo.NoShortSelling(),
        mpo.HoldingBounds(y * rng.uniform(-0.5, 0.9, (T, n)), y * rng.uniform(1.1, 2.5, (T, n))),
        mpo.MaxShare(rng.uniform(1 / n + 0.05, 1, (T, n))),
        mpo.ShareLimits([0, n - 1], rng.uniform(0, 1.9 / n, T), rng.uniform(2 / n, 1, T)),
        mpo.WealthFloor(max(T - 1, 1), wealth[max(T - 1, 1)] / w0 - 0.002),
        mpo.LinearConstraint(on_holdings, on_trades, lower=value - 0.1 * w0, upper=value + w0 / 5),
    ]
    gamma = rng.uniform(0, 1, T) * (rng.random(T) < 0.6) + np.eye(T)[-1]
    target = wealth[-1] / w0 - 0.001
    return mpo.Problem(
        market, initial, target, risk_weights=gamma, constraints=constraints, cash_flows=c
    )


def tree_paths(market):
    """All combinations of ḡ ± √r Lⱼ: equally likely paths with exactly the market's moments."""
    points = []
    for g, Sigma in zip(market.mean_gain, market.covariance, strict=True):
        U, s, _ = np.linalg.svd(Sigma)
        L = (U * np.sqrt(s))[:, s > 1e-13 * s[0]]
        L[Sigma.diagonal() == 0] = 0
        points.append([g + sign * np.sqrt(L.shape[1]) * step for sign in (1, -1) for step in L.T])
    return np.array(list(itertools.product(*points)))


def written_out(problem, y, u, w):
    """The problem's constraints, on expected holdings y, trades u and wealth w, at wealth 1."""
    w0, rows = problem.initial.sum(), []
    for c in problem.constraints:
        if isinstance(c, mpo.NoShortSelling):
            rows += [y >= 0]
        elif isinstance(c, mpo.HoldingBounds):
            rows += [y >= c.lower / w0, y <= c.upper / w0]
        elif isinstance(c, mpo.MaxShare):
            rows += [y[k] <= c.limit[k] * cp.sum(y[k]) for k in range(y.shape[0])]
        elif isinstance(c, mpo.ShareLimits):
            part, total = sum(y[:, i] for i in c.assets), cp.sum(y, axis=1)
            rows += [part >= cp.multiply(c.lower, total), part <= cp.multiply(c.upper, total)]
        elif isinstance(c, mpo.WealthFloor):
            rows += [w[c.period] >= c.gain]
        else:
            for H, U, low, high in zip(c.holdings, c.trades, c.lower, c.upper, strict=True):
                value = cp.sum(cp.multiply(H, y) + cp.multiply(U, u))
                rows += [value >= low / w0, value <= high / w0]
    return rows


def least_risk(problem, memory):
    """Minimise the variance over the paths. Memory 0 is open loop, None a free trade per node."""
    gains = tree_paths(problem.market)
    N, T, n = gains.shape
    w0 = problem.initial.sum()
    x = np.tile(problem.initial / w0, (N, 1))
    y, u, w, rows, risk = [], [], [1], [], 0
    for k in range(T):
        if memory is None and k > 0:
            node = np.unique(gains[:, :k].reshape(N, -1), axis=0, return_inverse=True)[1].ravel()
            known = np.eye(node.max() + 1)[node]
            flow = np.full(known.shape[1], problem.cash_flows[k] / w0)
        else:
            recent = (gains - problem.market.mean_gain)[:, max(k - (memory or 0), 0) : k]
            known = np.hstack([np.ones((N, 1)), recent.reshape(N, -1)])
            flow = np.eye(known.shape[1])[0] * problem.cash_flows[k] / w0
        V = cp.Variable((known.shape[1], n))
        rows += [cp.sum(V, axis=1) == flow]
        after = x + known @ V
        y.append(cp.sum(after, axis=0) / N)
        u.append(known.mean(axis=0) @ V)
        x = cp.multiply(gains[:, k], after)
        w.append(cp.sum(x) / N)
        risk += problem.risk_weights[k] * cp.sum_squares(cp.sum(x, axis=1) - w[-1]) / N
    rows += [w[-1] >= problem.target, *written_out(problem, cp.vstack(y), cp.vstack(u), w)]
    program = cp.Problem(cp.Minimize(100 * risk), rows)
    accuracy = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)
    program.solve(cp.CLARABEL, static_regularization_constant=1e-7, **accuracy)
    assert program.status == cp.OPTIMAL
    return program.value / 100 * w0**2


def assert_keeps_its_promise(solution, gains):
    """Run the policy on equally likely paths, and compare every moment that the solution claims."""
    problem = solution.problem
    run = mpo.simulate(solution.policy, problem.initial, gains)
    size = np.abs(solution.expected_wealth).max()
    close = np.testing.assert_allclose
    close(run.wealth.mean(axis=0), solution.expected_wealth, atol=1e-8 * size, rtol=0)
    close(run.holdings.mean(axis=0), solution.expected_holdings, atol=1e-8 * size, rtol=0)
    close(run.wealth.var(axis=0), solution.wealth_variance, rtol=1e-7, atol=1e-14 * size**2)
    close(run.wealth.var(axis=0)[1:] @ problem.risk_weights, solution.risk, rtol=1e-7)
    close(run.trades.sum(axis=2) - problem.cash_flows, 0, atol=1e-9 * size)

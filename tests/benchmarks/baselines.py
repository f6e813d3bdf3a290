"""The other side of each benchmark, written to be as fast as we could make it."""

import tempfile
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd


def plain_cvxpy(g, Sigma, x0, target, gamma):
    """Problem (8.1)-(8.6), long only, with ū and Θ as variables. Return J and the first holdings.

    The risk is a sum of squares of triangular factors, scaled to about 1. Clarabel with QDLDL was
    the fastest of what we tried: Clarabel's default, OSQP, and a Kronecker quadratic form.
    """
    T, n = g.shape
    S = [np.full((n, n), gamma[-1])] * T
    for k in reversed(range(T - 1)):
        S[k] = gamma[k] + (Sigma[k + 1] + np.outer(g[k + 1], g[k + 1])) * S[k + 1]
    u, y = cp.Variable((T, n)), cp.Variable((T, n))
    x, risk, constraints = x0, 0, [cp.sum(u, axis=1) == 0, y >= 0]
    for k in range(T):
        constraints.append(y[k] == x + u[k])
        x = cp.multiply(g[k], y[k])
        if k == T - 1:
            risk += gamma[k] * cp.sum_squares(_factor(Sigma[k]).T @ y[k])
        else:
            Theta = cp.Variable((n, n))
            constraints.append(cp.sum(Theta, axis=0) == 0)
            risk += cp.sum_squares(_factor(S[k]).T @ (cp.diag(y[k]) + Theta) @ _factor(Sigma[k]))
    problem = cp.Problem(cp.Minimize(100 * risk), [*constraints, cp.sum(x) >= target])
    problem.solve(cp.CLARABEL, direct_solve_method="qdldl")
    assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE), problem.status
    return problem.value / 100, y.value[0]


def _factor(A):
    """A Cholesky factor, with no column for a riskless asset."""
    risky = A.diagonal() > 0
    L = np.zeros((len(A), risky.sum()))
    L[risky] = np.linalg.cholesky(A[np.ix_(risky, risky)])
    return L


def cvxpy_backtest(prices, start):
    """Section 6.1's 36 decisions on `plain_cvxpy`. Return the final wealth."""
    first, cash = prices.index.searchsorted(start), 1.03 ** (21 / 252)
    P, n = prices.to_numpy(), prices.shape[1] + 1
    x = np.eye(n)[-1]
    for step in range(36):
        row, left = first + 21 * step, 12 - step % 12
        if left == 12:
            goal = 1.08 * x.sum()
        gains = P[row - 251 : row + 1] / P[row - 252 : row]
        mu, Sigma = gains.mean(axis=0), np.zeros((n, n))
        Sigma[:-1, :-1] = (np.cov(gains.T) + np.outer(mu, mu)) ** 21 - np.outer(mu, mu) ** 21
        g = np.append(mu**21, cash)
        target, top = goal / x.sum(), g.max() ** left
        moments = np.tile(g, (left, 1)), [Sigma] * left
        aim = target if target <= top else 0.9 * top
        _, shares = plain_cvxpy(*moments, x / x.sum(), aim, np.full(left, 12 / left))
        x = x.sum() * shares * np.append(P[row + 21] / P[row], cash)
    return x.sum()


def pypfopt_frontier(mean, covariance, returns):
    """PyPortfolioOpt, with one object for the whole sweep, so that cvxpy compiles only once.

    It gets returns in percent, and Clarabel. With its defaults it is less accurate, and
    stops at the iteration limit on the largest set.
    """
    from pypfopt import EfficientFrontier

    optimiser, risks = EfficientFrontier(100 * mean, 1e4 * covariance, solver="CLARABEL"), []
    for target in returns:
        optimiser.efficient_return(100 * float(target))
        risks.append(optimiser.weights @ covariance @ optimiser.weights)
    return np.array(risks)


def cvxportfolio_backtest(prices, start):
    """36 monthly decisions of cvxportfolio's long-only 12-period policy. Return the final wealth.

    It gets monthly returns ready made, and models no costs.
    """
    import cvxportfolio as cvx

    first = prices.index.searchsorted(start)
    monthly = prices.iloc[first % 21 :: 21]
    returns = (monthly.shift(-1) / monthly - 1).iloc[:-1].assign(cash=1.03 ** (1 / 12) - 1)
    with tempfile.TemporaryDirectory() as folder:  # for its cache of estimates
        data = cvx.UserProvidedMarketData(
            returns, cash_key="cash", min_history=pd.Timedelta("300d"), base_location=Path(folder)
        )
        policy = cvx.MultiPeriodOptimization(
            cvx.ReturnsForecast() - 5 * cvx.FullCovariance(),
            [cvx.LongOnly(applies_to_cash=True)],
            planning_horizon=12,
        )
        simulator = cvx.MarketSimulator(market_data=data, base_location=Path(folder))
        dates = monthly.index[[first // 21, first // 21 + 36]]
        result = simulator.backtest(policy, *dates)
    assert len(result.u.dropna()) == 36, len(result.u.dropna())
    return result.final_value / result.initial_value

"""Random problems that nobody chose: cash, twins, rank deficiency, and any scale."""

from dataclasses import replace

import numpy as np

import mpo_teach as mpo

FAMILIES = [
    mpo.OpenLoop(),
    mpo.AffineRecourse(),
    mpo.AffineRecourse(2),
    mpo.AffineRecourse(99),
    mpo.WealthFeedback(),
]
# Where a target lies: 0 is the mean of the minimum-variance policy, and 1 the top of the frontier
PLACES = {
    "no target": None,
    "below the bottom": -0.2,
    "bottom": 0.0,
    "just above the bottom": 1e-5,
    "low": 0.2,
    "middle": 0.5,
    "high": 0.9,
    "near the top": 1 - 1e-4,
    "very near the top": 1 - 1e-8,
    "top": 1.0,
    "just beyond the top": 1 + 1e-4,
}


def market(rng, n, T, years=None, *, cash=None, twins=None, low_rank=None, arbitrage=None):
    """Draw a market whose periods last `years`. What is left as None is drawn too."""
    years = 10 ** rng.uniform(-3, 0) if years is None else years
    cash, twins, low_rank, arbitrage = (
        rng.random() < chance if given is None else given
        for given, chance in [(cash, 0.5), (twins, 0.25), (low_rank, 0.25), (arbitrage, 0.3)]
    )
    rank = rng.integers(1, max(n - 1, 2)) if low_rank else n + 3
    periods = T if rng.random() < 0.6 else 1
    L = rng.normal(size=(n, rank)) + 0.2 * rng.normal(size=(periods, n, rank))
    L[:, :, 0] += rng.uniform(0, 4)  # the market factor
    L *= (10 ** rng.uniform(-2, -0.3, n) * np.sqrt(years) / np.linalg.norm(L, axis=2))[..., None]
    if low_rank and not arbitrage:  # only risk earns a premium
        premium = (L @ rng.normal(0, 0.4, rank)) * np.sqrt(years)
    else:
        premium = years * (rng.uniform(-0.05, 0.15, n) + rng.normal(0, 0.01, (periods, n)))
    if twins and n > 1:
        L[:, 1], premium[:, 1] = L[:, 0], premium[:, 0]
    cash = cash and n > 1
    if cash:
        L[:, -1], premium[:, -1] = 0, 0
    mean = 1 + years * rng.choice([0, 0.03]) + premium.clip(-0.4)
    covariance = L @ L.transpose(0, 2, 1)
    if periods == 1:
        mean, covariance = mean[0], covariance[0]
    return mpo.Market(mean, covariance, T, cash=n - 1 if cash else None)


def problem(rng, market):
    """Draw a problem with no target. Equal weights meet its constraints, 49 times in 50."""
    T, n = market.shape
    w0 = 10 ** rng.uniform(-3, 9)
    initial = w0 * (rng.dirichlet(np.ones(n)) if rng.random() < 0.5 else np.eye(n)[-1])
    flows = w0 * rng.uniform(-0.5 / T, 0.3, T) * (rng.random() < 0.3)
    wealth, y = [w0], np.empty((T, n))
    for k in range(T):
        y[k] = (wealth[k] + flows[k]) / n
        wealth.append(market.mean_gain[k] @ y[k])
    u = y - np.vstack([initial, (market.mean_gain * y)[:-1]])
    on_holdings, on_trades = rng.normal(size=(2, 2, T, n))
    value = (on_holdings * y + on_trades * u).sum(axis=(1, 2))
    width = w0 * np.array([0.1, rng.choice([0, 0.1])])
    part = rng.choice(n, rng.integers(1, n + 1), replace=False).tolist()
    share, period = len(part) / n, int(rng.integers(1, T + 1))
    optional = [
        mpo.HoldingBounds(y * rng.uniform(-3, 0.9, (T, n)), y * rng.uniform(1.1, 4, (T, n))),
        mpo.MaxShare(rng.uniform(1 / n, 1, (T, n))),
        mpo.ShareLimits(part, rng.uniform(0, share, T), rng.uniform(share, 1, T)),
        mpo.WealthFloor(period, wealth[period] / w0),
        mpo.LinearConstraint(on_holdings, on_trades, lower=value - width, upper=value + width),
    ]
    constraints = [mpo.NoShortSelling()] * (rng.random() < 0.6)
    constraints += [c for c in optional if rng.random() < 0.25]
    if rng.random() < 0.02:
        constraints.append(mpo.HoldingBounds(1.01 * y, np.full((T, n), np.inf)))
    gamma = [np.eye(T)[-1], np.ones(T), rng.random(T) * (rng.random(T) < 0.6) + np.eye(T)[0]]
    return mpo.Problem(
        market,
        initial,
        risk_weights=gamma[rng.choice(3, p=[0.5, 0.3, 0.2])],
        constraints=constraints,
        cash_flows=flows,
    )


def with_target(problem, place, family):
    """Put the target at a place on the frontier. With no top, 1 stands for a leveraged plan."""
    if PLACES[place] is None:
        return problem
    low = mpo.solve(problem, family).expected_wealth[-1] / problem.initial.sum()
    high = mpo.max_target(problem, family)
    if high == np.inf:
        high = low + 3 * np.ptp(problem.market.mean_gain, axis=1).sum()
    beyond = 1e-7 * abs(high) * (PLACES[place] > 1)  # also where the frontier is a single point
    return replace(problem, target=high + (PLACES[place] - 1) * (high - low) + beyond)

import numpy as np
from numpy.testing import assert_allclose

import mpo_teach as mpo
from mpo_teach.derivations import open_loop, reduction
from mpo_teach.derivations.markowitz import least
from mpo_teach.numerics.matrices import shortest_least
from tests.helpers.brute_force import random_market
from tests.helpers.coin_toss import SIGMA, TERMINAL, X0, G, M, U, Y

S = np.array([M[1], np.ones((2, 2))])
# Parking a in the stock and 1 - a in cash costs (1 + 0.05a)² + 0.04a², least at a = -20/17
PARK, PRICE = np.array([-20, 37]) / 17, 16 / 17


def test_the_prices_and_parking_places_by_hand():
    s, a = reduction.affine_prices(S, TERMINAL)
    assert_allclose(s, [PRICE, 1])
    assert_allclose(a[1, 1], PARK)
    q, h = reduction.feedback_prices(M, TERMINAL)
    assert_allclose(q, [PRICE, 1])
    assert_allclose(h, [PARK, PARK])


def test_with_cash_and_full_memory_each_period_keeps_the_same_share_of_the_risk():
    g, Sigma, gamma = G[[0] * 4], SIGMA[[0] * 4], np.array([0, 0, 0, 1.0])
    S = open_loop.risk_to_go(M[[0] * 4], gamma)
    p, _ = reduction.memory_prices(g, Sigma, S, gamma, 3)
    # One period further back the cost is p (1 + 0.05a)² + 1.1425 · 0.04a²
    assert_allclose(p[1:], [PRICE * 0.0457 / (0.0457 + 0.0025 * PRICE), PRICE, 1])
    assert_allclose(reduction.feedback_prices(M[[0] * 4], gamma)[0], PRICE ** np.arange(3, -1, -1))
    short, _ = reduction.memory_prices(g, Sigma, S, gamma, 1)
    assert_allclose(short, reduction.affine_prices(S, gamma)[0])


def test_from_the_plan_to_the_policy_by_hand():
    # The least (16/17) a² + b² with a + b = 0.66 has a : b = 17 : 16
    y = reduction.best_plan(1, G, SIGMA, np.array([PRICE, 1]), 1.033)
    assert_allclose(y[:, 0], [0.34, 0.32], 1e-5)
    assert_allclose(reduction.nominal_trades(X0, G, Y), U, atol=1e-15)
    Theta = reduction.reactions({(1, 1): PARK, (2, 1): np.array([0, 1])}, G, Y)
    assert_allclose(Theta[1, 1][:, 0], np.array([-18.5, 18.5]) / 17)
    assert_allclose(Theta[2, 1][:, 0], np.array([10.5, -10.5]) / 17)  # closes the short position


def test_the_covariances_under_wealth_feedback_by_hand():
    Gamma = reduction.feedback_covariances(Y, np.array([PARK, PARK]), SIGMA, M)
    assert_allclose(Gamma.sum(axis=(1, 2)), [0, 0.01, 0.01 * PRICE + 0.011025])


def test_solve_finds_the_same_plan():
    problem = mpo.examples.equity_bond_cash()
    market, gamma = problem.market, problem.risk_weights
    s, _ = reduction.affine_prices(open_loop.risk_to_go(market.second_moment, gamma), gamma)
    y = reduction.best_plan(1, market.mean_gain, market.covariance, s, problem.target)
    assert_allclose(mpo.solve(problem).expected_holdings, y, atol=1e-4)


def test_the_route_for_singular_matrices_agrees_where_both_apply():
    A = random_market(np.random.default_rng(0), 5, 1).second_moment[0]
    for ours, plain in zip(shortest_least(A), least(A), strict=True):
        assert_allclose(ours, plain, 1e-8)

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mpo_teach as mpo
from mpo_teach.derivations import open_loop
from tests.helpers.coin_toss import SIGMA, TERMINAL, X0, G, M, U, Y


def test_buy_and_hold_by_hand():
    x_bar, y = open_loop.plan(X0, G, U)
    assert_allclose(y, Y)
    assert_allclose(x_bar[2], [0.55125, 0.5])
    assert_allclose(open_loop.second_moments(G, SIGMA), M)
    Q = open_loop.risk_matrices(SIGMA, M, TERMINAL)
    assert_allclose(Q, [[[0.0457, 0], [0, 0]], [[0.04, 0], [0, 0]]])
    assert open_loop.risk(y, Q) == pytest.approx(np.var([1.28125, 1.03125, 1.03125, 0.86125]))


def test_risk_to_go_with_a_weight_on_each_period_by_hand():
    S = open_loop.risk_to_go(M, np.array([3.0, 2.0]))
    assert_allclose(S, [[[5.285, 5.1], [5.1, 5]], [[2, 2], [2, 2]]])


def test_the_best_trades_by_hand():
    # The least 0.0457 a² + 0.04 b² with 0.05 (a + b) = 0.04 has a : b = 0.04 : 0.0457
    u = open_loop.best_trades(X0, G, open_loop.risk_matrices(SIGMA, M, TERMINAL), 1.04)
    assert_allclose(open_loop.plan(X0, G, u)[1][:, 0], [0.032 / 0.0857, 0.03656 / 0.0857], 1e-5)


def test_solve_finds_the_same_trades():
    problem = mpo.examples.equity_bond_cash()
    market = problem.market
    Q = open_loop.risk_matrices(market.covariance, market.second_moment, problem.risk_weights)
    u = open_loop.best_trades(problem.initial, market.mean_gain, Q, problem.target)
    assert_allclose(mpo.solve(problem, mpo.OpenLoop()).policy.nominal, u, atol=1e-4)

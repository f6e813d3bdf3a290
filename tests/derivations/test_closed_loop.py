import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mpo_teach as mpo
from mpo_teach.derivations import closed_loop
from tests.helpers.coin_toss import THETA, X0, G, M, U, Y

L = [np.array([[0.2], [0]])] * 2
PLAN, REACTIONS = cp.Constant(Y), {1: cp.Constant(THETA)}


def met(rules):
    return all(rule.value() for rule in rules)


def test_the_risk_by_hand():
    assert_allclose(closed_loop.exposure(PLAN, REACTIONS, 1).value, [[-0.5, 0], [1, 0.5]])
    R = [closed_loop.root(M[1]), np.ones((2, 1))]
    J = closed_loop.risk(PLAN, REACTIONS, L, R).value
    assert pytest.approx(np.var([1.23125, 1.06125, 1.08125, 0.83125])) == J


def test_each_constraint_holds_up_to_its_limit_and_no_further():
    x_bar = closed_loop.means(X0, G, PLAN)
    assert met(closed_loop.target(x_bar, 1.05125)) and not met(closed_loop.target(x_bar, 1.0513))
    assert met(closed_loop.nominal_budget(cp.Constant(U)))
    assert not met(closed_loop.nominal_budget(cp.Constant(U), np.array([0, 0.1])))
    assert met(closed_loop.reaction_budget(REACTIONS))
    assert not met(closed_loop.reaction_budget({1: cp.Constant(THETA.T)}))
    for cap, fits in (0.525, True), (0.524, False):
        lower, upper = np.full((2, 2), -np.inf), np.array([[cap, np.inf]] * 2)
        assert met(closed_loop.bounds(PLAN, lower, upper)) == fits
    for share, fits in (0.513, True), (0.512, False):  # 0.525 / 1.025 = 0.5122
        assert met(closed_loop.shares(PLAN, [0], np.zeros(2), np.full(2, share))) == fits


def test_the_cones_by_hand():
    assert_allclose(closed_loop.traded(cp.Constant(U), REACTIONS, L).value, [0.7, 0.7])
    # Cash at time 1 is 0.5 ± 0.2, so κ may be 2.5, and ε = 1 / (1 + κ²) = 0.1379
    for eps, status in (0.139, cp.OPTIMAL), (0.137, cp.INFEASIBLE):
        program = cp.Problem(cp.Minimize(0), closed_loop.seldom_short(PLAN, REACTIONS, L, M, eps))
        program.solve(cp.CLARABEL)
        assert program.status == status


@pytest.mark.parametrize("method", ["literal", "reduced"])
def test_solve_finds_the_same_policy(method):
    paper = mpo.examples.equity_bond_cash()
    market, gamma = paper.market, np.array([0.5, 0, 0, 1])
    b = np.zeros((4, 3)), np.array([[0.65, np.inf, np.inf]] * 4)
    C = [1], np.zeros(4), np.full(4, 0.4)
    rules = [mpo.HoldingBounds(*b), mpo.ShareLimits(*C)]
    problem = mpo.Problem(market, paper.initial, 1.13, risk_weights=gamma, constraints=rules)
    u_bar, Theta = closed_loop.best_policy(
        paper.initial, market.mean_gain, market.covariance, gamma, 1.13, b, [C]
    )
    policy = mpo.solve(problem, method=method).policy
    assert_allclose(policy.nominal, u_bar, atol=1e-4)
    for k in Theta:  # cash has no surprise, so its column is arbitrary
        assert_allclose(policy.reaction(k)[:, :2], Theta[k][:, :2], atol=1e-3)

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mpo_teach as mpo
from mpo_teach.derivations import markowitz
from tests.helpers.brute_force import random_market

MEAN, COVARIANCE = np.array([1.04, 1.10]), np.diag([0.01, 0.04])


def test_the_safest_mix_of_two_unrelated_assets_by_hand():
    # Shares in proportion to 1/0.01 and 1/0.04, and a variance of 1/125
    a, variance = markowitz.least(COVARIANCE)
    assert_allclose(a, [0.8, 0.2])
    assert variance == pytest.approx(0.008)


def test_with_two_assets_the_target_fixes_the_portfolio():
    assert_allclose(markowitz.on_target(MEAN, COVARIANCE, 1.13), [-0.5, 1.5])
    assert_allclose(markowitz.long_only(MEAN, COVARIANCE, 1.07), [0.5, 0.5], atol=1e-6)
    assert_allclose(markowitz.long_only(MEAN, COVARIANCE, 1.0), [0.8, 0.2], atol=1e-6)


def test_with_cash_by_hand():
    # Σ⁻¹e = (4, 2.5) and SR² = 0.16 + 0.25, so a return of 4.1% takes a tenth of that mix
    x, variance = markowitz.with_cash(MEAN, COVARIANCE, 1.0, 1.041)
    assert_allclose(x, [0.4, 0.25])
    assert variance == pytest.approx(0.0041)


@pytest.mark.parametrize("seed", range(3))
def test_solve_finds_the_same_portfolios(seed):
    market = random_market(np.random.default_rng(seed), 5, 1)
    g, Sigma = market.mean_gain[0], market.covariance[0]
    for derive, Phi, rules in [
        (markowitz.on_target, g.max() + 0.02, []),
        (markowitz.long_only, g.max() - 0.002, [mpo.NoShortSelling()]),
    ]:
        solution = mpo.solve(mpo.Problem(market, np.full(5, 0.2), Phi, constraints=rules))
        assert_allclose(solution.expected_holdings[0], derive(g, Sigma, Phi), atol=1e-5)
    with_cash = mpo.Market(np.append(g, 1.01), np.pad(Sigma, (0, 1)))
    solution = mpo.solve(mpo.Problem(with_cash, np.eye(6)[5], Phi))
    assert_allclose(solution.expected_holdings[0, :5], markowitz.with_cash(g, Sigma, 1.01, Phi)[0])

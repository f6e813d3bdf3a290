import numpy as np
import pytest
from numpy.testing import assert_allclose

import mpo_teach as mpo
from mpo_teach.derivations import lemma1
from tests.helpers.brute_force import random_market
from tests.helpers.coin_toss import PATHS, THETA, X0, U


def stock(history):
    return history[:, -1, :1] - 1.05


F = [lemma1.features(stock, PATHS[:, :k]) for k in range(2)]
V = np.array([U[0], U[1], THETA[:, 0]])


def test_psi_on_the_path_up_then_down_by_hand():
    assert_allclose(F[1][1], [1, 0.2])
    assert_allclose(lemma1.trade(F[1], V[1:])[1], [-0.2, 0.2])
    assert_allclose(lemma1.psi(X0, F, PATHS, 1)[1], [1, 1.25, 1])
    assert_allclose(lemma1.psi(X0, F, PATHS, 2)[1], [1, 1.0625, 1, 0.85, 1, 0.17, 0.2])


def test_the_moments_are_those_of_the_four_outcomes():
    # After a rise we hold 0.425 and 0.7; after a fall, 0.625 and 0.3
    outcomes = [1.23125, 1.06125, 1.08125, 0.83125]
    first, second = (lemma1.averages(lemma1.psi(X0, F, PATHS, k), np.full(4, 0.25)) for k in (1, 2))
    z = np.append(1, V)
    H = lemma1.quadratic_form([first[1], second[1]], np.array([2.0, 1.0]))
    assert z @ H @ z == pytest.approx(2 * 0.01 + np.var(outcomes))
    assert_allclose(lemma1.mean_holdings(X0, second[0]) @ z, [0.55125, 0.5])


def test_averages_with_unequal_probabilities_by_hand():
    mean, covariance = lemma1.averages(np.array([[0.0, 4], [4, 0]]), np.array([0.75, 0.25]))
    assert_allclose(mean, [1, 3])
    assert_allclose(covariance, [[3, -3], [-3, 3]])


@pytest.mark.parametrize("basis", [mpo.bases.last_gain, mpo.bases.PiecewiseLinear()])
def test_solve_sampled_finds_the_same_optimum_in_its_whitened_variables(basis):
    market = random_market(np.random.default_rng(1), 3, 3)
    g, x0, gamma = mpo.sample.lognormal(market, 500), np.array([2.0, 0, 1]), np.array([1, 0, 2.0])
    f = [lemma1.features(basis, g[:, :k]) for k in range(3)]
    found = [lemma1.averages(lemma1.psi(x0, f, g, k), np.full(500, 0.002)) for k in (1, 2, 3)]
    H = lemma1.quadratic_form([covariance for _, covariance in found], gamma)
    z = np.append(1, lemma1.best_coefficients(x0, found[-1][0], H, 1.3))
    solution = mpo.solve_sampled(mpo.Problem(market, x0, 1.3, risk_weights=gamma), g, basis)
    assert solution.risk == pytest.approx(z @ H @ z, rel=1e-6)

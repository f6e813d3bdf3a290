import numpy as np
import pytest
from numpy.testing import assert_allclose

from mpo_teach.derivations import lemma2
from tests.helpers.brute_force import random_market, tree_paths
from tests.helpers.coin_toss import PATHS, SIGMA, THETA, X0, G, M, U, Y


def test_the_reaction_and_the_means_by_hand():
    assert_allclose(lemma2.reaction(THETA, PATHS[[0, 3], 0], G[0]), [[-0.2, 0.2], [0.2, -0.2]])
    assert_allclose(lemma2.means(X0, G, U)[0], [[0, 1], [0.525, 0.5], [0.55125, 0.5]])


def test_each_term_of_equation_12_by_hand():
    first, second = lemma2.terms(Y, {1: THETA}, SIGMA, M)
    assert_allclose(sum(first), [[0.01, 0], [0, 0]])
    carried, reacted, hedge, fresh = second
    assert_allclose(carried, [[0.011425, 0], [0, 0]])
    assert_allclose(reacted, [[0.0457, -0.042], [-0.042, 0.04]])
    assert_allclose(hedge, [[-0.0457, 0.021], [0.021, 0]])
    assert_allclose(fresh, [[0.011025, 0], [0, 0]])
    outcomes = [1.23125, 1.06125, 1.08125, 0.83125]
    assert lemma2.variance(sum(second)) == pytest.approx(np.var(outcomes))


def test_with_memory_the_terms_add_up_to_the_covariance_over_every_path():
    rng = np.random.default_rng(0)
    market = random_market(rng, 2, 4)
    g, paths = market.mean_gain, tree_paths(market)
    Theta = {times: rng.normal(size=(2, 2)) for times in [(1, 1), (3, 1), (3, 2), (3, 3)]}
    u_bar, x = rng.normal(size=(4, 2)), X0
    for k in range(4):
        used = [(paths - g)[:, i - 1] @ Theta[j, i].T for j, i in Theta if j == k]
        x = paths[:, k] * (x + u_bar[k] + sum(used))
    y = lemma2.means(X0, g, u_bar)[1]
    *_, last = lemma2.terms_with_memory(y, Theta, g, market.covariance, market.second_moment)
    assert_allclose(sum(last), np.cov(x.T, bias=True))

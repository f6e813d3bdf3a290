import numpy as np
from numpy.testing import assert_allclose

from mpo_teach.derivations import dynamics
from tests.helpers.coin_toss import PATHS, X0


def test_rebalancing_along_up_then_down_by_hand():
    def half_and_half(x, history):
        return x.sum(axis=1, keepdims=True) / 2 - x

    w, u, x_plus = dynamics.follow(half_and_half, X0, PATHS[[1]])
    assert_allclose(w[0], [1, 1.125, 1.040625])
    assert_allclose(u[0], [[0.5, -0.5], [-0.0625, 0.0625]])
    assert_allclose(x_plus[0], [[0.5, 0.5], [0.5625, 0.5625]])


def test_compounding_by_hand():
    phi = dynamics.compounded(PATHS[[1]])
    assert_allclose(phi[1], [[1.0625, 1]])
    assert_allclose(phi[2], [[0.85, 1]])


def test_equation_3_gives_the_wealth_of_equation_1():
    rng = np.random.default_rng(0)
    g, x0 = rng.uniform(0.8, 1.3, (6, 4, 3)), rng.random(3)
    w, u, _ = dynamics.follow(lambda x, history: np.sin(x), x0, g)
    phi = dynamics.compounded(g)
    assert_allclose(w[:, 4], phi[1] @ x0 + sum((phi[j] * u[:, j - 1]).sum(axis=1) for j in phi))

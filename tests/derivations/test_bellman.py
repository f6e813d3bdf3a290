import numpy as np
from pytest import approx

from mpo_teach.derivations import bellman
from mpo_teach.numerics.interpolation import Curve, condensed
from mpo_teach.numerics.newton import best_holdings

G, P = np.array([[1.3, 1], [0.9, 1]]), np.array([0.5, 0.5])
MENU = np.c_[np.linspace(0, 1, 901), np.linspace(1, 0, 901)]


def test_two_tosses_by_hand():
    grid = np.arange(500, 1601, 10.0)
    rules = bellman.backward(
        bellman.distance(1150), 2, lambda k, V: bellman.step_by_trial(V, grid, MENU, G, P)
    )
    assert rules[0][grid == 900, 0] == approx(500, abs=1)
    assert rules[1][np.isin(grid, [850, 1050]), 0] == approx([600, 200], abs=1)


def test_newtons_method_finds_what_trying_everything_finds():
    w, grid = np.linspace(0, 3, 61), np.linspace(0.2, 2, 40)
    V = Curve(w, np.exp(-5 * w), -5 * np.exp(-5 * w))
    tried, holdings = bellman.step_by_trial(V, grid, MENU, G, P)
    start = np.outer(grid, [0, 1])
    best = best_holdings(V, G, P, -np.eye(2), np.zeros(2), start, np.full((40, 2), -1))
    assert best.settled.all() and best.holdings == approx(holdings, abs=2e-3)
    assert best.value == approx(tried(grid), rel=1e-5)


def test_the_aim_and_the_price():
    assert bellman.aim_gap(1150, 990, 990) == bellman.aim_gap(900, 900, 800) == 0
    assert bellman.priced(bellman.distance(2), 0.5)(np.array([4.0])) == 2


def test_a_curve_stays_convex_at_a_kink():
    w = np.array([-2, -1, 0.1, 1, 2])
    slopes = Curve(w, abs(w), np.sign(w)).derivatives(np.linspace(-2, 2, 999))[1]
    assert np.diff(slopes).min() > -1e-12


def test_condensing_keeps_three_moments_and_the_range():
    w, p = np.random.default_rng(0).lognormal(size=999), np.full(999, 1 / 999)
    few, q = condensed(w, p, np.arange(5.0))
    assert len(few) == 2 * (4 + 3)  # four cells, and three beyond them that double in width
    assert w.min() <= few.min() and few.max() <= w.max()
    assert [q @ few**j for j in range(4)] == approx([p @ w**j for j in range(4)])

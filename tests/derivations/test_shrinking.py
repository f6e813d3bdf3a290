from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mpo_teach as mpo
from mpo_teach.derivations import shrinking
from tests.helpers.coin_toss import PATHS, X0


def test_the_moments_by_hand():
    # Gains of 1.2 and 1.0 have the mean 1.1 and the sample variance 0.02
    g, Sigma = shrinking.moments(np.array([[100.0], [120], [120]]), 2)
    assert_allclose(g, [1.21])
    assert_allclose(Sigma, [[1.23**2 - 1.21**2]])


def test_the_fallback_by_hand():
    assert shrinking.fallback(1.05, 0.9, 0) == pytest.approx(0.945)
    assert shrinking.fallback(1.05, 0.9, 1) == pytest.approx(1.045)
    assert shrinking.fallback(0.98, 0.9, 1) == 0.98


def test_the_risk_weights_by_hand():
    assert_allclose(shrinking.risk_weights(np.array([4.0, 1, 0, 3])), [2, 0, 6])
    assert_allclose(shrinking.risk_weights(np.array([4.0, 1, 0, 3]), printed=True), [2, 0, 7])
    assert_allclose(shrinking.risk_weights(np.array([4.0, 0, 0])), [2, 2])
    assert shrinking.risk_weights(np.ones(12), True).sum() == pytest.approx(14.02, abs=0.005)


def test_the_loop_by_hand():
    asked = []

    def half_and_half(k, x, Phi_k, gamma):
        asked.append((k, Phi_k, *gamma))
        return np.full(2, x.sum() / 2)

    x = shrinking.horizon(X0, PATHS[1], 1.08, np.array([1.0, 2.0]), half_and_half)
    assert asked == [(0, 1.08, 1, 2), (1, pytest.approx(0.96), 3)]  # 1.08 / 1.125
    assert_allclose(x, [0.478125, 0.5625])


@pytest.mark.parametrize(("update", "fallback"), [("corrected", "return"), ("printed", "gain")])
def test_the_backtest_is_this_loop_on_real_prices(update, fallback):
    prices, T, h, lookback = mpo.examples.daily_prices(), 6, 21, 252
    settings = {"periods": T, "cash_rate": None, "weight_update": update, "fallback": fallback}
    run = mpo.backtest(prices, "2007-06-01", 3, target=1.06, **settings)
    P, first, weights, fallbacks = prices.to_numpy(), prices.index.get_loc("2007-06-01"), [], []

    def decide(k, x, Phi_k, gamma):
        row = first + h * len(weights)
        market = mpo.Market(*shrinking.moments(P[row - lookback : row + 1], h), T - k)
        problem = mpo.Problem(market, x, risk_weights=gamma, constraints=mpo.NoShortSelling())
        fallbacks.append(Phi_k > (top := mpo.max_target(problem)))
        used = shrinking.fallback(top, 0.9, fallback == "return") if fallbacks[-1] else Phi_k
        x_plus = mpo.solve(replace(problem, target=used)).expected_holdings[0]
        weights.append(x_plus / x.sum())
        return x_plus

    x, closes = np.full(3, 1 / 3), P[first : first + 3 * T * h + 1 : h]
    for gains in (closes[1:] / closes[:-1]).reshape(3, T, 3):
        x = shrinking.horizon(x, gains, 1.06 * x.sum(), np.ones(T), decide, update == "printed")
    assert_allclose(run.weights, weights, atol=1e-7)
    assert run.wealth.iloc[-1] == pytest.approx(x.sum(), rel=1e-8)
    assert list(run.decisions["fell back"]) == fallbacks and 0 < sum(fallbacks) < len(fallbacks)

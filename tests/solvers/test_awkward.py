"""Inputs that trip up portfolio optimisers, each with its answer by hand."""

from dataclasses import replace

import numpy as np
import pytest

import mpo_teach as mpo
from mpo_teach.numerics import active_set, backends

MEAN, COVARIANCE = [1.05, 1.10], np.diag([0.01, 0.04])


def problem(target=None, mean=MEAN, covariance=COVARIANCE, periods=1, wealth=1, constraints=None):
    initial = wealth * np.eye(len(mean))[0]
    constraints = [mpo.NoShortSelling()] if constraints is None else constraints
    market = mpo.Market(mean, covariance, periods)
    return mpo.Problem(market, initial, target, constraints=constraints)


@pytest.fixture(params=["reduced", "literal"])
def solve(request):
    return lambda problem: mpo.solve(problem, method=request.param)


@pytest.mark.parametrize(
    ("case", "holdings", "risk"),
    [
        (problem(1.08), [0.4, 0.6], 0.016),
        (problem(1.02), [0.8, 0.2], 0.008),
        (problem(1.10), [0, 1], 0.04),
        (problem(1.15, constraints=[mpo.HoldingBounds(-1, 2)]), [-1, 2], 0.17),
        (problem(1.08, wealth=1e-3), [0.4e-3, 0.6e-3], 0.016e-6),
        (problem(1.08, wealth=1e9), [0.4e9, 0.6e9], 0.016e18),
        (problem(1.00032, [1.0002, 1.0004], np.diag([1e-8, 4e-8])), [0.4, 0.6], 1.6e-8),
        (
            problem(1.04, [1, 1.06, 1.10], np.diag([0, 0.0064, 0.0225])),
            [0.451034, 0.372414, 0.176552],
            0.04**2 / (0.06**2 / 0.0064 + 0.1**2 / 0.0225),
        ),
    ],
)
def test_one_period_by_hand(solve, case, holdings, risk):
    solution = solve(case)
    np.testing.assert_allclose(solution.expected_holdings[0], holdings, atol=1e-6 * sum(holdings))
    assert solution.risk == pytest.approx(risk, rel=1e-7, abs=0)


def test_the_solution_says_whether_the_target_binds(solve):
    assert solve(problem(1.08)).target_binds
    assert not solve(problem(1.02)).target_binds
    assert "does not bind" in repr(solve(problem(1.02)))
    assert "does not bind" not in repr(solve(problem(1.08)))


@pytest.mark.parametrize(
    ("target", "periods", "top"), [(1.12, 1, 1.10), (1.25, 2, 1.21), (1.1000001, 1, 1.10)]
)
def test_out_of_reach(solve, target, periods, top):
    with pytest.raises(mpo.InfeasibleError, match="maximum") as caught:
        solve(problem(target, periods=periods))
    assert caught.value.max_target == pytest.approx(top, rel=1e-9)


def test_no_top_without_constraints():
    free = problem(constraints=[])
    assert mpo.max_target(free) == np.inf
    assert mpo.frontier(free).targets[[0, -1]] == pytest.approx([1.06, 1.10])


@pytest.mark.parametrize(
    ("case", "risk"),
    [
        (problem(mean=[1.05, 1.05]), 0.008),
        (problem(mean=[1.05, 1.05], constraints=[]), 0.008),
        (problem(mean=[1.10, 1.05], covariance=[[0.01, 0.015], [0.015, 0.04]]), 0.01),
    ],
)
def test_a_frontier_of_one_point(case, risk):
    assert mpo.frontier(case).risk == pytest.approx([risk])


def test_singular_covariances(solve):
    twins = [[0.01, 0.01, 0], [0.01, 0.01, 0], [0, 0, 0.04]]
    assert solve(problem(1, [1.05, 1.05, 1.10], twins)).risk == pytest.approx(0.008)
    longer = solve(problem(1.25, [1.05, 1.05, 1.10], twins, 3)).risk
    assert longer == pytest.approx(solve(problem(1.25, periods=3)).risk, rel=1e-7)
    hedged = solve(problem(1, covariance=[[0.01, -0.02], [-0.02, 0.04]]))
    np.testing.assert_allclose(hedged.expected_holdings[0], [2 / 3, 1 / 3], atol=1e-6)
    assert np.sqrt(hedged.risk) < 1e-6
    assert hedged.table()["wealth", "volatility"].iloc[-1] < 1e-6


def test_one_asset(solve):
    solution = solve(problem(None, [1.05], [[0.01]], 2))
    assert (solution.expected_wealth[-1], solution.risk) == pytest.approx((1.1025, 0.02215))


def test_arbitrage_solves_and_warns(solve):
    gains = np.random.default_rng(0).normal(1.01, 0.05, (3, 6))
    with pytest.warns(mpo.ModelWarning, match="arbitrage"):
        few = solve(problem(1.0, gains.mean(axis=0), np.cov(gains.T), 2))
    assert few.expected_wealth[-1] >= 1 - 1e-9
    with pytest.warns(mpo.ModelWarning, match="arbitrage"):
        two = solve(problem(1.02, [1.01, 1.02, 1.1], np.diag([0, 0, 0.04])))
    assert two.risk == pytest.approx(0, abs=1e-12)


def test_a_return_or_a_percentage_as_the_target(solve):
    with pytest.warns(mpo.ModelWarning, match=r"1\.08"):
        assert solve(problem(0.08)).risk == pytest.approx(0.008)
    with pytest.raises(mpo.InfeasibleError, match=r"1\.08"):
        solve(problem(8))
    with pytest.warns(mpo.ModelWarning, match=r"1\.08"):
        assert solve(problem(8, constraints=[])).expected_wealth[-1] == pytest.approx(8)


def test_conflicting_bounds_take_the_blame(solve):
    bounds = [mpo.NoShortSelling(), mpo.HoldingBounds(lower=0.4), mpo.MaxShare(0.9)]
    case = problem(1.01, [1.05, 1.06, 1.07], np.eye(3) / 100, constraints=bounds)
    for call in solve, mpo.max_target, mpo.frontier:
        with pytest.raises(mpo.InfeasibleError, match="HoldingBounds") as caught:
            call(case)
        assert not any(word in str(caught.value) for word in ("target", "MaxShare", "NoShort"))


def test_an_unconverged_answer_is_never_returned(monkeypatch):
    case = mpo.examples.equity_bond_cash()
    monkeypatch.setattr(active_set, "MAX_PIVOTS", 1)
    assert mpo.solve(case).risk == pytest.approx(0.02477915, abs=1e-8)
    monkeypatch.setitem(backends.OSQP_SETTINGS, "max_iter", 2)
    assert mpo.solve(case).risk == pytest.approx(0.02477915, abs=1e-8)
    monkeypatch.setitem(backends.CLARABEL_SETTINGS, "max_iter", 2)
    for method in "reduced", "literal":
        with pytest.raises(mpo.SolverError):
            mpo.solve(case, method=method)


def test_the_order_of_targets_does_not_matter():
    case, targets = mpo.examples.equity_bond_cash(), np.linspace(0.99, 1.25, 14)
    up, down = mpo.frontier(case, targets), mpo.frontier(case, targets[::-1])
    np.testing.assert_array_equal(up.risk, down.risk[::-1])
    assert np.isnan(up.risk).tolist() == (targets > 1.227).tolist()
    for target, swept in zip(targets[:-2], up.solutions, strict=False):
        alone = mpo.solve(replace(case, target=target))
        assert swept.problem.target == target
        np.testing.assert_allclose(swept.expected_holdings, alone.expected_holdings, atol=1e-7)

"""Shares, and the special points of a frontier, against the closed forms and a fine grid."""

from dataclasses import replace

import numpy as np
import pytest

import mpo_teach as mpo

PAPER = mpo.examples.equity_bond_cash()
MEAN, SIGMA = np.array([1.05, 1.10]), np.diag([0.01, 0.04])
TWO = mpo.Problem(mpo.Market(MEAN, SIGMA, assets=["A", "B"]), {"A": 500})
PROBLEMS = [
    PAPER,
    replace(PAPER, initial=[0, 0, 1e4], risk_weights=[1, 1, 1, 1]),
    replace(PAPER, initial=[0, 0, 0], target=None, cash_flows=[100, 100, 100, 100]),
]


def test_the_table_by_hand():
    table = mpo.frontier(TWO, [1.075]).table()
    assert list(table)[2:] == ["volatility", "share of A", "share of B"]
    assert table.iloc[0].tolist() == pytest.approx([3125, 537.5, 0.0125**0.5, 0.5, 0.5])
    assert mpo.frontier(PAPER, [2.0]).table().isna().all(axis=None)


def test_there_are_no_shares_of_nothing():
    late = replace(PROBLEMS[2], cash_flows=[0, 100, 0, 0], target_wealth=105)
    assert mpo.solve(late).shares().sum(axis=1, skipna=False).tolist() == pytest.approx(
        [np.nan, 1, 1, 1], nan_ok=True
    )


@pytest.mark.parametrize("riskless", [None, 1.02, 1.055])
def test_the_best_sharpe_ratio_is_the_tangency_portfolio(riskless):
    z = np.linalg.solve(SIGMA, MEAN - (riskless or 1))
    best = mpo.frontier(TWO).best_sharpe(riskless)
    np.testing.assert_allclose(best.shares().iloc[0], z / z.sum(), rtol=1e-3)


def test_with_cash_the_best_point_is_where_the_cash_runs_out():
    market = mpo.Market([*MEAN, 1.02], np.diag([0.01, 0.04, 0]))
    curve = mpo.frontier(mpo.Problem(market, [0, 0, 1], constraints=[mpo.NoShortSelling()]))
    np.testing.assert_allclose(curve.best_sharpe().shares().iloc[0], [0.6, 0.4, 0], atol=1e-4)


@pytest.mark.parametrize("family", [mpo.OpenLoop(), mpo.AffineRecourse(2), mpo.WealthFeedback()])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_points_of_several_periods(problem, family):
    curve = mpo.frontier(problem, family=family)
    unit, tree = problem.initial.sum() or 1, mpo.exact_tree(problem.market)

    def simulated(solution):
        final = mpo.simulate(solution.policy, problem.initial, tree.gains).wealth[:, -1] / unit
        return final.mean(), final.std()

    point = curve.at_volatility(curve.volatility[25])
    assert simulated(point) == pytest.approx((curve.targets[25], curve.volatility[25]), rel=1e-6)
    sure = curve.targets[0]  # cash
    mean, deviation = simulated(curve.best_sharpe())
    grid = (curve.targets[1:] - sure) / curve.volatility[1:]
    assert grid.max() * (1 - 1e-5) <= (mean - sure) / deviation <= grid.max() * 1.01


def test_a_volatility_beyond_the_targets_drawn_is_found():
    share = mpo.frontier(TWO, [1.07]).at_volatility(0.17**0.5).shares().iloc[0]
    assert share.tolist() == pytest.approx([-1, 2])  # 0.01 + 4 · 0.04


def test_points_that_do_not_exist():
    with pytest.raises(mpo.InfeasibleError, match="from 0.0894427 up"):
        mpo.frontier(TWO).at_volatility(0.05)
    with pytest.raises(mpo.InfeasibleError, match="volatility of 10"):
        mpo.frontier(PAPER).at_volatility(10)
    with pytest.raises(mpo.InputError, match="without end"):
        mpo.frontier(TWO).best_sharpe(1.07)
    with pytest.raises(mpo.InputError, match="more than the riskless"):
        mpo.frontier(PAPER).best_sharpe(1.5)
    with pytest.raises(mpo.InputError, match="1.03"):
        mpo.frontier(PAPER).best_sharpe(0.03)


def test_a_frontier_under_another_name_keeps_its_family():
    problem = mpo.examples.equity_bond_cash()
    curve = mpo.frontier(problem, [1.1], mpo.AffineRecourse(2))
    mean = curve.at_volatility(0.1).expected_wealth[-1]
    as_stored_of_old = mpo.Frontier(problem, curve.name, curve.targets, curve.solutions)
    for other in replace(curve, name="Open loop"), as_stored_of_old:
        assert other.at_volatility(0.1).expected_wealth[-1] == pytest.approx(mean, abs=1e-10)

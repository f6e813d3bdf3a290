from dataclasses import replace

import numpy as np
import pytest

import mpo_teach as mpo

PAPER = mpo.examples.equity_bond_cash()
GAINS = mpo.sample.lognormal(PAPER.market, 30)


def run(problem, gains=GAINS, **settings):
    return mpo.simulate(mpo.ShrinkingHorizon(problem, **settings), problem.initial, gains)


def test_with_no_surprises_it_follows_the_plan():
    path = PAPER.market.mean_gain[None]
    floor = mpo.WealthFloor(2, 1.2)
    cap = mpo.LinearConstraint(trades={"Equity": 1}, lower=-0.05)
    extras = [mpo.NoShortSelling(), floor, cap, mpo.MaxShare({"Bond": [1, 1, 0.2, 0.3]})]
    problem = replace(PAPER, target=1.3, constraints=extras, cash_flows=[0, 0.12, 0, 0])
    planned = mpo.solve(problem).expected_holdings
    np.testing.assert_allclose(run(problem, path).holdings[0], planned, atol=1e-6)


def test_constraints_hold_on_every_path_and_the_shortcut_changes_nothing():
    shared = run(PAPER, fallback="return")
    each = run(replace(PAPER, constraints=[mpo.HoldingBounds(lower=0)]), fallback="return")
    assert shared.holdings.min() > -1e-9
    np.testing.assert_allclose(shared.holdings, each.holdings, atol=1e-6)


def test_the_fallback_is_reachable_when_every_asset_loses():
    market = mpo.Market([0.9, 0.8], np.diag([0.04, 0.01]), 2)
    problem = mpo.Problem(market, [0, 1], 1.1, constraints=[mpo.NoShortSelling()])
    held = run(problem, market.mean_gain[None], fallback="return").holdings[0]
    np.testing.assert_allclose(held, [[1, 0], [0.9, 0]], atol=1e-7)


def test_rows_across_periods_are_refused_at_the_start():
    total = mpo.LinearConstraint(trades=np.ones((4, 3)), upper=1)
    with pytest.raises(mpo.InputError, match="carried forward"):
        mpo.ShrinkingHorizon(replace(PAPER, constraints=[total]))


def test_standard_errors_match_the_spread_over_seeds():
    solution = mpo.solve(PAPER)
    draws = [mpo.sample.lognormal(PAPER.market, 2000, seed) for seed in range(200)]
    tables = np.array([mpo.evaluate(solution, gains) for gains in draws])
    claimed, measured, error = tables.transpose(2, 0, 1)
    np.testing.assert_allclose(measured.std(axis=0), error.mean(axis=0), rtol=0.15)
    np.testing.assert_allclose(measured.mean(axis=0), claimed[0], rtol=0.01)
    bare = mpo.evaluate(solution.policy, draws[0], PAPER)
    np.testing.assert_array_equal(bare["measured"], measured[0])

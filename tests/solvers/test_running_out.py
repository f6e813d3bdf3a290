"""Savers and retirees: running out of money is an outcome, and a simple mix never does better."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import mpo_teach as mpo
from tests.helpers.every_path import paths_of

LONG = [mpo.NoShortSelling()]
WITH_CASH = mpo.Market([1.07, 1.02], np.diag([0.18**2, 0]), 30)
WITH_BOND = mpo.Market([1.07, 1.035], np.diag([0.18**2, 0.06**2]), 30)


def retiree(market, spending):
    return mpo.Problem(market, [0, 1e6], cash_flows=[-spending] * market.periods, constraints=LONG)


@pytest.mark.parametrize("cash", [None, 1])
def test_a_riskless_asset_holds_the_debt_whether_or_not_it_is_named(cash):
    problem = retiree(replace(WITH_CASH, cash=cash), 40_000)
    assert mpo.solve_dynamic(problem, risk=mpo.Shortfall(5e5)).risk == approx(2.18e10, rel=2e-3)


@pytest.mark.parametrize("spending", [500, 40_000])
def test_a_retiree_with_stocks_and_bonds(spending):
    problem, risk = retiree(WITH_BOND, spending), mpo.Shortfall(2e5)
    solution, gains = mpo.solve_dynamic(problem, risk=risk), mpo.sample.lognormal(WITH_BOND, 40_000)

    def final(policy):
        return mpo.simulate(policy, problem.initial, gains).wealth[:, -1]

    ours = final(solution.policy)
    losses = (2e5 - ours).clip(0) ** 2
    assert solution.risk == approx(losses.mean(), abs=4 * losses.std() / 200 + 1)
    assert solution.chance_of_debt == approx((ours < 0).mean(), abs=0.002)
    assert (solution.chance_of_debt > 0.01) == (spending > 500)
    for weight in 0, 0.15, 0.3, 0.6:
        theirs = final(mpo.ConstantMix(problem, [weight, 1 - weight]))
        assert losses.mean() <= ((2e5 - theirs).clip(0) ** 2).mean()
    assert solution.policy.at(20, spending - 100) == approx([0, -100])


@pytest.mark.filterwarnings("ignore:This policy ends in debt")
@pytest.mark.parametrize("bond", [[1.02, 1.02], [1.06, 0.99]])
def test_with_debts_against_trying_every_weight_at_every_node(bond):
    g, menu = np.c_[[1.3, 0.85], bond], np.linspace(0, 1, 81)[:, None]

    def least(w, k):
        if k == 3:
            return (0.1 - w).clip(0) ** 2
        total = (w - 0.36)[..., None, None]
        following = total * g[:, 1] + total.clip(0) * menu * (g[:, 0] - g[:, 1])
        return least(following, k + 1).mean(axis=-1).min(axis=-1)

    market = mpo.Market(g.mean(axis=0), np.cov(g.T, ddof=0), 3)
    problem = mpo.Problem(market, [0, 1], cash_flows=[-0.36] * 3, constraints=LONG)
    solution = mpo.solve_dynamic(problem, g, risk=mpo.Shortfall(0.1))
    assert solution.risk == approx(least(np.array(1.0), 0), rel=1e-3)
    w = mpo.simulate(
        solution.policy, [0, 1], paths_of(g[:, None].repeat(3, 1), [0.5] * 2)[0]
    ).wealth
    assert solution.chance_of_debt == (w[:, -1] < 0).mean() > 0


def test_a_level_that_cash_alone_reaches_has_no_risk():
    problem = retiree(WITH_CASH, 0)
    solution = mpo.solve_dynamic(problem, risk=mpo.Shortfall(1.8e6))
    assert solution.risk == 0 and solution.measure == mpo.Shortfall(1.8e6)
    # Of all such policies it is the richest: the level's present value in cash, and the rest bold
    spare = 1e6 - 1.8e6 / 1.02**30
    assert solution.expected_wealth[-1] == approx(1.8e6 + spare * 1.07**30)
    run = mpo.simulate(solution.policy, problem.initial, mpo.sample.lognormal(WITH_CASH, 5000))
    assert run.wealth[:, -1].min() >= 1.8e6


def test_no_shortfall_with_unlimited_loans_and_outcomes_of_ones_own():
    problem = mpo.Problem(WITH_CASH, [0, 1])
    assert mpo.solve_dynamic(problem, [[1.3, 1.02], [0.9, 1.02]], risk=mpo.Shortfall(1.5)).risk == 0


def test_a_policy_that_seeks_small_debts_is_pointed_out_and_the_advice_works():
    market = mpo.Market([1.05, 1.01], np.diag([0.17**2, 0]), 30)
    saver = mpo.Problem(market, [0, 0], cash_flows=[1] * 20 + [-2.5] * 10, constraints=LONG)
    with pytest.warns(mpo.ModelWarning, match=r"chance of 99%.*Shortfall\(5\)"):
        mpo.solve_dynamic(saver, risk=mpo.Shortfall(0))
    assert mpo.solve_dynamic(saver, risk=mpo.Shortfall(5)).chance_of_debt < 0.15


def test_a_constant_mix_pays_the_cash_flows_and_holds_a_debt_in_cash():
    market = mpo.Market([1.1, 1.05], np.diag([0.04, 0]), 4, assets=["Stock", "Cash"])
    problem = mpo.Problem(market, {"Cash": 90}, cash_flows=[10, -93, -10, 30])
    glide = {"Cash": [0.4, 0.5, 0.6, 1], "Stock": [0.6, 0.5, 0.4, 0]}
    run = mpo.simulate(mpo.ConstantMix(problem, glide), problem.initial, [[[0.9, 1.05]] * 4])
    expected = [[60, 40], [1.5, 1.5], [0, 2.925 - 10], [0, 30 - 7.075 * 1.05]]
    assert run.holdings[0] == approx(np.array(expected))
    assert mpo.ConstantMix(problem, glide).table()["Stock"].tolist() == glide["Stock"]


@pytest.mark.parametrize(("weights", "complaint"), [([60, 40], "sum to 100"), ([1], "shape")])
def test_a_constant_mix_refuses_what_are_no_weights(weights, complaint):
    with pytest.raises(mpo.InputError, match=complaint):
        mpo.ConstantMix(retiree(WITH_CASH, 1), weights)
    with pytest.raises(mpo.InputError, match="a Problem"):
        mpo.ConstantMix(WITH_CASH, [0.6, 0.4])

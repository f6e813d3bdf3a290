"""`evaluate` speaks up when its figures are not those of the problem, or rest on a few paths."""

import numpy as np
import pytest

import mpo_teach as mpo

MARKET = mpo.Market([1.05, 1.01], np.diag([0.17**2, 0]), 30, cash=1)
GAINS = mpo.sample.lognormal(MARKET, 2000)


@pytest.mark.parametrize(("start", "flow"), [(0, 1), (1e6, -500)])
def test_a_policy_that_ignores_the_cash_flows(start, flow):
    problem = mpo.Problem(MARKET, [0, start], cash_flows=[flow] * 30)
    with pytest.warns(mpo.ModelWarning, match=f"add up to 0, .* cash flow is {flow}.*ConstantMix"):
        mpo.evaluate(mpo.WealthPolicy(MARKET, [0.6, 0.4]), GAINS, problem)
    table = mpo.evaluate(mpo.ConstantMix(problem, [0.6, 0.4]), GAINS, problem)
    _, mean, error = table.loc["expected final wealth"]
    expected = start * 1.034**30 + flow * (1.034 ** np.arange(1, 31)).sum()
    assert mean == pytest.approx(expected, abs=3 * error)


def test_a_policy_that_makes_money_out_of_nothing():
    with pytest.warns(mpo.ModelWarning, match="add up to 0.1, but the problem's cash flow is 0"):
        mpo.evaluate(lambda x, past: [0, 0.1], GAINS, mpo.Problem(MARKET, [0, 1]))


def test_costs_are_no_cash_flow():
    problem = mpo.Problem(MARKET, [0, 1], cash_flows=[0.1] * 30)
    free, dear = (
        mpo.evaluate(mpo.ConstantMix(problem, [0.6, 0.4]), GAINS, problem, cost_rate=rate)
        for rate in (0, 0.01)
    )
    assert dear.iloc[0, 1] < free.iloc[0, 1]


def test_an_estimate_that_a_few_paths_make_up_is_pointed_out_at_every_seed():
    problem = mpo.Problem(MARKET, [0, 1], 2.5)
    heavy, light = mpo.solve(problem, mpo.WealthFeedback()), mpo.solve(problem)
    for seed in range(8):
        gains = mpo.sample.lognormal(MARKET, 10_000, seed)
        with pytest.warns(mpo.ModelWarning, match="paths make up half of the measured risk"):
            mpo.evaluate(heavy, gains)
        for risk in None, mpo.CVaR(0.01):  # a warning would be an error
            mpo.evaluate(light, gains, risk=risk)

import numpy as np
import pytest

import mpo_teach as mpo
from tests.helpers import brute_force


def any_policy(rng, market, memory):
    T, n = market.shape
    times = [(k, i) for k in range(1, T) for i in range(max(k - memory + 1, 1), k + 1)]
    reactions = {time: (np.eye(n) - 1 / n) @ rng.normal(size=(n, n)) for time in times}
    return mpo.AffinePolicy(market, rng.normal(size=(T, n)), reactions)


@pytest.mark.parametrize("memory", [0, 1, 2, 3])
def test_lemma_2_holds_for_any_policy(memory):
    rng = np.random.default_rng(memory)
    market = brute_force.random_market(rng, 3, 4)
    policy, gains = any_policy(rng, market, memory), brute_force.tree_paths(market)
    x = mpo.simulate(policy, [1, 2, 3], gains).holdings * gains
    exact = mpo.moments(policy, [1, 2, 3])
    np.testing.assert_allclose(exact.mean[1:], x.mean(axis=0))
    for k in range(4):
        np.testing.assert_allclose(exact.covariance[k + 1], np.cov(x[:, k].T, bias=True))


def test_each_term_of_equation_12_is_its_expectation():
    rng = np.random.default_rng(0)
    market = brute_force.random_market(rng, 3, 3)
    policy, g = any_policy(rng, market, 1), brute_force.tree_paths(market)
    after, surprise = mpo.simulate(policy, [1, 2, 3], g).holdings, g - market.mean_gain
    x = g[:, 1] * after[:, 1]
    old = g[:, 2] * (x - x.mean(axis=0))
    reaction = g[:, 2] * (surprise[:, 1] @ policy.reaction(2).T)
    fresh = surprise[:, 2] * after[:, 2].mean(axis=0)
    sums = old.T @ old, reaction.T @ reaction, old.T @ reaction + reaction.T @ old, fresh.T @ fresh
    np.testing.assert_allclose(mpo.covariance_terms(policy, [1, 2, 3])[2], np.array(sums) / len(g))


def test_wealth_is_equation_3():
    rng = np.random.default_rng(0)
    market = brute_force.random_market(rng, 2, 3)
    policy, g = any_policy(rng, market, 0), mpo.sample.lognormal(market, 1)[0]
    later = sum(g[j:].prod(axis=0) @ policy.nominal[j] for j in range(3))
    wealth = mpo.simulate(policy, [1, 2], g[None]).wealth[0, -1]
    assert wealth == pytest.approx(g.prod(axis=0) @ [1, 2] + later)


def test_a_transposed_reaction_is_noticed():
    problem = mpo.examples.equity_bond_cash()
    policy = mpo.solve(problem).policy
    with pytest.warns(mpo.ModelWarning, match="transposed"):
        mpo.AffinePolicy(problem.market, policy.nominal, {1: policy.reaction(1).T})


def test_costs_come_out_of_the_portfolio():
    market = mpo.Market([1.1, 1.1, 1], np.diag([0.01, 0.01, 0]), 2, cash=2)
    policy = mpo.WealthPolicy(market, [[1, 0, 0], [0, 1, 0]])
    run = mpo.simulate(policy, [0, 0, 100], np.ones((1, 2, 3)), cost_rate=0.01)
    first = 100 / 1.01
    np.testing.assert_allclose(
        run.holdings[0], [[first, 0, 0], [0, first * 0.99 / 1.01, 0]], atol=1e-12
    )
    np.testing.assert_allclose(run.costs, 0.01 * run.turnover)
    np.testing.assert_allclose(run.trades.sum(axis=2), -run.costs)


def test_summary_by_hand():
    def lever_up_after_a_rise(holdings, history):
        rose = history[:, -1, :1] > 1 if history.shape[1] else np.zeros((len(holdings), 1))
        return rose * np.array([1.0, -1.0])

    gains = [[[2, 1], [1.5, 1]], [[0.5, 1], [1, 1]]]
    run = mpo.simulate(lever_up_after_a_rise, [1, 0], gains, cash=1, probabilities=[0.25, 0.75])
    summary = run.summary(target_wealth=1)
    assert run.wealth[:, -1].tolist() == [3.5, 0.5]
    expected = {
        "mean final wealth": 1.25,
        "variance of final wealth": 1.6875,
        "median": 0.5,
        "95% quantile": 3.5,
        "chance of going short": 0.25,
        "99% short position": 1,
        "median leverage": 1,
        "99% leverage": 2,
        "mean turnover": 0.25,
        "chance of missing the target": 0.75,
    }
    assert summary[list(expected)].to_dict() == pytest.approx(expected)

from dataclasses import replace

import numpy as np
import pytest

import mpo_teach as mpo
from tests.helpers import brute_force

PAPER = mpo.examples.equity_bond_cash()


def test_no_short_position_at_any_node():
    tree = mpo.exact_tree(PAPER.market)
    solution = mpo.solve_tree(PAPER, tree)
    assert (tree.paths, round(solution.risk, 6)) == (256, 0.032367)
    brute_force.assert_keeps_its_promise(solution, tree.gains)
    assert mpo.simulate(solution.policy, PAPER.initial, tree.gains).holdings.min() > -1e-8
    with pytest.raises(mpo.InputError, match="leaves the tree"):
        mpo.simulate(solution.policy, PAPER.initial, mpo.sample.lognormal(PAPER.market, 3))


@pytest.mark.parametrize("seed", range(3))
def test_constraints_on_average_give_wealth_feedback(seed):
    problem = brute_force.random_problem(seed, flows=True)
    solution = mpo.solve_tree(problem, mpo.exact_tree(problem.market), at_nodes=False)
    assert solution.risk == pytest.approx(mpo.solve(problem, mpo.WealthFeedback()).risk, rel=1e-6)


def test_shares_and_trades_are_limited_at_every_node():
    limits = [mpo.MaxShare(0.6), mpo.LinearConstraint(trades={"Bond": 1}, upper=0.3)]
    problem = replace(PAPER, target=1.1, constraints=[mpo.NoShortSelling(), *limits])
    tree = mpo.sampled_tree(problem.market, [6, 4, 4, 4], seed=1)
    run = mpo.simulate(mpo.solve_tree(problem, tree).policy, problem.initial, tree.gains)
    assert (run.holdings / run.wealth[:, :-1, None]).max() == pytest.approx(0.6, abs=1e-7)
    assert run.trades[..., 1].max() == pytest.approx(0.3, abs=1e-7)


def test_the_exact_tree_has_the_markets_moments():
    market = brute_force.random_market(np.random.default_rng(0), 3, 2)
    flat = mpo.exact_tree(market).gains.reshape(-1, 6)
    np.testing.assert_allclose(flat.mean(axis=0), market.mean_gain.ravel())
    covariance = np.cov(flat.T, bias=True)
    np.testing.assert_allclose(covariance[3:, 3:], market.covariance[1])
    np.testing.assert_allclose(covariance[:3, 3:], 0, atol=1e-16)


def test_a_tree_too_large_is_refused_with_its_size():
    def longer(T):
        return mpo.Market(PAPER.market.mean_gain[0], PAPER.market.covariance[0], T)

    with pytest.raises(mpo.InputError, match="16,777,216"):
        mpo.exact_tree(longer(12))
    with pytest.raises(mpo.InputError, match=r"10\^1000"):
        mpo.sampled_tree(longer(1000), 10)
    with pytest.raises(mpo.InputError, match="262,144 paths"):
        mpo.solve_tree(mpo.Problem(longer(9), [0, 0, 1]), mpo.exact_tree(longer(9)))

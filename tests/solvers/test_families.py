from dataclasses import replace

import numpy as np
import pytest

import mpo_teach as mpo
from tests.helpers import brute_force

LADDER = {
    0: mpo.OpenLoop(),
    1: mpo.AffineRecourse(),
    2: mpo.AffineRecourse(2),
    3: mpo.AffineRecourse(3),
    None: mpo.WealthFeedback(),
}


@pytest.mark.parametrize("family", [mpo.OpenLoop(), mpo.AffineRecourse()])
@pytest.mark.parametrize("seed", range(12))
def test_the_two_methods_agree(seed, family):
    problem = brute_force.random_problem(seed, 3 + seed % 3, 1 + seed % 4, flows=seed % 5 == 0)
    reduced, literal = (mpo.solve(problem, family, method) for method in ("reduced", "literal"))
    assert literal.risk == pytest.approx(reduced.risk, rel=1e-6)
    for solution in reduced, literal:
        brute_force.assert_keeps_its_promise(solution, brute_force.tree_paths(problem.market))


@pytest.mark.parametrize(("seed", "T", "flows"), [(0, 3, 0), (1, 4, 0), (2, 3, 1), (3, 4, 1)])
def test_each_family_equals_brute_force(seed, T, flows):
    problem = brute_force.random_problem(seed, 3, T, flows)
    risks = []
    for memory, family in LADDER.items():
        solution = mpo.solve(problem, family)
        assert solution.risk == pytest.approx(brute_force.least_risk(problem, memory), rel=1e-6)
        brute_force.assert_keeps_its_promise(solution, brute_force.tree_paths(problem.market))
        risks.append(solution.risk)
    assert (np.diff(risks) <= 1e-9 * risks[0]).all()


@pytest.mark.parametrize(
    ("target", "risks", "digits"),
    [
        (1.035, [0.001423, 0.000955, 0.000954, 0.000904], 6),
        (1.10, [0.012231, 0.008090, 0.008082, 0.007739], 6),
        (1.15, [0.03952906, 0.02477915, 0.02475344, 0.02350950], 8),
        (1.20, [0.089971, 0.056006, 0.055945, 0.053251], 6),
    ],
)
def test_the_ladder_on_section_6_2(target, risks, digits):
    problem = mpo.examples.equity_bond_cash(target)
    assert [round(mpo.solve(problem, LADDER[m]).risk, digits) for m in (0, 1, 3, None)] == risks


def test_memory_two_and_repeated_markowitz_on_section_6_2():
    problem = mpo.examples.equity_bond_cash()
    assert round(mpo.solve(problem, LADDER[2]).risk, 6) == 0.024754
    myopic = mpo.repeated_markowitz(problem)
    assert round(myopic.risk, 6) == 0.042118
    brute_force.assert_keeps_its_promise(myopic, brute_force.tree_paths(problem.market))
    run = mpo.simulate(myopic.policy, problem.initial, mpo.sample.lognormal(problem.market, 5000))
    assert run.summary()["chance of going short"] == 0


@pytest.mark.parametrize("seed", range(4))
def test_wealth_feedback_has_the_closed_form_frontier(seed):
    # The best squared Sharpe ratios θ² compound: var = (excess mean)² / (Π (1 + θ²) - 1)
    market = brute_force.random_market(np.random.default_rng(seed), 4, 5, cash=True)
    excess = market.mean_gain[:, :-1] - market.mean_gain[:, -1:]
    pairs = zip(excess, market.covariance[:, :-1, :-1], strict=True)
    compounded = np.prod([1 + e @ np.linalg.solve(Sigma, e) for e, Sigma in pairs])
    solution = mpo.solve(mpo.Problem(market, [0, 0, 0, 1], 1.3), mpo.WealthFeedback())
    assert solution.risk == pytest.approx((1.3 - 1.002**5) ** 2 / (compounded - 1), rel=1e-8)


@pytest.mark.parametrize(
    ("family", "method"), [*((f, "auto") for f in LADDER.values()), (LADDER[1], "literal")]
)
def test_a_saver_who_starts_from_nothing(family, method):
    start = mpo.examples.equity_bond_cash(None)
    saver = replace(start, initial=[0, 0, 0], cash_flows=[100, 100, -50, 100], target_wealth=270)
    solution = mpo.solve(saver, family, method)
    assert solution.expected_wealth[[0, -1]] == pytest.approx([0, 270])
    brute_force.assert_keeps_its_promise(solution, brute_force.tree_paths(saver.market))
    same = replace(saver, initial=[0, 0, 100], cash_flows=[0, 100, -50, 100])
    assert solution.risk == pytest.approx(mpo.solve(same, family).risk, rel=1e-7)
    all_equity = (((100 * 1.04 + 100) * 1.05 - 50) * 1.06 + 100) * 1.06
    assert mpo.max_target(saver) == pytest.approx(all_equity)


@pytest.mark.parametrize("family", [mpo.AffineRecourse(2), mpo.WealthFeedback()])
def test_the_literal_form_refuses_other_families(family):
    with pytest.raises(mpo.InputError, match=r"policy \(7\.1\)"):
        mpo.solve(mpo.examples.equity_bond_cash(), family, "literal")

"""Problems at the edge of what the solvers can do, and a sample of the stress run."""

from dataclasses import replace

import numpy as np
import pytest

import mpo_teach as mpo
from tests.benchmarks import stress
from tests.helpers import awkward, optimality

PAPER = mpo.examples.equity_bond_cash()
pytestmark = pytest.mark.filterwarnings("ignore::mpo_teach.ModelWarning")


@pytest.mark.parametrize("method", ["reduced", "literal"])
@pytest.mark.parametrize("huge", [1e9, 1e12, 1e19, 1e35])
def test_a_huge_bound_is_no_bound_and_a_huge_target_is_out_of_reach(huge, method, capfd):
    bounded = replace(PAPER, constraints=mpo.HoldingBounds(0, huge))
    assert mpo.solve(bounded, method=method).risk == pytest.approx(0.02477915, abs=1e-8)
    capped = replace(PAPER, target=huge, constraints=[mpo.NoShortSelling(), mpo.MaxShare(1)])
    with pytest.raises(mpo.InfeasibleError, match="maximum is 1.22697"):
        mpo.solve(capped, method=method)
    assert capfd.readouterr() == ("", "")


def test_growth_that_would_overflow_is_refused():
    with pytest.raises(mpo.InputError, match=r"10\^301.*one period's gains"):
        mpo.Market([1.5, 2], np.diag([0.01, 0]), 1000)


def test_the_literal_form_takes_a_long_horizon():
    market = mpo.Market([1.002, 1.0005], np.diag([4e-4, 1e-5]), 300)
    problem = mpo.Problem(market, [0, 1], 1.3, constraints=mpo.NoShortSelling())
    plain = mpo.solve(problem).risk
    assert mpo.solve(problem, method="literal").risk == pytest.approx(plain, rel=1e-6)
    safe = mpo.solve(replace(problem, constraints=mpo.ChanceNoShortSelling(0.2)))
    # By Lemma 2, x(k+1) = G(k+1) x⁺(k) has the second moments M ⊙ E x⁺(k) x⁺(k)ᵀ
    exact, y = mpo.moments(safe.policy, [0, 1]), safe.expected_holdings
    squares = exact.covariance[1:].diagonal(0, 1, 2) + exact.mean[1:] ** 2
    deviation = np.sqrt((squares / market.second_moment.diagonal(0, 1, 2) - y**2).clip(0))
    assert (y - 2 * deviation).min() == pytest.approx(0, abs=1e-6)


def test_the_long_only_top_counts_the_cash_flows():
    for flows in [0, 0.2, -0.3, 0.1], [0, -1.04, 0, 0.5]:
        problem = replace(PAPER, cash_flows=flows)
        assert mpo.max_target(problem) == pytest.approx(optimality.top(problem), rel=1e-12)
    with pytest.raises(mpo.InfeasibleError, match="cash flows"):
        mpo.max_target(replace(PAPER, cash_flows=[0, -1.05, 0.5, 0]))


@pytest.mark.parametrize(
    ("case", "seed"),
    [
        (stress.reduced, 7354),  # Clarabel calls it infeasible, though it has only a budget
        (stress.tree, 470),  # next to no risk, where most of Clarabel's tries break a row
        (stress.sampled, 72),  # many policies are as good, and Clarabel could drift among them
        (stress.sampled, 2471),  # the same, with no risk at all
    ],
)
def test_hard_cases_of_the_stress_run(case, seed):
    assert case(seed) == "optimal"


def test_where_no_solver_converges_the_advice_helps():
    # So near an arbitrage that the best plan holds hundreds of times its wealth
    _, problem, place = stress.draw(7840, range(1, 13), range(1, 13))
    problem = awkward.with_target(problem, place, mpo.OpenLoop())
    box = np.full(problem.market.shape, 10 * problem.initial.sum())
    problem = replace(problem, constraints=[*problem.constraints, mpo.HoldingBounds(-box, box)])
    optimality.assert_optimal(mpo.solve(problem, mpo.OpenLoop()), mpo.OpenLoop())


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # brute force checks its own
@pytest.mark.parametrize("case", stress.COUNTS)
def test_the_first_cases_of_the_stress_run(case):
    outcomes = [case(seed) for seed in range(stress.COUNTS[case] // 50)]  # each asserts its own
    assert "optimal" in outcomes


def test_the_independent_check_notices_a_wrong_answer():
    family, best = mpo.AffineRecourse(), mpo.solve(PAPER)
    optimality.assert_optimal(best, family)
    for target, fault in (1.1501, "not optimal"), (1.1499, "infeasible"):
        other = replace(mpo.solve(replace(PAPER, target=target)), problem=PAPER)
        with pytest.raises(AssertionError, match=fault):
            optimality.assert_optimal(other, family)
    with pytest.raises(AssertionError, match="another risk"):
        optimality.assert_optimal(replace(best, risk=0.999 * best.risk), family)

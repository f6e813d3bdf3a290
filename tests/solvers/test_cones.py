from dataclasses import replace

import numpy as np
import pytest

import mpo_teach as mpo
from tests.helpers import brute_force

PAPER = mpo.examples.equity_bond_cash()


def under(*extra, problem=PAPER):
    return replace(problem, constraints=[*problem.constraints, *extra])


@pytest.mark.parametrize(
    ("extra", "risk", "short", "turnover"),
    [
        ([], 0.024779, (0.965, 0.975), 3.0),
        ([mpo.ChanceNoShortSelling(0.2)], 0.032744, (0.023, 0.027), 1.8),
        ([mpo.ChanceNoShortSelling(0.05)], 0.035613, (0, 1e-4), 1.5),
        ([mpo.TurnoverLimit(1.5)], 0.029974, (0.705, 0.715), 1.4),
    ],
)
def test_section_6_2_under_each_limit(extra, risk, short, turnover):
    solution = mpo.solve(under(*extra))
    assert round(solution.risk, 6) == risk
    gains = mpo.sample.lognormal(PAPER.market, 200_000)
    summary = mpo.simulate(solution.policy, PAPER.initial, gains).summary()
    assert short[0] <= summary["chance of going short"] <= short[1]
    assert round(summary["mean turnover"], 1) == turnover


@pytest.mark.filterwarnings("ignore:Some of the gains")
@pytest.mark.parametrize("family", [mpo.OpenLoop(), mpo.AffineRecourse()])
@pytest.mark.parametrize("draw", [mpo.sample.lognormal, mpo.sample.fat_tailed])
def test_the_limits_hold_in_simulation(family, draw):
    problem = under(mpo.ChanceNoShortSelling(0.1), mpo.TurnoverLimit(1.4))
    problem = replace(problem, initial=[0, 0, 50], cash_flows=[0, 5, -5, 0])
    run = mpo.simulate(mpo.solve(problem, family).policy, [0, 0, 50], draw(PAPER.market, 100_000))
    assert (run.holdings < -1e-6).mean(axis=0).max() <= 0.1
    assert run.turnover.sum(axis=1).mean() <= 1.4 * 50 * (1 + 1e-8)


def test_both_bounds_are_tight_on_the_exact_tree():
    gains = brute_force.tree_paths(PAPER.market)
    x = mpo.simulate(mpo.solve(under(mpo.ChanceNoShortSelling(0.2))).policy, [0, 0, 1], gains)
    margin = (x.holdings.mean(axis=0) - 2 * x.holdings.std(axis=0))[1:, :2]
    assert margin.min() == pytest.approx(0, abs=1e-7)
    u = mpo.simulate(mpo.solve(under(mpo.TurnoverLimit(1.5))).policy, [0, 0, 1], gains).trades
    assert np.sqrt((u[..., :2] ** 2).mean(axis=0)).sum() == pytest.approx(1.5, abs=1e-7)


def test_too_strict_a_chance_is_named():
    problem = under(mpo.ChanceNoShortSelling(0.01))
    with pytest.raises(mpo.InfeasibleError, match="ChanceNoShortSelling") as caught:
        mpo.solve(problem)
    top = caught.value.max_target
    assert top == pytest.approx(mpo.max_target(problem))
    assert np.isnan(mpo.frontier(problem, [top - 0.01, top, top + 0.01]).risk).tolist() == [0, 0, 1]


@pytest.mark.parametrize("cone", [mpo.ChanceNoShortSelling(0.2), mpo.TurnoverLimit(2)])
@pytest.mark.parametrize(
    "call",
    [
        lambda p: mpo.solve(p, method="reduced"),
        lambda p: mpo.solve(p, mpo.WealthFeedback()),
        lambda p: mpo.frontier(p, family=mpo.AffineRecourse(2)),
        lambda p: mpo.solve_sampled(p, mpo.exact_tree(p.market).gains),
        lambda p: mpo.solve_tree(p, mpo.exact_tree(p.market)),
    ],
)
def test_what_is_not_supported_is_refused(cone, call):
    with pytest.raises(mpo.InputError, match=type(cone).__name__):
        call(under(cone))

"""The four solvers agree on their options, and a new constraint or measure needs no more code."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mpo_teach as mpo
from mpo_teach.model.constraint_rows import places, rows
from mpo_teach.model.constraints import Constraint
from mpo_teach.model.risk import Measure

PAPER = mpo.examples.equity_bond_cash()
TREE = mpo.exact_tree(PAPER.market)
OUTCOMES = np.stack([level[0] for level in TREE.branches], axis=1)


@pytest.mark.parametrize(("on_paths", "risk"), [(True, 0.032367), (False, 0.0235)])
def test_on_paths_is_another_name_for_at_nodes(on_paths, risk):
    solution = mpo.solve_tree(PAPER, TREE, on_paths=on_paths)
    assert solution.risk == mpo.solve_tree(PAPER, TREE, on_paths).risk
    assert solution.risk == pytest.approx(risk, abs=5e-5)


@pytest.mark.parametrize(
    ("solve", "on_paths"),
    [
        (lambda: mpo.solve(PAPER, risk=mpo.Variance(), cost_rate=0, on_paths=False), False),
        (lambda: mpo.solve_sampled(PAPER, TREE), False),
        (lambda: mpo.solve_sampled(PAPER, TREE, on_paths=True), True),
        (lambda: mpo.solve_tree(PAPER, TREE), True),
        (lambda: mpo.solve_tree(PAPER, TREE, False), False),
        (lambda: mpo.solve_tree(PAPER, TREE, risk=mpo.Shortfall(1.15)), True),
        (lambda: mpo.solve_dynamic(PAPER, OUTCOMES, on_paths=True, cost_rate=0), True),
    ],
)
def test_every_solution_says_truly_whether_it_keeps_the_constraints_on_paths(solve, on_paths):
    solution = solve()
    assert solution.on_paths is on_paths
    lowest = mpo.simulate(solution.policy, PAPER.initial, TREE.gains).holdings.min()
    assert (lowest > -1e-7) == on_paths
    with pytest.warns(mpo.ModelWarning, match="made for an initial wealth of 1,"):
        mpo.simulate(solution.policy, [0, 0, 1e6], TREE.gains)


def test_a_tree_serves_as_paths():
    assert mpo.solve_sampled(PAPER, TREE).risk == pytest.approx(mpo.solve(PAPER).risk)


@pytest.mark.parametrize(
    "solve",
    [
        mpo.solve,
        lambda problem: mpo.solve(problem, method="literal"),
        lambda problem: mpo.solve_sampled(problem, mpo.sample.lognormal(PAPER.market, 300)),
        lambda problem: mpo.solve_tree(problem, mpo.sampled_tree(PAPER.market, 4), False),
    ],
)
def test_every_solver_names_a_bound_that_the_budget_cannot_meet(solve):
    with pytest.raises(mpo.InfeasibleError, match=r"No policy satisfies HoldingBounds\(lower=0.45"):
        solve(replace(PAPER, constraints=[*PAPER.constraints, mpo.HoldingBounds(lower=0.45)]))


def test_costs_cannot_be_paid_from_cash_that_is_not_there():
    market = replace(PAPER.market, cash=None)
    policy = mpo.AffinePolicy(market, [[1, 0, -1]] + [[0, 0, 0]] * 3, pays_from_cash=True)
    with pytest.raises(mpo.InputError, match="Give cash="):
        mpo.simulate(policy, PAPER.initial, TREE.gains, cost_rate=0.01)
    run = mpo.simulate(policy, PAPER.initial, TREE.gains, cost_rate=0.01, cash="Cash")
    assert_allclose(run.holdings[0, 0], [1, 0, -0.01])


def test_a_trees_solution_is_evaluated_in_two_rows_unless_more_are_asked_for():
    solution = mpo.solve_tree(PAPER, TREE)
    assert len(mpo.evaluate(solution, TREE.gains)) == 2
    assert mpo.evaluate(solution, TREE.gains, rules=True).iloc[2].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("call", "able"),
    [
        (lambda: mpo.solve(PAPER, on_paths=True), "only on_paths=False. Use solve_sampled or"),
        (lambda: mpo.solve(PAPER, cost_rate=0.01), "solve_sampled or solve_tree"),
        (lambda: mpo.solve(PAPER, basis=mpo.bases.compounded), "use solve_sampled"),
        (lambda: mpo.solve(PAPER, TREE), "solve_tree"),
        (lambda: mpo.solve_sampled(PAPER, TREE, at_nodes=True), "with on_paths="),
        (lambda: mpo.solve_sampled(PAPER, TREE, mpo.OpenLoop()), "family to solve"),
        (lambda: mpo.solve_sampled(PAPER, TREE, method="literal"), "Only solve has"),
        (lambda: mpo.solve_tree(PAPER, TREE.gains), "use solve_sampled"),
        (lambda: mpo.solve_tree(PAPER, TREE, mpo.OpenLoop()), "family to solve"),
        (lambda: mpo.solve_tree(PAPER, TREE, mpo.CVaR()), "Write risk=CVaR"),
        (lambda: mpo.solve_tree(PAPER, TREE, probabilities=[1]), "Use solve_sampled"),
        (lambda: mpo.solve_tree(PAPER, TREE, False, on_paths=True), "only one of them"),
        (lambda: mpo.solve_dynamic(PAPER, on_paths=False), "Use solve_sampled or solve_tree"),
        (lambda: mpo.solve_dynamic(PAPER, TREE), "solve_tree"),
        (lambda: mpo.solve_dynamic(PAPER, mpo.OpenLoop()), "family to solve"),
    ],
)
def test_an_option_that_cannot_be_honoured_leads_to_a_solver_that_can(call, able):
    with pytest.raises(mpo.InputError, match=able):
        call()


@dataclass(frozen=True, repr=False)
class EquityCap(Constraint):
    money: float

    def rows(self, on):
        return [rows(places(on.market.shape)[1][:, :1], 1, upper=self.money)]

    def carried(self, on, times, wealth):
        return self


@pytest.mark.parametrize(
    "result",
    [
        lambda problem: mpo.solve(problem).expected_holdings,
        lambda problem: mpo.solve(problem, method="literal").expected_holdings,
        lambda problem: mpo.solve_sampled(problem, TREE, on_paths=True).expected_holdings,
        lambda problem: mpo.solve_tree(problem, TREE).expected_holdings,
        lambda problem: mpo.solve_dynamic(problem, OUTCOMES).expected_holdings,
        lambda problem: mpo.ShrinkingHorizon(problem)([0.2, 0.3, 0.4], TREE.gains[0, :1]),
    ],
)
def test_a_new_constraint_is_one_class(result):
    def under(*more):
        return result(replace(PAPER, target=1.14, constraints=[*PAPER.constraints, *more]))

    found = under(EquityCap(0.57))
    assert_allclose(found, under(mpo.HoldingBounds(upper={"Equity": 0.57})), atol=1e-6)
    assert abs(found - under()).max() > 0.01


class MeanSquareAbout3(Measure):
    def by_path(self, problem, wealth, p):
        return (wealth[:, -1] - 3) ** 2

    def expression(self, problem, w, p):
        return p @ (w - 3) ** 2


def test_a_new_measure_is_one_class():
    """Wealth stays below 3 here, so this is the semivariance below 3."""
    for solve in mpo.solve_sampled, mpo.solve_tree:
        new, old = (
            solve(PAPER, TREE, risk=risk, on_paths=True)
            for risk in (MeanSquareAbout3(), mpo.Shortfall(3))
        )
        assert new.risk == pytest.approx(old.risk, rel=1e-6)

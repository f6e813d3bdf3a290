"""Inputs are never changed, and everything that a study passes around can be pickled."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import mpo_teach as mpo
from tests.helpers import brute_force

PAPER = mpo.examples.equity_bond_cash()
TREE = mpo.exact_tree(PAPER.market)
PRICES = mpo.examples.daily_prices().loc["2003":"2004"]
SOLVERS = {
    "open loop": lambda: mpo.solve(PAPER, mpo.OpenLoop()),
    "memory 2": lambda: mpo.solve(PAPER, mpo.AffineRecourse(2)),
    "wealth feedback": lambda: mpo.solve(PAPER, mpo.WealthFeedback()),
    "literal": lambda: mpo.solve(replace(PAPER, constraints=mpo.TurnoverLimit(2))),
    "sampled": lambda: mpo.solve_sampled(PAPER, TREE.gains),
    "polynomial": lambda: mpo.solve_sampled(PAPER, TREE.gains, mpo.bases.Polynomial()),
    "piecewise": lambda: mpo.solve_sampled(PAPER, TREE.gains, mpo.bases.PiecewiseLinear()),
    "compounded": lambda: mpo.solve_sampled(PAPER, TREE.gains, mpo.bases.compounded),
    "tree": lambda: mpo.solve_tree(PAPER, TREE),
    "repeated Markowitz": lambda: mpo.repeated_markowitz(PAPER),
}


def sent(value):
    return pickle.loads(pickle.dumps(value))


def trades(policy):
    return mpo.simulate(policy, PAPER.initial, TREE.gains[::50]).trades


def test_the_users_arrays_stay_as_they_were_and_stay_theirs():
    mine = {
        "mean": PAPER.market.mean_gain.copy(),
        "covariance": np.asfortranarray(PAPER.market.covariance),  # LAPACK could work in place
        "initial": np.array([0.2, 0.3, 0.5]),
        "weights": np.array([1.0, 0, 2, 1]),
        "flows": np.array([0, 0.1, -0.1, 0]),
        "lower": np.zeros((4, 3)),
        "row": np.array([2.0, 0, 0]),
        "targets": np.array([1.15, 1.05, 1.1]),
        "gains": TREE.gains,
        "probabilities": np.full(256, 1 / 256),
        "trade": np.array([0.1, 0, -0.1]),
        "branches": TREE.branches[0].copy(),
    }
    before = deepcopy(mine)
    market = mpo.Market(mine["mean"], mine["covariance"])
    problem = mpo.Problem(
        market,
        mine["initial"],
        1.1,
        risk_weights=mine["weights"],
        cash_flows=mine["flows"],
        constraints=[mpo.HoldingBounds(mine["lower"]), mpo.LinearConstraint(mine["row"], upper=2)],
    )
    solution = mpo.solve(problem)
    mpo.solve(problem, method="literal")
    mpo.frontier(problem, mine["targets"])
    mpo.solve_sampled(problem, mine["gains"], probabilities=mine["probabilities"])
    mpo.solve_tree(problem, mpo.Tree([mine["branches"], *TREE.branches[1:]]))
    mpo.moments(solution.policy, mine["initial"])
    mpo.evaluate(solution, mine["gains"])
    options = {"cost_rate": 0.01, "probabilities": mine["probabilities"]}
    mpo.simulate(lambda x, history: mine["trade"], mine["initial"], mine["gains"], **options)
    mpo.simulate(mpo.ShrinkingHorizon(problem), mine["initial"], mine["gains"][:2])
    for name, array in mine.items():
        np.testing.assert_array_equal(array, before[name], err_msg=name)
        assert array.flags.writeable, name


@pytest.mark.filterwarnings("ignore:The prices have gaps")
def test_the_users_tables_stay_as_they_were():
    def vandal(window):
        market = mpo.estimate_market(window, 1, 21)
        window.iloc[:] = 1.0
        return market

    prices, rates = PRICES[::-1].copy(), pd.Series(0.03, PRICES.index[::-1])
    prices.iloc[100, 0] = np.nan
    returns = PRICES.pct_change().dropna()
    before = deepcopy([prices, rates, returns])
    mpo.estimate_market(prices)
    mpo.sample.block_bootstrap(returns, 5, periods=3)
    run = mpo.backtest(prices, periods=3, cash_rate=rates, estimator=vandal)
    assert all(now.equals(then) for now, then in zip([prices, rates, returns], before, strict=True))
    np.testing.assert_allclose(run.wealth, mpo.backtest(prices, periods=3).wealth)


@pytest.mark.parametrize("used", [False, True])
@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
def test_a_solution_and_its_policy_can_be_pickled(solve, used):
    solution = solve()
    if used:  # a policy is built on first use
        trades(solution.policy)
    copy = sent(solution)
    assert repr(copy) == repr(solution)
    np.testing.assert_array_equal(trades(copy.policy), trades(solution.policy))
    np.testing.assert_array_equal(trades(sent(solution.policy)), trades(solution.policy))


def test_the_shrinking_horizon_can_be_pickled():
    policy = mpo.ShrinkingHorizon(PAPER, fallback="return")
    np.testing.assert_array_equal(trades(policy), trades(sent(policy)))


def test_results_can_be_pickled():
    policy, run = mpo.solve(PAPER).policy, mpo.backtest(PRICES, periods=3)
    simulation = mpo.simulate(policy, PAPER.initial, TREE.gains)
    for result in mpo.frontier(PAPER), simulation, mpo.moments(policy, PAPER.initial), run:
        pd.testing.assert_frame_equal(sent(result).table(), result.table())
    pd.testing.assert_frame_equal(sent(run).compare(), run.compare())


def test_another_process_solves_a_problem_and_reports_its_errors():
    problem = brute_force.random_problem(1, flows=True)  # with every kind of linear constraint
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        solution = pool.submit(mpo.solve, problem).result()
        error = pool.submit(mpo.solve, replace(PAPER, target=1.3)).exception()
    assert solution.risk == pytest.approx(mpo.solve(problem).risk, rel=1e-12)
    brute_force.assert_keeps_its_promise(solution, brute_force.tree_paths(problem.market))
    assert isinstance(error, mpo.InfeasibleError)
    assert error.max_target == pytest.approx(1.04 * 1.05 * 1.06 * 1.06)

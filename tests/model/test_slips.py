"""What people type in place of what is asked: accepted if it is clear, and answered if not."""

import io
import pickle
from contextlib import redirect_stdout
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import mpo_teach as mpo

PAPER = mpo.examples.equity_bond_cash()
RICH = replace(PAPER, initial={"Cash": 10_000})
GAINS = mpo.sample.lognormal(PAPER.market, 50)


@pytest.mark.parametrize("kind", [pd.Series, dict, lambda trades: pd.DataFrame([trades])])
def test_a_policy_s_trades_are_read_by_name(kind):
    run = mpo.simulate(lambda x, past: kind({"B": 0.5, "A": -0.5}), {"A": 1, "B": 0}, [[[1, 2]]])
    assert run.wealth[0, -1] == 1.5


def test_trades_without_those_names_go_by_position_and_a_misspelt_one_is_refused():
    start, gains = {"A": 1, "B": 0}, [[[1, 2]]]
    assert mpo.simulate(lambda x, past: pd.Series([-0.5, 0.5]), start, gains).wealth[0, -1] == 1.5
    with pytest.raises(mpo.InputError, match="unknown .'b'"):
        mpo.simulate(lambda x, past: {"b": 0.5, "A": -0.5}, start, gains)


@pytest.mark.parametrize(
    "make",
    [
        lambda: mpo.solve(RICH).policy,
        lambda: pickle.loads(pickle.dumps(mpo.solve(RICH, mpo.WealthFeedback()).policy)),
        lambda: mpo.solve_sampled(RICH, GAINS).policy,
        lambda: mpo.ShrinkingHorizon(RICH),
    ],
)
def test_a_plan_in_money_is_not_run_from_another_sum_in_silence(make):
    with pytest.warns(mpo.ModelWarning, match="wealth of 10000, and initial sums to 1"):
        mpo.simulate(make(), {"Cash": 1}, GAINS)


def test_a_plan_in_shares_suits_any_sum():
    policy = mpo.repeated_markowitz(RICH).policy
    assert mpo.moments(policy, {"Cash": 1}).expected_wealth[-1] == pytest.approx(1.15)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: mpo.Market([6, 11], np.diag([0.01, 0.04])), "did you mean 1.11"),
        (lambda: mpo.Market([106, 111], np.diag([0.01, 0.04])), "did you mean 1.11"),
        (lambda: mpo.moments(mpo.solve(RICH).policy, [0, 0, 1]), "wealth of 10000"),
        (lambda: mpo.simulate(lambda x, _: 0 * x, RICH.initial, GAINS).summary(1.1), "in money"),
        (lambda: mpo.solve(replace(RICH, target=None, target_wealth=1.1)), "target=1.1"),
        (lambda: mpo.solve(replace(RICH, target=11_000, constraints=[])), "target_wealth=11000"),
        (lambda: mpo.frontier(RICH, [11_000, 12_000]), "target_wealth=11000"),
        (lambda: mpo.frontier(replace(PAPER, constraints=[]), 25), "linspace"),
    ],
)
def test_warnings(slip, message):
    with pytest.warns(mpo.ModelWarning, match=message):
        slip()


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: mpo.solve(replace(RICH, target=11_000)), r"target_wealth=11000, or 1\.1\.$"),
        (lambda: mpo.solve(replace(RICH, target=8)), "for 8%, write 1.08"),
        (lambda: replace(PAPER, initial=10_000), "initial={'Cash': 10000}"),
        (lambda: mpo.frontier(PAPER, 25), r"np.linspace\(lowest, highest, 25\)"),
        (lambda: mpo.frontier(PAPER, mpo.OpenLoop()), r"family=OpenLoop\(\)"),
    ],
)
def test_refusals_say_what_to_write(slip, message):
    with pytest.raises((mpo.InputError, mpo.InfeasibleError), match=message):
        slip()


def test_clear_spellings_are_accepted():
    covariance = pd.DataFrame([[0.04, 0.01], [0.01, 0.02]], ["B", "A"], ["B", "A"])
    market = mpo.Market([[1.05, 1.1]], covariance.to_dict(), 4, assets=["A", "B"])
    assert market.covariance.tolist() == [[[0.02, 0.01], [0.01, 0.04]]] * 4
    assert mpo.Market(market.mean_gain[:1], market.covariance[:1], 3).shape == (3, 2)
    assert mpo.Problem(market, [1, 0], constraints=None).constraints == ()


@pytest.mark.parametrize(
    "result",
    [
        lambda x: mpo.simulate(mpo.ShrinkingHorizon(PAPER, damping=x), [0, 0, 1], GAINS).wealth,
        lambda x: mpo.backtest(mpo.examples.daily_prices(), "2008", 1, damping=x).wealth,
        lambda x: mpo.solve(replace(PAPER, constraints=mpo.ChanceNoShortSelling(x))).risk,
        lambda x: mpo.solve(replace(PAPER, constraints=mpo.TurnoverLimit(x), target=1.05)).risk,
        lambda x: mpo.ShrinkingHorizon(replace(PAPER, constraints=mpo.WealthFloor(2, x)))(
            np.eye(3), GAINS[:3, :1]
        ),
    ],
)
def test_a_decimal_is_a_number(result):
    np.testing.assert_array_equal(result(Decimal("0.9")), result(0.9))


def test_a_tiny_risk_keeps_its_digits():
    problem = mpo.Problem(mpo.Market([1.0002, 1.0004], np.diag([1e-5, 4e-5])), [1, 0])
    curve = mpo.frontier(problem, [1.0003])
    assert "1.250e-05" in repr(curve) and "1.250e-05" in curve._repr_html_()
    assert "1.0003" in repr(curve) and "0.5000" in repr(curve)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_on_any_console(encoding):
    named = mpo.Market([1.05], [[0.01]], assets=["トヨタ"])
    solution, console = mpo.solve(PAPER), io.TextIOWrapper(io.BytesIO(), encoding)
    with redirect_stdout(console):
        print(solution, solution.policy, mpo.repeated_markowitz(PAPER).policy, named)
        print(mpo.check("2.1", None), flush=True)
    assert b"Nominal trades" in console.buffer.getvalue()


@pytest.mark.parametrize("level", [0, 0.02, -0.05])
@pytest.mark.parametrize("problem", [PAPER, RICH])
def test_a_return_given_as_the_level_of_a_shortfall(problem, level):
    meant = problem.initial.sum() * (1 + level)
    with pytest.warns(mpo.ModelWarning, match=rf"write Shortfall\({meant:g}\)"):
        mpo.solve_sampled(problem, GAINS, risk=mpo.Shortfall(level))


@pytest.mark.parametrize("gains", [100 * GAINS, 100 * (GAINS - 1), 40 * GAINS.cumprod(axis=1)])
def test_percent_or_prices_given_as_gains(gains):
    policy = mpo.solve(PAPER).policy
    with pytest.warns(mpo.ModelWarning, match="look like percent or prices"):
        mpo.simulate(policy, PAPER.initial, gains)


def test_a_hundred_times_the_gains_in_a_solver():
    market = mpo.Market(PAPER.market.mean_gain[0], PAPER.market.covariance[0])
    problem = mpo.Problem(market, [0, 0, 1], constraints=PAPER.constraints)
    with pytest.warns(mpo.ModelWarning, match="look like percent"):
        mpo.solve_sampled(problem, 100 * GAINS[:, :1], risk=mpo.CVaR())


@pytest.mark.parametrize(
    ("T", "n", "shape", "advice"),
    [(1, 3, (50, 3), "[:, None]"), (4, 3, (4, 3), "[None]"), (4, 1, (50, 4), "[..., None]")],
)
def test_the_advice_for_a_missing_axis_works(T, n, shape, advice):
    policy = mpo.WealthPolicy(mpo.Market(np.ones(n), np.eye(n), T), np.ones(n) / n)
    gains = pd.DataFrame(np.full(shape, 1.1))
    with pytest.raises(mpo.InputError) as error:
        mpo.simulate(policy, np.ones(n), gains)
    mended = str(error.value).split("pass ")[1].removesuffix(".")
    assert mended == f"np.asarray(gains){advice}"
    assert mpo.simulate(policy, np.ones(n), eval(mended)).wealth[0, -1] == pytest.approx(n * 1.1**T)


TREE = mpo.exact_tree(PAPER.market)
POLICIES = {
    "affine": lambda: mpo.solve(PAPER).policy,
    "wealth": lambda: mpo.solve(PAPER, mpo.WealthFeedback()).policy,
    "basis": lambda: mpo.solve_sampled(PAPER, TREE.gains, mpo.bases.compounded).policy,
    "tree": lambda: mpo.solve_tree(PAPER, TREE).policy,
    "grid": lambda: mpo.solve_dynamic(PAPER).policy,
    "mix": lambda: mpo.ConstantMix(PAPER, [0.6, 0.4, 0]),
    "shrinking": lambda: mpo.ShrinkingHorizon(PAPER),
}


@pytest.mark.parametrize("name", POLICIES)
def test_a_policy_answers_for_a_single_path(name):
    policy, path, assets = POLICIES[name](), TREE.gains[100], list(PAPER.market.assets)
    run = mpo.simulate(policy, PAPER.initial, path[None])
    u, x = run.trades[0], run.holdings[0] - run.trades[0]
    backwards = pd.DataFrame(path[:2], columns=assets).iloc[:, ::-1]
    assert policy({"Cash": 1}, []) == pytest.approx(u[0])
    assert policy(list(x[1]), list(path[0])) == pytest.approx(u[1])
    assert policy(pd.Series(x[2], assets)[::-1], backwards) == pytest.approx(u[2])
    assert policy(x[3], path[:3]) == pytest.approx(u[3])
    with pytest.raises(mpo.InputError, match="k from 0 to 3"):
        policy(x[3], path)
    with pytest.raises(mpo.InputError, match="look like returns"):
        policy(x[1], path[:1] - 1)


@pytest.mark.parametrize(
    ("call", "able"),
    [
        (lambda: mpo.solve(PAPER, risk=mpo.CVaR()), "solve_sampled or solve_tree"),
        (lambda: mpo.solve(PAPER, mpo.CVaR()), "solve_sampled or solve_tree"),
        (lambda: mpo.frontier(PAPER, risk=mpo.Shortfall(1)), "for each target"),
        (lambda: mpo.backtest(None, risk=mpo.CVaR()), "solve_sampled or solve_tree"),
        (lambda: mpo.solve(PAPER, utility=np.log), "solve_dynamic"),
        (lambda: mpo.solve_sampled(PAPER, GAINS, utility=np.log), "solve_dynamic"),
        (lambda: mpo.solve_dynamic(PAPER, cost_rate=0.01), "solve_sampled or solve_tree"),
    ],
)
def test_another_solvers_option_leads_to_that_solver(call, able):
    with pytest.raises(mpo.InputError, match=able):
        call()

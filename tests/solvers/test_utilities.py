"""Dynamic programming for a utility, against closed forms, and with its safeguards put to work."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import mpo_teach as mpo
from mpo_teach.model.utility import recognise
from mpo_teach.numerics.interpolation import Exponential, Power
from mpo_teach.solvers import dynamic_grid
from tests.benchmarks import known_answers

LONG = [mpo.NoShortSelling()]
TOSS = [[0.93, 1.07], [1.33, 1.07]]


def stock(mean, deviation, cash, T, wealth=1, **rest):
    market = mpo.Market([mean, cash], np.diag([deviation**2, 0]), T, cash=1)
    return mpo.Problem(market, [0, wealth], **rest)


def exponential(w):
    return -np.exp(-w)


@pytest.fixture
def unrecognised(monkeypatch):
    """Send every function down the way of a utility that has no known form."""
    monkeypatch.setattr("mpo_teach.solvers.dynamic.recognise", lambda *_: None)


@pytest.fixture(params=["recognised", "unrecognised"])
def either_way(request):
    if request.param == "unrecognised":
        request.getfixturevalue("unrecognised")


@pytest.mark.parametrize("seed", range(24))
def test_problems_with_known_answers(seed):
    assert known_answers.judge(seed) == "right"


def test_exponential_utility_over_two_tosses(either_way):
    solution = mpo.solve_dynamic(stock(1.13, 0.2, 1.07, 2), TOSS, utility=exponential)
    # 0.26 exp(-0.26 x) = 0.14 exp(0.14 x) in the last period, and x / 1.07 in the one before
    assert solution.expected_holdings[0, 0] == approx(np.log(26 / 14) / 0.4 / 1.07, abs=1e-4)
    assert solution.expected_utility == approx(-0.29046, abs=5e-6)
    assert solution.certainty_equivalent == approx(-np.log(0.29046), abs=2e-5)


@pytest.mark.parametrize("cash", [1, 1.03, 1.07])
@pytest.mark.parametrize("up", [0.2, 0.26, 0.4])
def test_the_plain_grid_on_neighbours_of_that_problem(unrecognised, cash, up):
    outcomes = [[cash - 0.14, cash], [cash + up, cash]]
    solution = mpo.solve_dynamic(stock(1.13, 0.2, cash, 3), outcomes, utility=exponential)
    bet = np.log(up / 0.14) / (up + 0.14) / cash**2
    assert solution.expected_holdings[0, 0] == approx(bet, rel=2e-3)


def spoil(monkeypatch, change):
    """Let `change` alter what Newton's method finds, at every call."""
    honest = dynamic_grid.best_holdings

    def faulty(V, g, p, A, b, x, guess):
        return change(honest(V, g, p, A, b, x, guess), lambda x: V.expectation(x @ g.T, p).value)

    monkeypatch.setattr(dynamic_grid, "best_holdings", faulty)


def test_a_point_that_newtons_method_gets_wrong_builds_no_wall(unrecognised, monkeypatch):
    def one_wild_point(best, value):
        wild = np.flatnonzero(abs(best.holdings.sum(axis=1) - 1.4) < 0.1)[:1]
        if len(best.value) > 50:  # and it claims to have settled
            best.holdings[wild] += [60, -60]
            best.value[wild] = value(best.holdings[wild])
        return best

    spoil(monkeypatch, one_wild_point)
    solution = mpo.solve_dynamic(stock(1.13, 0.2, 1.07, 2), TOSS, utility=exponential)
    assert solution.expected_holdings[0, 0] == approx(1.4464, abs=1e-3)


def test_a_policy_that_a_simple_one_beats_is_not_returned(monkeypatch):
    def always_short(best, value):  # a consistent V, and so no Bellman residual
        x = np.c_[0 * best.value - 2, best.holdings.sum(axis=1) + 2]
        return best._replace(holdings=x, value=value(x))

    spoil(monkeypatch, always_short)
    with pytest.raises(mpo.SolverError):
        mpo.solve_dynamic(stock(1.13, 0.2, 1.07, 2), TOSS, utility=exponential)
    monkeypatch.setattr(dynamic_grid.Induction, "simple_policies", lambda _: [])
    unguarded = mpo.solve_dynamic(stock(1.13, 0.2, 1.07, 2), TOSS, utility=exponential)
    assert unguarded.expected_holdings[0, 0] == approx(-2)


@pytest.mark.parametrize("others", [0, 1, 3])
def test_with_lognormal_gains_a_log_investor_never_borrows(others, either_way):
    variances = [0.16**2, *[0.01] * others, 0]
    market = mpo.Market([1.1, *[1.02] * (others + 1)], np.diag(variances), 10 if others < 3 else 2)
    problem = mpo.Problem(market, np.eye(others + 2)[-1])
    solution = mpo.solve_dynamic(problem, utility=np.log)
    assert solution.expected_holdings[0] == approx(np.eye(others + 2)[0], abs=1e-5)
    fresh = mpo.simulate(solution.policy, problem.initial, mpo.sample.lognormal(market, 20_000))
    assert fresh.wealth.min() > 0 and solution.chance_of_debt == 0


@pytest.mark.parametrize("utility", [np.log, mpo.PowerUtility(1)])
@pytest.mark.parametrize(
    ("up", "down", "cash", "T", "constraints"),
    [(1.25, 0.9, 1.02, 25, []), (1.25, 0.9, 1.02, 30, []), (2, 0.5, 1, 100, LONG)],
)
def test_kellys_coin(utility, up, down, cash, T, constraints):
    problem = stock((up + down) / 2, (up - down) / 2, cash, T, constraints=constraints)
    solution = mpo.solve_dynamic(problem, [[up, cash], [down, cash]], utility=utility)
    kelly = cash / 2 * (1 / (cash - down) - 1 / (up - cash))
    h = cash + kelly * (np.array([up, down]) - cash)
    assert solution.shares().iloc[:, 0].tolist() == approx([kelly] * T, rel=1e-9)
    assert solution.certainty_equivalent == approx(h.prod() ** (T / 2), rel=1e-9)
    assert solution.expected_wealth[-1] == approx(h.mean() ** T, rel=1e-7)
    assert solution.wealth_variance[-1] == approx((h**2).mean() ** T - h.mean() ** (2 * T))


def test_a_log_investor_who_wants_only_cash(either_way):
    solution = mpo.solve_dynamic(stock(0.98, 0.2, 1, 1, constraints=LONG), utility=np.log)
    assert solution.expected_holdings[0] == approx([0, 1], abs=1e-12)
    assert solution.expected_utility == approx(0, abs=1e-12)


@pytest.mark.parametrize(("wealth", "T", "rho"), [(1e-6, 1, 0.3), (1e12, 1000, 5), (1e7, 40, 60)])
def test_power_utility_is_exact_at_any_wealth_and_horizon(wealth, T, rho):
    problem, utility = stock(1.1, 0.2, 1, T, wealth), mpo.PowerUtility(rho)
    solution = mpo.solve_dynamic(problem, [[1.3, 1], [0.9, 1]], utility=utility)
    ratio = 3 ** (1 / rho)  # of wealth after heads to wealth after tails
    weight = (ratio - 1) / (0.3 + 0.1 * ratio)
    sure = np.mean(np.array([1 + 0.3 * weight, 1 - 0.1 * weight]) ** (1 - rho)) ** (T / (1 - rho))
    assert solution.certainty_equivalent == approx(wealth * sure, rel=1e-9)
    w = np.array([1e-20, 1, 1e20]) * wealth
    policy = pickle.loads(pickle.dumps(solution)).policy
    assert policy.at(T - 1, w)[:, 0] / w == approx([weight] * 3, rel=1e-9)
    assert "certainty equivalent" in repr(solution)


def test_a_sure_income_is_a_bond_already_owned():
    z, p = np.polynomial.hermite_e.hermegauss(21)  # the rarest of these limits the loan
    outcomes = np.c_[1.1 * np.exp(0.145 * z - 0.145**2 / 2), np.full(21, 1.02)]
    flows = np.full(10, -0.03)
    alone, with_flows = (
        mpo.solve_dynamic(stock(1.1, 0.16, 1.02, 10, **rest), outcomes, p / p.sum(), utility=np.log)
        for rest in ({}, {"cash_flows": flows})
    )
    total = 1 + flows @ 1.02 ** -np.arange(10)
    assert with_flows.expected_holdings[0, 0] == approx(total * alone.expected_holdings[0, 0])
    assert with_flows.certainty_equivalent == approx(total * alone.certainty_equivalent)


@pytest.mark.parametrize(
    ("utility", "expected"),
    [
        (exponential, Exponential(1)),
        (lambda w: 5 - 2 * np.exp(-1e-5 * w), Exponential(1e-5)),
        (np.log10, Power(1)),
        (np.sqrt, Power(0.5)),
        (lambda w: (w**-4.0 - 1) / -4, Power(5)),
        (lambda w: np.log(w - 0.7), Power(1, 0.7)),
        (lambda w: 1e-9 * w - np.exp(-w), None),
        (lambda w: -np.exp(-w) - 1e-12 * np.exp(-2 * w), None),
        (lambda w: -np.exp(-np.minimum(w, 20)), None),
        (lambda w: np.log(w) + 1e-6 * np.sqrt(w), None),
        (lambda w: np.minimum(np.log(w), 5), None),
        (lambda w: np.sqrt(w.clip(0)), None),
        (lambda w: -((w - 2) ** 2), None),
        (lambda w: w, None),
    ],
)
def test_only_a_true_exponential_or_power_is_recognised(utility, expected):
    with np.errstate(all="ignore"):
        found = recognise(lambda w: -utility(w), 1.21)
    assert type(found) is type(expected)
    assert expected is None or tuple(found) == approx(tuple(expected), rel=1e-8)


@pytest.mark.parametrize(
    ("wealth", "utility", "bet"),
    [(1e3, lambda w: (w**-4.0 - 1) / -4, 578.8), (30, lambda w: 1 - np.exp(-w), np.log(3) / 0.4)],
)
def test_a_constant_that_flattens_a_known_utility_does_no_harm(wealth, utility, bet):
    solution = mpo.solve_dynamic(
        stock(1.1, 0.2, 1, 2, wealth), [[1.3, 1], [0.9, 1]], utility=utility
    )
    assert solution.expected_holdings[0, 0] == approx(bet, rel=1e-4)


@pytest.mark.parametrize("utility", [np.log, exponential])
def test_an_arbitrage_gives_no_answer(utility):
    with pytest.raises(mpo.SolverError, match="arbitrage"):
        mpo.solve_dynamic(stock(1.07, 0.1, 1.02, 3), [[1.1, 1.02], [1.05, 1.02]], utility=utility)


def test_where_debt_cannot_be_ruled_out_power_utility_names_what_can_weigh_it():
    retiree = stock(1.07, 0.18, 1.02, 30, 1e6, cash_flows=[-5e4] * 30, constraints=LONG)
    with pytest.raises(mpo.InfeasibleError, match="end above 0.*Shortfall"):
        mpo.solve_dynamic(retiree, utility=mpo.PowerUtility(3))


def test_with_no_cash_a_later_withdrawal_is_safe_only_on_the_outcomes():
    market = mpo.Market([1.07, 1.04], np.diag([0.04, 0.01]), 2)
    with pytest.warns(mpo.ModelWarning, match="No asset is riskless"):
        mpo.solve_dynamic(mpo.Problem(market, [100, 0], cash_flows=[0, -40]), utility=np.log)
    saver = mpo.Problem(market, [100, 0], cash_flows=[-40, 40])
    assert mpo.solve_dynamic(saver, utility=np.log).chance_of_debt == 0


@pytest.mark.parametrize("deviation", [3e-15, 1e-4])
def test_a_saver_may_borrow_cash_whose_rate_was_estimated(deviation):
    sure = stock(1.1, 0.25, 1.02, 5, cash_flows=[1] * 5)
    market = replace(sure.market, covariance=np.diag([0.25**2, deviation**2]))
    first, second = (
        mpo.solve_dynamic(problem, utility=mpo.PowerUtility(2)).expected_holdings[0]
        for problem in (sure, replace(sure, market=market))
    )
    assert second == approx(first, rel=2e-3) and first[1] < -1


@pytest.mark.parametrize("T", [4, 10])
def test_withdrawals_that_take_exactly_everything(T):
    spender = stock(1.07, 0.18, 1, T, 100, cash_flows=[-100 / T] * T, constraints=LONG)
    with pytest.raises(mpo.InfeasibleError, match="end above 0"):
        mpo.solve_dynamic(spender, utility=np.log)
    solution = mpo.solve_dynamic(spender, utility=np.sqrt)
    assert solution.expected_holdings[:, 0] == approx(0, abs=1e-9)
    assert solution.expected_utility == approx(0, abs=1e-6)


@pytest.mark.parametrize("utility", [lambda w: -1 / w, lambda w: -1 / w - w**-2.0])
def test_a_debt_scores_minus_infinity_on_fresh_paths(utility):
    solution = mpo.solve_dynamic(stock(1.1, 0.2, 1, 1), [[1.3, 1], [0.9, 1]], utility=utility)
    table = mpo.evaluate(solution, [[[1.3, 1]], [[0.9, 1]], [[1.3, 1]], [[0.01, 1]]])
    assert table.loc["expected utility", "measured"] == -np.inf


def test_power_utility_as_a_function_and_its_refusals():
    assert mpo.PowerUtility(1)([np.e, 0, -1]).tolist() == [1, -np.inf, -np.inf]
    assert mpo.PowerUtility(0.5)([4, 0, -4]).tolist() == [4, 0, -np.inf]
    assert mpo.PowerUtility(2)(4) == -0.25
    problem = stock(1.1, 0.2, 1, 1)
    for call, complaint in [
        (lambda: mpo.PowerUtility(0), "above 0"),
        (lambda: mpo.solve_dynamic(problem, utility=mpo.PowerUtility), r"PowerUtility\(3\)"),
        (lambda: mpo.solve_dynamic(problem, risk=mpo.PowerUtility(3)), "as utility="),
        (lambda: mpo.solve_dynamic(replace(problem, target=1.1), utility=np.log), "target=None"),
    ]:
        with pytest.raises(mpo.InputError, match=complaint):
            call()

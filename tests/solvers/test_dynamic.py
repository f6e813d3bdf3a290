"""Dynamic programming, against published values, closed forms, the tree and a plain grid."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import mpo_teach as mpo
from tests.helpers.every_path import outcomes_of, paths_of, random_problem, tree_of

EXAMPLE = mpo.examples.equity_bond_cash()
AIMLESS = replace(EXAMPLE, target=None)
OUTCOMES = outcomes_of(EXAMPLE.market)
LONG = [mpo.NoShortSelling()]
YEARS = mpo.Market([1.05, 1.01], np.diag([0.17**2, 0]), 30, assets=["Equity", "Cash"], cash="Cash")
SAVER = mpo.Problem(YEARS, [0, 0], cash_flows=[1] * 20 + [-2.5] * 10, constraints=LONG)


def test_variance_on_the_trees_outcomes():
    solution = mpo.solve_dynamic(EXAMPLE, OUTCOMES)
    assert (solution.risk, solution.aim) == (approx(0.032367, abs=5e-7), approx(1.477, abs=5e-4))
    assert solution.expected_holdings[0] == approx([0.561, 0.439, 0], abs=5e-4)
    assert solution.target_binds and solution.grid_error < 1e-6


def test_variance_on_lognormal_gains_is_delivered_on_fresh_paths():
    solution = mpo.solve_dynamic(EXAMPLE)
    assert (solution.risk, solution.aim) == (approx(0.03223, abs=5e-6), approx(1.474, abs=5e-4))
    table = mpo.evaluate(solution, mpo.sample.lognormal(EXAMPLE.market, 200_000))
    assert (abs(table["measured"] - table["claimed"]) <= 3 * table["standard error"]).all()
    assert table.loc["share breaking a rule", "measured"] == 0


def test_shortfall():
    solution = mpo.solve_dynamic(EXAMPLE, OUTCOMES, risk=mpo.Shortfall(1.15))
    assert solution.risk == approx(0.015193, abs=5e-7) and "Shortfall(below=1.15)" in repr(solution)
    w = np.array([0.8, 1, 1.1, 1.4])
    assert solution.policy.at(3, w)[:, 0] / w == approx([0.81, 0.38, 0.35, 1], abs=5e-3)


def test_power_utility_holds_the_same_shares_at_any_wealth():
    solution = mpo.solve_dynamic(AIMLESS, OUTCOMES, utility=lambda w: -1 / w**2)
    assert (-solution.expected_utility) ** -0.5 == approx(1.10268, abs=5e-6)
    w = np.array([0.5, 1, 3])
    for k, share in enumerate([0.544, 0.641, 0.663, 0.619]):
        assert solution.policy.at(k, w) / w[:, None] == approx(
            np.tile([share, 1 - share, 0], (3, 1)), abs=6e-4
        )


def test_log_utility():
    solution = mpo.solve_dynamic(AIMLESS, OUTCOMES, utility=np.log)
    assert np.exp(solution.expected_utility) == approx(1.17608, abs=5e-6)
    assert solution.shares()["Equity"].tolist() == approx([1] * 4)


def test_birge_and_louveaux():
    outcomes = np.array([[1.25, 1.14], [1.06, 1.12]])
    market = mpo.Market(outcomes.mean(axis=0), np.cov(outcomes.T, ddof=0), 3)
    plan = mpo.Problem(market, [55, 0], constraints=LONG)
    solution = mpo.solve_dynamic(plan, outcomes, utility=lambda w: np.minimum(w - 80, 4 * (w - 80)))
    assert solution.expected_utility == approx(-1.514, abs=5e-4)
    assert solution.expected_holdings[0] == approx([41.48, 13.52], abs=5e-3)


def test_kelly_and_exponential_utility_with_no_constraints():
    coin = mpo.Problem(mpo.Market([1.1, 1], np.diag([0.04, 0]), 3), [0, 1])
    tosses, p = [[1.3, 1], [0.9, 1]], [0.6, 0.4]
    kelly = mpo.solve_dynamic(coin, tosses, p, utility=np.log)
    assert kelly.expected_holdings[0, 0] == approx(0.6 / 0.1 - 0.4 / 0.3, rel=1e-3)
    # 0.6 · 0.3 exp(-0.9 x) = 0.4 · 0.1 exp(0.3 x), at any wealth and time
    steady = mpo.solve_dynamic(coin, tosses, p, utility=lambda w: -np.exp(-3 * w))
    assert steady.expected_holdings[:, 0] == approx([np.log(4.5) / 1.2] * 3, rel=1e-3)


def test_a_utility_with_a_subsistence_level():
    coin = mpo.Problem(mpo.Market([1.1, 1], np.diag([0.04, 0]), 2), [0, 100])
    solution = mpo.solve_dynamic(coin, [[1.3, 1], [0.9, 1]], utility=lambda w: np.log(w - 70))
    assert solution.expected_holdings[0, 0] == approx(30 * 10 / 3, rel=1e-3)  # Kelly on the surplus


@pytest.mark.parametrize("assets", [2, 4, 8])
def test_with_no_constraints_it_is_wealth_feedback(assets):
    rng = np.random.default_rng(assets)
    Sigma = np.zeros((assets + 1, assets + 1))
    Sigma[:-1, :-1] = 0.002 * (np.eye(assets) + 0.5)
    market = mpo.Market(np.r_[rng.uniform(1.005, 1.012, assets), 1.002], Sigma, 3)
    problem = mpo.Problem(market, np.eye(assets + 1)[-1], 1.06, cash_flows=[0, 0.02, 0.01])
    exact = mpo.solve(problem, mpo.WealthFeedback())
    assert mpo.solve_dynamic(problem).risk == approx(exact.risk, rel=1e-3)


def plain_saver(b):
    """Return the mean, and the mean loss, from an even grid and a menu of shares."""
    z, p = np.polynomial.hermite_e.hermegauss(15)
    s2, p = np.log1p((0.17 / 1.05) ** 2), p / p.sum()
    g = 1.05 * np.exp(s2**0.5 * z - s2 / 2)
    w, menu = np.linspace(-40, 120, 3201), np.linspace(0, 1, 41)
    V, mean = (w - b) ** 2, w
    for c in SAVER.cash_flows[::-1]:
        stock = np.outer((w + c).clip(0), menu)
        following = 1.01 * (w + c)[:, None, None] + stock[..., None] * (g - 1.01)
        losses = np.interp(following, w, V) @ p
        best = following[np.arange(len(w)), losses.argmin(axis=1)]
        V, mean = losses.min(axis=1), np.interp(best, w, mean) @ p
    return np.interp(0, w, mean), np.interp(0, w, V)


def test_the_saver_holds_her_debt_in_cash():
    solution = mpo.solve_dynamic(SAVER, utility=lambda w: -((w - 8) ** 2))
    assert (solution.expected_wealth[-1], solution.risk) == approx(plain_saver(8), rel=5e-3)
    run = mpo.simulate(solution.policy, [0, 0], mpo.sample.lognormal(YEARS, 40_000))
    assert (run.wealth[:, -1] < 0).mean() == approx(solution.chance_of_debt, abs=0.006)
    assert solution.chance_of_debt == approx(0.13, abs=0.005) and "debt" in repr(solution)
    broke = run.holdings.sum(axis=2) < 0
    assert run.holdings[~broke].min() > -1e-9 and abs(run.holdings[broke][:, 0]).max() < 1e-9


@pytest.mark.parametrize("seed", range(16))
def test_random_markets_against_the_tree(seed):
    problem, outcomes = random_problem(seed)
    tree, goal = tree_of(outcomes), problem.target_wealth
    risk = mpo.Shortfall(goal) if seed % 2 else mpo.Variance()
    solution = mpo.solve_dynamic(problem, outcomes, risk=risk)
    assert solution.risk == approx(mpo.solve_tree(problem, tree, risk=risk).risk, rel=1e-3)
    run = mpo.simulate(solution.policy, problem.initial, tree.gains)
    w = run.wealth[:, -1]
    assert solution.risk == approx(((goal - w).clip(0) ** 2).mean() if seed % 2 else w.var())
    assert run.wealth.mean(axis=0) == approx(solution.expected_wealth)
    assert run.holdings.mean(axis=0) == approx(solution.expected_holdings, abs=1e-7 * goal)
    assert w.mean() >= goal * (1 - 1e-7)
    assert mpo.evaluate(solution, tree.gains).loc["share breaking a rule", "measured"] == 0


def test_claims_hold_where_the_distribution_is_condensed():
    market = mpo.Market(EXAMPLE.market.mean_gain[0], EXAMPLE.market.covariance[0], 8)
    problem, p = mpo.Problem(market, [0, 0, 1], 1.2, constraints=LONG), [0.26, 0.24, 0.26, 0.24]
    solution = mpo.solve_dynamic(problem, outcomes_of(market), p)
    gains, chances = paths_of(outcomes_of(market), p)
    w = mpo.simulate(solution.policy, problem.initial, gains).wealth[:, -1]
    assert (chances @ w, chances @ (w - 1.2) ** 2) == approx((1.2, solution.risk), rel=1e-4)


def test_a_floor_in_money_is_kept_on_every_path_by_looking_ahead():
    floor = mpo.HoldingBounds(lower=[0, 0, 0.82])
    problem = replace(EXAMPLE, target=1.03, constraints=[floor])
    solution, tree = mpo.solve_dynamic(problem, OUTCOMES), tree_of(OUTCOMES)
    assert solution.risk == approx(mpo.solve_tree(problem, tree).risk, rel=1e-3)
    assert solution.policy.at(2, 0.5) == approx([0, 0, 0.5], abs=1e-6)  # as near as it can get


def test_the_policy_answers_at_any_wealth_and_survives_pickling():
    capped = replace(EXAMPLE, target=1.12, constraints=[*LONG, mpo.MaxShare(0.6)])
    policy = pickle.loads(pickle.dumps(mpo.solve_dynamic(capped, OUTCOMES))).policy
    w = np.geomspace(1e-9, 1e9, 500)
    for k in range(4):
        shares = policy.at(k, w) / w[:, None]
        assert shares.sum(axis=1) == approx(1)
        assert shares.min() > -1e-7 and shares.max() < 0.6 + 1e-7
    assert policy.at(1, -2) == approx([0, 0, -2])


def test_the_ends_of_the_frontier():
    for target in None, 0.99:
        assert mpo.solve_dynamic(replace(EXAMPLE, target=target), OUTCOMES).risk < 1e-10
    top = replace(EXAMPLE, target=mpo.max_target(EXAMPLE))
    assert mpo.solve_dynamic(top, OUTCOMES).risk == approx(mpo.solve(top, mpo.OpenLoop()).risk)
    for risk in mpo.Variance(), mpo.Shortfall(1):
        with pytest.raises(mpo.InfeasibleError) as error:
            mpo.solve_dynamic(replace(EXAMPLE, target=1.3), OUTCOMES, risk=risk)
        assert error.value.max_target == approx(1.226971, abs=1e-6)


def test_one_asset_leaves_no_choice():
    problem = mpo.Problem(mpo.Market([1.1], [[0.04]], 2), [1])
    assert mpo.solve_dynamic(problem, [[1.3], [0.9]]).risk == approx(1.25**2 - 1.1**4)


def test_a_grid_that_may_not_grow_gives_no_answer(monkeypatch):
    monkeypatch.setattr("mpo_teach.solvers.dynamic_grid.MAX_POINTS", 100)
    with pytest.raises(mpo.SolverError, match="No grid"):
        mpo.solve_dynamic(AIMLESS, OUTCOMES, utility=lambda w: np.minimum(w, 5 * w - 4.4))


def test_holdings_without_a_limit_give_no_answer():
    with pytest.raises(mpo.SolverError, match="no limit"):
        mpo.solve_dynamic(replace(AIMLESS, constraints=[]), OUTCOMES, utility=lambda w: w)


def test_constraints_that_some_path_must_break():
    with pytest.raises(mpo.InfeasibleError, match="on every path"):
        mpo.solve_dynamic(replace(AIMLESS, constraints=[mpo.HoldingBounds([0.95, 0, 0])]), OUTCOMES)


def under(*constraints):
    return {"problem": replace(EXAMPLE, constraints=constraints)}


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"risk": mpo.CVaR()}, "solve_sampled or solve_tree"),
        ({"risk": "shortfall"}, "Shortfall.below."),
        ({"utility": np.log}, "target=None"),
        ({"problem": AIMLESS, "utility": np.square}, "concave"),
        ({"problem": AIMLESS, "utility": lambda w: min(w, 1)}, "np.minimum"),
        ({"problem": AIMLESS, "utility": np.mean}, "one number each"),
        ({"problem": replace(EXAMPLE, risk_weights=[1] * 4)}, "final wealth alone"),
        (under(mpo.WealthFloor(2, 1.02)), "only wealth"),
        (under(mpo.LinearConstraint(trades=[1, 0, 0], upper=0.7)), "only wealth"),
        (under(mpo.TurnoverLimit(2)), "use solve"),
        ({"outcomes": OUTCOMES - 1}, "look like returns"),
        ({"outcomes": OUTCOMES[:, :3]}, "shape"),
        ({"outcomes": np.ones((2001, 3))}, "Too many outcomes"),
        ({"probabilities": [0.5, 0.5]}, "outcomes of your own"),
        ({"outcomes": OUTCOMES, "probabilities": [0.5] * 4}, "sum to 2"),
        ({"problem": mpo.Problem(mpo.Market(np.ones(21), np.eye(21)), np.ones(21))}, "assets"),
    ],
)
def test_refusals(given, complaint):
    with pytest.raises(mpo.InputError, match=complaint):
        mpo.solve_dynamic(**{"problem": EXAMPLE} | given)


@pytest.mark.parametrize(
    ("wealth", "utility"),
    [(1e3, lambda w: 1 - w**-4.0 - w**-3.5), (30, lambda w: 1 - np.exp(-w) - np.exp(-2 * w))],
)
def test_a_utility_that_rounding_has_flattened_is_pointed_out(wealth, utility):
    with pytest.warns(mpo.ModelWarning, match="flat"):
        mpo.solve_dynamic(replace(AIMLESS, initial=[0, 0, wealth]), OUTCOMES, utility=utility)


def test_nothing_is_claimed_of_rules_that_a_debt_may_break():
    solution = mpo.solve_dynamic(replace(EXAMPLE, target=1.1, cash_flows=[0, -0.9, 0, 0.9]))
    table = mpo.evaluate(solution, mpo.sample.lognormal(EXAMPLE.market, 2000, seed=1))
    claimed, measured, _ = table.loc["share breaking a rule"]
    assert np.isnan(claimed) and measured > 0.05


def test_a_grid_policy_serves_other_wealths_and_warns_of_those_beyond_its_grid():
    policy = mpo.solve_dynamic(AIMLESS, OUTCOMES, utility=lambda w: np.log(w + 1)).policy
    gains = mpo.sample.lognormal(EXAMPLE.market, 5)
    assert mpo.simulate(policy, [0, 0, 1000], gains).holdings[0, 0] == approx([1000, 0, 0], abs=0.1)
    with pytest.warns(mpo.ModelWarning, match="solve again"):
        mpo.simulate(policy, [0, 0, 1e7], gains)
    assert policy.at(1, []).shape == (0, 3)

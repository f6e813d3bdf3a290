"""Shortfall, CVaR, rules on every path and costs, against a table and against plain cvxpy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from pytest import approx

import mpo_teach as mpo
from tests.helpers.every_path import optimum, random_problem, tree_of

EXAMPLE = mpo.examples.equity_bond_cash()
TREE = mpo.exact_tree(EXAMPLE.market)
MEASURES = mpo.Variance(), mpo.Shortfall(1.15), mpo.CVaR(0.05)
FRESH = mpo.sample.lognormal(EXAMPLE.market, 200_000, seed=9)


def on_the_tree(policy, on_paths, **options):
    if policy == "free":
        return mpo.solve_tree(EXAMPLE, TREE, on_paths, **options)
    basis = (lambda history: history[:, -1, :0]) if policy == "open loop" else None
    return mpo.solve_sampled(EXAMPLE, TREE.gains, basis, on_paths=on_paths, **options)


@pytest.mark.parametrize(
    ("policy", "on_paths", "risks"),
    [
        ("open loop", False, [0.039529, 0.016470, 0.175472]),
        ("open loop", True, [0.039529, 0.016470, 0.175472]),
        ("affine", False, [0.024779, 0.015092, 0.109806]),
        ("affine", True, [0.033218, 0.016378, 0.129514]),
        ("free", False, [0.023509, 0.013412, 0.044350]),
        ("free", True, [0.032367, 0.015193, 0.082854]),
    ],
)
def test_each_measure_on_the_tree(policy, on_paths, risks):
    found = [on_the_tree(policy, on_paths, risk=risk).risk for risk in MEASURES]
    assert found == approx(risks, abs=5e-7)


@pytest.mark.parametrize(
    ("rate", "risks", "turnover"),
    [(0.002, [0.017201, 0.017144, 0.016191], 1.53), (0.01, [0.020042, 0.020042, 0.019723], 1.16)],
)
def test_costs_on_the_tree(rate, risks, turnover):
    for policy, risk in zip(["open loop", "affine", "free"], risks, strict=True):
        solution = on_the_tree(policy, True, risk=MEASURES[1], cost_rate=rate)
        assert solution.risk == approx(risk, abs=5e-7)
        run = mpo.simulate(solution.policy, EXAMPLE.initial, TREE.gains, cost_rate=rate)
        assert run.wealth[:, -1].mean() == approx(1.15) and run.holdings.min() > -1e-8
        assert run.costs == approx(rate * abs(run.trades[..., :2]).sum(axis=2))
    assert run.summary()["mean turnover"] == approx(turnover, abs=0.005)


def by_hand(risk, problem, w):
    if isinstance(risk, mpo.CVaR):  # of equally likely paths, of which the tail is a whole number
        paid = problem.initial.sum() + problem.cash_flows.sum()
        return paid - np.sort(w)[: round(risk.tail * len(w))].mean()
    return w.var() if risk == mpo.Variance() else ((risk.below - w).clip(0) ** 2).mean()


@pytest.mark.parametrize("seed", range(12))
def test_random_markets_against_every_path_written_out(seed):
    problem, outcomes = random_problem(seed, cash=True)
    risk = [mpo.Variance(), mpo.Shortfall(problem.target_wealth), mpo.CVaR(0.5)][seed % 3]
    on_paths, rate = seed % 4 < 3, 0.0002 * (seed % 3 > 0 and seed % 2)
    tree, sample = tree_of(outcomes), mpo.sample.lognormal(problem.market, 700, seed)
    options = {"risk": risk, "cost_rate": rate}
    for free, gains, solution in [
        (True, tree.gains, mpo.solve_tree(problem, tree, on_paths, **options)),
        (False, sample, mpo.solve_sampled(problem, sample, on_paths=on_paths, **options)),
    ]:
        plain = optimum(problem, gains, risk, free=free, on_paths=on_paths, rate=rate)
        assert solution.risk == approx(plain, rel=1e-5)
        w = mpo.simulate(solution.policy, problem.initial, gains, cost_rate=rate).wealth[:, -1]
        assert (w.mean(), by_hand(risk, problem, w)) == approx(
            (solution.expected_wealth[-1], solution.risk)
        )


def test_unequal_probabilities_and_a_sampler():
    gains = mpo.sample.lognormal(EXAMPLE.market, 1500)
    p = np.random.default_rng(0).dirichlet(np.ones(1500))
    options = {"risk": mpo.CVaR(0.1), "on_paths": True}
    weighted = mpo.solve_sampled(EXAMPLE, gains, probabilities=p, **options)
    assert weighted.risk == approx(optimum(EXAMPLE, gains, mpo.CVaR(0.1), p=p), rel=1e-5)
    sampler = partial(mpo.sample.lognormal, EXAMPLE.market)
    drawn = mpo.solve_sampled(EXAMPLE, sampler, paths=1500, **options)
    assert drawn.risk == approx(optimum(EXAMPLE, gains, mpo.CVaR(0.1)), rel=1e-5)


def test_a_rule_on_trades_holds_on_each_path():
    slow = [mpo.NoShortSelling(), mpo.LinearConstraint(trades={"Equity": 1}, lower=-0.05)]
    problem, gains = replace(EXAMPLE, constraints=slow), FRESH[:3000]
    policy = mpo.solve_sampled(problem, gains, on_paths=True).policy
    assert mpo.simulate(policy, [0, 0, 1], gains).trades[..., 0].min() == approx(-0.05)


def test_the_tail_on_fresh_paths():
    def measured(solution):
        return mpo.evaluate(solution, FRESH, risk=mpo.CVaR())["measured"]

    assert measured(mpo.solve(EXAMPLE, mpo.OpenLoop()))["risk"] == approx(0.175, abs=0.003)
    paper = measured(mpo.solve(EXAMPLE))
    assert paper["risk"] == approx(0.255, abs=0.003)
    assert paper["share breaking a rule"] == approx(0.97, abs=0.005)
    gains = mpo.sample.lognormal(EXAMPLE.market, 4000, seed=1)
    fitted = measured(mpo.solve_sampled(EXAMPLE, gains, risk=mpo.CVaR(), on_paths=True))
    assert fitted["risk"] == approx(0.157, abs=0.002)
    assert fitted["share breaking a rule"] == approx(0.0004, abs=0.0002)


@pytest.mark.parametrize("risk", MEASURES[1:])
def test_the_standard_errors_are_the_spread_over_samples(risk):
    solution = mpo.solve(replace(EXAMPLE, target=1.1))
    tables = np.array([mpo.evaluate(solution, g, risk=risk) for g in np.split(FRESH, 100)])
    assert tables[:, :, 1].std(axis=0) == approx(tables[:, :, 2].mean(axis=0), rel=0.2)
    assert np.isnan(tables[0, 1:, 0]).all()  # it claims nothing of another measure


def test_evaluate_charges_the_costs_that_were_planned_for():
    solution = on_the_tree("affine", True, risk=MEASURES[1], cost_rate=0.01)
    table = mpo.evaluate(solution, TREE.gains, cost_rate=solution.cost_rate)
    assert table["measured"].tolist() == approx(table["claimed"].tolist())
    fees = mpo.simulate(solution.policy, [0, 0, 1], TREE.gains, cost_rate=0.01).costs.sum(axis=1)
    with pytest.warns(mpo.ModelWarning, match="trades for free"):
        free = mpo.evaluate(solution, TREE.gains)["measured"].iloc[0]
    assert free == approx(1.15 + fees.mean())  # cash gains 1, so the fees would not have grown
    assert len(mpo.evaluate(mpo.solve(EXAMPLE), TREE.gains)) == 2


def test_the_highest_target_allows_for_the_costs():
    with pytest.raises(mpo.InfeasibleError) as error:
        mpo.solve_tree(replace(EXAMPLE, target=1.22), TREE, risk=mpo.CVaR(), cost_rate=0.01)
    assert error.value.max_target == approx(1.226971 / 1.01, abs=1e-6)


def test_a_plan_that_would_waste_money_is_refused():
    # Cash may be a tenth at most, so burning some would allow less of the risky asset
    market = mpo.Market([1.0, 1.0], np.diag([0.5**2, 0]), cash=1)
    problem = mpo.Problem(market, [0, 1], constraints=[mpo.HoldingBounds(upper=[np.inf, 0.1])])
    tree = mpo.Tree([[[[2.05, 1.0], [-0.05, 1.0]]]])
    with pytest.raises(mpo.InputError, match="throwing money away"):
        mpo.solve_tree(problem, tree, risk=mpo.CVaR(0.5), cost_rate=0.01)


NO_CASH = replace(EXAMPLE, market=replace(EXAMPLE.market, cash=None))


@pytest.mark.parametrize(
    ("problem", "options", "complaint"),
    [
        (EXAMPLE, {"cost_rate": 0.01}, "not convex.*Shortfall"),
        (NO_CASH, {"cost_rate": 0.01, "risk": mpo.CVaR()}, "cash='Cash'"),
        (EXAMPLE, {"cost_rate": 1, "risk": mpo.CVaR()}, "a fraction"),
        (replace(EXAMPLE, risk_weights=[1] * 4), {"risk": mpo.CVaR()}, "final wealth alone"),
        (EXAMPLE, {"risk": mpo.CVaR}, "the class CVaR"),
        (replace(EXAMPLE, constraints=[]), {"risk": mpo.CVaR(0.8)}, "no minimum"),
    ],
)
def test_refusals(problem, options, complaint):
    for solver, paths in (mpo.solve_tree, TREE), (mpo.solve_sampled, TREE.gains):
        with pytest.raises(mpo.InputError, match=complaint):
            solver(problem, paths, **options)


def test_sizes_past_the_limits_are_refused_before_the_paths_are_drawn():
    sampler = partial(mpo.sample.lognormal, EXAMPLE.market)
    with pytest.raises(mpo.InputError, match="paths times coefficients"):
        mpo.solve_sampled(EXAMPLE, sampler, paths=10**8, on_paths=True)
    with pytest.raises(mpo.InputError, match="trades that cost money"):
        mpo.solve_sampled(EXAMPLE, sampler, paths=30_000, risk=mpo.CVaR(), cost_rate=0.01)


def test_slips_in_a_measure():
    with pytest.raises(mpo.InputError, match="0.05 for 5%"):
        mpo.CVaR(5)
    with pytest.warns(mpo.ModelWarning, match="write 0.05"):
        mpo.CVaR(0.95)
    rich = replace(EXAMPLE, initial=[0, 0, 1000])
    with pytest.warns(mpo.ModelWarning, match="in money"):
        mpo.evaluate(mpo.solve(rich), TREE.gains, risk=mpo.Shortfall(1.15))


@pytest.mark.parametrize("policy", ["free", "affine"])
@pytest.mark.parametrize(("period", "gain"), [(2, 1.05), (4, 1.15)])
def test_a_wealth_floor_holds_after_costs(policy, period, gain):
    rules = [mpo.NoShortSelling(), mpo.WealthFloor(period, gain)]
    problem, terms = replace(EXAMPLE, target=None, constraints=rules), {"risk": mpo.CVaR(0.1)}
    solve = partial(mpo.solve_sampled, gains=TREE.gains, on_paths=True)
    solve = partial(mpo.solve_tree, tree=TREE) if policy == "free" else solve
    solution = solve(problem, cost_rate=0.02, **terms)
    run = mpo.simulate(solution.policy, problem.initial, TREE.gains, cost_rate=0.02)
    assert run.wealth[:, period].mean() == approx(gain, abs=1e-6)
    if period == 4:
        assert solution.risk == approx(solve(EXAMPLE, cost_rate=0.02, **terms).risk, abs=1e-6)


def test_moments_say_that_they_leave_out_costs():
    solution = on_the_tree("affine", True, risk=mpo.CVaR(), cost_rate=0.01)
    with pytest.warns(mpo.ModelWarning, match="leave them out"):
        mpo.moments(solution.policy, EXAMPLE.initial)


def test_a_basis_that_cannot_keep_a_rule_is_named_as_a_cause():
    rules = [mpo.NoShortSelling(), mpo.ShareLimits(["Bond"], 0.3, 0.3)]
    problem = replace(EXAMPLE, target=1.05, constraints=rules)
    with pytest.raises(mpo.InfeasibleError, match="basis may be too poor"):
        mpo.solve_sampled(problem, FRESH[:300], on_paths=True)

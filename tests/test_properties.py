"""What must hold in any market: with cash, twins or too few factors, overnight to yearly."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import mpo_teach as mpo
from tests.helpers import awkward, optimality
from tests.helpers.fuzzing import repeatable

# Many of these markets hold an arbitrage, and say so; nothing may overflow
pytestmark = pytest.mark.filterwarnings("ignore::mpo_teach.ModelWarning", "error::RuntimeWarning")
seeded = repeatable(60)
families = st.sampled_from(awkward.FAMILIES)
seeds = st.integers(0, 2**32)


@st.composite
def problems(draw, assets=6, periods=5):
    """Draw a problem that has an answer, with its target anywhere on the frontier."""
    rng = np.random.default_rng(draw(seeds))
    n, T = draw(st.integers(2, assets)), draw(st.integers(1, periods))
    years = draw(st.sampled_from([1 / 1000, 1 / 252, 1 / 52, 1 / 12, 1]))
    kinds = {kind: draw(st.booleans()) for kind in ("cash", "twins", "low_rank", "arbitrage")}
    problem = awkward.problem(rng, awkward.market(rng, n, T, years, **kinds))
    place = draw(st.sampled_from([name for name in awkward.PLACES if "beyond" not in name]))
    assume(optimality.top(problem) > -np.inf)
    return awkward.with_target(problem, place, mpo.AffineRecourse())


def assert_no_riskier(solution, other, family, unit=1):
    """Compare to six digits. With no risk to speak of, rounding in the data decides."""
    rounding = optimality.rounding(other) + optimality.blur(other, family)
    assert solution.risk / unit**2 <= other.risk * (1 + optimality.OPTIMAL) + rounding


def assert_same_risk(solution, other, family, unit=1):
    assert_no_riskier(solution, other, family, unit)
    assert_no_riskier(other, solution, family, 1 / unit)


def restated(problem, order, unit):
    """Return the same problem with its assets in another order, and its money times `unit`."""

    def restate(c):
        match c:
            case mpo.HoldingBounds():
                return mpo.HoldingBounds(unit * c.lower[:, order], unit * c.upper[:, order])
            case mpo.MaxShare():
                return mpo.MaxShare(c.limit[:, order])
            case mpo.ShareLimits():
                return replace(c, assets=[order.index(i) for i in c.assets])
            case mpo.LinearConstraint():
                terms = c.holdings[..., order], c.trades[..., order]
                return mpo.LinearConstraint(*terms, lower=unit * c.lower, upper=unit * c.upper)
        return c

    g, Sigma = problem.market.mean_gain, problem.market.covariance
    return replace(
        problem,
        market=mpo.Market(g[:, order], Sigma[:, order][:, :, order]),
        initial=unit * problem.initial[order],
        cash_flows=unit * problem.cash_flows,
        constraints=map(restate, problem.constraints),
    )


def assert_same_answer(problem, family, order, unit):
    solution = mpo.solve(problem, family)
    other = mpo.solve(restated(problem, order, unit), family)
    assert_same_risk(other, solution, family, unit)
    assert mpo.max_target(other.problem) == pytest.approx(mpo.max_target(problem), rel=1e-8)
    values = np.linalg.eigvalsh(optimality.hessian(problem, family))
    if values[0] > 1e-6 * values[-1]:  # otherwise many plans are as good
        y = solution.expected_holdings[:, order]
        np.testing.assert_allclose(other.expected_holdings / unit, y, atol=1e-5 * np.abs(y).max())


@seeded
@given(problems(assets=4, periods=3), st.sampled_from(awkward.FAMILIES[:2]))
def test_the_methods_agree(problem, family):
    literal, reduced = (mpo.solve(problem, family, method) for method in ("literal", "reduced"))
    optimality.assert_feasible(literal)
    assert_same_risk(literal, reduced, family)


@seeded
@given(problems(), families, st.data())
def test_the_order_of_the_assets_changes_nothing(problem, family, data):
    order = data.draw(st.permutations(range(len(problem.initial))))
    assert_same_answer(problem, family, order, 1)


@seeded
@given(problems(), families, st.floats(1e-6, 1e6))
def test_the_unit_of_money_changes_nothing(problem, family, unit):
    assert_same_answer(problem, family, list(range(len(problem.initial))), unit)


@seeded
@given(problems(), families)
def test_a_looser_constraint_never_raises_the_risk(problem, family):
    strict = mpo.solve(problem, family)
    for constraint in problem.constraints:
        others = [c for c in problem.constraints if c is not constraint]
        if isinstance(constraint, mpo.MaxShare):
            others.append(mpo.MaxShare(np.sqrt(constraint.limit)))
        assert_no_riskier(mpo.solve(replace(problem, constraints=others), family), strict, family)


@seeded
@given(problems())
def test_a_richer_family_never_raises_the_risk(problem):
    ladder = [mpo.solve(problem, family) for family in awkward.FAMILIES]
    for poorer, richer, family in zip(ladder, ladder[1:], awkward.FAMILIES[1:], strict=False):
        assert_no_riskier(richer, poorer, family)


@seeded
@given(problems(), families)
def test_the_frontier_is_monotone_and_convex(problem, family):
    frontier = mpo.frontier(problem, family=family)  # its targets are evenly spaced
    risk = frontier.risk
    allowed = optimality.OPTIMAL * risk + max(map(optimality.rounding, frontier.solutions))
    assert np.isfinite(risk).all()
    assert (np.diff(risk) >= -allowed[1:]).all()
    assert (np.diff(risk, 2) >= -allowed[2:]).all()


@seeded
@given(problems(), families, seeds)
def test_every_path_is_self_financing(problem, family, seed):
    market = problem.market
    # Any gains will do, also those that the market holds impossible
    shocks = np.random.default_rng(seed).normal(0, market.volatility.max(), (20, *market.shape))
    gains = market.mean_gain * np.exp(shocks)
    run = mpo.simulate(mpo.solve(problem, family).policy, problem.initial, gains)
    paid_in = run.holdings.sum(axis=2) - run.wealth[:, :-1]
    assert np.abs(paid_in - problem.cash_flows).max() <= 1e-9 * np.abs(run.holdings).max()

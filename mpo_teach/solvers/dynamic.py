"""Stochastic dynamic programming, with wealth as the only state. Bellman's equation is

    V_T(w) = loss(w),    V_k(w) = min E V_{k+1}(g(k+1)ᵀx)  over x with 1ᵀx = w + c(k) and Ax ≤ b.

In general it is solved by backward induction on a grid of wealths (dynamic_grid.py), for a loss
that stands for the risk measure and the target (dynamic_embedding.py).

Power utility needs no grid if the problem is homothetic: no cash flow after time 0, and constraints
on weights alone. V_k is then affine in U, so the policy is myopic (Samuelson, 1969). Its
weights ν(k) are the best for one period, and the certainty equivalents multiply:

    U⁻¹(E U(w(T))) = (w(0) + c(0)) Πₖ U⁻¹(E U(g(k+1)ᵀν(k))).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mpo_teach import inputs
from mpo_teach.errors import InfeasibleError, InputError, SolverError, warn
from mpo_teach.inputs import Array
from mpo_teach.model.market import debt_assets, quadrature
from mpo_teach.model.policies import ConstantMix, Family
from mpo_teach.model.problem import Problem, check_problem, money_unit, required_wealth, with_target
from mpo_teach.model.risk import CVaR, Measure, Shortfall, Variance, check_measure, check_no_weights
from mpo_teach.model.solution import DynamicSolution
from mpo_teach.model.tree import Tree
from mpo_teach.model.utility import Disutility, PowerUtility, least_wealth, recognise, warn_if_flat
from mpo_teach.numerics import backends
from mpo_teach.numerics.interpolation import EquivalentCurve, Power
from mpo_teach.numerics.newton import best_holdings
from mpo_teach.numerics.progress import solving, tick
from mpo_teach.solvers.dynamic_embedding import Search
from mpo_teach.solvers.dynamic_grid import (
    KEPT,
    TOO_COARSE,
    Floor,
    conflict,
    holding_constraints,
    may_collapse,
    solvency,
    typical_wealths,
)
from mpo_teach.solvers.program import WHO_TAKES, refers_on, refuse_cones, warn_of_odd_target

MAX_ASSETS, MAX_OUTCOMES, MAX_GAINS = 20, 2_000, 500_000

Outcomes = tuple[Array, Array]  # gains, shape (m, T, n), and their probabilities


@refers_on(on_paths=True, cost_rate=0)
def solve_dynamic(
    problem: Problem,
    outcomes: Any = None,
    probabilities: Any = None,
    *,
    risk: Variance | Shortfall = Variance(),
    utility: Callable[[Array], Any] | None = None,
) -> DynamicSolution:
    """Find the best policy that keeps the constraints on every path, by dynamic programming.

    The periods are independent and there are no transaction costs, so the policy depends on wealth
    alone. There is one exception to the constraints. If withdrawals use up the wealth of somebody
    who may not go short, the debt is held in the market's cash asset, or else in its least volatile
    one. Such a problem is not convex jointly in wealth and holdings, so the embedding that handles
    variance may miss some efficient points. Its policy still has the least variance for its mean.

    Parameters
    ----------
    problem : Problem
        Only final wealth may count, and each constraint must be on the holdings of one time.
    outcomes : array of shape (m, T, n) or (m, n), optional
        The m values that each period's gains can take. By default they imitate lognormal gains
        with the market's moments.
    probabilities : array of shape (m,), optional
        Those of your outcomes. By default all are equally likely.
    risk : Variance() or Shortfall(below)
        The variance, or the target semivariance, of final wealth.
    utility : callable, optional
        Maximise the mean of `PowerUtility(risk_aversion)`, or of any concave function of an array
        of final wealths, in money. It takes the place of both the risk and the target. Wealth stays
        above any point where it is not finite, such as 0 for `np.log`. A lognormal gain can be as
        near 0 as you like, or as large, so by default such an investor never sells a risky asset
        short, and borrows only against deposits that are still to come.

    Raises
    ------
    InfeasibleError
        If the target is out of reach, or no policy can keep the constraints on every path.
    SolverError
        If no grid is fine enough. A policy that fails Bellman's equation where it goes, or that
        a simple mix of the assets beats, is never returned.

    Examples
    --------
    >>> solution = mpo.solve_dynamic(mpo.examples.equity_bond_cash())
    >>> round(solution.risk, 4), round(solution.aim, 2)
    (0.0322, 1.47)
    >>> solution.policy.at(3, [0.9, 1.3]).round(2)
    array([[0.87, 0.03, 0.  ],
           [0.34, 0.96, 0.  ]])
    """
    check_problem(problem)
    refuse_cones(problem, "solve_dynamic")
    measure = _measure(problem, risk, utility)
    given, lognormal = _outcomes(problem, outcomes, probabilities), outcomes is None
    with solving(), np.errstate(all="ignore"):  # holdings that overflow are refused by the checks
        try:
            if isinstance(measure, Disutility):
                return _for_utility(problem, measure, given, lognormal)
            solution = _without_shortfall(problem, measure, given, lognormal)
            solution = solution or Search(problem, measure, given).solve()
        except np.linalg.LinAlgError as error:
            raise SolverError(TOO_COARSE) from error
    warn_of_odd_target(problem)
    _warn_of_small_debts(solution)
    return solution


def _for_utility(
    problem: Problem, measure: Disutility, outcomes: Outcomes, lognormal: bool
) -> DynamicSolution:
    """Use what is known of exponential and power utility, however the user has written them."""
    unit, typical, function = money_unit(problem), typical_wealths(problem)[-1], measure.utility

    def loss(w: Array) -> Array:
        return Disutility(function)(w * unit)

    named = isinstance(function, PowerUtility) and Power(function.risk_aversion)
    utility = named or recognise(loss, typical)
    if isinstance(utility, Power):
        floor, measure = Floor(utility.floor, lognormal), Disutility(function, utility.floor * unit)
        if _is_homothetic(problem, utility):
            return _myopic(problem, measure, utility, *outcomes, floor)
        solution = Search(problem, measure, outcomes, floor, utility).solve()
        _warn_of_ruin(problem, floor)
        return solution
    if utility:
        return Search(problem, measure, outcomes, Floor(), utility).solve()
    lowest, ends = least_wealth(loss, typical, unit)
    # A steep power utility blows up near the edge of its domain, which is usually 0
    end = 0.0 if abs(lowest) < 0.01 * typical else lowest - 1e-6 * typical
    if ends:
        measure = Disutility(function, end * unit)
    solution = Search(problem, measure, outcomes, Floor(lowest, ends and lognormal)).solve()
    _warn_of_ruin(problem, Floor(end, ends and lognormal))
    warn_if_flat(loss, solution.expected_wealth[-1] / unit, typical, unit)
    return solution


def _without_shortfall(
    problem: Problem, measure: Measure, outcomes: Outcomes, lognormal: bool
) -> DynamicSolution | None:
    """Of the policies that meet the target with zero semivariance, return the highest in mean."""
    if not isinstance(measure, Shortfall):
        return None
    floor = Floor(measure.below / money_unit(problem), lognormal)
    try:
        search = Search(with_target(problem, None), Disutility(np.positive), outcomes, floor)
    except InfeasibleError:
        return None
    try:
        solution = search.solve()
    except SolverError:  # the mean is unbounded, but the cautious policy has zero semivariance too
        solution = search.read(next(search.induction.simple_policies()))
    goal = required_wealth(problem)
    if goal is not None and solution.expected_wealth[-1] < goal:
        return None
    no_utility: dict[str, Any] = {"expected_utility": None, "certainty_equivalent": None}
    return replace(
        solution, problem=problem, measure=measure, risk=0.0, grid_error=0.0, **no_utility
    )


def _warn_of_ruin(problem: Problem, floor: Floor) -> None:
    """Warn if, with no risk-free asset, solvency holds only at the quadrature nodes."""
    still_to_come = np.r_[problem.cash_flows[:0:-1].cumsum()[::-1], 0] / money_unit(problem)
    exposed = may_collapse(problem.market, floor).all(axis=1)
    if (exposed & (still_to_come < floor.wealth - 1e-9)).any():
        warn(
            "No asset is riskless, so a lognormal path that is worse than every default outcome "
            "can end where this utility is -inf. The figures leave out those rare paths, and "
            "evaluate may meet one. Add cash to the market, give outcomes of your own, or use "
            "risk=Shortfall(below)."
        )


def _warn_of_small_debts(solution: DynamicSolution) -> None:
    """Semivariance hardly penalises a small debt, so the best policy may run one on purpose."""
    measure, chance = solution.measure, solution.chance_of_debt
    withdrawal = -solution.problem.cash_flows.min()
    if isinstance(measure, Shortfall) and solution.risk**0.5 < withdrawal and chance > 0.5:
        cushion = max(measure.below, 0) + 2 * withdrawal
        warn(
            f"This policy ends in debt with a chance of {chance:.0%}. {measure} squares the gap to "
            "its level, so it prefers a small debt on most paths to a large one on a few. To "
            f"make debt rarer, ask for a cushion, such as Shortfall({cushion:g}), or for a "
            "higher target_wealth, and compare each solution's chance_of_debt."
        )


def _measure(problem: Problem, risk: Any, utility: Any) -> Measure:
    check_measure(risk, problem)
    check_no_weights(problem, "solve_dynamic")
    if isinstance(risk, CVaR):
        raise InputError(
            "solve_dynamic does not minimise CVaR, whose threshold would need a search of its "
            "own. Use Shortfall(below), or give CVaR to solve_sampled or solve_tree."
        )
    if utility is None:
        return risk
    if isinstance(utility, type) or not callable(utility):
        raise InputError(
            "utility must be a function of final wealth, such as PowerUtility(3) or np.log; got "
            f"{utility!r}."
        )
    if risk != Variance() or required_wealth(problem) is not None:
        raise InputError(
            "A utility takes the place of both the risk and the target. Leave out risk=, and pass "
            "dataclasses.replace(problem, target=None, target_wealth=None)."
        )
    return Disutility(utility)


def _outcomes(problem: Problem, outcomes: Any, probabilities: Any) -> Outcomes:
    (T, n), assets = problem.market.shape, problem.market.assets
    inputs.check_size(n, MAX_ASSETS, "assets for solve_dynamic", "Group them, or use solve.")
    if isinstance(outcomes, Tree):
        raise InputError(f"solve_dynamic takes the outcomes of one period. {WHO_TAKES['tree']}")
    if isinstance(outcomes, Family):
        raise InputError(f"solve_dynamic searches all policies. {WHO_TAKES['family']}")
    if outcomes is None:
        if probabilities is not None:
            raise InputError("probabilities belong to outcomes of your own. Give those too.")
        g, p = quadrature(problem.market)
    else:
        g = inputs.numbers(inputs.by_asset(outcomes, "outcomes", assets), "outcomes", copy=False)
        m = len(g) if g.ndim > 1 else 1
        g = inputs.shaped(g[:, None] if g.shape == (m, n) else g, "outcomes", (m, 1, n), (m, T, n))
        g, p = inputs.gain_paths(g), inputs.path_probabilities(probabilities, m)
    remedy = "Use fewer outcomes or periods, or fit a policy to paths with solve_sampled."
    inputs.check_size(len(g), MAX_OUTCOMES, "outcomes for each period", remedy)
    inputs.check_size(g.size, MAX_GAINS, "gains in the outcomes (m·T·n)", remedy)
    return g[p > 0], p[p > 0] / p.sum()


def _is_homothetic(problem: Problem, utility: Power) -> bool:
    """Tell whether twice the wealth would simply be held in the same weights."""
    flows = problem.cash_flows
    in_money = (
        utility.floor or flows[1:].any() or any(b.any() for _, b in holding_constraints(problem))
    )
    return not in_money and problem.initial.sum() + flows[0] > 0


def _myopic(
    problem: Problem, measure: Disutility, utility: Power, g: Array, p: Array, floor: Floor
) -> DynamicSolution:
    """Solve each period alone, and compound the results."""
    T, n = problem.market.shape
    V = EquivalentCurve(np.array([0, 1.0]), np.array([0, -1.0]), -np.ones(2), utility)
    weights, safe = np.empty((T, n)), np.eye(n)[debt_assets(problem.market)]
    risky = may_collapse(problem.market, floor)
    for k, (limits, _) in enumerate(holding_constraints(problem)):
        tick(f"the weights of time {k}")
        A = np.vstack([solvency(g[:, k], 0, risky[k])[0], limits])
        A[: len(p)] += KEPT * (utility.alpha >= 1)
        starts = [x for x in (*weights[:k][-1:], safe[k]) if (A @ x).max() <= 1e-15]
        x = starts[0] if starts else _feasible(A, len(p))
        if x is None:
            raise conflict(problem, floor)
        best = best_holdings(V, g[:, k], p, A, np.zeros(len(A)), x[None], np.full((1, n), -1))
        if not best.settled[0]:
            raise SolverError(TOO_COARSE)
        weights[k] = best.holdings[0] / best.holdings.sum()

    h = np.einsum("mkn,kn->km", g, weights)  # the portfolio's gain in each period and outcome
    w0, mean = problem.initial.sum(), h @ p
    invested = w0 + problem.cash_flows[0]
    means = np.r_[w0, invested * mean.cumprod()]
    # E w(k)² / (E w(k))² = Π (1 + var h / (E h)²)
    variances = means**2 * np.expm1(np.r_[0, np.log1p((h / mean[:, None] - 1) ** 2 @ p).cumsum()])
    sure = float(invested * utility.equivalent(h, p)[0].prod())
    risk = float(measure(np.array([sure]))[0])
    holdings = np.r_[invested, means[1:-1]][:, None] * weights
    policy = ConstantMix(problem, weights)
    return DynamicSolution(
        *(problem, "Dynamic programming", risk, means, holdings, policy, variances),
        measure=measure,
        aim=None,
        expected_utility=-risk,
        chance_of_debt=0.0,
        grid_error=0.0,
        certainty_equivalent=sure,
    )


def _feasible(A: Array, m: int) -> Array | None:
    """Return weights with Ax ≤ 0 and the largest slack, up to 1, in the first m rows."""
    n = A.shape[1]
    rows = np.vstack([np.c_[A, np.arange(len(A)) < m], np.r_[np.ones(n), 0], np.eye(n + 1)[-1]])
    lower, upper = np.r_[np.full(len(A), -np.inf), 1, 0], np.r_[np.zeros(len(A)), 1, 1]
    value, x = backends.vertex(-np.eye(n + 1)[-1], sparse.csr_array(rows), lower, upper)
    return None if value == np.inf else x[:n]

"""The front door to dynamic programming: check the request, and choose the way to solve it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mpo_teach.model import measures
from mpo_teach.model.measures import CVaR, Disutility, Measure, PowerUtility, Shortfall, Variance
from mpo_teach.model.outcomes import quadrature
from mpo_teach.model.problem import Problem, money_unit, required_wealth, with_target
from mpo_teach.model.solution import DynamicSolution
from mpo_teach.numerics import inputs
from mpo_teach.numerics.errors import InfeasibleError, InputError, SolverError, warn
from mpo_teach.numerics.hara import Power
from mpo_teach.numerics.inputs import Array
from mpo_teach.numerics.progress import solving
from mpo_teach.solvers import homothetic, preferences
from mpo_teach.solvers.embedding import Search
from mpo_teach.solvers.options import refers_on
from mpo_teach.solvers.solve import check_problem, refuse_cones, warn_of_odd_target
from mpo_teach.solvers.stages import Floor, may_collapse, typical_wealths
from mpo_teach.solvers.sweeps import TOO_COARSE

MAX_ASSETS, MAX_OUTCOMES, MAX_GAINS = 20, 2_000, 500_000

Outcomes = tuple[Array, Array]  # gains, shape (m, T, n), and their probabilities


@refers_on
def solve_dynamic(
    problem: Problem,
    outcomes: Any = None,
    probabilities: Any = None,
    *,
    risk: Variance | Shortfall = Variance(),
    utility: Callable[[Array], Any] | None = None,
) -> DynamicSolution:
    """Find the best of all policies that keep the constraints on every path: Bellman's recursion.

    The periods are independent and trading is free, so the policy depends on wealth alone. There
    is one exception to the constraints. If withdrawals use up the wealth of somebody who may not
    go short, the debt is held in the market's cash asset, or else in its least volatile one.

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
    utility = named or preferences.recognise(loss, typical)
    if isinstance(utility, Power):
        floor, measure = Floor(utility.floor, lognormal), Disutility(function, utility.floor * unit)
        if homothetic.scales(problem, utility):
            return homothetic.solve_by_period(problem, measure, utility, *outcomes, floor)
        solution = Search(problem, measure, outcomes, floor, utility).solve()
        _warn_of_ruin(problem, floor)
        return solution
    if utility:
        return Search(problem, measure, outcomes, Floor(), utility).solve()
    lowest, ends = preferences.least_wealth(loss, typical, unit)
    # A steep power is vast just before it ends, which is nearly always at 0
    end = 0.0 if abs(lowest) < 0.01 * typical else lowest - 1e-6 * typical
    if ends:
        measure = Disutility(function, end * unit)
    solution = Search(problem, measure, outcomes, Floor(lowest, ends and lognormal)).solve()
    _warn_of_ruin(problem, Floor(end, ends and lognormal))
    preferences.warn_if_flat(loss, solution.expected_wealth[-1] / unit, typical, unit)
    return solution


def _without_shortfall(
    problem: Problem, measure: Measure, outcomes: Outcomes, lognormal: bool
) -> DynamicSolution | None:
    """If some policy has no shortfall on any path and meets the target, return the richest."""
    if not isinstance(measure, Shortfall):
        return None
    floor = Floor(measure.below / money_unit(problem), lognormal)
    try:
        search = Search(with_target(problem, None), Disutility(np.positive), outcomes, floor)
    except InfeasibleError:
        return None
    try:
        solution = search.solve()
    except SolverError:  # the mean has no limit, but the safest policy has no shortfall either
        solution = search.read(next(search.recursion.simple_policies()))
    goal = required_wealth(problem)
    if goal is not None and solution.expected_wealth[-1] < goal:
        return None
    no_utility: dict[str, Any] = {"expected_utility": None, "certainty_equivalent": None}
    return replace(
        solution, problem=problem, measure=measure, risk=0.0, grid_error=0.0, **no_utility
    )


def _warn_of_ruin(problem: Problem, floor: Floor) -> None:
    """With no cash, a sum that must be paid later is safe only against the outcomes."""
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
    """A square makes a small shortfall nearly free, so the best policy may seek one on purpose."""
    measure, chance = solution.measure, solution.chance_of_debt
    withdrawal = -solution.problem.cash_flows.min()
    if isinstance(measure, Shortfall) and solution.risk**0.5 < withdrawal and chance > 0.5:
        cushion = max(measure.below, 0) + 2 * withdrawal
        warn(
            f"This policy ends in debt with a chance of {chance:.0%}. {measure} counts the square "
            "of a shortfall, so it prefers a small debt on most paths to a large one on a few. To "
            f"make debt rarer, ask for a cushion, such as Shortfall({cushion:g}), or for a "
            "higher target_wealth, and compare each solution's chance_of_debt."
        )


def _measure(problem: Problem, risk: Any, utility: Any) -> Measure:
    measures.check_measure(risk, problem)
    measures.check_no_weights(problem, "solve_dynamic")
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
    if outcomes is None:
        if probabilities is not None:
            raise InputError("probabilities belong to outcomes of your own. Give those too.")
        g, p = quadrature(problem.market)
    else:
        g = inputs.numbers(inputs.by_asset(outcomes, "outcomes", assets), "outcomes", copy=False)
        m = len(g) if g.ndim > 1 else 1
        g = inputs.shaped(g[:, None] if g.shape == (m, n) else g, "outcomes", (m, 1, n), (m, T, n))
        g, p = inputs.gain_paths(g), inputs.path_probabilities(probabilities, m)
    remedy = "Use fewer outcomes or periods, or fit a rule to paths with solve_sampled."
    inputs.check_size(len(g), MAX_OUTCOMES, "outcomes for each period", remedy)
    inputs.check_size(g.size, MAX_GAINS, "gains in the outcomes (m·T·n)", remedy)
    return g[p > 0], p[p > 0] / p.sum()

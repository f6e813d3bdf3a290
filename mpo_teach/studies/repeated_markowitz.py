"""The myopic benchmark: one-period Markowitz, repeated."""

import numpy as np

from mpo_teach.errors import InfeasibleError, InputError
from mpo_teach.model.market import periods_of
from mpo_teach.model.moments import moments
from mpo_teach.model.policies import OpenLoop, WealthPolicy
from mpo_teach.model.problem import Problem, carried, check_problem, on_weights, required_wealth
from mpo_teach.model.solution import Solution
from mpo_teach.solvers.program import refers_on, warn_of_arbitrage, warn_of_odd_target
from mpo_teach.solvers.solve import prepare


@refers_on()
def repeated_markowitz(problem: Problem) -> Solution:
    """Ask each period for the gain Φ^(1/T) at least variance, and rebalance to those weights.

    The problem may have no cash flows, and only constraints on weights: `NoShortSelling`,
    `MaxShare` and `ShareLimits`.

    Examples
    --------
    >>> round(mpo.repeated_markowitz(mpo.examples.equity_bond_cash()).risk, 4)
    0.0421
    """
    check_problem(problem)
    if not on_weights(problem):
        raise InputError(
            "Repeated Markowitz fixes portfolio weights, so it takes no cash flows, and no "
            "constraints but NoShortSelling, MaxShare and ShareLimits. Remove the others."
        )
    T, goal, w0 = problem.market.periods, required_wealth(problem), problem.initial.sum()
    each = None if goal is None else max(goal / w0, 0) ** (1 / T)
    programs = []
    for now in (slice(k, k + 1) for k in range(T)):
        market, constraints = periods_of(problem.market, now), carried(problem, now, w0)
        one_period = Problem(market, problem.initial / w0, constraints=constraints)
        programs.append(prepare(one_period, OpenLoop()))
    try:
        mix = [program.solve(each).expected_holdings[0] for program in programs]
    except InfeasibleError as error:
        if error.max_target is None:
            raise
        top = min(program.max_target() for program in programs) ** T
        top *= 1 if problem.target_wealth is None else w0
        raise InfeasibleError(
            f"Repeated Markowitz cannot gain {each:.6g} in every period: its maximum target is "
            f"{top:.6g}. Lower the target.",
            top,
        ) from None
    warn_of_arbitrage(problem)
    warn_of_odd_target(problem)
    policy = WealthPolicy(problem.market, mix)
    exact = moments(policy, problem.initial)
    risk = float(problem.risk_weights @ exact.wealth_variance[1:])
    holdings = np.array(mix) * exact.expected_wealth[:-1, None]
    return Solution(problem, "Repeated Markowitz", risk, exact.expected_wealth, holdings, policy)

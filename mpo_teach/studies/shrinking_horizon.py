"""Shrinking-horizon model predictive control, section 5.2.

At each time k, solve (9.1)-(9.2) over the periods that are left, for the gain Φₖ = Φ w(0) / w(k),
and make only the first trade. The updates are those of derivations/shrinking.py.
"""

from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from mpo_teach import inputs
from mpo_teach.derivations import shrinking
from mpo_teach.errors import InfeasibleError, InputError, warn
from mpo_teach.inputs import Array
from mpo_teach.model.market import Market, periods_of
from mpo_teach.model.policies import AffineRecourse, Family, on_any_paths
from mpo_teach.model.problem import (
    Problem,
    carried,
    check_problem,
    in_money,
    on_weights,
    own_target,
    paid_in,
    target_unit,
)
from mpo_teach.numerics.progress import progress
from mpo_teach.numerics.search import peak
from mpo_teach.solvers.program import Program
from mpo_teach.solvers.solve import prepare


class Decision(NamedTuple):
    """What one solve decided."""

    holdings: Array | None  # x⁺(k), or None to hold because no target was feasible
    target: float  # the one that was used; NaN if there was none
    fell_back: bool


@dataclass(frozen=True, eq=False)
class ShrinkingHorizon:
    """Shrinking-horizon model predictive control, in a known market: a policy for `simulate`.

    At time k it re-optimises over the periods that are left, from its holdings, with the same
    target for final wealth. Only the first trade is made, and that trade is not random, so
    it keeps the constraints of its time on every path. Where no target is feasible, or no wealth is
    left, it makes no trade.

    Parameters
    ----------
    problem : Problem
    family : OpenLoop(), AffineRecourse(memory) or WealthFeedback()
        The policy class that each optimisation assumes for the later trades.
    damping : float
        η. When the target is out of reach, ask for this fraction of the highest feasible one.
    fallback : "gain" or "return"
        What η damps: the gain, η Φ_ub, as the paper prints; or the return, 1 + η (Φ_ub - 1).
    weight_update : "corrected" or "printed"
        How a passed period's risk weight goes to the rest. The printed formula does not keep
        their sum.
    aim : float, optional
        A fixed bliss point b in place of the target, and in its unit: a gain, or money. Each step
        takes the efficient policy with the least J + (b - E w(T))². No b is out of reach and no
        risk weight moves, so `damping`, `fallback` and `weight_update` have no effect. The mean
        comes out well below b.

    Examples
    --------
    >>> problem = mpo.examples.equity_bond_cash()
    >>> gains = mpo.sample.lognormal(problem.market, 20)
    >>> run = mpo.simulate(mpo.ShrinkingHorizon(problem), problem.initial, gains)
    >>> print(run.summary()["chance of going short"])
    0.0
    """

    problem: Problem
    family: Family = AffineRecourse()
    _: KW_ONLY
    damping: float = 0.9
    fallback: str = "gain"
    weight_update: str = "corrected"
    aim: float | None = None

    def __post_init__(self) -> None:
        check_problem(self.problem)
        vars(self)["damping"] = inputs.number(self.damping, "damping", 0, 1)
        inputs.one_of(self.fallback, "fallback", ("gain", "return"))
        inputs.one_of(self.weight_update, "weight_update", ("corrected", "printed"))
        carried(self.problem, slice(1, None), 1.0)  # refuse now what would fail later
        if self.aim is not None:
            vars(self)["aim"] = inputs.number(self.aim, "aim")
            _warn_of_odd_aim(self.problem, self.aim)
            if not self.problem.risk_weights[-1]:
                raise InputError(
                    "aim is a bliss point for final wealth. Give the last risk weight a value."
                )

    @property
    def market(self) -> Market:
        return self.problem.market

    @property
    def made_for(self) -> Problem | None:
        """The problem, or None if there is no target, so that any initial wealth will do."""
        return None if goal_of(self, 1) is None else self.problem

    @on_any_paths
    def __call__(self, holdings: Array, history: Array) -> Array:
        k = history.shape[1]
        problem, market = self.problem, periods_of(self.market, slice(k, None))
        goal, gamma = goal_of(self, target_unit(problem)), problem.risk_weights
        for _ in range(k):
            gamma = shrinking.risk_weights(gamma, self.weight_update == "printed")
        shared = None
        if on_weights(problem):  # then one program, at wealth 1, serves every path
            shared = remaining_program(self, k, np.eye(holdings.shape[1])[0], market, gamma)
        distinct, path = np.unique(holdings, axis=0, return_inverse=True)
        trades = np.empty(distinct.shape)
        for j in progress(range(len(distinct)), f"Re-optimising at time {k}"):
            x, after = distinct[j], None
            scale = x.sum() if shared else 1.0
            if x.sum() >= 0 and x.sum() + problem.cash_flows[k:].max() > 0:
                program = shared or remaining_program(self, k, x, market, gamma)
                w = scale * target_unit(program.problem)
                Phi_k = None if goal is None else shrinking.target(goal, w)
                after = decide(self, program, Phi_k).holdings
            trades[j] = self._hold(k) if after is None else scale * after - x
        return trades[path.ravel()]

    def _hold(self, k: int) -> Array:
        """Trade nothing but the cash flow, which goes to cash, or else to all assets equally."""
        part = np.array([self.market.cash in (None, asset) for asset in self.market.assets])
        return self.problem.cash_flows[k] * part / part.sum()


def _warn_of_odd_aim(problem: Problem, aim: float) -> None:
    w0, ceiling = problem.initial.sum(), 4 * problem.market.mean_gain.max(axis=1).prod()
    if problem.cash_flows.any():
        return
    if in_money(problem):
        if aim < 0.1 * w0:
            warn(f"aim is {aim:g}, far below the wealth. Like target_wealth, give it in money.")
    elif advice := inputs.gain_advice("aim", aim, ceiling, w0):
        warn(advice)


def goal_of(policy: ShrinkingHorizon, unit: float) -> float | None:
    """Return the bliss point or else the target in money, where a gain of 1 stands for `unit`."""
    goal = own_target(policy.problem) if policy.aim is None else policy.aim
    return None if goal is None else goal * unit


def remaining_program(
    policy: ShrinkingHorizon, k: int, holdings: Array, market: Market, gamma: Array
) -> Program:
    """Set up problem (P_k), given the moments and the risk weights of the periods that are left."""
    problem = Problem(
        market,
        holdings,
        risk_weights=gamma if policy.aim is None else policy.problem.risk_weights[k:],
        constraints=carried(policy.problem, slice(k, None), holdings.sum()),
        cash_flows=policy.problem.cash_flows[k:],
    )
    return prepare(problem, policy.family)


def decide(policy: ShrinkingHorizon, program: Program, goal: float | None) -> Decision:
    """Re-optimise for the fixed bliss point, or for the fixed target."""
    if policy.aim is None or goal is None:
        return meet(policy, program, goal)
    unit, solve = target_unit(program.problem), cache(program.solve)
    try:
        lowest, top = solve(None).expected_wealth[-1] / unit, program.max_target()
    except InfeasibleError:
        return Decision(None, np.nan, True)

    def nearness(target: float) -> float:
        return -shrinking.distance_to_aim(solve(target).risk, target * unit, goal * unit)

    best = max(min(goal, top), lowest)
    if best > lowest and nearness(best) < nearness(best - 1e-6 * (best - lowest)):
        best = peak(nearness, lowest, best)
    return Decision(solve(best).expected_holdings[0], best, False)


def meet(policy: ShrinkingHorizon, program: Program, target: float | None) -> Decision:
    """Solve for the target, or else fall back as in section 5.2.1."""
    try:
        holdings = program.solve(target).expected_holdings[0]
        return Decision(holdings, np.nan if target is None else target, False)
    except InfeasibleError as error:
        if error.max_target is None:
            return Decision(None, np.nan, True)
        top = error.max_target
    break_even = paid_in(program.problem) / target_unit(program.problem)
    used = shrinking.fallback(top, policy.damping, break_even if policy.fallback == "return" else 0)
    return Decision(program.solve(used).expected_holdings[0], used, True)

"""Put a policy's promise to the test, on paths that it has not seen."""

from typing import Any

import numpy as np
import pandas as pd

from mpo_teach.derivations.dynamics import Policy
from mpo_teach.model.measures import Disutility, Measure, Variance, by_path, check_measure
from mpo_teach.model.problem import Problem, money_unit
from mpo_teach.model.rules import breaks_a_rule
from mpo_teach.model.simulation import Simulation, simulate
from mpo_teach.model.solution import DynamicSolution, Solution
from mpo_teach.numerics import inputs
from mpo_teach.numerics.errors import InputError, warn
from mpo_teach.numerics.inputs import Array


def evaluate(
    solution: Solution | Policy,
    gains: Any,
    problem: Problem | None = None,
    *,
    cost_rate: float = 0,
    risk: Measure | None = None,
    rules: bool | None = None,
) -> pd.DataFrame:
    """Compare the mean and the risk that a solution claims with what fresh paths give.

    Parameters
    ----------
    solution : Solution, or a bare policy
        A bare policy claims nothing, so that column is NaN.
    gains : array of shape (N, T, n)
        Paths drawn independently of each other, and of any that the policy was fitted on.
    problem : Problem
        For a bare policy: it gives the initial holdings, the risk weights and the constraints. The
        policy itself must pay its cash flows, as `ConstantMix` does.
    cost_rate : float
        As in `simulate`. To test a solution that allowed for costs, give its `.cost_rate`.
    risk : Variance(), Shortfall(below) or CVaR(tail), optional
        By default the solution's own measure. Of any other it claims nothing.
    rules : bool, optional
        Whether to count the paths that ever break a constraint on a single time. By default they
        are counted for a solution of `solve_dynamic`, with `on_paths`, or for a tail measure.

    Returns
    -------
    DataFrame
        Rows "expected final wealth", "risk" (or "expected utility") and, if they are counted,
        "share breaking a rule". Columns "claimed", "measured" and "standard error".

    Examples
    --------
    >>> solution = mpo.solve(mpo.examples.equity_bond_cash())
    >>> gains = mpo.sample.lognormal(solution.problem.market, 10_000)
    >>> risk = mpo.evaluate(solution, gains).loc["risk"]
    >>> bool(abs(risk["measured"] - risk["claimed"]) < 3 * risk["standard error"])
    True
    """
    own: Measure = Variance()
    if isinstance(solution, Solution):
        if problem is not None:
            raise InputError("A solution brings its own problem. For another, pass its .policy.")
        policy, problem, own = solution.policy, solution.problem, solution.measure
        claimed = [solution.expected_wealth[-1], solution.risk if risk in (None, own) else np.nan]
        if solution.cost_rate and not cost_rate:
            warn(
                "This solution's claims are after costs, and here it trades for free. To test "
                f"them, pass cost_rate={solution.cost_rate:g}."
            )
    elif isinstance(problem, Problem):
        policy, claimed = solution, [np.nan, np.nan]
    else:
        raise InputError("Pass a Solution, or a policy together with its problem.")
    if risk is not None:
        check_measure(risk, problem)
    measure, on_paths = risk or own, getattr(solution, "on_paths", False)
    initial = dict(zip(problem.market.assets, problem.initial, strict=True))
    gains = inputs.gain_paths(gains, problem.market.shape)
    run = simulate(policy, initial, gains, cost_rate=cost_rate, cash=problem.market.cash)
    N = len(gains)
    if N < 2:
        raise InputError("A standard error needs at least 2 paths. Draw more.")
    _warn_of_other_cash_flows(problem, run)
    # Each measure is the mean of one number for each path, so it has a standard error too
    each = by_path(measure, problem, run.wealth, run.probabilities)
    values: dict[str, Any] = {"expected final wealth": run.wealth[:, -1]}
    if isinstance(measure, Disutility):
        values["expected utility"], claimed[1] = -each, -claimed[1]
    else:
        values["risk"] = each * N / (N - 1) if measure == Variance() else each
    _warn_of_heavy_tails(values)
    if (on_paths or measure != Variance()) if rules is None else rules:
        values["share breaking a rule"] = 1.0 * breaks_a_rule(problem, run.holdings, run.trades)
        # Dynamic programming lets withdrawals run up a debt, so then it promises nothing
        may_owe = isinstance(solution, DynamicSolution) and problem.cash_flows.min() < 0
        claimed.append(0 if on_paths and not may_owe else np.nan)
    table = np.array(list(values.values()))
    with np.errstate(invalid="ignore"):  # a utility of -inf has no error
        errors = table.std(axis=1, ddof=1) / np.sqrt(N)
    columns = {"claimed": claimed, "measured": table.mean(axis=1), "standard error": errors}
    return pd.DataFrame(columns, index=list(values))


def _warn_of_other_cash_flows(problem: Problem, run: Simulation) -> None:
    """By (15), the trades and the costs of time k add up to the cash flow c(k)."""
    c, paid = problem.cash_flows, run.trades.sum(axis=2) + run.costs
    # Trades that were copied from a table with four decimals must pass
    rounding = 1e-3 * np.where(c != 0, abs(c), abs(run.trades).sum(axis=2))
    rounding += 1e-7 * (money_unit(problem) + abs(run.holdings).sum(axis=2))
    if (wrong := abs(paid - c) > rounding).any():
        k, path = np.argwhere(wrong.T)[0]
        warn(
            f"At time {k} the policy's trades add up to {paid[path, k].round(9):z.6g}, but the "
            f"problem's cash flow is {c[k]:g}, so these figures are not those of this problem. A "
            "policy must itself invest each deposit and pay each withdrawal. For fixed weights, "
            "use ConstantMix(problem, weights)."
        )


def _warn_of_heavy_tails(values: dict[str, Array]) -> None:
    """A mean that rests on a few paths also rests on rarer ones, which were not drawn."""
    for name, each in values.items():
        if not np.isfinite(each).all():
            continue
        parts = np.sort(abs(each - np.median(each)))[::-1]
        if parts.mean() <= 0.1 * abs(each.mean()) or parts[0] < 1e-12:
            continue
        few = np.searchsorted(parts.cumsum(), parts.sum() / 2) + 1
        # A measure of the tail looks at few paths by design, so count among those
        if few < min(0.025 * np.count_nonzero(parts), 250) or (few <= 3 and len(each) >= 1000):
            warn(
                f"Just {few} of the {len(each):,} paths make up half of the measured {name}. With "
                "so heavy a tail it may be far off, and its standard error too small. Draw many "
                "more paths, or compare quantiles with simulate(...).summary()."
            )

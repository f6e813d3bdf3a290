"""The front door: choose a form of the problem, and solve it."""

from mpo_teach.model.constraints import CONES
from mpo_teach.model.families import AffineRecourse, Family, WealthFeedback
from mpo_teach.model.measures import Measure
from mpo_teach.model.problem import Problem, money_unit, own_target, target_advice
from mpo_teach.model.solution import Solution
from mpo_teach.numerics import inputs
from mpo_teach.numerics.errors import InputError, warn
from mpo_teach.solvers.chain import Reduced
from mpo_teach.solvers.options import WHO_TAKES, refers_on
from mpo_teach.solvers.targets import Program

MAX_LITERAL_ENTRIES = 20_000  # T n²: 40 assets over 12 periods


@refers_on
def solve(problem: Problem, family: Family = AffineRecourse(), method: str = "auto") -> Solution:
    """Return the policy of least risk in a family: problem (14)-(19). One period is Markowitz.

    Parameters
    ----------
    problem : Problem
    family : OpenLoop(), AffineRecourse(memory) or WealthFeedback()
    method : "auto", "reduced" or "literal"
        "literal" is the paper's form in cvxpy, with Θ as variables. "reduced" eliminates Θ by
        hand and is far faster. "auto" takes the reduced form unless a constraint involves Θ.

    Raises
    ------
    InfeasibleError
        If the target is out of reach or the constraints conflict.
    SolverError
        If no solver converged. An unconverged answer is never returned.

    Examples
    --------
    >>> solution = mpo.solve(mpo.examples.equity_bond_cash(target=1.15))
    >>> round(solution.risk, 4)
    0.0248
    >>> solution.policy.nominal[0].round(4)
    array([ 0.656,  0.344, -1.   ])
    """
    solution = prepare(problem, family, method).solve(own_target(problem))
    warn_of_arbitrage(problem)
    warn_of_odd_target(problem)
    return solution


@refers_on
def max_target(problem: Problem, family: Family = AffineRecourse()) -> float:
    """Return Φ_ub, the highest target that the constraints allow, or inf if they set no limit.

    The problem's own target is ignored. The result is a gain, or money if the problem has a
    `target_wealth` or starts from 0.

    Examples
    --------
    >>> round(mpo.max_target(mpo.examples.equity_bond_cash()), 6)
    1.226971
    """
    return prepare(problem, family).max_target()


def prepare(problem: Problem, family: Family, method: str = "auto") -> Program:
    """Set the problem up in the form that `method` names, or say why that cannot be done."""
    check_problem(problem)
    examples = "OpenLoop(), AffineRecourse() or WealthFeedback()"
    if isinstance(family, Measure):
        raise InputError(f"{family} is no family of policies for solve. {WHO_TAKES['risk']}")
    inputs.check_type(family, "family", Family, examples)
    inputs.one_of(method, "method", ("auto", "reduced", "literal"))
    cones = [constraint for constraint in problem.constraints if isinstance(constraint, CONES)]
    if method == "reduced" and cones:
        raise InputError(
            f"{cones[0]} involves Θ, which the reduced form eliminates. Use method='auto'."
        )
    if method != "literal" and not cones:
        return Reduced(problem, family)

    T, n = problem.market.shape
    long_memory = isinstance(family, AffineRecourse) and min(family.memory, T - 1) > 1
    if long_memory or isinstance(family, WealthFeedback):
        cause = f"{cones[0]} needs the literal form, which" if cones else "The literal form"
        remedy = "remove the constraint" if cones else "use method='auto'"
        raise InputError(
            f"{cause} is written for rule (7) and cannot describe {family}. "
            f"Use AffineRecourse(memory=1) or OpenLoop(), or {remedy}."
        )
    remedy = "Use fewer assets or periods, or the reduced form (with no chance or turnover limit)."
    inputs.check_size(T * n * n, MAX_LITERAL_ENTRIES, "entries (T·n²) in the literal form", remedy)
    from mpo_teach.solvers.literal import Literal  # cvxpy is slow to load

    return Literal(problem, family)


def check_problem(problem: Problem) -> None:
    """Refuse anything but a Problem."""
    inputs.check_type(problem, "problem", Problem, "a Problem(market, initial, target)")


def refuse_cones(problem: Problem, solver: str) -> None:
    """Refuse the constraints that only the literal form can impose."""
    for constraint in problem.constraints:
        if isinstance(constraint, CONES):
            raise InputError(
                f"{solver} cannot impose {constraint}, which rests on the closed-form moments of "
                "rule (7). Remove it, or use solve."
            )


def warn_of_arbitrage(problem: Problem) -> None:
    """Warn if the market's moments promise something for nothing."""
    if problem.market.has_arbitrage:
        warn(
            "The market holds an arbitrage: some mix of assets costs nothing, has no variance and "
            "gains for sure, so the risk reported may be far too low. Estimate from more "
            "observations than assets, and keep only one riskless asset."
        )


def warn_of_odd_target(problem: Problem) -> None:
    """Warn of a target that was met, but looks like a return, a percentage or the wrong unit."""
    target, wealth = problem.target, problem.target_wealth
    if wealth is not None and 0.5 < wealth < 3 and money_unit(problem) > 10 * wealth:
        if problem.cash_flows.min() >= 0:
            warn(f"target_wealth is in money. If {wealth:g} is a gain, write target={wealth:g}.")
    elif target is None or problem.cash_flows.any():
        return
    elif target < 0.5:
        warn(f"target is {target:g}, but it is a gain, 1 + return: did you mean {1 + target:g}?")
    elif is_no_gain(problem, target):
        warn(f"target is {target:g}. {target_advice(problem, target)}")


def is_no_gain(problem: Problem, target: float) -> bool:
    """Say whether a target is twice what the best asset of each period would give."""
    return bool(target >= 2 * problem.market.mean_gain.max(axis=1).prod())

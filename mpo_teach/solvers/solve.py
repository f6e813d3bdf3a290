"""Multi-period mean-variance optimisation with closed-form moments: (8.1)-(8.6), by Lemma 2.

The *literal* form is the paper's convex QP in ū and Θ, or a second-order cone program if there is a
chance constraint or a turnover limit. See derivations/closed_loop.py.

The *reduced* form minimises over Θ analytically. That leaves a QP in the plan y(k) = E x⁺(k),

    minimise Σₖ y(k)ᵀ Q(k+1) y(k)  subject to  linear constraints on y,

where only Q depends on the policy class. See derivations/open_loop.py and reduction.py.
"""

from functools import partial

import numpy as np
from scipy import sparse

from mpo_teach import inputs
from mpo_teach.derivations import markowitz, open_loop, reduction
from mpo_teach.errors import InputError
from mpo_teach.inputs import Array
from mpo_teach.model.constraints import LiteralVariables
from mpo_teach.model.moments import moments
from mpo_teach.model.policies import (
    AffinePolicy,
    AffineRecourse,
    Family,
    OpenLoop,
    WealthFeedback,
    WealthPolicy,
)
from mpo_teach.model.problem import (
    Problem,
    check_problem,
    linear_rows,
    money_unit,
    own_target,
    setting,
)
from mpo_teach.model.risk import Measure, Variance
from mpo_teach.model.solution import Solution
from mpo_teach.model.tree import Tree
from mpo_teach.numerics.active_set import FastQP
from mpo_teach.numerics.matrices import cholesky, shortest_least, triangular_root
from mpo_teach.solvers.program import (
    WHO_TAKES,
    Program,
    refers_on,
    warn_of_arbitrage,
    warn_of_odd_target,
)

MAX_LITERAL_ENTRIES = 20_000  # T n²: 40 assets over 12 periods

MAX_REACTIONS = 50_000  # matrices Θᵢ(k): full memory over 316 periods


@refers_on(risk=Variance(), cost_rate=0, on_paths=False)
def solve(problem: Problem, family: Family = AffineRecourse(), method: str = "auto") -> Solution:
    """Return the policy of least risk in a family: problem (8.1)-(8.6). One period is Markowitz.

    Parameters
    ----------
    problem : Problem
    family : OpenLoop(), AffineRecourse(memory) or WealthFeedback()
    method : "auto", "reduced" or "literal"
        "literal" is the paper's form in cvxpy, with Θ as variables. "reduced" eliminates Θ
        analytically and is far faster. "auto" takes it unless a constraint involves Θ.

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


@refers_on(risk=Variance(), cost_rate=0, on_paths=False)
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
    if isinstance(family, Tree):
        raise InputError(f"solve works from the market's moments. {WHO_TAKES['tree']}")
    inputs.check_type(family, "family", Family, examples)
    inputs.one_of(method, "method", ("auto", "reduced", "literal"))
    cones = [constraint for constraint in problem.constraints if constraint.conic]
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
            f"{cause} is written for policy (7.1) and cannot describe {family}. "
            f"Use AffineRecourse(memory=1) or OpenLoop(), or {remedy}."
        )
    remedy = "Use fewer assets or periods, or the reduced form (with no chance or turnover limit)."
    inputs.check_size(T * n * n, MAX_LITERAL_ENTRIES, "entries (T·n²) in the literal form", remedy)

    return Literal(problem, family)


class Reduced(Program):
    """Minimise Σ y(k-1)ᵀ Q(k) y(k-1) under the problem's rows: nT variables in place of n²T."""

    def __init__(self, problem: Problem, family: Family) -> None:
        super().__init__(problem, family)
        self.name = family.name
        self.Q, self.policy_for = risk_matrices(problem, family)
        T, n = problem.market.shape
        A, lower, upper = self.stack([*linear_rows(problem), self.final.row])
        # z = [x(0), ḡ(1) ⊙ y(0), ..., ḡ(T) ⊙ y(T-1), y(0), ..., y(T-1)] = fixed + lift · y
        fixed = np.concatenate([problem.initial / money_unit(problem), np.zeros(2 * T * n)])
        values = np.concatenate([problem.market.mean_gain.ravel(), np.ones(T * n)])
        starts = np.concatenate([np.zeros(n, dtype=int), np.arange(2 * T * n + 1)])
        lift = sparse.csr_array((values, np.tile(np.arange(T * n), 2), starts))
        shift = A @ fixed
        self.qp = FastQP(self.Q, A @ lift, lower - shift, upper - shift)

    def minimise(self, level: float | None) -> float | None:
        if level is None:
            return -self.qp.highest_target
        problem, answer = self.problem, self.qp.minimise(level)
        if answer is None:
            return None
        y = answer[0].reshape(problem.market.shape) * money_unit(problem)
        wealth = np.empty(len(y) + 1)
        wealth[0] = problem.initial.sum()
        for k, g in enumerate(problem.market.mean_gain):
            # The solver's rounding goes to the largest holding, so that the budget is exact
            y[k, np.abs(y[k]).argmax()] += wealth[k] + problem.cash_flows[k] - y[k].sum()
            wealth[k + 1] = g @ y[k]
        self.latest = max(open_loop.risk(y, self.Q), 0.0), wealth, y
        return self.latest[0]

    def read(self, problem: Problem) -> Solution:
        risk, wealth, y = self.latest
        return Solution(problem, self.name, risk, wealth, y, partial(self.policy_for, y))


def risk_matrices(problem: Problem, family: Family) -> tuple[Array, partial]:
    """Return Q, shape (T, n, n), and the function that turns a plan y into the policy."""
    market, gamma = problem.market, problem.risk_weights
    if isinstance(family, AffineRecourse):
        _check_reactions(*market.shape, family.memory)
    g, Sigma, M = market.mean_gain, market.covariance, market.second_moment
    if isinstance(family, OpenLoop):
        return open_loop.risk_matrices(Sigma, M, gamma), partial(_affine_policy, problem, {})
    if isinstance(family, WealthFeedback):
        multiplier, mix = reduction.feedback_prices(M, gamma, _least)
        return multiplier[:, None, None] * Sigma, partial(_feedback_policy, problem, mix)
    S = open_loop.risk_to_go(M, gamma)
    if family.memory == 1:
        multiplier, hedges = reduction.affine_prices(S, gamma, _least)
    else:
        multiplier, hedges = reduction.memory_prices(g, Sigma, S, gamma, family.memory, _least)
    return multiplier[:, None, None] * Sigma, partial(_affine_policy, problem, hedges)


def _least(A: Array) -> tuple[Array, float]:
    return shortest_least(A) if cholesky(A) is None else markowitz.least(A)


def _check_reactions(T: int, n: int, memory: int) -> None:
    d = min(memory, T - 1)
    limit = min(MAX_REACTIONS, inputs.MAX_COVARIANCE_ENTRIES // n**2)
    remedy = "Shorten the memory, or use WealthFeedback(), which has less risk than any memory."
    inputs.check_size(d * (2 * T - 1 - d) // 2, limit, f"reaction matrices for {n} assets", remedy)


# A pickled solution names one of the next two functions, so their names and arguments must stay


def _affine_policy(problem: Problem, hedges: reduction.Parking, y: Array) -> AffinePolicy:
    market = problem.market
    nominal = reduction.nominal_trades(problem.initial, market.mean_gain, y)
    exposed = y * (market.volatility > 0)  # an asset with no variance has no surprise
    return AffinePolicy(
        market, nominal, reduction.reactions(hedges, market.mean_gain, exposed), made_for=problem
    )


def _feedback_policy(problem: Problem, mix: Array, y: Array) -> WealthPolicy:
    # x⁺(k) = y(k) + h(k) (w(k) - E w(k)), where E w(k) = 1ᵀy(k) - c(k)
    expected = y.sum(axis=1) - problem.cash_flows
    return WealthPolicy(problem.market, mix, y - mix * expected[:, None], made_for=problem)


class Literal(Program):
    """The closed loop of section 5.1 or, with every Θ(k) = 0, the open loop of section 3.2."""

    def __init__(self, problem: Problem, family: Family) -> None:
        import cvxpy as cp  # slow to load, and the reduced form does without it

        from mpo_teach.derivations import closed_loop

        super().__init__(problem, family)
        self.family, market = family, problem.market
        (T, n), unit = market.shape, money_unit(problem)
        self.u_bar, y = cp.Variable((T, n)), cp.Variable((T, n))
        # Θ is of order 1 / volatility, so the solver's variable is Θ times a typical volatility
        typical = market.volatility.max() or 1.0
        times = () if isinstance(self.family, OpenLoop) else range(1, T)
        scaled = {k: cp.Variable((n, n)) for k in times}
        self.Theta = {k: variable / typical for k, variable in scaled.items()}
        x_bar = closed_loop.means(problem.initial / unit, market.mean_gain, y)
        self.z = cp.vec(cp.vstack([x_bar, y]), order="C")

        S = open_loop.risk_to_go(market.second_moment, problem.risk_weights)
        L, R = ([triangular_root(A) for A in matrices] for matrices in (market.covariance, S))
        self.risk = closed_loop.risk(y, self.Theta, L, R)
        self.constraints = [y == x_bar[:-1] + self.u_bar]
        self.constraints += closed_loop.nominal_budget(self.u_bar, problem.cash_flows / unit)
        self.constraints += closed_loop.reaction_budget(scaled)
        on, variables = setting(problem), LiteralVariables(self.u_bar, y, self.Theta, L, unit)
        for c in problem.constraints:
            self.constraints += c.literal(on, variables) or self.in_expectation(c.rows(on), self.z)

    def minimise(self, level: float | None) -> float | None:
        return self.in_cvxpy(level, self.risk, self.z, self.constraints)

    def read(self, problem: Problem) -> Solution:
        market, unit = problem.market, money_unit(problem)
        # Spread the solver's rounding over the assets, so that (8.2) and (8.3) hold exactly
        nominal = self.u_bar.value * unit
        nominal += (problem.cash_flows - nominal.sum(axis=1))[:, None] / nominal.shape[1]
        reactions = {
            k: (Theta.value - Theta.value.mean(axis=0)) * unit * (market.volatility[k - 1] > 0)
            for k, Theta in self.Theta.items()
        }
        policy = AffinePolicy(market, nominal, reactions, made_for=problem)
        exact = moments(policy, problem.initial)
        risk = float(problem.risk_weights @ exact.wealth_variance[1:])
        holdings = exact.mean[:-1] + nominal
        return Solution(problem, self.family.name, risk, exact.expected_wealth, holdings, policy)

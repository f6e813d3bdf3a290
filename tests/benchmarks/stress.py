"""Solve thousands of random problems, and check every answer independently.

Run from the top of the checkout with ``python -m tests.benchmarks.stress [KIND [FIRST [LAST]]]``.
Each case is a function of its seed, so a failure can be run again by itself.
"""

import sys
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np

import mpo_teach as mpo
from tests.helpers import awkward, brute_force, optimality

ROUNDED = "optimal for data rounded in the 14th digit"


def draw(seed, assets, periods):
    rng = np.random.default_rng(seed)
    market = awkward.market(rng, rng.choice(assets), rng.choice(periods))
    return rng, awkward.problem(rng, market), rng.choice(list(awkward.PLACES))


def refusal(problem, error):
    """Confirm, by another linear program, that nothing meets the constraints or the target."""
    top = optimality.top(problem)
    if error.max_target is None:
        assert top == -np.inf, f"wrongly refused: the constraints allow {top}"
        return "constraints in conflict"
    assert problem.target > top, f"wrongly refused: {problem.target} is within {top}"
    assert abs(error.max_target - top) <= 1e-8 * abs(top), f"wrong top: {error.max_target}, {top}"
    return "target out of reach"


def verdict(solution, family):
    try:
        optimality.assert_optimal(solution, family)
    except AssertionError:
        optimality.assert_optimal_for_rounded_data(solution, family)
        return ROUNDED
    return "optimal"


def reduced(seed):
    """The default method, against the optimality conditions."""
    large = seed % 25 == 0
    rng, problem, place = draw(
        seed, [30, 70, 120] if large else range(1, 13), [1, 2, 4] if large else range(1, 13)
    )
    if seed % 25 == 1:
        rng, problem, place = draw(seed, range(2, 6), [24, 36, 60])
    family = awkward.FAMILIES[rng.integers(len(awkward.FAMILIES))]
    try:
        problem = awkward.with_target(problem, place, family)
        return verdict(mpo.solve(problem, family), family)
    except mpo.InfeasibleError as error:
        return refusal(problem, error)


def against_reduced(problem, place, family, solve):
    """Another method must match an optimum that has passed the optimality conditions."""
    try:
        problem = awkward.with_target(problem, place, family)
        solution = solve(problem)
    except mpo.InfeasibleError as error:
        return refusal(problem, error)
    optimality.assert_feasible(solution)
    best = mpo.solve(problem, family)
    outcome = verdict(best, family)
    # Rows may be broken by rounding, and at the ends of the frontier risk is sensitive to that
    lowest = best.risk
    if problem.target is not None:
        lowest = mpo.solve(replace(problem, target=problem.target * (1 - 1e-9)), family).risk
    allowed = optimality.OPTIMAL * best.risk + optimality.rounding(best)
    if not lowest - allowed <= solution.risk <= best.risk + allowed:
        outcome, allowed = ROUNDED, allowed + optimality.blur(best, family)
    message = f"another optimum: {solution.risk:.9g}, not {best.risk:.9g}"
    assert lowest - allowed <= solution.risk <= best.risk + allowed, message
    return outcome


def literal(seed):
    """The paper's form in cvxpy."""
    rng, problem, place = draw(seed, range(1, 7), range(1, 6))
    family = awkward.FAMILIES[rng.integers(2)]
    return against_reduced(problem, place, family, lambda p: mpo.solve(p, family, "literal"))


def sampled(seed):
    """Lemma 1 on the exact tree, under rule (7) or rule (6)."""
    _, problem, place = draw(seed, range(1, 5), range(1, 4))
    basis, memory = [(mpo.bases.last_gain, 1), (mpo.bases.full_memory, 99)][seed % 2]
    gains = np.tile(mpo.exact_tree(problem.market).gains, (2, 1, 1))
    family = mpo.AffineRecourse(memory)
    return against_reduced(problem, place, family, lambda p: mpo.solve_sampled(p, gains, basis))


def tree(seed):
    """A free trade at every node is wealth feedback; constraints at each node can only cost."""
    _, problem, place = draw(seed, range(1, 5), range(1, 4))
    nodes = mpo.exact_tree(problem.market)

    def solve(problem):
        on_average = mpo.solve_tree(problem, nodes, at_nodes=False)
        try:
            strict = mpo.solve_tree(problem, nodes)
        except mpo.InfeasibleError:
            return on_average
        optimality.assert_feasible(strict)
        if mpo.NoShortSelling() in problem.constraints:
            held = mpo.simulate(strict.policy, problem.initial, nodes.gains).holdings
            assert held.min() >= -1e-8 * held.max(), "infeasible: short at a node"
        return on_average

    return against_reduced(problem, place, mpo.WealthFeedback(), solve)


def cones(seed):
    """Chance and turnover limits: they hold on the exact tree, and brute force does no better."""
    rng, problem, place = draw(seed, range(2, 5), range(2, 4))
    epsilon, limit = 10 ** rng.uniform(-2, -0.3), rng.uniform(0.5, 5)
    chance, turnover = mpo.ChanceNoShortSelling(epsilon), mpo.TurnoverLimit(limit)
    extra = [[chance], [turnover], [chance, turnover]][seed % 3]
    problem = replace(problem, constraints=[*problem.constraints, *extra])
    memory = int(seed % 4 > 0)
    family, gains = awkward.FAMILIES[memory], brute_force.tree_paths(problem.market)
    try:
        problem = awkward.with_target(problem, place, family)
        solution = mpo.solve(problem, family)
    except mpo.InfeasibleError as error:
        found = _cones_by_brute_force(problem, memory, gains)
        assert found is None or found == np.inf, "wrongly refused"
        kind = "constraints in conflict" if error.max_target is None else "target out of reach"
        return kind if found else f"{kind} (brute force did not converge)"
    optimality.assert_feasible(solution)
    run, w0 = mpo.simulate(solution.policy, problem.initial, gains), problem.initial.sum()
    rounding = 1e-7 * max(w0, np.abs(run.holdings).max())
    if chance in extra:
        margin = run.holdings.mean(axis=0) - np.sqrt(1 / epsilon - 1) * run.holdings.std(axis=0)
        assert margin.min() >= -rounding, "infeasible: the chance limit"
    if turnover in extra:
        traded = np.sqrt((run.trades**2).mean(axis=0))[:, _charged(problem)].sum()
        assert traded <= limit * w0 + rounding, "infeasible: the turnover limit"
    # Brute force gets a slightly harder target, so that its own rounding gives it no advantage
    harder = problem.target and problem.target * (1 + 1e-9)
    found = _cones_by_brute_force(replace(problem, target=harder), memory, gains)
    if found is None or found == np.inf:
        return f"feasible, {'at the top' if found else 'but brute force did not converge'}"
    allowed = 10 * optimality.OPTIMAL * found + optimality.rounding(solution)
    assert solution.risk <= found + allowed, f"not optimal: {solution.risk:.9g}, not {found:.9g}"
    return "optimal"


def _charged(problem):
    return np.array([asset != problem.market.cash for asset in problem.market.assets])


def _cones_by_brute_force(problem, memory, gains):
    """The least variance over the paths: inf if infeasible, and None if the solver gives up."""
    (N, T, n), w0 = gains.shape, problem.initial.sum()
    typical = problem.market.volatility.max()
    x, y, rows, risk, traded = np.tile(problem.initial / w0, (N, 1)), [], [], 0, 0
    for k in range(T):
        surprise = (gains - problem.market.mean_gain)[:, max(k - memory, 0) : k].reshape(N, -1)
        V = cp.Variable((1 + surprise.shape[1], n))
        u = np.hstack([np.ones((N, 1)), surprise / typical]) @ V
        rows += [cp.sum(V[1:], axis=1) == 0] if surprise.size else []
        y.append(cp.sum(x + u, axis=0) / N)
        for c in problem.constraints:
            if isinstance(c, mpo.ChanceNoShortSelling):
                spread = cp.norm((np.eye(N) - 1 / N) @ (x + u), axis=0) / np.sqrt(N)
                rows.append(np.sqrt(1 / c.violation - 1) * spread <= y[k])
        traded += _charged(problem) @ cp.norm(u, axis=0) / np.sqrt(N)
        x = cp.multiply(gains[:, k], x + u)
        deviation = (np.eye(N) - 1 / N) @ cp.sum(x, axis=1) / typical
        risk += problem.risk_weights[k] * cp.sum_squares(deviation) / N
    rows += [traded <= c.limit for c in problem.constraints if isinstance(c, mpo.TurnoverLimit)]
    E, G, w = optimality.rows(problem)
    z = cp.hstack([*y, np.ones(1)])
    rows += [E @ z == 0, G @ z >= 0] + ([] if problem.target is None else [w @ z >= problem.target])
    program = cp.Problem(cp.Minimize(risk), rows)
    accuracy = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-9, "tol_feas": 1e-11}
    for regularisation in 1e-8, 1e-10, 1e-6:
        with suppress(cp.SolverError):
            program.solve(cp.CLARABEL, static_regularization_constant=regularisation, **accuracy)
            if program.status == cp.INFEASIBLE:
                return np.inf
            # Rounding in each period's budget is money too, so it is the sum that must be small
            solved = program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
            if solved and sum(row.violation().sum() for row in rows) <= 1e-9:
                return program.value * (typical * w0) ** 2
    return None


COUNTS = {reduced: 5000, literal: 400, cones: 200, sampled: 300, tree: 200}


def main(kind=None, first=0, last=None):
    warnings.simplefilter("ignore")  # many of these markets hold an arbitrage
    warnings.filterwarnings("error", category=RuntimeWarning, module="mpo_teach")
    failures = 0
    for case, count in COUNTS.items():
        if kind not in (None, case.__name__):
            continue
        outcomes = Counter()
        for seed in range(int(first), int(last or count)):
            try:
                outcomes[case(seed)] += 1
            except Exception as error:
                name = type(error).__name__
                outcomes["WRONG" if name == "AssertionError" else name] += 1
                failures += not isinstance(error, mpo.SolverError)
                print(f"  {case.__name__}({seed}): {name}: {str(error)[:70]}", flush=True)
        print(f"{case.__name__}: {outcomes.total()} problems, {dict(outcomes.most_common())}")
    return failures


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) > 0)

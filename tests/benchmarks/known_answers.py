"""Seeded problems for `solve_dynamic` whose answers are known by other means.

Run it as `python -m tests.benchmarks.known_answers [FIRST LAST] [--plain]`. With `--plain`, the
solver is not told, and may not find out, that a utility is exponential or a power.

An answer is a closed form where there is one. Otherwise it comes from a decision at each node of a
tree, or from an even grid with a golden-section search. None of this uses the library's solvers.
"""

import sys
import time
from collections import Counter
from dataclasses import dataclass
from itertools import product
from unittest import mock

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

import mpo_teach as mpo

HORIZONS = 1, 2, 3, 5, 10, 20, 30, 50, 100
KINDS = "exponential", "power", "log"


@dataclass
class Case:
    kind: str
    aversion: float  # a, for each unit of the initial wealth, or α
    method: str
    wealth: float
    flows: np.ndarray  # in units of the initial wealth, as are all amounts in this file
    g: np.ndarray  # the outcomes of each period, with any cash last
    p: np.ndarray
    lognormal: bool
    cash: bool
    limits: tuple  # the least and the most weight of each asset, or None
    problem: mpo.Problem
    utility: object

    def sure(self, w, p):
        """The certainty equivalent, along the last axis."""
        if self.kind == "exponential":
            return -logsumexp(-self.aversion * w, axis=-1, b=p) / self.aversion
        z, a = np.log(np.maximum(w, 1e-300)), self.aversion - 1
        return np.exp(-logsumexp(-a * z, axis=-1, b=p) / a if a else z @ p)


def draw(seed):
    rng = np.random.default_rng(seed)
    kind, method = KINDS[seed % 3], rng.choice(["formula", "tree", "grid"], p=[0.55, 0.2, 0.25])
    T = int(rng.choice(HORIZONS[:3] if method == "tree" else HORIZONS))
    wealth, lognormal = 10.0 ** rng.integers(0, 8), method != "tree" and rng.random() < 0.5
    risky = 1 if method == "grid" else int(rng.choice([1, 1, 2, 2, 3] if T < 30 else [1, 1, 2]))
    limited = method != "formula" or (kind != "exponential" and rng.random() < 0.5)
    flows = np.zeros(T)
    if rng.random() < 0.6 and not (limited and method == "formula"):
        spend = rng.uniform(0.2, 1.6 if kind == "exponential" and method == "grid" else 0.8) / T
        save = rng.uniform(0.02, 0.3)
        flows += [save, -spend, np.where(np.arange(T) < T / 2, save / 3, -spend)][rng.integers(3)]
    needs_cash = method == "grid" or (
        method == "formula" and (kind == "exponential" or flows.any())
    )
    cash = needs_cash or risky == 1 or flows.min() < 0 or rng.random() < 0.6

    years = rng.choice([1, 1, 0.25, 1 / 12])
    R, deviation = 1 + years * rng.uniform(0, 0.05), years**0.5 * rng.uniform(0.08, 0.3, risky)
    mean = R + years**0.5 * rng.uniform(-0.1, 0.45, risky) * deviation
    correlation = np.full((risky, risky), rng.uniform(-0.2, 0.6))
    np.fill_diagonal(correlation, 1)
    Sigma = correlation * np.outer(deviation, deviation)
    if lognormal:
        points, weights = np.polynomial.hermite_e.hermegauss([0, 16, 12, 8][risky])
        C = np.log1p(Sigma / np.outer(mean, mean))
        z = np.array(list(product(points, repeat=risky))) @ np.linalg.cholesky(C).T
        g, p = mean * np.exp(z - C.diagonal() / 2), np.prod(list(product(*[weights] * risky)), 1)
    else:  # each asset up and down with no arbitrage, and sometimes a rare crash of all
        z = np.array(list(product([1.0, -1.0], repeat=risky)))
        g, p = mean + z * deviation, rng.uniform(0.8, 1.2, len(z))
        if rng.random() < 0.3:
            g, p = np.vstack([g, mean - 2.5 * deviation]), np.r_[p, 0.02 * p.sum()]
    p = p / p.sum()
    if cash:
        g, mean, Sigma = np.c_[g, np.full(len(g), R)], np.r_[mean, R], np.pad(Sigma, (0, 1))
    n = g.shape[1]
    market = mpo.Market(mean, Sigma, T, cash=n - 1 if cash and rng.random() < 0.7 else None)

    limits, constraints = None, []
    if limited:
        most = rng.choice([1, 1, 0.6])
        limits = np.zeros(n), np.r_[most, np.ones(n - 1)]
        constraints = [mpo.NoShortSelling(), *[mpo.MaxShare({"asset 0": most})] * int(most < 1)]
    aversion = {"exponential": 10 ** rng.uniform(-0.5, 1.2), "log": 1}.get(kind)
    aversion = aversion or rng.choice([0.5, 1.5, 2, 3, 5, 10])
    a, rho = aversion / wealth, aversion
    spellings = {
        "exponential": [lambda w: -np.exp(-a * w), lambda w: -np.exp(-a * (w - wealth)) / a],
        "power": [mpo.PowerUtility(rho), lambda w: w ** (1 - rho) / (1 - rho)],
        "log": [mpo.PowerUtility(1), np.log],
    }
    start = wealth * np.eye(n)[-1]
    problem = mpo.Problem(market, start, constraints=constraints, cash_flows=wealth * flows)
    utility = spellings[kind][rng.integers(2)]
    rest = wealth, flows, g, p, lognormal, cash, limits, problem, utility
    return Case(kind, aversion, str(method), *rest)


def best_of(objective, start, bounds, *constraints):
    """Maximise with SciPy, starting again from the answer until it stays."""
    options = {"ftol": 1e-15, "maxiter": 500}
    for _ in range(3):
        start = minimize(
            lambda x: -100 * objective(x),
            start,
            method="SLSQP",
            jac="3-point",
            bounds=bounds,
            constraints=constraints,
            options=options,
        ).x
    return start, objective(start)


def by_formula(case):
    """One period's answer serves for all, once the cash flows are capitalised (Merton, 1971)."""
    g, p, T, n = case.g, case.p, len(case.flows), case.g.shape[1]
    R = g[0, -1] if case.cash else 1.0
    total, excess = 1 + case.flows @ R ** -np.arange(T), g[:, :-1] - g[:, -1:]
    if case.kind == "exponential":
        bet, gain = best_of(lambda x: case.sure(excess @ x, p), np.zeros(n - 1), None)
        return bet / R ** (T - 1), total * R**T + T * gain
    # Any loan or short sale can ruin an investor whose gains are lognormal
    low, high = case.limits or ((np.zeros(n), np.ones(n)) if case.lognormal else (None, None))
    rules = [{"type": "ineq", "fun": lambda s: g[:, -1] + excess @ s - 1e-9}]
    if low is not None:
        rules = [{"type": "ineq", "fun": lambda s: 1 - s.sum()}]
    bounds = None if low is None else list(zip(low, high, strict=True))[:-1]
    s, growth = best_of(
        lambda s: case.sure(g[:, -1] + excess @ s, p), np.zeros(n - 1), bounds, *rules
    )
    return total * s, total * growth**T


def by_tree(case):
    """Choose the holdings at every node, in cvxpy."""
    import cvxpy as cp

    w, q, rules, held = np.ones(1), np.ones(1), [], []
    for c in case.flows:
        x = cp.Variable((len(q), case.g.shape[1]), nonneg=True)
        rules += [cp.sum(x, axis=1) == w + c, x[:, 0] <= case.limits[1][0] * (w + c)]
        w, q = cp.vec(x @ case.g.T, order="C"), np.outer(q, case.p).ravel()
        held.append(x)
    rho = case.aversion
    if case.kind == "exponential":
        goal = -cp.log_sum_exp(np.log(q) - rho * w)
    elif rho == 1:
        goal = q @ cp.log(w)
    else:
        goal = q @ cp.power(w / (1 + case.flows.sum()), 1 - rho) / (1 - rho)
    cp.Problem(cp.Maximize(goal), rules).solve(cp.CLARABEL)
    return held[0].value[0, :-1], case.sure(w.value, q)


def by_grid(case, points=1200):
    """One stock and cash, long only. A debt is held in cash."""
    R, excess, most = case.g[0, 1], case.g[:, 0] - case.g[0, 1], case.limits[1][0]
    knots, values, floor, golden = np.array([0, 1.0]), np.array([0, 1.0]), 0, (5**0.5 - 1) / 2

    def sure(total, stock):
        w = R * total[:, None] + stock[:, None] * excess
        i = (np.searchsorted(knots, w) - 1).clip(0, len(knots) - 2)
        slopes = np.diff(values) / np.diff(knots)
        return case.sure(values[i] + slopes[i] * (w - knots[i]), case.p)

    for k, c in reversed(list(enumerate(case.flows))):
        least = max(floor / R, 0) if case.kind != "exponential" else 0
        total = least + 0.03 * np.sinh(np.linspace(0, 12, points))
        if case.kind == "exponential":
            total = np.r_[-1, total]
        total = total if k else np.array([1 + c])
        low, high = 0 * total, most * total.clip(0)
        if case.kind != "exponential" and (floor > 0 or case.lognormal):
            fall = R if case.lognormal else -excess.min()
            high = np.minimum(high, (R * total - floor) / fall).clip(0)
        for _ in range(24):
            a, b = high - golden * (high - low), low + golden * (high - low)
            rises = sure(total, a) < sure(total, b)
            low, high = np.where(rises, a, low), np.where(rises, high, b)
        stock = (low + high) / 2
        knots, values, floor = total - c, sure(total, stock), least - c
    return stock, values[0]


def judge(seed, plain=False):
    """Return "right", the name of an error, or a description of what is wrong."""
    case = draw(seed)
    given = () if case.lognormal else (case.g, case.p)
    try:
        if plain:
            with mock.patch("mpo_teach.solvers.dynamic.recognise", lambda *_: None):
                solution = mpo.solve_dynamic(
                    case.problem, *given, utility=lambda w: case.utility(w)
                )
        else:
            solution = mpo.solve_dynamic(case.problem, *given, utility=case.utility)
    except (mpo.SolverError, mpo.InfeasibleError, mpo.InputError) as error:
        return type(error).__name__
    bet, sure = {"formula": by_formula, "tree": by_tree, "grid": by_grid}[case.method](case)
    ours, our_sure = solution.expected_holdings[0, :-1], solution.certainty_equivalent
    ours, our_sure = ours / case.wealth, our_sure / case.wealth
    # The even grid is the least exact of the three
    digits = 1e-3 if case.method == "grid" else 1e-4
    if abs(our_sure - sure) > digits * max(abs(sure), 1 / case.aversion):
        return f"wrong: certainty equivalent {our_sure}, not {sure}"
    if abs(ours - bet).max() > 0.02 * max(abs(bet).max(), 0.25):
        return f"wrong: first holdings {ours}, not {bet}"
    return "right"


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word != "--plain"]
    counts = Counter()
    for seed in range(*numbers or [600]):
        started, verdict, case = time.process_time(), judge(seed, "--plain" in sys.argv), draw(seed)
        counts[case.kind, verdict.split(":")[0]] += 1
        seconds = time.process_time() - started
        if verdict != "right" or seconds > 15:
            about = f"{case.kind} {case.aversion:.3g}, {case.method}, {len(case.flows)} periods"
            print(f"{seed} ({about}, {seconds:.0f} s): {verdict}", flush=True)
    for (kind, verdict), count in sorted(counts.items()):
        print(f"{kind}: {count} {verdict}")
    sys.exit(any(verdict == "wrong" for _, verdict in counts))

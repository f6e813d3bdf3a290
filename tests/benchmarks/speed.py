"""Time the library against other ways to do the same work, and print a Markdown table.

Run with ``make bench``, or ``make bench ROWS="literal assets"`` for some rows.
``make bench-page`` also puts the table on the book's performance page.
"""

import argparse
import compileall
import os
import platform
import re
import statistics
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import lapack

import mpo_teach as mpo
from mpo_teach.data.diagnostics import look_at_prices
from mpo_teach.data.files.reader import prices_in
from mpo_teach.data.tables import complete_prices
from tests.benchmarks import baselines
from tests.helpers import every_path, optimality, or_library

DATA = Path(os.environ.get("MPO_TEACH_DATA") or "MPO_TEACH_DATA is not set")
PAGE = Path(__file__).parents[2] / "book" / "reference" / "performance.md"
MARK = "% `make bench-page` writes what stands between these two lines."
START = "2003-12-30"


def race(*sides, rounds=5):
    """Return each side's time, the median of its rounds, and its result.

    The sides take turns, so that a busy machine slows them alike. In a round, a quick side repeats
    for 0.3 s and counts with its mean.
    """
    times, results = [[] for _ in sides], [None] * len(sides)
    for _ in range(rounds):
        for i, side in enumerate(sides):
            start, calls = time.perf_counter(), 0
            while (spent := time.perf_counter() - start) < 0.3:
                results[i], calls = side(), calls + 1
            times[i].append(spent / calls)
    return list(map(statistics.median, times)), results


def report(work, against, ours, theirs, *, faster=None, longer=None, accuracy, holds=True):
    """Return a row. The target is to be `faster` times as fast, or at most `longer` as long."""
    ratio = theirs / ours if faster else ours / theirs
    met = holds and (ratio >= faster if faster else ratio <= longer)
    figure = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.{1 if ratio >= 2 else 2}f}"
    return [
        work,
        against,
        *(f"{t:.2f} s" if t >= 0.9995 else f"{1000 * t:.3g} ms" for t in (ours, theirs)),
        f"{figure}× as {'fast' if faster else 'long'}",
        (f"≥ {faster}" if faster else f"≤ {longer}") + ("" if met else ", **missed**"),
        accuracy,
    ]


def skipped(work, reason):
    return [work, *[""] * 5, f"skipped: {reason}"]


def python(code):
    return subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True
    ).stdout


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def process_megabytes(code):
    """Return the peak memory of a new process or, outside Linux, of what Python allocates."""
    if sys.platform != "linux":
        return peak_megabytes(lambda: exec(code, {}))
    code += 'print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])'
    return int(python(code)) * 1024 / 1e6


def stocks(n, T):
    """Monthly moments from four factors, different in each period, and an upper-quartile target."""
    rng = np.random.default_rng(0)
    B = rng.normal([0.035, 0, 0, 0], 0.02, (n, 4))
    first = B @ B.T + np.diag(rng.uniform(0.03, 0.08, n) ** 2)
    g = 1 + rng.uniform(0.002, 0.015, n) + rng.normal(0, 0.001, (T, n))
    scale = rng.uniform(0.9, 1.1, (T, n))
    Sigma = first * scale[:, :, None] * scale[:, None, :]
    return g, Sigma, np.full(n, 1 / n), np.quantile(g, 0.75, axis=1).prod(), np.ones(T)


def solve(g, Sigma, x0, target, gamma, method="auto"):
    market, constraints = mpo.Market(g, Sigma), [mpo.NoShortSelling()]
    problem = mpo.Problem(market, x0, target, risk_weights=gamma, constraints=constraints)
    return mpo.solve(problem, method=method)


def daily_prices(n, rows=1100):
    """Made-up daily prices of n stocks with a common factor, from a year before START."""
    rng = np.random.default_rng(n)
    returns = rng.normal(4e-4, 0.01, (rows, n)) + rng.normal(0, 0.008, (rows, 1))
    dates = pd.bdate_range(end=START, periods=253)[0]
    return pd.DataFrame((1 + returns).cumprod(axis=0), pd.bdate_range(dates, periods=rows)).rename(
        columns=str
    )


def literal():
    case = stocks(20, 12)
    times, (ours, plain, own) = race(
        lambda: solve(*case),
        lambda: baselines.plain_cvxpy(*case),
        lambda: solve(*case, "literal"),
        rounds=5,
    )
    for name, seconds, risk, target in [
        ("(8.1)-(8.6) in plain cvxpy", times[1], plain[0], 500),
        ('`method="literal"`', times[2], own.risk, 300),
    ]:
        gap = abs(ours.risk / risk - 1)
        row = "20 assets, 12 periods", name, times[0], seconds
        yield report(*row, faster=target, accuracy=f"risks differ by {gap:.0e}", holds=gap < 1e-6)


def assets():
    case = stocks(500, 12)
    times, (solution, _) = race(
        lambda: solve(*case), lambda: [lapack.dpotrf(Sigma.T, lower=True) for Sigma in case[1]]
    )
    megabytes = process_megabytes("from tests.benchmarks.speed import *\nsolve(*stocks(500, 12))\n")
    gap = optimality.long_only_gap(solution)
    accuracy = f"within {gap:.0e} of the optimum; peak memory {megabytes:.0f} MB, of 500 allowed"
    row = "500 assets, 12 periods", "a Cholesky factorisation of each Σ(k)", *times
    yield report(*row, longer=15, accuracy=accuracy, holds=gap < 1e-6 and megabytes < 500)


def periods():
    long, short = stocks(20, 120), stocks(20, 12)
    times, (solution, _) = race(lambda: solve(*long), lambda: solve(*short))
    gap = optimality.long_only_gap(solution)
    row = "20 assets, 120 periods", "12 periods", *times
    yield report(*row, longer=20, accuracy=f"within {gap:.0e} of the optimum", holds=gap < 1e-6)


def frontiers():
    if not DATA.is_dir():
        yield skipped("Frontiers of the OR-Library", "set `MPO_TEACH_DATA`")
        return
    for number in 1, 2, 5:
        yield from _frontier(number)


def _frontier(number):
    mean, covariance, published = or_library.read(DATA, number)
    # PyPortfolioOpt refuses the very top, so both stop at the published point next to it
    returns, variance = published[np.linspace(len(published) - 1, 1, 40).astype(int)].T
    n = len(mean)

    def ours():
        market = mpo.Market(1 + mean, covariance)
        problem = mpo.Problem(market, np.full(n, 1 / n), constraints=[mpo.NoShortSelling()])
        return mpo.frontier(problem, 1 + returns).risk

    times, risks = race(ours, lambda: baselines.pypfopt_frontier(mean, covariance, returns))
    own, other = (np.abs(risk / variance - 1).max() for risk in risks)
    accuracy = f"{own:.0e} from the published values; theirs {other:.0e}"
    row = f"Frontier of 40 points, {n} assets", "PyPortfolioOpt", *times
    yield report(*row, faster=2, accuracy=accuracy, holds=own < 2e-6)


def backtests():
    for n in 4, 20:
        yield from _against_cvxportfolio(n, daily_prices(n - 1))
    real = DATA / "paper" / "dji_dju_djc.csv"
    prices = mpo.read_prices(real) if real.exists() else daily_prices(3)
    times, (run, wealth) = race(
        lambda: mpo.backtest(prices, START, 3), lambda: baselines.cvxpy_backtest(prices, START)
    )
    gap = abs(run.wealth.iloc[-1] - wealth)
    work = "The 36 decisions of section 6.1" + ("" if real.exists() else ", on made-up prices")
    row = work, "the same loop in plain cvxpy", *times
    yield report(*row, faster=5, accuracy=f"final wealths differ by {gap:.0e}", holds=gap < 2e-4)


def _against_cvxportfolio(n, prices):
    times, _ = race(
        lambda: mpo.backtest(prices, START, 3),
        lambda: baselines.cvxportfolio_backtest(prices, START),
        rounds=3,
    )
    row = f"36 decisions, {n} assets with cash", "cvxportfolio", *times
    yield report(*row, faster=4, accuracy="another model, so the answers differ")


def history():
    long = daily_prices(3, 253 + 30 * 252)
    # Some years take more work than others, so the short side is the mean of all ten parts
    parts = [long.iloc[row : row + 253 + 3 * 252] for row in range(0, 30 * 252, 3 * 252)]
    times, (run, runs) = race(lambda: mpo.backtest(long), lambda: list(map(mpo.backtest, parts)))
    megabytes = [peak_megabytes(partial(mpo.backtest, prices)) for prices in (long, parts[0])]
    memory = megabytes[0] / megabytes[1]
    gap = abs(np.prod([part.wealth.iloc[-1] for part in runs]) / run.wealth.iloc[-1] - 1)
    accuracy = f"the parts compound to it within {gap:.0e}; {memory:.1f}× the memory, of 12 allowed"
    row = "A backtest of 30 years", "3 of those years", times[0], times[1] / len(parts)
    yield report(*row, longer=12, accuracy=accuracy, holds=memory <= 12 and gap < 1e-9)


def tables():
    def check(table):
        look_at_prices(complete_prices(prices_in(table), "carry"))

    def with_splits(n, rows):  # so that every asset is looked at closely
        table = daily_prices(n, rows)
        table.iloc[rows // 2 :] /= 4
        return table

    usual = with_splits(20, 5000)
    for what, large in ("rows", with_splits(20, 50_000)), ("assets", with_splits(200, 5000)):
        with warnings.catch_warnings(action="ignore", category=mpo.ModelWarning):
            times, _ = race(partial(check, large), partial(check, usual))
        row = f"Checking a table with ten times the {what}", "5,000 rows of 20 assets", *times
        yield report(*row, longer=12, accuracy="a split in every asset")


def paths():
    problem = mpo.examples.equity_bond_cash()
    gains = mpo.sample.lognormal(problem.market, 1_000_000)
    sides = [lambda N=N: mpo.solve_sampled(problem, gains[:N]) for N in (1_000_000, 100_000)]
    times, (solution, _) = race(*sides)
    megabytes, gap = peak_megabytes(sides[0]), abs(solution.risk / mpo.solve(problem).risk - 1)
    accuracy = f"{gap:.1%} from Lemma 2; {megabytes:.0f} MB beyond the paths, of 300 allowed"
    row = "A million paths of section 6.2", "100,000 paths", *times
    yield report(*row, longer=12, accuracy=accuracy, holds=megabytes < 300)


def dynamic():
    problem = mpo.examples.equity_bond_cash()

    quarter = problem.market.mean_gain[0], problem.market.covariance[0]
    short, long = (
        mpo.Problem(mpo.Market(*quarter, T), [0, 0, 1], 1.025**T, constraints=problem.constraints)
        for T in (8, 80)
    )
    outcomes = every_path.outcomes_of(short.market)[:, 0]
    tree = mpo.exact_tree(short.market)
    sides = [partial(mpo.solve_dynamic, task, outcomes) for task in (short, long)]
    times, (ours, longer, theirs) = race(*sides, partial(mpo.solve_tree, short, tree), rounds=3)
    accuracy = f"risks differ by {abs(ours.risk / theirs.risk - 1):.0e}"
    work = "`solve_dynamic`, 8 periods of 4 outcomes"
    yield report(work, "`solve_tree`", times[0], times[2], faster=3, accuracy=accuracy)
    accuracy = f"the grid's error is {longer.grid_error / longer.risk:.0e} of the risk"
    work = "`solve_dynamic`, 80 periods"
    yield report(work, "8 periods", times[1], times[0], longer=15, accuracy=accuracy)


def tails():
    problem, risk = mpo.examples.equity_bond_cash(), mpo.CVaR()
    gains = mpo.sample.lognormal(problem.market, 10_000)
    times, (ours, theirs) = race(
        lambda: mpo.solve_sampled(problem, gains, risk=risk, on_paths=True),
        lambda: every_path.optimum(problem, gains, risk),
        rounds=3,
    )
    code = """import mpo_teach as mpo
problem = mpo.examples.equity_bond_cash()
gains = mpo.sample.lognormal(problem.market, 100_000)
mpo.solve_sampled(problem, gains, risk=mpo.CVaR(), on_paths=True)
"""
    megabytes = process_megabytes(code)
    accuracy = f"risks differ by {abs(ours.risk / theirs - 1):.0e}; "
    accuracy += f"100,000 paths peak at {megabytes:.0f} MB, of 1,000 allowed"
    row = "CVaR with constraints on 10,000 paths", "every path in plain cvxpy", *times
    yield report(*row, faster=10, accuracy=accuracy, holds=megabytes < 1000)


def start_up():
    compileall.compile_dir(Path(mpo.__file__).parent, quiet=1)  # as pip has done for cvxpy
    code = "import mpo_teach as mpo; print(mpo.solve(mpo.examples.equity_bond_cash()).risk)"
    times, (risk, _) = race(lambda: python(code), lambda: python("import cvxpy"), rounds=15)
    row = "A new Python: import, and solve section 6.2", "`import cvxpy`", *times
    yield report(*row, longer=1, accuracy=f"J = {float(risk):.6f}")


def slider():
    from tests.benchmarks.slider import seconds_for_a_move
    from tests.helpers.browsing import CHROMIUM

    work = "From a slider to its picture, in JupyterLab"
    if CHROMIUM is None:
        yield skipped(work, "install Chromium or Chrome")
        return
    times = seconds_for_a_move()
    ours = times.pop("explorer")
    for name, theirs in times.items():
        yield report(work, name, ours, theirs, longer=0.5, accuracy="the same two panels")


ROWS = [literal, assets, periods, frontiers, backtests, history, tables, paths]
ROWS += [dynamic, tails, start_up, slider]


def machine():
    """Describe the hardware and the versions."""
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    packages = "numpy scipy pandas cvxpy osqp clarabel PyPortfolioOpt cvxportfolio jupyterlab"
    return (
        f"Measured on {names[0] if names else platform.processor()} ({platform.machine()}, "
        f"{os.cpu_count()} cores) under {platform.system()}, with Python "
        f"{platform.python_version()}, {', '.join(f'{p} {version(p)}' for p in packages.split())}."
    )


def main():
    rows = {row.__name__: row for row in ROWS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(rows)}; by default all")
    parser.add_argument("--write", action="store_true", help=f"run all, and update {PAGE.name}")
    options = parser.parse_args()
    if not set(options.names) <= set(rows) or (options.names and options.write):
        parser.error(f"give --write, or some of {', '.join(rows)}")
    lines = ["| work | against | ours | theirs | ratio | target | accuracy |", "|---" * 7 + "|"]
    print(*lines, sep="\n")
    for name in options.names or rows:
        for cells in rows[name]():
            lines.append(f"| {' | '.join(cells)} |")
            print(lines[-1], flush=True)
    lines += ["", machine()]
    print(*lines[-2:], sep="\n")
    if options.write:
        before, _, after = PAGE.read_text(encoding="utf-8").split(MARK)
        table = "\n".join(["", "", *lines, "", ""])
        PAGE.write_text(MARK.join([before, table, after]), encoding="utf-8")


if __name__ == "__main__":
    main()

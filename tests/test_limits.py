"""Work that is too large is refused before memory is set aside for it, with the way out."""

import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import mpo_teach as mpo

PAPER = mpo.examples.equity_bond_cash()


def market(n, T):
    return mpo.Market(np.linspace(1.001, 1.002, n), np.eye(n) / 1000, T)


def problem(n, T, *constraints):
    return mpo.Problem(market(n, T), np.ones(n), constraints=constraints)


def ones(*shape):
    """Return an array of any size that takes no memory."""
    return np.broadcast_to(1.0, shape)


def prices(n):
    return pd.DataFrame(np.ones((5, n)), pd.bdate_range("2024-01-01", periods=5))


def hold(holdings, history):
    return 0 * holdings


def on_a_tree(n, branches, risk):
    def solve():  # checking the gains of so large a tree would itself count against the memory
        tree, nodes = object.__new__(mpo.Tree), np.cumprod([1, *branches])
        vars(tree)["branches"] = [ones(*shape, n) for shape in zip(nodes, branches, strict=False)]
        mpo.solve_tree(problem(n, len(branches)), tree, risk=risk)

    return solve


SAMPLER = partial(mpo.sample.lognormal, PAPER.market)
WIDE = problem(200, 600)
# What is refused, the way out, and a call whose arguments are ready
CASES = [
    ("assets: 2,001", "Group", partial(mpo.Market, ones(2001), ones(2001, 2001))),
    ("assets: 50,000", "Group", partial(mpo.Market, ones(50_000), ones(50_000, 50_000))),
    ("assets: 3,000", "Group", partial(mpo.estimate_market, prices(3000))),
    ("assets: 3,001", "Group", partial(mpo.backtest, prices(3000))),
    ("periods: 1,001", "longer periods", partial(market, 2, 1001)),
    ("periods: 1,000,000,000", "longer periods", partial(mpo.backtest, prices(2), periods=10**9)),
    ("covariances", "longer periods", partial(mpo.Market, ones(1000), ones(101, 1000, 1000))),
    ("literal form: 24,000", "reduced form", partial(mpo.solve, problem(20, 60), method="literal")),
    ("literal form", "turnover", partial(mpo.max_target, problem(50, 12, mpo.TurnoverLimit(2)))),
    ("reaction", "WealthFeedback", partial(mpo.solve, problem(2, 1000), mpo.AffineRecourse(999))),
    ("reaction", "Shorten", partial(mpo.solve, WIDE, mpo.AffineRecourse(10))),
    ("MaxShare", "HoldingBounds", partial(replace, WIDE, constraints=mpo.MaxShare(0.1))),
    (
        "LinearConstraint",
        "fewer rows",
        partial(replace, WIDE, constraints=mpo.LinearConstraint(ones(200), upper=1)),
    ),
    ("targets: 100,001", "A few dozen", partial(mpo.frontier, PAPER, ones(100_001))),
    ("to draw", "sampler", partial(SAMPLER, 10**8)),
    ("to draw", "sampler", partial(mpo.sample.normal, PAPER.market, 10**30)),
    ("to draw", "sampler", partial(mpo.sample.fat_tailed, PAPER.market, 10**8)),
    ("to draw", "sampler", partial(mpo.sample.autoregressive, PAPER.market, 10**8)),
    ("to draw", "sampler", partial(mpo.sample.regime_switching, [PAPER.market] * 2, 10**8)),
    ("to draw", "sampler", partial(mpo.sample.block_bootstrap, prices(2) / 99, 10**9, periods=2)),
    ("in gains", "fewer paths", partial(mpo.simulate, hold, [0, 0, 1], ones(10**8, 4, 3))),
    ("in gains", "sampler", partial(mpo.solve_sampled, PAPER, ones(10**8, 4, 3))),
    ("paths: 2,000,000,000", "fewer", partial(mpo.solve_sampled, PAPER, SAMPLER, paths=2 * 10**9)),
    ("parameters", "smaller basis", partial(mpo.solve_sampled, problem(30, 4), ones(9, 4, 30))),
    ("features", "degree", partial(mpo.bases.Polynomial(10), ones(10**6, 1, 30))),
    ("in the tree: 60,466,176", "affine policy", partial(mpo.exact_tree, market(3, 10))),
    ("in the tree", "fewer periods or branches", partial(mpo.sampled_tree, PAPER.market, 100)),
    (
        "tree of 279,936 paths",
        "affine policy",
        partial(mpo.solve_tree, problem(3, 7), mpo.exact_tree(market(3, 7))),
    ),
    ("CVaR.*3,375,000", "fewer branches", on_a_tree(3, (150, 150, 150), mpo.CVaR())),
    ("Shortfall.*7,840,000", "fewer branches", on_a_tree(2, (100, 490, 160), mpo.Shortfall(2))),
    ("Variance.*3,375,000", "fewer branches", on_a_tree(3, (150, 150, 150), mpo.Variance())),
]


@pytest.mark.parametrize(("what", "way_out", "call"), CASES, ids=[case[0] for case in CASES])
def test_too_much_is_refused_before_it_is_built(what, way_out, call):
    tracemalloc.start()
    try:
        with pytest.raises(mpo.InputError, match=f"Too many .*{what}.* limit is .*{way_out}"):
            call()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(("n", "T"), [(2000, 1), (2, 1000)])
def test_the_limits_themselves_are_allowed(n, T):
    solution = mpo.solve(replace(problem(n, T), risk_weights=np.eye(T)[0]))
    # Only the first period's risk counts, and its assets are alike and independent
    np.testing.assert_allclose(solution.expected_holdings[0], 1, rtol=1e-6)
    assert solution.risk == pytest.approx(n / 1000)

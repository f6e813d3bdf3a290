"""Published numbers: section 6.2 of the paper, and the OR-Library frontiers."""

import numpy as np
import pytest

import mpo_teach as mpo
from tests.helpers import or_library

NOMINAL = [[0.6560, 0.3440, -1], [0.0285, -0.0285, 0], [-0.1322, 0.1322, 0], [-0.1788, 0.1788, 0]]
REACTIONS = [
    [[-1.5108, -0.4482, 0], [-3.0000, -1.9172, 0], [4.5108, 2.3654, 0]],
    [[-1.8437, -0.5083, 0], [-3.9075, -2.0720, 0], [5.7512, 2.5803, 0]],
    [[-1.8783, -0.9350, 0], [-4.0735, -3.4671, 0], [5.9518, 4.4021, 0]],
]


@pytest.mark.parametrize("method", ["reduced", "literal"])
def test_section_6_2(method):
    problem = mpo.examples.equity_bond_cash()
    solution = mpo.solve(problem, method=method)
    assert round(solution.risk, 4) == 0.0248
    np.testing.assert_allclose(solution.policy.nominal, NOMINAL, atol=1e-4)
    for k, printed in enumerate(REACTIONS, start=1):
        np.testing.assert_allclose(solution.policy.reaction(k), printed, atol=1e-4)
    assert mpo.solve(problem, mpo.OpenLoop(), method).risk == pytest.approx(0.039529, abs=5e-7)


def test_top_of_the_frontier_is_all_equity():
    top = mpo.max_target(mpo.examples.equity_bond_cash())
    assert top == pytest.approx(1.04 * 1.05 * 1.06 * 1.06, rel=1e-12)


@pytest.mark.parametrize("number", [1, 2, 5])
def test_one_period_matches_the_or_library(data_folder, number):
    returns, covariance, published = or_library.read(data_folder, number)
    market = mpo.Market(1 + returns, covariance)
    mean, variance = published[np.linspace(0, len(published) - 1, 60).astype(int)].T
    n = len(market.assets)
    problem = mpo.Problem(market, np.full(n, 1 / n), constraints=[mpo.NoShortSelling()])
    np.testing.assert_allclose(mpo.frontier(problem, 1 + mean).risk, variance, rtol=2e-6)
    np.testing.assert_allclose(mpo.frontier(problem).risk[[-1, 0]], variance[[0, -1]], rtol=2e-6)

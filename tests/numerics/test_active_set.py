"""The shortcuts for many assets give the optimum, and really are taken."""

from dataclasses import replace

import numpy as np
import pytest

import mpo_teach as mpo
from mpo_teach.numerics import active_set, backends
from tests.helpers import optimality

N, T = 90, 2
FAMILY = mpo.AffineRecourse()


def problem(seed, place, *constraints):
    rng = np.random.default_rng(seed)
    B = rng.normal([0.035, 0, 0], 0.02, (N, 3))
    covariance = B @ B.T + np.diag(rng.uniform(0.02, 0.05, N) ** 2)
    market = mpo.Market(1 + rng.uniform(0.002, 0.015, (T, N)), covariance)
    free = mpo.Problem(market, np.ones(N), constraints=[mpo.NoShortSelling(), *constraints])
    return replace(free, target=1 + place * (mpo.max_target(free) - 1))


@pytest.fixture
def sizes(monkeypatch):
    """The number of assets in each QP that goes to OSQP and Clarabel."""
    seen, minimise = [], backends.QP.minimise

    def spy(qp, target):
        seen.append(qp.Q.shape[1])
        return minimise(qp, target)

    monkeypatch.setattr(backends.QP, "minimise", spy)
    return seen


@pytest.mark.parametrize("place", [0, 0.7, 0.95])
def test_long_only_needs_no_general_solver(place, sizes):
    optimality.assert_optimal(mpo.solve(problem(0, place)), FAMILY)
    assert sizes == []


@pytest.mark.parametrize("place", [0, 0.8, 1])
@pytest.mark.parametrize("limit", [0.2, 0.03])  # 0.03 needs more assets than the first guess has
def test_other_rows_are_met_on_a_working_set(limit, place, sizes):
    solution = mpo.solve(problem(1, place, mpo.MaxShare(np.full((T, N), limit))))
    optimality.assert_optimal(solution, FAMILY)
    assert sizes[0] == active_set.FEW


def test_a_sweep_equals_the_long_way(monkeypatch):
    case, targets = problem(2, 0), np.linspace(1.01, 1.04, 7)
    fast = mpo.frontier(case, targets).risk
    monkeypatch.setattr(active_set.FastQP, "minimise", backends.QP.minimise)
    np.testing.assert_allclose(fast, mpo.frontier(case, targets).risk, rtol=1e-7)
    assert np.isnan(fast).tolist() == (targets > mpo.max_target(case)).tolist()

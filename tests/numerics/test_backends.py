"""What we assume of OSQP, Clarabel, HiGHS and cvxpy, so that a new version cannot change it unseen.

Most tests minimise y₀² + y₁² with y₀ + y₁ = 1 and y₁ ≥ 0.75: the optimum is (0.25, 0.75).
"""

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import mpo_teach as mpo
from mpo_teach.numerics import backends
from mpo_teach.numerics.backends import run_osqp

A = sparse.csr_array([[1.0, 1], [1, 0], [0, 1]])
OPTIMUM, MULTIPLIERS = np.array([0.25, 0.75]), np.array([-0.25, 0, -0.5])


def qp(first_at_least=-np.inf):
    lower, upper = np.array([1, first_at_least, 0.75]), np.array([1, np.inf, np.inf])
    return backends.QP(np.eye(2)[None], A, lower, upper)


def test_osqp_knows_every_setting_and_gives_a_lower_bound_a_negative_multiplier(capfd):
    result = run_osqp(qp()._osqp)  # an unknown setting would raise
    assert result.info.status == "solved"
    np.testing.assert_allclose(result.x, OPTIMUM, atol=1e-12)  # so exact only if polished
    np.testing.assert_allclose(result.y, MULTIPLIERS, atol=1e-12)
    assert capfd.readouterr() == ("", "")


def test_clarabel_knows_every_setting_and_solves_on_each_try(capfd):
    rows = sparse.csc_matrix([[1.0, 1], [0, -1]])
    cones = backends.Cones(sparse.eye(2, format="csc"), np.zeros(2), rows, np.r_[1, -0.75], 1, 1)
    tries = list(cones.tries())
    assert len(tries) == len(backends.TRIES)
    for result, y, z in tries:
        assert str(result.status) in backends.SOLVED
        np.testing.assert_allclose([*y, *z], [*OPTIMUM, -0.25, 0.5], atol=1e-7)
    assert capfd.readouterr() == ("", "")


def test_the_names_of_clarabels_statuses():
    for name in *backends.SOLVED, "PrimalInfeasible", "DualInfeasible":
        assert str(getattr(clarabel.SolverStatus, name)) == name


def test_the_check_accepts_the_optimum_alone():
    assert qp().error(OPTIMUM, MULTIPLIERS) <= backends.PRECISE
    for y, multipliers in [
        (OPTIMUM + [-1e-5, 1e-5], MULTIPLIERS),  # feasible, but not the best
        (OPTIMUM + [1e-8, -1e-8], MULTIPLIERS),  # better, but not feasible
        (np.array([0.2, 0.8]), np.array([-0.2, 0, -0.6])),  # a multiplier on a row with slack
        (np.array([0.2, 0.8]), np.array([-0.8, 0.6, 0])),  # a multiplier on no bound
        (OPTIMUM * np.nan, MULTIPLIERS),
        (OPTIMUM * 1e200, MULTIPLIERS * 1e200),
    ]:
        assert qp().error(y, multipliers) > backends.ACCEPTABLE


def test_highs_tells_the_three_outcomes_apart():
    assert qp(0.1).highest_target == pytest.approx(0.9)
    assert qp().highest_target == np.inf
    assert backends.linear(np.ones(2), A, np.array([1.0, 1, 1]), np.array([1.0, 2, 2])) == np.inf


def test_cvxpy_orders_its_cones_as_clarabel_does_and_takes_the_answer_back():
    y = cp.Variable(2)
    rows = [cp.norm(y) <= 1, y[1] >= 0.75, cp.sum(y) == 1]
    assert backends.minimise(cp.sum_squares(y) + 1, rows) == pytest.approx(1.625)
    np.testing.assert_allclose(y.value, OPTIMUM, atol=1e-9)
    assert backends.minimise(y[0], rows) == pytest.approx(0, abs=1e-9)
    assert backends.minimise(y[0], rows[1:]) == -np.inf
    assert backends.minimise(y[0], [*rows, y[0] >= 0.5]) == np.inf


def test_osqps_own_exception_does_not_reach_the_user():
    saddle = backends.QP(np.diag([9.0, -1])[None], A[[1]], np.ones(1), np.ones(1))
    with pytest.raises(mpo.SolverError):
        saddle.minimise(1)


def test_a_model_that_highs_cannot_take_is_not_called_infeasible():
    cost, top = np.ones(1), np.full(1, np.inf)
    with pytest.raises(mpo.SolverError):  # 1e30 x ≥ 1 has solutions
        backends.linear(cost, sparse.csr_array([[1e30]]), np.ones(1), top)
    contradiction = sparse.csr_array([[1.0], [-1.0]])
    assert backends.linear(cost, contradiction, np.ones(2), top.repeat(2)) == np.inf

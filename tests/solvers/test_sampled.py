from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import mpo_teach as mpo
from tests.helpers import brute_force

PAPER = mpo.examples.equity_bond_cash()
GAINS = mpo.sample.lognormal(PAPER.market, 500)


@pytest.mark.parametrize("seed", range(4))
def test_lemma_1_equals_lemma_2_on_the_exact_tree(seed):
    problem = brute_force.random_problem(seed, 3, 4, flows=seed > 1)
    gains = brute_force.tree_paths(problem.market)
    for basis, memory in (None, 1), (mpo.bases.full_memory, 3):
        sampled = mpo.solve_sampled(problem, gains, basis)
        exact = mpo.solve(problem, mpo.AffineRecourse(memory))
        assert sampled.risk == pytest.approx(exact.risk, rel=1e-6)
        brute_force.assert_keeps_its_promise(sampled, gains)


def test_the_default_basis_gives_the_papers_matrices():
    sampled = mpo.solve_sampled(PAPER, mpo.exact_tree(PAPER.market).gains).policy
    exact = mpo.solve(PAPER).policy
    np.testing.assert_allclose(sampled.nominal, exact.nominal, atol=1e-6)
    np.testing.assert_allclose(sampled.reaction(2), exact.reaction(2), atol=1e-5)


@pytest.mark.parametrize(
    "basis",
    [
        None,
        mpo.bases.full_memory,
        mpo.bases.compounded,
        mpo.bases.Polynomial(3),
        mpo.bases.PiecewiseLinear([0.9, 1.1]),
        lambda history: np.tanh(history.prod(axis=1)),
    ],
)
def test_on_dependent_paths_the_claim_is_what_happens(basis):
    gains = mpo.sample.autoregressive(PAPER.market, 4000, correlation=0.6)
    problem = replace(PAPER, risk_weights=[1, 0, 2, 1], cash_flows=[0, 0.1, -0.1, 0])
    solution = mpo.solve_sampled(problem, gains, basis)
    brute_force.assert_keeps_its_promise(solution, gains)
    assert solution.expected_holdings.min() > -1e-8
    assert solution.expected_wealth[-1] >= 1.15 - 1e-8


def test_the_quadratic_form_gives_the_risk():
    problem = replace(PAPER, initial=[10, 20, 70], risk_weights=[1, 2, 3, 4])
    solution = mpo.solve_sampled(problem, GAINS, mpo.bases.Polynomial(2))
    v = np.concatenate([[1], *(V.ravel() for V in solution.policy.coefficients)])
    assert v @ solution.quadratic_form @ v == pytest.approx(solution.risk, rel=1e-8)
    values = np.linalg.eigvalsh(solution.quadratic_form)
    assert values[0] > -1e-12 * values[-1]
    assert solution.parameters == 2 * (1 + 3 * 6)


def test_probabilities_count_like_repeats():
    counts = np.random.default_rng(0).integers(0, 4, len(GAINS))
    weighted = mpo.solve_sampled(PAPER, GAINS, probabilities=counts / counts.sum())
    repeated = mpo.solve_sampled(PAPER, GAINS.repeat(counts, axis=0))
    assert weighted.risk == pytest.approx(repeated.risk, rel=1e-8)


def test_useless_features_do_no_harm():
    def cluttered(history):
        g = history[:, -1]
        return np.hstack([1e6 + 1e3 * g, g, 0 * g, 0.1 + 0 * g, g.sum(axis=1, keepdims=True)])

    risk = mpo.solve_sampled(PAPER, GAINS).risk
    assert mpo.solve_sampled(PAPER, GAINS, cluttered).risk == pytest.approx(risk, rel=1e-7)


def test_no_features_is_open_loop():
    solution = mpo.solve_sampled(PAPER, mpo.exact_tree(PAPER.market).gains, lambda h: h[:, 0, :0])
    assert solution.risk == pytest.approx(0.03952906, abs=1e-8)


def test_chunks_and_samplers_change_nothing(monkeypatch):
    drawn = []

    def sampler(count, seed):
        drawn.append(mpo.sample.lognormal(PAPER.market, count, seed))
        return drawn[-1]

    streamed = mpo.solve_sampled(PAPER, sampler, paths=50_000, seed=3)
    assert len(drawn) > 1
    monkeypatch.setattr("mpo_teach.solvers.sampled_qp.CHUNK_ENTRIES", 10**8)
    whole = mpo.solve_sampled(PAPER, np.concatenate(drawn))
    assert streamed.risk == pytest.approx(whole.risk, rel=1e-8)
    again = mpo.solve_sampled(
        PAPER, partial(mpo.sample.lognormal, PAPER.market), paths=50_000, seed=3
    )
    assert again.risk == pytest.approx(whole.risk, rel=1e-8)


def test_a_basis_sees_only_the_past():
    seen = set()

    def vandal(history):
        assert history.base is None
        seen.add(history.shape[1])
        latest = history[:, -1].copy()
        history[:] = 0
        return latest

    risk = mpo.solve_sampled(PAPER, GAINS, vandal).risk
    assert seen == {1, 2, 3}
    assert risk == pytest.approx(mpo.solve_sampled(PAPER, GAINS).risk)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gains": GAINS[0]}, r"\(N, 4, 3\)"),
        ({"gains": GAINS.transpose(0, 2, 1)}, r"\(N, 4, 3\)"),
        ({"gains": np.where(GAINS > 1.3, np.nan, GAINS)}, "NaN"),
        ({"gains": GAINS - 1}, "look like returns"),
        ({"probabilities": np.ones(500)}, "sum to 500"),
        ({"probabilities": [0.5, 0.5]}, r"\(500,\)"),
        ({"basis": lambda h: h[:, -1, 0]}, "a row of features"),
        ({"basis": lambda h: h}, "a row of features"),
        ({"basis": lambda h: h[:, -1] * np.nan}, "NaN"),
        ({"basis": lambda h: h[:, -1] - h[:, -1].mean(axis=0)}, "mixes paths"),
        ({"basis": "cubic"}, "function"),
        ({"gains": partial(mpo.sample.normal, PAPER.market)}, "paths=N"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(mpo.InputError, match=message):
        mpo.solve_sampled(PAPER, **{"gains": GAINS} | arguments)


def test_few_paths_warn_of_overfitting():
    with pytest.warns(mpo.ModelWarning, match="overfit"):
        assert mpo.solve_sampled(PAPER, GAINS[:10]).risk < 1e-8


def test_out_of_reach_on_the_sample():
    with pytest.raises(mpo.InfeasibleError) as caught:
        mpo.solve_sampled(replace(PAPER, target=1.3), mpo.exact_tree(PAPER.market).gains)
    assert caught.value.max_target == pytest.approx(1.226971, abs=1e-6)


@pytest.mark.parametrize("correlation", [-0.5, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_large_dependent_samples_converge(correlation, seed):
    gains = mpo.sample.autoregressive(PAPER.market, 50_000, seed, correlation=correlation)
    brute_force.assert_keeps_its_promise(mpo.solve_sampled(PAPER, gains), gains)

"""A long solve shows that it is alive, and a short one says nothing."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import pytest
from tqdm import tqdm

import mpo_teach as mpo
from mpo_teach.numerics import progress

PAPER = mpo.examples.equity_bond_cash()
GAINS = mpo.sample.lognormal(PAPER.market, 200)
SOLVES = {
    "literal": (partial(mpo.solve, PAPER, method="literal"), "interior-point iteration"),
    "sampled": (
        partial(mpo.solve_sampled, PAPER, GAINS, risk=mpo.Shortfall(1.1), cost_rate=0.01),
        "interior-point iteration",
    ),
    "tree": (partial(mpo.solve_tree, PAPER, mpo.exact_tree(PAPER.market)), "duality gap"),
    "dynamic": (partial(mpo.solve_dynamic, PAPER), "Bellman's equation at time 0"),
    "power": (
        partial(mpo.solve_dynamic, replace(PAPER, target=None), utility=mpo.PowerUtility(3)),
        "the weights of time 3",
    ),
}


@pytest.mark.parametrize("name", SOLVES)
def test_progress_is_shown_only_after_the_delay(name, monkeypatch, capsys):
    solve, sign = SOLVES[name]
    monkeypatch.setattr(progress, "tqdm", partial(tqdm, mininterval=0, disable=False))
    monkeypatch.setattr(progress, "DELAY", 1e6)
    quiet = solve()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "DELAY", 0)
    with ThreadPoolExecutor() as pool:  # where no signal can be caught, it must show all the same
        assert pool.submit(solve).result().risk == quiet.risk
    assert sign in capsys.readouterr().err

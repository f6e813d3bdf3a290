import pytest

from mpo_teach.classroom.explorer.explorer import snapshot

NOTEBOOK = """
import functools
import numpy as np
import pandas as pd

rate = 1
weights = np.array([1])
table = pd.Series([1])
rng = np.random.default_rng(0)

def helper(scale=1):
    return scale * rate

def recursive(n):
    return recursive(n - 1) if n else rate

@functools.cache
def cached(n):
    return cached(n - 1) if n else rate

bound = functools.partial(helper, scale=1)
rules = {"listed": [lambda: rate]}
"""
LATER_CELL = """
rate = weights[0] = table.iloc[0] = 2
rng.random(5)
rules.clear()
del helper
"""


@pytest.mark.parametrize(
    "body",
    [
        "rate",
        "sum(rate for _ in 'x')",
        "weights[0]",
        "table.iloc[0]",
        "helper()",
        "recursive(2)",
        "cached(2)",
        "bound()",
        "rules['listed'][0]()",
        "rng.random() / np.random.default_rng(0).random()",
    ],
)
def test_later_cells_change_nothing(body):
    notebook = {}
    exec(NOTEBOOK, notebook)
    function = snapshot(eval(f"lambda: {body}", notebook))
    exec(LATER_CELL, notebook)
    assert function() == 1


def test_two_snapshots_share_nothing_with_each_other_or_the_notebook():
    notebook = {"seen": []}
    count = eval("lambda: seen.append(0) or len(seen)", notebook)
    first, second = snapshot(count), snapshot(count)
    assert [first(), first(), second()] == [1, 2, 1]
    assert notebook["seen"] == []

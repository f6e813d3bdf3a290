"""A worked solution stays right when an instructor changes one of its statement's numbers."""

import numpy as np
import pytest

import mpo_teach as mpo
from mpo_teach.classroom.book import exercises, find_chapter
from tests.helpers.chapters import run

# The exercise, the change, and the new answer by hand
CHANGES = [
    ("2.2", "= 1, 1.04", "= 1.05, 1.04", 0),  # cash beats the target
    ("3.2", "0.01, 2", "0.01, 3", 1.1125**3 - 1.05**6),
    ("3.6", "[0.5, 0.5]", "[0.6, 0.4]", [0.52 * (1.25**10 - 1.21**10), 1.2308**10 - 1.21**10]),
    # One year leaves no time to react, and its variance is 9.6² + 2² + 2 × 0.2 × 9.6 × 2
    ("7.8", "= 100, 3,", "= 100, 1,", [106, 103.84**0.5, 103.84**0.5]),
    ("10.7", "58, 61, 64, 67, 75", "61, 63, 64, 65, 70", [1, 64.6]),  # noise explains it all
    ("10.7", "58, 61, 64, 67, 75", "55, 75", [0.08, 74.2]),
    ("12.6", "20, 1.02", "20, 1.05", 0),  # the deposit alone gives 26.5
    ("15.2", "0.5, -0.4", "0.5, -0.3", 2 / 3),
    ("16.1", "= 3,", "= 4,", [781.25, 625, 500, 400]),
    ("17.1", "100, 100, 0.1", "100, 105, 0.1", [135, 10, 25]),
    ("17.1", "100, 100, 0.1", "100, 100, 0.05", [95, 10, 40]),  # the tail begins in a gap
]


@pytest.mark.parametrize(("number", "old", "new", "expected"), CHANGES)
def test_the_key_follows_the_number(number, old, new, expected):
    (code,) = (e.code for e in exercises(find_chapter(number.split(".")[0])) if e.number == number)
    assert code.count(old) == 1
    run(code.replace(old, new), number, variables := {"np": np, "mpo": mpo})
    np.testing.assert_allclose(variables["answer"], expected)

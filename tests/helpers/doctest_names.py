"""A pytest plugin: the examples in docstrings may use `mpo` and `np` without importing them."""

import numpy as np
import pytest

import mpo_teach as mpo


@pytest.fixture(autouse=True)
def _names(doctest_namespace):
    doctest_namespace.update(mpo=mpo, np=np)

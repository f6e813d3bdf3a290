"""The settings that every Hypothesis test shares."""

import os

from hypothesis import HealthCheck, settings


def repeatable(examples):
    """Try the same examples on every run: this many, unless MPO_TEACH_FUZZ gives a number."""
    return settings(
        max_examples=int(os.environ.get("MPO_TEACH_FUZZ", examples)),
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )

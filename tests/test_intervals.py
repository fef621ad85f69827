"""The false alarms and the power of the criterion by which other tests judge intervals."""

import numpy as np
import pytest

from tests.intervals import faults, scores_of


def failing(count, width=1.0, shift=0.0, fault=None, trials=200):
    """The share of sets of `count` intervals, `width` times as wide as is due, that have it."""
    middles = np.random.default_rng(0).normal(shift, 1, (trials, count))
    found = map(faults, scores_of(0, middles - 1.96 * width, middles + 1.96 * width))
    return np.mean([fault in own if fault else bool(own) for own in found])


@pytest.mark.parametrize("count", [15, 50])
def test_honest_intervals_pass(count):
    assert failing(count, trials=1000) <= 0.01


@pytest.mark.parametrize(
    ("count", "width", "shift", "fault", "power"),
    [
        (50, 0.717, 0, "narrow", 0.6),  # these hold 84%
        (50, 0.55, 0, "misses", 0.9),
        (50, 1.7, 0, "wide", 0.9),
        (50, 1, 0.7, "biased", 0.9),
        (15, 0.4, 0, "narrow", 0.9),
        (15, 3, 0, "wide", 0.9),
        (15, 1, 1.3, "biased", 0.9),
    ],
)
def test_others_fail(count, width, shift, fault, power):
    assert failing(count, width, shift, fault) > power

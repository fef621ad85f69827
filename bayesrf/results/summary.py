"""Draws to the numbers of summary.json."""

import math
from typing import Any

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import unwrap
from bayesrf.earth.properties import property_of
from bayesrf.sampling.chains import Chains
from bayesrf.sampling.convergence import Diagnostics


def describe_parameters(posterior: Chains) -> dict[str, dict[str, Any]]:
    """Each quantity's estimates, equal-tailed intervals and diagnostics."""
    return {
        name: statistics(values) | diagnosed(posterior.diagnostics[name])
        for name, values in posterior.values.items()
    }


def diagnosed(check: Diagnostics) -> dict[str, float | None]:
    """R-hat and the sample sizes, with None for what is not a number."""
    return {key: value if math.isfinite(value) else None for key, value in check._asdict().items()}


def describe_modes(posterior: Chains) -> list[dict[str, Any]]:
    """Each mode's weight and its own estimates, the heaviest first."""
    modes = []
    for label in range(posterior.modes.max() + 1):
        members = posterior.modes == label
        parameters = {}
        for name, values in posterior.values.items():
            own = values.ravel()[members]
            parameters[name] = statistics(unwrap(own, property_of(name).period))
        modes.append({"weight": float(members.mean()), "parameters": parameters})
    return modes


def statistics(values: Array) -> dict[str, Any]:
    """The median, mean, sd and equal-tailed intervals of draws."""
    low, lower, median, upper, high = np.quantile(values, [0.025, 0.16, 0.5, 0.84, 0.975]).tolist()
    return {
        "median": median,
        "mean": float(values.mean()),
        "sd": float(values.std(ddof=1)),
        "interval_68": [lower, upper],
        "interval_95": [low, high],
    }

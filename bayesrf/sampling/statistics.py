"""ArviZ's statistics of plain arrays, and the summary of draws that is made of them."""

import sys
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from bayesrf._types import Array


@cache
def array_stats() -> Any:
    """The array interface of arviz-stats.

    It needs only SciPy, but imports xarray wherever that is installed, which takes half as long
    as a crust's inversion. So it is imported as if alone, and then forgotten, so that a later
    ``import arviz`` gets the whole of it.
    """
    if "xarray" in sys.modules:
        return import_module("arviz_stats.base").array_stats
    hidden = ("xarray", "arviz_base")
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        return import_module("arviz_stats.base").array_stats
    finally:
        for name in list(sys.modules):
            if name.partition(".")[0] in (*hidden, "arviz_stats"):
                del sys.modules[name]


def interval(draws: Array, probability: float = 0.95, skipna: bool = False) -> Array:
    """The lower and the upper end of the equal-tailed interval, over the first axis of `draws`."""
    return np.moveaxis(array_stats().eti(draws, probability, axis=0, skipna=skipna), -1, 0)


def monte_carlo_errors(chains: Array) -> dict[str, float]:
    """The standard errors of the mean and the sd of draws with axes (chain, draw)."""
    mcse, squares = array_stats().mcse, (chains - chains.mean()) ** 2
    # From that of the variance, as in ArviZ 0.23 and 1.x. arviz-stats 0.8 has an older formula.
    with np.errstate(all="ignore"):
        sd = mcse(squares) / (2 * chains.std(ddof=1))
    return {"mcse_mean": float(mcse(chains)), "mcse_sd": float(sd)}

"""The depths that active-source constraints leave to a stack (Janiszewski et al. 2013)."""

from collections.abc import Sequence

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.constraints import Constraint
from bayesrf.earth.layers import Earth


def limits_of(limits: Sequence[Constraint], i: int, has_layer: bool) -> list[list[Constraint]]:
    """Those that bear on the depth of interface i, and those on the layer that hangs from it."""
    on_layer = [
        c for c in limits if has_layer and c.index == (i if c.quantity == "thickness" else i - 1)
    ]
    return [[c for c in limits if c.index == i and c not in on_layer], on_layer]


def window(limits: Sequence[Constraint], earths: Earth, allowed: Array, least: int = 1) -> Array:
    """Which `allowed` Earths of a batch lie within the error of every limit.

    If fewer than `least` do, as when the window falls between two nodes, the nearest are taken.
    """
    misfit = np.max([abs(c.predict(earths) - c.value) / c.error for c in limits], axis=0)
    misfit = np.nan_to_num(misfit, nan=np.inf)
    return allowed & (misfit <= max(1 + 1e-6, np.sort(misfit[allowed])[:least][-1]))

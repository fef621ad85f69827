"""The flat layers whose surface waves are those of uniform shells in a sphere.

At the radius r of a sphere of radius a, depth becomes a ln(a/r), velocities rise by a/r, and
density falls by a power of that. It is exact for Love waves (Biswas & Knopoff 1970), and nearly so
for Rayleigh waves (Biswas 1972). Gravity is left out.
"""

import math

import numpy as np

from bayesrf._jit import kernel
from bayesrf._types import Array
from bayesrf.earth.sphere import RADIUS

_THINNEST, _SHARE = 2.0, 0.3  # a part is so many km thick, or that share of its depth
_DEEPEST = 0.5 * RADIUS
_MOST_CUTS = 64  # more than those sizes can ask for


@kernel
def flatten(layers: Array, reach: float, power: float) -> tuple[Array, Array, Array]:
    """The flat rows of one Earth, the row of `layers` that each is part of, and their factors.

    A row is thickness, Vp, Vs and density, and the factors (row, 3) are those of the last three.
    A uniform shell becomes a gradient, so thick ones are cut, and the half-space down to `reach`
    (km). Density falls by that `power` of r/a.
    """
    size, last = len(layers) + _MOST_CUTS, len(layers) - 1
    rows, parents, factors = np.empty((size, 4)), np.empty(size, np.int64), np.empty((size, 3))
    count, top = 0, 0.0
    for n in range(last + 1):
        base = top + layers[n, 0] if n < last else math.inf
        is_whole = False
        while not is_whole:
            step = max(_THINNEST, _SHARE * top)
            is_whole = base - top < 1.5 * step or top > min(reach, _DEEPEST)
            step = base - top if is_whole and n < last else step
            upper, lower = (
                max(RADIUS - top, 1.0) / RADIUS,
                max(RADIUS - top - step, 1.0) / RADIUS,
            )
            middle = math.sqrt(upper * lower)
            factors[count, :2], factors[count, 2] = 1 / middle, middle**power
            rows[count, 0], parents[count] = RADIUS * math.log(upper / lower), n
            for k in range(3):
                rows[count, k + 1] = layers[n, k + 1] * factors[count, k]
            count, top = count + 1, top + step
    return rows[:count], parents[:count], factors[:count]

"""How the delay of a converted phase changes with slowness, in flat layers."""

import numpy as np

from bayesrf._types import Array

Layers = tuple[Array, Array, Array]  #: thicknesses (km); Vp and Vs (km/s), with the half-space's

#: The crust and uppermost mantle of iasp91.
IASP91: Layers = np.array([20.0, 15.0]), np.array([5.8, 6.5, 8.04]), np.array([3.36, 3.75, 4.47])
#: The vertical slownesses of P and of S that a phase's delay after direct P, or Sp's lead, sums.
LEGS = {"Ps": (-1, 1), "PpPs": (1, 1), "PpSs": (0, 2), "Sp": (-1, 1)}


def source_lags(
    lags: Array, slowness: Array, reference: float, layers: Layers, phase: str = "Ps"
) -> Array:
    """When `phase` comes at each `slowness` (s/km) if it comes at `lags` at `reference`.

    The result is (slowness, lag), in s after direct P. Lags before direct P stay as they are.
    It is NaN from the first layer that a ray, or the reference, cannot cross.
    """
    thickness, vp, vs = layers
    square = np.append(slowness, reference)[:, None] ** 2
    with np.errstate(invalid="ignore"):
        per_km = LEGS[phase][0] * np.sqrt(vp**-2.0 - square)
        per_km += LEGS[phase][1] * np.sqrt(vs**-2.0 - square)
    bottom = 2 * max(lags.max(), 1.0) / per_km[-1, -1]  # km of half-space, for every lag
    knots = np.pad((per_km * np.append(thickness, bottom)).cumsum(axis=1), ((0, 0), (1, 0)))
    knots = knots[:, np.isfinite(knots[-1])]
    moved = [np.interp(lags, knots[-1], own, right=np.nan) for own in knots[:-1]]
    return np.array(moved) + np.minimum(lags, 0)

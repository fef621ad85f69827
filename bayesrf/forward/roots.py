"""Kernels that find the fundamental mode of either surface wave, by the count of slower modes."""

import math

import numpy as np

from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array
from bayesrf.forward.love import secular as of_love
from bayesrf.forward.rayleigh import secular as of_rayleigh

_TOLERANCE = 1e-11  # of the product of a secant step's distances from the two ends, over c²
_INSIDE = 1e-9  # a step leaves the ends by this share: from one that is a root it would never move


@lean_kernel
def _root(guess: float, step: float, omega: float, layers: Array, is_love: bool) -> float:
    """The phase velocity, sought from `guess` in growing steps; NaN if the mode leaks."""
    fastest = layers[-1, 2]
    low = high = at_low = at_high = 0.0
    c, above, side = min(guess, fastest), 0, 0
    for _ in range(200):
        value, count = of_love(c, omega, layers) if is_love else of_rayleigh(c, omega, layers)
        # The Illinois rule keeps one end from staying put.
        if count == 0:
            at_high *= 0.5 if side < -1 else 1
            low, at_low, side = c, value, min(side, 0) - 1
        else:
            at_low *= 0.5 if side > 1 else 1
            high, at_high, side, above = c, value, max(side, 0) + 1, count
        if high == 0:
            if c >= fastest:
                break
            c, step, side = min(c * (1 + step), fastest), 3 * step, 0
        elif low == 0:
            c, step, side = c / (1 + step), 3 * step, 0
        elif above > 1 or at_low * at_high > 0:
            c, side = 0.5 * (low + high), 0
            if high - low < _TOLERANCE * c:
                return c
        else:
            c = (low * at_high - high * at_low) / (at_high - at_low)
            if (c - low) * (high - c) < _TOLERANCE * c * c and high - low < 0.01 * c:
                return c
            c = min(max(c, low * (1 + _INSIDE)), high * (1 - _INSIDE))
    return math.nan


@kernel
def phase_velocities(layers: Array, omega: Array, is_love: bool) -> Array:
    """(Earth, frequency), for `layers` (Earth, layer, 4) and falling angular frequencies."""
    out, logs = np.empty((len(layers), len(omega))), np.log(omega)
    for n in range(len(layers)):
        guess, step, c = 0.9 * (layers[n, 0, 2] or layers[n, 1, 2]), 0.05, out[n]  # under water
        for k in range(len(omega)):
            if k > 0 and not math.isnan(c[k - 1]):
                guess, gap = c[k - 1], logs[k - 1] - logs[k]
                step = 0.1 * gap + 1e-6
                if k > 1 and not math.isnan(c[k - 2]):
                    rise = (c[k - 1] / c[k - 2] - 1) * gap / (logs[k - 2] - logs[k - 1])
                    guess, step = guess * (1 + min(max(rise, -0.2), 0.2)), 0.2 * step
            c[k] = _root(guess, step, omega[k], layers[n], is_love)
    return out

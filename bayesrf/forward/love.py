"""Kernels for the fundamental Love mode of flat layers.

The motion that dies out with depth is carried up as its displacement and its traction. As on a
string, its nodes count the modes that are slower than a trial velocity (Sturm's theorem).
"""

import math

import numpy as np

from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array
from bayesrf.forward.rayleigh import NUDGE, turn

Motion = tuple[float, float]  # the displacement, and the traction over the wavenumber


@lean_kernel
def _half_space(c: float, vs: float, density: float) -> Motion:
    return 1.0, -density * vs * vs * math.sqrt(max(1 - (c / vs) ** 2, 0.0))


@lean_kernel
def _rise(motion: Motion, c: float, span: float, vs: float, density: float) -> Motion:
    """Up through a layer whose thickness times the wavenumber is `span`; down if it is negative."""
    square, rigidity = 1 - (c / vs) ** 2, density * vs * vs
    even, odd, _ = turn(square, span)
    return (
        even * motion[0] - odd * motion[1] / rigidity,
        even * motion[1] - odd * motion[0] * rigidity * square,
    )


@lean_kernel
def secular(c: float, omega: float, layers: Array) -> tuple[float, int]:
    """A function that is 0 at each mode, and the number of modes that are slower than `c`.

    `layers` has a row of thickness, Vp, Vs and density for each solid, and for the half-space.
    """
    motion, count = _half_space(c, layers[-1, 2], layers[-1, 3]), 0
    for n in range(len(layers) - 2, -1, -1):
        span, vs = layers[n, 0] * omega / c, layers[n, 2]
        base, motion = motion, _rise(motion, c, span, vs, layers[n, 3])
        # Each half turn holds one node, and what is left holds one if the sign shows it.
        halves = 0 if c <= vs else int(span * math.sqrt((c / vs) ** 2 - 1) / math.pi)
        count += halves + (halves + ((base[0] < 0) != (motion[0] < 0))) % 2
    return motion[1], count + ((motion[0] < 0) == (motion[1] < 0))


@kernel
def phase_derivatives(layers: Array, omega: Array, roots: Array, changes: Array) -> Array:
    """(change, layer, frequency): of the `roots`, by `changes` (change, layer, Vp Vs density).

    One pass down and one up, in which each layer is also crossed as changed.
    """
    last = len(layers) - 1
    out, down = np.empty((len(changes), last + 1, len(omega))), np.empty((last + 1, 2))
    for k in range(len(omega)):
        c, wavenumber = roots[k], omega[k] / roots[k]
        if math.isnan(c):
            out[:, :, k] = math.nan
            continue
        slope = secular(c, omega[k], layers)[0] - secular(c - NUDGE, omega[k], layers)[0]
        motion = 1.0, 0.0
        for n in range(last + 1):
            down[n, 0], down[n, 1] = motion
            motion = _rise(motion, c, -wavenumber * layers[n, 0], layers[n, 2], layers[n, 3])
        for n in range(last, -1, -1):
            base = motion
            for j in range(-1, len(changes)):  # first as it is
                size = NUDGE * (j >= 0)
                vs = layers[n, 2] + size * changes[j, n, 1]
                density = layers[n, 3] + size * changes[j, n, 2]
                if n == last:
                    risen = _half_space(c, vs, density)
                else:
                    risen = _rise(base, c, wavenumber * layers[n, 0], vs, density)
                if j < 0:
                    motion = risen
                else:
                    moved = motion[0] - risen[0], motion[1] - risen[1]
                    out[j, n, k] = (moved[1] * down[n, 0] - moved[0] * down[n, 1]) / slope
    return out

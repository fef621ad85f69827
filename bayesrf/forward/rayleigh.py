"""Kernels for the fundamental Rayleigh mode of flat layers, which may lie under water.

The two motions that die out with depth are carried up as the five independent 2 x 2 minors of
their displacements (U, W) and tractions (N, T), which loses no precision (Dunkin 1965). Across a
layer those of the P and S potentials only turn (Buchen & Ben-Hador 1996). The signs of the minors
also count the modes that are slower than a trial velocity, so no overtone passes for the
fundamental.
"""

import math

import numpy as np

from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array

Minors = tuple[float, float, float, float, float]  # UW, UT (which equals NW), NT, UN, WT

_RIGID = 0.0, 0.0, 1.0, 0.0, 0.0
NUDGE = 1e-6  #: of a finite difference


@lean_kernel
def turn(square: float, span: float) -> tuple[float, float, float]:
    """cosh(r span) and sinh(r span) / r for r² = `square`, and the factor that keeps them small."""
    r = math.sqrt(abs(square)) + 1e-9
    if square < 0:
        return math.cos(r * span), math.sin(r * span) / r, 1.0
    decay = math.exp(-r * abs(span))
    return 0.5 + 0.5 * decay * decay, math.copysign(0.5 - 0.5 * decay * decay, span) / r, decay


@lean_kernel
def _motion(
    e: float, m00: float, m01: float, m10: float, m11: float, gamma: float, density: float
) -> Minors:
    """From the minors of the potentials: `e` within P, and `m` of P or its slope with S or its."""
    g = gamma - 1
    return (
        2 * e - m00 + m11,
        density * ((gamma + g) * e - g * m00 + gamma * m11),
        density * density * (2 * g * gamma * e - g * g * m00 + gamma * gamma * m11),
        -density * m01,
        density * m10,
    )


@lean_kernel
def _half_space(c: float, vp: float, vs: float, density: float) -> Minors:
    r, s = math.sqrt(1 - (c / vp) ** 2), math.sqrt(max(1 - (c / vs) ** 2, 0.0))
    return _motion(0.0, 1.0, -s, -r, r * s, 2 * (vs / c) ** 2, density)


@lean_kernel
def _rise(minors: Minors, c: float, span: float, vp: float, vs: float, density: float) -> Minors:
    """Up through a layer whose thickness times the wavenumber is `span`; down if it is negative."""
    uw, ut, nt = minors[0], minors[1] / density, minors[2] / (density * density)
    gamma, rr, ss = 2 * (vs / c) ** 2, 1 - (c / vp) ** 2, 1 - (c / vs) ** 2
    g = gamma - 1
    e = (gamma + g) * ut - gamma * g * uw - nt
    m00, m01 = gamma * (2 * ut - gamma * uw) - nt, -minors[3] / density
    m10, m11 = minors[4] / density, nt - g * (2 * ut - g * uw)
    (cp, sp, p_scale), (cs, s, s_scale) = turn(rr, span), turn(ss, span)
    m00, m10 = cp * m00 - sp * m10, cp * m10 - rr * sp * m00
    m01, m11 = cp * m01 - sp * m11, cp * m11 - rr * sp * m01
    m00, m01 = cs * m00 - s * m01, cs * m01 - ss * s * m00
    m10, m11 = cs * m10 - s * m11, cs * m11 - ss * s * m10
    return _motion(e * p_scale * s_scale, m00, m01, m10, m11, gamma, density)


@lean_kernel
def _negatives(minors: Minors) -> int:
    """How many eigenvalues are negative in the stiffness of all that lies beneath."""
    if (minors[2] < 0) == (minors[0] < 0):
        return 1
    return 2 * ((minors[3] < 0) == (minors[0] < 0))


@lean_kernel
def _water(c: float, omega: float, layers: Array) -> tuple[float, float]:
    """The lift of the floor, and the load on it, of a first row that is water with a free top."""
    if layers[0, 2] > 0:
        return 1.0, 0.0
    lift, load, _ = turn(1 - (c / layers[0, 1]) ** 2, layers[0, 0] * omega / c)
    return lift, layers[0, 3] * load


@lean_kernel
def secular(c: float, omega: float, layers: Array) -> tuple[float, int]:
    """A function that is 0 at each mode, and the number of modes that are slower than `c`.

    `layers` has a row of thickness, Vp, Vs and density for each, and for the half-space. The count
    is that of Wittrick & Williams (1971): the depths at which a rigid lid would hold a mode, and
    the negative eigenvalues of the surface's stiffness. A first row with no Vs is water.
    """
    minors, count = _half_space(c, layers[-1, 1], layers[-1, 2], layers[-1, 3]), 0
    is_wet = layers[0, 2] == 0
    for n in range(len(layers) - 2, is_wet - 1, -1):
        span, vs = layers[n, 0] * omega / c, layers[n, 2]
        # Where S travels, in parts too thin to hold a mode of their own.
        parts = 1 if c <= vs else int(0.8 * span * math.sqrt((c / vs) ** 2 - 1)) + 1
        for _ in range(parts):
            base, minors = minors, _rise(minors, c, span / parts, layers[n, 1], vs, layers[n, 3])
            if (base[0] < 0) != (minors[0] < 0):
                count += 1
            elif _negatives(base):  # two such depths leave the sign as it was
                lid = _rise(_RIGID, c, -span / parts, layers[n, 1], vs, layers[n, 3])
                count += 2 * (lid[3] / lid[0] < base[3] / base[0])
    if is_wet:
        (lift, load), (uw, ut, nt, un, wt) = _water(c, omega, layers), minors
        minors = lift * uw, lift * ut, lift * nt + load * wt, lift * un + load * uw, lift * wt
        vertical = math.sqrt(max(layers[0, 1] ** -2 - c**-2, 0.0))
        count += int(layers[0, 0] * omega * vertical / math.pi + 0.5)  # over a rigid floor
    return minors[2], count + _negatives(minors)


@lean_kernel
def _meet(a: Minors, b: Minors) -> float:
    """The secular function, from the minors that came up and those that came down."""
    return a[0] * b[2] + a[2] * b[0] - a[3] * b[4] - a[4] * b[3] - 2 * a[1] * b[1]


@kernel
def phase_derivatives(layers: Array, omega: Array, roots: Array, changes: Array) -> Array:
    """(change, layer, frequency): of the `roots`, by `changes` (change, layer, Vp Vs density).

    One pass down and one up, in which each layer is also crossed as changed. Water has no
    row of `changes`.
    """
    solids = layers[int(layers[0, 2] == 0) :]
    last = len(solids) - 1
    out, down = np.empty((len(changes), last + 1, len(omega))), np.empty((last + 1, 5))
    for k in range(len(omega)):
        c, wavenumber = roots[k], omega[k] / roots[k]
        if math.isnan(c):
            out[:, :, k] = math.nan
            continue
        slope = secular(c, omega[k], layers)[0] - secular(c - NUDGE, omega[k], layers)[0]
        lift, load = _water(c, omega[k], layers)
        minors = lift, 0.0, 0.0, -load, 0.0
        for n in range(last + 1):
            down[n, 0], down[n, 1], down[n, 2], down[n, 3], down[n, 4] = minors
            thickness, vp, vs, density = solids[n, 0], solids[n, 1], solids[n, 2], solids[n, 3]
            minors = _rise(minors, c, -wavenumber * thickness, vp, vs, density)
        for n in range(last, -1, -1):
            top, base = (down[n, 0], down[n, 1], down[n, 2], down[n, 3], down[n, 4]), minors
            for j in range(-1, len(changes)):  # first as it is
                size = NUDGE * (j >= 0)
                vp = solids[n, 1] + size * changes[j, n, 0]
                vs = solids[n, 2] + size * changes[j, n, 1]
                density = solids[n, 3] + size * changes[j, n, 2]
                if n == last:
                    risen = _half_space(c, vp, vs, density)
                else:
                    risen = _rise(base, c, wavenumber * solids[n, 0], vp, vs, density)
                if j < 0:
                    minors = risen
                else:
                    out[j, n, k] = (_meet(minors, top) - _meet(risen, top)) / slope
    return out

"""Kernels for the fundamental Rayleigh mode of flat layers.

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
_NUDGE = 1e-6  # of a finite difference
_TOLERANCE = 1e-11  # of the product of a secant step's distances from the two ends, over c²
_INSIDE = 1e-9  # a step leaves the ends by this share: from one that is a root it would never move


@lean_kernel
def _turn(square: float, span: float) -> tuple[float, float, float]:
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
    (cp, sp, p_scale), (cs, s, s_scale) = _turn(rr, span), _turn(ss, span)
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
def _secular(c: float, omega: float, layers: Array) -> tuple[float, int]:
    """A function that is 0 at each mode, and the number of modes that are slower than `c`.

    `layers` has a row of thickness, Vp, Vs and density for each, and for the half-space. The count
    is that of Wittrick & Williams (1971): the depths at which a rigid lid would hold a mode, and
    the negative eigenvalues of the surface's stiffness.
    """
    minors, count = _half_space(c, layers[-1, 1], layers[-1, 2], layers[-1, 3]), 0
    for n in range(len(layers) - 2, -1, -1):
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
    return minors[2], count + _negatives(minors)


@lean_kernel
def _root(guess: float, step: float, omega: float, layers: Array) -> float:
    """The phase velocity, sought from `guess` in growing steps; NaN if the mode leaks."""
    fastest = layers[-1, 2]
    low = high = at_low = at_high = 0.0
    c, above, side = min(guess, fastest), 0, 0
    for _ in range(200):
        value, count = _secular(c, omega, layers)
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
def phase_velocities(layers: Array, omega: Array) -> Array:
    """(Earth, frequency), for `layers` (Earth, layer, 4) and falling angular frequencies."""
    out, logs = np.empty((len(layers), len(omega))), np.log(omega)
    for n in range(len(layers)):
        guess, step, c = 0.9 * layers[n, 0, 2], 0.05, out[n]
        for k in range(len(omega)):
            if k > 0 and not math.isnan(c[k - 1]):
                guess, gap = c[k - 1], logs[k - 1] - logs[k]
                step = 0.1 * gap + 1e-6
                if k > 1 and not math.isnan(c[k - 2]):
                    rise = (c[k - 1] / c[k - 2] - 1) * gap / (logs[k - 2] - logs[k - 1])
                    guess, step = guess * (1 + min(max(rise, -0.2), 0.2)), 0.2 * step
            c[k] = _root(guess, step, omega[k], layers[n])
    return out


@lean_kernel
def _meet(a: Minors, b: Minors) -> float:
    """The secular function, from the minors that came up and those that came down."""
    return a[0] * b[2] + a[2] * b[0] - a[3] * b[4] - a[4] * b[3] - 2 * a[1] * b[1]


@kernel
def phase_derivatives(layers: Array, omega: Array, roots: Array, changes: Array) -> Array:
    """(change, layer, frequency): of the `roots`, by `changes` (change, layer, Vp Vs density).

    One pass down and one up, in which each layer is also crossed as changed.
    """
    last = len(layers) - 1
    out, down = np.empty((len(changes), last + 1, len(omega))), np.empty((last + 1, 5))
    for k in range(len(omega)):
        c, wavenumber = roots[k], omega[k] / roots[k]
        if math.isnan(c):
            out[:, :, k] = math.nan
            continue
        slope = _secular(c, omega[k], layers)[0] - _secular(c - _NUDGE, omega[k], layers)[0]
        minors = 1.0, 0.0, 0.0, 0.0, 0.0
        for n in range(last + 1):
            down[n, 0], down[n, 1], down[n, 2], down[n, 3], down[n, 4] = minors
            thickness, vp, vs, density = layers[n, 0], layers[n, 1], layers[n, 2], layers[n, 3]
            minors = _rise(minors, c, -wavenumber * thickness, vp, vs, density)
        for n in range(last, -1, -1):
            top, base = (down[n, 0], down[n, 1], down[n, 2], down[n, 3], down[n, 4]), minors
            for j in range(-1, len(changes)):  # first as it is
                size = _NUDGE * (j >= 0)
                vp = layers[n, 1] + size * changes[j, n, 0]
                vs = layers[n, 2] + size * changes[j, n, 1]
                density = layers[n, 3] + size * changes[j, n, 2]
                if n == last:
                    risen = _half_space(c, vp, vs, density)
                else:
                    risen = _rise(base, c, wavenumber * layers[n, 0], vp, vs, density)
                if j < 0:
                    minors = risen
                else:
                    out[j, n, k] = (_meet(minors, top) - _meet(risen, top)) / slope
    return out

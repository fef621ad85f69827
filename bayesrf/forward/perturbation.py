"""How the propagator's radial spectrum changes with every layer, in one pass up and one down.

The pass up finds what each wave in each layer adds to the S that rises in the half-space, which
must be none. The pass down carries the true motion. A layer's derivative is a product of the two.
"""

import numpy as np

from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array
from bayesrf.data.traces import ZRT, Frame
from bayesrf.earth.layers import Earth
from bayesrf.forward.boundary import turns
from bayesrf.forward.frames import frame_matrix
from bayesrf.forward.propagator import Matrix, fields, media_of, solve

Waves = tuple[complex, complex, complex, complex]  # P and S, even and then odd in depth

_NUDGE = 1e-6


def ratio_derivatives(
    earth: Earth, slowness: float, step: float, count: int, changes: Array, frame: Frame = ZRT
) -> tuple[Array, Array]:
    """The spectrum of R/Z, Q/L or SV/P, and its derivatives (change, layer, frequency).

    `changes` is (change, layer, 3): rates of each layer's and the half-space's Vp, Vs and density.
    Frequencies and signs are those of `propagator.surface_response`.
    """
    if not earth.is_flat or changes.shape[1:] != (len(earth.vp), 3):
        raise ValueError("give one flat Earth, and changes for each layer and the half-space")
    media, changes = media_of(earth)[0], np.ascontiguousarray(changes)
    ratio, rates = _both_passes(media, float(slowness), float(step), count, changes)
    if frame.radial == "R":
        return ratio, rates
    (a, _, b), _, (c, _, d) = frame_matrix(frame, slowness)
    return (a * ratio + b) / (c * ratio + d), rates * ((a * d - b * c) / (c * ratio + d) ** 2)


@lean_kernel
def _times(even: Matrix, odd: Matrix, w: Waves) -> Waves:
    return (
        _real(even[0], w[0]) + _real(even[1], w[1]),
        _real(even[2], w[0]) + _real(even[3], w[1]),
        _real(odd[0], w[2]) + _real(odd[1], w[3]),
        _real(odd[2], w[2]) + _real(odd[3], w[3]),
    )


@lean_kernel
def _real(factor: float, z: complex) -> complex:
    return complex(factor * z.real, factor * z.imag)  # numba would make the factor complex


@lean_kernel
def _turned(w: Waves, pc: float, ps: float, sc: float, ss: float) -> Waves:
    return (
        _real(pc, w[0]) - _real(ps, w[2]),
        _real(sc, w[1]) - _real(ss, w[3]),
        _real(ps, w[0]) + _real(pc, w[2]),
        _real(ss, w[1]) + _real(sc, w[3]),
    )


@lean_kernel
def _dot(a: Waves, b: Waves) -> complex:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@lean_kernel
def _crossing(upper: Array, lower: Array, p: float) -> tuple[Matrix, Matrix]:
    """From the waves of the medium `upper` to those of `lower`; each is Vp, Vs and density."""
    above, below = fields(upper[0], upper[1], upper[2], p), fields(lower[0], lower[1], lower[2], p)
    return solve(below[0], above[0]), solve(below[1], above[1])


@kernel
def _both_passes(
    media: Array, p: float, step: float, count: int, changes: Array
) -> tuple[Array, Array]:
    last = len(media) - 1
    turn, nudged = np.empty((last + 1, 4, count)), np.empty(3)
    weights = np.empty((last + 1, count, 4), np.complex128)  # at each layer's top
    waves, ratio = np.empty((count, 4), np.complex128), np.empty(count, np.complex128)
    rates = np.empty((len(changes), last + 1, count), np.complex128)
    for n in range(last, -1, -1):
        t, own = turn[n], weights[n]
        turns(-step * media[n, 0] * np.sqrt(media[n, 1] ** -2 - p * p), t[0], t[1])
        turns(-step * media[n, 0] * np.sqrt(media[n, 2] ** -2 - p * p), t[2], t[3])
        (a, b, c, d), (e, g, h, i) = _crossing(media[n, 1:], media[min(n + 1, last), 1:], p)
        for f in range(count):
            w = 0j, 1 + 0j, 0j, -1j
            if n < last:
                under = weights[n + 1]
                w = under[f, 0], under[f, 1], under[f, 2], under[f, 3]
                w = _times((a, c, b, d), (e, h, g, i), w)
            w = _turned(w, t[0, f], -t[1, f], t[2, f], -t[3, f])
            own[f, 0], own[f, 1], own[f, 2], own[f, 3] = w
    even, odd = fields(media[0, 1], media[0, 2], media[0, 3], p)
    a, _, b, _ = solve(even, (1.0, 0.0, 0.0, 0.0))
    c, _, d, _ = solve(odd, (1.0, 0.0, 0.0, 0.0))
    for f in range(count):
        scale = -1j / (weights[0, f, 0] * a + weights[0, f, 1] * b)
        ratio[f] = scale * (weights[0, f, 2] * c + weights[0, f, 3] * d)
        waves[f, 0], waves[f, 1] = -1j * scale * ratio[f] * a, -1j * scale * ratio[f] * b
        waves[f, 2], waves[f, 3] = scale * c, scale * d
    for n in range(last + 1):
        t, own, inside = turn[n], weights[n], 1.0 * (n < last)
        for j in range(len(changes)):
            for k in range(3):
                nudged[k] = media[n, k + 1] + _NUDGE * changes[j, n, k]
            (a, b, c, d), (e, g, h, i) = _crossing(nudged, media[n, 1:], p)
            even, odd = (a - 1, b, c, d - 1), (e - 1, g, h, i - 1)
            span = -step * media[n, 0]
            by_p = span * (np.sqrt(nudged[0] ** -2 - p * p) - np.sqrt(media[n, 1] ** -2 - p * p))
            by_s = span * (np.sqrt(nudged[1] ** -2 - p * p) - np.sqrt(media[n, 2] ** -2 - p * p))
            for f in range(count):
                u = own[f, 0], own[f, 1], own[f, 2], own[f, 3]
                w = waves[f, 0], waves[f, 1], waves[f, 2], waves[f, 3]
                angles = t[0, f], t[1, f], t[2, f], t[3, f]
                base = _dot(_turned(u, *angles), _times(even, odd, _turned(w, *angles)))
                total = _real(inside, base) - _dot(u, _times(even, odd, w))
                total += _real(f * by_p, u[2] * w[0] - u[0] * w[2])
                total += _real(f * by_s, u[3] * w[1] - u[1] * w[3])
                rates[j, n, f] = _real(1 / _NUDGE, total)
        even, odd = _crossing(media[n, 1:], media[min(n + 1, last), 1:], p)
        for f in range(count):
            w = waves[f, 0], waves[f, 1], waves[f, 2], waves[f, 3]
            w = _times(even, odd, _turned(w, t[0, f], t[1, f], t[2, f], t[3, f]))
            waves[f, 0], waves[f, 1], waves[f, 2], waves[f, 3] = w
    return ratio, rates

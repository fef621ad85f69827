"""Kernels that stack phases which anisotropy has split in two.

With b a phase's amplitudes on R and T, and M the reflection about its fast polarisation, the phase
is b E + M b O: E is the mean of the fast and the slow pulse, and O half their difference. Beside
the value, slope and moveout gradients of `moments`, its changes with the split's time and direction
give two *fabric gradients*: zero when the fabric is right.
"""

import math

import numpy as np

from bayesrf._jit import lean_kernel
from bayesrf._types import Array
from bayesrf.likelihood.stack.filters import Traces
from bayesrf.likelihood.stack.moments import Stacks

_SHORT = 0.5  # radians of the pulse: a shorter split is read from the slope
_OWN = 0.02  # of a gradient's variance, however the rays tie it to the others
#: Columns of `templates`: b, M b and b under M's change with direction, each as `sizes` has them;
#: their weighted products bb, mm, nn, bm, bn and mn; and half the split, s.
_B, _M, _N, _PRODUCTS, _HALF, COLUMNS = 0, 4, 8, 12, 18, 19


@lean_kernel
def fill_templates(traces: Traces, sizes: Array, split: Array, templates: Array) -> None:
    """Fill `templates` (phase, bin, `COLUMNS`), given the `split` of `splitting.split_phases`."""
    for i in range(sizes.shape[1]):
        # Without a fabric, the gradients are those of one that is slight and runs north.
        north, east = traces.rays[0, i], traces.rays[1, i]
        slight = 1e-5 / (north * north + east * east)
        for k in range(len(sizes)):
            c = split[k, i, 0] + slight * (north * north - east * east)
            s = split[k, i, 1] - slight * 2 * north * east
            half, own = math.sqrt(c * c + s * s), templates[k, i]
            c, s, own[_HALF] = c / half, s / half, half
            bb = mm = nn = bm = bn = mn = 0.0
            for n in range(4):
                b, other, sign = sizes[k, i, n], sizes[k, i, n ^ 2], 1.0 if n < 2 else -1.0
                m, turned, w = (
                    sign * c * b + s * other,
                    c * other - sign * s * b,
                    traces.weights[i, n // 2],
                )
                own[_B + n], own[_M + n], own[_N + n] = b, m, turned
                bb, mm, nn = bb + w * b * b, mm + w * m * m, nn + w * turned * turned
                bm, bn, mn = bm + w * b * m, bn + w * b * turned, mn + w * m * turned
            for n, product in enumerate((bb, mm, nn, bm, bn, mn)):
                own[_PRODUCTS + n] = product


@lean_kernel
def stack_split(
    traces: Traces, time: Array, templates: Array, smears: Array, slot: int, out: Stacks, room: Array
) -> None:
    """Replace the values and gradients of `out`, and fill that `slot` of its `fabric`.

    `room` is scratch, (7, 6).
    """
    for k in range(len(time)):
        _sum_bins(traces, time[k], templates[k], smears[k], out.basis[k], room)
        for j in range(6):  # Cholesky, after which the last row is white
            least = 1e-24 if j < 2 else _OWN * (1.0 if j < 4 else out.norm[k] ** 2)
            pivot = math.sqrt(max(room[j, j], 0.0) + least)
            for i in range(j + 1, 7):
                room[i, j] /= pivot
                for n in range(j + 1, min(i + 1, 6)):
                    room[i, n] -= room[i, j] * room[n, j]
        for j in range(2):
            out.values[2 * k + j], out.gradient[k, j] = room[6, j], room[6, 2 + j]
        out.fabric[k, slot, 0], out.fabric[k, slot, 1] = room[6, 4] ** 2 + room[6, 5] ** 2, room[6, 0]


@lean_kernel
def _sum_bins(
    traces: Traces, time: Array, templates: Array, smear: int, basis: Array, sums: Array
) -> None:
    """The inner products of six templates, and in a last row those with the data.

    They are the value's, the slope's, and those of two moveout and two fabric gradients.
    """
    samples, first, rate = traces.samples, traces.first[smear], 1 / traces.step[smear]
    sums[:] = 0.0
    for i in range(len(time)):
        if time[i] <= 0:
            continue
        own, ray = templates[i], np.uint64(i)
        half, x = own[_HALF], 2 * own[_HALF] * traces.frequency[smear]
        fast = first + max(time[i] - half, 0.0) * rate
        slow = first + min(time[i] + half, traces.ends[i, 0]) * rate
        f0, s0, one = np.uint64(fast), np.uint64(slow), np.uint64(1)
        u, v = np.float32(fast - f0), np.float32(slow - s0)
        value = slope = longer = by_odd = by_slope = np.float32(0.0)
        for n in range(4):
            early = samples[ray, f0, n] + u * (samples[ray, f0 + one, n] - samples[ray, f0, n])
            late = samples[ray, s0, n] + v * (samples[ray, s0 + one, n] - samples[ray, s0, n])
            even, odd, c = early + late, early - late, n + 4
            early = samples[ray, f0, c] + u * (samples[ray, f0 + one, c] - samples[ray, f0, c])
            late = samples[ray, s0, c] + v * (samples[ray, s0 + one, c] - samples[ray, s0, c])
            b, m, turned = own[_B + n], own[_M + n], own[_N + n]
            value += b * even + m * odd
            slope += b * (early + late) + m * (early - late)
            longer += m * (early + late) + b * (early - late)
            by_odd, by_slope = by_odd + turned * odd, by_slope + turned * (early + late)
        # The two pulses overlap as Gaussians do, by exp(-x²/2), for which this is quick and close.
        w = x * x / 2
        ratio = 1 + w * (0.5 + w * (1 / 6 + w / 16))
        near = 1 / (1 + w * ratio)
        apart = ratio * near  # 1 - near, over x²/2
        bb, mm, nn = own[_PRODUCTS], own[_PRODUCTS + 1], own[_PRODUCTS + 2]
        bm, bn, mn = own[_PRODUCTS + 3], own[_PRODUCTS + 4], own[_PRODUCTS + 5]
        steep = (bb + mm + (bb - mm) * (1 - x * x) * near) / 2
        sums[0, 0] += bb + (mm - bb) * apart * w / 2
        sums[4, 0] += (bb - mm) * x * near / 2
        sums[5, 0] += mn * apart * x / 2
        sums[4, 4] += bb + mm - steep
        sums[5, 4] -= mn * near
        sums[5, 5] += nn * apart
        sums[6, 0] += value / 2
        sums[6, 4] += longer / 2
        sums[6, 5] += by_odd / x if x > _SHORT else -by_slope / 2
        shares = 1.0, basis[i, 0], basis[i, 1]
        for j in range(3):
            for n in range(j + 1):
                sums[1 + j, 1 + n] += steep * shares[j] * shares[n]
            sums[4, 1 + j] += bm * shares[j]
            sums[5, 1 + j] -= bn * near * shares[j]
            sums[6, 1 + j] += slope / 2 * shares[j]

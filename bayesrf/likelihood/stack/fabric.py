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


@lean_kernel
def stack_split(
    traces: Traces, time: Array, sizes: Array, split: Array, smears: Array, out: Stacks, room: Array
) -> None:
    """Replace the values and gradients of `out`, and fill its `fabric`.

    `split` is from `splitting.split_phases`, and `room` is scratch, (7, 6).
    """
    for k in range(len(time)):
        room[:] = 0.0
        for i in range(time.shape[1]):
            if time[k, i] > 0:
                _add_bin(traces, time[k, i], sizes, split, k, i, smears[k], out.basis, room)
        # The rows are templates' inner products, and then those with the data, which come out white.
        for j in range(6):
            least = 1e-24 if j < 2 else _OWN * (1.0 if j < 4 else out.norm[k] ** 2)
            pivot = math.sqrt(max(room[j, j], 0.0) + least)
            for i in range(j + 1, 7):
                room[i, j] /= pivot
                for n in range(j + 1, min(i + 1, 6)):
                    room[i, n] -= room[i, j] * room[n, j]
        for j in range(2):
            out.values[2 * k + j], out.gradient[k, j] = room[6, j], room[6, 2 + j]
            out.fabric[k, j] = room[6, 4 + j]


@lean_kernel
def _add_bin(
    traces: Traces,
    time: float,
    sizes: Array,
    split: Array,
    k: int,
    i: int,
    smear: int,
    basis: Array,
    sums: Array,
) -> None:
    """The templates are the value, the slope, two moveout gradients, and the two of the fabric."""
    # Without a fabric, the gradients are those of one that is slight and runs north.
    north, east = traces.rays[0, i], traces.rays[1, i]
    slight = 1e-5 / (north * north + east * east)
    c = split[k, i, 0] + slight * (north * north - east * east)
    s = split[k, i, 1] - slight * 2 * north * east
    half = math.sqrt(c * c + s * s)
    c, s, x = c / half, s / half, 2 * half * traces.frequency[smear]
    first, rate, end = traces.first[smear], 1 / traces.step[smear], traces.ends[i, 0]
    fast, slow = first + max(time - half, 0.0) * rate, first + min(time + half, end) * rate
    value = slope = longer = turned = bb = mm = nn = bm = bn = mn = 0.0
    for part in range(2):  # real and imaginary
        r, t = sizes[k, i, part], sizes[k, i, 2 + part]
        if r == 0 and t == 0:
            continue
        for side in range(2):
            b = t if side else r
            m, n = (s * r - c * t, c * r + s * t) if side else (c * r + s * t, c * t - s * r)
            column, weight = 2 * side + part, traces.weights[i, side]
            one, two = _read(traces.samples, i, fast, column), _read(traces.samples, i, slow, column)
            even, odd = (one[1] + two[1]) / 2, (one[0] - two[0]) / 2
            value += b * (one[0] + two[0]) / 2 + m * odd
            slope += b * even + m * (one[1] - two[1]) / 2
            longer += m * even + b * (one[1] - two[1]) / 2
            turned += n * (odd * 2 / x if x > _SHORT else -even)
            bb, mm, nn = bb + weight * b * b, mm + weight * m * m, nn + weight * n * n
            bm, bn, mn = bm + weight * b * m, bn + weight * b * n, mn + weight * m * n
    # The overlaps of the two pulses are taken to be those of Gaussians.
    apart = -math.expm1(-x * x / 2)
    near, slopes = 1 - apart, (1 - x * x) * (1 - apart)
    steep = (bb + mm + (bb - mm) * slopes) / 2
    sums[0, 0] += bb + (mm - bb) * apart / 2
    sums[4, 0] += (bb - mm) * x * near / 2
    sums[5, 0] += mn * apart / x
    sums[4, 4] += bb + mm - steep
    sums[5, 4] -= mn * near
    sums[5, 5] += nn * 2 * apart / (x * x)
    sums[6, 0], sums[6, 4], sums[6, 5] = sums[6, 0] + value, sums[6, 4] + longer, sums[6, 5] + turned
    shares = 1.0, basis[k, i, 0], basis[k, i, 1]
    for j in range(3):
        for n in range(j + 1):
            sums[1 + j, 1 + n] += steep * shares[j] * shares[n]
        sums[4, 1 + j] += bm * shares[j]
        sums[5, 1 + j] -= bn * near * shares[j]
        sums[6, 1 + j] += slope * shares[j]


@lean_kernel
def _read(samples: Array, i: int, position: float, column: int) -> tuple[float, float]:
    row = np.uint64(position)
    late, after = position - row, row + np.uint64(1)
    value, slope = samples[i, row, column], samples[i, row, column + 4]
    return (
        value + late * (samples[i, after, column] - value),
        slope + late * (samples[i, after, column + 4] - slope),
    )

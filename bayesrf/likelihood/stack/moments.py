"""Kernels that stack the traces along predicted arrivals.

Entry 2k of a vector, or row 2k of a matrix, belongs to the value of the stack at phase k, and
entry 2k + 1 to its time derivative, the slope. Its *moveout gradient* is how that slope varies
from ray to ray, along two directions of horizontal slowness: zero when the dip is right.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array
from bayesrf.likelihood.stack.patterns import WEAK_CONTRAST, Patterns


class Traces(NamedTuple):
    """The arrays of `Binned`, and the pulse as a table from lag 0 in steps of `step`."""

    samples: Array
    weights: Array
    ends: Array
    step: float
    pulse: Array  #: (lag, 6): real and imaginary parts of the analytic pulse and two derivatives
    frequency: float
    rays: Array  #: (2, bin): north and east slowness, s/km


class Stacks(NamedTuple):
    """The stacks of K phases, scaled so that noise of unit weight has a variance of 1 in each.

    Attributes
    ----------
    values
        (2K): values and slopes.
    shared
        (2K, 2K), lower triangle: their correlations, which arise where pulses overlap.
    norm
        (K): the value that a phase of its predicted amplitude gives.
    times
        (K, 3): mean, first and last arrival, s.
    gradient
        (K, 2); zero for a flat interface.
    crosstalk
        (K, K, 2): the gradient of the first phase due to a unit value of the second.
    shares
        (K, bin): each bin's part of the squared norm.
    basis
        (K, bin, 2): the weights that make gradients of slopes.
    """

    values: Array
    shared: Array
    norm: Array
    times: Array
    gradient: Array
    crosstalk: Array
    shares: Array
    basis: Array


@kernel
def empty_stacks(count: int, bins: int) -> Stacks:
    """Room for the stacks of `count` phases."""
    return Stacks(
        np.zeros(2 * count),
        np.zeros((2 * count, 2 * count)),
        np.zeros(count),
        np.zeros((count, 3)),
        np.zeros((count, 2)),
        np.zeros((count, count, 2)),
        np.zeros((count, bins)),
        np.zeros((count, bins, 2)),
    )


@lean_kernel
def keep_apart(traces: Traces, time: Array, picked: Array) -> None:
    """Mark as missing each `time` (phase, ray) whose pulse meets that of a `picked` phase."""
    support = (len(traces.pulse) - 2) * traces.step
    for m in range(len(picked)):
        for k in range(len(time)):
            for i in range(time.shape[1]):
                if abs(time[k, i] - picked[m, i]) < support:
                    time[k, i] = -1.0


@lean_kernel
def look_up(
    patterns: Patterns,
    traces: Traces,
    vs: Array,
    dip: Array,
    direction: Array,
    time: Array,
    sizes: Array,
) -> None:
    """Fill `sizes` (phase, ray, 4) with amplitudes; 0 with no ray, or past the trace's end."""
    table = patterns.table
    dips, directions = table.shape[0], table.shape[1]
    width = 4 * time.shape[1]
    rows, out = (
        table.reshape((dips, directions, table.shape[2], width)),
        sizes.reshape((len(sizes), width)),
    )
    for k in range(len(time)):
        j = patterns.interface[k]
        # An interface converts with the sign of its step in Vs, and not at all without one.
        gain = patterns.polarity[j] * math.tanh(math.log(vs[j + 1] / vs[j]) / WEAK_CONTRAST)
        x, y = min(dip[j] / patterns.dip_step, dips - 1.0), direction[j] % 360 * directions / 360
        x0, y0 = int(x), min(int(y), directions - 1)
        x1, y1 = min(x0 + 1, dips - 1), (y0 + 1) % directions
        u, v = x - x0, y - y0
        a, b = np.float32(gain * (1 - u) * (1 - v)), np.float32(gain * (1 - u) * v)
        c, d = np.float32(gain * u * (1 - v)), np.float32(gain * u * v)
        # As single rows, which take vector instructions.
        ta, tb, tc, td, row = (
            rows[x0, y0, k],
            rows[x0, y1, k],
            rows[x1, y0, k],
            rows[x1, y1, k],
            out[k],
        )
        for n in range(len(row)):
            row[n] = a * ta[n] + b * tb[n] + c * tc[n] + d * td[n]
        for i in range(time.shape[1]):
            if not 0 < time[k, i] < traces.ends[i, 0]:
                sizes[k, i, 0] = sizes[k, i, 1] = 0.0
                sizes[k, i, 2] = sizes[k, i, 3] = 0.0
                time[k, i] = -1.0
            elif time[k, i] >= traces.ends[i, 1]:
                sizes[k, i, 2] = sizes[k, i, 3] = 0.0


@lean_kernel
def _match(samples: Array, sizes: Array, k: int, i: int, position: float) -> tuple[float, float]:
    """Value and slope of bin i at `position` (in samples), matched to the amplitudes of phase k."""
    n = int(position)
    late = np.float32(position - n)
    v0 = v1 = s0 = s1 = np.float32(0.0)
    row, ray, phase = np.uint64(n), np.uint64(i), np.uint64(k)  # unsigned: no wrap-around check
    after = row + np.uint64(1)
    for c in range(4):
        size = sizes[phase, ray, c]
        v0 += size * samples[ray, row, c]
        s0 += size * samples[ray, row, c + 4]
        v1 += size * samples[ray, after, c]
        s1 += size * samples[ray, after, c + 4]
    return float(v0 + late * (v1 - v0)), float(s0 + late * (s1 - s0))


@lean_kernel
def product(sizes: Array, weights: Array, k: int, m: int, i: int) -> tuple[float, float]:
    """Real and imaginary parts of the weighted conj(amplitude k) x (amplitude m) in bin i."""
    a0, a1, a2, a3 = sizes[k, i, 0], sizes[k, i, 1], sizes[k, i, 2], sizes[k, i, 3]
    b0, b1, b2, b3 = sizes[m, i, 0], sizes[m, i, 1], sizes[m, i, 2], sizes[m, i, 3]
    r, t = weights[i, 0], weights[i, 1]
    return (
        r * (a0 * b0 + a1 * b1) + t * (a2 * b2 + a3 * b3),
        r * (a0 * b1 - a1 * b0) + t * (a2 * b3 - a3 * b2),
    )


@lean_kernel
def overlap(pulse: Array, offset: float, real: float, imag: float) -> tuple[float, float, float]:
    """A pulse of that complex size, and two derivatives, `offset` samples after its centre."""
    n = int(abs(offset))
    late, side = abs(offset) - n, math.copysign(1.0, offset)
    early, imag = 1 - late, imag * side
    return (
        early * (real * pulse[n, 0] - imag * pulse[n, 1])
        + late * (real * pulse[n + 1, 0] - imag * pulse[n + 1, 1]),
        side * early * (real * pulse[n, 2] - imag * pulse[n, 3])
        + side * late * (real * pulse[n + 1, 2] - imag * pulse[n + 1, 3]),
        early * (real * pulse[n, 4] - imag * pulse[n, 5])
        + late * (real * pulse[n + 1, 4] - imag * pulse[n + 1, 5]),
    )


@lean_kernel
def _fill_basis(rays: Array, shares: Array, power: float, basis: Array) -> None:
    """Two linear functions of slowness, orthonormal under `shares` and with no mean."""
    x = y = xx = xy = yy = 0.0
    for i in range(len(shares)):
        u, v, w = rays[0, i], rays[1, i], shares[i] / power
        x, y, xx, xy, yy = x + w * u, y + w * v, xx + w * u * u, xy + w * u * v, yy + w * v * v
    xx, xy, yy = xx - x * x + 1e-6, xy - x * y, yy - y * y + 1e-6  # all rays may be alike
    first, second = 1 / math.sqrt(xx * power), 1 / math.sqrt((yy - xy * xy / xx) * power)
    for i in range(len(shares)):
        basis[i, 0] = (rays[0, i] - x) * first
        basis[i, 1] = (rays[1, i] - y - xy / xx * (rays[0, i] - x)) * second


@lean_kernel
def stack_phases(traces: Traces, time: Array, sizes: Array, dipping: Array, out: Stacks) -> None:
    """Stack every phase into `out`; gradients only for those that are `dipping`."""
    samples, weights, pulse = traces.samples, traces.weights, traces.pulse
    values, shared, norm, times, gradient, crosstalk, shares, basis = out
    rate, omega = 1 / traces.step, traces.frequency
    support = (len(pulse) - 2) * traces.step
    count, rays = time.shape
    shared[:] = 0.0
    crosstalk[:] = 0.0
    for k in range(count):
        power, moment, first, last = 1e-24, 0.0, np.inf, 0.0
        for i in range(rays):
            t, shares[k, i] = time[k, i], product(sizes, weights, k, k, i)[0]
            power, moment = power + shares[k, i], moment + shares[k, i] * t
            first, last = min(first, t if t > 0 else np.inf), max(last, t)
        if dipping[k]:
            _fill_basis(traces.rays, shares[k], power, basis[k])
        value = slope = north = east = 0.0
        for i in range(rays):
            v, s = _match(samples, sizes, k, i, max(time[k, i], 0.0) * rate)
            value, slope = value + v, slope + s
            north, east = north + s * basis[k, i, 0], east + s * basis[k, i, 1]
        norm[k] = math.sqrt(power)
        values[2 * k], values[2 * k + 1] = value / norm[k], slope / (norm[k] * omega)
        gradient[k, 0], gradient[k, 1] = north / omega, east / omega
        times[k, 0], times[k, 1], times[k, 2] = moment / power, first, last
        shared[2 * k, 2 * k] = shared[2 * k + 1, 2 * k + 1] = 1.0
        for m in range(k):
            if first > times[m, 2] + support or last < times[m, 1] - support:
                continue
            g0 = g1 = g2 = k0 = k1 = m0 = m1 = 0.0
            for i in range(rays):
                gap = time[k, i] - time[m, i]
                if abs(gap) < support:
                    real, imag = product(sizes, weights, k, m, i)
                    h0, h1, h2 = overlap(pulse, gap * rate, real, imag)
                    g0, g1, g2 = g0 + h0, g1 + h1, g2 + h2
                    k0, k1 = k0 + h1 * basis[k, i, 0], k1 + h1 * basis[k, i, 1]
                    m0, m1 = m0 - h1 * basis[m, i, 0], m1 - h1 * basis[m, i, 1]
            scale = 1 / (norm[k] * norm[m])
            shared[2 * k, 2 * m] = g0 * scale
            shared[2 * k + 1, 2 * m] = g1 * scale / omega
            shared[2 * k, 2 * m + 1] = -g1 * scale / omega
            shared[2 * k + 1, 2 * m + 1] = -g2 * scale / (omega * omega)
            crosstalk[k, m, 0], crosstalk[k, m, 1] = k0 / (norm[m] * omega), k1 / (norm[m] * omega)
            crosstalk[m, k, 0], crosstalk[m, k, 1] = m0 / (norm[k] * omega), m1 / (norm[k] * omega)


@kernel
def stack_off_peak(
    traces: Traces,
    time: Array,
    sizes: Array,
    stacks: Stacks,
    fitted: Array,
    k: int,
    lags: Array,
    reach: float,
    out: Array,
) -> None:
    """Stack what the `fitted` arrivals leave, along phase k's moveout stretched to rising lags.

    `fitted` holds the sizes of the first phases' pulses and of minus their derivatives. `out`
    (lag, 6) gets the squares of the value, the slope and a gradient; the variances of the slope and
    the value that the scatter between bins implies; and the share that is free of arrivals.
    """
    samples, weights, pulse = traces.samples, traces.weights, traces.pulse
    rate, omega = 1 / traces.step, traces.frequency
    support = (len(pulse) - 2) * traces.step
    count, rays = len(fitted) // 2, time.shape[1]
    powers, mean_time, basis = stacks.norm**2, stacks.times[k, 0], stacks.basis[k]
    sums, covered = np.zeros((len(lags), 10)), np.zeros((len(lags), count))
    values, slopes = np.empty(len(lags)), np.empty(len(lags))
    # Bin by bin, so that each is read in order: all of them together outgrow the caches.
    for i in range(rays):
        stretch, share, first, last = time[k, i] / mean_time, stacks.shares[k, i], len(lags), 0
        radial, transverse = traces.ends[i, 0], traces.ends[i, 1]
        end = min(radial, transverse if transverse > 0 else radial) - reach
        for n in range(len(lags)):
            if 0 < stretch * lags[n] < end:
                values[n], slopes[n] = _match(samples, sizes, k, i, stretch * lags[n] * rate)
                first, last = min(first, n), n + 1
        for m in range(count):
            real, imag = product(sizes, weights, k, m, i)
            for n in range(first, last if fitted[2 * m] != 0 else first):
                gap = stretch * lags[n] - time[m, i]
                if abs(gap) < support:
                    h0, h1, h2 = overlap(pulse, gap * rate, real, imag)
                    values[n] -= fitted[2 * m] * h0 - fitted[2 * m + 1] * h1
                    slopes[n] -= fitted[2 * m] * h1 - fitted[2 * m + 1] * h2
                    covered[n, m] += real if abs(gap) < reach else 0.0
        for n in range(first, last):
            v, s = values[n], slopes[n]
            sums[n, 0] += v
            sums[n, 1] += s
            sums[n, 2] += share
            sums[n, 3] += s * s
            sums[n, 4] += s * share
            sums[n, 5] += share * share
            sums[n, 6] += s * basis[i, 0]
            sums[n, 7] += s * basis[i, 1]
            sums[n, 8] += v * v
            sums[n, 9] += v * share
    for n in range(len(lags)):
        value, slope, power, squares, cross, shares, north, east, value_squares, value_cross = sums[
            n
        ]
        if power < 0.2 * powers[k]:
            out[n] = 0.0
            continue
        hidden = 0.0
        for m in range(count):
            hidden += 2 * covered[n, m] ** 2 / (power * powers[m])
        out[n, 0], out[n, 1] = value**2 / power, slope**2 / (power * omega**2)
        out[n, 2] = (north**2 + east**2) * powers[k] / (2 * power * omega**2)
        freedom = max(power - shares / power, 0.2 * power)
        mean, level = slope / power, value / power
        out[n, 3] = max(squares - mean * (2 * cross - mean * shares), 0.0) / (freedom * omega**2)
        out[n, 4] = max(value_squares - level * (2 * value_cross - level * shares), 0.0) / freedom
        out[n, 5] = max(1 - hidden, 0.0)


@kernel
def match_bins(traces: Traces, time: Array, sizes: Array) -> Array:
    """What each bin adds to the value and to the slope of each phase, (phase, bin, 2)."""
    out = np.empty((time.shape[0], time.shape[1], 2))
    for k in range(time.shape[0]):
        for i in range(time.shape[1]):
            position = max(time[k, i], 0.0) / traces.step
            out[k, i, 0], out[k, i, 1] = _match(traces.samples, sizes, k, i, position)
    return out

"""The likelihood ratio of the stacked phases: arrivals here, against the null hypothesis.

docs/method.md derives it. Both densities are of the same 2K numbers, the value and the slope of
the stack at each phase, and both have heavy tails.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array
from bayesrf.forward.rays import boundary_normals, read_times, trace_legs
from bayesrf.likelihood.stack.moments import (
    Stacks,
    Traces,
    empty_stacks,
    keep_apart,
    look_up,
    stack_phases,
)
from bayesrf.likelihood.stack.patterns import Patterns

_NULL = 6  # degrees of freedom of the noise: one strong peak is far likelier than a Gaussian says
_RIVAL, _RIVAL_SIZE = 0.01, 0.6  # chance of an unmodelled arrival; its size over a modelled one's
MISFIT = 10.0  # of the misfit: about as many independent samples give each noise level
_OWN_NOISE = 0.05  # share of the noise variance that overlapping phases do not have in common
SHAPE_ERROR = 0.025  # of a pulse, relative to its size
CROSSTALK_ERROR = 0.3  # of the gradient that one phase is predicted to give another
_MERGED = 0.15  # squared correlation at which two pulses of one sign stop being two peaks
_WRONG_SIGN = 0.01  # chance that an arrival has the opposite polarity

#: Scratch for one Earth after another: allocating it each time would cost more than the sums.
_Room = tuple[Array, Array, Array, Array, Array]


class Noise(NamedTuple):
    """What has been measured of a station's noise, on the scale of `stack_phases`.

    Attributes
    ----------
    variance
        (phase, lag, 6): of the value, the slope and the gradients of each phase's stack; then what
        is added to those three where a phase that may dip has a flat moveout.
    step
        Between those lags, s, from 0.
    flatten
        (phase, bin): factors that make the times of a flat moveout equal.
    timing
        For each phase, the sd of an error in time that all its traces share, s.
    scale
        The amplitude of the data over the predicted amplitude.
    model_error
        A further such error, s, where the times of an interface's phases fit no Earth at all.
    clearest
        The strongest fitted phase, in sd of its noise.
    """

    variance: Array
    step: float
    flatten: Array
    timing: Array
    scale: float
    model_error: Array
    clearest: float


@lean_kernel
def _factor(matrix: Array, size: int) -> float:
    """Cholesky in place on the lower triangle, and half the log determinant.

    Rows beyond `size` are right-hand sides, which come out whitened.
    """
    determinant = 1.0
    total = 0.0
    for j in range(size):
        pivot = matrix[j]
        square = pivot[j]
        for n in range(j):
            square -= pivot[n] * pivot[n]
        pivot[j] = math.sqrt(max(square, 1e-6 * pivot[j]))
        inverse = 1 / pivot[j]
        determinant *= pivot[j]
        if j % 16 == 15:  # before the product can overflow
            total, determinant = total + math.log(determinant), 1.0
        for i in range(j + 1, len(matrix)):
            row = matrix[i]
            rest = row[j]
            for n in range(j):
                rest -= row[n] * pivot[n]
            row[j] = rest * inverse
    return total + math.log(determinant)


@lean_kernel
def log_ratio(
    stack: Array,
    shared: Array,
    mean: Array,
    spread: Array,
    sd: Array,
    timing_error: Array,
    found: Array,
    room: Array,
) -> float:
    """The log likelihood ratio of a group of phases.

    `stack` and `shared` are as from `stack_phases`; `mean` and `spread` give the prior of the
    value that each phase would have alone, `sd` the noise of each entry, and `timing_error` is
    each phase's, times the pulse's frequency. `found` gets the posterior mean of those values.
    `room` is scratch, with (5 K + 5) 2 K numbers or more for K phases.
    """
    size, count = len(stack), len(mean)
    for i in range(size):
        for j in range(i):
            shared[j, i] = shared[i, j]
    rows = 2 * size + count + 5
    work = room[: rows * size].reshape((rows, size))
    chance, arrival = work[: size + 1], work[size + 1 : rows - 3]
    variance, repeated, expected = work[rows - 3], work[rows - 2], work[rows - 1]
    for i in range(size):
        repeated[i] = expected[i] = 0.0
    for k in range(count):
        variance[2 * k] = spread[k] ** 2
        height = min(abs(stack[2 * k]), 2 * mean[k])
        variance[2 * k + 1] = (timing_error[k] ** 2 + SHAPE_ERROR**2) * height**2
    for i in range(size):
        pair = i - i % 2
        for j in range(i + 1):
            chance[i, j] = sd[i] * sd[j] * shared[i, j]
            repeated[i] = min(repeated[i] + (shared[i, j] ** 2 if j < pair else 0.0), 1.0)
        # An entry that repeats earlier ones follows from them only as well as shapes are known.
        own = _OWN_NOISE * sd[i] ** 2 + SHAPE_ERROR**2 * (stack[pair] ** 2 + stack[pair + 1] ** 2)
        chance[i, i] += repeated[i] * own
        for j in range(i + 1):
            signal = 0.0
            for n in range(size):
                signal += shared[i, n] * variance[n] * shared[j, n]
            arrival[i, j] = chance[i, j] + signal
        for k in range(count):
            expected[i] += mean[k] * shared[i, 2 * k]
            arrival[size + 1 + k, i] = spread[k] * shared[i, 2 * k]
        chance[size, i], arrival[size, i] = stack[i], stack[i] - expected[i]
    total = _factor(chance, size) - _factor(arrival, size)
    null, misfit = chance[size], arrival[size]
    for k in range(count):
        rival = 1 + (_RIVAL_SIZE * max(mean[k], expected[2 * k])) ** 2 / (sd[2 * k] * sd[2 * k + 1])
        # Only what is new counts as a surprise, or two phases would straddle one strong peak.
        # Close pulses of one sign make a single peak, so the second of them adds nothing.
        fresh, merged = 1 - max(repeated[2 * k], repeated[2 * k + 1]), 0.0
        for m in range(k):
            if shared[2 * k, 2 * m] > 0:
                merged += shared[2 * k + 1, 2 * m] ** 2 + shared[2 * k + 1, 2 * m + 1] ** 2
        fresh /= 1 + (merged / _MERGED) ** 3
        total -= fresh * _log_null(null[2 * k] ** 2 + null[2 * k + 1] ** 2, rival)
        total -= (
            (MISFIT + 2) / 2 * math.log1p((misfit[2 * k] ** 2 + misfit[2 * k + 1] ** 2) / MISFIT)
        )
        # The posterior of this phase's amplitude, in prior sd, must lie above zero.
        before = mean[k] / (spread[k] + 1e-300)
        after, left = before, 1.0
        for n in range(size):
            after += arrival[size + 1 + k, n] * misfit[n]
            left -= arrival[size + 1 + k, n] ** 2
        found[k] = after * spread[k]
        total += math.log(_positive(after / math.sqrt(max(left, 1e-9))) / _positive(before))
    return total


@kernel
def _log_null(square: float, rival: float) -> float:
    """Log density, over that of a Gaussian at 0, of a noise peak of that squared size in noise sd.

    It is noise, or else the arrival of an interface that the model lacks, of variance `rival`.
    The second keeps two strong candidates level, however quiet the trace is around each.
    """
    power = _NULL // 2 + 1  # whole, and so quick
    as_noise = 1 / (1 + square / _NULL) ** power
    as_rival = 1 / (rival * (1 + square / (_NULL * rival)) ** power)
    return math.log((1 - _RIVAL) * as_noise + _RIVAL * as_rival + 1e-300)


@kernel
def _positive(z: float) -> float:
    return _WRONG_SIGN + (1 - _WRONG_SIGN) * 0.5 * math.erfc(-z / math.sqrt(2.0))


@lean_kernel
def _gradient_ratio(stacks: Stacks, k: int, found: Array, sd: float, timing_error: float) -> float:
    """The log likelihood ratio of phase k's gradients, given every phase's `found` value.

    An arrival has none beyond the noise, and a noise peak may have gradients of its own size: that
    gives the shape. But coherent noise has none either, so the height is cut to
    what makes gradients of the noise's size neutral. They count against a dip, never for it.
    """
    north, east = stacks.gradient[k, 0], stacks.gradient[k, 1]
    size = stacks.values[2 * k] ** 2 + stacks.values[2 * k + 1] ** 2
    variance, copies = sd**2 + (timing_error**2 + SHAPE_ERROR**2) * found[k] ** 2, 1.0
    for m in range(len(found)):
        if m != k:
            high, low = 2 * max(k, m) + 1, 2 * min(k, m) + 1
            a, b = stacks.crosstalk[k, m, 0] * found[m], stacks.crosstalk[k, m, 1] * found[m]
            north, east = north - a, east - b
            variance += CROSSTALK_ERROR**2 * (a * a + b * b)
            copies += stacks.shared[high, low] ** 2  # phases that coincide share one gradient
    square, wide = (north * north + east * east) / MISFIT, variance + size / 2
    shape = math.log((1 + square / wide) / (1 + square / variance))
    return (MISFIT / 2 + 1) * (shape + (1 - variance / wide) * 2 / MISFIT) / copies


@kernel
def noise_levels(
    stacks: Stacks, time: Array, dipping: Array, noise: Noise, frequency: float
) -> Array:
    """The sd of each phase's value, slope and gradients, (K, 3)."""
    count = len(time)
    own = np.empty((count, 3))
    for k in range(count):
        mean = square = 0.0
        for i in range(time.shape[1] if dipping[k] else 0):
            flattened, share = time[k, i] * noise.flatten[k, i], stacks.shares[k, i]
            mean, square = mean + share * flattened, square + share * flattened * flattened
        power = stacks.norm[k] ** 2
        flatness = 1 / (1 + 2 * frequency**2 * abs(square / power - (mean / power) ** 2))
        position = min(stacks.times[k, 0] / noise.step, noise.variance.shape[1] - 1.001)
        n = int(position)
        for c in range(3):
            low = noise.variance[k, n, c] + flatness * noise.variance[k, n, c + 3]
            high = noise.variance[k, n + 1, c] + flatness * noise.variance[k, n + 1, c + 3]
            own[k, c] = math.sqrt(low + (position - n) * (high - low))
    # Phases that read the same samples have the same noise, or one peak would count twice.
    levels = own.copy()
    for k in range(count):
        for m in range(k):
            common = min(
                math.sqrt(stacks.shared[2 * k, 2 * m] ** 2 + stacks.shared[2 * k + 1, 2 * m] ** 2),
                1.0,
            )
            for c in range(3):
                levels[k, c] = max(levels[k, c], common * own[m, c])
                levels[m, c] = max(levels[m, c], common * own[k, c])
    return levels


@lean_kernel
def _score(
    stacks: Stacks,
    levels: Array,
    patterns: Patterns,
    noise: Noise,
    timing_errors: Array,
    room: _Room,
) -> float:
    """Sum `log_ratio` over the groups of phases that overlap, and add the gradients."""
    shared, count = stacks.shared, len(levels)
    found, group, members, inputs, scratch = room
    for k in range(count):
        group[k] = k
        for m in range(k):
            a, b, c = shared[2 * k, 2 * m], shared[2 * k + 1, 2 * m], shared[2 * k + 1, 2 * m + 1]
            if group[k] != group[m] and max(abs(a), abs(b), abs(c)) > 0.02:
                old, new = group[k], group[m]
                for n in range(k + 1):
                    if group[n] == old:
                        group[n] = new
    total = 0.0
    for label in range(count):
        size = 0
        for k in range(count):
            if group[k] == label:
                # Strongest first: a summit predicts its flanks, but not the other way round.
                place = size
                while place and stacks.values[2 * members[place - 1]] < stacks.values[2 * k]:
                    members[place], place = members[place - 1], place - 1
                members[place], size = k, size + 1
        if size == 0:
            continue
        work = inputs[: (2 * size + 4) * 2 * size].reshape((2 * size + 4, 2 * size))
        part, values, sd = work[: 2 * size], work[2 * size], work[2 * size + 1]
        mean, spread = work[2 * size + 2, :size], work[2 * size + 2, size:]
        timing_error, heights = work[2 * size + 3, :size], work[2 * size + 3, size:]
        for a in range(size):
            k = members[a]
            predicted = noise.scale * stacks.norm[k]
            mean[a], spread[a] = (
                patterns.factors[k, 0] * predicted,
                patterns.factors[k, 1] * predicted,
            )
            timing_error[a] = timing_errors[k]
            for c in range(2):
                sd[2 * a + c], values[2 * a + c] = levels[k, c], stacks.values[2 * k + c]
                for b in range(2 * a + c + 1):
                    i, j = 2 * k + c, 2 * members[b // 2] + b % 2
                    part[2 * a + c, b] = shared[max(i, j), min(i, j)]
        total += log_ratio(values, part, mean, spread, sd, timing_error, heights, scratch)
        for a in range(size):
            found[members[a]] = heights[a]
    for k in range(count):
        if patterns.dipping[k]:
            total += _gradient_ratio(stacks, k, found, levels[k, 2], timing_errors[k])
    return total


@kernel
def evaluate(
    thickness: Array,
    vp: Array,
    vs: Array,
    dip: Array,
    direction: Array,
    legs: Array,
    last: Array,
    direct: int,
    traces: Traces,
    patterns: Patterns,
    noise: Noise,
) -> Array:
    """The log likelihood ratio of each Earth; -inf where some event's direct P cannot arrive.

    Phases of `last` beyond those of `patterns` are picked: nothing is scored where they arrive.
    """
    rays = traces.rays
    count, bins = len(patterns.interface), rays.shape[1]
    state, every = np.empty((len(legs), 4, bins)), np.empty((len(last), bins))
    time, picked = every[:count], every[count:]
    sizes = np.empty((count, bins, 4), dtype=np.float32)
    stacks = empty_stacks(count, bins)
    result, timing_errors = (
        np.empty(len(vp)),
        np.hypot(noise.timing, noise.model_error) * traces.frequency,
    )
    labels, scratch = np.empty((2, count), dtype=np.int64), np.empty((2, 10 * (count + 1) * count))
    room = np.empty(count), labels[0], labels[1], scratch[0], scratch[1]
    for n in range(len(vp)):
        normals = boundary_normals(dip[n], direction[n])
        trace_legs(thickness[n], vp[n], vs[n], normals, rays, legs, state)
        arrives = True
        for i in range(bins):
            arrives &= state[direct, 2, i] < 0
        if not arrives:
            result[n] = -np.inf
            continue
        read_times(state, last, direct, every)
        keep_apart(traces, time, picked)
        look_up(patterns, traces, vs[n], dip[n], direction[n], time, sizes)
        stack_phases(traces, time, sizes, patterns.dipping, stacks)
        levels = noise_levels(stacks, time, patterns.dipping, noise, traces.frequency)
        result[n] = _score(stacks, levels, patterns, noise, timing_errors, room)
    return result

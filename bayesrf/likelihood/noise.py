"""Measuring the noise of the stacks, away from the arrivals.

The stack's own wiggles hold the noise of the events and also the noise that every event shares,
which no number of events averages out.
"""

from typing import NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.forward.phases import Phase
from bayesrf.forward.rays import travel_times
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.density import Noise
from bayesrf.likelihood.moments import (
    Stacks,
    Traces,
    empty_stacks,
    look_up,
    stack_off_peak,
    stack_phases,
)
from bayesrf.likelihood.patterns import Patterns

_HOLE = 0.9  # of the pulse's reach
# Timing error times frequency while searching, flat and dipping: wider peaks are easier to hit.
_SEARCH_SLIP = 0.25, 0.5
# Wiggles are clipped at this many sd, which leaves this share of a Gaussian's variance. Before the
# arrivals are known, the larger wiggles may be arrivals; afterwards they may be rivals.
_CLIP = {False: (2.0, 0.92), True: (2.5, 0.977)}


class _Survey(NamedTuple):
    """The stacks of some Earths, each with axes (Earth, moveout, ...)."""

    off_peak: Array  #: (..., lag, 6), as from `stack_off_peak`
    scatter: Array  #: of the slope between bins, on the peak
    norms: Array
    centres: Array  #: mean arrival times
    heights: Array  #: fitted values


def lag_window(lags: Array, reach: float) -> Array:
    """Weights, a row for each of `lags` (s), over which the noise is taken to be steady."""
    # The early coda is louder and changes faster than the late one.
    width = max(1.5, 1.7 * reach) + 0.2 * lags[:, None]
    return np.exp(-0.5 * ((lags[:, None] - lags) / width) ** 2)


def measure_noise(
    binned: Binned,
    traces: Traces,
    patterns: Patterns,
    phases: tuple[Phase, ...],
    earths: Earth,
    fitted: bool,
) -> Noise:
    """The noise along the moveouts of `phases` in `earths`.

    If they are `fitted` (draws from a posterior), each one's arrivals are left out, so a stretch
    of trace counts as noise as far as it is probably no arrival.
    """
    reach, count = binned.pulse.reach, len(phases)
    lags = np.arange(0, binned.ends.max() + reach, reach / 3)
    # Flat fine layers are louder along flat moveouts, so a dipping phase is measured both ways.
    both = earths, earths.flattened()
    times = [travel_times(e, binned.slowness, binned.back_azimuth, phases) for e in both]
    flat_moveout = np.nan_to_num(np.median(times[1] / times[1][..., :1], axis=0), nan=1.0)
    survey = _survey(traces, patterns, both, times, lags, reach, fitted)
    # With a hole in the middle, no candidate for an arrival counts as its own noise.
    hole = -np.expm1(-(((lags[:, None] - lags) / (_HOLE * reach)) ** 4))
    window = lag_window(lags, reach) * hole + 1e-4
    squares, free = survey.off_peak[..., :5], survey.off_peak[..., 5:] * (lags >= reach)[:, None]
    variance = _smooth(squares, free, window)
    scatter = variance[..., 3]
    clip, kept = _CLIP[fitted]
    for _ in range(3):
        variance = _smooth(np.minimum(squares, clip**2 * variance), free, window) / kept
    # Where the events disagree on an arrival, even on its sign, what is left of it is noise.
    variance[..., 0] += np.maximum(squares[..., 4].mean(axis=0) - 2 * variance[..., 4], 0)
    on_peak, norms, centres, heights = (field[:, :count] for field in survey[1:])
    if fitted:
        # From the draws that found arrivals; the others would talk the scale down to nothing.
        scale = max(np.quantile((heights * norms).sum(axis=1) / (norms**2).sum(axis=1), 0.85), 0.0)
        # Real arrivals come early from one side and late from another, so their slopes scatter
        # more on the peak than beside it. The excess is an error in the time of the stack.
        beside = np.transpose([np.interp(centres[:, k], lags, scatter[k]) for k in range(count)])
        excess = np.where(norms > 1e-6, on_peak - beside, 0).sum(axis=0)
        slip = np.sqrt(np.clip(excess / ((heights**2).sum(axis=0) + 1e-12), 0, 0.25))
    else:
        # The largest peak of the mean trace stands for the strongest phase.
        scale = binned.peak * np.sqrt(binned.weights[:, 0].sum()) / np.median(norms.max(axis=1))
        slip = np.where(patterns.dipping, _SEARCH_SLIP[1], _SEARCH_SLIP[0])
    # Whatever direct P leaves behind is no evidence for an interface at the surface.
    variance = (variance[..., :3] + 1e-6) / np.clip(lags / reach, 0.01, 1)[:, None] ** 4
    own, extra = variance[:count], np.zeros_like(variance[:count])
    extra[patterns.dipping] = np.maximum(variance[count:] - own[patterns.dipping], 0)
    table = np.concatenate([own, extra], axis=-1)
    return Noise(table, float(lags[1]), 1 / flat_moveout, slip / traces.frequency, float(scale))


def _survey(
    traces: Traces,
    patterns: Patterns,
    earths: tuple[Earth, Earth],
    times: list[Array],
    lags: Array,
    reach: float,
    fitted: bool,
) -> _Survey:
    """Stack along each phase's moveout, and then along the flat twins of the dipping ones."""
    draws, count, rays = times[0].shape
    rows = np.append(np.arange(count), count + np.flatnonzero(patterns.dipping))
    dipping = np.tile(patterns.dipping, 2)[rows]
    survey = _Survey(np.zeros((draws, len(rows), len(lags), 6)), *np.zeros((4, draws, len(rows))))
    stacks, on_peak = empty_stacks(len(rows), rays), np.empty((1, 6))
    both = np.empty((2, count, rays, 4), dtype=np.float32)
    for n in range(draws):
        for earth, time, sizes in zip(earths, times, both, strict=True):
            look_up(
                patterns, traces, earth.vs[n], earth.dip[n], earth.dip_direction[n], time[n], sizes
            )
        time, sizes = np.concatenate([t[n] for t in times])[rows], np.concatenate(both)[rows]
        stack_phases(traces, time, sizes, dipping, stacks)
        pulses = _least_squares(stacks, count if fitted else 0)
        survey.norms[n], survey.centres[n] = stacks.norm, stacks.times[:, 0]
        survey.heights[n, : len(pulses)] = pulses[:, 0]
        pulses = (pulses / np.outer(stacks.norm[: len(pulses)], [1, traces.frequency])).ravel()
        for k in np.flatnonzero(stacks.norm > 1e-6).tolist():
            centre = survey.centres[n, k : k + 1]
            for where, out in ((lags, survey.off_peak[n, k]), (centre, on_peak)):
                stack_off_peak(traces, time, sizes, stacks, pulses, k, where, reach, out)
            survey.scatter[n, k] = on_peak[0, 3]
    return survey


def _least_squares(stacks: Stacks, count: int) -> Array:
    """Sizes of the first `count` pulses and of their derivatives; damped, as they may coincide."""
    lower = stacks.shared[: 2 * count, : 2 * count]
    matrix = lower + np.tril(lower, -1).T + 0.02 * np.eye(2 * count)
    return np.linalg.solve(matrix, stacks.values[: 2 * count]).reshape(count, 2)


def _smooth(squares: Array, free: Array, window: Array) -> Array:
    """Local means over draws and lags, (moveout, lag, column)."""
    total, weight = (squares * free).sum(axis=0), free.sum(axis=0)
    everywhere = total.sum(axis=(0, 1)) / weight.sum() if weight.any() else 1.0
    return (window @ total + 1e-6 * everywhere) / (window @ weight + 1e-6)  # for an absent phase

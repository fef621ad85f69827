"""Measuring the noise of the stacks, away from the arrivals.

The stack's fluctuations hold the noise of the events and also coherent noise, which they share,
which no number of events averages out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.forward.phases import Phase
from bayesrf.forward.rays import travel_times
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.stack.density import SHAPE_ERROR, Noise
from bayesrf.likelihood.stack.moments import (
    Stacks,
    Traces,
    empty_stacks,
    keep_apart,
    look_up,
    stack_off_peak,
    stack_phases,
)
from bayesrf.likelihood.stack.patterns import Patterns

STUDENT_SCALE = 0.8  # squared scale over variance, at the misfit's 10 degrees of freedom
_BEYOND = 3.0  # sd: for a phase to be seen, and for the times of three to be at odds
_HOLE = 0.9  # of the pulse's reach
# Timing error times frequency while searching, flat and dipping: wider peaks are easier to hit.
_SEARCH_TIMING = 0.25, 0.5
# Peaks are clipped at this many sd, which leaves this share of a Gaussian's variance. Before the
# arrivals are known, the larger peaks may be arrivals; afterwards they may be rivals.
_CLIP = {False: (2.0, 0.92), True: (2.5, 0.977)}


class Moveouts(NamedTuple):
    """The phases of a model in some of its Earths."""

    patterns: Patterns
    phases: tuple[Phase, ...]
    earths: Earth
    picked: tuple[Phase, ...] = ()  #: none of `phases` is read where one of these arrives

    def on(self, binned: Binned, traces: Traces) -> tuple[Array, Array]:
        """Times (Earth, phase, bin), -1 for none, and amplitudes as from `look_up`."""
        earths = self.earths
        rays = binned.slowness, binned.back_azimuth
        times = travel_times(earths, *rays, self.phases)
        if self.picked:
            for time, taken in zip(times, travel_times(earths, *rays, self.picked), strict=True):
                keep_apart(traces, time, taken)
        sizes = np.empty((*times.shape, 4), dtype=np.float32)
        for row in zip(earths.vs, earths.dip, earths.dip_direction, times, sizes, strict=True):
            look_up(self.patterns, traces, *row)
        return times, sizes


class Survey(NamedTuple):
    """The stacks of some Earths. From `off_peak` on, the axes are (Earth, moveout, ...)."""

    lags: Array
    flatten: Array  #: as in `Noise`
    off_peak: Array  #: (..., lag, 6), as from `stack_off_peak`
    scatter: Array  #: of the slope between bins, on the peak
    norms: Array
    centres: Array  #: mean arrival times
    heights: Array  #: fitted values
    slopes: Array  #: fitted slopes


def lag_window(lags: Array, reach: float) -> Array:
    """Weights, a row for each of `lags` (s), over which the noise is taken to be steady."""
    # The early coda is louder and changes faster than the late one.
    width = max(1.5, 1.7 * reach) + 0.2 * lags[:, None]
    return np.exp(-0.5 * ((lags[:, None] - lags) / width) ** 2)


def measure_noise(
    binned: Binned, traces: Traces, own: Moveouts, fitted: bool, others: Sequence[Moveouts] = ()
) -> Noise:
    """The noise along the moveouts `own`.

    If their Earths are `fitted` (draws from a posterior), each one's arrivals are left out, so a
    stretch of trace counts as noise as far as it is probably no arrival. So are those of `others`,
    which have as many Earths each.
    """
    reach, count, patterns = binned.pulse.reach, len(own.phases), own.patterns
    survey = survey_stacks(binned, traces, own, fitted, others)
    lags = survey.lags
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
    disagreement = squares[..., [4, 3]].mean(axis=0) - 2 * variance[..., [4, 3]]
    variance[..., :2] += np.maximum(disagreement, 0)
    on_peak, norms, centres, heights = survey[3:7]
    if fitted:
        # From the draws that found arrivals; the others would talk the scale down to nothing.
        scale = max(np.quantile((heights * norms).sum(axis=1) / (norms**2).sum(axis=1), 0.85), 0.0)
        # Real arrivals come early from one side and late from another, so their slopes scatter
        # more on the peak than beside it. The excess is an error in the time of the stack.
        beside = np.transpose([np.interp(centres[:, k], lags, scatter[k]) for k in range(count)])
        excess = np.where(norms > 1e-6, on_peak - beside, 0).sum(axis=0)
        timing_error = np.sqrt(np.clip(excess / ((heights**2).sum(axis=0) + 1e-12), 0, 0.25))
    else:
        # The largest peak of the mean trace stands for the strongest phase.
        scale = binned.peak * np.sqrt(binned.weights[:, 0].sum()) / np.median(norms.max(axis=1))
        timing_error = np.where(patterns.dipping, _SEARCH_TIMING[1], _SEARCH_TIMING[0])
    # Whatever direct P leaves behind is no evidence for an interface at the surface.
    past_direct_p = np.clip(lags / reach, 0.01, 1)[:, None] ** 4
    variance = (STUDENT_SCALE * variance[..., :3] + 1e-6) / past_direct_p
    usual, extra = variance[:count], np.zeros_like(variance[:count])
    extra[patterns.dipping] = np.maximum(variance[count:] - usual[patterns.dipping], 0)
    table = np.concatenate([usual, extra], axis=-1)
    levels = np.transpose(
        [[np.interp(centres[:, k], lags, usual[k, :, c]) for k in range(count)] for c in (0, 1)]
    )
    clarity = heights / np.sqrt(levels[..., 0])
    inconsistency = _inconsistency(survey, own, clarity > _BEYOND, levels[..., 1], timing_error)
    timing, model_error = timing_error / traces.frequency, inconsistency / traces.frequency
    clearest = float(np.quantile(clarity.max(axis=1), 0.85))
    return Noise(table, float(lags[1]), survey.flatten, timing, float(scale), model_error, clearest)


def _inconsistency(
    survey: Survey, own: Moveouts, clear: Array, variance: Array, timing_error: Array
) -> Array:
    """Each phase's share of the time, times frequency, by which PpSs misses Ps + PpPs.

    Flat layers keep that sum whatever they are made of. Clear arrivals that break it would
    otherwise fit no Earth better than noise does. `clear` and the slopes' `variance` have the axes
    (Earth, phase).
    """
    errors, place = np.zeros(len(timing_error)), {phase: k for k, phase in enumerate(own.phases)}
    for interface in {phase.interface for phase in own.phases}:
        trio = [place.get(Phase(interface, name), -1) for name in ("Ps", "PpPs", "PpSs")]
        if min(trio) < 0 or own.patterns.dipping[trio].any():
            continue
        level, seen = variance[:, trio], clear[:, trio].all(axis=1)
        if seen.mean() > 0.25:
            heights, slopes = survey.heights[seen][:, trio], survey.slopes[seen][:, trio]
            gap = np.median(slopes / heights @ [1, 1, -1])
            variances = level[seen] / heights**2 + timing_error[trio] ** 2 + SHAPE_ERROR**2
            usual = np.median(variances.sum(axis=1))
            errors[trio] = np.sqrt(max(gap**2 - _BEYOND**2 * usual, 0) / 3)
    return errors


def survey_stacks(
    binned: Binned, traces: Traces, own: Moveouts, fitted: bool, others: Sequence[Moveouts] = ()
) -> Survey:
    """Stack along each phase's moveout, and then along the flat twins of the dipping ones."""
    reach, count, dipping = binned.pulse.reach, len(own.phases), own.patterns.dipping
    lags = np.arange(0, binned.ends.max() + reach, reach / 3)
    # Flat fine layers are louder along flat moveouts, so a dipping phase is measured both ways.
    flat = own._replace(earths=own.earths.flattened())
    parts = [moveouts.on(binned, traces) for moveouts in (own, *others)]
    twins = flat.on(binned, traces) if dipping.any() else parts[0]
    times, sizes = (
        np.concatenate([*(part[n] for part in parts), twins[n][:, dipping]], axis=1) for n in (0, 1)
    )
    draws, total, bins = times.shape
    arrivals = total - int(dipping.sum())
    rows = np.append(np.arange(count), np.arange(arrivals, total))
    inclined = np.zeros(total, dtype=bool)
    inclined[rows] = np.append(dipping, dipping[dipping])
    level = travel_times(flat.earths, binned.slowness, binned.back_azimuth, own.phases)
    flatten = np.nan_to_num(np.median(level[..., :1] / level, axis=0), nan=1.0)
    off_peak = np.zeros((draws, len(rows), len(lags), 6))
    survey = Survey(lags, flatten, off_peak, *np.zeros((5, draws, count)))
    stacks, on_peak = empty_stacks(total, bins), np.empty((1, 6))
    for n, (time, size) in enumerate(zip(times, sizes, strict=True)):
        stack_phases(traces, time, size, inclined, stacks)
        survey.norms[n], survey.centres[n] = stacks.norm[:count], stacks.times[:count, 0]
        pulses = _least_squares(stacks, arrivals if fitted else 0)
        if fitted:
            fit = _least_squares(stacks, count) if others else pulses
            survey.heights[n], survey.slopes[n] = fit.T
        pulses = (pulses / np.outer(stacks.norm[: len(pulses)], [1, traces.frequency])).ravel()
        for row, k in enumerate(rows.tolist()):
            if stacks.norm[k] > 1e-6:
                known = traces, time, size, stacks, pulses, k
                stack_off_peak(*known, lags, reach, survey.off_peak[n, row])
                if k < count:
                    stack_off_peak(*known, survey.centres[n, k : k + 1], reach, on_peak)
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

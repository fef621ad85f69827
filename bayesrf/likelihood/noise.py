"""Measuring the noise of the stacks, away from the arrivals.

The stack's own wiggles hold the noise of the events and also the noise that every event shares,
which no number of events averages out.
"""

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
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

_SEARCH_SLIP = 0.25  # timing error times frequency while searching: wider peaks are easier to hit
# Wiggles are clipped at this many sd, which leaves this share of a Gaussian's variance. Before the
# arrivals are known, the larger wiggles may be arrivals; afterwards they may be rivals.
_CLIP = {False: (2.0, 0.92), True: (2.5, 0.977)}


def measure_noise(
    binned: Binned, traces: Traces, patterns: Patterns, earths: Earth, times: Array, fitted: bool
) -> Noise:
    """The noise along the moveouts of `earths`, whose phases arrive at `times`.

    If they are `fitted` (draws from a posterior), each one's arrivals are left out, so a stretch
    of trace counts as noise as far as it is probably no arrival. If not (draws from the prior),
    outliers are clipped instead.
    """
    reach, omega = binned.pulse.reach, traces.frequency
    lags = np.arange(0, binned.ends.max() + reach, reach / 4)
    draws, count, rays = times.shape
    series, on_peak = np.zeros((draws, count, len(lags), 5)), np.zeros((draws, count, 5))
    norms, centres, heights = np.zeros((3, draws, count))
    sizes, stacks = np.empty((count, rays, 4), dtype=np.float32), empty_stacks(count, rays)
    for n, time in enumerate(times):
        earth = earths.take(n)
        look_up(patterns, traces, earth.vs, earth.dip, earth.dip_direction, time, sizes)
        stack_phases(traces, time, sizes, patterns.dipping, stacks)
        pulses = _least_squares(stacks) if fitted else np.zeros(2 * count)
        norms[n], centres[n], heights[n] = stacks.norm, stacks.times[:, 0], pulses[::2]
        pulses /= np.outer(stacks.norm, [1, omega]).ravel()
        for k in np.flatnonzero(stacks.norm > 1e-6).tolist():
            for where, out in (
                (lags, series[n, k]),
                (centres[n, k : k + 1], on_peak[n, k : k + 1]),
            ):
                stack_off_peak(traces, time, sizes, stacks, pulses, k, where, reach, out)
    # The early coda is louder and changes faster than the late one.
    width = max(1.5, 1.7 * reach) + 0.2 * lags[:, None]
    window = np.exp(-0.5 * ((lags[:, None] - lags) / width) ** 2) + 1e-4
    squares, free = series[..., :4], series[..., 4:] * (lags >= reach)[:, None]
    variance = _smooth(squares, free, window)
    scatter = variance[..., 3]
    clip, kept = _CLIP[fitted]
    for _ in range(3):
        variance = _smooth(np.minimum(squares, clip**2 * variance), free, window) / kept
    if fitted:
        # From the draws that found arrivals; the others would talk the scale down to nothing.
        scale = max(np.quantile((heights * norms).sum(axis=1) / (norms**2).sum(axis=1), 0.85), 0.0)
        # Real arrivals come early from one side and late from another, so their slopes scatter
        # more on the peak than beside it. The excess is an error in the time of the stack.
        beside = np.transpose([np.interp(centres[:, k], lags, scatter[k]) for k in range(count)])
        excess = np.where(norms > 1e-6, on_peak[..., 3] - beside, 0).sum(axis=0)
        slip = np.sqrt(np.clip(excess / ((heights**2).sum(axis=0) + 1e-12), 0, 0.25))
    else:
        # The largest peak of the mean trace stands for the strongest phase.
        scale = binned.peak * np.sqrt(binned.weights[:, 0].sum()) / np.median(norms.max(axis=1))
        slip = np.full(count, _SEARCH_SLIP)
    # Whatever direct P leaves behind is no evidence for an interface at the surface.
    level = np.sqrt(variance[..., :3] + 1e-6) / np.clip(lags / reach, 0.01, 1)[:, None] ** 2
    return Noise(np.ascontiguousarray(level), float(lags[1]), slip / omega, float(scale))


def _least_squares(stacks: Stacks) -> Array:
    """Sizes of each pulse and of its derivative; damped, since phases may coincide."""
    shared = stacks.shared + np.tril(stacks.shared, -1).T
    return np.linalg.solve(shared + 0.02 * np.eye(len(shared)), stacks.values)


def _smooth(squares: Array, free: Array, window: Array) -> Array:
    """Local means over draws and lags, (phase, lag, column)."""
    total, weight = (squares * free).sum(axis=0), free.sum(axis=0)
    everywhere = total.sum(axis=(0, 1)) / weight.sum() if weight.any() else 1.0
    return (window @ total + 1e-6 * everywhere) / (window @ weight + 1e-6)  # for an absent phase

"""Measuring the noise of the stacks, away from the arrivals.

The stack's own wiggles hold the noise of the events and also the noise that every event shares,
which no number of events averages out.
"""

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.density import Noise
from bayesrf.likelihood.moments import Traces, look_up, stack_off_peak, stack_phases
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
    series = np.zeros((draws, count, len(lags), 4))
    on_peak = np.zeros((draws, count, 4))
    summary, heights = np.zeros((draws, count, 4)), np.zeros((draws, count))
    sizes = np.empty((count, rays, 4), dtype=np.float32)
    stack, shared = np.empty(2 * count), np.empty((2 * count, 2 * count))
    for n, time in enumerate(times):
        earth = earths.take(n)
        look_up(patterns, traces, earth.vs, earth.dip, earth.dip_direction, time, sizes)
        stack_phases(traces, time, sizes, stack, shared, summary[n])
        pulses = np.zeros(2 * count)
        if fitted:
            pulses = np.linalg.solve(
                shared + np.tril(shared, -1).T + 0.02 * np.eye(2 * count), stack
            )
            heights[n] = pulses[::2]
            pulses /= np.outer(summary[n, :, 0], [1, omega]).ravel()
        for k in np.flatnonzero(summary[n, :, 0] > 1e-6):
            arguments = traces, time, sizes, pulses, k, summary[n, k, 1]
            stack_off_peak(*arguments, lags, reach, series[n, k])
            stack_off_peak(*arguments, summary[n, k, 1:2].copy(), reach, on_peak[n, k : k + 1])
    series[:, :, lags < reach, 2] = 0
    # The early coda is louder and changes faster than the late one.
    width = max(1.5, 1.7 * reach) + 0.2 * lags
    window = np.exp(-0.5 * ((lags[:, None] - lags) / width) ** 2) + 1e-4
    squares, free = series[..., :2] ** 2, series[..., 2:3]
    variance = _smooth(squares, free, window)
    clip, kept = _CLIP[fitted]
    for _ in range(3):
        variance = _smooth(np.minimum(squares, clip**2 * variance), free, window) / kept
    if fitted:
        # From the draws that found arrivals; the others would talk the scale down to nothing.
        norms = summary[..., 0]
        scale = max(np.quantile((heights * norms).sum(axis=1) / (norms**2).sum(axis=1), 0.85), 0.0)
        timing = _timing_error(series, on_peak, heights, summary, lags, window) / omega
    else:
        scale = binned.peak / _largest_amplitude(summary, binned)
        timing = np.full(count, _SEARCH_SLIP / omega)
    # Whatever direct P leaves behind is no evidence for an interface at the surface.
    level = np.sqrt(variance + 1e-6) / np.clip(lags / reach, 0.01, 1)[:, None] ** 2
    return Noise(np.ascontiguousarray(level), float(lags[1]), timing, float(scale))


def _smooth(squares: Array, free: Array, window: Array) -> Array:
    """Local means over draws and lags, (phase, lag, column)."""
    total = np.einsum("ij,kjc->kic", window.T, (squares * free).sum(axis=0), optimize=True)
    weight = window.T @ free.sum(axis=0)
    everywhere = (squares * free).sum(axis=(0, 1, 2)) / max(free.sum(), 1e-9) if free.any() else 1.0
    return (total + 1e-6 * everywhere) / (weight + 1e-6)  # for a phase that no draw has


def _largest_amplitude(summary: Array, binned: Binned) -> float:
    return max(
        float(np.median(summary[..., 0].max(axis=1) / np.sqrt(binned.weights[:, 0].sum()))), 1e-9
    )


def _timing_error(
    series: Array, on_peak: Array, heights: Array, summary: Array, lags: Array, window: Array
) -> Array:
    """Per phase, the error in time (times frequency) implied by its scatter between events.

    Real arrivals come early from one side and late from another. That shows as slopes that
    scatter more on the peak than beside it.
    """
    usual = _smooth(series[..., 3:], series[..., 2:3], window)[..., 0]
    beside = np.array([np.interp(summary[:, k, 1], lags, row) for k, row in enumerate(usual)]).T
    excess = np.where(summary[..., 0] > 1e-6, on_peak[..., 3] - beside, 0).sum(axis=0)
    return np.sqrt(np.clip(excess / ((heights**2).sum(axis=0) + 1e-12), 0, 0.25))

"""How good each event's radial is: against its own noise, and against the others."""

from collections.abc import Sequence

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Trace
from bayesrf.signal.moveout import IASP91, source_lags

_ARRIVALS = -2.0, 25.0  # s: direct P, and a crust's conversions and multiples
_STEP = 0.1  # s


def signal_to_noise(radial: Trace) -> float | None:
    """Its largest amplitude from -2 to 25 s over its rms at all other lags, if it has any."""
    within = (radial.lags >= _ARRIVALS[0]) & (radial.lags <= _ARRIVALS[1])
    if not within.any() or (~within).sum() * radial.delta < 2:
        return None
    samples = radial.samples.astype(float)
    peak, noise = abs(samples[within]).max(), np.sqrt(np.mean(samples[~within] ** 2))
    return float(peak / (noise + 1e-4 * peak + 1e-300))


def moved_out(traces: Sequence[Trace], lags: Array, reference: float) -> Array:
    """(trace, lag): with Ps where iasp91 has it at the `reference` slowness; NaN without data."""
    times = source_lags(lags, np.array([trace.slowness for trace in traces]), reference, IASP91)
    return np.array([t.covering(at) for t, at in zip(traces, times, strict=True)])


def correlations(radials: Sequence[Trace]) -> Array:
    """Of each, from -2 to 25 s, with the moved-out stack of the others; 1 if there are none."""
    reference = float(np.mean([trace.slowness for trace in radials]))
    rows = np.nan_to_num(moved_out(radials, np.arange(*_ARRIVALS, _STEP), reference))
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300  # or a loud one would be the stack
    others = rows.sum(axis=0) - rows * (len(rows) > 1)
    return np.asarray((rows * others).sum(axis=1) / (np.linalg.norm(others, axis=1) + 1e-300))

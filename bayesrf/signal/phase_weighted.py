"""The phase-weighted stack of Schimmel & Paulssen (1997), with the median for the mean."""

import numpy as np

from bayesrf._jit import kernel
from bayesrf._types import Array

POWER = 2  # of the coherence


def resamples(rng: np.random.Generator, events: int, count: int) -> Array:
    """How often each event is taken, (1 + resamples, events): once each, then by the bootstrap."""
    drawn = rng.multinomial(events, np.full(events, 1 / events), count if events > 1 else 0)
    return np.vstack([np.ones(events), drawn]).astype(np.float32)


def median_stack(analytic: Array, counts: Array) -> Array:
    """The median over events times their coherence squared, (node, resample).

    `analytic` (node, event) holds each trace plus i times its Hilbert transform, and NaN where
    an event has no say. Each row of `counts` is one resample of the events.
    """
    present = np.isfinite(analytic)
    values = np.where(present, analytic, 0).astype(np.complex64)
    unit = values / np.maximum(abs(values), np.float32(1e-30))
    totals = present.astype(np.float32) @ counts.T
    coherence = np.hypot(unit.real @ counts.T, unit.imag @ counts.T) / np.maximum(totals, 1)
    order = np.argsort(np.where(present, values.real, np.inf), axis=1)
    ranked = np.take_along_axis(values.real, order, axis=1)
    return _medians(ranked, order, counts, totals) * coherence**POWER


def read_at(traces: Array, positions: Array) -> Array:
    """`traces` (event, sample) at fractional samples (node, event); NaN outside them."""
    inside = (positions >= 0) & (positions < traces.shape[1] - 1)
    positions = np.where(inside, positions, 0)
    early, rows = positions.astype(int), np.arange(len(traces))
    before, after = traces[rows, early], traces[rows, early + 1]
    return np.where(inside, before + (positions - early) * (after - before), np.nan)


@kernel
def _medians(ranked: Array, order: Array, counts: Array, totals: Array) -> Array:
    """One sort of each node serves every resample."""
    medians = np.zeros(totals.shape, dtype=np.float32)
    for node in range(len(ranked)):
        for resample in range(len(counts)):
            half, passed, lower = totals[node, resample] / 2, 0.0, np.nan
            for rank in range(ranked.shape[1] if half else 0):
                passed += counts[resample, order[node, rank]]
                if passed >= half and np.isnan(lower):
                    lower = ranked[node, rank]
                if passed > half:
                    medians[node, resample] = (lower + ranked[node, rank]) / 2
                    break
    return medians

"""Whether the traces show a basin."""

import numpy as np

from bayesrf._types import Array


def basin_pulse(lags: Array, radials: Array) -> float | None:
    """The time (s) of an early pulse that rivals direct P and outdoes the whole later coda.

    Slow rock steepens P, which weakens it on the radial, and converts strongly at its base.
    """
    traces = radials / (abs(radials).max(axis=1, keepdims=True) + 1e-30)
    mean = traces.mean(axis=0)
    error = traces.std(axis=0) / np.sqrt(max(len(traces) - 1, 1))
    direct = mean[abs(lags).argmin()]
    summit = (mean > np.roll(mean, 1)) & (mean >= np.roll(mean, -1)) & (mean > 4 * error)
    # Without direct P to compare with, a later peak could be the Ps of a thin crust.
    early = summit & (lags > 0.15) & (lags < np.where(direct > 0.25 * mean, 4.5, 2.2))
    peak = int(np.where(early, mean, -np.inf).argmax())
    later = mean[lags > 3 * lags[peak] + 3].max(initial=0)
    return (
        float(lags[peak]) if early.any() and mean[peak] > max(0.6 * direct, 1.3 * later) else None
    )

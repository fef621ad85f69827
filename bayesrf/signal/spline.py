"""A trace between its samples."""

import numpy as np

from bayesrf._jit import kernel
from bayesrf._types import Array


def interpolate(samples: Array, start: float, delta: float, lags: Array) -> Array:
    """The not-a-knot cubic spline of `samples` at ascending `lags`; zero outside them.

    SciPy's gives the same, but takes twenty times as long to set up for each of many traces.
    """
    if len(samples) < 4:
        return np.interp(lags, start + delta * np.arange(len(samples)), samples, 0, 0)
    return _spline(samples, (np.asarray(lags, dtype=float) - start) / delta)


@kernel
def _spline(samples: Array, positions: Array) -> Array:
    values, count = np.zeros(len(positions)), len(samples)
    low, high = 0, len(positions)
    while low < high and not positions[low] > -1e-3:
        low += 1
    while low < high and not positions[high - 1] < count - 1 + 1e-3:
        high -= 1
    between = False
    for n in range(low, high):
        nearest = int(positions[n] + 0.5)
        values[n] = samples[min(max(nearest, 0), count - 1)]
        between |= abs(positions[n] - nearest) > 1e-9
    if not between:
        return values
    first = min(max(int(positions[low]) - 4, 0), count - 4)
    size = max(min(int(positions[high - 1]) + 6, count) - first, 4)
    # A sixth of the second derivative at each sample. The ends' conditions fix the second of them
    # and the last but one, and the rest is a tridiagonal system.
    bends, factors = np.empty(size), np.zeros(size)
    for n in range(1, size - 1):
        j = first + n
        bends[n] = (
            np.float64(samples[j - 1]) - 2.0 * np.float64(samples[j]) + np.float64(samples[j + 1])
        )
    bends[1], bends[size - 2] = bends[1] / 6, bends[size - 2] / 6
    for n in range(2, size - 2):
        factors[n] = 1 / (4 - factors[n - 1]) if n < 24 else factors[n - 1]  # it has settled
        bends[n] = (bends[n] - bends[n - 1]) * factors[n]
    for n in range(size - 3, 1, -1):
        bends[n] -= factors[n] * bends[n + 1]
    bends[0], bends[size - 1] = 2 * bends[1] - bends[2], 2 * bends[size - 2] - bends[size - 3]
    for n in range(low, high):
        j = min(max(int(positions[n]) - first, 0), size - 2)
        late = positions[n] - first - j
        early = 1 - late
        values[n] = early * (samples[first + j] + (early * early - 1) * bends[j])
        values[n] += late * (samples[first + j + 1] + (late * late - 1) * bends[j + 1])
    return values

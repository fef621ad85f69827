"""What repeats, reversed, at a known period."""

import numpy as np

from bayesrf._types import Array

_DECAYS = 1.0, 0.93, 0.85  # each repeat over the one before


def repeating(traces: Array, lags: Array, period: float, mean: Array) -> Array:
    """That part of `traces` (..., lag), from half a `period` (s) on, as it dies away in `mean`."""
    turn, place = np.divmod(lags - period / 2, period)
    cells = round(period / (lags[1] - lags[0]))
    # Linear interpolation from one period, which is reversed where it wraps around.
    hats = np.maximum(1 - abs(place[:, None] * cells / period - np.arange(cells + 1)), 0)
    hats = hats[:, :-1] - hats[:, -1:] * (np.arange(cells) == 0)
    fits = []
    for decay in _DECAYS:
        basis = hats * ((turn >= 0) * (-1) ** (turn % 2) * decay ** (lags / period))[:, None]
        fits.append((basis, np.linalg.pinv(basis, 1e-3)))
    # One that dies quickly fits any early arrival, so each is judged by the later periods.
    left = [((mean - own @ (inverse @ mean))[turn >= 2] ** 2).sum() for own, inverse in fits]
    basis, inverse = fits[int(np.argmin(left))]
    return np.asarray(traces @ inverse.T @ basis.T)

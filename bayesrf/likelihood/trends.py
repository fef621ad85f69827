"""The radials of a station as a few series: their mean, and how they change with slowness."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayesrf._types import Array
from bayesrf.likelihood.binning import Binned


class Trends(NamedTuple):
    """Orthonormal polynomials in slowness fitted at each lag; noise is equally large in each."""

    values: Array  #: (trend, lag)
    scatter: Array  #: (lag): the variance that the differences between events imply
    gains: Array  #: (trend, bin): what a unit arrival in each bin adds to them
    slowness: Array  #: of each bin, s/km
    weights: Array  #: of each bin
    lags: Array  #: from 0, s
    blur: float  #: the sd of the Gaussian that they were smoothed with, s


def fit_trends(binned: Binned, count: int, gauss: float, latest: float) -> Trends:
    """At most `count` trends up to lag `latest` (s), smoothed to the Gaussian `gauss`."""
    # A few short traces must not cut the others.
    end = min(np.quantile(binned.ends[:, 0], 0.25, method="lower"), latest)
    kept = binned.ends[:, 0] >= end
    blur = np.sqrt(max(gauss**-2 - binned.pulse.gauss**-2, 0) / 2) + 1e-6
    every = round(0.75 / (gauss * binned.step))
    sums = gaussian_filter1d(binned.samples[kept, :, 0].astype(float), blur / binned.step)
    sums = sums[:, : int(end / binned.step) + 1 : every]
    weights, slowness = binned.weights[kept, 0], binned.slowness[kept]
    fitted = polynomials(sums / np.sqrt(weights)[:, None], slowness, weights, count)
    lags = every * binned.step * np.arange(sums.shape[1])
    return Trends(*fitted, slowness, weights, lags, float(blur))


def polynomials(
    traces: Array, slowness: Array, weights: Array, count: int
) -> tuple[Array, Array, Array]:
    """The first three fields of `Trends`, for `traces` times the roots of their `weights`."""
    root, distinct = np.sqrt(weights), len(np.unique(slowness.round(3)))
    powers = np.vander(slowness - slowness.mean(), min(count, distinct), increasing=True)
    basis = np.linalg.qr(powers * root[:, None])[0].T
    values = basis @ traces
    scatter = ((traces - basis.T @ values) ** 2).sum(axis=0) / max(len(root) - len(basis), 1)
    return values, gaussian_filter1d(scatter, 1.0), basis * root

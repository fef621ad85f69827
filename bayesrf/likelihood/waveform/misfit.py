"""The likelihood of whole waveforms over flat layers, above all for stations on a basin.

A basin's ringing buries the phases that a stack looks for, and repeats each of them. Here the
propagator predicts all of it. The noise is not measured but integrated out, window by window.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayesrf._jit import kernel
from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.forward.propagator import blended_ratios
from bayesrf.likelihood.basin import basin_layers
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.trends import fit_trends
from bayesrf.signal.pulse import Pulse

_SHARPEST = 2.0  # Gaussian a. Real basins absorb and scatter what is sharper.
_LATEST = 48.0  # s
_MEMORY = 1.5  # the time between independent samples of the noise, times 1/a
_HIGH_PASS = 5.0  # sd of the running mean that is taken off, times 1/a: filters differ there
_FREEDOM = 2.0  # of the prior on a window's variance
_SHAPE_ERROR = 0.1  # of the waveform itself, in that prior
_DEEP_FACTOR = 0.9, 0.4  # mean and sd of the deep arrivals' size over the predicted one
_WIDTHS = (0.75, 0.87, 1.0, 1.15, 1.33)  # trial factors on the pulse's Gaussian


class _Windows(NamedTuple):
    data: Array  #: (trend, lag)
    shares: Array  #: (window, lag): the independent samples that each lag gives to each window
    floor: Array  #: (trend, window): added to a window's sum of squares
    power: Array  #: (window): minus the exponent of that sum in the likelihood
    weights: Array  #: (trend, lag): inverse variances, only for fitting the two amplitudes


class WaveformLikelihood:
    """Log likelihood of flat Earths, relative to traces that hold only noise.

    The basin's response and that of the deeper interfaces each have a free amplitude. With
    `fitted` vectors, the pulse's width is refined on them, and without a basin the misfit that all
    events share counts half: it is structure that the model lacks, and recurs in each trend and
    each multiple.
    """

    def __init__(self, binned: Binned, model: Model, vectors: Array, fitted: bool) -> None:
        self._cover, self.pulse, self._frame = basin_layers(model), binned.pulse, binned.frame
        gauss = min(binned.pulse.gauss, _SHARPEST)
        self.trends = trends = fit_trends(binned, binned.radial, 2, gauss, _LATEST)
        self._slowness, self._blend = _nodes(trends.slowness, trends.weights, trends.gains)
        lags = trends.lags
        # Twice the traces' length, so that the ringing has faded when it wraps around.
        self._step = np.pi / max(lags[-1], 40.0)
        self._count = int(4.3 * gauss / self._step) + 1
        self._filter = _filter(lags, binned.pulse, trends.blur, _HIGH_PASS / gauss)
        data, hats = trends.values @ self._filter, _hats(lags, gauss)
        self._hats, shares = hats, hats * lags[1] * gauss / _MEMORY
        scatter = self._levels(trends.scatter) + 1e-6 * (data**2).mean() + 1e-12
        floor = _FREEDOM * (scatter + _SHAPE_ERROR**2 * self._levels(data**2))
        power = (shares.sum(axis=1) + _FREEDOM) / 2
        rough = (scatter + 0.3 * self._levels(data**2)) @ hats
        self._windows = _Windows(data, shares, floor, power, shares.sum(axis=0) / rough)
        self._nothing = -float((power * np.log(data**2 @ shares.T + floor)).sum())
        self._to_time = self._synthesis(self.pulse)
        self._shared, self._worth = 0.0, 1.0
        if fitted:
            self._refine(model.earth(vectors), scatter, binned.claimed)
            self._worth = 1.0 if self._cover else 1 / (1 + self._shared)

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch. They must be possible Earths."""
        return self.fit(earths)[0]

    def fit(self, earths: Earth) -> tuple[Array, Array]:
        """The log likelihoods, and the filtered trends that are left, (Earth, trend, lag)."""
        rays = self._slowness, self._blend
        spectra = blended_ratios(earths, *rays, self._step, self._count, self._cover, self._frame)
        scores, left = np.empty(len(spectra)), np.empty((len(spectra), *self.data.shape), "f4")
        flat = spectra.reshape(len(spectra), 2 * len(self._blend), 2 * self._count)
        _score(flat, self._to_time, self._windows, scores, left)
        return np.where(np.isnan(scores), -np.inf, self._worth * (scores - self._nothing)), left

    def adopt(self, other: "WaveformLikelihood") -> None:
        """Take the pulse and noise of `other`, of the same traces, so that evidences compare."""
        self.pulse, self._to_time, self._windows = other.pulse, other._to_time, other._windows
        self._worth = 1 / (1 + other._shared)

    def score(self, earths: Earth) -> float:
        """The median log likelihood with all misfit counted in full, to tell which fits best."""
        return float(np.median(self(earths))) / self._worth

    @property
    def data(self) -> Array:
        """The trends as they are fitted: without direct P or a baseline, (trend, lag)."""
        return self._windows.data

    def _levels(self, squares: Array) -> Array:
        return squares @ self._hats.T / self._hats.sum(axis=1)

    def _synthesis(self, pulse: Pulse) -> Array:
        """From the real and then the imaginary parts of a spectrum to the filtered samples."""
        waves = pulse.synthesis(self._step, self._count, self.trends.lags, self.trends.blur)
        return (np.vstack([waves.real, -waves.imag]) @ self._filter).astype(np.float32)

    def _refine(self, earths: Earth, scatter: Array, claimed: float | None) -> None:
        """Weigh by the misfit, and choose the pulse again, since a basin distorts direct P."""
        misfit = self._levels((self.fit(earths)[1] ** 2).mean(axis=0))
        self._shared = max(1 - float(scatter.sum() / (misfit[0].sum() + 1e-300)), 0.0)
        variance = np.maximum(misfit, scatter) @ self._hats
        self._windows = self._windows._replace(weights=self._windows.shares.sum(axis=0) / variance)
        if self.pulse.source == "stated":
            return

        def goodness(pulse: Pulse) -> float:
            self._to_time = self._synthesis(pulse)
            return self.score(earths)

        trials = [replace(self.pulse, gauss=self.pulse.gauss * factor) for factor in _WIDTHS]
        self.pulse = max(trials + ([Pulse(claimed, "header")] if claimed else []), key=goodness)
        self._to_time = self._synthesis(self.pulse)


def _nodes(slowness: Array, weights: Array, gains: Array) -> tuple[Array, Array]:
    """Three rays between which the others are interpolated, and each one's part in the trends."""
    mean = np.average(slowness, weights=weights)
    spread = 1.4 * np.sqrt(np.average((slowness - mean) ** 2, weights=weights))
    offsets = np.array([-1.0, 0.0, 1.0] if spread > 1e-3 else [0.0])
    powers = np.vander((slowness - mean) / max(spread, 1e-3), len(offsets))
    return abs(mean + spread * offsets), gains @ powers @ np.linalg.inv(np.vander(offsets))


def _filter(lags: Array, pulse: Pulse, blur: float, width: float) -> Array:
    """The matrix that takes the running mean off a row, and then whatever direct P could be."""
    passed = np.eye(len(lags)) - gaussian_filter1d(np.eye(len(lags)), width / lags[1])
    fine = lags[1] / 16 * np.arange(-160, 16 * len(lags))
    whole = pulse.analytic(fine)[0].real
    # Smoothing mixes in the time before P, which some tools leave at zero.
    direct = gaussian_filter1d([whole, whole * (fine >= 0)], blur * 16 / lags[1])[:, 160::16]
    direct = direct @ passed
    return passed - passed @ np.linalg.pinv(direct, 1e-3) @ direct


def _hats(lags: Array, gauss: float) -> Array:
    """Overlapping windows that add up to 1, wider at later lags, (window, lag)."""
    knots = [0.0]
    while knots[-1] < lags[-1]:
        knots.append(1.2 * knots[-1] + 5 / gauss)
    places = np.multiply(knots, lags[-1] / knots[-1])
    return np.array([np.interp(lags, places, row) for row in np.eye(len(knots))])


@kernel
def _score(spectra: Array, to_time: Array, windows: _Windows, scores: Array, left: Array) -> None:
    data, shares, floor, power, weights = windows
    trends, size = data.shape
    usual, spread = _DEEP_FACTOR
    for n in range(len(spectra)):
        # Earth by Earth, so that the rounding does not depend on how a batch is split.
        parts = np.dot(spectra[n], to_time).reshape(2, trends, size)
        bb = bd = dd = by = dy = 0.0
        for k in range(trends):
            basin, deep, y, w = parts[0, k], parts[1, k], data[k], weights[k]
            for i in range(size):
                deep[i] -= basin[i]
                b, d = basin[i] + usual * deep[i], deep[i]
                bb, bd, dd = bb + w[i] * b * b, bd + w[i] * b * d, dd + w[i] * d * d
                by, dy = by + w[i] * b * y[i], dy + w[i] * d * y[i]
        # The scale of the traces, and then how far the deep arrivals depart from their usual size.
        scale = max(by / (bb + 1e-300), 0.0)
        variance = (spread * scale) ** 2
        extra = variance * (dy - scale * bd) / (1 + variance * max(dd - bd * bd / bb, 0.0))
        extra = max(extra, -0.8 * usual * scale)
        total = -0.5 * (extra**2 / (variance + 1e-300) + math.log1p(variance * dd))
        scale = max((by - extra * bd) / (bb + 1e-300), 0.0)
        for k in range(trends):
            residual = left[n, k]
            for i in range(size):
                residual[i] = data[k, i] - scale * parts[0, k, i]
                residual[i] -= (scale * usual + extra) * parts[1, k, i]
            for j in range(len(power)):
                squares = floor[k, j]
                for i in range(size):
                    squares += shares[j, i] * residual[i] ** 2
                total -= power[j] * math.log(squares)
        scores[n] = total

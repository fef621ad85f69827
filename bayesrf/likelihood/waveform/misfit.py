"""The likelihood of whole waveforms over flat layers, above all for stations on a basin.

A basin's ringing buries the phases that a stack looks for, and repeats each of them. Here the
propagator predicts all of it. The noise is not measured but integrated out, window by window.
"""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.ndimage import gaussian_filter1d

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.trends import fit_trends
from bayesrf.likelihood.waveform.seismograms import Seismograms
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
    shares: Array  #: (window, lag): the independent samples that each lag gives to each window
    floor: Array  #: (trend, window): added to a window's sum of squares
    power: Array  #: (window): minus the exponent of that sum in the likelihood
    weights: Array  #: (trend, lag): inverse variances, only for fitting the two amplitudes


class WaveformLikelihood:
    """Log likelihood of flat Earths, relative to traces that hold only noise.

    The basin's response and that of the deeper interfaces each have a free amplitude. With
    `fitted` Earths, the pulse's width is refined on them, and without a basin the misfit that all
    events share counts half: it is structure that the model lacks, and recurs in each trend and
    each multiple.
    """

    def __init__(
        self, binned: Binned, model: Parameterisation, fitted: Earth | None = None
    ) -> None:
        self._cover = model.sediment_layers
        gauss = min(binned.pulse.gauss, _SHARPEST)
        self.trends = trends = fit_trends(binned, binned.radial, 2, gauss, _LATEST)
        lags, none = trends.lags, np.empty(0)
        # Twice the traces' length, so that the ringing has faded when it wraps around.
        step = np.pi / max(lags[-1], 40.0)
        rays, blend = _nodes(trends.slowness, trends.weights, trends.gains)
        kind = binned.frame, binned.pulse, trends.blur, step, int(4.3 * gauss / step) + 1
        high_pass, direct = _filters(lags, binned.pulse, trends.blur, _HIGH_PASS / gauss)
        series = lags, trends.values, none, none, none, rays, blend
        raw = Seismograms(*series, *kind, high_pass, direct)
        data, hats = raw.levelled(raw.values), _hats(lags, gauss)
        self.series = replace(raw, values=data)
        self._hats, shares = hats, hats * lags[1] * gauss / _MEMORY
        scatter = self._levels(trends.scatter) + 1e-6 * (data**2).mean() + 1e-12
        floor = _FREEDOM * (scatter + _SHAPE_ERROR**2 * self._levels(data**2))
        power = (shares.sum(axis=1) + _FREEDOM) / 2
        rough = (scatter + 0.3 * self._levels(data**2)) @ hats
        self._windows = _Windows(shares, floor, power, shares.sum(axis=0) / rough)
        self._nothing = -float((power * np.log(data**2 @ shares.T + floor)).sum())
        self._shared, self._worth = 0.0, 1.0
        if fitted is not None:
            self._refine(fitted, scatter, binned.claimed)
            self._worth = 1.0 if self._cover else 1 / (1 + self._shared)

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch. They must be possible Earths."""
        return self.fit(earths)[0]

    def fit(self, earths: Earth) -> tuple[Array, Array]:
        """The log likelihoods, and the filtered trends that are left, (Earth, trend, lag)."""
        shares, floor, power, weights = self._windows
        basin, whole = np.split(self.series.predict(earths, self._cover), 2, axis=1)
        synthetics, prior = _scaled(basin, whole - basin, self.data, weights)
        left = self.series.residuals(synthetics)
        scores = prior - (power * np.log(left**2 @ shares.T + floor)).sum(axis=(1, 2))
        return np.where(np.isnan(scores), -np.inf, self._worth * (scores - self._nothing)), left

    def like(self, other: "WaveformLikelihood") -> "WaveformLikelihood":
        """With the pulse and noise of `other`, of the same traces, so that evidences compare."""
        same = copy.copy(other)
        same._cover, same._worth = self._cover, 1 / (1 + other._shared)
        return same

    def score(self, earths: Earth) -> float:
        """The median log likelihood with all misfit counted in full, to tell which fits best."""
        return float(np.median(self(earths))) / self._worth

    @property
    def data(self) -> Array:
        """The trends as they are fitted: without direct P or a baseline, (trend, lag)."""
        return self.series.values

    @property
    def pulse(self) -> Pulse:
        """That of the synthetics."""
        return self.series.pulse

    def _levels(self, squares: Array) -> Array:
        return squares @ self._hats.T / self._hats.sum(axis=1)

    def _refine(self, earths: Earth, scatter: Array, claimed: float | None) -> None:
        """Weigh by the misfit, and choose the pulse again, since a basin distorts direct P."""
        misfit = self._levels((self.fit(earths)[1] ** 2).mean(axis=0))
        self._shared = max(1 - float(scatter.sum() / (misfit[0].sum() + 1e-300)), 0.0)
        variance = np.maximum(misfit, scatter) @ self._hats
        self._windows = self._windows._replace(weights=self._windows.shares.sum(axis=0) / variance)
        if self.pulse.source == "stated":
            return

        def goodness(pulse: Pulse) -> float:
            self.series = replace(self.series, pulse=pulse)
            return self.score(earths)

        trials = [replace(self.pulse, gauss=self.pulse.gauss * factor) for factor in _WIDTHS]
        best = max(trials + ([Pulse(claimed, "header")] if claimed else []), key=goodness)
        self.series = replace(self.series, pulse=best)


def _nodes(slowness: Array, weights: Array, gains: Array) -> tuple[Array, Array]:
    """Three rays between which the others are interpolated, and each one's part in the trends."""
    mean = np.average(slowness, weights=weights)
    spread = 1.4 * np.sqrt(np.average((slowness - mean) ** 2, weights=weights))
    offsets = np.array([-1.0, 0.0, 1.0] if spread > 1e-3 else [0.0])
    powers = np.vander((slowness - mean) / max(spread, 1e-3), len(offsets))
    return abs(mean + spread * offsets), gains @ powers @ np.linalg.inv(np.vander(offsets))


def _filters(lags: Array, pulse: Pulse, blur: float, width: float) -> tuple[Array, Array]:
    """The matrix that takes the running mean off a row, and rows for whatever direct P could be."""
    passed = np.eye(len(lags)) - gaussian_filter1d(np.eye(len(lags)), width / lags[1])
    fine = lags[1] / 16 * np.arange(-160, 16 * len(lags))
    whole = pulse.analytic(fine)[0].real
    # Smoothing mixes in the time before P, which some tools leave at zero.
    direct = gaussian_filter1d([whole, whole * (fine >= 0)], blur * 16 / lags[1])[:, 160::16]
    return passed, orth((direct @ passed).T, 1e-3).T


def _hats(lags: Array, gauss: float) -> Array:
    """Overlapping windows that add up to 1, wider at later lags, (window, lag)."""
    knots = [0.0]
    while knots[-1] < lags[-1]:
        knots.append(1.2 * knots[-1] + 5 / gauss)
    places = np.multiply(knots, lags[-1] / knots[-1])
    return np.array([np.interp(lags, places, row) for row in np.eye(len(knots))])


def _scaled(basin: Array, deep: Array, data: Array, weights: Array) -> tuple[Array, Array]:
    """The sum of both responses at their best amplitudes, and the log prior of the deep one's."""
    usual, spread = _DEEP_FACTOR
    parts = np.stack([basin + usual * deep, deep], axis=1, dtype=float).reshape(
        len(deep), 2, data.size
    )
    weighted = parts * weights.ravel()
    (bb, bd), (_, dd) = (weighted @ parts.swapaxes(1, 2)).transpose(1, 2, 0)
    by, dy = (weighted @ data.ravel()).T
    bb = bb + 1e-300
    # The scale of the traces, and then how far the deep arrivals depart from their usual size.
    scale = np.maximum(by / bb, 0)
    variance = (spread * scale) ** 2
    extra = variance * (dy - scale * bd) / (1 + variance * np.maximum(dd - bd * bd / bb, 0))
    extra = np.maximum(extra, -0.8 * usual * scale)
    amplitudes = np.column_stack([np.maximum((by - extra * bd) / bb, 0), extra])
    prior = -0.5 * (extra**2 / (variance + 1e-300) + np.log1p(variance * dd))
    return (amplitudes[:, None] @ parts).reshape(deep.shape), prior

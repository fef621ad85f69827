"""The likelihood of whole waveforms over flat layers, above all for stations on a basin.

A basin's ringing buries the phases that a stack looks for, and repeats each of them. Here the
propagator predicts all of it. The noise is not measured but integrated out, window by window.
"""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.ndimage import gaussian_filter1d

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.forward.water import Ringing
from bayesrf.likelihood.trends import polynomials
from bayesrf.likelihood.waveform.seismograms import Seismograms, whole_radials
from bayesrf.signal.pulse import Pulse

_SHARPEST = 2.0  # Gaussian a. Real basins absorb and scatter what is sharper.
_LATEST, _LATEST_AT_SEA = 48.0, 32.0  # s. Under water, what comes later only repeats the rest.
_SPACING = 0.75  # between samples, times 1/a
_MEMORY = 1.5  # the time between independent samples of the noise, times 1/a
_HIGH_PASS = 5.0  # sd of the running mean that is taken off, times 1/a: filters differ there
_FREEDOM = 2.0  # of the prior on a window's variance
_SHAPE_ERROR = 0.1  # of the waveform itself, in that prior
_DEEP_FACTOR = 0.9, 0.4  # mean and sd of the deep arrivals' size over the predicted one
_RINGING = {  # what is tried
    "decay": (0.4, 0.55, 0.7, 0.8, 0.9, 0.96, 1.0),
    "causal": (0.0, 0.35, 0.7, 1.0),
    "damping": (0.0, 0.004, 0.01, 0.02, 0.04, 0.08),
}
_LASTING = 0.1  # of the early coda's power: a late one with more is hardly damped
_EARLIEST = 9.0  # s before P
_ECHOES_SHOW = 0.02  # of the early coda's power
_WIDTHS = (0.75, 0.87, 1.0, 1.15, 1.33)  # trial factors on the pulse's Gaussian


class RadialTrends(NamedTuple):
    """The mean of a station's radials, and their change with slowness, without direct P."""

    series: Seismograms
    scatter: Array  #: (lag): the variance that the differences between events imply
    claimed: float | None  #: the Gaussian a of the headers


def trends_of(
    gather: Gather, pulse: Pulse, claimed: float | None = None, water: bool = False
) -> RadialTrends:
    """Of traces that have that `pulse`, on the scale of their files.

    Under `water` they start before P, if its echoes show there.
    """
    # A few short traces must not cut the others.
    end = min(
        np.quantile(gather.ends[:, 0], 0.25, method="lower"), _LATEST_AT_SEA if water else _LATEST
    )
    long = replace(gather, events=tuple(e for e in gather.events if e.radial.end >= end))
    gauss = min(pulse.gauss, _SHARPEST)
    start = np.quantile([event.radial.start for event in long.events], 0.9) + 1 / gauss
    lead = int(np.clip(-start, 0, _EARLIEST) * gauss / _SPACING) * water
    lags = np.arange(-lead, end * gauss / _SPACING) * _SPACING / gauss
    series, scatter = _combined(whole_radials(long, pulse, gauss, lags))
    if water:
        squares, before = series.values[0] ** 2, lags < -1.5 / gauss
        least = max(2 * scatter[before].sum(), _ECHOES_SHOW * squares[lags < 15].mean() * lead)
        if not (rings := squares[before].sum() > least):
            series, scatter = _combined(whole_radials(long, pulse, gauss, lags[lead:]))
        lasts = (
            squares[lags > 0.6 * end].mean() > _LASTING * squares[(lags > 0) & (lags < 10)].mean()
        )
        first = (
            Ringing(0.7, 0.0, 0.01)
            if rings
            else Ringing(0.96)
            if lasts
            else Ringing(0.8, 1.0, 0.02)
        )
        series = replace(series, ringing=first)
    return RadialTrends(series.without(*_filters(series)), scatter, claimed)


def _combined(singles: Seismograms) -> tuple[Seismograms, Array]:
    traces = np.sqrt(singles.weights)[:, None] * singles.values
    _, scatter, gains = polynomials(traces, singles.slowness, singles.weights, 2)
    return singles.combined(gains / (total := gains[0].sum())), scatter / total**2


class WaveformLikelihood:
    """Log likelihood of flat Earths, relative to traces that hold only noise.

    The basin's response and that of the deeper interfaces each have a free amplitude. With
    `fitted` Earths, the pulse's width is refined on them, and the misfit that all events share
    counts half: it is structure that the model lacks, and recurs in each trend and each multiple.
    """

    def __init__(
        self, trends: RadialTrends, model: Parameterisation, fitted: Earth | None = None
    ) -> None:
        self.trends, self.series, self._cover = trends, trends.series, model.sediment_layers
        data, lags, gauss = self.series.values, self.series.lags, self.series.gauss
        self._hats = _hats(lags, gauss)
        # (window, lag): the independent samples that each lag gives to each window.
        self._shares = self._hats * (lags[1] - lags[0]) * gauss / _MEMORY
        self._scatter = scatter = self._levels(trends.scatter) + 1e-6 * (data**2).mean() + 1e-100
        self._floor = _FREEDOM * (scatter + _SHAPE_ERROR**2 * self._levels(data**2))
        self._weigh(scatter + 0.3 * self._levels(data**2))
        self._null = self._log_density(data[None])
        self._worth = 1.0
        if fitted is not None:
            misfit = self._refine(fitted, self.fit(fitted)[1])
            shared = max(1 - float(scatter.sum() / (misfit[0].sum() + 1e-300)), 0.0)
            self._worth = 1 / (1 + shared)

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch. They must be possible Earths."""
        return self.fit(earths)[0]

    def fit(self, earths: Earth) -> tuple[Array, Array]:
        """The log likelihoods, and the filtered trends that are left, (Earth, trend, lag)."""
        data, parts = self.series.values, self._responses(earths)
        weighted = parts * self._weights.ravel()
        amplitudes, prior = best_amplitudes(
            weighted @ parts.swapaxes(1, 2), weighted @ data.ravel()
        )
        left = data - (amplitudes[:, None] @ parts).reshape(len(parts), *data.shape)
        return self._against_null(left, prior), left

    def like(self, other: "WaveformLikelihood") -> "WaveformLikelihood":
        """With the pulse and noise of `other`, of the same traces, so that evidences compare."""
        same = copy.copy(other)
        same._cover = self._cover
        return same

    def score(self, earths: Earth) -> float:
        """The median log likelihood with all misfit counted in full, to tell which fits best."""
        return float(np.median(self(earths))) / self._worth

    def _responses(self, earths: Earth) -> Array:
        """(Earth, 2, sample): the whole with its deep arrivals at their usual size, and those."""
        made = self.series.predict(earths, self._cover)
        parts = made.reshape(len(made), 2, self.series.values.size)
        parts[:, 1] -= parts[:, 0]
        parts[:, 0] += _DEEP_FACTOR[0] * parts[:, 1]
        return parts.astype(float)

    def _against_null(self, noise: Array, prior: Array) -> Array:
        scores = prior + self._log_density(noise) - self._null
        return np.where(np.isnan(scores), -np.inf, self._worth * scores)

    def _log_density(self, residuals: Array) -> Array:
        """Of (Earth, trend, lag), with the variance of each window and trend integrated out."""
        squares = residuals**2 @ self._shares.T + self._floor
        return -((self._shares.sum(axis=1) + _FREEDOM) / 2 * np.log(squares)).sum(axis=(1, 2))

    def _weigh(self, variance: Array) -> None:
        """By that of each (trend, window); the weights serve only to fit what is linear."""
        self._weights = self._shares.sum(axis=0) / (variance @ self._hats)

    def _levels(self, squares: Array) -> Array:
        return squares @ self._hats.T / self._hats.sum(axis=1)

    def _refine(self, earths: Earth, noise: Array) -> Array:
        """Weigh by the `noise` that they leave, whose levels are returned, and choose the pulse."""
        misfit = self._levels((noise**2).mean(axis=0))
        self._weigh(np.maximum(misfit, self._scatter))
        for field in ("damping", "decay", "causal", "decay", "damping") * (
            earths.water is not None
        ):
            trials = [self.series.ringing._replace(**{field: own}) for own in _RINGING[field]]
            self._choose(earths, "ringing", trials)
        self._choose_pulse(earths)
        return misfit

    def _choose_pulse(self, earths: Earth) -> None:
        """Again, since a basin distorts direct P."""
        measured, claimed = self.trends.series.pulse, self.trends.claimed
        if measured.source == "stated":
            return

        trials = [replace(measured, gauss=measured.gauss * factor) for factor in _WIDTHS]
        self._choose(earths, "pulse", trials + ([Pulse(claimed, "header")] if claimed else []))

    def _choose(self, earths: Earth, field: str, trials: list[Any]) -> None:
        """Give that field of the series whichever of the `trials` fits best."""

        def goodness(trial: Any) -> float:
            self.series = replace(self.series, **{field: trial})
            return self.score(earths)

        best = max(trials, key=goodness)
        self.series = replace(self.series, **{field: best})


def _filters(series: Seismograms) -> tuple[Array, Array]:
    """Rows for whatever direct P could be, and the matrix that first takes a running mean off."""
    lags, blur, width = series.lags, series.blur + 1e-6, _HIGH_PASS / series.gauss
    step = lags[1] - lags[0]
    passed = np.eye(len(lags)) - gaussian_filter1d(np.eye(len(lags)), width / step)
    fine = step / 16 * np.arange(16 * round(lags[0] / step) - 160, 16 * round(lags[-1] / step) + 16)
    whole = series.pulse.analytic(fine)[0].real
    # Smoothing mixes in the time before P, which some tools leave at zero.
    direct = gaussian_filter1d([whole, whole * (fine >= 0)], blur * 16 / step)[:, 160::16]
    return orth((direct @ passed).T, 1e-3).T, passed


def _hats(lags: Array, gauss: float) -> Array:
    """Overlapping windows that add up to 1, wider at later lags, (window, lag)."""
    knots = [0.0]
    while knots[-1] < lags[-1]:
        knots.append(1.2 * knots[-1] + 5 / gauss)
    places = np.multiply(knots, lags[-1] / knots[-1])
    places = np.append(np.linspace(lags[0], 0, round(-lags[0] * gauss / 8), False), places)
    return np.array([np.interp(lags, places, row) for row in np.eye(len(places))])


def best_amplitudes(products: Array, with_data: Array) -> tuple[Array, Array]:
    """Of the whole response and of more of the deep one, and the log prior of the second.

    The arguments are their weighted inner products, (Earth, 2, 2), and those with the data.
    """
    usual, spread = _DEEP_FACTOR
    (bb, bd), (_, dd) = products.transpose(1, 2, 0)
    by, dy = with_data.T
    bb = bb + 1e-300
    # The scale of the traces, and then how far the deep arrivals depart from their usual size.
    scale = np.maximum(by / bb, 0)
    variance = (spread * scale) ** 2
    extra = variance * (dy - scale * bd) / (1 + variance * np.maximum(dd - bd * bd / bb, 0))
    extra = np.maximum(extra, -0.8 * usual * scale)
    amplitudes = np.column_stack([np.maximum((by - extra * bd) / bb, 0), extra])
    prior = -0.5 * (extra**2 / (variance + 1e-300) + np.log1p(variance * dd))
    return amplitudes, prior

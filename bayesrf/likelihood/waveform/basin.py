"""The waveform likelihood under a basin, once some Earths have been fitted."""

from dataclasses import replace

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.likelihood.diagnosis import thinned
from bayesrf.likelihood.waveform.discrepancy import covariances, principal_errors
from bayesrf.likelihood.waveform.misfit import RadialTrends, WaveformLikelihood, best_amplitudes

_AT_SEA = 0.5
_LINEARISED = 4  # Earths about which the discrepancy is found
# Of the noise's peak power. What is whitened down to it has an independent sample every 1.5/a.
_WATER_LEVEL = 0.15


class BasinLikelihood(WaveformLikelihood):
    """With the noise whitened, and the discrepancy beside the `fitted` Earths integrated out.

    A basin rings at low frequencies, where unwhitened noise has fewer independent samples than
    the windows count.
    """

    def __init__(self, trends: RadialTrends, model: Parameterisation, fitted: Earth) -> None:
        series = trends.series
        whiten, self._colour = _whitening(series.lags, series.gauss)
        passed, values = series.levelled(np.eye(len(whiten))) @ whiten, series.values @ whiten
        white = replace(series, values=values, high_pass=passed, nuisances=series.nuisances[:0])
        super().__init__(trends._replace(series=white), model)
        # Whatever is not explained comes again in each of the water's echoes.
        self._worth = 1.0 if fitted.water is None else _AT_SEA
        self.trends, self._variances, self._axes = trends, np.empty(0), np.empty((values.size, 0))
        # Twice: at first the discrepancy passes for noise, and bends the pulse.
        for _ in range(2):
            self._refine(fitted, self._explain(fitted)[2])
            _, left, _, scale = self._explain(fitted)
            root = np.sqrt(self._weights).ravel()
            parts = covariances(self.series, thinned(fitted, _LINEARISED), self._cover)
            parts *= np.median(scale) ** 2 * np.outer(root, root)
            residuals = left.reshape(len(left), -1) * root
            self._variances, self._axes = principal_errors(parts, residuals)

    def fit(self, earths: Earth) -> tuple[Array, Array]:
        """What is left holds the discrepancy, and is not whitened."""
        scores, left, _, _ = self._explain(earths)
        return scores, left @ self._colour

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch. They must be possible Earths."""
        return self._explain(earths)[0]

    def _explain(self, earths: Earth) -> tuple[Array, Array, Array, Array]:
        """Log likelihoods, residuals, those less the likeliest discrepancy, and traces' scales."""
        data, variances, root = self.series.values, self._variances, np.sqrt(self._weights).ravel()
        parts, target = self._responses(earths) * root, data.ravel() * root
        along, seen, share = parts @ self._axes, target @ self._axes, variances / (1 + variances)
        # Generalised least squares, by Woodbury's identity.
        products = parts @ parts.swapaxes(1, 2) - (along * share) @ along.swapaxes(1, 2)
        amplitudes, prior = best_amplitudes(products, parts @ target - along @ (share * seen))
        left = target - amplitudes[:, None] @ parts
        errors = share * (seen - amplitudes[:, None] @ along)
        prior -= 0.5 * (errors[:, 0] ** 2 / variances + np.log1p(variances)).sum(axis=1)
        left, noise = (
            (own / root).reshape(len(own), *data.shape)
            for own in (left, left - errors @ self._axes.T)
        )
        return self._against_null(noise, prior), left, noise, amplitudes[:, 0]


def _whitening(lags: Array, gauss: float) -> tuple[Array, Array]:
    """A filter that flattens the spectrum of noise under a Gaussian pulse, and its inverse.

    The noise keeps its variance.
    """
    powers, axes = np.linalg.eigh(np.exp(-0.5 * (gauss * (lags[:, None] - lags)) ** 2))
    gains = 1 / (powers + _WATER_LEVEL * powers[-1])
    gains = np.sqrt(gains / (gains * powers).mean())
    return axes * gains @ axes.T, axes / gains @ axes.T

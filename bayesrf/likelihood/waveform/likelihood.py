"""`Waveform`: whole radials over flat layers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.station import check_basin
from bayesrf.earth.layers import Earth
from bayesrf.likelihood.base import Context, Likelihood, Replicates
from bayesrf.likelihood.diagnosis import Diagnosis, Rays, thinned
from bayesrf.likelihood.traces import TraceLikelihood
from bayesrf.likelihood.waveform.basin import BasinLikelihood
from bayesrf.likelihood.waveform.misfit import WaveformLikelihood, trends_of

_DRAWS = 15
_EXPLAINED, _CLEAR = 0.5, 0.9  # shares of the waveforms' power
_STEADY = 6.0  # samples: the sd of the window over which a replicate's noise has one level


class Waveform(TraceLikelihood):
    """The mean radial and its trend with slowness, against synthetics with every reverberation.

    It serves flat layers, above all under a basin, and cannot stand beside `Timing`. The
    arguments are those of `Stack`.
    """

    name = "waveform"
    _density: WaveformLikelihood

    def bind(self, model: Any, context: Context) -> Likelihood:
        """Refuses a model that may dip, or that lacks a basin which the traces show."""
        if not model.is_axisymmetric:
            raise InputError(
                f'`likelihood="waveform"` needs flat, isotropic layers, and {model.name!r} may '
                + ("be anisotropic" if model.is_flat else "dip")
            )
        bound = self._prepared(model, context)
        check_basin(bound.gather, *context.rivals)
        water = any(rival.has_water for rival in context.rivals)
        trends = trends_of(bound.aligned, bound.binned.pulse, bound.binned.claimed, water)
        return bound._with(_density=WaveformLikelihood(trends, model))

    def estimate_noise(self, earths: Earth) -> Likelihood:
        """With the pulse's width, and an allowance for the misfit that all events share."""
        kind = BasinLikelihood if self._model.sediment_layers else WaveformLikelihood
        return self._with(_density=kind(self._density.trends, self._model, self._seen(earths)))

    @classmethod
    def estimate_common_noise(
        cls, rivals: Sequence[Self], earths: Sequence[Earth]
    ) -> Sequence[Likelihood]:
        """The noise is integrated out under one prior; the rest comes from the best fit."""
        earths = [rival._seen(own) for rival, own in zip(rivals, earths, strict=True)]
        pairs = list(zip(rivals, earths, strict=True))
        own = [WaveformLikelihood(r._density.trends, r._model, fitted) for r, fitted in pairs]
        best = own[int(np.argmax([one.score(e) for one, e in zip(own, earths, strict=True)]))]
        return [r._with(_density=one.like(best)) for r, one in zip(rivals, own, strict=True)]

    def replicate(self, earths: Earth, rng: np.random.Generator) -> Mapping[str, Replicates]:
        """The filtered trends, with Gaussian noise as large as the residuals near each lag."""
        series, left = self._density.trends.series, self._density.fit(self._seen(earths))[1]
        level = np.sqrt(gaussian_filter1d(left**2, _STEADY))
        simulated = series.values - left + level * rng.standard_normal(left.shape)
        axes = {"trend": np.array(["mean", "slowness"])[: left.shape[1]], "lag": series.lags}
        return {self.name: Replicates(series.values, simulated, "amplitude of the traces", axes)}

    def _judge(self, earths: Earth, modes: Array) -> Diagnosis:
        """The share of the mean trace that is ``explained``, and a warning if it is small."""
        found, density = self._diagnosis(earths), self._density
        left = density.fit(thinned(earths.take(modes == 0), _DRAWS))[1][:, 0]
        # What the events' own noise leaves is no fault of the model.
        noise = float(density.trends.scatter.mean())
        power = max(float((density.trends.series.values[0] ** 2).mean()) - noise, noise)
        explained = 1 - max(float((left**2).mean()) - noise, 0) / (power + 1e-300)
        found.entries["fit"] = {"explained": explained, "gauss": density.series.pulse.gauss}
        if self._model.has_water:
            found.entries["fit"]["ringing"] = density.series.ringing._asdict()
        found.rays = [Rays(self.gather.back_azimuth, self._of_events, clear=explained > _CLEAR)]
        if explained <= _EXPLAINED:
            message = (
                f"The model explains only {max(explained, 0):.0%} of the mean trace beyond the "
                "noise of the events. The basin may need more layers, or may not be flat."
            )
            found.notices.insert(0, Notice("misfit", message))
        return found

    def _of_events(self, which: Array) -> Self:
        aligned = replace(self.aligned, events=tuple(compress(self.aligned.events, which)))
        some = replace(self.gather, events=tuple(compress(self.gather.events, which)))
        return self._with(_part=self.binned, gather=some, aligned=aligned)

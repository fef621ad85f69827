"""Synthetic traces with the rays, pulse and noise of a real station."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import Trace
from bayesrf.earth.layers import Earth
from bayesrf.forward.ground import Ground
from bayesrf.forward.synthetic import receiver_function
from bayesrf.likelihood.binning import pulse_of
from bayesrf.signal.pulse import has_direct_p

_LEAST_EVENTS = 4
_STEP = 0.05  # s


class TemplateStation:
    """A station whose Earth can be exchanged.

    Its noise is its own: what each radial has beyond the smooth change with slowness, and the
    whole of each transverse, under a random sign. `earth` is a typical one, which only sets the
    size of arrivals against that noise.
    """

    def __init__(self, gather: Gather, earth: Earth, latest: float) -> None:
        # Each filter has its own pulse and scale.
        usual = Counter(event.radial.gauss for event in gather.events).most_common(1)[0][0]
        self.gather = gather = gather.without(
            lambda trace: None if trace.gauss == usual else "not of the station's commonest filter"
        )
        if len(gather) < _LEAST_EVENTS:
            raise InputError(
                f"{gather.station}: {len(gather)} events do not show their noise; give at least "
                f"{_LEAST_EVENTS}, or leave the data out and use `events` and `noise`"
            )
        self.pulse, self._kind = pulse_of(gather), (gather.frame, gather.phase)
        lags = np.arange(-10, min(latest, gather.ends.max()), _STEP)
        radials, slowness = gather.sample(lags, 0).astype(float), gather.slowness
        size = (radials[:, lags > 2] ** 2).mean(axis=1)
        root = 1 / np.sqrt(np.maximum(size, np.median(size) / 5) + 1e-300)
        powers = np.vander(slowness - slowness.mean(), 1 + (len(gather) >= 8) + (len(gather) >= 20))
        smooth = powers @ np.linalg.lstsq(powers * root[:, None], radials * root[:, None], 1e-6)[0]
        mean = np.average(radials, axis=0, weights=root**2)
        self._has_direct_p = gather.frame.radial == "R" and has_direct_p(lags, mean)
        self._lags = lags
        predicted = self._shaped(self._response(earth, float(np.median(slowness)), 0.0))[0]
        where = abs(lags) < 0.3 if self._has_direct_p else lags > self.pulse.reach
        scale = abs(mean[where]).max() / abs(predicted[where]).max()
        gain = np.sqrt(len(gather) / (len(gather) - powers.shape[1]))  # for what the fit took
        self._noise: list[list[Trace]] = []
        for event, own, fitted in zip(gather.events, radials, smooth, strict=True):
            parts = [(event.radial, gain * (own - fitted))]
            if event.transverse:
                parts.append((event.transverse, event.transverse.at(lags)))
            self._noise.append([_within(trace, lags, samples / scale) for trace, samples in parts])
        coda = lags[(lags > 2) & (lags < 25)]
        #: The typical rms of the radials' noise after P, over the vertical P peak.
        self.noise = float(np.median([radial.at(coda).std() for radial, *_ in self._noise]))

    def traces(self, earth: Earth | Ground, rng: np.random.Generator) -> ReceiverFunctions:
        """The station as it would record `earth`."""
        traces, rays = [], (self.gather.slowness, self.gather.back_azimuth)
        if isinstance(earth, Ground):
            clean = list(earth.responses(*rays, self._lags, self.pulse.gauss, *self._kind))
        else:
            clean = [self._response(earth, *ray) for ray in zip(*rays, strict=True)]
        for noises, both in zip(self._noise, clean, strict=True):
            for noise, samples in zip(noises, self._shaped(both), strict=False):
                signal = _within(noise, self._lags, samples).samples
                traces.append(replace(noise, samples=signal + rng.choice([-1, 1]) * noise.samples))
        return ReceiverFunctions(self.gather.station, tuple(traces))

    def _response(self, earth: Earth, slowness: float, baz: float) -> Array:
        return receiver_function(earth, slowness, baz, self._lags, self.pulse.gauss, *self._kind)

    def _shaped(self, both: Array) -> Array:
        """A radial and a transverse under the station's pulse."""
        pulse, lags = self.pulse, self._lags
        if not self._has_direct_p:
            both -= both[:, [abs(lags).argmin()]] * np.exp(-((pulse.gauss * lags) ** 2))
        blur = np.sqrt((pulse.ratio**-2 - 1) / 2) / (pulse.gauss * _STEP)
        return both - pulse.trough * gaussian_filter1d(both, blur)


def _within(trace: Trace, lags: Array, samples: Array) -> Trace:
    """`trace` with those samples, over the part of `lags` that it covers."""
    inside = (lags > trace.start - _STEP / 2) & (lags < trace.end + _STEP / 2)
    return replace(trace, start=float(lags[inside][0]), delta=_STEP, samples=samples[inside])

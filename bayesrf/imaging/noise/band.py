"""The band that is correlated, and what follows from it: sampling, windows and filters."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import map_coordinates

from bayesrf._types import Array
from bayesrf.io.raw.waveforms import Segment

FASTEST = 5.5  #: km/s: no Rayleigh wave arrives sooner, noise and all
_BELOW, _ABOVE = 0.6, 1.4  # the filter's feet, over the frequencies of its corners


def slowest(period: Any) -> Any:
    """The least group velocity (km/s) that is looked for at a period (s)."""
    return np.interp(np.log(period), np.log([0.5, 2, 5, 20]), [0.2, 0.5, 1.3, 1.8])


class Band(NamedTuple):
    """The periods (s) between which the filter is flat."""

    shortest: float
    longest: float

    @classmethod
    def about(cls, periods: Array) -> Self:
        """5 to 60 s for any periods within 8 to 40, so that other such periods cost no new work.

        It reaches well beyond the longest, since there the cycles are far apart.
        """
        longest = float(periods.max())
        return cls(min(5.0, float(periods.min()) / 1.5), max(1.5 * longest, min(60.0, 8 * longest)))

    @property
    def delta(self) -> float:
        """The sample interval, s."""
        return 2.0 ** math.floor(math.log2(self.shortest / 4))

    @property
    def window(self) -> float:
        """The length of the windows that are correlated, s."""
        return 3600.0 if self.longest <= 75 else 10_800.0

    def lags(self, distance: float) -> int:
        """How many samples on each side of lag 0 hold the waves over `distance` km, and noise."""
        wanted = distance / slowest(self.shortest) + 5 * self.longest
        return round(min(100 * math.ceil(wanted / self.delta / 100), self.window / 3 / self.delta))

    def gain(self, frequency: Array) -> Array:
        """The filter at frequencies in Hz."""
        low, high = 1 / self.longest, 1 / self.shortest
        ramps = np.interp(frequency, [_BELOW * low, low, high, _ABOVE * high], [0, 1, 1, 0])
        return np.asarray(np.sin(np.pi / 2 * ramps) ** 2)

    def resampled(self, segment: Segment, times: Array, response: Any = None) -> Array:
        """`segment` at `times`, without what is above the band, and shifted by nothing.

        With a `response`, a function of Hz, it is also filtered and divided by that.
        """
        start, delta, samples = segment
        size = next_fast_len(len(samples) + round(4 * self.longest / delta), real=True)
        count = next_fast_len(math.ceil(size * delta / self.delta), real=True)
        spectrum = rfft(samples, size)[: count // 2 + 1] * (count / size)
        frequency = rfftfreq(size, delta)[: len(spectrum)]
        if response is None:
            spectrum *= self.gain(np.maximum(frequency, 1 / self.shortest))
        else:
            passed = (gain := self.gain(frequency)) > 0
            spectrum *= gain
            spectrum[passed] /= response(frequency[passed])
        position = (times - start) * count / (size * delta)
        return np.asarray(map_coordinates(irfft(spectrum, count), [position], order=5, mode="wrap"))

"""The Gaussian low-pass of receiver functions, and the band-pass of their stacks."""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from bayesrf._errors import InputError, Numbers, parse_range
from bayesrf._types import Array


def gaussian(omega: Array, gauss: float) -> Array:
    """exp(-w²/4a²) at angular frequencies `omega` (rad/s), for a = `gauss`."""
    return np.exp(-np.minimum((omega / (2 * gauss)) ** 2, 200))


def widen(samples: Array, delta: float, gauss: float, wanted: float) -> Array:
    """`samples` whose pulses have the Gaussian a `gauss`, as if made with the lower one `wanted`.

    A pulse keeps its peak. The series, `delta` (s) between samples, is mirrored at its ends, so
    that direct P stays whole in a trace that starts on it.
    """
    omega = np.linspace(0, np.pi / delta, len(samples))
    gain = gaussian(omega, (wanted**-2 - gauss**-2) ** -0.5) * gauss / wanted
    return idct(dct(samples.astype(float), 1) * gain, 1)


class Band(NamedTuple):
    """The corners (Hz) of a two-pole Butterworth band-pass that is run both ways."""

    low: float
    high: float

    def gain(self, frequency: Array) -> Array:
        """The response at `frequency` (Hz)."""
        passed = frequency**4 / (frequency**4 + self.low**4) if self.low else 1.0
        return passed / (1 + (frequency / self.high) ** 4)

    @classmethod
    def parse(cls, name: str, given: Numbers) -> "Band":
        """The argument `name`: a pair, or the text FROM:TO."""
        band = cls(*parse_range(name, given, 0, 20, "Hz"))
        if band.high < 0.1:
            raise InputError(f"`{name}={given}`: give an upper corner from 0.1 to 20 Hz")
        return band

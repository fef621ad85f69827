"""The Gaussian low-pass of receiver functions."""

import numpy as np
from scipy.fft import dct, idct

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

"""A source and its responses as spectra, and the way back to receiver functions."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from bayesrf._types import Array
from bayesrf.signal.filters import gaussian


class Spectra:
    """Windows of equal length, with zeros to `padding` times that length, which is 2 or more.

    Parameters
    ----------
    source, responses
        One series and several, `delta` (s) between samples.
    gauss
        The a of exp(-w²/4a²).
    lead, length
        How many lags are wanted before zero, and from zero on.
    """

    def __init__(
        self,
        source: Array,
        responses: Array,
        delta: float,
        gauss: float,
        lead: int,
        length: int,
        padding: int,
    ) -> None:
        if responses.shape[1:] != source.shape or not 0 <= lead < len(source) >= length > 0:
            raise ValueError("responses need the source's length, and lags must lie within it")
        self.delta, self.lead, self.length, self.count = delta, lead, length, len(source)
        self.size = next_fast_len(padding * (len(source) + lead), real=True)
        self.source, self.responses = rfft(source, self.size), rfft(responses, self.size)
        self.omega = 2 * np.pi * np.fft.rfftfreq(self.size, delta)
        self.gaussian = gaussian(self.omega, gauss)

    def of_series(self, series: Array) -> Array:
        """The spectra of series that start at the first wanted lag."""
        return rfft(series, self.size) * np.exp(1j * self.omega * self.lead * self.delta)

    def to_lags(self, ratios: Array) -> Array:
        """`ratios` under the Gaussian, at the wanted lags."""
        series = irfft(ratios * self.gaussian, self.size)
        return np.roll(series, self.lead, axis=-1)[..., : self.lead + self.length]

    def fit(self, trace: Array) -> float:
        """The percentage of the first response's filtered power that `trace` explains."""
        both = self.of_series(trace) * self.source, self.responses[0] * self.gaussian
        predicted, observed = irfft(both, self.size)
        powers = (predicted @ predicted) * (observed @ observed)
        return float(100 * (predicted @ observed) ** 2 / powers) if powers > 0 else 0.0

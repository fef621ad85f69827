"""The frequency bands and weights of the autocorrelation stack, and traces filtered to them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import ifft, next_fast_len, rfft, rfftfreq

from bayesrf._errors import InputError, Numbers, check_count, parse_numbers
from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.signal.filters import Band

_WEIGHTS = "three numbers for Ps, PpPs and PpSs, none negative and at least two above 0"
_LEAD = 5.0  # s before direct P, so that the filter sees the whole of its pulse


@dataclass(frozen=True)
class LayerOptions:
    """How to stack. The defaults are those of Audet et al. (2009)."""

    ps_band: Band = Band(0.05, 2.0)  # noqa: RUF009 (a tuple)
    multiple_band: Band = Band(0.05, 1.0)  # noqa: RUF009
    weights: tuple[float, ...] = (0.5, 0.5, 0.0)
    bootstrap: int = 100

    @classmethod
    def parse(
        cls, ps_band: Numbers, multiple_band: Numbers, weights: Numbers, bootstrap: int
    ) -> "LayerOptions":
        """The options as a user gives them, checked."""
        shares = parse_numbers("weights", weights, 3, _WEIGHTS)
        if min(shares) < 0 or np.count_nonzero(shares) < 2:
            raise InputError(f"`weights={weights}`: give {_WEIGHTS}")
        return cls(
            Band.parse("ps_band", ps_band),
            Band.parse("multiple_band", multiple_band),
            tuple(share / sum(shares) for share in shares),
            check_count("bootstrap", bootstrap, 0, 2000),
        )

    def band(self, phase: str) -> Band:
        """The band in which `phase` is read."""
        return self.ps_band if phase == "Ps" else self.multiple_band


class Filtered(NamedTuple):
    """Analytic traces (event, lag) from direct P on, `step` (s) apart; NaN past their ends."""

    traces: Array
    step: float

    @property
    def lags(self) -> Array:
        """Of the samples, s."""
        return self.step * np.arange(self.traces.shape[1])


def band_pass(gather: Gather, band: Band, latest: float, component: int = 0) -> Filtered:
    """The radials (0) or transverses (1) in `band`, up to lag `latest` (s)."""
    step = min(0.05, max(0.05 / band.high, 0.01))
    lead = round(_LEAD / step)
    lags = step * np.arange(-lead, min(latest, gather.ends.max()) / step + 1)
    size = next_fast_len(2 * len(lags))
    # Twice the positive frequencies and none of the negative ones: the analytic signal.
    gain = (2 * band.gain(rfftfreq(size, step))).astype(np.float32)
    gain[0] /= 2
    traces = ifft(rfft(gather.sample(lags, component), size) * gain, size)[:, lead : len(lags)]
    return Filtered(np.where(lags[lead:] < gather.ends[:, component, None], traces, np.nan), step)

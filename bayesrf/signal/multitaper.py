"""Extended-time multitaper deconvolution (Park & Levin 2000; Helffrich 2006), with its variance.

Slepian tapers slide along the record, and each one's transforms are added with their phases. With
the tapers and the overlap of Shibutani et al. (2008) every time gets the same weight, so that late
arrivals keep their size.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import dpss

from bayesrf._types import Array
from bayesrf.signal.spectra import Spectra

_SPAN, _STEPS = 50.0, 4  # s that a sliding taper lasts, and the steps in which it moves that far
_BANDWIDTH, _TAPERS = 4.0, 3  # its time-bandwidth product, and how many there are
_FLOOR = 1e-6  # of the source's greatest power: the least damping
_COHERENT = 30.0  # s of lag within which a receiver function counts as signal


def multitaper(source: Array, responses: Array, noise: Array, spectra: Spectra) -> Array:
    """The spectral ratios of `responses` to `source`, at the frequencies of `spectra`.

    With Y the transforms under taper k, they are Σ Y*(source) Y(response) / (Σ |Y(source)|² + S),
    where S is the power that `noise`, a stretch of the source before its onset, has in the record.
    """
    tapers = _sliding_tapers(len(source), spectra.delta)
    own = rfft(tapers * source, spectra.size)
    cross = (rfft(tapers * responses[:, None], spectra.size) * own.conj()).sum(axis=1)
    power = (abs(own) ** 2).sum(axis=0)
    return cross / (power + _mean_power(noise, spectra, 2.5) + _FLOOR * power.max())


def ratio_variance(ratios: Array, gain: Array, spectra: Spectra) -> Array:
    """The variance of the spectrum of each ratio's trace, over the power of its Gaussian pulse.

    It is Park & Levin's (1 - C²) |H|² / C², for a ratio H and a squared coherence C². Added up, the
    sliding tapers are all but equal, and would find any two records coherent. So C² is the share of
    a response's multitaper power that the source explains through the first 30 s of its trace.

    Parameters
    ----------
    ratios
        From `multitaper`, for the first responses of `spectra`.
    gain
        The ratio of the source to itself, which damping keeps under 1.

    Returns
    -------
    A row for each ratio, at the frequencies of `spectra`.
    """
    kept = spectra.lead + min(round(_COHERENT / spectra.delta), spectra.count // 4, spectra.length)
    early = np.roll(irfft(ratios, spectra.size), spectra.lead, axis=1)[:, :kept]
    predicted, lags = spectra.of_series(early) * spectra.source, spectra.lead + spectra.length
    left = irfft(spectra.responses[: len(ratios)] - predicted, spectra.size)[:, : spectra.count]
    # The lags that are kept have taken up their share of the noise.
    incoherent = _mean_power(left, spectra, _BANDWIDTH) / max(1 - kept / spectra.count, 0.25)
    power = abs(spectra.source) ** 2
    passed = gain**2 / (power + _FLOOR * power.max())
    # A trace holds only some of the lags, and its length limits its resolution in frequency.
    passed = uniform_filter1d(passed, max(spectra.size // lags, 1)).clip(0)
    return incoherent * passed * min(lags / spectra.count, 1)


@lru_cache(8)
def _sliding_tapers(count: int, delta: float) -> Array:
    """Each taper, added up over all its places. Their squares add up to 1 on average."""
    step = max(round(_SPAN / _STEPS / delta), 3)
    tapers = dpss(_STEPS * step, _BANDWIDTH, _TAPERS, sym=False)
    period = tapers.reshape(_TAPERS, _STEPS, step).sum(axis=1)
    return period[:, np.arange(count) % step] / np.sqrt((period**2).sum() / step)


def _mean_power(series: Array, spectra: Spectra, bandwidth: float) -> Array:
    """The power that noise like each of `series` has in a whole record, by fixed Slepian tapers."""
    if (count := series.shape[-1]) <= 2 * bandwidth:
        return np.zeros((*series.shape[:-1], len(spectra.omega)))
    tapered = _fixed_tapers(count, bandwidth) * series[..., None, :]
    return (abs(rfft(tapered, spectra.size)) ** 2).mean(axis=-2) * spectra.count


@lru_cache(8)
def _fixed_tapers(count: int, bandwidth: float) -> Array:
    return dpss(count, bandwidth, round(2 * bandwidth) - 2)

"""Every deconvolution, in one convention: the source by itself peaks at 1, at lag 0."""

from typing import NamedTuple

import numpy as np
from scipy.fft import rfft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from bayesrf._types import Array
from bayesrf.processing.settings import Recipe, is_cut_close, quiet_until
from bayesrf.signal.iterative import iterative
from bayesrf.signal.maximum_entropy import maximum_entropy
from bayesrf.signal.spectra import Spectra

_LEAD = 10.0  # s of receiver function before P
_LEVELS = 1e-5, 0.01  # of the source's greatest power: the range of a water level set by the noise
_LONG = 25.0  # s: longer periods hardly tell one crustal arrival from another
_SLOW, _CLEAR = (
    6.0,
    5.0,
)  # the period (s) of a P that is differentiated, if it stays so far over noise
_SMOOTHING = 0.06  # Hz, over which the noise's spectrum is averaged


class Deconvolved(NamedTuple):
    """Receiver functions from lag `start` (s), and the fit of the first, in percent."""

    traces: Array
    start: float
    fit: float


def deconvolve(
    motion: Array, onset: int, delta: float, recipe: Recipe, source: Array | None = None
) -> Deconvolved:
    """The rows of `motion` over the last, or over an array's estimate `source` of it.

    P is at sample `onset`, and samples are `delta` (s) apart.
    """
    if recipe.method == "iterative" and not recipe.filter_after:
        motion = _sharpened(motion, onset, delta, recipe.gauss)
    size = abs(motion[-1]).max()
    if not 0 < size < np.inf or not 0 < onset < motion.shape[1]:
        raise ValueError("the source needs a signal, and its onset has to lie in the window")
    lead, length = min(round(_LEAD / delta), onset), motion.shape[1] - onset
    rise, quiet = recipe.taper, quiet_until(-onset * delta)
    if is_cut_close(
        -onset * delta
    ):  # the taper must spare P, and lags need no samples of their own
        lead, rise = round(_LEAD / delta), min(rise, onset * delta + quiet)
    rows = taper(motion / size, delta, recipe.taper, rise)
    wavelet = rows[-1] if source is None else taper(source / size, delta, recipe.taper, rise)
    axis = delta, recipe.gauss, lead, length
    if recipe.method == "iterative":
        spectra = Spectra(wavelet, rows[:-1], *axis, padding=2)
        spikes = iterative(spectra, recipe.iterations, recipe.causal, not recipe.filter_after)
        traces = spectra.to_lags(np.vstack([spikes, np.ones_like(spectra.source)]))
    else:
        # The inverse of a source rings for several windows, and must not wrap around.
        spectra = Spectra(wavelet, rows, *axis, padding=8)
        power = abs(spectra.source) ** 2
        noise = _noise_power(motion[:, : onset + round(quiet / delta)] / size, spectra)
        floor = power.max() * (recipe.water_level or np.clip(noise.max() / power.max(), *_LEVELS))
        if recipe.method == "maximum-entropy":
            filters = maximum_entropy(wavelet, rows, lead, length, floor)
            traces = spectra.to_lags(spectra.of_series(filters))
        else:
            is_wiener = recipe.method == "wiener"
            below = power + noise + 1e-6 * power.max() if is_wiener else np.maximum(power, floor)
            traces = spectra.to_lags(spectra.responses * spectra.source.conj() / below)
            if recipe.water_level is None:
                _refill(traces, 1 - power / below, spectra)
    traces = traces[:-1] / traces[-1, lead]
    return Deconvolved(traces, -lead * delta, spectra.fit(traces[0]))


def taper(series: Array, delta: float, seconds: float = 5.0, rise: float | None = None) -> Array:
    """`series` with half a cosine over those `seconds`, or a quarter of its length, at each end.

    `rise` gives other seconds for its start.
    """
    weights = np.ones(series.shape[-1])
    for end, span in ((weights, seconds if rise is None else rise), (weights[::-1], seconds)):
        count = min(round(span / delta), len(weights) // 4)
        end[:count] = np.sin(np.pi / 2 * np.arange(count) / max(count, 1)) ** 2
    return series * weights


def _sharpened(motion: Array, onset: int, delta: float, gauss: float) -> Array:
    """Differentiated, once or twice, if P is slow, as it is in displacement. That cancels.

    The first spike would otherwise fall between direct P and Ps, and later ones hardly move it.
    """
    lags = delta * (np.arange(motion.shape[1]) - onset)
    near, quiet = (lags > -2) & (lags < 30), lags < quiet_until(lags[0])
    period = _SLOW * max(2.5 / gauss, 1)  # a broad pulse hides a small shift
    for _ in range(2 if quiet.any() and near.any() else 0):
        source = gaussian_filter1d(motion[-1], 1 / (np.sqrt(2) * gauss * delta))
        rate = np.gradient(source, delta)
        slow = 2 * np.pi * source[near].std() > period * rate[near].std()
        if not (slow and rate[near].std() > _CLEAR * rate[quiet].std()):
            break
        motion = np.gradient(motion, axis=1)
    return motion


def _noise_power(noise: Array, spectra: Spectra) -> Array:
    """The mean power spectrum that such noise has in a whole window."""
    window = np.hanning(noise.shape[1] + 2)[1:-1]
    power = (abs(rfft(noise * window, spectra.size)) ** 2).mean(axis=0)
    width = max(round(_SMOOTHING * spectra.size * spectra.delta), 1)
    return uniform_filter1d(power, width).clip(0) * spectra.count / max(window @ window, 1e-9)


def _refill(traces: Array, lost: Array, spectra: Spectra) -> None:
    """Put back the longest periods, of which the division has `lost` that share.

    Without them every arrival sits in a wide trough. Its depth shows before P, where there is
    nothing else. No more is put back than twice the largest arrival would have lost.
    """
    longest = np.minimum.accumulate(lost) * (spectra.omega < 2 * np.pi / _LONG)
    trough = spectra.to_lags(longest)
    before = slice(max(spectra.lead - round(2 / spectra.delta), 1))
    if (depth := trough[before].mean()) > 0:
        most = 2 * abs(traces).max(axis=1) / traces[-1, spectra.lead]
        traces += np.outer(np.clip(-traces[:, before].mean(axis=1) / depth, -most, most), trough)

"""Every deconvolution, in one convention: the source by itself peaks at 1, at lag 0."""

from typing import NamedTuple

import numpy as np
from scipy.fft import rfft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from bayesrf._types import Array
from bayesrf.processing.settings import Recipe, is_cut_close, quiet_until
from bayesrf.signal.iterative import iterative
from bayesrf.signal.maximum_entropy import maximum_entropy
from bayesrf.signal.multitaper import multitaper, ratio_variance
from bayesrf.signal.spectra import Spectra

_LEAD = 10.0  # s of receiver function before P
_LEVELS = 1e-5, 0.01  # of the source's greatest power: the range of a water level set by the noise
_S_SOURCE = -15.0  # s: the source of S begins here, since the coda of P is all that comes before
LONG = 25.0  #: s: longer periods hardly tell one crustal arrival from another
_SLOW, _CLEAR = (
    6.0,
    5.0,
)  # the period (s) of a P that is differentiated, if it stays so far over noise
_SMOOTHING = 0.06  # Hz, over which the noise's spectrum is averaged


class Deconvolved(NamedTuple):
    """Receiver functions from lag `start` (s), and the fit of the first, in percent.

    A multitaper `variance` has a row for each, at the frequencies of its real Fourier transform.
    """

    traces: Array
    start: float
    fit: float
    variance: Array | None = None


def deconvolve(
    motion: Array, onset: int, delta: float, recipe: Recipe, source: Array | None = None
) -> Deconvolved:
    """The rows of `motion` over the last, or over an array's estimate `source` of it.

    The wave is due at sample `onset`, and samples are `delta` (s) apart. Receiver functions of S
    are reversed in time and in sign.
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
    before, sign = motion[:, : onset + round(quiet / delta)] / size, 1
    if is_s := recipe.phase.name == "S":
        first = max(onset + round(_S_SOURCE / delta), 0)
        rows[-1] = np.pad(taper(motion[-1, first:] / size, delta, recipe.taper), (first, 0))
        before = before[-1:] * np.sqrt(1 - first / motion.shape[1])
        # Every lag after S is fitted, since its multiples there are far larger than Sp.
        rows, lead, length, sign = rows[:, ::-1], length - 1, onset + 1, -1
        wavelet = rows[-1]
    variance = None
    axis = delta, recipe.gauss, lead, length
    if recipe.method == "iterative":
        spectra = Spectra(wavelet, rows[:-1], *axis, padding=2)
        spikes = iterative(spectra, recipe.iterations, recipe.causal, not recipe.filter_after)
        traces = spectra.to_lags(np.vstack([spikes, np.ones_like(spectra.source)]))
    else:
        # The inverse of a source rings for several windows, and must not wrap around.
        spectra = Spectra(wavelet, rows, *axis, padding=8)
        ratios, lost = _ratios(wavelet, rows, before, spectra, recipe)
        if lost is not None and recipe.method == "multitaper":
            variance = ratio_variance(ratios[:-1], 1 - lost, spectra)
        traces = spectra.to_lags(ratios)
        if lost is not None and recipe.water_level is None:
            if is_s:
                traces += _longest_of_spikes(ratios, spectra)
            else:
                _refill(traces, lost, spectra)
    peak, unwanted = traces[-1, lead], max(lead - round(_LEAD / delta), 0)
    fit, traces = spectra.fit(traces[0] / peak), sign * traces[:-1, unwanted:] / peak
    if variance is not None:
        scale = (spectra.to_lags(np.ones(1))[lead] / peak) ** 2 * traces.shape[1] / (lead + length)
        omega = 2 * np.pi * np.fft.rfftfreq(traces.shape[1], delta)
        variance = scale * np.array([np.interp(omega, spectra.omega, row) for row in variance])
    return Deconvolved(traces, (unwanted - lead) * delta, fit, variance)


def taper(series: Array, delta: float, seconds: float = 5.0, rise: float | None = None) -> Array:
    """`series` with half a cosine over those `seconds`, or a quarter of its length, at each end.

    `rise` gives other seconds for its start.
    """
    weights = np.ones(series.shape[-1])
    for end, span in ((weights, seconds if rise is None else rise), (weights[::-1], seconds)):
        count = min(round(span / delta), len(weights) // 4)
        end[:count] = np.sin(np.pi / 2 * np.arange(count) / max(count, 1)) ** 2
    return series * weights


def _ratios(
    source: Array, rows: Array, noise: Array, spectra: Spectra, recipe: Recipe
) -> tuple[Array, Array | None]:
    """The spectra of `rows` over `source` and, of a division, the share that its damping loses."""
    if recipe.method == "multitaper":
        ratios = multitaper(source, rows, noise[-1], spectra)
        return ratios, 1 - ratios[-1].real
    power, level = abs(spectra.source) ** 2, _noise_power(noise, spectra)
    floor = power.max() * (recipe.water_level or np.clip(level.max() / power.max(), *_LEVELS))
    if recipe.method == "maximum-entropy":
        filters = maximum_entropy(source, rows, spectra.lead, spectra.length, floor)
        return spectra.of_series(filters), None
    is_wiener = recipe.method == "wiener"
    below = power + level + 1e-6 * power.max() if is_wiener else np.maximum(power, floor)
    return spectra.responses * spectra.source.conj() / below, 1 - power / below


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


def _longest_of_spikes(ratios: Array, spectra: Spectra) -> Array:
    """What to add to the traces of `ratios` for their longest periods to be the iterative method's.

    The window ends in the multiples of S, and a division makes a swell of that as high as Sp. No
    lags are empty, as those before P are, to show its size.
    """
    longest = np.exp(-np.minimum((spectra.omega * LONG / (2 * np.pi)) ** 2, 200))
    return spectra.to_lags((iterative(spectra, None, False, True) - ratios) * longest)


def _refill(traces: Array, lost: Array, spectra: Spectra) -> None:
    """Put back the longest periods, of which the division has `lost` that share.

    Without them every arrival sits in a wide trough. Its depth shows before P, where there is
    nothing else. No more is put back than twice the largest arrival would have lost.
    """
    longest = np.minimum.accumulate(lost) * (spectra.omega < 2 * np.pi / LONG)
    trough = spectra.to_lags(longest)
    before = slice(max(spectra.lead - round(2 / spectra.delta), 1))
    if (depth := trough[before].mean()) > 0:
        most = 2 * abs(traces).max(axis=1) / traces[-1, spectra.lead]
        traces += np.outer(np.clip(-traces[:, before].mean(axis=1) / depth, -most, most), trough)

"""A day of ground motion as the whitened spectra of its windows (Bensen et al. 2007)."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft, rfftfreq
from scipy.ndimage import maximum_filter1d, uniform_filter, uniform_filter1d

from bayesrf._types import Array
from bayesrf.imaging.noise.band import Band

_LOUD = 2.0  # times the day's usual level, above which a stretch is weighted down
_WATER = 1e-3  # of the strongest frequency: what is weaker is not raised in full
_SMOOTH = 31  # frequencies that the level of a spectrum is taken from
_NARROW = 7, 3  # windows and frequencies over which a line is looked for
_LINE = 1.4  # times the level, which chance seldom reaches over so many


def passed(band: Band) -> tuple[slice, Array]:
    """Which frequencies of a window are in the band, and its filter at those."""
    gain = band.gain(rfftfreq(round(band.window / band.delta), band.delta))
    first, last = np.flatnonzero(gain)[[0, -1]]
    return slice(first, last + 1), gain[first : last + 1]


def whitened(samples: Array, live: Array, band: Band) -> tuple[Array, Array]:
    """The spectra of half-overlapping windows, by frequency and window, and the size of each.

    A window's size is 1, less what gaps and earthquakes have taken from it.
    """
    even, weight = _normalised(samples, live, band)
    length = round(band.window / band.delta)
    taper = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length)
    windows, weights = (sliding_window_view(x, length)[:: length // 2] for x in (even, weight))
    size = np.sqrt(np.mean((weights * taper) ** 2, axis=1) * 2)
    spectra = rfft(windows * taper)[:, passed(band)[0]]
    level = uniform_filter1d(abs(spectra), _SMOOTH)
    level += _WATER * level.max(axis=1, keepdims=True) + 1e-30
    # A spectral line, such as the 26 s microseism, has one source and would ring at every lag.
    lines = maximum_filter1d(uniform_filter(abs(spectra) / level, _NARROW), _NARROW[1])
    level *= np.maximum(lines / _LINE, 1) ** 4
    return (spectra * (size[:, None] / level)).T.astype(np.complex64), size


def _normalised(samples: Array, live: Array, band: Band) -> tuple[Array, Array]:
    """With its octaves at one level, and weighted by their running absolute means; and the weight.

    An earthquake can outshine the noise at 30 s and hide under the microseism, so the loudest
    octave counts. Brought only to the noise's level it would still be far more coherent than the
    noise, so the weight falls as the square.
    """
    spectrum = rfft(samples.astype(np.float32))
    count = math.ceil(math.log2(band.longest / band.shortest))
    place = np.log(np.maximum(rfftfreq(len(samples), band.delta) * band.longest, 1e-9))
    place = np.clip(place * count / math.log(band.longest / band.shortest) - 0.5, 0, count - 1)
    shares = np.maximum(1 - abs(place - np.arange(count)[:, None]), 0).astype(np.float32)
    octaves = irfft(spectrum * shares, len(samples))
    span = round(2 * band.longest / band.delta)
    means = uniform_filter1d(abs(octaves), span)
    usual = np.median(means[:, np.flatnonzero(live == 1)[:: span // 4]], axis=1, keepdims=True)
    usual = np.maximum(usual, _WATER * usual.max()) + 1e-30
    loudness = maximum_filter1d((means / usual).max(axis=0), span // 2)
    weight = (live * (_LOUD / np.maximum(loudness, _LOUD)) ** 2).astype(np.float32)
    return (octaves / usual).sum(axis=0) * weight, weight

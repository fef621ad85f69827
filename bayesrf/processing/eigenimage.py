"""The P wave that the stations of an array share (Bostock & Rondenay 1999; Rossi et al. 2006)."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from bayesrf._types import Array
from bayesrf.processing.deconvolution import taper

_ALIGNED_ON = -5.0, 20.0  # s about P
_LARGEST_DELAY = 5.0  # s between two stations, beyond that of iasp91
_SHARPEST = 2.5  # Gaussian a of the traces that are correlated


def shared_sources(
    waves: Sequence[Array], onsets: Sequence[int], delta: float, rank: int
) -> tuple[list[Array], Array]:
    """Each station's part in the first `rank` eigenimages, and how it correlates with the first.

    `waves` hold P with its predicted onset at the samples `onsets`, `delta` (s) apart. Each
    result is on its own station's time axis and scale.
    """
    onset = max(onsets)
    starts = [onset - own for own in onsets]
    places = [slice(start, start + len(wave)) for start, wave in zip(starts, waves, strict=True)]
    room = max(place.stop for place in places) + round(4 * _LARGEST_DELAY / delta)
    size = next_fast_len(room, real=True)
    section = np.zeros((len(waves), size))
    for row, place, wave in zip(section, places, waves, strict=True):
        row[place] = taper(wave, delta)
    near = slice(*(max(onset + round(time / delta), 0) for time in _ALIGNED_ON))
    scale = np.linalg.norm(section, axis=1, keepdims=True)
    section /= scale
    omega = 2 * np.pi * np.fft.rfftfreq(size, delta)
    shift = np.exp(1j * omega * delays(section[:, near], delta)[:, None])
    aligned = irfft(rfft(section) * shift, size)
    left, values, right = np.linalg.svd(aligned, full_matrices=False)
    shared = irfft(rfft(left[:, :rank] * values[:rank] @ right[:rank]) / shift, size) * scale
    template = left[:, 0] * values[0] * np.sign(left[:, 0].sum())
    return [row[place] for row, place in zip(shared, places, strict=True)], template


def delays(section: Array, delta: float) -> Array:
    """How late each row is (s), by multichannel cross-correlation (VanDecar & Crosson 1990).

    The lags of all pairs are fitted by least squares under a zero mean. Pairs count by their
    correlation, and those that have skipped a cycle are then weighted down.
    """
    count, size = len(section), next_fast_len(2 * section.shape[1], real=True)
    omega = 2 * np.pi * np.fft.rfftfreq(size, delta)
    spectra = rfft(taper(section, delta), size) * np.exp(-((omega / (2 * _SHARPEST)) ** 2))
    spectra /= np.linalg.norm(irfft(spectra, size), axis=1, keepdims=True) + 1e-300
    reach = min(round(_LARGEST_DELAY / delta), size // 2 - 2)
    tried = np.arange(-reach - 1, reach + 2)
    lags, weights = np.zeros((2, count, count))
    for i in range(count - 1):
        near = irfft(spectra[i] * spectra[i + 1 :].conj(), size)[:, tried]
        peak = near[:, 1:-1].argmax(axis=1)[:, None] + 1
        before, top, after = np.take_along_axis(near, peak + np.arange(-1, 2), axis=1).T
        curvature = np.maximum(2 * top - before - after, 1e-12)
        between = np.clip(0.5 * (after - before) / curvature, -1, 1)
        lags[i, i + 1 :] = delta * (peak[:, 0] - reach - 1 + between)
        weights[i, i + 1 :] = top.clip(1e-3) ** 2
    lags, weights = lags - lags.T, weights + weights.T
    trust = weights
    for _ in range(4):
        late = np.linalg.solve(np.diag(trust.sum(axis=1)) - trust + 1, (trust * lags).sum(axis=1))
        trust = weights / (1 + ((lags - late[:, None] + late) / 0.1) ** 2)
    return late

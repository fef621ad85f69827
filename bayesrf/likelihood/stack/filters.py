"""What is done to the traces before they are stacked, whatever the Earth."""

from typing import NamedTuple

import numpy as np
from scipy.fft import ifft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import correlate

from bayesrf._types import Array
from bayesrf.forward.rays import incident
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.stack.constants import SMEARS
from bayesrf.signal.ringing import repeating

OVERLAP_STEPS = 96
_BASELINE = 5.0  # half-width of its running median, in reaches of the pulse


class Traces(NamedTuple):
    """The sums of `Binned` under the matched filter of each of `SMEARS`.

    Attributes
    ----------
    samples
        (bin, lag, 8): R, its Hilbert transform, T, its Hilbert transform, and the time derivatives
        of those four over the `frequency`. The lags of one smear follow those of another.
    first, step
        By smear: where its lag 0 lies in `samples`, and the time between its lags, s.
    frequency, reach, gain
        By smear: the filtered pulse's rms frequency (rad/s), how far it is felt (s), and its peak.
    overlap
        (smear, smear, lag, 6): one's pulse under the other's filter, and two derivatives, each as
        a real and an imaginary part. The lags run from 0 to the sum of the two reaches.
    rays
        (2, bin): north and east slowness, s/km.
    """

    samples: Array
    first: Array
    step: Array
    frequency: Array
    reach: Array
    gain: Array
    overlap: Array
    weights: Array
    ends: Array
    rays: Array


def coda_of(binned: Binned) -> Array:
    """The sums (bin, R or T, lag) without echoes of water or a basin, a baseline, or direct P."""
    lags, pulse, sums = binned.lags, binned.pulse, binned.sums.astype(float)
    if binned.echo:
        sums -= repeating(sums, lags, binned.echo, sums[:, 0].sum(axis=0))
    if binned.basin:
        delay, strength = _echo(binned, binned.basin)
        sums[..., delay:] += strength * sums[..., :-delay]
    # Removing a mean, or a high-pass, leaves a slow level. Arrivals do not pull a running median.
    weights = binned.weights[..., None] * (lags <= binned.ends[..., None])
    width = _BASELINE * pulse.reach / binned.step
    for own, weight in zip(sums.swapaxes(0, 1), weights.swapaxes(0, 1), strict=True):
        if (known := (lags > pulse.reach) & weight.any(axis=0)).any():
            mean = own.sum(axis=0)[known] / weight.sum(axis=0)[known]
            level = gaussian_filter1d(median_filter(mean, 2 * round(width) + 1), width / 2)
            own -= weight * np.interp(lags, lags[known], level)
    sums -= sums[..., [abs(lags).argmin()]] * pulse.analytic(lags)[0].real
    return sums * -np.expm1(-((pulse.gauss * lags.clip(0)) ** 4))


def _echo(binned: Binned, first_peak: float) -> tuple[int, float]:
    """The delay (samples) and strength of the reversed echo that best predicts the ringing.

    S reflects between a basin's floor and the surface, and so repeats every arrival (Yu et al.
    2015). The two-way time is at most about five times the delay of the first peak.
    """
    lags, reach, mean = binned.lags, binned.pulse.reach, binned.sums[:, 0].sum(axis=0, dtype=float)
    longest = reach + 5 * first_peak
    ringing = (lags > first_peak + reach / 2) & (lags < 3 * longest)
    match, power = (
        correlate(a, b)[len(lags) - 1 :]
        for a, b in [(-mean * ringing, mean), (1.0 * ringing, mean**2)]
    )
    strengths = np.clip(match / np.maximum(power, 1e-9 * power.max() + 1e-300), 0, 0.9)
    delays = np.arange(len(lags)) * binned.step
    best = max(int((strengths * match * (delays > 0.8 * reach) * (delays < longest)).argmax()), 1)
    return best, float(strengths[best])


def matched(binned: Binned, coda: Array, floor: float, smears: Array = SMEARS) -> Traces:
    """`coda` under the filters that best find each smeared pulse in noise of its own spectrum."""
    step, lead, pulse = binned.step, int(abs(binned.lags).argmin()), binned.pulse
    size = next_fast_len(coda.shape[2] + round(20 / step), real=True)
    omega, spectra = 2 * np.pi * np.fft.rfftfreq(size, step), rfft(coda.astype(np.float32), size)
    # Smoothed over 1 rad/s, so that no arrival later than a second or two is whitened away.
    noise = gaussian_filter1d(
        abs(spectra[:, 0].sum(axis=0)).astype(float) ** 2, 1 / omega[1], mode="mirror"
    )
    noise = noise / (noise[omega < 2 * pulse.gauss].mean() + 1e-300) + floor
    shapes = pulse.spectrum(omega) * np.exp(-0.5 * (omega * smears[:, None]) ** 2)
    power = (shapes**2 / noise).sum(axis=1)
    frequency = np.sqrt((shapes**2 / noise) @ omega**2 / power)
    # Scaled so that the sharp pulse keeps its peak, and noise has the same level under each filter.
    white = shapes / np.sqrt(noise * power[:, None])
    filters = white / np.sqrt(noise * power[0]) * np.pi / omega[1]
    every, parts = np.maximum(0.25 / (frequency * step), 1).astype(int), []
    for own, rate, skip in zip(filters, frequency, every, strict=True):
        both = (2 * own * [np.ones_like(omega), 1j * omega / rate]).astype(np.complex64)
        series = [
            ifft(spectra * one, size)[..., lead : coda.shape[2] + 2 * skip : skip] for one in both
        ]
        parts.append(np.concatenate(series, axis=1).swapaxes(1, 2))
    samples = np.ascontiguousarray(np.concatenate(parts, axis=1)).view(np.float32)
    first = np.cumsum([0, *(part.shape[1] for part in parts[:-1])])
    reach, gain = 2.25 * np.sqrt(2) / frequency, np.sqrt(power / power[0])  # as for a Gaussian
    overlap = _overlaps(white, omega, frequency, reach)
    rays = incident(binned.slowness, binned.back_azimuth)
    known = binned.weights, binned.ends, rays
    return Traces(samples, first, step * every, frequency, reach, gain, overlap, *known)


def _overlaps(white: Array, omega: Array, frequency: Array, reach: Array) -> Array:
    band = np.flatnonzero(white[0] > 1e-4 * white[0].max())[-1]
    white, omega, shares = white[:, :band], omega[:band], np.linspace(0, 1, OVERLAP_STEPS + 1)
    # Brought smoothly to zero, so that distant phases are exactly independent.
    taper = np.sin(np.pi / 2 * np.minimum(4 * (1 - shares), 1)) ** 2
    table = np.zeros((len(white), len(white), len(shares) + 1, 3), complex)
    for k, m in np.ndindex(table.shape[:2]):
        turns = np.vander(np.exp(1j * omega * (reach[k] + reach[m]) * shares[1]), len(shares), True)
        orders = [np.ones(band), 1j * omega, omega**2 / (frequency[k] * frequency[m])]
        table[k, m, :-1] = (white[k] * white[m] * orders @ turns * taper).T
    return table.view(float)

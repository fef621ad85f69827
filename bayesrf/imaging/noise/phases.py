"""The phase of the Rayleigh wave in each correlation, but for whole cycles.

Noise from all sides has the real cross-spectrum J₀(kr) (Aki 1957). So the correlation's two sides,
folded onto each other, have the spectrum of a Hankel function, whose phase lag is
kr - π/4 - 1/(8kr). Narrow filters find the wave's arrival at each frequency. Its dispersion is
then taken out, and what is left of the phase is read through the same filters.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import ifft, irfft, next_fast_len, rfft, rfftfreq
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d, label
from scipy.special import stdtrit

from bayesrf._types import Array, Progress
from bayesrf.data.correlations import Correlations
from bayesrf.imaging.noise.band import FASTEST, Band, slowest

STEP = 0.04  #: between the filters, in the log of frequency
WIDTH = 0.15  #: the sd of a filter, over its frequency
MIN_SNR = 5.0  #: the envelope over the noise's rms, for a measurement
_FOLLOWED, _DETECTED = 3.5, 6.5  # the same, all along a run and somewhere in it
_SHORTEST_RUN = 9  # filters: chance alone lifts about half as many at once
_OFF_CENTRE = 0.6  # of a filter's sd: beyond this it hears only its neighbours' frequencies
FEWEST = 4  #: sub-stacks that have a scatter
_BRISK = (8, 20, 40), (3.8, 4.4, 4.8)  # s, and km/s that no Rayleigh group seems to reach
_STIFF = 1.0  # filters' sd over which the arrival times are smoothed, or their noise would pass
_FITTED = 1.1  # some still does, and the phases scatter by this much more
_ALIKE = 0.01  # what a side may differ from its copy by, after resampling
_WATER = 0.02  # of the strongest frequency: what is weaker is not raised in full


class Phases(NamedTuple):
    """By pair and frequency.

    Attributes
    ----------
    frequency
        Rising, Hz.
    run
        Numbers the pair's stretches of frequency over which the wave was followed; elsewhere 0.
    phase, sd
        kr - 1/(8kr), less whole cycles that are the same along a run, and its error; radians.
    snr
        The wave's envelope over the rms of the noise; NaN if the lags hold no noise.
    skew, lean
        The two sides' difference over their sum, as imaginary and real part. The first is half of
        what their phases differ by, if they are alike in size. The second is ±1 if only one has a
        wave, and NaN if they were folded already.
    early
        1 where the strongest arrival is too early for a wave along the path, 0 where it is not,
        and NaN where there is none or the path is too short to tell.
    """

    frequency: Array
    run: Array
    phase: Array
    sd: Array
    snr: Array
    skew: Array
    lean: Array
    early: Array


class Filters:
    """Gaussians across the band, for correlations with `count` lags on each side of 0."""

    def __init__(self, band: Band, count: int) -> None:
        ends = -np.log([band.longest, band.shortest])
        self.centre = np.exp(np.arange(ends[0], ends[1] + STEP / 2, STEP))
        self.band, self.size = band, next_fast_len(2 * count + 1, real=True)
        self.frequency = rfftfreq(self.size, band.delta)
        self.offset = (self.frequency / self.centre[:, None] - 1) / WIDTH
        self.gains = np.exp(-0.5 * self.offset**2).astype(np.float32)

    def flattened(self, rows: Array) -> Array:
        """Two-sided correlations in the band, with the spectrum of their sum made level.

        Other programs do not all whiten, and a slope would pull each filter off its frequency.
        """
        spectra = rfft(rows, self.size)
        power = self.gains @ abs(spectra.sum(axis=0)) ** 2 / self.gains.sum(axis=1)
        level = np.sqrt(gaussian_filter1d(power, WIDTH / STEP, mode="nearest"))
        level = np.interp(self.frequency, self.centre, level + _WATER * level.max() + 1e-30)
        gain = (self.band.gain(self.frequency) / level).astype(np.float32)
        return np.asarray(irfft(spectra * gain, self.size)[:, : rows.shape[1]])


def measure(data: Correlations, filters: Filters, progress: Progress) -> Phases:
    """Of every pair."""
    shape = len(data.pairs), len(filters.centre)
    found = Phases(filters.centre, np.zeros(shape, dtype=int), *np.full((6, *shape), np.nan))
    for pair, weights in enumerate(data.weights):
        progress("measuring", pair / len(data.pairs))
        rows = filters.flattened(data.substacks[pair, weights > 0])
        middle, count = rows.shape[1] // 2, round(data.reach[pair] / data.delta) + 1
        ahead, behind = rows[:, middle:][:, :count], rows[:, middle::-1][:, :count]
        folded = ahead + behind
        folded[:, 0] /= 2
        spectra, odd = rfft(folded, filters.size), rfft((ahead - behind).sum(axis=0), filters.size)
        envelope = abs(ifft(filters.gains * spectra.sum(axis=0), filters.size, norm="forward"))
        arrival, height = _arrivals(envelope[:, :count], data.distance[pair], filters)
        noise = _noise_in_lags(envelope[:, :count], arrival, filters)
        if has_scatter := len(rows) >= FEWEST:
            noise = np.fmax(noise, _scattered_noise(spectra, weights[weights > 0], count, filters))
        found.snr[pair] = height / noise
        found.early[pair] = _early(envelope[:, :count], noise, data.distance[pair], filters)
        is_folded = abs(odd).sum() < _ALIKE * abs(spectra.sum(axis=0)).sum()
        for run in _runs(arrival, found.snr[pair], filters.centre):
            phase, reading, is_centred = _matched(spectra.sum(axis=0), arrival, run, filters)
            parts = spectra @ reading.T
            sd = noise[run]
            if has_scatter:
                scatter = parts.imag.std(axis=0, ddof=1) * np.sqrt(len(rows))
                sd = np.maximum(sd, scatter * _widened(len(rows) - 1))
            # A hole in the spectrum may hide a cycle, so it parts the run.
            found.run[pair, run] = is_centred * (label(is_centred)[0] + found.run[pair].max())
            found.phase[pair, run], size = phase, parts.sum(axis=0).real
            found.sd[pair, run] = _FITTED * sd / size
            ratio = reading @ odd / size
            found.skew[pair, run] = ratio.imag
            found.lean[pair, run] = np.nan if is_folded else ratio.real
    return found


def _arrivals(envelope: Array, distance: float, filters: Filters) -> tuple[Array, Array]:
    """By filter, the time (s) and the height of the peak among Rayleigh waves' group velocities.

    The height is 0 if that is only the flank of something outside, or too near lag 0 to be told.
    """
    period, lags = 1 / filters.centre, filters.band.delta * np.arange(envelope.shape[1])
    first = np.maximum(distance / FASTEST, 0.7 * period)
    last = np.minimum(distance / slowest(period), lags[-1] - 2 * period)
    within = (lags >= first[:, None]) & (lags <= last[:, None])
    rows, peak = np.arange(len(period)), np.where(within, envelope, 0).argmax(axis=1)
    before, top, after = (envelope[rows, np.clip(peak + n, 0, len(lags) - 1)] for n in (-1, 0, 1))
    is_peak = within[rows, peak] & (top > before) & (top >= after)
    return filters.band.delta * (peak + vertex(before, top, after)), top * is_peak


def _early(envelope: Array, noise: Array, distance: float, filters: Filters) -> Array:
    """See `Phases`. What stands at lag 0 may be body waves or electronics, and is passed over."""
    lag = filters.band.delta * envelope.argmax(axis=1)
    soonest = distance / np.interp(1 / filters.centre, *_BRISK)
    is_told = (envelope.max(axis=1) >= _DETECTED * noise) & (lag * filters.centre > 0.7)
    return np.where(is_told & (soonest * filters.centre > 2), lag < soonest, np.nan)


def vertex(before: Any, top: Any, after: Any) -> Any:
    """How far past `top` the parabola through three samples peaks; 0 unless `top` is a peak."""
    is_peak = (top > before) & (top >= after)
    return (after - before) / np.where(is_peak, 2 * (2 * top - before - after), np.inf)


def _noise_in_lags(envelope: Array, arrival: Array, filters: Filters) -> Array:
    """By filter, the rms well after the wave; or if the lags are too few, all around it; or NaN."""
    period, arrival = 1 / filters.centre[:, None], arrival[:, None]
    lags = filters.band.delta * np.arange(envelope.shape[1])

    def rms(within: Array, width: float) -> Array:
        """Widened for how little of it there is."""
        # Some programs taper their last lags.
        cycles = (within & (lags <= 0.95 * lags[-1] - period)) * filters.band.delta / period
        sums = (envelope**2 * period * cycles).sum(axis=1), cycles.sum(axis=1)
        total, count = gaussian_filter1d(sums, width / STEP, mode="nearest")
        freedom = np.where(count * width > 0.5, 8 * width * count, np.nan)
        return np.asarray(np.sqrt(total / (count + 1e-30) / period[:, 0] / 2) * _widened(freedom))

    first = 1.3 * arrival + 3.5 * period
    # Far lags have less of each window in them.
    after = rms((lags >= first) & (lags <= first + 15 * filters.band.longest), WIDTH)
    if np.isfinite(after).all():
        return after
    around = rms(abs(lags - arrival) > 0.15 * arrival + 2.5 * period, 3 * WIDTH)
    return np.where(np.isnan(after), around, after)


def _scattered_noise(spectra: Array, weights: Array, count: int, filters: Filters) -> Array:
    """By filter, the stack's rms error over its `count` lags, from how the sub-stacks differ."""
    shares = weights / weights.sum()
    power = (abs(spectra - shares[:, None] * spectra.sum(axis=0)) ** 2).sum(axis=0)
    power *= filters.size / count / (1 - shares @ shares)
    return np.asarray(np.sqrt(filters.gains**2 @ power / 2))


def _widened(freedom: Array | int) -> Array:
    """What makes 1.96 of an estimated sd a 95% interval."""
    return np.asarray(stdtrit(freedom, 0.975) / 1.96)


def _runs(arrival: Array, snr: Array, frequency: Array) -> Iterator[slice]:
    """The stretches over which one arrival is followed with no jump, so that no cycle is lost."""
    is_heard = snr >= _FOLLOWED
    is_near = abs(np.diff(arrival)) < 0.5 / frequency[1:] + STEP * arrival[1:]
    breaks = np.flatnonzero(~(is_near & is_heard[1:] & is_heard[:-1])) + 1
    for first, last in zip(np.r_[0, breaks], np.r_[breaks, len(snr)], strict=True):
        if last - first >= _SHORTEST_RUN and snr[first:last].max() >= _DETECTED:
            yield slice(first, last)


def _matched(
    spectrum: Array, arrival: Array, run: slice, filters: Filters
) -> tuple[Array, Array, Array]:
    """Along a run: the phase, the filters that make the wave real, and which can be trusted."""
    centre, gains, delay = filters.centre[run], filters.gains[run], arrival[run]
    for _ in range(2):
        delay = gaussian_filter1d(delay, _STIFF * WIDTH / STEP, mode="nearest")
        everywhere = np.interp(filters.frequency, centre, delay)
        model = 2 * np.pi * cumulative_trapezoid(everywhere, filters.frequency, initial=0)
        turn = np.exp(1j * model).astype(np.complex64)
        total = gains @ (spectrum * turn)
        left = np.unwrap(-np.angle(total))
        delay = delay + np.gradient(left, centre) / (2 * np.pi)
    offset = ((gains * filters.offset[run]) @ (spectrum * turn) / total).real
    phase = np.interp(centre, filters.frequency, model) + left + np.pi / 4
    return phase, gains * turn * np.exp(1j * left)[:, None], abs(offset) < _OFF_CENTRE

"""From events to what the stack kernel reads: weighted sums of traces with nearly one ray."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d, median_filter

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Frame
from bayesrf.signal.pulse import Pulse, measure_pulse

_CODA = (2.0, 35.0)  # s after P. Not before P, which iterative deconvolution often leaves at zero.
_WEIGHT_CAP = 5.0  # times the median
_BIN = 0.002, 3.0  # s/km and degrees: arrivals within a bin differ by a few hundredths of a second
_END_BIN = 5.0  # s: traces of one bin are read up to the end of the shortest
_MAX_BINS = 300
_BASELINE = 5.0  # half-width of its running median, in reaches of the pulse
_CHUNK = 64


@dataclass(frozen=True, eq=False)
class Binned:
    """Traces without their direct P, on one lag axis from 0, summed by ray.

    Attributes
    ----------
    slowness, back_azimuth
        The mean ray of each bin, s/km and degrees.
    samples
        (bin, lag, 8): sums of weight times trace. The last axis holds R, its Hilbert transform,
        T, its Hilbert transform, and then the time derivatives of those four.
    weights
        (bin, 2): sums of the weights of R and T.
    ends
        (bin, 2): the lags up to which R and T hold data, s.
    step
        Between lags, s.
    peak
        The largest value of the mean radial trace, on the scale of `samples`.
    radial
        (bin, lag): the sums of R as they were, with direct P, from some lags before it.
    claimed
        The Gaussian a of the headers, if they give one.
    frame
        How the records were rotated: R and T may stand for Q and T, or for SV and SH.
    """

    slowness: Array
    back_azimuth: Array
    samples: Array
    weights: Array
    ends: Array
    step: float
    pulse: Pulse
    peak: float
    radial: Array
    claimed: float | None
    frame: Frame

    def take(self, which: Array) -> "Binned":
        """Some of the bins."""
        names = "slowness", "back_azimuth", "samples", "weights", "ends", "radial"
        return replace(self, **{name: getattr(self, name)[which] for name in names})

    def by_slowness(self) -> "Binned":
        """Fewer bins, for flat layers, where the back-azimuth does not matter."""
        cells = np.ceil(np.column_stack([self.slowness / _BIN[0], self.ends / _END_BIN]))
        which = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        members = [which == cell for cell in range(which.max() + 1)]
        slowness = [np.average(self.slowness[m], weights=self.weights[m, 0]) for m in members]
        return replace(
            self,
            slowness=np.array(slowness),
            back_azimuth=np.zeros(len(members)),
            samples=np.array([self.samples[m].sum(axis=0) for m in members]),
            radial=np.array([self.radial[m].sum(axis=0) for m in members]),
            weights=np.array([self.weights[m].sum(axis=0) for m in members]),
            ends=np.array([self.ends[m].min(axis=0) for m in members]),
        )


def bin_traces(gather: Gather, latest: float, flat: bool, gauss: float | None = None) -> Binned:
    """Weigh and bin the events, keeping lags up to `latest` (s).

    For a `flat` Earth the transverse is not needed. `gauss` states the pulse in place of
    measuring it.
    """
    radial_weights, gain, pulse, claimed = survey(gather, gauss)
    step = 0.125 / pulse.gauss
    ends = np.minimum(gather.ends, latest) * [1, not flat]
    lead = round(4 * pulse.reach / step)
    lags = step * np.arange(-lead, int(ends.max() / step) + 2)
    which, count = _assign(gather, ends, flat)
    sums = np.zeros((count, 2, len(lags)))
    weights = np.zeros((len(gather), 2))
    weights[:, 0] = radial_weights
    radial = np.zeros((count, len(lags)), dtype=np.float32)
    for component in range(1 if flat else 2):
        traces = gather.sample(lags, component)
        traces *= gain[:, None]
        if component == 1:
            weights[:, 1] = _transverse_weights(gather, lags, traces, radial_weights)
        else:
            np.add.at(radial, which, traces * radial_weights[:, None].astype(np.float32))
        inside = lags <= gather.ends[:, component, None]
        level = _baseline(lags, traces, weights[:, component], inside, pulse.reach)
        np.subtract(traces, level.astype(np.float32), out=traces, where=inside)
        traces *= weights[:, component, None]
        np.add.at(sums[:, component], which, traces)
    # Direct P says nothing about depth, and its Hilbert transform would reach far into the coda.
    direct = pulse.analytic(lags)[0].real
    sums -= sums[:, :, lead, None] * direct
    sums *= np.where(lags > 0, 1 - np.exp(-((pulse.gauss * lags) ** 4)), 0)
    bin_ends = np.full((count, 2), np.inf)
    np.minimum.at(bin_ends, which, ends)
    bin_weights = np.column_stack([np.bincount(which, w, count) for w in weights.T])
    angle = np.exp(1j * np.radians(gather.back_azimuth)) * radial_weights
    east, north = np.bincount(which, angle.imag), np.bincount(which, angle.real)
    mean = sums[:, 0].sum(axis=0) / radial_weights.sum()
    return Binned(
        slowness=np.bincount(which, radial_weights * gather.slowness) / bin_weights[:, 0],
        back_azimuth=np.degrees(np.arctan2(east, north)),
        samples=_analytic(sums, step, lead),
        weights=bin_weights,
        ends=np.minimum(bin_ends, lags[-2]),
        step=step,
        pulse=pulse,
        peak=float(abs(mean[lags > pulse.reach]).max(initial=1e-6)),
        radial=radial,
        claimed=claimed,
        frame=gather.frame,
    )


def survey(gather: Gather, gauss: float | None) -> tuple[Array, Array, Pulse, float | None]:
    """Each radial's weight, the gain that brings its noise near 1, the pulse and the headers' a."""
    step = min(0.05, max(0.02, float(np.median([e.radial.delta for e in gather.events]))))
    lags = step * np.arange(round(-6 / step), round(_CODA[1] / step))
    traces = gather.sample(lags, 0)
    coda = (lags >= _CODA[0]) & (lags <= gather.ends[:, :1])
    size = np.sqrt(_mean_square(traces, coda))
    # Filters, tools and rotations scale traces differently, so each kind is brought to one level.
    claimed = np.array([event.radial.gauss or 0.0 for event in gather.events])
    gain = np.ones(len(gather))
    kinds = np.array([f"{r.gauss} {r.convention} {r.component}" for r, _ in gather.events])
    for kind in np.unique(kinds):
        gain[kinds == kind] = 1 / max(np.median(size[kinds == kind]), 1e-30)
    traces *= gain[:, None]
    # At one level of noise, a wider pulse times an arrival less well.
    sharpness = np.where(claimed > 0, claimed / max(claimed.max(), 1e-9), 1.0)
    weights = _capped_inverse(_mean_square(traces, coda))
    if len(gather) >= 3:
        stack = weights @ traces / np.maximum(weights @ (coda | (lags < _CODA[0])), 1e-9)
        # Blind to sign, or a chance majority of one polarity would get nearly all the weight.
        misfits = [_mean_square(traces + sign * stack.astype(np.float32), coda) for sign in (-1, 1)]
        weights = _capped_inverse(np.minimum(*misfits))
    weights *= sharpness
    header = float(np.average(claimed, weights=weights)) if claimed.all() else None
    pulse = Pulse(gauss, "stated") if gauss else measure_pulse(lags, traces, weights, header)
    return weights, gain, pulse, header


def pulse_of(gather: Gather) -> Pulse:
    """As it is measured on the radials."""
    return survey(gather, None)[2]


def _baseline(lags: Array, traces: Array, weights: Array, inside: Array, reach: float) -> Array:
    """The slow level of the mean trace, which removing a mean or a high-pass leaves behind.

    A running median, so that arrivals do not pull it and their shapes stay as they are.
    """
    cover = weights @ inside
    known = (lags > reach) & (cover > 0)
    if not known.any():
        return np.zeros(len(lags))
    width = _BASELINE * reach / (lags[1] - lags[0])
    level = median_filter((weights @ traces)[known] / cover[known], 2 * round(width) + 1)
    return np.interp(lags, lags[known], gaussian_filter1d(level, width / 2))


def _transverse_weights(gather: Gather, lags: Array, traces: Array, radial: Array) -> Array:
    """Inverse variances on the radials' scale, with no stack removed since T has no mean."""
    ends = gather.ends
    present = ends[:, 1] > 0
    weights = np.zeros(len(gather))
    if present.any():
        coda = (lags >= _CODA[0]) & (lags <= np.minimum(ends[present, 1:], _CODA[1]))
        weights[present] = _capped_inverse(_mean_square(traces[present], coda))
    return np.minimum(weights, 2 * radial)  # a transverse is seldom far quieter than its radial


def _mean_square(traces: Array, where: Array) -> Array:
    return np.einsum("ij,ij,ij->i", traces, traces, where, dtype=float) / where.sum(axis=1).clip(1)


def _capped_inverse(variance: Array) -> Array:
    return 1 / np.maximum(variance, max(np.median(variance) / _WEIGHT_CAP, 1e-4))


def _assign(gather: Gather, ends: Array, flat: bool) -> tuple[Array, int]:
    """Each event's bin and the number of bins. Few events keep a bin each."""
    if len(gather) <= 50:
        return np.arange(len(gather)), len(gather)
    # Flat Earths too are binned by sector, to show how arrivals vary around the station.
    widths = np.array([_BIN[0], 45.0 if flat else _BIN[1], _END_BIN, _END_BIN])
    values = np.column_stack([gather.slowness, gather.back_azimuth, ends])
    while True:
        which = np.unique(np.ceil(values / widths), axis=0, return_inverse=True)[1].ravel()
        if which.max() < _MAX_BINS:
            return which, int(which.max()) + 1
        widths *= 1.2


def _analytic(sums: Array, step: float, lead: int) -> Array:
    count, _, length = sums.shape
    size = next_fast_len(2 * length, real=True)
    omega = 2 * np.pi * np.fft.rfftfreq(size, step)
    samples = np.empty((count, length - lead, 2, 2, 2), dtype=np.float32)
    for first in range(0, count, _CHUNK):
        spectrum = rfft(sums[first : first + _CHUNK], size)
        for order, derivative in enumerate((np.ones_like(omega), 1j * omega)):
            for part, turn in enumerate((1, -1j)):
                series = irfft(spectrum * (derivative * turn), size)[..., lead:length]
                samples[first : first + _CHUNK, :, order, :, part] = series.transpose(0, 2, 1)
    return samples.reshape(count, -1, 8)

"""From events to what the stack kernel reads: weighted sums of traces with nearly one ray."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Frame
from bayesrf.diagnostics.station import basin_under
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.signal.pulse import Pulse, measure_pulse

_CODA = (2.0, 35.0)  # s after P. Not before P, which iterative deconvolution often leaves at zero.
_WEIGHT_CAP = 5.0  # times the median
_BIN = 0.002, 3.0  # s/km and degrees: arrivals within a bin differ by a few hundredths of a second
_END_BIN = 5.0  # s: traces of one bin are read up to the end of the shortest


@dataclass(frozen=True, eq=False)
class Binned:
    """Traces on one lag axis, summed by ray.

    Attributes
    ----------
    slowness, back_azimuth
        The mean ray of each bin, s/km and degrees.
    sums
        (bin, R or T, lag): sums of weight times trace.
    weights
        (bin, R or T): sums of the weights.
    ends
        (bin, R or T): the lags up to which they hold data, s.
    lags, step
        From a little before direct P, and between them, s.
    claimed
        The Gaussian a of the headers, if they give one.
    frame
        How the records were rotated: R and T may stand for Q and T, or for SV and SH.
    basin
        The time of a basin's first pulse (s), if the traces show one.
    phase
        The incident wave. For S, R stands for the one component.
    echo
        The two-way time (s) through the water, if the station is known to lie under some.
    """

    slowness: Array
    back_azimuth: Array
    sums: Array
    weights: Array
    ends: Array
    lags: Array
    step: float
    pulse: Pulse
    claimed: float | None
    frame: Frame
    basin: float | None
    phase: str = "P"
    echo: float | None = None

    def take(self, which: Array) -> "Binned":
        """Some of the bins."""
        names = "slowness", "back_azimuth", "sums", "weights", "ends"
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
            sums=np.array([self.sums[m].sum(axis=0) for m in members]),
            weights=np.array([self.weights[m].sum(axis=0) for m in members]),
            ends=np.array([self.ends[m].min(axis=0) for m in members]),
        )


def bin_traces(
    gather: Gather,
    latest: float,
    flat: bool,
    gauss: float | None = None,
    models: Sequence[Parameterisation] = (),
    most: int = 300,
) -> Binned:
    """Weigh and bin the events, into fewer than `most` bins, keeping lags up to `latest` (s).

    For a `flat` Earth the transverse is not needed. `gauss` states the pulse in place of
    measuring it. `models` are as for `basin_under`.
    """
    radial_weights, gain, pulse, claimed = survey(gather, gauss)
    step = 0.125 / pulse.gauss
    ends = np.minimum(gather.ends, latest) * [1, not flat]
    lags = step * np.arange(-round(4 * pulse.reach / step), int(ends.max() / step) + 2)
    which, count = _assign(gather, ends, flat, most)
    sums = np.zeros((count, 2, len(lags)), dtype=np.float32)
    weights = np.zeros((len(gather), 2))
    weights[:, 0] = radial_weights
    for component in range(1 if flat else 2):
        traces = gather.sample(lags, component)
        traces *= gain[:, None]
        if component == 1:
            weights[:, 1] = _transverse_weights(gather, lags, traces, radial_weights)
        traces *= weights[:, component, None]
        np.add.at(sums[:, component], which, traces)
    bin_ends = np.full((count, 2), np.inf)
    np.minimum.at(bin_ends, which, ends)
    bin_weights = np.column_stack([np.bincount(which, w, count) for w in weights.T])
    angle = np.exp(1j * np.radians(gather.back_azimuth)) * radial_weights
    east, north = np.bincount(which, angle.imag), np.bincount(which, angle.real)
    return Binned(
        slowness=np.bincount(which, radial_weights * gather.slowness) / bin_weights[:, 0],
        back_azimuth=np.degrees(np.arctan2(east, north)),
        sums=sums,
        weights=bin_weights,
        ends=np.minimum(bin_ends, lags[-2]),
        lags=lags,
        step=step,
        pulse=pulse,
        claimed=claimed,
        frame=gather.frame,
        basin=basin_under(gather, *models),
        phase=gather.phase,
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


def _assign(gather: Gather, ends: Array, flat: bool, most: int) -> tuple[Array, int]:
    """Each event's bin and the number of bins. Few events keep a bin each."""
    if len(gather) <= 50:
        return np.arange(len(gather)), len(gather)
    # Flat Earths too are binned by sector, to show how arrivals vary around the station.
    widths = np.array([_BIN[0], 45.0 if flat else _BIN[1], _END_BIN, _END_BIN])
    values = np.column_stack([gather.slowness, gather.back_azimuth, ends])
    widths[0] *= 300 / most  # or few bins would keep the slownesses apart, and not the sides
    while True:
        which = np.unique(np.ceil(values / widths), axis=0, return_inverse=True)[1].ravel()
        if which.max() < most:
            return which, int(which.max()) + 1
        widths *= 1.2

"""What the autocorrelations of a station's traces say about the separation of two arrivals.

Two pulses a time D apart have the autocorrelation E c(t) + B [c(t - D) + c(t + D)], where c is
that of one pulse. Fitting E and B at each D, instead of reading off the trough, leaves no bias
when the lobes overlap. Each trace is autocorrelated alone, so its absolute times do not matter.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.special import logsumexp

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.earth.layers import Earth
from bayesrf.forward.differential import Layer
from bayesrf.forward.phases import all_phases
from bayesrf.forward.rays import deconvolved_amplitudes, travel_times
from bayesrf.signal.pulse import Pulse

#: PpSs is left out: its separation is the sum of these two, and under a dip it splits in two.
PHASES = ("Ps", "PpPs")
_LEAD = 1.5  # a window opens this many of the longest likely separations before the base
_FREEDOM = 20.0  # of the noise level, which is measured on few independent stretches of coda
_TIMING = 0.05  # sd, over the pulse's a, of a timing error that no number of events removes
_WIDTHS = (0.92, 0.97, 1.0, 1.03, 1.08)  # the arrivals' a over that of the measured pulse
_FINER = 8  # table entries to a sample of the traces
_CONTROLS = 24  # on either side of a window
_CLASH = 0.6  # in reaches of the pulse: two arrivals any closer cannot be fitted apart
_FAINT = 0.01  # of direct P on the vertical
_RAYS = 12  # that are traced for each Earth
_WEIGHT_CAP = 5.0  # times the median


class _Traces(NamedTuple):
    """Radials and then transverses, in rows, with samples `step` (s) apart from direct P on."""

    rest: Array  #: what no modelled arrival explains
    sizes: Array  #: (row, arrival): the fitted complex amplitudes
    variance: Array
    ends: Array
    step: float


class _Table(NamedTuple):
    """One phase's log likelihood against the mean separation, and the rays that give that."""

    separation: Array
    log_likelihood: Array
    events: Array
    stretch: Array  #: the separation of each of `events` over the mean


class SeparationLikelihood:
    """Log likelihood of Earths, up to a constant, from the times across `layer` alone.

    The windows follow the arrivals of `earth`. `longest` (s) is the longest separation in each
    of `PHASES` that they must hold.
    """

    def __init__(
        self, gather: Gather, pulse: Pulse, layer: Layer, earth: Earth, longest: Array
    ) -> None:
        rays = gather.slowness, gather.back_azimuth
        phases = all_phases(len(earth.thickness))
        times = np.tile(travel_times(earth, *rays, phases).T, (2, 1))
        sizes = deconvolved_amplitudes(earth, *rays, phases, gather.frame).T.reshape(times.shape)
        pairs = [[phases.index(phase) for phase in layer.phases((name,))] for name in PHASES]
        times[_negligible(times, sizes, np.ravel(pairs), pulse)] = np.nan
        traces = _decompose(gather, pulse, times, np.exp(1j * np.angle(sizes)))
        self._layer, self._tables = layer, {}
        for name, pair, span in zip(PHASES, pairs, longest, strict=True):
            weights = _weights(traces, pulse, times, sizes, pair)
            if table := _tabulate(traces, pulse, times[:, pair], pair, weights, span):
                events = table.events % len(gather)
                self._tables[name] = table, (rays[0][events], rays[1][events])

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch."""
        earths = earths.batch()
        total = np.zeros(len(earths.vp))
        for name, (table, rays) in self._tables.items():
            each = self._layer.separations(earths, rays, (name,))[:, 0] / table.stretch
            exists = np.isfinite(each)
            # With no ray this is 0, where the table holds its value for no lobe at all.
            mean = np.where(exists, each, 0).sum(axis=1) / np.maximum(exists.sum(axis=1), 1)
            total += np.interp(mean, table.separation, table.log_likelihood)
        return total


def taper(lags: Array, first: Array, last: Array, ramp: float) -> Array:
    """1 between `first` and `last` (s) but for a cosine `ramp` (s) inside each; 0 outside."""
    return np.sin(np.pi / 2 * np.clip(np.minimum(lags - first, last - lags) / ramp, 0, 1)) ** 2


def _shape(pulse: Pulse, lags: Array) -> Array:
    """The analytic pulse at `lags` (s)."""
    known = np.linspace(-8, 8, 801) * pulse.reach
    return np.interp(lags, known, pulse.analytic(known)[0], left=0, right=0)


def _negligible(times: Array, sizes: Array, wanted: Array, pulse: Pulse) -> Array:
    """The other arrivals that are faint, or too small to disturb a `wanted` one that they meet."""
    meets = abs(times[..., None] - times[:, None, wanted]) < _CLASH * pulse.reach
    bar = np.where(meets, 0.25 * abs(sizes[:, None, wanted]), 0).max(axis=2)
    negligible = abs(sizes) < np.maximum(bar, _FAINT)
    negligible[:, wanted] = False
    return negligible


def _decompose(gather: Gather, pulse: Pulse, times: Array, turns: Array) -> _Traces:
    """Fit a pulse at each of `times`, so that other arrivals can be kept out of a window.

    `turns` are the arrivals' phase factors, which are complex past a critical angle.
    """
    step = 0.125 / pulse.gauss
    lags = np.arange(0, np.nanmax(times, initial=0) + 30, step)
    rest, ends = np.vstack([gather.sample(lags, c) for c in (0, 1)]), gather.ends.T.ravel()
    sizes, variance = np.zeros_like(turns), np.full(len(rest), np.inf)
    coda = (lags > pulse.reach) & (lags < 35)
    for row in np.flatnonzero(ends > 2 * pulse.reach):
        exists = np.isfinite(times[row])
        centres, factors = np.append(times[row, exists], 0), np.append(turns[row, exists], 1)
        pulses = (factors[:, None] * _shape(pulse, lags - centres[:, None])).real
        overlap = pulses @ pulses.T
        overlap += 1e-3 * overlap.max() * np.eye(len(overlap))  # two arrivals may coincide
        fitted = np.linalg.solve(overlap, pulses @ rest[row])
        left = rest[row] - fitted @ pulses
        # Long periods would put a slope under the lobe.
        rest[row] = left - gaussian_filter1d(left, 3 * pulse.reach / step)
        sizes[row, exists] = (fitted * factors)[:-1]
        variance[row] = rest[row, coda & (lags < ends[row])].var()
    return _Traces(rest, sizes, variance, ends, step)


def _weights(traces: _Traces, pulse: Pulse, times: Array, sizes: Array, pair: list[int]) -> Array:
    """Of each row's autocorrelation, signed so that the lobe adds up positive; 0 if unusable."""
    product = sizes[:, pair[0]] * sizes[:, pair[1]].conj()
    others = np.pad(np.delete(times, pair, axis=1), ((0, 0), (0, 1)))  # and direct P
    usable = (
        np.isfinite(traces.variance)
        & (times[:, pair[1]] > times[:, pair[0]])
        & (times[:, pair[1]] + pulse.reach < traces.ends)
        & ~(abs(others[:, None] - times[:, pair, None]) < _CLASH * pulse.reach).any(axis=(1, 2))
        # Past a critical angle the two pulses differ in shape, which would shift the lobe.
        & (abs(product.imag) < 0.2 * abs(product.real))
        & (abs(product) > 1e-12)
    )
    weights = np.zeros(len(times))
    if usable.any():
        strength, variance = product.real[usable], traces.variance[usable]
        variance = np.maximum(variance, np.median(variance) / _WEIGHT_CAP + 1e-60)
        weights[usable] = strength / (abs(strength) + abs(strength).mean()) / variance
    return weights


def _tabulate(
    traces: _Traces, pulse: Pulse, times: Array, pair: list[int], weights: Array, longest: float
) -> _Table | None:
    rows = np.flatnonzero(weights)
    if len(rows) < 3:
        return None
    weights, (top, base) = weights[rows], times[rows].T[..., None]
    share = abs(weights) / abs(weights).sum()
    gap = float(share @ (base - top)[:, 0])
    # Each trace's lags are stretched so that its own separation falls at the mean one.
    stretch = np.clip((base - top) / gap, 0.5, 2.0)
    reach, lead = pulse.reach, _LEAD * max(longest, gap)
    offsets = np.arange(-lead - 2 * reach, 2 * reach, traces.step)
    lags = base + stretch * offsets
    window = taper(offsets, offsets[0], offsets[-1], reach)
    pulses = _shape(pulse, np.array([lags - top, lags - base]))
    arrivals = (traces.sizes[rows][:, pair].T[..., None] * pulses).real.sum(axis=0)
    size, count = 2 * next_fast_len(len(offsets), real=True), _FINER * len(offsets)
    separation = traces.step / _FINER * np.arange(count)

    def correlate(rest: Array) -> tuple[Array, Array]:
        """The weighted sum of the autocorrelations, and each row's part of it at lag 0."""
        cut = window * (arrivals + rest)
        power = weights @ abs(rfft(cut, size)) ** 2
        return _FINER * irfft(power, _FINER * size)[:count], weights * (cut**2).sum(axis=1)

    def rest_at(shift: float) -> Array:
        where = np.broadcast_arrays(rows[:, None], (lags + shift) / traces.step)
        return map_coordinates(traces.rest, where, order=1)

    own = _own_correlation(pulse, separation)

    def lobe(correlated: tuple[Array, Array], width: float = 1.0) -> Array:
        """What is left at each separation once the central peak is fitted, at unit noise."""
        series, energy = correlated
        stretches, group = np.unique(stretch[:, 0].round(2), return_inverse=True)
        near, far = (
            np.interp(n * width * stretches[:, None] * separation, separation, own) for n in (1, 2)
        )
        room = np.bincount(group, share) @ (1 + far - 2 * near**2)
        return (series - np.bincount(group, energy) @ near) / np.sqrt(np.maximum(room, 1e-3))

    # The noise: what the same arrivals would give with the coda from other lags under them.
    # Whole windows move together, so coherent noise keeps its full size.
    span = 2 + 0.2 * float(share @ base[:, 0])
    shifts = np.linspace(-1, 1, 2 * _CONTROLS) * (2.5 * span + lead)
    covered = (top + shifts > reach) & (base + shifts + reach < traces.ends[rows, None])
    shifts = shifts[(share @ covered > 0.8) & (abs(shifts) > reach)]
    if len(shifts) < 4:
        return None
    nearness = np.exp(-0.5 * (shifts / (span + lead)) ** 2)
    nearness /= nearness.sum()
    clean = lobe(correlate(np.zeros(1)))
    noise = np.array([lobe(correlate(rest_at(shift))) - clean for shift in shifts])
    observed = correlate(rest_at(0.0))
    lobes = np.array([lobe(observed, width) for width in _WIDTHS]) - nearness @ noise
    noise -= nearness @ noise
    summit = int(lobes.mean(axis=0).argmax())
    near = abs(separation - separation[summit]) < reach
    # From the slope, so that the curvature of the peak is the real scatter of its position.
    bend = 2 * (1 - own[1]) / separation[1] ** 2
    slope = np.gradient(noise, separation[1], axis=1)
    variance = max(nearness @ (slope[:, near] ** 2).mean(axis=1) / bend, 1e-300)
    variance += (_TIMING * lobes[:, summit].mean()) ** 2
    fit = np.maximum(lobes, 0) ** 2 / variance
    fit[:, [0, -1]] = 0.0
    # Student tails: a lobe beats its rivals, and no lobe at all, only by a power of its height.
    logs = -(_FREEDOM + 1) / 2 * np.log1p((fit.max(axis=1, keepdims=True) - fit) / _FREEDOM)
    logs = logsumexp(logs - logsumexp(logs, axis=1, keepdims=True), axis=0)
    chosen = np.searchsorted(share.cumsum(), (np.arange(_RAYS) + 0.5) / _RAYS)
    return _Table(separation, logs - logs.max(), rows[chosen], ((base - top) / gap)[chosen, 0])


def _own_correlation(pulse: Pulse, lags: Array) -> Array:
    """The autocorrelation of the pulse at evenly spaced `lags` (s) from 0, where it is 1."""
    shape = pulse.analytic(np.concatenate([-lags[:0:-1], lags]))[0].real
    series = irfft(abs(rfft(shape, 4 * len(lags))) ** 2)[: len(lags)]
    return series / series[0]

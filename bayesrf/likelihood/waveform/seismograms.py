"""Radials with their direct P, their synthetics and their residuals.

Every misfit of whole waveforms stands on these. They differ only in how they weigh the residuals.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Frame, Trace
from bayesrf.earth.layers import Earth
from bayesrf.forward.perturbation import ratio_derivatives
from bayesrf.forward.propagator import blended_ratios
from bayesrf.forward.water import EXACT, Ringing
from bayesrf.likelihood.binning import survey
from bayesrf.signal.pulse import Pulse

_SHARPEST = 2.5  # Gaussian a. Layers of a kilometre cannot follow what is sharper.
_LATEST, _EARLIEST_END = 36.0, 15.0  # s
_BINS, _RAYS = 3, 4
_USUAL_P, _USUAL_PS = 0.45, 0.14  # over the vertical's peak
SPACING = 1.4  #: between the samples that are fitted, times 1/a


@dataclass(frozen=True, eq=False)
class Seismograms:
    """Series at `lags` (s), each a weighted sum of radials, without what is not fitted.

    Attributes
    ----------
    values
        (series, lag), on the scale of the files.
    slowness, weights, counts
        Of each series: its mean (s/km), the sum of its traces' weights, and their number.
    rays, blend
        Slownesses (s/km) between which the traces' own are interpolated, and (series, ray).
    pulse, blur
        The pulse of the files, and the sd (s) of the Gaussian that they were smoothed with.
    high_pass, nuisances
        A filter that a row of samples is multiplied by, and orthonormal rows that are then
        projected out. Data and synthetics pass through both.
    ringing
        How the traces render the echoes of any water.
    """

    lags: Array
    values: Array
    slowness: Array
    weights: Array
    counts: Array
    rays: Array
    blend: Array
    frame: Frame
    pulse: Pulse
    blur: float
    high_pass: Array
    nuisances: Array
    ringing: Ringing = EXACT

    @property
    def gauss(self) -> float:
        """The Gaussian a after smoothing."""
        return float((self.pulse.gauss**-2 + 2 * self.blur**2) ** -0.5)

    def levelled(self, series: Array) -> Array:
        """High-passed and without the `nuisances`, along the last axis."""
        passed = series @ self.high_pass
        return passed - passed @ self.nuisances.T @ self.nuisances

    def without(self, nuisances: Array, high_pass: Array | None = None) -> "Seismograms":
        """Series that were whole, with those things no longer fitted."""
        passed = self.high_pass if high_pass is None else high_pass
        made = replace(self, high_pass=passed, nuisances=nuisances)
        return replace(made, values=made.levelled(self.values))

    def combined(self, shares: Array, **fields: Any) -> "Seismograms":
        """The sums of its series that the rows of `shares` give, with any other new `fields`."""
        sums = {name: shares @ getattr(self, name) for name in ("values", "slowness", "blend")}
        return replace(self, **sums, **fields)

    def predict(self, earths: Earth, cover: int | None = None) -> Array:
        """(Earth, series, lag), over the vertical's peak. NaN where P cannot cross.

        With a `cover`, the series of so many top layers alone come first, and then the whole's.
        """
        (step, count), parts = self._frequencies, 1 if cover is None else 2
        known = step, count, cover or 0, self.frame, self.ringing
        spectra = blended_ratios(earths, self.rays, self.blend, *known)
        shape = len(spectra), parts * len(self.blend), 2 * count
        # Earth by Earth, so that the rounding does not depend on how a batch is split.
        return spectra[:, -parts:].reshape(shape) @ self._single_precision

    def residuals(self, synthetics: Array, amplitude: Array | float = 1.0) -> Array:
        """What `synthetics` (..., series, lag) leave of the values, at that `amplitude`."""
        return self.values - amplitude * synthetics

    def derivatives(self, earth: Earth, changes: Array) -> tuple[Array, Array]:
        """The series of one Earth, and their derivatives (change, layer, series, lag)."""
        values, rates = [], []
        for ray in self.rays:
            spectrum, own = ratio_derivatives(earth, ray, *self._frequencies, changes, self.frame)
            values.append(spectrum.view(float) @ self._to_time)
            rates.append(own.view(float) @ self._to_time)
        return self.blend @ values, self.blend @ np.stack(rates, axis=2)

    def singly(self) -> Iterator["Seismograms"]:
        """Each of single traces on its own."""
        for own in np.arange(len(self.values))[:, None]:
            names = "values", "slowness", "weights", "counts"
            fields = {name: getattr(self, name)[own] for name in names}
            one = replace(self, rays=self.slowness[own], blend=np.ones((1, 1)), **fields)
            vars(one).update(_to_time=self._to_time)
            yield one

    def binned(self) -> "Seismograms":
        """Single traces stacked into a few bins of slowness, of about equal weight."""
        order = np.argsort(self.slowness, kind="stable")
        middles = self.weights[order].cumsum() - self.weights[order] / 2
        places = (_BINS * middles / self.weights.sum()).astype(int)
        cells = np.unique(places, return_inverse=True)[1]
        shares = np.zeros((cells.max() + 1, len(order)))
        shares[cells, order] = self.weights[order]
        weights = shares.sum(axis=1)
        return self.combined(shares / weights[:, None], weights=weights, counts=np.bincount(cells))

    def noise(self) -> Array:
        """(lag): the variance of a single trace of unit weight, from how they differ; or 0."""
        if len(self.values) < 4:
            return np.zeros(len(self.lags))
        root = np.sqrt(self.weights)[:, None]
        trends = np.linalg.qr(np.vander(self.slowness, 2) * root)[0]
        left = root * self.values - trends @ (trends.T @ (root * self.values))
        near = np.exp(-0.5 * ((self.lags[:, None] - self.lags) / (1.5 + 0.2 * abs(self.lags))) ** 2)
        return (left**2).sum(axis=0) / (len(left) - 2) @ near / near.sum(axis=0)

    def scale(self) -> tuple[float, float]:
        """The vertical's peak on the scale of the files: a guess, and the sd of its logarithm.

        Direct P lets a fit find it. Q and SV have none, so files that look as if their vertical
        had a unit peak are believed.
        """
        mean = self.weights @ self.values / self.weights.sum()
        if self.frame.radial == "R":
            return float(abs(mean[self.lags < 2.5]).max() / _USUAL_P), 0.5
        guess = float(abs(mean[self.lags > 0.5]).max() / _USUAL_PS)
        return (1.0, 0.15) if 0.25 < guess < 5 else (guess, 0.5)

    @property
    def _frequencies(self) -> tuple[float, int]:
        """Their spacing (rad/s) and number."""
        # Twice the traces' length, so that the ringing has faded when it wraps around.
        step = np.pi / max(self.lags[-1], 40.0)
        return step, int(4.6 * self.gauss / step) + 1

    @cached_property
    def _to_time(self) -> Array:
        """From a spectrum, with real and imaginary parts side by side, to levelled samples."""
        waves = self.pulse.synthesis(*self._frequencies, self.lags, self.blur)
        waves *= self.ringing.damped(*self._frequencies, self.lags)
        parts = np.stack([waves.real, -waves.imag], axis=1)
        return self.levelled(parts.reshape(-1, len(self.lags)))

    @cached_property
    def _single_precision(self) -> Array:
        return np.vstack([self._to_time[::2], self._to_time[1::2]]).astype(np.float32)


def alike(gather: Gather) -> Gather:
    """The events that one synthetic can stand for: of the commonest filter and rotation."""
    kinds = Counter((event.radial.gauss or 0, event.radial.component) for event in gather.events)
    gauss, component = max(sorted(kinds, reverse=True), key=kinds.__getitem__)
    # A few short traces must not cut the others.
    end = np.clip(np.quantile(gather.ends[:, 0], 0.1, method="lower"), _EARLIEST_END, _LATEST)

    def fault(trace: Trace) -> str | None:
        if trace.is_transverse:
            return None
        if trace.component != component:
            return f"it is {trace.component} and most are {component}; one kind is fitted"
        if not np.isclose(trace.gauss or 0, gauss, rtol=0.005):
            return f"most events have Gaussian {gauss:g}, and one filter is fitted; see `gauss`"
        if trace.end < end:
            return f"too short: it ends {trace.end:.1f} s after P, and {end:.0f} s are fitted"
        return "too steep a slowness for the mantle" if trace.slowness > 0.1 else None

    kept = gather.without(fault)
    return replace(kept, notices=tuple(n for n in kept.notices if not n.code.startswith("mixed_")))


def pulses_of(gather: Gather, stated: float | None) -> list[Pulse]:
    """The pulse as `stated` or as measured, and that of the headers, which a basin cannot bend."""
    _, _, pulse, claimed = survey(gather, stated)
    if stated or not claimed or abs(pulse.gauss / claimed - 1) + pulse.trough < 1e-3:
        return [pulse]
    return [pulse, Pulse(claimed, "header")]


def radials_of(gather: Gather, pulse: Pulse, spacing: float = SPACING) -> Seismograms:
    """Each event's radial from just before P, without a baseline, every `spacing` / a."""
    gauss, start = min(pulse.gauss, _SHARPEST), np.median([e.radial.start for e in gather.events])
    margin, step = 3 * _blur(pulse, gauss), spacing / gauss
    first = max(-2 * SPACING / gauss, min(start + margin, 0))
    last = min(gather.ends[:, 0].min() - margin, _LATEST)
    lags = step * np.arange(np.ceil(first / step - 1e-6), np.floor(last / step) + 1)
    # On Q or SV, what is left of direct P is not fitted either.
    rows = [np.ones(len(lags)), lags, np.exp(-((gauss * lags) ** 2))]
    nuisances = np.linalg.qr(np.transpose(rows[: 2 if gather.frame.radial == "R" else 3]))[0].T
    return whole_radials(gather, pulse, gauss, lags).without(nuisances)


def whole_radials(gather: Gather, pulse: Pulse, gauss: float, lags: Array) -> Seismograms:
    """Each event's radial as a series of its own, weighed, and smoothed to the Gaussian `gauss`."""
    (weights, gain, _, _), blur = survey(gather, pulse.gauss), _blur(pulse, gauss)
    offsets = np.linspace(-3.6, 3.6, 2 * int(3.6 * max(blur * pulse.gauss, 1.5)) + 1)
    offsets, values = offsets if blur > 1e-3 else np.zeros(1), np.zeros((len(gather), len(lags)))
    shares = np.exp(-0.5 * offsets**2)
    for offset, share in zip(offsets, shares / shares.sum(), strict=True):
        values += share * gather.sample(lags + blur * offset, 0)
    values *= (gain / np.median(gain))[:, None]
    series = lags, values, gather.slowness, weights / weights.mean(), np.ones(len(gather), int)
    rays, blend = _interpolation(gather.slowness)
    whole = np.eye(len(lags)), np.empty((0, len(lags)))
    return Seismograms(*series, rays, blend, gather.frame, pulse, blur, *whole)


def _blur(pulse: Pulse, gauss: float) -> float:
    return float(np.sqrt((gauss**-2 - pulse.gauss**-2) / 2))


def _interpolation(slowness: Array) -> tuple[Array, Array]:
    """Chebyshev's nodes over the squares of `slowness`, and each trace's shares in them."""
    low, high = slowness.min() ** 2, slowness.max() ** 2
    count = int(np.clip(1.5 + (high - low) / 1.2e-3, 1 if high - low < 1e-5 else 2, _RAYS))
    nodes, half = np.cos(np.pi * (np.arange(count) + 0.5) / count), max(high - low, 1e-12) / 2
    own = np.vander((slowness**2 - low) / half - 1, count)
    return np.sqrt(low + half * (nodes + 1)), own @ np.linalg.inv(np.vander(nodes))

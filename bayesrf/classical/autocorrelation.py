"""A layer's thickness and Vp/Vs from stacked autocorrelations (Audet et al. 2009).

The top and base of a slow layer make two pulses of opposite sign in each phase. The
autocorrelation of a window around them has a trough at their separation, wherever they lie.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.fft import ifft, irfft, next_fast_len, rfft, rfftfreq

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.classical.bands import Filtered, LayerOptions, band_pass
from bayesrf.classical.grid import across_ratios
from bayesrf.classical.peaks import Peak, axis, entry, find_peak
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Notice
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.earth.rock import poisson_ratio
from bayesrf.forward.differential import Layer, thickness_range
from bayesrf.forward.phases import PHASES
from bayesrf.likelihood.autocorrelation.separation import taper
from bayesrf.signal.filters import Band
from bayesrf.signal.phase_weighted import median_stack, read_at
from bayesrf.signal.pulse import Pulse

_THICKNESS_STEP, _VPVS_STEP = 0.05, 0.01
_LEAD = 1.25  # a window opens this many expected separations before the base's arrival
# A trough at this multiple of the shortest possible lag is still 5% late, for a Gaussian pulse.
_RESOLVED = 1.4
_UNSTABLE = 0.25  # bootstrap sd of Vp/Vs, or of the thickness over itself


@dataclass(frozen=True, eq=False)
class LayerStack:
    """The stack over (Vp/Vs, thickness), signed so that a slow layer is a minimum."""

    thickness: Array
    vpvs: Array
    stack: Array
    estimates: dict[str, dict[str, Any]]
    separations: dict[str, dict[str, float]]
    notices: list[Notice]


def stack_layer(
    gather: Gather,
    model: Model,
    layer: Layer,
    earth: Earth,
    times: Array,
    pulse: Pulse,
    options: LayerOptions,
    counts: Array,
) -> LayerStack:
    """Stack the autocorrelations of the radials over the layer's thickness and Vp/Vs.

    `times` (s) of the top and base, (2, phase, event), place the windows. `earth` gives the dip
    and every velocity but the one that Vp/Vs sets. Each row of `counts` resamples the events.
    """
    rays, sign = (gather.slowness, gather.back_azimuth), float(np.prod(layer.polarity))
    span = thickness_range(model)
    thickness = axis(max(span[0], 1e-3), span[-1], _THICKNESS_STEP)
    vpvs, earths = across_ratios(model, earth, layer.number, _VPVS_STEP)
    gaps = layer.separations(earths, rays, PHASES)
    earths.thickness[:, layer.number] += 1
    slope = layer.separations(earths, rays, PHASES) - gaps
    intercept = gaps - slope * earth.thickness[layer.number]  # not 0 if top and base diverge
    # A top that was missed must still be in the window, so that also holds a thinnish layer.
    typical = intercept[len(vpvs) // 2] + slope[len(vpvs) // 2] * np.quantile(thickness, 0.25)
    lead = np.fmax(_LEAD * (times[1] - times[0]), typical)
    latest, lobes = float(np.nanmax(times, initial=0)) + 15, {}
    for k in np.flatnonzero(options.weights):
        band = options.band(PHASES[k])
        margin = half_width(pulse, band)
        first = np.maximum(times[1, k] - lead[k] - 2 * margin, 0.8 * margin)
        radials = band_pass(gather, band, latest)
        found = autocorrelations(radials, first, times[1, k] + 1.5 * margin, margin, sign)
        if np.isfinite(found.traces).any() and np.isfinite(slope[:, k]).any():
            lobes[k] = found
    if not lobes:
        raise InputError(
            f"no trace has a window around the arrivals of {layer.base}, after direct P and "
            "before its end; check the priors of its depth and dip"
        )

    def row(n: int) -> Array:
        total = np.zeros((len(thickness), len(counts)))
        for k, (traces, step) in lobes.items():
            lags = intercept[n, k] + slope[n, k] * thickness[:, None]
            total += options.weights[k] * median_stack(read_at(traces, lags / step), counts)
        return sign * total

    peak = find_peak(row, len(vpvs))
    found_thickness, found_vpvs = thickness[peak.columns], vpvs[peak.rows]
    estimates = {f"{layer.name}.thickness": entry(found_thickness)} if len(thickness) > 1 else {}
    if len(vpvs) > 1:
        estimates[f"{layer.name}.vpvs"] = entry(found_vpvs)
        estimates[f"{layer.name}.poisson"] = entry(poisson_ratio(found_vpvs))
    best = intercept[peak.rows[0]] + slope[peak.rows[0]] * found_thickness[0]
    separations = {
        PHASES[k]: {
            "measured": round(float(np.nanmean(best[k])), 3),
            "resolved": round(resolved_separation(pulse, options.band(PHASES[k])), 3),
        }
        for k in lobes
        if np.isfinite(best[k]).any()
    }
    notices = [
        *_frequency_bias(separations, layer, pulse, options),
        *_doubts(peak, layer.name, found_thickness, found_vpvs, len(lobes)),
    ]
    if "PpPs" in separations:
        width = half_width(pulse, options.multiple_band)
        notices += _overlap(layer, times[0, 2] - times[0, 1] - best[1], width)
    return LayerStack(thickness, vpvs, sign * peak.stack, estimates, separations, notices)


def autocorrelations(
    radials: Filtered, first: Array, last: Array, ramp: float, sign: float
) -> Filtered:
    """Of each trace between `first` and `last` (s), tapered over `ramp` (s) and 1 at lag 0.

    They are analytic, and only their side lobes of the given `sign` are kept. An event with no
    such window is NaN.
    """
    step, count = radials.step, int(np.nanmax(last - first, initial=0) / radials.step) + 2
    lags = first + step * np.arange(count)[:, None]
    window = taper(lags, first, last, ramp)
    cut = np.where(window == 0, 0, window * read_at(radials.traces.real, lags / step)).T
    size = next_fast_len(2 * count)
    power = abs(rfft(cut, size)) ** 2
    power[:, 0] /= 2
    series = ifft(power, size)[:, :count]
    usable = series[:, :1].real > 0
    series = np.divide(series, series[:, :1].real, out=np.zeros_like(series), where=usable)
    central = np.logical_and.accumulate(np.diff(series.real, prepend=2) < 0, axis=1)
    kept = (sign * series.real > 0) & ~(central & (sign > 0))
    return Filtered(np.where(usable, series * kept, np.nan), step)


def half_width(pulse: Pulse, band: Band) -> float:
    """How far from its centre an arrival is felt in `band`, s."""
    return max(pulse.reach, 0.5 / band.high)


def resolved_separation(pulse: Pulse, band: Band | None) -> float:
    """The shortest separation (s) that is measured without bias, after `pulse` and `band`.

    However close two opposite pulses are, their trough comes no earlier than that of the
    pulse's derivative. Audet et al. put the limit at half the corner period, which is shorter.
    """
    size, step = 8192, 0.01
    frequency = rfftfreq(size, step)
    spectrum = rfft(pulse.analytic(step * (np.arange(size) - size // 2))[1].real)
    power = abs(spectrum * (band.gain(frequency) if band else 1)) ** 2
    return _RESOLVED * step * int(irfft(power)[: size // 2].argmin())


def _frequency_bias(
    separations: dict[str, dict[str, float]], layer: Layer, pulse: Pulse, options: LayerOptions
) -> Iterator[Notice]:
    for phase, found in separations.items():
        if found["measured"] >= found["resolved"]:
            continue
        if found["measured"] < resolved_separation(pulse, None):
            cause = f"the traces' own pulse (Gaussian {pulse.gauss:.1f})"
            remedy = "Make receiver functions with a larger Gaussian"
        else:
            cause = f"the corner at {options.band(phase).high:g} Hz"
            remedy = "Raise `ps_band`" if phase == "Ps" else "Raise `multiple_band`"
        message = (
            f"{phase} from the top and base of {layer.name} are {found['measured']:.2f} s apart, "
            f"too close for {cause}: under {found['resolved']:.2f} s a separation comes out too "
            f"long, which biases Vp/Vs {'upward' if phase == 'Ps' else 'downward'}. {remedy}."
        )
        yield Notice("frequency_bias", message)


def _overlap(layer: Layer, delays: Array, margin: float) -> list[Notice]:
    """PpSs from the top, `delays` (s) after PpPs from the base, has its sign and draws it aside."""
    merged = abs(delays) < 2 * margin
    if merged.mean() < 0.5:
        return []
    later = np.median(delays[merged]) > 0
    message = (
        f"PpSs from {layer.top} comes just {'after' if later else 'before'} PpPs from "
        f"{layer.base} and merges with it, which biases Vp/Vs {'downward' if later else 'upward'}. "
        'Raise `multiple_band`, or use invert `likelihood="autocorrelation"`.'
    )
    return [Notice("phase_overlap", message)]


def _doubts(peak: Peak, name: str, thickness: Array, vpvs: Array, phases: int) -> Iterator[Notice]:
    keys = zip(("vpvs", "thickness"), peak.on_edge(), strict=True)
    if names := [f"{name}.{key}" for key, on_edge in keys if on_edge]:
        message = (
            f"The autocorrelation stack's extreme lies on the edge of the grid in "
            f"{' and '.join(names)}, so it is a bound rather than an estimate."
        )
        yield Notice("layer_on_edge", message)
    if phases < 2:
        reason = "only one phase has a window, so thickness and Vp/Vs trade off"
    elif not peak.stack.max() > 0:
        reason = "the autocorrelations have no common lobe"
    elif max(np.std(vpvs), np.std(thickness) / thickness[0]) > _UNSTABLE:
        reason = "the resamples of the events disagree"
    else:
        return
    yield Notice("layer_unstable", f"The autocorrelation stack does not pin down {name}: {reason}.")

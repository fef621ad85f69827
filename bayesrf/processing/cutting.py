"""One channel around the onset: its pieces joined, its gaps judged, its samples on a given axis."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.signal import butter, sosfiltfilt

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.io.names import iso_time
from bayesrf.io.raw.waveforms import Segment
from bayesrf.processing.clipping import clipped
from bayesrf.processing.phases import Phase
from bayesrf.processing.settings import quiet_until

_BRIDGED = 0.25  # s: a gap of no more than this, or of one sample, is interpolated
_STUCK = 2.0  # s of identical samples, which is how some tools fill a gap
_RINGING = 1e-4  # of a channel's range: less than this before P is not the noise of a sensor


def cut(
    code: str, segments: Sequence[Segment], onset: float, span: tuple[float, float], phase: Phase
) -> Segment:
    """The unbroken part of `span` (s about the POSIX time `onset`), with times counted from it."""
    near = [part for s in segments if len((part := _within(s, onset, span)).samples)]
    if not near or not min(s.start for s in near) < 0 < max(s.end for s in near):
        raise outside(code, onset, [(s.start, s.end) for s in segments], phase)
    # The longest comes first, since files cut for two events overlap and may differ in offset.
    first, *others = sorted(near, key=lambda s: -s.delta * np.isfinite(s.samples).sum())
    delta = first.delta
    start = first.start - delta * round((first.start - min(s.start for s in near)) / delta)
    joined = np.full(round((max(s.end for s in near) - start) / delta) + 2, np.nan)
    for part in (first, *(s for s in others if math.isclose(s.delta, delta, rel_tol=1e-4))):
        place = joined[round((part.start - start) / delta) :][: len(part.samples)]
        np.copyto(place, part.samples[: len(place)], where=np.isnan(place))
    return _unbroken(code, Segment(start, delta, joined), phase)


def outside(
    code: str, onset: float, spans: Sequence[tuple[float, float]], phase: Phase
) -> InputError:
    """The reason for a channel whose records, with those POSIX `spans`, all miss the onset."""
    if not spans:
        return InputError(
            f"{code} has no samples near {phase.name}, which is due at {iso_time(onset)}"
        )
    start, end = min(spans, key=lambda span: max(span[0] - onset, onset - span[1]))
    return InputError(
        f"the onset of {phase.name} at {iso_time(onset)} is outside the record of {code}, which "
        f"runs from {iso_time(start)} to {iso_time(end)}"
    )


def sound_parts(channels: dict[str, Segment], phase: Phase) -> list[Segment]:
    """The channels without their padding; refused if one is dead, stuck or clipped.

    Noiseless synthetics are exempt. They may ring a little, from a shift by part of a sample.
    """
    noise = max(
        np.ptp(s.samples[: max(round((quiet_until(s.start) - s.start) / s.delta), 1)])
        / (np.ptp(s.samples) or 1)
        for s in channels.values()
    )
    parts = []
    for code, segment in channels.items():
        # A source that was sampled as it is leaves its own channel still until P, and no other.
        begins = segment.start + segment.delta * (segment.samples != segment.samples[0]).argmax()
        if noise > _RINGING * (100 if abs(begins) < 5 else 1):
            segment = _unfilled(code, segment, phase)
        if noise > 0 and (extreme := clipped(segment.samples)):
            raise InputError(f"{code} is clipped: {extreme} samples are cut off at its extreme")
        parts.append(segment)
    return parts


def resample(segment: Segment, times: Array) -> Array:
    """`segment` at the evenly spaced `times`, which it covers."""
    start, delta, samples = segment
    position, step = (times - start) / delta, (times[1] - times[0]) / delta
    if step > 1.01:
        samples = sosfiltfilt(butter(6, 0.7 / step, output="sos"), samples)
    if abs(position - position.round()).max() < 1e-3:
        return samples[position.round().astype(int)]
    return make_interp_spline(np.arange(len(samples)), samples, k=5)(position)


def _unfilled(code: str, segment: Segment, phase: Phase) -> Segment:
    """Where a lively channel stands still it has a gap, or has not begun, or is over."""
    start, delta, samples = segment
    if np.ptp(samples) == 0:
        raise InputError(f"{code} is dead: every sample is {samples[0]:g}")
    changes = np.flatnonzero(np.diff(samples, prepend=np.nan, append=np.nan) != 0)
    times, steps = start + delta * changes, np.diff(changes)
    stuck, inner = steps * delta >= _STUCK, steps[1:-1]
    if not (stuck.any() and len(inner) and np.median(np.repeat(inner, inner)) <= 2):
        return segment
    if not _lively(samples[changes[1] - 1 : changes[-2] + 1]):
        return segment
    spoiling = stuck & (times[1:] > phase.unbroken[0]) & (times[:-1] < phase.unbroken[1])
    spoiling[0] &= times[1] > phase.least_window[0]
    spoiling[-1] &= times[-2] < phase.least_window[1]
    if spoiling.any():
        at = int(spoiling.argmax())
        raise InputError(
            f"{code} has a filled gap: it stands still from {times[at]:.1f} to "
            f"{times[at + 1]:.1f} s after {phase.name}"
        )
    return _unbroken(
        code, Segment(start, delta, np.where(stuck.repeat(steps), np.nan, samples)), phase
    )


def _lively(samples: Array) -> bool:
    """Whether a channel moves by more than its last digit, so that standing still is odd."""
    steps = abs(np.diff(samples))
    return bool(np.median(steps) > 2 * steps[steps > 0].min() > 1e-12 * steps.max())


def _within(segment: Segment, onset: float, span: tuple[float, float]) -> Segment:
    start, delta = segment.start - onset, segment.delta
    first, last = (max(math.ceil((time - start) / delta), 0) for time in span)
    with np.errstate(invalid="ignore"):
        samples = np.ma.filled(segment.samples[first : last + 1].astype(float), np.nan)
    return Segment(start + first * delta, delta, np.where(np.isfinite(samples), samples, np.nan))


def _unbroken(code: str, joined: Segment, phase: Phase) -> Segment:
    start, delta, samples = joined
    known = np.flatnonzero(np.isfinite(samples))
    if not len(known):
        raise InputError(f"{code} holds only NaN around {phase.name}")
    times = start + delta * known
    gaps = np.flatnonzero(np.diff(known) - 1 > max(_BRIDGED / delta, 1))
    for gap in gaps:
        if times[gap + 1] > phase.unbroken[0] and times[gap] < phase.unbroken[1]:
            raise InputError(
                f"{code} has a gap from {times[gap]:.1f} to {times[gap + 1]:.1f} s after "
                f"{phase.name}"
            )
    first = max((gap + 1 for gap in gaps if times[gap] < 0), default=0)
    last = min((gap for gap in gaps if times[gap] > 0), default=len(known) - 1)
    if times[first] > phase.shortest[0] + delta or times[last] < phase.shortest[1] - delta:
        raise InputError(
            f"the record of {code} is too short: it runs from {times[first]:.1f} to "
            f"{times[last]:.1f} s after {phase.name}; "
            f"{phase.shortest[0]:g} to {phase.shortest[1]:g} are needed"
        )
    filled = np.interp(np.arange(known[first], known[last] + 1), known, samples[known])
    return Segment(float(times[first]), delta, filled)

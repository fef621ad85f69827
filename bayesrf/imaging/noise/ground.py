"""A day of one channel as upward ground velocity, on the axis of time that all stations share."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.catalogue import Channel
from bayesrf.imaging.noise.band import Band
from bayesrf.imaging.noise.stations import DAY
from bayesrf.io.raw.waveforms import Piece, Segment
from bayesrf.processing.sensors import epoch_of

_SHORTEST = 5  # longest periods that a stretch without a gap must last
_JITTER = 0.02  # of the shared interval, by which files may be out of step and still be joined
_STUCK = 30  # identical samples, and at least a shortest period: a gap that some tool has filled
_COUNTS = 0.1  # no digitiser gives less than a count


class Motion(NamedTuple):
    """The samples, the share of each that is data, and whether a response was removed."""

    samples: Array
    live: Array
    corrected: bool


def motion_of(
    segments: Sequence[Segment],
    piece: Piece,
    epochs: Sequence[Channel],
    day: int,
    band: Band,
    corrected: bool,
) -> Motion:
    """Of the `segments` of the channel that `piece` is from. Raises InputError if none will do.

    If the network is `corrected`, counts cannot be used without their response.
    """
    samples, live = np.zeros((2, round(DAY / band.delta)))
    removed = False
    for start, delta, values in _stretches(segments, day * DAY, band):
        end = start + delta * (len(values) - 1)
        epoch = epoch_of(piece.location, piece.code, epochs, day * DAY + (start + end) / 2)
        in_counts = abs(values).max() >= _COUNTS or bool(epoch and abs(epoch.gain) <= 1e4)
        if corrected and in_counts and not (epoch and epoch.response):
            raise InputError(
                f"the inventory has no poles for {piece.code}, but has for other stations; add "
                "them, or give positions alone if the sensors are alike"
            )
        removed |= corrected and in_counts
        places = np.arange(math.ceil(start / band.delta), math.floor(end / band.delta) + 1)
        places = places[(places >= 0) & (places < len(samples))]
        tapered = _tapered(values, round(band.longest / delta))
        response = _response(piece, epoch, in_counts)
        samples[places] = band.resampled(
            Segment(start, delta, tapered), band.delta * places, response
        )
        inside = np.minimum(band.delta * places - start, end - band.delta * places) / band.longest
        live[places] = np.clip(2 * inside - 1, 0, 1)  # the taper's own transient goes too
    if not (live == 1).any():
        raise InputError(
            f"{piece.code} is dead, or has no {_SHORTEST * band.longest:g} s without a gap"
        )
    return Motion(samples / (abs(samples).max() or 1), live, removed)


def _stretches(segments: Sequence[Segment], midnight: float, band: Band) -> Iterator[Segment]:
    """The parts without gaps, filled gaps or overlaps, with times counted from `midnight`."""
    for start, delta, values in _joined(segments, midnight, band):
        same = np.flatnonzero(np.diff(np.r_[False, values[1:] == values[:-1], False]))
        runs = same.reshape(-1, 2)
        for first, last in runs[np.diff(runs)[:, 0] >= max(_STUCK, band.shortest / delta)]:
            values[first : last + 1] = np.nan
        edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(values), False])).reshape(-1, 2)
        for first, last in edges[np.diff(edges)[:, 0] * delta >= _SHORTEST * band.longest]:
            yield Segment(start + first * delta, delta, values[first:last])


def _joined(segments: Sequence[Segment], midnight: float, band: Band) -> Iterator[Segment]:
    parts, origin, step, count = list[Array](), 0.0, 0.0, 0
    for start, delta, values in sorted(segments, key=lambda segment: segment.start):
        start -= midnight
        due = origin + step * count  # the time of the sample that would continue the parts
        first = max(math.ceil((due - start) / delta - 0.5), 0)
        if not len(values := values[first : max(math.ceil((DAY - start) / delta), 0)]):
            continue
        start += first * delta
        if delta != step or abs(start - due) > _JITTER * band.delta:
            if parts:
                yield Segment(origin, step, np.concatenate(parts, dtype=float))
            parts, origin, step, count = [], start, delta, 0
        parts.append(values)
        count += len(values)
    if parts:
        yield Segment(origin, step, np.concatenate(parts, dtype=float))


def _tapered(values: Array, count: int) -> Array:
    """Less the line between its ends, where tides and drift would otherwise leave steps."""
    values = values - np.linspace(values[:count].mean(), values[-count:].mean(), len(values))
    ramp = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    values[:count] *= ramp
    values[-count:] *= ramp[::-1]
    return values


def _response(piece: Piece, epoch: Channel | None, in_counts: bool) -> Callable[[Array], Any]:
    """To upward velocity, as far as it is known, as a function of Hz."""
    dip = epoch.dip if epoch and not math.isnan(epoch.dip) else piece.notes.dip
    gain = epoch.gain if epoch and not math.isnan(epoch.gain) else piece.notes.gain
    scale = (-1 if dip > 45 else 1) * (gain if in_counts and abs(gain) > 0 else 1)
    if not (in_counts and epoch and (shape := epoch.response)):
        return lambda frequency: scale
    unit = epoch.unit.upper()
    order = 1 if re.search(r"2|/S.*/S", unit) else -1 if re.fullmatch(r"[NUMC]?M", unit) else 0
    return lambda frequency: scale * shape.at(frequency) * (2j * np.pi * frequency) ** order

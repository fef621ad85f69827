"""Correlations of ambient noise as SAC files: other programs', and our own (docs/noise.md)."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf.data.catalogue import Inventory
from bayesrf.data.correlations import MAX_STATIONS, Correlations, Place
from bayesrf.data.traces import Rejection, rejecting
from bayesrf.io.files import find_files
from bayesrf.io.names import file_stem
from bayesrf.io.raw.headers import is_receiver_function
from bayesrf.io.raw.sites import Sites, only_site
from bayesrf.io.raw.waveforms import MAX_FILES, Segment
from bayesrf.io.rf import sac
from bayesrf.io.rf.records import Record, interval_of, label, number, samples_of, station_of
from bayesrf.io.rf.sources import first_bytes, split_source
from bayesrf.io.rf.streams import as_floats, header_of
from bayesrf.io.tables.positions import wrapped

FOLDER = "correlations"
_MAX_SAMPLES = 5_000_000
_LONGEST = 21_600.0  # s: more than this on one side is a record
_COMPONENTS = re.compile(r"(?:[A-Z]H)?([ZNERT])[-_.]?(?:[A-Z]H)?([ZNERT])")
_MARK = re.compile(r"X?CORR?|CCF?|NCF|EGF|STACK(ED)?|SYM|[ZNERT]{2}")
_NO_NAME = re.compile(rf"{_MARK.pattern}|SAC|[A-Z]H[ZNERT]")
_SAME = 1e-4  # degrees, by which programs round one position differently


class Lagged(NamedTuple):
    """A file's correlation: its two stations, and a way to its samples."""

    ends: tuple[Place, Place]
    record: Record

    def load(self) -> Segment:
        """With both sides, and the first lag as its start. One side alone is mirrored."""
        header, delta = self.record.header, interval_of(self.record.header)
        samples = np.asarray(samples_of(self.record, _MAX_SAMPLES), dtype=float)
        if not (np.isfinite(samples).all() and np.ptp(samples) > 0):
            raise InputError("its samples are all alike, or some are no numbers")
        samples = samples - samples.mean()
        if header["b"] < -delta / 2:
            return Segment(header["b"], delta, samples)
        half = delta * (len(samples) - 1)
        # ObsPy writes b = 0 for a trace that had no SAC header, wherever its lag 0 is.
        if np.corrcoef(samples, samples[::-1])[0, 1] > 0.4:
            return Segment(-half / 2, delta, samples)
        return Segment(-half, delta, np.r_[samples[:0:-1], samples])


def find_correlations(source: Any) -> list[Record]:
    """The traces among files, folders, globs and Streams whose headers are a correlation's."""
    paths, traces = split_source(source)
    records = [
        Record(f"trace {place}", header_of(trace.stats), partial(as_floats, trace.data))
        for place, trace in enumerate(traces)
    ]
    found = list(filter(_is_correlation, records))
    for path in find_files(paths, MAX_FILES):
        with suppress(InputError, OSError):  # the reader of records will say what is wrong
            if sac.byte_order(head := first_bytes(path)):
                found += filter(_is_correlation, sac.binary_records(path, head))
    return found


def _is_correlation(record: Record) -> bool:
    header = record.header
    start, delta = number(header, "b"), number(header, "delta")
    end = start + delta * (number(header, "npts") - 1)
    if not 0 < end <= _LONGEST or header.get("mag") or is_receiver_function(record):
        return False
    is_paired = bool(_position(record, "ev")) and not header.get("evdp")
    is_named = all(_names(record)) and not re.search(r"\d{5}", label(header, "kevnm"))
    if abs(start + end) < 2.5 * delta:
        return is_paired or is_named
    # A record too may start at 0, with a name in parts and an event that was never unset.
    words = re.split(r"[-_.]", os.path.basename(record.name).upper())
    is_dated = abs(header.get("reference", 0)) > 86400
    is_placed = is_paired and _position(record, "ev") != (0, 0)
    signs = is_placed, "kevnm" in header, not is_dated, any(map(_MARK.fullmatch, words))
    return abs(start) < delta / 2 and is_named and sum(signs) >= 2


def _position(record: Record, end: str) -> tuple[float, float] | None:
    north, east = (number(record.header, end + key) for key in ("la", "lo"))
    # Latitude and longitude 0 were never filled in, unless there is a distance to them.
    is_set = north or east or number(record.header, "dist") > 0
    if not (is_set and abs(north) <= 90 and abs(east) <= 360):
        return None
    return round(north, 5), round(wrapped(east), 5)


def _names(record: Record) -> tuple[str, str]:
    """Of the source and the receiver, by the headers or else by the file's name; or empty."""
    first, second = label(record.header, "kevnm").upper(), station_of(record.header)
    if first and second:
        return first, second
    stem = re.sub(r"\.SAC\w*$", "", os.path.basename(record.name).upper())
    words = [word for word in re.split(r"[-_]+", stem) if not _NO_NAME.fullmatch(word)]
    if len(words) == 4 and len(words[0]) <= 2 and len(words[2]) <= 2:
        words = [".".join(words[:2]), ".".join(words[2:])]
    if len(words) < 2:
        return "", ""
    first, second = (".".join(word.split(".")[:2]).strip(".") for word in words[:2])
    return (second, first) if first == station_of(record.header) else (first, second)


def placed(
    records: list[Record], inventory: Inventory | None, rejected: list[Rejection]
) -> list[Lagged]:
    """Those of two verticals whose stations are known. The others are added to `rejected`.

    A station is its position, since programs differ in how much of its name they keep.
    """
    sites, found = Sites(inventory.channels if inventory else ()), []
    seen: list[tuple[float, float]] = []

    @cache
    def snapped(position: tuple[float, float]) -> tuple[float, float]:
        alike = (own for own in seen[:MAX_STATIONS] if math.dist(own, position) < _SAME)
        if (known := next(alike, None)) is None:
            seen.append(position)
        return known or position

    for record in records:
        with rejecting(record.name, rejected):
            _check_vertical(record)
            names = _names(record)
            ends = [
                Place(name, *snapped(_position(record, end) or _listed(name, end, sites)))
                for name, end in zip(names, ("ev", "st"), strict=True)
            ]
            if ends[0][1:] == ends[1][1:]:
                raise InputError("both of its stations are at one place")
            found.append((ends, record))
    at = _by_position([ends for ends, _ in found])
    return [Lagged((at[one[1:]], at[other[1:]]), record) for (one, other), record in found]


def _by_position(pairs: list[list[Place]]) -> dict[tuple[float, float], Place]:
    """Each position with the name that all of its files have, or else with its numbers."""
    own: dict[Any, list[Place]] = defaultdict(list)
    offered: dict[Any, list[set[str]]] = defaultdict(list)
    for ends in pairs:
        for end in ends:
            own[end[1:]].append(end)
            offered[end[1:]].append({place.name for place in ends})
    names = {}
    for position, places in own.items():
        # A file's name may have the receiver first.
        common = set.intersection(*offered[position])
        name = common.pop() if len(common) == 1 else max((p.name for p in places), key=len)
        names[position] = name
    taken = list(names.values())
    return {
        at: Place(name if name and taken.count(name) == 1 else f"{at[0]:.4f}_{at[1]:.4f}", *at)
        for at, name in names.items()
    }


def _listed(name: str, end: str, sites: Sites) -> tuple[float, float]:
    if not (epochs := sites.of(name)):
        raise InputError(
            f"no position: headers {end}la and {end}lo are unset, and no `inventory` lists "
            f"{name or 'its station'}"
        )
    return only_site(epochs, 0.5)[2:4]


def _check_vertical(record: Record) -> None:
    stated = label(record.header, "kcmpnm").upper()
    words = re.split(r"[-_.]", os.path.basename(record.name).upper())
    # TE or NN may be a network's code, but not at the end of a name.
    for word in (stated, *[word for word in words if not word.startswith("SAC")][-1:]):
        if (both := _COMPONENTS.fullmatch(word)) and both.groups() != ("Z", "Z"):
            raise InputError(f"it correlates {word}, and only two verticals are used")
    if re.fullmatch(r"([A-Z]H)?[NERT12]", stated):
        raise InputError(f"it correlates {stated}, and only two verticals are used")


def sac_files(data: Correlations) -> Iterator[tuple[str, bytes]]:
    """Each pair's stack under its name. The first station is the source, in SAC's event."""
    from obspy.io.sac import SACTrace

    for pair, (first, second) in enumerate(data.pairs):
        source, receiver = data.stations[first], data.stations[second]
        network, _, code = _ascii(receiver.name).rpartition(".")
        count = math.floor(data.reach[pair] / data.delta)
        trace = SACTrace(
            data=data.stack(pair)[abs(data.lags) <= count * data.delta].astype(np.float32),
            delta=data.delta,
            b=-count * data.delta,
            o=0.0,
            iztype="io",
            lcalda=False,
            evla=source.latitude,
            evlo=source.longitude,
            stla=receiver.latitude,
            stlo=receiver.longitude,
            dist=data.distance[pair],
            user0=data.weights[pair].sum(),
            kuser0="bayesrf",
            kcmpnm="ZZ",
            kevnm=_ascii(source.name)[:16],
            kstnm=code[:8],
            **({"knetwk": network[:8]} if network else {}),
        )
        trace.write(content := BytesIO(), byteorder="little")
        yield (
            f"{FOLDER}/{file_stem(source.name)}_{file_stem(receiver.name)}.sac",
            content.getvalue(),
        )


def _ascii(text: str) -> str:
    return text.encode("ascii", "replace").decode()

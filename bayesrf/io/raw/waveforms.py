"""Raw records in any format that ObsPy reads: an index of them, and their samples on demand."""

import bisect
import calendar
import glob
import math
import os
import re
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array, Progress
from bayesrf.data.traces import Rejection
from bayesrf.io.files import find_files
from bayesrf.io.raw.headers import Notes, channel_of, is_receiver_function, notes_of
from bayesrf.io.rf.records import (
    Header,
    Record,
    interval_of,
    is_time,
    reading,
    samples_of,
    station_of,
)
from bayesrf.io.rf.sources import first_bytes, native_records, split_source
from bayesrf.io.rf.streams import as_floats, header_of

MAX_FILES = 1_000_000
_MAX_BYTES = 2_000_000_000
_MAX_SAMPLES = 100_000_000
_SDS = re.compile(r"(\w*)\.(\w+)\.([\w-]*)\.(\w{1,3})\.D\.([12]\d{3})\.([0-3]\d\d)", re.ASCII)
_RESULT = re.compile(r".*\.\d{8}T\d{6}(-\d+)?\.([RQTZLP]|S[VH])\.sac")
_SPILL = 600.0  # s by which a day file may run over midnight
_ONE_SPAN = 60.0  # s: the index takes no note of shorter gaps
_AHEAD = 300  # traces of a file of many events that are decoded together
_LOOKS_LIKE_WAVEFORMS = re.compile(r"\.(sac|m?seed|miniseed|ms|msd|h5|qhd|[bhes]h[zne12])$", re.I)

_Span = tuple[float, float]


class Segment(NamedTuple):
    """Evenly spaced samples: the POSIX time of the first, and the interval in s."""

    start: float
    delta: float
    samples: Array

    @property
    def end(self) -> float:
        """The POSIX time of the last sample."""
        return self.start + self.delta * (len(self.samples) - 1)


class Piece(NamedTuple):
    """A stretch of one channel in one file, between two POSIX times."""

    station: str
    location: str
    code: str
    start: float
    end: float
    file: str
    version: tuple[int, int]  #: changes when the file does
    notes: Notes
    load: Callable[[float, float], list[Segment]]  #: at least what lies between two times


class Archive:
    """The records among files, folders, globs and Streams, but for the results in `skip`."""

    def __init__(self, source: Any, skip: Path, progress: Progress) -> None:
        self.rejected: list[Rejection] = []
        self.ignored: list[str] = []
        self.stations: dict[str, list[Piece]] = defaultdict(list)
        self._decode = _Decoder()
        paths, traces = split_source(source)
        for place, trace in enumerate(traces):
            version = place, zlib.crc32(np.ascontiguousarray(trace.data).tobytes())
            load = partial(as_floats, trace.data)
            header = header_of(trace.stats)
            if header["b"] > 86400:  # a date: its SAC header was made by hand, and has no time
                header.setdefault("reference", 0.0)
            self._add_record(Record(f"trace {place}", header, load), version)
        files = find_files(paths, MAX_FILES)
        for done, (path, named) in enumerate(files.items()):
            progress("reading headers", done / len(files))
            if _RESULT.fullmatch(path) and Path(path).resolve().parent.parent == skip.resolve():
                continue
            try:
                self._add_file(path, named)
            except InputError as error:
                self.rejected.append(Rejection(path, str(error)))
        self._longest = {}
        for name, pieces in self.stations.items():
            pieces.sort(key=lambda piece: piece.start)
            self._longest[name] = max(piece.end - piece.start for piece in pieces)

    def between(self, station: str, start: float, end: float) -> list[Piece]:
        """The pieces of `station` that reach into that span of POSIX times."""
        pieces = self.stations[station]
        first, last = (
            bisect.bisect_left(pieces, time, key=lambda piece: piece.start)
            for time in (start - self._longest[station], end)
        )
        return [piece for piece in pieces[first:last] if piece.end > start]

    def forget(self, before: float) -> None:
        """Let go of decoded samples that end before that POSIX time."""
        self._decode.forget(before)

    def _add_file(self, path: str, named: bool) -> None:
        head = first_bytes(path)
        status = os.stat(path)
        version = status.st_size, status.st_mtime_ns
        if status.st_size > _MAX_BYTES:
            raise InputError(f"larger than {_MAX_BYTES // 10**9} GB; split it by day or by event")
        if records := native_records(path, head):
            for record in records:
                self._add_record(record, version)
        elif head and (day := _SDS.fullmatch(os.path.basename(path))):
            # The name says it all, and opening every day of an archive would take minutes.
            network, station, location, code, year, number = day.groups()
            start = calendar.timegm((int(year), 1, int(number), 0, 0, 0))
            header = {"knetwk": network, "kstnm": station, "khole": location, "kcmpnm": code}
            self._add_spans(path, version, [(header, start - _SPILL, start + 86400 + _SPILL)])
        elif head and (stream := _read(path, headonly=True)):
            heads = [trace.stats for trace in stream]
            spans = [(header_of(h), h.starttime.timestamp, h.endtime.timestamp) for h in heads]
            self._add_spans(path, version, spans)
        elif named or _LOOKS_LIKE_WAVEFORMS.search(path):
            raise InputError("empty, cut short, or in no waveform format that ObsPy knows")
        else:
            self.ignored.append(path)

    def _add_record(self, record: Record, version: tuple[int, int]) -> None:
        header = record.header
        try:
            if is_receiver_function(record):
                raise InputError("a receiver function already; give it to bayesrf invert")
            delta = interval_of(header)
            if not is_time(header.get("reference", math.nan) + header["b"]):
                raise InputError("has no valid time (headers nzyear to nzmsec, and b); set it")
        except InputError as error:
            self.rejected.append(Rejection(record.name, str(error)))
            return
        start = header["reference"] + header["b"]
        end = start + delta * (min(header.get("npts", 1), _MAX_SAMPLES) - 1)
        slim: Header = {key: header[key] for key in ("npts", "leven") if key in header}
        load = partial(_whole, record._replace(header=slim), start, delta)
        self._add(header, record.name, (start, end), version, load)

    def _add_spans(self, path: str, version: tuple[int, int], spans: list[Any]) -> None:
        joined: dict[tuple[str, ...], list[list[Any]]] = defaultdict(list)
        for header, start, end in sorted(spans, key=lambda span: span[1]):
            own = joined[station_of(header), *channel_of(header, path)]
            if own and start - own[-1][2] < _ONE_SPAN and "evla" not in header:
                own[-1][2] = max(end, own[-1][2])
            else:
                own.append([header, start, end])
        starts = sorted(span[1] for own in joined.values() for span in own)
        for name, own in joined.items():
            load = partial(self._decode, path, name, starts)
            for header, start, end in own:
                self._add(header, path, (start, end), version, load)

    def _add(self, header: Header, file: str, span: _Span, version: Any, load: Any) -> None:
        station, codes = station_of(header) or "UNNAMED", channel_of(header, file)
        piece = Piece(station, *codes, *span, file, version, notes_of(header), load)
        self.stations[station].append(piece)


class _Decoder:
    """Reads spans of the files that ObsPy has to decode, and keeps them for the next events."""

    def __init__(self) -> None:
        self._decoded: dict[str, tuple[float, float, Any]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Decoder, ()  # a worker reads for itself

    def forget(self, before: float) -> None:
        self._decoded = {path: held for path, held in self._decoded.items() if held[1] > before}

    def __call__(
        self, path: str, name: tuple[str, ...], starts: list[float], start: float, end: float
    ) -> list[Segment]:
        first, last, channels = self._decoded.get(path, (math.inf, 0, None))
        if start < first or end > last:
            from obspy import UTCDateTime

            # Enough for the other stations of this event, and for the events that follow.
            ahead = starts[bisect.bisect(starts, end) :][:_AHEAD]
            first, last = start - _SPILL, max([end, *ahead]) + _SPILL
            channels = defaultdict(list)
            for trace in _read(path, starttime=UTCDateTime(first), endtime=UTCDateTime(last)):
                header = header_of(trace.stats)
                segment = Segment(trace.stats.starttime.timestamp, interval_of(header), trace.data)
                channels[station_of(header), *channel_of(header, path)].append(segment)
            self._decoded[path] = first, last, channels
        return [own for own in channels[name] if own.start < end and own.end > start]


def release(pieces: Iterable[Piece]) -> None:
    """Let go of all that was decoded for the archive of `pieces`, which a worker does not have."""
    for piece in pieces:
        if isinstance(decoder := getattr(piece.load, "func", None), _Decoder):
            decoder.forget(math.inf)


def _whole(record: Record, start: float, delta: float, *span: float) -> list[Segment]:
    return [Segment(start, delta, samples_of(record, _MAX_SAMPLES))]


def _read(path: str, **options: Any) -> Iterable[Any]:
    """The seismic traces of a file or an archive of files; none if ObsPy does not know it."""
    import obspy
    from obspy.core.util.decorator import uncompress_file

    @uncompress_file
    def unpacked(name: str) -> Any:
        try:
            return obspy.read(glob.escape(name), check_compression=False, **options)
        except TypeError as error:
            if not str(error).startswith("Unknown format"):
                raise
            return obspy.Stream()  # so that a note in an archive does not spoil the rest

    # ObsPy raises whatever the damage leads to.
    with reading(Exception), warnings.catch_warnings(action="ignore"):
        stream = unpacked(os.path.abspath(path))
    numeric = (trace for trace in stream if trace.data.dtype.kind in "fiu")
    return [trace for trace in numeric if 1e-4 <= trace.stats.delta <= 2]

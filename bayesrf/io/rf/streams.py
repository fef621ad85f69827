"""ObsPy traces, with the attributes that SAC, Seismic Handler, rf and others hang on them."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from bayesrf._types import Array
from bayesrf.io.rf.records import (
    Header,
    Record,
    add_implied,
    is_time,
    label,
    number,
    sac_reference,
    set_only,
)

_SAC_NAMES = {
    "network": "knetwk",
    "station": "kstnm",
    "location": "khole",
    "channel": "kcmpnm",
    "station_latitude": "stla",
    "station_longitude": "stlo",
    "station_elevation": "stel",
    "event_latitude": "evla",
    "event_longitude": "evlo",
    "event_depth": "evdp",
    "event_magnitude": "mag",
    "distance": "gcarc",
    "gac": "gcarc",
    "rdelta": "gcarc",
    "rbaz": "back_azimuth",
    "rayp_s_deg": "slowness",
}
_Q_NAMES = {
    "P-ONSET": "onset",
    "ORIGIN": "event_time",
    "SLOWNESS": "slowness",
    "AZIMUTH": "back_azimuth",
    "DISTANCE": "distance",
    "INCI": "inclination",
    "LAT": "event_latitude",
    "LON": "event_longitude",
    "DEPTH": "event_depth",
    "MAGNITUDE": "event_magnitude",
}
_CODES = "network", "station", "location"
RF_TO_A = math.pi * math.sqrt(2)  #: from rf's Gaussian, a standard deviation in Hz


def stream_records(traces: Sequence[Any]) -> Iterator[Record]:
    """Each ObsPy trace. Those of RfPy get the lag of their direct P as ``onset``."""
    sources = {_event(t): t for t in traces if _is_source(t.stats)}
    for place, trace in enumerate(traces):
        header = header_of(trace.stats) | {"in_stream": True}
        if "slow" in trace.stats or trace.stats.get("is_rf"):
            header["tool"] = "rfpy"
            if (index := _middle(trace, sources.get(_event(trace)))) is not None:
                header["onset"] = header["b"] + index * trace.stats.delta
        yield Record(f"trace {place} ({trace.id})", header, partial(as_floats, trace.data))


def header_of(stats: Mapping[str, Any]) -> Header:
    """The header of a trace with these ObsPy stats, which outrank any SAC header among them."""
    sac = stats.get("sac")
    header = set_only(sac) if isinstance(sac, Mapping) else {}
    packed = _seismic_handler(stats)
    fields = packed | dict(stats) | {key: packed[key] for key in _CODES if key in packed}
    header |= set_only({_SAC_NAMES.get(key, key.lower()): value for key, value in fields.items()})
    start, onset, origin = (_posix(fields.get(key)) for key in ("starttime", "onset", "event_time"))
    reference = sac_reference(header) or 0.0
    if onset is not None:
        header |= {"tool": "rf", "onset": onset - reference}
    if origin is not None:
        header["o"] = origin - reference
    if gauss := _rf_gauss(fields.get("processing")):
        header["gauss"] = gauss
    # From starttime, not b: trimming in memory leaves b stale.
    header["b"] = math.nan if start is None else start - reference
    if reference or onset is not None or not sac:
        header["reference"] = reference
    add_implied(header)
    return header


def as_floats(data: Array) -> Array:
    """The samples of an ObsPy trace, with NaN in its gaps."""
    return np.ma.filled(np.ma.asarray(data, dtype=float), np.nan)


def _seismic_handler(stats: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a Q header by rf's names, with what rf packs into the comment and station."""
    own = stats.get("sh")
    if not isinstance(own, Mapping):
        return {}
    fields = {name: own[key] for key, name in _Q_NAMES.items() if key in own}
    with suppress(TypeError, ValueError, RecursionError):  # somebody's own comment
        fields |= dict(json.loads(own.get("COMMENT", "{}")))
    codes = str(stats.get("station", "")).split(".")
    if len(codes) == 4:
        fields |= dict(zip(_CODES, codes, strict=False))
    return {str(key): value for key, value in fields.items()}


def _posix(time: Any) -> float | None:
    if time is None:
        return None
    from obspy import UTCDateTime

    try:
        seconds = UTCDateTime(time.decode() if isinstance(time, bytes) else time).timestamp
    except (TypeError, ValueError, OverflowError):
        return None
    return seconds if is_time(seconds) else None


def _rf_gauss(processing: Any) -> float | None:
    """The Gaussian a, from the arguments that rf has noted. Before 0.8 they gave a itself."""
    for step in reversed(processing) if isinstance(processing, list | tuple) else ():
        if call := re.match(r"rf (\d{1,4})\.(\d{1,4})\S*: deconvolve\((.*)", str(step)):
            if not re.search(r"method='(iterative|waterlevel|freq|multitaper)'", call[3]):
                return None
            modern = (int(call[1]), int(call[2])) >= (0, 8)
            if "gauss=" not in call[3]:
                return 0.5 * RF_TO_A if modern else None
            given = re.search(r"gauss=(?:np\.float\d+\()?(\d+\.?\d*)", call[3])
            return float(given[1]) * (RF_TO_A if modern else 1) if given else None
    return None


def _is_source(stats: Any) -> bool:
    """Whether it is the trace of RfPy that was divided by itself."""
    is_s = label(stats, "phase").endswith("s")
    return stats.channel.upper() in (("RFR", "RFQ", "RFV") if is_s else ("RFZ", "RFL", "RFP"))


def _event(trace: Any) -> tuple[Any, ...]:
    stats = trace.stats
    ray = set_only({key: stats.get(key) for key in ("slow", "baz")})
    return label(stats, "station"), stats.starttime.ns, stats.npts, *map(partial(number, ray), ray)


def _middle(trace: Any, source: Any) -> int | None:
    """The sample of zero lag in a trace of RfPy, where its start time says nothing about it."""
    if source is not None and len(source):
        return int(np.nan_to_num(as_floats(source.data)).argmax())
    if np.size(trace.stats.get("taxis", trace.data)) != len(trace):  # trimmed since
        return None
    return (len(trace) + 1) // 2

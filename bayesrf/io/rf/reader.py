"""`read` and `inspect`: receiver functions from whatever tool wrote them, and how."""

import math
import os
from dataclasses import asdict, replace
from typing import Any, TypedDict

from bayesrf.data.events import pair_events
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import Rejection, Trace
from bayesrf.io.names import iso_time
from bayesrf.io.rf.hints import Hints
from bayesrf.io.rf.holdings import take_stock
from bayesrf.io.rf.station_choice import choose_stations


def read(
    source: Any,
    *,
    station: str | None = None,
    all_traces: bool = False,
    merge: bool = False,
    convention: str | None = None,
    slowness: str | float | None = None,
    slowness_unit: str | None = None,
    back_azimuth: str | float | None = None,
    onset: str | float | None = None,
    gauss_from: str | float | None = None,
    component: str | None = None,
    table: str | os.PathLike[str] | None = None,
) -> ReceiverFunctions:
    """Read the receiver functions of one station.

    The files of rf, seispy, RfPy, Zhu's hk, CPS, Ammon's codes, EARS and FuncLab are recognised
    by themselves. The options after `merge` say outright what they leave open.

    Parameters
    ----------
    source
        A file (SAC, Q, HDF5, text columns, a zip of SAC), a folder (searched to any depth), a
        glob, an ObsPy Stream, `ReceiverFunctions`, or a list of these. Nothing is changed.
    station
        ``STA`` or ``NET.STA``, where `source` holds several; with `merge`, a comma list.
    all_traces
        Also use the traces that FuncLab has switched off or that seispy's list leaves out.
    merge
        Take stations within 5 km of each other as one.
    convention
        The layout of SAC headers: bayesrf, hk, seispy, cps, ammon, ears, rf or funclab.
    slowness
        The header that holds it, ``"iasp91"`` to take it from distance and depth, or a value for
        traces that have none.
    slowness_unit
        Of that header or value: s/km, s/deg, s/rad or s/m. A value is otherwise in s/km.
    back_azimuth
        The header that holds it, or degrees for traces that have none.
    onset
        The header that holds the time of direct P, or that time in seconds.
    gauss_from
        The header that holds the Gaussian a, or a value for traces that have none. Add ``:Hz``
        for the rf package's standard deviation.
    component
        What the radials are: R, Q or SV.
    table
        A table of file, slowness and back_azimuth, which outranks the headers.

    Returns
    -------
    ReceiverFunctions
        Its ``rejected`` lists every trace that cannot be used, with the reason.

    Raises
    ------
    InputError
        If no trace can be used, or `station` is needed.
    """
    said = convention, slowness, slowness_unit, back_azimuth, onset, gauss_from, component, table
    if isinstance(source, ReceiverFunctions) and all(option is None for option in said):
        choose_stations([source.station], station, merge)
        return source
    held = take_stock(source, Hints(*said), station)
    if not any(held.stations.values()):
        raise held.nothing_usable(source, station)
    names = choose_stations(held.stations, station, merge)
    data = held.of(names, all_traces)
    if not data.traces:
        held.rejected = list(data.rejected)
        raise held.nothing_usable(source)
    return replace(data, rejected=(*held.rejected, *data.rejected), ignored=tuple(held.ignored))


class Inspection(TypedDict):
    """What `inspect` returns."""

    traces: list[dict[str, Any]]
    rejected: list[dict[str, str]]
    ignored: list[str]
    warnings: list[dict[str, str]]
    error: str | None


def inspect(
    source: Any,
    *,
    station: str | None = None,
    all_traces: bool = False,
    merge: bool = False,
    **hints: Any,
) -> Inspection:
    """What `read` makes of each trace in `source`, for every station there.

    The arguments are those of `read`.

    Returns
    -------
    Inspection
        ``traces``: for each its ``file``, ``station``, ``component``, ``slowness`` (s/km),
        ``back_azimuth``, ``start`` (s after direct P), ``delta``, ``end``, ``gauss``, ``time``
        and ``convention``, with a ``note`` if it would be passed over in favour of another.
        ``rejected``: ``file`` and ``reason``. ``ignored``: files that hold no waveform.
        ``warnings``. ``error``: what `read` would raise if no trace can be used, and else None.
    """
    held = take_stock(source, Hints(**hints), station)
    groups = [[name] for name, traces in sorted(held.stations.items()) if traces]
    if groups and (merge or station):
        chosen = choose_stations(held.stations, station, merge=True)
        groups = [chosen] if merge else groups
    entries, warnings = [], []
    for names in groups:
        data = held.of(names, all_traces)
        passed = {r.file: r.reason for r in pair_events(data.traces)[1]}
        held.rejected += data.rejected
        for trace in data.traces:
            if (note := passed.get(trace.file)) and note.startswith("duplicate"):
                held.rejected.append(Rejection(trace.file, note))
            else:
                entries.append(_entry(trace, data.station, note))
        warnings += [asdict(notice) | {"station": data.station} for notice in data.notices]
    return {
        "traces": entries,
        "rejected": [asdict(rejection) for rejection in held.rejected],
        "ignored": held.ignored,
        "warnings": warnings,
        "error": None if entries else str(held.nothing_usable(source, station)),
    }


def _entry(trace: Trace, station: str, note: str | None) -> dict[str, Any]:
    return {
        "file": trace.file,
        "station": station,
        "component": trace.component,
        "slowness": round(trace.slowness, 8),
        "back_azimuth": None if math.isnan(trace.back_azimuth) else round(trace.back_azimuth, 4),
        "start": round(trace.start, 6),
        "delta": trace.delta,
        "end": round(trace.end, 6),
        "gauss": trace.gauss,
        "time": None if trace.time is None else iso_time(trace.time),
        "convention": trace.convention,
        "note": note,
    }

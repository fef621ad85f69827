"""`inspect`: what is understood of each file, and what the screening makes of it."""

import math
from dataclasses import asdict, astuple
from typing import Any, TypedDict

from bayesrf._errors import InputError
from bayesrf.data.events import pair_events
from bayesrf.data.gather import Gather
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import Notice, Rejection, Trace
from bayesrf.diagnostics.screening import screen
from bayesrf.diagnostics.station import basin_finding
from bayesrf.io.names import iso_time
from bayesrf.io.rf.hints import Hints
from bayesrf.io.rf.holdings import take_stock
from bayesrf.io.rf.station_choice import choose_stations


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
        ``traces``: for each its ``file``, ``station``, ``phase``, ``component``, ``slowness``
        (s/km), ``back_azimuth``, ``start`` (s after the direct wave), ``delta``, ``end``,
        ``gauss``, ``time`` and ``convention``, with a ``note`` if it would be passed over in
        favour of another, or if the screening would mend it or leave it out.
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
        screened, notices = screening_notes(data)
        held.rejected += data.rejected
        for trace in data.traces:
            if (note := passed.get(trace.file)) and note.startswith("duplicate"):
                held.rejected.append(Rejection(trace.file, note))
            else:
                entries.append(_entry(trace, data.station, note or screened.get(trace.file)))
        warnings += [asdict(n) | {"station": data.station} for n in (*data.notices, *notices)]
    return {
        "traces": entries,
        "rejected": [asdict(rejection) for rejection in held.rejected],
        "ignored": held.ignored,
        "warnings": warnings,
        "error": None if entries else str(held.nothing_usable(source, station)),
    }


def screening_notes(data: ReceiverFunctions) -> tuple[dict[str, str], list[Notice]]:
    """By file, what the screening would do; and what it would say."""
    notes, notices = dict[str, str](), list[Notice]()
    for phase in data.phases:
        if events := tuple(event for event in data.events if event.radial.phase == phase):
            own = _notes(Gather(data.station, events))
            notes, notices = notes | own[0], notices + own[1]
    return notes, notices


def _notes(gather: Gather) -> tuple[dict[str, str], list[Notice]]:
    try:
        gather = screen(gather)
    except InputError as error:
        return {}, [Notice("refused", f"{str(error).removeprefix(gather.station + ': ')}.")]
    notes = {lost.file: f"not used: {lost.reason}" for lost in gather.rejected}
    for file, late, turned in map(astuple, gather.corrected):
        done = ["turned"] * turned + [f"realigned by {-late:+.2f} s"] * bool(late)
        notes[file] = " and ".join(done)
    basin = [Notice("basin", f"{basin_finding(gather)}.")] if gather.basin else []
    return notes, [*gather.notices, *basin]


def _entry(trace: Trace, station: str, note: str | None) -> dict[str, Any]:
    return {
        "file": trace.file,
        "station": station,
        "phase": trace.phase,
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

"""Every receiver function among some files, of whatever station."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf.data.events import by_event
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import Notice, Rejection, Trace, rejecting, why_none
from bayesrf.io.rf import ray_table
from bayesrf.io.rf.conventions import (
    RF_ATTRIBUTES,
    Convention,
    is_source,
    may_be_transverse,
    recognise,
    twin_fault,
)
from bayesrf.io.rf.evidence import layout, settle
from bayesrf.io.rf.exclusions import is_list, lists_over
from bayesrf.io.rf.hints import Hints
from bayesrf.io.rf.incident import reversed_by_tool, sign_of_s
from bayesrf.io.rf.interpret import interpret
from bayesrf.io.rf.ray_checks import check_rays
from bayesrf.io.rf.ray_table import Ray
from bayesrf.io.rf.records import Record, number, station_of
from bayesrf.io.rf.reversal import turned
from bayesrf.io.rf.sources import Found, find_records
from bayesrf.io.rf.station_choice import as_one, choose_stations, full_names, is_named

_FUNCLAB_OFF = "switched off in FuncLab (user8 = 0)"
OTHER_STATION = "from another station"
_OTHER_RAYS = {"P": 'PP, or `slowness="iasp91"` for P', "S": "ScS, or a `table` with that of S"}
_SEISPY_OFF = "not in seispy's finallist.dat"


@dataclass
class Holdings:
    """What was understood of some files.

    Attributes
    ----------
    stations
        The traces by station. A station that was not asked for may be there with none.
    lists
        Of rejected traces, that lie in or above the files' folders.
    off
        By trace, why its tool has set it aside.
    remarks
        By trace, what was inferred or filled in for it.
    """

    hints: Hints
    stations: dict[str, list[Trace]] = field(default_factory=dict)
    rejected: list[Rejection] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    slowness_headers: dict[str, str | None] = field(default_factory=dict)
    lists: list[str] = field(default_factory=list)
    off: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, list[Notice]] = field(default_factory=lambda: defaultdict(list))

    def nothing_usable(self, source: Any, station: str | None = None) -> InputError:
        """The error for files among which no trace of `station`, or of any, can be used."""
        if station is not None and self.stations:
            choose_stations(self.stations, station, merge=True)
        where = f" in {source}" if isinstance(source, str | os.PathLike) else ""
        if own := [r for r in self.rejected if not r.reason.startswith(OTHER_STATION)]:
            return InputError(f"no usable receiver function{where}. {why_none(own)}")
        found = f"none of its {len(self.ignored)} files is SAC, Q, HDF5 or text columns"
        found = found if self.ignored else "it is empty"
        return InputError(f"no receiver functions{where}: {found}; give their files or folder")

    def of(self, names: Sequence[str], all_traces: bool) -> ReceiverFunctions:
        """Those stations as one. Its `rejected` holds only what is left out of their own traces."""
        return self.hints.choice.of(self.whole(names, all_traces), self.lists, self.rejected)

    def whole(self, names: Sequence[str], all_traces: bool) -> ReceiverFunctions:
        """The same before the user's choice."""
        traces, rejected, notices = as_one({name: self.stations[name] for name in names})
        remarks = Counter(remark for t in traces for remark in self.remarks.get(t.file, ()))
        for remark, n in remarks.items():
            notices.append(Notice(remark.code, f"{remark.message} ({n} of {len(traces)} traces)"))
        said = self.hints.slowness
        stated = bool(said.header or self.hints.table) or not math.isnan(said.value)
        refused, doubts = list[Rejection](), list[Notice]()
        for phase, others in _OTHER_RAYS.items():
            own = [trace for trace in traces if trace.phase == phase]
            header = self.slowness_headers.get(own[0].file) if own else None
            remedy = f'`slowness="{header}"` if it is right, as for {others}'
            found = check_rays(own, stated, None if stated or not header else remedy)
            refused, doubts = refused + found[0], doubts + found[1]
        if not all_traces:
            switched, notice_of_them = self._switched_off(traces)
            refused, notices = refused + switched, notices + notice_of_them
        reasons = {rejection.file: rejection for rejection in refused}
        kept = tuple(trace for trace in traces if trace.file not in reasons)
        name = "+".join(filter(None, names)) or "unnamed"
        return ReceiverFunctions(name, kept, (*rejected, *reasons.values()), (*notices, *doubts))

    def _switched_off(self, traces: Sequence[Trace]) -> tuple[list[Rejection], list[Notice]]:
        off = [trace.file for trace in traces if trace.file in self.off]
        if not off:
            return [], []
        why = self.off[off[0]]
        if all(trace.is_transverse or trace.file in self.off for trace in traces):
            message = (
                f"Every radial that could be read is {why}, so that selects nothing and all are "
                "used. Expect them to be poor."
            )
            return [], [Notice("switched_off", message)]
        message = (
            f"{len(off)} of {len(traces)} traces are {why} and left out. Use `all_traces=True` "
            "to take them too; the posterior gives noisy ones little weight."
        )
        rejected = [Rejection(file, f"{self.off[file]}; `all_traces=True` uses it") for file in off]
        return rejected, [Notice("switched_off", message)]


def take_stock(source: Any, hints: Hints, station: str | None = None) -> Holdings:
    """Read and interpret `source`. With `station`, the samples of others are not even loaded."""
    found = find_records(source)
    held = Holdings(hints, rejected=found.rejected, ignored=found.ignored)
    held.lists = lists_over(record.name for record in found.records)
    found.ignored[:] = (path for path in found.ignored if not is_list(path))
    for record in found.records if hints.delta else ():
        if record.header.get("tool") == "text":
            record.header.setdefault("delta", hints.delta)
    conventions = _conventions(found.records, hints)
    rays = _rays(found, conventions, held)
    codes = [rays.get(r.name, Ray()).station or station_of(r.header) for r in found.records]
    full, traces, untold = full_names(codes), [], {}
    of_s: dict[Trace, str | None] = {}
    sources = _sources(found.records, conventions)
    for record, convention, code in zip(found.records, conventions, codes, strict=True):
        name, ray = record.name, rays.get(record.name, Ray())
        with rejecting(name, held.rejected):
            if station is not None:
                held.stations.setdefault(full[code], [])
                if not is_named(full[code], station):
                    raise InputError(f"{OTHER_STATION}, {code or 'unnamed'}")
            trace, remarks = interpret(record, convention, hints, ray, sources.get(name))
            if trace.phase == "S":
                of_s[trace] = reversed_by_tool(record, convention)
            else:
                traces.append(trace)
            held.slowness_headers[name] = convention.slowness
            for text in convention.inferred:
                held.remarks[name].append(Notice("convention_inferred", text))
            for remark in remarks:
                held.remarks[name].append(remark)
            if number(record.header, convention.switch) == 0:
                held.off[name] = _FUNCLAB_OFF
            assumed = (hints.radial or convention.radial) and not ray.component
            if assumed and trace.phase == "P" and may_be_transverse(record):
                untold[trace] = record
    twins = _twins(untold)
    held.rejected += twins.values()
    traces = [trace for trace in traces if trace not in twins]
    for trace, said in turned(of_s, hints.s_reversed, held.rejected).items():
        traces.append(trace)
        held.remarks[trace.file] += [said] if said else []
    if station is None:  # a station with no usable trace is no rival for a name
        full = full_names(trace.station for trace in traces)
    for trace in traces:
        held.stations.setdefault(full[trace.station], []).append(trace)
    return held


def _twins(untold: dict[Trace, Record]) -> dict[Trace, Rejection]:
    """Of the traces that were only assumed to be radial, those of which an event has two."""
    sensors = defaultdict(list)
    for trace, record in untold.items():
        sensors[trace.station, record.header.get("khole"), trace.gauss].append(trace)
    twins = {}
    for first, *others in (group for own in sensors.values() for group in by_event(own)):
        if other := next((t for t in others if not np.array_equal(t.samples, first.samples)), None):
            for trace in (first, *others):
                fault = twin_fault(untold[trace], (other if trace is first else first).file)
                twins[trace] = Rejection(trace.file, fault)
    return twins


def _conventions(records: Sequence[Record], hints: Hints) -> list[Convention]:
    keys, groups = [], defaultdict(list)
    for record in records:
        convention = recognise(record, hints.convention)
        phase = "S" if sign_of_s(record, convention, hints, Ray()) else "P"
        keys.append(key := (convention, phase, layout(record.header)))
        groups[key].append(record)
    settled = {key: settle(group, key[0], hints, key[1]) for key, group in groups.items()}
    return [settled[key] for key in keys]


def _sources(records: Sequence[Record], conventions: Sequence[Convention]) -> dict[str, Record]:
    """By name, for the traces that bear no mark of a deconvolution, the Z or L saved with them."""
    recordings: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
    for record, convention in zip(records, conventions, strict=True):
        header = record.header
        labelled = convention.labelled and convention.onset != RF_ATTRIBUTES.onset
        if not (labelled or header.keys() & {convention.gauss, "type", "is_rf"}):
            # The channels of one recording may start microseconds apart.
            second = f"{header.get('reference', 0) + number(header, 'b'):.0f}"
            alike = map(header.get, ("kstnm", "npts", "delta", "baz", "back_azimuth"))
            recordings[convention, second, *alike].append(record)
    sources: dict[str, Record] = {}
    for group in recordings.values():
        if source := next(filter(is_source, group), None):
            sources |= {record.name: source for record in group}
    return sources


def _rays(found: Found, conventions: Sequence[Convention], held: Holdings) -> dict[str, Ray]:
    """What the table that was given, and those that lie among the files, say of each record."""
    rays: dict[str, Ray] = {}
    for path in filter(ray_table.is_seispy_list, list(found.ignored)):
        held.ignored.remove(path)
        with rejecting(path, held.rejected):
            listed = ray_table.match_seispy_list(path, found.records, held.rejected)
            rays |= {name: ray for name, ray in listed.items() if ray}
            held.off |= {name: _SEISPY_OFF for name, ray in listed.items() if not ray}
    if (table := held.hints.table) is not None:
        matched = ray_table.match_table(table, found.records, held.rejected)
        if not matched and found.records:
            raise InputError(
                f"{table}: no row names any of the traces, such as {found.records[0].name}; "
                "put their file names in the column 'file'"
            )
        for name in {record.name for record in found.records} - matched.keys():
            text = "Some traces have no row in `table`, and keep their own rays."
            held.remarks[name].append(Notice("value_stated", text))
        return rays | matched
    pairs = zip(found.records, conventions, strict=True)
    lacking = [record for record, convention in pairs if convention.slowness not in record.header]
    searched = found.ignored if lacking and not held.hints.slowness.header else []
    for path in filter(ray_table.looks_like_table, list(searched)):
        try:
            matched = ray_table.match_table(path, lacking, held.rejected)
        except InputError as error:
            held.ignored.remove(path)
            held.rejected.insert(0, Rejection(path, str(error).removeprefix(path).lstrip(":, ")))
            continue
        for name, ray in matched.items():
            if repr(rays.setdefault(name, ray)) != repr(ray):
                raise InputError(f"{path} and another table differ on {name}; choose with `table`")
            held.remarks[name].append(Notice("table_found", f"The rays are taken from {path}."))
        if matched:
            held.ignored.remove(path)
    return rays

"""Every receiver function among some files, of whatever station."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bayesrf._errors import InputError
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import Notice, Rejection, Trace, why_none
from bayesrf.io.rf import ray_table
from bayesrf.io.rf.conventions import FUNCLAB, RF_ATTRIBUTES, Convention, is_source, recognise
from bayesrf.io.rf.evidence import Verdict, layout, settle
from bayesrf.io.rf.hints import Hints
from bayesrf.io.rf.interpret import interpret
from bayesrf.io.rf.ray_checks import check_rays
from bayesrf.io.rf.ray_table import Ray
from bayesrf.io.rf.records import Record, number, station_of
from bayesrf.io.rf.sources import Found, find_records
from bayesrf.io.rf.station_choice import choose_stations, full_names, is_named, merged, scattered

_FUNCLAB_OFF = "switched off in FuncLab (user8 = 0)"
OTHER_STATION = "from another station"
_SEISPY_OFF = "not in seispy's finallist.dat"


@dataclass
class Holdings:
    """What was understood of some files.

    Attributes
    ----------
    stations
        The traces by station. A station that was not asked for may be there with none.
    off
        By trace, why its tool has set it aside.
    remarks
        By trace, what was inferred or filled in for it.
    """

    hints: Hints
    stations: dict[str, list[Trace]] = field(default_factory=dict)
    rejected: list[Rejection] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    off: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, list[Notice]] = field(default_factory=lambda: defaultdict(list))

    def nothing_usable(self, source: Any, station: str | None = None) -> InputError:
        """The error for files among which no trace of `station`, or of any, can be used."""
        if station is not None and self.stations:
            choose_stations(self.stations, station, merge=True)
        where = f" in {source}" if isinstance(source, str | os.PathLike) else ""
        if own := [r for r in self.rejected if not r.reason.startswith(OTHER_STATION)]:
            return InputError(f"no usable receiver function{where}. {why_none(own)}")
        count = len(self.ignored)
        found = (
            f"none of its {count} files is SAC, Q, HDF5 or text columns" if count else "it is empty"
        )
        return InputError(f"no receiver functions{where}: {found}; give their files or folder")

    def of(self, names: Sequence[str], all_traces: bool) -> ReceiverFunctions:
        """Those stations as one. Its `rejected` holds only what is left out of their own traces."""
        traces, rejected, notices = self.stations[names[0]], list[Rejection](), []
        if len(names) > 1:
            traces, rejected, notice = merged({name: self.stations[name] for name in names})
            notices.append(notice)
        else:
            notices += scattered(traces)
        remarks = Counter(remark for t in traces for remark in self.remarks.get(t.file, ()))
        notices += [
            replace(r, message=f"{r.message} ({n} of {len(traces)} traces)")
            for r, n in remarks.items()
        ]
        said = self.hints.slowness
        refused, doubts = check_rays(traces, bool(said.header) or not math.isnan(said.value))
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
                f"Every radial trace is {why}, so that selects nothing and all traces are used. "
                "Expect them to be poor."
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
    verdicts = _verdicts(found.records, hints)
    rays = _rays(found, verdicts, held)
    codes = [rays.get(r.name, Ray()).station or station_of(r.header) for r in found.records]
    full, traces = full_names(codes), []
    sources = _sources(found.records, verdicts)
    for record, verdict, code in zip(found.records, verdicts, codes, strict=True):
        if station is not None:
            held.stations.setdefault(full[code], [])
            if not is_named(full[code], station):
                held.rejected.append(
                    Rejection(record.name, f"{OTHER_STATION}, {code or 'unnamed'}")
                )
                continue
        try:
            ray = rays.get(record.name, Ray())
            trace, filled = interpret(record, verdict, hints, ray, sources.get(record.name))
        except InputError as error:
            held.rejected.append(Rejection(record.name, str(error)))
            continue
        traces.append(trace)
        remarks = [Notice("convention_inferred", text) for text in verdict.inferred]
        remarks += [
            Notice("value_stated", f"`{name}` stands in for a missing header.") for name in filled
        ]
        if remarks:
            held.remarks[record.name] += remarks
        if verdict.convention.name == FUNCLAB.name and record.header.get("user8") == 0:
            held.off[record.name] = _FUNCLAB_OFF
    if station is None:  # a station with no usable trace is no rival for a name
        full = full_names(trace.station for trace in traces)
    for trace in traces:
        held.stations.setdefault(full[trace.station], []).append(trace)
    return held


def _verdicts(records: Sequence[Record], hints: Hints) -> list[Verdict]:
    keys = [(recognise(r, hints.convention), layout(r.header)) for r in records]
    groups: dict[tuple[Convention, tuple[bool, ...]], list[Record]] = defaultdict(list)
    for key, record in zip(keys, records, strict=True):
        groups[key].append(record)
    verdicts = {key: settle(group, key[0], hints) for key, group in groups.items()}
    return [verdicts[key] for key in keys]


def _sources(records: Sequence[Record], verdicts: Sequence[Verdict]) -> dict[str, Record]:
    """By name, for the traces that bear no mark of a deconvolution, the Z or L saved with them."""
    recordings: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
    for record, verdict in zip(records, verdicts, strict=True):
        header, convention = record.header, verdict.convention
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


def _rays(found: Found, verdicts: Sequence[Verdict], held: Holdings) -> dict[str, Ray]:
    """What the table that was given, and those that lie among the files, say of each record."""
    rays: dict[str, Ray] = {}
    for path in filter(ray_table.is_seispy_list, list(found.ignored)):
        held.ignored.remove(path)
        try:
            listed = ray_table.match_seispy_list(path, found.records)
        except InputError as error:
            held.rejected.append(Rejection(path, str(error)))
            continue
        rays |= {name: ray for name, ray in listed.items() if ray}
        held.off |= {name: _SEISPY_OFF for name, ray in listed.items() if not ray}
    if (table := held.hints.table) is not None:
        if not (matched := ray_table.match_table(table, found.records)) and found.records:
            raise InputError(
                f"{table}: no row names any of the traces, such as {found.records[0].name}; "
                "put their file names in the column 'file'"
            )
        return rays | matched
    said = held.hints.slowness
    pairs = zip(found.records, verdicts, strict=True)
    lacking = [
        record for record, verdict in pairs if verdict.convention.slowness not in record.header
    ]
    searched = found.ignored if lacking and not said.header else []
    for path in filter(ray_table.looks_like_table, list(searched)):
        try:
            matched = ray_table.match_table(path, lacking)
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

"""Fetching the teleseisms of stations into a folder, resumably (docs/making.md)."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, date, datetime
from time import time as now
from typing import NamedTuple

import obspy

from bayesrf._errors import InputError, Numbers, check_count, check_number
from bayesrf._types import Progress, silent
from bayesrf.data.catalogue import Channel, Quake
from bayesrf.forward.teleseism import arc
from bayesrf.io.names import event_stamp, file_stem, iso_time
from bayesrf.io.raw.catalogue import read_catalogue
from bayesrf.io.raw.centres import address, event_address, service_at
from bayesrf.io.raw.fdsn import Forbidden, Service, ServiceError, channels_in
from bayesrf.io.store.journal import OUTCOMES, Folder, Outcome, check_inputs, opened
from bayesrf.processing.metadata import SETTLED, add_quakes, day, fetch_quakes, fetch_stations
from bayesrf.processing.phases import Phase, phase_named
from bayesrf.processing.settings import Selection

_BROADBAND = ("BH", "HH", "CH", "FH")  # in order of preference
_TRIPLETS = ("ZNE", "Z12", "123", "Z23", "UVW")
_OUTAGES = 3  # failures in a row that end a run
_RECORDED = 3600.0  # s after an origin by which its window has surely been recorded
_RESTRICTED = "restricted, and only open data can be fetched: {}"

_Id = tuple[str, ...]  # network, station, location, code


def download(
    stations: str | Iterable[str],
    *,
    start: str | date,
    end: str | date,
    out: str | os.PathLike[str],
    service: str = "EARTHSCOPE",
    event_service: str | None = None,
    events: str | os.PathLike[str] | obspy.Catalog | None = None,
    phase: str = "P",
    distance: Numbers | None = None,
    magnitude: float = 5.5,
    max_depth: float | None = None,
    channels: str | None = None,
    timeout: float = 120.0,
    retries: int = 4,
    progress: Progress | None = None,
) -> list[Outcome]:
    """Fetch the records of P or S, and whatever `out` lacks to process them.

    Parameters
    ----------
    stations
        NET.STA, in which ? and * are wildcards.
    start, end
        Of the origin times: ISO 8601, in UTC unless they say otherwise. `end` is excluded.
    out
        Gets waveforms/, stations.xml, catalogue.csv and downloads.csv. A rerun adds to them.
    service, event_service
        FDSN data centres, by name or URL. `service` may also be ``eida-routing`` or
        ``earthscope-federator``, which find each station's centre. Earthquakes come from USGS by
        default, or from `service` if that is the URL of a centre other than EarthScope.
    events
        A catalogue to use in place of an event service.
    phase
        P, from 60 s before it to 150 s after; or S, from 150 s before it to 60 s after.
    distance, magnitude, max_depth
        The range in degrees, the least magnitude, and the greatest depth in km. By default 30:90
        at any depth, or 55:85 down to 300 km for S.
    channels
        A comma list of CHA or LOC.CHA patterns. By default one three-component broadband set.
    timeout, retries
        Seconds of silence after which a request has failed, and how often it is repeated.

    Returns
    -------
    What became of each earthquake at each station; look for the status ``failed``.

    Raises
    ------
    OSError
        If a service stays down. What has been fetched is kept.
    """
    names, codes = _station_names(stations), _channel_codes(channels)
    wave, (first, last) = phase_named(phase), _time_span(start, end)
    selection = Selection(wave, distance, magnitude, max_depth)
    check_number("timeout", timeout, 0, 3600, "s", above=True)
    check_count("retries", retries, 0, 20)
    if events is not None and event_service:
        raise InputError("`events` and `event_service` both give the earthquakes; drop one")
    url, event_url = address(service, "service"), event_address(event_service, service)
    check_inputs(out, events)
    listed = None if events is None else read_catalogue(events)

    centre, agency = (service_at(u, timeout, retries, progress or silent) for u in (url, event_url))
    with opened(out) as folder:
        _claim(folder, wave.name)
        sites, restricted, absent = fetch_stations(folder, centre, names, channels, codes, last)
        epochs = [channel for site in sites.values() for channel in site]
        first = max(first, min(channel.start for channel in epochs))
        last = min(last, max(channel.end for channel in epochs))
        if first >= last:
            raise InputError(
                f"`start={start}` `end={end}`: {', '.join(sites)} did not record then; choose "
                f"times after {day(min(c.start for c in epochs))} and before "
                f"{day(min(now(), max(c.end for c in epochs)))}"
            )
        if listed is None:
            quakes = fetch_quakes(folder, agency, first, last, selection.magnitude)
        else:
            quakes = add_quakes(folder, (q for q in listed.quakes if first <= q.time < last))
            absent += [Outcome("", "", "skipped", entry.reason) for entry in listed.rejected]
        if not quakes:
            source = event_url if listed is None else "`events`"
            raise InputError(
                f"{source} has no earthquake from {day(first)} to {day(last)} to choose from; "
                "widen `start`, `end` or `magnitude`, or take another catalogue"
            )
        tasks, skipped = _plan(sites, restricted, quakes, selection, channels)
        for outcome in (*absent, *skipped):
            folder.mention(outcome)
        done = _fetch_records(folder, centre, tasks, wave)
    return sorted([*absent, *skipped, *done])


def _claim(folder: Folder, phase: str) -> None:
    """A folder has one file and one row for each earthquake at a station, so one wave."""
    facts = folder.facts
    held = facts["phase"].get("name", "P" if facts["outcome"] else phase)
    if held != phase:
        raise InputError(
            f"{folder.root}: holds records of {held}; choose another `out` for {phase}"
        )
    folder.note("phase", "name", phase)


def _station_names(stations: str | Iterable[str]) -> list[str]:
    texts = [stations] if isinstance(stations, str) else list(stations)
    names = [name.strip() for text in texts for name in text.split(",")]
    for name in names or [""]:
        if not re.fullmatch(r"[A-Za-z0-9?*]{1,8}\.[A-Za-z0-9?*-]{1,8}", name):
            raise InputError(f"station {name!r}: write NET.STA, such as IU.ANMO or 'XE.*'")
    return list(dict.fromkeys(name.upper() for name in names))


def _channel_codes(channels: str | None) -> str:
    """What to ask the station service for; locations are chosen from its answer."""
    codes = set()
    for pattern in _BROADBAND if channels is None else channels.upper().split(","):
        found = re.fullmatch(r"(?:(?:--|[A-Z0-9?*]{0,8})\.)?([A-Z0-9?*]{2,3}|\*)", pattern.strip())
        if not found:
            raise InputError(f"`channels={channels!r}`: write CHA or LOC.CHA, such as 'BH?,00.HH?'")
        codes.add(found[1] + "?" * (len(found[1]) == 2 and "*" not in found[1]))
    return ",".join(sorted(codes))


def _time_span(start: str | date, end: str | date) -> tuple[float, float]:
    """POSIX seconds."""

    first, last = _posix(start, "start"), min(_posix(end, "end"), now() - _RECORDED)
    if first >= last:
        raise InputError(f"`start={start}`: give a time in the past, and before `end={end}`")
    return max(first, datetime(1900, 1, 1, tzinfo=UTC).timestamp()), last


def _posix(value: str | date, name: str) -> float:
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise InputError(f"`{name}={value}`: write 2020-01-31 or 2020-01-31T12:00:00") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


class _Task(NamedTuple):
    """An earthquake at a station. The first of `choices` that has data is enough."""

    station: str
    quake: Quake
    distance: float
    choices: list[set[_Id]]
    file: str
    restricted: set[_Id]  # named by the user, and not asked for


def _plan(
    sites: dict[str, list[Channel]],
    restricted: list[Channel],
    quakes: list[Quake],
    selection: Selection,
    channels: str | None,
) -> tuple[list[_Task], list[Outcome]]:
    """What to fetch, and why not the rest."""
    tasks: dict[str, _Task] = {}
    skipped, closed = [], defaultdict(list)
    for channel in restricted:
        closed[f"{channel.network}.{channel.station}"].append(channel)
    for quake in quakes:  # outermost, so that one station's faults do not look like an outage
        origin, stamp = iso_time(quake.time), event_stamp(quake.time)
        for site, epochs in sites.items():
            live = _live(epochs, quake.time)
            nearest = max(live or epochs, key=lambda c: c.start)  # an old epoch may be left open
            distance = arc((nearest.latitude, nearest.longitude), quake[1:3])
            ids = _ids(live)
            shut = ids & _ids(_live(closed[site], quake.time))
            choices = [ids - shut] if channels else _instruments(ids - shut)
            file = f"waveforms/{file_stem(site)}/{file_stem(site)}.{stamp}.mseed"
            if not live:
                fault: str | None = "no wanted channel was open at that time"
            elif not any(choices) and (channels or _instruments(ids)):
                fault = _RESTRICTED.format(_listed(shut))
            elif not choices:
                fault = "no three broadband components at that time; choose with `channels`"
            else:
                fault = selection.fault(distance, quake.magnitude, quake.depth)
            if not fault and file in tasks:
                fault = "another earthquake began in the same second"
            if fault:
                skipped.append(Outcome(site, origin, "skipped", fault))
            else:
                tasks[file] = _Task(
                    site, quake, distance, choices, file, shut if channels else set()
                )
    return list(tasks.values()), skipped


def _live(epochs: list[Channel], time: float) -> list[Channel]:
    return [channel for channel in epochs if channel.start <= time < channel.end]


def _ids(epochs: list[Channel]) -> set[_Id]:
    return {(c.network, c.station, c.location, c.code) for c in epochs}


def _listed(ids: set[_Id]) -> str:
    return " ".join(f"{name[2] or '--'}.{name[3]}" for name in sorted(ids))


def _instruments(ids: set[_Id]) -> list[set[_Id]]:
    """Each whole broadband instrument, the best first."""
    choices = []
    for band in _BROADBAND:
        for place in sorted({name[:3] for name in ids}):
            sets = ({(*place, band + axis) for axis in axes} for axes in _TRIPLETS)
            choices += [triplet for triplet in sets if triplet <= ids][:1]
    return choices


def _fetch_records(
    folder: Folder, service: Service, tasks: list[_Task], phase: Phase
) -> list[Outcome]:
    """Do `tasks`, unless the service goes down."""
    outcomes, failures = [], folder.facts["failures"]
    for task in tasks:
        if task.file not in failures:
            folder.mention(Outcome(task.station, iso_time(task.quake.time), "pending"))
    # What has failed comes last, so that a few bad records cannot end every run at the same place.
    for count, task in enumerate(sorted(tasks, key=lambda task: failures.get(task.file, 0))):
        service.announce(f"record {count + 1} of {len(tasks)}", count / len(tasks))
        try:
            status, reason = _fetch_record(folder, service, task, phase)
        except ServiceError as error:
            status, reason = "failed", str(error)
            folder.note("failures", task.file, failures.get(task.file, 0) + 1)
        file = task.file if (folder.root / task.file).exists() else ""
        outcomes.append(Outcome(task.station, iso_time(task.quake.time), status, reason, file))
        folder.record(outcomes[-1])
        if service.outages >= _OUTAGES:
            raise OSError(
                f"{service.url} failed for {_OUTAGES} records in a row: {reason}; run the same "
                "command later to go on"
            )
    return outcomes


def _fetch_record(folder: Folder, service: Service, task: _Task, phase: Phase) -> tuple[str, str]:
    """Add to the file of `task` what it lacks. Returns the status and its reason."""
    path, key = folder.root / task.file, f"{service.url} {task.file}"
    body = path.read_bytes() if path.is_file() else b""
    ours = folder.may_write(task.file)
    try:
        held = channels_in(body, checked=ours)
    except ValueError:
        held = set()
    reasons = [_RESTRICTED.format(_listed(task.restricted))] * bool(task.restricted)
    if any(choice <= held for choice in task.choices):
        return "downloaded", "".join(reasons)
    if not ours:
        return "failed", "another file has its name, and is not overwritten; move it away"
    empty = {tuple(name) for name in folder.facts[OUTCOMES].get(key, ())}
    refused, refusal = set[_Id](), ""
    for choice in task.choices:
        singly = False
        # An answer may be cut between two records, so only "no data" proves that there is none.
        while lacking := sorted(choice - held - empty - refused):
            try:
                onset = task.quake.time + phase.arrival(task.distance, task.quake.depth).time
            except InputError as error:
                return "skipped", str(error)
            place = lacking[0][:3]
            asked = lacking[:1] if singly else [name for name in lacking if name[:3] == place]
            codes = [name[3] for name in asked]
            try:
                more = service.waveforms(place, codes, *(onset + lag for lag in phase.fetched))
            except Forbidden as error:  # one restricted channel can bar a request for several
                refused.update(asked if len(asked) == 1 else ())
                singly, refusal = True, str(error)
                continue
            if more:
                body, held = body + more, held | channels_in(more, checked=True)
                folder.write(task.file, body)
            else:
                empty.update(asked)
                if task.quake.time < now() - SETTLED:
                    folder.note(OUTCOMES, key, sorted(map(list, empty)))
        if choice <= held:
            return "downloaded", "".join(reasons)
    wanted = set().union(*task.choices)
    if refused:
        reasons.append(f"{refusal}: {_listed(refused)}")
    if absent := wanted - held - refused:
        reasons.append(f"the service has nothing of {_listed(absent)}")
    return "downloaded" if wanted & held else "failed" if refused else "no data", "; ".join(reasons)

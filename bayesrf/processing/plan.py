"""Which earthquakes there are, and which records of which station belong to each."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from statistics import median
from typing import NamedTuple

from bayesrf._errors import InputError
from bayesrf.data.catalogue import Catalogue, Channel, Inventory, Quake
from bayesrf.data.traces import Notice
from bayesrf.forward.teleseism import arc
from bayesrf.io.names import event_stamp
from bayesrf.io.raw.sites import SensorCode, Sites, sensor_of, site_at
from bayesrf.io.raw.waveforms import Archive, Piece
from bayesrf.io.rf.station_choice import choose_stations
from bayesrf.processing.onsets import found_onsets
from bayesrf.processing.phases import P, Phase
from bayesrf.processing.sensors import sensors_of
from bayesrf.processing.settings import matches

AROUND = -300.0, 1500.0  #: s about the origin: where any record of its P or S wave lies
_SAME_ORIGIN = 60.0  # s, for headers that name one epicentre

_Event = tuple[Quake, dict[str, list[Piece]]]  # and by station, the pieces whose headers name it


class Task(NamedTuple):
    """One station's records of one earthquake, with its metadata and its position at that time.

    The `fault` says why the inventory gives no position.
    """

    station: str
    pieces: Sequence[Piece]
    epochs: Sequence[Channel]
    site: tuple[float, ...]
    fault: str = ""


class Plan:
    """Earthquakes from a catalogue, or else from the headers, each named by its time.

    If the `phase` comes a stated `onset` (s) after each record's start, headers' times are unused.
    """

    def __init__(
        self,
        archive: Archive,
        catalogue: Catalogue | None,
        inventory: Inventory | None,
        station: str | None,
        channels: str | None,
        phase: Phase,
        onset: float | None,
    ) -> None:
        self.archive, self._channels, self._onset = archive, channels, onset
        self._phase = phase
        self.notices = list(inventory.notices if inventory else ())
        self.by_headers = not (catalogue and catalogue.quakes)
        self.stations = choose_stations(archive.stations, station, merge=True)
        self._epochs: dict[str, list[Channel]] = {name: [] for name in self.stations}
        sites, lacks = Sites(inventory.channels if inventory else ()), []
        for name in self.stations if inventory else ():
            try:
                self._epochs[name] = sites.of(name)
                lacks += [] if self._epochs[name] else [sites.lack(name)]
            except InputError as error:
                lacks.append(f"in the inventory, {error}")
        recorded = [piece for name in self.stations for piece in archive.stations[name]]
        if not (pieces := list(filter(self._wants, recorded))):
            codes = ", ".join(sorted({piece.code for piece in recorded})[:12])
            raise InputError(f"`channels={channels}`: none of {codes} fits; correct it")
        self._placed = {p.station: [p] for p in pieces if not math.isnan(p.notes.latitude)}
        has_rays = any(piece.notes.distance > 0 for piece in pieces)
        if not (any(self._epochs.values()) or self._placed or has_rays):
            lack = lacks[0] if lacks else "their headers do not say"
            raise InputError(
                f"where the stations stand is unknown: {lack}; give StationXML or a list of "
                "stations with `inventory`"
            )
        if lacks:
            more = f", and so for {len(lacks) - 1} more stations" * (len(lacks) > 1)
            message = f"Headers have to give the position and the axes, since {lacks[0]}{more}."
            self.notices.append(Notice("not_in_inventory", message))
        named: list[_Event] = [(quake, {}) for quake in catalogue.quakes] if catalogue else []
        seen = Counter[str]()
        self._events: dict[str, _Event] = {}
        for quake, own in sorted(named or self._from_headers(pieces), key=lambda e: e[0].time):
            seen[stamp := event_stamp(quake.time)] += 1
            self._events[stamp + f"-{seen[stamp]}" * (seen[stamp] > 1)] = quake, own

    def __len__(self) -> int:
        return len(self._events)

    def __iter__(self) -> Iterator[tuple[str, Quake, list[Task]]]:
        """The earthquakes in order of time. With a catalogue, a task may have no pieces."""
        for event, (quake, own) in self._events.items():
            self.archive.forget(quake.time)
            tasks = []
            for name in own or self.stations:
                near = self._near(name, quake)
                if own:  # often only the vertical has the event in its header
                    near = [*own[name], *(piece for piece in near if piece.notes.quake is None)]
                tasks.append(self._task(name, list(filter(self._wants, near)), quake.time))
            yield event, quake, tasks

    def pieces(self, station: str) -> list[Piece]:
        """All that is wanted of a station; none if it is not in this input."""
        return list(
            filter(self._wants, self.archive.stations[station] if station in self._epochs else ())
        )

    def _task(self, station: str, pieces: list[Piece], time: float) -> Task:
        """At the position of the sensor to be used: by the inventory, or else by the headers."""
        used: SensorCode | None = None
        first: list[Piece] = []
        with suppress(InputError):  # that is the event's fault, unless another comes first
            first = [own[0] for own in sensors_of(pieces)[0]] if pieces else []
            used = sensor_of(first[0].location, first[0].code) if first else None
        nowhere = (math.nan,) * 3
        if not (epochs := self._epochs[station]):
            sites = (p.notes[:3] for p in (*first, *pieces, *self._placed.get(station, ())))
            site = next((site for site in sites if not math.isnan(site[0] + site[1])), nowhere)
            return Task(station, pieces, epochs, site)
        try:
            return Task(station, pieces, epochs, site_at(epochs, time, used)[2:5])
        except InputError as error:
            return Task(station, pieces, epochs, nowhere, f"in the inventory, {error}")

    def _near(self, station: str, quake: Quake) -> list[Piece]:
        return self.archive.between(station, *(quake.time + lag for lag in AROUND))

    def _wants(self, piece: Piece) -> bool:
        return matches(self._channels, piece.location, piece.code)

    def _from_headers(self, pieces: Sequence[Piece]) -> list[_Event]:
        found: dict[str, list[_Event]] = defaultdict(list)
        assumed: dict[str, list[str]] = defaultdict(list)
        dated = (
            entry
            for _, own in groupby(pieces, lambda piece: piece.station)
            for entry in self._dated(list(own))
        )
        for piece, quake, meaning in dated:
            if meaning:
                assumed[meaning].append(piece.file)
            place = f"{quake.latitude:.2f} {quake.longitude:.2f}"
            if math.isnan(quake.latitude):
                place = f"{piece.station} {piece.notes.distance:.1f} {piece.notes.back_azimuth:.1f}"
            same = (own for q, own in found[place] if abs(q.time - quake.time) < _SAME_ORIGIN)
            if (own := next(same, None)) is None:
                own = {}
                found[place].append((quake, own))
            own.setdefault(piece.station, []).append(piece)
        if not found:
            raise InputError(
                "the earthquakes are unknown: no header has evla and evlo; give QuakeML or a list "
                "of events with `events`"
            )
        events = [event for place in found.values() for event in place]
        for meaning, files in assumed.items():
            message = (
                f"{len(files)} files, such as {files[0]}, have neither header o nor a, so "
                f"their reference time is taken as {meaning}. If it is not, give `events`."
            )
            self.notices.append(Notice("origin_assumed", message))
        return events

    def _dated(self, pieces: list[Piece]) -> list[tuple[Piece, Quake, str]]:
        """A station's pieces that name an earthquake, with it and with what its time assumes."""
        named = [(p, p.notes.quake) for p in pieces if p.notes.quake]
        travels = [_travel_time(piece, quake, self._phase) for piece, quake in named]
        dated = [self._by_header(*pair, t) for pair, t in zip(named, travels, strict=True)]
        due = [(p, quake.time + t) for (p, quake, _), t in zip(dated, travels, strict=True)]
        if self._onset is not None:
            onsets = {piece.start: self._onset for piece in pieces}
        elif self._phase.name == "P" and (onsets := found_onsets(due)):
            message = (
                f"At {pieces[0].station} the records end before P is due by their headers, so it "
                f"was found on the verticals, about {median(onsets.values()):.0f} s after their "
                "start. Origin times follow from that. If it is not P, give `onset`."
            )
            self.notices.append(Notice("onset_found", message))
        else:
            return dated
        return [
            (p, quake._replace(time=p.start + onsets[p.start] - (t if t > 0 else 0)), "")
            for (p, quake), t in zip(named, travels, strict=True)
        ]

    def _by_header(self, piece: Piece, quake: Quake, travel: float) -> tuple[Piece, Quake, str]:
        if math.isnan(quake.time):
            quake = quake._replace(time=self._origin_by_pick(piece, quake))
        if not math.isnan(quake.time):
            return piece, quake, ""
        zero = piece.notes.reference
        # The record lies about its zero, and is over before a wave from then could arrive.
        if piece.start - self._phase.shortest[0] <= zero < piece.end < zero + travel:
            return piece, quake._replace(time=zero - travel), f"the onset of {self._phase.name}"
        return piece, quake._replace(time=zero), "the origin"

    def _origin_by_pick(self, piece: Piece, quake: Quake) -> float:
        """Often only the vertical is picked, so the other channels of this record count too."""
        for other in (piece, *self.archive.between(piece.station, piece.start, piece.end)):
            notes = other.notes
            if not math.isnan(notes.pick) and notes.quake and repr(notes.quake) == repr(quake):
                first, own = (_travel_time(other, quake, wave) for wave in (P, self._phase))
                # A pick is of P, unless the record would then end before its own wave.
                return notes.pick - (own if notes.pick - first + own > other.end else first)
        return math.nan


def _travel_time(piece: Piece, quake: Quake, phase: Phase) -> float:
    notes = piece.notes
    if math.isnan(distance := arc(notes[:2], quake[1:3])):  # gcarc may be stale
        distance = notes.distance
    with suppress(InputError):
        return phase.arrival(distance, quake.depth).time
    return math.nan

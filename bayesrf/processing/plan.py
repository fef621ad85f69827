"""Which earthquakes there are, and which records of which station belong to each."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from bayesrf._errors import InputError
from bayesrf.data.catalogue import Catalogue, Channel, Inventory, Quake
from bayesrf.data.traces import Notice, Rejection
from bayesrf.forward.teleseism import arc, first_p
from bayesrf.io.names import event_stamp
from bayesrf.io.raw.waveforms import Archive, Piece
from bayesrf.io.rf.station_choice import choose_stations
from bayesrf.processing.sensors import site_of
from bayesrf.processing.settings import LEAST_WINDOW, matches

_AROUND = -300.0, 1500.0  # s about the origin: where any record of its P wave lies
_SAME_ORIGIN = 60.0  # s, for headers that name one epicentre

_Event = tuple[Quake, dict[str, list[Piece]]]  # and by station, the pieces whose headers name it


class Task(NamedTuple):
    """One station's records of one earthquake, with its metadata and its position at that time."""

    station: str
    pieces: Sequence[Piece]
    epochs: Sequence[Channel]
    site: tuple[float, ...]


class Plan:
    """Earthquakes from a catalogue, or else from the headers, each named by its time."""

    def __init__(
        self,
        archive: Archive,
        catalogue: Catalogue | None,
        inventory: Inventory | None,
        station: str | None,
        channels: str | None,
    ) -> None:
        self.archive, self._channels = archive, channels
        self.notices: list[Notice] = []
        self.stations = choose_stations(archive.stations, station, merge=True)
        by_code = defaultdict(list)
        for epoch in inventory.channels if inventory else ():
            by_code[epoch.station].append(epoch)
        self._epochs = {name: _own(name, by_code) for name in self.stations}
        recorded = [piece for name in self.stations for piece in archive.stations[name]]
        if not (pieces := list(filter(self._wants, recorded))):
            codes = ", ".join(sorted({piece.code for piece in recorded})[:12])
            raise InputError(f"`channels={channels}`: none of {codes} fits; correct it")
        self._placed = {p.station: [p] for p in pieces if not math.isnan(p.notes.latitude)}
        has_rays = any(piece.notes.distance > 0 for piece in pieces)
        if not (any(self._epochs.values()) or self._placed or has_rays):
            first = self.stations[0]
            lack = f"the inventory has no {first}" if inventory else "their headers do not say"
            raise InputError(
                f"where the stations stand is unknown: {lack}; give StationXML or a list of "
                "stations with `inventory`"
            )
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
                near, epochs = self._near(name, quake), self._epochs[name]
                if own:  # often only the vertical has the event in its header
                    near = [*own[name], *(piece for piece in near if piece.notes.quake is None)]
                pieces = list(filter(self._wants, near))
                site = site_of(pieces + self._placed.get(name, []), epochs, quake.time)
                tasks.append(Task(name, pieces, epochs, site))
            yield event, quake, tasks

    def _near(self, station: str, quake: Quake) -> list[Piece]:
        return self.archive.between(station, *(quake.time + lag for lag in _AROUND))

    def _wants(self, piece: Piece) -> bool:
        return matches(self._channels, piece.location, piece.code)

    def _from_headers(self, pieces: Sequence[Piece]) -> list[_Event]:
        found: dict[str, list[_Event]] = defaultdict(list)
        assumed, at_p = list[str](), list[str]()
        for piece in pieces:
            if (quake := piece.notes.quake) is None:
                continue
            if math.isnan(quake.time):
                quake = quake._replace(time=self._origin_by_pick(piece, quake))
            if math.isnan(quake.time):
                zero, travel = piece.notes.reference, _travel_time(piece, quake)
                # The record lies about its zero, and is over before a P from then could arrive.
                is_p = piece.start - LEAST_WINDOW[0] <= zero < piece.end < zero + travel
                quake = quake._replace(time=zero - travel if is_p else zero)
                (at_p if is_p else assumed).append(piece.file)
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
        self._note_strays(pieces, events)
        for files, meaning in ((assumed, "the origin"), (at_p, "the onset of P")):
            if files:
                message = (
                    f"{len(files)} files, such as {files[0]}, have neither header o nor a, so "
                    f"their reference time is taken as {meaning}. If it is not, give `events`."
                )
                self.notices.append(Notice("origin_assumed", message))
        return events

    def _origin_by_pick(self, piece: Piece, quake: Quake) -> float:
        """Often only the vertical is picked, so the other channels of this record count too."""
        for other in (piece, *self.archive.between(piece.station, piece.start, piece.end)):
            notes = other.notes
            if not math.isnan(notes.pick) and notes.quake and repr(notes.quake) == repr(quake):
                return notes.pick - _travel_time(other, quake)
        return math.nan

    def _note_strays(self, pieces: Sequence[Piece], events: list[_Event]) -> None:
        used = {id(p) for quake, own in events for name in own for p in self._near(name, quake)}
        strays = (p.file for p in pieces if p.notes.quake is None and id(p) not in used)
        reason = "its header names no earthquake; give `events`"
        self.archive.rejected += [Rejection(file, reason) for file in dict.fromkeys(strays)]


def _own(station: str, by_code: dict[str, list[Channel]]) -> list[Channel]:
    """The epochs of `station`. Where either lacks the network, the code has to be unique."""
    network, _, code = station.rpartition(".")
    epochs = [e for e in by_code.get(code, ()) if not network or e.network in (network, "")]
    return epochs if len({epoch.network for epoch in epochs} - {""}) <= 1 else []


def _travel_time(piece: Piece, quake: Quake) -> float:
    notes = piece.notes
    distance = arc(notes[:2], quake[1:3]) if math.isnan(notes.distance) else notes.distance
    with suppress(InputError):
        return first_p(distance, quake.depth).time
    return math.nan

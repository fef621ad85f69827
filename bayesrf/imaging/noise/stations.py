"""Which records are each station's vertical on each day, and where the station stands."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bayesrf._errors import InputError
from bayesrf.data.catalogue import Channel, Inventory
from bayesrf.data.correlations import Place
from bayesrf.data.traces import Rejection
from bayesrf.imaging.noise.band import Band
from bayesrf.io.names import iso_time
from bayesrf.io.raw.sites import Sites, km_apart, records_motion, sensor_of, site_at
from bayesrf.io.raw.waveforms import Archive, Piece
from bayesrf.processing.settings import matches

DAY = 86_400.0
MAX_DAYS = 20_000
_SPILL = 900.0  # s: a file that reaches no farther into a day belongs to its neighbour
_MOVED = 0.05  # of the shortest period, in the time that a wave takes at 3 km/s


class StationDay(NamedTuple):
    """The pieces of each vertical channel, the best first, and the station's epochs of that day."""

    name: str
    channels: list[list[Piece]]
    epochs: list[Channel]


def date_of(day: int) -> str:
    """Of a day that is counted from 1970."""
    return iso_time(day * DAY)[:10]


def label_of(piece: Piece) -> str:
    """Its channel, as ``LOC.CHA`` or ``CHA``."""
    return f"{piece.location}.{piece.code}".lstrip(".")


class Network:
    """The stations that have a vertical and a position, and by day their records.

    It is `corrected` if the inventory has the poles of any of them.
    """

    def __init__(
        self, archive: Archive, inventory: Inventory | None, channels: str | None, band: Band
    ) -> None:
        self.places: list[Place] = []
        self.days: dict[int, list[StationDay]] = defaultdict(list)
        self.channels = {name: set(map(label_of, own)) for name, own in archive.stations.items()}
        self.rejected: list[Rejection] = []
        self._band, sites = band, Sites(inventory.channels if inventory else ())
        for name, pieces in sorted(archive.stations.items()):
            try:
                epochs = sites.of(name)
                lack = sites.lack(name) if inventory else "there is no `inventory`"
                self._add(name, self._verticals(name, pieces, epochs, channels), epochs, lack)
            except InputError as error:
                self.rejected.append(Rejection(name, str(error)))
        every = (own for day in self.days.values() for own in day)
        self.corrected = any(epoch.response for own in every for epoch in own.epochs)

    def _verticals(
        self, name: str, pieces: Sequence[Piece], epochs: Sequence[Channel], wanted: str | None
    ) -> list[Piece]:
        upright = {epoch.code for epoch in epochs if abs(epoch.dip) > 85}
        upright |= {p.code for p in pieces if p.code.endswith("3") and abs(p.notes.dip) == 90}
        own = [
            piece
            for piece in pieces
            if (piece.code[-1:] in ("Z", "") or piece.code in upright)
            and records_motion(piece.code)
            and matches(wanted, piece.location, piece.code)
        ]
        if not own:
            codes = ", ".join(sorted({piece.code for piece in pieces}))
            raise InputError(f"no vertical{' that `channels` names' * bool(wanted)} among {codes}")
        return own

    def _add(self, name: str, pieces: list[Piece], epochs: list[Channel], lack: str) -> None:
        by_day: dict[int, list[Piece]] = defaultdict(list)
        for piece in pieces:
            for day in _days_of(piece):
                by_day[day].append(piece)
        ranked = {day: self._ranked(own, day) for day, own in sorted(by_day.items())}
        sites = {day: _site(own[0], epochs, day) for day, own in ranked.items()}
        # Latitude and longitude 0 were never filled in, if any file says otherwise.
        known = [site for site in sites.values() if site]
        if not (known := [site for site in known if site != (0, 0)] or known):
            raise InputError(f"no position: headers stla and stlo are unset, and {lack}")
        home = Channel("", "", *Counter(known).most_common(1)[0][0])
        self.places.append(Place(name, home.latitude, home.longitude))
        for day, channels in ranked.items():
            site = sites[day]
            km = km_apart(home, Channel("", "", *site)) if site and site != (0, 0) else 0
            if km > 3 * _MOVED * self._band.shortest:
                why = (
                    f"it stood {km:.3g} km from where it mostly did; give those days by themselves"
                )
                self.rejected.append(Rejection(f"{name} {date_of(day)}", why))
                continue
            codes = {own[0].code.replace(" ", "") for own in channels}
            listed = [epoch for epoch in epochs if epoch.code.replace(" ", "") in codes]
            now = [e for e in listed if e.start < (day + 1) * DAY and e.end > day * DAY]
            self.days[day].append(StationDay(name, channels, now or listed))

    def _ranked(self, pieces: list[Piece], day: int) -> list[list[Piece]]:
        """Seismometers before accelerometers, whole days before scraps, and the slowest rate."""
        channels: dict[tuple[str, str], list[Piece]] = defaultdict(list)
        for piece in pieces:
            channels[piece.location, piece.code].append(piece)
        bands = "LMBHCFDES" if self._band.delta >= 1 else "BHCFDESML"

        def rank(key: tuple[str, str]) -> tuple[object, ...]:
            location, code = key
            spans = (min(p.end, (day + 1) * DAY) - max(p.start, day * DAY) for p in channels[key])
            order = (bands + code[:1]).index(code[:1])
            is_short = code[:1] in ("D", "E", "S")
            is_weak = code[1:2] not in ("H", "P")  # not a seismometer or a geophone
            return is_weak, is_short, sum(spans) < DAY / 2, order, location, code

        return [channels[key] for key in sorted(channels, key=rank)]


def _days_of(piece: Piece) -> Iterator[int]:
    spill = min(_SPILL, (piece.end - piece.start) / 20)
    first, last = math.floor((piece.start + spill) / DAY), math.ceil((piece.end - spill) / DAY)
    if last - first > MAX_DAYS:
        raise InputError(f"{piece.file} claims {last - first:,} days; mend its header")
    yield from range(first, last)


def _site(pieces: list[Piece], epochs: list[Channel], day: int) -> tuple[float, float] | None:
    """By the inventory, or else by the headers."""
    if epochs:
        return site_at(epochs, (day + 0.5) * DAY, sensor_of(pieces[0].location, pieces[0].code))[
            2:4
        ]
    stated = ((piece.notes.latitude, piece.notes.longitude) for piece in pieces)
    return next((site for site in stated if not math.isnan(sum(site))), None)

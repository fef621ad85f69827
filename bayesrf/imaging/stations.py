"""The stations among a network's files, one at a time, so that memory does not grow with them."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from bayesrf._errors import InputError
from bayesrf._types import Progress, silent
from bayesrf.data.catalogue import Channel, Inventory
from bayesrf.data.gather import Gather, gather_events
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.selection import OTHER_PHASE, parse_sector
from bayesrf.data.traces import Notice, Rejection, Trace, why_none
from bayesrf.diagnostics.screening import screen
from bayesrf.diagnostics.site import locate
from bayesrf.diagnostics.station import basin_finding
from bayesrf.io.raw.inventory import read_inventory
from bayesrf.io.raw.sites import Sites, km_apart, only_site, site_at
from bayesrf.io.rf import census
from bayesrf.io.rf.exclusions import not_among
from bayesrf.io.rf.hints import Hints
from bayesrf.io.rf.holdings import Holdings, take_stock
from bayesrf.io.rf.sources import split_source
from bayesrf.io.rf.station_choice import choose_stations
from bayesrf.io.tables.positions import wrapped

_ONE_PLACE = 1.0  # km by which a station may have moved
_AT_ZERO = (
    "Like another station it stands at latitude and longitude 0, as if its headers were never "
    "filled in. Give the positions with `stations`."
)
_NO_DEPTH = "so it gives no depth: its ringing would pass for interfaces. invert allows for a basin"
_NO_POSITION = "the station has no position; set headers stla and stlo, or give `stations`"
_NO_DIRECTION = "header baz is unset, so its ray cannot be placed; give `back_azimuth` or `table`"


class OtherPhase(InputError):
    """Every trace is of the other incident wave."""


class Station(NamedTuple):
    """A station's screened events, each with a back-azimuth, and where it stands.

    Degrees, with longitude from -180 to 180, and km above sea level or None if that is unknown.
    """

    name: str
    gather: Gather
    latitude: float
    longitude: float
    elevation: float | None


class Stations:
    """Iterate over it once for each `Station` that can be placed, in order of name.

    Parameters
    ----------
    data
        Files, folders or globs; an ObsPy Stream; or a list of what `bayesrf.read` returns.
    positions
        A station list or StationXML, which outranks the headers.
    station
        A comma list of the only stations to take.
    gauss, baz
        As for `invert`.
    incident
        The wave whose traces are taken, P or S.
    skip
        A folder whose files are not data, such as the output's.
    reading
        The other keywords of `read`.

    Attributes
    ----------
    rejected, notices
        Every trace left out so far, and what the reader and the screening remarked, by station.
    transverses
        How many came with the stations' radials so far, and so are not in `rejected`.
    keeps_basins
        Set it if the caller heeds `Gather.basin`. Otherwise a station on a basin is left out.

    Raises
    ------
    InputError
        At the end of the iteration, if no station could be used.
    """

    def __init__(
        self,
        data: Any,
        positions: Any = None,
        *,
        station: str | None = None,
        gauss: float | None = None,
        baz: Any = None,
        incident: str = "P",
        skip: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
        all_traces: bool = False,
        merge: bool = False,
        **reading: Any,
    ) -> None:
        if merge:
            raise InputError("`merge=True` is for one station; here each stands at its own place")
        if gauss is not None and not 0 < gauss < 100:
            raise InputError(f"`gauss={gauss:g}`: give the Gaussian a of the traces to use")
        self._data, self._wanted, self._all = data, station, all_traces
        self._gauss, self._sector, self._hints = gauss, parse_sector(baz), Hints(**reading)
        self._hints.choice.is_for_many = True
        self._skip = os.devnull if skip is None else os.fspath(skip)
        self._tell = progress or silent
        self.phase = incident
        self.keeps_basins, self.transverses = False, 0
        self.rejected: list[Rejection] = []
        self.notices: dict[str, list[Notice]] = defaultdict(list)
        listed = Inventory(()) if positions is None else read_inventory(positions)
        self.rejected += listed.rejected
        self._sites, self._of_list = Sites(listed.channels), listed.notices

    def __iter__(self) -> Iterator[Station]:
        usable, before, at_zero = False, len(self.rejected), 0
        phases = set[str]()
        for data in self._each():
            phases.update(data.phases)
            if station := self._placed(data):
                if station.latitude == station.longitude == 0 and (at_zero := at_zero + 1) > 1:
                    self.notices[station.name].append(Notice("zero_position", _AT_ZERO))
                usable = True
                self.transverses += sum(bool(event.transverse) for event in station.gather.events)
                yield station
        if not usable and self.rejected[before:]:
            error = OtherPhase if phases and self.phase not in phases else InputError
            raise error(f"no usable receiver function. {why_none(self.rejected[before:])}")
        if not usable:
            raise InputError("no receiver functions among the data; give their files or folders")

    def warnings(self) -> list[dict[str, Any]]:
        """For each kind of notice: its ``code``, one ``message``, and all its ``stations``."""
        kinds: dict[str, dict[str, str]] = defaultdict(dict)
        for name, notices in self.notices.items():
            for notice in notices:
                kinds[notice.code].setdefault(name, notice.message)
        entries = []
        for code, messages in kinds.items():
            (name, message), more = next(iter(messages.items())), len(messages) - 1
            where = name + f" and {more} more station{'s' * (more > 1)}" * bool(more)
            entries.append(asdict(Notice(code, f"{where}: {message}")) | {"stations": [*messages]})
        return entries

    def _each(self) -> Iterator[ReceiverFunctions]:
        given = [self._data] if isinstance(self._data, ReceiverFunctions) else self._data
        if isinstance(given, list | tuple) and {*map(type, given)} == {ReceiverFunctions}:
            chosen = set(choose_stations((d.station for d in given), self._wanted, merge=True))
            own = sorted((d for d in given if d.station in chosen), key=lambda d: d.station)
            yield from map(self._hints.choice.of, own)
            return
        paths, traces = split_source(given)
        if traces:
            held = self._stock([*paths, *traces])
            for name in choose_stations(held.stations, self._wanted, merge=True):
                yield held.of([name], self._all)
            return
        self._tell("reading headers", 0.0)
        counts = (census.count(batch, digests=False) for batch in census.batches(paths, self._skip))
        yield from self._from_files(census.stations_of(counts))

    def _from_files(self, found: Mapping[str, census.Files]) -> Iterator[ReceiverFunctions]:
        names = choose_stations(found, self._wanted, merge=True) if found else []
        if names and (listed := self._hints.choice.given):
            self.notices[names[0]] += not_among(listed.file, (f.paths() for f in found.values()))
        # Files of many stations are read once and held, and not once for each of them.
        together = sorted({path for n in names if found[n].shared for path in found[n].paths()})
        shared, seen = self._stock(together), set(self.rejected)
        for done, name in enumerate(names):
            self._tell(f"station {done + 1} of {len(names)}", done / len(names))
            if found[name].shared:
                held, own = shared, [name] if name in shared.stations else []
            else:
                held = take_stock(found[name].paths(), self._hints)
                # A damaged file among several stations' comes with each of them.
                self.rejected += [r for r in held.rejected if r not in seen]
                seen.update(held.rejected)
                own = list(held.stations)
            for code in own:
                yield replace(held.of([code], self._all), station=name if len(own) == 1 else code)

    def _stock(self, source: list[Any]) -> Holdings:
        held = take_stock(source, self._hints) if source else Holdings(self._hints)
        self.rejected += held.rejected
        return held

    def _placed(self, data: ReceiverFunctions) -> Station | None:
        def no_direction(trace: Trace) -> str | None:
            return _NO_DIRECTION if math.isnan(trace.back_azimuth) else None

        others = (trace for trace in data.traces if trace.phase != self.phase)
        if not (data := data.without(dict.fromkeys(others, OTHER_PHASE[self.phase]))).traces:
            self.rejected += data.rejected
            return None
        try:
            gather = gather_events(data, self._gauss, self._sector, self.phase)
            gather = gather.without(no_direction)
        except InputError as error:
            reason = str(error).removeprefix("no usable radial trace is left. ")
            reason = next((r for t in data.traces if (r := no_direction(t))), reason)
            self.rejected += [*data.rejected, *(Rejection(t.file, reason) for t in data.traces)]
            return None
        row, gather = self._as_listed(data.station, gather)
        try:
            gather = screen(gather)
        except InputError as error:
            self.rejected += gather.rejected
            self._leave_out(
                gather, str(error).removeprefix(f"{gather.station}: "), "faulty_station"
            )
            return None
        site, notices = locate(gather, None)
        latitude, longitude, elevation = site[:3]
        if row:
            latitude, longitude = row.latitude, row.longitude
            self.notices[data.station] += self._of_list
            if not math.isnan(row.elevation):
                elevation, notices = row.elevation, []
        self.rejected += gather.rejected
        if latitude is None or longitude is None:
            self._leave_out(gather, _NO_POSITION)
            return None
        if gather.basin and not self.keeps_basins:
            self._leave_out(gather, f"{basin_finding(gather)}, {_NO_DEPTH}", "basin")
            return None
        remedy = " Its elevation is not used; give it with `stations`."
        notices = [replace(d, message=d.message.partition(" Give ")[0] + remedy) for d in notices]
        self.notices[data.station] += [*gather.notices, *notices]
        return Station(data.station, gather, latitude, wrapped(longitude), elevation)

    def _leave_out(self, gather: Gather, reason: str, code: str | None = None) -> None:
        if code:
            self.notices[gather.station] = [Notice(code, f"Left out: {reason}.")]
        self.rejected += [Rejection(t.file, reason) for event in gather.events for t in event if t]

    def _as_listed(self, name: str, gather: Gather) -> tuple[Channel | None, Gather]:
        """The listed position that was in force for most events, and the events recorded there."""
        try:
            if not (epochs := self._sites.of(name)):
                return None, gather
            times = [event.radial.time for event in gather.events if event.radial.time]
            known = [t for t in times if any(e.start <= t <= e.end for e in epochs)]
            sites = {time: site_at(epochs, time) for time in known}
        except InputError as error:
            raise InputError(f"`stations`: {error}") from None
        if not sites:
            try:
                return only_site(epochs, _ONE_PLACE), gather
            except InputError as error:
                return None, gather.noting("position_unclear", f"`stations` is not used: {error}.")
        places = Counter(site[2:4] for site in sites.values())
        usual = max(sites.values(), key=lambda site: places[site[2:4]])

        def moved(trace: Trace) -> str | None:
            km = km_apart(sites.get(trace.time or math.nan, usual), usual)
            reason = f"by `stations` it was recorded {km:.3g} km from most other traces"
            return reason if km > _ONE_PLACE else None

        return usual, gather.without(moved)

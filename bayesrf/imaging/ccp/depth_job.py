"""What the stacks in depth share: their options, each station's traces at depth, and the output."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from bayesrf._errors import InputError, Numbers, check_number
from bayesrf._types import Array
from bayesrf._version import __version__
from bayesrf.data.traces import Notice, Rejection, why_none
from bayesrf.forward.conversions import Conversions, conversions, s_conversions
from bayesrf.imaging.ccp.backgrounds import Background, Backgrounds
from bayesrf.imaging.ccp.depth_traces import Earthquakes, Filtered, scaled_radials
from bayesrf.imaging.ccp.multiples import Phases, phases_of
from bayesrf.imaging.stations import Station, Stations
from bayesrf.io.store import Output, summary_attrs, version
from bayesrf.io.store.netcdf import Group, actual_range, netcdf_bytes
from bayesrf.posterior.inputs import check_seed
from bayesrf.signal.filters import Band

HIGHEST = 9.0  #: km: no station stands higher
_MAX_HELD = 400_000_000  # samples at depth, of 4 bytes


class Placed(NamedTuple):
    """A station without its traces: degrees, its Earth, and each event's ray and earthquake."""

    name: str
    latitude: float
    longitude: float
    background: Background
    slowness: Array
    back_azimuth: Array
    earthquakes: Array
    phase: str = "P"

    def conversions(self, depths: Array) -> Conversions:
        """Of its events' Ps, or their Sp, from `depths` (km)."""
        trace = conversions if self.phase == "P" else s_conversions
        return trace(self.slowness, depths, *self.background[:2])


class DepthJob:
    """One pass over a network's `stations`, at `depths` (km)."""

    def __init__(
        self,
        stations: Stations,
        depths: Array,
        backgrounds: Backgrounds,
        band: Numbers,
        seed: int | None,
        output: Output,
    ) -> None:
        self.band, self.seed = Band.parse("band", band), check_seed(seed)
        self.stations, self.depths, self.backgrounds = stations, depths, backgrounds
        self._output = output
        self.used: list[Placed] = []
        self.traces, self.notices = 0, list[Notice]()
        self.phases: dict[str, Phases] = {}
        self._earthquakes, self._lost = Earthquakes(), list[Rejection]()

    def place(self, station: Station) -> Placed:
        """Find its Earth and number its earthquakes."""
        background = self.backgrounds.of(station, self.stations.notices[station.name])
        rays = station.gather.slowness, station.gather.back_azimuth
        place = station.name, station.latitude, station.longitude
        numbers = self._earthquakes.numbers(station)
        return Placed(*place, background, *rays, numbers, station.gather.phase)

    def radials(self, station: Station, placed: Placed) -> tuple[Filtered, Array]:
        """Its `scaled_radials`. Their multiples are kept, if the crust is imaged."""
        radials, peaks = scaled_radials(station, self.band)
        if self.depths[0] <= 0 and not self.backgrounds.exact and placed.phase == "P":
            self.phases[placed.name] = phases_of(radials, placed.slowness, placed.back_azimuth)
        return radials, peaks

    def at_depth(self, station: Station, placed: Placed) -> tuple[Array, Array]:
        """The scaled radials at the delays of the depths, and the offsets (km): (event, depth)."""
        delay, offset = placed.conversions(self.depths)
        return self.radials(station, placed)[0].at(delay), offset

    def held(self, remedy: str) -> Iterator[tuple[Station, Placed, Array, Array]]:
        """Each station and its `at_depth`, for a caller that keeps them all."""
        total, most = 0, _MAX_HELD // len(self.depths)
        for station in self.stations:
            if (total := total + len(station.gather)) > most:
                raise InputError(f"over {most:,} traces; {remedy}")
            placed = self.place(station)
            yield station, placed, *self.at_depth(station, placed)

    def tally(self, station: Station, placed: Placed, used: Array, reason: str) -> None:
        """Count the events that are `used`, and list the others with `reason`."""
        if not used.any():
            return self.leave_out(station, reason)
        unused = compress(station.gather.events, ~used)
        self._lost += [Rejection(event.radial.file, reason) for event in unused]
        self.traces += int(used.sum())
        self.used.append(placed)

    def leave_out(self, station: Station, reason: str) -> None:
        """List all its events with `reason`."""
        self._lost += [Rejection(event.radial.file, reason) for event in station.gather.events]
        self.stations.notices.pop(station.name, None)

    def check(self) -> None:
        """After the last station: refuse to go on with nothing."""
        if not self.used:
            raise InputError(f"no trace can be stacked. {why_none(self._lost)}")
        self.notices += self.backgrounds.check()

    def shown(self) -> slice:
        """The depths under the highest station, or from 0."""
        top = min(0, *(placed.background.top for placed in self.used))
        return slice(int(np.searchsorted(self.depths, top)), None)

    def group(self, axes: tuple[str, str], latitude: Array, longitude: Array) -> Group:
        """What every image has: its depths, its places along those `axes`, and the stations."""
        group = Group()
        group.add("depth", "depth", self.depths[self.shown()], units="km", positive="down")
        group.add("latitude", axes[0], latitude, units="degrees_north")
        group.add("longitude", axes[1], longitude, units="degrees_east")
        group.add("station", "station", [placed.name for placed in self.used])
        for name, unit in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
            values = [getattr(placed, name) for placed in self.used]
            group.add(f"station_{name}", "station", values, units=unit)
        tops = [placed.background.top for placed in self.used]
        group.add("station_depth", "station", tops, units="km")
        return group

    def finish(
        self,
        group: Group,
        stem: str,
        settings: Mapping[str, Any],
        tables: Mapping[str, str],
        velocities: Mapping[str, Any],
    ) -> Any:
        """The Dataset, after writing `tables`, `stem`.nc and `stem`.json if there is a folder."""
        common = {"model": self.backgrounds.name, "band": list(self.band), "seed": self.seed}
        common["exact_model"] = self.backgrounds.exact
        common["phase"] = self.stations.phase
        summary = {
            "format": version("depth-stack"),
            "settings": {"version": __version__, **common, **settings},
            "velocities": velocities,
            "datum": self.backgrounds.datum,
            "stations": len(self.used),
            "warnings": [*map(asdict, self.notices), *self.stations.warnings()],
            "traces": {
                "used": self.traces,
                "transverse": self.stations.transverses,
                "rejected": [vars(lost) for lost in (*self.stations.rejected, *self._lost)],
            },
        }
        group.attrs |= {"datum": summary["datum"], **summary_attrs(summary)}
        for name, (axes, values, attrs) in group.variables.items():
            if values.dtype.kind in "fi" and (axes == (name,) or len(axes) > 1):
                group.add(name, axes, values, **attrs, **actual_range(values))
        if self._output.folder is not None:
            image = netcdf_bytes({"": group}, {})
            self._output.save({**tables, f"{stem}.nc": image, f"{stem}.json": summary})
        return group.to_xarray()


def depth_axis(max_depth: float, step: float) -> Array:
    """Multiples of `step` (km) from above any station down to `max_depth`."""
    check_number("max_depth", max_depth, 10, 800, "km")
    check_number("depth_step", step, 0.1, min(max_depth / 5, 20), "km")
    return step * np.arange(-math.floor(HIGHEST / step), math.floor(max_depth / step + 1e-6) + 1)


def add_image(group: Group, axes: tuple[str, ...], mean: Array, sd: Array, error: str) -> None:
    """The stack, and its `sd`, which is that kind of `error`."""
    group.add("amplitude", axes, mean, long_name="mean of the traces over their peaks")
    group.add("amplitude_sd", axes, sd, long_name=error)

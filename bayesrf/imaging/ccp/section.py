"""A section along a line: its sums, and what is written of them, its stations and its Moho."""

import math
from typing import Any

import numpy as np

from bayesrf._errors import InputError, Numbers, check_number, parse_numbers
from bayesrf._types import Array
from bayesrf.data.traces import Notice
from bayesrf.earth import sphere
from bayesrf.imaging.ccp import stack_peaks, true_depths
from bayesrf.imaging.ccp.bins import COUNT, SUM, WEIGHT
from bayesrf.imaging.ccp.depth_job import DepthJob, add_image
from bayesrf.imaging.ccp.profile_line import Line
from bayesrf.imaging.ccp.stack_peaks import RESAMPLES, Peak, Stack, with_errors
from bayesrf.imaging.stations import Station
from bayesrf.io.raw.catalogue import read_catalogue
from bayesrf.io.store import records_csv
from bayesrf.io.store.netcdf import Group

GROUPS = 64  #: the earthquakes are dealt into as many, which are what is resampled
_RINGING, _SWING = 40.0, 16.0  # km: how deep a cover's echoes reach, and from one to the next
_MAX_BINS = 1_000_000
_REMEDIES = {
    "P": "Cut them longer, or narrow `moho`.",
    "S": "They are short, or their P cannot travel there: narrow `moho` or `slowness_range`.",
}


class Section:
    """Bins `spacing` km apart along `line`, for what lies within `width` / 2 km of it."""

    def __init__(
        self,
        job: DepthJob,
        line: Line,
        spacing: float | None,
        width: float,
        moho: Numbers,
        earthquakes: Any,
    ) -> None:
        self.job, self.line, depths = job, line, job.depths
        self.width = check_number("width", width, 1, 5000, "km")
        if spacing is None:
            spacing = 1 if line.length < 40 else 4 * math.ceil(line.length / 4000)
        self.spacing = check_number("spacing", spacing, 0.1, 500, "km")
        self.distance = self.spacing * np.arange(math.ceil(line.length / self.spacing - 1e-6) + 1)
        if (bins := len(self.distance) * len(depths)) > _MAX_BINS:
            raise InputError(
                f"{bins:,} bins; the limit is {_MAX_BINS:,}. Raise `spacing` or `depth_step`"
            )
        self.window = parse_numbers("moho", moho, 2, "km to search as FROM:TO, such as 15:75")
        if not 0 <= self.window[0] < self.window[1]:
            raise InputError(f"`moho={moho}`: give km as FROM:TO, the shallower first")
        self.catalogue = None if earthquakes is None else read_catalogue(earthquakes)
        self.sums = np.zeros((GROUPS, len(depths), 1, len(self.distance), 3), np.float32)
        self._nearest, self._short = (math.inf, ""), list[Any]()
        self._levels = np.flatnonzero((depths >= self.window[0]) & (depths <= self.window[1]))[::8]
        self._weights = [np.zeros((len(self._levels), len(self.distance)))]
        self._floor = min(int(np.searchsorted(depths, self.window[1])), len(depths) - 1)

    def gap(self, station: Station) -> float:
        """About how far the station is from the nearest point between the line's ends, km."""
        along, across = map(float, self.line.project(sphere.to_vectors(*station[2:4])))
        gap = math.hypot(max(-along, along - self.line.length, 0), across)
        self._nearest = min(self._nearest, (gap, station.name))
        return gap

    def count(self, amplitude: Array) -> None:
        """After each station, with the traces that it added, (event, depth).

        Its weight in each column is noted, and which traces end above the base of the search.
        """
        if len(amplitude):
            self._short.append(~np.isfinite(amplitude[:, self._floor :]).any(axis=1))
            self._weights.append(
                self.sums[..., 0, :, WEIGHT][:, self._levels].sum(axis=0, dtype=float)
            )

    def finish(self, settings: dict[str, Any]) -> Any:
        """The Dataset, after writing it and moho.csv if the job has a folder."""
        job = self.job
        if not job.used and self._nearest[0] > self.width / 2:
            raise InputError(
                f"no ray comes near the line: the nearest station, {self._nearest[1]}, is "
                f"{self._nearest[0]:,.0f} km from it. Check that `start` and `end` are LAT,LON, "
                "or raise `width`"
            )
        job.check()
        if short := sum(own.sum() for own in self._short):
            ending = "end before the Ps of" if job.stations.phase == "P" else "hold no Sp from"
            message = (
                f"{short} of {job.traces} traces {ending} {job.depths[self._floor]:g} km. Where "
                "most do, no Moho is given, as a deeper one would be missed. "
            )
            message += _REMEDIES[job.stations.phase]
            job.notices.append(Notice("short_traces", message))
        places = sphere.to_places(self.line.points(self.distance))
        group = job.group(("distance", "distance"), *places)
        group.add("distance", "distance", self.distance, units="km")
        self._add_image(group)
        true_depths.add_ranges(group, job)
        self._add_stations(group)
        self._add_earthquakes(group)
        line = {"start": self.line.start, "end": self.line.end, "moho": self.window}
        settings = line | {"spacing": self.spacing, "width": self.width} | settings
        table = records_csv(mohos_at_stations(group.variables))
        peaks = group.variables["peak"].values
        depth = np.nanmedian(peaks) if np.isfinite(peaks).any() else None
        held = true_depths.describe(job, depth)
        return job.finish(group, "section", settings, {"moho.csv": table}, held)

    def _add_image(self, group: Group) -> None:
        depths, sums = group.variables["depth"].values, self.sums[:, self.job.shown(), 0]
        window = slice(*np.searchsorted(depths, np.add(self.window, [0, 1e-6])))
        multipliers = np.random.default_rng(self.job.seed).standard_normal((RESAMPLES, GROUPS))
        image = np.empty((2, len(self.distance), len(depths)), np.float32)
        weights, peaks, mohos = np.diff(self._weights, axis=0), [], []  # (station, level, column)
        for k in range(len(self.distance)):
            stack = stack_peaks.stack_of(sums[:, :, k, SUM], sums[:, :, k, WEIGHT])
            image[:, k] = stack.mean, stack.sd
            peaks.append(stack_peaks.find_peak(stack.within(window), depths[window], multipliers))
            mohos.append(self._moho(stack, window, peaks[-1], multipliers, weights[..., k]))
        stack = stack_peaks.stack_of(*(sums[..., n].sum(axis=2) for n in (SUM, WEIGHT)))
        whole = stack_peaks.find_peak(stack.within(window), depths[window], multipliers)
        axes = "distance", "depth"
        add_image(group, axes, image[0], image[1], "bootstrap error, by earthquake")
        count = sums[..., COUNT].sum(axis=0).T.round().astype(np.int32)
        group.add("count", axes, count, long_name="traces in the bin")
        p_values, tested = np.array([peak.p_value for peak in peaks]), count[:, window].any(axis=1)
        seen = np.zeros(len(peaks), dtype=bool)
        seen[tested] = stack_peaks.significant(p_values[tested], whole)
        highest = np.array([peak.depth for peak in peaks])
        group.add("peak", "distance", highest, units="km", long_name="significant or not")
        table = np.where(seen[:, None], mohos, np.nan)
        if (echoes := (seen & np.isnan(table[:, 0])).sum()) and not any(map(np.any, self._short)):
            message = (
                f"In {echoes} column(s) no Moho is given: the only peak is a cover's echo, or its "
                "multiples need a Vp/Vs beyond the priors, as those of a cover do."
            )
            self.job.notices.append(Notice("ringing_cover", message))
        for name, km in with_errors("moho", table[:, 0], table[:, 1:]).items():
            group.add(name, "distance", km, units="km")
        # With few events no column may stand alone, and the line as a whole still does.
        line = self._moho(stack, window, whole, multipliers, weights.sum(axis=2))
        line = np.where(whole.p_value <= stack_peaks.FALSE_ALARM, line, np.nan)
        for name, km in with_errors("line_moho", line[0], line[1:]).items():
            group.add(name, (), km, units="km")

    def _moho(
        self, stack: Stack, window: slice, peak: Peak, multipliers: Array, weights: Array
    ) -> Array:
        """Its depth and the draws of that, in a `stack` to which stations gave those `weights`."""

        def shares(depth: float) -> Array:
            near = weights @ (1 + abs(self.job.depths[self._levels] - depth)) ** -4.0 + 1e-30
            return near / near.sum()

        nothing = np.full(1 + RESAMPLES, np.nan)
        if peak.p_value > stack_peaks.FALSE_DISCOVERY_RATE:
            return nothing
        if shares(peak.depth) @ [own.mean() for own in self._short] > 0.5:
            return nothing
        if self.job.backgrounds.exact:
            return np.append(peak.depth, peak.resampled)
        depths, rivals = self.job.depths[self.job.shown()], []
        for own, heights in stack_peaks.rivals(stack.within(window), depths[window], multipliers):
            above = stack.mean[(depths < own.depth) & (depths > own.depth - _SWING)]
            rings = own.depth < _RINGING and -np.nanmin(above, initial=0) > 0.8 * own.amplitude
            rings &= self.job.stations.phase == "P"  # Sp comes before any echo
            rivals.append(true_depths.Rival(own, heights, shares(own.depth), rings))
        return true_depths.moho(self.job, rivals)

    def _add_stations(self, group: Group) -> None:
        used = self.job.used
        places = sphere.to_vectors(*np.transpose([(p.latitude, p.longitude) for p in used]))
        for name, values in zip(("distance", "offset"), self.line.project(places), strict=True):
            group.add(f"station_{name}", "station", values, units="km")
        known = [p.background.posterior.depths if p.background.posterior else {} for p in used]
        if names := list(dict.fromkeys(name for depths in known for name in depths)):
            table = np.array([[own.get(name, [np.nan] * 3) for name in names] for own in known])
            table += group.variables["station_depth"].values[:, None, None]
            group.add("interface", "interface", names)
            for end, values in zip(("_low", "", "_high"), np.moveaxis(table, -1, 0), strict=True):
                group.add(f"posterior{end}", ("station", "interface"), values, units="km")

    def _add_earthquakes(self, group: Group) -> None:
        if self.catalogue is None:
            return
        self.job.stations.rejected += self.catalogue.rejected
        _, latitude, longitude, depth, magnitude = np.array(self.catalogue.quakes).T
        along, across = self.line.project(sphere.to_vectors(latitude, longitude))
        near = (abs(across) <= self.width / 2) & (along >= 0) & (along <= self.distance[-1])
        if not (near := near & (depth <= self.job.depths[-1])).any():
            message = f"None of the {len(near)} earthquakes lies within the section and its width."
            self.job.notices.append(Notice("no_earthquakes", message))
            return
        group.add("earthquake_distance", "earthquake", along[near], units="km")
        group.add("earthquake_depth", "earthquake", depth[near], units="km")
        group.add("earthquake_magnitude", "earthquake", magnitude[near])


def mohos_at_stations(section: Any) -> list[dict[str, Any]]:
    """For each station, the Moho of the nearest bin beside its posterior's, and if they agree.

    They do if their 95% intervals overlap. A posterior's over 20 km wide would agree with anything.
    """
    distance, rows = section["distance"].values, []
    interfaces = list(section["interface"].values) if "interface" in section else []
    moho = interfaces.index("moho") if "moho" in interfaces else None
    for index, along in enumerate(section["station_distance"].values):
        nearest = int(abs(distance - along).argmin())
        inside = abs(distance[nearest] - along) <= distance[1]
        row = {"station": str(section["station"].values[index]), "distance": along}
        row["offset"] = section["station_offset"].values[index]
        for name in ("peak", "moho", "moho_sd", "moho_low", "moho_high"):
            row[name] = section[name].values[nearest] if inside else math.nan
        for end in ("", "_low", "_high"):
            name = f"posterior{end}"
            row[name] = math.nan if moho is None else section[name].values[index, moho]
        row = {key: v if key == "station" else round(float(v), 2) for key, v in row.items()}
        rows.append(row | {"verdict": _verdict(row)})
    return sorted(rows, key=lambda row: row["distance"])


def _verdict(row: dict[str, Any]) -> str:
    if math.isnan(row["moho"]):
        return "not seen"
    if math.isnan(row["posterior"]):
        return "no posterior"
    if row["moho_low"] > row["posterior_high"] or row["moho_high"] < row["posterior_low"]:
        return "differs"
    return "agrees" if row["posterior_high"] - row["posterior_low"] < 20 else "posterior too wide"

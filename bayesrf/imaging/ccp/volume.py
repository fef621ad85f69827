"""The common-conversion-point stack on a grid of latitude, longitude and depth."""

import math
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from bayesrf._errors import InputError, Numbers, check_number, parse_numbers
from bayesrf._types import Array
from bayesrf.data.lattice import Lattice
from bayesrf.earth import sphere
from bayesrf.forward.teleseism import KM_PER_DEGREE
from bayesrf.imaging.ccp import true_depths
from bayesrf.imaging.ccp.bins import SUM, WEIGHT, FresnelBins
from bayesrf.imaging.ccp.depth_job import DepthJob, Placed, add_image
from bayesrf.imaging.ccp.stack_peaks import stack_of
from bayesrf.io.store.netcdf import Group

_MAX_BINS, _USUAL_BINS = 30_000_000, 12_000_000
_GROUPS, _EVERY = 8, 12  # of earthquakes, which are kept apart at every so many depths
_POLAR = 85.0  # degrees
_OUTSIDE = "its ray passes outside the volume"


class _Grid:
    """Bins over a `region`: south, north, west and east, in degrees."""

    def __init__(
        self, region: list[float], spacing: float | None, depths: Array, period: float
    ) -> None:
        south, north, west, east = region
        if max(-south, north) > _POLAR:
            raise InputError(
                f"the volume would reach past {_POLAR:g} degrees of latitude; give a `region` "
                "that does not, or draw sections, which may cross a pole"
            )
        squeeze = math.cos(math.radians(south + north) / 2)
        area = (north - south) * (east - west) * squeeze * KM_PER_DEGREE**2
        spacing = spacing or 10.0 * math.ceil(math.sqrt(area * len(depths) / _USUAL_BINS) / 10)
        steps = spacing / KM_PER_DEGREE, spacing / KM_PER_DEGREE / squeeze
        latitude, longitude = (
            low + step * np.arange(math.ceil((high - low) / step) + 1)
            for low, high, step in zip((south, west), (north, east), steps, strict=True)
        )
        if (bins := len(depths) * len(latitude) * len(longitude)) > _MAX_BINS:
            raise InputError(
                f"{bins:,} bins; the limit is {_MAX_BINS:,}. Raise `spacing` or `depth_step`, or "
                "give a smaller `region`"
            )
        sums = np.zeros((1, len(depths), len(latitude), len(longitude), 6), np.float32)
        widths = KM_PER_DEGREE * steps[1] * np.cos(np.radians(latitude))
        self.lattice = Lattice(latitude, longitude)
        self.bins = FresnelBins(sums, depths, widths, spacing, period)
        self.levels = slice(len(depths) - 1, None, -_EVERY)
        apart = np.zeros((_GROUPS, *sums[0, self.levels].shape[:-1], 3), np.float32)
        self.by_earthquake = FresnelBins(apart, depths[self.levels], widths, spacing, period)

    def add(self, placed: Placed, amplitude: Array, offset: Array) -> Array:
        """Returns which events reach a bin."""
        points = sphere.destination(*placed[1:3], placed.back_azimuth[:, None], offset)
        samples = amplitude, *self.lattice.position(*sphere.to_places(points))
        self.by_earthquake.add(placed, *(own[:, self.levels] for own in samples))
        return self.bins.add(placed, *samples)


def stack_volume(
    job: DepthJob, region: Numbers | None, spacing: float | None, period: float
) -> Any:
    """Within `region`, a station at a time. Without one, all traces at depth wait for the grid."""
    spacing = check_number("spacing", spacing, 0.5, 500, "km", optional=True)

    if region is None:
        grid = _under_all(job, spacing, period)
    else:
        grid = _Grid(_parse(region), spacing, job.depths, period)
        for station in job.stations:
            placed = job.place(station)
            used = grid.add(placed, *job.at_depth(station, placed))
            job.tally(station, placed, used, _OUTSIDE)
        job.check()
    group = _image(grid, job)
    settings = {"method": "ccp", "spacing": grid.bins.spacing, "period": period}
    del grid  # its sums are twice the size of the image
    true_depths.add_ranges(group, job)
    return job.finish(group, "volume", settings, {}, true_depths.describe(job))


def _under_all(job: DepthJob, spacing: float | None, period: float) -> _Grid:
    waiting, reach = [], 0.0
    for station, placed, amplitude, offset in job.held("give a `region`"):
        known = np.isfinite(amplitude)
        job.tally(station, placed, known.sum(axis=1) > 0, "it holds no delay of these depths")
        waiting.append((placed, amplitude))
        reach = max(reach, offset[known].max(initial=0))
    job.check()
    grid = _Grid(_about(job.used, reach + 20), spacing, job.depths, period)
    while waiting:
        placed, amplitude = waiting.pop()
        grid.add(placed, amplitude, placed.conversions(job.depths).offset)
    return grid


def _parse(region: Numbers) -> list[float]:
    form = "SOUTH,NORTH,WEST,EAST in degrees, such as 50,56,175,-170"
    south, north, west, east = parse_numbers("region", region, 4, form)
    span = (east - west) % 360
    if not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 360 and 0 < span <= 270):
        raise InputError(f"`region={south:g},{north:g},{west:g},{east:g}`: give {form}")
    return [south, north, west, west + span]


def _about(used: list[Placed], margin: float) -> list[float]:
    """The region within `margin` km of the stations."""
    latitude, longitude = [p.latitude for p in used], sphere.unwrapped([p.longitude for p in used])
    up = margin / KM_PER_DEGREE
    across = up / math.cos(math.radians(min(max(map(abs, latitude)) + up, _POLAR)))
    south, north = min(latitude) - up, max(latitude) + up
    return [south, north, longitude.min() - across, longitude.max() + across]


def _widen(sd: Array, grid: _Grid) -> None:
    """From the error by trace to that by earthquake, whose noise the stations share.

    Keeping earthquakes apart in every bin would not fit in memory, so the ratio is a smooth one.
    """
    levels = np.arange(len(sd))[::-_EVERY]
    sums = grid.by_earthquake.sums[:, : len(levels)]
    stack = stack_of(sums[..., SUM], sums[..., WEIGHT])
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = (stack.sd / sd[levels]) ** 2
        weights = np.where(np.isfinite(ratios), stack.groups - 1, 0)
        total, weight = (
            uniform_filter(own, (5, 3, 3))
            for own in (np.where(weights > 0, weights * ratios, 0), weights)
        )
        wider = np.sqrt(np.where(weight > 1e-3, total / weight, 1).clip(1))
    for above, level in enumerate(sd[::-1]):
        level *= wider[min(round(above / _EVERY), len(levels) - 1)]


def _image(grid: _Grid, job: DepthJob) -> Group:
    sums = grid.bins.sums[0, job.shown()]
    mean, sd = np.empty((2, *sums.shape[:-1]), np.float32)
    for level, own in enumerate(sums):
        _, w, wa, ww, wwa, wwaa = np.moveaxis(own.astype(float), -1, 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean[level] = middle = wa / w
            scatter = np.maximum(wwaa - 2 * middle * wwa + middle**2 * ww, 0)
            # The limit of a bootstrap over the traces, corrected for how few of them count.
            sd[level] = np.sqrt(scatter / np.where(w**2 > 1.001 * ww, w**2 - ww, np.nan))
    _widen(sd, grid)
    axes = "depth", "latitude", "longitude"
    group = job.group(axes[1:], *grid.lattice)
    add_image(group, axes, mean, sd, "bootstrap error, by earthquake")
    group.add("count", axes, sums[..., 0].astype(np.int32), long_name="traces in the bin")
    return group

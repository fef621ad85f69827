"""Common-conversion-point stacks along a line or in a volume (Zhu 2000; Ai et al. 2005)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrf._errors import InputError, Numbers, check_number
from bayesrf._types import Progress
from bayesrf.data.traces import check_phase
from bayesrf.imaging.ccp.backgrounds import IASP91, Backgrounds, Source
from bayesrf.imaging.ccp.bins import FresnelBins
from bayesrf.imaging.ccp.depth_job import DepthJob, depth_axis
from bayesrf.imaging.ccp.profile_line import Line
from bayesrf.imaging.ccp.section import Section
from bayesrf.imaging.ccp.volume import stack_volume
from bayesrf.imaging.stations import OtherPhase, Stations
from bayesrf.io.store import Output

if TYPE_CHECKING:
    import xarray as xr

_OUTSIDE = "its ray passes outside the section; `width` takes in more"
_FLATTEST = {"P": 1.0, "S": 12.0}  # km that the converted ray may cover for each km that it rises


def ccp(
    data: Any,
    start: Numbers | None = None,
    end: Numbers | None = None,
    *,
    volume: bool = False,
    region: Numbers | None = None,
    phase: str | None = None,
    model: Source = IASP91,
    priors: Mapping[str, float | str] | None = None,
    exact_model: bool = False,
    results: Source | None = None,
    stations: Any = None,
    earthquakes: Any = None,
    spacing: float | None = None,
    width: float = 50.0,
    max_depth: float = 200.0,
    depth_step: float | None = None,
    band: Numbers = "0.03:0.5",
    period: float = 2.0,
    moho: Numbers = "15:75",
    elevation: bool = True,
    seed: int | None = 0,
    out: Source | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> "xr.Dataset":
    """Put each radial amplitude where it would have converted from P to S, and average in bins.

    Parameters
    ----------
    data
        Files, folders or globs of any number of stations; a Stream; or a list of what `read` gives.
    start, end
        The ends of a section: latitude and longitude, degrees.
    volume, region
        Stack in three dimensions instead: under the whole network, or within south, north, west
        and east.
    phase
        The incident wave, P or S. By default P, unless there are only S receiver functions, whose
        amplitudes go where S would have converted to P.
    model
        ``iasp91``, the file of a 1-D model, or ``posterior`` for each station's own in `results`.
    priors
        What is known of the velocities, such as ``{"crust.vp": 6.3}``, for the depths' errors.
    exact_model
        Take the velocities of the image as exact, so that a depth's error is the noise's alone.
    results
        The folder of a survey, whose posteriors give the velocities' errors.
        Its interfaces are stored beside a section.
    stations, earthquakes
        A station list, which outranks the headers, and a catalogue to project onto a section.
    spacing, width, max_depth, depth_step
        Of the bins, km. `width` is that of the swath about a section.
    band, period
        The corners of the band-pass (Hz), and the period whose Fresnel zone a bin spans (s).
    moho
        The depths between which a section's Moho is sought, km.
    elevation
        Whether depths count from sea level, where the stations' elevations are known.
    out
        A folder for section.nc, section.json and moho.csv, or volume.nc and volume.json.
    reading
        `station`, `gauss`, `baz`, and the keywords of `read`.

    Returns
    -------
    xarray.Dataset
        The contents of the NetCDF file (docs/ccp.md). An empty bin is NaN.
    """
    volume = volume or region is not None
    if volume and not (start is None and end is None and earthquakes is None):
        raise InputError("`start`, `end` and `earthquakes` are for a section, not for a volume")
    if not volume and (start is None or end is None):
        raise InputError("give `start` LAT,LON and `end` LAT,LON for a section, or `volume=True`")
    period = check_number("period", period, 0, 50, "s")
    depths = depth_axis(max_depth, (1.0 if volume else 0.5) if depth_step is None else depth_step)
    output = Output(out, "volume" if volume else "section", locals())

    def stack(incident: str) -> "xr.Dataset":
        backgrounds = Backgrounds(model, results, elevation, priors, exact_model, phase=incident)
        network = Stations(data, stations, incident=incident, progress=progress, **reading)
        job = DepthJob(network, depths, backgrounds, band, seed, output)
        if start is None or end is None:
            return stack_volume(job, region, spacing, period)
        section = Section(job, Line(start, end), spacing, width, moho, earthquakes)
        return _stack_section(section, period)

    if phase is not None:
        return stack(check_phase(phase))
    try:
        return stack("P")
    except OtherPhase:  # which only the last station can tell
        return stack("S")


def _stack_section(section: Section, period: float) -> "xr.Dataset":
    job, depths, width = section.job, section.job.depths, section.width
    step = section.spacing
    bins = FresnelBins(section.sums, depths, np.array([step]), step, period)
    # No Fresnel zone is wider than that of the fastest S; the room for a flat P holds its own.
    reach = width / 2 + _FLATTEST[job.stations.phase] * depths[-1] + step
    reach += np.sqrt(7 * period * depths[-1]) + 4 * period
    for station in job.stations:
        if section.gap(station) > reach:
            job.leave_out(station, _OUTSIDE)
            continue
        placed = job.place(station)
        amplitude, offset = job.at_depth(station, placed)
        along, across = section.line.along_rays(*placed[1:3], placed.back_azimuth, offset)
        # Within the swath all count alike, and outside it they fade as along the line.
        outside = np.maximum(abs(across) - width / 2, 0)
        used = bins.add(placed, amplitude, outside / step, along / step)
        job.tally(station, placed, used, _OUTSIDE)
        section.count(amplitude[used])
    return section.finish({"method": "ccp", "period": period})

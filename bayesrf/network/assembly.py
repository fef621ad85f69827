"""The job `assemble`: a 3-D model from the stations' profiles (Ward & Lin 2018)."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from bayesrf._errors import InputError, check_number
from bayesrf._types import Array, Progress, silent
from bayesrf.data.dispersion import FEWEST_PERIODS, PhaseMaps
from bayesrf.data.traces import Notice, Rejection, why_none
from bayesrf.earth import sphere
from bayesrf.imaging.mesh import DEGREE
from bayesrf.imaging.surface_waves.map_layout import (
    check_extent,
    lattice_around,
    node_spacing,
    station_spacing,
)
from bayesrf.imaging.volume.between_stations import from_neighbours
from bayesrf.imaging.volume.columns import (
    POOR,
    StationProfile,
    columns_at,
    deepest_seen,
    near,
    to_depths,
    vectors_of,
)
from bayesrf.imaging.volume.model import JOB, Volume, VolumeSummary
from bayesrf.io.store import version
from bayesrf.io.tables.phase_maps import fitted_maps
from bayesrf.network.profiles import read_profiles
from bayesrf.results.provenance import describe_call

_FEWEST_STATIONS = 3
_MAX_VALUES = 10_000_000  # nodes times depths
_REACH = 100.0  # km, as in the paper
_ODD = 15.0  # km: more than a usual step in the Moho


def assemble(
    results: Any,
    maps: Any = None,
    *,
    spacing: float | None = None,
    reach: float | None = None,
    max_depth: float = 80.0,
    progress: Progress | None = None,
) -> Volume:
    """Join the stations' profiles of Vs, and fit each node of the model to its dispersion.

    Parameters
    ----------
    results
        The folder of a survey with ``joint``, or a list of such and of `joint` results' folders.
    maps
        The folder of `tomography`, a table of nodes, or a list of them. Without any, the profiles
        are only interpolated.
    spacing
        Of the nodes, degrees. By default 0.25, or less for a dense network.
    reach
        The model is masked beyond so many km from a station. By default their spacing, up to 100.
    max_depth
        km beneath the surface.
    """
    check_number("spacing", spacing, 1e-5, 5, "degrees", optional=True)
    check_number("reach", reach, 0.01, 1000, "km", optional=True)
    check_number("max_depth", max_depth, 5, 300, "km")
    origin, tell = describe_call(assemble, locals()), progress or silent
    tell("reading", 0.0)
    sheets, (profiles, left_out) = fitted_maps(maps), read_profiles(results)
    stations = _checked(profiles, left_out, max_depth)
    profiles, odd = _doubt_odd_mohos(profiles)
    apart, depth = station_spacing(stations), np.arange(0.5, max_depth)
    spacing = spacing or node_spacing(apart)
    reach = reach or max(min(float(f"{apart:.2g}"), _REACH), DEGREE * spacing)
    lattice = lattice_around(stations, spacing, reach)
    nodes = sphere.to_vectors(*lattice.nodes())
    if len(nodes) * max(len(depth), 80) > _MAX_VALUES:
        raise InputError(
            f"the model would hold over {_MAX_VALUES:,} values; give a wider `spacing`"
        )
    if not (drawn := near(stations, nodes) <= reach).any():
        raise InputError(f"`reach={reach:g}`: no node is so near a station; give more km")
    columns, fields = columns_at(profiles, sheets, nodes[drawn], reach, tell), {}
    if sheets and not np.isfinite(columns["misfit"]).any():
        raise InputError(
            f"`maps={sheets[0].file}`: has {FEWEST_PERIODS} periods at no node near the stations; "
            "give maps of their region, at more periods"
        )
    for name, values in columns.items():
        values = to_depths(values, depth) if values.ndim == 2 else values
        whole = np.full((*values.shape[:-1], len(nodes)), np.nan)
        whole[..., drawn] = values
        fields[name] = whole.reshape(*values.shape[:-1], *lattice.shape)
    fitted = np.isfinite(columns["misfit"])
    medians = {
        name: round(float(np.median(columns[name][fitted])), 3) if fitted.any() else None
        for name in ("misfit_start", "misfit")
    }
    settings = {"spacing": spacing, "reach": round(reach, 4), "max_depth": max_depth}
    summary: VolumeSummary = {
        "format": version("assemble"),
        "job": JOB,
        "settings": {name: float(value) for name, value in settings.items()},
        "maps": [own.file for own in sheets],
        "nodes": {"count": int(drawn.sum()), "fitted": int(fitted.sum()), **medians},
        "warnings": list(map(asdict, _notices(profiles, odd, sheets, columns["misfit"], depth))),
        "stations": [_entry(own) for own in profiles],
        "left_out": left_out,
        "provenance": origin,
    }
    return Volume(lattice, fields, summary, depth)


def _checked(profiles: list[StationProfile], left_out: dict[str, str], max_depth: float) -> Array:
    """The stations' unit vectors."""
    if len({(own.latitude, own.longitude) for own in profiles}) < _FEWEST_STATIONS:
        why = why_none([Rejection(*pair) for pair in left_out.items()]) if left_out else ""
        raise InputError(
            f"{len(profiles)} station(s) can be used, and a model needs {_FEWEST_STATIONS} at "
            f"different places. {why}".strip()
        )
    shallowest = min(profiles, key=lambda own: own.deepest)
    if max_depth > shallowest.deepest + 1:
        raise InputError(
            f"`max_depth={max_depth:g}`: the profile of {shallowest.station} ends at "
            f"{shallowest.deepest:g} km; give no more"
        )
    check_extent(stations := vectors_of(profiles), np.array([own.station for own in profiles]))
    return stations


def _entry(own: StationProfile) -> dict[str, Any]:
    names = "moho", "moho_low", "moho_high"
    moho = {n: round(float(v), 3) if v == v else None for n, v in zip(names, own.moho, strict=True)}
    known = own.elevation is not None and moho["moho"]
    moho["moho_below_sea_level"] = round(own.moho[0] - own.elevation, 3) if known else None
    return {"station": own.station, "latitude": own.latitude, "longitude": own.longitude, **moho}


def _doubt_odd_mohos(profiles: list[StationProfile]) -> tuple[list[StationProfile], list[str]]:
    """Stretch the band of a Moho that is far from its neighbours' to hold theirs; and say whose."""
    known, odd = [own for own in profiles if np.isfinite(own.moho).all()], {}
    if len(known) >= _FEWEST_STATIONS:
        gaps = from_neighbours(vectors_of(known), np.array([own.moho[0] for own in known]))
        for own, gap in zip(known, gaps, strict=True):
            if abs(gap) > _ODD:
                ends = np.append(own.moho, own.moho - gap + np.array([0, -1, 1]) * _ODD / 3)
                odd[own.station] = own._replace(moho=np.array([ends[0], ends.min(), ends.max()]))
    return [odd.get(own.station, own) for own in profiles], list(odd)


def _notices(
    profiles: list[StationProfile],
    odd: list[str],
    sheets: Sequence[PhaseMaps],
    misfit: Array,
    depth: Array,
) -> list[Notice]:
    notices = [notice for own in sheets for notice in own.notices]
    if lacking := [own.station for own in profiles if np.isnan(own.moho).any()]:
        message = f"{len(lacking)} station(s) found no Moho, such as {', '.join(lacking[:5])}."
        notices.append(Notice("no_moho", message))
    if odd:
        message = (
            f"The Moho of {', '.join(odd[:10])} is over {_ODD:g} km from that of the neighbours, "
            "so its band is widened to hold theirs. A slow mantle or a fast lower crust can "
            "mislead the proxy; look at the profile, or try `joint='bayesian'`."
        )
        notices.append(Notice("odd_moho", message))
    if not sheets:
        message = "Without `maps` the profiles are only interpolated, and may not fit dispersion."
        return [*notices, Notice("no_maps", message)]
    if any((np.isnan(own.sigma) & np.isfinite(own.velocity)).any() for own in sheets):
        message = "Where the maps have no sigma, the node's median share is taken, or else 1%."
        notices.append(Notice("no_sigma", message))
    if (unfitted := np.isnan(misfit)).mean() > 0.5:
        message = (
            f"{unfitted.mean():.0%} of the nodes are only interpolated, since the maps have fewer "
            f"than {FEWEST_PERIODS} periods there. Their misfit is masked."
        )
        notices.append(Notice("few_nodes_fitted", message))
    if (share := (misfit[~unfitted] > POOR).mean()) > 0.1:
        message = (
            f"{share:.0%} of the fitted nodes miss their dispersion by over {POOR:g} sigma, and "
            "their bands are widened. Look for a period whose map differs from its neighbours'."
        )
        notices.append(Notice("nodes_misfit", message))
    if depth[-1] > (seen := deepest_seen(sheets)):
        message = f"The longest waves see to about {seen:.0f} km, and the band is widened beneath."
        notices.append(Notice("too_deep", message))
    return notices

"""The columns of a 3-D model: the stations' profiles at each node, fitted to its dispersion."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bayesrf._types import Array, Progress
from bayesrf.classical.linearised import fit_dispersion
from bayesrf.data.dispersion import FEWEST_PERIODS, PhaseMaps, curves_at
from bayesrf.earth import sphere
from bayesrf.earth.profiles import DEPTHS, moho_proxy
from bayesrf.imaging.volume.between_stations import interpolate
from bayesrf.likelihood.curves import points_of

POOR = 2.0  #: a misfit, in sigma
_SEEN = {"Rayleigh": 0.6, "Love": 0.25}  # of a wavelength
_UNSEEN = 0.25  # km/s: the sd of the mantle's Vs where no surface wave reaches


class StationProfile(NamedTuple):
    """A joint inversion's result. Each band is a value and the ends of its 95% interval."""

    station: str
    latitude: float
    longitude: float
    vs: Array  #: (3, depth), km/s at `DEPTHS`
    moho: Array  #: (3,), km; NaN if none was found
    vpvs: float
    deepest: float  #: km; beneath it, `vs` only repeats
    elevation: float | None = None  #: km


def near(stations: Array, places: Array) -> Array:
    """The km from each place to the nearest station, both unit vectors."""
    return sphere.distance(places, stations[KDTree(stations).query(places)[1]])


def vectors_of(profiles: Sequence[StationProfile]) -> Array:
    """Where the stations are."""
    return sphere.to_vectors(*np.transpose([(own.latitude, own.longitude) for own in profiles]))


def columns_at(
    profiles: Sequence[StationProfile],
    maps: Sequence[PhaseMaps],
    places: Array,
    reach: float,
    tell: Progress,
) -> dict[str, Array]:
    """By name, (place,) or (depth, place). Each place is within `reach` km of a station."""
    stations = vectors_of(profiles)
    bands = np.stack([np.column_stack([own.vs, [own.vpvs] * 3]) for own in profiles], axis=1)
    bands = interpolate(stations, bands, places, reach)
    (start, low, high), vpvs = bands[..., :-1], bands[0, :, -1]
    vs, misfits = start.copy(), np.full((len(places), 2), np.nan)
    unknown = np.zeros_like(vs)  # a variance that the stations' bands lack
    for node, place in enumerate(zip(*sphere.to_places(places), strict=True) if maps else ()):
        if node % 50 == 0:
            tell("fitting the nodes", node / len(places))
        if len(curve := curves_at(maps, *place)) >= FEWEST_PERIODS:
            found = fit_dispersion(points := points_of(curve), start[node], vpvs[node])
            misfits[node] = np.sqrt([found.misfits[0], found.misfits[-1]])
            vs[node] = found.vs if np.isfinite(found.misfits[-1]) else start[node]
            if misfits[node, 1] > POOR:  # either the profiles or the maps are wrong
                missed = misfits[node, 1] * np.median(points.spread / points.velocity) * vs[node]
                unknown[node] = missed**2 + (vs[node] - start[node]) ** 2
    if maps:
        unknown[:, deepest_seen(maps) < DEPTHS] += _UNSEEN**2
    below, above = (np.sqrt(half**2 + 1.96**2 * unknown) for half in (start - low, high - start))
    low, high = np.maximum(vs - below, 0), vs + above
    fields = {"vs": vs.T, "vs_low": low.T, "vs_high": high.T, "vs_start": start.T}
    fields |= {"moho_proxy": moho_proxy(DEPTHS, vs), "distance": near(stations, places)}
    fields |= {"misfit_start": misfits[:, 0], "misfit": misfits[:, 1]}
    mohos, heights = np.array([own.moho for own in profiles]), [own.elevation for own in profiles]
    if None not in heights:
        lowered = _moho(stations, mohos - np.array(heights)[:, None], places, reach)
        fields["moho_below_sea_level"] = lowered["moho"]
    return fields | _moho(stations, mohos, places, reach)


def deepest_seen(maps: Sequence[PhaseMaps]) -> float:
    """The depth (km) beneath which the longest waves no longer measure Vs."""
    lengths = (_SEEN[own.wave] * own.velocity * own.period[:, None, None] for own in maps)
    return float(max(map(np.nanmax, lengths)))


def to_depths(columns: Array, depth: Array) -> Array:
    """(depth, place) from values at `DEPTHS`."""
    shares = [np.interp(depth, DEPTHS, layer) for layer in np.eye(len(DEPTHS))]
    return np.transpose(shares) @ columns


def _moho(stations: Array, mohos: Array, places: Array, reach: float) -> dict[str, Array]:
    bands, known = np.full((3, len(places)), np.nan), np.isfinite(mohos).all(axis=1)
    if known.sum() > 1 and (own := near(stations[known], places) <= reach).any():
        found = interpolate(stations[known], mohos[known].T[..., None], places[own], reach)
        bands[:, own] = np.maximum(found[..., 0], 0)
    return dict(zip(("moho", "moho_low", "moho_high"), bands, strict=True))

"""When and where P converts to S at any depth of a spherical Earth.

S covers less ground than P on its way up, so the converted ray must travel further as P than the
direct one, and is steeper. Giving both one slowness would put P660s up to a second late.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.column import Column, iasp91
from bayesrf.earth.sphere import RADIUS

_STEP = 0.0005  # s/km between the rays that are traced; the others are interpolated
_STEEPER = 0.006  # s/km: the most by which a converted ray differs from direct P
_THICKEST = 5.0  # km: of a shell that counts as uniform
_ROUNDS = 4


class Conversions(NamedTuple):
    """Each with axes (ray, depth); NaN above the station, and where P turns above that depth.

    Attributes
    ----------
    delay
        Of the converted S after direct P, s.
    offset
        From the station towards the earthquake, km along the surface.
    """

    delay: Array
    offset: Array


def conversions(
    slowness: Array, depths: Array, column: Column | None = None, top: float = 0.0
) -> Conversions:
    """Ps from `depths` (km) for direct P of `slowness` (s/km), by default in iasp91.

    The station stands at the depth `top`: minus its elevation, if depths count from sea level.
    """
    slowness, depths = np.atleast_1d(slowness), np.atleast_1d(np.asarray(depths, dtype=float))
    if not ((slowness >= 0) & (slowness < 1)).all() or not np.isfinite(depths).all():
        raise ValueError("conversions need slownesses in s/km and finite depths")
    first = max(int((slowness.min() - _STEEPER) / _STEP), 0)
    rays = _STEP * np.arange(first, int(slowness.max() / _STEP) + 2)
    delay, offset, shortfall = _legs(rays, depths, iasp91() if column is None else column, top)
    known, reach, area = _direct_p()
    direct, own = rays[:, None], rays[:, None] + np.zeros(len(depths))
    far = np.interp(direct, known, reach)
    for _ in range(_ROUNDS):
        # A ray that turns too high starts from the shortfall of the flattest one that does not.
        short = _between(np.fmax.accumulate(shortfall), (own - rays[0]) / _STEP)
        found = np.interp(far + np.nan_to_num(short), reach[::-1], known[::-1])
        own = np.clip(found, rays[0], direct)  # core phases stay plane waves
    # The time of P is tau + p x, and the slope of tau is minus the reach.
    detour = np.interp(direct, known, area) - np.interp(own, known, area) - far * (direct - own)
    place = (own - rays[0]) / _STEP
    tables = _between(delay, place) + detour * (direct > known[0]), _between(offset, place)
    row, share = np.divmod((slowness - rays[0]) / _STEP, 1)
    row, share = np.minimum(row.astype(int), len(rays) - 2), share + (row > len(rays) - 2)
    return Conversions(*(t[row] + share[:, None] * np.diff(t, axis=0)[row] for t in tables))


def s_conversions(slowness: Array, depths: Array, column: Column, top: float = 0.0) -> Conversions:
    """As `conversions`, for Sp of a plane S wave: its lead, and the ground that its P covers."""
    lead, offset, shortfall = _legs(np.atleast_1d(slowness), depths, column, top)
    return Conversions(lead, offset + shortfall)


def _legs(rays: Array, depths: Array, column: Column, top: float) -> list[Array]:
    """From each depth up: tau of S less that of P, the ground that S covers, and P's less S's."""
    base = max(depths.max(), top) + 1e-6
    edges = np.unique(np.r_[np.arange(top, base, _THICKEST), base, column.depth, depths])
    edges = edges[(edges >= top) & (edges <= base)]
    middle, thickness = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    stretch = RADIUS / (RADIUS - middle)
    level = rays[:, None] * stretch
    with np.errstate(invalid="ignore", divide="ignore"):
        p, s = (np.sqrt(speed**-2 - level**2) for speed in column.at(middle))
        rates = s - p, level * stretch / s, level * stretch * (1 / p - 1 / s)
    start, wanted = np.zeros((len(rays), 1)), np.searchsorted(edges, depths)
    sums = (np.hstack([start, (rate * thickness).cumsum(axis=1)])[:, wanted] for rate in rates)
    return [np.where(depths < top, np.nan, total) for total in sums]


def _between(table: Array, place: Array) -> Array:
    """Each column of `table` at its own fractional rows."""
    row = np.minimum(place.astype(int), len(table) - 2)
    index = row * table.shape[1] + np.arange(table.shape[1])
    low, high = table.take(index), table.take(index + table.shape[1])
    return low + (place - row) * (high - low)


@cache
def _direct_p() -> tuple[Array, Array, Array]:
    """Rising slownesses of iasp91's P (s/km), how far each reaches (km), and the integral of that.

    Only differences of reach are used, and they hardly depend on the depth of the source.
    """
    depth, vp, _ = iasp91()
    radius = RADIUS - depth
    grazing = radius / RADIUS / vp  # the slowness of the ray that turns there
    shells = np.flatnonzero(np.diff(depth) > 0)
    rays = np.linspace(grazing[-1], grazing[depth > 765][0], 800)
    # In a shell where velocity is a power of radius the distance has a closed form (Bullen's law).
    power = np.diff(np.log(grazing))[shells] / np.diff(np.log(radius))[shells]
    angles = np.arccos(np.minimum(rays[:, None] / grazing, 1))
    reach = -2 * RADIUS * (np.diff(angles)[:, shells] / power).sum(axis=1)
    # The triplications inside 30 degrees have no one reach, so the last slope is continued.
    slope = (reach[-1] - reach[-10]) / (rays[-1] - rays[-10])
    more = np.linspace(0, 0.08, 801)[1:]
    rays, reach = np.append(rays, rays[-1] + more), np.append(reach, reach[-1] + slope * more)
    return rays, reach, np.append(0, (np.diff(rays) * (reach[1:] + reach[:-1]) / 2).cumsum())

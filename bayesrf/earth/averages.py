"""A Vp profile as the mean Vp of each layer, wherever that layer's top and base are put."""

from typing import NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.earth.rock import MANTLE_VP

UNSURVEYED_ERROR = 0.4  # km/s: of a velocity that is only continued beyond the profile
_MOHO_GRADIENT = 0.05  # km/s per km
_CELL, _BOTTOM = 0.05, 2000.0  # km


class Rows(NamedTuple):
    """Depth beneath the station (km), Vp and its sd (km/s); linear between rows."""

    depth: Array
    vp: Array
    sigma: Array

    def take(self, which: slice) -> "Rows":
        """Some of the rows."""
        return Rows(*(column[which] for column in self))


class LayerAverage:
    """The Vp that crosses layer `index` (from 0) in the same time as `rows` do.

    Above the rows their first Vp goes on, and below them `deeper` (km/s). Errors are taken to be
    shared by all depths, as a refraction model's are, so averaging does not shrink them.
    """

    def __init__(self, name: str, index: int, rows: Rows, deeper: float) -> None:
        self.name, self.index = name, index
        self._first, self._last = first, last = float(rows.depth[0]), float(rows.depth[-1])
        nodes = np.concatenate([[0.0, _BOTTOM], rows.depth, np.arange(first, last, _CELL)])
        self._nodes = np.unique(nodes.clip(0.0, _BOTTOM))
        middle, step = (self._nodes[1:] + self._nodes[:-1]) / 2, np.diff(self._nodes)
        vp = np.interp(middle, rows.depth, rows.vp, right=deeper)
        sigma = np.interp(middle, rows.depth, rows.sigma)
        outside = (middle < first) | (middle > last)
        sigma[outside] = np.maximum(sigma[outside], UNSURVEYED_ERROR)
        self._time = np.append(0.0, np.cumsum(step / vp))
        self._time_error = np.append(0.0, np.cumsum(step * sigma / vp**2))

    def predict(self, earths: Earth) -> Array:
        """The layer's own Vp in each Earth of a batch, km/s."""
        return earths.vp[:, self.index]

    def expect(self, earths: Earth) -> tuple[Array, Array]:
        """The profile's mean Vp over the layer and its sd (km/s), for each Earth of a batch."""
        top, base = ends = self._ends(earths)
        time, error = (
            np.diff(np.interp(ends, self._nodes, total), axis=0)[0]
            for total in (self._time, self._time_error)
        )
        mean = (base - top) / time
        return mean, mean * error / time

    def coverage(self, earths: Earth) -> Array:
        """The share of the layer's thickness that the rows span."""
        top, base = ends = self._ends(earths)
        return np.diff(ends.clip(self._first, self._last), axis=0)[0] / (base - top)

    def _ends(self, earths: Earth) -> Array:
        top = earths.thickness[:, : self.index].sum(axis=1)
        return np.array([top, top + np.maximum(earths.thickness[:, self.index], 1e-6)])


def find_moho(rows: Rows) -> tuple[int, int] | None:
    """The last row of the crust and the first of the mantle: a steep rise to 7.6 km/s or more."""
    rise = np.diff(rows.vp)
    steep = (rise > 0) & (rise >= _MOHO_GRADIENT * np.diff(rows.depth))
    edges = np.flatnonzero(np.diff(steep, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2).tolist():
        if rows.vp[last] >= MANTLE_VP and rows.vp[last] - rows.vp[first] >= 0.2:
            # A coarse profile may be steep throughout; the crust keeps what is plainly its own.
            crustal = int((rows.vp[first:last] <= 7.0).sum())
            first += max(crustal - 1, 0)
            return (first, last) if rows.depth[first] > max(rows.depth[0], 0.0) else None
    return None


def layer_averages(rows: Rows, model: Model) -> list[LayerAverage]:
    """One for each layer above the half-space.

    A layer above the model's ``moho`` is crust however deep that is put, so it sees the profile's
    crust continued downwards and never its mantle; a layer beneath sees the reverse. Otherwise
    a deeper trial Moho would raise Vp, and with it the depth again.
    """
    moho = find_moho(rows) if "moho" in model.interfaces else None
    averages = []
    for index, layer in enumerate(model.layers[:-1]):
        name, seen = f"{layer}.vp", rows
        # A profile that stops in the sediments says nothing of the crystalline crust below.
        deeper = max(float(rows.vp[-1]), model.prior(name).centre)
        if moho and index <= model.interfaces.index("moho"):
            seen = rows.take(slice(moho[0] + 1))
            deeper = float(seen.vp[-1])
        elif moho:
            seen = rows.take(slice(moho[1], None))
        averages.append(LayerAverage(name, index, seen, deeper))
    return averages

"""Coordinates in which a receiver function's posterior is easy to sample.

The data fix delay times, so in depth and Vp/Vs each peak is a thin, slanted ridge that shifts
with every layer above. Here an interface is placed by its P and Ps delays instead: peaks line up
with the axes, Vp moves freely along its own, and one interface can change while the rest stay.
"""

from typing import TYPE_CHECKING

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.parameterisation import Coordinates

if TYPE_CHECKING:
    from bayesrf.earth.model import Model

_SLOWNESS = 0.06  # s/km: a typical ray. Any value gives the same posterior.


class Delays(Coordinates):
    """A one-to-one map between a model's vectors and points of the same length.

    Delays are used when every depth or thickness is free; otherwise points are the vectors.
    """

    def __init__(self, model: "Model") -> None:
        super().__init__(model)
        self.model = model
        self._delays = all(name in model.free for name in model.geometry)
        self._places = [model.free.index(name) for name in model.geometry if self._delays]
        ratios = [f"{layer}.vpvs" for layer in model.layers[:-1]]
        self._layers = [i for i, name in enumerate(ratios) if name in model.free and self._delays]
        self._ratios = [model.free.index(ratios[i]) for i in self._layers]
        self._from_thickness = np.linalg.inv(model.to_thickness)
        self._slowness = min(_SLOWNESS, 0.8 / self._fastest())

    def points(self, vectors: Array) -> Array:
        """The points of possible `vectors`."""
        points = vectors.copy()
        if self._delays:
            earth = self.model.earth(vectors)
            p, s = (self._vertical(velocity[:, :-1]) for velocity in (earth.vp, earth.vs))
            points[:, self._places] = (earth.thickness * p).cumsum(axis=1)
            points[:, self._ratios] = (earth.thickness * (s - p))[:, self._layers].cumsum(axis=1)
        return points

    def vectors(self, points: Array) -> tuple[Array, Array]:
        """The vectors of `points`, and log |d vector / d point|, which is NaN where none exists."""
        vectors = self.wrapped(points)
        if not self._delays:
            return vectors, np.zeros(len(points))
        with np.errstate(all="ignore"):
            vp = self.model.stated(vectors, "vp")[:, :-1]
            p = self._vertical(vp)
            thickness = _steps(points[:, self._places]) / p
            vectors[:, self._places] = thickness @ self._from_thickness
            thickness, vp = thickness[:, self._layers], vp[:, self._layers]
            s = p[:, self._layers] + _steps(points[:, self._ratios]) / thickness
            vpvs = vectors[:, self._ratios] = vp * np.hypot(s, self._slowness)
            stretch = np.log(vp * vp * s / (vpvs * thickness)).sum(axis=1)
            return vectors, stretch - np.log(p).sum(axis=1)

    def blocks(self) -> Array:
        """Which coordinates are worth changing together, as rows of booleans."""
        model = self.model
        owners = np.array([name.partition(".")[0] for name in model.free])
        speeds = np.array([name.endswith(".vp") for name in model.free])
        rows = [speeds]
        for i, (layer, interface) in enumerate(zip(model.layers, model.interfaces, strict=False)):
            own = np.isin(owners, [layer, interface]) & ~speeds
            below = np.isin(owners, [*model.layers[i:], *model.interfaces[i:]]) & ~speeds
            angles = np.array([".dip" in name for name in model.free])
            rows += [own, below, own & ~angles, own & angles, below & ~angles]
        return np.unique([row for row in rows if row.any()] or [speeds | True], axis=0)

    def _vertical(self, velocity: Array) -> Array:
        return np.sqrt(1 / (velocity * velocity) - self._slowness**2)

    def _fastest(self) -> float:
        return max(self.model.priors[f"{layer}.vp"].extent()[1] for layer in self.model.layers)


def _steps(sums: Array) -> Array:
    steps = sums.copy()
    steps[:, 1:] -= sums[:, :-1]
    return steps

"""Which named values define a layered Earth, and the Earth that they define."""

from collections.abc import Iterable, Mapping

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.properties import ANGLES, FABRIC, WATER
from bayesrf.earth.rock import density_from_vp

VELOCITY_KEYS = "vp", "vpvs", "vs"  #: any two define a layer
_AXES = "fast_direction", "trend"  # either orients a layer's anisotropy
_ZERO, _ONE = -2, -1  # columns that follow those of the names


class Layout:
    """Makes Earths from `values` by name, which must define one exactly once.

    A value of None is free: it is taken from each vector, in the order of `free`.

    Attributes
    ----------
    geometry
        The depths and thicknesses among the names.
    to_thickness
        The matrix that turns a row of those into the thickness of each layer.
    """

    def __init__(
        self,
        layers: tuple[str, ...],
        interfaces: tuple[str, ...],
        parallel: Mapping[str, str],
        values: Mapping[str, float | None],
    ) -> None:
        self.layers, self.interfaces = layers, interfaces
        self._parallel, self._names = parallel, list(values)
        self.free = [name for name, value in values.items() if value is None]
        self._free, self._row = self._columns(self.free), np.array([*values.values(), 0, 1], float)
        count = len(interfaces)
        places = [f"{n}.thickness" for n in layers[:-1]] + [f"{n}.depth" for n in interfaces]
        self._places = dict(zip(places, np.vstack([np.eye(count), np.tri(count)]), strict=True))
        self.geometry = tuple(name for name in values if name in self._places)
        self._check()
        self.to_thickness = np.rint(np.linalg.inv([self._places[n] for n in self.geometry]).T)
        self._geometry = self._columns(self.geometry)
        self._angles = [self._columns(self.source(i, key) for i in interfaces) for key in ANGLES]
        self._density, vp, vpvs, vs = (
            self._columns(f"{layer}.{key}" for layer in layers)
            for key in ("density", *VELOCITY_KEYS)
        )
        # Vp is a product of two columns and Vs a quotient, whichever two are stated.
        self._vp = np.where(vp >= 0, vp, vs), np.where(vp >= 0, _ONE, vpvs)
        self._vs = np.where(vs >= 0, vs, vp), np.where(vs >= 0, _ONE, vpvs)
        self._fabric = self._water = None
        if any(values.get(f"{layer}.anisotropy", 0) != 0 for layer in layers):
            self._fabric = np.array([self._columns(f"{n}.{k}" for n in layers) for k in FABRIC])
        if "water" not in layers and values.get("water.thickness", 0) != 0:
            self._water = self._columns(WATER)

    def source(self, interface: str, angle: str) -> str | None:
        """The name that sets the ``dip`` or ``dip_direction`` of `interface`, if any."""
        names = (f"{owner}.{angle}" for owner in (interface, self._parallel.get(interface)))
        return next((name for name in names if name in self._names), None)

    def place(self, name: str) -> Array:
        """Of a depth or a thickness: 1 for each layer that it spans."""
        return self._places[name]

    def independent(self, names: Iterable[str]) -> list[str]:
        """`names`, without those that follow from earlier ones."""
        kept, rows = list[str](), list[Array]()
        for name in dict.fromkeys(names):
            owner, _, key = name.partition(".")
            if name in self._places:
                if np.linalg.matrix_rank(np.array([*rows, self._places[name]])) == len(rows):
                    continue
                rows.append(self._places[name])
            elif (
                key in VELOCITY_KEYS and sum(f"{owner}.{k}" in kept for k in VELOCITY_KEYS) == 2
            ) or (key in _AXES and any(f"{owner}.{axis}" in kept for axis in _AXES)):
                continue
            kept.append(name)
        return kept

    def velocities(self, vectors: Array) -> tuple[Array, Array]:
        """Vp and Vs, each (vector, layer)."""
        return self._velocities(self._rows(vectors))

    def earth(self, vectors: Array) -> Earth:
        """A batch with an Earth for each vector."""
        rows = self._rows(vectors)
        (vp, vs), density = self._velocities(rows), rows.take(self._density, 1)
        density = np.where(density == 0, density_from_vp(vp), density)
        thickness = rows[:, self._geometry] @ self.to_thickness
        dip, direction = (rows.take(columns, 1) for columns in self._angles)
        fabric = water = None
        if self._fabric is not None:
            percent, fast, trend, plunge = (rows.take(columns, 1) for columns in self._fabric)
            across = 90 * (percent < 0) * (self._fabric[1] >= 0)  # a slow axis
            fabric = np.stack([percent, trend + fast + across, plunge], axis=-1)
        if self._water is not None:
            water = np.where(self._water < 0, list(WATER.values()), rows.take(self._water, 1))
        names = self.layers, self.interfaces
        return Earth(thickness, vp, vs, density, dip, direction, *names, None, fabric, water)

    def _rows(self, vectors: Array) -> Array:
        rows = self._row[None].repeat(len(vectors), axis=0)
        rows[:, self._free] = vectors
        return rows

    def _velocities(self, rows: Array) -> tuple[Array, Array]:
        (a, b), (c, d) = self._vp, self._vs
        return rows.take(a, 1) * rows.take(b, 1), rows.take(c, 1) / rows.take(d, 1)

    def _columns(self, names: Iterable[str | None]) -> Array:
        columns = [self._names.index(n) if n and n in self._names else _ZERO for n in names]
        return np.array(columns, dtype=int)

    def _check(self) -> None:
        velocities = [f"{layer}.{key}" for key in VELOCITY_KEYS for layer in self.layers]
        kept = self.independent(
            [*self._names, *velocities, *(f"{n}.depth" for n in self.interfaces)]
        )
        for name in (name for name in self._names if name not in kept):
            others = "depths and thicknesses" if name in self._places else "two of vp, vs and vpvs"
            if name.endswith(_AXES):
                raise InputError(f"{name}: give either a fast_direction or a trend; remove one")
            raise InputError(f"{name} follows from the other {others}; remove one")
        for name in kept[len(self._names) :]:
            if name in velocities:
                raise InputError(f"{name} is missing; a layer needs two of vp, vs and vpvs")
            layer = self.layers[self.interfaces.index(name.partition(".")[0])]
            raise InputError(f"{name} is missing; give it or {layer}.thickness")

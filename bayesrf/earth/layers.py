"""One layered Earth or a batch of them, as plain arrays that have names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array
from bayesrf.earth.rock import poisson_ratio

FIELDS = "thickness", "vp", "vs", "density", "dip", "dip_direction"


@dataclass(frozen=True, eq=False)
class Earth:
    """Uniform isotropic layers over a half-space, with planar interfaces: one, or a batch.

    ``earth["moho.depth"]`` is an array with a value for each Earth, and ``len(earth)`` counts them.
    In the attributes the last axis runs down from the surface, and a batch has one before it.

    Attributes
    ----------
    thickness
        Of each layer, vertically beneath the station, km.
    vp, vs, density
        Of each layer and then of the half-space, km/s and g/cm³.
    dip, dip_direction
        Of each layer's base, degrees; the direction is clockwise from north.
    layers, interfaces
        Their names, from the top down.
    extra
        Other parameters by name, such as the scale of the traces, with a value for each Earth.
    """

    thickness: Array
    vp: Array
    vs: Array
    density: Array
    dip: Array
    dip_direction: Array
    layers: tuple[str, ...] = ()
    interfaces: tuple[str, ...] = ()
    extra: Mapping[str, Array] = field(default_factory=dict)

    __iter__ = None  # it is indexed by name

    def __len__(self) -> int:
        return len(self.vp) if self.vp.ndim > 1 else 1

    def __getitem__(self, name: str) -> Array:
        if name not in (values := self.named()):
            raise InputError(f"this Earth has no {name!r}; {suggest(str(name), values)}")
        return values[name].copy()

    def named(self) -> dict[str, Array]:
        """All that it has, by name and from the top down. Directions lie from 0 to 360 degrees."""
        vpvs = self.vp / self.vs
        of_layers = {"vp": self.vp, "vpvs": vpvs, "vs": self.vs, "poisson": poisson_ratio(vpvs)}
        of_layers |= {"density": self.density, "thickness": self.thickness}
        of_bases = {"depth": self.thickness.cumsum(axis=-1), "dip": self.dip}
        of_bases["dip_direction"] = self.dip_direction % 360
        return {
            f"{owners[i]}.{key}": values[..., i]
            for i in range(len(self.layers))
            for owners, table in ((self.layers, of_layers), (self.interfaces, of_bases))
            for key, values in table.items()
            if i < values.shape[-1]
        } | dict(self.extra)

    @property
    def is_flat(self) -> bool:
        """Whether every interface is horizontal."""
        return not self.dip.any()

    def map(self, function: Callable[[Array], Array]) -> "Earth":
        """With `function` applied to each of its arrays."""
        arrays = {name: function(getattr(self, name)) for name in FIELDS}
        extra = {name: function(values) for name, values in self.extra.items()}
        return Earth(**arrays, layers=self.layers, interfaces=self.interfaces, extra=extra)

    def take(self, which: int | Array | slice) -> "Earth":
        """One or some Earths of a batch."""
        return self.map(lambda values: values[which])

    def batch(self) -> "Earth":
        """The same with a leading axis, in the memory layout that kernels take."""
        which = slice(None) if self.vp.ndim > 1 else None
        return self.map(lambda values: np.ascontiguousarray(values[which], dtype=float))

    def repeated(self, count: int) -> "Earth":
        """A batch of writable copies of a single Earth."""
        return self.batch().take(np.zeros(count, dtype=int))

    def median(self) -> "Earth":
        """The single Earth with the median of each field of a batch, and its mean directions."""
        middle = self.map(lambda values: np.median(values, axis=0))
        return replace(middle, dip_direction=mean_direction(self.dip_direction))

    def flattened(self) -> "Earth":
        """The same with every interface horizontal."""
        return replace(self, dip=np.zeros_like(self.dip))

    def possible(self) -> Array:
        """False where interfaces cross under the station or a layer is not a solid."""
        return np.asarray(
            (self.thickness > 0).all(axis=-1)
            & ((self.vs > 0) & (self.vs < self.vp) & (self.density > 0)).all(axis=-1)
            & ((self.dip >= 0) & (self.dip < 90)).all(axis=-1)
        )


def mean_direction(degrees: Array, period: float = 360.0) -> Array:
    """The circular mean along the first axis, within half a `period` of 0."""
    turns = 360.0 / period
    return np.angle(np.exp(1j * np.radians(turns * degrees)).sum(axis=0), deg=True) / turns


def unwrap(values: Array, period: float) -> Array:
    """Directions within half a `period` of their mean, which lies in [0, period); 0 for others."""
    if not period:
        return values
    mean = mean_direction(values.ravel(), period) % period
    return (values - mean + period / 2) % period - period / 2 + mean

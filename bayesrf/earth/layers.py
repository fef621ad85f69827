"""A layered Earth as plain arrays."""

from typing import NamedTuple

import numpy as np

from bayesrf._types import Array


class Earth(NamedTuple):
    """Uniform isotropic layers over a half-space, with planar interfaces.

    The last axis runs down from the surface. One leading axis, if there is one, counts Earths.

    Attributes
    ----------
    thickness
        Of each layer, vertically beneath the station, km.
    vp, vs, density
        Of each layer and then of the half-space, km/s and g/cm³.
    dip, dip_direction
        Of each layer's base, degrees; the direction is clockwise from north.
    """

    thickness: Array
    vp: Array
    vs: Array
    density: Array
    dip: Array
    dip_direction: Array

    @property
    def is_flat(self) -> bool:
        """Whether every interface is horizontal."""
        return not self.dip.any()

    def take(self, which: int | Array | slice) -> "Earth":
        """One or some Earths of a batch."""
        return Earth(*(field[which] for field in self))

    def batch(self) -> "Earth":
        """The same with a leading axis, in the memory layout that kernels take."""
        return Earth(*(np.ascontiguousarray(np.atleast_2d(field), dtype=float) for field in self))

    def repeated(self, count: int) -> "Earth":
        """A batch of writable copies of a single Earth."""
        return Earth(*(np.tile(field, (count, 1)) for field in self))

    def median(self) -> "Earth":
        """The single Earth with the median of each field of a batch, and its mean directions."""
        middle = Earth(*(np.median(field, axis=0) for field in self))
        return middle._replace(dip_direction=mean_direction(self.dip_direction))

    def flattened(self) -> "Earth":
        """The same with every interface horizontal."""
        return self._replace(dip=np.zeros_like(self.dip))

    def possible(self) -> Array:
        """False where interfaces cross under the station or a layer is not a solid."""
        return np.asarray(
            (self.thickness > 0).all(axis=-1)
            & ((self.vs > 0) & (self.vs < self.vp) & (self.density > 0)).all(axis=-1)
            & ((self.dip >= 0) & (self.dip < 90)).all(axis=-1)
        )


def mean_direction(degrees: Array) -> Array:
    """The circular mean along the first axis, from -180 to 180 degrees."""
    return np.angle(np.exp(1j * np.radians(degrees)).sum(axis=0), deg=True)


def unwrap(degrees: Array) -> Array:
    """Directions within 180 degrees of their circular mean, which lies in [0, 360)."""
    mean = mean_direction(degrees) % 360
    return (degrees - mean + 180) % 360 - 180 + mean

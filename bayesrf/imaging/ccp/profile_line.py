"""The great circle of a section, and places along and across it."""

import numpy as np

from bayesrf._errors import InputError, Numbers, parse_numbers
from bayesrf._types import Array
from bayesrf.earth import sphere

_LONGEST = 10_000.0  # km


class Line:
    """From `start` to `end`, each a latitude and a longitude in degrees."""

    def __init__(self, start: Numbers, end: Numbers) -> None:
        self.start, self.end = _place("start", start), _place("end", end)
        first, last = sphere.to_vectors(*self.start), sphere.to_vectors(*self.end)
        self.length = float(sphere.distance(first, last))
        if not 1 <= self.length <= _LONGEST:
            raise InputError(
                f"`start` and `end` are {self.length:,.1f} km apart; give ends that are 1 to "
                f"{_LONGEST:,.0f} km apart, each as LAT,LON"
            )
        left = np.cross(first, last)
        left /= np.linalg.norm(left)
        self._axes = np.array([first, np.cross(left, first), left])

    def project(self, vectors: Array) -> tuple[Array, Array]:
        """The km from the start, and to the left of the line, of unit vectors."""
        return _along_and_across(*np.moveaxis(vectors @ self._axes.T, -1, 0))

    def along_rays(
        self, latitude: float, longitude: float, back_azimuth: Array, offset: Array
    ) -> tuple[Array, Array]:
        """`project` of the places `offset` km (ray, depth) from a station, without making them."""
        here = self._axes @ sphere.to_vectors(latitude, longitude)
        towards = self._axes @ sphere.heading(latitude, longitude, back_azimuth).T
        cos, sin = np.cos(offset / sphere.RADIUS), np.sin(offset / sphere.RADIUS)
        return _along_and_across(*(cos * here[n] + sin * towards[n, :, None] for n in range(3)))

    def points(self, km: Array) -> Array:
        """The unit vectors that far from the start."""
        angle = km[:, None] / sphere.RADIUS
        return np.cos(angle) * self._axes[0] + np.sin(angle) * self._axes[1]


def _along_and_across(x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    return sphere.RADIUS * np.arctan2(y, x), sphere.RADIUS * np.arcsin(np.clip(z, -1, 1))


def _place(name: str, given: Numbers) -> tuple[float, float]:
    form = "LAT,LON in degrees, with south and west negative, such as 63.5,-149"
    latitude, longitude = parse_numbers(name, given, 2, form)
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(f"`{name}={latitude:g},{longitude:g}`: is no place; give {form}")
    return latitude, longitude

"""Correlations of ambient noise between the verticals of pairs of stations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array

SUBSTACKS = 12
MAX_STATIONS = 300
_MAX_VALUES = 500_000_000


class Place(NamedTuple):
    """A station's name, and its position in degrees."""

    name: str
    latitude: float
    longitude: float


@dataclass(frozen=True, eq=False)
class Correlations:
    """A wave from a pair's first station to its second has a positive lag.

    Attributes
    ----------
    pairs, distance
        The two stations of each pair, as indices of `stations`, and the km between them.
    delta
        The interval of the lags, s. Lag 0 is the middle sample.
    substacks
        By pair, sub-stack and lag. Each is of a stretch of time, and their sum is the stack.
    weights
        By pair and sub-stack: the hours in it, or else the files. 0 if it is empty.
    reach
        The greatest lag that is known of each pair, s.
    """

    stations: list[Place]
    pairs: Array
    distance: Array
    delta: float
    substacks: Array
    weights: Array
    reach: Array

    @property
    def lags(self) -> Array:
        """In s."""
        count = self.substacks.shape[-1]
        return self.delta * (np.arange(count) - count // 2)

    def stack(self, pair: int) -> Array:
        """The mean correlation of a pair."""
        return np.asarray(self.substacks[pair].sum(axis=0) / self.weights[pair].sum())

    def names(self, pair: int) -> list[str]:
        """Those of a pair's two stations."""
        return [self.stations[end].name for end in self.pairs[pair]]


def check_size(stations: int, values: int) -> None:
    """Refuse a network for which so many `values` would have to be in memory at once."""
    if stations > MAX_STATIONS or values > _MAX_VALUES:
        raise InputError(
            f"{stations:,} stations would take {4e-9 * values:.1f} GB, and the limits are "
            f"{MAX_STATIONS} and {4e-9 * _MAX_VALUES:g} GB; give fewer, or longer `periods`"
        )

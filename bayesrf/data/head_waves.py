"""Pn arrivals of regional earthquakes, and the crust under the stations that recorded them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Rejection


@dataclass(frozen=True, eq=False)
class HeadWaves:
    """One entry of each array for each arrival.

    Attributes
    ----------
    row
        Its line in `file`.
    time, sigma
        s. Times of one event may count from any moment. `sigma` is 1 where the file has none.
    distance, back_azimuth, depth
        Of the earthquake: km along the surface, degrees at the station, and km or NaN.
    """

    file: str
    row: Array
    event: Array
    station: Array
    time: Array
    sigma: Array
    distance: Array
    back_azimuth: Array
    depth: Array
    rejected: tuple[Rejection, ...] = ()

    def __len__(self) -> int:
        return len(self.row)

    def without(self, which: Array, reason: str) -> "HeadWaves":
        """Reject the arrivals that the mask `which` marks."""
        lost = (Rejection(self.file, f"row {row}: {reason}") for row in self.row[which])
        kept: dict = {k: v[~which] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **kept, rejected=(*self.rejected, *lost))


class Crust(NamedTuple):
    """Draws of the layers between a station and its Moho: km and km/s, each (draw, layer)."""

    thickness: Array
    vp: Array

"""Spreading each converted amplitude over the bins within its Fresnel zone."""

import math
from typing import NamedTuple

import numpy as np

from bayesrf._jit import lean_kernel
from bayesrf._types import Array
from bayesrf.imaging.ccp.depth_job import Placed

#: Along the last axis of the sums: hits, w, w a; and where there is room w², w² a and w² a².
COUNT, WEIGHT, SUM = range(3)


class FresnelBins(NamedTuple):
    """`sums` (group of earthquakes, depth, row, column, 3 or 6) at `depths` (km).

    Rows are `spacing` km apart, and the bins of each row its `widths`. An amplitude spreads over
    the first Fresnel zone of the converted wave at that `period` (s), but over `spacing` at least.
    """

    sums: Array
    depths: Array
    widths: Array
    spacing: float
    period: float

    def add(self, placed: Placed, amplitude: Array, rows: Array, columns: Array) -> Array:
        """Add (event, depth) amplitudes at fractional places. Returns which events reach a bin."""
        vp, vs = placed.background.column.at(self.depths)
        length = self.period * (vs if placed.phase == "P" else vp)
        under = np.maximum(self.depths - placed.background.top, 0)
        radius = np.maximum(np.sqrt(length * under + length**2 / 4), self.spacing)
        radii = radius[:, None] / np.append(self.spacing, self.widths)
        samples = np.array([amplitude.T, rows.T, columns.T], dtype=float, order="C")
        groups, used = placed.earthquakes % len(self.sums), np.zeros(len(amplitude), dtype=bool)
        fits = self.sums.shape[1:3] == (len(radius), len(self.widths))
        if not fits or samples.shape[1:] != (len(radius), len(groups)):
            raise ValueError("the traces, their places and the bins do not fit each other")
        _add(self.sums, samples, groups, radii, used)
        return used


@lean_kernel
def _add(sums: Array, samples: Array, groups: Array, radii: Array, used: Array) -> None:
    """`radii` (depth, 1 + row) are the zone's: in rows, and then in the columns of each row."""
    # Depth is outermost: one station's rays then keep to a few bins that stay in the cache.
    for z in range(len(radii)):
        for i in range(len(groups)):
            a, row, column = samples[0, z, i], samples[1, z, i], samples[2, z, i]
            if math.isnan(a) or math.isnan(row) or math.isnan(column):
                continue
            tall, count = radii[z, 0], sums.shape[2]
            for j in range(max(math.ceil(row - tall), 0), min(math.ceil(row + tall), count)):
                rest, wide = 1 - ((j - row) / tall) ** 2, radii[z, 1 + j]
                last = min(math.ceil(column + wide), sums.shape[3])
                for k in range(max(math.ceil(column - wide), 0), last):
                    near = rest - ((k - column) / wide) ** 2
                    if near < 1e-3:
                        continue
                    w, own = near * near, sums[groups[i], z, j, k]
                    used[i] = True
                    own[0] += 1
                    own[1] += w
                    own[2] += w * a
                    if len(own) > 3:
                        own[3] += w * w
                        own[4] += w * w * a
                        own[5] += w * w * a * a

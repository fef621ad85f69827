"""Spreading each converted amplitude over the bins within its Fresnel zone."""

import math

import numpy as np

from bayesrf._jit import lean_kernel
from bayesrf._types import Array
from bayesrf.imaging.ccp.backgrounds import Background

#: Along the last axis of the sums: hits, w, w a; and where there is room w², w² a and w² a².
COUNT, WEIGHT, SUM = range(3)


def fresnel_radius(background: Background, depths: Array, period: float, least: float) -> Array:
    """Of the first Fresnel zone of S of that `period` (s) at each depth, but `least` km or more."""
    length = period * background.column.at(depths)[1]
    under = np.maximum(depths - background.top, 0)
    return np.maximum(np.sqrt(length * under + length**2 / 4), least)


def add_to_bins(
    sums: Array,
    amplitude: Array,
    places: tuple[Array, Array],
    groups: Array,
    radius: Array,
    widths: Array,
    height: float,
) -> Array:
    """Add (event, depth) amplitudes to `sums` (group, depth, row, column, 3 or 6).

    `places` are the fractional row and column of each. The bins of each row are `widths` km apart,
    and rows `height` km. Returns whether each event reached any bin.
    """
    shapes = {amplitude.shape, *(place.shape for place in places), (len(groups), len(radius))}
    fits = sums.shape[1:3] == (len(radius), len(widths)) and 0 <= groups.min() <= groups.max()
    if len(shapes) > 1 or not fits or groups.max() >= len(sums):
        raise ValueError("the traces, their places and the bins do not fit each other")
    used = np.zeros(len(groups), dtype=bool)
    values, rows, columns = (np.ascontiguousarray(a.T, dtype=float) for a in (amplitude, *places))
    _add(sums, values, rows, columns, groups.astype(np.int64), radius, widths, float(height), used)
    return used


@lean_kernel
def _add(
    sums: Array,
    amplitude: Array,
    rows: Array,
    columns: Array,
    groups: Array,
    radius: Array,
    widths: Array,
    height: float,
    used: Array,
) -> None:
    # Depth is outermost: one station's rays then keep to a few bins that stay in the cache.
    for z in range(len(radius)):
        for i in range(len(groups)):
            a, row, column = amplitude[z, i], rows[z, i], columns[z, i]
            if math.isnan(a) or math.isnan(row) or math.isnan(column):
                continue
            tall = radius[z] / height
            for j in range(max(math.ceil(row - tall), 0), min(math.ceil(row + tall), len(widths))):
                rest, wide = 1 - ((j - row) / tall) ** 2, radius[z] / widths[j]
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

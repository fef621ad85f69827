"""Telling the modes of a posterior apart."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayesrf._types import Array
from bayesrf.sampling.target import widest_gap_centre, wrap

LEAST_WEIGHT = 0.025  # a smaller mode could hide in one tail of a 95% interval
_VALLEY = 0.25  # of the lower of the two peaks beside it


def label_modes(points: Array, period: Array) -> Array:
    """The mode of each point, numbered from 0 for the heaviest.

    Points are split wherever the histogram of one coordinate has a deep valley, and each side
    is examined again.
    """
    points = wrap(points, period, widest_gap_centre(points, period))
    least = max(LEAST_WEIGHT * len(points), 30)
    pending, modes = [np.arange(len(points))], []
    while pending:
        members = pending.pop()
        valleys = [_deepest_valley(values, least) for values in points[members].T]
        axis = int(np.argmin([depth for depth, _ in valleys]))
        depth, place = valleys[axis]
        if depth < _VALLEY:
            below = points[members, axis] < place
            pending += [members[below], members[~below]]
        else:
            modes.append(members)
    labels = np.empty(len(points), dtype=int)
    for label, members in enumerate(sorted(modes, key=len, reverse=True)):
        labels[members] = label
    return labels


def _deepest_valley(values: Array, least: float) -> tuple[float, float]:
    """Density in the deepest valley over that of the lower peak beside it, and where it is."""
    low, high = np.quantile(values, [0.002, 0.998])
    if high <= low:
        return 1.0, 0.0
    counts, edges = np.histogram(values, 200, (low, high))
    density = gaussian_filter1d(counts.astype(float), 2.5)
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    before = counts.cumsum()
    both_weigh = np.minimum(before, before[-1] - before) >= least
    # One more count in the valley, so that chance gaps in a thin tail do not pass for one.
    depth = np.where(both_weigh, (density + 1) / (peaks + 1), 1)
    return float(depth.min()), float(edges[np.argmin(depth) + 1])

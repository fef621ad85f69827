"""Where draws lie: the span of one quantity, bands down a profile, and credible regions of two."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter

from bayesrf._types import Array
from bayesrf.report.canvas import PALE, POSTERIOR

Span = tuple[float, float]


def span(values: Array, margin: float, tail: float = 0.002) -> Span:
    """The range of `values` without that share at each end, widened by `margin` of itself."""
    low, high = np.quantile(values, [tail, 1 - tail])
    pad = margin * (high - low) + 1e-6
    return float(low - pad), float(high + pad)


def depth_bands(axes: Axes, depths: Array, wide: Any, narrow: Any) -> list[Any]:
    """Fill the 95% and the 68% interval, each a lower and an upper end. Returns their keys."""
    outer = axes.fill_betweenx(depths, *wide, color=PALE, lw=0, label="95%")
    inner = axes.fill_betweenx(depths, *narrow, color=POSTERIOR, alpha=0.55, lw=0, label="68%")
    return [inner, outer]


def regions(
    x: Array, y: Array, x_span: Span, y_span: Span
) -> tuple[Array, Array, Array, list[float]]:
    """A smoothed histogram, and its levels that enclose 95% and 68% of the draws."""
    counts, x_edges, y_edges = np.histogram2d(x, y, 56, (x_span, y_span))
    # Draws that are spread thinly all over would show their noise as islands.
    density = gaussian_filter(counts, 2.2 if np.median(counts) > 0 else 1.5)
    # Levels by the draws themselves, so that smoothing does not swell the regions.
    order = np.argsort(density, axis=None)
    below = counts.ravel()[order].cumsum() / counts.sum()
    outer, inner = density.ravel()[order[np.searchsorted(below, [0.05, 0.32])]]
    centres = [(edges[1:] + edges[:-1]) / 2 for edges in (x_edges, y_edges)]
    return centres[0], centres[1], density.T, [outer, max(inner, outer * 1.001)]

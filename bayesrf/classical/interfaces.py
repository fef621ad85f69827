"""The top and base of a layer, each from a median phase-weighted stack (Audet et al. 2009)."""

from typing import Any

import numpy as np

from bayesrf._types import Array
from bayesrf.classical.bands import Filtered
from bayesrf.classical.grid import across_ratios
from bayesrf.classical.peaks import axis, entry, find_peak
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.forward.differential import Layer, thickness_range, times_and_slopes
from bayesrf.forward.phases import PHASES, Phase
from bayesrf.signal.phase_weighted import median_stack, read_at

_DEPTH_STEP, _VPVS_STEP = 0.2, 0.02
_REACH = 5.0  # km on either side of the base that the linear stack found
_SIGNS = (1.0, 1.0, -1.0)  # of Ps, PpPs and PpSs on the radial, where Vs rises with depth


def stack_interfaces(
    radials: Filtered,
    rays: tuple[Array, Array],
    model: Model,
    layer: Layer,
    earth: Earth,
    earliest: float,
    counts: Array,
) -> tuple[dict[str, dict[str, Any]], Array]:
    """The depth (km) of each interface and the mean Vp/Vs of all that lies above it.

    The base is sought near that of `earth`, and the top above it with its Ps after `earliest`
    (s). Also returns the times (s) of the arrivals found, (top or base, phase, event).
    """
    above = layer.number - 1
    ratios, earths = across_ratios(model, earth, above, _VPVS_STEP)

    def search(side: int, low: float, high: float) -> tuple[Array, Array, Array]:
        count = layer.number + side  # of the layers above the interface
        start, cover = earth.thickness[:count].sum(), earth.thickness[above]
        least = start - cover + _DEPTH_STEP
        shifts = axis(max(low, least), max(high, least), _DEPTH_STEP) - start
        phases = tuple(Phase(count, name) for name in PHASES)
        times, slope = times_and_slopes(earths, rays, phases, above)

        def row(n: int) -> Array:
            lags = times[n, :, None] + slope[n, :, None] * shifts[:, None]
            lags[lags < earliest] = np.nan
            stacks = [median_stack(read_at(radials.traces, t / radials.step), counts) for t in lags]
            return layer.polarity[side] * np.tensordot(_SIGNS, stacks, 1)

        peak = find_peak(row, len(ratios))
        shift, found = shifts[peak.columns], earths.take(peak.rows)
        found.thickness[:, above] += shift
        s, p = ((found.thickness / v[:, :-1])[:, :count].sum(axis=1) for v in (found.vs, found.vp))
        return start + shift, s / p, times[peak.rows[0]] + slope[peak.rows[0]] * shift[0]

    depth, span = earth.thickness.sum(), thickness_range(model)
    base = search(1, depth - _REACH, depth + _REACH)
    top = search(0, base[0][0] - span[-1], base[0][0] - span[0])
    entries = {
        name: {"depth": entry(found[0]), "vpvs_above": entry(found[1])}
        for name, found in ((layer.top, top), (layer.base, base))
    }
    return entries, np.array([top[2], base[2]])

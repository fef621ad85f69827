"""Whether the events from two sides put an interface at different depths."""

from collections.abc import Callable, Sequence

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.warnings import shortest_arc
from bayesrf.earth.model import Model
from bayesrf.likelihood import Likelihood
from bayesrf.likelihood.diagnosis import Rays
from bayesrf.posterior.run import central_speeds

_UNLIKELY = 0.002  # p-value


def sides_disagree(
    rays: Rays, model: Model, sketch: Callable[[Model, Likelihood], Array]
) -> Notice | None:
    """Whether the two sides of the cut through `rays` disagree, by a `sketch` of each."""
    cut, back_azimuth = rays.cut, rays.back_azimuth
    if cut is None or cut.chance > _UNLIKELY:
        return None
    # Significant is not yet important: see how far apart the two sides put each interface.
    model = model.with_priors(central_speeds(model))
    if not model.free:
        return None
    sides: Sequence[Array] = [side & np.isfinite(back_azimuth) for side in (cut.side, ~cut.side)]
    draws = [model.earth(sketch(model, rays.part(side))) for side in sides]
    depths = [earths.thickness.cumsum(axis=1) for earths in draws]
    low, middle, high = np.quantile(depths, [0.16, 0.5, 0.84], axis=1)
    apart = abs(middle[0] - middle[1]) / np.maximum(np.hypot(*(high - low)), 0.04 * middle[0])
    if apart.max() < 1:
        return None
    i, arcs = int(apart.argmax()), [shortest_arc(back_azimuth[side], 1.0) for side in sides]
    said = [
        f"{depth:.1f} km from back-azimuths {first:.0f}-{(first + span) % 360:.0f}"
        for depth, (first, span) in zip(middle[:, i], arcs, strict=True)
    ]
    return Notice(
        "subsets_disagree",
        f"The events disagree on {model.interfaces[i]}.depth: {' and '.join(said)}. No one "
        "plane of this model fits both. Invert each side with `baz`, or try a dipping model.",
    )

"""Warnings about the directions that the events come from."""

from collections.abc import Callable, Sequence

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Notice
from bayesrf.earth.model import Model
from bayesrf.likelihood import Fit
from bayesrf.likelihood.sectors import Cut
from bayesrf.posterior.sampler import central_speeds, sketch

_UNLIKELY = 0.002  # p-value
_NARROW = 90.0  # degrees that hold nine in ten of the back-azimuths


def narrow_coverage(model: Model, back_azimuth: Array) -> Notice | None:
    """Whether a dip is free although the events (degrees) come from one side."""
    free = [name for name in model.free if ".dip" in name]
    first, span = _arc(back_azimuth, 0.9) if free else (0.0, 360.0)
    if span >= _NARROW:
        return None
    return Notice(
        "narrow_back_azimuths",
        f"Nine in ten events come from back-azimuths {first:.0f}-{(first + span) % 360:.0f}, too "
        f"few directions for {' and '.join(free)}: a dip then trades against depth and Vp/Vs. "
        "Add events from other sides, or give the dip a prior from seismicity.",
    )


def sides_disagree(
    cut: Cut,
    back_azimuth: Array,
    fit_of: Callable[[Array, Model], Fit],
    model: Model,
    rng: np.random.Generator,
) -> Notice | None:
    """Whether the two sides of `cut` put an interface at different depths.

    `fit_of` makes the likelihood of the part of the data that a mask marks.
    """
    if cut.chance > _UNLIKELY:
        return None
    # Significant is not yet important: see how far apart the two sides put each interface.
    model = model.with_priors(central_speeds(model))
    if not model.free:
        return None
    sides: Sequence[Array] = [side & np.isfinite(back_azimuth) for side in (cut.side, ~cut.side)]
    draws = [model.earth(sketch(fit_of(side, model), model, rng)) for side in sides]
    depths = [earths.thickness.cumsum(axis=1) for earths in draws]
    low, middle, high = np.quantile(depths, [0.16, 0.5, 0.84], axis=1)
    apart = abs(middle[0] - middle[1]) / np.maximum(np.hypot(*(high - low)), 0.04 * middle[0])
    if apart.max() < 1:
        return None
    i, arcs = int(apart.argmax()), [_arc(back_azimuth[side], 1.0) for side in sides]
    said = [
        f"{depth:.1f} km from back-azimuths {first:.0f}-{(first + span) % 360:.0f}"
        for depth, (first, span) in zip(middle[:, i], arcs, strict=True)
    ]
    return Notice(
        "subsets_disagree",
        f"The events disagree on {model.interfaces[i]}.depth: {' and '.join(said)}. No one "
        "plane of this model fits both. Invert each side with --baz, or try a dipping model.",
    )


def _arc(degrees: Array, share: float) -> tuple[float, float]:
    """Where the shortest clockwise arc that holds that share of `degrees` starts, and its span."""
    ordered = np.sort(degrees % 360)
    spans = (np.roll(ordered, 1 - int(np.ceil(share * len(ordered)))) - ordered) % 360
    return float(ordered[spans.argmin()]), float(spans.min())

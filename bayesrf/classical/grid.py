"""The nodes of the grid search, and the values at which everything else is held."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bayesrf._types import Array
from bayesrf.classical.windows import window
from bayesrf.earth.constraints import Constraint
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model

DEPTH_STEP, VPVS_STEP = 0.1, 0.01


class Grid:
    """`values` holds each free parameter: at the centre of its prior, until a stage finds it."""

    def __init__(self, model: Model, given: Mapping[str, float]) -> None:
        self.model = model
        self.values = dict(zip(model.free, model.centre(), strict=True)) | dict(given)

    def earths(self, trials: Mapping[str, Array] | None = None) -> Earth:
        """A batch with one Earth for each of the `trials`, or else just the present one."""
        trials = trials or {}
        count = len(next(iter(trials.values()))) if trials else 1
        vectors = np.tile([self.values[name] for name in self.model.free], (count, 1))
        for column, name in enumerate(self.model.free):
            vectors[:, column] = trials.get(name, vectors[:, column])
        return self.model.earth(vectors)

    def axis(self, name: str, step: float) -> Array:
        """Multiples of `step` within the prior, or the one value of a fixed parameter."""
        prior = self.model.priors[name]
        low, high = prior.extent()
        if prior.fixed:
            return np.array([low])
        while high - low < 4 * step:
            step /= 2
        return step * np.arange(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)

    def depths(
        self,
        i: int,
        layer: int,
        place: str,
        step: float,
        limits: Sequence[Constraint],
        least: int = 1,
    ) -> tuple[Array, float, Array]:
        """Depths of interface i, what is added to `place` to get them, and which are possible."""
        thickness = self.earths().thickness[0]
        above = float(thickness[:i].sum()) if place.endswith(".thickness") else 0.0
        depth = self.axis(place, step) + above
        allowed = depth > thickness[: i + 1].sum() - thickness[layer]
        allowed = allowed if allowed.any() else depth == depth[-1]
        if limits:
            allowed = window(limits, self.earths({place: depth - above}), allowed, least)
        return depth, above, allowed

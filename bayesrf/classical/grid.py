"""The nodes of the grid search, and the values at which everything else is held."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesrf._types import Array
from bayesrf.classical.peaks import axis
from bayesrf.classical.windows import window
from bayesrf.earth.constraints import Constraint
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.earth.priors import Prior
from bayesrf.earth.properties import PROPERTIES, key_of

DEPTH_STEP, VPVS_STEP = 0.1, 0.01
MAX_NODES = 2_000_000
_LEAST_VPVS = 1.05


def with_ratios(model: Model) -> Model:
    """`model` with a Vp/Vs for each layer, since that is what stacks search.

    Where Vp and Vs are stated, one is held at the centre of its prior (see `velocity_names`), and
    the range of the other gives that of Vp/Vs.
    """
    specs: dict[str, Prior] = {}
    for layer in model.layers[:-1]:
        held, searched = model.velocity_names(layer)
        if key_of(searched) != "vpvs":
            prior, power = model.priors[searched], 1 if key_of(searched) == "vp" else -1
            speeds = np.array([prior.centre, *prior.extent()])
            ratios = (speeds / model.priors[held].centre) ** power
            centre, *ends = ratios.clip(_LEAST_VPVS, PROPERTIES["vpvs"].high).tolist()
            specs[held] = model.priors[held]
            specs[f"{layer}.vpvs"] = Prior(f"as {searched}", centre, min(ends), max(ends))
    return model.with_priors(specs) if specs else model


def across_ratios(model: Model, earth: Earth, number: int, step: float) -> tuple[Array, Earth]:
    """Vp/Vs about `step` apart for layer `number`, and `earth` with each, at one Vp or Vs."""
    held, ratio = (model := with_ratios(model)).velocity_names(model.layers[number])
    ratios = axis(*model.priors[ratio].extent(), step)
    earths = earth.repeated(len(ratios))
    if key_of(held) == "vp":
        earths.vs[:, number] = earths.vp[:, number] / ratios
    else:
        earths.vp[:, number] = earths.vs[:, number] * ratios
    return ratios, earths


class Grid:
    """`values` holds each free parameter: at the centre of its prior, until a stage finds it."""

    def __init__(self, model: Model, given: Mapping[str, float]) -> None:
        self.model = model
        self.values = dict(zip(model.free, model.centre(), strict=True)) | dict(given)

    def earths(self, trials: Mapping[str, Array] | None = None) -> Earth:
        """A batch with one Earth for each of the `trials`, or else just the present one."""
        values = self.values | dict(trials or {})
        return self.model.earth({n: np.atleast_1d(values[n]) for n in self.model.free}).batch()

    def axis(self, name: str, step: float) -> Array:
        """Multiples of `step` within the prior, or the one value of a fixed parameter."""
        return axis(*self.model.priors[name].extent(), step, least=4, most=MAX_NODES)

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

"""`Stack`: the phases of a model, stacked along their moveouts."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Notice
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.forward.phases import Phase
from bayesrf.likelihood.base import Context, Likelihood, Replicates
from bayesrf.likelihood.diagnosis import Diagnosis, merged
from bayesrf.likelihood.stack.checks import judge_stacks
from bayesrf.likelihood.stack.patterns import modelled_phases
from bayesrf.likelihood.stack.ratio import StackRatio, with_common_noise
from bayesrf.likelihood.stack.reflectivity import LastReflector
from bayesrf.likelihood.stack.replicates import replicate_stacks
from bayesrf.likelihood.timing.likelihood import Timing
from bayesrf.likelihood.traces import TraceLikelihood

_LEVEL = 0.01  # degrees: flat, but scored as a dip is
_UNFITTED = Notice(
    "basin_not_fitted",
    "The model has a basin, but the traces are stacked, so its ringing is not fitted and may pass "
    "for the Moho. The waveform likelihood fits it: that needs flat layers, and no `picks`.",
)


class Stack(TraceLikelihood):
    """Ps and the multiples of each interface, against noise measured from the same stacks.

    It serves any layered model. Phases that a `Timing` beside it has picked are left out.

    Parameters
    ----------
    data
        `ReceiverFunctions`, or anything that `read` takes.
    baz
        Use only back-azimuths clockwise from the first value to the second, degrees.
    gauss
        Use only the traces made with this Gaussian a.
    pulse
        The Gaussian a of the pulse, in place of measuring it from the traces.
    """

    name = "stack"
    _density: StackRatio
    _picked: frozenset[Phase]
    _layering: LastReflector | None

    def joined_with(self, other: Likelihood) -> Likelihood | None:
        """As for any traces; but picks may stand beside it, and take their phases from it."""
        return None if isinstance(other, Timing) else super().joined_with(other)

    def amend_model(self, model: Any, context: Context) -> tuple[Any, Likelihood]:
        """A flat interface answers for its moveout gradients too, if a rival's may dip."""
        rivals, specs = context.rivals, dict[str, float]()
        if all(rival.is_flat for rival in rivals) or not isinstance(model, Model):
            return model, self
        for name in model.interfaces:
            agreed = all(name in m.interfaces and not m.may_dip(name) for m in rivals)
            if not agreed and not model.may_dip(name):
                specs |= {f"{name}.dip": _LEVEL, f"{name}.dip_direction": 0.0}
        return model.with_priors(specs) if specs else model, self

    def bind(self, model: Any, context: Context) -> Likelihood:
        """With a first estimate of the noise, good for finding peaks."""
        timings = [term for term in context.terms if isinstance(term, Timing)]
        picked = frozenset(phase for timing in timings for phase in timing.phases(model))
        bound = self._prepared(model, context)._with(_picked=picked, _layering=None)
        bound.is_idle = not modelled_phases(model, picked)
        if bound.is_idle or bound._scrambled:
            return bound
        # Where the layering ends weighs one flat interface, or else flat rivals all alike. It reads
        # the phases of every depth, so it would count picked ones again.
        rivals, single = context.rivals, len(model.interfaces) == 1
        if all(m.is_flat for m in rivals) and not picked and (len(rivals) > 1 or single):
            if (key := (self, "layering")) not in context.shared:
                context.shared[key] = LastReflector(bound.binned, *rivals)
            bound._layering = context.shared[key]
        return bound._measured(context.prior, fitted=False)

    def estimate_noise(self, earths: Earth) -> Likelihood:
        """With the arrivals of `earths` left out of the noise."""
        return self if self.is_idle or self._scrambled else self._measured(earths, fitted=True)

    @classmethod
    def estimate_common_noise(
        cls, rivals: Sequence[Self], earths: Sequence[Earth]
    ) -> Sequence[Likelihood]:
        """With the arrivals of every model left out, or one with more of them would always win."""
        fits = [(r._model, own, r._picked) for r, own in zip(rivals, earths, strict=True)]
        layering = next((rival._layering for rival in rivals if rival._layering), None)
        ratios = with_common_noise(rivals[0].binned, fits, layering)
        return [rival._with(_density=own) for rival, own in zip(rivals, ratios, strict=True)]

    def replicate(self, earths: Earth, rng: np.random.Generator) -> Mapping[str, Replicates]:
        """The radials, stacked along the moveout of each kind of phase."""
        return {} if self._scrambled else {self.name: replicate_stacks(self._density, earths, rng)}

    def diagnose(self, earths: Earth, modes: Array) -> Diagnosis:
        """The ``fit`` of each phase; missing multiples, misfit, and a rival mode set aside."""
        found = self._diagnosis(earths, self._picked)
        found.notices += [_UNFITTED] * bool(self._model.sediment_layers)
        if self.is_idle or self._scrambled:
            return found
        return merged([judge_stacks(self._density, earths, modes, self._of_bins), found])

    def _measured(self, earths: Earth, fitted: bool) -> Self:
        ratio = StackRatio(self.binned, self._model, earths, fitted, self._picked, self._layering)
        return self._with(_density=ratio)

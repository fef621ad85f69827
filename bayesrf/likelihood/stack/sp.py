"""The stack of S receiver functions, which `Stack` becomes when it is given them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Self

from bayesrf._types import Array
from bayesrf.data.traces import Notice
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.likelihood.allowances.far import FarDepths
from bayesrf.likelihood.base import Context, Likelihood
from bayesrf.likelihood.binning import bin_traces
from bayesrf.likelihood.diagnosis import Diagnosis
from bayesrf.likelihood.stack.checks import SEEN, phases_found
from bayesrf.likelihood.stack.likelihood import Stack


class SpStack(Stack):
    """Sp of each interface, against noise measured from the same stack. It has no multiples."""

    name, phase = "sp", "S"
    _far: FarDepths | None = None

    def bind(self, model: Any, context: Context) -> Likelihood:
        """With the allowance for a dip, unless the model is exact."""
        bound: Any = super().bind(model, context)
        if self.exact_model or bound.is_idle:
            return bound
        if (key := (self, "sides")) not in context.shared:
            context.shared[key] = bin_traces(bound.gather, 10, False, self._pulse)
        return bound._with(_far=FarDepths(model, context.shared[key]))

    def _score(self, earths: Earth) -> Array:
        return self._far(super()._score, earths) if self._far else super()._score(earths)

    def _aligned(self, models: Sequence[Parameterisation]) -> Self:
        return self._with(aligned=self.gather)

    def _observed(self, interface: int) -> None:
        return None

    def _judge(self, earths: Earth, modes: Array) -> Diagnosis:
        """``sp``: each interface's arrival, and a warning if none stands out."""
        found = Diagnosis(s_gather=self.gather)
        if self.is_idle:
            return found
        phases = phases_found(self._density, self._apparent(earths), modes)[0]
        sd = self._far.sd if self._far else 0.0
        found.entries["sp"] = {"phases": phases, "pulse": asdict(self.binned.pulse), "depth_sd": sd}
        found.settings["phases"] = {self.name: [f"{own['interface']} Sp" for own in phases]}
        if faint := [own["interface"] for own in phases if own["signal_to_noise"] < SEEN]:
            message = (
                f"The S receiver functions show no Sp of {', '.join(faint)} above their noise at "
                "the depth that is found, so they do not bear it out."
            )
            found.notices.append(Notice("sp_not_seen", message))
        return found

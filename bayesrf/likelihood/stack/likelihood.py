"""`Stack`: the phases of a model, stacked along their moveouts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.traces import check_phase
from bayesrf.diagnostics.station import first_phase, traces_of
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.forward.phases import Phase
from bayesrf.likelihood.allowances.far import FarDepths
from bayesrf.likelihood.base import Context, Likelihood, Replicates
from bayesrf.likelihood.binning import bin_traces
from bayesrf.likelihood.diagnosis import Diagnosis, merged
from bayesrf.likelihood.stack.checks import judge_sp, judge_stacks
from bayesrf.likelihood.stack.noise import Moveouts
from bayesrf.likelihood.stack.patterns import modelled_phases
from bayesrf.likelihood.stack.ratio import StackRatio, Station
from bayesrf.likelihood.stack.reflectivity import LastReflector
from bayesrf.likelihood.stack.replicates import replicate_stacks
from bayesrf.likelihood.timing.likelihood import Timing
from bayesrf.likelihood.traces import TraceLikelihood

_LEVEL = 0.01  # degrees: flat, but scored as a dip is


class Stack(TraceLikelihood):
    """Ps and the multiples of each interface, against noise measured from the same stacks.

    It serves any layered model. Of S receiver functions it stacks Sp, and adds to a likelihood
    of P ones. Phases that a `Timing` beside it has picked are left out.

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
    exact_model
        Make no allowance for a dip, a fabric, a thin cover or an error in the time of direct P.
    elevation
        Of the station, as for `invert`. Under the sea it gives the time of the water's echo.
    phase
        The incident wave of the traces to use, P or S. By default P, if there are any.
    """

    name = "stack"
    _density: StackRatio
    _station: Station
    _picked: frozenset[Phase]
    _layering: LastReflector | None
    _far: FarDepths | None = None
    _left_out: tuple[str, ...] = ()

    def __init__(
        self,
        data: Any,
        *,
        baz: Sequence[float] | str | None = None,
        gauss: float | None = None,
        pulse: float | None = None,
        exact_model: bool = False,
        elevation: float | str | None = None,
        phase: str | None = None,
    ) -> None:
        data = traces_of(data)
        if (check_phase(phase) if phase else first_phase(data)) == "S":
            self.name, self.phase = "sp", "S"
        super().__init__(
            data, baz=baz, gauss=gauss, pulse=pulse, exact_model=exact_model, elevation=elevation
        )

    def without(self, phase: str) -> Self:
        """The same without that phase of every interface: Ps, PpPs, or PpSs and with it PsPs."""
        if phase not in ("Ps", "PpPs", "PpSs"):
            raise InputError(f"`phase={phase!r}`: choose Ps, PpPs or PpSs")
        return self._with(_left_out=(*self._left_out, phase, *["PsPs"] * (phase == "PpSs")))

    def joined_with(self, other: Likelihood) -> Likelihood | None:
        """As for any traces; but picks may stand beside it, and take their phases from it."""
        return None if isinstance(other, Timing) else super().joined_with(other)

    def amend_model(self, model: Any, context: Context) -> tuple[Any, Likelihood]:
        """A flat interface answers for its moveout gradients too, if a rival's may dip."""
        model, rivals, specs = (
            super().amend_model(model, context)[0],
            context.rivals,
            dict[str, float](),
        )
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
        timings = timings if self.phase == "P" else []
        picked = frozenset(phase for timing in timings for phase in timing.phases(model))
        picked |= {phase for phase in modelled_phases(model) if phase.name in self._left_out}
        bound = self._prepared(model, context)._with(_picked=picked, _layering=None)
        bound.is_idle = not modelled_phases(model, picked, self.phase)
        if bound.is_idle:
            return bound
        rivals, flat = context.rivals, all(rival.is_flat for rival in context.rivals)
        if (key := (self, "station")) not in context.shared:
            isotropic = all(rival.is_isotropic for rival in rivals)
            split = not isotropic and self.phase == "P"
            context.shared[key] = Station(bound.binned, flat and isotropic, split=split)
        bound._station = station = context.shared[key]
        # Where the layering ends weighs one flat interface, or else flat rivals all alike. It reads
        # the phases of every depth, so it would count picked ones again.
        if (
            flat
            and not picked
            and self.phase == "P"
            and (len(rivals) > 1 or len(model.interfaces) == 1 + model.sediment_layers)
        ):
            if (key := (self, "layering")) not in context.shared:
                known = station.binned, station.coda, station.scale, station.constants
                context.shared[key] = LastReflector(*known, *rivals)
            bound._layering = context.shared[key]
        if self.phase == "S" and not self.exact_model:
            bound._far = FarDepths(model, bin_traces(bound.gather, 10, False, self._pulse))
        # PsPs is too weak to help the search, and takes a quarter of its time.
        return bound._measured(station.moveouts(model, context.prior, picked, weak=False), ())

    def estimate_noise(self, earths: Earth) -> Likelihood:
        """With the arrivals of `earths` left out of the noise."""
        return self.estimate_common_noise([self], [earths])[0]

    @classmethod
    def estimate_common_noise(
        cls, rivals: Sequence[Self], earths: Sequence[Earth]
    ) -> Sequence[Likelihood]:
        """With the arrivals of every model left out, or one with more of them would always win."""
        scored = [n for n, rival in enumerate(rivals) if not rival.is_idle]
        every = {n: rivals[n]._moveouts(rivals[n]._apparent(earths[n])) for n in scored}
        fitted = list(every.values())
        return [r._measured(every[n], fitted) if n in every else r for n, r in enumerate(rivals)]

    def replicate(self, earths: Earth, rng: np.random.Generator) -> Mapping[str, Replicates]:
        """The radials, stacked along the moveout of each kind of phase."""
        return {self.name: replicate_stacks(self._density, self._apparent(earths), rng)}

    def _score(self, earths: Earth) -> Array:
        return self._far(super()._score, earths) if self._far else super()._score(earths)

    def _judge(self, earths: Earth, modes: Array) -> Diagnosis:
        """The ``fit`` of each phase and each interface's breadth; missing multiples, and misfit."""
        if self.phase == "S":
            sd = self._far.sd if self._far else 0.0
            return replace(judge_sp(self._density, earths, modes, sd), s_gather=self.gather)
        found = self._diagnosis(earths, self._picked)
        if self.is_idle:
            return found
        known = self._density, self._model, self.binned, self._density.apparent(earths.batch())[0]
        return merged([judge_stacks(*known, modes, self._of_bins), found])

    def _apparent(self, earths: Earth) -> Earth:
        return self._density.apparent(self._seen(earths).batch())[0]

    def _moveouts(self, earths: Earth) -> Moveouts:
        return self._station.moveouts(self._model, earths, self._picked)

    def _measured(self, own: Moveouts, fitted: Sequence[Moveouts]) -> Self:
        return self._with(_density=StackRatio(self._station, own, fitted, self._layering))

"""`Constraint`: what an active-source survey measured."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.diagnostics.site import locate
from bayesrf.earth.constraints import Stated, as_texts
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.earth.priors import unit_of
from bayesrf.likelihood.base import Context, Likelihood, Replicates, Sum
from bayesrf.likelihood.constraints.active_source import ActiveSource, Constrained, log_density
from bayesrf.likelihood.diagnosis import Diagnosis
from bayesrf.likelihood.traces import gathers_of


class Constraint(Likelihood):
    """Active-source measurements, with independent Gaussian errors.

    A measured Vp takes the place of that layer's prior, and a two-way time frees each fixed Vp
    above its reflector, so a posterior's ``model`` may differ from the one that it was given.

    Parameters
    ----------
    *constraints
        Each with one sd, such as ``"moho.depth = 35 +- 2.5"``, ``"crust.vp = 6.7 +- 0.1"`` or
        ``"moho.twt = 10.9 +- 0.2 from sea level"``, in km, km/s and s; or a list of them.
    vp_profile, vp_profile_error, vp_profile_from, elevation
        As for `invert`. By default the elevation is that of the traces in the same sum.
    """

    name = "constraints"
    thread_safe = True
    applied: Constrained | None = None  #: once it is bound

    def __init__(
        self,
        *constraints: Stated,
        vp_profile: str | os.PathLike[str] | None = None,
        vp_profile_error: float | None = None,
        vp_profile_from: str | None = None,
        elevation: float | str | None = None,
    ) -> None:
        options = vp_profile_error, vp_profile_from
        if vp_profile is None and options != (None, None):
            raise InputError("`vp_profile_error` and `vp_profile_from` need `vp_profile`")
        self._texts = [text for stated in constraints for text in as_texts(stated)]
        self._profile = None if vp_profile is None else (vp_profile, *options)
        self._datum = self._elevation = locate(None, elevation)[0].elevation

    @property
    def is_empty(self) -> bool:
        """Whether nothing is stated."""
        return not (self._texts or self._profile)

    def log_likelihood(self, earths: Earth) -> Array:
        """Of the depths, thicknesses, times and profile; -inf where a reflection cannot return."""
        applied = self._bound(self.applied)
        return applied.offset + log_density(applied.scored, earths)

    def joined_with(self, other: Likelihood) -> Likelihood | None:
        """Constraints are applied together: a Vp that one gives is not freed for another's time."""
        if not isinstance(other, Constraint):
            return None
        elevations = {self._elevation, other._elevation} - {None}
        if (self._profile and other._profile) or len(elevations) > 1:
            raise InputError("two constraints give a `vp_profile`, or differ on the `elevation`")
        texts, profile = self._texts + other._texts, self._profile or other._profile
        elevation = next(iter(elevations), None)
        return self._with(_texts=texts, _profile=profile, _elevation=elevation, _datum=elevation)

    def under(self, *gathers: Gather | None) -> "Constraint":
        """With the elevation in the headers of the first traces there are, unless it has one."""
        gather = next(filter(None, gathers), None)
        return self._with(_datum=locate(gather, self._datum)[0].elevation)

    def source(self, model: Any) -> ActiveSource:
        """These constraints on `model`, checked."""
        if not isinstance(model, Model):
            raise InputError(f"constraints replace the priors of a Model, and {model.name} is none")
        return ActiveSource(model, self._datum, self._texts, self._profile)

    def amend_model(self, model: Any, context: Context) -> tuple[Any, Likelihood]:
        """With each measured Vp in place of its prior."""
        if self.is_empty:
            return model, self._with(is_idle=True)
        others = [term for term in context.terms if term is not self]
        source = self.under(*gathers_of(others)).source(model)
        # Which layers a profile reaches depends on where the other data put them.
        applied = source.apply(context.search(Sum(others)) if source.averages else context.prior)
        return applied.model, self._with(applied=applied, is_idle=not applied.scored)

    def replicate(self, earths: Earth, rng: np.random.Generator) -> Mapping[str, Replicates]:
        """Each measured depth, thickness and two-way time."""
        found = {}
        for limit in self._bound(self.applied).limits:
            simulated = rng.normal(limit.predict(earths), limit.error)[:, None]
            found[limit.name] = Replicates(np.array([limit.value]), simulated, unit_of(limit.name))
        return found

    def diagnose(self, earths: Earth, modes: Array) -> Diagnosis:
        """The ``constraints`` of summary.json, and what was done to the model."""
        if (applied := self.applied) is None:
            return Diagnosis(elevation=self._elevation)
        entries: dict[str, Any] = {"constraints": applied.record | {"windows": {}}}
        return Diagnosis(entries, [applied.on_freed(), *applied.notices], elevation=self._elevation)

"""A likelihood of arrival times, which allows for what its model leaves out."""

from abc import abstractmethod
from functools import partial
from typing import Any, Self

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Notice
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.likelihood.allowances.blur import Blur, log_delays
from bayesrf.likelihood.allowances.findings import describe
from bayesrf.likelihood.allowances.pattern import Observed, Pattern
from bayesrf.likelihood.base import Likelihood
from bayesrf.likelihood.diagnosis import Diagnosis, merged
from bayesrf.likelihood.stack.patterns import with_contrasts

_SHOWN = 1.5  # times its own error: a pattern so large is taken out of the data
_JUDGED = 2000  # draws
_LEVEL = 1.0  # degrees: a model whose dips are smaller has none


class Arrivals(Likelihood):
    """Unless `exact_model`, a dip, a fabric and an error in all times are integrated out.

    docs/allowances.md has the method. A subclass scores and judges Earths as they appear.
    """

    exact_model = False
    _model: Any
    pattern: Pattern | None = None
    disagreement: list[Notice] | None = None  #: what comparing its two sides has found, if done
    _blurs: tuple[Blur, ...] = ()
    is_straightened = False
    _direct_p: float | None = None  # s, by which the data were moved
    _cover = np.zeros(2), np.zeros((2, 2))  # mean and covariance of its delays of Ps and PpPs, s

    def log_likelihood(self, earths: Earth) -> Array:
        """Relative to data that hold none of the arrivals."""
        return self._blurred(len(self._blurs), earths)

    def diagnose(self, earths: Earth, modes: Array) -> Diagnosis:
        """How the draws fit the data, and the ``allowances``."""
        some = slice(None, None, len(modes) // _JUDGED + 1 if self._blurs else 1)
        found = self._judge(self._seen(earths.take(some)), modes.ravel()[some])
        if self._blurs and self.pattern and self.pattern.finds_time_error:
            found.notices = [own for own in found.notices if own and own.code != "ps_not_seen"]
        return merged([found, self.allowances(), Diagnosis(notices=[*(self.disagreement or ())])])

    def allowances(self) -> Diagnosis:
        """What was allowed for, and how it moves and widens the answer."""
        if not (self._blurs and self.pattern and self.pattern.has_multiples):
            return Diagnosis()
        known = self._blurs[-1], self.is_straightened, self._direct_p
        return describe(self._model, self.pattern, *known)

    def with_pattern(self, earths: Earth, rng: np.random.Generator, blind: bool = False) -> Self:
        """With the pattern of delays about those draws measured, once; or left to its prior."""
        if self.exact_model or self.is_idle or (self.pattern and not blind):
            return self
        base = rock_layers(self._model).stop - 1
        if not (data := self._observed(base)):
            return self
        data = data._replace(scorer=lambda _: lambda points, _: 0 * points[:, 0]) if blind else data
        dips = self._model.tilting(self._model.interfaces[base])[1] > _LEVEL
        splits = not self._model.is_isotropic
        return self._with(pattern=Pattern(data, _one_layer(earths, base), dips, splits, rng))

    def straightened(self) -> Self:
        """If the data of a flat model show a pattern, a copy that takes it out when it is bound."""
        shown = (
            self.pattern and self._model.is_flat and self.pattern.size > _SHOWN * self.pattern.error
        )
        fresh = shown and self.disagreement is None
        return self._with(is_straightened=True) if fresh else self

    def blurred(self, earths: Earth, rng: np.random.Generator) -> Self:
        """With the errors integrated out, given draws of the posterior without them."""
        if not self.pattern:
            return self
        layers, pattern = rock_layers(self._model), self.pattern
        mean, covariance = self._cover
        seen = np.exp(np.median(log_delays(near_peak(earths, layers.stop - 1), layers), axis=0))
        true = np.maximum(seen - mean, seen / 2)
        bias = pattern.bias + np.log(seen / true)
        errors = bias, pattern.covariance + covariance / np.outer(true, true)
        return self.widened(layers, *errors, earths, rng)

    def widened(
        self,
        layers: slice,
        bias: Array,
        covariance: Array,
        earths: Earth,
        rng: np.random.Generator,
        chance: float = 1.0,
    ) -> Self:
        """With one more `Blur`, unless the model is exact; `earths` are drawn without it."""
        if self.exact_model:
            return self
        blur = Blur(
            layers, bias, covariance + 1e-10 * np.eye(2), self.log_likelihood, earths, rng, chance
        )
        return self._with(_blurs=(*self._blurs, blur))

    def noting(self, disagreement: list[Notice]) -> Self:
        """With that `disagreement`."""
        return self._with(disagreement=disagreement)

    def _blurred(self, count: int, earths: Earth) -> Array:
        if not count:
            return self._score(earths)
        return self._blurs[count - 1](partial(self._blurred, count - 1), earths)

    def _seen(self, earths: Earth) -> Earth:
        for count in reversed(range(len(self._blurs))):
            earths = self._blurs[count].apparent(partial(self._blurred, count), earths)
        return earths

    @abstractmethod
    def _score(self, earths: Earth) -> Array:
        """The log likelihood, were the model exact."""

    @abstractmethod
    def _judge(self, earths: Earth, modes: Array) -> Diagnosis:
        """`diagnose`, were the model exact."""

    @abstractmethod
    def _observed(self, interface: int) -> Observed | None:
        """What the data hold of the times of that interface, counted from 0."""


def rock_layers(model: Parameterisation) -> slice:
    """The rock above the Moho; without one, above the first interface that dips, or the last."""
    names, first = model.interfaces, min(model.sediment_layers, len(model.interfaces) - 1)
    dipping = [n for n, name in enumerate(names) if model.tilting(name)[1] > _LEVEL]
    base = names.index("moho") if "moho" in names else min([*dipping, len(names) - 1])
    return slice(min(first, base), base + 1)


def near_peak(earths: Earth, base: int) -> Earth:
    """The quarter of a batch in which the Ps delays of that interface lie closest together."""
    delays = earths.ps_delays()[:, base]
    order, count = np.argsort(delays), len(delays) // 4
    first = int(np.argmin(delays[order[count:]] - delays[order[: len(order) - count]]))
    return earths.take(np.sort(order[first : first + count + 1]))


def _one_layer(earths: Earth, base: int) -> Earth:
    """The column over an interface as one layer, at the main peak."""
    near = near_peak(earths, base)
    depth = near.thickness[:, : base + 1].sum(axis=1)
    vp, vs = [
        np.column_stack(
            [depth / (near.thickness / v[:, :-1])[:, : base + 1].sum(1), v[:, base + 1]]
        )
        for v in (near.vp, near.vs)
    ]
    slope = near.dip[:, [base]], near.dip_direction[:, [base]]
    return with_contrasts(Earth(depth[:, None], vp, vs, None, *slope).median()).batch()

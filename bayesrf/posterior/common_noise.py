"""Likelihoods of several models that read the same statistics, against the same noise.

A model that measured its own noise would leave out its own arrivals, and so win by having more.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.model import Model
from bayesrf.likelihood import Fit, Likelihood
from bayesrf.likelihood.stack.patterns import modelled_phases
from bayesrf.likelihood.stack.ratio import StackLikelihood, moveouts_of
from bayesrf.likelihood.stack.reflectivity import LastReflector, Weighing
from bayesrf.likelihood.timing.picks import TimingLikelihood
from bayesrf.likelihood.waveform.misfit import WaveformLikelihood
from bayesrf.posterior.observations import Joint, Observations

_LEVEL = 0.01  # degrees: flat, but scored as a dip is


def comparable(models: Sequence[Model]) -> list[Model]:
    """The models, with a flat interface answering for its gradients too if a rival's may dip."""
    if all(model.is_flat for model in models):
        return list(models)
    changed = []
    for model in models:
        specs: dict[str, float] = {}
        for name in model.interfaces:
            agreed = all(name in m.interfaces and not m.may_dip(name) for m in models)
            if not agreed and not model.may_dip(name):
                specs |= {f"{name}.dip": _LEVEL, f"{name}.dip_direction": 0.0}
        changed.append(model.with_priors(specs))
    return changed


class CommonNoise:
    """Makes the likelihoods of `models` for `observed`, all at once."""

    def __init__(self, observed: Observations, models: Sequence[Model]) -> None:
        self.models, self._binned, self._method = models, observed.binned, observed.method
        picks, binned = observed.picks, observed.binned
        self._timings = [TimingLikelihood(picks, model) if picks else None for model in models]
        self._picked = [timing.phases if timing else frozenset() for timing in self._timings]
        # Only flat models have this term, so it goes to all or to none.
        layered = self._method == "stack" and not picks and all(model.is_flat for model in models)
        self._layering = LastReflector(binned, *models) if binned and layered else None

    def provisional(self) -> list[Fit]:
        """For searching each model alone."""

        def fit(n: int, vectors: Array, fitted: bool) -> Likelihood:
            return self._with_picks(n, self._of_traces(n, vectors, fitted))

        return [partial(fit, n) for n in range(len(self.models))]

    def fitted(self, draws: Sequence[Array]) -> list[Likelihood]:
        """With the arrivals of every model's `draws`, as many each, left out of the noise."""
        if self._method == "stack":
            parts: Sequence[Likelihood | None] = self._stacks(draws)
        elif self._method == "waveform":
            parts = self._waveforms(draws)
        else:
            parts = [None] * len(draws)
        return [self._with_picks(n, part) for n, part in enumerate(parts)]

    def _of_traces(self, n: int, vectors: Array, fitted: bool) -> Likelihood | None:
        binned, model = self._binned, self.models[n]
        if binned and self._method == "waveform":
            return WaveformLikelihood(binned, model, vectors, fitted)
        if binned and self._has_stack(n):
            return StackLikelihood(binned, model, vectors, fitted, self._picked[n], self._layering)
        return None

    def _has_stack(self, n: int) -> bool:
        return bool(modelled_phases(self.models[n], self._picked[n]))

    def _with_picks(self, n: int, traces: Likelihood | None) -> Likelihood:
        parts = {self._method: traces, "timing": self._timings[n]}
        return Joint({name: part for name, part in parts.items() if part})

    def _waveforms(self, draws: Sequence[Array]) -> list[WaveformLikelihood]:
        """Their noise is integrated out under one prior; the rest comes from the best fit."""
        assert self._binned
        pairs = list(zip(self.models, draws, strict=True))
        parts = [WaveformLikelihood(self._binned, *pair, True) for pair in pairs]
        scores = [part.score(m.earth(v)) for part, (m, v) in zip(parts, pairs, strict=True)]
        for part in parts:
            part.adopt(parts[int(np.argmax(scores))])
        return parts

    def _stacks(self, draws: Sequence[Array]) -> list[StackLikelihood | None]:
        binned = self._binned
        assert binned
        every = [moveouts_of(binned, m, v, True) for m, v in zip(self.models, draws, strict=True)]
        stacks, timing_errors = {}, dict[tuple[str, str], float]()
        keys: dict[int, list[tuple[str, str]]] = {}
        for n in filter(self._has_stack, range(len(draws))):
            model, others = self.models[n], every[:n] + every[n + 1 :]
            terms = self._picked[n], self._layering, others
            stacks[n] = stack = StackLikelihood(binned, model, draws[n], True, *terms)
            keys[n] = [(model.interfaces[p.interface - 1], p.name) for p in stack.moveouts.phases]
            own = np.hypot(stack.noise.timing, stack.noise.model_error)
            for key, timing_error in zip(keys[n], own, strict=True):
                timing_errors[key] = min(timing_error, timing_errors.get(key, np.inf))
        # A model must not excuse a missing arrival by a small scale, or a wrong dip by a timing
        # error: the best that any of them found holds for all.
        scale = max((stack.noise.scale for stack in stacks.values()), default=0.0)
        odds = min((stack.odds for stack in stacks.values()), default=0.0)
        for n, stack in stacks.items():
            stack.odds, stack.weighing = odds, Weighing()
            timing = np.array([timing_errors[key] for key in keys[n]])
            stack.noise = stack.noise._replace(scale=scale, timing=timing, model_error=0 * timing)
        return [stacks.get(n) for n in range(len(draws))]

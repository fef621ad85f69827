"""The stages of sampling one posterior: the tempered start, and steps until it has converged."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesrf._errors import InputError, check_count, suggest
from bayesrf._types import Array, Progress, silent
from bayesrf.diagnostics.knowledge import Knowledge
from bayesrf.earth.layers import Earth, unwrap
from bayesrf.earth.model import Model
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.earth.properties import property_of
from bayesrf.likelihood.base import Sum
from bayesrf.parallel import Threads, cores
from bayesrf.posterior.density import make_target
from bayesrf.sampling.chains import Chains
from bayesrf.sampling.ensembles import Ensembles
from bayesrf.sampling.evidence import log_evidences
from bayesrf.sampling.moves.schedule import checked_moves
from bayesrf.sampling.target import Target
from bayesrf.sampling.tempering import temper


class Plan(NamedTuple):
    """How much work a model is given at first."""

    particles: int  #: in each tempered start
    sweeps: int  #: moves of them at each temperature
    noise_draws: int  #: Earths along whose moveouts the noise is first measured
    final_draws: int  #: and last measured; with too few, the likelihood would vary with the seed
    steps: int  #: of the first try at convergence


_SIMPLE = Plan(600, 3, 32, 48, 30)  # one flat interface
_MIDDLE = Plan(700, 5, 16, 64, 100)  # one that dips, or two
_HARD = Plan(1000, 8, 16, 64, 120)
WALKERS = 64  # fewer in all than the ESS asked for, so that walkers which never move cannot pass
_BUDGET = 8000  # steps
_STRETCH, _LONGEST_BURN_IN = 20, 300  # steps
_RISE = 0.3  # of the median log density in half a stretch: about its sampling error


@dataclass(frozen=True)
class SamplerSettings:
    """The arguments of `Posterior.sample`, checked. None means: as the problem needs."""

    chains: int = 4
    walkers: int | None = None
    steps: int | None = None
    burn_in: int | None = None
    max_steps: int | None = None
    threads: int | None = None
    moves: Any = None

    def __post_init__(self) -> None:
        limits = {"chains": (2, 32), "walkers": (8, 1000), "steps": (4, 10**6)}
        limits |= {"burn_in": (0, 10**6), "max_steps": (4, 10**6), "threads": (1, 1024)}
        for name, (low, high) in limits.items():
            check_count(name, getattr(self, name), low, high, optional=name != "chains")
        if self.moves is not None:  # now, and not after the search
            checked_moves(self.moves, self.walkers or WALKERS, 1)

    def changed(self, changes: Mapping[str, Any]) -> "SamplerSettings":
        """With those keywords of a user's in place of its own."""
        if unknown := [name for name in changes if name not in vars(self)]:
            raise InputError(f"unknown setting {unknown[0]!r}; {suggest(unknown[0], vars(self))}")
        return replace(self, **changes)


class Sampler:
    """Ensembles of walkers on the posterior of `model`. Every method moves them on."""

    ensembles: Ensembles

    def __init__(
        self,
        model: Parameterisation,
        likelihood: Sum,
        settings: SamplerSettings,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.likelihood, self.settings, self.rng = model, likelihood, settings, rng
        self.plan, self._coordinates, self._spent = plan_for(model), model.coordinates(), 0
        self.tempered_starts, self._sharpened = 0, False

    def search(self, progress: Progress = silent, start: Array | None = None) -> None:
        """Start each ensemble from its own tempered population, or from some vectors of `start`."""
        if start is not None:
            starts = np.array_split(self._coordinates.points(start), self.settings.chains)
        else:
            starts, self.tempered_starts = self._temper(1, progress), self.settings.chains
            depths = self.earths(np.concatenate(starts)).thickness.cumsum(axis=1)
            if self.plan is not _SIMPLE and _is_diffuse(depths[:, self.model.added_layers :]):
                # Either the data cannot tell, or a faint narrow peak was missed. Look harder.
                pairs = zip(starts, self._temper(2, progress), strict=True)
                starts, self.tempered_starts = list(map(np.concatenate, pairs)), 2 * len(starts)
        self.ensembles = Ensembles(starts, self.settings.walkers or WALKERS, self.rng)

    def explore(self, count: int) -> Earth:
        """Take a few steps, and return `count` Earths to measure the noise beside."""
        with self._target() as target:
            self._settle(target, silent, self.plan.steps // 4, _LONGEST_BURN_IN)
        self._sharpened = True
        return self.earths(self.ensembles.recent(count))

    def fork(self, settings: SamplerSettings, rng: np.random.Generator) -> "Sampler":
        """Another that goes on from here, and leaves this one as it is."""
        other, walkers = copy.copy(self), settings.walkers or WALKERS
        other.settings, other.rng = settings, rng
        other.ensembles = self.ensembles.fork(settings.chains, walkers, rng, settings.moves)
        return other

    def advance(self, steps: int, progress: Progress = silent) -> Chains:
        """The draws of so many more steps, with their evidence."""
        with self._target() as target:
            return self._weighed(self._step(target, steps, progress), target)

    def converge(self, progress: Progress = silent, evidence: bool = True) -> Chains:
        """Burn in, and sample until the diagnostics pass or the budget ends."""
        settings = self.settings
        with self._target() as target:
            self._burn_in(target, progress)
            first, budget = settings.steps or self.plan.steps, settings.max_steps or _BUDGET
            step = partial(self._step, target, progress=progress)
            chains = until_converged(step, first, settings.steps or budget)
            return self._weighed(chains, target) if evidence else chains

    def holding(self, values: Mapping[str, float], chains: Chains) -> "Sampler":
        """A sampler of the `Model` with those Vp fixed, started from the draws of `chains`."""
        assert isinstance(self.model, Model)
        held = Sampler(self.model.with_priors(values), self.likelihood, self.settings, self.rng)
        # Delay times stay as they were, so the draws are already close to the new posterior.
        kept = [self.model.free.index(name) for name in held.model.free]
        points, starts = self._coordinates.points(chains.vectors)[:, kept], []
        with held._target() as target:
            for chain in np.split(points, self.settings.chains):
                some = self.rng.permutation(chain)[:600]
                some = some[np.isfinite(target.log_density(some))]
                if len(some) <= 8:
                    some = temper(target, self.plan.particles, self.plan.sweeps, self.rng)
                starts.append(some)
        held.ensembles = Ensembles(starts, self.settings.walkers or WALKERS, self.rng)
        return held

    def earths(self, points: Array) -> Earth:
        """Those of points in the coordinates that are sampled."""
        return self.model.earth(self._coordinates.vectors(points)[0])

    def _threads(self) -> Threads:
        # One flat interface is too quick to evaluate for threads to pay.
        return Threads(self.settings.threads or (1 if self.plan is _SIMPLE else cores()))

    @contextmanager
    def _target(self) -> Iterator[Target]:
        with self._threads() as threads:
            yield make_target(self.model, self.likelihood.log_likelihood, threads)

    def _temper(self, effort: int, progress: Progress) -> list[Array]:
        target = make_target(self.model, self.likelihood.log_likelihood)
        chains, sweeps = self.settings.chains, effort * self.plan.sweeps
        powers, generators = np.zeros(chains), self.rng.spawn(chains)

        def run(chain: int) -> Array:
            def report(power: float) -> None:
                powers[chain] = power
                progress("searching", float(powers.mean()))

            return temper(target, self.plan.particles, sweeps, generators[chain], report)

        with self._threads() as threads:
            return threads.map(run, range(chains))

    def _burn_in(self, target: Target, progress: Progress) -> None:
        # Walkers that start from a finished run, under the same noise, have less far to go.
        least, stated = self.plan.steps // (2 if self._sharpened else 4), self.settings.burn_in
        span = (least, _LONGEST_BURN_IN) if stated is None else (stated, stated)
        self._spent += self._settle(target, progress, *span)

    def _settle(self, target: Target, progress: Progress, least: int, most: int) -> int:
        """Step in short stretches while the walkers' density rises, and return how many steps.

        The measured noise can sharpen the posterior far beyond the one that was searched. The jump
        is fitted anew for each stretch, or it would go on proposing from the wider one.
        """
        spent, rising = 0, self._sharpened
        while spent < least or (rising and spent < most):
            steps = min(_STRETCH, least, most - spent) if rising else least - spent
            density = self.ensembles.run(target, steps, partial(progress, "burning in")).log_density
            middle, end = np.median(density[..., [density.shape[2] // 2, -1]], axis=(0, 1))
            spent, rising = spent + steps, end > middle + _RISE
        return spent

    def _step(self, target: Target, steps: int, progress: Progress) -> Chains:
        draws = self.ensembles.run(target, steps, partial(progress, f"sampling {steps} steps"))
        vectors, period = self._coordinates.vectors(draws.flat)[0], self._coordinates.period
        shape = draws.log_density.shape
        values = {
            name: own.reshape(shape) for name, own in named_draws(self.model, vectors).items()
        }
        failures = self._coordinates.vectors(np.reshape(target.failures, (-1, len(period))))[0]
        before, self._spent = self._spent, self._spent + steps
        examine = partial(Knowledge, self.model)
        return Chains(values, vectors, draws, examine, steps, before, failures, self.likelihood)

    def _weighed(self, chains: Chains, target: Target) -> Chains:
        chains.log_evidences = log_evidences(target, chains.draws, self.ensembles.mixture, self.rng)
        return chains


def named_draws(model: Parameterisation, vectors: Array) -> dict[str, Array]:
    """Of the free parameters and whatever varies with them; directions lie about their mean."""
    return {
        name: unwrap(value, property_of(name).period)
        for name, value in model.quantities(vectors).items()
        if name in model.free or np.ptp(value) > 1e-9
    }


def until_converged(run: Callable[[int], Any], first: int, budget: int) -> Any:
    """What `run` gives for `first` steps, or for ever more until its ``diagnostics`` pass.

    A run that fell short has tuned the next one's proposals, and counts as its burn-in.
    """
    steps = min(first, budget)
    while True:
        found, budget = run(steps), budget - steps
        checks = found.diagnostics.values()
        longer = min(int(steps * np.clip(1.5 * max(c.shortfall for c in checks), 2, 4)), budget)
        if all(check.converged for check in checks) or longer <= steps:
            return found
        steps = longer


def plan_for(model: Parameterisation) -> Plan:
    """By the number of the interfaces that are fitted, and whether back-azimuth matters."""
    count = len(model.interfaces) - model.added_layers
    return _HARD if count > 2 else _SIMPLE if model.is_axisymmetric and count == 1 else _MIDDLE


def _is_diffuse(depths: Array) -> bool:
    """Whether some interface's depth is still spread over much of its own value."""
    low, median, high = np.quantile(depths, [0.25, 0.5, 0.75], axis=0)
    return bool((high - low > 0.12 * median).any())

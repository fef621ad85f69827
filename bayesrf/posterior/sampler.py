"""From traces and a model to converged draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array, Progress
from bayesrf.earth.coordinates import Delays as Coordinates
from bayesrf.earth.layers import unwrap
from bayesrf.earth.model import Model
from bayesrf.earth.properties import property_of
from bayesrf.likelihood import Fit, Likelihood
from bayesrf.parallel import Threads, cores
from bayesrf.sampling.chains import Chains
from bayesrf.sampling.convergence import diagnose
from bayesrf.sampling.ensembles import Ensembles
from bayesrf.sampling.evidence import log_evidences
from bayesrf.sampling.modes import label_modes
from bayesrf.sampling.target import Target
from bayesrf.sampling.tempering import temper


class _Plan(NamedTuple):
    particles: int  # in each tempered start
    sweeps: int  # moves of them at each temperature
    noise_draws: int  # Earths along whose moveouts the noise is first measured
    final_draws: int  # and last measured; with too few, the likelihood would vary with the seed
    steps: int  # of the first try at convergence


_SIMPLE = _Plan(600, 3, 32, 48, 30)  # one flat interface
_MIDDLE = _Plan(700, 5, 16, 64, 100)  # one that dips, or two
_HARD = _Plan(1000, 8, 16, 64, 120)
_WALKERS = 64  # fewer in all than the ESS asked for, so that walkers which never move cannot pass
_LEAST_SHARE = 24  # Earths worth handing to a thread
_BUDGET = 8000  # steps


@dataclass(frozen=True)
class SamplerSettings:
    """How long to sample. None means: as the problem needs."""

    chains: int = 4
    walkers: int | None = None
    steps: int | None = None
    burn_in: int | None = None
    max_steps: int | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        limits = {"chains": (2, 32), "walkers": (8, 1000), "steps": (4, 10**6)}
        limits |= {"burn_in": (0, 10**6), "max_steps": (4, 10**6), "threads": (1, 1024)}
        for name, (low, high) in limits.items():
            value = getattr(self, name)
            whole = isinstance(value, int | np.integer)
            if value is not None and not (whole and low <= value <= high):
                raise InputError(
                    f"--{name.replace('_', '-')} {value}: give a whole number from {low} to {high}"
                )


def make_target(
    coordinates: Coordinates, likelihood: Likelihood, threads: Threads | None = None
) -> Target:
    """The posterior of a model, in the coordinates that are sampled."""
    model = coordinates.model

    def terms(points: Array) -> tuple[Array, Array]:
        vectors, jacobian = coordinates.vectors(points)
        with np.errstate(all="ignore"):
            prior = model.log_prior(vectors) + jacobian - np.log(model.possible_share)
            earth = model.earth(vectors)
            possible = np.isfinite(prior) & earth.possible()
        fit, rows = np.zeros(len(points)), np.flatnonzero(possible)
        if threads and len(rows) >= 2 * _LEAST_SHARE:
            parts = np.array_split(rows, min(threads.count, len(rows) // _LEAST_SHARE))
            fit[rows] = np.concatenate(threads.map(likelihood, [earth.take(p) for p in parts]))
        else:
            fit[rows] = likelihood(earth.take(rows))
        return np.where(possible, prior, -np.inf), fit

    def draw(rng: np.random.Generator, count: int) -> Array:
        return coordinates.points(model.draw(rng, count))

    return Target(terms, draw, coordinates.period, coordinates.blocks())


class Sampler:
    """The stages of sampling one model. Each takes the likelihood as it is then known."""

    def __init__(
        self, model: Model, effort: SamplerSettings, rng: np.random.Generator, threads: Threads
    ) -> None:
        self.model, self.coordinates = model, Coordinates(model)
        self.plan = _plan(model)
        self._effort, self._rng, self._threads = effort, rng, threads
        self._ensembles: Ensembles

    def search(self, fit: Fit, progress: Progress) -> Likelihood:
        """Start each ensemble from its own tempered population. Returns the likelihood used."""
        likelihood = fit(self.model.draw(self._rng, self.plan.noise_draws), False)
        target = make_target(self.coordinates, likelihood)
        starts = self._temper(target, self.plan.sweeps, progress)
        if self.plan is not _SIMPLE and _is_diffuse(self.coordinates, np.concatenate(starts)):
            # Either the data cannot tell, or a faint narrow peak was missed. Look harder.
            more = self._temper(target, 2 * self.plan.sweeps, progress)
            starts = [np.concatenate(pair) for pair in zip(starts, more, strict=True)]
        self._start(starts)
        return likelihood

    def explore(self, likelihood: Likelihood, count: int) -> Array:
        """Take a few steps, and return `count` vectors to measure the noise beside."""
        self._ensembles.run(self._target(likelihood), self.plan.steps // 4)
        return self.coordinates.vectors(self._ensembles.recent(count))[0]

    def converge(self, likelihood: Likelihood, progress: Progress) -> Chains:
        """Sample until the diagnostics pass or the budget ends."""
        coordinates, effort, target = self.coordinates, self._effort, self._target(likelihood)
        burn_in = self.plan.steps // 2 if effort.burn_in is None else effort.burn_in
        if burn_in:
            self._ensembles.run(target, burn_in, partial(progress, "burning in"))
        budget = effort.max_steps or _BUDGET
        steps, spent = effort.steps or min(self.plan.steps, budget), 0
        while True:
            draws = self._ensembles.run(target, steps, partial(progress, f"sampling {steps} steps"))
            spent += steps
            vectors = coordinates.vectors(draws.flat)[0]
            values = _quantities(self.model, vectors, draws.log_density.shape)
            diagnostics = {name: diagnose(value) for name, value in values.items()}
            shortfall = max(check.shortfall for check in diagnostics.values())
            longer = min(int(steps * np.clip(1.5 * shortfall, 2, 4)), budget - spent)
            if all(c.converged for c in diagnostics.values()) or effort.steps or longer <= steps:
                break
            # A run that fell short has tuned the next one's proposals, and counts as its burn-in.
            burn_in, steps = burn_in + steps, longer
        return Chains(
            values,
            diagnostics,
            vectors,
            draws.log_density,
            label_modes(draws.flat, coordinates.period),
            log_evidences(target, draws, self._ensembles.mixture, self._rng),
            steps,
            burn_in,
            coordinates.vectors(np.reshape(target.failures, (-1, len(coordinates.period))))[0],
            likelihood,
        )

    def holding(self, speeds: Mapping[str, float], posterior: Chains) -> "Sampler":
        """A sampler of the model with those Vp fixed, started from the draws of `posterior`."""
        held = Sampler(self.model.with_priors(speeds), self._effort, self._rng, self._threads)
        # Delay times stay as they were, so the draws are already close to the new posterior.
        kept = [self.model.free.index(name) for name in held.model.free]
        points = self.coordinates.points(posterior.vectors)[:, kept]
        target, starts = held._target(posterior.likelihood), []
        for chain in np.split(points, self._effort.chains):
            some = self._rng.permutation(chain)[:600]
            some = some[np.isfinite(target.log_density(some))]
            if len(some) <= 8:
                some = temper(target, self.plan.particles, self.plan.sweeps, self._rng)[0]
            starts.append(some)
        held._start(starts)
        return held

    def _target(self, likelihood: Likelihood) -> Target:
        return make_target(self.coordinates, likelihood, self._threads)

    def _start(self, starts: list[Array]) -> None:
        self._ensembles = Ensembles(starts, self._effort.walkers or _WALKERS, self._rng)

    def _temper(self, target: Target, sweeps: int, progress: Progress) -> list[Array]:
        chains = self._effort.chains
        powers, generators = np.zeros(chains), self._rng.spawn(chains)

        def run(chain: int) -> Array:
            def report(power: float) -> None:
                powers[chain] = power
                progress("searching", float(powers.mean()))

            return temper(target, self.plan.particles, sweeps, generators[chain], report)[0]

        return self._threads.map(run, range(chains))


def sample_posterior(
    fit: Fit,
    model: Model,
    effort: SamplerSettings,
    rng: np.random.Generator,
    progress: Progress,
    at_fixed_vp: bool = True,
) -> tuple[Chains, Chains | None]:
    """Search the prior, measure the noise beside the arrivals found, and sample.

    Returns the posterior and, if some Vp is free, that with each Vp at the centre of its prior.
    """
    # One flat interface is too quick to evaluate for threads to pay.
    with Threads(effort.threads or (1 if _plan(model) is _SIMPLE else cores())) as threads:
        sampler = Sampler(model, effort, rng, threads)
        likelihood = sampler.search(fit, progress)
        # Twice: the first draws come from peaks that were widened for the search.
        for done, count in enumerate((sampler.plan.noise_draws, sampler.plan.final_draws)):
            progress("measuring the noise", done / 2)
            likelihood = fit(sampler.explore(likelihood, count), True)
        posterior, speeds = sampler.converge(likelihood, progress), central_speeds(model)
        if not (at_fixed_vp and 0 < len(speeds) < len(model.free)):
            return posterior, None
        try:
            held = sampler.holding(speeds, posterior)
        except InputError:  # a user's likelihood has ruled that Vp out
            return posterior, None
        return posterior, held.converge(likelihood, lambda _, done: progress("at fixed Vp", done))


def sketch(fit: Fit, model: Model, rng: np.random.Generator) -> Array:
    """Vectors from one tempered search: a quick posterior, wider than the true one."""
    coordinates, plan = Coordinates(model), _plan(model)
    target = make_target(coordinates, fit(model.draw(rng, plan.noise_draws), False))
    return coordinates.vectors(temper(target, 2 * plan.particles, plan.sweeps, rng)[0])[0]


def central_speeds(model: Model) -> dict[str, float]:
    """Each free Vp at the centre of its prior, km/s: where the classical estimate holds it."""
    return {name: model.priors[name].centre for name in model.free if name.endswith(".vp")}


def _plan(model: Model) -> _Plan:
    if len(model.interfaces) > 2:
        return _HARD
    return _SIMPLE if model.is_flat and len(model.interfaces) == 1 else _MIDDLE


def _is_diffuse(coordinates: Coordinates, points: Array) -> bool:
    """Whether some interface's depth is still spread over much of its own value."""
    depths = coordinates.model.earth(coordinates.vectors(points)[0]).thickness.cumsum(axis=1)
    low, median, high = np.quantile(depths, [0.25, 0.5, 0.75], axis=0)
    return bool((high - low > 0.12 * median).any())


def _quantities(model: Model, vectors: Array, shape: tuple[int, ...]) -> dict[str, Array]:
    values = {}
    for name, value in model.quantities(vectors).items():
        if name in model.free or np.ptp(value) > 1e-9:
            turned = unwrap(value, property_of(name).period)
            values[name] = turned.reshape(shape)
    return values

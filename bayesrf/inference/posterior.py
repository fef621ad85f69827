"""From traces and a model to converged draws."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array, Progress
from bayesrf.earth.coordinates import Coordinates
from bayesrf.earth.layers import mean_direction
from bayesrf.earth.model import Model
from bayesrf.inference.diagnostics import Diagnostics, diagnose
from bayesrf.likelihood import Fit, Likelihood
from bayesrf.parallel import Threads, cores
from bayesrf.sampling.ensembles import Ensembles
from bayesrf.sampling.evidence import log_evidence
from bayesrf.sampling.modes import label_modes
from bayesrf.sampling.target import Target
from bayesrf.sampling.tempering import temper


class _Plan(NamedTuple):
    particles: int  # in each tempered start
    sweeps: int  # moves of them at each temperature
    noise_draws: int  # Earths along whose moveouts the noise is first measured
    final_draws: int  # and last measured; with too few, the likelihood would vary with the seed
    steps: int  # of the first try at convergence


_SIMPLE, _HARD = _Plan(800, 3, 48, 48, 30), _Plan(1000, 8, 24, 96, 160)
_WALKERS = 64  # fewer in all than the ESS asked for, so that walkers which never move cannot pass
_LEAST_SHARE = 24  # Earths worth handing to a thread
_BUDGET = 8000  # steps


@dataclass(frozen=True)
class Effort:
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


class _Run(NamedTuple):
    likelihood: Likelihood
    plan: _Plan
    effort: Effort
    rng: np.random.Generator


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of every quantity that varies, each with axes (chain, walker, step)."""

    values: dict[str, Array]
    diagnostics: dict[str, Diagnostics]
    vectors: Array  #: the free parameters, one draw in each row
    log_density: Array
    modes: Array  #: of each draw; 0 is the heaviest
    log_evidence: float
    steps: int
    burn_in: int
    failures: Array  #: vectors at which the likelihood was NaN
    likelihood: Likelihood  #: the one that was sampled

    @property
    def converged(self) -> bool:
        """Whether every quantity meets the targets for R-hat and ESS."""
        return all(check.converged for check in self.diagnostics.values())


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


def sample_posterior(
    fit: Fit, model: Model, effort: Effort, rng: np.random.Generator, progress: Progress
) -> tuple[Posterior, Posterior | None]:
    """Search the prior, measure the noise beside the arrivals found, and sample.

    Returns the posterior and, if some Vp is free, that with each Vp at the centre of its prior.
    """
    coordinates = Coordinates(model)
    # One flat interface is easy to search, and too quick to evaluate for threads to pay.
    simple = model.is_flat and len(model.interfaces) == 1
    plan = _SIMPLE if simple else _HARD
    with Threads(effort.threads or (1 if simple else cores())) as threads:
        likelihood = fit(model.draw(rng, plan.noise_draws), False)
        target = make_target(coordinates, likelihood)
        starts = _search(target, plan, effort.chains, rng, threads, progress)
        if not simple and _is_diffuse(coordinates, np.concatenate(starts)):
            # Either the data cannot tell, or a faint narrow peak was missed. Look harder.
            harder = plan._replace(sweeps=2 * plan.sweeps)
            more = _search(target, harder, effort.chains, rng, threads, progress)
            starts = [np.concatenate(pair) for pair in zip(starts, more, strict=True)]
        ensembles = Ensembles(starts, effort.walkers or _WALKERS, rng)
        # Twice: the first draws come from peaks that were widened for the search.
        for done, count in enumerate((plan.noise_draws, plan.final_draws)):
            progress("measuring the noise", done / 2)
            ensembles.run(make_target(coordinates, likelihood, threads), plan.steps // 4)
            vectors = coordinates.vectors(ensembles.recent(count))[0]
            likelihood = fit(vectors, True)
        target = make_target(coordinates, likelihood, threads)
        run = _Run(likelihood, plan, effort, rng)
        posterior = _converge(coordinates, target, ensembles, run, progress)
        speeds = central_speeds(model)
        if not 0 < len(speeds) < len(model.free):
            return posterior, None
        # Delay times stay as they were, so the draws are already close to the new posterior.
        held = Coordinates(model.with_priors(speeds))
        kept = [model.free.index(name) for name in held.model.free]
        target, starts = make_target(held, likelihood, threads), []
        for chain in np.split(coordinates.points(posterior.vectors)[:, kept], effort.chains):
            some = rng.permutation(chain)[:600]
            some = some[np.isfinite(target.log_density(some))]
            starts.append(
                some if len(some) > 8 else temper(target, plan.particles, plan.sweeps, rng)[0]
            )
        ensembles = Ensembles(starts, effort.walkers or _WALKERS, rng)
        fixed = _converge(
            held, target, ensembles, run, lambda _, done: progress("at fixed Vp", done)
        )
    return posterior, fixed


def central_speeds(model: Model) -> dict[str, float]:
    """Each free Vp at the centre of its prior, km/s: where the classical estimate holds it."""
    return {name: model.priors[name].centre for name in model.free if name.endswith(".vp")}


def _search(
    target: Target,
    plan: _Plan,
    chains: int,
    rng: np.random.Generator,
    threads: Threads,
    progress: Progress,
) -> list[Array]:
    """An independent tempered population for each chain."""
    powers, generators = np.zeros(chains), rng.spawn(chains)

    def run(chain: int) -> Array:
        def report(power: float) -> None:
            powers[chain] = power
            progress("searching", float(powers.mean()))

        return temper(target, plan.particles, plan.sweeps, generators[chain], report)[0]

    return threads.map(run, range(chains))


def _is_diffuse(coordinates: Coordinates, points: Array) -> bool:
    """Whether some interface's depth is still spread over much of its own value."""
    depths = coordinates.model.earth(coordinates.vectors(points)[0]).thickness.cumsum(axis=1)
    low, median, high = np.quantile(depths, [0.25, 0.5, 0.75], axis=0)
    return bool((high - low > 0.12 * median).any())


def _converge(
    coordinates: Coordinates, target: Target, ensembles: Ensembles, run: _Run, progress: Progress
) -> Posterior:
    likelihood, plan, effort, rng = run
    burn_in = plan.steps // 2 if effort.burn_in is None else effort.burn_in
    if burn_in:
        ensembles.run(target, burn_in, partial(progress, "burning in"))
    budget = effort.max_steps or _BUDGET
    steps, spent = effort.steps or min(plan.steps, budget), 0
    while True:
        draws = ensembles.run(target, steps, partial(progress, f"sampling {steps} steps"))
        spent += steps
        vectors = coordinates.vectors(draws.flat)[0]
        values = _quantities(coordinates.model, vectors, draws.log_density.shape)
        diagnostics = {name: diagnose(value) for name, value in values.items()}
        shortfall = max(check.shortfall for check in diagnostics.values())
        longer = min(int(steps * np.clip(1.5 * shortfall, 2, 4)), budget - spent)
        if all(c.converged for c in diagnostics.values()) or effort.steps or longer <= steps:
            break
        # A run that fell short has tuned the next one's proposals, and counts as its burn-in.
        burn_in, steps = burn_in + steps, longer
    return Posterior(
        values,
        diagnostics,
        vectors,
        draws.log_density,
        label_modes(draws.flat, coordinates.period),
        log_evidence(target, draws, ensembles.mixture, rng),
        steps,
        burn_in,
        coordinates.vectors(np.reshape(target.failures, (-1, len(coordinates.period))))[0],
        likelihood,
    )


def _quantities(model: Model, vectors: Array, shape: tuple[int, ...]) -> dict[str, Array]:
    values = {}
    for name, value in model.quantities(vectors).items():
        if name in model.free or np.ptp(value) > 1e-9:
            turned = unwrap(value) if name.endswith(".dip_direction") else value
            values[name] = turned.reshape(shape)
    return values


def unwrap(degrees: Array) -> Array:
    """Directions within 180 degrees of their circular mean, which lies in [0, 360)."""
    mean = mean_direction(degrees) % 360
    return (degrees - mean + 180) % 360 - 180 + mean

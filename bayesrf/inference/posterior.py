"""From traces and a model to converged draws."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array, Progress
from bayesrf.earth.coordinates import Coordinates
from bayesrf.earth.model import Model
from bayesrf.inference.diagnostics import Diagnostics, diagnose
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.stack import StackLikelihood
from bayesrf.parallel import cores, thread_map
from bayesrf.sampling.ensembles import Draws, Ensembles
from bayesrf.sampling.evidence import log_evidence
from bayesrf.sampling.modes import label_modes
from bayesrf.sampling.target import Target
from bayesrf.sampling.tempering import temper

_NOISE_DRAWS = 32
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

    @property
    def converged(self) -> bool:
        """Whether every quantity meets the targets for R-hat and ESS."""
        return all(check.converged for check in self.diagnostics.values())


def make_target(coordinates: Coordinates, likelihood: Callable[..., Array]) -> Target:
    """The posterior of a model, in the coordinates that are sampled."""
    model = coordinates.model

    def terms(points: Array) -> tuple[Array, Array]:
        vectors, jacobian = coordinates.vectors(points)
        with np.errstate(all="ignore"):
            prior = model.log_prior(vectors) + jacobian - np.log(model.possible_share)
            earth = model.earth(vectors)
            possible = np.isfinite(prior) & earth.possible()
        fit = np.zeros(len(points))
        fit[possible] = likelihood(earth.take(possible))
        return np.where(possible, prior, -np.inf), fit

    def draw(rng: np.random.Generator, count: int) -> Array:
        return coordinates.points(model.draw(rng, count))

    return Target(terms, draw, coordinates.period, coordinates.blocks())


def sample_posterior(
    binned: Binned, model: Model, effort: Effort, rng: np.random.Generator, progress: Progress
) -> tuple[Posterior, StackLikelihood]:
    """Search the prior, measure the noise beside the arrivals found, and sample."""
    coordinates = Coordinates(model)
    likelihood = StackLikelihood(binned, model, model.draw(rng, _NOISE_DRAWS), fitted=False)
    target = make_target(coordinates, likelihood)
    simple = _is_simple(model)
    particles, sweeps = (1000, 4) if simple else (1000, 8)
    powers = np.zeros(effort.chains)

    def search(job: tuple[int, np.random.Generator]) -> Array:
        def report(power: float) -> None:
            powers[job[0]] = power
            progress("searching", float(powers.mean()))

        return temper(target, particles, sweeps, job[1], report)[0]

    threads = _threads(model, effort)
    starts = thread_map(search, enumerate(rng.spawn(effort.chains)), threads)
    ensembles = Ensembles(starts, effort.walkers or 64, rng, threads)
    warm_up = 10 if simple else 40
    for done in range(2):
        progress("measuring the noise", done / 2)
        latest = ensembles.run(target, warm_up).points[:, :, warm_up // 2 :]
        points = ensembles.pick(latest.reshape(-1, len(model.free)), _NOISE_DRAWS)
        likelihood = StackLikelihood(binned, model, coordinates.vectors(points)[0], fitted=True)
        target = make_target(coordinates, likelihood)
    return _converge(coordinates, target, ensembles, effort, rng, progress), likelihood


def condition(
    posterior: Posterior,
    likelihood: StackLikelihood,
    model: Model,
    fixed: Model,
    effort: Effort,
    rng: np.random.Generator,
    progress: Progress,
) -> Posterior:
    """From the posterior of `model` to that of `fixed`, the same with its velocities held."""
    coordinates = Coordinates(fixed)
    # Delay times stay as they were, so these starts are already close.
    points = Coordinates(model).points(posterior.vectors)
    points = points[:, [model.free.index(name) for name in fixed.free]]
    target = make_target(coordinates, likelihood)
    starts = []
    for chain in np.split(points, effort.chains):
        some = chain[rng.permutation(len(chain))[:750]]
        possible = some[np.isfinite(target.log_density(some))]
        starts.append(possible if len(possible) > 50 else temper(target, 1000, 8, rng)[0])
    ensembles = Ensembles(starts, effort.walkers or 64, rng, _threads(model, effort))
    return _converge(
        coordinates, target, ensembles, effort, rng, lambda _, done: progress("at fixed Vp", done)
    )


def _is_simple(model: Model) -> bool:
    return model.is_flat and len(model.interfaces) == 1


def _threads(model: Model, effort: Effort) -> int:
    # One flat interface spends its time in Python, where threads only queue.
    return effort.threads or (1 if _is_simple(model) else min(cores(), effort.chains))


def _converge(
    coordinates: Coordinates,
    target: Target,
    ensembles: Ensembles,
    effort: Effort,
    rng: np.random.Generator,
    progress: Progress,
) -> Posterior:
    model = coordinates.model
    first = 40 if _is_simple(model) else 160
    burn_in = first // 2 if effort.burn_in is None else effort.burn_in
    if burn_in:
        ensembles.run(target, burn_in)
    budget = effort.max_steps or _BUDGET
    steps, spent = effort.steps or min(first, budget), 0
    while True:
        done = 0

        def report(more: int, steps: int = steps) -> None:
            nonlocal done
            done += more
            progress(f"sampling {steps} steps", done / steps)

        draws = ensembles.run(target, steps, report)
        spent += steps
        values = _quantities(coordinates, draws)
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
        coordinates.vectors(draws.flat)[0],
        draws.log_density,
        label_modes(draws.flat, coordinates.period),
        log_evidence(target, draws, ensembles.mixture, rng),
        steps,
        burn_in,
        coordinates.vectors(np.reshape(target.failures, (-1, len(model.free))))[0],
    )


def _quantities(coordinates: Coordinates, draws: Draws) -> dict[str, Array]:
    model = coordinates.model
    values = {}
    for name, value in model.quantities(coordinates.vectors(draws.flat)[0]).items():
        if name in model.free or np.ptp(value) > 1e-9:
            turned = unwrap(value) if name.endswith(".dip_direction") else value
            values[name] = turned.reshape(draws.log_density.shape)
    return values


def unwrap(degrees: Array) -> Array:
    """Directions within 180 degrees of their circular mean, which lies in [0, 360)."""
    mean = np.angle(np.exp(1j * np.radians(degrees)).sum(), deg=True) % 360
    return (degrees - mean + 180) % 360 - 180 + mean

"""Independent ensembles of walkers, stepped by emcee."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.sampling.mixture import Mixture
from bayesrf.sampling.proposals import differential, independent
from bayesrf.sampling.target import Target

_STORED = 40  # a run keeps between this many and twice as many positions of each walker


class _Move(emcee.moves.Move):
    """A jump of every walker into the mixture, then a differential step of each half in turn.

    The sampler holds all the ensembles, one after another, so that one call of the likelihood
    serves them all; but a walker only ever takes differences within its own. emcee's red-blue
    moves would mix them, and accept walker by walker in Python.
    """

    def __init__(
        self, target: Target, mixture: Mixture, chains: int, rng: np.random.Generator
    ) -> None:
        self.target, self.mixture, self.chains, self.rng = target, mixture, chains, rng

    def propose(self, model: Any, state: Any) -> tuple[Any, Array]:
        points, rng = state.coords, self.rng
        accepted = np.zeros(len(points), dtype=bool)

        def offer(which: Array, moved: Array, factor: Array | float) -> None:
            density = self.target.log_density(moved)
            # A walker at zero density takes the first possible point that it is offered.
            with np.errstate(invalid="ignore"):
                gain = density - state.log_prob[which] + factor
            taken = gain > -rng.standard_exponential(len(which))
            points[which[taken]], state.log_prob[which[taken]] = moved[taken], density[taken]
            accepted[which[taken]] = True

        everyone = np.arange(len(points))
        offer(everyone, *independent(points, self.mixture, rng))
        order = rng.permuted(everyone.reshape(self.chains, -1), axis=1)
        halves = order[:, ::2], order[:, 1::2]
        for moving, resting in (halves, halves[::-1]):
            moved = differential(points[moving], points[resting], self.target, rng)
            offer(moving.ravel(), moved.reshape(moving.size, -1), 0.0)
        return state, accepted


@dataclass(frozen=True, eq=False)
class Draws:
    """Positions (chain, walker, step, coordinate) and their log densities."""

    points: Array
    log_density: Array

    @property
    def flat(self) -> Array:
        """Every position, one in each row."""
        return self.points.reshape(-1, self.points.shape[-1])


class Ensembles:
    """One ensemble for each of `starts`, which are populations to pick walkers from.

    They share only their proposal mixture, which is fixed while they run and leaves the target
    unchanged. It lets every ensemble reach a mode that any of them has found.
    """

    def __init__(self, starts: Sequence[Array], walkers: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._positions = np.array(
            [rng.choice(s, walkers, replace=len(s) < walkers) for s in starts]
        )
        self._first = self._latest = np.concatenate(starts)
        self.mixture: Mixture

    def run(
        self, target: Target, steps: int, report: Callable[[float], None] = lambda done: None
    ) -> Draws:
        """Fit the mixture to the latest draws, then take `steps` steps from where walkers stand."""
        chains, walkers, size = self._positions.shape
        # Some of the starting points stay in, so that a mode once found can always be revisited.
        count = 1300 if size <= 4 else 2600
        sample = np.concatenate([self.recent(count), self._pick(self._first, count // 6)])
        if self._latest is not self._first:  # an earlier run has left its mixture
            sample = np.concatenate([sample, self._neglected(target, count // 30)])
        parts, prior = 12 if size <= 4 else 24, target.draw(self._rng, 200)
        self.mixture = Mixture(sample, target.period, parts, self._rng, prior)
        start = self._positions.reshape(-1, size)
        state = emcee.State(start, log_prob=target.log_density(start))
        if not np.isfinite(state.log_prob).any():
            raise InputError("no walker starts where the posterior is above zero; widen the priors")
        move = _Move(target, self.mixture, chains, self._rng)
        sampler = emcee.EnsembleSampler(
            len(start), size, target.log_density, moves=move, vectorize=True
        )
        thin = max(steps // _STORED, 1)
        kept = -(-steps // thin)
        run = sampler.sample(state, iterations=kept, thin_by=thin, skip_initial_state_check=True)
        for done, _ in enumerate(run, start=1):
            report(done / kept)
        points = sampler.get_chain().swapaxes(0, 1).reshape(chains, walkers, kept, size)
        self._positions = points[:, :, -1]
        self._latest = points[:, :, kept // 4 :].reshape(-1, size)
        return Draws(points, sampler.get_log_prob().T.reshape(chains, walkers, kept))

    def recent(self, count: int) -> Array:
        """At most `count` points of the latest run, at random."""
        return self._pick(self._latest, count)

    def _neglected(self, target: Target, count: int) -> Array:
        """The starting points that the mixture proposes least, for their density in `target`.

        A mode that was slight when the search ended may weigh more once the noise is known.
        """
        proposed = self.mixture.log_density(self._first)
        rare = np.argsort(proposed)[: 8 * count]
        shortfall = target.log_density(self._first[rare]) - proposed[rare]
        return self._first[rare[np.argsort(-shortfall)[:count]]]

    def _pick(self, points: Array, count: int) -> Array:
        return self._rng.choice(points, min(count, len(points)), replace=False)

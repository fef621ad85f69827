"""Independent emcee ensembles, run until they agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import emcee
import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.parallel import thread_map
from bayesrf.sampling.mixture import Mixture
from bayesrf.sampling.proposals import differential, independent
from bayesrf.sampling.target import Target

_STORED = 40  # positions kept of each walker in each block of steps
_BLOCK = 100  # steps between chances to show progress or be interrupted


class _Move(emcee.moves.Move):
    """A jump of every walker into the mixture, then a differential step of each half in turn.

    emcee's own red-blue moves accept walker by walker in Python, which would take longer than
    the likelihood.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.target: Target
        self.mixture: Mixture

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

        order = rng.permutation(len(points))
        offer(order, *independent(points[order], self.mixture, rng))
        halves = order[::2], order[1::2]
        for moving, resting in (halves, halves[::-1]):
            offer(moving, differential(points[moving], points[resting], self.target, rng), 0.0)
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
    """One emcee ensemble for each of `starts`, which are populations to pick walkers from.

    They share only their proposal mixture, which is fixed while they run and leaves the target
    unchanged. It lets every ensemble reach a mode that any of them has found.
    """

    def __init__(
        self, starts: Sequence[Array], walkers: int, rng: np.random.Generator, threads: int
    ) -> None:
        self._rng, self._threads = rng, threads
        self._moves = [_Move(child) for child in rng.spawn(len(starts))]
        self._positions = [s[rng.choice(len(s), walkers, replace=len(s) < walkers)] for s in starts]
        self._pool = np.concatenate(starts)
        self._first = self._pool
        self.mixture: Mixture

    def run(
        self, target: Target, steps: int, report: Callable[[int], None] = lambda steps: None
    ) -> Draws:
        """Fit the mixture to the latest draws, then take `steps` steps from where walkers stand."""
        size = self._pool.shape[1]
        # Some of the starting points stay in, so that a mode once found can always be revisited.
        sample = np.concatenate([self.pick(self._pool, 2600), self.pick(self._first, 400)])
        self.mixture = Mixture(sample, target.period, 12 if size <= 4 else 24, self._rng)
        thin = max(steps // _STORED, 1)
        samplers = []
        for move, start in zip(self._moves, self._positions, strict=True):
            move.target, move.mixture = target, self.mixture
            sampler = emcee.EnsembleSampler(
                len(start), size, target.log_density, moves=move, vectorize=True
            )
            state = emcee.State(start, log_prob=target.log_density(start))
            if not np.isfinite(state.log_prob).any():
                raise InputError("no walker starts where the posterior is above zero")
            samplers.append(
                (
                    sampler,
                    sampler.sample(
                        state, iterations=steps // thin, thin_by=thin, skip_initial_state_check=True
                    ),
                )
            )
        remaining = steps // thin
        while remaining:
            count = min(max(_BLOCK // thin, 1), remaining)
            thread_map(list, [islice(run, count) for _, run in samplers], self._threads)
            remaining -= count
            report(count * thin)
        draws = Draws(
            np.array([sampler.get_chain().swapaxes(0, 1) for sampler, _ in samplers]),
            np.array([sampler.get_log_prob().T for sampler, _ in samplers]),
        )
        self._positions = list(draws.points[:, :, -1])
        self._pool = draws.points[:, :, draws.points.shape[2] // 4 :].reshape(-1, size)
        return draws

    def pick(self, points: Array, count: int) -> Array:
        """At most `count` of `points`, at random."""
        return points[self._rng.permutation(len(points))[:count]]

"""Independent ensembles of walkers, stepped by emcee."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.sampling.mixture import Mixture
from bayesrf.sampling.moves.cycle import CycleMove
from bayesrf.sampling.moves.differential import DifferentialMove
from bayesrf.sampling.moves.jump import JumpMove
from bayesrf.sampling.moves.schedule import Schedule, checked_moves, describe_move
from bayesrf.sampling.target import Target, widest_gap_centre, wrap

_STORED = 40  # a run keeps between this many and twice as many positions of each walker
_DEFAULT = "bayesrf.CycleMove(bayesrf.JumpMove(), bayesrf.DifferentialMove())"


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

    A step is a jump and then a differential step. The ensembles share only the jump's mixture,
    which is fixed while they run and leaves the target unchanged. It lets every ensemble reach a
    mode that any of them has found.

    `moves`, as emcee takes them, replace that step. The mixture then serves the evidence alone.
    """

    def __init__(
        self, starts: Sequence[Array], walkers: int, rng: np.random.Generator, moves: Any = None
    ) -> None:
        self._rng = rng
        picked = [rng.choice(own, walkers, replace=len(own) < walkers) for own in starts]
        self._positions = np.array(picked)
        self._first = self._latest = np.concatenate(starts)
        self._schedules: list[Schedule] = []
        self.mixture: Mixture
        if moves is not None:
            schedule = checked_moves(moves, *self._positions.shape[1:])
            self._schedules = [deepcopy(schedule) for _ in starts]  # a move may have a memory
            # Resampling leaves copies, and some moves divide by the distance between two walkers.
            self._positions += rng.normal(0, 1e-6 * self._first.std(axis=0), self._positions.shape)

    @property
    def moves(self) -> dict[str, Any]:
        """What a step is, for summary.json: one move of the ``schedule``, picked by its weight."""
        if not self._schedules:
            return {"default": True, "schedule": [{"move": _DEFAULT, "weight": 1.0}]}
        named = [{"move": describe_move(m), "weight": weight} for m, weight in self._schedules[0]]
        return {"default": False, "schedule": named}

    def run(
        self, target: Target, steps: int, report: Callable[[float], None] = lambda done: None
    ) -> Draws:
        """Fit the mixture to the latest draws, then take `steps` steps from where walkers stand."""
        chains, walkers, size = self._positions.shape
        jump, thin = self._fit_jump(target), max(steps // _STORED, 1)
        self.mixture, kept = jump.mixture, -(-steps // thin)
        start = self._positions.reshape(-1, size)
        log_prob: Callable[[Array], Array] = target.log_density
        if self._schedules:
            start, log_prob = _one_turn(start, target)
        density = log_prob(start)
        if not np.isfinite(density).any():
            raise InputError("no walker starts where the posterior is above zero; widen the priors")
        # Our moves keep the ensembles apart within one sampler. Others need a sampler for each.
        step = CycleMove(jump, DifferentialMove(target.period, target.blocks, chains))
        schedules, samplers, runs = self._schedules or [[(step, 1.0)]], [], []
        members = np.split(np.arange(len(start)), len(schedules))
        for moves, own in zip(schedules, members, strict=True):
            sampler = emcee.EnsembleSampler(len(own), size, log_prob, moves=moves, vectorize=True)
            seeded = np.random.RandomState(self._rng.integers(2**32)).get_state()
            state = emcee.State(start[own], density[own], random_state=seeded)
            runs.append(
                sampler.sample(state, iterations=kept, thin_by=thin, skip_initial_state_check=True)
            )
            samplers.append(sampler)
        for done, _ in enumerate(zip(*runs, strict=True), start=1):
            report(done / kept)
        # R-hat halves the draws, and versions of ArviZ treat an odd one differently.
        odd = walkers * kept % 2 * (kept > 1)
        points = np.hstack([sampler.get_chain(discard=odd) for sampler in samplers])
        points = points.swapaxes(0, 1).reshape(chains, walkers, -1, size)
        density = np.hstack([sampler.get_log_prob(discard=odd) for sampler in samplers]).T
        self._positions = points[:, :, -1]
        self._latest = points[:, :, kept // 4 :].reshape(-1, size)
        return Draws(points, density.reshape(chains, walkers, -1))

    def fork(
        self, chains: int, walkers: int, rng: np.random.Generator, moves: Any = None
    ) -> "Ensembles":
        """Others that go on from the latest run and remember its modes. These stay as they are."""
        count, own, size = self._positions.shape
        pools = self._positions if walkers <= own else self._latest.reshape(count, -1, size)
        other = Ensembles([pools[n % count] for n in range(chains)], walkers, rng, moves)
        other._first, other._latest, other.mixture = self._first, self._latest, self.mixture
        return other

    def recent(self, count: int) -> Array:
        """At most `count` points of the latest run, at random."""
        return self._pick(self._latest, count)

    def _fit_jump(self, target: Target) -> JumpMove:
        count = 1300 if len(target.period) <= 4 else 2600
        # Some of the starting points stay in, so that a mode once found can always be revisited.
        sample = np.concatenate([self.recent(count), self._pick(self._first, count // 6)])
        if self._latest is not self._first:  # an earlier run has left its mixture
            sample = np.concatenate([sample, self._neglected(target, count // 30)])
        return JumpMove(sample, target.period, target.draw(self._rng, 200), self._rng)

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


def _one_turn(start: Array, target: Target) -> tuple[Array, Callable[[Array], Array]]:
    """`start` and the log density, with each periodic coordinate cut where the fewest points are.

    A move that knows no period would otherwise spread its walkers over ever more turns.
    """
    centre = widest_gap_centre(start, target.period)

    def log_prob(points: Array) -> Array:
        inside = (wrap(points, target.period, centre) == points).all(axis=1)
        return np.where(inside, target.log_density(points), -np.inf)

    return wrap(start, target.period, centre), log_prob

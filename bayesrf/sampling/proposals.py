"""Metropolis proposals for many points at once, shared by the tempered start and emcee."""

import numpy as np

from bayesrf._types import Array
from bayesrf.sampling.mixture import Mixture
from bayesrf.sampling.target import Target, wrap


def differential(points: Array, others: Array, target: Target, rng: np.random.Generator) -> Array:
    """A symmetric step along the difference of two `others` (ter Braak 2006).

    Both have axes (group, point, coordinate), and differences are taken within a group. Steps
    come in all sizes, since modes are far narrower than the gaps between them; a whole difference
    carries a point from one mode to another. Most steps change only some coordinates.
    """
    groups, count, size = points.shape
    group, choice = np.arange(groups)[:, None], others.shape[1]
    first = rng.integers(choice, size=(groups, count))
    second = (first + rng.integers(1, choice, size=(groups, count))) % choice
    difference = wrap(others[group, first] - others[group, second], target.period)
    kind, pick, scale = rng.random((3, groups, count))
    block = target.blocks[(pick * len(target.blocks)).astype(int)]
    single = (pick * size).astype(int)[..., None] == np.arange(size)
    changed = np.where(kind[..., None] < 0.5, block, single | (kind[..., None] > 0.8))
    return points + np.minimum(np.exp(0.8 - 4.3 * scale), 1.0)[..., None] * changed * difference


def independent(points: Array, mixture: Mixture, rng: np.random.Generator) -> tuple[Array, Array]:
    """Fresh points from `mixture`, and the log Hastings factor of moving to them."""
    fresh = mixture.draw(rng, len(points))
    return fresh, mixture.log_density(points) - mixture.log_density(fresh, drawn=True)

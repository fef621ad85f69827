"""Metropolis proposals for many points at once, shared by the tempered start and emcee."""

import numpy as np

from bayesrf._types import Array
from bayesrf.sampling.mixture import Mixture
from bayesrf.sampling.target import Target, wrap


def differential(points: Array, others: Array, target: Target, rng: np.random.Generator) -> Array:
    """A symmetric step along the difference of two `others` (ter Braak 2006).

    Steps come in all sizes, since modes are far narrower than the gaps between them; a whole
    difference carries a point from one mode to another. Most steps change only some coordinates.
    """
    count, size = points.shape
    first = rng.integers(len(others), size=count)
    second = (first + rng.integers(1, len(others), size=count)) % len(others)
    masks = np.vstack([target.blocks, np.eye(size, dtype=bool), np.ones((1, size), dtype=bool)])
    kind, pick, scale = rng.random((3, count))
    blocks = len(target.blocks)
    row = np.where(
        kind < 0.5, pick * blocks, np.where(kind < 0.8, blocks + pick * size, len(masks) - 1)
    )
    scale = np.minimum(np.exp(0.8 - 4.3 * scale), 1.0)
    return points + scale[:, None] * masks[row.astype(int)] * wrap(
        others[first] - others[second], target.period
    )


def independent(points: Array, mixture: Mixture, rng: np.random.Generator) -> tuple[Array, Array]:
    """Fresh points from `mixture`, and the log Hastings factor of moving to them."""
    fresh = mixture.draw(rng, len(points))
    return fresh, mixture.log_density(points) - mixture.log_density(fresh, drawn=True)

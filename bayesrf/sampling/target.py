"""What the samplers need to know about a density."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bayesrf._types import Array


@dataclass(eq=False)
class Target:
    """A posterior over points, which are the rows of arrays.

    Attributes
    ----------
    terms
        Points to their normalised log prior and their log likelihood.
    draw
        A generator and a count to that many points from the prior.
    period
        Of each coordinate that wraps around, and 0 for the others.
    blocks
        Rows of booleans: sets of coordinates worth changing together.
    failures
        The points at which the likelihood was NaN; they count as impossible.
    """

    terms: Callable[[Array], tuple[Array, Array]]
    draw: Callable[[np.random.Generator, int], Array]
    period: Array
    blocks: Array
    failures: list[Array] = field(default_factory=list)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """`terms`, with NaN recorded and replaced."""
        prior, likelihood = self.terms(points)
        if (failed := np.isnan(likelihood)).any():
            self.failures.extend(points[failed])
            likelihood = np.where(failed, -np.inf, likelihood)
        return prior, likelihood

    def log_density(self, points: Array) -> Array:
        """Log prior plus log likelihood. Never NaN, at which emcee would stop."""
        prior, likelihood = self.evaluate(points)
        return np.fmax(prior + likelihood, -np.inf)


def wrap(points: Array, period: Array, centre: Array | float = 0.0) -> Array:
    """`points` with each periodic coordinate within half a period of `centre`."""
    if not period.any():
        return points
    return points - period * np.rint((points - centre) / np.where(period > 0, period, np.inf))


def widest_gap_centre(points: Array, period: Array) -> Array:
    """A centre for `wrap` that puts each cut where the fewest points are."""
    centre = np.zeros(len(period))
    for axis in np.flatnonzero(period):
        counts = np.histogram(points[:, axis] % period[axis], 36, (0, period[axis]))[0]
        nearby = sum(np.roll(counts, shift) * 0.7 ** abs(shift) for shift in range(-17, 18))
        centre[axis] = (np.argmin(nearby) + 18.5) / 36 * period[axis]
    return centre

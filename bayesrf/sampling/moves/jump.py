"""Independent proposals from a mixture, which carry walkers between modes."""

from typing import Any

import emcee
import numpy as np
from numpy.typing import ArrayLike

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.sampling.mixture import Mixture
from bayesrf.sampling.moves.metropolis import MetropolisMove


class JumpMove(MetropolisMove):
    """An emcee move that offers every walker a fresh point from a mixture fitted to `draws`.

    This is the independence sampler (Tierney 1994), with a mixture of Student densities. The
    mixture stays fixed, so poor `draws` make the chain slow but do not change its target.

    Parameters
    ----------
    draws
        Rows of points that resemble the target, in the coordinates that the sampler moves in.
        Include every mode; a few hundred to a few thousand rows serve best.
    period
        For each coordinate, the period with which the log probability repeats, or 0 if it does not.
    prior
        Rows of draws of the prior. They give the mixture one broad part more.
    seed
        Of the fit alone. Proposals take their randomness from the sampler.
    """

    def __init__(
        self,
        draws: ArrayLike,
        period: ArrayLike = 0.0,
        prior: Array | None = None,
        seed: int | np.random.Generator = 0,
    ) -> None:
        points = np.asarray(draws, dtype=float)
        if points.ndim != 2 or len(points) < 2 or not np.isfinite(points).all():
            raise InputError(f"`draws` has shape {points.shape}: give rows of finite coordinates")
        self._size = size = points.shape[1]
        parts, rng = 12 if size <= 4 else 24, np.random.default_rng(seed)
        self.mixture = Mixture(points, np.broadcast_to(period, size), parts, rng, prior)

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        """One jump of every walker. Returns the state, and which walkers moved."""
        walkers, size = state.coords.shape
        if size != self._size:
            raise InputError(f"`draws` has {self._size} coordinates, and the sampler has {size}")
        proposal = self.mixture.propose(state.coords, np.random.default_rng(model.random))
        return state, self.offer(model, state, np.ones(walkers, dtype=bool), *proposal)

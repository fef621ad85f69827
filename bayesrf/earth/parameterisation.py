"""Named parameters under a prior, and the Earths that they stand for."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.priors import Prior, parse_prior
from bayesrf.earth.properties import property_of


class Coordinates:
    """A one-to-one map between vectors and the points that are sampled. This one only wraps.

    Attributes
    ----------
    period
        Of each coordinate that is a direction, and 0 for the others.
    """

    def __init__(self, model: "Parameterisation") -> None:
        self.period = np.array([property_of(name).period for name in model.free])
        self._angles = np.flatnonzero(self.period)
        priors = [model.priors[model.free[i]] for i in self._angles]
        self._cut = np.array([(p.low + p.high) / 2 for p in priors]) - self.period[self._angles] / 2

    def wrapped(self, vectors: Array) -> Array:
        """A copy with each direction in the turn that its prior is stated in."""
        vectors, angles = vectors.copy(), self._angles
        if len(angles):
            vectors[:, angles] = (vectors[:, angles] - self._cut) % self.period[angles] + self._cut
        return vectors

    def points(self, vectors: Array) -> Array:
        """The points of possible `vectors`."""
        return vectors.copy()

    def vectors(self, points: Array) -> tuple[Array, Array]:
        """The vectors of `points`, and log |d vector / d point|, which is NaN where none exists."""
        return self.wrapped(points), np.zeros(len(points))

    def blocks(self) -> Array:
        """Which coordinates are worth changing together, as rows of booleans."""
        return np.ones((1, len(self.period)), dtype=bool)


class Parameterisation(ABC):
    """What a `Posterior` samples: a subclass need only give `earth`.

    A *vector* holds the free parameters in the order of `free`; methods take one in each row.

    Parameters
    ----------
    name
        What results call it.
    priors
        Independent priors by name, in any form that `load_model` takes.
    """

    def __init__(self, name: str, priors: Mapping[str, object]) -> None:
        self.name = name
        self.priors = {
            n: p if isinstance(p, Prior) else parse_prior(n, p) for n, p in priors.items()
        }
        self.free = tuple(name for name, prior in self.priors.items() if not prior.fixed)

    @abstractmethod
    def earth(self, vectors: Array) -> Earth:
        """The batch of Earths that `vectors` stand for."""

    def log_prior(self, vectors: Array) -> Array:
        """Log density of the stated priors, before impossible Earths are taken out."""
        (low, high, location, spread, logarithmic), normaliser = self._table
        inside = ((vectors >= low) & (vectors <= high)).all(axis=1)
        offset, jacobian = vectors - location, 0.0
        if logarithmic.any():
            which = logarithmic > 0
            logs = np.log(np.maximum(vectors[:, which], 1e-300))
            offset[:, which], jacobian = logs - np.log(location[which]), logs.sum(axis=1)
        density = -0.5 * ((offset / spread) ** 2).sum(axis=1) - jacobian - normaliser
        return np.where(inside, density, -np.inf)

    def prior_transform(self, shares: Array) -> Array:
        """The vectors of points in the unit cube: uniform points give the stated priors."""
        vectors = np.empty(shares.shape)
        for column, name in enumerate(self.free):
            vectors[:, column] = self.priors[name].quantile(shares[:, column])
        return vectors

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """`count` vectors from the prior, all of them possible Earths."""
        kept = np.empty((0, len(self.free)))
        while len(kept) < count:
            shares = rng.random((int(1.2 * count / self.possible_share) + 8, len(self.free)))
            vectors = self.prior_transform(shares)
            kept = np.vstack([kept, vectors[self.earth(vectors).possible()]])
        return kept[:count]

    @cached_property
    def possible_share(self) -> float:
        """The share of the stated priors in which the Earth is possible."""
        return float(self._quadrature().possible().mean())

    def centre(self) -> Array:
        """The vector at the centres of the priors."""
        return np.array([self.priors[name].centre for name in self.free])

    def quantities(self, vectors: Array) -> dict[str, Array]:
        """What a result reports, by name: the free parameters, and whatever follows from them."""
        return dict(zip(self.free, vectors.T, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Its priors, for a result's ``model_definition``."""
        return {"priors": {n: p.low if p.fixed else p.text for n, p in self.priors.items()}}

    def coordinates(self) -> Coordinates:
        """Those in which it is sampled."""
        return Coordinates(self)

    @cached_property
    def layers(self) -> tuple[str, ...]:
        """The names of its Earths' layers, from the top down."""
        return self.earth(self.centre()[None]).layers

    @cached_property
    def interfaces(self) -> tuple[str, ...]:
        """The names of their bases."""
        return self.earth(self.centre()[None]).interfaces

    def may_dip(self, interface: str) -> bool:
        """Whether the prior lets `interface` leave the horizontal."""
        return self.tilting(interface)[1] > 0

    def tilting(self, interface: str) -> tuple[str, float]:
        """A label that interfaces share if they dip as one, and its steepest dip, degrees."""
        steepest = float(self._steepest[self.interfaces.index(interface)])
        return interface * (steepest > 0), steepest

    @property
    def is_flat(self) -> bool:
        """Whether every Earth of the family has horizontal interfaces."""
        return not any(self.may_dip(interface) for interface in self.interfaces)

    @cached_property
    def _steepest(self) -> Array:
        return self._quadrature().dip.max(axis=0)

    @cached_property
    def _table(self) -> tuple[Array, float]:
        free = [self.priors[name] for name in self.free]
        rows = np.array([(p.low, p.high, p.location, p.spread, p.logarithmic) for p in free])
        return rows.reshape(-1, 5).T, sum(prior.log_normaliser for prior in free)

    def _quadrature(self) -> Earth:
        # A fixed seed: these Earths belong to the model rather than to a run.
        shares = np.random.default_rng(0).random((10_000, len(self.free)))
        return self.earth(self.prior_transform(shares))

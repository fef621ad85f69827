"""Named parameters under a prior, and the Earths that they stand for."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.priors import (
    PERCENTILES,
    Prior,
    ScipyPrior,
    Student,
    Weighted,
    parse_prior,
    quantiles_text,
    student_shape,
)
from bayesrf.earth.properties import property_of

SEDIMENT_VS = 2.5  #: km/s: rock at the surface that is slower is sediment


class Coordinates:
    """A one-to-one map between vectors and the points that are sampled. This one only wraps.

    Attributes
    ----------
    period
        Of each coordinate that is a direction, and 0 for the others.
    """

    def __init__(self, model: "Parameterisation") -> None:
        self.period = np.array([model.priors[name].period for name in model.free])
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
        Independent priors by name, in any form that `load_model` takes. A name that ends in a
        property, as ``moho.depth`` does, has its unit, range and period. Any other is a nuisance
        parameter, which `earth` can pass on to the likelihood in `Earth.extra`.

    Examples
    --------
    >>> class Poisson(Parameterisation):
    ...     def earth(self, vectors):
    ...         depth, vp, scale = vectors.T
    ...         vp = np.column_stack([vp, np.full_like(vp, 8.1)])
    ...         return Earth(depth[:, None], vp, vp / 3**0.5, extra={"scale": scale})
    >>> priors = {"depth": "uniform(20, 50)", "vp": "normal(6.4, 0.2)", "scale": "lognormal(1, 2)"}
    >>> Poisson("poisson-solid", priors).free
    ('depth', 'vp', 'scale')
    """

    added_layers = 0  #: see `Model`

    def __init__(self, name: str, priors: Mapping[str, object]) -> None:
        self.name = name
        self.priors = {name: parse_prior(name, spec) for name, spec in priors.items()}
        self.free = tuple(name for name, prior in self.priors.items() if not prior.fixed)

    @abstractmethod
    def earth(self, vectors: Array) -> Earth:
        """The batch of Earths that `vectors` stand for."""

    def log_prior(self, vectors: Array) -> Array:
        """Log density of the stated priors, before impossible Earths are taken out."""
        (low, high, location, spread, logarithmic, heavy), normaliser, others = self._table
        inside = ((vectors >= low) & (vectors <= high)).all(axis=1)
        offset, jacobian = vectors - location, 0.0
        if logarithmic.any():
            which = logarithmic > 0
            logs = np.log(np.maximum(vectors[:, which], 1e-300))
            offset[:, which], jacobian = logs - np.log(location[which]), logs.sum(axis=1)
        squares = (offset / spread) ** 2
        shapes = np.where(heavy, student_shape(squares), -0.5 * squares)
        density = shapes.sum(axis=1) - jacobian - normaliser
        for column in others:
            density += self.priors[self.free[column]].log_density(vectors[:, column])
        return np.where(inside, density, -np.inf)

    def prior(self, name: str) -> Prior:
        """The prior of `name` as stated, or else the one that the stated priors imply for it."""
        if name in self.priors:
            return self.priors[name]
        earths, kind = self._quadrature(), property_of(name)
        values = np.quantile(earths[name][earths.possible()], PERCENTILES).clip(kind.low, kind.high)
        if np.ptp(values) <= 1e-6 * abs(values[0]):
            return parse_prior(name, values[0])
        return replace(parse_prior(name, quantiles_text(values)), text="what the others imply")

    def prior_transform(self, shares: Array) -> Array:
        """The vectors of points in the unit cube: uniform points give the stated priors."""
        vectors = np.empty(shares.shape)
        for column, name in enumerate(self.free):
            vectors[:, column] = self.priors[name].quantile(shares[:, column])
        return vectors

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """`count` vectors from the prior, all of them possible Earths."""
        if not self.possible_share:
            raise InputError(
                f"no Earth of '{self.name}' is possible; check its priors and its Earths"
            )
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

    @property
    def is_axisymmetric(self) -> bool:
        """Whether every Earth of the family looks the same from every back-azimuth."""
        return self.is_flat and self.is_isotropic

    @cached_property
    def is_isotropic(self) -> bool:
        """Whether no layer of any Earth of the family has any anisotropy."""
        return self.earth(self.centre()[None]).fabric is None or self._quadrature().is_isotropic

    @cached_property
    def has_water(self) -> bool:
        """Whether its station lies under the sea."""
        return self.earth(self.centre()[None]).water is not None

    def is_added(self, name: str) -> bool:
        """Whether that parameter or interface belongs to one of the `added_layers`."""
        count = self.added_layers
        return name.partition(".")[0] in (*self.layers[:count], *self.interfaces[:count])

    @cached_property
    def sediment_layers(self) -> int:
        """How many layers at the top are sediment, at the centre of the priors; never the last."""
        vs = self.earth(self.centre()[None]).vs[0, :-2]
        return int(np.cumprod(vs < SEDIMENT_VS).sum())

    @cached_property
    def _steepest(self) -> Array:
        return self._quadrature().dip.max(axis=0)

    @cached_property
    def _table(self) -> tuple[Array, float, list[int]]:
        """The package's own forms as columns, to be evaluated at once, and where SciPy's are."""
        free = [self.priors[name] for name in self.free]
        free = [prior.weight if isinstance(prior, Weighted) else prior for prior in free]
        others = [column for column, prior in enumerate(free) if isinstance(prior, ScipyPrior)]
        rows = np.array(
            [
                (p.low, p.high, p.location, p.spread, p.logarithmic, isinstance(p, Student))
                for p in free
            ]
        ).reshape(-1, 6)
        rows[others, 3] = np.inf
        return rows.T, sum(p.log_normaliser for n, p in enumerate(free) if n not in others), others

    def _quadrature(self) -> Earth:
        # A fixed seed: these Earths belong to the model rather than to a run.
        shares = np.random.default_rng(0).random((10_000, len(self.free)))
        earths = self.earth(self.prior_transform(shares))
        earths.check_shapes()
        return earths

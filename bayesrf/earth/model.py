"""A family of layered Earths: named parameters, each fixed or under a prior."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrf._errors import InputError, suggest
from bayesrf._table import Table, notebook_html, plain_table
from bayesrf._types import Array
from bayesrf.earth.coordinates import Delays
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Coordinates, Parameterisation
from bayesrf.earth.priors import Prior, parse_prior, unit_of
from bayesrf.earth.rock import density_from_vp

LAYER_KEYS = ("vp", "vpvs", "thickness", "density")
INTERFACE_KEYS = ("depth", "dip", "dip_direction")
_ANGLES = ("dip", "dip_direction")


class Model(Parameterisation):
    """Layers, the interfaces at their bases, and a prior for every parameter.

    Parameters
    ----------
    name
        What results call the model.
    layers, interfaces
        Names from the top down. The last layer is the half-space and has no base.
    priors
        By parameter name. Depths and thicknesses together place each interface exactly once.
    parallel
        For an interface, the one whose dip and dip direction it takes unless it has its own.

    A *vector* holds the free parameters in the order of `free`; methods take one in each row.
    """

    def __init__(
        self,
        name: str,
        layers: Sequence[str],
        interfaces: Sequence[str],
        priors: Mapping[str, Prior],
        parallel: Mapping[str, str] | None = None,
    ) -> None:
        self.layers, self.interfaces = tuple(layers), tuple(interfaces)
        self.parallel = dict(parallel or {})
        given = dict(priors)
        for interface in self.interfaces:
            dip = given.get(f"{interface}.dip")
            direction = f"{interface}.dip_direction"
            if dip and dip.high > 0 and interface not in self.parallel:
                given.setdefault(direction, parse_prior(direction, "uniform(0, 360)"))
        super().__init__(name, {key: given[key] for key in self.parameter_names() if key in given})
        self._lay_out()
        self._check_possible()

    def parameter_names(self) -> list[str]:
        """Every name that may carry a prior, from the top down."""
        names = []
        for layer, interface in zip(self.layers, self.interfaces, strict=False):
            names += [f"{layer}.{key}" for key in LAYER_KEYS]
            names += [f"{interface}.{key}" for key in INTERFACE_KEYS]
        return names + [f"{self.layers[-1]}.{key}" for key in LAYER_KEYS if key != "thickness"]

    def source(self, interface: str, angle: str) -> str | None:
        """The parameter that sets the ``dip`` or ``dip_direction`` of `interface`, if any."""
        names = (f"{owner}.{angle}" for owner in (interface, self.parallel.get(interface)))
        return next((name for name in names if name in self.priors), None)

    def tilting(self, interface: str) -> tuple[str, float]:
        """The parameter that tilts `interface`, if any does, and its steepest dip, degrees."""
        source = self.source(interface, "dip") or ""
        steepest = self.priors[source].extent()[1] if source else 0.0
        return source * (steepest > 0), steepest

    def coordinates(self) -> Coordinates:
        """Those in which it is sampled."""
        return Delays(self)

    def with_priors(self, specs: Mapping[str, object]) -> "Model":
        """A copy in which `specs` replace what this model says.

        A new depth or thickness takes the place of the one that it would contradict: a depth
        rather than a thickness, and the deeper of two depths.
        """
        known = {name.lower(): name for name in self.parameter_names()}
        new = {}
        for typed, spec in specs.items():
            name = known.get(str(typed).strip().lower())
            if name is None:
                raise InputError(
                    f"model '{self.name}' has no parameter {str(typed)!r}; "
                    + suggest(str(typed), known.values())
                )
            new[name] = spec if isinstance(spec, Prior) else parse_prior(name, spec)
        places = self._places()
        rows = [places[name] for name in new if name in places]
        priors = {**self.priors, **new}
        for name in sorted(self.geometry, key=lambda name: name.endswith(".depth")):
            if name in new:
                continue
            if np.linalg.matrix_rank(np.array([*rows, places[name]])) > len(rows):
                rows.append(places[name])
            else:
                del priors[name]
        return Model(self.name, self.layers, self.interfaces, priors, self.parallel)

    def with_shared_priors(self, specs: Mapping[str, object]) -> "Model":
        """`with_priors`, for `specs` that are meant for several models: those that concern this."""
        # A prior on a dip is meant for the models that have one: it must not tilt the others.
        own = [name for name in self.parameter_names() if ".dip" not in name or name in self.priors]
        return self.with_priors({n: s for n, s in specs.items() if str(n).strip().lower() in own})

    def earth(self, vectors: Array) -> Earth:
        """The batch of Earths that `vectors` stand for."""
        values = self._values(vectors)
        vp = values[:, self._columns["vp"]]
        density = values[:, self._columns["density"]]
        return Earth(
            values[:, self._columns["geometry"]] @ self.to_thickness,
            vp,
            vp / values[:, self._columns["vpvs"]],
            np.where(density == 0, density_from_vp(vp), density),
            values[:, self._columns["dip"]],
            values[:, self._columns["dip_direction"]],
            self.layers,
            self.interfaces,
        )

    def stated(self, vectors: Array, key: str) -> Array:
        """The ``vp`` or ``vpvs`` of every layer, (vectors, layers)."""
        return self._values(vectors)[:, self._columns[key]]

    def centre(self) -> Array:
        """The vector at the centres of the priors, or the possible one nearest to it."""
        centre = super().centre()
        if self.earth(centre[None]).possible()[0]:
            return centre
        vectors = self.draw(np.random.default_rng(0), 500)
        middle = centre.copy()
        places = [i for i, name in enumerate(self.free) if name in self.geometry]
        middle[places] = vectors[:, places].mean(axis=0)  # possible, as the set is convex
        return middle

    def quantities(self, vectors: Array) -> dict[str, Array]:
        """Every parameter and derived quantity, free or not, by name and from the top down."""
        values = self.earth(vectors).named()
        values = {n: v for n, v in values.items() if not n.endswith((".density", *_ANGLES))}
        values.update(zip(self.free, vectors.T, strict=True))
        values.update((n, np.full(len(vectors), p.low)) for n, p in self.priors.items() if p.fixed)
        owners = [name.partition(".")[0] for name in self.parameter_names()]
        return dict(sorted(values.items(), key=lambda item: owners.index(item[0].split(".")[0])))

    def table(self) -> Table:
        """Each parameter with its unit, and its prior or value."""
        rows = []
        for name in self.parameter_names():
            owner, _, key = name.partition(".")
            if prior := self.priors.get(name):
                rows.append([name, unit_of(name), f"{prior.low:g}" if prior.fixed else prior.text])
            elif key in _ANGLES and (source := self.source(owner, key)):
                rows.append([name, unit_of(name), f"as {source}"])
        return plain_table(("parameter", "unit", "prior or value"), rows)

    def __repr__(self) -> str:
        return f"<model '{self.name}': {' over '.join(self.layers)}; {len(self.free)} free>"

    def _repr_html_(self) -> str:
        return notebook_html(repr(self)[1:-1], [self.table()])

    def to_dict(self) -> dict[str, Any]:
        """The model as the tables of a model file."""
        tables: dict[str, Any] = {"layers": list(self.layers), "interfaces": list(self.interfaces)}
        for name, prior in self.priors.items():
            owner, key = name.split(".")
            tables.setdefault(owner, {})[key] = prior.low if prior.fixed else prior.text
        for interface, other in self.parallel.items():
            tables.setdefault(interface, {})["parallel_to"] = other
        return tables

    def _values(self, vectors: Array) -> Array:
        values = np.empty((len(vectors), len(self._constants)))
        values[:] = self._constants
        values[:, self._free_columns] = vectors
        return values

    def _places(self) -> dict[str, Array]:
        """Each depth and thickness as a sum of thicknesses."""
        count = len(self.interfaces)
        names = [f"{n}.thickness" for n in self.layers[:-1]] + [
            f"{n}.depth" for n in self.interfaces
        ]
        return dict(zip(names, np.vstack([np.eye(count), np.tri(count)]), strict=True))

    def _lay_out(self) -> None:
        for name in (f"{layer}.{key}" for layer in self.layers for key in ("vp", "vpvs")):
            if name not in self.priors:
                raise InputError(f"{name} is missing; give it a number or a prior")
        places = self._places()
        self.geometry = tuple(name for name in self.priors if name in places)
        matrix = np.array([places[name] for name in self.geometry])
        for count, name in enumerate(self.geometry, start=1):
            if np.linalg.matrix_rank(matrix[:count]) < count:
                raise InputError(f"{name} follows from other depths and thicknesses; remove one")
        for layer, interface in zip(self.layers, self.interfaces, strict=False):
            rows = np.array([*matrix, places[f"{interface}.depth"]])
            if np.linalg.matrix_rank(rows) > len(matrix):
                raise InputError(f"{interface}.depth is missing; give it or {layer}.thickness")
        self.to_thickness = np.rint(np.linalg.inv(matrix).T)
        names: list[str | None] = [*self.priors, None]  # the last column stands for "not given"
        self._constants = np.array([*(prior.low for prior in self.priors.values()), 0.0])
        self._free_columns = np.array([names.index(name) for name in self.free], dtype=int)
        wanted: dict[str, Sequence[str | None]] = {"geometry": self.geometry}
        wanted |= {k: [f"{layer}.{k}" for layer in self.layers] for k in ("vp", "vpvs", "density")}
        wanted |= {k: [self.source(i, k) for i in self.interfaces] for k in _ANGLES}
        self._columns = {
            key: np.array([names.index(name) if name in names else -1 for name in group])
            for key, group in wanted.items()
        }

    def _check_possible(self) -> None:
        if self.possible_share < 0.002:
            worst = int(np.argmin((self._quadrature().thickness > 0).mean(axis=0)))
            stated = ", ".join(f"{name} = {self.priors[name].text}" for name in self.geometry)
            raise InputError(
                f"{self.layers[worst]}.thickness is hardly ever positive with {stated}; "
                "each interface must lie below the one before it"
            )

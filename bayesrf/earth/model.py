"""A family of layered Earths: named parameters, each fixed or under a prior."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrf._errors import InputError, suggest
from bayesrf._table import Table, notebook_html, plain_table
from bayesrf._types import Array
from bayesrf.earth.coordinates import Delays
from bayesrf.earth.layers import Earth
from bayesrf.earth.layout import VELOCITY_KEYS, Layout
from bayesrf.earth.parameterisation import Coordinates, Parameterisation
from bayesrf.earth.priors import Prior, parse_prior, unit_of
from bayesrf.earth.properties import ANGLES, FABRIC, INTERFACE_KEYS, LAYER_KEYS, WATER, key_of

# Of parameters that together contradict a new one, the highest gives way.
_GIVES_WAY = {"depth": 1, "vp": 1, "vs": 2}
_ANY_SEA = 3.0  # km: a range of water depths that is wider says nothing
SEA_FLOOR = "seafloor"  #: what a model file calls the base of the water


class Model(Parameterisation):
    """Layers, the interfaces at their bases, and a prior for every parameter.

    `load_model` makes one from a name, a file or a dict.
    A *vector* holds the free parameters in the order of `free`; methods take one in each row.

    Parameters
    ----------
    name
        What results call the model.
    layers, interfaces
        Names from the top down. The last layer is the half-space and has no base.
    priors
        By parameter name. Depths and thicknesses together place each interface exactly once,
        and each layer has two of ``vp``, ``vs`` and ``vpvs``. A ``water.thickness`` lays a sea
        on the station, which is none of the `layers`.
    parallel
        For an interface, the one whose dip and dip direction it takes unless it has its own.
    added_layers
        How many layers at the top only allow for a basin's delay, as those that `invert` adds.
        Their own phases are not fitted.
    overridden
        The names that `with_priors` has set, each with the model's own prior if it had one.
    """

    def __init__(
        self,
        name: str,
        layers: Sequence[str],
        interfaces: Sequence[str],
        priors: Mapping[str, object],
        parallel: Mapping[str, str] | None = None,
        *,
        added_layers: int = 0,
        overridden: Mapping[str, Prior | None] | None = None,
    ) -> None:
        self.layers, self.interfaces = tuple(layers), tuple(interfaces)
        self.parallel, self.added_layers = dict(parallel or {}), added_layers
        given = {key: parse_prior(key, spec) for key, spec in priors.items()}
        for interface in self.interfaces:
            dip = given.get(f"{interface}.dip")
            direction = f"{interface}.dip_direction"
            if dip and dip.high > 0 and interface not in self.parallel:
                given.setdefault(direction, parse_prior(direction, "uniform(0, 360)"))
        for layer in self.layers:
            _orient_fabric(layer, given)
        if "water" not in self.layers:
            _drop_if_absent(given, *WATER)
        super().__init__(name, {key: given[key] for key in self.parameter_names() if key in given})
        self.overridden = {n: own for n, own in (overridden or {}).items() if n in self.priors}
        fixed = {name: prior.low if prior.fixed else None for name, prior in self.priors.items()}
        self.layout = Layout(self.layers, self.interfaces, self.parallel, fixed)
        self.geometry = self.layout.geometry
        self._layouts: dict[tuple[str, ...], Layout] = {}
        self._check_possible()

    def parameter_names(self) -> list[str]:
        """Every name that may carry a prior, from the top down."""
        names = [] if "water" in self.layers else list(WATER)
        for layer, interface in zip(self.layers, self.interfaces, strict=False):
            names += [f"{layer}.{key}" for key in LAYER_KEYS]
            names += [f"{interface}.{key}" for key in INTERFACE_KEYS]
        return names + [f"{self.layers[-1]}.{key}" for key in LAYER_KEYS if key != "thickness"]

    def source(self, interface: str, angle: str) -> str | None:
        """The parameter that sets the ``dip`` or ``dip_direction`` of `interface`, if any."""
        return self.layout.source(interface, angle)

    def velocity_names(self, layer: str) -> tuple[str, str]:
        """The parameter that scales the velocities of `layer`, and the one that sets their ratio.

        Receiver functions measure the second for a given value of the first.
        """
        vp, vpvs, vs = (f"{layer}.{key}" for key in VELOCITY_KEYS)
        if vpvs in self.priors:
            return vp if vp in self.priors else vs, vpvs
        return (vs, vp) if vp in self.free and vs not in self.free else (vp, vs)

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
        rather than a thickness, and the deeper of two depths. A new ``vs`` takes the place of
        ``vp`` and the reverse, so that ``vpvs`` stays; a new ``vpvs`` takes that of ``vs``.
        """
        if not isinstance(specs, Mapping):
            raise InputError("give `priors` as a dict, such as {'crust.vp': 6.3}")
        known = self.parameter_names()
        new = {self._known(typed, known): spec for typed, spec in specs.items()}
        old = sorted(self.priors, key=lambda name: _GIVES_WAY.get(key_of(name), 0))
        kept = {n: self.priors.get(n) for n in self.layout.independent([*new, *old])}
        return self._under(kept | new, {name: self.priors.get(name) for name in new})

    def at_elevation(self, elevation: float | None, error: float = 0.015) -> "Model":
        """With the water as deep as a station at `elevation` (km) lies, if it had only a range.

        `error` is a share: the echo comes from a patch of the sea floor, and sound's speed varies.
        An elevation that contradicts the water is refused.
        """
        if not (self.has_water and elevation):
            return self
        prior = self.priors[name := "water.thickness"]
        low, high = prior.extent()
        is_open = prior.spread == np.inf and high - low > _ANY_SEA and name not in self.overridden
        if is_open and elevation < 0:
            spread = 0.01 - error * elevation
            return self.with_priors({name: f"normal({-elevation:.4g}, {spread:.3g})"})
        # Above sea level, water that is stated is a lake.
        if is_open or (elevation < 0 and not 0.9 * low - 0.05 < -elevation < 1.1 * high + 0.05):
            raise InputError(
                f"the station's elevation is {1000 * elevation:.0f} m, but {name} is {prior.text} "
                "km; give the right `elevation`, which is negative at sea, or the water's thickness"
            )
        return self

    def isotropic(self) -> "Model":
        """The same without any anisotropy."""
        kept = {name: prior for name, prior in self.priors.items() if key_of(name) not in FABRIC}
        return self if len(kept) == len(self.priors) else self._under(kept)

    def with_flat_priors(self) -> "Model":
        """With ``uniform(...)`` alone for each prior such as ``student(...) * uniform(...)``."""
        flat = {name: p if self.is_added(name) else p.flat for name, p in self.priors.items()}
        if all(flat[name] is prior for name, prior in self.priors.items()):
            return self
        return self._under(flat)

    def with_shared_priors(self, specs: Mapping[str, object]) -> "Model":
        """`with_priors`, for `specs` that are meant for several models: those that concern this."""
        # A prior on a dip is meant for the models that have one: it must not tilt the others.
        own = [n for n in self.parameter_names() if key_of(n) not in (*ANGLES, *FABRIC)]
        own += self.priors
        return self.with_priors({n: s for n, s in specs.items() if str(n).strip().lower() in own})

    def earth(self, values: Mapping[str, ArrayLike] | ArrayLike) -> Earth:
        """The Earth, or the batch of Earths, that has those values.

        Parameters
        ----------
        values
            By name, in km, km/s, g/cm³ and degrees. Numbers give one Earth. Arrays are broadcast
            together and give a batch, in the order of `numpy.ravel`. Every free parameter is
            needed, unless it follows from the others that are given, as ``crust.vpvs`` does from
            ``crust.vp`` and ``crust.vs``. A fixed one may be changed, and priors set no limits.

            Or one vector, or rows of them for a batch, in the order of `free`.

        Examples
        --------
        >>> model = bayesrf.load_model("crust")
        >>> model.earth({"moho.depth": [30, 40], "crust.vp": 6.3, "crust.vpvs": 1.75})["crust.vs"]
        array([3.6, 3.6])
        """
        if isinstance(values, Mapping):
            return self._from_names(values)
        vectors = np.asarray(values)
        if vectors.ndim not in (1, 2) or vectors.shape[-1] != len(self.free):
            raise InputError(
                f"values of shape {vectors.shape}: give a dict, or rows of {', '.join(self.free)}"
            )
        if vectors.ndim == 1:
            return self.earth(vectors[None]).take(0)
        return self.layout.earth(vectors)

    def centre(self) -> Array:
        """The vector at the centres of the flat priors, or the possible one nearest to it."""
        centre = super().centre()
        if self.earth(centre[None]).possible()[0]:
            return centre
        vectors = self.with_flat_priors().draw(np.random.default_rng(0), 500)
        middle = centre.copy()
        places = [i for i, name in enumerate(self.free) if name in self.geometry]
        middle[places] = vectors[:, places].mean(axis=0)  # possible, as the set is convex
        return middle if self.earth(middle).possible() else vectors.mean(axis=0)

    def quantities(self, vectors: Array) -> dict[str, Array]:
        """Every parameter and derived quantity, free or not, by name and from the top down."""
        values = self.earth(vectors).named()
        hidden = "density", "anisotropy", "trend", "plunge", *ANGLES
        values = {n: v for n, v in values.items() if key_of(n) not in hidden}
        for layer in (own for own in self.layers if f"{own}.anisotropy" not in self.priors):
            for key in ("fast_direction", "split_time"):
                values.pop(f"{layer}.{key}", None)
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
            elif key in ANGLES and (source := self.source(owner, key)):
                rows.append([name, unit_of(name), f"as {source}"])
        return plain_table(("parameter", "unit", "prior or value"), rows)

    def __repr__(self) -> str:
        return f"<model '{self.name}': {' over '.join(self.layers)}; {len(self.free)} free>"

    def _repr_html_(self) -> str:
        return notebook_html(repr(self)[1:-1], [self.table()])

    def to_dict(self) -> dict[str, Any]:
        """The model as the tables of a model file."""
        tables: dict[str, Any] = {"layers": list(self.layers), "interfaces": list(self.interfaces)}
        if "water" not in self.layers and "water.thickness" in self.priors:
            tables = {
                "layers": ["water", *self.layers],
                "interfaces": [SEA_FLOOR, *self.interfaces],
            }
            tables["water"] = {"vs": 0}
        for name, prior in self.priors.items():
            owner, key = name.split(".")
            tables.setdefault(owner, {})[key] = prior.spec
        for interface, other in self.parallel.items():
            tables.setdefault(interface, {})["parallel_to"] = other
        return tables

    def _under(
        self, priors: Mapping[str, object], before: Mapping[str, Prior | None] | None = None
    ) -> "Model":
        parts = self.name, self.layers, self.interfaces, priors, self.parallel
        overridden = {**(before or {}), **self.overridden}
        return Model(*parts, added_layers=self.added_layers, overridden=overridden)

    def _known(self, typed: object, known: Sequence[str]) -> str:
        word = str(typed).strip().lower()
        if name := next((name for name in known if name.lower() == word), None):
            return name
        raise InputError(f"model '{self.name}' has no parameter {typed!r}; {suggest(word, known)}")

    def _from_names(self, values: Mapping[str, ArrayLike]) -> Earth:
        if (given := tuple(values)) not in self._layouts:
            self._layouts[given] = self._layout_of(given)
        layout = self._layouts[given]
        try:
            arrays = np.broadcast_arrays(*(np.asarray(values[n], dtype=float) for n in given))
        except (TypeError, ValueError) as error:
            raise InputError(f"give numbers, or arrays that broadcast together: {error}") from None
        shape = arrays[0].shape if arrays else ()
        columns = {name: array.ravel() for name, array in zip(given, arrays, strict=True)}
        # A batch may hold impossible Earths, but in a single one a wrong unit is likelier.
        for name in () if shape else layout.free:
            parse_prior(name, columns[name][0])
        rows = [columns[name] for name in layout.free]
        earth = layout.earth(np.reshape(rows, (len(rows), math.prod(shape))).T)
        for name in (name for name in given if name not in layout.free):
            if not np.allclose(earth[name], columns[name], equal_nan=True):
                raise InputError(f"{name} contradicts the values that it follows from; remove it")
        return earth if shape else earth.take(0)

    def _layout_of(self, given: tuple[str, ...]) -> Layout:
        """What defines the Earth: the names that are `given`, then fixed parameters."""
        known, every = self.parameter_names(), self.earth(self.centre()).named()
        for name in (name for name in given if name not in (*every, *known)):
            raise InputError(f"model '{self.name}' has no {name!r}; {suggest(str(name), every)}")
        rest = sorted(self.priors, key=lambda n: (n in self.free, _GIVES_WAY.get(key_of(n), 0)))
        stated = sorted((n for n in given if n in known), key=lambda n: n not in self.priors)
        names = self.layout.independent([*stated, *rest])
        fixed = {name: None if name in given else self.priors[name].low for name in names}
        layout = Layout(self.layers, self.interfaces, self.parallel, fixed)
        missing = [name for name in names if name in self.free and name not in given]
        missing += [
            f"{interface}.dip_direction"
            for interface in self.interfaces
            if f"{interface}.dip" in given and not layout.source(interface, "dip_direction")
        ]
        if missing:
            raise InputError(f"model '{self.name}' also needs a value for {', '.join(missing)}")
        return layout

    def _check_possible(self) -> None:
        if self.possible_share >= 0.002:
            return
        earths = self._quadrature()
        thick, solid = (earths.thickness > 0).mean(axis=0), (earths.vs < earths.vp).mean(axis=0)
        if solid.min() < thick.min():
            layer = self.layers[solid.argmin()]
            raise InputError(f"{layer}.vs is hardly ever less than {layer}.vp; check both priors")
        stated = ", ".join(f"{name} = {self.priors[name].text}" for name in self.geometry)
        raise InputError(
            f"{self.layers[thick.argmin()]}.thickness is hardly ever positive with {stated}; "
            "each interface must lie below the one before it"
        )


def _orient_fabric(layer: str, priors: dict[str, Prior]) -> None:
    """Give an anisotropic layer an axis if it has none."""
    strength, fast, trend, plunge = (f"{layer}.{key}" for key in FABRIC)
    if _drop_if_absent(priors, strength, fast, trend, plunge):
        return
    if not _is_zero(priors, plunge):
        if fast in priors and not priors.pop(fast).is_circular:
            raise InputError(
                f"{fast} does not say which way the axis plunges; give {trend} in its place"
            )
        priors.setdefault(trend, parse_prior(trend, "uniform(0, 360)"))
    elif trend not in priors:
        priors.setdefault(fast, parse_prior(fast, "uniform(0, 180)"))


def _drop_if_absent(priors: dict[str, Prior], size: str, *others: str) -> bool:
    """Whether `size` is 0. The `others`, which describe the same thing, are then not left free."""
    if absent := _is_zero(priors, size):
        for name in [name for name in others if name in priors and not priors[name].fixed]:
            if size not in priors:
                raise InputError(f"{name} needs {size}; give that too")
            del priors[name]
    return absent


def _is_zero(priors: dict[str, Prior], name: str) -> bool:
    return name not in priors or priors[name].low == priors[name].high == 0

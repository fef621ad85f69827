"""What neighbours have in common, in coordinates in which a station's peaks are nearly Gaussian.

Receiver functions fix times, so all stations are compared at one Vp. Depths, thicknesses and
Vp/Vs − 1 enter as logarithms: a Ps delay is nearly their product, and its ridge is then straight.
A dip and its direction enter as the gradient of the logarithm of depth, per km north and east.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from bayesrf._types import Array
from bayesrf.earth.layers import PS_SLOWNESS, Earth
from bayesrf.earth.model import Model
from bayesrf.earth.properties import ANGLES, FABRIC, WATER, key_of
from bayesrf.sampling.field.sites import Site, fit_site

SLOPES = "north", "east"
_PRIOR_DRAWS = 4000
_LATE, _LEANING = 4.5, 1.0  # s, and the power of the delay beyond that: as measured on noise


class Shared:
    """The quantities of `model` that a network shares, at the `reference` Vp (km/s, by name).

    Attributes
    ----------
    names
        Of the coordinates: free parameters, and ``<interface>.north`` and ``.east`` for a dip.
    speeds
        The Vp at which they are taken, by name.
    """

    def __init__(self, model: Model, reference: Mapping[str, float]) -> None:
        self.model = model
        scales = [model.velocity_names(layer)[0] for layer in model.layers]
        own = [name for name in scales if key_of(name) == "vp" and not model.is_added(name)]
        self.speeds = {name: reference.get(name, model.priors[name].centre) for name in own}
        free = [name for name in model.free if name not in scales and not model.is_added(name)]
        free = [name for name in free if key_of(name) not in FABRIC and name not in WATER]
        self._tilted = [
            name for name in model.interfaces if all(f"{name}.{key}" in free for key in ANGLES)
        ]
        self._plain = [
            name
            for name in free
            if key_of(name) != "dip_direction" and name.removesuffix(".dip") not in self._tilted
        ]
        self.names = (*self._plain, *(f"{n}.{side}" for n in self._tilted for side in SLOPES))

    def points(self, vectors: Array) -> Array:
        """The coordinates of rows of the model's parameters."""
        values = at_speeds(self.model.earth(vectors), self.speeds).named()
        columns = [_coordinate(name, values[name]) for name in self._plain]
        for name in self._tilted:
            slope = np.tan(np.radians(values[f"{name}.dip"])) / values[f"{name}.depth"]
            direction = np.radians(values[f"{name}.dip_direction"])
            columns += [slope * np.cos(direction), slope * np.sin(direction)]
        return np.column_stack(columns)

    def prior_points(self) -> Array:
        """Those of draws of the prior, from a fixed seed."""
        return self.points(self.model.draw(np.random.default_rng(0), _PRIOR_DRAWS))

    def site(self, vectors: Array, rng: np.random.Generator, stacked: bool = True) -> Site:
        """The station's likelihood of the coordinates, from draws of its posterior.

        Each draw is weighed by the prior that it was sampled under, at its own Vp. If the
        traces were `stacked`, their `leaning` is taken out too.
        """
        model, logs = self.model, np.zeros(len(vectors))
        if stacked and len(model.interfaces) == 1 + model.added_layers:
            logs += leaning(model.earth(vectors).ps_delays()[:, -1])
        values = dict(zip(model.free, vectors.T, strict=True))
        for name in self._plain:
            stretch = _coordinate(name, values[name]) * (key_of(name) != "dip")
            logs += model.priors[name].log_density(values[name]) + stretch
        for name in self._tilted:
            logs += sum(
                model.priors[n].log_density(values[n]) for n in (f"{name}.{k}" for k in ANGLES)
            )
            dip, depth = np.radians(values[f"{name}.dip"]), model.earth(vectors)[f"{name}.depth"]
            logs += np.log(np.degrees(depth * np.cos(dip)) ** 2 / np.maximum(np.tan(dip), 1e-6))
        known = np.isfinite(logs)
        return fit_site(self.points(vectors[known]), logs[known], self.prior_points(), rng)

    def nearest(self, points: Array, vectors: Array) -> Array:
        """For each of `points`, the row of `vectors` that is most like it."""
        own = self.points(vectors)
        whiten = np.linalg.cholesky(np.linalg.inv(np.atleast_2d(np.cov(own.T))))
        return np.asarray(vectors[KDTree(own @ whiten).query(points @ whiten)[1]])

    def vectors(self, points: Array, others: Array, speeds: Mapping[str, Array | float]) -> Array:
        """The model's parameters at `points` and those `speeds`, with the rest as in `others`."""
        model, coordinates = self.model, dict(zip(self.names, points.T, strict=True))
        values: dict[str, Any] = dict(zip(model.free, others.T, strict=True)) | self.speeds
        for name in self._plain:
            own = coordinates[name]
            values[name] = own if key_of(name) == "dip" else np.exp(own) + (key_of(name) == "vpvs")
        for name in self._tilted:
            north, east = (coordinates[f"{name}.{side}"] for side in SLOPES)
            depth = model.earth(values)[f"{name}.depth"]
            values[f"{name}.dip"] = np.degrees(np.arctan(np.hypot(north, east) * depth))
            values[f"{name}.dip_direction"] = np.degrees(np.arctan2(east, north))
        values = at_speeds(model.earth(values), speeds).named()
        return model.coordinates().wrapped(np.column_stack([values[name] for name in model.free]))


def leaning(delays: Array) -> Array:
    """For draws of a Ps delay (s), the log of a factor that the stack's likelihood has anyway.

    A Moho that does not show is likelier to be deep, where it would be faint. That is fair at one
    station; but what hides it there hides it at all of them, and would count once for each.
    """
    factors = np.maximum(delays / _LATE, 1.0) ** _LEANING
    return np.asarray(np.log(factors * np.mean(1 / factors)))


def at_speeds(earths: Earth, speeds: Mapping[str, Array | float]) -> Earth:
    """A batch with those Vp (km/s, by name), and with the arrival times that it had."""
    vp, vs = earths.vp.copy(), earths.vs.copy()
    for name, value in speeds.items():
        vp[:, earths.layers.index(name.partition(".")[0])] = value
    with np.errstate(all="ignore"):
        old, new, s = (np.sqrt(v[:, :-1] ** -2 - PS_SLOWNESS**2) for v in (earths.vp, vp, vs))
        thickness = earths.thickness * old / new
        vs[:, :-1] = 1 / np.hypot(s * new / old, PS_SLOWNESS)
        vs[:, -1] *= vp[:, -1] / earths.vp[:, -1]
        # The moveout with back-azimuth goes as depth times slope, and parallel planes stay so.
        stretch = (thickness.sum(axis=1) / earths.thickness.sum(axis=1))[:, None]
        dip = np.degrees(np.arctan(np.tan(np.radians(earths.dip)) / stretch))
    return replace(earths, thickness=thickness, vp=vp, vs=vs, dip=dip)


def _coordinate(name: str, values: Array) -> Array:
    if key_of(name) == "dip":
        return values
    return np.asarray(np.log(np.maximum(values - (key_of(name) == "vpvs"), 1e-3)))

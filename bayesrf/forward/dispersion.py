"""Phase and group velocities of fundamental Rayleigh and Love waves, and their derivatives."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.data.dispersion import KINDS, WAVES
from bayesrf.earth.layers import Earth
from bayesrf.forward import love, rayleigh
from bayesrf.forward.flattening import flatten
from bayesrf.forward.propagator import media_of
from bayesrf.forward.roots import phase_velocities

_SPREAD = 0.005  # a group velocity is the slope between frequencies this share higher and lower
# For each of WAVES: the km that it reaches for each s of period, and the power of `flatten`.
_REACH, _POWER = (4.5, 10.0), (2.275, 5.0)


class _Wave(NamedTuple):
    """The falling angular frequencies at which one wave's phase velocity is needed."""

    is_love: bool
    omega: Array

    def flattened(self, media: Array) -> tuple[Array, Array, Array]:
        reach = _REACH[self.is_love] * 2 * np.pi / self.omega[-1]
        return flatten(media, reach, _POWER[self.is_love])

    def roots(self, media: Array, water: Array | None) -> Array:
        """(Earth, frequency), in flat `media` (Earth, layer, 4)."""
        return phase_velocities(self.flooded(media, water), self.omega, self.is_love)

    def flooded(self, media: Array, water: Array | None) -> Array:
        """With the `water` as a first row that has no Vs, if the wave feels it."""
        if water is None or self.is_love:
            return media
        return np.concatenate([np.insert(water, 2, 0.0, axis=1)[:, None], media], axis=1)


class Curve:
    """Predicts the velocity at each `period` (s, in any order) of its `kind` and `wave`.

    The layers beneath the station are taken as shells of a sphere, or as `flat`. Dips and fabrics
    are ignored. Rayleigh waves feel the Earth's water.
    """

    def __init__(
        self,
        period: Array | Sequence[float],
        kind: Array | str = KINDS[0],
        wave: Array | str = WAVES[0],
        flat: bool = False,
    ) -> None:
        period = np.asarray(period, dtype=float)
        if period.ndim != 1 or not ((period > 0) & np.isfinite(period)).all():
            raise ValueError("periods must be a list of positive numbers")
        if not (np.isin(kind, KINDS).all() and np.isin(wave, WAVES).all()):
            raise ValueError("kind must be phase or group, and wave Rayleigh or Love")
        spread = _SPREAD * np.broadcast_to(np.asarray(kind) == "group", period.shape)
        wanted = 2 * np.pi / period * (1 + np.array([spread, -spread]))
        self._waves, self._places = list[_Wave](), np.zeros(wanted.shape, dtype=int)
        for name in WAVES:
            if (own := np.broadcast_to(np.asarray(wave) == name, period.shape)).any():
                falling, places = np.unique(-wanted[:, own].ravel(), return_inverse=True)
                before = sum(len(other.omega) for other in self._waves)
                self._places[:, own] = before + places.reshape(2, -1)
                self._waves.append(_Wave(name == "Love", -falling))
        # The slowness of either kind is a sum of two phase slownesses.
        lever = np.where(spread > 0, 0.5 / _SPREAD, 0.0)
        self._shares = np.array([0.5 + lever, 0.5 - lever])
        self._flat = flat
        self._curvature: Array | float | None = 1.0 if flat else None

    def near(self, typical: Earth) -> "Curve":
        """For a sampler: flat layers' velocities, times what the sphere adds in a `typical` Earth.

        That share hardly differs between like Earths, and flattening each would cut a few layers
        into dozens.
        """
        new = copy(self)
        if not self._flat:
            ratio = self._roots(typical, flat=False)[0] / self._roots(typical, flat=True)[0]
            new._curvature = ratio if np.isfinite(ratio).all() else None
        return new

    def velocities(self, earths: Earth) -> Array:
        """(Earth, period) in km/s. NaN where the half-space is too slow to hold the wave."""
        if self._curvature is None:
            return self._combined(self._roots(earths, flat=False))
        return self._combined(self._curvature * self._roots(earths, flat=True))

    def derivatives(self, earth: Earth, changes: Array) -> tuple[Array, Array]:
        """The velocities of one Earth, and how they change, (change, layer, period).

        `changes` is (change, layer, 3): rates of each layer's and the half-space's Vp, Vs and
        density. One change costs about as much as the velocities themselves.
        """
        media, water = _rows(earth)
        if changes.shape[1:] != (media.shape[1], 3):
            raise ValueError("changes need a row of three for each layer and the half-space")
        parts = [self._slopes(wave, media[0], water, changes) for wave in self._waves]
        roots, rates = (np.concatenate(own, axis=-1) for own in zip(*parts, strict=True))
        values = self._combined(roots)
        return values, values**2 * ((rates / roots**2)[..., self._places] * self._shares).sum(-2)

    def _slopes(
        self, wave: _Wave, media: Array, water: Array | None, changes: Array
    ) -> tuple[Array, Array]:
        firsts = np.arange(len(media))
        if not self._flat:
            media, parents, factors = wave.flattened(media)
            changes, firsts = changes[:, parents] * factors, parents.searchsorted(firsts)
        rows, roots = wave.flooded(media[None], water)[0], wave.roots(media[None], water)[0]
        kernel = love.phase_derivatives if wave.is_love else rayleigh.phase_derivatives
        rates = kernel(rows, wave.omega, roots, np.ascontiguousarray(changes))
        return roots, rates if len(firsts) == len(media) else np.add.reduceat(rates, firsts, axis=1)

    def _roots(self, earths: Earth, flat: bool) -> Array:
        media, water = _rows(earths)
        if flat or not len(media):
            return np.concatenate([wave.roots(media, water) for wave in self._waves], axis=1)
        seas = [None] * len(media) if water is None else water[:, None]
        return np.vstack(
            [
                np.hstack([wave.roots(wave.flattened(own)[0][None], sea) for wave in self._waves])
                for own, sea in zip(media, seas, strict=True)
            ]
        )

    def _combined(self, roots: Array) -> Array:
        return 1 / (self._shares / roots[..., self._places]).sum(axis=-2)


def velocities(
    earths: Earth,
    period: Array | Sequence[float],
    kind: Array | str = KINDS[0],
    wave: Array | str = WAVES[0],
    flat: bool = False,
) -> Array:
    """As `Curve.velocities`, but with one axis for a single Earth."""
    values = Curve(period, kind, wave, flat).velocities(earths)
    return values if earths.vp.ndim == 2 else values[0]


def _rows(earths: Earth) -> tuple[Array, Array | None]:
    """The solids (Earth, layer, 4), and any water (Earth, 3)."""
    if not earths.flattened().possible().all():
        raise ValueError("every layer needs a thickness, a density, and 0 < Vs < Vp")
    water = None if earths.water is None else np.atleast_2d(earths.water).astype(float)
    return media_of(earths), water

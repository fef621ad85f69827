"""Phase and group velocities of fundamental Rayleigh waves on a flat Earth, and derivatives."""

from collections.abc import Sequence

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.forward.propagator import media_of
from bayesrf.forward.rayleigh import phase_derivatives, phase_velocities

_SPREAD = 0.005  # a group velocity is the slope between frequencies this share higher and lower


class Curve:
    """Predicts the velocity at each `period` (s, in any order) of its `kind`, phase or group.

    Dips are ignored: the layers are those beneath the station.
    """

    def __init__(self, period: Array | Sequence[float], kind: Array | str = "phase") -> None:
        period = np.asarray(period, dtype=float)
        if period.ndim != 1 or not ((period > 0) & np.isfinite(period)).all():
            raise ValueError("periods must be a list of positive numbers")
        if not np.isin(kind, ("phase", "group")).all():
            raise ValueError("kind must be phase or group")
        spread = _SPREAD * np.broadcast_to(np.asarray(kind) == "group", period.shape)
        wanted = 2 * np.pi / period * (1 + np.array([spread, -spread]))
        falling, places = np.unique(-wanted.ravel(), return_inverse=True)
        self._omega, self._places = -falling, places.reshape(2, -1)
        # The slowness of either kind is a sum of two phase slownesses.
        lever = np.where(spread > 0, 0.5 / _SPREAD, 0.0)
        self._shares = np.array([0.5 + lever, 0.5 - lever])

    def velocities(self, earths: Earth) -> Array:
        """(Earth, period) in km/s. NaN where the half-space is too slow to hold the wave."""
        return self._combined(phase_velocities(_rows(earths), self._omega))

    def derivatives(self, earth: Earth, changes: Array) -> tuple[Array, Array]:
        """The velocities of one Earth, and how they change, (change, layer, period).

        `changes` is (change, layer, 3): rates of each layer's and the half-space's Vp, Vs and
        density. One change costs about as much as the velocities themselves.
        """
        rows = _rows(earth)
        if changes.shape[1:] != (rows.shape[1], 3):
            raise ValueError("changes need a row of three for each layer and the half-space")
        roots = phase_velocities(rows, self._omega)[0]
        rates = phase_derivatives(rows[0], self._omega, roots, np.ascontiguousarray(changes))
        values = self._combined(roots)
        return values, values**2 * ((rates / roots**2)[..., self._places] * self._shares).sum(-2)

    def _combined(self, roots: Array) -> Array:
        return 1 / (self._shares / roots[..., self._places]).sum(axis=-2)


def velocities(
    earths: Earth, period: Array | Sequence[float], kind: Array | str = "phase"
) -> Array:
    """As `Curve.velocities`, but with one axis for a single Earth."""
    values = Curve(period, kind).velocities(earths)
    return values if earths.vp.ndim == 2 else values[0]


def _rows(earths: Earth) -> Array:
    if not earths.flattened().possible().all():
        raise ValueError("every layer needs a thickness, a density, and 0 < Vs < Vp")
    return media_of(earths)

"""Relations between rock properties."""

from typing import NamedTuple

import numpy as np

from bayesrf._types import Array

MANTLE_VP = 7.6  #: km/s: rock that is faster counts as mantle
ICE_DENSITY = 1.1  #: g/cm³: a solid that is lighter counts as ice


class Rock(NamedTuple):
    """An isotropic solid: Vp in km/s, Vp/Vs, and density in g/cm³."""

    vp: float
    vpvs: float
    density: float

    @property
    def moduli(self) -> tuple[float, float]:
        """Bulk and shear modulus, GPa."""
        shear = self.density * (self.vp / self.vpvs) ** 2
        return self.density * self.vp**2 - 4 / 3 * shear, shear


# docs/wedge.md says where these come from.
PERIDOTITES = {"harzburgite": Rock(8.07, 1.746, 3.33)}
SERPENTINES = {"lizardite": Rock(5.10, 2.17, 2.55), "antigorite": Rock(6.68, 1.80, 2.62)}
#: The sd of their Vp (km/s) and Vp/Vs, for composition, pressure and temperature.
ROCK_SD = {"harzburgite": (0.08, 0.01), "lizardite": (0.2, 0.06), "antigorite": (0.15, 0.02)}


def density_from_vp(vp: Array) -> Array:
    """Density (g/cm³) from Vp (km/s): the Nafe-Drake curve as fitted by Brocher (2005).

    The fit holds from 1.5 to 8.5 km/s; outside, the density of the nearer end is used.
    """
    v = np.clip(vp, 1.5, 8.5)
    return v * (1.6612 + v * (-0.4721 + v * (0.0671 + v * (-0.0043 + v * 0.000106))))


def poisson_ratio(vpvs: Array) -> Array:
    """Poisson's ratio of an isotropic solid with the given Vp/Vs."""
    return 0.5 * (1 - 1 / (vpvs**2 - 1))


def hashin_shtrikman(first: Rock, second: Rock, share: Array) -> tuple[Array, Array]:
    """Bounds on the bulk and shear moduli (GPa) of a mixture with that volume `share` of `second`.

    Each has a new first axis: the lower bound, then the upper.
    """
    bulk, shear = np.array([first.moduli, second.moduli]).T
    k, g = (np.sort(m).reshape(2, *[1] * np.ndim(share)) for m in (bulk, shear))

    def mixed(moduli: Array, stiffness: Array) -> Array:
        softness = (1 - share) / (moduli[0] + stiffness) + share / (moduli[1] + stiffness)
        return 1 / softness - stiffness

    return mixed(bulk, 4 / 3 * g), mixed(shear, g / 6 * (9 * k + 8 * g) / (k + 2 * g))


def mixture(first: Rock, second: Rock, share: Array, stiffness: Array) -> tuple[Array, Array]:
    """Vp (km/s) and Vp/Vs, with moduli from the lower bound (`stiffness` 0) to the upper (1)."""
    bounds = hashin_shtrikman(first, second, share)
    bulk, shear = (low + stiffness * (high - low) for low, high in bounds)
    density = first.density + share * (second.density - first.density)
    return np.sqrt((bulk + 4 / 3 * shear) / density), np.sqrt(bulk / shear + 4 / 3)

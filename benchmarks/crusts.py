"""Random crusts with a basin and a low-velocity zone, and their data, for the joint inversions."""

import numpy as np

from bayesrf import Earth, ReceiverFunctions
from bayesrf._types import Array
from bayesrf.data.dispersion import Dispersion
from bayesrf.earth.rock import density_from_vp
from bayesrf.forward.dispersion import velocities
from bayesrf.forward.synthetic import synthetic_station

PERIODS = np.array([5, 6, 8, 10, 12, 15, 18, 21, 25, 30, 35, 40, 50, 60.0])


def random_crust(rng: np.random.Generator, plain: bool = False) -> Earth:
    """A basin, upper crust, slow zone, lower crust and mantle, each with a Vp/Vs of its own.

    Unless it is `plain`, each layer has a gradient, and fine layers that scatter by up to 3%.
    Density follows one of two rules. Neither inversion is told any of this.
    """
    moho = rng.uniform(28, 48)
    top = rng.uniform(0.25, 0.45) * moho
    bases = np.array([rng.uniform(1, 4), top, top + rng.uniform(4, 9), moho, 120])
    vs = rng.uniform([1.5, 3.3, 2.8, 3.6, 4.35], [2.6, 3.6, 3.2, 3.95, 4.65])
    vpvs = rng.uniform([1.85, 1.68, 1.72, 1.72, 1.75], [2.2, 1.78, 1.88, 1.84, 1.83])
    thickness, parts = np.diff(bases, prepend=0), 1 if plain else 6
    shares = rng.dirichlet(np.full(parts, 2.0), len(bases))
    slope = rng.uniform([0, 0, -0.03, 0, -0.03], [0.25, 0.08, 0.03, 0.08, 0.03])[:, None]
    scatter = rng.uniform(0, 0.03) * rng.standard_normal(shares.shape) * (not plain)
    speeds = vs[:, None] * np.exp(slope * (shares.cumsum(axis=1) - shares / 2 - 0.5) + scatter)
    vp, vs = np.append(speeds * vpvs[:, None], 8.2), np.append(speeds, 4.55)
    level = np.zeros(shares.size)
    density = density_from_vp(vp) if rng.random() < 0.5 else 0.32 * vp + 0.77  # Berteussen (1977)
    return Earth((thickness[:, None] * shares).ravel(), vp, vs, density, level, level)


def observed(
    earth: Earth, rng: np.random.Generator, events: int = 40
) -> tuple[ReceiverFunctions, Dispersion]:
    """Traces with noise 0.05, and phase velocities with 0.02 km/s."""
    speeds, same = velocities(earth, PERIODS), np.ones(len(PERIODS))
    noisy, labels = rng.normal(speeds, 0.02), (["Rayleigh"] * len(same), ["phase"] * len(same))
    curve = Dispersion("synthetic", PERIODS, noisy, 0.02 * same, *map(np.array, labels), 0 * same)
    return synthetic_station(earth, rng, events=events), curve


def true_vs(earth: Earth, depth: Array) -> Array:
    """km/s at each `depth` (km)."""
    return earth.vs[np.searchsorted(earth.thickness.cumsum(), depth)]

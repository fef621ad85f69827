"""Stations over a thin layer, for the tests of the autocorrelation."""

import numpy as np

from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import Trace
from tests.helpers import flat_times

FOREARC = {
    "crust.vpvs": 1.75,
    "lvz.vpvs": 2.35,
    "lvz.thickness": 4.6,
    "slab.depth": 44.0,
    "slab.dip": 12.0,
    "slab.dip_direction": 50.0,
}


def doublet_station(
    thickness=4.6, vpvs=2.35, *, top=-0.15, gauss=5.0, noise=0.01, shared=0.0, jitter=0.0,
    events=16, seed=0,
):  # fmt: skip
    """Pulses at the closed-form times of a flat layer (Vp 5.5) under 40 km of Vp 6.5, Vp/Vs 1.75.

    `shared` is the size of noise that all events have in common. `jitter` (s) moves the two
    pulses of a phase together.
    """
    rng, lags = np.random.default_rng(seed), np.arange(-10, 50, 0.05)
    kernel = np.exp(-((gauss * np.arange(-4, 4.01, 0.05)) ** 2))

    def wiggles():
        return np.convolve(rng.standard_normal(len(lags)), kernel, "same") / np.linalg.norm(kernel)

    common, traces = shared * wiggles() * (lags > 1), []
    for number in range(events):
        slowness = rng.uniform(0.04, 0.08)
        upper = flat_times(40, 6.5, 1.75, slowness) + jitter * rng.standard_normal(3)
        times = np.array([0, *upper, *(upper + flat_times(thickness, 5.5, vpvs, slowness))])
        sizes = np.array([0.45, top, top, -top, 0.2, 0.2, -0.2])
        samples = sizes @ np.exp(-((gauss * (lags - times[:, None])) ** 2))
        samples += common + noise * wiggles()
        ray = slowness, rng.uniform(0, 360)
        traces.append(Trace(f"{number}.sac", "XX.T", "R", *ray, -10.0, 0.05, samples, gauss))
    return ReceiverFunctions("XX.T", tuple(traces))

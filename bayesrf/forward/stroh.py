"""The full response of flat, anisotropic layers to P or S, on all three components.

It is the propagator with six waves in each layer. `propagator` is the
quicker one for P through isotropic layers.
"""

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.forward.hexagonal import NORMAL, media_of, six_waves
from bayesrf.forward.rays import incident
from bayesrf.forward.water import EXACT, Ringing, fill_load

_DOWN = np.array([0.0, 0.0, 1.0])


def surface_motion(
    earth: Earth,
    slowness: float,
    back_azimuth: float,
    step: float,
    count: int,
    phase: str = "P",
    ringing: Ringing = EXACT,
) -> Array:
    """Spectra of R, T and Z (up) for a P or an SV wave from below, up to one common factor.

    They are at `count` angular frequencies from 0, `step` (rad/s) apart. `slowness` is in s/km.
    """
    ray = np.append(incident(np.array(slowness), np.array(back_azimuth)), 0.0)
    waves = np.empty((len(earth.vp), 6, 7), complex)
    for medium, own in zip(media_of(earth), waves, strict=True):
        six_waves(medium, ray, _DOWN, own)
    fields, vertical = waves[..., :NORMAL].swapaxes(1, 2), waves[..., NORMAL]
    # (motion and traction, each of three motions of the surface, frequency)
    state = np.eye(6, 3, dtype=complex)[..., None].repeat(count, axis=2)
    kept = np.ones((3, count))
    if earth.water is not None:
        load, water = np.empty((2, count)), earth.water.astype(float)
        fill_load(water, slowness, step, ringing, load, kept[0], np.empty((4, count)))
        state[-1, 2], kept[1] = -(load[0] + 1j * load[1]) / kept[0], kept[0]
    crossings = np.linalg.solve(fields, [np.eye(6), *fields[:-1]])
    turns = np.exp(-1j * step * vertical * np.append(earth.thickness, 0)[:, None])
    for crossing, turn in zip(crossings, turns, strict=True):
        state = np.tensordot(crossing, state, 1) * np.vander(turn, count, True)[:, None]
    radial, rising = ray / np.linalg.norm(ray), np.eye(3)[0]
    if phase == "S":
        rising = np.linalg.solve(fields[-1, :3, 3:], slowness * _DOWN - vertical[-1, 4] * radial)
    motion = np.linalg.solve(state[3:].transpose(2, 0, 1), rising[None, :, None])[..., 0]
    return np.array([radial, np.cross(_DOWN, radial), -_DOWN]) @ motion.T * kept

"""Where a ray runs on its way to the station."""

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.forward.phases import BOUNDARY, PARENT, Phase, paths
from bayesrf.forward.rays import boundary_normals, incident, trace_legs


def ray_path(
    earth: Earth, slowness: Array, back_azimuth: Array, phase: Phase, base: float
) -> Array:
    """The corners of each ray in one Earth, from the station back to the depth `base` (km).

    Returns (corner, 3, ray): km north, east and down of the station; NaN where there is no ray.
    `slowness` (s/km) and `back_azimuth` (degrees) are those of P in the half-space.
    """
    one = earth.batch().take(0)
    thickness, vp, vs, dip, direction = one.thickness, one.vp, one.vs, one.dip, one.dip_direction
    tree, rays = paths(len(thickness), (phase,)), incident(slowness, back_azimuth)
    normals, state = boundary_normals(dip, direction), np.empty((len(tree.legs), 4, rays.shape[1]))
    trace_legs(thickness, vp, vs, normals, rays, tree.legs, state)
    depths = np.append(0, thickness.cumsum())
    corners, leg = [np.zeros((3, rays.shape[1]))], tree.last[0]
    while leg >= 0:
        boundary, along = tree.legs[leg, BOUNDARY], state[leg, :3]
        normal, depth = (normals[boundary], depths[boundary]) if leg else (normals[0], base)
        way = (normal[2] * depth - normal @ corners[-1]) / (normal @ along)
        # A ray that has already passed `base` in a dipping layer ends there.
        corners.append(corners[-1] + (way if leg else np.minimum(way, 0)) * along)
        leg = tree.legs[leg, PARENT]
    return np.array(corners)

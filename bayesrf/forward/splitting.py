"""How weak anisotropy delays and splits each phase, to first order along its isotropic ray.

Likelihoods read this, at a small share of the cost of `split_rays`. Several S legs add as vectors
of twice their fast direction, which holds while each split is short beside the pulse.
"""

import math

import numpy as np

from bayesrf._jit import lean_kernel
from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.forward.hexagonal import axes_of
from bayesrf.forward.phases import BOUNDARY, LAYER, PARENT, SHEAR


def fabric_of(earths: Earth) -> Array:
    """(Earth, layer, 4) of a batch: the unit axis, and half the anisotropy as a share."""
    fabric = np.zeros((*earths.vp.shape, 3)) if earths.fabric is None else earths.fabric
    return np.concatenate([axes_of(fabric), fabric[..., :1] / 200], axis=-1)


@lean_kernel
def split_phases(
    thickness: Array,
    fabric: Array,
    normals: Array,
    tree: tuple[Array, Array, int],
    state: Array,
    time: Array,
    split: Array,
) -> None:
    """Move each `time` (phase, ray) to the middle of its two waves, and fill `split` (.., 2).

    That is half their delay (s), times the cosine and the sine of twice the angle from the radial
    clockwise to the fast one's motion. So the radial's peak is early by the first. `state` is from
    `rays.trace_legs`.
    """
    legs, last, direct = tree
    backwards = legs[0, SHEAR] > 0  # from direct S, whose radial is then the reference
    for i in range(state.shape[2]):
        first = _along(thickness, fabric, normals, legs, direct, state, i)
        for k in range(len(last)):
            late, split[k, i, 0], split[k, i, 1] = _along(
                thickness, fabric, normals, legs, last[k], state, i
            )
            time[k, i] += (late - first[0] + first[1]) * (1 - 2 * backwards)
            if backwards:
                split[k, i, 0] = split[k, i, 1] = 0.0


@lean_kernel
def _along(
    thickness: Array, fabric: Array, normals: Array, legs: Array, leg: int, state: Array, i: int
) -> tuple[float, float, float]:
    """The delay and the two parts of the split, back along a ray from the station."""
    size = 1 / math.sqrt(state[0, 0, i] ** 2 + state[0, 1, i] ** 2)
    north, east = state[0, 0, i] * size, state[0, 1, i] * size
    x = y = z = late = cosine = sine = 0.0
    while leg > 0:
        boundary, layer, depth = legs[leg, BOUNDARY], legs[leg, LAYER], 0.0
        for n in range(boundary):
            depth += thickness[n]
        sx, sy, sz = state[leg, 0, i], state[leg, 1, i], state[leg, 2, i]
        nx, ny, nz = normals[boundary, 0], normals[boundary, 1], normals[boundary, 2]
        way = (nz * (depth - z) - nx * x - ny * y) / (nx * sx + ny * sy + nz * sz)
        x, y, z = x + way * sx, y + way * sy, z + way * sz
        ax, ay, square = fabric[layer, 0], fabric[layer, 1], sx * sx + sy * sy + sz * sz
        most, along = -way * square * fabric[layer, 3], ax * sx + ay * sy + fabric[layer, 2] * sz
        share = along / square
        if legs[leg, SHEAR]:
            ahead, aside = sx * north + sy * east, sy * north - sx * east
            radial = (ax * north + ay * east - share * ahead) / math.sqrt(1 - ahead**2 / square)
            transverse = (ay * north - ax * east - share * aside) / math.sqrt(1 - aside**2 / square)
            late -= most * along * share
            cosine += most * (radial * radial - transverse * transverse)
            sine += most * 2 * radial * transverse
        else:
            late -= most * (2 * along * share - 1)
        leg = legs[leg, PARENT]
    return late, cosine, sine

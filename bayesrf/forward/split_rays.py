"""Rays through dipping, anisotropic layers (the method of Frederiksen & Bostock 2000).

S goes through an anisotropic layer as two waves, so a phase has several branches. Neighbouring
layers of one fabric count as one: a wave keeps its polarisation between them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.forward.hexagonal import NORMAL, TRACTION, media_of, six_waves
from bayesrf.forward.phases import LAYER, PARENT, SHEAR, UP, Phase, paths
from bayesrf.forward.rays import boundary_normals, incident

MAX_LEGS = 200_000
_BOTH = 3  # in the column SHEAR, beside the rows of `six_waves`: S in an isotropic layer


class Branches(NamedTuple):
    """As `rays.Arrivals` has them, with axes (branch, ray), and the `phase` that each is of."""

    phase: Array
    time: Array
    amplitude: Array


def branches(
    earth: Earth, slowness: Array, back_azimuth: Array, phases: tuple[Phase, ...]
) -> Branches:
    """Every branch of `phases` in one Earth; the arguments are those of `rays.travel_times`."""
    one = earth.batch().take(0)
    one.check_shapes()
    fabric = np.zeros((len(one.vp), 3)) if one.fabric is None else one.fabric
    legs, last, owner, direct = _tree(tuple(map(tuple, fabric.tolist())), phases)
    rays, normals = incident(slowness, back_azimuth), boundary_normals(one.dip, one.dip_direction)
    time, motion = _trace(
        media_of(one), one.thickness, normals, rays, legs, np.append(direct, last)
    )
    if shear := bool(legs[0, SHEAR]):
        time = -time
    with np.errstate(invalid="ignore"):  # NaN for no ray
        motion /= motion[: len(direct), :, [0 if shear else 2]].sum(axis=0)
    return Branches(owner, time[len(direct) :] - time[0], motion[len(direct) :])


@lru_cache(maxsize=32)
def _tree(fabric: tuple[tuple[float, ...], ...], phases: tuple[Phase, ...]) -> tuple[Array, ...]:
    """The legs of all branches; the last of each, and its phase; and those of the direct wave."""
    tree = paths(len(fabric) - 1, phases)
    rows, copies = [tree.legs[0].tolist()], [[0]]
    for parent, boundary, layer, shear, up in tree.legs[1:].tolist():
        copies.append([])
        for before in copies[parent]:
            kinds, old = [shear * _BOTH], rows[before]
            if shear and fabric[layer][0]:
                goes_on = before and old[SHEAR] and old[UP] == up
                kinds = [old[SHEAR]] if goes_on and fabric[old[LAYER]] == fabric[layer] else [1, 2]
            copies[-1] += range(len(rows), len(rows) + len(kinds))
            rows += [[before, boundary, layer, kind, up] for kind in kinds]
        if len(rows) > MAX_LEGS:
            raise InputError(
                f"the rays have over {MAX_LEGS:,} legs; give fewer anisotropic layers, or flat ones"
            )
    last = [(leg, k) for k, end in enumerate(tree.last) for leg in copies[end]]
    return (
        np.array(rows),
        *np.array(last, dtype=int).reshape(-1, 2).T,
        np.array(copies[tree.direct]),
    )


@lean_kernel
def _solve(system: Array, size: int) -> None:
    """Gaussian elimination in place. Column `size` is the right side, and then the solution."""
    for j in range(size):
        best, most = j, 0.0
        for i in range(j, size):
            if (abs(system[i, j].real) + abs(system[i, j].imag)) > most:
                best, most = i, abs(system[i, j].real) + abs(system[i, j].imag)
        pivot = system[best, j]
        inverse = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
        for n in range(j, size + 1):
            system[best, n], system[j, n] = system[j, n], system[best, n]
            system[j, n] *= inverse
        for i in range(j + 1, size):
            for n in range(j + 1, size + 1):
                system[i, n] -= system[i, j] * system[j, n]
    for j in range(size - 1, 0, -1):
        for i in range(j):
            system[i, size] -= system[i, j] * system[j, size]


@lean_kernel
def _scatter(
    near: Array, far: Array, up: bool, surface: bool, motion: Array, system: Array, out: Array
) -> None:
    """Fill `out` (6, 4) with the motion and normal slowness of what goes down, and then up.

    `near` and `far` are the `six_waves` on each side, and `motion` that of the wave which comes.
    """
    coming, back = (3, 0) if up else (0, 3)
    for i in range(3):
        system[i, 3] = motion[i]
        for j in range(3):
            system[i, j] = near[coming + j, i]
    _solve(system, 3)
    a, b, c = system[0, 3], system[1, 3], system[2, 3]
    first, size = (TRACTION, 3) if surface else (0, 6)
    for i in range(size):
        n = first + i
        system[i, size] = -(a * near[coming, n] + b * near[coming + 1, n] + c * near[coming + 2, n])
        for j in range(size):
            system[i, j] = near[back + j, n] if j < 3 else -far[coming + j - 3, n]
    _solve(system, size)
    for j in range(size):
        row = back + j if j < 3 else coming + j - 3
        wave = near[row] if j < 3 else far[row]
        out[row, 3] = wave[NORMAL]
        for i in range(3):
            out[row, i] = system[j, size] * wave[i]


@kernel
def _trace(
    media: Array, thickness: Array, normals: Array, rays: Array, legs: Array, last: Array
) -> tuple[Array, Array]:
    """The times (leg, ray) and the R, T and Z at the station of the legs `last`."""
    time = np.full((len(last), rays.shape[1]), np.nan)
    found = np.full((len(last), rays.shape[1], 3), complex(np.nan, np.nan))
    state, motion = np.empty((len(legs), 4)), np.empty((len(legs), 3), np.complex128)
    tangent, leaving = np.empty((len(legs), 3)), np.empty((len(legs), 6, 4), np.complex128)
    near, far = np.empty((6, 7), np.complex128), np.zeros((6, 7), np.complex128)
    system = np.empty((6, 7), np.complex128)
    for ray in range(rays.shape[1]):
        p = math.hypot(rays[0, ray], rays[1, ray])
        north, east = rays[0, ray] / p, rays[1, ray] / p
        for leg in range(len(legs)):
            parent, layer, kind = legs[leg, PARENT], legs[leg, LAYER], legs[leg, SHEAR]
            up, s = legs[leg, UP] > 0, state[leg]
            row = 3 * up + (1 if kind == _BOTH else kind)
            if leg == 0:
                s[0], s[1], s[2], s[3] = rays[0, ray], rays[1, ray], 0.0, 0.0
                six_waves(media[layer], s, normals[0], near)
                q = near[row, NORMAL]
                s[2] = q.real
                for i in range(3):  # S is SV, whatever the half-space's axis
                    motion[0, i] = (-q * north, -q * east, p + 0j)[i] if kind else near[row, i]
            elif math.isnan(state[parent, 3]):
                s[3] = np.nan
                continue
            else:
                waves, q = leaving[parent], leaving[parent, row, 3]
                for i in range(3):
                    s[i] = tangent[parent, i] + q.real * normals[layer + up, i]
                    motion[leg, i] = waves[row, i] + (waves[row + 1, i] if kind == _BOTH else 0j)
                s[3] = state[parent, 3] + (1 - 2 * up) * thickness[layer] * s[2]
            normal = normals[layer + 1 - up]
            along = s[0] * normal[0] + s[1] * normal[1] + s[2] * normal[2]
            if q.imag != 0 or (along < 0) != up:
                s[3] = np.nan
                continue
            for i in range(3):
                tangent[leg, i] = s[i] - along * normal[i]
            surface = up and layer == 0
            six_waves(media[layer], tangent[leg], normal, near)
            if not surface:
                six_waves(media[layer + 1 - 2 * up], tangent[leg], normal, far)
            _scatter(near, far, up, surface, motion[leg], system, leaving[leg])
        for k in range(len(last)):
            leg, down = last[k], leaving[last[k]]
            if not math.isnan(state[leg, 3]):
                x = motion[leg, 0] + down[0, 0] + down[1, 0] + down[2, 0]
                y = motion[leg, 1] + down[0, 1] + down[1, 1] + down[2, 1]
                z = motion[leg, 2] + down[0, 2] + down[1, 2] + down[2, 2]
                time[k, ray], found[k, ray, 2] = state[leg, 3], -z
                found[k, ray, 0], found[k, ray, 1] = x * north + y * east, y * north - x * east
    return time, found

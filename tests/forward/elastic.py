"""Flat layers by the exponential of the equations of motion, which needs no waves in them."""

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


def stiffness(vp, vs, density, percent=0.0, trend=0.0, plunge=0.0):
    """c_ijkl, with x north, y east and z down, and Vp as stated at 45 degrees from the axis."""
    low, high = (1 - percent / 200) ** 2, (1 + percent / 200) ** 2
    a, c, shear, n = vp**2 * low, vp**2 * high, vs**2 * high, vs**2 * low
    f = np.sqrt((2 * vp**2 - a - shear) * (2 * vp**2 - c - shear)) - shear
    table = np.diag([a, a, c, shear, shear, n])
    table[0, 1] = table[1, 0] = a - 2 * n
    table[:2, 2] = table[2, :2] = f
    turn = Rotation.from_euler("yz", [90 - plunge, trend], degrees=True).as_matrix()
    upright = density * table[VOIGT[:, :, None, None], VOIGT]
    return np.einsum("ia,jb,kc,ld,abcd->ijkl", turn, turn, turn, turn, upright)


def system(c, density, ray):
    """d/dz of the motion and of the traction over -iw is -iw times this matrix."""
    q = np.einsum("ijkl,j,l->ik", c, ray, ray) - density * np.eye(3)
    r, t = np.einsum("ijk,j->ik", c[..., 2], ray), np.linalg.inv(c[:, 2, :, 2])
    return np.block([[-t @ r.T, t], [r @ t @ r.T - q, -r @ t]])


def motion(earth, slowness, back_azimuth, omega, phase="P"):
    """R, T and Z (up), (3, omega), over an isotropic half-space, up to a factor."""
    away = -np.array([np.cos(np.radians(back_azimuth)), np.sin(np.radians(back_azimuth)), 0])
    across, fabric = np.cross([0, 0, 1], away), earth.fabric
    rocks = zip(earth.vp, earth.vs, earth.density, strict=True)
    systems = [
        system(stiffness(*rock, *(() if fabric is None else fabric[n])), rock[2], slowness * away)
        for n, rock in enumerate(rocks)
    ]
    values, vectors = np.linalg.eig(systems[-1])
    falling = vectors[:, values.real > 0]
    speed = earth.vp[-1] if phase == "P" else earth.vs[-1]
    ray = slowness * away - [0, 0, np.sqrt(speed**-2 - slowness**2)]
    moves = ray if phase == "P" else np.cross(ray, across)
    below = stiffness(earth.vp[-1], earth.vs[-1], earth.density[-1])
    rising = np.append(moves, np.einsum("ikl,k,l->i", below[:, 2], moves, ray))
    found = []
    for w in omega:
        surface = state = np.eye(6, 3, dtype=complex)
        if earth.water is not None:
            depth, speed, density = earth.water
            vertical = np.sqrt(speed**-2 - slowness**2)
            surface[5, 2] = -1j * density / vertical * np.tan(w * vertical * depth)
        for thickness, own in zip(earth.thickness, systems, strict=False):
            state = expm(-1j * w * thickness * own) @ state
        found.append(np.linalg.solve(np.hstack([state, -falling]), rising)[:3])
    return np.array([away, across, [0, 0, -1]]) @ np.transpose(found)

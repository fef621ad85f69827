"""Plane waves in a medium with one axis of symmetry.

Along the axis Vp and Vs are higher than their stated values by half the anisotropy, and across it
lower by as much: Vp, and the Vs of the wave that is polarised across the axis too. At 45 degrees
Vp has its stated value. That is the convention of PyRaysum and telewavesim. x is north, y is east
and z is down, and a wave goes as exp(iw(t - s.x)).
"""

import math

import numpy as np

from bayesrf._jit import lean_kernel
from bayesrf._types import Array
from bayesrf.earth.layers import Earth

#: Columns of `media_of`: Love's five moduli over the density, that density, and the unit axis.
A, C, F, L, N, DENSITY, AXIS = range(7)
#: Columns of what `six_waves` fills: the motion, the traction, and the slowness along the normal.
MOTION, TRACTION, NORMAL = 0, 3, 6
_ASKEW = 1e-7  # radians, so that no ray runs exactly along an axis, where S has no polarisation
_ROUNDS = 12


def axes_of(fabric: Array) -> Array:
    """(..., 3): the unit vectors of the trends and plunges in an Earth's `fabric`."""
    trend, plunge = (np.radians(fabric[..., n]) + n * _ASKEW for n in (1, 2))
    level = np.cos(plunge)
    return np.stack([level * np.cos(trend), level * np.sin(trend), np.sin(plunge)], axis=-1)


def media_of(earth: Earth) -> Array:
    """(..., layer, 9), with the half-space last."""
    fabric = np.zeros((*earth.vp.shape, 3)) if earth.fabric is None else earth.fabric
    slow, fast, mean = (1 - fabric[..., 0] / 200) ** 2, (1 + fabric[..., 0] / 200) ** 2, earth.vp**2
    across, along, shear = mean * slow, mean * fast, earth.vs**2 * fast
    coupling = np.sqrt((2 * mean - across - shear) * (2 * mean - along - shear)) - shear
    moduli = np.stack([across, along, coupling, shear, earth.vs**2 * slow, earth.density], axis=-1)
    return np.concatenate([moduli, axes_of(fabric)], axis=-1)


@lean_kernel
def six_waves(medium: Array, tangent: Array, normal: Array, waves: Array) -> None:
    """Fill `waves` (6, 7) with those whose slowness along a plane is the vector `tangent`.

    Rows 0-2 go along `normal`, or decay that way, and rows 3-5 against it. Each three are P, the S
    that moves in the plane of the axis, and the S that moves across it. Sizes are arbitrary.
    """
    a, c, f, shear, n = medium[A], medium[C], medium[F], medium[L], medium[N]
    u = v = whole = 0.0  # the slowness along the axis is u + v q, with q that along the normal
    for i in range(3):
        u += tangent[i] * medium[AXIS + i]
        v += normal[i] * medium[AXIS + i]
        whole += tangent[i] ** 2
    # With x and y the squared slowness along and across the axis, each a quadratic in q, the two
    # coupled waves have (Ay + Lx - 1)(Ly + Cx - 1) = (F + L)²xy.
    x0, x1, x2 = u * u, 2 * u * v, v * v
    y0, y1, y2, k = whole - x0, -x1, 1 - x2, (f + shear) ** 2
    g0, g1, g2 = a * y0 + shear * x0 - 1, a * y1 + shear * x1, a * y2 + shear * x2
    h0, h1, h2 = shear * y0 + c * x0 - 1, shear * y1 + c * x1, shear * y2 + c * x2
    scale = 1 / (g2 * h2 - k * x2 * y2)
    c3 = scale * (g1 * h2 + g2 * h1 - k * (x1 * y2 + x2 * y1))
    c2 = scale * (g0 * h2 + g1 * h1 + g2 * h0 - k * (x0 * y2 + x1 * y1 + x2 * y0))
    c1 = scale * (g0 * h1 + g1 * h0 - k * (x0 * y1 + x1 * y0))
    c0 = scale * (g0 * h0 - k * x0 * y0)
    # Bairstow's method splits that quartic into P's quadratic and S's, whether they decay or not.
    b, d = 0.0, whole - 2 / (a + c)
    for _ in range(_ROUNDS):
        e = c3 - b
        g = c2 - d - b * e
        first, second = b * g + d * e - c1, d * g - c0
        j11, j12, j21, j22 = g + b * (b - e) - d, e - b, d * (b - e), g - d
        size = 1 / (j11 * j22 - j12 * j21)
        by_b, by_d = (first * j22 - second * j12) * size, (second * j11 - first * j21) * size
        b, d = b - by_b, d - by_d
        if abs(by_b) + abs(by_d) < 1e-10 / a:
            break
    _pair(0, b, d, waves)
    _pair(1, c3 - b, c2 - d - b * (c3 - b), waves)
    lead = n * y2 + shear * x2
    _pair(2, (n * y1 + shear * x1) / lead, (n * y0 + shear * x0 - 1) / lead, waves)
    for row in range(6):
        _fill_wave(medium, tangent, normal, row % 3 == 2, waves[row])


@lean_kernel
def _pair(row: int, linear: float, constant: float, waves: Array) -> None:
    square = linear * linear / 4 - constant
    root = complex(math.sqrt(square), 0.0) if square >= 0 else complex(0.0, -math.sqrt(-square))
    waves[row, NORMAL], waves[row + 3, NORMAL] = root - linear / 2, -root - linear / 2


@lean_kernel
def _fill_wave(medium: Array, tangent: Array, normal: Array, across: bool, wave: Array) -> None:
    a, c, f, shear, n, q = medium[A], medium[C], medium[F], medium[L], medium[N], wave[NORMAL]
    ax, ay, az = medium[AXIS], medium[AXIS + 1], medium[AXIS + 2]
    sx, sy, sz = tangent[0] + q * normal[0], tangent[1] + q * normal[1], tangent[2] + q * normal[2]
    along = sx * ax + sy * ay + sz * az
    if across:
        ux, uy, uz = sy * az - sz * ay, sz * ax - sx * az, sx * ay - sy * ax
    else:  # from the better row of Christoffel's equation
        px, py, pz = sx - along * ax, sy - along * ay, sz - along * az
        x, y, k = along * along, px * px + py * py + pz * pz, (f + shear) * along
        g, h = a * y + shear * x - 1, shear * y + c * x - 1
        first = g.real**2 + g.imag**2 > h.real**2 + h.imag**2
        one, two = (k, g) if first else (h, k * y)
        ux, uy, uz = one * px - two * ax, one * py - two * ay, one * pz - two * az
    size = 1 / (abs(ux.real + ux.imag) + abs(uy.real + uy.imag) + abs(uz.real + uz.imag) + 1e-300)
    ux, uy, uz = ux * size, uy * size, uz * size
    ua, un = ux * ax + uy * ay + uz * az, ux * normal[0] + uy * normal[1] + uz * normal[2]
    an, dilation = ax * normal[0] + ay * normal[1] + az * normal[2], ux * sx + uy * sy + uz * sz
    lame, mixed, axial = a - 2 * n, shear - n, ua * along
    rho = medium[DENSITY]
    of_n = rho * (lame * dilation + (f - lame) * axial)
    of_u, of_s = rho * (n * q + mixed * an * along), rho * (n * un + mixed * an * ua)
    of_a = an * ((f - lame) * dilation + (a + c - 2 * f - 4 * shear) * axial)
    of_a = rho * (of_a + mixed * (un * along + q * ua))
    wave[MOTION], wave[MOTION + 1], wave[MOTION + 2] = ux, uy, uz
    wave[TRACTION] = of_n * normal[0] + of_u * ux + of_s * sx + of_a * ax
    wave[TRACTION + 1] = of_n * normal[1] + of_u * uy + of_s * sy + of_a * ay
    wave[TRACTION + 2] = of_n * normal[2] + of_u * uz + of_s * sz + of_a * az

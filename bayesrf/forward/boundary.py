"""Plane waves at a welded boundary (Aki & Richards 2002, section 5.2).

The incident wave is in medium 1 and travels along +z. A P wave is polarised along its ray, and
an SV wave so that its x component is positive. Time goes as exp(+iwt), as in `numpy.fft.irfft`.
A free surface is a medium 2 of no density.
"""

import math

from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array

Medium = tuple[float, float, float]  #: Vp, Vs (km/s) and density (g/cm³)


@kernel
def normal_slowness(velocity: float, p: float) -> complex:
    """Slowness along the normal (s/km); past the critical angle, the root that decays."""
    square = 1 / (velocity * velocity) - p * p
    return complex(math.sqrt(square), 0.0) if square >= 0 else complex(0.0, -math.sqrt(-square))


@lean_kernel
def turns(angle: float, real: Array, imag: Array) -> None:
    """exp(i n angle), by doubling the part that is known."""
    real[0], imag[0], known = 1.0, 0.0, 1
    c, s = math.cos(angle), math.sin(angle)
    while known < len(real):
        x, y = real[known:], imag[known:]
        for n in range(min(known, len(x))):
            x[n], y[n] = real[n] * c - imag[n] * s, real[n] * s + imag[n] * c
        known, c, s = 2 * known, c * c - s * s, 2 * c * s


@kernel
def scatter(
    p: float, one: Medium, two: Medium, shear: bool, reflected: bool
) -> tuple[complex, complex, complex]:
    """Displacement coefficients for an incident P (or S, if `shear`) of tangential slowness `p`.

    Returns those into P, into SV, and from SH into SH, on the reflected or transmitted side.
    """
    vp1, vs1, rho1 = one
    vp2, vs2, rho2 = two
    xi1, eta1 = normal_slowness(vp1, p), normal_slowness(vs1, p)
    xi2, eta2 = normal_slowness(vp2, p), normal_slowness(vs2, p)
    mu1, mu2, pp = rho1 * vs1 * vs1, rho2 * vs2 * vs2, p * p
    d = 2 * (mu2 - mu1)
    a, b, c = rho2 - rho1 - d * pp, rho2 - d * pp, rho1 + d * pp
    e, f = b * xi1 + c * xi2, b * eta1 + c * eta2
    g, h = a - d * xi1 * eta2, a - d * xi2 * eta1
    determinant = e * f + g * h * pp
    scale = determinant.conjugate() * (1 / (determinant.real**2 + determinant.imag**2))
    mixed = -2 * p * (a * b + c * d * xi2 * eta2) * scale
    if not shear:
        if reflected:
            same = ((b * xi1 - c * xi2) * f - (a + d * xi1 * eta2) * h * pp) * scale
            return same, mixed * xi1 * (vp1 / vs1), 0j
        through = 2 * rho1 * vp1 * xi1 * scale
        return through * f * (1 / vp2), through * h * (p / vs2), 0j
    total = mu1 * eta1 + mu2 * eta2
    sh = 2 * mu1 * eta1 * total.conjugate() * (1 / (total.real**2 + total.imag**2))
    if reflected:
        same = ((a + d * xi2 * eta1) * g * pp - (b * eta1 - c * eta2) * e) * scale
        return mixed * eta1 * (vs1 / vp1), same, sh - 1
    through = 2 * rho1 * vs1 * eta1 * scale
    return through * g * (-p / vp2), through * e * (1 / vs2), sh

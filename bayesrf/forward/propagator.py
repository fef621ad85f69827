"""The full P-SV response of flat layers, with every reverberation (Haskell 1962)."""

import numpy as np

from bayesrf._jit import kernel
from bayesrf._types import Array
from bayesrf.earth.layers import Earth


def surface_response(earth: Earth, slowness: float, step: float, count: int) -> tuple[Array, Array]:
    """Radial and vertical (up) displacement spectra for a unit P wave from the half-space.

    They are given at `count` angular frequencies from 0, `step` (rad/s) apart, with direct P at
    time 0 and the sign convention of `numpy.fft.rfft`. `slowness` is in s/km.
    """
    if not earth.is_flat:
        raise ValueError("the propagator takes flat layers only")
    if not 0 <= slowness * earth.vp.max() < 1:
        raise ValueError(f"P of slowness {slowness:g} s/km cannot cross {earth.vp.max():g} km/s")
    p, vp, vs, rho = slowness, earth.vp, earth.vs, earth.density
    xi, eta = np.sqrt(vp**-2.0 - p * p), np.sqrt(vs**-2.0 - p * p)
    mu, gamma = rho * vs**2, rho * (1 - 2 * (vs * p) ** 2)
    # Displacement (x, z down) and traction of P down, S down, P up and S up in each layer.
    waves = np.array(
        [
            [vp * p, vs * eta, vp * p, vs * eta],
            [vp * xi, -vs * p, -vp * xi, vs * p],
            [2 * mu * vp * p * xi, vs * gamma, -2 * mu * vp * p * xi, -vs * gamma],
            [vp * gamma, -2 * mu * vs * p * eta, vp * gamma, -2 * mu * vs * p * eta],
        ]
    ).transpose(2, 0, 1)
    inverse = np.linalg.inv(waves)
    delays = earth.thickness[:, None] * np.column_stack([xi, eta])[:-1]
    spectra = np.empty((2, count), dtype=complex)
    _propagate(inverse[0, :, :2].copy(), inverse[1:] @ waves[:-1], delays, float(step), spectra)
    spectra *= np.exp(1j * step * np.arange(count) * delays[:, 0].sum())
    return spectra[0], spectra[1]


@kernel
def _propagate(top: Array, crossings: Array, delays: Array, step: float, spectra: Array) -> None:
    """Carry both motions of a free surface down; combine them so that only P comes up."""
    turn = np.exp(-1j * step * delays)
    phase = np.ones(delays.shape, dtype=np.complex128)
    w = np.empty((4, 2), dtype=np.complex128)
    for f in range(spectra.shape[1]):
        for row in range(4):
            w[row, 0], w[row, 1] = top[row, 0], top[row, 1]
        for layer in range(len(delays)):
            p, s, q = phase[layer, 0], phase[layer, 1], crossings[layer]
            for side in range(2):
                a, b = w[0, side] * p, w[1, side] * s
                c, d = w[2, side] * p.conjugate(), w[3, side] * s.conjugate()
                for row in range(4):
                    w[row, side] = q[row, 0] * a + q[row, 1] * b + q[row, 2] * c + q[row, 3] * d
            phase[layer, 0], phase[layer, 1] = p * turn[layer, 0], s * turn[layer, 1]
        determinant = w[2, 0] * w[3, 1] - w[2, 1] * w[3, 0]
        spectra[0, f], spectra[1, f] = w[3, 1] / determinant, w[3, 0] / determinant

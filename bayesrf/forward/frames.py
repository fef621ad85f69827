"""From ground motion to the components that are deconvolved: Z-R-T, L-Q-T or P-SV-SH."""

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Frame


def frame_matrix(frame: Frame, slowness: Array | float) -> Array:
    """Matrices (..., 3, 3) that turn R, T and Z (up) into the components of `frame`.

    `slowness` is in s/km. L lies along P's ray. P, SV and SH are the rising waves alone, by the
    free-surface transform (Kennett 1991). Q and SV point away from the source, as R does.
    """
    p = np.asarray(slowness, dtype=float)
    matrix = np.tile(np.eye(3), (*p.shape, 1, 1))
    sin_p, sin_s = np.minimum(frame.vp * p, 0.99), np.minimum(frame.vs * p, 0.7)
    cos_p, cos_s = np.sqrt(1 - sin_p**2), np.sqrt(1 - sin_s**2)
    if frame.radial == "Q":
        matrix[..., 0, 0], matrix[..., 0, 2] = cos_p, -sin_p
        matrix[..., 2, 0], matrix[..., 2, 2] = sin_p, cos_p
    elif frame.radial == "SV":
        half = 0.5 - sin_s**2
        matrix[..., 0, 0], matrix[..., 0, 2] = half / cos_s, -sin_s
        matrix[..., 2, 0], matrix[..., 2, 2] = sin_s * frame.vs / frame.vp, half / cos_p
        matrix[..., 1, 1] = 0.5
    return matrix


def parts(motion: Array, phase: str) -> tuple[Array, Array]:
    """Of rotated spectra or amplitudes (..., 3): the two that are deconvolved, and their source.

    For S the first is the third component, reversed in sign and in time, and the second is zero.
    """
    if phase == "P":
        return motion[..., :2], motion[..., 2:]
    return motion[..., 2:].conj() * [-1, 0], motion[..., :1].conj()

"""The full P-SV response of flat layers, with every reverberation (Haskell 1962).

Two motions of the free surface, one radial and one vertical, are carried down as the sizes of the
falling P and S waves. Both are standing waves, so the rising waves are their complex conjugates,
with a change of sign for the vertical one. Spectra have the sign convention of `numpy.fft.rfft`.
Under water a third is carried down: a pressure on the sea floor.
"""

import numpy as np

from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array
from bayesrf.data.traces import ZRT, Frame
from bayesrf.earth.layers import Earth
from bayesrf.forward.boundary import turns
from bayesrf.forward.frames import frame_matrix
from bayesrf.forward.water import EXACT, Ringing, fill_load

Matrix = tuple[float, float, float, float]  # 2 x 2, row by row


def media_of(earths: Earth) -> Array:
    """(Earth, layer, 4): thickness, Vp, Vs and density. The last layer is the half-space."""
    vp = np.atleast_2d(earths.vp)
    media = np.zeros((*vp.shape, 4))
    media[:, :-1, 0], media[..., 1:] = earths.thickness, np.dstack([vp, earths.vs, earths.density])
    return media


def surface_response(earth: Earth, slowness: float, step: float, count: int) -> tuple[Array, Array]:
    """Radial and vertical (up) displacement spectra for a unit P wave from the half-space.

    They are given at `count` angular frequencies from 0, `step` (rad/s) apart, with direct P at
    time 0. `slowness` is in s/km.
    """
    if not earth.is_axisymmetric or earth.water is not None:
        raise ValueError(
            "this takes flat layers only, with no anisotropy or water; see the module stroh"
        )
    if not 0 <= slowness * earth.vp.max() < 1:
        raise ValueError(f"P of slowness {slowness:g} s/km cannot cross {earth.vp.max():g} km/s")
    waves = np.empty((12, count))
    _descend(media_of(earth)[0], float(slowness), float(step), 0, len(earth.thickness), waves)
    p_radial, s_radial, p_vertical, s_vertical = waves[0:8:2] - 1j * waves[1:8:2]
    delay = earth.thickness @ np.sqrt(earth.vp[:-1] ** -2.0 - slowness**2)
    # The blend of the two motions in which only P comes up from below.
    scale = np.exp(1j * step * np.arange(count) * delay)
    scale /= p_radial * s_vertical - p_vertical * s_radial
    return s_vertical * scale, -s_radial * scale


def blended_ratios(
    earths: Earth,
    slowness: Array,
    blend: Array,
    step: float,
    count: int,
    cover: int,
    frame: Frame = ZRT,
    ringing: Ringing = EXACT,
) -> Array:
    """Weighted sums over rays of the spectrum of R/Z, Q/L or SV/P, for a batch of flat Earths.

    `blend` is (sum, ray); frequencies are as in `surface_response`. The result has axes (Earth,
    part, sum, real or imaginary, frequency). Part 0 is the response of the top `cover` layers on
    a half-space of the next, and part 1 that of the whole Earth. NaN where P cannot cross.
    """
    media = media_of(earths)
    if not 0 <= cover < media.shape[1] or blend.shape[1:] != slowness.shape:
        raise ValueError("cover must count layers of the Earth, and blend needs a column a ray")
    out = np.zeros((len(media), 2, len(blend), 2, count), dtype=np.float32)
    water = None if earths.water is None else np.atleast_2d(earths.water).astype(float)
    frames = frame_matrix(frame, slowness)
    _blend(media, water, ringing, slowness, frames, blend, float(step), cover, out)
    return out


@lean_kernel
def fields(vp: float, vs: float, density: float, p: float) -> tuple[Matrix, Matrix]:
    """What P and S give of (ux, normal traction) and of (uz, shear traction), z being down."""
    xi, eta = np.sqrt(1 / vp**2 - p * p), np.sqrt(1 / vs**2 - p * p)
    twice, gamma = 2 * density * vs * vs * p, density * (1 - 2 * (vs * p) ** 2)
    return (
        (vp * p, vs * eta, vp * gamma, -twice * vs * eta),
        (vp * xi, -vs * p, twice * vp * xi, vs * gamma),
    )


@lean_kernel
def solve(left: Matrix, right: Matrix) -> Matrix:
    a, b, c, d = left
    e, f, g, h = right
    k = 1 / (a * d - b * c)
    return k * (d * e - b * g), k * (d * f - b * h), k * (a * g - c * e), k * (a * h - c * f)


@lean_kernel
def _descend(media: Array, p: float, step: float, first: int, last: int, waves: Array) -> None:
    """Carry `waves` from the top of layer `first` to the top of layer `last`.

    Its rows are the real and imaginary parts of P and S for the radial motion, the same for the
    vertical one, perhaps the same for a pressure, and four of scratch.
    """
    thickness, vp, vs, density = media[:, 0], media[:, 1], media[:, 2], media[:, 3]
    even, odd = fields(vp[first], vs[first], density[first], p)
    if first == 0:
        waves[:-4] = 0.0
        waves[0], _, waves[2], _ = solve(even, (0.5, 0.0, 0.0, 0.0))
        waves[4], _, waves[6], _ = solve(odd, (0.5, 0.0, 0.0, 0.0))
        if len(waves) > 12:
            waves[8], _, waves[10], _ = solve(even, (0.0, 0.0, 0.5, 0.0))
    pc, ps, sc, ss = waves[-4], waves[-3], waves[-2], waves[-1]
    for layer in range(first, last):
        turns(-step * thickness[layer] * np.sqrt(1 / vp[layer] ** 2 - p * p), pc, ps)
        turns(-step * thickness[layer] * np.sqrt(1 / vs[layer] ** 2 - p * p), sc, ss)
        below = fields(vp[layer + 1], vs[layer + 1], density[layer + 1], p)
        crossing = solve(below[0], even), solve(below[1], odd)
        even, odd = below
        for side in range(len(waves) // 4 - 1):
            (a, b, c, d), (e, f, g, h) = crossing[side % 2], crossing[1 - side % 2]
            row = 4 * side
            px, py, sx, sy = waves[row], waves[row + 1], waves[row + 2], waves[row + 3]
            for n in range(len(px)):
                u, v = px[n] * pc[n] - py[n] * ps[n], px[n] * ps[n] + py[n] * pc[n]
                x, y = sx[n] * sc[n] - sy[n] * ss[n], sx[n] * ss[n] + sy[n] * sc[n]
                px[n], sx[n] = a * u + b * x, c * u + d * x
                py[n], sy[n] = e * v + f * y, g * v + h * y


@lean_kernel
def _turn_ratio(matrix: Array, real: Array, imag: Array) -> None:
    """From R/Z to the ratio of the components that `matrix` makes of them."""
    a, b, c, d = matrix[0, 0], matrix[0, 2], matrix[2, 0], matrix[2, 2]
    for f in range(len(real)):
        x, y, u, v = a * real[f] + b, a * imag[f], c * real[f] + d, c * imag[f]
        size = 1 / (u * u + v * v)
        real[f], imag[f] = (x * u + y * v) * size, (y * u - x * v) * size


@kernel
def _blend(
    media: Array,
    water: Array | None,
    ringing: Ringing,
    slowness: Array,
    frames: Array,
    blend: Array,
    step: float,
    cover: int,
    out: Array,
) -> None:
    count, stops = out.shape[-1], (0, cover, media.shape[1] - 1)
    waves, load = np.empty((12 if water is None else 16, count)), np.empty((2, count))
    kept = np.empty(count)
    c, d, x, y = waves[2], waves[3], waves[-4], waves[-3]
    for n in range(len(out)):
        for ray in range(len(slowness)):
            if water is not None:
                fill_load(water[n], slowness[ray], step, ringing, load, kept, waves)
            for part in range(2):
                _descend(media[n], slowness[ray], step, stops[part], stops[part + 1], waves)
                a, b = waves[6], waves[7]
                if water is not None:
                    a, b, e, g, h, i = waves[-2], waves[-1], load[0], load[1], waves[10], waves[11]
                    for f in range(count):
                        a[f] = kept[f] * waves[6, f] + e[f] * h[f] + g[f] * i[f]
                        b[f] = kept[f] * waves[7, f] + e[f] * i[f] - g[f] * h[f]
                for f in range(count):
                    size = -1 / (c[f] * c[f] + d[f] * d[f])
                    u, v = a[f] * c[f] + b[f] * d[f], a[f] * d[f] - b[f] * c[f]
                    x[f], y[f] = u * size, v * size
                if frames[ray, 2, 0] != 0:
                    _turn_ratio(frames[ray], x, y)
                for row in range(len(blend)):
                    real, imag, weight = out[n, part, row, 0], out[n, part, row, 1], blend[row, ray]
                    for f in range(count):
                        real[f] += weight * x[f]
                        imag[f] += weight * y[f]

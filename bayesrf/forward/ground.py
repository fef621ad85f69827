"""The rock under an ordinary station: an Earth, with the structure that its model leaves out.

A pair of numbers below is the median of a log-normal distribution over stations, and the standard
deviation of its logarithm. They were set with `benchmarks/realism.py`.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len

from bayesrf._types import Array
from bayesrf.data.traces import ZRT, Frame
from bayesrf.earth.layers import Earth
from bayesrf.earth.rock import MANTLE_VP, density_from_vp
from bayesrf.forward.synthetic import receiver_function, sloping

Spread = tuple[float, float]

_LAYERING = 0.012, 0.4  # the scatter of velocity among fine layers
_RISE = 0.16, 0.4  # of velocity from the top of the crust to its base, as a share
_SLOW_MANTLE = 0.4  # the largest share of the Moho's step that the mantle regains only deeper down
_BREADTH = 1.2, 0.8  # km, of the Moho
_COVERED = 0.6  # the share of stations on sediment
_COVER = 0.65, 0.7  # its thickness, km
_COVER_VS = 1.4, 0.35  # km/s, if it is 1 km thick
_COVER_Q = 12.0  # low, since a basin also leaks sideways
_RELIEF = 0.014, 0.5  # the rms change in depth over 10 km, as a share
_LATERAL = 0.01, 0.5  # the same for the mean slowness along a path
_Q = 70.0, 0.7  # of absorption and scattering together
_SUBLAYERS, _STEPS = 12, 6  # in each layer, and through the Moho
_BELOW = 120.0  # km of the half-space that are layered too
_BEDROCK = 5.0  # km/s: a top layer that is slower is itself the sediment


def drawn(rng: np.random.Generator, spread: Spread) -> float:
    """A log-normal value, no more than 2.5 standard deviations out."""
    return float(spread[0] * np.exp(spread[1] * np.clip(rng.standard_normal(), -2.5, 2.5)))


class Field:
    """A random function of position that is 0 at the station and about ±1 at 10 km from it.

    Like topography, it grows about as the square root of the distance.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        wavelengths = np.geomspace(15, 300, 16)  # km; a Fresnel zone averages shorter ones away
        self._waves = 2 * np.pi / wavelengths * np.exp(2j * np.pi * rng.random(16))
        self._phases = 2 * np.pi * rng.random(16)
        variance = wavelengths @ (1 - np.cos(10 * abs(self._waves) / np.sqrt(2)))
        self._sizes = np.sqrt(wavelengths / variance)

    def __call__(self, places: Array) -> Array:
        """At `places`, given as km north + i km east."""
        angles = (np.asarray(places)[..., None] * self._waves.conj()).real + self._phases
        return (np.cos(angles) - np.cos(self._phases)) @ self._sizes


@dataclass(frozen=True, eq=False)
class Ground:
    """A finely layered column, and how the rock changes away from it.

    Attributes
    ----------
    column
        Under the station.
    cover
        How many of its layers are sediment.
    reach
        Times a ray's slowness, the distance (km) at which its S legs leave the Moho.
    relief, lateral
        The sizes of `depths` and `slowness`, by which those change as shares.
    q
        The quality factor of P and S.
    """

    column: Earth
    cover: int
    reach: float
    relief: float
    lateral: float
    q: float
    depths: Field
    slowness: Field

    @classmethod
    def draw(cls, earth: Earth, rng: np.random.Generator, moho: int = -1) -> "Ground":
        """Ground whose layers have the depths and the vertical P and S times of `earth`.

        `moho` counts its interfaces from 0.
        """
        moho %= len(earth.thickness)
        column, cover = _column(earth, rng, moho)
        reach = float(earth.thickness[: moho + 1] @ earth.vs[: moho + 1])
        relief, lateral, q = (drawn(rng, spread) for spread in (_RELIEF, _LATERAL, _Q))
        return cls(column, cover, reach, relief, lateral, q, Field(rng), Field(rng))

    def responses(
        self,
        slowness: Array,
        back_azimuth: Array,
        lags: Array,
        gauss: float,
        frame: Frame = ZRT,
        phase: str = "P",
    ) -> Array:
        """(ray, radial or transverse, lag), as `receiver_function` gives them."""
        rays = slowness * np.exp(1j * np.radians(back_azimuth))
        # Ps and the multiples share their last leg, and so the place where they meet the Moho.
        # The P leg of Sp leans about twice as far as an S leg of its slowness.
        stretches = 1 + self.relief * self.depths(self.reach * rays * (1 if phase == "P" else 2.3))
        # What arrives later has come farther: its path is centred this far out (km).
        knots = np.linspace(0, lags[-1], 30)
        delays = knots * self.lateral * self.slowness(25 * rays[:, None] * knots)
        traces = np.empty((len(rays), 2, len(lags)))
        for i, ray in enumerate(zip(slowness, back_azimuth, strict=True)):
            thickness = self.column.thickness.astype(float)
            thickness[self.cover :] *= stretches[i]
            both = _reverberating(
                replace(self.column, thickness=thickness), *ray, lags, gauss, frame, phase
            )
            earlier = lags - np.interp(lags, knots, delays[i])
            traces[i] = [np.interp(earlier, lags, trace) for trace in both]
        size = next_fast_len(len(lags) + len(lags) // 4, real=True)
        omega = 2 * np.pi * np.fft.rfftfreq(size, lags[1] - lags[0])
        omega = omega[omega < 6 * gauss]
        # The propagator is elastic: damp the sediment's resonances, then each lag by exp(-ωt/2Q).
        rays = slowness[:, None, None]
        damping = self.site_response(omega, rays) / self.site_response(omega, rays, np.inf)
        damping = damping if phase == "P" else np.ones(1)
        steps = np.exp(-omega[1] * (1j * (lags - lags[0]) + np.maximum(lags, 0) / (2 * self.q)))
        kernel = np.vander(steps, len(omega), increasing=True).view(float)
        spectra = (traces.reshape(-1, len(lags)) @ kernel).view(complex).reshape(len(rays), 2, -1)
        return irfft(spectra * damping, size)[..., : len(lags)]

    def site_response(self, omega: Array, slowness: Array, q: float = _COVER_Q) -> Array:
        """How the sediment amplifies S waves at angular frequencies `omega`, if its Q is `q`."""
        column, omega = self.column, omega * (1 - 0.5j / q)
        # Displacement and traction are carried down from the free surface.
        motion, traction, delay = np.ones_like(omega * slowness), 0 * omega, 0 * slowness
        for i in range(self.cover + 1):
            vertical = np.sqrt(column.vs[i] ** -2 - slowness**2)
            impedance = column.density[i] * column.vs[i] ** 2 * vertical
            if i < self.cover:
                time = vertical * column.thickness[i]
                cos, sin, delay = np.cos(omega * time), np.sin(omega * time), delay + time
                motion, traction = (
                    motion * cos + traction / impedance * sin,
                    traction * cos - motion * impedance * sin,
                )
        return np.exp(1j * omega.real * delay) / (motion - 1j * traction / impedance)


def _reverberating(
    earth: Earth,
    slowness: float,
    back_azimuth: float,
    lags: Array,
    gauss: float,
    frame: Frame,
    phase: str,
) -> Array:
    """Rays through dipping layers lack all but the first multiples; add those of level layers."""

    def response(dip: Array) -> Array:
        tilted = replace(earth, dip=dip)
        return receiver_function(tilted, slowness, back_azimuth, lags, gauss, frame, phase)

    if earth.is_flat or earth.water is not None:
        return response(earth.dip)
    # The slightest dip is traced by rays, and none at all by the propagator.
    return response(earth.dip) + response(0 * earth.dip) - response(1e-9 * earth.dip)


def _column(earth: Earth, rng: np.random.Generator, moho: int) -> tuple[Earth, int]:
    """The fine layers, and how many of them are sediment."""
    thickness = np.append(earth.thickness, _BELOW)
    half = min(drawn(rng, _BREADTH) / 2, 0.25 * thickness[moho : moho + 2].min())
    scatter, rise, level = drawn(rng, _LAYERING), drawn(rng, _RISE), rng.random() < 0.5
    # The rise may be even or gather toward the Moho, and takes at most half of the step there.
    power, step = rng.uniform(1, 3), abs(np.log(earth.vs[moho + 1] / earth.vs[moho]))
    rise = min(rise, 0.5 * step * (power + 1) / power)
    bases = np.tan(np.radians(earth.dip)) * np.exp(1j * np.radians(earth.dip_direction))
    slopes, tops = np.concatenate([[0], bases, bases[-1:]]), np.append(0, thickness.cumsum())
    cover, layers = _cover(earth, rng), []
    for i, whole in enumerate(thickness):
        above = cover if i == 0 else cover[:, :0]
        room = whole - above[0].sum()
        # Fine layers keep out of the Moho's zone.
        parts = rng.dirichlet(np.full(_SUBLAYERS, 2)) * (room - half * (i in (moho, moho + 1)))
        parts[[0, -1]] += half * (i == moho + 1), half * (i == moho)
        ends = parts.cumsum()
        # Vs scatters more than Vp and partly by itself. Heavy tails make a few strong interfaces.
        shared, own = rng.standard_t(5, (2, _SUBLAYERS)).clip(-4, 4)
        logs = scatter * np.array([shared, shared + 0.5 * own])
        if earth.vp[i] > MANTLE_VP:
            logs /= 2
        if i <= moho:
            logs += rise * ((tops[i] + ends - parts / 2) / tops[moho + 1]) ** power
        speeds = np.exp(logs)
        left = whole / np.array([earth.vp[i], earth.vs[i]]) - (above[0] / above[1:]).sum(axis=1)
        speeds *= ((parts / speeds).sum(axis=1) / left)[:, None]
        if i == moho + 1 == len(earth.thickness) and earth.vp[i] > MANTLE_VP:
            speeds *= np.exp(-_SLOW_MANTLE * step * rng.random() * (1 - ends / whole))
        speeds[1] = np.minimum(speeds[1], speeds[0] / 1.2)  # still a solid
        rows = np.hstack([above, np.vstack([parts, speeds])])
        density = density_from_vp(rows[1]) * earth.density[i] / density_from_vp(earth.vp[i])
        # They lie parallel to the layer's top, or fan out to its base.
        fan = np.append(np.zeros(above.shape[1]), ends == ends[-1] if level else ends / room)
        layers.append(np.vstack([rows, density, slopes[i] + (slopes[i + 1] - slopes[i]) * fan]))
    # Slowness changes linearly through the zone, which keeps the times across it.
    upper, lower = layers[moho][:, -1], layers[moho + 1][:, 0]
    share = (np.arange(_STEPS) + 0.5) / _STEPS
    zone = np.tile(upper[:, None], _STEPS)
    zone[0] = 2 * half / _STEPS
    zone[1:4] = 1 / ((1 - share) / upper[1:4, None] + share / lower[1:4, None])
    upper[0] -= half
    lower[0] -= half
    table = np.hstack([*layers[: moho + 1], zone, *layers[moho + 1 :]])
    below = earth.vp[-1], earth.vs[-1], earth.density[-1]
    vp, vs, density = np.column_stack([table[1:4].real, below])
    soft = _SUBLAYERS if earth.vp[0] < _BEDROCK else cover.shape[1]
    parents = np.repeat(np.arange(len(layers)), [own.shape[1] for own in layers])
    parents = np.insert(parents, (parents <= moho).sum(), moho + (share > 0.5))
    return sloping(
        earth, np.append(parents, parents[-1]), table[0].real, vp, vs, density, table[4]
    ), soft


def _cover(earth: Earth, rng: np.random.Generator) -> Array:
    """Rows of thickness, Vp and Vs for sediment that stiffens downward, or for none."""
    thickness = drawn(rng, _COVER)
    vs = np.minimum(drawn(rng, _COVER_VS) * thickness**0.25 * np.array([0.75, 1.15]), 3.0)
    if rng.random() > _COVERED or earth.vp[0] < _BEDROCK:
        return np.empty((3, 0))
    # The rest of the layer makes up for its delay, and has to stay a likely rock.
    thickness = min(thickness, 0.1 * earth.thickness[0] / earth.vs[0] * vs.mean())
    vp = np.polyval([-0.0251, 0.2683, -0.8206, 2.0947, 0.9409], vs)  # Brocher (2005), equation 9
    return np.array([thickness * np.array([0.3, 0.7]), vp, vs])

"""Ordinary stations: a few noisy earthquakes, recorded on uneven ground and deconvolved.

Pairs of numbers are log-normal distributions, as in `ground`.
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from bayesrf._errors import check_count, check_number
from bayesrf._types import Array
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import ZRT
from bayesrf.earth.layers import Earth
from bayesrf.forward.ground import Ground, drawn
from bayesrf.forward.synthetic import S_FRAME, as_station, gauss_of, lags_for, s_slowness, united
from bayesrf.forward.water import echo_time
from bayesrf.signal.filters import gaussian
from bayesrf.signal.iterative import iterative
from bayesrf.signal.spectra import Spectra

EVENTS = 5, 20
_NOISE = 0.058, 0.3  # of a station: the rms of ground noise over the peak of the vertical P
_UNEVEN = 1.0, 0.7  # of an event's noise over its station's
_CODA = 0.04, 0.3  # the rms of scattered waves just after P, over the vertical P
_CODA_DECAY = 32.0  # s, in which they fall by a factor e
_CORNER = 4.0, 0.4  # rad/s, of a source's spectrum after the mantle's absorption
_DURATION = 4.0, 0.6  # s, of a source and its echoes
_LOW_CUT = 0.5  # rad/s, below which signal falls away faster than noise
_SCATTERERS = 300
_SPEED = 3.0  # km/s, of the scattered waves
_SPIKES = 3.5  # for each second of record
_CAUSAL = 0.25  # the share of stations that are deconvolved with no spike before P
_TAPER = 5.0  # s
_TAIL = 25.0  # s of record beyond the last lag


def ordinary_station(
    earth: Earth,
    rng: np.random.Generator,
    *,
    moho: int = -1,
    events: int | None = None,
    gauss: float = 2.5,
    station: str = "XX.SYN",
    phases: Sequence[str] = ("P",),
) -> ReceiverFunctions:
    """Radial and transverse receiver functions like those of a real station above `earth`.

    `earth` stays the truth: its depths are those under the station, and its velocities those of
    uniform layers with the same vertical travel times, sediment included.

    Parameters
    ----------
    moho
        Which interface is the Moho, counted from 0.
    events
        How many; by default 5 to 20.
    gauss
        The a of the filter exp(-ω²/4a²), 1/s.
    phases
        As for `synthetic_station`.
    """
    events = check_count("events", events, 1, 10_000, optional=True)
    gauss, ground = check_number("gauss", gauss, 0.2, 20), Ground.draw(earth, rng, moho)
    made = []
    for phase in phases:
        rays = uneven_rays(rng, events or int(rng.integers(EVENTS[0], EVENTS[1] + 1)))
        if phase == "S":
            rays = s_slowness(ground.column, (rays[0] - 0.04) / 0.04), rays[1]
        own = gauss_of(phase, phases, gauss)
        traces = _deconvolved(ground, rng, rays, lags_for(earth, own), own, phase)
        made.append(as_station(earth, traces, rays, own, station, phase))
    return united(made)


def _deconvolved(
    ground: Ground,
    rng: np.random.Generator,
    rays: tuple[Array, Array],
    wanted: Array,
    gauss: float,
    phase: str,
) -> list[Array]:
    """Each ray's two traces at the lags `wanted`. S is made as if it were P, in reversed time."""
    delta, lead = wanted[1] - wanted[0], int(abs(wanted).argmin())
    lags = wanted[0] + delta * np.arange(len(wanted) + round(_TAIL / delta))
    size = next_fast_len(2 * len(lags), real=True)
    omega = 2 * np.pi * np.fft.rfftfreq(size, delta)
    # Records are made in a wider band than the receiver functions keep.
    band, site = gaussian(omega, 2 * gauss), ground.site_response(omega, rays[0].mean())
    pulse, frame = band / irfft(band, size)[0], ZRT if phase == "P" else S_FRAME
    site = site if phase == "P" else np.ones_like(site)
    horizontals = rfft(ground.responses(*rays, lags, 2 * gauss, frame, phase), size)
    horizontals += rfft(_scattered(rng, rays[0].clip(max=0.08), rays[1], lags), size) * pulse * site
    vertical = pulse * np.exp(1j * omega * lags[0])
    colour = band * omega / np.hypot(omega, _LOW_CUT)
    colour = (
        colour / np.linalg.norm(irfft(colour, size)) * abs(site) ** np.array([[0.7], [0.7], [0]])
    )
    level, causal = drawn(rng, _NOISE), bool(rng.random() < _CAUSAL)
    from_end = np.minimum(lags - lags[0], lags[-1] - lags)
    window, traces = np.sin(np.pi / 2 * np.minimum(from_end / _TAPER, 1)) ** 2, []
    for pair, slowness in zip(horizontals, rays[0], strict=True):
        source = _source(rng, omega, delta, size) * _under_water(ground.column, omega, slowness)
        motion = irfft(np.vstack([pair, vertical]) * source, size)
        noise = irfft(rfft(rng.standard_normal((3, size))) * colour, size)
        motion += level * drawn(rng, _UNEVEN) * abs(motion[2]).max() * noise
        motion = motion[:, : len(lags)] * window
        spectra = Spectra(motion[2], motion[:2], delta, gauss, lead, len(wanted) - lead, padding=2)
        spikes = iterative(spectra, round(_SPIKES * np.ptp(lags)), causal, filtered=True)
        traces.append(spectra.to_lags(spikes) / irfft(spectra.gaussian, spectra.size)[0])
    return traces


def _under_water(earth: Earth, omega: Array, slowness: float) -> Array | float:
    """What the echoes of any water do to the vertical."""
    if earth.water is None:
        return 1.0
    echo = np.exp(-1j * omega * echo_time(earth.water, slowness))
    contrast = earth.water[1] * earth.water[2] / (earth.vp[0] * earth.density[0])
    return (1 + echo) / (1 + echo + contrast * (1 - echo))


def uneven_rays(rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    """Slownesses (s/km) and back-azimuths (degrees) of earthquakes in five unequal source zones."""
    zone = rng.choice(5, count, p=rng.dirichlet(np.ones(5)))
    # Near earthquakes, whose slowness is high, are the more often usable.
    slowness = 0.042 + 0.036 * rng.beta(1.6, 1, 5)[zone] + 0.004 * rng.standard_normal(count)
    back_azimuth = rng.uniform(0, 360, 5)[zone] + 20 * rng.standard_normal(count)
    return 0.08 - abs(0.08 - slowness.clip(0.04)), back_azimuth % 360


def _source(rng: np.random.Generator, omega: Array, delta: float, size: int) -> Array:
    """The spectrum of a P wave: a burst that dies away, with a weak coda, in a sensor's band."""
    time = delta * np.arange(size // 2)
    envelope = np.exp(-time / drawn(rng, _DURATION)) + 0.1 * np.exp(-time / 30)
    spectrum = rfft(envelope * rng.standard_normal(len(time)), size)
    turn = 1j * omega
    return spectrum * (turn / (_LOW_CUT + turn) / (1 + turn / drawn(rng, _CORNER))) ** 2


def _scattered(
    rng: np.random.Generator, slowness: Array, back_azimuth: Array, lags: Array
) -> Array:
    """(ray, radial or transverse, lag): spikes of the waves that P raises at points all around.

    Every ray meets the same points, so nearby rays share their coda.
    """
    delta, bearing = lags[1] - lags[0], rng.uniform(0, 2 * np.pi, _SCATTERERS)
    travel = rng.uniform(0.3, 0.75 * lags[-1], _SCATTERERS)
    # So scaled, pulses of Gaussian 2.5 add up to an rms of about 1 on each component.
    sizes = rng.standard_normal((2, _SCATTERERS)) * np.sqrt(0.75 * lags[-1] / _SCATTERERS / 0.125)
    sizes = drawn(rng, _CODA) * np.exp(-travel / _CODA_DECAY) * (sizes[0] + 1j * sizes[1]) / 2**0.5
    angle = bearing - np.radians(back_azimuth)[:, None]
    times = travel * (1 - _SPEED * slowness[:, None] * np.cos(angle))
    motion, places = sizes * np.exp(1j * angle), np.rint((times - lags[0]) / delta).astype(int)
    spikes = np.zeros((len(slowness), len(lags)), complex)
    np.add.at(spikes, (np.arange(len(slowness))[:, None], places), motion)
    return np.stack([spikes.real, spikes.imag], axis=1)

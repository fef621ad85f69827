"""Synthetic receiver functions and stations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from bayesrf._errors import InputError, check_count, check_number
from bayesrf._types import Array
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import ZRT, Frame, Trace
from bayesrf.earth.layers import Earth
from bayesrf.earth.rock import density_from_vp
from bayesrf.forward.frames import frame_matrix, parts
from bayesrf.forward.phases import NAMES, SP, Phase, all_phases
from bayesrf.forward.propagator import surface_response
from bayesrf.forward.rays import arrivals, travel_times
from bayesrf.forward.split_rays import branches
from bayesrf.forward.stroh import surface_motion
from bayesrf.forward.water import EXACT, Ringing

#: Of S receiver functions: their usual slownesses (s/km), Gaussian a and frame.
S_SLOWNESS, S_GAUSS, S_FRAME = (0.09, 0.118), 1.0, Frame("SV")
_LEAD = 10.0  # s before direct P
_SUBLAYERS = 10
_FIRST_EVENT = 946_684_800.0  # 2000-01-01; one event a day follows


def receiver_function(
    earth: Earth,
    slowness: float,
    back_azimuth: float,
    lags: Array,
    gauss: float,
    frame: Frame = ZRT,
    phase: str = "P",
    ringing: Ringing = EXACT,
) -> Array:
    """Two rows, radial and transverse, at evenly spaced `lags` (s), under a unit-peak Gaussian.

    Flat layers get every reverberation; dipping ones Ps and all first-order surface multiples, and
    under water the echoes that level ones would have. If the incident `phase` is S, the first row
    is the S receiver function and the second is zero.
    """
    delta = lags[1] - lags[0]
    # Long enough that the ringing of a basin dies out before it wraps around.
    size = next_fast_len(4 * len(lags), real=True)
    omega, pulse = _gaussian(size, delta, gauss)
    band = int(np.searchsorted(omega, 8 * gauss))
    ray = np.array(slowness), np.array(back_azimuth)
    _check_ray(earth, *ray, phase)

    def deconvolved(earth: Earth, by_rays: bool) -> Array:
        if by_rays:
            motion = _from_rays(earth, *ray, omega[1], band, phase)
        elif phase == "P" and earth.is_isotropic and earth.water is None:
            radial, vertical = surface_response(earth, slowness, omega[1], band)
            motion = np.array([radial, np.zeros(band), vertical])
        else:
            motion = surface_motion(earth, slowness, back_azimuth, omega[1], band, phase, ringing)
        return np.divide(*parts((frame_matrix(frame, slowness) @ motion).T, phase)).T

    spectra = deconvolved(earth, not earth.is_flat)
    if not earth.is_flat and earth.water is not None:
        spectra += deconvolved(earth.flattened(), False) - deconvolved(earth.flattened(), True)
    if ringing.damping:
        waves = np.vander(np.exp(1j * omega[1] * lags), band, increasing=True).T
        waves[0] /= 2
        return (
            (spectra * pulse[:band] @ (waves * ringing.damped(omega[1], band, lags))).real
            * 2
            / size
        )
    return irfft(spectra * (pulse * np.exp(1j * omega * lags[0]))[:band], size)[:, : len(lags)]


def _check_ray(earth: Earth, slowness: Array, back_azimuth: Array, phase: str) -> None:
    if phase == "S" and slowness * earth.vp[-1] >= 1:
        raise InputError(
            f"S of slowness {slowness:.4f} s/km is past critical: it makes no P where Vp is "
            f"{earth.vp[-1]:g} km/s; keep under {1 / earth.vp[-1]:.4f} s/km"
        )
    if np.isnan(travel_times(earth, slowness, back_azimuth, (Phase(0, phase),))).any():
        raise InputError(
            f"{phase} of slowness {slowness:.4f} s/km from {back_azimuth:.0f} degrees does not "
            "reach the station in this model; lower the dip or the velocities"
        )


def _from_rays(
    earth: Earth, slowness: Array, back_azimuth: Array, step: float, count: int, phase: str
) -> Array:
    """Spectra of R, T and Z at `count` frequencies from 0, `step` (rad/s) apart."""
    names = NAMES if phase == "P" else (SP,)
    phases = Phase(0, phase), *all_phases(len(earth.thickness), names)
    trace = arrivals if earth.is_isotropic else branches
    time, amplitude = trace(earth, slowness, back_azimuth, phases)[-2:]
    exists = np.isfinite(time[:, 0])
    turns = np.exp((-1j if phase == "P" else 1j) * step * time[exists, 0])
    return amplitude[exists, 0].T @ np.vander(turns, count, increasing=True)


def coloured_noise(rng: np.random.Generator, count: int, delta: float, gauss: float) -> Array:
    """`count` samples of unit variance: white noise through the Gaussian filter."""
    size = next_fast_len(2 * count, real=True)
    pulse = _gaussian(size, delta, gauss)[1]
    gain = np.linalg.norm(irfft(pulse, size))
    return irfft(rfft(rng.standard_normal(size)) * pulse, size)[:count] / gain


def roughen(
    earth: Earth,
    scatter: float,
    rng: np.random.Generator,
    gradient: float = 0.0,
    flat: bool = False,
) -> Earth:
    """Split each layer into ten of random thickness whose velocities scatter by that share.

    Vp and Vs scatter together, and each layer keeps its vertical P and S times, so the depths
    and mean velocities of `earth` remain the truth. Sublayers fan out between their layer's top
    and base, or if `flat` lie parallel to its top. Velocities also rise by the share `gradient`
    from the top of the first layer to its base.
    """
    shares = rng.dirichlet(np.ones(_SUBLAYERS), len(earth.thickness))
    factor = np.exp(scatter * rng.standard_normal(shares.shape))
    factor[0] *= np.exp(gradient * (shares[0].cumsum() - shares[0] / 2))
    factor *= (shares / factor).sum(axis=1, keepdims=True)
    vp, vs = earth.vp[:-1, None] * factor, earth.vs[:-1, None] * factor
    density = (earth.density / density_from_vp(earth.vp))[:-1, None] * density_from_vp(vp)
    base = np.tan(np.radians(earth.dip)) * np.exp(1j * np.radians(earth.dip_direction))
    top = np.append(0, base[:-1])
    fan = np.arange(_SUBLAYERS) == _SUBLAYERS - 1 if flat else shares.cumsum(axis=1)
    return sloping(
        earth,
        np.arange(shares.size + 1) // _SUBLAYERS,
        (earth.thickness[:, None] * shares).ravel(),
        np.append(vp, earth.vp[-1]),
        np.append(vs, earth.vs[-1]),
        np.append(density, earth.density[-1]),
        (top[:, None] + (base - top)[:, None] * fan).ravel(),
    )


def sloping(
    earth: Earth,
    parents: Array,
    thickness: Array,
    vp: Array,
    vs: Array,
    density: Array,
    slope: Array,
) -> Earth:
    """`Earth.divided`, whose interfaces deepen by `slope`: km per km north + i per km east."""
    dip, towards = np.degrees(np.arctan(np.abs(slope))), np.degrees(np.angle(slope))
    return earth.divided(parents, thickness, vp, vs, density, dip, towards)


def grade(earth: Earth, interface: int, width: float) -> Earth:
    """Spread the step at `interface` (from 0) over `width` km about its depth, in three steps.

    The zone takes at most 0.4 of either layer. Slowness changes linearly through it, so travel
    times across it stay as they were.
    """
    half = min(width / 2, 0.4 * earth.thickness[interface : interface + 2].min())
    thickness = earth.thickness.copy()
    thickness[interface : interface + 2] -= half
    below, place = np.array([0.25, 0.75]), interface + 1

    def blended(values: Array) -> Array:
        inside = 1 / ((1 - below) / values[interface] + below / values[place])
        return np.insert(values, place, inside)

    vp, vs, density = map(blended, (earth.vp, earth.vs, earth.density))
    dip, towards = (
        np.insert(a, place, [a[interface]] * 2) for a in (earth.dip, earth.dip_direction)
    )
    parents = np.insert(np.arange(len(earth.vp)), place, [interface, place])
    thickness = np.insert(thickness, place, [half, half])
    return earth.divided(parents, thickness, vp, vs, density, dip, towards)


def complicate(
    earth: Earth,
    rng: np.random.Generator,
    layering: float,
    gradient: float,
    transition: float,
    moho: int,
    flat: bool = False,
) -> Earth:
    """`roughen` the layers, and `grade` the interface `moho` (from 0) over `transition` km."""
    if layering or gradient:
        earth, moho = roughen(earth, layering, rng, gradient, flat), _SUBLAYERS * (moho + 1) - 1
    return grade(earth, moho, transition) if transition else earth


def synthetic_station(
    earth: Earth,
    rng: np.random.Generator,
    *,
    events: int = 40,
    noise: float = 0.05,
    layering: float = 0.0,
    gauss: float = 2.5,
    station: str = "XX.SYN",
    rays: tuple[Array, Array] | None = None,
    phases: Sequence[str] = ("P",),
) -> ReceiverFunctions:
    """Radial and transverse receiver functions of `earth`.

    Parameters
    ----------
    events
        How many, with slowness uniform in 0.04-0.08 s/km and any back-azimuth.
    noise
        Typical rms over the vertical P peak. Its level varies by 30% from event to event.
    layering
        Velocity scatter of random fine layers, as a share (0.04 is 4%).
    rays
        Slownesses (s/km) and back-azimuths (degrees) to use in place of random ones.
    phases
        The incident waves, each with so many events. S has `S_SLOWNESS`, and `S_GAUSS` beside P.
    """
    events = check_count("events", events, 1, 10_000)
    noise = check_number("noise", noise, 0, 100)
    layering = check_number("layering", layering, 0, 0.2)
    if rays is None:
        rays = rng.uniform(0.04, 0.08, events), rng.uniform(0, 360, events)

    def noisy(clean: Array, delta: float, gauss: float) -> Array:
        level = noise * np.exp(0.3 * rng.standard_normal())
        return clean + level * np.array([coloured_noise(rng, len(r), delta, gauss) for r in clean])

    earth, made = roughen(earth, layering, rng) if layering else earth, []
    for phase in phases:
        own = rays if phase == "P" else (s_slowness(earth, rng.random(events)), rays[1][::-1])
        made.append(record(earth, own, gauss_of(phase, phases, gauss), station, noisy, phase))
    return united(made)


def check_phases(stated: str) -> tuple[str, ...]:
    """The incident waves of text such as "P,S", with P first."""
    names = {name.strip() for name in str(stated).upper().split(",")}
    if not names <= {"P", "S"}:
        raise InputError(f"`phase={stated!r}`: choose P, S or P,S")
    return tuple(sorted(names))


def s_slowness(earth: Earth, shares: Array) -> Array:
    """Those shares of the way through `S_SLOWNESS`, or its part that is short of critical."""
    return np.interp(
        shares, [0, 1], np.minimum(S_SLOWNESS, np.array([0.85, 0.97]) / earth.vp.max())
    )


def gauss_of(phase: str, phases: Sequence[str], gauss: float) -> float:
    """That of `phase` at a station with all of `phases`, where `gauss` is that of the first."""
    return gauss if phase == phases[0] else min(gauss, S_GAUSS)


def united(stations: Sequence[ReceiverFunctions]) -> ReceiverFunctions:
    """One station's traces of each incident wave as one set."""
    return replace(stations[0], traces=tuple(t for own in stations for t in own.traces))


def record(
    earth: Earth,
    rays: tuple[Array, Array],
    gauss: float,
    station: str = "XX.SYN",
    disturb: Callable[[Array, float, float], Array] = lambda clean, delta, gauss: clean,
    phase: str = "P",
) -> ReceiverFunctions:
    """An event for each ray. `disturb` takes its two traces, their interval (s) and `gauss`."""
    gauss = check_number("gauss", gauss, 0.2, 20)
    lags, frame = lags_for(earth, gauss), ZRT if phase == "P" else S_FRAME
    pairs = [
        disturb(
            receiver_function(earth, p, baz, lags, gauss, frame, phase), _interval(gauss), gauss
        )
        for p, baz in zip(*rays, strict=True)
    ]
    return as_station(earth, pairs, rays, gauss, station, phase)


def lags_for(earth: Earth, gauss: float) -> Array:
    """Lags (s) that hold the first multiples of `earth`, finely enough for that Gaussian."""
    # Rounded, so that fine layers, which keep this time, do not change the length.
    s_time = round(float((earth.thickness / earth.vs[:-1]).sum()), 9)
    length, delta = max(60.0, 10 * np.ceil(0.2 * s_time + 2)), _interval(gauss)
    return -_LEAD + delta * np.arange(round((_LEAD + length) / delta) + 1)


def as_station(
    earth: Earth,
    pairs: Sequence[Array],
    rays: tuple[Array, Array],
    gauss: float,
    station: str,
    phase: str = "P",
) -> ReceiverFunctions:
    """The station on `earth`, from each ray's radial and transverse at the lags of `lags_for`."""
    traces = tuple(
        Trace(
            file=f"{station}.{number + 1:04d}.{component}.sac",
            station=station,
            component=component,
            slowness=float(slowness),
            back_azimuth=float(back_azimuth),
            start=-_LEAD,
            delta=_interval(gauss),
            samples=samples,
            gauss=gauss,
            time=_FIRST_EVENT + 86_400.0 * number + 600.0 * (phase == "S"),
            elevation=None if earth.water is None else -float(earth.water[0]),
            phase=phase,
        )
        for number, (pair, slowness, back_azimuth) in enumerate(zip(pairs, *rays, strict=True))
        for component, samples in zip("RT" if phase == "P" else "P", pair, strict=False)
    )
    return ReceiverFunctions(station, traces)


def _interval(gauss: float) -> float:
    return 0.05 if gauss <= 6 else 0.02


def _gaussian(size: int, delta: float, gauss: float) -> tuple[Array, Array]:
    """Angular frequencies, and the spectrum of a unit-peak Gaussian pulse at them."""
    omega = 2 * np.pi * np.fft.rfftfreq(size, delta)
    return omega, np.exp(-(omega**2) / (4 * gauss**2)) * np.sqrt(np.pi) / (gauss * delta)

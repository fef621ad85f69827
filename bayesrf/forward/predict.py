"""The public forward model: checked arguments in, labelled results out."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.earth.layers import Earth
from bayesrf.forward.phases import NAMES, SP, Phase, all_phases
from bayesrf.forward.rays import travel_times
from bayesrf.forward.split_rays import branches
from bayesrf.forward.synthetic import record

if TYPE_CHECKING:
    from xarray import DataArray


def arrival_times(
    earth: Earth,
    slowness: ArrayLike,
    back_azimuth: ArrayLike,
    phases: Sequence[str] = NAMES,
    wave: str | None = None,
) -> "DataArray":
    """The delay after direct P of each interface's conversion and surface multiples.

    Parameters
    ----------
    earth
        One Earth or a batch, as `Model.earth` gives and a likelihood receives.
    slowness, back_azimuth
        Of the incident P in the half-space: s/km, and degrees clockwise from north. Each is a
        number or has a value for each ray. Over flat layers a back-azimuth may be NaN.
    phases
        By default Ps and all eight first-order multiples; fewer are quicker. A multiple's name
        gives its three legs above the interface: PpSs rises as P, goes down as S and comes up as S.
        ``"Sp"``, which must stand alone, gives its time before direct S, for the slowness of S.
    wave
        Anisotropy splits a phase. ``"fast"`` gives the time of its first wave and ``"slow"`` that
        of its last. By default it is that of their peak on the radial, to first order.

    Returns
    -------
    xarray.DataArray
        Seconds, over ``(interface, phase, ray)``, with ``earth`` before them for a batch. NaN
        where a ray does not exist, because a leg is evanescent or runs away from its next
        interface, and for any impossible Earth of a batch.

    Examples
    --------
    >>> earth = bayesrf.load_model("crust").earth(
    ...     {"moho.depth": 35, "crust.vp": 6.3, "crust.vpvs": 1.75}
    ... )
    >>> arrival_times(earth, [0.04, 0.08], 0).sel(interface="moho", phase="Ps").values.round(2)
    array([4.25, 4.52])
    """
    rays = _rays(earth, slowness, back_azimuth)
    names = (phases,) if isinstance(phases, str) else tuple(phases)
    for name in set(names).difference(NAMES) if names != (SP,) else ():
        remedy = "ask for it alone" if name == SP else suggest(str(name), (*NAMES, SP))
        raise InputError(f"`phases` has no {name!r}; {remedy}")
    if wave not in (None, "fast", "slow"):
        raise InputError(f"`wave={wave!r}`: choose fast or slow, or leave it out")
    if len(earth.interfaces) != (count := earth.thickness.shape[-1]):
        raise InputError(f"`earth` has {count} interfaces, but the names {earth.interfaces}")
    times = travel_times(earth, rays[0], rays[1], every := all_phases(count, names))
    if wave and not earth.is_isotropic:
        batch, end = earth.batch(), np.fmin if wave == "fast" else np.fmax
        times = np.array([_ends(batch.take(n), rays, every, end) for n in range(len(earth))])
    times = times.reshape(*earth.thickness.shape, len(names), rays.shape[1])
    if earth.vp.ndim > 1:
        times[~earth.possible()] = np.nan
    labels = _labels(times.shape, earth.interfaces, names, rays.tobytes())
    return labels.copy(deep=False, data=times)


def _ends(earth: Earth, rays: Array, phases: tuple[Phase, ...], end: np.ufunc) -> Array:
    found, times = (
        branches(earth, rays[0], rays[1], phases),
        np.full((len(phases), rays.shape[1]), np.nan),
    )
    end.at(times, found.phase, found.time)
    return times


def receiver_functions(
    earth: Earth, slowness: ArrayLike, back_azimuth: ArrayLike, gauss: float = 2.5, phase: str = "P"
) -> ReceiverFunctions:
    """Radial and transverse receiver functions of one Earth, without noise.

    Flat layers get every reverberation, and dipping ones Ps and all first-order surface multiples.

    Parameters
    ----------
    earth
        One Earth; ``earths.take(i)`` is one of a batch.
    slowness, back_azimuth
        As for `arrival_times`.
    gauss
        The a of the low-pass exp(-w²/4a²), scaled so that direct P on the vertical peaks at 1.
    phase
        The incident wave. ``"S"`` gives P over SV, reversed: a Moho's Sp is positive and late.

    Returns
    -------
    ReceiverFunctions
        An event for each ray, from 10 s before direct P to 60 s after it, or to beyond the last
        multiple. R points away from the source, and T is as in ObsPy.
    """
    rays = _rays(earth, slowness, back_azimuth)
    if len(earth) != 1:
        raise InputError(f"`earth` is a batch of {len(earth)}; give one, such as earth.take(0)")
    one = earth.batch().take(0)
    _check_possible(one)
    if str(phase).upper() not in ("P", "S"):
        raise InputError(f"`phase={phase!r}`: choose P or S")
    return record(one, (rays[0], rays[1]), gauss, phase=phase.upper())


def _rays(earth: Earth, slowness: ArrayLike, back_azimuth: ArrayLike) -> Array:
    """Slownesses and back-azimuths as two rows, once they and `earth` are checked."""
    if not isinstance(earth, Earth):
        raise InputError(f"`earth` is a {type(earth).__name__}; give what Model.earth returns")
    earth.check_shapes()
    if earth.vp.ndim == 1:
        _check_possible(earth)
    try:
        rays = np.array(np.broadcast_arrays(np.atleast_1d(slowness), back_azimuth), dtype=float)
    except (TypeError, ValueError):
        rays = np.empty(0)
    if rays.ndim != 2 or not rays.size:
        raise InputError("give `slowness` and `back_azimuth` as numbers, or lists of one length")
    if (wrong := ~((rays[0] >= 0) & (rays[0] < 1))).any():
        raise InputError(
            f"`slowness={rays[0, wrong][0]:g}`: give s/km, such as 0.06; divide s/deg by 111.195"
        )
    if (unknown := ~np.isfinite(rays[1])).any():
        if not earth.is_axisymmetric:
            raise InputError(
                "`back_azimuth` must be known for every ray, under a dip or anisotropy"
            )
        rays[1, unknown] = 0.0
    return rays


def _check_possible(earth: Earth) -> None:
    if not earth.possible():
        raise InputError(
            "`earth` is impossible; each layer needs a positive thickness and density, Vs between "
            "0 and Vp, and a dip from 0 to under 90 degrees. A sea is given as `water`"
        )


@lru_cache(maxsize=256)
def _labels(
    shape: tuple[int, ...], interfaces: tuple[str, ...], phases: tuple[str, ...], rays: bytes
) -> "DataArray":
    """An array to copy the labels from, which costs a small share of making them."""
    from xarray import DataArray

    slowness, back_azimuth = np.frombuffer(rays).reshape(2, -1)
    coordinates = {
        "interface": list(interfaces),
        "phase": list(phases),
        "ray": np.arange(shape[-1]),
        "slowness": ("ray", slowness, {"units": "s/km"}),
        "back_azimuth": ("ray", back_azimuth, {"units": "degrees"}),
    }
    dims = ("earth", "interface", "phase", "ray")[-len(shape) :]
    attrs = {"long_name": "time after direct P", "units": "s"}
    return DataArray(np.broadcast_to(np.nan, shape), coordinates, dims, "time", attrs)

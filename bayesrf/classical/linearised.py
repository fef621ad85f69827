"""Damped, smoothed least squares for Vs in thin layers (Julià et al. 2000; Ward & Lin 2018)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from bayesrf._errors import check_count, check_number
from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.profiles import (
    DEPTHS,
    SPEEDS,
    THICKNESS,
    USUAL_VPVS,
    changes,
    flat_earth,
    vp_from_vs,
)
from bayesrf.likelihood.curves import Points
from bayesrf.likelihood.waveform.seismograms import Seismograms

_STOP = 0.01  # the share by which an iteration must lower the misfit
_WIDEST = 0.6  # km/s: the most that an iteration changes any layer
_NUDGE = 1e-4
_RATIO = 0.3  # the most that Vp/Vs strays from its prior's mean
_BASIN, _SLIDES = 12, 3  # layers that a basin may fill, and that its base may move by
# The widest layers, which surface waves hardly see, are held together, and a basin may be sharp.
_STIFFNESS = THICKNESS**0.25 * (1 - 0.7 * np.exp(-((THICKNESS.cumsum() / 5) ** 2)))


@dataclass(frozen=True)
class Settings:
    """The objective is the misfit plus `smoothing`² times the squared steps of Vs between layers.

    The misfit is `weight` times the mean squared residual of the receiver function, and the rest
    times that of the dispersion, each over its sigma. `damping` (s/km) shortens each step.
    """

    weight: float = 0.8
    smoothing: float = 0.3
    damping: float = 0.1
    start: float = 4.5  #: km/s
    iterations: int = 30

    def __post_init__(self) -> None:
        limits = {"weight": (0, 1), "smoothing": (0, 100), "damping": (1e-3, 100), "start": (2, 5)}
        for name, (low, high) in limits.items():
            check_number(name, getattr(self, name), low, high)
        check_count("iterations", self.iterations, 1, 1000)


class Waveforms(NamedTuple):
    """Receiver functions to fit, and what is known beside them, each as a mean and an sd."""

    data: Seismograms
    sigma: float  #: of a single trace, on the scale of the files
    scale: tuple[float, float]  #: the vertical's peak on that scale; its sd is a share
    vpvs: tuple[float, float] = USUAL_VPVS


class Solution(NamedTuple):
    """Vs (km/s) at `DEPTHS`, the crust's Vp/Vs, the scale, and the misfit of each iteration."""

    vs: Array
    vpvs: float
    scale: float
    misfits: list[float]
    settled: bool  #: whether the stopping rule ended it, and not the count of iterations

    @property
    def earth(self) -> Earth:
        """As layers."""
        return flat_earth(THICKNESS, self.vs, vp_from_vs(self.vs, self.vpvs))


def fit_jointly(
    points: Points,
    waveforms: Waveforms,
    settings: Settings,
    slide: bool = False,
    tied: tuple[Solution, Callable[[Earth], Array]] | None = None,
) -> Solution:
    """The profile that fits both, from a homogeneous start.

    With `slide`, the base of a basin is then tried a layer higher and lower. No small step can
    move it, and from a fast start it settles too deep. If `tied`, it starts from that solution,
    and also fits the residuals which that function gives for each Earth of a batch.
    """
    data, sigma, (scale, scale_sd), (vpvs, vpvs_sd) = waveforms
    shares = data.weights / data.weights.sum() / len(data.lags)
    rf_weights = np.sqrt(settings.weight * shares)[:, None] / sigma
    weights = np.sqrt(1 - settings.weight) * points.weights
    # On the scale of the misfit, which is a mean over the samples and not their sum.
    priors = np.array([1 / max(vpvs_sd, 1e-3), 1 / scale_sd]) / np.sqrt(data.values.size)

    def linearise(unknowns: Array) -> tuple[Array, Array]:
        vs, ratio, size = unknowns[:-2], vpvs + unknowns[-2], scale * np.exp(unknowns[-1])
        earth, rates = flat_earth(THICKNESS, vs, vp_from_vs(vs, ratio)), changes(vs, ratio)
        rates = rates if vpvs_sd else rates[:1]
        series, by_series = data.derivatives(earth, rates)
        curve, by_curve = points.curve.derivatives(earth, rates)
        by_series = (size * rf_weights * by_series).reshape(len(rates), len(vs), -1)
        slopes = np.concatenate([by_series, by_curve @ weights], axis=2)
        by_scale = np.append(size * rf_weights * series, np.zeros(len(curve)))
        residual = rf_weights * data.residuals(series, size), (points.velocity - curve) @ weights
        slopes = np.vstack([slopes[0], slopes[1:].sum(axis=(0, 1)), by_scale])
        if not tied:
            return np.append(*residual), slopes
        near = unknowns + _NUDGE * np.eye(len(unknowns) + 1, len(unknowns), -1)
        speeds = near[:, :-2], vp_from_vs(near[:, :-2], vpvs + near[:, -2:-1] * bool(vpvs_sd))
        more = tied[1](flat_earth(np.tile(THICKNESS, (len(near), 1)), *speeds))
        return np.append(np.append(*residual), -more[0]), np.hstack(
            [slopes, (more[1:] - more[0]) / _NUDGE]
        )

    start = np.append(np.full(len(DEPTHS), float(settings.start)), [0, 0])
    if tied:
        start = np.append(tied[0].vs, [tied[0].vpvs - vpvs, np.log(tied[0].scale / scale)])
    descend = partial(_descend, linearise, np.zeros(len(start)), priors, settings)
    best = descend(start)
    for _ in range(_SLIDES * slide):
        other = min(map(descend, _slid(best.unknowns)), key=lambda own: own.objective)
        if not other.objective < (1 - _STOP) * best.objective:
            break
        best = other._replace(misfits=best.misfits + other.misfits[-1:])
    found = best.unknowns
    return Solution(
        found[:-2], vpvs + found[-2], scale * np.exp(found[-1]), best.misfits, best.settled
    )


def fit_dispersion(
    points: Points, start: Array | None = None, vpvs: float = USUAL_VPVS[0], iterations: int = 10
) -> Solution:
    """The profile that fits the dispersion alone, by a smooth change to `start` (Vs at `DEPTHS`).

    By default the start is homogeneous. Its misfits are NaN if it lacks a wave at a period.
    """
    # Surface waves alone resolve little, so the change is kept far smoother than a joint profile.
    settings = Settings(smoothing=4, damping=0.3, iterations=iterations)
    weights = points.weights

    def linearise(vs: Array) -> tuple[Array, Array]:
        earth = flat_earth(THICKNESS, vs, vp_from_vs(vs, vpvs))
        curve, slopes = points.curve.derivatives(earth, changes(vs, vpvs)[:1])
        return (points.velocity - curve) @ weights, slopes[0] @ weights

    vs = np.full(len(DEPTHS), settings.start) if start is None else np.clip(start, *SPEEDS)
    found = _descend(linearise, vs, np.empty(0), settings, vs)
    return Solution(found.unknowns, vpvs, 1.0, found.misfits, found.settled)


class _Descent(NamedTuple):
    unknowns: Array
    objective: float
    misfits: list[float]
    settled: bool


def _slid(unknowns: Array) -> Iterator[Array]:
    """With the largest shallow step a layer higher and lower, and the S time above it kept."""
    base = int(np.argmax(np.diff(np.log(unknowns[:_BASIN])))) + 1
    for moved in {max(base - 1, 1), base + 1} - {base}:
        places = (np.arange(moved) + 0.5) / moved, (np.arange(base) + 0.5) / base
        trial = unknowns.copy()
        trial[moved:base] = unknowns[base]
        trial[:moved] = np.clip(np.interp(*places, unknowns[:base]) * moved / base, SPEEDS[0], 4)
        yield trial


def _descend(
    linearise: Callable[[Array], tuple[Array, Array]],
    reference: Array,
    priors: Array,
    settings: Settings,
    unknowns: Array,
) -> _Descent:
    """Gauss-Newton steps on each layer's Vs and then any others, which have those `priors`."""
    layers = len(DEPTHS)
    steps = np.diff(np.eye(layers, len(unknowns)), axis=0) * _STIFFNESS[:, None]
    penalty = settings.smoothing**2 * steps.T @ steps + np.diag(np.pad(priors**2, (layers, 0)))
    damping = np.diag(np.pad(np.full(layers, settings.damping**2), (0, len(priors))))

    def objective(trial: Array, residual: Array) -> float:
        total = residual @ residual + (trial - reference) @ penalty @ (trial - reference)
        return float(np.nan_to_num(total, nan=np.inf))  # NaN is a period without a root

    residual, slopes = linearise(unknowns)
    misfits, value = [float(residual @ residual)], objective(unknowns, residual)
    for _ in range(settings.iterations if np.isfinite(misfits[0]) else 0):
        normal, pull = slopes @ slopes.T + penalty, slopes @ residual
        pull -= penalty @ (unknowns - reference)
        for boost in 4.0 ** np.arange(8):  # more damping, until the step is one down
            step = cho_solve(cho_factor(normal + boost * damping, check_finite=False), pull)
            if not np.isfinite(step).all():
                return _Descent(unknowns, value, misfits, False)
            trial = unknowns + step * min(1, _WIDEST / max(abs(step).max(), 1e-12))
            trial[:layers] = trial[:layers].clip(*SPEEDS)
            trial[layers : layers + 1] = trial[layers : layers + 1].clip(-_RATIO, _RATIO)
            fresh = linearise(trial)
            if (lower := objective(trial, fresh[0])) < value:
                break
        else:
            return _Descent(unknowns, value, misfits, True)
        unknowns, value, (residual, slopes) = trial, lower, fresh
        misfits.append(float(residual @ residual))
        if misfits[-1] > (1 - _STOP) * misfits[-2]:
            return _Descent(unknowns, value, misfits, True)
    return _Descent(unknowns, value, misfits, False)

"""From dispersion measurements to the points that are fitted."""

import os
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.dispersion import KINDS, WAVES, Dispersion
from bayesrf.data.traces import Notice, Rejection
from bayesrf.earth.layers import Earth
from bayesrf.forward.dispersion import Curve
from bayesrf.io.store.netcdf import Group
from bayesrf.io.tables.dispersion import read_dispersion
from bayesrf.likelihood.base import Replicates
from bayesrf.sampling.statistics import interval

#: The priors, in units of sigma, of the errors that are a point's own and that neighbours share:
#: a median, and the factor of one sd.
LEVELS = (1.0, 1.7), (0.4, 2.0)

_NEAR = 0.03  # in log period: measurements that are closer make one point
_MOST = 20  # points of each wave and kind
_UNSTATED, _LEAST = 0.01, 0.001  # sigma over velocity
_REPEATS = 4  # merged measurements share their errors, and count as at most so many
_FASTEST = 6.5  # km/s
_POOR = 3.0  # rms residual over sigma
# Love waves feel Vsh, and the other data Vsv. The sd of the share by which that changes their
# phase velocity, and the step of log period over which it does: from a crust's to a mantle's.
_RADIAL, _RADIAL_LENGTH = 0.04, 0.7
# At these periods (s) a continent's group velocity is under this (km/s), its phase velocity seldom.
_SLOW = {20: 3.1, 25: 3.1, 30: 3.15, 40: 3.3, 50: 3.45}
_AIRY = 0.985  # the fall of a group velocity towards its least


@dataclass(frozen=True, eq=False)
class Points:
    """Fundamental velocities and their sigma (km/s), at `period` (s), by `kind` and `wave`.

    With a `typical` Earth, their `curve` is the quick one of `Curve.near`.
    """

    period: Array
    velocity: Array
    sigma: Array
    kind: Array
    wave: Array
    used: int  #: measurements
    file: str = ""
    rejected: tuple[Rejection, ...] = ()
    notices: tuple[Notice, ...] = ()
    typical: Earth | None = None

    @cached_property
    def curve(self) -> Curve:
        """What predicts them."""
        curve = Curve(self.period, self.kind, self.wave)
        return curve if self.typical is None else curve.near(self.typical)

    @cached_property
    def is_love(self) -> Array:
        """For each point."""
        return np.asarray(self.wave == "Love")

    @cached_property
    def anisotropy(self) -> Array:
        """The covariance of what radial anisotropy adds, which is to Love waves alone.

        The change of log phase velocity is smooth in log period, and that of log group velocity
        is the same less its slope.
        """
        gap = np.log(self.period[:, None] / self.period) / _RADIAL_LENGTH
        lever, size = (
            (self.kind == "group") / _RADIAL_LENGTH,
            _RADIAL * self.velocity * self.is_love,
        )
        shape = 1 + np.subtract.outer(lever, lever) * gap + np.outer(lever, lever) * (1 - gap**2)
        return np.outer(size, size) * shape * np.exp(-0.5 * gap**2)

    @property
    def spread(self) -> Array:
        """The sd of each point about an isotropic Earth's velocity, km/s."""
        return np.hypot(self.sigma, np.sqrt(self.anisotropy.diagonal()))

    @cached_property
    def weights(self) -> Array:
        """Residuals times this matrix have the mean misfit as their sum of squares.

        Least squares would mimic anisotropy with thin layers, if its error were each point's own.
        The mean is over the Rayleigh points, so that Love waves add and dilute nothing.
        """
        root = np.linalg.cholesky(np.diag(self.sigma**2) + self.anisotropy)
        return np.linalg.inv(root).T / np.sqrt((~self.is_love).sum() or len(self.period))

    def drawn(self, count: int, rng: np.random.Generator) -> Array:
        """Rows of the velocities with fresh errors, and with a fresh anisotropy."""
        rows = rng.normal(self.velocity, self.sigma, (count, len(self.sigma)))
        if self.is_love.any():
            variances, axes = np.linalg.eigh(self.anisotropy)
            rows += rng.standard_normal(rows.shape) @ (axes * np.sqrt(variances.clip(0)) @ axes.T)
        return rows

    def shared_errors(self) -> Array:
        """The covariance of errors of size `sigma` that neighbouring periods of a curve share."""
        gap = np.log(self.period[:, None] / self.period) / 0.3
        alike = np.exp(-0.5 * gap**2) * (self.kind[:, None] == self.kind)
        alike *= self.wave[:, None] == self.wave
        return alike * np.outer(self.sigma, self.sigma)

    def replicates(self, simulated: Array) -> Replicates:
        """The velocities beside rows of `simulated` ones, labelled by kind and period."""
        points = zip(self.is_love.tolist(), self.kind, self.period, strict=True)
        labels = ["Love " * love + f"{kind} {period:.4g} s" for love, kind, period in points]
        return Replicates(self.velocity, simulated, "km/s", {"point": np.array(labels)})

    def describe(self, predicted: Array) -> dict[str, Any]:
        """The ``dispersion`` entry of summary.json."""
        residual = self.velocity - predicted
        faster = (residual / predicted)[self.is_love]
        return {
            "file": self.file,
            "used": self.used,
            "points": {kind: int((self.kind == kind).sum()) for kind in KINDS},
            "waves": {wave: int((self.wave == wave).sum()) for wave in WAVES},
            **({"love_excess": float(faster.mean())} if len(faster) else {}),
            "periods": [round(float(end(self.period)), 9) for end in (np.min, np.max)],
            "rms": float(np.sqrt(np.mean(residual**2))),
            "rms_over_sigma": float(np.sqrt(np.mean((residual / self.spread) ** 2))),
            "rejected": [{"file": r.file, "reason": r.reason} for r in self.rejected],
        }


def points_of(data: Dispersion) -> Points:
    """The fundamental modes of `data`, with repeated and close periods merged."""
    reasons = np.select(
        [data.mode != 0, data.velocity > _FASTEST],
        ["overtones are not fitted", "too fast for a surface wave"],
        "",
    )
    rejected = data.rejected + tuple(
        Rejection(data.file, f"{data.velocity[n]:g} km/s at {data.period[n]:g} s: {reasons[n]}")
        for n in np.flatnonzero(reasons != "")
    )
    if not (usable := reasons == "").any():
        why = rejected[-1].reason if rejected else "it is empty"
        raise InputError(
            f"{data.file}: {why}; give fundamental Rayleigh or Love velocities in km/s"
        )
    notices, sigma = [], data.sigma
    if (unstated := usable & np.isnan(sigma)).any():
        stated = (sigma / data.velocity)[usable & ~unstated]
        share = float(np.median(stated)) if len(stated) else _UNSTATED
        sigma = np.where(unstated, share * data.velocity, sigma)
        message = (
            f"{unstated.sum()} of the velocities in {data.file} have no sigma, so {share:.1%} is "
            "taken, from which a posterior infers the level."
        )
        notices.append(Notice("no_sigma", message))
    if data.had_weights:
        message = f"The weights in {data.file} are not used. Give each velocity a sigma instead."
        notices.append(Notice("weights_unused", message))
    curves = {
        (wave, kind): own
        for wave, kind in product(WAVES, KINDS)
        if (own := usable & (data.wave == wave) & (data.kind == kind)).any()
    }
    for own in curves.values() if data.kind_assumed else ():
        if sign := _like_group(data.period[own], data.velocity[own]):
            raise InputError(
                f"{data.file}: does not say whether it holds phase or group velocities, and "
                f"{sign}. Head the column 'group velocity' or 'phase velocity'"
            )
    rows = np.column_stack([np.log(data.period), data.velocity, sigma])
    merged = [_merged(rows[own]) for own in curves.values()]
    logs, velocity, sigma = np.vstack(merged).T
    waves, kinds = np.repeat(list(curves), [len(own) for own in merged], axis=0).T
    whence = int(usable.sum()), data.file, rejected, tuple(notices)
    return Points(np.exp(logs), velocity, sigma, kinds, waves, *whence)


def _like_group(period: Array, velocity: Array) -> str | None:
    """In words, what a curve has that those of phase velocity seldom do."""
    logs, order = np.log(period), period.argsort()

    def near(wanted: float) -> float:
        """The velocity at that period; NaN outside the curve."""
        own = abs(logs - np.log(wanted)) < 0.15
        if own.sum() >= 3 and logs[own].min() <= np.log(wanted) <= logs[own].max():
            return float(np.median(velocity[own]))
        return float(np.interp(np.log(wanted), logs[order], velocity[order], np.nan, np.nan))

    for at, least in _SLOW.items():
        if (speed := near(at)) < least:
            return f"{speed:.2f} km/s at {at} s is as slow as a group velocity"
    for short, long in ((6, 15), (8, 18), (10, 22)):
        if near(long) < _AIRY * near(short):
            return f"it falls from {short} to {long} s, as a group velocity does"
    return None


def _merged(rows: Array) -> Array:
    """Rows of log period, velocity and sigma, as at most `_MOST` weighted means."""
    logs, velocity, sigma = rows[np.lexsort(rows.T[::-1])].T
    sigma = np.maximum(sigma, max(_LEAST, _scatter(logs, velocity)) * velocity)
    width = _NEAR
    while len(starts := _starts(logs, width)) > _MOST:
        width *= 1.1
    total, weight = np.add.reduceat(sigma**-2, starts), sigma**-2
    means = [np.add.reduceat(weight * values, starts) / total for values in (logs, velocity)]
    best = _REPEATS * np.maximum.reduceat(weight, starts)
    return np.column_stack([*means, np.minimum(total, best) ** -0.5])


def _starts(logs: Array, width: float) -> list[int]:
    starts = [0]
    while (following := int(np.searchsorted(logs, logs[starts[-1]] + width))) < len(logs):
        starts.append(following)
    return starts


def _scatter(logs: Array, velocity: Array) -> float:
    """Between measurements at nearly one period, over their velocity; 0 if there are few.

    No sigma is believed that is smaller: files that pool several studies mix their meanings.
    """
    steps = np.diff(np.log(velocity))[np.diff(logs) < 0.01]
    return float(np.sqrt(np.mean(steps**2) / 2)) if len(steps) >= 5 else 0.0


def read_curve(dispersion: Dispersion | str | os.PathLike[str]) -> Dispersion:
    """The measurements of a file, or those that are in memory already."""
    if isinstance(dispersion, str | os.PathLike):
        return read_dispersion(dispersion)
    if not isinstance(dispersion, Dispersion):
        raise InputError(
            f"`dispersion`: give the path of a file, not a {type(dispersion).__name__}"
        )
    return dispersion


def misfit_notice(size: float) -> Notice | None:
    """If the residuals are that many times their sigma, and that is too many."""
    if not size > _POOR:
        return None
    return Notice(
        "dispersion_misfit",
        f"The dispersion is missed by {size:.1f} times its sigma. Check that phase and group "
        "velocities are labelled as such, that the curve is this station's, and that its sigma is "
        "not too small; a basin needs a layer of its own.",
    )


def dispersion_group(points: Points, curves: Array) -> Group:
    """The points, with the median and the 95% band of the rows of predicted `curves`."""
    group, (low, high) = Group(), interval(curves, skipna=True)
    bands = low, np.nanmedian(curves, axis=0), high
    group.add("period", "point", points.period, units="s")
    group.add("kind", "point", points.kind)
    group.add("wave", "point", points.wave)
    names = "velocity", "sigma", "predicted_low", "predicted", "predicted_high"
    for name, values in zip(names, (points.velocity, points.sigma, *bands), strict=True):
        group.add(name, "point", values, units="km/s")
    return group

"""The Gaussian likelihood of seismograms and dispersion together, for a profile of sharp layers.

Its covariance is a sum of kinds of noise and of fine structure. The size of each is inferred.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, cholesky
from scipy.linalg.lapack import dtrtri
from scipy.optimize import minimize

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.profiles import changes
from bayesrf.likelihood.base import Likelihood, Replicates
from bayesrf.likelihood.curves import LEVELS, Points
from bayesrf.likelihood.fine_structure import VPVS_SD, Cells, cells_of, density_sd
from bayesrf.likelihood.waveform.seismograms import Seismograms

#: The prior of each size: its median, and the factor of one sd. Those of the traces are in units
#: of their scatter, those of the dispersion in its sigma, and the last two are shares of Vs.
SIZES = {
    "traces": (1.0, 2.0),
    "traces_long_period": (0.2, 3.0),
    "traces_shared": (0.3, 3.0),
    "dispersion": LEVELS[0],
    "dispersion_shared": LEVELS[1],
    "fine_layering": (0.015, 2.0),
    "gradient": (0.04, 2.0),
}
_MEAN, _SD = np.log(list(SIZES.values())).T
_NOISES = 5
_FLOOR = 0.003  # of the vertical's peak: no stack is fitted better by isotropic, elastic layers
_THIN_CELLS = 80.0  # km: where they end


@dataclass(frozen=True, eq=False)
class Measurements:
    """The binned `series` and the `points` as one vector, with the series over their scale.

    `variance` is that of a single trace at each lag, and `scale` is as in `Seismograms.scale`.
    `without_wave` counts, for each batch so far, the Earths that lacked a surface wave.
    """

    series: Seismograms
    points: Points
    variance: Array
    scale: tuple[float, float]
    without_wave: list[int] = field(default_factory=list)

    @cached_property
    def values(self) -> Array:
        """What was measured."""
        return np.append(self.series.values / self.scale[0], self.points.velocity)

    def predict(self, earths: Earth) -> Array:
        """(Earth, value), for a batch that has a ``gain``. NaN where a wave does not exist."""
        series = self.series.predict(earths).reshape(len(earths), self.series.values.size)
        series = series * earths.extra["gain"][:, None]
        predicted = np.hstack([series, self.points.curve.velocities(earths)])
        self.without_wave.append(int(np.isnan(predicted).any(axis=1).sum()))
        return predicted

    def apart(self, rows: Array) -> tuple[Array, Array]:
        """Rows like `values` as (row, series, lag) on the scale of the files, and (row, point)."""
        series, curves = np.split(rows, [self.series.values.size], axis=1)
        return self.scale[0] * series.reshape(-1, *self.series.values.shape), curves

    def replicates(self, simulated: Array) -> dict[str, Replicates]:
        """Each data set beside its part of the `simulated` rows."""
        series, (stacks, curves) = self.series, self.apart(simulated)
        axes, unit = {"slowness": series.slowness, "lag": series.lags}, "amplitude of the traces"
        waveform = Replicates(series.values, series.levelled(stacks), unit, axes)
        return {"waveform": waveform, "dispersion": self.points.replicates(curves)}

    @cached_property
    def noises(self) -> Array:
        """(kind, value, value): the covariances of the first `SIZES`, each at a size of 1."""
        series, root = self.series, np.sqrt(self.variance + (self.scale[0] * _FLOOR) ** 2)
        gap, size = series.lags[:, None] - series.lags, np.outer(root, root) / self.scale[0] ** 2
        pulse = np.exp(-0.5 * (series.gauss * gap) ** 2) + 0.02 * np.eye(len(gap))
        apart = np.diag(1 / series.weights)
        # What all events share, such as scattering near the station, fades with lag.
        fading = np.exp(-np.maximum(series.lags, 0) / 20) * np.where(series.lags < -0.5, 0.3, 1)
        shared = np.outer(fading, fading) * size.diagonal().mean() * pulse / series.weights.sum()
        of_traces = [
            np.kron(apart, size * pulse),
            np.kron(apart, size * np.exp(-0.5 * (gap / max(1.5, 2.5 / series.gauss)) ** 2)),
            np.kron(np.ones_like(apart), shared),
        ]
        of_curve = [np.diag(self.points.sigma**2), self.points.shared_errors()]
        return np.array(
            [block_diag(part, 0 * of_curve[0]) for part in of_traces]
            + [block_diag(0 * of_traces[0], part) for part in of_curve]
        )

    @cached_property
    def unfitted(self) -> Array:
        """The covariance that takes the series' nuisances and Love's anisotropy out of the fit."""
        nuisances, bins = self.series.nuisances, len(self.series.values)
        own = nuisances.T @ nuisances + _FLOOR**2 * np.eye(nuisances.shape[1])
        of_curve = np.diag((0.1 * self.points.sigma) ** 2) + self.points.anisotropy
        return block_diag(np.kron(np.eye(bins), own), of_curve)


class ProfileLikelihood(Likelihood):
    """With the fine structure integrated out, as it would show beside a `typical` Earth.

    Attributes
    ----------
    cells, slopes
        That Earth's cells, and (cell, value): how the prediction changes with log Vs in each.
    sizes
        The logs of the `SIZES`.
    """

    name = "waveform_and_dispersion"
    thread_safe = True

    def __init__(self, data: Measurements, typical: Earth) -> None:
        self.data = data
        self.cells: Cells = cells_of(typical)
        earth = self.cells.earth
        rock = typical.extra["crust.vpvs"], typical.extra["sediment.softness"]
        rates = np.zeros((3, len(earth.vs), 3))
        rates[0] = earth.vs[:, None] * changes(earth.vs, *rock)[0]
        rates[1, :, 0], rates[2, :, 2] = VPVS_SD * earth.vs, density_sd(earth.vs)
        series = data.series.derivatives(earth, rates)[1].reshape(3, len(earth.vs), -1)
        # The deep cells are thick, and the steps between them would convert waves that a slow
        # change does not. So the traces see the first of them go on downward.
        mantle = self.cells.layer == self.cells.layer[-1]
        first = int(np.argmax(mantle & (self.cells.depth > _THIN_CELLS)))
        series[:, first], series[:, first + 1 :] = series[:, first:].sum(axis=1), 0
        curve = np.nan_to_num(data.points.curve.derivatives(earth, rates)[1])
        slopes = np.concatenate([typical.extra["gain"] * series, curve], axis=2)
        self.slopes, strays = slopes[0], np.vstack(self.cells.members @ slopes[1:])
        rough, graded, deep = (self.slopes.T @ part @ self.slopes for part in self.cells[-3:])
        self._parts = np.concatenate([data.noises, [rough, graded]])
        self._steady = data.unfitted + deep + strays.T @ strays
        self._resize(_MEAN)

    def log_likelihood(self, earths: Earth) -> Array:
        """Of each Earth, times the prior of the sizes. One without the measured wave is out."""
        return self.log_density(self.data.predict(earths))

    def log_density(self, predicted: Array) -> Array:
        """The same of each row of predictions."""
        squares = (self.whitened(self.data.values - predicted) ** 2).sum(axis=-1)
        return np.where(np.isnan(squares), -np.inf, self._constant - 0.5 * squares)

    def whitened(self, residuals: Array) -> Array:
        """Rows of residuals as independent numbers of unit sd."""
        return residuals @ self._whiten

    def infer_sizes(self, residual: Array, freedom: Array) -> None:
        """Take the likeliest sizes, given a `residual` of layers that were fitted to these data.

        Rows of `freedom` are what one prior sd of each fitted coordinate changes. They are
        integrated out, or the noise would be underestimated.
        """
        steady, parts = self._steady + freedom.T @ freedom, self._parts.reshape(len(SIZES), -1)

        def objective(sizes: Array) -> tuple[float, Array]:
            squares, away = np.exp(2 * sizes), (sizes - _MEAN) / _SD
            whiten = _whitening(steady + (squares @ parts).reshape(steady.shape))
            white = residual @ whiten
            slope = whiten @ whiten.T - np.outer(pull := whiten @ white, pull)
            value = 0.5 * (white @ white + away @ away) - np.log(whiten.diagonal()).sum()
            return value, squares * (parts @ slope.ravel()) + away / _SD

        bounds = np.column_stack([_MEAN - 4 * _SD, _MEAN + 6 * _SD])
        bounds[_NOISES:, 1] = np.log([0.06, 0.2])  # beyond, the changes would not be linear
        options = {"maxiter": 25, "ftol": 1e-5}
        self._resize(minimize(objective, self.sizes, jac=True, bounds=bounds, options=options).x)

    def structure(self, predicted: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """For each row of `predicted`: a draw of each cell's change of log Vs, the mean fit, and
        a replicate of the data.
        """
        rough, graded = np.exp(2 * self.sizes[_NOISES:])
        prior = rough * self.cells.rough + graded * self.cells.graded + self.cells.deep
        seen = prior @ self.whitened(self.slopes)
        white = self.whitened(self.data.values - predicted)
        variances, axes = np.linalg.eigh(prior - seen @ seen.T)
        # The one root that has no signs to choose.
        root = axes * np.sqrt(variances.clip(0)) @ axes.T
        change = white @ seen.T + rng.standard_normal((len(white), len(root))) @ root
        noise = np.tensordot(np.exp(2 * self.sizes[:_NOISES]), self.data.noises, 1)
        noise += self.data.unfitted
        fitted = self.data.values - white @ (heard := self.whitened(noise)).T
        # Fresh noise, and the doubt about how much of the data was noise.
        errors = rng.standard_normal(fitted.shape) @ cholesky(2 * noise - heard @ heard.T)
        return change, fitted, fitted + errors

    def _resize(self, sizes: Array) -> None:
        self.sizes, away = sizes, (sizes - _MEAN) / _SD
        self._whiten = _whitening(self._steady + np.tensordot(np.exp(2 * sizes), self._parts, 1))
        volume = np.log(self._whiten.diagonal() / np.sqrt(2 * np.pi)).sum()
        self._constant = volume - away @ away / 2


def _whitening(covariance: Array) -> Array:
    return dtrtri(cholesky(covariance, check_finite=False))[0]

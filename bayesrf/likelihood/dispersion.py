"""`Dispersion`: Rayleigh and Love velocities, under a model of a few uniform layers."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data import dispersion as measured
from bayesrf.earth.layers import Earth
from bayesrf.earth.profiles import changes
from bayesrf.likelihood.base import Context, Likelihood, Replicates
from bayesrf.likelihood.curves import LEVELS, dispersion_group, misfit_notice, points_of, read_curve
from bayesrf.likelihood.diagnosis import Diagnosis, thinned
from bayesrf.likelihood.fine_structure import cells_of, density_sd

# Shares of Vs: fine layering, a gradient through a layer, the top 2 km, and a mantle that is fixed.
_ROUGH, _GRADED, _COVER, _MANTLE = 0.02, 0.08, 0.08, 0.03
# Each level of the errors is summed over these nodes, in its prior's sd.
_NODES = np.reshape(np.meshgrid(np.arange(-2.5, 6.1, 0.75), np.arange(-1.5, 4.6, 1.5)), (2, -1))
_OWN, _SHARED = (median * factor**n for (median, factor), n in zip(LEVELS, _NODES, strict=True))
_PRIOR_DRAWS = 1000  # among which those without the wave are counted
_FAR = 0.05  # the median residual over the velocity


class Dispersion(Likelihood):
    """Gaussian, with the levels of the errors integrated out.

    Surface waves feel gradients and the deep mantle, which the layers lack. What those would add
    beside a typical Earth counts as a further, correlated error. So does the Vs of the half-space
    if the model fixes it, and the radial anisotropy that Love waves feel.

    Parameters
    ----------
    dispersion
        A table or SURF96 file of fundamental Rayleigh or Love waves, phase or group velocities.
    """

    name = "dispersion"
    thread_safe = True
    _whiten: Array | None = None
    _constants: Array
    _roots: Array
    _assumed: bool
    _model: Any

    def __init__(self, dispersion: measured.Dispersion | str | os.PathLike[str]) -> None:
        self._data = read_curve(dispersion)
        self.points = points_of(self._data)

    def log_likelihood(self, earths: Earth) -> Array:
        """A density in (km/s)⁻¹ of each point. An Earth without the measured wave is out."""
        logs = self._by_level(self.points.curve.velocities(earths))
        missing, top = np.isnan(logs[:, 0]), logs.max(axis=1, keepdims=True)
        return np.where(missing, -np.inf, top[:, 0] + np.log(np.exp(logs - top).sum(axis=1)))

    def joined_with(self, other: Likelihood) -> Likelihood | None:
        """Two curves are one, since they share the model's errors; a repeated value is refused."""
        if not isinstance(other, Dispersion):
            return None
        one, two = self._data, other._data
        if np.isin(one.period + 1j * one.velocity, two.period + 1j * two.velocity).any():
            raise InputError(f"{one.file} and {two.file} would count a velocity twice; choose one")
        both: Any = {n: np.append(getattr(one, n), getattr(two, n)) for n in measured.FIELDS}
        both |= {"rejected": one.rejected + two.rejected, "kind_assumed": one.kind_assumed}
        both["had_weights"] = one.had_weights or two.had_weights
        return Dispersion(measured.Dispersion(f"{one.file} and {two.file}", **both))

    def bind(self, model: Any, context: Context) -> Likelihood:
        """With the model's errors as they would be beside the prior's typical Earth."""
        assumed = bool(np.ptp(context.prior.vs[:, -1]) == 0)
        return self._with(_assumed=assumed, _model=model).estimate_noise(context.prior)

    def estimate_noise(self, earths: Earth) -> Likelihood:
        """With the model's errors and the curvature's effect, at the median of `earths`."""
        typical = earths.median().flattened()
        points, cells = replace(self.points, typical=typical), cells_of(typical)
        earth, members = replace(cells.earth, water=typical.water), cells.members
        rates = np.zeros((2, len(earth.vs), 3))
        rates[0], rates[1, :, 2] = earth.vs[:, None] * changes(earth.vs)[0], density_sd(earth.vs)
        rates[0, :, 0] = earth.vp
        by_vs, by_density = np.nan_to_num(points.curve.derivatives(earth, rates)[1])
        cover = cells.centring @ (members[0] * np.exp(-cells.depth / 2))
        prior = _ROUGH**2 * cells.rough + _GRADED**2 * cells.graded + cells.deep
        rows = [_COVER * cover @ by_vs, self._assumed * _MANTLE * members[-1] @ by_vs]
        others = np.vstack([*rows, members @ by_density])
        unmodelled = by_vs.T @ prior @ by_vs + others.T @ others + points.anisotropy
        covariances = _OWN[:, None, None] ** 2 * np.diag(points.sigma**2) + unmodelled
        covariances += _SHARED[:, None, None] ** 2 * points.shared_errors()
        roots = np.linalg.cholesky(covariances)
        whiten, weights = np.linalg.inv(roots), -0.5 * (_NODES**2).sum(axis=0)
        scales = np.log(np.diagonal(whiten, axis1=1, axis2=2) / np.sqrt(2 * np.pi)).sum(axis=1)
        side_by_side = np.ascontiguousarray(whiten.reshape(-1, len(points.sigma)).T)
        constants = weights - logsumexp(weights) + scales
        return self._with(points=points, _roots=roots, _whiten=side_by_side, _constants=constants)

    def replicate(self, earths: Earth, rng: np.random.Generator) -> Mapping[str, Replicates]:
        """The points, with errors of levels that are drawn from their posterior."""
        logs = self._by_level(curves := self.points.curve.velocities(earths))
        roots = self._roots[(logs + rng.gumbel(size=logs.shape)).argmax(axis=1)]
        errors = (roots @ rng.standard_normal((*roots.shape[:2], 1)))[..., 0]
        return {self.name: self.points.replicates(curves + errors)}

    def diagnose(self, earths: Earth, modes: Array) -> Diagnosis:
        """The ``dispersion`` of summary.json and of posterior.nc, and a warning of misfit."""
        points, curves = self.points, self.points.curve.velocities(thinned(earths))
        shares, fitted = softmax(self._by_level(curves), axis=1), np.nanmedian(curves, axis=0)
        level = float(np.exp(np.nanmean(shares @ np.log(_OWN))))
        prior = self._model.earth(self._model.draw(np.random.default_rng(0), _PRIOR_DRAWS))
        entry, lost = points.describe(fitted), np.isnan(points.curve.velocities(prior)).any(axis=1)
        entry |= {"noise_over_sigma": level, "earths_without_wave": int(lost.sum())}
        # A few uniform layers may miss the longest periods by far more than sigma, but not most.
        far = np.median(abs(fitted / points.velocity - 1)) > _FAR
        notices = [misfit_notice(max(level, far * entry["rms_over_sigma"])), *points.notices]
        groups = {"dispersion": dispersion_group(points, curves)}
        return Diagnosis({"dispersion": entry}, notices, groups=groups)

    def _by_level(self, curves: Array) -> Array:
        residual = self.points.velocity - curves
        # Earth by Earth, so that the rounding does not depend on how a batch is split.
        shape = len(residual), len(_OWN), residual.shape[1]
        white = (residual[:, None] @ self._bound(self._whiten)).reshape(shape)
        return self._constants - 0.5 * np.einsum("ijk,ijk->ij", white, white)

"""A station's dispersion: reading it, adding it to `invert`, and saying how it is fitted."""

import os
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.dispersion import Dispersion
from bayesrf.data.traces import Notice
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.io.store.netcdf import Group
from bayesrf.io.tables.dispersion import read_dispersion
from bayesrf.likelihood.curves import Points, points_of
from bayesrf.likelihood.dispersion import DispersionLikelihood

_POOR = 3.0  # rms residual over sigma
_FAR = 0.05  # the median residual over the velocity


def read_points(dispersion: Dispersion | str | os.PathLike[str]) -> Points:
    """The points to fit, of a file or of measurements in memory."""
    if isinstance(dispersion, str | os.PathLike):
        return points_of(read_dispersion(dispersion))
    if not isinstance(dispersion, Dispersion):
        raise InputError(f"dispersion: give the path of a file, not a {type(dispersion).__name__}")
    return points_of(dispersion)


class CurveFit:
    """The `Fit` of `points` under `model`, which keeps the likelihoods that it has made."""

    def __init__(self, points: Points, model: Model) -> None:
        self.points, self._model, self._made = points, model, list[DispersionLikelihood]()

    def __call__(self, vectors: Array, fitted: bool) -> DispersionLikelihood:
        """With the structure that the layers lack, as it would show beside those `vectors`."""
        earths = self._model.earth(vectors)
        assumed = not any(
            name.startswith(f"{self._model.layers[-1]}.v") for name in self._model.free
        )
        self._made.append(DispersionLikelihood(self.points, earths.median(), assumed))
        return self._made[-1]

    def describe(self, earths: Earth) -> tuple[dict[str, Any], Group, list[Notice]]:
        """The ``dispersion`` of summary.json and of the stored result, and the warnings."""
        points, level = self.points, self._made[-1].level(earths)
        curves = points.curve.velocities(earths)
        entry = points.describe(np.nanmedian(curves, axis=0)) | {
            "noise_over_sigma": level,
            "earths_without_wave": sum(sum(made.without_wave) for made in self._made),
        }
        # A few uniform layers may miss the longest periods by far more than sigma, but not most.
        far = np.median(abs(np.nanmedian(curves, axis=0) / points.velocity - 1)) > _FAR
        notice = misfit_notice(max(level, far * entry["rms_over_sigma"]))
        return entry, dispersion_group(points, curves), [*filter(None, [notice]), *points.notices]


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
    group, bands = Group(), np.nanquantile(curves, [0.025, 0.5, 0.975], axis=0)
    group.add("period", "point", points.period, units="s")
    group.add("kind", "point", points.kind)
    names = "velocity", "sigma", "predicted_low", "predicted", "predicted_high"
    for name, values in zip(names, (points.velocity, points.sigma, *bands), strict=True):
        group.add(name, "point", values, units="km/s")
    return group

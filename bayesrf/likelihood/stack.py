"""The stack likelihood of a station, for any layered model."""

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.forward.phases import paths
from bayesrf.forward.rays import incident
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.density import evaluate
from bayesrf.likelihood.moments import Traces
from bayesrf.likelihood.noise import measure_noise
from bayesrf.likelihood.patterns import modelled_phases, tabulate


class StackLikelihood:
    """Log likelihood of Earths, relative to traces that hold only noise.

    The noise is measured along the moveouts of `vectors`. With draws from the prior it is a
    provisional likelihood, good for finding peaks; with draws from a posterior (`fitted`), their
    arrivals are left out of the noise and it is the calibrated one.
    """

    def __init__(self, binned: Binned, model: Model, vectors: Array, fitted: bool) -> None:
        pulse, rays = binned.pulse, (binned.slowness, binned.back_azimuth)
        phases = modelled_phases(model)
        self._paths = paths(len(model.interfaces), phases)
        support = pulse.reach * (1.5 / pulse.ratio if pulse.trough else 1.5)
        shape = pulse.analytic(np.arange(0, support, binned.step))
        self._traces = Traces(
            binned.samples,
            binned.weights,
            binned.ends,
            binned.step,
            np.ascontiguousarray(shape.T).view(float),
            pulse.frequency,
            incident(*rays),
        )
        earths = model.earth(vectors).batch()
        typical = model.earth(model.centre()[None]).take(0)
        if fitted:
            typical = _typical(earths)
        self._patterns = tabulate(model, typical, *rays)
        self.noise = measure_noise(binned, self._traces, self._patterns, phases, earths, fitted)

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch. They must be possible Earths."""
        thickness, vp, vs, _, dip, direction = earths.batch()
        station = self._traces, self._patterns, self.noise
        return evaluate(thickness, vp, vs, dip, direction, *self._paths, *station)


def _typical(earths: Earth) -> Earth:
    direction = np.angle(np.exp(1j * np.radians(earths.dip_direction)).sum(axis=0), deg=True)
    return Earth(*(np.median(field, axis=0) for field in earths))._replace(dip_direction=direction)

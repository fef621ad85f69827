"""The stack likelihood of a station, for any layered model."""

from collections.abc import Collection

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth, mean_direction
from bayesrf.earth.model import Model
from bayesrf.forward.phases import Phase, paths
from bayesrf.forward.rays import incident
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.density import evaluate
from bayesrf.likelihood.moments import Traces
from bayesrf.likelihood.noise import measure_noise
from bayesrf.likelihood.patterns import Patterns, modelled_phases, tabulate


class StackLikelihood:
    """Log likelihood of Earths, relative to traces that hold only noise.

    The noise is measured along the moveouts of `vectors`. With draws from the prior it is a
    provisional likelihood, good for finding peaks; with draws from a posterior (`fitted`), their
    arrivals are left out of the noise and it is the calibrated one. The phases `without` are not
    scored, so that another likelihood can use them.
    """

    def __init__(
        self,
        binned: Binned,
        model: Model,
        vectors: Array,
        fitted: bool,
        without: Collection[Phase] = (),
    ) -> None:
        phases, earths = modelled_phases(model, without), model.earth(vectors).batch()
        typical = _typical(earths) if fitted else model.earth(model.centre()[None]).take(0)
        self._paths = paths(len(model.interfaces), phases)
        self._station = _prepare(binned, model, typical, phases)
        self.noise = measure_noise(binned, *self._station, phases, earths, fitted)
        if model.is_flat:
            self._station = _prepare(binned.by_slowness(), model, typical, phases)

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch. They must be possible Earths."""
        thickness, vp, vs, _, dip, direction = earths.batch()
        station = *self._station, self.noise
        return evaluate(thickness, vp, vs, dip, direction, *self._paths, *station)


def _prepare(
    binned: Binned, model: Model, typical: Earth, phases: tuple[Phase, ...]
) -> tuple[Traces, Patterns]:
    pulse, rays = binned.pulse, (binned.slowness, binned.back_azimuth)
    support = pulse.reach * (1.5 / pulse.ratio if pulse.trough else 1.5)
    shape = np.ascontiguousarray(pulse.analytic(np.arange(0, support, binned.step)).T).view(float)
    arrays = binned.samples, binned.weights, binned.ends
    traces = Traces(*arrays, binned.step, shape, pulse.frequency, incident(*rays))
    return traces, tabulate(model, typical, phases, *rays)


def _typical(earths: Earth) -> Earth:
    direction = mean_direction(earths.dip_direction)
    return Earth(*(np.median(field, axis=0) for field in earths))._replace(dip_direction=direction)

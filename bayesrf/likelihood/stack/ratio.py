"""The stack likelihood of a station, for any layered model."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.forward.phases import Phase, paths
from bayesrf.forward.rays import incident
from bayesrf.likelihood import Fit
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.stack.density import evaluate
from bayesrf.likelihood.stack.moments import Traces
from bayesrf.likelihood.stack.noise import Moveouts, measure_noise
from bayesrf.likelihood.stack.null import null_odds
from bayesrf.likelihood.stack.patterns import modelled_phases, tabulate
from bayesrf.likelihood.stack.reflectivity import LastReflector, Weighing


class StackLikelihood:
    """Log likelihood of Earths, relative to traces that hold only noise.

    The noise is measured along the moveouts of `vectors`. With draws from the prior it is a
    provisional likelihood, good for finding peaks; with draws from a posterior (`fitted`), their
    arrivals are left out of the noise and it is the calibrated one.

    Parameters
    ----------
    without
        Phases that another likelihood uses. They are not scored, nor is any that arrives with one.
    layering
        Evidence that is added.
    others
        The fitted arrivals of other models, which are left out of the noise too.
    """

    def __init__(
        self,
        binned: Binned,
        model: Model,
        vectors: Array,
        fitted: bool,
        without: Collection[Phase] = (),
        layering: LastReflector | None = None,
        others: Sequence[Moveouts] = (),
    ) -> None:
        self.binned, self.layering = binned, layering
        self.traces = _traces(binned)
        self.moveouts = moveouts_of(binned, model, vectors, fitted, without)
        #: The arrivals of the phases that are left out, which are no noise either.
        self.picked: list[Moveouts] = []
        if fitted and self.moveouts.picked:
            picked = moveouts_of(binned, model, vectors, True, self.moveouts.phases)
            self.picked.append(picked._replace(picked=()))
        others = [*self.picked, *others]
        self.noise = measure_noise(binned, self.traces, self.moveouts, fitted, others)
        self._paths = paths(len(model.interfaces), self.moveouts.phases + self.moveouts.picked)
        self._station = self.traces, self.moveouts.patterns
        if model.is_flat:
            fewer = binned.by_slowness()
            patterns = moveouts_of(fewer, model, vectors, fitted, without).patterns
            self._station = _traces(fewer), patterns
        self.weighing, self.odds, earths = Weighing(), 0.0, self.moveouts.earths
        if fitted:  # a search is surer without the plateaus that these add
            self.odds = null_odds(binned, earths, self.noise)
            if layering:
                self.weighing = layering.weighing(earths, self.peaks(earths))

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch. They must be possible Earths."""
        values = peaks = self.peaks(earths)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.layering:
                values = self.layering.weigh(earths.batch(), peaks, self.weighing)
            values = np.logaddexp(values, np.log(self.odds)) - np.log1p(self.odds)
        return np.where(np.isfinite(peaks), values, peaks)

    def peaks(self, earths: Earth) -> Array:
        """The log likelihood ratio of the stacked phases alone."""
        batch = earths.batch()
        fields = batch.thickness, batch.vp, batch.vs, batch.dip, batch.dip_direction
        station = *self._station, self.noise
        return evaluate(*fields, *self._paths, *station)


def stack_fit(binned: Binned, model: Model, without: Collection[Phase] = ()) -> Fit:
    """The stack likelihood; for one flat interface, weighed by where the layering ends."""
    # That term reads the phases of every depth, so it would count picked ones again.
    single = model.is_flat and len(model.interfaces) == 1
    layering = LastReflector(binned, model) if single and not without else None
    return partial(StackLikelihood, binned, model, without=without, layering=layering)


def moveouts_of(
    binned: Binned, model: Model, vectors: Array, fitted: bool, without: Collection[Phase] = ()
) -> Moveouts:
    """The phases of `vectors`, with amplitudes at their typical velocities if they are `fitted`."""
    phases, earths = modelled_phases(model, without), model.earth(vectors).batch()
    if not fitted:  # PsPs is too weak to help the search, and takes a quarter of its time
        phases = tuple(phase for phase in phases if phase.name != "PsPs") or phases
    typical = earths.median() if fitted else model.earth(model.centre()[None]).take(0)
    patterns = tabulate(model, typical, phases, binned.slowness, binned.back_azimuth, binned.frame)
    picked = tuple(phase for phase in modelled_phases(model) if phase in without)
    return Moveouts(patterns, phases, earths, picked)


def _traces(binned: Binned) -> Traces:
    pulse, rays = binned.pulse, incident(binned.slowness, binned.back_azimuth)
    support = pulse.reach * (1.5 / pulse.ratio if pulse.trough else 1.5)
    shape = np.ascontiguousarray(pulse.analytic(np.arange(0, support, binned.step)).T).view(float)
    arrays = binned.samples, binned.weights, binned.ends
    return Traces(*arrays, binned.step, shape, pulse.frequency, rays)

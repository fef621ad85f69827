"""The likelihood ratio of a station's stacks, with its noise measured."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import expit

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.forward.phases import Phase, paths
from bayesrf.forward.rays import incident
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.stack.density import Noise, evaluate
from bayesrf.likelihood.stack.moments import Traces
from bayesrf.likelihood.stack.noise import Moveouts, measure_noise
from bayesrf.likelihood.stack.patterns import modelled_phases, tabulate
from bayesrf.likelihood.stack.reflectivity import LastReflector, Weighing
from bayesrf.signal.pulse import has_direct_p

_USUAL, _UNKNOWN, _MOST = 0.03, 0.5, 30.0  # prior odds of the null hypothesis
_FAINT = 0.45  # of the amplitude that direct P leads one to expect
_PLAIN = 10.0  # sd of the noise: twice what the best of a search through noise reaches


class StackRatio:
    """Log likelihood of Earths, relative to traces that hold only noise.

    The noise is measured along the moveouts of `earths`. With draws from the prior it is a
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
        model: Parameterisation,
        earths: Earth,
        fitted: bool,
        without: Collection[Phase] = (),
        layering: LastReflector | None = None,
        others: Sequence[Moveouts] = (),
    ) -> None:
        self.binned, self.layering = binned, layering
        self.traces = _traces(binned)
        self.moveouts = moveouts_of(binned, model, earths, fitted, without)
        #: The arrivals of the phases that are left out, which are no noise either.
        self.picked: list[Moveouts] = []
        if fitted and self.moveouts.picked:
            picked = moveouts_of(binned, model, earths, True, self.moveouts.phases)
            self.picked.append(picked._replace(picked=()))
        others = [*self.picked, *others]
        self.noise = measure_noise(binned, self.traces, self.moveouts, fitted, others)
        self._paths = paths(len(model.interfaces), self.moveouts.phases + self.moveouts.picked)
        self._station = self.traces, self.moveouts.patterns
        if model.is_flat:
            fewer = binned.by_slowness()
            patterns = moveouts_of(fewer, model, earths, fitted, without).patterns
            self._station = _traces(fewer), patterns
        self.weighing, self.odds, earths = Weighing(), 0.0, self.moveouts.earths
        if fitted:  # a search is surer without the plateaus that these add
            self.odds = _null_odds(binned, earths, self.noise)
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
        return evaluate(*fields, *self._paths, *self._station, self.noise)


def with_common_noise(
    binned: Binned,
    fits: Sequence[tuple[Parameterisation, Earth, Collection[Phase]]],
    layering: LastReflector | None,
) -> list[StackRatio | None]:
    """For each model, with its fitted Earths and picked phases; None if it has no phase left."""
    every = [moveouts_of(binned, model, earths, True) for model, earths, _ in fits]
    ratios, keys, errors = {}, {}, dict[str, float]()
    for n, (model, earths, picked) in enumerate(fits):
        if modelled_phases(model, picked):
            others = every[:n] + every[n + 1 :]
            ratios[n] = own = StackRatio(binned, model, earths, True, picked, layering, others)
            keys[n] = [phase.label(model.interfaces) for phase in own.moveouts.phases]
            total = np.hypot(own.noise.timing, own.noise.model_error)
            for key, error in zip(keys[n], total, strict=True):
                errors[key] = min(error, errors.get(key, np.inf))
    # A model must not excuse a missing arrival by a small scale, or a wrong dip by a timing
    # error: the best that any of them found holds for all.
    scale = max((own.noise.scale for own in ratios.values()), default=0.0)
    odds = min((own.odds for own in ratios.values()), default=0.0)
    for n, own in ratios.items():
        timing = np.array([errors[key] for key in keys[n]])
        own.odds, own.weighing = odds, Weighing()
        own.noise = own.noise._replace(scale=scale, timing=timing, model_error=0 * timing)
    return [ratios.get(n) for n in range(len(fits))]


def moveouts_of(
    binned: Binned,
    model: Parameterisation,
    earths: Earth,
    fitted: bool,
    without: Collection[Phase] = (),
) -> Moveouts:
    """The phases of `earths`, with amplitudes at their typical velocities if they are `fitted`."""
    phases, earths = modelled_phases(model, without), earths.batch()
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


def _null_odds(binned: Binned, earths: Earth, noise: Noise) -> float:
    """Prior odds that the stacks are all noise, given the best that `earths` found.

    The likelihood has no absolute amplitude, so noise always offers it some peak. But direct P
    has a known size, and peaks far smaller than it promises are more probably noise.
    """
    doubt = float(expit(_PLAIN - noise.clearest))
    lead = binned.radial.shape[1] - binned.samples.shape[1]
    stack = binned.radial.sum(axis=0)
    lags = binned.step * (np.arange(len(stack)) - lead)
    if binned.frame.radial != "R" or not has_direct_p(lags, stack):
        return _UNKNOWN * doubt
    # P emerges at twice the angle of S.
    emerges = 2 * np.arcsin(np.minimum(np.median(earths.vs[:, 0]) * binned.slowness, 0.6))
    promised = abs(float(stack[lead])) / float(binned.weights[:, 0] @ np.tan(emerges))
    return doubt * min(_USUAL * max(_FAINT * promised / (noise.scale + 1e-30), 1.0) ** 4, _MOST)

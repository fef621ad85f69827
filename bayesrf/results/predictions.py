"""What a stored result predicts, beside the data that it holds. The figures draw these."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.picks import Picks
from bayesrf.data.traces import Frame
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.earth.priors import Prior, parse_prior
from bayesrf.forward.phases import Phase, all_phases
from bayesrf.forward.rays import incident, travel_times
from bayesrf.forward.synthetic import receiver_function
from bayesrf.forward.water import Ringing
from bayesrf.io.models.model_file import model_from_tables
from bayesrf.likelihood.binning import survey
from bayesrf.likelihood.timing.picks import PickDensity
from bayesrf.results.groups import stored_gather, stored_picks
from bayesrf.results.profile_table import is_profile
from bayesrf.results.result import Result
from bayesrf.results.table import free_parameters, has_layers, stated
from bayesrf.sampling.modes import LEAST_WEIGHT
from bayesrf.signal.pulse import Pulse, has_direct_p

_DRAWS = 400
_CURVES = 8  # draws whose waveforms are computed
_RAYS = 4, 12  # on which they are: for flat layers, and under a dip


class Waveforms(NamedTuple):
    """A station's traces, each kind of them on one scale.

    Attributes
    ----------
    traces
        (2, event, lag): radial and transverse at the `lags` (s); NaN where there are no data.
    weights
        Of the events, as the likelihood has them.
    """

    lags: Array
    traces: Array
    weights: Array
    slowness: Array
    back_azimuth: Array
    pulse: Pulse
    frame: Frame


class Stack(NamedTuple):
    """The radial stack along one phase's moveout, its standard error, and those of some draws."""

    lags: Array
    observed: Array
    error: Array
    predicted: Array
    times: Array  #: of that phase of each interface, s


class Predictions:
    """The model, the draws and the data of `result`, as the containers that they came from."""

    def __init__(self, result: Result) -> None:
        self.summary: dict[str, Any] = result._summary
        self.groups = result._groups
        self.is_posterior = "posterior" in self.groups

    @staticmethod
    def of(result: Result) -> "Predictions":
        """The one that all figures of `result` share."""
        if is_profile(drawable(result)._summary):
            raise InputError(f"{result!r} has no such figure; try bayesrf.plot.profile")
        if result not in _SHARED:
            _SHARED[result] = Predictions(result)
        return _SHARED[result]

    @property
    def mode_note(self) -> str:
        """That only the heaviest mode is drawn, if it is not all; or that there is no peak."""
        main, *others = self.summary.get("modes") or [{"weight": 1.0}]
        if "peak" in main and not main["peak"]:
            return "no peak"
        partial = others or main["weight"] <= 1 - LEAST_WEIGHT
        return f"main mode ({main['weight']:.0%})" if partial else ""

    @property
    def searched(self) -> list[str]:
        """The interfaces that have a stack: those whose depth or Vp/Vs is not fixed."""
        stages = self.summary["classical_settings"]["stages"]
        return [name for name in stages if self.groups[f"stack_{name}"]["stack"].size > 1]

    @cached_property
    def last_lag(self) -> float:
        """A little after the last multiple of most draws, if the radials last that long, s."""
        data, due = self.waveforms, np.inf
        if has_layers(self.summary):
            earths = self.earths()
            due = 2 * np.quantile((earths.thickness / earths.vs[:, :-1]).sum(axis=1), 0.9)
        ends = data.lags[np.isfinite(data.traces[0]).any(axis=0)][-1]
        return float(min(max(1.05 * due + 4, 20), ends))

    def group(self, name: str, what: str) -> xr.Dataset:
        """One group of the result; if there is none, an error that says `what` is missing."""
        if name not in self.groups:
            raise InputError(f"the result for {self.summary['station']} holds no {what}")
        return self.groups[name]

    @property
    def rays(self) -> xr.Dataset | None:
        """The group that has the slownesses and back-azimuths: the traces, or else the picks."""
        return self.groups.get("traces", self.groups.get("picks"))

    def sampled(self, group: str = "posterior") -> xr.Dataset:
        """A group of draws, which a grid search lacks."""
        return self.group(group, "posterior; it comes from invert or Posterior.sample")

    def draws(self, name: str, group: str = "posterior") -> Array:
        """Every draw of one quantity."""
        return self.sampled(group)[name].values.ravel()

    @cached_property
    def model(self) -> Model:
        """As it was sampled."""
        if not has_layers(self.summary):
            raise InputError(
                f"the result holds no layers, since {self.summary['model']!r} is your own "
                "Parameterisation; give result.draws to its method earth"
            )
        return model_from_tables(self.summary["model"], self.summary["model_definition"])

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Those of the free parameters, whatever the model."""
        texts = stated(self.summary)
        return {name: parse_prior(name, texts[name]) for name in free_parameters(self.summary)}

    def earths(self, main_mode: bool = False, count: int = _DRAWS) -> Earth:
        """Draws from all over the posterior, or its heaviest mode; a grid search's best Earth."""
        model = self.model
        if not self.is_posterior:
            best = {
                n: own.get("bound", own["best"]) for n, own in self.summary["classical"].items()
            }
            values = self.summary["classical_settings"]["held"] | best
            return model.earth(np.array([[values[name] for name in model.free]]))
        vectors = np.column_stack([self.draws(name) for name in model.free])
        if main_mode:
            vectors = vectors[self.draws("mode", "sample_stats") == 0]
        return model.earth(vectors[np.linspace(0, len(vectors) - 1, count).astype(int)])

    @cached_property
    def main_mode(self) -> Earth:
        """Draws of the heaviest mode."""
        return self.earths(main_mode=True)

    @cached_property
    def at_peak(self) -> Earth:
        """Draws of the heaviest mode that lie about its peak; all of it, if that is not known."""
        peak = (self.summary.get("modes") or [{}])[0].get("peak") or {}
        names = [f"{name}.depth" for name in sorted(self.model.interfaces, key="moho".__ne__)]
        if not (name := next((name for name in names if peak.get(name)), None)):
            return self.main_mode
        earths = self.earths(main_mode=True, count=5 * _DRAWS)
        return earths.take(np.argsort(abs(earths[name] - peak[name]))[:_DRAWS])

    @cached_property
    def typical(self) -> Earth:
        """The Earth at the peak of the heaviest mode."""
        return self.at_peak.median()

    @cached_property
    def waveforms(self) -> Waveforms:
        """The events that were used."""
        return self._waveforms("P")

    def _waveforms(self, phase: str) -> Waveforms:
        name, of_p = "traces" if phase == "P" else "s_traces", phase == "P"
        group = self.group(name, f"{'S ' * (not of_p)}traces; run it again on receiver functions")
        gather: Gather = stored_gather(group, phase)
        weights, gain, pulse, _ = survey(gather, None)
        if stated := self.summary.get("settings" if of_p else "sp", {}).get("pulse"):
            pulse = Pulse(**stated)
        if refined := of_p and self.summary.get("fit", {}).get("gauss"):
            pulse = replace(pulse, gauss=refined)
        traces = group["amplitude"].values * gain[:, None].astype(np.float32)
        rays = gather.slowness, group["back_azimuth"].values
        return Waveforms(group["lag"].values, traces, weights, *rays, pulse, gather.frame)

    def times(self, slowness: Array, back_azimuth: Array, phases: Sequence[Phase]) -> Array:
        """(draw, phase, ray): times (s) in the heaviest mode; NaN where a ray does not exist.

        The first draw is its peak.
        """
        rays = slowness, np.nan_to_num(back_azimuth), tuple(phases)
        both = self.typical.batch(), self.main_mode
        return np.concatenate([travel_times(earths, *rays) for earths in both])

    def pick_residuals(self) -> tuple[Picks, list[str], Array, Array]:
        """The picks, the arrival that each is of, its residual (s), and whether it is wrong."""
        picks = stored_picks(self.group("picks", "picks; give `picks`"))
        return PickDensity(picks, self.model).residuals(self.main_mode)

    def stacks(self, names: Sequence[str]) -> list[Stack]:
        """For each phase, the radials stacked so that it lines up for every interface.

        The synthetics are stacked alike, and have one scale in all: that of direct P, or without
        one, that which fits best.
        """
        phase = names[0][0]
        data = self.waveforms if phase == "P" else self._waveforms(phase)
        rays = data.slowness, np.nan_to_num(data.back_azimuth)
        nodes, shares = _representatives(*rays, data.weights, self.model.is_axisymmetric)
        made = self._synthetics(data, rays[0][nodes], rays[1][nodes], phase)
        stacks = []
        for name in names:
            phases = all_phases(len(self.model.interfaces), (name,))
            times = travel_times(self.typical, *rays, phases).T
            usual = weighted_mean(times, data.weights)[0]
            times, usual = np.where(np.isnan(times), usual, times)[:, usual > 0], usual[usual > 0]
            moved = _stretched(data.traces[0], data.lags, times, usual)
            synthetic = [_stretched(m, data.lags, times[nodes], usual) for m in made]
            predicted = np.array([weighted_mean(s, shares)[0] for s in synthetic])
            stacks.append(Stack(data.lags, *weighted_mean(moved, data.weights), predicted, usual))
        lags = data.lags
        observed, predicted = np.nan_to_num(stacks[0].observed), np.nan_to_num(stacks[0].predicted)
        direct = (phase, data.frame.radial) == ("P", "R") and has_direct_p(lags, observed)
        used = abs(lags) < data.pulse.reach / 2 if direct else lags > data.pulse.reach
        scale = abs((predicted @ (observed * used)).sum()) / ((predicted**2 @ used).sum() + 1e-300)
        return [stack._replace(predicted=scale * stack.predicted) for stack in stacks]

    def _synthetics(
        self, data: Waveforms, slowness: Array, back_azimuth: Array, phase: str
    ) -> Array:
        """(draw, ray, lag): radials under the data's pulse; NaN if P does not reach the station."""
        earths = self.earths(main_mode=True, count=_CURVES)
        ringing = Ringing(**self.summary.get("fit", {}).get("ringing", {}))
        pulse, made = data.pulse, np.full((len(earths.vp), len(slowness), len(data.lags)), np.nan)
        for draw, ray in np.ndindex(made.shape[:2]):
            with suppress(InputError):
                source: Any = slowness[ray], back_azimuth[ray], data.lags, pulse.gauss, data.frame
                source += phase, ringing
                made[draw, ray] = receiver_function(earths.take(draw), *source)[0]
        if phase == "S":  # how much of direct S a rotation leaves is not fitted
            made -= made[..., [abs(data.lags).argmin()]] * np.exp(-((pulse.gauss * data.lags) ** 2))
        if pulse.trough:
            blur = np.sqrt((pulse.ratio**-2 - 1) / 2) / pulse.gauss / (data.lags[1] - data.lags[0])
            made -= pulse.trough * gaussian_filter1d(made, blur)
        return made

    def profiles(self, depths: Array) -> dict[str, Array]:
        """Vp, Vs (km/s) and Vp/Vs at `depths` (km) under the station, each (draw, depth)."""
        earths = self.earths(count=4 * _DRAWS)
        layer = np.array(
            [np.searchsorted(bases, depths) for bases in earths.thickness.cumsum(axis=1)]
        )
        vp, vs = (np.take_along_axis(speed, layer, axis=1) for speed in (earths.vp, earths.vs))
        return {"Vp": vp, "Vs": vs, "Vp/Vs": vp / vs}


_SHARED: WeakKeyDictionary[Result, Predictions] = WeakKeyDictionary()


def drawable(result: Result) -> Result:
    """`result`, if it is one."""
    if not isinstance(result, Result):
        kind = type(result).__name__
        raise InputError(f"cannot draw a {kind}; give a result, or bayesrf.load it")
    return result


def weighted_mean(traces: Array, weights: Array) -> tuple[Array, Array]:
    """The mean of the rows, and its standard error: NaN with one row. NaN counts as no data."""
    shares, values = np.isfinite(traces) * weights[:, None], np.nan_to_num(traces)
    with np.errstate(all="ignore"):
        shares /= shares.sum(axis=0)
        mean, squares = (shares * values).sum(axis=0), shares**2
        free = 1 - squares.sum(axis=0)
        variance = (squares * (values - mean) ** 2).sum(axis=0) / free
    return mean, np.sqrt(np.where(free > 1e-9, variance, np.nan))


def _stretched(traces: Array, lags: Array, times: Array, usual: Array) -> Array:
    """Each row of `traces` with its own `times` moved to the `usual` ones, and evenly between."""
    order, moved = np.argsort(usual), np.empty(traces.shape, np.float32)
    knots = np.array([-1e3, 0, *usual[order], 1e3 + usual.max(initial=0)])
    for row, trace, own in zip(moved, traces, times, strict=True):
        source = np.maximum.accumulate([-1e3, 0, *own[order], 1e3 + own.max(initial=0)])
        row[:] = np.interp(np.interp(lags, knots, source), lags, trace, np.nan, np.nan)
    return moved


def _representatives(
    slowness: Array, back_azimuth: Array, weights: Array, flat: bool
) -> tuple[Array, Array]:
    """A few events from all over the rays, and the weight of those that lie nearest to each."""
    points = incident(slowness, back_azimuth * (not flat)).T
    order = np.argsort(slowness if flat else back_azimuth)
    count = min(_RAYS[not flat], len(order))
    nodes = order[((np.arange(count) + 0.5) / count * len(order)).astype(int)]
    nearest = np.linalg.norm(points[:, None] - points[nodes], axis=2).argmin(axis=1)
    return nodes, np.bincount(nearest, weights, count)

"""A station's traces as they are looked at: on one time axis, moved out, and with their quality."""

from typing import Any, NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.data.events import Event
from bayesrf.data.quality import correlations, moved_out, signal_to_noise
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.earth.layers import Earth
from bayesrf.forward.phases import Phase, all_phases
from bayesrf.forward.rays import travel_times
from bayesrf.io.models.model_file import load_model
from bayesrf.results.predictions import Predictions
from bayesrf.results.result import Result

_FIRST, _LAST = -3.0, 35.0  # s; or until after the last multiple that is predicted
_BANDS = 0.5, 0.25  # of the traces' own Gaussian
_USUAL = 2.5  # the Gaussian, if no header has one
_INTERFACES = 3  # those with the largest steps in Vs


class LaidOut(NamedTuple):
    """Its `events`, whose arrays have axes (radial or transverse, event, lag); NaN without data.

    Attributes
    ----------
    lags
        s after direct P.
    traces, moved
        As they are, and with Ps moved out to the `reference` slowness (s/km). Each event is
        scaled by its radial's largest amplitude.
    bands
        The Gaussian a of each band, and the sd (s) of the smoothing that gives it.
    times
        (event and then the reference ray, phase): when each of `phases` is predicted, s.
    """

    events: tuple[Event, ...]
    lags: Array
    traces: Array
    moved: Array
    reference: float
    bands: list[tuple[float, float]]
    phases: tuple[Phase, ...]
    times: Array

    @property
    def clock(self) -> str:
        """What the lags are, in words."""
        return "time after P" if self.events[0].radial.phase == "P" else "time before S"

    def quality(self) -> list[tuple[float | None, float]]:
        """Each radial's signal-to-noise ratio, and its correlation with the others' stack."""
        radials = [event.radial for event in self.events]
        return list(zip(map(signal_to_noise, radials), correlations(radials).tolist(), strict=True))


def earth_to_mark(source: Any) -> Earth | None:
    """An Earth itself, a result's at its main peak, or the centre of a model's priors."""
    if source is None or isinstance(source, Earth):
        return source and source.batch().median()
    if isinstance(source, Result):
        return Predictions.of(source).typical
    model = load_model(source)
    return model.earth(model.centre()[None]).median()


def lay_out(data: ReceiverFunctions, earth: Earth | None = None) -> LaidOut:
    """With the times that one `earth` predicts. Of P and S receiver functions, those of P."""
    data = data.select(phase=data.phases[0])
    radials, reference = [event.radial for event in data.events], float(data.slowness.mean())
    phases, times = tuple[Phase, ...](), np.empty((len(radials) + 1, 0))
    if earth is not None and data.phases == ("P",):
        steps = np.argsort(-abs(np.diff(np.log(earth.vs))))[:_INTERFACES] + 1
        every = all_phases(len(earth.interfaces), ("Ps", "PpPs", "PpSs"))
        phases = tuple(phase for phase in every if phase.interface in steps)
        times = travel_times(earth, data.slowness, np.nan_to_num(data.back_azimuth), phases).T
        middle = travel_times(earth.flattened(), np.array([reference]), np.zeros(1), phases).T
        times = np.vstack([times, middle])
    gauss = float(np.median([trace.gauss or _USUAL for trace in radials]))
    end = min(max(trace.end for trace in radials), np.nanmax(times + 5, initial=_LAST))
    lags = np.arange(_FIRST, max(end, 5), np.clip(0.25 / gauss, max(0.04, end / 1000), 0.2))
    traces, moved = np.full((2, 2, len(radials), len(lags)), np.nan)
    for side in range(2):
        if own := {n: trace for n, event in enumerate(data.events) if (trace := event[side])}:
            traces[side, list(own)] = [trace.covering(lags) for trace in own.values()]
            moved[side, list(own)] = moved_out(list(own.values()), lags, reference)
    size = np.fmax.reduce(abs(traces[0]), axis=1, initial=1e-30)[:, None]
    bands = [(gauss * share, np.sqrt((share**-2 - 1) / 2) / gauss) for share in (1, *_BANDS)]
    return LaidOut(data.events, lags, traces / size, moved / size, reference, bands, phases, times)

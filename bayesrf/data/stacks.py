"""The mean of some events after moveout."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesrf.data.events import Event
from bayesrf.data.traces import Trace, common_lags
from bayesrf.signal.moveout import Layers, source_lags

_ONE_DIRECTION = 90.0  # degrees from their mean, within which back-azimuths have one


def stacked(
    events: Sequence[Event], name: str, phase: str, reference: float | None, layers: Layers
) -> list[Trace]:
    """The radial and any transverse of the event `name` that stands for `events`."""
    radials = [event.radial for event in events]
    slowness = reference or float(np.mean([trace.slowness for trace in radials]))
    directions = np.exp(1j * np.radians([trace.back_azimuth for trace in radials]))
    mean = np.angle(directions.sum())
    spread = abs(np.angle(directions * np.exp(-1j * mean), deg=True)).max()
    stacks = []
    for traces in filter(None, (radials, [e.transverse for e in events if e.transverse])):
        first, lags = traces[0], common_lags(traces)
        times = source_lags(lags, np.array([t.slowness for t in traces]), slowness, layers, phase)
        moved = np.array([trace.covering(own) for trace, own in zip(traces, times, strict=True)])
        covered = np.isfinite(moved).any(axis=0)
        stack = replace(
            first,
            file=f"{name} {first.component}",
            slowness=slowness,
            back_azimuth=math.degrees(mean) % 360 if spread < _ONE_DIRECTION else math.nan,
            start=float(lags[covered][0]),
            delta=min(trace.delta for trace in traces),
            samples=np.nanmean(moved[:, covered], axis=0),
            gauss=first.gauss if len({trace.gauss for trace in radials}) == 1 else None,
            time=None,
            distance=None,
            event=name,
        )
        stacks.append(stack)
    return stacks

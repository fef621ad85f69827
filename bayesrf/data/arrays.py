"""Traces from a user's arrays."""

import math
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.checks import INTERVALS, first_uneven, stated_slowness, usable_part
from bayesrf.data.traces import Rejection, Trace, rejecting

FRAMES = {"zrt": ("R", "T"), "lqt": ("Q", "T"), "p-sv-sh": ("SV", "SH")}
# What is known of each event: the values that make sense, beside NaN, and their unit.
_LIMITS = {
    "slowness": (-math.inf, math.inf, ""),
    "back_azimuth": (-720, 720, "degrees"),
    "gauss": (0.05, 100, "1/s"),
    "distance": (0, 180, "degrees"),
}


def traces_of(
    time: Any, rows: dict[str, Any], rays: tuple[Any, ...], unit: str, station: str, **shared: Any
) -> tuple[list[Trace], list[Rejection]]:
    """The usable traces, event by event, and the others.

    `rows` are the samples by component, the radial's first. `rays` are the fields of `_LIMITS`,
    with the slowness in `unit`. `shared` are the other fields of `Trace` that all have in common.
    """
    lags = _floats("time", time)
    start, delta = _axis(lags)
    tables = {}
    for name, (component, given) in zip(("radial", "transverse"), rows.items(), strict=False):
        table = tables[component] = np.atleast_2d(_floats(name, given))
        count = len(next(iter(tables.values())))
        if table.shape != (count, len(lags)) or not count:
            raise InputError(
                f"`{name}` has the shape {table.shape}; give a row for each event, with a sample "
                f"for each of the {len(lags)} times"
            )
    columns = [_of_events(name, given, count) for name, given in zip(_LIMITS, rays, strict=True)]
    traces, rejected = [], list[Rejection]()
    for event, (slowness, back_azimuth, *others) in enumerate(zip(*columns, strict=True)):
        gauss, distance = (None if math.isnan(value) else value for value in others)
        own: dict[str, Any] = shared | {"gauss": gauss, "distance": distance, "event": str(event)}
        for component, table in tables.items():
            with rejecting(name := f"event {event} {component}", rejected):
                ray = stated_slowness(slowness, unit, shared["phase"]), back_azimuth % 360
                samples, first = usable_part(table[event], start, delta)
                traces.append(Trace(name, station, component, *ray, first, delta, samples, **own))
    return traces, rejected


def _floats(name: str, given: Any) -> Array:
    """With NaN for None and for what is masked."""
    try:
        return np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"`{name}`: give an array of numbers, with rows of one length") from None


def _axis(lags: Array) -> tuple[float, float]:
    """The first time and the interval, s, rounded as those of files are."""
    delta = (lags[-1] - lags[0]) / (len(lags) - 1) if lags.ndim == 1 and lags.size > 1 else 0.0
    if not (INTERVALS[0] <= delta <= INTERVALS[1] and np.isfinite(lags).all()):
        raise InputError("`time`: give one rising row of times after direct P, in s")
    if (place := first_uneven(lags, delta)) is not None:
        raise InputError(f"`time` is unevenly sampled at {lags[place]:g} s; interpolate first")
    if lags[0] > delta / 2 or lags[-1] <= 0:
        raise InputError(f"`time` runs from {lags[0]:g} to {lags[-1]:g} s; put direct P at 0 s")
    return round(float(lags[0]), 4), float(f"{delta:.6g}")


def _of_events(name: str, given: Any, count: int) -> list[float]:
    values, (low, high, unit) = _floats(name, given), _LIMITS[name]
    if values.shape not in ((), (1,), (count,)):
        raise InputError(f"`{name}` has the shape {values.shape}; give one value, or {count}")
    if (wrong := values[(values < low) | (values > high)]).size:
        raise InputError(f"`{name}` holds {wrong[0]:g}; give {low:g} to {high:g} {unit}")
    return np.broadcast_to(values, count).tolist()

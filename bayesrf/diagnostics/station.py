"""Which of a station's traces a model can use."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.gather import Gather, gather_events
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.selection import parse_sector
from bayesrf.data.traces import Trace
from bayesrf.diagnostics.basin import basin_layers
from bayesrf.diagnostics.screening import screen
from bayesrf.earth.model import Model
from bayesrf.forward.phases import Phase
from bayesrf.forward.rays import travel_times

MAX_EVENTS = 20_000


def select_events(
    data: ReceiverFunctions, model: Model, gauss: float | None, baz: Sequence[float] | str | None
) -> Gather:
    """The events of `data` that pass the user's choices and that `model` can be fitted to."""
    gather = gather_events(data, gauss, parse_sector(baz))
    if len(gather) > MAX_EVENTS:
        raise InputError(f"{len(gather):,} events; the limit is {MAX_EVENTS:,}. Choose with --baz")
    gather = usable_by(gather, model)
    if unset := [e.radial.file for e in gather.events if math.isnan(e.radial.back_azimuth)]:
        gather = gather.noting(
            "no_back_azimuth",
            f"Header baz is unset in {len(unset)} file(s), such as {unset[0]}. They are used, "
            "since flat layers do not need it.",
        )
    return replace(gather, notices=(*gather.notices, *screen(gather, basin_layers(model) > 0)))


def usable_by(gather: Gather, model: Model) -> Gather:
    """`gather` without the traces that `model` cannot be fitted to."""
    centre = model.centre()[None]
    needed = float(deepest_multiple(model, centre, "PpPs")[0])
    fastest = float(model.earth(centre).vp.max())

    def fault(trace: Trace) -> str | None:
        if trace.end < needed:
            return (
                f"too short for the multiples: it ends {trace.end:.1f} s after P, and PpPs of "
                f"{model.interfaces[-1]} comes at {needed:.0f} s for the middle of the priors; "
                "cut longer traces, or give a shallower prior to a command that takes one"
            )
        if trace.slowness * fastest >= 0.99:
            return f"P of slowness {trace.slowness:.3f} s/km cannot cross Vp {fastest:g} km/s"
        if math.isnan(trace.back_azimuth) and not model.is_flat:
            return (
                "header baz is unset, and a dipping model needs it; give --back-azimuth or --table"
            )
        return None

    return gather.without(fault)


def check_pulse(pulse: float | None) -> None:
    """Refuse a stated Gaussian a that no receiver function has."""
    if pulse is not None and not 0.2 <= pulse <= 20:
        raise InputError(f"--pulse {pulse:g}: give the Gaussian a, from 0.2 to 20")


def deepest_multiple(model: Model, vectors: Array, name: str) -> Array:
    """When that phase of the deepest interface would come (s), for a typical ray and no dip."""
    flat = model.earth(vectors).flattened()
    phase = (Phase(len(model.interfaces), name),)
    return travel_times(flat, np.array(0.06), np.array(0.0), phase)[:, 0, 0]


def latest_lag(model: Model) -> float:
    """The lag (s) beyond which no Earth of `model` has an arrival, with room to measure noise."""
    times = deepest_multiple(model, model.draw(np.random.default_rng(0), 2000), "PpSs")
    return max(1.05 * float(np.nanmax(times)) + 8, 40.0)


def describe_traces(gather: Gather | None) -> dict[str, Any]:
    """The ``traces`` entry of summary.json."""
    if gather is None:
        return {"used": 0, "transverse": 0, "conventions": {}, "rejected": [], "ignored": []}
    return {
        "used": len(gather),
        "transverse": sum(event.transverse is not None for event in gather.events),
        "conventions": dict(Counter(event.radial.convention for event in gather.events)),
        "rejected": [{"file": r.file, "reason": r.reason} for r in gather.rejected],
        "ignored": list(gather.ignored),
    }

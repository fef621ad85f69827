"""Which of a station's traces a model can use."""

import math
from collections import Counter
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayesrf._errors import InputError, Numbers, check_number
from bayesrf._types import Array
from bayesrf.data.gather import Gather, gather_events
from bayesrf.data.receiver_functions import MISPLACED, ReceiverFunctions
from bayesrf.data.selection import parse_sector
from bayesrf.data.traces import Notice, Trace
from bayesrf.diagnostics.screening import screen
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.earth.parameterisation import SEDIMENT_VS, Parameterisation
from bayesrf.forward.phases import Phase, all_phases
from bayesrf.forward.rays import travel_times
from bayesrf.io.rf.reader import read
from bayesrf.io.store.privacy import unnamed

MAX_EVENTS = 20_000
_SCATTERED = 5  # events
_NO_DEPTH = (
    "It delays the later phases and rings over them, so a model without it gives no depth. Use "
    '`model="sediment-crust"`, or add a slow top layer to the model file. If that pulse is direct '
    "P itself, give its time with `onset`"
)
_COVERED = (
    "The posterior allows for it with a layer of sediment, which only that time limits: depths "
    "count from the surface, and the other velocities are those beneath it. "
    '`model="sediment-crust"` fits the ringing, and may be sharper.'
)


def events_of(
    data: Any,
    gauss: float | None = None,
    baz: Numbers | None = None,
    phase: str = "P",
    elevation: float | str | None = None,
) -> Gather:
    """The screened events that pass the user's choices, of anything that `read` takes or gives.

    They are those whose incident wave is `phase`.
    """
    if isinstance(data, Gather):
        if data.phase != phase:
            raise InputError(
                f"{data.station}: {phase} receiver functions are needed, not {data.phase}"
            )
        return data
    traces = data if isinstance(data, ReceiverFunctions) else read(data)
    gather = gather_events(traces, gauss, parse_sector(baz), phase)
    if len(gather) > MAX_EVENTS:
        raise InputError(f"{len(gather):,} events; the limit is {MAX_EVENTS:,}. Choose with `baz`")
    if moved := next((n for n in gather.notices if MISPLACED in n.message), None):
        raise InputError(f"{gather.station}: {moved.message[:-1]}")
    return screen(gather, elevation)


def traces_of(data: Any) -> Any:
    """Events or receiver functions as they are, and anything else as `read` gives it."""
    return data if isinstance(data, Gather | ReceiverFunctions) else read(data)


def first_phase(data: Any) -> str:
    """P, unless what `traces_of` takes holds only S receiver functions."""
    data = traces_of(data)
    return data.phase if isinstance(data, Gather) else str((*data.phases, "P")[0])


def events_by_phase(
    data: Any, gauss: float | None, baz: Numbers | None, elevation: float | str | None = None
) -> list[Gather]:
    """`events_of` each incident wave, P first. `gauss` and the reader's remarks go to the first."""
    if isinstance(data := traces_of(data), Gather):
        return [data]
    found: list[Gather] = []
    for phase in data.phases or ("P",):
        own = replace(data, traces=tuple(trace for trace in data.traces if trace.phase == phase))
        own = replace(own, rejected=(), notices=(), ignored=()) if found else own
        found.append(events_of(own, None if found else gauss, baz, phase, elevation))
    return found


def usable(gather: Gather, *models: Parameterisation) -> Gather:
    """The events that every one of `models` can be fitted to."""
    for model in models:
        gather = _usable_by(gather, model)
    if unset := [e.radial.file for e in gather.events if math.isnan(e.radial.back_azimuth)]:
        gather = gather.noting(
            "no_back_azimuth",
            f"Header baz is unset in {len(unset)} file(s), such as {unset[0]}. They are used, "
            "since flat layers do not need it.",
        )
    if gather.basin and any(model.added_layers for model in models):
        gather = gather.noting("basin", f"{basin_finding(gather)}. {_COVERED}")
    return gather


def basin_finding(gather: Gather) -> str:
    """What shows the basin, in words."""
    return f"{gather.station} lies on sediment: a pulse at {gather.basin:.1f} s rivals direct P"


def lacks_basin(gather: Gather, model: Parameterisation) -> bool:
    """Whether the traces show a basin, whose pulse nothing in `model` can make."""
    time = basin_under(gather, model)
    if time is None or model.sediment_layers:
        return False
    usual = model.usual.median()
    # At sea a thin crust's Ps may come as early, but sediment is the likelier.
    return bool(usual.vs[0] >= SEDIMENT_VS and (usual.ps_delays()[0] > time or gather.echo))


def check_basin(gather: Gather, *models: Parameterisation) -> None:
    """Refuse a station on a basin, unless one of `models` allows for it."""
    if all(lacks_basin(gather, model) for model in models):
        remedy = _NO_DEPTH.replace("sediment-crust", "ocean-crust") if gather.echo else _NO_DEPTH
        raise InputError(f"{basin_finding(gather)}. {remedy}")


def read_events(
    data: Any, model: Parameterisation, gauss: float | None, baz: Numbers | None
) -> Gather:
    """`events_of`, as far as they are `usable`."""
    return usable(events_of(data, gauss, baz), model)


def selection(gauss: float | None, baz: Numbers | None) -> dict[str, Any]:
    """The user's choice of traces, for the ``settings`` of a summary."""
    sector = parse_sector(baz)
    return {"gauss": gauss and float(gauss), "baz": sector and list(sector)}


def _usable_by(gather: Gather, model: Parameterisation) -> Gather:
    """`gather` without the traces that `model` cannot be fitted to."""
    centre = model.earth(model.centre()[None])
    needed, fastest = float(_deepest_multiple(centre, "PpPs")[0]), float(centre.vp.max())

    def fault(trace: Trace) -> str | None:
        if trace.phase == "S" and trace.slowness * fastest >= 0.99:
            return (
                f"S of slowness {trace.slowness:.4f} s/km is at or past critical for Vp "
                f"{fastest:g} km/s, so it makes no plain Sp; use more distant events"
            )
        if trace.phase == "S" and trace.end < needed / 2:
            return (
                f"too short: it ends {trace.end:.1f} s from direct S; {needed / 2:.0f} are needed"
            )
        if trace.phase == "P" and trace.end < needed:
            return (
                f"too short for the multiples: it ends {trace.end:.1f} s after P, and PpPs of "
                f"{model.interfaces[-1]} comes at {needed:.0f} s for the middle of the priors; "
                "cut longer traces, or give a shallower prior to a command that takes one"
            )
        if trace.slowness * fastest >= 0.99:
            return f"P of slowness {trace.slowness:.3f} s/km cannot cross Vp {fastest:g} km/s"
        if math.isnan(trace.back_azimuth) and not model.is_axisymmetric:
            return (
                f"header baz is unset, and {'an anisotropic' if model.is_flat else 'a dipping'} "
                "model needs it; give `back_azimuth` or `table`"
            )
        return None

    return gather.without(fault)


def check_pulse(pulse: float | None) -> None:
    """Refuse a stated Gaussian a that no receiver function has."""
    check_number("pulse", pulse, 0.2, 20, "for the Gaussian a", optional=True)


def short_traces(earths: Earth, gather: Gather) -> Notice | None:
    """Whether most traces end before the last multiple of a posterior's `earths`."""
    time = float(np.nanmedian(_deepest_multiple(earths.take(slice(None, None, 20)), "PpSs")))
    if (count := int((gather.ends[:, 0] < time).sum())) <= len(gather) / 2:
        return None
    return Notice(
        "short_traces",
        f"{count} of {len(gather)} traces end before PpSs of {earths.interfaces[-1]} at about "
        f"{time:.0f} s. Longer traces would narrow the result.",
    )


def above_scatter(earth: Earth, gather: Gather) -> float:
    """The clearest Ps of one Earth in the radials' stack, in sd of the scatter between events.

    It leaves out the noise that events share, and so can only tell that a peak may be chance.
    With too few events to tell, it is infinite.
    """
    if len(gather) < _SCATTERED:
        return math.inf
    coda = gather.sample(np.arange(2, min(25, gather.ends[:, 0].min()), 0.1), 0)
    # Loud traces count for less, and must not pass into the mean that the others are held to.
    size = np.sqrt((coda**2).mean(axis=1)) + 1e-30
    scatter = (coda / size[:, None]).var(axis=0, ddof=1).mean()
    phases = all_phases(len(earth.interfaces), ("Ps",))
    times = np.nan_to_num(travel_times(earth, gather.slowness, gather.back_azimuth, phases))
    heights = np.array([e.radial.at(own) for e, own in zip(gather.events, times.T, strict=True)])
    return float(abs((heights.T / size).sum(axis=1)).max() / np.sqrt(len(gather) * scatter + 1e-30))


def _deepest_multiple(earths: Earth, name: str) -> Array:
    """When that phase of the deepest interface would come (s), for a typical ray and no dip."""
    phase = (Phase(earths.thickness.shape[1], name),)
    return travel_times(earths.flattened(), np.array(0.06), np.array(0.0), phase)[:, 0, 0]


def basin_under(gather: Gather, *models: Parameterisation) -> float | None:
    """`Gather.basin`, unless the pulse may as well be the Ps of an interface in rock."""
    time = gather.basin
    if time is None or gather.frame.radial == "R":  # where it had to rival direct P
        return time
    for model in models:
        model = model.with_flat_priors() if isinstance(model, Model) else model
        earths = model.earth(model.draw(np.random.default_rng(0), 500))
        if earths.ps_delays()[:, model.sediment_layers].min() < time:
            return None
    return time


def latest_lag(model: Parameterisation) -> float:
    """The lag (s) beyond which no Earth of `model` has an arrival, with room to measure noise."""
    model = model.with_flat_priors() if isinstance(model, Model) else model  # rare Earths count
    times = _deepest_multiple(model.earth(model.draw(np.random.default_rng(0), 2000)), "PpSs")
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
        "ignored": unnamed(gather.ignored),
        **({"corrected": list(map(asdict, gather.corrected))} if gather.corrected else {}),
    }

"""From a job's inputs to the likelihoods that suit them and its models."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bayesrf._errors import InputError, Numbers, suggest
from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.picks import Picks
from bayesrf.diagnostics.station import check_pulse, events_by_phase
from bayesrf.diagnostics.water import unless_dry
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.likelihood import Autocorrelation, Dispersion, Likelihood, Stack, Timing, Waveform
from bayesrf.likelihood.allowances.likelihood import Arrivals
from bayesrf.likelihood.base import Function, Sum

Extra = Likelihood | Callable[[Mapping[str, Array]], Array]
PickSource = Picks | str | os.PathLike[str]

_OF_TRACES = {kind.name: kind for kind in (Stack, Waveform, Autocorrelation)}
_NEEDS = dict.fromkeys(_OF_TRACES, "data") | {"timing": "picks", "dispersion": "dispersion"}
_INPUTS = {
    "data": "receiver functions",
    "picks": "arrival times",
    "dispersion": "surface-wave velocities",
}


def choose_likelihood(
    models: Sequence[Parameterisation],
    data: Any,
    picks: PickSource | None = None,
    dispersion: Any = None,
    names: Sequence[str] | str | None = None,
    extra: Extra | None = None,
    baz: Numbers | None = None,
    gauss: float | None = None,
    pulse: float | None = None,
    exact_model: bool = False,
    elevation: float | str | None = None,
) -> tuple[Sum, Gather | None]:
    """The sum for those inputs, and the events of `data`, which it need not score: P's, if any.

    The arguments are those of `invert`, with its `likelihood` as `names`.
    """
    own = [] if extra is None else [extra if isinstance(extra, Likelihood) else Function(extra)]
    if isinstance(data, Likelihood):
        if any(value is not None for value in (baz, gauss, pulse)):
            raise InputError("`data` is a likelihood; give it `baz`, `gauss` and `pulse` itself")
        own, data = [data, *own], None
    if exact_model and any(
        isinstance(t, Arrivals) and not t.exact_model for t in Sum(own).terms.values()
    ):
        raise InputError("`exact_model` does not reach a likelihood object; give it to that itself")
    given = {"data": data, "picks": picks, "dispersion": dispersion}
    chosen = _names(models, names, {key for key, value in given.items() if value is not None})
    if not (chosen or own):
        raise InputError(
            "nothing to invert; give receiver functions (`data`), `picks` or `dispersion`"
        )
    check_pulse(pulse)
    of_traces = {"gauss": gauss, "pulse": pulse, "baz": baz if picks is None else None}
    for name, value in of_traces.items():
        if data is None and value is not None:
            raise InputError(f"`{name}` applies to waveforms, and there are none; leave it out")
    elevation, terms = unless_dry(elevation, models), list[Likelihood]()
    gathers = [] if data is None else events_by_phase(data, gauss, baz, elevation)
    kinds = [kind for name, kind in _OF_TRACES.items() if name in chosen]
    for own_events in gathers:
        # Whatever fits the P receiver functions, the S ones are stacked.
        shear = own_events.phase == "S" and bool(kinds) and (len(gathers) > 1 or not names)
        options: dict[str, Any] = {"exact_model": exact_model, "elevation": elevation}
        options["pulse"] = pulse if own_events is gathers[0] else None
        terms += [kind(own_events, **options) for kind in ([Stack] if shear else kinds)]
    terms += [] if picks is None else [Timing(picks, baz=baz, exact_model=exact_model)]
    terms += [] if dispersion is None else [Dispersion(dispersion)]
    return Sum([*terms, *own]), next(iter(gathers), None)


def _names(
    models: Sequence[Parameterisation], typed: Sequence[str] | str | None, given: set[str]
) -> set[str]:
    if isinstance(typed, Likelihood):
        raise InputError("`likelihood` takes names; give an object as `data` or `extra_likelihood`")
    names = {str(name).lower() for name in ([typed] if isinstance(typed, str) else typed or ())}
    names = {"timing" if name == "picks" else name for name in names}
    if not names:
        rings = all(m.is_axisymmetric for m in models)
        rings = rings and any(m.sediment_layers or m.has_water for m in models)
        unwanted = {"stack" if rings and "picks" not in given else "waveform", "autocorrelation"}
        return {name for name, needed in _NEEDS.items() if needed in given} - unwanted
    for name in sorted(names):
        if name not in _NEEDS:
            raise InputError(f"unknown likelihood {name!r}; {suggest(name, _NEEDS)}")
        if (needed := _NEEDS[name]) not in given:
            raise InputError(f'`likelihood="{name}"` needs {_INPUTS[needed]}; give `{needed}`')
    if "picks" in given and "timing" not in names:
        raise InputError(
            f'`likelihood="{min(names)}"` would ignore `picks`; add `likelihood="timing"`, or '
            "leave the picks out"
        )
    return names

"""A station's waveforms and picks, and the one likelihood that they make together."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.picks import Picks
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.selection import parse_sector
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.basin import basin_layers
from bayesrf.diagnostics.station import check_pulse, latest_lag, select_events, usable_by
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.forward.differential import find_layer
from bayesrf.forward.phases import Phase
from bayesrf.io.rf.reader import read
from bayesrf.io.tables.picks import read_picks
from bayesrf.likelihood import Fit, Likelihood
from bayesrf.likelihood.binning import Binned, bin_traces
from bayesrf.likelihood.stack.patterns import modelled_phases
from bayesrf.likelihood.stack.ratio import stack_fit
from bayesrf.likelihood.timing.picks import TimingLikelihood
from bayesrf.likelihood.waveform.misfit import WaveformLikelihood

_OF_TRACES = ("stack", "waveform", "autocorrelation")  # they read the same samples: one at a time
LIKELIHOODS = (*_OF_TRACES, "timing", "dispersion")
_ALIASES = {"picks": "timing"}
_UNFITTED = Notice(
    "basin_not_fitted",
    "The model has a basin, but the traces are stacked, so its ringing is not fitted and may pass "
    "for the Moho. The waveform likelihood fits it: that needs flat layers, and no --picks.",
)


@dataclass(frozen=True, eq=False)
class Observations:
    """What was read. `binned` is there if the waveforms are to be scored, by `method`."""

    station: str
    gather: Gather | None
    binned: Binned | None
    picks: Picks | None
    notices: tuple[Notice, ...] = ()
    method: str = "stack"

    @property
    def scrambled(self) -> bool:
        """Whether the traces' signs are too mixed for any sum of them to mean something."""
        return bool(
            self.gather and any(n.code == "scrambled_polarity" for n in self.gather.notices)
        )

    @property
    def back_azimuth(self) -> Array:
        """Of every event and pick that is scored, degrees."""
        events = self.gather.back_azimuth if self.gather and self.binned else np.empty(0)
        return np.append(events, self.picks.column("back_azimuth") if self.picks else [])


@dataclass(frozen=True, eq=False)
class Scoring:
    """How observations are scored under one model.

    Attributes
    ----------
    fit
        Makes the one likelihood of a single source, or else a `Joint`.
    phases
        By likelihood, the arrivals that it scores. None is scored twice.
    timing
        The likelihood of the picks, if there are any.
    """

    fit: Fit
    phases: dict[str, tuple[Phase, ...]]
    timing: TimingLikelihood | None


@dataclass(frozen=True, eq=False)
class Joint:
    """The sum of independent log likelihoods, by name."""

    parts: dict[str, Likelihood]

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch."""
        return np.sum([part(earths) for part in self.parts.values()], axis=0)


def observe(
    data: Any,
    picks: Picks | str | os.PathLike[str] | None,
    model: Model,
    likelihood: Sequence[str] | str | None = None,
    *,
    baz: Sequence[float] | str | None = None,
    gauss: float | None = None,
    pulse: float | None = None,
    curve: bool = False,
) -> Observations:
    """Read and select what `model` can be fitted to.

    The arguments are those of `invert`; `curve` says that dispersion will be added.
    """
    names = _choose(likelihood, model, data is not None, picks is not None, curve)
    check_pulse(pulse)
    table = picks if picks is None or isinstance(picks, Picks) else read_picks(picks)
    if table is not None and (sector := parse_sector(baz)):
        table = table.within(sector)
    if data is None:
        for flag, value in (("--gauss", gauss), ("--pulse", pulse)):
            if value is not None:
                raise InputError(f"{flag} applies to waveforms, and there are none; leave it out")
        if table is None:
            if baz is not None:
                raise InputError("--baz applies to waveforms and picks, and there are none")
            return Observations("unnamed", None, None, None, (), "")
        return Observations(table.station or "unnamed", None, None, table, table.notices, "")
    gather = read_events(data, model, gauss, baz)
    method = next((name for name in names if name in _OF_TRACES), "")
    binned = bin_traces(gather, latest_lag(model), model.is_flat, pulse) if method else None
    notices = _pairing(gather, table) if table is not None else ()
    if method == "stack" and basin_layers(model):
        notices += (_UNFITTED,)
    return Observations(gather.station, gather, binned, table, notices, method)


def observe_for_all(
    data: Any,
    picks: Picks | str | os.PathLike[str] | None,
    models: Sequence[Model],
    *,
    baz: Sequence[float] | str | None,
    gauss: float | None,
    pulse: float | None,
) -> Observations:
    """As `observe`, but with the events that every model can use, and one likelihood for all."""
    flat = all(model.is_flat for model in models)
    lead = max(models, key=basin_layers if flat else lambda model: not model.is_flat)
    observed = observe(data, picks, lead, baz=baz, gauss=gauss, pulse=pulse)
    if (gather := observed.gather) is None:
        return observed
    for model in models:
        gather = usable_by(gather, model)
    binned = bin_traces(gather, max(map(latest_lag, models)), flat, pulse)
    return replace(observed, gather=gather, binned=binned)


def read_events(
    data: Any, model: Model, gauss: float | None, baz: Sequence[float] | str | None
) -> Gather:
    """The usable events of what `read` returns, or of anything that it takes."""
    traces = data if isinstance(data, ReceiverFunctions) else read(data)
    return select_events(traces, model, gauss, baz)


def score(
    observed: Observations,
    model: Model,
    others: Mapping[str, Fit] | None = None,
    of_traces: Fit | None = None,
) -> Scoring:
    """The likelihood of `observed` under `model`, with any independent `others` added to it.

    `of_traces` takes the place of the stack, which also stands in for an autocorrelation.
    """
    fits: dict[str, Fit] = {}
    phases: dict[str, tuple[Phase, ...]] = {}
    timing = TimingLikelihood(observed.picks, model) if observed.picks is not None else None
    used = timing.phases if timing else frozenset()
    if observed.binned is not None and (left := modelled_phases(model, used)):
        if observed.scrambled:
            of_traces = as_fit(lambda earths: np.zeros(len(earths.vp)))
        elif observed.method == "waveform":
            of_traces = partial(WaveformLikelihood, observed.binned, model)
        fits[observed.method] = of_traces or stack_fit(observed.binned, model, used)
        phases[observed.method] = left
    if timing:
        fits["timing"] = as_fit(timing)
        phases["timing"] = tuple(phase for phase in modelled_phases(model) if phase in used)
    fits |= others or {}

    def joint(vectors: Array, fitted: bool) -> Likelihood:
        return Joint({name: fit(vectors, fitted) for name, fit in fits.items()})

    return Scoring(joint if len(fits) > 1 else next(iter(fits.values())), phases, timing)


def as_fit(likelihood: Likelihood) -> Fit:
    """For a likelihood that has no noise to measure."""
    return lambda vectors, fitted: likelihood


def _choose(
    likelihood: Sequence[str] | str | None, model: Model, waveforms: bool, picks: bool, curve: bool
) -> set[str]:
    if not (waveforms or picks or curve):
        raise InputError(
            "nothing to invert; give receiver functions (DATA), --picks FILE or --dispersion FILE"
        )
    names = set()
    for typed in [likelihood] if isinstance(likelihood, str) else likelihood or ():
        name = _ALIASES.get(typed.lower(), typed.lower())
        if name not in LIKELIHOODS:
            raise InputError(f"unknown likelihood {typed!r}; {suggest(typed, LIKELIHOODS)}")
        names.add(name)
    if not names:
        usual = "waveform" if model.is_flat and basin_layers(model) and not picks else "stack"
        return {name for name, given in ((usual, waveforms), ("timing", picks)) if given}
    reading = [name for name in _OF_TRACES if name in names]
    if len(reading) > 1 or (picks and reading not in ([], ["stack"])):
        both = " and ".join([*reading, "--picks"][:2])
        raise InputError(f"--likelihood {both} would count the same arrivals twice; choose one")
    if "waveform" in names and not model.is_flat:
        raise InputError(f"--likelihood waveform needs flat layers, and '{model.name}' may dip")
    if "autocorrelation" in names:
        find_layer(model)
    if "dispersion" in names and not curve:
        raise InputError(
            "--likelihood dispersion needs Rayleigh velocities; give --dispersion FILE"
        )
    if "timing" in names and not picks:
        raise InputError("--likelihood timing needs arrival times; give --picks FILE")
    if reading and not waveforms:
        raise InputError(
            f"--likelihood {reading[0]} needs receiver functions; give them, or leave it out"
        )
    if picks and "timing" not in names:
        raise InputError(
            f"--likelihood {' and '.join(sorted(names))} would ignore --picks; "
            "add --likelihood timing, or leave the picks out"
        )
    return names


def _pairing(gather: Gather, picks: Picks) -> tuple[Notice, ...]:
    notices = list(picks.notices)
    codes = {str(name).upper().rpartition(".")[2] for name in (gather.station, picks.station)}
    if picks.station and len(codes - {"UNNAMED"}) > 1:
        message = (
            f"The picks are from {picks.station} and the waveforms from {gather.station}. "
            "They are inverted as one station; check that they are."
        )
        notices.append(Notice("mixed_stations", message))
    return tuple(notices)

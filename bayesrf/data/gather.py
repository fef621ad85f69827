"""Choosing traces: each event once, its radial paired with its transverse."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.events import Event, pair_events
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.selection import Fault, outside_sector
from bayesrf.data.traces import S_COMPONENTS, Correction, Frame, Notice, Rejection, why_none


@dataclass(frozen=True, eq=False)
class Gather:
    """The events that an estimate uses.

    The screening lists what it has `corrected`, and sets `basin`, the time (s) of a basin's first
    pulse if the radials show one, and `echo`, the two-way time (s) through any water.
    """

    station: str
    events: tuple[Event, ...]
    rejected: tuple[Rejection, ...] = ()
    notices: tuple[Notice, ...] = ()
    ignored: tuple[str, ...] = ()
    corrected: tuple[Correction, ...] = ()
    basin: float | None = None
    echo: float | None = None

    def __post_init__(self) -> None:
        if not self.events:
            raise InputError(f"no usable radial trace is left. {why_none(self.rejected)}")

    def __len__(self) -> int:
        return len(self.events)

    @property
    def slowness(self) -> Array:
        """Of each event, s/km."""
        return np.array([event.radial.slowness for event in self.events])

    @property
    def back_azimuth(self) -> Array:
        """Of each event, degrees; 0 where it is unknown, which only flat models allow."""
        return np.nan_to_num([event.radial.back_azimuth for event in self.events])

    @property
    def phase(self) -> str:
        """The incident wave, P or S."""
        return self.events[0].radial.phase

    @property
    def frame(self) -> Frame:
        """The rotation of most events, which all are modelled in. Z, L, P count as R, Q, SV."""
        kinds = Counter((e.radial.component, *e.radial.surface) for e in self.events)
        component, vp, vs = max(sorted(kinds), key=kinds.__getitem__)
        return Frame(S_COMPONENTS.get(component, component), vp, vs)

    @cached_property
    def ends(self) -> Array:
        """Last lag (s) of each event's radial and transverse, (events, 2); 0 for none."""
        return np.array([[trace.end if trace else 0.0 for trace in pair] for pair in self.events])

    def sample(self, lags: Array, component: int) -> Array:
        """Radial (0) or transverse (1) amplitudes at `lags` (s), (events, lags); 0 for none."""
        values = np.zeros((len(self), len(lags)), dtype=np.float32)
        for row, event in zip(values, self.events, strict=True):
            if trace := event[component]:
                row[:] = trace.at(lags)
        return values

    def without(self, fault: Fault) -> "Gather":
        """Reject every trace for which `fault` gives a reason; a radial takes its event along."""
        kept, rejected = [], list(self.rejected)
        for radial, transverse in self.events:
            if reason := fault(radial):
                rejected += [Rejection(t.file, reason) for t in (radial, transverse) if t]
            elif transverse and (reason := fault(transverse)):
                rejected.append(Rejection(transverse.file, reason))
                kept.append(Event(radial, None))
            else:
                kept.append(Event(radial, transverse))
        return replace(self, events=tuple(kept), rejected=tuple(rejected))

    def noting(self, code: str, message: str) -> "Gather":
        """The same events with one more notice."""
        return replace(self, notices=(*self.notices, Notice(code, message)))


def gather_events(
    data: ReceiverFunctions,
    gauss: float | None = None,
    baz: tuple[float, float] | None = None,
    phase: str = "P",
) -> Gather:
    """Pair the traces of `data` and use each event once.

    `gauss` keeps only the traces made with that Gaussian; without it an event that comes under
    several filters is taken at its sharpest. `baz` keeps back-azimuths clockwise from its first
    value to its second (degrees). Traces whose incident wave is not `phase` are rejected.
    """
    data = data.select(phase=phase) if set(data.phases) - {phase} else data
    data = data if gauss is None else data.select(gauss=gauss)
    events, passed_over = pair_events(data.traces)
    rejected = *data.rejected, *passed_over
    gather = Gather(data.station, tuple(events), rejected, data.notices, data.ignored)
    if baz is not None:
        gather = gather.without(outside_sector(baz))
    if len({trace.gauss for trace in data.traces if trace.gauss}) > 1:
        counts = Counter(event.radial.gauss or 0 for event in gather.events)
        used = ", ".join(
            f"{n} at Gaussian {a:g}" if a else f"{n} with none stated"
            for a, n in sorted(counts.items(), reverse=True)
        )
        gather = gather.noting(
            "mixed_filters",
            f"The traces come under several filters. Each event is used once, at its sharpest: "
            f"{used}. Use `gauss` to take one filter alone.",
        )
    if len(kinds := Counter(event.radial.component for event in gather.events)) > 1:
        found = " and ".join(f"{n} as {kind}" for kind, n in kinds.most_common())
        gather = gather.noting(
            "mixed_components",
            f"The events come {found}. Their times are the same, and are stacked together. Whole "
            f"waveforms are fitted as {max(sorted(kinds), key=kinds.__getitem__)} alone.",
        )
    if len(deltas := sorted({event.radial.delta for event in gather.events})) > 1:
        gather = gather.noting(
            "mixed_sampling",
            f"Sample intervals run from {deltas[0]:g} to {deltas[-1]:g} s; "
            "the traces were interpolated onto one lag axis.",
        )
    return gather

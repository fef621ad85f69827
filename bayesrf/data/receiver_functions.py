"""The receiver functions of one station."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesrf._errors import InputError, Numbers, check_number
from bayesrf._table import notebook_html, plain_table
from bayesrf._types import Array
from bayesrf.data import selection
from bayesrf.data.arrays import FRAMES, traces_of
from bayesrf.data.checks import S_SLOWNESS, SLOWNESS, slowness_unit_of
from bayesrf.data.events import Event, pair_events, stacked
from bayesrf.data.traces import (
    IASP91_SURFACE,
    PHASES,
    S_COMPONENTS,
    Notice,
    Rejection,
    Trace,
    check_phase,
    left_out,
    why_none,
)
from bayesrf.signal.filters import widen
from bayesrf.signal.moveout import IASP91, LEGS

if TYPE_CHECKING:
    import obspy
    import xarray

    from bayesrf.signal.pulse import Pulse

MISPLACED = "those are misplaced, so they cannot be inverted; stack with no `reference`"
_S_JOBS = "; add those of P, or give these to invert or ccp"
_NEAR_REFERENCE = 0.003  # s/km: so far from its events' mean, a stack's PpPs is off by 0.1 s


@dataclass(frozen=True, eq=False)
class ReceiverFunctions:
    """The receiver functions of one station, from `bayesrf.read` or `from_arrays`.

    It is immutable: each method returns a new object. Times count from direct P, a Moho Ps is
    positive, and the Gaussian filter is exp(-ω²/4a²). ``len(data)`` counts traces.

    It may hold S receiver functions too, whose ``phase`` is ``S``. They are the component Z, L or
    P, reversed in time and in sign, so that direct S is at 0 and a Moho Sp is positive and later.
    Each stands as the radial of an event of its own.

    Attributes
    ----------
    station
        ``NET.STA``, or ``STA`` alone.
    traces
        Radial and transverse, each with its ray and its samples.
    rejected
        The ``file`` and the ``reason`` of every trace that has been left out.
    notices
        The ``code`` and the ``message`` of each warning, which results repeat.
    ignored
        Files beside the traces that hold no waveform.
    """

    station: str
    traces: tuple[Trace, ...]
    rejected: tuple[Rejection, ...] = ()
    notices: tuple[Notice, ...] = ()
    ignored: tuple[str, ...] = ()

    @classmethod
    def from_arrays(
        cls,
        time: ArrayLike,
        radial: ArrayLike,
        slowness: ArrayLike,
        back_azimuth: ArrayLike | None,
        transverse: ArrayLike | None = None,
        gauss: ArrayLike | None = None,
        *,
        slowness_unit: str = "s/km",
        distance: ArrayLike | None = None,
        station: str = "",
        latitude: float | None = None,
        longitude: float | None = None,
        elevation: float | None = None,
        frame: str = "zrt",
        surface_vp: float = IASP91_SURFACE[0],
        surface_vs: float = IASP91_SURFACE[1],
        phase: str = "P",
    ) -> Self:
        """Receiver functions from arrays, which are copied, and checked as files are.

        Each row is an event of its own, even if others share its ray. A row with NaN, no signal
        or an impossible slowness is listed in ``rejected``.

        Parameters
        ----------
        time
            Of each sample after direct P, s, at even steps. Lags from -15 to 250 s are kept.
        radial, transverse
            Amplitudes on any scale, (event, time), or one row. The radial points away from the
            source, and the transverse is ObsPy's T.
        slowness, back_azimuth, gauss, distance
            One value, or one for each event: the horizontal slowness, degrees clockwise from
            north, the a of the Gaussian filter (1/s), and degrees. All but the slowness may be
            None or NaN, for unknown.
        slowness_unit
            s/km, s/deg, s/rad or s/m.
        station, latitude, longitude, elevation
            ``NET.STA``, degrees, and km above sea level.
        frame
            How the records were rotated: ``zrt``, ``lqt`` or ``p-sv-sh``.
        surface_vp, surface_vs
            The velocities (km/s) that a rotation to LQT or P-SV-SH assumed.
        phase
            The incident wave: P or S; or PP, SKS or ScS, whose slowness is not held against
            `distance`. For S, `radial` holds Z, L or P, by `frame`, reversed in time and in sign
            so that a Moho Sp is positive at positive times; there is no `transverse`.

        Raises
        ------
        InputError
            If the arguments do not fit together, or no radial can be used.
        """
        from bayesrf.io.rf.ray_checks import check_rays

        named = _one_of("phase", str(phase).upper(), ("P", "PP", "S", "SKS", "SCS"))
        phase = named[-1]
        components: tuple[str, ...] = FRAMES[_one_of("frame", str(frame).lower(), FRAMES)]
        if phase == "S":
            if transverse is not None:
                raise InputError("`transverse` is not used with S receiver functions; leave it out")
            components = tuple(own for own, r in S_COMPONENTS.items() if r == components[0])
        rows = zip(components, (radial, transverse)[: 1 + (transverse is not None)], strict=False)
        vp = check_number("surface_vp", surface_vp, 0, 9, "km/s", above=True)
        traces, rejected = traces_of(
            time,
            dict(rows),
            (slowness, back_azimuth, gauss, distance),
            slowness_unit_of(slowness_unit),
            station := str(station).upper(),
            convention="arrays",
            phase=phase,
            latitude=check_number("latitude", latitude, -90, 90, "degrees", optional=True),
            longitude=check_number("longitude", longitude, -360, 360, "degrees", optional=True),
            elevation=check_number("elevation", elevation, -11, 9, "km", optional=True),
            surface=(vp, check_number("surface_vs", surface_vs, 0, vp, "km/s", above=True)),
        )
        other = "PP" if phase == "P" else "ScS"
        remedy = f'`phase="{other}"` if it is right, or else {phase}\'s own `slowness`'
        notices = check_rays(traces, True, remedy if named == phase else None)[1]
        return cls(station or "unnamed", ())._with(traces, rejected, notices)._paired()

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """The ``radial`` and ``transverse`` (or None) of each event, in the order of `traces`.

        An event that comes under several filters is taken at its sharpest.
        """
        found = {event.radial: event for event in pair_events(self.traces)[0]}
        return tuple(found[trace] for trace in self.traces if trace in found)

    @property
    def phases(self) -> tuple[str, ...]:
        """The incident waves that it holds: P, S, or both in that order."""
        return tuple(own for own in PHASES if any(trace.phase == own for trace in self.traces))

    @property
    def n_events(self) -> int:
        """How many events there are."""
        return len(self.events)

    @property
    def slowness(self) -> Array:
        """Of each event, s/km."""
        return np.array([event.radial.slowness for event in self.events])

    @property
    def back_azimuth(self) -> Array:
        """Of each event, degrees clockwise from north; NaN where it is unknown."""
        return np.array([event.radial.back_azimuth for event in self.events])

    def select(
        self,
        events: ArrayLike | slice | None = None,
        *,
        baz: Numbers | None = None,
        slowness: Numbers | None = None,
        distance: Numbers | None = None,
        magnitude: Numbers | float | None = None,
        time: Sequence[Any] | str | None = None,
        min_snr: float | None = None,
        min_correlation: float | None = None,
        gauss: float | None = None,
        phase: str | None = None,
    ) -> Self:
        """The events that meet every condition. The others join ``rejected``, with the reason.

        A radial takes its transverse along. Ranges include their ends, and leave out an event
        whose value is unknown.

        Parameters
        ----------
        events
            A mask, indices or a slice of `events`, such as ``data.slowness > 0.06``.
        baz
            Back-azimuths (from, to), degrees clockwise: (300, 30) crosses north.
        slowness, distance
            (from, to), in s/km and in degrees.
        magnitude
            (from, to), or the least.
        min_snr, min_correlation
            The least signal-to-noise ratio of the radial, and its least correlation with the stack
            of the others that meet the other conditions (docs/view.md).
        time
            (from, to), of direct P, as dates in UTC that ObsPy's ``UTCDateTime`` takes.
        gauss
            Keep the traces that were made with this Gaussian a. To filter them, see `lowpass`.
        phase
            Keep the traces of this incident wave, P or S.

        Raises
        ------
        InputError
            If no event is left.
        """
        faults = selection.faults(slowness, distance, magnitude, time, min_snr)
        if sector := selection.parse_sector(baz):
            faults.insert(0, selection.outside_sector(sector))
        if phase is not None:
            phase = check_phase(phase)
            if self.traces and phase not in self.phases:
                raise InputError(
                    f"{self.station}: {phase} receiver functions are needed here, and its "
                    f"{len(self)} traces are {self.phases[0]} receiver functions, such as "
                    f"{self.traces[0].file}" + _S_JOBS * (phase == "P")
                )
            faults.insert(0, selection.other_phase(phase))
        if events is not None:
            faults.append(selection.not_among(events, [event.radial for event in self.events]))
        reasons = selection.reasons(self.traces, faults)
        left = [event.radial for event in self.events if event.radial not in reasons]
        if min_correlation is not None and left:
            unlike = selection.unlike_stack(min_correlation, left)
            reasons = selection.reasons(self.traces, [unlike]) | reasons
        if gauss is not None and any(notice.code == "lowpassed" for notice in self.notices):
            raise InputError(
                "`gauss` and `lowpass` both set the filter; give `lowpass` alone, which takes each "
                "event at its sharpest"
            )
        if gauss is not None:
            other = selection.other_filter(check_number("gauss", gauss, 0, 100), self.traces)
            reasons = {t: why for t in self.traces if (why := other(t))} | reasons
        rejected = [Rejection(t.file, reasons[t]) for t in self.traces if t in reasons]
        return self._with([trace for trace in self.traces if trace not in reasons], rejected)

    def without(self, reasons: Mapping[Trace, str]) -> Self:
        """With those of the `traces` moved to ``rejected``, each for its reason; even all."""
        rejected = (Rejection(t.file, reasons[t]) for t in self.traces if t in reasons)
        traces = tuple(trace for trace in self.traces if trace not in reasons)
        return (
            replace(self, traces=traces, rejected=(*self.rejected, *rejected)) if reasons else self
        )

    def lowpass(self, gauss: float) -> Self:
        """The traces as if they had been made with the Gaussian exp(-ω²/4a²), a = `gauss` (1/s).

        `gauss` is the filter that results, not the one that is added, and a pulse keeps its peak.
        Each event is taken once, at its sharpest. A trace that is already smoother stays as it
        is. The traces' own Gaussian is measured, from direct P or else from the spectrum, if no
        header gives it or direct P is far sharper than it allows. ``notices`` tell of both.
        """
        gauss, data = check_number("gauss", gauss, 0.1, 100), self._paired()
        notices, measured = [], {}
        kinds = defaultdict(list)
        for radial, _ in data.events:
            kinds[radial.phase, radial.gauss].append(radial)
        for (phase, claimed), radials in kinds.items():
            if pulse := _pulse_against(claimed, radials):
                measured[phase, claimed] = round(pulse.gauss, 2)
                message = (
                    f"{len(radials)} event(s) state {claimed or 'no value'} for their Gaussian. It "
                    f"is taken to be {measured[phase, claimed]:g}, as their "
                    f"{pulse.source.replace('P', phase)} shows."
                )
                notices.append(Notice("gauss_measured", message))
        traces = []
        for trace in data.traces:
            own = measured.get((trace.phase, trace.gauss), trace.gauss or 0.0)
            samples = trace.samples
            samples = widen(samples, trace.delta, own, gauss) if own > gauss else samples
            traces.append(replace(trace, samples=samples, gauss=min(own, gauss)))
        if smoother := [t for t in traces if (t.gauss or 0) < gauss * (1 - selection.SAME_GAUSS)]:
            message = (
                f"{len(smoother)} trace(s) are already smoother than Gaussian {gauss:g} and stay "
                f"as they are, such as {smoother[0].file} at {smoother[0].gauss:g}."
            )
            notices.append(Notice("already_smoother", message))
        return data._with(traces, notices=notices)

    def stack(
        self,
        phase: str = "Ps",
        reference: float | None = None,
        *,
        baz_bin: float | None = None,
        slowness_bin: float | None = None,
        earth: Any = None,
    ) -> Self:
        """The mean of the events after moveout, overall or in bins: one event for each bin.

        Amplitudes are averaged as they are, and each component apart. A stack has its events' mean
        back-azimuth, or none if one of them lies 90° or more from that.

        Moveout aligns one phase and smears the others, so invert the single events if you can.
        Of stacks, invert narrow bins of slowness with no `reference`.

        Parameters
        ----------
        phase
            The one to align: Ps, PpPs or PpSs. S receiver functions are aligned on Sp, which Ps
            stands for too, and end where their P cannot travel.
        reference
            The slowness to move out to, s/km. By default each bin's mean, at which the other
            phases keep their mean times. At any other they are misplaced, and jobs refuse them.
        baz_bin, slowness_bin
            The widths of bins, which start at 0: degrees and s/km.
        earth
            One `Earth`, whose dips are ignored. By default the crust and top of the mantle of
            iasp91, which serves down to about 200 km.
        """
        phase, data = _one_of("phase", phase, LEGS), self._paired()
        if "S" in data.phases and LEGS[phase] != LEGS["Sp"]:
            raise InputError(
                f'`phase={phase!r}` is not in S receiver functions; select `phase="P"`'
            )
        if reference is not None and len(data.phases) > 1:
            raise InputError("one `reference` cannot suit both P and S; select a `phase` first")
        limits = S_SLOWNESS if "S" in data.phases else SLOWNESS
        reference = check_number("reference", reference, *limits, "s/km", optional=True)
        baz_bin = check_number("baz_bin", baz_bin, 0.1, 360, "degrees", optional=True)
        slowness_bin = check_number("slowness_bin", slowness_bin, 1e-4, 0.1, "s/km", optional=True)
        layers = IASP91
        if earth is not None:
            layers = np.ravel(earth.thickness), np.ravel(earth.vp), np.ravel(earth.vs)
            if layers[2][0] == 0:  # the station lies under the water
                layers = layers[0][1:], layers[1][1:], layers[2][1:]
            of_p = [t.slowness for t in data.traces if t.phase == "P"]
            if len(earth) > 1 or (of_p and layers[1].max() * max(*of_p, reference or 0) >= 1):
                raise InputError("`earth`: give one Earth, whose layers every P ray can cross")
        data = data.select(baz=(0, 360)) if baz_bin else data
        bins = defaultdict(list)
        for event in data.events:
            ray = (event.radial.back_azimuth, baz_bin), (event.radial.slowness, slowness_bin)
            places = (math.floor(value / width + 1e-6) for value, width in ray if width)
            bins[*places, event.radial.component].append(event)
        traces = []
        for number, (_, events) in enumerate(sorted(bins.items())):
            name = f"stack {number} ({len(events)} events)"
            traces += stacked(events, name, phase, reference, layers)
        message = (
            f"The traces are stacks of {data.n_events} events, moved out for "
            f"{' and '.join({'P': phase, 'S': 'Sp'}[own] for own in data.phases)}, which smears "
            "the other phases."
        )
        means = (np.mean([event.radial.slowness for event in own]) for own in bins.values())
        if reference and any(abs(mean - reference) > _NEAR_REFERENCE for mean in means):
            message += f" At {reference:g} s/km {MISPLACED}."
        return data._with(traces, notices=[Notice("moved_out", message)])

    def to_stream(self) -> "obspy.Stream":
        """A copy of the traces, with the headers of `write` in ``stats.sac``. `read` takes it."""
        from bayesrf.io.rf.export import as_stream

        return as_stream(self)

    def to_xarray(self) -> "xarray.Dataset":
        """``radial`` and any ``transverse`` over ``event`` and ``time`` (s after direct P).

        Traces are interpolated onto the finest of their intervals, and are NaN beyond their ends.
        Each event has its ``slowness`` (s/km), ``back_azimuth``, ``gauss``, ``distance``,
        ``onset`` (the date of direct P), ``file``, ``component`` and ``phase``.
        """
        from bayesrf.io.rf.export import as_dataset

        return as_dataset(self._paired())

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the traces as SAC files, such as ``NET.STA.00001.R.sac``, and give their paths.

        Direct P is at time 0, the slowness in ``user0`` (s/km) and the Gaussian in ``user1``.
        An S receiver function has ``S`` in ``kuser1``, and its samples as they are here.
        `read` takes them back. SAC holds 8 characters of a code, and neither ``rejected`` nor
        ``notices``. If any of the files exists, none is written, and InputError is raised.
        """
        from bayesrf.io.rf.export import write_folder

        return write_folder(self, folder)

    def _paired(self) -> Self:
        """Without the traces that stand for no event."""
        events, passed_over = pair_events(self.traces)
        used = {trace for event in events for trace in event}
        return self._with([trace for trace in self.traces if trace in used], passed_over)

    def _with(
        self,
        traces: Sequence[Trace],
        rejected: Sequence[Rejection] = (),
        notices: Sequence[Notice] = (),
    ) -> Self:
        everyone, notices = (*self.rejected, *rejected), (*self.notices, *notices)
        if all(trace.is_transverse for trace in traces):
            why = why_none(rejected or everyone or pair_events(traces)[1])
            raise InputError(f"no usable radial trace is left. {why}")
        return replace(self, traces=tuple(traces), rejected=everyone, notices=notices)

    def __len__(self) -> int:
        return len(self.traces)

    def __repr__(self) -> str:
        return f"<{self.station}: {len(self)} receiver functions, {len(self.rejected)} rejected>"

    def _repr_html_(self) -> str:
        headings = "file", "component", "slowness (s/km)", "back-azimuth (°)", "from (s)", "to (s)"
        rows = (
            (t.file, t.component, t.slowness, t.back_azimuth, t.start, t.end, t.gauss, t.convention)
            for t in self.traces
        )
        tables = plain_table((*headings, "Gaussian", "read as"), rows), left_out(self.rejected)
        return notebook_html(repr(self)[1:-1], tables, (n.message for n in self.notices))


def _pulse_against(claimed: float | None, radials: Sequence[Trace]) -> "Pulse | None":
    """The pulse of `radials`, unless the Gaussian that their headers have `claimed` will do."""
    from bayesrf.signal.pulse import measure_pulse  # SciPy's optimiser is slow to import

    if claimed and radials[0].phase == "S":  # L and P have no direct pulse to doubt it by
        return None
    lags = np.arange(-5, 30, min(trace.delta for trace in radials))
    rows = np.array([trace.at(lags) / (abs(trace.samples).max() or 1) for trace in radials])
    pulse = measure_pulse(lags, rows, np.ones(len(rows)), None)
    # Shallow layers can widen direct P, but nothing can sharpen it.
    wrong = not claimed or (pulse.source == "direct P" and pulse.gauss > 1.5 * claimed)
    return pulse if wrong else None


def _one_of(name: str, value: str, known: Iterable[str]) -> str:
    if value not in known:
        raise InputError(f"`{name}={value!r}` is not known; choose from {', '.join(known)}")
    return value

"""The ranges by which users choose among their traces."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayesrf._errors import InputError, Numbers, check_number, parse_range
from bayesrf.data.events import by_event, pair_events
from bayesrf.data.quality import correlations, signal_to_noise
from bayesrf.data.traces import Trace

SAME_GAUSS = 0.005  #: the share by which headers that mean one filter may differ
Fault = Callable[[Trace], str | None]  #: why a trace is left out, if it is
#: By the incident wave that is asked for, why a trace of the other is left out.
OTHER_PHASE = {
    "P": "an S receiver function, and those of P are used here",
    "S": "a P receiver function, and those of S are used here",
}
_UNSET = "header baz is unset, and `baz` needs it"


def faults(
    slowness: Numbers | None = None,
    distance: Numbers | None = None,
    magnitude: Numbers | float | None = None,
    time: Sequence[Any] | str | None = None,
    min_snr: float | None = None,
) -> list[Fault]:
    """Those that these arguments of `ReceiverFunctions.select` ask for, which are checked."""
    if isinstance(magnitude, int | float) or (isinstance(magnitude, str) and ":" not in magnitude):
        magnitude = f"{magnitude}:10"
    ranges = ("slowness", slowness, 1, "s/km"), ("distance", distance, 180, "degrees of arc")
    found = [
        outside_range(name, parse_range(name, given, 0, most, unit), "{:.4g}".format)
        for name, given, most, unit in (*ranges, ("magnitude", magnitude, 10, "magnitudes"))
        if given is not None
    ]
    if time is not None:
        found.append(outside_dates(time))
    if min_snr is not None:
        found.append(_under("min_snr", check_number("min_snr", min_snr, 0, 1e4), signal_to_noise))
    return found


def unlike_stack(least: float, radials: Sequence[Trace]) -> Fault:
    """The fault of those `radials` whose correlation with the others' stack is under `least`."""
    own: dict[Trace, float] = {}
    for phase in {trace.phase for trace in radials}:
        alike = [trace for trace in radials if trace.phase == phase]
        own |= zip(alike, correlations(alike).tolist(), strict=True)
    return _under("min_correlation", check_number("min_correlation", least, -1, 1), own.get)


def reasons(traces: Sequence[Trace], faults: Sequence[Fault]) -> dict[Trace, str]:
    """The first fault of each event's radial, for all the event's `traces`."""
    found: dict[Trace, str] = {}
    for group in by_event(traces) if faults else ():
        radial = next((event.radial for event in pair_events(group)[0]), group[0])
        if why := next(filter(None, (fault(radial) for fault in faults)), None):
            found |= dict.fromkeys(group, why)
    return found


def _under(name: str, least: float, measure: Callable[[Trace], float | None]) -> Fault:
    def fault(trace: Trace) -> str | None:
        if (value := measure(trace)) is None:
            return f"too short or unpaired, so that `{name}` cannot be measured"
        return f"its {value:.2f} is under `{name}={least:g}`" if value < least else None

    return fault


def parse_sector(baz: Sequence[float] | str | None) -> tuple[float, float] | None:
    """A range of back-azimuths from a pair of numbers or the text FROM:TO."""
    if baz is None:
        return None
    try:
        first, last = map(float, baz.split(":") if isinstance(baz, str) else baz)
    except (TypeError, ValueError):
        first = last = math.nan
    if not (abs(first) <= 360 and abs(last) <= 720):
        raise InputError(f"`baz={baz}`: give degrees clockwise as FROM:TO, such as 300:30")
    return first, last


def in_sector(back_azimuth: float, first: float, last: float) -> bool:
    """Whether it lies clockwise from `first` to `last`, degrees."""
    span = 360.0 if last - first >= 360 else (last - first) % 360
    return (back_azimuth - first) % 360 <= span


def sector_text(sector: tuple[float, float]) -> str:
    """The argument that asks for `sector`, for messages."""
    return '`baz="{:g}:{:g}"`'.format(*sector)


def outside_sector(sector: tuple[float, float], unset: str = _UNSET) -> Callable[[Any], str | None]:
    """The fault of a trace or pick whose back-azimuth is not in `sector`, or is `unset`."""

    def fault(ray: Any) -> str | None:
        if in_sector(ray.back_azimuth, *sector):
            return None
        outside = f"back-azimuth {ray.back_azimuth:.1f} is outside {sector_text(sector)}"
        return unset if math.isnan(ray.back_azimuth) else outside

    return fault


def outside_range(name: str, ends: Sequence[Any], show: Callable[[Any], Any]) -> Fault:
    """The fault of an attribute `name` beyond the two `ends`, which `show` words."""

    def fault(trace: Trace) -> str | None:
        if (value := getattr(trace, name)) is None:
            return f"its {name} is not known, and `{name}` needs it"
        if not ends[0] <= value <= ends[1]:
            return f"{name} {show(value)} is outside {show(ends[0])} to {show(ends[1])}"
        return None

    return fault


def outside_dates(dates: Sequence[Any] | str) -> Fault:
    """The fault of a time beyond two `dates`, each anything that ObsPy's UTCDateTime takes."""
    from obspy import UTCDateTime

    pair = re.split(r",|:(?=\s*\d{4})", dates) if isinstance(dates, str) else dates
    try:
        first, last = (UTCDateTime(date).timestamp for date in pair)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"`time={dates}`: give two dates, as 2015-01-01:2016-01-01") from None
    return outside_range("time", (first, last), UTCDateTime)


def not_among(index: Any, radials: Sequence[Trace]) -> Fault:
    """The fault of those `radials` that a mask, indices or a slice leave out."""
    index = list(index) if isinstance(index, tuple) else index
    try:
        chosen = {radials[place] for place in np.ravel(np.arange(len(radials))[index])}
    except (IndexError, TypeError, ValueError):
        raise InputError(f"`events`: give a mask or indices of {len(radials)} events") from None
    return lambda trace: None if trace in chosen else "not among the chosen `events`"


def other_phase(phase: str) -> Fault:
    """The fault of an incident wave that is not `phase`."""
    reason = OTHER_PHASE[phase]
    return lambda trace: None if trace.phase == phase else reason


def other_filter(gauss: float, traces: Sequence[Trace]) -> Fault:
    """The fault of a Gaussian that is not `gauss`. Raises InputError if all `traces` have it."""

    def fault(trace: Trace) -> str | None:
        if trace.gauss and math.isclose(trace.gauss, gauss, rel_tol=SAME_GAUSS):
            return None
        has = f"Gaussian {trace.gauss:g}" if trace.gauss else "no Gaussian in its header"
        return f"{has}, and `gauss` asks for {gauss:g}"

    if all(map(fault, traces)):
        found = ", ".join(f"{a:g}" for a in sorted({t.gauss for t in traces if t.gauss}))
        raise InputError(
            f"`gauss={gauss:g}`: no trace was made with that filter (headers give "
            f"{found or 'none'}); leave it out, or state theirs with `gauss_from`"
        )
    return fault

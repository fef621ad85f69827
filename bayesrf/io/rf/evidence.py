"""Settling where slowness and direct P are, for files that are laid out alike.

Labels come first. Where there are none, a header is the slowness if it agrees with the distances,
and direct P is where the radials peak. What that leaves open is asked for.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.checks import UNITS, unit_of
from bayesrf.data.traces import S_COMPONENTS
from bayesrf.forward.teleseism import fits_distance, is_of_s
from bayesrf.io.rf.conventions import (
    PYGLIMER,
    TEXT,
    Convention,
    check_usable,
    component_of,
    letter_of,
)
from bayesrf.io.rf.hints import IASP91, Hints
from bayesrf.io.rf.records import Header, Record, interval_of, number, samples_of

MAX_SAMPLES = 1_000_000
USER_HEADERS = tuple(f"user{n}" for n in range(10))
_MARKS = {"a": "header a", "epoch": "the time 0 that the files had before they were trimmed"}
_AGREEING = 0.8  # share of the files
_LOOKED_AT = 40  # radials
_LAGS = np.arange(-600, 601) / 20
_LATE_LAGS = np.arange(10_001) / 20  # P may lie in the middle of a long trace
_BASIN_DELAY = 0.9  # s; a later first peak is as likely to be a lead time


def layout(header: Header) -> tuple[bool, ...]:
    """What files have in common if one program wrote them."""
    covered = _holds(header, 0.0), *(_holds(header, key) for key in _MARKS)
    return *(key in header for key in USER_HEADERS), *covered


def settle(
    records: Sequence[Record], convention: Convention, hints: Hints, phase: str
) -> Convention:
    """How to read `records`, which share a layout and seem of that `convention` and `phase`."""
    if all(letter_of(record) in S_COMPONENTS for record in records):
        phase = "S"  # or they are of no use
    if phase == "S" and not convention.labelled:
        convention = _doubt_gauss(records, convention)
    said = hints.slowness
    if convention.name == PYGLIMER.name and hints.radial is None and phase == "P":
        convention = _find_rotation(records, convention)
    if header := said.header or (said.unit and convention.slowness):
        if header != IASP91:
            convention = _with_slowness(convention, header, said.unit)
    elif hints.convention is None:
        convention = _find_slowness(records, convention, phase)
    if hints.onset.header:
        convention = _with_onset(convention, hints.onset.header)
    elif math.isnan(hints.onset.value) and convention.onset is None:
        convention = _find_onset(records, convention, hints, phase)
    direction = hints.back_azimuth.header or convention.back_azimuth
    return replace(convention, back_azimuth=direction, gauss=hints.gauss.header or convention.gauss)


def _with_slowness(old: Convention, header: str, unit: str | None) -> Convention:
    if header == old.slowness and unit == old.unit:
        return old
    name = f"{old.name if old.labelled else 'SAC'}, slowness in {header}"
    name += f" ({unit})" if unit else ""
    if not old.labelled and header != old.slowness:  # so it was another tool's file
        old = replace(old, gauss=None, switch=None)
    return replace(old, name=name, slowness=header, unit=unit)


def _with_onset(old: Convention, key: str) -> Convention:
    return old if key == old.onset else replace(old, name=f"{old.name}, P at {key}", onset=key)


def _doubt_gauss(records: Sequence[Record], usual: Convention) -> Convention:
    """A header that changes from event to event, or is tiny, is some measure and no filter."""
    values = {value for r in records if (value := number(r.header, usual.gauss)) > 0}
    return replace(usual, gauss=None) if len(values) > 5 or min(values, default=1) < 0.2 else usual


def _find_slowness(records: Sequence[Record], usual: Convention, phase: str) -> Convention:
    fits = fits_distance if phase == "P" else np.vectorize(is_of_s)
    headers = [r.header for r in records if 30 <= number(r.header, "gcarc") <= 100][:500]
    if not headers or (usual.slowness and not usual.unit):
        return usual
    distance = np.array([header["gcarc"] for header in headers])
    fitting: dict[tuple[str, str], Array] = {}
    for key in (usual.slowness,) if usual.labelled else (usual.slowness, *USER_HEADERS):
        values = np.array([number(header, key) for header in headers])
        unit = unit_of(float(np.median(values)), phase)
        if key and unit and fits(values / UNITS[unit], distance).mean() >= _AGREEING:
            if (key, unit) == (usual.slowness, usual.unit):
                return usual
            if not _is_setting(values):
                fitting[key, unit] = values / UNITS[unit]
    if not fitting:
        return usual
    (key, unit), first = next(iter(fitting.items()))
    rivals = [f"{k} ({u})" for (k, u), v in fitting.items() if np.nanmax(abs(v / first - 1)) > 0.01]
    own = np.array([number(header, usual.slowness) for header in headers])
    if usual.unit and unit_of(float(np.median(own)), phase) == usual.unit and not _is_setting(own):
        rivals.append(f"{usual.slowness} ({usual.unit})")
    if rivals:
        doubt = f"header {key} ({unit}) or {rivals[0]} could be the slowness"
        return replace(usual, no_slowness=f'{doubt}; name it: `slowness="{key}"`')
    found = f"The slowness is taken from header {key}, in {unit}, which agrees with the distances."
    return replace(_with_slowness(usual, key, unit), inferred=(found,))


def _is_setting(values: Array) -> bool:
    """Whether they are a few round numbers: a Gaussian of 5, a magnitude, 400 iterations."""
    distinct = np.unique(values[np.isfinite(values)])
    return len(distinct) < 4 and all(
        math.isclose(v, float(f"{v:.2g}"), rel_tol=1e-6) for v in distinct
    )


def _holds(header: Header, time: float | str) -> bool:
    """Whether the trace covers that time, or the time in that header."""
    start, delta = number(header, "b"), number(header, "delta")
    moment = number(header, time) if isinstance(time, str) else time
    return start - delta / 2 <= moment < start + delta * number(header, "npts")


def _find_onset(
    records: Sequence[Record], usual: Convention, hints: Hints, phase: str
) -> Convention:
    header = records[0].header
    at_zero = _holds(header, 0.0)
    has_lead = at_zero and header["b"] < -0.5
    marks = [key for key in _MARKS if _holds(header, key) and abs(header[key]) > 0.3]
    if has_lead and not marks:
        return usual
    radials = _radials(records, usual, hints.radial) if phase == "P" else []
    peak = _pulse(radials, None) if at_zero else math.nan
    if abs(peak) <= 0.3:
        return usual
    for key in marks:
        if abs(_pulse(radials, key)) <= 0.3:
            found = f"Direct P is taken to be at {_MARKS[key]}, where the radials peak."
            return replace(_with_onset(usual, key), inferred=(*usual.inferred, found))
    # Q and SV have no direct P that would tell a stale header a from a true one.
    blind = "a" in marks and not radials and not usual.labelled
    if (has_lead and not blind) or not at_zero:
        return usual
    peak = _pulse(radials, None, _LATE_LAGS)
    is_known = usual.labelled and not usual.name.startswith(TEXT.name)
    if "a" in marks:
        doubt = f"direct P may be at 0 s or at header a = {header['a']:g}; give `onset=0` or a"
    elif peak < _BASIN_DELAY or (is_known and not peak > 3):
        return usual
    elif math.isnan(peak):  # Q and SV have no direct P to find
        doubt = (
            "the traces start at time 0, and nothing shows where direct P is; if they are "
            "seismograms, run bayesrf rf; else give its time with `onset`, which may be 0"
        )
    else:
        doubt = (
            f"the radials start at time 0 and peak at {peak:.2f} s; if that is direct P give "
            f"`onset={peak:.2f}`, and otherwise `onset=0`"
        )
    return replace(usual, no_onset=doubt)


def _find_rotation(records: Sequence[Record], usual: Convention) -> Convention:
    if abs(_pulse(_radials(records, usual, "R"), usual.onset)) <= 0.3:
        found = (
            "PyGLImER does not save its rotation. It is taken for RTZ, since direct P stands out."
        )
        return replace(usual, radial="R", inferred=(found,))
    doubt = (
        "PyGLImER does not save its rotation, and no direct P shows it to be RTZ; give `component` "
        "R, or Q for LQT, or SV for PSS"
    )
    return replace(usual, no_component=doubt)


def _radials(
    records: Sequence[Record], convention: Convention, radial: str | None
) -> list[tuple[Header, Array, Array]]:
    """The header, times and samples of a few traces that are R."""
    radials: list[tuple[Header, Array, Array]] = []
    for record in records[:: len(records) // (3 * _LOOKED_AT) | 1]:
        with suppress(InputError):
            check_usable(record, convention)
            if component_of(record, radial) == "R" and len(radials) < _LOOKED_AT:
                samples, delta = samples_of(record, MAX_SAMPLES), interval_of(record.header)
                times = record.header["b"] + delta * np.arange(len(samples))
                radials.append((record.header, times, samples))
    return radials


def _pulse(
    radials: list[tuple[Header, Array, Array]], key: str | None, lags: Array = _LAGS
) -> float:
    """The time after header `key`, or after 0, of one positive pulse that dominates; else NaN."""
    stack = np.zeros(len(lags))
    with np.errstate(all="ignore"):
        for header, times, samples in radials:
            scaled = samples / abs(samples).max()
            if np.isfinite(scaled).all():
                stack += np.interp(lags + header.get(key or "", 0.0), times, scaled, 0, 0)
    # A seismogram swings both ways, and starts at its pick rather than peaking there.
    return float(lags[stack.argmax()]) if -0.7 * stack.max() < stack.min() else math.nan

"""The screening that every command shares: it mends traces, or leaves them out with the reason."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesrf._errors import InputError
from bayesrf.data.events import Event
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Correction, Notice, Trace
from bayesrf.diagnostics.direct_p import (
    LATEST_BASIN,
    THIN_CRUST,
    Radials,
    check_conversion,
    find_faults,
)
from bayesrf.diagnostics.glitches import glitches
from bayesrf.diagnostics.water import water_echo, water_notice
from bayesrf.io.rf.ray_checks import CONTRADICTED, contradicted

_NO_MOHO = 1.5  # s, before which no continental Moho converts
_LOOKED_AT = 200  # traces


def screen(gather: Gather, elevation: float | str | None = None) -> Gather:
    """Without glitches, with direct P upright at time 0, and with the time of any `basin`.

    Raises InputError if no trace is left, or all have a fault that cannot be mended for sure. S
    receiver functions have no direct P, and lose only their glitches and their wrong rays. A
    stated `elevation` outranks the headers' in telling whether there is water.
    """
    before = len(gather.rejected)
    try:
        gather = _with_true_rays(gather)
        gather = gather.without(glitches(gather).get)
        if gather.phase == "P":
            # Under water, direct P is faint and need not come first.
            if echo := water_echo(gather, elevation):
                gather = replace(gather, echo=echo).noting("water_echo", water_notice(gather, echo))
            else:
                gather = _with_direct_p(gather)
    except InputError as error:
        raise InputError(f"{gather.station}: {error}") from None
    if lost := gather.rejected[before:]:
        message = (
            f"{len(lost)} faulty trace(s) are left out, such as {lost[0].file}: {lost[0].reason}."
        )
        gather = gather.noting("faulty_traces", message)
    return replace(gather, basin=_basin_time(gather)) if gather.phase == "P" else gather


def _with_true_rays(gather: Gather) -> Gather:
    """Without the traces whose slowness the reader has found in doubt."""
    doubts = (n for n in gather.notices if n.code == CONTRADICTED)
    if not (doubt := next((n for n in doubts if f"is not {gather.phase}'s" in n.message), None)):
        return gather
    wrong = contradicted([event.radial for event in gather.events])
    if len(wrong) == len(gather):
        raise InputError(f"t{doubt.message[1:-1]}")
    return gather.without(dict.fromkeys(wrong, "its slowness contradicts its distance").get)


def _with_direct_p(gather: Gather) -> Gather:
    plain = [event.radial for event in gather.events if event.radial.component == "R"]
    if rotated := [event.radial for event in gather.events if event.radial.component != "R"]:
        check_conversion(Radials.of(rotated))
    if not plain:
        return gather
    faults = find_faults(Radials.of(plain), np.array([trace.slowness for trace in plain]))
    found = {
        trace: Correction(trace.file, round(float(late), 3), bool(sign < 0))
        for trace, late, sign, doubt in zip(plain, *faults, strict=True)
        if (late or sign < 0) and not doubt
    }
    gather = gather.without(dict(zip(plain, faults.doubt, strict=True)).get)
    return replace(
        gather,
        events=tuple(_mended(event, found.get(event.radial)) for event in gather.events),
        corrected=(*gather.corrected, *found.values()),
        notices=(*gather.notices, *_notices(list(found.values()), len(gather))),
    )


def _mended(event: Event, correction: Correction | None) -> Event:
    if correction is None:
        return event

    def mend(trace: Trace) -> Trace:
        samples = -trace.samples if correction.turned else trace.samples
        return replace(trace, start=trace.start - correction.late, samples=samples)

    return Event(mend(event.radial), event.transverse and mend(event.transverse))


def _notices(corrections: list[Correction], count: int) -> Iterator[Notice]:
    def which(some: list[Correction]) -> str:
        return (
            "every radial"
            if len(some) == count
            else f"{len(some)} of {count} radials, such as {some[0].file}"
        )

    if turned := [own for own in corrections if own.turned]:
        message = (
            f"Direct P was negative on {which(turned)}. They are turned, with any transverses."
        )
        yield Notice("turned", message)
    if moved := [own for own in corrections if own.late]:
        times = dict.fromkeys(f"{end(own.late for own in moved):.2f}" for end in (min, max))
        message = (
            f"Direct P was at {' to '.join(times)} s on {which(moved)}. They are realigned to 0."
        )
        yield Notice("realigned", message)


def _basin_time(gather: Gather) -> float | None:
    """The time (s) of an early pulse that rivals direct P and outdoes the whole later coda.

    Slow rock steepens P, which weakens it on the radial, and converts strongly at its base.
    """
    lags = np.arange(-100, 300) / 10
    events = gather.events[:: len(gather) // _LOOKED_AT + 1]
    traces = np.array([event.radial.at(lags) for event in events])
    traces /= abs(traces).max(axis=1, keepdims=True) + 1e-300
    mean = traces.mean(axis=0)
    # Pooled over the lags, since a few traces tell little of the scatter at any one.
    variance = traces[:, (lags > 0) & (lags < 15)].var(axis=0).mean()
    error = np.sqrt(variance / max(len(traces) - 1, 1))
    direct = mean[abs(lags).argmin()]
    # Without direct P to compare with, a later peak could be the Ps of a thin crust.
    compared = direct > 0.15 * mean
    summit = (mean > np.roll(mean, 1)) & (mean >= np.roll(mean, -1)) & (mean > 3.5 * error)
    early = summit & (lags > 0.15) & (lags < np.where(compared, LATEST_BASIN, THIN_CRUST))
    peak = int(np.where(early, mean, -np.inf).argmax())
    time, later = float(lags[peak]), mean[lags > 3 * lags[peak] + 3].max(initial=0)
    # A basin amplifies the Moho's phases too, but no Ps in hard rock exceeds direct P.
    beyond_rock = mean[peak] > direct and (compared[peak] or time < 1)
    least = max((0.6 if time < _NO_MOHO else 0.8) * direct, (1 if beyond_rock else 1.3) * later)
    # Hard sediment converts less, but its Ps and its PpPs come as a pair.
    strong = lags[summit & (mean > max(0.42 * direct, later)) & (lags > 0.4)]
    if any(2.3 * ps < ppps < 4.2 * ps for ps in strong[strong < _NO_MOHO] for ppps in strong):
        least = 0.0
    # What a rotation leaves of direct P is nothing to compare a pulse with.
    told = gather.frame.radial == "R" or time < THIN_CRUST
    return time if told and early.any() and mean[peak] > least else None

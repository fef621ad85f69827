"""Turning S receiver functions to the one convention: direct S at 0, a Moho Sp positive and later.

Recorded, Sp comes before S and is negative. Tools reverse the time, the sign, both or neither.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.data.checks import usable_part
from bayesrf.data.traces import Notice, Rejection, Trace, rejecting
from bayesrf.io.rf.hints import REVERSALS

_LAGS = np.arange(20, 131) / 10  # s from direct S, within which a Moho's Sp comes
_VP, _VS = 6.3, 3.6  # km/s, of a usual crust
_CLEAR = 4.0  # times the stack's usual size
_SHORT, _LONG = 8.0, 20.0  # s on the two sides of S: nobody keeps so little of the precursors
_LOOKED_AT = 400  # traces
_WORDS = {
    "none": "reversed neither in time nor in sign",
    "time": "reversed in time alone",
    "sign": "reversed in sign alone",
    "both": "reversed in time and in sign",
}
_ASK = "say what has been reversed in them with `s_reversed`: none, time, sign or both"


class Pulse(NamedTuple):
    """The strongest of a stack on one side of direct S: its lag (s) and its signed height."""

    lag: float
    height: float


def turned(
    told: Mapping[Trace, str | None], stated: str | None, rejected: list[Rejection]
) -> dict[Trace, Notice | None]:
    """The traces in the one convention, each with any remark. The others join `rejected`.

    `told` is what each one's tool reverses, if that is known. What is `stated` outranks it.
    """
    groups = defaultdict(list)
    for trace, by_tool in told.items():
        side = trace.start + trace.end > 0
        groups[by_tool, trace.station, trace.convention, trace.component, side].append(trace)
    done = {}
    for (by_tool, *_), traces in groups.items():
        reversal, remark = (stated, None) if stated else _settle(traces, by_tool)
        if reversal is None:
            reason = f"an S receiver function whose time and sign no clear Moho Sp shows; {_ASK}"
            rejected += [Rejection(trace.file, reason) for trace in traces]
            continue
        in_time, in_sign = REVERSALS[reversal]
        for trace in traces:
            samples = trace.samples[:: 1 if in_time else -1] * (1 if in_sign else -1)
            start = trace.start if in_time else -round(trace.end, 4)
            with rejecting(trace.file, rejected):
                samples, start = usable_part(samples, start, trace.delta)
                done[replace(trace, samples=samples, start=start)] = remark
    return done


def _settle(traces: Sequence[Trace], by_tool: str | None) -> tuple[str | None, Notice | None]:
    if (sp := moho_sp(traces[:: len(traces) // _LOOKED_AT + 1])) is None:
        return by_tool, None
    shown = next(name for name, own in REVERSALS.items() if own == (sp.lag > 0, sp.height > 0))
    seen = f"a {'positive' if sp.height > 0 else 'negative'} pulse at {sp.lag:.1f} s"
    if by_tool is None:
        text = (
            f"The S receiver functions are taken as {_WORDS[shown]}, since their stack has {seen}, "
            f"which is taken for the Moho's Sp. If it is not, {_ASK}."
        )
        return shown, Notice("convention_inferred", text)
    if shown == by_tool or traces[0].convention.startswith("bayesrf"):
        return by_tool, None
    text = (
        f"The S receiver functions are taken as {_WORDS[by_tool]}, as {traces[0].convention} saves "
        f"them, but their stack has {seen}. If that is the Moho's Sp, give `s_reversed={shown}`."
    )
    return by_tool, Notice("doubtful_reversal", text)


def moho_sp(traces: Sequence[Trace]) -> Pulse | None:
    """Where traces that are not yet turned have the Moho's Sp, if they leave no doubt.

    Its rival is SsPp, on the other side of S and of the other sign, which may be the stronger.
    That lies farther from S, and comes nearer as the slowness grows, while Sp moves away.
    """
    slowness = np.array([trace.slowness for trace in traces])
    of_p, of_s = (np.sqrt(v**-2 - np.append(slowness, slowness.mean()) ** 2) for v in (_VP, _VS))
    sizes = [np.sqrt(np.mean(trace.samples.astype(float) ** 2)) for trace in traces]

    def stack(lags: Array, delays: Array) -> Array:
        rows = zip(traces, delays[:-1] / delays[-1], sizes, strict=True)
        return np.mean([t.covering(lags * stretch) / size for t, stretch, size in rows], axis=0)

    whole = stack(np.arange(-600, 601) / 10, np.ones(len(of_p)))
    least = _CLEAR * 1.48 * np.median(abs(whole[np.isfinite(whole)]))
    reach = {-1: -np.median([t.start for t in traces]), 1: np.median([t.end for t in traces])}
    found = []
    for side in (-1, 1):
        if reach[side] < _SHORT and reach[-side] > _LONG:
            continue
        lags = np.sort(side * _LAGS)
        sp, multiple = (_strongest(lags, stack(lags, own)) for own in (of_s - of_p, of_p))
        if abs(sp.height) > max(least, abs(multiple.height) / 1.1):
            found.append(sp)
    if len(found) == 2:
        near, far = sorted(found, key=lambda pulse: abs(pulse.lag))
        ratio = near.height / far.height
        if 1.15 < abs(far.lag / near.lag) < 3.5 and ratio < -0.2:
            found = [near]
        elif not 0.5 < abs(ratio) < 2:
            found = [near if abs(ratio) > 1 else far]
    if len(found) != 1:
        return None
    # On Z, direct S has the sign of the Moho's Sp.
    direct = whole[len(whole) // 2] * (traces[0].component == "Z")
    return None if direct * np.sign(found[0].height) < -least else found[0]


def _strongest(lags: Array, stack: Array) -> Pulse:
    size = abs(stack)
    summit = np.pad((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]), 1)
    heights = np.where(summit, stack, 0.0)
    return Pulse(float(lags[abs(heights).argmax()]), float(heights[abs(heights).argmax()]))

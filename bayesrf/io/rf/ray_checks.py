"""Whether the slownesses of a station can be those of its earthquakes."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Notice, Rejection, Trace
from bayesrf.forward.teleseism import KM_PER_DEGREE, fits_distance, is_of_s

_SHARED = 0.8  # of the events
_SPREAD = 10.0  # degrees of distance, over which slowness changes by a tenth
_ROUNDING = np.linspace(-0.005, 0.005, 5)[:, None]  # s/km
_CORE = 83.0, 0.095  # from so many degrees on SKS leads S, and both have under so many s/km
CONTRADICTED = "slowness_against_distance"  #: the notice on which the screening acts


def check_rays(
    traces: Sequence[Trace], stated: bool, remedy: str | None
) -> tuple[list[Rejection], list[Notice]]:
    """Find traces that were corrected for moveout without saying so, and doubtful slownesses.

    With the slowness `stated` by the user, nothing is refused here. `remedy` tells how to say
    which phase it is of, and is None if the user has. The traces share their incident wave.
    """
    events = {(t.slowness, str(t.back_azimuth), t.time): t for t in traces if not t.is_transverse}
    radials, notices = list(events.values()), []
    if not radials:
        return [], []
    usual, count = Counter(round(t.slowness, 5) for t in radials).most_common(1)[0]
    if count >= 3 and count >= _SHARED * len(radials):
        placed = _placed(radials)
        distance = np.array([t.distance for t in placed])
        wrong = ~_fits(np.array([t.slowness for t in placed]), distance, radials[0].phase)
        claim = (
            f"{count} events claim one slowness, {usual:g} s/km ({usual * KM_PER_DEGREE:.2f} s/deg)"
        )
        if len(placed) >= 3 and np.ptp(distance) > _SPREAD and wrong.mean() > 0.3 and not stated:
            reason = (
                f"corrected for moveout, it seems, which misplaces the multiples: {claim}, at "
                f"{distance.min():.0f} to {distance.max():.0f} degrees; give the traces as they "
                'were before, or if only the header is wrong, `slowness="iasp91"`'
            )
            return [Rejection(t.file, reason) for t in traces if round(t.slowness, 5) == usual], []
        if len(placed) < count or wrong.any():
            message = (
                f"{claim}, and no distances bear it out. It is taken as their own, and not as the "
                "reference of a correction for moveout."
            )
            notices.append(Notice("same_slowness", message))
    if remedy and (doubtful := contradicted(radials)):
        message = (
            f"The slowness contradicts the distance, as in {doubtful[0].file}, where "
            f"{doubtful[0].slowness:.4f} s/km is not {doubtful[0].phase}'s at "
            f"{doubtful[0].distance:.0f} degrees. "
            f"Such traces are not used until you say which is meant: {remedy}."
        )
        notices.append(Notice(CONTRADICTED, message))
    return [], notices


def contradicted(radials: Sequence[Trace]) -> list[Trace]:
    """Those whose wave cannot have their slowness at their distance; then all, if that is most."""
    placed = _placed(radials)
    slowness, distance = np.array([(t.slowness, t.distance) for t in placed]).reshape(-1, 2).T
    fits = _fits(slowness + _ROUNDING, distance, radials[0].phase).T
    wrong = [trace for trace, fit in zip(placed, fits, strict=True) if not fit.any()]
    return list(dict.fromkeys([*wrong, *radials])) if len(wrong) > len(placed) / 2 else wrong


def _fits(slowness: Array, distance: Array, phase: str) -> Array:
    if phase == "P":
        return np.asarray(fits_distance(slowness, distance))
    is_far = (distance > _CORE[0]) & (slowness < _CORE[1])
    return np.asarray(np.vectorize(is_of_s, [bool])(slowness, distance) | is_far)


def _placed(traces: Sequence[Trace]) -> list[Trace]:
    return [trace for trace in traces if trace.distance and 30 <= trace.distance <= 100]

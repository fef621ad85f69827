"""Whether the slownesses of a station can be those of its earthquakes."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bayesrf.data.traces import Notice, Rejection, Trace
from bayesrf.forward.teleseism import KM_PER_DEGREE, fits_distance

_SHARED = 0.8  # of the events
_SPREAD = 10.0  # degrees of distance, over which slowness changes by a tenth


def check_rays(traces: Sequence[Trace], stated: bool) -> tuple[list[Rejection], list[Notice]]:
    """Find traces that were corrected for moveout without saying so, and stale headers.

    With the slowness `stated` by the user, nothing is refused.
    """
    events = {(t.slowness, str(t.back_azimuth), t.time): t for t in traces if not t.is_transverse}
    radials = list(events.values())
    if not radials:
        return [], []
    usual, count = Counter(round(t.slowness, 5) for t in radials).most_common(1)[0]
    placed = [t for t in radials if t.distance and 30 <= t.distance <= 100]
    distance = np.array([t.distance for t in placed])
    wrong = ~fits_distance(np.array([t.slowness for t in placed]), distance)
    if count >= 3 and count >= _SHARED * len(radials):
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
        message = (
            f"{claim}. If the traces were corrected for the moveout of Ps, their multiples are "
            "misplaced, and so are depth and Vp/Vs. Give the traces as they were before."
        )
        return [], [Notice("same_slowness", message)]
    if wrong.sum() > len(placed) / 2:
        trace = placed[int(wrong.argmax())]
        message = (
            f"At {wrong.sum()} of {len(placed)} events the slowness is not that of P at the "
            f"distance, such as {trace.slowness:.4f} s/km at {trace.distance:.0f} degrees in "
            f"{trace.file}. That is right for PP. If the slowness is wrong, give `slowness`."
        )
        return [], [Notice("slowness_against_distance", message)]
    return [], []

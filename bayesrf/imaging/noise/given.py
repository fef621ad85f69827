"""Other programs' correlations on one axis of lags. Several files of a pair are its sub-stacks."""

from collections import defaultdict

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Progress
from bayesrf.data.correlations import SUBSTACKS, Correlations, check_size
from bayesrf.data.traces import Rejection, rejecting, why_none
from bayesrf.imaging.noise.band import Band
from bayesrf.io.raw.correlations import Lagged
from bayesrf.io.tables.paths import geodesic

_COPY = 0.999  # the correlation between two files of a pair from which one repeats the other


def gathered(
    files: list[Lagged], band: Band, rejected: list[Rejection], progress: Progress
) -> Correlations:
    """Those that cannot be read are added to `rejected`."""
    places = sorted({end for own in files for end in own.ends})
    index, by_pair = {place: number for number, place in enumerate(places)}, defaultdict(list)
    for own in files:
        by_pair[tuple(sorted(index[end] for end in own.ends))].append(own)
    if not by_pair:
        raise InputError(f"no correlation can be used. {why_none(rejected)}")
    pairs = np.array(sorted(by_pair))
    distance = geodesic(np.array([place[1:] for place in places])[pairs])
    # More lags than from records, since here they alone may have to tell the noise.
    count = band.lags(distance.max()) + round(10 * band.longest / band.delta)
    shape = len(pairs), min(max(map(len, by_pair.values())), SUBSTACKS), 2 * count + 1
    check_size(len(places), int(np.prod(shape)))
    sums, weights = np.zeros(shape, np.float32), np.zeros(shape[:2])
    lags, reach = band.delta * np.arange(-count, count + 1), np.full(len(pairs), count * band.delta)
    for row, pair in enumerate(pairs):
        progress("reading", row / len(pairs))
        taken = np.zeros((0, len(lags)))
        for own in by_pair[tuple(pair)]:
            with rejecting(own.record.name, rejected):
                segment = own.load()
                known = min(-segment.start, segment.end)
                trace = band.resampled(segment, lags) * (abs(lags) <= known)
                trace = trace[:: 1 if index[own.ends[0]] == pair[0] else -1]
                # At one size, or the day of an earthquake would be the stack.
                trace = trace / (np.linalg.norm(trace) or 1)
                if (taken @ trace > _COPY).any():  # it would pass for a stack without scatter
                    raise InputError("it repeats another file of the same pair")
                taken, reach[row] = np.vstack([taken, trace]), min(reach[row], known)
        slots = np.arange(len(taken)) * shape[1] // max(len(taken), 1)
        np.add.at(sums[row], slots, taken)
        np.add.at(weights[row], slots, 1)
    if not (kept := weights.any(axis=1)).any():
        raise InputError(f"no correlation can be used. {why_none(rejected)}")
    reach = band.delta * np.floor(reach[kept] / band.delta)
    return Correlations(
        places, pairs[kept], distance[kept], band.delta, sums[kept], weights[kept], reach
    )

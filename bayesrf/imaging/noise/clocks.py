"""Clock errors. A correlation's two sides mirror each other about its stations' difference."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import resample_poly

from bayesrf._types import Array
from bayesrf.data.correlations import Correlations
from bayesrf.imaging.noise.band import FASTEST, slowest
from bayesrf.imaging.noise.phases import Filters

_FINER = 2  # trial offsets for each sample
_SEARCHED = 40  # shortest periods on each side
_MIRRORED = 0.55  # the correlation between the sides that counts
_CLEAR = 5.0  # sd by which that must stand above noise
#: Of the shortest period: the least error of a station, and of a lone pair, that is named.
#: Uneven sources alone make the sides differ by a little.
_OF_STATION, _OF_PAIR = 0.08, 0.2


def clock_errors(data: Correlations, filters: Filters) -> Iterator[tuple[list[int], float]]:
    """Each station whose clock is off, and the s by which it is ahead.

    Where no third station tells which of two is off, both come, with the second's lead.
    """
    offsets = np.array([_offset(data, pair, filters) for pair in range(len(data.pairs))])
    leads = np.full((len(data.stations),) * 2, np.nan)  # of the row over the column
    first, second = data.pairs.T
    leads[second, first], leads[first, second] = offsets, -offsets
    least = _OF_STATION * filters.band.shortest
    while True:
        votes = [_agreed(row[np.isfinite(row)], least) for row in leads]
        count, lead = votes[worst := max(range(len(votes)), key=lambda i: votes[i][0])]
        if count < 2:
            break
        yield [worst], lead
        leads[worst] = leads[:, worst] = np.nan
    # A station that keeps time with another is sound, and its odd pair has odd sources.
    is_sound = (abs(leads) < _OF_PAIR * filters.band.shortest).any(axis=1)
    for one, other in data.pairs:
        if np.isfinite(lead := leads[other, one]) and not (is_sound[one] and is_sound[other]):
            if abs(lead) >= _OF_PAIR * filters.band.shortest:
                yield [int(one), int(other)], float(lead)


def _agreed(leads: Array, least: float) -> tuple[int, float]:
    """How many of a station's partners agree that it is off, if most do; and by how much."""
    if len(leads) < 2 or abs(lead := float(np.median(leads))) < least:
        return 0, 0.0
    count = int((abs(leads - lead) < 0.5 * abs(lead)).sum())
    return count * (count > 0.6 * len(leads)), lead


def _offset(data: Correlations, pair: int, filters: Filters) -> float:
    """The lag (s) about which the surface waves are mirrored; NaN if only one side has any."""
    band, distance = filters.band, data.distance[pair]
    near = round(distance / FASTEST / band.delta)
    far = round((distance / slowest(4 * band.shortest) + 4 * band.shortest) / band.delta)
    reach = round(data.reach[pair] / band.delta)
    far = min(far, round(0.8 * reach))
    most = min(reach - far, round(_SEARCHED * band.shortest / band.delta))
    if near * band.delta < band.shortest or far <= near:
        return np.nan
    (coarse,) = filters.flattened(data.stack(pair)[None])
    trace = resample_poly(coarse, _FINER, 1)
    trials = len(coarse) // 2 * _FINER + np.arange(-most * _FINER, most * _FINER + 1)
    steps = _FINER * np.arange(near, far + 1)
    products = np.einsum("ij,ij->i", *(trace[trials[:, None] + s * steps] for s in (1, -1)))
    best = 1 + int(products[1:-1].argmax())
    before, top, after = products[best - 1 : best + 2]
    # From the centre on, or one strong arrival would pass for its own mirror image.
    energy = [(trace[trials[best] + s * _FINER * np.arange(far + 1)] ** 2).sum() for s in (1, -1)]
    lags = np.arange(len(coarse)) - len(coarse) // 2
    quiet = (abs(lags - trials[best] / _FINER + len(coarse) // 2) > far) & (abs(lags) <= reach)
    # Samples are alike over about half a shortest period.
    chance = np.sqrt(np.mean(coarse[quiet] ** 2) * sum(energy) * band.shortest / 2 / band.delta)
    if not top > max(_MIRRORED * np.sqrt(np.prod(energy)), _CLEAR * chance, before, after):
        return np.nan
    shift = (after - before) / (2 * (2 * top - before - after))
    return float((best + shift - most * _FINER) * band.delta / _FINER)

"""Clock errors. They delay the waves that reach a station, and advance those that leave it.

Slow ground delays both. Where a correlation has both of its sides, they mirror each other about the
error. Where it has one, the waves are timed against the network's curve.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.fft import irfft, rfft
from scipy.signal import resample_poly
from scipy.stats import median_abs_deviation

from bayesrf._types import Array
from bayesrf.data.correlations import Correlations
from bayesrf.imaging.noise.band import FASTEST, Band, slowest
from bayesrf.imaging.noise.cycles import Cycles
from bayesrf.imaging.noise.phases import STEP, Filters, Phases, vertex

_FINER = 2  # trial offsets for each sample
_SEARCHED = 40  # shortest periods on each side
_MIRRORED = 0.55  # the correlation between the sides that counts
_CLEAR = 5.0  # sd by which that must stand above noise
_BROAD = 3.0  # the curve's longest period over its shortest, or a pulse rings and has no one time
_FEWEST = 4  # stations that make a curve to be timed against
#: Of the shortest period, the least error that is named: of a station or a lone pair by mirroring,
#: and by the curve from both sides or from one. Uneven sources alone give a small one.
_OF_STATION, _OF_PAIR, _OF_BEAMS, _OF_ONE_SIDE = 0.08, 0.2, 0.15, 0.4


def as_heard(data: Correlations, phases: Phases, band: Band) -> tuple[Correlations, Filters]:
    """In thirds of their time, and without periods shorter than most pairs have waves at.

    The shortest that is left sets how small an error can be told, and how large a one is sought.
    """
    highest = np.where(phases.run > 0, phases.frequency, 0).max(axis=1)
    if highest.any():
        heard = np.clip(1 / np.median(highest[highest > 0]), band.shortest, band.longest / 4)
        band = band._replace(shortest=float(heard))
    thirds = [
        np.stack([part.sum(axis=1) for part in np.array_split(own, 3, axis=1)], axis=1)
        for own in (data.substacks, data.weights)
    ]
    step = round(band.delta / data.delta)
    spare = len(data.lags) // 2 % step  # so that lag 0 stays a sample
    sums = resample_poly(thirds[0][..., spare : len(data.lags) - spare], 1, step, axis=2)
    reach = np.minimum(data.reach // band.delta, sums.shape[2] // 2) * band.delta
    coarse = replace(data, delta=band.delta, substacks=sums, weights=thirds[1], reach=reach)
    return coarse, Filters(band, sums.shape[2] // 2)


def mirrored_leads(data: Correlations, filters: Filters, used: Array, part: slice) -> Array:
    """The s by which each row's station is ahead of each column's; NaN where that is not seen.

    It is by that `part` of the sub-stacks of the `used` pairs.
    """
    offsets = np.full(len(used), np.nan)
    for pair in np.flatnonzero(used & data.weights[:, part].any(axis=1)):
        stack = data.substacks[pair, part].sum(axis=0)
        offsets[pair] = _offset(stack, data.distance[pair], data.reach[pair], filters)
    leads, (first, second) = np.full((len(data.stations),) * 2, np.nan), data.pairs.T
    leads[second, first], leads[first, second] = offsets, -offsets
    return leads


def by_mirroring(leads: Array, band: Band) -> Iterator[tuple[list[int], float]]:
    """Each station whose clock is off, and the s by which it is ahead.

    Where no third station tells which of two is off, both come, with the second's lead.
    """
    leads = leads.copy()
    while True:
        votes = [_agreed(row[np.isfinite(row)], band) for row in leads]
        count, lead = votes[worst := max(range(len(votes)), key=lambda i: votes[i][0])]
        if count < min(max(len(leads) // 2, 2), 3):
            break
        yield [worst], lead
        leads[worst] = leads[:, worst] = np.nan
    if len(leads) >= _FEWEST:  # an odd pair has odd sources, and the curve times what is left
        return
    is_sound = (abs(leads) < _OF_PAIR * band.shortest).sum(axis=1) > 0
    for one, other in np.argwhere(np.triu(abs(leads) >= _OF_PAIR * band.shortest)).tolist():
        if not (is_sound[one] and is_sound[other]):
            yield [one, other], float(leads[other, one])


def untimed(leads: Array, band: Band) -> Array:
    """Whether mirroring leaves each station's clock in doubt."""
    return np.asarray((abs(leads) < _OF_STATION * band.shortest).sum(axis=1) < 2)


def by_curve(
    data: Correlations, filters: Filters, used: Array, cycles: Cycles, suspects: Array
) -> tuple[list[int], float] | None:
    """The one of `suspects` whose clock is most off by the `used` pairs, if any; and its lead."""
    curves = np.array(cycles[1:])[:, : len(filters.centre)]
    if (known := np.isfinite(curves[0])).sum() * STEP < np.log(_BROAD):
        return None
    speed, spread = (
        np.interp(filters.frequency, filters.centre[known], own[known]) for own in curves
    )
    is_known = np.interp(filters.frequency, filters.centre, known, 0, 0)
    most = min(round(_SEARCHED * filters.band.shortest / data.delta), len(data.lags) // 4)
    beams = np.zeros((len(data.stations), 2, 2 * most + 1))  # of waves that arrive, and that leave
    for pair in np.flatnonzero(used).tolist():
        (trace,), middle = filters.flattened(data.stack(pair)[None]), len(data.lags) // 2
        kr = 2 * np.pi * filters.frequency * data.distance[pair] / speed
        # Only where the path is long enough, and its anomalies leave the phase near the curve's.
        weight = is_known * (kr > 2 * np.pi) * np.exp(-0.5 * (kr * spread) ** 2)
        sides = rfft([trace[middle:], trace[middle::-1]], filters.size)
        pulses = irfft(sides * weight * np.exp(1j * (kr - np.pi / 4)), filters.size)
        pulses = pulses[:, np.arange(-most, most + 1)]
        pulses /= abs(pulses).max(axis=1, keepdims=True) + 1e-30
        beams[data.pairs[pair]] += [pulses[::-1], pulses]
    arriving, leaving = data.delta * (np.apply_along_axis(_clear_peak, 2, beams) - most).T
    # With one side alone, only a delay that no ground would give is put down to the clock.
    both, one = (arriving - leaving) / 2, np.where(np.isnan(leaving), arriving, -leaving)
    if np.isfinite(one).sum() < _FEWEST:
        return None
    usual = median_abs_deviation(one, scale="normal", nan_policy="omit")
    # A clock delays all of a station's pairs alike; sources on one side delay a few.
    partners = np.bincount(data.pairs[used].ravel(), minlength=len(beams))
    one[abs(beams).max(axis=(1, 2)) < partners / 2] = np.nan
    lead = np.nan_to_num(np.where(np.isnan(both), one, both))
    least = np.where(np.isnan(both), _OF_ONE_SIDE, _OF_BEAMS) * filters.band.shortest
    excess = suspects * abs(lead) / np.maximum(least, np.where(np.isnan(both), 5, 2) * usual)
    return ([int(excess.argmax())], float(lead[excess.argmax()])) if excess.max() > 1 else None


def _clear_peak(beam: Array) -> float:
    """Its place in samples, whatever its sign; NaN if noise or a single pair could have made it."""
    size = abs(beam)
    best = 1 + int(size[1:-1].argmax())
    if size[best] < max(_CLEAR * 1.48 * np.median(size), 2):
        return np.nan
    return float(best + vertex(*size[best - 1 : best + 2]))


def _agreed(leads: Array, band: Band) -> tuple[int, float]:
    """How many of a station's partners agree that it is off, if most do; and by how much."""
    if len(leads) < 2 or abs(lead := float(np.median(leads))) < _OF_STATION * band.shortest:
        return 0, 0.0
    count = int((abs(leads - lead) < min(abs(lead) / 2, _OF_BEAMS * band.shortest)).sum())
    return count * (count > 0.6 * len(leads)), lead


def _offset(stack: Array, distance: float, last: float, filters: Filters) -> float:
    """The lag (s) about which the surface waves are mirrored; NaN if only one side has any."""
    band = filters.band
    near = round(distance / FASTEST / band.delta)
    far = round((distance / slowest(4 * band.shortest) + 4 * band.shortest) / band.delta)
    reach = round(last / band.delta)
    far = min(far, round(0.8 * reach))
    most = min(reach - far, round(_SEARCHED * band.shortest / band.delta))
    if near * band.delta < band.shortest or far <= near:
        return np.nan
    (coarse,) = filters.flattened(stack[None])
    trace = resample_poly(coarse, _FINER, 1)
    trials = len(coarse) // 2 * _FINER + np.arange(-most * _FINER, most * _FINER + 1)
    steps = _FINER * np.arange(near, far + 1, 2)  # enough, since a period has four or more
    products = 2 * np.einsum("ij,ij->i", *(trace[trials[:, None] + s * steps] for s in (1, -1)))
    best = 1 + int(products[1:-1].argmax())
    before, top, after = products[best - 1 : best + 2]
    lags, centre = np.arange(len(coarse)), trials[best] / _FINER
    is_quiet = (abs(lags - centre) > far) & (abs(lags - len(coarse) // 2) <= reach)
    noise = np.mean(coarse[is_quiet] ** 2)
    # From the centre on, or one strong arrival would pass for its own mirror image.
    energy = (trace[trials[best] + np.outer([1, -1], _FINER * np.arange(far + 1))] ** 2).sum(axis=1)
    signal = np.maximum(energy - noise * far, energy / 3)
    # Samples are alike over about half a shortest period.
    chance = np.sqrt(noise * energy.sum() * band.shortest / 2 / band.delta)
    if not top > max(_MIRRORED * np.sqrt(signal.prod()), _CLEAR * chance, before, after):
        return np.nan
    return float((best + vertex(before, top, after) - most * _FINER) * band.delta / _FINER)

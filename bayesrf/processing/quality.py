"""Which receiver functions are kept."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from bayesrf._types import Array
from bayesrf.forward.rays import incident
from bayesrf.io.store.ledger import Facts, Outcome
from bayesrf.processing.motion import Motion
from bayesrf.processing.overlap import overlapped, same_ray
from bayesrf.processing.settings import Recipe, quiet_until

_SIGNAL = -2.0, 15.0  # s about P
_NEAR_ZERO = -1.0, 2.0  # s; sediment delays the first peak
_OUTLINE = np.arange(-2, 25, 0.25)  # s
_NEIGHBOURS, _LEAST_NEIGHBOURS = 6, 4
_TIMES_USUAL, _LEAST_MISFIT = 2.5, 0.6  # an outlier's misfit, over the median and the trace's size
_SAME_ARRIVAL = 15.0  # s
_MOST = 2 / 3  # of a station's events
_COHERENT = 3.0  # the power of a stack over that of as many unrelated traces


class Standards(NamedTuple):
    """The least signal-to-noise ratio and fit (percent), and whether any check is made.

    With `direct`, direct P has to be the largest pulse.
    """

    snr: float
    fit: float
    checked: bool
    direct: bool = True


def signal_to_noise(motion: Motion, recipe: Recipe) -> float:
    """The rms of the vertical from -2 to 15 s over that before -5 s, under the Gaussian.

    That of its derivative counts if it is higher, since a short P can stand above the microseism.
    For S it is the radial's.
    """
    lags = motion.lags
    quiet = lags < quiet_until(lags[0])
    row = motion.rows[2 if recipe.phase.name == "P" else 0]
    source = gaussian_filter1d(row, 1 / (math.sqrt(2) * recipe.gauss * motion.delta))
    both = np.array([source, np.gradient(source)])
    signal = both[:, (lags > _SIGNAL[0]) & (lags < _SIGNAL[1])].std(axis=1)
    return float((signal / (both[:, quiet].std(axis=1) + 1e-4 * signal + 1e-300)).max())


def outline(radial: Array, start: float, delta: float) -> Array:
    """What the first 25 s of a radial look like, in a hundred numbers."""
    lags = start + delta * np.arange(len(radial))
    return np.interp(_OUTLINE, lags, gaussian_filter1d(radial, 0.2 / delta))


def area(radial: Array, start: float, end: float) -> float:
    """Under an `outline`, between two lags (s)."""
    return float(radial[(start < _OUTLINE) & (end >= _OUTLINE)].sum() * np.diff(_OUTLINE)[0])


def rings(outcomes: Mapping[str, Outcome], standards: Standards) -> bool:
    """Whether later pulses outgrow direct P because of the site, as on ice, mud or the sea floor.

    They then do so in most of the events that are otherwise good, and these resemble each other.
    """
    lenient = standards._replace(direct=False)
    good = [o for o in outcomes.values() if not fault_of(o.facts, lenient)]
    shapes = np.array([o.outline for o in good if not _peaks_at_p(o.facts)])
    if len(shapes) <= max(_MOST * len(good), _LEAST_NEIGHBOURS):
        return False
    shapes = shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30)
    return bool((shapes.sum(axis=0) ** 2).sum() > _COHERENT * len(shapes))


def judge(outcomes: Mapping[str, Outcome], standards: Standards, recipe: Recipe) -> dict[str, str]:
    """For each event of a station, the reason to reject it; empty for one that is kept.

    Of two entries for one arrival, the later in `outcomes` is kept.
    """
    reasons = {event: fault_of(outcome.facts, standards) for event, outcome in outcomes.items()}
    if standards.checked:
        events = {event: o.facts for event, o in outcomes.items()}
        reasons |= overlapped(events, recipe.window, recipe.phase.name)
    reasons |= _repeated({event: o.facts for event, o in outcomes.items() if not reasons[event]})
    if standards.checked:
        sound = {event: outcomes[event] for event in sorted(outcomes) if not reasons[event]}
        reasons |= _outliers(sound)
    return reasons


def fault_of(facts: Facts, standards: Standards) -> str:
    """What is wrong with an event by itself. The rule on direct P is that of Ward & Lin (2018)."""
    if facts.fault or not standards.checked:
        return facts.fault
    if facts.snr < standards.snr:
        return f"signal-to-noise ratio {facts.snr:.2f} is under `min_snr={standards.snr:g}`"
    if standards.direct and not _peaks_at_p(facts):
        return f"direct P is not the largest pulse on the radial: one at {facts.peak_time:.1f} s is"
    if standards.direct and facts.peak <= 0:
        return "direct P is negative on the radial; check the sensor's orientation and polarity"
    if facts.fit < standards.fit:
        return f"fit {facts.fit:.1f}% is under `min_fit={standards.fit:g}`"
    return ""


def _peaks_at_p(facts: Facts) -> bool:
    return _NEAR_ZERO[0] <= facts.peak_time <= _NEAR_ZERO[1]


def _repeated(events: Mapping[str, Facts]) -> dict[str, str]:
    """Catalogues list some earthquakes twice, and revise their times."""
    age = {event: place for place, event in enumerate(events)}
    reasons, recent = {}, list[str]()
    for event in sorted(events, key=lambda event: events[event].onset):
        own = events[event]
        recent = [other for other in recent if own.onset - events[other].onset < _SAME_ARRIVAL]
        for other in recent:
            if same_ray(own, events[other]):
                older, newer = sorted((event, other), key=age.__getitem__)
                reasons[older] = f"duplicate: the same arrival as event {newer}"
        recent.append(event)
    return reasons


def _outliers(outcomes: Mapping[str, Outcome]) -> dict[str, str]:
    if len(outcomes) <= _LEAST_NEIGHBOURS:
        return {}
    slowness = np.array([outcome.facts.slowness for outcome in outcomes.values()])
    baz = np.array([outcome.facts.back_azimuth for outcome in outcomes.values()])
    rays = incident(slowness, baz).T
    # Every amplitude grows about as the slowness does.
    shapes = np.array([outcome.outline for outcome in outcomes.values()]) / slowness[:, None]
    nearest = KDTree(rays).query(rays, min(_NEIGHBOURS + 1, len(rays)))[1]
    misfits = np.empty(len(rays))
    for place, near in enumerate(nearest):
        usual = np.median(shapes[near[near != place]], axis=0)
        misfits[place] = np.linalg.norm(shapes[place] - usual) / (np.linalg.norm(usual) + 1e-300)
    typical = np.median(misfits)
    return {
        event: f"outlier: it differs from its neighbours in slowness and back-azimuth by "
        f"{misfit:.0%}, where {typical:.0%} is usual"
        for event, misfit in zip(outcomes, misfits, strict=True)
        if misfit > max(_TIMES_USUAL * typical, _LEAST_MISFIT)
    }

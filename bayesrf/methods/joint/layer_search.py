"""The best profile for each number of interfaces, by adding and removing them and descending."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array, Progress
from bayesrf.earth.layering import DEEPEST, MOST_INTERFACES, Layering
from bayesrf.earth.profiles import THICKNESS
from bayesrf.likelihood.base import evaluate
from bayesrf.likelihood.waveform.profile import Measurements, ProfileLikelihood

_NUDGE = 2e-3
_DAMPING = np.array([0.01, 1, 10, 100, 1e3, 1e4, 1e5])  # times the prior's precision
_ROUNDS, _ITERATIONS = 8, 25
_NEAR = 25.0  # in log evidence: a profile that comes so close is judged with noise of its own
_THIN_BASINS = (0.2, 0.5), (0.5, 0.8), (0.8, 1.5), (1.2, 1.1)  # km and km/s


class Peak(NamedTuple):
    """A maximum of the posterior, and Laplace's approximation about it.

    Attributes
    ----------
    residual, slopes
        Of the data, and (coordinate, value) of the prediction.
    precision
        The inverse of the posterior's covariance.
    """

    layering: Layering
    likelihood: ProfileLikelihood
    point: Array
    residual: Array
    slopes: Array
    precision: Array
    log_evidence: float


def search(
    data: Measurements,
    profiles: Iterable[Array],
    layerings: Mapping[int, Layering],
    rest: Array,
    progress: Progress,
) -> dict[int, list[Peak]]:
    """By number of interfaces, the peaks that were found, the highest first.

    It starts from smooth `profiles` (Vs at `DEPTHS`), and from `rest` as the last coordinates.
    The highest of each number has a likelihood of its own, with the noise inferred beside it.
    """
    seeds = [(*layers, rest) for vs in profiles for layers in _segmented(vs)]
    layering = layerings[len(seeds[3][0])]
    shared = ProfileLikelihood(data, layering.earth(layering.vector(*seeds[3])))
    best: dict[int, Peak] = {}
    others: dict[int, list[Peak]] = {}
    grown: list[Peak] = []
    for done in range(_ROUNDS):
        progress("searching", done / _ROUNDS)
        found = [_climb(shared, own := layerings[len(s[0])], own.vector(*s)) for s in seeds]
        peaks = sorted(filter(None, found), key=lambda peak: -peak.log_evidence)
        for count in sorted({peak.layering.count for peak in peaks}):
            rivals = [peak for peak in peaks if peak.layering.count == count]
            others.setdefault(count, []).extend(rivals)
            if count in best and peaks[0].log_evidence - rivals[0].log_evidence > _NEAR:
                continue
            fresh = _with_own_noise(rivals[0])
            if count not in best or fresh.log_evidence > best[count].log_evidence + 0.3:
                best[count] = fresh
        if not best:
            raise InputError("no layered crust has these velocities; check their waves and periods")
        ranked = sorted(best.values(), key=lambda peak: -peak.log_evidence)
        if not (new := [peak for peak in ranked[:2] if not any(peak is old for old in grown)]):
            break
        grown, shared = grown + new, ranked[0].likelihood
        seeds = [s for peak in new for s in _neighbours(peak) if len(s[0]) in layerings]
    return {count: [best[count], *others[count]] for count in sorted(best)}


def log_posterior(layering: Layering, likelihood: ProfileLikelihood, points: Array) -> Array:
    """Of each row, before the division by the evidence."""
    heights = layering.log_prior(points)
    allowed = np.isfinite(heights)
    heights[allowed] += evaluate(likelihood, layering.earth(points[allowed]))
    return heights


def _with_own_noise(peak: Peak) -> Peak:
    for _ in range(2):
        likelihood = ProfileLikelihood(peak.likelihood.data, peak.layering.earth(peak.point))
        likelihood.sizes = peak.likelihood.sizes
        freedom = peak.layering.spread(peak.point)[:, None] * peak.slopes
        likelihood.infer_sizes(peak.residual, freedom)
        before, peak = peak, _climb(likelihood, peak.layering, peak.point) or peak
        step = peak.point - before.point
        if step @ peak.precision @ step < 4:
            break
    return peak


def _climb(likelihood: ProfileLikelihood, layering: Layering, point: Array) -> Peak | None:
    """Levenberg-Marquardt, with every damping tried at once. None if `point` is impossible."""
    data, gain = likelihood.data, np.inf
    nudges = _NUDGE * np.eye(len(point) + 1, len(point), -1)
    for left in range(_ITERATIONS, -1, -1):
        priors = layering.log_prior(point + nudges)
        if not np.isfinite(priors[0]):
            return None
        beside = np.where(np.isfinite(priors)[:, None], point + nudges, point)
        predicted = data.predict(layering.earth(beside))
        if not np.isfinite(height := priors[0] + likelihood.log_density(predicted[0])):
            return None
        slopes = np.nan_to_num(predicted[1:] - predicted[0]) / _NUDGE
        residual = data.values - predicted[0]
        white, prior = likelihood.whitened(slopes), np.diag(layering.spread(point) ** -2)
        precision = white @ white.T + prior
        if gain < 0.03 or not left:
            break
        pull = white @ likelihood.whitened(residual)
        pull += np.nan_to_num((priors[1:] - priors[0]) / _NUDGE, neginf=0)
        systems = precision + _DAMPING[:, None, None] * prior
        trials = point + np.linalg.solve(systems, pull[None, :, None])[..., 0]
        heights = log_posterior(layering, likelihood, trials)
        if (gain := heights.max() - height) <= 0:
            break
        point = trials[heights.argmax()]
    volume = 0.5 * (len(point) * np.log(2 * np.pi) - np.linalg.slogdet(precision)[1])
    return Peak(layering, likelihood, point, residual, slopes, precision, float(height + volume))


def _segmented(vs: Array) -> Iterator[tuple[Array, Array]]:
    """For each number of interfaces, the depths and Vs of the layers that are nearest to `vs`."""
    edges = np.append(0, THICKNESS.cumsum())
    count = int(np.searchsorted(edges, DEEPEST)) - 1
    sums, squares = (np.append(0, (np.log(vs[:count]) ** n).cumsum()) for n in (1, 2))
    length = np.arange(count + 1) - np.arange(count + 1)[:, None]  # from a row to a column
    total = sums - sums[:, None]
    mean = total / np.maximum(length, 1)
    cost = np.where(length > 0, squares - squares[:, None] - total * mean, np.inf)
    least, choices = cost[0], []
    for _ in range(MOST_INTERFACES - 2):
        choices.append((least[:, None] + cost).argmin(axis=0))
        least, cuts = (least[:, None] + cost).min(axis=0), [count]
        for choice in choices[::-1]:
            cuts.insert(0, choice[cuts[0]])
        yield edges[cuts[:-1]], np.exp(mean[[0, *cuts[:-1]], cuts])


def _neighbours(peak: Peak) -> Iterator[tuple[Array, Array, Array]]:
    """Starts with an interface fewer, a thin basin, or those that the residual asks for."""
    depths, vs = peak.layering.depths(peak.point), peak.layering.vs(peak.point)
    rest = peak.point[-3:]
    thickness = np.append(np.diff(depths, prepend=0), 40.0)
    for n in range(len(depths)):
        merged = np.delete(vs, n)
        merged[n] = thickness[n : n + 2].sum() / (thickness / vs)[n : n + 2].sum()
        yield np.delete(depths, n), merged, rest
    for base, speed in _THIN_BASINS:
        kept = depths > base + 0.5
        yield np.append(base, depths[kept]), np.append(speed, vs[np.append(kept, True)]), rest
    for top, base, change in _windows(peak):
        cuts = np.setdiff1d(np.round([*depths, top, base], 4), [0, np.inf])
        middles = np.append(cuts - np.diff(cuts, prepend=0) / 2, cuts[-1] + 1)
        inside = (middles > top) & (middles < base)
        yield cuts, vs[np.searchsorted(depths, middles)] * np.exp(change * inside), rest


def _windows(peak: Peak) -> Iterator[tuple[float, float, float]]:
    """The top and base (km) and the change of log Vs of the parts of layers that gain most."""
    likelihood, layer = peak.likelihood, peak.likelihood.cells.layer
    edges = np.concatenate([[0], likelihood.cells.earth.thickness.cumsum(), [np.inf]])
    fitted, white = likelihood.whitened(peak.slopes), likelihood.whitened(likelihood.slopes)
    white -= white @ fitted.T @ np.linalg.solve(peak.precision, fitted)
    sums = np.vstack([0 * white[0], white.cumsum(axis=0)])
    first, last = np.nonzero(np.triu(np.equal.outer(layer, layer)))
    new_top, new_base = np.append(False, np.diff(layer) == 0), np.append(np.diff(layer) == 0, False)
    shallow = (edges[first] < DEEPEST) & ((edges[last + 1] < DEEPEST) | ~new_base[last])
    for splits_twice, count in ((False, 5), (True, 3)):
        own = new_top[first] & (new_base[last] == splits_twice) & shallow
        top, base = first[own], last[own] + 1
        moved = sums[base] - sums[top]
        pull, stiffness = moved @ likelihood.whitened(peak.residual), (moved**2).sum(axis=1) + 50
        gains = pull**2 / stiffness
        for _ in range(count):
            if not gains.any():
                break
            n = gains.argmax()
            size = np.clip(abs(pull[n] / stiffness[n]), 0.05, 0.3)
            yield edges[top[n]], edges[base[n]], np.copysign(size, pull[n])
            gains[(abs(top - top[n]) < 3) & (abs(base - base[n]) < 3)] = 0

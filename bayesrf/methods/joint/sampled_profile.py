"""Posterior Vs profiles: each likely number of interfaces sampled, and pooled by its evidence."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayesrf._types import Array, Progress
from bayesrf.earth.layering import Layering
from bayesrf.earth.profiles import DEPTHS
from bayesrf.methods.joint.layer_search import Peak
from bayesrf.sampling.convergence import Diagnostics, diagnose
from bayesrf.sampling.ensembles import Draws, Ensembles
from bayesrf.sampling.evidence import log_evidences
from bayesrf.sampling.target import Target

DEPTH = np.append(np.arange(0.25, 80, 0.5), DEPTHS[80:])  #: km: where Vs is reported
CHAINS, WALKERS, BURN_IN = 4, 40, 100

_CHECKED = 1.25, 5.25, 10.25, 20.25, 30.25, 40.25, 60.25  # km: where Vs must have converged
_NEAR, _MOST = 4.0, 4  # numbers of interfaces that are sampled: how far in log evidence, how many
_FIRST, _BUDGET = 120, 1100  # steps
_KEPT = 40  # positions of each walker
_STARTS = 500  # for each chain
_SAME = 1.0, 0.08  # km, and a share of its depth: an interface that moves less is the same
_REACH = 1.0  # km: an interface so near to a depth counts as there


class Sampled(NamedTuple):
    """The pooled posterior. Draws have axes (chain, walker, step).

    Attributes
    ----------
    values
        Draws of the Moho's depth, the crust's Vp/Vs, the scale and the number of interfaces.
    vs, fitted
        Draws of Vs (km/s) at `DEPTH` and of the fitted data, along a last axis.
    interfaces
        At `DEPTH`, the probability of an interface within a kilometre.
    log_evidence, weights, sizes, medians
        By the number of interfaces, for those that were sampled. `sizes` is as in the likelihood,
        and a median is a point of its `Layering`.
    """

    values: dict[str, Array]
    vs: Array
    fitted: Array
    interfaces: Array
    diagnostics: dict[str, Diagnostics]
    log_evidence: dict[int, float]
    weights: dict[int, float]
    sizes: dict[int, Array]
    medians: dict[int, Array]
    steps: int


@dataclass(eq=False)
class _Run:
    peak: Peak
    target: Target
    ensembles: Ensembles
    draws: Draws
    log_evidence: float = 0.0

    def advance(self, steps: int, rng: np.random.Generator, progress: Progress) -> None:
        stage = f"{self.peak.layering.count} interfaces, {steps} steps"
        self.draws = self.ensembles.run(self.target, steps, partial(progress, stage))
        found = log_evidences(self.target, self.draws, self.ensembles.mixture, rng)
        self.log_evidence = float(found.mean())


def sample_profile(
    peaks: Mapping[int, list[Peak]], steps: int | None, rng: np.random.Generator, progress: Progress
) -> Sampled:
    """From the `peaks` of a search, for so many `steps`, or until the pooled draws converge."""
    ranked = sorted(peaks, key=lambda count: -peaks[count][0].log_evidence)
    least, length, spent = peaks[ranked[0]][0].log_evidence - _NEAR, steps or _FIRST, 0
    runs = [_start(peaks[n], rng) for n in ranked[:_MOST] if peaks[n][0].log_evidence > least]
    runs = moving = sorted(runs, key=lambda run: run.peak.layering.count)
    while True:
        for run in moving:
            run.advance(length, rng, progress)
        pooled, spent = _pool(runs, length, rng), spent + length
        shortfall = max(check.shortfall for check in pooled.diagnostics.values())
        longer = min(int(length * np.clip(1.5 * shortfall, 2, 4)), _BUDGET - spent)
        if steps or shortfall <= 1 or longer <= length:
            return pooled
        moving = [run for run in runs if pooled.weights[run.peak.layering.count] > 0.02]
        length = longer


def _start(peaks: list[Peak], rng: np.random.Generator) -> _Run:
    """Burnt in from Laplace's approximation at the highest peak, and at any rival of it."""
    layering, likelihood = peaks[0][:2]

    def terms(points: Array) -> tuple[Array, Array]:
        prior, fit = layering.log_prior(points), np.zeros(len(points))
        if (allowed := np.isfinite(prior)).any():
            fit[allowed] = likelihood(likelihood.data.predict(layering, points[allowed]))
        return prior, np.where(np.isnan(fit), -np.inf, fit)  # NaN: there is no such wave

    size = len(peaks[0].point)
    target = Target(terms, layering.draw, np.zeros(size), _blocks(layering))
    heights = target.log_density(np.array([peak.point for peak in peaks]))
    apart = peaks[:1]
    for n in np.argsort(-heights):
        steps = [(peaks[n].point - own.point, own.precision) for own in apart]
        if heights[n] > heights[0] - 8 and all(s @ p @ s > 30 for s, p in steps):
            apart.append(peaks[n])
    clouds = []
    for number, peak in enumerate(apart):
        root = np.linalg.inv(np.linalg.cholesky(peak.precision))
        count = CHAINS * _STARTS // (1 if number == 0 else 6)
        clouds.append(
            peak.point + rng.uniform(0.1, 1, (count, 1)) * rng.standard_normal((count, size)) @ root
        )
    cloud = rng.permutation(np.vstack(clouds))
    density = target.log_density(cloud)
    cloud = cloud[density >= min(heights[0] - 2 * size, np.sort(density)[-CHAINS * WALKERS])]
    ensembles = Ensembles(np.array_split(cloud, CHAINS), WALKERS, rng)
    ensembles.run(target, BURN_IN // 2)
    return _Run(peaks[0], target, ensembles, ensembles.run(target, BURN_IN // 2))


def _blocks(layering: Layering) -> Array:
    """All coordinates together, and each interface with the layers on either side of it."""
    count, single = layering.count, np.eye(2 * layering.count + 4, dtype=bool)
    beside = single[:count] | single[count : 2 * count] | single[count + 1 : 2 * count + 1]
    return np.vstack([np.ones_like(beside), beside])


def _pool(runs: list[_Run], steps: int, rng: np.random.Generator) -> Sampled:
    """Each place among the draws is filled from that place in a run picked by its weight."""
    counts = [run.peak.layering.count for run in runs]
    weights, kept = softmax([run.log_evidence for run in runs]), min(_KEPT, steps)
    picks, data = (
        rng.choice(len(runs), (CHAINS, WALKERS, kept), p=weights),
        runs[0].peak.likelihood.data,
    )
    values = {name: np.empty(picks.shape) for name in ("moho.depth", "crust.vpvs", "scale")}
    vs, fitted = (np.empty((*picks.shape, n), np.float32) for n in (len(DEPTH), len(data.values)))
    interfaces = np.zeros(len(DEPTH))
    for number, run in enumerate(runs):
        if not (own := picks == number).any():
            continue
        some = np.linspace(0, run.draws.points.shape[2] - 1, kept).astype(int)
        points, (layering, likelihood) = run.draws.points[:, :, some][own], run.peak[:2]
        change, fitted[own] = likelihood.structure(data.predict(layering, points), rng)
        vs[own] = _profiles(run.peak, points, change)
        values["moho.depth"][own] = layering.moho(points)
        values["crust.vpvs"][own] = layering.rock(points)[0][:, 0]
        values["scale"][own] = data.scale[0] * data.gain(points)[:, 0]
        near = abs(layering.depths(points)[..., None] - DEPTH) <= _REACH
        interfaces += near.any(axis=1).sum(axis=0) / picks.size
    values = {name: own for name, own in values.items() if np.ptp(own) > 0}
    checked = values | {f"Vs at {z:.0f} km": vs[..., np.searchsorted(DEPTH, z)] for z in _CHECKED}
    return Sampled(
        values | {"interfaces": np.array(counts)[picks]},
        vs,
        fitted,
        interfaces,
        {name: diagnose(own) for name, own in checked.items()},
        {count: run.log_evidence for count, run in zip(counts, runs, strict=True)},
        dict(zip(counts, weights.tolist(), strict=True)),
        {count: run.peak.likelihood.sizes for count, run in zip(counts, runs, strict=True)},
        {
            count: np.median(run.draws.points, axis=(0, 1, 2))
            for count, run in zip(counts, runs, strict=True)
        },
        steps,
    )


def _profiles(peak: Peak, points: Array, change: Array) -> Array:
    """Vs at `DEPTH`, with the cells' `change` of log Vs stretched to each point's own layers.

    Only an interface that is near one of the peak's carries the cells along. Another mode has
    other layers, and the data felt each cell at its own depth.
    """
    layering, cells = peak.layering, peak.likelihood.cells
    bases, last = cells.earth.thickness.cumsum(), DEPTH[-1] + 1
    marks = layering.depths(peak.point)
    profiles = np.empty((len(points), len(DEPTH)))
    for n, (depths, vs) in enumerate(
        zip(layering.depths(points), layering.vs(points), strict=True)
    ):
        gaps = abs(depths[:, None] - marks)
        nearest = gaps.argmin(axis=1)
        same = gaps.argmin(axis=0)[nearest] == np.arange(len(depths))
        same &= gaps.min(axis=1) < _SAME[0] + _SAME[1] * depths
        ends = [0, *depths[same], last], [0, *marks[nearest[same]], last]
        cell = np.searchsorted(bases, np.interp(DEPTH, *ends))
        profiles[n] = vs[np.searchsorted(depths, DEPTH)] * np.exp(change[n, cell])
    return profiles

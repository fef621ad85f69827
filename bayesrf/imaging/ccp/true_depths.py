"""From the depths of a network's image to true ones. Each comes first, and then its draws."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.priors import Prior
from bayesrf.imaging.ccp.depth_job import DepthJob, Placed
from bayesrf.imaging.ccp.stack_peaks import FALSE_ALARM, RESAMPLES, Peak
from bayesrf.imaging.ccp.velocities import Crust, effects, is_ruled_out, mean_crust, scores
from bayesrf.io.models.model_file import load_model
from bayesrf.io.store.netcdf import Group

_SLIGHT = 1e-3  # of the heaviest station's weight
_STEEPNESS = 5  # a peak of half the height is 32 times less likely to be the Moho
_SUREST = 10.0  # the most that multiples count for: other interfaces have them too
_SAMPLED = 30  # stations that stand for a network


class Rival(NamedTuple):
    """A peak that may be the Moho, its resampled heights, and each station's share in it.

    It `rings` if it follows a trough as large, as the echoes of a slow cover do.
    """

    peak: Peak
    heights: Array
    shares: Array
    rings: bool


def moho(job: DepthJob, rivals: Sequence[Rival]) -> Array:
    """From `rivals`, the highest first; NaN if none of them will do.

    The highest may be a cover's echo, or an interface within the crust. So each is weighed by
    its height, by how usual its depth is, and by whether its multiples follow it.
    """
    depths, odds, stands = [], [], False
    for number, (peak, heights, shares, rings) in enumerate(rivals):
        draws, evidence = _converted(job, shares, np.append(peak.depth, peak.resampled))
        if rings and evidence < _SUREST:
            continue
        if np.isnan(draws[0]):
            if number:
                continue
            break
        usual = _usual().density(np.clip(draws[:1], _usual().low, _usual().high))
        odds.append(usual * min(evidence, _SUREST) * np.maximum(heights, 1e-6) ** _STEEPNESS)
        depths.append(draws)
        stands |= not number or peak.p_value <= FALSE_ALARM
    if not stands:
        return np.full(1 + RESAMPLES, np.nan)
    chances = odds / np.sum(odds, axis=0)
    chosen = (chances.cumsum(axis=0) < scores()[-1]).sum(axis=0)
    return np.choose(np.append(chances.mean(axis=1).argmax(), chosen), depths)


@cache
def _usual() -> Prior:
    return load_model("crust").priors["moho.depth"]


def _converted(job: DepthJob, shares: Array, peak: Array) -> tuple[Array, float]:
    """The depths of a `peak` and its resamples as the crust's base, and the multiples' evidence.

    They are NaN if its multiples need a Vp/Vs that the priors leave out.
    """
    near = np.flatnonzero(shares > _SLIGHT * shares.max())
    used, shares = [job.used[n] for n in near], shares[near] / shares[near].sum()
    delays = np.array([own.background.delays.of(peak, own.background.top) for own in used])
    heard = [own.name in job.phases for own in used]
    phases = [job.phases[own.name] for own in used if own.name in job.phases]
    seen = phases, shares[heard] / (shares[heard].sum() or 1), float(shares @ delays[:, 0])
    crusts, depths, evidence = dict[int, Crust](), [], 0.0
    for own, delay in zip(used, delays, strict=True):
        known = own.background.velocities
        if (key := id(known.crust.ps)) not in crusts:  # most stations share their draws
            weights = known.crust.weights(*seen)
            if known.is_open() and is_ruled_out(weights, *seen):
                return np.full(len(peak), np.nan), 0.0
            evidence = max(evidence, weights.mean())
            crusts[key] = known.crust.resampled(np.ones_like(weights) if known.fitted else weights)
        crust, tops = crusts[key], job.backgrounds.tops(own.name, own.background)
        # As far as the multiples give the depth, the noise in Ps moves it less.
        before, after = (np.std(draws.ps / draws.p) + 1e-3 for draws in (known.crust, crust))
        noise = np.clip(after / before, 0.3, 1) * (delay - delay[0])
        rate = crust.at(own.background.delays.slowness).ps
        depths.append(tops + (delay[0] + noise - crust.late) / rate)
    return shares @ np.array(depths), evidence


def levels(job: DepthJob, placed: Placed, depths: Array) -> Array:
    """(draw, depth): of those `depths` (km) of the image under one station."""
    background, crust = placed.background, _crust(job, placed)
    if not background.velocities.fitted and (phases := job.phases.get(placed.name)):
        thickness = (phases.ps()[0] - crust.late) / crust.ps
        base = np.where(crust.wedge > 0, np.maximum(crust.base, thickness), thickness)
        crust = crust._replace(thickness=thickness, base=base)
    delays = background.delays.of(depths, background.top)
    return background.delays.depths(delays, crust, job.backgrounds.tops(placed.name, background))


def add_ranges(group: Group, job: DepthJob) -> None:
    """For each depth of the image, the 95% interval of the true one under any of its stations."""
    if job.backgrounds.exact:
        return
    depths = group.variables["depth"].values
    nodes = np.linspace(depths[0], depths[-1], 41)
    draws = np.vstack([levels(job, placed, nodes)[1:] for placed in _sample(job)])
    for end, km in zip(("low", "high"), np.quantile(draws, [0.025, 0.975], axis=0), strict=True):
        values, about = np.interp(depths, nodes, km), "95% interval of the true depth"
        group.add(f"depth_{end}", "depth", values, units="km", long_name=about)


def describe(job: DepthJob, depth: Any = None) -> dict[str, Any]:
    """The ``velocities`` of a summary, with their effects at `depth` (km) or the image's Moho."""
    used = _sample(job)
    vp, vpvs, base = np.mean([mean_crust(*own.background[:2]) for own in used], axis=0)
    depth = base if depth is None else min(depth, 75)
    values = vp, vpvs, depth, *effects(vp, vpvs, depth, used[0].background.delays.slowness)
    names = "vp", "vpvs", "depth", "per_vp", "per_vpvs"
    found: dict[str, Any] = {n: round(float(v), 3) for n, v in zip(names, values, strict=True)}
    if job.backgrounds.exact:
        return found | {"sources": [], "held": {}}
    draws = np.hstack([_crust(job, own).velocities() for own in used])
    found["vp_95"], found["vpvs_95"] = (
        np.quantile(draws, [0.025, 0.975], axis=1).T.round(3).tolist()
    )
    known = [own.background.velocities for own in job.used]
    found["sources"] = sorted({own.source for own in known})
    found["sources"] += ["multiples"] * (bool(job.phases) and "priors" in found["sources"])
    return found | {"held": {name: value for own in known for name, value in own.held.items()}}


def _crust(job: DepthJob, placed: Placed) -> Crust:
    return placed.background.velocities.under(job.phases.get(placed.name))


def _sample(job: DepthJob) -> list[Placed]:
    return job.used[:: 1 + (len(job.used) - 1) // _SAMPLED]

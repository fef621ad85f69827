"""The density of pick residuals, with the nuisance parameters integrated out (docs/picks.md).

A pick is wrong, with a flat density, or else has a Student t about its predicted time plus the
error that its group shares. The group's extra scatter and the size of the shared errors are summed
over ladders of values. The shared error itself is integrated by Laplace's method.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array
from bayesrf.forward.rays import boundary_normals, read_times, trace_legs

WRONG = 0.1  #: prior chance that a pick is wrong
FAR = 1e4  #: s: the residual of a pick whose ray does not exist
_WINDOW = 10.0, 30.0  # a wrong pick lies anywhere in so many s, or sigmas if that is more

# A t with 15 degrees of freedom and variance v is PEAK / sqrt(v) / (1 + r² / 13v)^8.
_PEAK = math.gamma(8) / math.gamma(7.5) / math.sqrt(13 * math.pi)

# Extra scatter over the group's median sigma. Three more rungs lead up to _WIDEST, which also
# gives the search a slope towards the picks from far away.
_SCATTER = np.array([0.0, 0.7, 1.2, 2.0, 3.2, 5.5])
_SCATTER_PRIOR = np.array([0.7, 0.14, 0.08, 0.04, 0.02, 0.01, 0.006, 0.003, 0.001])
_WIDEST = 2.0  # s

# The sd of the shared errors: over the scatter of one pick, or over a stated shared sigma.
_SHARED = np.array([0.03, 0.55, 1.5])
_SHARED_STATED = np.array([1.0, 1.0, 2.5])
_SHARED_PRIOR = np.array([0.65, 0.32, 0.03])

_BLOCK = 32  # factors multiplied before a log is taken; too few to overflow
_HOPELESS = 25.0  # nats under the best rung, at which wider ones are not tried


class Errors(NamedTuple):
    """The error model of picks that are sorted by group.

    Attributes
    ----------
    bounds
        Where each group starts, and where the last ends.
    sharpness, odds
        (rung, pick): a pick with residual r is right with odds / (1 + sharpness r²)^8 to one.
    scatter
        (group, rung): the extra scatter, s.
    shared
        (group, rung, level): the variance of the shared error, s².
    rung_prior, level_prior
        Log prior weights.
    """

    bounds: Array
    sharpness: Array
    odds: Array
    scatter: Array
    shared: Array
    rung_prior: Array
    level_prior: Array


def error_model(bounds: Array, sigma: Array, shared_sigma: Array) -> Errors:
    """The ladders for picks with those `sigma` and `shared_sigma` (s; NaN where not stated)."""
    scatter, shared = [], []
    for own, stated in zip(
        *(np.split(x, bounds[1:-1]) for x in (sigma, shared_sigma)), strict=True
    ):
        typical = float(np.median(own))
        near = typical * _SCATTER
        extra = np.append(near, np.geomspace(near[-1], max(_WIDEST, 4 * near[-1]), 4)[1:])
        if np.isnan(stated).all():
            size = np.outer(np.hypot(typical, extra), _SHARED)
        else:
            size = np.outer(np.ones_like(extra), np.nanmedian(stated) * _SHARED_STATED)
        scatter.append(extra)
        shared.append(size**2)
    variance = np.ascontiguousarray(sigma**2 + np.repeat(scatter, np.diff(bounds), axis=0).T ** 2)
    window = np.maximum(_WINDOW[0], _WINDOW[1] * sigma)
    odds = (1 - WRONG) / WRONG * window * _PEAK / np.sqrt(variance)
    priors = np.log(_SCATTER_PRIOR), np.log(_SHARED_PRIOR)
    return Errors(bounds, 1 / (13 * variance), odds, np.array(scatter), np.array(shared), *priors)


def chance_wrong(residual: Array, sharpness: Array, odds: Array) -> Array:
    """The probability that each pick is wrong, given its residual (s) about the shared error."""
    return 1 / (1 + odds / (1 + sharpness * residual**2) ** 8)


@lean_kernel
def _expand(
    residual: Array, sharpness: Array, odds: Array, at: float
) -> tuple[float, float, float]:
    """A group's log density at the shared error `at`, its slope, and a bound on its curvature."""
    value = slope = bend = 0.0
    for start in range(0, len(residual), _BLOCK):
        end = start + _BLOCK
        some, sharp, peak = residual[start:end], sharpness[start:end], odds[start:end]
        product = 1.0
        for i in range(len(some)):
            r = some[i] - at
            u = 1 / (1 + sharp[i] * r * r)
            square = u * u
            fourth = square * square
            right = peak[i] * fourth * fourth
            weight = sharp[i] * u * right / (1 + right)
            product *= 1 + right
            slope += weight * r
            bend += weight
        value += math.log(product)
    return value, 16 * slope, 16 * bend


@lean_kernel
def fill_terms(residual: Array, errors: Errors, terms: Array, centres: Array) -> None:
    """Fill (group, rung, level) with log density times the rung's prior, and the shared error."""
    groups, rungs, levels = terms.shape
    for k in range(groups):
        first, end = errors.bounds[k], errors.bounds[k + 1]
        own, best, last = residual[first:end], 0.0, 0.0
        for j in range(rungs):
            if last < best - _HOPELESS:
                for m in range(levels):
                    terms[k, j, m], centres[k, j, m] = -np.inf, 0.0
                continue
            sharpness, odds = errors.sharpness[j, first:end], errors.odds[j, first:end]
            at = last = 0.0
            value, slope, bend = _expand(own, sharpness, odds, at)
            # A fixed number of steps, each level from the one before, keeps the result smooth.
            for m in range(levels):
                variance = errors.shared[k, j, m]
                at = variance * (slope + bend * at) / (1 + variance * bend)
                value, slope, bend = _expand(own, sharpness, odds, at)
                mode = variance * (slope + bend * at) / (1 + variance * bend)
                step = mode - at
                peak = value + step * (slope - 0.5 * bend * step)
                peak -= 0.5 * mode * (slope - bend * step)  # the prior, safe at no variance
                # No fit is worse than every pick being wrong, which scores 0 here.
                term = max(peak - 0.5 * math.log(1 + variance * bend), 0.0)
                terms[k, j, m], centres[k, j, m] = term + errors.rung_prior[j], mode
                last = max(last, term)
            best = max(best, last)


@lean_kernel
def _marginal(terms: Array, level_prior: Array) -> float:
    """Sum over each group's rungs, and then over the level that the groups have in common."""
    groups, rungs, levels = terms.shape
    top, total = 0.0, 0.0
    for m in range(levels):
        value = level_prior[m]
        for k in range(groups):
            highest, share = terms[k, 0, m], 0.0
            for j in range(1, rungs):
                highest = max(highest, terms[k, j, m])
            for j in range(rungs):
                if terms[k, j, m] > highest - 36:
                    share += math.exp(terms[k, j, m] - highest)
            value += highest + math.log(share)
        if m == 0 or value > top:
            top, total = value, (total * math.exp(top - value) if m else 0.0) + 1
        else:
            total += math.exp(value - top)
    return top + math.log(total)


class Observed(NamedTuple):
    """Picked times (s), and each one's ray, phase and reference phase (-1 for direct P)."""

    time: Array
    ray: Array
    phase: Array
    reference: Array
    rays: Array


@kernel
def evaluate(
    thickness: Array,
    vp: Array,
    vs: Array,
    dip: Array,
    direction: Array,
    legs: Array,
    last: Array,
    direct: int,
    observed: Observed,
    errors: Errors,
    residuals: Array,
) -> Array:
    """The log likelihood ratio of each Earth. `residuals` has a row for each, or one to reuse."""
    count, picks = observed.rays.shape[1], len(observed.time)
    state, time = np.empty((len(legs), 4, count)), np.zeros((len(last) + 1, count))
    terms, centres = np.empty(errors.shared.shape), np.empty(errors.shared.shape)
    result = np.empty(len(vp))
    for n in range(len(vp)):
        normals = boundary_normals(dip[n], direction[n])
        trace_legs(thickness[n], vp[n], vs[n], normals, observed.rays, legs, state)
        read_times(state, last, direct, time)
        residual = residuals[n % len(residuals)]
        for i in range(picks):
            ray = observed.ray[i]
            r = observed.time[i] - time[observed.phase[i], ray] + time[observed.reference[i], ray]
            residual[i] = r if abs(r) < FAR else FAR
        fill_terms(residual, errors, terms, centres)
        result[n] = _marginal(terms, errors.level_prior) + picks * math.log(WRONG)
    return result

"""The tempered start: sequential Monte Carlo from the prior to the posterior."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.sampling.mixture import Mixture
from bayesrf.sampling.moves.differential import DifferentialMove
from bayesrf.sampling.target import Target

_KEPT = 0.6  # effective share of the particles that survives each step in temperature
_MAX_STAGES = 200


def temper(
    target: Target,
    particles: int,
    sweeps: int,
    rng: np.random.Generator,
    report: Callable[[float], None] = lambda power: None,
) -> Array:
    """Particles from the posterior (Del Moral et al. 2006).

    The likelihood's power rises from 0 to 1, and is passed to `report`. At each step the
    particles are resampled and then moved `sweeps` times.
    """
    points = target.draw(rng, particles)
    prior, likelihood = target.evaluate(points)
    alive = np.isfinite(prior + likelihood)
    if alive.sum() < 10:
        raise InputError("the data rule out nearly all of the prior; check velocities and dips")
    power, differential = 0.0, DifferentialMove(target.period, target.blocks)
    for stage in range(_MAX_STAGES):
        finite = np.where(np.isfinite(prior + likelihood), likelihood, -np.inf)
        rise = 1 - power if stage == _MAX_STAGES - 1 else _next_rise(finite, 1 - power)
        power += rise
        ladder = (rng.random() + np.arange(particles)) / particles
        shares = np.exp(rise * finite - logsumexp(rise * finite)).cumsum()
        chosen = rng.permutation(np.searchsorted(shares, ladder * shares[-1]))
        points, prior, likelihood = points[chosen], prior[chosen], likelihood[chosen]
        mixture = None
        for sweep in range(sweeps):
            if sweep % 4 == 3:
                mixture = mixture or Mixture(points[:1000], target.period, 8, rng)
                moved, factor = mixture.propose(points, rng)
            else:
                moved = differential.step(points[None], points[None], rng)[0]
                factor = np.zeros(particles)
            new_prior, new_likelihood = target.evaluate(moved)
            gain = new_prior - prior + power * (new_likelihood - likelihood) + factor
            taken = gain > -rng.standard_exponential(particles)
            points[taken], prior[taken] = moved[taken], new_prior[taken]
            likelihood[taken] = new_likelihood[taken]
        report(power)
        if power >= 1 - 1e-12:
            break
    return points


def _next_rise(likelihood: Array, most: float) -> float:
    relative = likelihood[np.isfinite(likelihood)] - likelihood.max()

    def surplus(rise: float) -> float:
        weights = np.exp(rise * relative)
        return float(weights.sum() ** 2 / (weights**2).sum() / len(weights) - _KEPT)

    if surplus(most) >= 0:
        return most
    return max(brentq(surplus, 0, most, xtol=1e-12, rtol=1e-4), 1e-12)

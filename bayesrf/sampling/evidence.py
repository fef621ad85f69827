"""The evidence from posterior draws, by bridge sampling (Meng & Wong 1996)."""

import numpy as np
from scipy.special import logsumexp

from bayesrf.sampling.ensembles import Draws
from bayesrf.sampling.mixture import Mixture
from bayesrf.sampling.target import Target

_POINTS = 4000


def log_evidence(target: Target, draws: Draws, mixture: Mixture, rng: np.random.Generator) -> float:
    """Log of the integral of prior times likelihood. `mixture` must resemble the posterior."""
    possible = np.flatnonzero(np.isfinite(draws.log_density.ravel()))
    chosen = rng.choice(possible, _POINTS)
    held = draws.log_density.ravel()[chosen] - mixture.log_density(draws.flat[chosen])
    points = mixture.draw(rng, _POINTS)
    fresh = target.log_density(points) - mixture.log_density(points, drawn=True)
    estimate = float(np.median(held))
    for _ in range(100):
        step = logsumexp(fresh - np.logaddexp(fresh, estimate)) - logsumexp(
            -np.logaddexp(held, estimate)
        )
        if not np.isfinite(step) or abs(step - estimate) < 1e-6:
            break
        estimate = float(step)
    return estimate

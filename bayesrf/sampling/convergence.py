"""Whether a run has converged, by ArviZ's R-hat and sample sizes (Vehtari et al. 2021)."""

from functools import cache
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesrf._types import Array
from bayesrf.sampling.statistics import array_stats

MAX_R_HAT = 1.01
MIN_ESS = 400
_TAIL = 0.05


class Diagnostics(NamedTuple):
    """Of one quantity. The first three are what `arviz.summary` gives for the stored draws."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    r_hat_steps: float  #: with each chain split into early and late steps, which shows a drift
    ess_tail_5: float  #: at the 5% and 95% quantiles, whichever `ess_tail` is at

    @property
    def ess(self) -> float:
        """The least of the sample sizes."""
        return float(np.min([self.ess_bulk, self.ess_tail, self.ess_tail_5]))

    @property
    def converged(self) -> bool:
        """Whether both R-hats and every sample size meet their targets."""
        return self.r_hat <= MAX_R_HAT and self.r_hat_steps <= MAX_R_HAT and self.ess >= MIN_ESS

    @property
    def shortfall(self) -> float:
        """Roughly how many times longer the run has to be."""
        excess = (np.maximum(self.r_hat, self.r_hat_steps) - 1) / (MAX_R_HAT - 1)
        return float(np.nan_to_num(np.maximum(excess, MIN_ESS / max(self.ess, 1.0)), nan=10))


def as_chains(values: Array) -> Array:
    """(chain, walker, step) to (chain, draw), with each walker's steps kept together.

    The ESS then sees each walker's autocorrelation. Interleaved walkers would look independent.
    """
    return values.reshape(len(values), -1)


def diagnose(values: Array) -> Diagnostics:
    """Diagnostics of draws with axes (chain, walker, step); a chain is a whole ensemble."""
    stats, chains, usual = array_stats(), as_chains(values), _summary_tail()
    with np.errstate(all="ignore"):
        # Ranking is most of the cost, and ArviZ's defaults would repeat it for each statistic.
        folded = abs(values - np.median(values))
        scores = np.array([_normal_scores(values), _normal_scores(folded)])
        by_walker, by_step = (
            float(stats.rhat(order.reshape(2, *chains.shape), method="split").max())
            for order in (scores, scores.swapaxes(2, 3))
        )
        bulk = float(stats.ess(as_chains(scores[0]), method="mean"))
        tails = {p: float(stats.ess(chains, method="tail", prob=p)) for p in {usual, _TAIL}}
    return Diagnostics(by_walker, bulk, tails[usual], by_step, tails[_TAIL])


def _normal_scores(values: Array) -> Array:
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2  # equal values share their mean rank
    return ndtri((ranks - 0.375) / (values.size + 0.25))[which].reshape(values.shape)


@cache
def _summary_tail() -> float:
    """The quantile at which the installed `arviz.summary` takes the tail ESS, by default."""
    return _TAIL if version("arviz").startswith("0.") else 0.89

"""Whether intervals, taken together, hold the truth as often as they claim.

One 95% interval misses one time in twenty, so none is judged alone. Each gives a score, the truth's
distance from its middle in its own sd, and the scores of honest intervals are standard normal.
"""

import numpy as np
from scipy import stats

ALARM = 0.001  # how often honest, independent intervals are given each fault
Z95 = stats.norm.isf(0.025)


def scores_of(truth, low, high):
    """Of 95% intervals: beyond ±1.96 exactly where one misses."""
    low, high = np.asarray(low), np.asarray(high)
    return Z95 * (2 * np.asarray(truth) - low - high) / (high - low)


def scores_of_ranks(ranks):
    """Of the shares of draws below the truth. A few thousand draws resolve no more than 0.1%."""
    return stats.norm.ppf(np.clip(ranks, 0.001, 0.999))


def faults(scores):
    """The tests that they fail. Honest intervals fail one at most 4 times in 1,000."""
    scores = np.asarray(scores)
    assert scores.ndim == 1 and np.isfinite(scores).all()
    count, squares = len(scores), (scores**2).sum()
    chances = {
        "misses": stats.binom.sf((abs(scores) > Z95).sum() - 1, count, 0.05),
        "narrow": stats.chi2.sf(squares, count),
        "wide": stats.chi2.cdf(squares, count),
        "biased": 2 * stats.norm.sf(abs(scores.sum()) / np.sqrt(count)),
    }
    return {name for name, chance in chances.items() if chance < ALARM}

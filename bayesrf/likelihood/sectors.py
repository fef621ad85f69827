"""The cut in back-azimuth across which a fit's residuals differ most."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri, stdtr
from scipy.stats import ranksums

from bayesrf._types import Array

_DIRECTIONS = 12  # ways of cutting the back-azimuths in two
_LEAST = 4  # bins or picks on each side of a cut


class Cut(NamedTuple):
    """Marks what lies on one side, with the p-value of the difference between the sides."""

    side: Array
    chance: float


def cut_stacks(matched: Array, shares: Array, back_azimuth: Array) -> Cut:
    """Two-sample t-tests of every value and slope, against the scatter within each side."""

    def scores(side: Array) -> list[float]:
        found: list[float] = []
        for sums, weights in zip(matched, shares, strict=True):
            groups = [member & (weights > 1e-9 * weights.max()) for member in (side, ~side)]
            if min(group.sum() for group in groups) < _LEAST:
                continue
            totals = [weights[group].sum() for group in groups]
            means = [sums[g].sum(axis=0) / total for g, total in zip(groups, totals, strict=True)]
            squares = sum(
                ((sums[g] - np.outer(weights[g], mean)) ** 2 / weights[g, None]).sum(axis=0)
                for g, mean in zip(groups, means, strict=True)
            )
            freedom = sum(group.sum() for group in groups) - 2
            error = np.sqrt(squares / freedom * (1 / totals[0] + 1 / totals[1])) + 1e-300
            found += list(ndtri(stdtr(freedom, -abs(means[0] - means[1]) / error) + 1e-30))
        return found

    return _best(scores, back_azimuth)


def cut_picks(residuals: Array, groups: Sequence[slice], back_azimuth: Array) -> Cut:
    """Rank-sum tests of each group's residuals, which wrong picks hardly move."""
    known = np.isfinite(residuals) & np.isfinite(back_azimuth)

    def scores(side: Array) -> list[float]:
        pairs = [[residuals[g][(s & known)[g]] for s in (side, ~side)] for g in groups]
        return [ranksums(a, b).statistic for a, b in pairs if min(len(a), len(b)) >= _LEAST]

    return _best(scores, np.nan_to_num(back_azimuth))


def _best(scores: Callable[[Array], list[float]], back_azimuth: Array) -> Cut:
    """`scores` are standard normal if the sides agree."""
    best = Cut(np.ones(len(back_azimuth), dtype=bool), 1.0)
    for turn in np.arange(_DIRECTIONS) * 180 / _DIRECTIONS:
        side = (back_azimuth - turn) % 360 < 180
        found = scores(side)
        chance = _DIRECTIONS * chdtrc(len(found), np.square(found).sum()) if found else 1.0
        if chance < best.chance:
            best = Cut(side, float(chance))
    return best

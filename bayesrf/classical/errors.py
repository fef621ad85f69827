"""The classical error bars of a stack's maximum."""

import numpy as np
from scipy.ndimage import label
from scipy.special import stdtrit

from bayesrf._types import Array

CONFIDENCE = 0.85  # one-sided; its extent approximates a 95% limit on each parameter


def t_test_drop(scatter: Array, events: int) -> float:
    """How far the stack may fall from its maximum inside the region (Rossi et al. 2006, eq. 4).

    `scatter` is the sd between traces of each mode that is stacked. NaN for too few traces.
    """
    freedom = events * len(scatter) - 2
    if events < 2 or freedom < 1:
        return np.nan
    pooled = np.sqrt(np.mean(scatter**2))
    return float(stdtrit(freedom, CONFIDENCE) * pooled / np.sqrt(freedom))


def region(stack: Array, peak: tuple[int, ...], drop: float) -> tuple[Array, int]:
    """The nodes joined to `peak` that lie within `drop` of it, and how many other patches do."""
    inside = stack >= stack[peak] - np.nan_to_num(drop)
    patches, count = label(inside, np.ones((3,) * stack.ndim))
    return patches == patches[peak], count - 1


def extent(values: Array, inside: Array, drop: float) -> list[float] | None:
    """The least and greatest of `values` (broadcast to the region) in the region."""
    chosen = np.broadcast_to(values, inside.shape)[inside]
    return None if np.isnan(drop) else [round(float(f(chosen)), 6) for f in (np.min, np.max)]


def curvature_sd(profile: Array, peak: int, step: float, error: float) -> float | None:
    """sqrt(2 error / |s''|) along one axis (Ai et al. 2005, eqs. 5 and 6).

    `error` is the standard error of the stack. None at the grid's edge, where s'' is unknown.
    """
    if not 0 < peak < len(profile) - 1 or not np.isfinite(error):
        return None
    bend = (2 * profile[peak] - profile[peak - 1] - profile[peak + 1]) / step**2
    return float(np.sqrt(2 * error / bend)) if bend > 0 else None

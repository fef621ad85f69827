"""Maximum-entropy deconvolution (Wu & Zeng 1998, as used by Ai et al. 2005).

Burg's recursion raises the order of the source's prediction-error filter from its forward and
backward errors, and so assumes nothing about the record outside the window. Each order's backward
error then extends the receiver function by one lag.
"""

import numpy as np

from bayesrf._jit import kernel
from bayesrf._types import Array


def maximum_entropy(source: Array, responses: Array, lead: int, length: int, white: float) -> Array:
    """The filters that shape `source` into each response, from `lead` samples before lag 0.

    They have `lead` + `length` samples. `white` is the power of a white noise that is taken to
    be added to the source, which keeps the filters from growing where it has no energy.
    """
    if responses.shape[1:] != source.shape or not length <= len(source) or not white > 0:
        raise ValueError("responses need the source's length, and the noise some power")
    filters = np.zeros((len(responses), lead + length))
    delayed = np.pad(responses.astype(float), ((0, 0), (lead, 0)))
    _lattice(np.pad(source.astype(float), (0, lead)), delayed, float(white), filters)
    return filters


@kernel
def _lattice(source: Array, left: Array, white: float, filters: Array) -> None:
    count, orders = len(source), filters.shape[1]
    forward, backward = source.copy(), source.copy()
    # The errors that the white noise makes are the filter itself, and the filter reversed.
    ahead, behind = np.zeros(orders + 1), np.zeros(orders + 1)
    ahead[0] = behind[orders] = 1.0
    for order in range(orders):
        b, reverse = backward[: count - order], behind[orders - order :]
        noise = white * _dot(reverse, reverse)
        power = _dot(b, b) + noise
        for n in range(len(left)):
            rest, shaping = left[n, order:], filters[n]
            step = (_dot(b, rest) - white * _dot(reverse, shaping)) / power
            _add(rest, -step, b)
            _add(shaping, step, reverse)
        f, b, longer = forward[order + 1 :], b[:-1], behind[orders - order - 1 :]
        shared = _dot(f, b) + white * _dot(longer, ahead)
        reflection = -2 * shared / (_dot(f, f) + _dot(b, b) + 2 * noise)
        _cross(f, b, reflection)
        _cross(longer, ahead, reflection)


@kernel
def _dot(short: Array, other: Array) -> float:
    total = 0.0
    for i in range(len(short)):
        total += short[i] * other[i]
    return total


@kernel
def _add(target: Array, factor: float, short: Array) -> None:
    for i in range(len(short)):
        target[i] += factor * short[i]


@kernel
def _cross(short: Array, other: Array, factor: float) -> None:
    for i in range(len(short)):
        short[i], other[i] = short[i] + factor * other[i], other[i] + factor * short[i]

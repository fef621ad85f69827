"""The prior odds of the null hypothesis: no arrival can be seen, so the stacks are all noise."""

import numpy as np
from scipy.special import expit

from bayesrf.earth.layers import Earth
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.stack.density import Noise
from bayesrf.signal.pulse import has_direct_p

_USUAL, _UNKNOWN, _MOST = 0.03, 0.5, 30.0
_FAINT = 0.45  # of the amplitude that direct P leads one to expect
_PLAIN = 10.0  # sd of the noise: twice what the best of a search through noise reaches


def null_odds(binned: Binned, earths: Earth, noise: Noise) -> float:
    """Prior odds of no visible arrival, given the best that `earths` found.

    The likelihood has no absolute amplitude, so noise always offers it some peak. But direct P
    has a known size, and peaks far smaller than it promises are more probably noise.
    """
    doubt = float(expit(_PLAIN - noise.clearest))
    lead = binned.radial.shape[1] - binned.samples.shape[1]
    stack = binned.radial.sum(axis=0)
    lags = binned.step * (np.arange(len(stack)) - lead)
    if binned.frame.radial != "R" or not has_direct_p(lags, stack):
        return _UNKNOWN * doubt
    # P emerges at twice the angle of S.
    emerges = 2 * np.arcsin(np.minimum(np.median(earths.vs[:, 0]) * binned.slowness, 0.6))
    promised = abs(float(stack[lead])) / float(binned.weights[:, 0] @ np.tan(emerges))
    return doubt * min(_USUAL * max(_FAINT * promised / (noise.scale + 1e-30), 1.0) ** 4, _MOST)

"""Data and a predicted Earth to a log density."""

from collections.abc import Callable

from bayesrf._types import Array
from bayesrf.earth.layers import Earth

#: A batch of possible Earths to the log likelihood of each. It is called from several threads.
Likelihood = Callable[[Earth], Array]

#: Makes a likelihood from vectors of a model, for those that measure their noise on the way:
#: first from draws of the prior (False), to search with, and then from fitted draws (True).
Fit = Callable[[Array, bool], Likelihood]

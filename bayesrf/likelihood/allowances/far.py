"""The allowance of S receiver functions, whose conversions lie tens of km from the station."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import log_softmax

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.forward.phases import SP, Phase
from bayesrf.forward.rays import travel_times
from bayesrf.likelihood.allowances.likelihood import rock_layers
from bayesrf.likelihood.binning import Binned

_SLOPE = 0.07  # its sd in each direction: a normal that stands for the prior of `pattern`
_SPACING, _REACH, _MOST = 0.3, 2.5, 10  # of the nodes: s of Sp, sd, and how many on each side
_NUDGE = 0.01


class FarDepths:
    """The mean of a likelihood over an error, as a share, in all depths.

    It is what a slope that `model` lacks would do to the mean Sp of the rays of `binned`: little if
    they come from all sides.
    """

    def __init__(self, model: Parameterisation, binned: Binned) -> None:
        base, earth = rock_layers(model).stop, model.earth(model.centre()[None])
        tilted = earth.flattened().repeated(3)
        tilted.dip[1:], tilted.dip_direction[1:] = np.degrees(_NUDGE), [[0], [90]]
        times = travel_times(tilted, binned.slowness, binned.back_azimuth, (Phase(base, SP),))[:, 0]
        weights = binned.weights[:, 0] * np.isfinite(times).all(axis=0)
        level, *sloping = np.nan_to_num(times) @ weights + 1e-300
        #: The sd of that share.
        self.sd = float(_SLOPE / _NUDGE * np.linalg.norm(np.divide(sloping, level) - 1))
        if model.tilting(model.interfaces[base - 1])[1] > 1:
            self.sd = 0.0
        count = min(int(_REACH * self.sd * earth.ps_delays()[0, -1] / _SPACING + 0.7), _MOST)
        nodes = np.arange(-count, count + 1) * min(_REACH / max(count, 1), 1.5)
        self._factors, self._logs = np.exp(self.sd * nodes), log_softmax(-(nodes**2) / 2)

    def __call__(self, score: Callable[[Earth], Array], earths: Earth) -> Array:
        """One value for each Earth of a batch."""
        earths, count = earths.batch(), len(self._factors)
        every = earths.take(np.repeat(np.arange(len(earths)), count))
        thickness = every.thickness * np.tile(self._factors, len(earths))[:, None]
        logs = score(replace(every, thickness=thickness)).reshape(-1, count)
        return np.asarray(np.logaddexp.reduce(logs + self._logs, axis=1))

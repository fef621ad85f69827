"""Independent Gaussian errors of active-source measurements."""

from collections.abc import Sequence

import numpy as np

from bayesrf._types import Array
from bayesrf.earth.averages import LayerAverage
from bayesrf.earth.constraints import Constraint
from bayesrf.earth.layers import Earth

Measurement = Constraint | LayerAverage


class GaussianErrors:
    """Independent Gaussian errors of `measurements`, plus the constant `offset`."""

    def __init__(self, measurements: Sequence[Measurement], offset: float = 0.0) -> None:
        self.measurements, self._offset = tuple(measurements), offset

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch; -inf where a reflection would not come back."""
        total = np.full(len(earths.vp), self._offset, dtype=float)
        for measurement in self.measurements:
            value, error = measurement.expect(earths)
            misfit = (measurement.predict(earths) - value) / error
            total -= 0.5 * misfit**2 + np.log(np.sqrt(2 * np.pi) * error)
        return np.where(np.isnan(total), -np.inf, total)

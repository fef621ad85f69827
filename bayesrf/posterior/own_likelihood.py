"""A user's log likelihood of the named parameters, as one of Earths."""

import threading
from collections.abc import Callable, Mapping

import numpy as np

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model

Function = Callable[[Mapping[str, Array]], Array]


class _Named(dict[str, Array]):
    def __missing__(self, name: str) -> Array:
        raise InputError(f"extra_likelihood asks for {name!r}; {suggest(str(name), self)}")


class OwnLikelihood:
    """Calls `function` with one array for each parameter of `model`, and checks its answer."""

    def __init__(self, function: Function, model: Model) -> None:
        if not callable(function):
            raise InputError("extra_likelihood must be a function of the parameters")
        self._function, self._model = function, model
        self._alone = threading.Lock()  # nobody should have to write theirs for threads
        self.name = str(getattr(function, "__name__", type(function).__name__))

    def __call__(self, earths: Earth) -> Array:
        """One value for each Earth of a batch."""
        if not (count := len(earths.vp)):
            return np.empty(0)
        named = _Named({name: v.copy() for name, v in earths.named().items()})
        with self._alone:
            values = np.asarray(self._function(named))
        if values.shape != (count,) or values.dtype.kind not in "fiu" or np.isposinf(values).any():
            raise InputError(
                f"extra_likelihood {self.name} returned {values.dtype} of shape {values.shape} for "
                f"{count} Earths; return one log likelihood for each, -inf at least, and never +inf"
            )
        return values.astype(float)

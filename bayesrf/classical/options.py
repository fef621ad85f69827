"""The user's choices for the grid search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bayesrf._errors import InputError

ZHU_KANAMORI = (0.7, 0.2, 0.1)


@dataclass(frozen=True)
class Options:
    """The arguments of `bayesrf.grid_search` that say how to stack, checked."""

    weights: Sequence[float] | str | None = None
    depth_filter: float | None = None
    bootstrap: int = 200

    def __post_init__(self) -> None:
        self.phase_weights(flat=True)
        if self.depth_filter and not 0.005 <= self.depth_filter <= 10:
            raise InputError(
                f"--depth-filter {self.depth_filter:g}: give a width from 0.005 to 10 cycles/km, "
                "such as 0.05, or leave it out"
            )
        if not 0 <= self.bootstrap <= 10_000:
            raise InputError(f"--bootstrap {self.bootstrap}: give 0 to 10000 resamples")

    def phase_weights(self, flat: bool) -> list[float] | None:
        """Weights of Ps, PpPs and PpSs, or None if they are to come from the scatter."""
        given = self.weights
        if given is None:
            # The filter flattens the multiples, and small fixed weights would then lose them.
            return list(ZHU_KANAMORI) if flat and not self.depth_filter else None
        if isinstance(given, str) and given.strip().lower() == "scatter":
            return None
        try:
            weights = [float(w) for w in (given.split(",") if isinstance(given, str) else given)]
        except (TypeError, ValueError):
            weights = []
        if len(weights) != 3 or not (all(0 <= w < math.inf for w in weights) and any(weights)):
            raise InputError(
                f"--weights {given}: give 'scatter', or three numbers for Ps, PpPs and PpSs, none "
                "negative (the sign of PpSs is applied for you) and not all 0"
            )
        return weights

"""A 1-D profile of P velocity, as an active-source survey gives it."""

from dataclasses import dataclass

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Rejection


@dataclass(frozen=True, eq=False)
class VelocityProfile:
    """Vp against depth: linear between rows, with a step where a depth is repeated.

    Attributes
    ----------
    file
        Where it came from, for messages.
    depth
        Non-decreasing, km. It may start below zero, above sea level.
    vp, sigma
        P velocity and its standard error if the file gives one, km/s.
    rejected
        The rows of the file that were left out.
    """

    file: str
    depth: Array
    vp: Array
    sigma: Array | None = None
    rejected: tuple[Rejection, ...] = ()

    def __post_init__(self) -> None:
        for name in ("depth", "vp", "sigma"):
            if (given := getattr(self, name)) is not None:
                values = np.array(given, dtype=float)
                values.flags.writeable = False
                object.__setattr__(self, name, values)

"""The table of what a layer or an interface can have, with units, ranges and periods."""

import math
from typing import NamedTuple


class Property(NamedTuple):
    """One kind of quantity.

    Attributes
    ----------
    unit
        Empty for a ratio.
    low, high
        What it can be. Wide enough for any rock; a value in metres is outside.
    period
        After which a direction repeats, degrees; 0 for anything else.
    """

    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    period: float = 0.0


PROPERTIES = {
    "vp": Property("km/s", 0.2, 14.0),
    "vs": Property("km/s", 0.01, 14.0),
    "vpvs": Property("", 1.0, 20.0),
    "poisson": Property(),
    "density": Property("g/cm³", 0.5, 6.0),
    "thickness": Property("km", 0.0, 800.0),
    "depth": Property("km", 0.0, 800.0),
    "twt": Property("s", 0.0, 200.0),
    "dip": Property("degrees", 0.0, 90.0),
    "dip_direction": Property("degrees", -360.0, 720.0, 360.0),
}


def property_of(name: str) -> Property:
    """Of a name such as ``moho.depth``. One that is not in the table has no unit or bounds."""
    return PROPERTIES.get(name.rpartition(".")[2], Property())

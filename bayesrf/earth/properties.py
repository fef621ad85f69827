"""The table of what a layer or an interface can have, with units, ranges and periods."""

import math
from typing import Literal, NamedTuple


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
    of
        What a model may state it for; None if it is only ever derived.
    """

    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    period: float = 0.0
    of: Literal["layer", "interface"] | None = None


#: In the order in which models list their parameters.
PROPERTIES = {
    "vp": Property("km/s", 0.2, 14.0, of="layer"),
    "vpvs": Property("", 1.0, 20.0, of="layer"),
    "vs": Property("km/s", 0.01, 14.0, of="layer"),
    "poisson": Property(),
    "thickness": Property("km", 0.0, 800.0, of="layer"),
    "density": Property("g/cm³", 0.5, 6.0, of="layer"),
    "anisotropy": Property("%", -30.0, 30.0, of="layer"),
    "fast_direction": Property("degrees", -360.0, 720.0, period=180.0, of="layer"),
    "trend": Property("degrees", -360.0, 720.0, period=360.0, of="layer"),
    "plunge": Property("degrees", -90.0, 90.0, of="layer"),
    "split_time": Property("s", 0.0, 200.0),
    "depth": Property("km", 0.0, 800.0, of="interface"),
    "ps_delay": Property("s", 0.0, 200.0),
    "twt": Property("s", 0.0, 200.0),
    "dip": Property("degrees", 0.0, 90.0, of="interface"),
    "dip_direction": Property("degrees", -360.0, 720.0, period=360.0, of="interface"),
}
LAYER_KEYS = tuple(key for key, kind in PROPERTIES.items() if kind.of == "layer")
INTERFACE_KEYS = tuple(key for key, kind in PROPERTIES.items() if kind.of == "interface")
#: What orients an interface, and so is shared by parallel ones.
ANGLES = tuple(key for key in INTERFACE_KEYS if PROPERTIES[key].unit == "degrees")
#: What describes a layer's anisotropy.
FABRIC = "anisotropy", "fast_direction", "trend", "plunge"
#: Of the sea above a station, with the usual Vp (km/s) and density (g/cm³).
WATER = {"water.thickness": 0.0, "water.vp": 1.5, "water.density": 1.03}
_UNLISTED = Property()
_WORDS = {"vp": "Vp", "vs": "Vs", "vpvs": "Vp/Vs", "poisson": "Poisson's ratio"}
_WORDS |= {"moho": "Moho", "lvz": "LVZ", "ps_delay": "Ps delay"}


def key_of(name: str) -> str:
    """The ``depth`` of ``moho.depth``."""
    return name.rpartition(".")[2]


def words(name: str) -> str:
    """A layer, interface or parameter as a paper would write it."""
    return " ".join(_WORDS.get(part, part.replace("_", " ")) for part in name.split("."))


def property_of(name: str) -> Property:
    """Of a name such as ``moho.depth``. One that is not in the table has no unit or bounds."""
    return PROPERTIES.get(key_of(name), _UNLISTED)

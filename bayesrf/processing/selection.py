"""Which earthquakes and which channels are wanted."""

from fnmatch import fnmatchcase

from bayesrf._errors import Numbers, check_number, parse_range
from bayesrf.forward.teleseism import DISTANCES


class Selection:
    """Earthquakes within `distance` (degrees), of at least `magnitude` or of none stated."""

    def __init__(self, distance: Numbers = "30:90", magnitude: float = 5.0) -> None:
        self.distance = parse_range("distance", distance, *DISTANCES, "degrees from the station")
        self.magnitude = check_number("magnitude", magnitude, -3, 10)

    def fault(self, distance: float, magnitude: float) -> str | None:
        """Why an earthquake at `distance` (degrees) is not wanted, if it is not."""
        low, high = self.distance
        if not low <= distance <= high:
            return f"distance {distance:.1f} degrees is outside `distance={low:g}:{high:g}`"
        if magnitude < self.magnitude - 1e-4:  # SAC keeps 5.1 as 5.0999999
            return f"magnitude {magnitude:.3g} is under `magnitude={self.magnitude:g}`"
        return None


def matches(patterns: str | None, location: str, code: str) -> bool:
    """Whether a channel fits any of a comma list of CHA or LOC.CHA, with ? and *; None fits all.

    Two letters stand for the three components of an instrument, and ``--`` for no location.
    """
    if not patterns:
        return True
    for pattern in patterns.upper().split(","):
        place, dot, name = pattern.strip().rpartition(".")
        here = not dot or fnmatchcase(location.upper(), "" if place == "--" else place)
        if here and fnmatchcase(code.upper(), name + "*" * (len(name) == 2)):
            return True
    return False

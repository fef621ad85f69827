"""The options of `rf`, and the choice of earthquakes and channels that `download` shares."""

import json
import math
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from bayesrf._errors import InputError, Numbers, check_count, check_number, parse_range, suggest
from bayesrf.data.traces import IASP91_SURFACE, Frame
from bayesrf.forward.teleseism import DISTANCES
from bayesrf.processing.phases import P, Phase, phase_named

METHODS = ("iterative", "water-level", "wiener", "maximum-entropy", "multitaper", "eigenimage")
_ROTATIONS = {"zrt": "R", "lqt": "Q", "p-sv-sh": "SV"}
_ALONG_P = {"R": "Z", "Q": "L", "SV": "P"}
_QUIET = -5.0  # s: a record holds only noise until then, even if P is early


def is_cut_close(start: float) -> bool:
    """Whether a record that begins `start` seconds after P has less before it than a window."""
    return start > P.least_window[0] + 0.5


def quiet_until(start: float) -> float:
    """Seconds after P until which a record that begins at `start` is taken for noise."""
    return start / 4 if is_cut_close(start) else _QUIET


class Selection:
    """Earthquakes within `distance` (degrees), of at least `magnitude` or of none stated.

    None stands for the `phase`'s usual distances, or its usual `max_depth` (km).
    """

    def __init__(
        self, phase: Phase, distance: Numbers | None, magnitude: float, max_depth: float | None
    ) -> None:
        distance, depth = phase.option("distance", distance), phase.option("max_depth", max_depth)
        self.distance = parse_range("distance", distance, *DISTANCES, "degrees from the station")
        self.magnitude = check_number("magnitude", magnitude, -3, 10)
        self.max_depth = check_number("max_depth", depth, 0, 800, "km", optional=True)

    def fault(self, distance: float, magnitude: float, depth: float) -> str | None:
        """Why an earthquake at `distance` (degrees) and `depth` (km) is unwanted, if it is."""
        low, high = self.distance
        if not low <= distance <= high:
            return f"distance {distance:.1f} degrees is outside `distance={low:g}:{high:g}`"
        if magnitude < self.magnitude - 1e-4:  # SAC keeps 5.1 as 5.0999999
            return f"magnitude {magnitude:.3g} is under `magnitude={self.magnitude:g}`"
        if self.max_depth is not None and depth > self.max_depth:
            return f"depth {depth:g} km is over `max_depth={self.max_depth:g}`"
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


class Recipe:
    """All that shapes a receiver function, from the arguments of `make_receiver_functions`."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        phase = phase_named(given["phase"])
        given = {name: phase.option(name, value) for name, value in given.items()}
        self.method = method = _plain(given["method"])
        if method not in METHODS:
            raise InputError(f"`method={given['method']!r}` is unknown; {suggest(method, METHODS)}")
        self.gauss = check_number("gauss", given["gauss"], 0.2, 20)
        self.frame = _frame(given["rotation"], given["surface_vp"], given["surface_vs"])
        self.window = _window(given["window"], phase)
        self.taper = check_number("taper", given["taper"], 0, -self.window[0], "s")
        self.band = _band(given["band"])
        self.iterations = check_count("iterations", given["iterations"], 1, 100_000, optional=True)
        self.causal, self.filter_after = bool(given["causal"]), bool(given["filter_after"])
        level = given["water_level"]
        self.water_level = check_number("water_level", level, 1e-10, 1, optional=True)
        self.eigenimages = check_count("eigenimages", given["eigenimages"], 1, 10)
        self.orient = _orient(given["orient"])
        self.phase = phase
        if phase.name == "S" and method == "eigenimage":
            raise InputError("`method='eigenimage'` is for P; with `phase='S'` choose another")
        if phase.name == "S" and self.orient == "auto":
            raise InputError(
                "`orient='auto'` needs P; with `phase='S'` give the degrees that a run on P found"
            )
        for argument, idle in (
            ("water_level", level and method in ("iterative", "wiener", "multitaper")),
            ("iterations", self.iterations and method != "iterative"),
            ("causal", self.causal and method != "iterative"),
            ("filter_after", self.filter_after and method != "iterative"),
            ("eigenimages", self.eigenimages > 1 and method != "eigenimage"),
        ):
            if idle:
                raise InputError(f"`{argument}` is not used by `method={method!r}`; leave it out")

    @property
    def components(self) -> tuple[str, ...]:
        """Those that are deconvolved and written, the transverse last."""
        radial = self.frame.radial
        if self.phase.name == "S":
            return (_ALONG_P[radial],)
        return radial, "SH" if radial == "SV" else "T"

    def incidence(self, slowness: float) -> float:
        """Degrees from the vertical to L, for records that come in LQT. `slowness` is in s/km."""
        vp = self.frame.vp if self.frame.radial == "Q" else IASP91_SURFACE[0]
        return math.degrees(math.asin(vp * slowness))

    def key(self) -> str:
        """What ledgers know it by, so the attributes must keep their order."""
        values = [value for name, value in vars(self).items() if name != "phase"]
        return json.dumps(values + ["S"] * (self.phase.name == "S"))  # P was once the only one

    def as_dict(self) -> dict[str, Any]:
        """For rf.json."""
        entries: dict[str, Any] = vars(self) | {"phase": self.phase.name}
        entries["rotation"] = next(k for k, v in _ROTATIONS.items() if v == self.frame.radial)
        entries["surface_vp"], entries["surface_vs"] = entries.pop("frame")[1:]
        return entries


def _window(window: Numbers, phase: Phase) -> tuple[float, float]:
    before, after = parse_range("window", window, -200, 400, f"s after {phase.name}")
    if before > phase.least_window[0] or after < phase.least_window[1]:
        least = "{:g} to {:g} s after ".format(*phase.least_window) + phase.name
        raise InputError(f"`window={before:g}:{after:g}`: give one that covers {least}")
    return before, after


def _band(band: Numbers | None) -> tuple[float, float] | None:
    if str(band).lower() == "none":
        return None
    low, high = parse_range("band", band or "", 0.001, math.inf, "Hz")
    if low > 1:
        raise InputError(f"`band={band}`: give a first corner of up to 1 Hz")
    return low, high


def _plain(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def _frame(rotation: str, vp: float | None, vs: float | None) -> Frame:
    if (radial := _ROTATIONS.get(_plain(rotation))) is None:
        raise InputError(f"`rotation={rotation!r}` is unknown; choose from zrt, lqt and p-sv-sh")
    if radial == "R" and (vp, vs) != (None, None):
        raise InputError("`surface_vp` and `surface_vs` need a `rotation` of lqt or p-sv-sh")
    ratio = IASP91_SURFACE[0] / IASP91_SURFACE[1]
    if vp is None:
        vp = IASP91_SURFACE[0] if vs is None else round(vs * ratio, 3)
    vs = round(vp / ratio, 3) if vs is None else vs
    vs = check_number("surface_vs", vs, 0.05, 4.8, "km/s")
    return Frame(radial, check_number("surface_vp", vp, 1.2 * vs, 8.5, "km/s"), vs)


def _orient(orient: float | str | None) -> float | str:
    if str(orient).strip().lower() == "auto":
        return "auto"
    try:
        angle = float(orient or 0)
    except ValueError:
        angle = math.nan
    if not abs(angle) <= 360:
        raise InputError(
            f"`orient={orient}`: give auto, or degrees clockwise of the stated azimuth"
        )
    return angle

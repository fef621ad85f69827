"""The options of `bayesrf rf`, checked."""

import math
from typing import Any, NamedTuple

from bayesrf._errors import InputError, Numbers, check_count, check_number, parse_range, suggest
from bayesrf.data.traces import IASP91_SURFACE, Frame

METHODS = ("iterative", "water-level", "wiener", "maximum-entropy", "eigenimage")
_ROTATIONS = {"zrt": "R", "lqt": "Q", "p-sv-sh": "SV"}
#: Seconds before and after P that a record must cover to be of any use.
LEAST_WINDOW = (-8.0, 25.0)


class Recipe(NamedTuple):
    """All that shapes a receiver function: the arguments of `make_receiver_functions`."""

    method: str
    gauss: float
    frame: Frame
    window: tuple[float, float]
    taper: float
    band: tuple[float, float] | None
    iterations: int | None
    causal: bool
    filter_after: bool
    water_level: float | None
    eigenimages: int
    orient: float | str

    def as_dict(self) -> dict[str, Any]:
        """For rf.json."""
        entries = self._asdict()
        entries["rotation"] = next(k for k, v in _ROTATIONS.items() if v == self.frame.radial)
        entries["surface_vp"], entries["surface_vs"] = entries.pop("frame")[1:]
        return entries


def parse_recipe(
    *,
    method: str = "iterative",
    gauss: float = 2.5,
    rotation: str = "zrt",
    surface_vp: float | None = None,
    surface_vs: float | None = None,
    window: Numbers = "-30:100",
    taper: float = 5.0,
    band: Numbers | None = "0.05:4",
    iterations: int | None = None,
    causal: bool = False,
    filter_after: bool = False,
    water_level: float | None = None,
    eigenimages: int = 1,
    orient: float | str | None = None,
) -> Recipe:
    """Raises InputError, naming the argument, for a value that makes no sense."""
    if (name := _plain(method)) not in METHODS:
        raise InputError(f"`method={method!r}` is unknown; {suggest(method, METHODS)}")
    iterations = check_count("iterations", iterations, 1, 100_000, optional=True)
    eigenimages = check_count("eigenimages", eigenimages, 1, 10)
    water_level = check_number("water_level", water_level, 1e-10, 1, optional=True)
    for argument, idle in (
        ("water_level", water_level and name in ("iterative", "wiener")),
        ("iterations", iterations and name != "iterative"),
        ("causal", causal and name != "iterative"),
        ("filter_after", filter_after and name != "iterative"),
        ("eigenimages", eigenimages > 1 and name != "eigenimage"),
    ):
        if idle:
            raise InputError(f"`{argument}` is not used by `method={name!r}`; leave it out")
    before, after = parse_range("window", window, -200, 400, "s after P")
    if before > LEAST_WINDOW[0] or after < LEAST_WINDOW[1]:
        least = "{:g} to {:g} s after P".format(*LEAST_WINDOW)
        raise InputError(f"`window={before:g}:{after:g}`: give one that covers {least}")
    corners = (
        None
        if str(band).lower() == "none"
        else parse_range("band", band or "", 0.001, math.inf, "Hz")
    )
    if corners and corners[0] > 1:
        raise InputError(f"`band={band}`: give a first corner of up to 1 Hz")
    return Recipe(
        name,
        check_number("gauss", gauss, 0.2, 20),
        _frame(rotation, surface_vp, surface_vs),
        (before, after),
        check_number("taper", taper, 0, -before, "s"),
        corners,
        iterations,
        bool(causal),
        bool(filter_after),
        water_level,
        eigenimages,
        _orient(orient),
    )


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

"""What the SAC headers of a receiver function mean, tool by tool (docs/input.md)."""

import math
import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

from bayesrf._errors import InputError

Header = Mapping[str, Any]  #: SAC headers by name, with unset ones left out

KM_PER_DEGREE = 111.195
_UNITS = {"s/km": 1.0, "s/deg": KM_PER_DEGREE, "s/rad": 6371.0}
_SLOWNESS = (0.01, 0.12)  # s/km: core phases to regional P. No two units overlap in this range.


class Convention(NamedTuple):
    """Where one tool keeps slowness, the Gaussian and zero lag (None: at time 0)."""

    name: str
    slowness: str
    unit: str
    gauss: str | None
    zero_lag: str | None
    elevation_unit: str = "m"


OWN = Convention("bayesrf/hk/seispy", "user0", "s/km", "user1", None)
CPS = Convention("CPS", "user4", "s/km", "user0", None)
EARS = Convention("EARS", "user2", "s/km", "user1", "a")
RF = Convention("rf", "user1", "s/deg", None, "a")
FUNCLAB = Convention("FuncLab", "user1", "s/rad", "user0", None, "km")

# These tools leave kcmpnm as their input had it, so the file's ending outranks it.
_ENDINGS = {".eqr": "R", ".eqt": "T", ".ri": "R", ".ti": "T", ".itr": "R", ".itt": "T"}


def label(header: Header, key: str) -> str:
    """A text header in lower case; empty if unset."""
    return str(header.get(key, "")).strip().lower()


def recognise(header: Header, file: str) -> Convention:
    """The tool that wrote a file, from its labels or else from its name and values."""
    first, second = label(header, "kuser0"), label(header, "kuser1")
    if first == "rftn" or second == "it_decon":
        return CPS
    if first == "ray para":
        return OWN
    if second == "gwidth" or label(header, "kuser2") == "rayparam":
        return EARS
    if first in ("rf", "profile"):
        return RF
    if header.get("user0", 1.0) < 0.2:
        return OWN
    if PurePath(file).suffix.lower() in (".eqr", ".eqt") or header.get("user1", 0.0) > 60:
        return FUNCLAB
    return OWN


def check_usable(header: Header, convention: Convention) -> None:
    """Refuse what is no P receiver function with its true arrival times."""
    phase = label(header, "kuser1" if convention is RF else "ka")
    if re.fullmatch(r"[ps]?(s|sks|scs|skks|ss)", phase):
        raise InputError(f"an S receiver function (phase {phase.upper()}); only P is supported")
    if convention is RF and label(header, "kuser0") == "profile":
        raise InputError("a profile stack of the rf package; give the single receiver functions")
    if convention is RF and (moveout := label(header, "kuser2")):
        raise InputError(
            f"already corrected for moveout ({moveout}), which misplaces the multiples; "
            "give the traces as they were before moveout()"
        )


def slowness_of(header: Header, convention: Convention) -> float:
    """The slowness in s/km."""
    key, unit = convention.slowness, convention.unit
    if key not in header:
        raise InputError(f"slowness is missing: header {key} is unset; put it there in {unit}")
    value = float(header[key])
    fitting = [name for name, km in _UNITS.items() if _SLOWNESS[0] <= value / km <= _SLOWNESS[1]]
    if unit not in fitting:
        looks = f" (it would be one in {fitting[0]})" if fitting else ""
        raise InputError(
            f"header {key} = {value:g} is not a P slowness in {unit}{looks}; "
            f"put the slowness there in {unit}"
        )
    return value / _UNITS[unit]


def gauss_of(header: Header, convention: Convention) -> float | None:
    """The Gaussian a that the header claims."""
    value = float(header.get(convention.gauss or "", 0.0))
    return round(value, 4) if 0 < value < 100 else None


def position_of(header: Header, convention: Convention) -> tuple[float | None, ...]:
    """The station's latitude and longitude (degrees) and elevation (km); None where unset."""
    per_km = 1000 if convention.elevation_unit == "m" else 1
    latitude, longitude, height = (float(header.get(k, math.nan)) for k in ("stla", "stlo", "stel"))
    return (
        round(latitude, 5) if abs(latitude) <= 90 else None,
        round(longitude, 5) if abs(longitude) <= 360 else None,
        round(height / per_km, 6) if math.isfinite(height) else None,
    )


def zero_lag_of(header: Header, convention: Convention) -> float:
    """The time of direct P on the axis of header b, s."""
    if convention.zero_lag is None:
        return 0.0
    if not math.isfinite(header.get(convention.zero_lag, math.nan)):
        raise InputError(f"header {convention.zero_lag} is unset; it must hold the time of P")
    return float(header[convention.zero_lag])


def component_of(header: Header, file: str) -> str:
    """R, Q or T."""
    name, channel = PurePath(file).name.lower(), label(header, "kcmpnm").partition("_")[0]
    if ending := _ENDINGS.get(PurePath(name).suffix):
        return "Q" if ending == "R" and (".eqsv." in name or channel.endswith("q")) else ending
    spelled = {"radial": "R", "sv": "Q", "rfv": "Q", "sh": "T", "rfh": "T", "tangent": "T"}
    if channel in spelled or channel.startswith("trans"):
        return spelled.get(channel, "T")
    letter = channel[-1:].upper()
    if letter not in ("R", "Q", "T", "Z", "L"):
        named = re.search(r"[._-](?:[bhes]h)?([rqtzl])(?:\.sac)?$", name)
        letter = named[1].upper() if named else _from_azimuth(header)
    if letter in ("Z", "L"):
        raise InputError(f"component {letter} is the source, not a conversion; R, Q and T are used")
    if not letter:
        raise InputError(
            f"header kcmpnm = {channel.upper() or 'unset'} does not tell the component; "
            "make it end in R, Q or T"
        )
    return letter


def _from_azimuth(header: Header) -> str:
    turn = (header.get("cmpaz", math.nan) - header.get("baz", math.nan)) % 360
    return "R" if abs(turn - 180) < 1 else "T" if abs(turn - 270) < 1 else ""

"""What the user says outright about their files (docs/input.md)."""

import math
import os
import re
from typing import Any, NamedTuple

from bayesrf._errors import InputError, check_number, suggest
from bayesrf.data.checks import INTERVALS, slowness_unit_of, stated_slowness, unit_of
from bayesrf.data.traces import S_COMPONENTS
from bayesrf.io.rf.choice import Choice
from bayesrf.io.rf.conventions import BY_NAME
from bayesrf.io.rf.streams import RF_TO_A

Field = str | float | None  #: the name of a header or a value, as text or a number
IASP91 = "iasp91"
#: What may have been reversed in an S receiver function: whether its time, and its sign.
REVERSALS = {
    "none": (False, False),
    "time": (True, False),
    "sign": (False, True),
    "both": (True, True),
}


class Said(NamedTuple):
    """A header to read, or a value for traces that have none, and the unit if one was given."""

    header: str | None = None
    value: float = math.nan
    unit: str | None = None


class Hints:
    """The options of `read` that say how to understand a file, checked and in the inner units.

    Its others are the `choice`.
    """

    def __init__(
        self,
        convention: str | None = None,
        slowness: Field = None,
        slowness_unit: str | None = None,
        back_azimuth: Field = None,
        onset: Field = None,
        gauss_from: Field = None,
        component: str | None = None,
        table: str | os.PathLike[str] | None = None,
        delta: float | None = None,
        s_reversed: str | None = None,
        **choosing: Any,
    ) -> None:
        self.choice = Choice(**choosing)
        self.convention = BY_NAME.get((convention or "").strip().lower())
        if convention is not None and self.convention is None:
            remedy = suggest(convention, BY_NAME)
            raise InputError(f"`convention` {convention!r} is unknown; {remedy}")
        self.component = component and component.strip().upper()
        if self.component not in (None, "R", "Q", "SV", *S_COMPONENTS):
            raise InputError(
                f"`component` {component!r}: say what the radials are: R, Q or SV; or for S "
                "receiver functions, Z, L or P"
            )
        self.radial = None if self.component in S_COMPONENTS else self.component
        self.s_reversed = None if s_reversed is None else str(s_reversed).strip().lower()
        if self.s_reversed not in (None, *REVERSALS):
            raise InputError(
                f"`s_reversed` {s_reversed!r} is unknown; {suggest(str(s_reversed), REVERSALS)}"
            )
        self.back_azimuth = _said("back_azimuth", back_azimuth)
        if abs(self.back_azimuth.value) > 720:
            raise InputError(f"`back_azimuth={back_azimuth}`: give degrees clockwise from north")
        self.gauss, self.slowness = _gauss(gauss_from), _slowness(slowness, slowness_unit)
        self.onset, self.table = _said("onset", onset), table
        self.delta = check_number("delta", delta, *INTERVALS, "s", optional=True)


def _gauss(given: Field) -> Said:
    plain, in_hertz = re.subn(r"(?i)[\s:]+hz$|(?<=\d)hz$", "", str(given).strip())
    said = _said("gauss_from", plain if in_hertz else given)
    said = Said(said.header, said.value * RF_TO_A, "Hz") if in_hertz else said
    if said.value <= 0 or said.value >= 100:
        raise InputError(f"`gauss_from={given}`: give the Gaussian a, or rf's as in 0.5:Hz")
    return said


def _slowness(given: Field, stated: str | None) -> Said:
    said, unit = _said("slowness", given), None if stated is None else slowness_unit_of(stated)
    if math.isnan(said.value):
        return said._replace(unit=unit)
    unit = unit or "s/km"  # and not the headers' unit
    phase = "S" if unit_of(said.value, "S") == unit else "P"  # each trace is held to its own later
    return Said(value=stated_slowness(said.value, unit, phase))


def _said(name: str, given: Field) -> Said:
    if given is None:
        return Said()
    text = str(given).strip().lower()
    parts = re.fullmatch(r"([-+]?\d*\.?\d+(?:e[-+]?\d+)?)\.?|([a-z][\w-]*)", text)
    if not parts or (parts[1] and not math.isfinite(float(parts[1]))):
        raise InputError(f"`{name}` {text[:40]!r}: give the name of a header, or a number")
    return Said(parts[2], float(parts[1] or math.nan))

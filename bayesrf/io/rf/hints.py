"""What the user says outright about their files (docs/input.md)."""

import math
import os
import re
from dataclasses import dataclass
from typing import NamedTuple

from bayesrf._errors import InputError, suggest
from bayesrf.io.rf.conventions import BY_NAME, UNITS, Convention, unit_of
from bayesrf.io.rf.streams import RF_TO_A

Field = str | float | None  #: the name of a header or a value, perhaps with a unit after a colon
IASP91 = "iasp91"


class Said(NamedTuple):
    """A header to read, or a value for traces that have none, and the unit if one was given."""

    header: str | None = None
    value: float = math.nan
    unit: str | None = None


@dataclass(frozen=True)
class Hints:
    """The options of `read` that say how to understand a file, checked and in the inner units."""

    convention: Convention | None
    slowness: Said
    back_azimuth: Said
    onset: Said
    gauss: Said
    component: str | None
    table: str | os.PathLike[str] | None


def parse_hints(
    convention: str | None = None,
    slowness: Field = None,
    slowness_unit: str | None = None,
    back_azimuth: Field = None,
    onset: Field = None,
    gauss_from: Field = None,
    component: str | None = None,
    table: str | os.PathLike[str] | None = None,
) -> Hints:
    """The arguments are those of `read`."""
    if convention is not None and convention.strip().lower() not in BY_NAME:
        raise InputError(f"--convention {convention!r} is unknown; {suggest(convention, BY_NAME)}")
    kind = component and component.strip().upper()
    if kind not in (None, "R", "Q", "SV"):
        raise InputError(f"--component {component!r}: say what the radials are: R, Q or SV")
    direction = _said("--back-azimuth", back_azimuth, "deg")
    if abs(direction.value) > 720:
        raise InputError(f"--back-azimuth {back_azimuth}: give degrees clockwise from north")
    gauss = _said("--gauss-from", gauss_from, "a", "Hz")
    gauss = gauss._replace(value=gauss.value * (RF_TO_A if gauss.unit == "Hz" else 1))
    if gauss.value <= 0 or gauss.value >= 100:
        raise InputError(f"--gauss-from {gauss_from}: give the Gaussian a, or rf's as in 0.5:Hz")
    return Hints(
        BY_NAME[convention.strip().lower()] if convention else None,
        _slowness(slowness, slowness_unit),
        direction,
        _said("--onset", onset, "s"),
        gauss,
        kind,
        table,
    )


def _slowness(given: Field, stated: str | None) -> Said:
    said = _said("--slowness", given, *UNITS)
    if stated is not None:
        unit = _unit(f"--slowness-unit {stated}", stated, tuple(UNITS))
        if said.unit not in (None, unit):
            raise InputError(f"--slowness {given} and --slowness-unit {stated} differ; give one")
        said = said._replace(unit=unit)
    if math.isnan(said.value):
        return said
    unit, fitting = said.unit or "s/km", unit_of(said.value)
    if fitting != unit:
        remedy = (
            f"if it is in {fitting}, add --slowness-unit {fitting}" if fitting else "correct it"
        )
        raise InputError(f"--slowness {said.value:g} is not a P slowness in {unit}; {remedy}")
    return Said(value=said.value / UNITS[unit])  # the unit was the value's, not the headers'


def _said(flag: str, given: Field, *units: str) -> Said:
    if given is None:
        return Said()
    text = str(given).strip().lower()
    parts = re.fullmatch(r"(?:([-+]?\d*\.?\d+(?:e[-+]?\d+)?)\.?|([a-z][\w-]*))[\s:]*(.*)", text)
    if not parts or (parts[1] and not math.isfinite(float(parts[1]))):
        raise InputError(f"{flag} {text[:40]!r}: give the name of a header, or a number")
    unit = _unit(f"{flag} {text[:40]}", parts[3], units) if parts[3] else None
    return Said(parts[2], float(parts[1] or math.nan), unit)


def _unit(where: str, text: str, units: tuple[str, ...]) -> str:
    plain = re.sub(r"\s", "", text.lower().replace("°", "deg"))
    plain = re.sub(r"(?<=deg)rees?|(?<=rad)ians?|(?<=^s)ec(onds?)?", "", plain)
    for unit in units:
        if plain == unit.lower():
            return unit
    raise InputError(f"{where}: the unit {text[:20]!r} is unknown; choose from {', '.join(units)}")

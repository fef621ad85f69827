"""Which traces are S receiver functions, and what their tool has reversed (docs/input.md)."""

import math
import os
import re

from bayesrf._errors import InputError
from bayesrf.data.checks import UNITS
from bayesrf.data.traces import S_COMPONENTS
from bayesrf.forward.teleseism import is_of_s
from bayesrf.io.rf import conventions
from bayesrf.io.rf.conventions import Convention, letter_of
from bayesrf.io.rf.hints import Hints
from bayesrf.io.rf.ray_table import Ray
from bayesrf.io.rf.records import Record, label, number

_S_PHASE = re.compile(r"[ps]?(s|sks|scs|skks|ss|sdiff?)(rf)?")
_BEYOND_P = 0.082  # s/km, which no P has from 30 degrees on
_FAR, _BEYOND_PP = 85.0, 0.074  # from so many degrees on, no P or PP has so many s/km
_OF_RADIAL = {radial: own for own, radial in S_COMPONENTS.items()}


def sign_of_s(record: Record, convention: Convention, hints: Hints, ray: Ray) -> str | None:
    """What shows that the incident wave is S, in words; None if it is P."""
    header, name = record.header, os.path.basename(record.name).lower()
    if text := _s_label(record, convention):
        return f"by its label {text.upper()}"
    if (quotient := conventions.funclab_quotient(name)) and quotient[1] in ("r", "sv"):
        return f"by FuncLab's {'EQ{}.O{}'.format(*quotient).upper()} in its name"
    letter = ray.component or _letter(record)
    is_upright = letter in S_COMPONENTS
    is_text = header.get("tool") == "text"
    if re.search(r"(?<![a-z])srf(?![a-z])", name) and (is_upright or (is_text and not letter)):
        return "by the srf in its name"
    is_stated = ray.component in S_COMPONENTS or hints.component in S_COMPONENTS
    is_meant = is_stated or hints.s_reversed if is_upright else is_stated and not letter
    if is_meant and not conventions.labels_of(header, convention)[1].endswith("p"):
        return "as stated"
    value = math.nan if convention.no_slowness else number(header, convention.slowness)
    distance = number(header, "gcarc")
    units = [convention.unit] if convention.unit else UNITS
    for own in (value / UNITS[unit] for unit in units) if math.isnan(ray.slowness) else ray[:1]:
        if is_of_s(own, distance):
            return f"for its slowness of {own:.4f} s/km is that of S at {distance:.0f} degrees"
        least = _BEYOND_P if math.isnan(distance) else _BEYOND_PP if distance > _FAR else math.inf
        if is_upright and least < own < 2 * least:
            return f"for its slowness of {own:.4f} s/km is too large for P"
    return None


def s_component(record: Record, hints: Hints, ray: Ray, sign: str) -> str:
    """Z, L or P. `sign` is that of `sign_of_s`."""
    letter, name = ray.component or _letter(record), record.name.lower()
    if letter == "R" and name.endswith(".eqr") and not conventions.funclab_quotient(name):
        letter = ""  # FuncLab gives that ending to any numerator
    if letter and letter not in S_COMPONENTS:
        part = "transverse" if letter in ("T", "SH") else "source"
        raise InputError(
            f"component {letter} is the {part} of an S receiver function, {sign}; Z, L or P, which "
            "hold Sp, are used"
        )
    stated = hints.component if hints.component in S_COMPONENTS else None
    if own := ray.component or stated or letter or _OF_RADIAL.get(hints.radial or ""):
        return own
    raise InputError(
        f"an S receiver function, {sign}, that does not tell its component; give `component` Z, "
        "L or P"
    )


def reversed_by_tool(record: Record, convention: Convention) -> str | None:
    """What the tool that has labelled it as S reverses: time, or both time and sign."""
    header = record.header
    if conventions.funclab_quotient(os.path.basename(record.name).lower()):
        return "both"
    if not _s_label(record, convention):
        return None
    if _is_own(record):
        return "both"
    if convention.name.startswith(conventions.SEISPY.name):
        return "both"  # it divides by a Q or an R that points at the source
    is_rf = convention.name.startswith(conventions.RF.name)
    return "time" if is_rf and conventions.labels_of(header, convention)[0] == "rf" else None


def _is_own(record: Record) -> bool:
    header = record.header
    is_marked = label(header, "kuser0") == "bayesrf" or (
        "kuser0" not in header and label(header, "kcmpnm") in ("rfz", "rfl", "rfp")
    )
    return is_marked and label(header, "kuser1") == "s"


def _s_label(record: Record, convention: Convention) -> str:
    header = record.header
    channel = label(header, "kcmpnm")  # PyGLImER's is the phase and RF
    texts = conventions.labels_of(header, convention)[1], channel * channel.endswith("rf")
    if label(header, "kuser1") == "s":
        return "s"
    # Ps is P's conversion.
    return next((t for t in texts if t not in ("ps", "psrf") and _S_PHASE.fullmatch(t)), "")


def _letter(record: Record) -> str:
    """The component; empty for columns of text that were only assumed to be R."""
    letter, header = letter_of(record), record.header
    is_assumed = header.get("tool") == "text" and "kcmpnm" in header and "named" not in header
    return "" if is_assumed and letter == "R" else letter

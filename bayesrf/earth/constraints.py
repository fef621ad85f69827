"""What an active-source survey measured, and the text that users write for it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.earth.priors import unit_of
from bayesrf.earth.properties import PROPERTIES

#: Texts such as "moho.depth = 35 +- 2.5", or by name a text or a pair (value, error).
Stated = str | Iterable[str] | Mapping[str, Any] | None

WATER_VP = 1.5  # km/s
_FORM = "write NAME = VALUE +- ERROR, such as 'moho.depth = 35 +- 2.5'"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_UNIT = r"km/s|km|s"
_TEXT = re.compile(
    rf"(?P<value>{_NUMBER})\s*(?P<unit>{_UNIT})?\s*(?:±|\+/?[-−])\s*"
    rf"(?P<error>{_NUMBER})\s*(?:(?P<error_unit>{_UNIT})\b)?(?P<rest>.*)",
    re.DOTALL,
)
_SEA_LEVEL = re.compile(r"\b(?:from|below) sea[ -]level\b")
_STATION = re.compile(r"\b(?:from|below) (?:the )?(?:station|surface)\b")


@dataclass(frozen=True)
class Constraint:
    """One measured quantity.

    Attributes
    ----------
    name
        ``<layer>.<vp|thickness>`` or ``<interface>.<depth|twt>``.
    index
        Of that layer, or of the layer whose base that interface is, from 0.
    value, error
        As stated, in km/s, km or s. The error is one sd.
    datum
        The station's elevation (km) if the value counts from sea level, and otherwise None.
    migrated
        Whether a two-way time is the vertical one rather than that of the normal ray.
    """

    name: str
    index: int
    value: float
    error: float
    datum: float | None = None
    migrated: bool = False

    @property
    def quantity(self) -> str:
        """``vp``, ``thickness``, ``depth`` or ``twt``."""
        return self.name.rpartition(".")[2]

    def predict(self, earths: Earth) -> Array:
        """What the survey would have measured in each Earth of a batch."""
        if self.quantity == "vp":
            return earths.vp[:, self.index]
        if self.quantity == "thickness":
            return earths.thickness[:, self.index]
        if self.quantity == "depth":
            return earths.thickness[:, : self.index + 1].sum(axis=1) - (self.datum or 0.0)
        seen = earths.flattened() if self.migrated else earths
        return two_way_time(seen, self.index, self.datum or 0.0)

    def expect(self, earths: Earth) -> tuple[Array, Array]:
        """The measured value and its sd, for each Earth of a batch."""
        return np.full(len(earths.vp), self.value), np.full(len(earths.vp), self.error)

    def __str__(self) -> str:
        notes = " from sea level" * (self.datum is not None) + ", migrated" * self.migrated
        return f"{self.name} = {self.value:g} +- {self.error:g} {unit_of(self.name)}{notes}"


def two_way_time(earths: Earth, interface: int, elevation: float = 0.0) -> Array:
    """Time (s) of the zero-offset P reflection from `interface` (from 0); NaN if none returns.

    The ray leaves the reflector at right angles and refracts at each interface above it. Time
    counts from `elevation` km beneath the station; if that is negative, there is water above.
    """
    dip, direction = np.radians(earths.dip), np.radians(earths.dip_direction)
    tilt = np.sin(dip)
    normals = np.stack([tilt * np.cos(direction), tilt * np.sin(direction), np.cos(dip)], axis=-1)
    bases = np.maximum(earths.thickness.cumsum(axis=1) - max(elevation, 0.0), 0.0)
    thickness = np.diff(bases, axis=1, prepend=0.0)
    time = np.full(len(bases), max(-elevation, 0.0) / WATER_VP)
    # The wavefront stays plane, so its delay can be summed along the vertical under the station.
    slowness = np.zeros((len(bases), 3))
    for i in range(interface, -1, -1):
        normal = normals[:, i]
        along = slowness - normal * (slowness * normal).sum(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            across = np.sqrt(earths.vp[:, i] ** -2 - (along**2).sum(axis=1))
        slowness = along + normal * across[:, None]
        time += thickness[:, i] * slowness[:, 2]
    return 2 * time


def as_texts(stated: Stated) -> list[str]:
    """Each constraint as NAME = VALUE +- ERROR."""
    if isinstance(stated, Mapping):
        return [
            f"{name} = {' +- '.join(map(str, spec)) if np.ndim(spec) == 1 else spec}"
            for name, spec in stated.items()
        ]
    return [stated] if isinstance(stated, str) else [str(text) for text in stated or ()]


def parse_constraints(
    stated: Stated, model: Model, elevation: float | None
) -> tuple[Constraint, ...]:
    """The constraints on `model` under a station at `elevation` km (None if unknown)."""
    constraints: dict[str, Constraint] = {}
    for text in as_texts(stated):
        try:
            constraint = _parse(" ".join(str(text).lower().split()), model, elevation)
            if constraint.name in constraints:
                raise InputError(f"{constraint.name} is constrained twice; give one value")
        except InputError as error:
            raise InputError(f"`constraints={str(text)[:80]!r}`: {error}") from None
        constraints[constraint.name] = constraint
    return tuple(constraints.values())


def sea_level(elevation: float | None) -> float:
    """The depth of sea level beneath the station, km. Refuses an unknown elevation."""
    if elevation is None:
        raise InputError(
            "counting from sea level needs the station's elevation, which the input does not "
            'give (header stel); add `elevation`, such as `elevation="350m"`'
        )
    return elevation


def _parse(text: str, model: Model, elevation: float | None) -> Constraint:
    name, _, spec = (part.strip() for part in text.partition("="))
    if not (match := _TEXT.fullmatch(spec)):
        raise InputError(_FORM + ", with decimal points" * ("," in spec))
    known = {
        f"{owner}.{key}".lower(): (f"{owner}.{key}", index)
        for owners, keys in (
            (model.interfaces, ("depth", "twt")),
            (model.layers, ("vp",)),
            (model.layers[:-1], ("thickness",)),
        )
        for index, owner in enumerate(owners)
        for key in keys
    }
    if name not in known:
        is_parameter = name in map(str.lower, model.parameter_names())
        remedy = "give it in `priors` instead" if is_parameter else suggest(name, known)
        raise InputError(f"{name!r} is no Vp, depth, thickness or twt of '{model.name}'; {remedy}")
    name, index = known[name]
    quantity, unit = name.rpartition(".")[2], unit_of(name)
    rest, from_sea = _SEA_LEVEL.subn("", match["rest"])
    rest, migrated = re.subn(r"\bmigrated\b", "", rest if from_sea else _STATION.sub("", rest))
    if rest := rest.strip(" ,()"):
        raise InputError(
            f"{rest!r} is not understood; numbers are in {unit} with decimal points, and only "
            "'from sea level', 'from the station' or 'migrated' may follow"
        )
    if {match["unit"], match["error_unit"]} - {None, unit}:
        raise InputError(f"give {quantity} in {unit}")
    if from_sea and quantity not in ("depth", "twt"):
        raise InputError("only a depth or a twt counts from sea level; leave those words out")
    if migrated and quantity != "twt":
        raise InputError("only a twt can be migrated; leave the word out")
    value, error = float(match["value"]), float(match["error"])
    low, high = PROPERTIES[quantity].low, PROPERTIES[quantity].high
    if not (-9.0 if from_sea else low) < value < high:
        raise InputError(f"{quantity} must lie between {low:g} and {high:g} {unit}; check the unit")
    if not 1e-3 <= error < high:
        raise InputError(
            f"the error is one sd, from 0.001 to {high:g} {unit}; to fix a parameter, use `priors`"
        )
    datum = sea_level(elevation) if from_sea else None
    return Constraint(name, index, value, error, datum, bool(migrated))

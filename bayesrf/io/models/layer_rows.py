"""From the rows of another program's model file to a `Model` with named parts."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf.earth.layers import numbered
from bayesrf.earth.model import Model
from bayesrf.earth.priors import Prior, parse_prior
from bayesrf.earth.properties import WATER
from bayesrf.earth.rock import MANTLE_VP
from bayesrf.io.tables.cells import shown
from bayesrf.io.tables.layout import is_comment

MAX_LAYERS = 100
ONLY_ON_TOP = "only the top layer may be water, with the station beneath it"
_MOHO_STEP = 0.3  # km/s


class Layer(NamedTuple):
    """One row, in km, km/s and g/cm³. The dip and its direction (degrees) are those of its top."""

    row: int
    thickness: float
    vp: float
    vs: float
    density: float
    dip: float = 0.0
    dip_direction: float = 0.0
    fabric: tuple[float, ...] = ()  #: anisotropy (%), and the trend and plunge of its axis


def is_row(line: str) -> bool:
    """Whether `line` holds enough numbers to be meant as a layer."""
    numbers = [word for word in _words(line) if re.fullmatch(r"[-+]?\.?\d[\d.,eEdD+-]*", word)]
    return len(numbers) >= 4 and 2 * len(numbers) > len(_words(line))


def number_rows(lines: Sequence[str], start: int = 0) -> list[tuple[int, list[float]]]:
    """The line number and the numbers of each layer, from the first after `start` lines."""
    rows: list[tuple[int, list[float]]] = []
    for number, line in enumerate(lines[start:], start + 1):
        if not (words := _words(line)) or not (rows or is_row(line)):
            continue
        rows.append((number, [_number(number, word) for word in words]))
        if len(words) != (width := len(rows[0][1])):
            raise InputError(
                f"row {number}: {len(words)} numbers where row {rows[0][0]} has {width}; "
                "give every layer the same columns"
            )
    if not rows:
        raise InputError("no row is a layer; add one for each, and the half-space last")
    return rows


def layered_model(name: str, rows: Sequence[Layer], units: str) -> Model:
    """The model in which every value of `rows` is fixed. `units` tells the format's, for errors."""
    layers, priors = _merged(rows), dict[str, Prior]()
    if layers[0].vs == 0 and len(layers) > 1:
        sea, *layers = layers
        priors = _fixed(sea, zip(WATER, (sea.thickness, sea.vp, sea.density), strict=True), units)
    if not 2 <= len(layers) <= MAX_LAYERS:
        raise InputError(
            f"has {len(layers)} distinct layers, counting the half-space; give 2 to {MAX_LAYERS}"
        )
    names, bases = _names(layers)
    for index, (layer, own) in enumerate(zip(layers, names, strict=True)):
        if layer.vs == 0:
            raise InputError(f"row {layer.row}: Vs is 0; {ONLY_ON_TOP}")
        values = {"vp": layer.vp, "vpvs": layer.vp / layer.vs, "density": layer.density}
        values |= {"thickness": layer.thickness} if index < len(bases) else {}
        values |= zip(("anisotropy", "trend", "plunge"), layer.fabric, strict=False)
        specs = {f"{own}.{key}": value for key, value in values.items()}
        if layer.dip:
            if not index:
                raise InputError(f"row {layer.row}: its dip would be the surface's; make it 0")
            specs[f"{bases[index - 1]}.dip"] = layer.dip
            specs[f"{bases[index - 1]}.dip_direction"] = layer.dip_direction
        priors |= _fixed(layer, specs.items(), units)
    return Model(name, names, bases, priors)


def _fixed(layer: Layer, values: Iterable[tuple[str, float]], units: str) -> dict[str, Prior]:
    try:
        return {key: parse_prior(key, f"{value:.12g}") for key, value in values}
    except InputError as error:
        raise InputError(f"row {layer.row}: {error} ({units})") from None


def _words(line: str) -> list[str]:
    text = "" if is_comment(line) else re.split(r"[#!]", line)[0]
    words = text.replace(";", " ").split()
    if len(words) > 3:
        return [word.rstrip(",") for word in words if word != ","]
    return text.replace(",", " ").split()


def _number(row: int, word: str) -> float:
    try:
        value = float(word.lower().replace("d", "e"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        remedy = "write decimals with a point" if "," in word else "correct it, or start with #"
        raise InputError(f"row {row}: {shown(word)} is not a number; {remedy}")
    return value


def _merged(rows: Sequence[Layer]) -> list[Layer]:
    """Without layers of no thickness, and with neighbours of the same rock as one."""
    layers: list[Layer] = []
    for layer in [*(row for row in rows[:-1] if row.thickness), rows[-1]]:
        if layers and _rock(layers[-1]) == _rock(layer):
            layers[-1] = layers[-1]._replace(thickness=layers[-1].thickness + layer.thickness)
        else:
            layers.append(layer)
    return layers


def _rock(layer: Layer) -> tuple[float, ...]:
    return layer.vp, layer.vs, layer.density, *layer.fabric


def _names(layers: Sequence[Layer]) -> tuple[list[str], list[str]]:
    """layer1, base1, ... halfspace; but crust, moho and mantle where there is no doubt of them."""
    count = len(layers) - 1
    names, bases = map(list, numbered(count))
    vp = np.array([layer.vp for layer in layers])
    crossings = np.flatnonzero(np.diff(vp >= MANTLE_VP))
    if len(crossings) == 1 and np.diff(vp)[moho := int(crossings[0])] >= _MOHO_STEP:
        bases[moho] = "moho"
        names[0] = "crust" if moho == 0 else names[0]
        names[-1] = "mantle" if moho == count - 1 else names[-1]
    return names, bases

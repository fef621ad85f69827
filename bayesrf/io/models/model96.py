"""The MODEL96 files of Computer Programs in Seismology (docs/models.md)."""

import re
from collections.abc import Sequence

from bayesrf._errors import InputError
from bayesrf.earth.model import Model
from bayesrf.io.models.layer_rows import Layer, layered_model, number_rows
from bayesrf.io.tables.cells import shown
from bayesrf.io.tables.layout import is_comment

_UNITS = "MODEL96 rows are thickness, Vp, Vs and density, in km, km/s and g/cm³"
# The lines after the title, how each may start, and what to do if it does not.
_DECLARED = (
    (("ISO",), "only ISOTROPIC models are read; give one Vp and one Vs for each layer"),
    (("KGS",), "write the model in km, g and s, and say KGS"),
    (("FLAT", "SPH"), "write FLAT EARTH or SPHERICAL EARTH"),
    (("1-D", "1D"), "only 1-D models are read"),
    (("CON",), "only CONSTANT VELOCITY is read; cut each gradient into uniform layers"),
)


def is_model96(lines: Sequence[str]) -> bool:
    """Whether the file starts with MODEL.01 or the like."""
    return any(re.fullmatch(r"(?i)model[.\d ]*", text) for _, text in _filled(lines)[:1])


def read_model96(name: str, lines: Sequence[str]) -> Model:
    """The layers as they stand: a spherical model is not flattened, and Q is not used."""
    filled = _filled(lines)
    untitled = [text.upper() for _, text in filled[2:3]] == ["KGS"]
    header = filled[1 if untitled else 2 :][: len(_DECLARED)]
    if len(header) < len(_DECLARED):
        raise InputError("ends inside its MODEL96 header; give the whole file")
    for (row, text), (starts, remedy) in zip(header, _DECLARED, strict=True):
        if not text.upper().startswith(starts):
            raise InputError(f"row {row}: {shown(text)} in a MODEL96 header; {remedy}")
    rows = number_rows(lines, header[-1][0])
    # A negative thickness only marks a layer above the depth that CPS calls 0.
    layers = [Layer(row, abs(h), vp, vs, density) for row, (h, vp, vs, density, *_) in rows]
    return layered_model(name, layers, _UNITS)


def _filled(lines: Sequence[str]) -> list[tuple[int, str]]:
    numbered = enumerate(map(str.strip, lines), start=1)
    return [(row, text) for row, text in numbered if text and not is_comment(text)]

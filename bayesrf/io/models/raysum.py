"""The model files of Raysum and PyRaysum (docs/models.md)."""

from collections.abc import Sequence

from bayesrf._errors import InputError
from bayesrf.earth.model import Model
from bayesrf.io.models.layer_rows import Layer, is_row, layered_model, number_rows
from bayesrf.io.tables.layout import is_comment

_UNITS = "Raysum rows are thickness, density, Vp and Vs, in m, kg/m³ and m/s"
_WIDTHS = (4, 5, 10, 11)  # 11 has the anisotropy of P and of S apart
_THINNEST = 0.2  # km: over a mantle, layers that sum to less were written in km


def is_raysum(lines: Sequence[str]) -> bool:
    """Whether the file is rows of numbers, with none of TOML's keys."""
    keyed = any("=" in line.partition("#")[0] for line in lines if not is_comment(line))
    return not keyed and any(map(is_row, lines))


def read_raysum(name: str, lines: Sequence[str]) -> Model:
    """The layers in the format's own units, whatever its comments say."""
    layers = [_layer(row, values) for row, values in number_rows(lines)]
    model = layered_model(name, layers, _UNITS)
    if sum(layer.thickness for layer in layers[:-1]) < _THINNEST and layers[-1].vp > 7:
        thickness = f"{1000 * layers[0].thickness:g}"
        raise InputError(f"row {layers[0].row}: thickness {thickness} seems to be in km; {_UNITS}")
    return model


def _layer(row: int, values: list[float]) -> Layer:
    if len(values) not in _WIDTHS:
        raise InputError(
            f"row {row}: {len(values)} numbers; a Raysum row has 10 or 11, or just the first 4 or "
            f"5 ({_UNITS})"
        )
    thickness, density, vp, vs = (value / 1000 for value in values[:4])
    if len(values) < 10:
        return Layer(row, thickness, vp, vs, density)
    isotropic, *percents, trend, plunge, strike, dip = values[4:]
    if isotropic != 1 and percents[0] != percents[-1]:
        raise InputError(
            f"row {row}: P has {percents[0]:g}% of anisotropy and S {percents[-1]:g}%, but one "
            "strength serves both here; make them equal"
        )
    fabric = (percents[0], trend, plunge) if isotropic != 1 and percents[0] else ()
    # By the right-hand rule, a plane dips 90 degrees clockwise from its strike.
    return Layer(row, thickness, vp, vs, density, dip, (strike + 90) % 360, fabric)

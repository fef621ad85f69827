"""A 1-D Vp profile from a table of depths or of layers (docs/tables.md)."""

import os

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.profile import VelocityProfile
from bayesrf.io.tables.cells import KM, SIGMA, SPEED
from bayesrf.io.tables.table import Column, Table, read_table

# With no unit stated, a length beyond the first is in metres, as is one beyond the second in rock
# that is slower than any mantle.
_DEEPEST, _DEEPEST_SLOW, _SLOW = 800.0, 120.0, 6.8  # km, km and km/s
_VP_ERRORS = "vp sigma", "sigma vp", "vp sd", "vp error", "vp err"
_COLUMNS = (
    Column("depth", ("z", "dep"), KM, (-9, 6400), False),
    Column("thickness", ("thick", "thk", "layer thickness"), KM, (0, 6400), False),
    Column("vp", ("p velocity", "p wave velocity", "velocity", "vel", "alpha"), SPEED, (0.2, 14)),
    Column("sigma", (*SIGMA, *_VP_ERRORS), SPEED, (0, 3), False),
)


def read_profile(path: str | os.PathLike[str]) -> VelocityProfile:
    """Vp (km/s) against depth (km), from rows of depth and vp or of thickness and vp."""
    table = read_table(path, _COLUMNS, headerless=("depth", "vp"))
    lengths = [name for name in ("depth", "thickness") if name in table.values]
    if not lengths:
        raise InputError(f"{table.file}: no column 'depth' or 'thickness'; add or name one")
    for name in lengths:
        far = table.values[name] > np.where(table.values["vp"] < _SLOW, _DEEPEST_SLOW, _DEEPEST)
        if name not in table.stated and far.any():
            fault = f"seems to be in m; head the column '{name} (m)', or '{name} (km)' if it is not"
            raise table.error(int(far.argmax()), name, fault)
    if "thickness" in lengths or (not table.has_header and _holds_layers(table)):
        depth, rows = _from_layers(table, lengths[-1])
    else:
        depth, rows = _from_depths(table)
    if not depth[-1] > depth[0]:
        raise InputError(f"{table.file}: the profile spans no depth; give at least two depths")
    sigma = table.values.get("sigma")
    sigma = None if sigma is None or np.isnan(sigma).all() else _filled(table, "sigma")[rows]
    return VelocityProfile(
        table.file, depth, table.values["vp"][rows], sigma, tuple(table.rejected)
    )


def _filled(table: Table, name: str, count: int | None = None) -> Array:
    """The column `name`, whose first `count` cells must not be empty."""
    values = table.values[name]
    if (empty := np.isnan(values[:count])).any():
        raise table.error(int(empty.argmax()), name, "is empty; fill it in")
    return values


def _holds_layers(table: Table) -> bool:
    """Whether the first column of a table with no header can only be thicknesses."""
    values = _filled(table, "depth")
    if values[0] <= 0:
        return False
    steps = np.diff(values)
    if (steps >= 0).all() or (steps <= 0).all() or (values[:-1] <= 0).any() or values[-1] < 0:
        raise table.error(
            0, "depth", "may be a thickness; add the header 'depth vp' or 'thickness vp'"
        )
    return True


def _from_depths(table: Table) -> tuple[Array, Array]:
    """Depths from the top down, and the row of each."""
    depth, rows = _filled(table, "depth"), np.arange(len(table))
    if (np.diff(depth) <= 0).all():
        return depth[::-1], rows[::-1]
    if (rises := np.diff(depth) < 0).any():
        fault = "is above the row before it; sort the rows by depth"
        raise table.error(int(rises.argmax()) + 1, "depth", fault)
    return depth, rows


def _from_layers(table: Table, name: str) -> tuple[Array, Array]:
    """The top and base of each layer, and their rows. A last layer of 0 is the half-space."""
    # Leaving a layer out would lift all those under it.
    if lost := [row for row in table.rejected if row.reason.endswith("no vp")]:
        raise InputError(f"{table.file}, {lost[0].reason}; every layer needs one")
    thickness = np.nan_to_num(_filled(table, name, -1))
    if (thin := thickness[:-1] <= 0).any():
        raise table.error(int(thin.argmax()), name, "is allowed in the last row only; remove it")
    edges = np.append(0, thickness.cumsum())
    if name == "thickness" and "depth" in table.values:
        edges += _top(table, edges)
    count = 2 * len(table) - (thickness[-1] == 0)
    return np.repeat(edges, 2)[1:-1][:count], np.repeat(np.arange(len(table)), 2)[:count]


def _top(table: Table, edges: Array) -> float:
    """Where the first layer starts (km), if the depths are the layers' tops or their bases."""
    depth = _filled(table, "depth", -1)
    offsets = [(depth - own)[~np.isnan(depth)] for own in (edges[:-1], edges[1:])]
    tops = [float(offset[0]) for offset in offsets if len(offset) and np.ptp(offset) < 0.051]
    if not tops:
        raise InputError(
            f"{table.file}: the depths are neither the tops nor the bases of layers of these "
            "thicknesses; remove one of the two columns"
        )
    return min(tops, key=abs)

"""Velocity maps as files: maps.nc of `tomography`, or a table of nodes (docs/model-3d.md)."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.dispersion import KINDS, WAVES, PhaseMaps
from bayesrf.data.lattice import Lattice
from bayesrf.data.traces import Notice
from bayesrf.earth.sphere import unwrapped
from bayesrf.io.store.emc import Quantity, read_emc
from bayesrf.io.tables import dispersion
from bayesrf.io.tables.paths import MAX_BYTES, lenient
from bayesrf.io.tables.positions import LATITUDE, LONGITUDE
from bayesrf.io.tables.table import read_table

GRIDS, TABLE = "maps.nc", "maps.csv"
_PATH = str, os.PathLike
MAX_VALUES = 10_000_000  #: nodes times periods
QUANTITIES = {
    "velocity": Quantity("velocity", "km/s", "velocity of the fundamental mode"),
    "sigma": Quantity("sd of velocity", "km/s", "posterior standard deviation of the velocity"),
    "paths": Quantity("paths through a cell", "", "number of paths that cross the node's cell"),
    "resolution": Quantity(
        "resolution", "km", "width of the Gaussian anomaly that is recovered at half its height"
    ),
    "checkerboard": Quantity("checkerboard", "%", "velocity anomaly put into the test"),
    "recovered": Quantity("recovered", "%", "velocity anomaly that the test gives back"),
}


def fitted_maps(sources: Any) -> list[PhaseMaps]:
    """`read_maps` of one source or of several, for an inversion, in which none may count twice."""
    given = [sources] if isinstance(sources, _PATH) else sources or []
    if not (isinstance(given, list | tuple) and all(isinstance(own, _PATH) for own in given)):
        raise InputError("`maps`: give the folder of the maps, which their save() writes")
    found = [read_maps(source) for source in given]
    for number, own in enumerate(found):
        for other in found[:number]:
            is_alike = (other.wave, other.kind) == (own.wave, own.kind)
            if is_alike and len(both := np.intersect1d(own.period, other.period)):
                raise InputError(
                    f"`maps` {other.file} and {own.file} both have {own.kind} velocity at "
                    f"{both[0]:g} s, which would count twice; give one"
                )
    return found


def read_maps(source: str | os.PathLike[str]) -> PhaseMaps:
    """From the folder that `tomography` wrote, its maps.nc, or a table with a row for each node."""
    path = Path(source)
    path = path / GRIDS if path.is_dir() else path
    if path.suffix.lower() != ".nc":
        return _from_table(path)
    lattice, values, attrs = read_emc(path, ("period", "velocity", "sigma"), "tomography")
    wave, kind = attrs.get("wave", WAVES[0]), attrs.get("kind", KINDS[0])
    return PhaseMaps(
        str(path), wave, kind, lattice, values["period"], values["velocity"], values["sigma"]
    )


def _from_table(path: Path) -> PhaseMaps:
    example = "latitude, longitude, period, velocity, sigma"
    columns = (c if c.name == "sigma" else lenient(c) for c in dispersion.COLUMNS)
    table = read_table(path, (LATITUDE, LONGITUDE, *columns), limit=MAX_BYTES, example=example)
    headed = dispersion.velocities_of(table)
    if len(headed) != 1:
        raise InputError(f"{path}: has {len(headed)} columns of velocities; give one, 'velocity'")
    (label,), period = headed, dispersion.periods_of(table)
    waves, kinds = map(set, dispersion.labels_of(table, label))
    if len(waves) > 1 or len(kinds) > 1 or any(dispersion.modes_of(table)):
        raise InputError(f"{path}: has several curves; keep one wave's and kind's fundamental mode")
    velocity, sigma = table.values[headed[label]], dispersion.sigmas_of(table, label, alone=True)
    if not len(rows := np.flatnonzero(np.isfinite(period) & (velocity > 0))):
        raise InputError(f"{path}: no row has both a period and a velocity; fill them in")
    periods, sheet = np.unique(period[rows], return_inverse=True)
    north, row = _axis(table.values["latitude"][rows], path, "latitudes")
    east, column = _axis(unwrapped(table.values["longitude"][rows]), path, "longitudes")
    if np.prod(shape := (len(periods), len(north), len(east))) > MAX_VALUES:
        raise InputError(f"{path}: spans over {MAX_VALUES:,} nodes times periods; thin it out")
    grids = np.full((2, *shape), np.nan)
    grids[:, sheet, row, column] = velocity[rows], sigma[rows]
    if (differs := grids[0, sheet, row, column] != velocity[rows]).any():
        fault = "is not the only one at its node and period; remove one"
        raise table.error(int(rows[differs.argmax()]), headed[label], fault)
    lost = [own.reason for own in table.rejected]
    lost += [f"row {table.rows[row][0]}: no period" for row in np.flatnonzero(np.isnan(period))]
    message = f"{path}: {len(lost):,} row(s) are left out ({'; '.join(lost[:5])})."
    notices = (Notice("maps_rows", message),) * bool(lost)
    labels = str(path), waves.pop(), kinds.pop()
    return PhaseMaps(*labels, Lattice(north, east), periods, grids[0], grids[1], notices)


def _axis(values: Array, path: Path, name: str) -> tuple[Array, Array]:
    """The even axis that `values` lie on, and the place of each on it."""
    gaps = np.diff(distinct := np.unique(values.round(6)))
    if len(gaps) and gaps.min() > 1e-4:
        # Gap by gap, so that rounded thirds of a degree do not add up to a step.
        count = int(np.rint(gaps / np.median(gaps[gaps < 1.5 * gaps.min()])).sum()) + 1
        axis = np.linspace(distinct[0], distinct[-1], count)
        place = (values - axis[0]) / (axis[1] - axis[0])
        if abs(place - place.round()).max() < 0.1 and count <= 10 * len(distinct):
            return axis, place.round().astype(int)
    raise InputError(f"{path}: its {name} are not at even steps; give maps on a regular grid")

"""A 3-D model of shear velocity, and its files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from bayesrf._types import Array
from bayesrf.imaging.gridded import Gridded, reopen
from bayesrf.io.store import csv_text
from bayesrf.io.store.emc import Quantity, emc_bytes, gridded
from bayesrf.io.store.netcdf import Group

JOB, MODEL, SURFACES, TABLE = "assemble", "model.nc", "moho.nc", "moho.csv"
SOLID = {
    "vs": Quantity("Vs", "km/s", "S-wave velocity"),
    "vs_low": Quantity("low Vs", "km/s", "lower end of the 95% band of S-wave velocity"),
    "vs_high": Quantity("high Vs", "km/s", "upper end of the 95% band of S-wave velocity"),
    "vs_start": Quantity("starting Vs", "km/s", "the stations' S-wave velocity, interpolated"),
}
FLAT = {
    "moho": Quantity("Moho depth", "km", "the stations' Moho depth, interpolated"),
    "moho_low": Quantity("shallowest Moho", "km", "lower end of the 95% band of Moho depth"),
    "moho_high": Quantity("deepest Moho", "km", "upper end of the 95% band of Moho depth"),
    "moho_proxy": Quantity("depth to 4.2 km/s", "km", "depth at which Vs reaches 4.2 km/s"),
    "distance": Quantity("to a station", "km", "distance to the nearest station"),
    "misfit_start": Quantity("misfit before", "σ", "rms of dispersion residual over sigma, before"),
    "misfit": Quantity("misfit after", "σ", "rms of dispersion residual over sigma"),
}
#: Where every station's elevation is known.
LOWERED = {
    "moho_below_sea_level": Quantity("Moho depth", "km", "Moho depth below sea level, interpolated")
}


class VolumeSummary(TypedDict):
    """The summary.json of `assemble`. `left_out` has the reason by station."""

    format: int
    job: str
    settings: dict[str, float]
    maps: list[str]
    nodes: dict[str, Any]
    warnings: list[dict[str, str]]
    stations: list[dict[str, Any]]
    left_out: dict[str, str]
    provenance: dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Volume(Gridded[VolumeSummary]):
    """Vs with its band at each `depth` (km beneath the surface) and node, and the Moho."""

    depth: Array

    def to_xarray(self) -> Any:
        """The contents of model.nc and moho.nc together."""
        solid, flat = self._groups().values()
        return Group(solid.variables | flat.variables, solid.attrs).to_xarray()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write model.nc, moho.nc, moho.csv and summary.json."""
        nodes = np.column_stack(self.lattice.nodes())
        rows = np.column_stack(
            [nodes, *(self.fields[name].ravel().round(3) for name in self._flat)]
        )
        drawn = np.isfinite(self.fields["distance"].ravel())
        table = csv_text(["latitude", "longitude", *self._flat], rows[drawn].tolist())
        grids = {name: emc_bytes(group) for name, group in self._groups().items()}
        self._save(Path(folder), {**grids, TABLE: table})

    @property
    def _flat(self) -> dict[str, Quantity]:
        return {name: own for name, own in (FLAT | LOWERED).items() if name in self.fields}

    def _groups(self) -> dict[str, Group]:
        def group(third: Mapping[str, Array], names: Mapping[str, Quantity], what: str) -> Group:
            attrs = {"title": f"{what} from receiver functions and surface waves"}
            attrs |= {"summary": model_line(self._summary), "keywords": "seismic, crust, Moho"}
            fields = {name: self.fields[name] for name in names}
            return gridded(self.lattice, third, fields, names, attrs)

        solid = group({"depth": self.depth}, SOLID, "Shear velocity")
        return {MODEL: solid, SURFACES: group({}, self._flat, "Moho depth")}


def as_volume(source: Any) -> Volume:
    """`source` itself, or the model in the folder of that name."""
    if isinstance(source, Volume):
        return source
    files = {MODEL: ("depth", *SOLID), SURFACES: tuple(FLAT)}
    lattice, fields, summary = reopen(source, JOB, files)
    return Volume(lattice, fields, summary, fields.pop("depth"))


def model_line(summary: Mapping[str, Any]) -> str:
    """What the model was made from."""
    nodes, settings = summary["nodes"], summary["settings"]
    line = (
        f"The profiles of {len(summary['stations'])} stations are joined at {nodes['count']:,} "
        f"nodes {settings['spacing']:g} degrees apart, to {settings['reach']:.3g} km from a "
        f"station and {settings['max_depth']:g} km beneath the surface."
    )
    if nodes["fitted"]:
        line += (
            f" {nodes['fitted']:,} are then fitted to their dispersion, whose median misfit goes "
            f"from {nodes['misfit_start']:.2f} to {nodes['misfit']:.2f} sigma."
        )
    return line

"""What a survey writes about all its stations: survey.json, stations.csv and GeoJSON."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesrf._errors import InputError
from bayesrf.io.store import csv_text, read_summary, save

SUMMARY, TABLE, POINTS, INDEX = "survey.json", "stations.csv", "stations.geojson", "index.html"
_FIRST = "station", "status", "latitude", "longitude", "elevation", "group", "model", "events"


def write_tables(summary: Mapping[str, Any], out: Path) -> None:
    """Each atomically."""
    rows = [_flat(row) for row in summary["stations"]]
    names = dict.fromkeys([*_FIRST, *(name for row in rows for name in row)])
    header = sorted(names, key=lambda name: name in ("warnings", "error"))
    table = csv_text(header, (map(row.get, header) for row in rows))
    points = {"type": "FeatureCollection", "features": [_feature(row, header) for row in rows]}
    save(out, {TABLE: table, POINTS: points, SUMMARY: summary})


def read_survey(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The survey.json of `folder`."""
    path = Path(folder, SUMMARY)
    summary = read_summary(path, "survey")
    with suppress(KeyError, TypeError):
        if all(row["station"] for row in summary["stations"]):
            return summary
    raise InputError(f"{path}: is damaged; give the folder that a survey wrote")


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    flat = {name: row[name] for name in _FIRST} | {"converged": str(row["status"] == "ok").lower()}
    flat |= {"warnings": " ".join(row["warnings"]), "error": row["error"]}
    for name, entry in row["parameters"].items():
        low, high = entry["interval_95"]
        values = {"": entry["median"], "_sd": entry["sd"], "_low": low, "_high": high}
        values |= {} if entry["classical"] is None else {"_classical": entry["classical"]}
        flat |= {name + suffix: float(f"{value:.7g}") for suffix, value in values.items()}
    return flat


def _feature(row: Mapping[str, Any], header: Sequence[str]) -> dict[str, Any]:
    place = [row["longitude"], row["latitude"]]
    geometry = None if None in place else {"type": "Point", "coordinates": place}
    return {"type": "Feature", "geometry": geometry, "properties": {n: row.get(n) for n in header}}

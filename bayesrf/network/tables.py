"""What a survey writes about all its stations: survey.json, stations.csv and GeoJSON."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesrf._errors import InputError
from bayesrf.io.store.summaries import read_summary, write_summary
from bayesrf.io.tables.table import write_table
from bayesrf.io.text import write_text

FORMAT = 1
SUMMARY, TABLE, POINTS, INDEX = "survey.json", "stations.csv", "stations.geojson", "index.html"
_FIRST = "station", "status", "latitude", "longitude", "elevation", "group", "model", "events"


def write_tables(summary: Mapping[str, Any], out: Path) -> None:
    """Each atomically."""
    rows = [_flat(row) for row in summary["stations"]]
    names = dict.fromkeys([*_FIRST, *(name for row in rows for name in row)])
    header = sorted(names, key=lambda name: name in ("warnings", "error"))
    cells = ([math.nan if row.get(name) is None else row[name] for name in header] for row in rows)
    write_table(out / TABLE, header, cells)
    points = {"type": "FeatureCollection", "features": [_feature(row, header) for row in rows]}
    write_text(out / POINTS, json.dumps(points, allow_nan=False) + "\n")
    write_summary(out / SUMMARY, summary)


def read_survey(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The survey.json of `folder`."""
    path = Path(folder, SUMMARY)
    summary = read_summary(path, FORMAT)
    with suppress(KeyError, TypeError):
        if summary and all(row["station"] for row in summary["stations"]):
            return summary
    raise InputError(f"{path}: is missing, damaged or too new; give the folder that a survey wrote")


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

"""What was understood of a file of picks, dispersion, events, stations, velocities or a model."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from bayesrf._errors import InputError, suggest
from bayesrf.data.dispersion import FIELDS
from bayesrf.data.traces import Notice, Rejection
from bayesrf.earth.model import SEA_FLOOR, Model
from bayesrf.earth.properties import ANGLES, FABRIC, LAYER_KEYS, key_of
from bayesrf.io.models.line_file import read_line
from bayesrf.io.models.model_file import load_model
from bayesrf.io.names import iso_time
from bayesrf.io.raw.catalogue import read_catalogue
from bayesrf.io.raw.inventory import read_inventory
from bayesrf.io.tables.dispersion import read_dispersion
from bayesrf.io.tables.picks import read_picks
from bayesrf.io.tables.profile import read_profile

_LAST = 2.5e11  # POSIX seconds: an epoch that ends later, in the year 9999, is open


class Listing(NamedTuple):
    """The rows that were read, those left out, and what had to be assumed."""

    rows: list[dict[str, Any]]
    rejected: Sequence[Rejection] = ()
    notices: Sequence[Notice] = ()


def describe(kind: str, path: str | os.PathLike[str]) -> dict[str, Any]:
    """The ``file``, its ``rows``, what was ``rejected`` and the ``warnings``, fit for JSON.

    `kind` is one of `KINDS`. Every row has the same keys. Values are in km, km/s, s, s/km and
    degrees, dates are ISO 8601, and what is unknown is None.
    """
    if kind not in KINDS:
        raise InputError(f"unknown kind of file {kind!r}; {suggest(kind, KINDS)}")
    rows, rejected, notices = KINDS[kind](os.fspath(path))
    return {
        "file": os.fspath(path),
        "rows": [{name: _plain(value) for name, value in row.items()} for row in rows],
        "rejected": [asdict(rejection) for rejection in rejected],
        "warnings": [asdict(notice) for notice in notices],
    }


def _plain(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return float(f"{value:.12g}") if math.isfinite(value) else None


def _date(time: float) -> str | None:
    return iso_time(time) if abs(time) < _LAST else None


def _rows(source: object, names: Sequence[str]) -> list[dict[str, Any]]:
    columns = [getattr(source, name).tolist() for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _picks(path: str) -> Listing:
    picks = read_picks(path)
    rows = [pick._asdict() | {"station": picks.station} for pick in picks]
    rows = [{k: v for k, v in row.items() if k != "row"} for row in rows]
    return Listing(rows, picks.rejected, picks.notices)


def _dispersion(path: str) -> Listing:
    curves = read_dispersion(path)
    return Listing(_rows(curves, list(FIELDS)), curves.rejected)


def _events(path: str) -> Listing:
    found = read_catalogue(path)
    return Listing([q._asdict() | {"time": _date(q.time)} for q in found.quakes], found.rejected)


def _stations(path: str) -> Listing:
    found = read_inventory(path)
    rows = [c._asdict() | {"start": _date(c.start), "end": _date(c.end)} for c in found.channels]
    for row, channel in zip(rows, found.channels, strict=True):
        del row["response"]
        row["former"] = " ".join(channel.former)
    return Listing(rows, found.rejected, found.notices)


def _profile(path: str) -> Listing:
    profile = read_profile(path)
    rows = _rows(profile, ["depth", "vp"] + ["sigma"] * (profile.sigma is not None))
    return Listing([row | {"sigma": row.get("sigma")} for row in rows], profile.rejected)


def _line(path: str) -> Listing:
    """A row for each of its points."""
    return Listing(
        [
            {name: own for name, own in vars(point).items() if name not in ("source", "texts")}
            | {"profile": point.profile and point.profile.file, "measures": "; ".join(point.texts)}
            for point in read_line(path)
        ]
    )


def _model(path: str) -> Listing:
    """A row for each layer and the interface at its base: numbers, or priors as text."""
    model, rows = load_model(path), []
    centre = model.quantities(model.centre()[None])
    keys = [k for k in LAYER_KEYS if k not in FABRIC or any(key_of(n) == k for n in model.priors)]
    if model.has_water:
        sea = {key: _stated(model, f"water.{key}") for key in keys} | {"vs": 0.0}
        rows.append(
            {"layer": "water", **sea, "interface": SEA_FLOOR, "depth": 0.0} | dict.fromkeys(ANGLES)
        )
    for layer, base in zip(model.layers, (*model.interfaces, None), strict=True):
        row: dict[str, Any] = {"layer": layer}
        row |= {key: _stated(model, f"{layer}.{key}") for key in keys}
        row["interface"] = base
        row["depth"] = _stated(model, f"{base}.depth")
        row |= {k: _stated(model, base and model.source(base, k)) for k in ANGLES}
        if base and not set(model.free) & set(model.geometry):
            row["thickness"] = centre[f"{layer}.thickness"].item()
            row["depth"] = centre[f"{base}.depth"].item()
        rows.append(row)
    return Listing(rows)


def _stated(model: Model, name: str | None) -> Any:
    prior = model.priors.get(name or "")
    return prior and prior.spec


KINDS: dict[str, Callable[[str], Listing]] = {
    "picks": _picks,
    "dispersion": _dispersion,
    "events": _events,
    "stations": _stations,
    "profile": _profile,
    "line": _line,
    "model": _model,
}

"""Slowness and back-azimuth from a file beside the traces: a user's table, or seispy's list."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bayesrf._errors import InputError
from bayesrf.data.checks import S_SLOWNESS, SLOWNESS
from bayesrf.data.traces import S_COMPONENTS, Rejection
from bayesrf.io.rf.records import Record
from bayesrf.io.rf.streams import RF_TO_A
from bayesrf.io.tables.cells import Column
from bayesrf.io.tables.positions import BACK_AZIMUTH_COLUMN, SLOWNESS_COLUMN
from bayesrf.io.tables.table import Table, read_table
from bayesrf.io.text import read_text

_COLUMNS = (
    Column("file", ("file name", "path", "name", "trace", "rf", "event"), required=False),
    SLOWNESS_COLUMN._replace(limits=S_SLOWNESS),
    BACK_AZIMUTH_COLUMN,
    Column("gauss", ("gaussian",), {"a": 1.0, "Hz": RF_TO_A}, (0.05, 100), False),
    Column("component", ("comp",), required=False),
    Column("station", ("sta",), required=False),
)
_SEISPY_LIST = "finallist.dat"


class Ray(NamedTuple):
    """What a table says of one trace, in s/km and degrees; NaN or empty where it says nothing."""

    slowness: float = math.nan
    back_azimuth: float = math.nan
    gauss: float = math.nan
    component: str = ""
    station: str = ""


def looks_like_table(path: str) -> bool:
    """Whether the top of a file has a heading for the slowness, and rows that name files."""
    try:
        if not os.path.isfile(path) or path.lower().endswith((".json", ".html", ".py", ".md")):
            return False
        with open(path, "rb") as file:
            top = file.read(4000).replace(b"\0", b"").lower()
    except OSError:
        return False
    return bool(re.search(rb"slowness|ray ?_?p|\bp\b", top) and re.search(rb"file|name|path", top))


def match_table(
    path: str | os.PathLike[str], records: Sequence[Record], rejected: list[Rejection]
) -> dict[str, Ray]:
    """The row of each record that the table names, by the record's name.

    A row names a file by the end of its path, with or without its ending, or a column of text by
    its heading. With no such column, the rows stand for the columns of one text file. Rows that
    cannot be used join `rejected`.
    """
    table = read_table(path, _COLUMNS, _headings, example="file, slowness, back_azimuth")
    rays = [_ray(table, index) for index in range(len(table))]
    if "file" not in table.values:
        return _by_order(table, rays, records)
    rows: dict[str, int] = {}
    for index, name in enumerate(table.values["file"]):
        first = rows.setdefault(_plain(name), index)
        if name and repr(rays[first]) != repr(rays[index]):  # as text, so that NaN equals NaN
            raise table.error(index, "file", "is listed twice, with different values; remove one")
    matched, folders = {}, defaultdict(set)
    for record in records:
        file = record.header.get("path", record.name)
        if (row := next((rows[key] for key in _spellings(file) if key in rows), None)) is not None:
            matched[record.name] = _for_record(rays[row], record)
            folders[row].add(os.path.dirname(file))
            if len(folders[row]) > 1:
                raise table.error(row, "file", "fits files in two folders; add the folder to it")
        elif (title := record.header.get("title")) and (row := rows.get(_plain(title))) is not None:
            matched[record.name] = rays[row]._replace(component=rays[row].component or "R")
            folders[row].add(file)
            if len(folders[row]) > 1:
                raise table.error(row, "file", "heads a column in two files; give one of them")
    rejected += table.rejected if matched else ()
    return matched


def _headings(rows: list[list[str]]) -> list[str]:
    """Of a bare list of file, slowness and back-azimuth, if its numbers can be nothing else."""
    try:
        columns = [[float(cell) for cell in own] for own in list(zip(*rows, strict=True))[1:]]
    except ValueError:
        return []
    names = [
        "slowness"
        if S_SLOWNESS[0] <= min(own) <= max(own) <= S_SLOWNESS[1]
        else "back_azimuth" * (min(own) < 180 < max(own) <= 360)  # so no distance, nor s/rad
        for own in columns
    ]
    return ["file", *names] if sorted(names) == ["back_azimuth", "slowness"] else []


def is_seispy_list(path: str) -> bool:
    """Whether a file has the name of the list that seispy's picking step writes."""
    return path.lower().endswith(_SEISPY_LIST)


def match_seispy_list(
    path: str, records: Sequence[Record], rejected: list[Rejection]
) -> dict[str, Ray | None]:
    """For each of seispy's files beside the list, its row, or None if it was not picked.

    Events that are listed and have no file join `rejected`.
    """
    try:
        lines = read_text(Path(path), 10_000_000).split("\n")
    except InputError as error:
        raise InputError(f"{error}; the headers are used") from None
    rows = {}
    for line, cells in enumerate(map(str.split, lines), start=1):
        try:
            if cells:
                back_azimuth, slowness, _, gauss = map(float, cells[6:])
                low, high = S_SLOWNESS if cells[1].upper().endswith("S") else SLOWNESS
                if not (low <= slowness <= high and abs(back_azimuth) <= 720):
                    raise ValueError
                ray = Ray(slowness, back_azimuth, gauss if 0 < gauss < 100 else math.nan)
                rows[f"{cells[0]}_{cells[1]}".lower()] = ray
        except ValueError:
            raise InputError(
                f"row {line} is not a row of seispy's list; the headers are used"
            ) from None
    folder, matched, absent = os.path.dirname(path), {}, dict(rows)
    for record in records if rows else ():
        place, name = os.path.split(record.name)
        if place == folder and (event := re.fullmatch(r"(.+_\w+)_[rqtzl]\.sac", name.lower())):
            matched[record.name] = rows.get(event[1])
            absent.pop(event[1], None)
    rejected += [Rejection(path, f"{key.upper()} has no file here") for key in absent if matched]
    return matched


def _ray(table: Table, index: int) -> Ray:
    ray = Ray(**{key: v.item(index) for key, v in table.values.items() if key != "file"})
    if ray.component.upper() not in ("", "R", "Q", "SV", "T", "SH", *S_COMPONENTS):
        raise table.error(
            index, "component", "is not known; choose from R, Q, SV, T, SH, Z, L and P"
        )
    return ray._replace(component=ray.component.upper(), station=ray.station.upper())


def _for_record(ray: Ray, record: Record) -> Ray:
    """A row that names a text file with two components gives the kind of the first."""
    if ray.component and record.header.get("column", 1) > 1:
        return ray._replace(component="SH" if ray.component in ("SV", "SH") else "T")
    return ray


def _by_order(table: Table, rays: list[Ray], records: Sequence[Record]) -> dict[str, Ray]:
    columns = [record for record in records if "column" in record.header]
    files = {record.header["path"] for record in columns}
    if len(files) == 1 and not table.rejected:
        if len(rays) == len(columns):
            pairs = zip(columns, rays, strict=True)
            named = all("named" in record.header for record in columns)
            return {
                r.name: ray._replace(component=ray.component or "R" * (not named))
                for r, ray in pairs
            }
        if len(rays) == 1 and len(columns) == 2:
            return {record.name: _for_record(rays[0], record) for record in columns}
    raise InputError(
        f"{table.file}: no column 'file' says which trace each of its {len(rays)} rows is for; add "
        "one, or give a single text file with one column of amplitudes for each row"
    )


def _plain(path: str) -> str:
    return os.path.normpath(path.replace("\\", "/")).lower()


def _spellings(path: str) -> Iterator[str]:
    """The ways to name a file, the fullest first."""
    parts = _plain(os.path.abspath(path)).split(os.sep)
    for first in range(len(parts)):
        name = os.sep.join(parts[first:])
        stem = os.path.splitext(name)[0]
        yield from (name, stem, re.sub(r"[._-]([rqtzl]|sv|sh)$", "", stem))

"""Dispersion curves from tables and from CPS's SURF96 files (docs/tables.md)."""

import os
import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.dispersion import KINDS, WAVES, Dispersion
from bayesrf.io.tables.cells import SECONDS, SPEED, Column, shown
from bayesrf.io.tables.layout import is_comment, read_lines
from bayesrf.io.tables.table import Table, fill_values, read_table

ERRORS = ("sigma", "sd", "std", "error", "err", "uncertainty", "stdev", "std dev", "std error")
_LETTERS = {"Rayleigh": "r", "Love": "l", "phase": "c", "group": "u"}
# What titles and the names of files call them; BayHunter's are rdispph, ldispgr and so on.
_WORDS = {
    "Rayleigh": r"rayl(?:eigh)?|rdisp(?:ph|gr)",
    "Love": r"love|ldisp(?:ph|gr)",
    "phase": r"phase|phv|[rl]dispph",
    "group": r"group|grp|grv|[rl]dispgr",
}
_OVERTONE = re.compile(r"overtone|higher.mode|mode[ _=:]*[1-9]|(?:first|second|1st|2nd).mode")
_SURF96 = {"wave": 1, "kind": 2, "mode": 4, "period": 5, "velocity": 6, "sigma": 7}


def _curve(wave: str, kind: str) -> tuple[Column, Column]:
    """The columns of a velocity and of its error whose headings name that wave and kind, if any."""
    label = f"{wave} {kind}".strip()
    names = [f"{label} {v}".strip() for v in ("velocity", "vel", "v", "speed", "wave velocity")]
    if label:
        names += [label, f"v {label}", f"velocity {label}", f"{wave} wave {kind} velocity"]
    if kind:
        short = {"phase": ("c", "vph", "phv"), "group": ("u", "vg", "vgr", "grv")}[kind]
        names += [name + _LETTERS.get(wave, "") for name in short]
    errors = [f"{label} {error}".strip() for error in ERRORS]
    errors += [text for n, e in product(names, ERRORS) for text in (f"{n} {e}", f"{e} {n}")]
    errors += [f"d{name}" for name in names]
    return (
        Column(names[0], tuple(names[1:]), SPEED, (0.03, 12), False),
        Column(errors[0], tuple(errors[1:]), SPEED, (0, 12), False),
    )


_CURVES = {label: _curve(*label) for label in product(("", *WAVES), ("", *KINDS))}
COLUMNS = (
    Column("period", ("t", "per.", "periods"), SECONDS, (1e-3, 3000), False),
    Column("frequency", ("f", "freq"), {"Hz": 1.0, "mHz": 1e-3}, (1 / 3000, 1e3), False),
    Column("wave", ("wave type",), required=False),
    Column("kind", ("velocity type",), required=False),
    Column("type", ("curve",), required=False),
    Column("mode", ("mode number", "overtone"), required=False),
    *(column for pair in _CURVES.values() for column in pair),
)


def read_dispersion(path: str | os.PathLike[str]) -> Dispersion:
    """The measurements of a table or a SURF96 file, in s and km/s, sorted by curve and period.

    They are fundamental Rayleigh phase velocities unless a cell, a heading, the lines above the
    table or the file's name says otherwise, in that order.
    """
    lines = read_lines(Path(path))
    if any(re.match(r"(?i)\s*surf96\s+\w\s+\w\s", line) for line in lines[:300]):
        table = _surf96(str(path), lines)
    else:
        table = read_table(path, COLUMNS, _headings, example="period, velocity, sigma")
    period, mode = periods_of(table), modes_of(table)
    if not (curves := velocities_of(table)):
        raise InputError(f"{table.file}: no column 'velocity'; add or name it")
    rows: list[tuple[str, str, int, float, float, float]] = []
    used, assumed = np.zeros(len(table), dtype=bool), False
    for (wave, kind), name in curves.items():
        velocity = table.values[name]
        sigma = sigmas_of(table, (wave, kind), alone=len(curves) == 1)
        waves, kinds = labels_of(table, (wave, kind))
        assumed |= not _stated(table, KINDS, kind)
        given = ~np.isnan(period + velocity)
        own = zip(waves, kinds, mode, period, velocity, sigma, strict=True)
        rows += [row for row, is_given in zip(own, given, strict=True) if is_given]
        used |= given
    if not rows:
        raise InputError(f"{table.file}: no row has both a period and a velocity; fill them in")
    for index in np.flatnonzero(~used):
        lacking = "period" if np.isnan(period[index]) else "velocity"
        table.reject(table.rows[index][0], f"no {lacking}")
    rows.sort(key=lambda row: (WAVES.index(row[0]), KINDS.index(row[1]), *row[2:5]))
    names = "wave", "kind", "mode", "period", "velocity", "sigma"
    columns = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    for name in ("velocity", "sigma"):  # m/s give the very same numbers: a fit magnifies rounding
        columns[name] = columns[name].round(12)
    return Dispersion(table.file, rejected=tuple(table.rejected), kind_assumed=assumed, **columns)


def velocities_of(table: Table) -> dict[tuple[str, str], str]:
    """Its columns of velocities, by the wave and the kind that their headings name, if any."""
    return {label: own.name for label, (own, _) in _CURVES.items() if own.name in table.values}


def _surf96(file: str, lines: list[str]) -> Table:
    table = Table(file, [], True, [], places=dict(_SURF96), stated={"period"})
    for number, line in enumerate(lines, start=1):
        if not (cells := line.split()) or (is_comment(line) and "SURF96" not in line):
            continue
        if cells[0].upper() != "SURF96":
            table.reject(number, f"{shown(line.strip())} is not a SURF96 line")
        elif len(cells) <= _SURF96["sigma"]:
            raise InputError(
                f"{file}, row {number}: {shown(line.strip())} is cut short; a line has SURF96, "
                "wave, kind, flag, mode, period, velocity and error"
            )
        elif cells[2].upper() == "G":
            table.reject(number, "an attenuation (G), not a velocity")
        else:
            table.rows.append((number, cells))
    if not table.rows:
        raise InputError(
            f"{file}: no line is a velocity; give lines of kind C (phase) or U (group)"
        )
    fill_values(table, [column for column in COLUMNS if column.name in _SURF96])
    return table


def _headings(rows: list[list[str]]) -> Sequence[str]:
    return ("period", "velocity", "sigma")[: len(rows[0])] if rows and len(rows[0]) < 4 else ()


def periods_of(table: Table) -> Array:
    """In s. Without a header, the first column must not look like frequencies."""
    if table.either("period", "frequency") == "frequency":
        return 1 / table.values["frequency"]
    period = table.values["period"]
    if not table.has_header:
        velocity = table.values["velocity"]
        # Velocity rises with period, but for a group velocity's dip in the crust.
        falls = velocity[period.argmax()] < velocity[period.argmin()]
        said = re.search(r"(?i)hz\b|\bfreq", " ".join(table.preamble))
        if said or period.max() <= 1 or (falls and (period.min() < 1 or velocity.max() < 1.5)):
            fault = "may be a frequency; add the header 'period velocity' or 'frequency velocity'"
            raise table.error(0, "period", fault)
    return period


def sigmas_of(table: Table, label: tuple[str, str], alone: bool) -> Array:
    """The errors of one curve (km/s). Programs write 0 where they have none."""
    speed, own = (column.name for column in _CURVES[label])
    errors = [error.name for _, error in _CURVES.values() if error.name in table.values]
    if own not in errors:
        paired = {_CURVES[other][1].name for other in velocities_of(table)}
        if not (spare := [name for name in errors if name not in paired]):
            return np.full(len(table), np.nan)
        if len(spare) > 1 or not alone:
            fault = f"could belong to several velocities; head its column as '{own}' is"
            raise table.error(0, spare[0], fault)
        own = spare[0]
    sigma = table.values[own]
    if table.units.get(speed) == "m/s" and own not in table.stated:
        fault = f"has no unit, beside velocities in m/s; head the column '{own} (m/s)' or '(km/s)'"
        table.refuse(sigma > 0, own, fault)
    if 2 * (large := sigma > table.values[speed] / 3).sum() > (sigma > 0).sum():
        fault = "is too large for an error; head the column with what it holds, and its unit"
        table.refuse(large, own, fault)
    return np.where(sigma > 0, sigma, np.nan)


def _named(text: str, choices: Sequence[str]) -> list[str]:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return [c for c in choices if re.search(rf"(?<![a-z])(?:{_WORDS[c]})(?:vel|(?![a-z]))", words)]


def labels_of(table: Table, label: tuple[str, str]) -> tuple[list[str], list[str]]:
    """Each row's wave and kind; `label` is what the velocity's heading says of them."""
    waves, kinds = _stated(table, WAVES, label[0]), _stated(table, KINDS, label[1])
    return waves or [WAVES[0]] * len(table), kinds or [KINDS[0]] * len(table)


def _stated(table: Table, choices: Sequence[str], headed: str) -> list[str]:
    """Each row's wave or kind, from `choices`; none where the file does not say."""
    name = "wave" if choices is WAVES else "kind"
    others = KINDS if choices is WAVES else WAVES
    labels = [headed] * len(table)
    for column in (column for column in ("type", "kind", "wave") if column in table.values):
        for index, cell in enumerate(table.values[column]):
            found = _in_cell(cell, choices)
            if cell and not found and not _in_cell(cell, others):
                known = "Rayleigh (R), Love (L), phase (C) or group (U)"
                raise table.error(index, column, f"is not known; write {known}")
            labels[index] = found or labels[index]
    if all(labels):
        return labels
    if any(labels):
        row = table.rows[labels.index("")][0]
        raise InputError(f"{table.file}, row {row}: no {name}, though other rows have one; add it")
    found_in = (_named(text, choices) for text in (_title(table), Path(table.file).name))
    named: list[str] = next(filter(None, found_in), [])
    if len(named) > 1:
        raise InputError(
            f"{table.file}: its name or title mentions both {' and '.join(named)}; "
            f"add a column '{name}' that says which each row is"
        )
    return named * len(table)


def _in_cell(cell: str, choices: Sequence[str]) -> str:
    letters = cell.lower().replace("g", "u").replace("p", "c") if len(cell) <= 2 else ""
    found = _named(cell, choices) or [choice for choice in choices if _LETTERS[choice] in letters]
    return found[0] if len(found) == 1 else ""


def _title(table: Table) -> str:
    return " ".join(table.preamble[: -1 if table.has_header else None])


def modes_of(table: Table) -> list[int]:
    """Each row's mode, from 0 for the fundamental."""
    if "mode" not in table.values:
        if said := _OVERTONE.search(f"{_title(table)} {Path(table.file).name}".lower()):
            raise InputError(
                f"{table.file}: its name or title says {said[0]!r}; add a column 'mode', with 0 "
                "for the fundamental"
            )
        return [0] * len(table)
    modes = []
    for index, cell in enumerate(table.values["mode"]):
        if not (found := re.fullmatch(r"(?i)([0-9]{1,2})(?:[.,]0*)?|fund\w*|", cell)):
            raise table.error(index, "mode", "is not a mode; count from 0, the fundamental")
        modes.append(int(found[1] or 0))
    return modes

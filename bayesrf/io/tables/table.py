"""Tables as people save them: the one reader of delimited text (docs/tables.md)."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.traces import Rejection
from bayesrf.io.store.tables import ESCAPED
from bayesrf.io.tables.cells import (
    EMPTY,
    GROUPED,
    Column,
    decimal_mark,
    digits_of,
    key_of,
    match_heading,
    plain_numbers,
    shown,
    unit_of,
)
from bayesrf.io.tables.layout import (
    LIMIT,
    Header,
    Namer,
    Row,
    find_header,
    first_numbers,
    is_title,
    named_by_values,
    numeric_rows,
    read_lines,
    split_rows,
)

__all__ = ["Column", "Table", "fill_values", "read_table"]

_SUMS = ("total", "totals", "subtotal", "grand total")
_DATE_THEN_CLOCK = re.compile(r"(?<![^\n])(\d+[-/.]\w+[-/.]\d+)\n(?=\d\d?:\d\d)")


@dataclass(frozen=True, eq=False)
class Table:
    """The usable rows of a file.

    Attributes
    ----------
    rows
        The line number and the cells of each.
    preamble
        The lines above the rows.
    values
        By column, for those that the file has: text, or numbers in the column's first unit with
        NaN for an empty cell.
    stated
        The columns for which the file names a unit.
    places, units
        By column, its place among the cells, and what the header adds to its name: the unit of a
        number, or whatever a text column has in brackets.
    """

    file: str
    rows: list[Row]
    has_header: bool
    preamble: list[str]
    values: dict[str, Array] = field(default_factory=dict)
    stated: set[str] = field(default_factory=set)
    rejected: list[Rejection] = field(default_factory=list)
    places: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def get(self, name: str) -> Array:
        """The numeric column `name`, or NaN throughout if the file has none."""
        return self.values[name] if name in self.values else np.full(len(self), np.nan)

    def error(self, index: int, name: str, fault: str) -> InputError:
        """One line on the cell of column `name` in usable row `index`; `fault` has the remedy."""
        line, cells = self.rows[index]
        return InputError(
            f"{self.file}, row {line}: {name} {shown(cells[self.places[name]])} {fault}"
        )


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[Column],
    headerless: Sequence[str] | Namer = (),
    *,
    limit: int = LIMIT,
    ragged: str = "",
    example: str = "",
) -> Table:
    """The `columns` of a text table of at most `limit` bytes. Ambiguity raises `InputError`.

    A file without a header is accepted if it has just the numeric columns `headerless`, or if
    that function can name its columns; else the header `example` is asked for. Under a header
    that has the heading `ragged`, rows may run on past the last heading.
    """
    file, lines = str(path), read_lines(Path(path), limit)
    header = find_header(lines, columns)
    has_header = header is not None
    if callable(headerless):
        named, headerless = named_by_values(file, lines, headerless), ()
        if named and (not header or is_title(header, named, lines, columns)):
            header, has_header = named, False
    header = header or first_numbers(lines, headerless)
    if header is None:
        names = example or ", ".join(headerless or [c.name for c in columns if c.required])
        raise InputError(
            f"{file}: no header row has the columns '{names}'; name them so above the data"
        )
    table = Table(file, [], has_header, lines[: header.end])
    _place_columns(table, header, columns)
    present = [column for column in columns if column.name in table.places]
    rows, plain = numeric_rows(lines, header) or ([], None)
    table.rows.extend(rows)
    if not rows:
        split = split_rows(file, lines, header)
        if ragged and ragged in map(key_of, header.cells):
            split = ((line, cells[: len(header.cells)]) for line, cells in split)
        _collect_rows(table, split, header, present)
    if not table.rows:
        why = f" ({table.rejected[0].reason})" if table.rejected else ""
        raise InputError(f"{file}: no usable row under the header{why}; fill the table in")
    fill_values(table, present, plain)
    return table


def fill_values(table: Table, columns: Sequence[Column], plain: Array | None = None) -> None:
    """Make `table.values` from its rows, places and units; `plain` is the rows, if all numbers."""
    marks = set()
    if plain is None:
        numeric = (_cells(table, column) for column in columns if column.units)
        texts = ["\n".join(cells) for cells in numeric]
        if any("," in text for text in texts):
            marks = set(map(decimal_mark, set("\n".join(texts).split("\n")))) - {""}
    for column in columns:
        if column.units:
            known = None if plain is None else plain[:, table.places[column.name]].copy()
            table.values[column.name] = _numbers(table, column, known, marks or {"."})
        else:
            words = [_text(cell, column) for cell in _cells(table, column)]
            table.values[column.name] = np.array(words, dtype=object)


def _place_columns(table: Table, header: Header, columns: Sequence[Column]) -> None:
    """Fill `table.places` and `table.units`."""
    where = f"{table.file}, row {header.end}"
    for column in columns:
        matches = ((match_heading(cell, column), place) for place, cell in enumerate(header.cells))
        taken = table.places.values() if column.several else ()
        found = sorted((m[0], place, m[1]) for m, place in matches if m and place not in taken)
        if not found:
            if column.required:
                has = ", ".join(shown(cell) for cell in header.cells[:12] if cell)
                raise InputError(f"{where}: no column '{column.name}' among {has}; add or name it")
            continue
        rank, place, unit = found[0]
        if len(found) > 1 and found[1][0] == rank and not column.several:
            both = " and ".join(shown(header.cells[match[1]]) for match in found[:2])
            raise InputError(f"{where}: {both} could both be {column.name}; rename or remove one")
        if unit and column.units and not unit_of(unit, column):
            raise InputError(
                f"{where}: {column.name} has the unit {shown(unit)}; "
                f"give it in {' or '.join(column.units)}"
            )
        table.places[column.name] = place
        table.units[column.name] = (unit_of(unit, column) or "") if column.units else unit


def _collect_rows(
    table: Table, rows: Iterable[Row], header: Header, columns: Sequence[Column]
) -> None:
    """Sort `rows` into `table.rows` and `table.rejected`. A row of units goes into its `units`."""
    width = max(place for place, cell in enumerate(header.cells) if cell) + 1
    numeric = [column for column in columns if column.units]
    for line, cells in rows:
        if not cells:
            table.rejected.append(Rejection(table.file, f"row {line}: marked as a comment"))
        if all(not cell.strip("-=+:_ ") for cell in cells):  # empty, or a rule
            continue
        if header.separator == " " and len(cells) > width:
            cells = _join_times(cells)
        count, cells = len(cells), cells + [""] * (width - len(cells))
        own = {column.name: cells[table.places[column.name]] for column in columns}
        reason = None
        if not any(digits_of(_respelt(own[column.name], column)) for column in numeric):
            if _is_heading(table, line, cells, header, numeric):
                continue
            if sum(map(bool, cells)) == 1 or (
                header.separator == " " and (numeric or count != width)
            ):
                reason = f"{shown(' '.join(cells).strip())} is not a row of the table"
        if cells[0].lower().rstrip(":") in _SUMS:
            reason = f"{shown(cells[0])} sums up the other rows"
        if not reason and (any(cells[width:]) or (header.separator == " " and count < width)):
            remedy = {
                ",": "if the commas are decimal marks, part the columns with semicolons",
                " ": "write NA in empty cells, and quote text that has spaces",
            }.get(header.separator, "give every column a heading")
            raise InputError(
                f"{table.file}, row {line}: {count} cells where {width} are expected, in "
                f"{shown(header.separator.join(cells[:count]))}; {remedy}"
            )
        empty = [c.name for c in columns if c.required and c.lacks(own[c.name])]
        if reason or empty:
            reason = reason or f"no {' or '.join(empty)}"
            table.rejected.append(Rejection(table.file, f"row {line}: {reason}"))
        else:
            table.rows.append((line, cells))


def _join_times(cells: list[str]) -> list[str]:
    """The cells of a row parted by spaces, with a date and the time after it as one."""
    return _DATE_THEN_CLOCK.sub(r"\1 ", "\n".join(cells)).split("\n")


def _is_heading(
    table: Table, line: int, cells: list[str], header: Header, numeric: Sequence[Column]
) -> bool:
    """Whether a row with no numbers repeats the header, or is a row of units just under it."""
    if key_of("".join(cells)) == key_of("".join(header.cells)):
        return True
    own = [(column, cells[table.places[column.name]]) for column in numeric]
    if sum(any(match_heading(cell, column) for cell in cells) for column in numeric) >= 2:
        raise InputError(
            f"{table.file}, row {line}: a second header, {shown(', '.join(cells))}, differs from "
            "the first; give one table a file"
        )
    named = {
        column.name: unit_of(cell, column) for column, cell in own if cell.lower() not in EMPTY
    }
    if table.rows or not any(named.values()):
        return False
    for name, unit in named.items():
        if not unit or table.units[name] not in ("", unit):
            raise InputError(
                f"{table.file}, row {line}: {name} has the unit {shown(cells[table.places[name]])}"
                ", which is unknown or not that of the header; state one unit, in the header"
            )
        table.units[name] = unit
    return True


def _respelt(cell: str, column: Column) -> str:
    return column.respell(cell) if column.respell else cell


def _cells(table: Table, column: Column) -> list[str]:
    place = table.places[column.name]
    return [cells[place] for _, cells in table.rows]


def _numbers(table: Table, column: Column, values: Array | None, marks: set[str]) -> Array:
    """A numeric column in its first unit. `marks` are the decimal marks that the file uses."""
    sizes, unit = dict(column.units or {}), table.units.get(column.name, "")
    if values is None and marks == {"."}:
        values = plain_numbers(_cells(table, column))
    if values is not None and unit:
        values /= 1 / sizes[unit]
        table.stated.add(column.name)
    # A number out of bounds may be one that `respell` knows to stand for no value.
    if values is None or values.min() < column.limits[0] or values.max() > column.limits[1]:
        values = _spelt_numbers(table, column, marks)
    _check_limits(table, column, values, unit or next(iter(sizes)))
    return values


def _spelt_numbers(table: Table, column: Column, marks: set[str]) -> Array:
    """The same cell by cell, with gaps, units, decimal commas and thousands marks."""
    sizes, name, unit = dict(column.units or {}), column.name, table.units.get(column.name, "")
    first, (low, high) = next(iter(sizes)), column.limits
    values = np.full(len(table), np.nan)
    for index, written in enumerate(_cells(table, column)):
        if column.lacks(cell := _respelt(written, column)):
            continue
        number = digits_of(cell)
        own = unit_of(number[3], column) if number and number[3] else unit
        if not number or own is None or (unit and abs(sizes[own]) != abs(sizes[unit])):
            raise table.error(index, name, f"is not a number in {unit or first}; correct it")
        digits = number[1]
        if not number[2] and (grouped := GROUPED.fullmatch(digits)):
            mark = grouped[1]
            if mark in "' " or grouped[2] or digits.count(mark) > 1:
                digits = digits.replace(mark, "")
            elif {mark} != marks:
                # Both readings are tried, since a table may mix the habits of two people.
                readings = float(digits.replace(mark, "")), float(digits.replace(mark, "."))
                fits = [x for x in readings if low <= x * sizes[own or first] <= high]
                if len(fits) == 2:
                    fault = f"could be {fits[0]:g} or {fits[1]:g}; write it with a decimal point"
                    raise table.error(index, name, f"{fault} and no thousands mark, throughout")
                digits = repr((fits or readings)[-1])
        try:
            values[index] = float(f"{digits.replace(',', '.')}e{number[2] or 0}")
        except ValueError:
            raise table.error(index, name, "is not a number; correct it") from None
        if own:
            values[index] /= 1 / sizes[own]  # so that 7100 m is exactly 7.1 km
            table.stated.add(name)
    return values


def _check_limits(table: Table, column: Column, values: Array, unit: str) -> None:
    """Refuse values that make no sense, and name the unit in which they all would."""
    sizes, (low, high) = dict(column.units or {}), column.limits
    outside = np.flatnonzero((values < low) | (values > high) | np.isinf(values))
    if not len(outside):
        return
    remedy, known = "correct it or remove the row", values[~np.isnan(values)] / sizes[unit]
    for other, size in sizes.items():
        scaled = known * size
        if ((scaled >= low) & (scaled <= high)).all() and 4 * len(outside) >= len(known):
            remedy = f"if it is in {other}, head the column '{column.name} ({other})'"
            break
    span = f"{low / sizes[unit]:.4g} to {high / sizes[unit]:.6g} {unit}"
    raise table.error(int(outside[0]), column.name, f"is outside {span}; {remedy}")


def _text(cell: str, column: Column) -> str:
    """A text cell, less the apostrophe that kept it from being a formula."""
    if cell.startswith("'") and cell[1:].lstrip().startswith(ESCAPED):
        return cell[1:]
    return "" if column.lacks(cell) else cell

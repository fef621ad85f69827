"""Tables as people save them: the one reader and writer of delimited text (docs/picks.md)."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.traces import Rejection
from bayesrf.io.text import read_text, write_text

_LIMIT = 10_000_000  # bytes
_PREAMBLE = 300  # lines in which the header is looked for
_LONGEST = 5000  # characters of such a line
_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENT = ("#", "%", "!", "//")
_SHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#{3,}[,;\t])")
_FORMULA = ("=", "+", "-", "@")
_EMPTY = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "none", "null"}
_NUMBER = re.compile(r"([+-]?[.,]?\d(?:[.,' ]?\d)*[.,]?)(?:[ed]([+-]?\d+))?\s*(\D*)", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')

Row = tuple[int, list[str]]  #: its line in the file, and its cells


class Column(NamedTuple):
    """A column that a reader wants.

    Attributes
    ----------
    name, aliases
        What a header may call it. Case, spaces and punctuation do not count.
    units
        For numbers, each unit with its size in the first, which is the default. None for text.
    limits
        The values that make sense, in the first unit.
    required
        Whether the header must have it. A row in which it is empty is left out.
    """

    name: str
    aliases: tuple[str, ...] = ()
    units: Mapping[str, float] | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    required: bool = True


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
    """

    file: str
    rows: list[Row]
    has_header: bool
    preamble: list[str]
    values: dict[str, Array] = field(default_factory=dict)
    stated: set[str] = field(default_factory=set)
    rejected: list[Rejection] = field(default_factory=list)
    places: dict[str, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, index: int, name: str, fault: str) -> InputError:
        """One line on the cell of column `name` in usable row `index`; `fault` has the remedy."""
        line, cells = self.rows[index]
        return InputError(
            f"{self.file}, row {line}: {name} {_shown(cells[self.places[name]])} {fault}"
        )


class _Header(NamedTuple):
    end: int  # how many lines come before the data
    separator: str
    cells: list[str]


def read_table(
    path: str | os.PathLike[str], columns: Sequence[Column], headerless: Sequence[str] = ()
) -> Table:
    """The `columns` of a text table. Anything ambiguous raises `InputError`.

    A file without a header is accepted if it has just the numeric columns `headerless`.
    """
    file, lines = str(path), _lines(Path(path))
    header = _find_header(lines, columns)
    has_header = header is not None
    header = header or _first_numbers(lines, headerless)
    if header is None:
        names = ", ".join(headerless or [c.name for c in columns if c.required])
        raise InputError(
            f"{file}: no header row has the columns '{names}'; name them so above the data"
        )
    table = Table(file, [], has_header, lines[: header.end])
    units = _place_columns(table, header, columns)
    present = [column for column in columns if column.name in table.places]
    _collect_rows(table, _split(file, lines, header), header, present, units)
    if not table.rows:
        why = f" ({table.rejected[0].reason})" if table.rejected else ""
        raise InputError(f"{file}: no usable row under the header{why}; fill the table in")
    numeric = [table.places[column.name] for column in present if column.units]
    marks = {_decimal_mark(cells[place]) for _, cells in table.rows for place in numeric} - {""}
    for column in present:
        if column.units:
            table.values[column.name] = _numbers(table, column, units[column.name], marks)
        else:
            texts = (_text(cells[table.places[column.name]]) for _, cells in table.rows)
            table.values[column.name] = np.array(list(texts), dtype=object)
    return table


def write_table(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[str | float]],
    comments: Iterable[str] = (),
) -> None:
    """Write CSV atomically. NaN is an empty cell, and no text becomes a spreadsheet formula."""

    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return "'" * value.lstrip().startswith((*_FORMULA, *_COMMENT, "'")) + value
        return "" if math.isnan(value) else f"{value:.10g}"

    text = io.StringIO()
    for comment in comments:  # a spreadsheet would start a new cell after each separator
        text.write("# " + re.sub(r'(?<=[,;])(?=[=+\-@"])', " ", " ".join(comment.split())) + "\n")
    csv.writer(text, lineterminator="\n").writerows([header, *(map(cell, row) for row in rows)])
    write_text(path, text.getvalue())


def _lines(path: Path) -> list[str]:
    try:
        text = read_text(path, _LIMIT)
    except InputError as error:
        raise InputError(f"{path}: {error}; give the path of a text table") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text table; save it as CSV (UTF-8)")
    plain = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # from full-width forms
    # A BOM in the middle is left by joining files, and Ctrl-Z by old Windows tools.
    return text.translate({**plain, 0xFEFF: "", 0x200B: "", 0x1A: "", 0x2212: "-"}).split("\n")


def _key(text: str) -> str:
    """A name or unit without its spelling: 'Sec per Degree' and 's/°' are both 'sdeg'."""
    text = unicodedata.normalize("NFKC", text).lower().replace("°", " deg").replace("σ", "sigma")
    same = {"per": "", "in": "", "sec": "s", "second": "s", "msec": "ms", "millisecond": "ms"}
    same |= {"degree": "deg", "radian": "rad", "metre": "m", "meter": "m"}
    same |= {"kilometre": "km", "kilometer": "km"}
    words = re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])\^?-1\b", "", text))
    return "".join(same.get(word.removesuffix("s"), word) for word in words)


def _unit(text: str, column: Column) -> str | None:
    """The unit of `column` that `text` names; words may follow it, as in 's after P'."""
    known = {_key(unit): unit for unit in column.units or ()}
    return known.get(_key(text)) or known.get(_key("".join(text.split()[:1])))


def _match(cell: str, column: Column) -> tuple[int, str] | None:
    """If `cell` heads `column`: 0 for its own name or 1 for an alias, and the unit as written."""
    name, *bracket = re.split(r"[(\[{]", cell, maxsplit=1)
    key = _key(name)
    for rank, alias in enumerate((column.name, *column.aliases)):
        for unit in ("", *(column.units or ())):
            if key == _key(alias) + _key(unit):
                return min(rank, 1), unit or "".join(bracket).strip(")]} ")
    return None


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
    return [c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _join_words(words: list[str], columns: Sequence[Column]) -> list[str]:
    """The headings of a table parted by spaces, in which 'back azimuth (deg)' is one."""
    cells: list[str] = []

    def heads_another(text: str) -> bool:
        named = [column for column in columns if _match(text, column)]
        return bool(named) and not any(_match(cell, named[0]) for cell in cells[:-1])

    for word in words:
        last = cells[-1] if cells else ""
        unclosed = len(re.findall(r"[(\[]", last)) > len(re.findall(r"[)\]]", last))
        # In 'depth vp sigma' each word is a column, although 'vp sigma' could be one.
        whole = not re.search(r"[(\[]", last) and not (heads_another(last) and heads_another(word))
        if last and (
            unclosed
            or word.startswith(("(", "["))
            or (whole and any(_match(f"{last} {word}", column) for column in columns))
        ):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT) and not _SHEET_ERROR.match(line.lstrip())


def _is_data(line: str, header: _Header) -> bool:
    """Whether `line` is about as wide as `header`, with numbers in at least two cells."""
    cells = _cells(line[:_LONGEST] or " ", header.separator)
    numbers = sum(bool(n and not n[3]) for n in map(_digits, cells))
    return numbers >= 2 and abs(sum(map(bool, cells)) - sum(map(bool, header.cells))) <= numbers - 2


def _find_header(lines: list[str], columns: Sequence[Column]) -> _Header | None:
    """The line before the data that names most columns. It may be a comment, as NumPy writes it."""
    best, header = (1, True, 0), None
    for number, line in enumerate(lines[:_PREAMBLE], start=1):
        comment = _is_comment(line)
        if len(line) > _LONGEST or not line.strip():
            continue
        if header and not comment and _is_data(line, header):
            break
        text = line.lstrip("#%!/ ") if comment else line
        for separator in (s for s in _SEPARATORS if s in text):
            cells = _cells(text, separator)
            if separator == " ":
                cells = _join_words(cells[:100], columns)
            found = sum(any(_match(cell, column) for cell in cells) for column in columns)
            # A title that mentions the columns has other words too.
            score = found, not comment, -len(cells) if separator == " " else 0
            if score > best:
                best, header = score, _Header(number, separator, cells)
    return header


def _first_numbers(lines: list[str], names: Sequence[str]) -> _Header | None:
    """Where a table of the columns `names` starts if it has no header, and its separator."""
    for number, line in enumerate(lines[:_PREAMBLE] if names else ()):
        for separator in ("\t", ";", "|", " ", ",") if len(line) < _LONGEST else ():
            cells = [cell for cell in _cells(line.partition(" #")[0] or " ", separator) if cell]
            first = _digits(cells[0]) if len(cells) > 1 else None
            if first and not first[3] and not first[1].endswith(","):
                if len(cells) == len(names):
                    return _Header(number, separator, list(names))
                if _digits(cells[1]):
                    return None
        # These may be headings that give the columns another meaning or unit.
        if re.search(r"\b(vs|km|m|ft|depth|thickness)\b|/s", line.lower()):
            return None
    return None


def _place_columns(table: Table, header: _Header, columns: Sequence[Column]) -> dict[str, str]:
    """Fill `table.places`, and return the unit that the header gives each column, if any."""
    where, units = f"{table.file}, row {header.end}", {}
    for column in columns:
        matches = ((_match(cell, column), place) for place, cell in enumerate(header.cells))
        found = sorted((*match, place) for match, place in matches if match)
        if not found:
            if column.required:
                has = ", ".join(_shown(cell) for cell in header.cells[:12] if cell)
                raise InputError(f"{where}: no column '{column.name}' among {has}; add or name it")
            continue
        rank, unit, place = found[0]
        if len(found) > 1 and found[1][0] == rank:
            both = " and ".join(_shown(header.cells[match[2]]) for match in found[:2])
            raise InputError(f"{where}: {both} could both be {column.name}; rename or remove one")
        if unit and column.units and not _unit(unit, column):
            raise InputError(
                f"{where}: {column.name} has the unit {_shown(unit)}; "
                f"give it in {' or '.join(column.units)}"
            )
        table.places[column.name], units[column.name] = place, _unit(unit, column) or ""
    return units


def _split(file: str, lines: list[str], header: _Header) -> Iterator[Row]:
    """The rows under the header. One that was made a comment has no cells."""
    number = header.end
    opens = re.compile(rf'(?:^|[{header.separator}]) *"(?:[^"]|"")*$')
    while number < len(lines):
        first, line = number + 1, lines[number]
        number += 1
        if _is_comment(line):
            if _is_data(line.lstrip("#%!/ "), header):
                yield first, []
            continue
        # A quoted cell may run over several lines.
        while line.count('"') % 2 and opens.search(line):
            if number == len(lines) or number - first > 20:
                raise InputError(f'{file}, row {first}: a quote (") is never closed; remove it')
            line, number = f"{line} {lines[number]}", number + 1
        if '"' not in line:
            line = re.sub(r"\s#\s.*", "", line) if _ends_in_comment(line, header) else line
        try:
            yield first, _cells(line or " ", header.separator) or [""]
        except csv.Error:
            raise InputError(f"{file}, row {first}: a cell is too long; shorten it") from None


def _ends_in_comment(line: str, header: _Header) -> bool:
    """Whether a ' # ' comes after the last column has begun."""
    before, *after = re.split(r"\s#\s", line, maxsplit=1)
    return bool(after) and len(_cells(before[:_LONGEST] or " ", header.separator)) >= len(
        header.cells
    )


def _collect_rows(
    table: Table,
    rows: Iterable[Row],
    header: _Header,
    columns: Sequence[Column],
    units: dict[str, str],
) -> None:
    """Sort `rows` into `table.rows` and `table.rejected`. A row of units goes into `units`."""
    width = max(place for place, cell in enumerate(header.cells) if cell) + 1
    numeric = [column for column in columns if column.units]
    for line, cells in rows:
        if not cells:
            table.rejected.append(Rejection(table.file, f"row {line}: marked as a comment"))
        if all(not cell.strip("-=+:_ ") for cell in cells):  # empty, or a rule
            continue
        count, cells = len(cells), cells + [""] * (width - len(cells))
        own = {column.name: cells[table.places[column.name]] for column in columns}
        reason = None
        if not any(_digits(own[column.name]) for column in numeric):
            if _is_heading(table, line, cells, header, numeric, units):
                continue
            if sum(map(bool, cells)) == 1 or header.separator == " ":
                reason = f"{_shown(' '.join(cells).strip())} is not a row of the table"
        if not reason and (any(cells[width:]) or (header.separator == " " and count < width)):
            remedy = {
                ",": "if the commas are decimal marks, part the columns with semicolons",
                " ": "write NA in empty cells, and quote text that has spaces",
            }.get(header.separator, "give every column a heading")
            raise InputError(
                f"{table.file}, row {line}: {count} cells where {width} are expected, in "
                f"{_shown(header.separator.join(cells[:count]))}; {remedy}"
            )
        empty = [c.name for c in columns if c.required and own[c.name].lower() in _EMPTY]
        if reason or empty:
            reason = reason or f"no {' or '.join(empty)}"
            table.rejected.append(Rejection(table.file, f"row {line}: {reason}"))
        else:
            table.rows.append((line, cells))


def _is_heading(
    table: Table,
    line: int,
    cells: list[str],
    header: _Header,
    numeric: Sequence[Column],
    units: dict[str, str],
) -> bool:
    """Whether a row with no numbers repeats the header, or is a row of units just under it."""
    if _key("".join(cells)) == _key("".join(header.cells)):
        return True
    own = [(column, cells[table.places[column.name]]) for column in numeric]
    if sum(any(_match(cell, column) for cell in cells) for column in numeric) >= 2:
        raise InputError(
            f"{table.file}, row {line}: a second header, {_shown(', '.join(cells))}, differs from "
            "the first; give one table a file"
        )
    named = {column.name: _unit(cell, column) for column, cell in own if cell.lower() not in _EMPTY}
    if table.rows or not any(named.values()):
        return False
    for name, unit in named.items():
        if not unit or units[name] not in ("", unit):
            raise InputError(
                f"{table.file}, row {line}: {name} has the unit {_shown(cells[table.places[name]])}"
                ", which is unknown or not that of the header; state one unit, in the header"
            )
        units[name] = unit
    return True


def _digits(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(" ".join(cell.lower().replace("’", "'").lstrip("'±").split()))


def _decimal_mark(cell: str) -> str:
    """The decimal mark that `cell` proves; '1,234' proves none."""
    if not (number := _digits(cell)):
        return ""
    if not number[2] and (grouped := _GROUPED.fullmatch(number[1])):
        return grouped[2] or ""
    return next((mark for mark in ".," if mark in number[1]), "")


def _numbers(table: Table, column: Column, unit: str, marks: set[str]) -> Array:
    """A numeric column in its first unit. `marks` are the decimal marks that the file uses."""
    sizes, name = dict(column.units or {}), column.name
    first, (low, high) = next(iter(sizes)), column.limits
    values = np.full(len(table), np.nan)
    for index, (_, cells) in enumerate(table.rows):
        cell = cells[table.places[name]]
        if cell.lower() in _EMPTY:
            continue
        number = _digits(cell)
        own = _unit(number[3], column) if number and number[3] else unit
        if not number or own is None or (unit and own != unit):
            raise table.error(index, name, f"is not a number in {unit or first}; correct it")
        digits = number[1]
        if not number[2] and (grouped := _GROUPED.fullmatch(digits)):
            mark = grouped[1]
            if mark in "' " or grouped[2] or digits.count(mark) > 1:
                digits = digits.replace(mark, "")
            elif {mark} != (marks or {"."}):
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
    _check_limits(table, column, values, unit or first)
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


def _text(cell: str) -> str:
    """A text cell, less the apostrophe that kept it from being a formula."""
    if cell.startswith("'") and cell[1:].lstrip().startswith((*_FORMULA, *_COMMENT, "'")):
        return cell[1:]
    return "" if cell.lower() in _EMPTY else cell


def _shown(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")

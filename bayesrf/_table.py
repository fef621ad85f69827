"""A table of text, which the terminal, the page and a notebook all show."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

Cell = tuple[str, str]

_SHOWN = 20  # rows at each end of a long table


class Table(NamedTuple):
    """Headings and rows of text. A cell is a value and, after it, its range or nothing."""

    headings: list[str]
    rows: list[list[Cell]]

    def html(self) -> str:
        """As an HTML table, with every text escaped."""
        head = "".join(f"<th>{escape(heading)}</th>" for heading in self.headings)
        body = (
            "".join(f"<td>{escape(value)} <span>{escape(span)}</span></td>" for value, span in row)
            for row in self.rows
        )
        rows = "\n".join(f"<tr>{row}</tr>" for row in body)
        return f"<table><thead><tr>{head}</tr></thead><tbody>\n{rows}\n</tbody></table>"

    def shortened(self) -> "Table":
        """Without the middle rows, if there are many."""
        if len(self.rows) <= 2 * _SHOWN + 1:
            return self
        gap = [("…", "")] * len(self.headings)
        return self._replace(rows=[*self.rows[:_SHOWN], gap, *self.rows[-_SHOWN:]])


def range_cell(digits: int, middle: float, ends: Iterable[float] = ()) -> Cell:
    """A number and its range, if it has one, to so many decimals."""
    span = ", ".join(f"{end:.{digits}f}" for end in ends)
    return f"{middle:.{digits}f}", span and f"[{span}]"


def plain_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """From values, or cells where they have a range. None and NaN are empty cells."""

    def cell(value: object) -> Cell:
        if isinstance(value, tuple):
            return value
        if value is None or value != value:
            return "", ""
        return f"{value:.4g}" if isinstance(value, float) else str(value), ""

    return Table(list(headings), [list(map(cell, row)) for row in rows])


def notebook_html(title: str, tables: Iterable[Table | None], lines: Iterable[str] = ()) -> str:
    """What `_repr_html_` returns: a title, the tables that have rows, and lines beneath."""
    parts = [f"<b>{escape(title)}</b>"]
    parts += [table.shortened().html() for table in tables if table and table.rows]
    parts += [f"<p>{escape(line)}</p>" for line in lines]
    return "<div>" + "\n".join(parts) + "</div>"

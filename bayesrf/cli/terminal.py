"""What the commands show."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesrf._table import Table
    from bayesrf._types import Progress

_LISTED = 3  # rejected inputs
_FLAGS = {"data": "DATA", "priors": "--prior", "constraints": "--constraint", "models": "--model"}
_FLAGS |= {"sectors": "--sector"}


def as_flags(text: str) -> str:
    """A message of the library, with the arguments that it names as the flags that set them."""

    def flag(found: re.Match[str]) -> str:
        name, value = found[1], found[2] or "True"
        shown = _FLAGS.get(name, "--" + name.replace("_", "-"))
        if value == "False":
            return "--no-" + shown.removeprefix("--")
        plain = re.sub(r"^[\"']([\w.:-]+)[\"']$", r"\1", value)
        return shown if value == "True" else f"{shown} {plain}"

    return re.sub(r"`([a-z][a-z_]*)(?:=([^`]*))?`", flag, text)


def printable(text: str) -> str:
    """`text` on one line, with nothing that a terminal would obey or could not encode."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in as_flags(text))
    encoding = sys.stdout.encoding or "ascii"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


@contextmanager
def progress_bar() -> Iterator["Progress | None"]:
    """A bar on stderr if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description:<24}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=1.001)  # never quite done, or the clock would stop
        yield lambda stage, done: bar.update(task, description=stage, completed=done)


def show(summary: Mapping[str, Any]) -> None:
    """Print the table, the state of the run, its warnings and the first rejected inputs."""
    from bayesrf.results.table import left_out, result_tables, status_lines, subject

    print(printable(f"{summary['station']}, {subject(summary)}"))
    for table in result_tables(summary):
        show_table(table)
    print("", *map(printable, status_lines(summary)), sep="\n")
    show_rejected(left_out(summary), "summary.json")
    show_warnings(summary["warnings"])


def show_rejected(rejected: Sequence[Mapping[str, str]], file: str) -> None:
    """Print the first few with their reasons, and say that `file` has the others."""
    for entry in rejected[:_LISTED]:
        print(printable(f"  {entry['file']}: {entry['reason']}"))
    if len(rejected) > _LISTED:
        print(f"  and {len(rejected) - _LISTED} more, listed in {file}")


def show_table(table: "Table | None") -> None:
    """Print `table`, if there is one, after an empty line."""
    if table:
        print("", *map(printable, _as_text(table).split("\n")), sep="\n")


def show_rows(rows: Sequence[Mapping[str, Any]]) -> None:
    """Print records in columns under their keys, without the columns that are empty."""

    def cell(value: Any) -> str:
        return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)

    columns = []
    for key in dict.fromkeys(key for row in rows for key in row):
        if any(cells := [printable(cell(row.get(key))) for row in rows]):
            width = max(map(len, [key, *cells]))
            columns.append([text.ljust(width) for text in (key, *cells)])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def show_warnings(warnings: Iterable[Mapping[str, str]]) -> None:
    """Print each warning with its code, wrapped on a terminal."""
    import shutil
    import textwrap

    for warning in warnings:
        line = printable(f"Warning ({warning['code']}): {warning['message']}")
        width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else 10_000
        print(textwrap.fill(line, width, subsequent_indent="  ", break_on_hyphens=False))


def _as_text(table: "Table") -> str:
    columns: list[list[str]] = []
    for heading, cells in zip(table.headings, zip(*table.rows, strict=True), strict=False):
        width = max(len(value) for value, _ in cells) if columns else 0
        lines = [heading, *(f"{value:>{width}} {span}".rstrip() for value, span in cells)]
        width = max(map(len, lines))
        columns.append([line.ljust(width) for line in (heading, "-" * width, *lines[1:])])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))

"""What the commands show."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from bayesrf.cli.messages import as_flags

if TYPE_CHECKING:
    from bayesrf._table import Table
    from bayesrf._types import Progress

_LISTED = 3  # rejected inputs


def printable(text: str) -> str:
    """`text` on one line, with nothing that a terminal would obey or could not encode."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "ascii"
    for sign, plain in (("–", "-"), ("°", " deg")):
        shown = shown if sign.encode(encoding, "ignore") else shown.replace(sign, plain)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def say(*lines: str) -> None:
    """Print `lines`, with flags for the arguments that they name."""
    for line in lines:
        print(printable(as_flags(line)))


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
    """Print the answer, the table, the run's state, the first rejected inputs and warnings."""
    from bayesrf.results.captions import held_line
    from bayesrf.results.table import answer_line, left_out, result_tables, status_lines, subject

    say(f"{summary['station']}, {subject(summary)}")
    if "answer" in summary or "verdicts" in summary:
        _wrapped(answer_line(summary), "")
    if held := held_line(summary):
        _wrapped(held, "")
    for table in result_tables(summary):
        show_table(table)
    say("", *status_lines(summary))
    show_rejected(left_out(summary), "summary.json")
    show_warnings(summary["warnings"])


def show_rejected(rejected: Sequence[Mapping[str, Any]], file: str = "") -> None:
    """Print each with its reason; or only the first few, if there is a `file` that has all."""
    for entry in rejected[:_LISTED] if file else rejected:
        print(printable(f"  {entry['file']}: {as_flags(entry['reason'])}"))
    if file and len(rejected) > _LISTED:
        print(f"  and {len(rejected) - _LISTED} more, listed in {file}")


def show_count(rejected: Mapping[str, Any], what: str, file: str) -> None:
    """Print how many of `what` were left out and the first few, if any were; `file` has all."""
    if count := rejected["count"]:
        say("", f"{count:,} {what} were left out; {file} has all.")
        show_rejected(rejected["first"][:3])


def show_table(table: "Table | None") -> None:
    """Print `table`, if there is one, after an empty line."""
    if table:
        say("", *_as_text(table).split("\n"))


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


def show_warnings(warnings: Iterable[Mapping[str, Any]]) -> None:
    """Print each warning with its code. One that only says how the input was taken is a note."""
    from bayesrf.diagnostics.ranking import NOTES

    for warning in warnings:
        kind = "Note" if warning["code"] in NOTES else "Warning"
        _wrapped(f"{kind} ({warning['code']}): {as_flags(warning['message'])}", "  ")


def _wrapped(text: str, indent: str) -> None:
    import shutil
    import textwrap

    width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else 10_000
    print(textwrap.fill(printable(text), width, subsequent_indent=indent, break_on_hyphens=False))


def _as_text(table: "Table") -> str:
    columns: list[list[str]] = []
    for heading, cells in zip(table.headings, zip(*table.rows, strict=True), strict=False):
        width = max(len(value) for value, _ in cells) if columns and heading != "verdict" else 0
        lines = [heading, *(f"{value:>{width}} {span}".rstrip() for value, span in cells)]
        width = max(map(len, lines))
        columns.append([line.ljust(width) for line in (heading, "-" * width, *lines[1:])])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))

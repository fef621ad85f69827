"""report.html: one file that needs nothing else."""

import base64
import io
import os
from importlib.resources import files
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from bayesrf._errors import InputError
from bayesrf.inference.result import Result
from bayesrf.io.text import output_folder, replacing, write_text
from bayesrf.report import figures
from bayesrf.report.table import constraint_table, main_table, mode_table, status_lines


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the table, the warnings and the figures of an `invert` result as one HTML page."""
    summary = result.record()
    if "parameters" not in summary:
        raise InputError("a grid search has no report; give the result of bayesrf.invert")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = files("bayesrf.report").joinpath("page.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        summary=summary,
        status=status_lines(summary),
        table=main_table(summary),
        modes=mode_table(summary),
        constraints=constraint_table(summary),
        narrowing=_embedded(figures.narrowing(result)) if "constraints" in summary else None,
        stacks={name: _embedded(figures.stack(result, name)) for name in result.stacks},
        corner=_embedded(figures.corner(result)),
    )
    output_folder(Path(path).parent)
    write_text(Path(path), page)


def write_png(figure: Figure, path: Path) -> None:
    """Write `figure` as a PNG, atomically."""
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png", dpi=130)


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()

"""What the pages share: their templates, and figures within them."""

import base64
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup, escape
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bayesrf._table import Table, plain_table
from bayesrf._version import __version__
from bayesrf.io.store import write
from bayesrf.report.headlines import headline

_DPI = 180
_LISTED = 1000  # rejected inputs; the summary has them all


class Picture(NamedTuple):
    """A figure as a URL, and its size in pixels."""

    source: str
    size: tuple[int, int]


class Plate(NamedTuple):
    """A figure for `write_atlas`."""

    figure: Figure
    caption: str
    heading: str = ""


def render(template: str, path: Path, **values: Any) -> None:
    """Write a page, with every value escaped."""
    loader = jinja2.PackageLoader("bayesrf.report", "")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["base64"] = lambda text: _base64(text.encode(errors="backslashreplace"))
    environment.filters["code"] = _code
    environment.globals |= {"headline": headline, "version": __version__}
    write(path, environment.get_template(template).render(values))


def write_atlas(
    path: Path,
    summary: Mapping[str, Any],
    title: str,
    lines: Sequence[str],
    tables: Mapping[str, Table],
    plates: Iterable[Plate],
) -> None:
    """The page of a job whose `summary` has warnings and provenance."""
    drawn = ((embedded(figure), *texts) for figure, *texts in plates)
    parts = {"tables": tables, "figures": drawn}
    render("atlas.html", path, summary=summary, title=title, lines=lines, **parts)


def rejected_table(entries: Sequence[Mapping[str, str]]) -> Table:
    """The first inputs that were left out, each with its reason."""
    return plain_table(("file", "reason"), [(e["file"], e["reason"]) for e in entries[:_LISTED]])


def embedded(figure: Figure) -> Picture:
    """The figure for a page. `savefig` is slower, and its files thrice as large."""
    figure.set(dpi=_DPI, facecolor="white")
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image, file = Image.frombuffer("RGBA", size, pixels).convert("RGB"), io.BytesIO()
    if shaded := any(axes.images for axes in figure.axes):
        image.save(file, "JPEG", quality=88, subsampling=0)
    else:
        image.quantize(method=Image.Quantize.FASTOCTREE).save(file, "PNG")
    kind = "jpeg" if shaded else "png"
    return Picture(f"data:image/{kind};base64,{_base64(file.getvalue())}", size)


def _code(message: str) -> Markup:
    """With the arguments that it names in backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()

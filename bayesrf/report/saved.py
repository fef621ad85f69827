"""The job `plot`: the figures of any saved run, written to files."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bayesrf._errors import InputError, check_count, suggest
from bayesrf.imaging.volume.model import MODEL
from bayesrf.io.names import file_stem
from bayesrf.io.store import Output, read_summary
from bayesrf.io.store.privacy import public
from bayesrf.io.store.products import ANY
from bayesrf.io.tables.phase_maps import GRIDS
from bayesrf.report import ccp, classes, export, layer, lvz, maps, studies, transition_zone, wedge
from bayesrf.report.canvas import Drawings
from bayesrf.report.gallery import figure_bytes, figures_of
from bayesrf.report.marginals import Names
from bayesrf.report.network import SCALES, network_figures
from bayesrf.report.noise import noise
from bayesrf.report.phase_maps import map_figures
from bayesrf.report.sensitivity import sensitivity
from bayesrf.report.volume import volume_figures
from bayesrf.results.result import load, result_files
from bayesrf.results.saved_results import with_verdicts

FORMATS = ("pdf", "svg", "png")
_TABLE = "table"
#: The file that each figure is drawn from, and what draws it.
_OF_FILES: dict[str, tuple[str, Callable[[Any], Figure]]] = {
    "calibration": ("calibration.json", studies.calibration),
    "classes": ("classes.json", classes.classes),
    "layer": ("layer.json", layer.layer_figure),
    "lvz": ("lvz.json", lvz.lvz),
    "noise": ("noise.json", noise),
    "pn": ("pn.json", wedge.pn),
    "rock": ("rock.json", wedge.rock),
    "sensitivity": ("sensitivity.json", sensitivity),
    "section": ("section.nc", ccp.ccp_section),
    "volume": ("volume.nc", ccp.ccp_slices),
    "transition-maps": ("transition-zone.nc", transition_zone.transition_maps),
    "transition-section": ("transition-zone.nc", transition_zone.transition_section),
}


def write_figures(
    source: Path,
    out: Path,
    names: Sequence[str] = (),
    formats: Sequence[str] = FORMATS[:1],
    parameters: Names = None,
    dpi: int = 300,
) -> list[Path]:
    """Write the figures and the table of a saved run into `out`.

    A name also stands for all that start with it and a hyphen. Returns the files.
    """
    kinds = list(dict.fromkeys(k.strip(". ").lower() for text in formats for k in text.split(",")))
    if unknown := [kind for kind in kinds if kind not in FORMATS]:
        raise InputError(f"`formats={unknown[0]!r}`: choose from {', '.join(FORMATS)}")
    check_count("dpi", dpi, 30, 1200)
    drawings = _other_figures(source)
    result = load(source) if result_files(source) or not drawings else None
    if result:
        drawings |= figures_of(result, parameters)
    wanted = _wanted(names, [*drawings, *[_TABLE] * bool(result)])
    drawn = [name for name in wanted if name != _TABLE]
    tables = {"estimates.csv": export.as_csv, "estimates.tex": export.as_latex}
    tables = tables if _TABLE in wanted else {}
    output = Output(out, ANY, names=[*(f"{n}.{kind}" for n in drawn for kind in kinds), *tables])
    files: dict[str, str | bytes] = {}
    for name in drawn:
        figure = drawings[name]()
        files |= {f"{name}.{kind}": figure_bytes(figure, dpi, kind) for kind in kinds}
    if result:
        files |= {name: text(public(result.record())) for name, text in tables.items()}
    return [out / name for name in output.add(files)]


def _wanted(names: Sequence[str], known: list[str]) -> list[str]:
    wanted = []
    for typed in (part for name in names for part in name.split(",")):
        name = typed.strip().lower().replace("_", "-")
        if not (found := [k for k in known if f"{k.replace('_', '-')}-".startswith(f"{name}-")]):
            raise InputError(f"`names={typed!r}`: this result has none; {suggest(name, known)}")
        wanted += found
    return list(dict.fromkeys(wanted or known))


def _other_figures(source: Path) -> Drawings:
    """By name, how to draw each figure in the folder or file `source` that is not a `Result`'s."""
    drawings = Drawings()
    for name, (file, draw) in _OF_FILES.items():
        if path := _file(source, file):
            content = read_summary(path, name) if path.suffix == ".json" else path
            drawings[name] = partial(_of_file, path, draw, content)
    if path := _file(source, "survey.json"):
        survey = read_summary(path, "survey")
        if not (mapped := _of_file(path, maps.mapped, survey)):
            raise InputError(f"{source}: no station has a position; give them with `stations`")
        rows = survey["stations"]
        rows[:] = [with_verdicts(row, path.parent / file_stem(row["station"])) for row in rows]
        for name, spread in product(mapped, (False, True)):
            draw = partial(maps.station_map, parameter=name, uncertainty=spread)
            drawings[f"map-{name}{'-sd' * spread}"] = partial(_of_file, path, draw, survey)
    for file, figures in ((GRIDS, map_figures), (MODEL, volume_figures), (SCALES, network_figures)):
        if path := _file(source, file):
            drawings |= figures(path.parent)
    return drawings


def _file(source: Path, name: str) -> Path | None:
    """The file of that `name`, if `source` is or holds one."""
    path = source if source.name == name else source / name
    return path if os.path.isfile(path) else None


def _of_file(path: Path, use: Callable[[Any], Any], content: Any) -> Any:
    """`use(content)`, with `path` named if it was edited, or is another program's."""
    try:
        return use(content)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: cannot be drawn ({error}); run its command again") from None

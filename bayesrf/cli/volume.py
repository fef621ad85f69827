"""Commands that lead from surface waves between stations to a 3-D model."""

from pathlib import Path
from typing import Any

import bayesrf
from bayesrf.cli.flags import PATH, flag, positional
from bayesrf.cli.task import Task, claim
from bayesrf.cli.terminal import (
    progress_bar,
    say,
    show_count,
    show_rejected,
    show_table,
    show_warnings,
)

task = Task("Build a 3-D model")

_SPACING = flag("--spacing DEGREES", "Of the nodes. [default: 0.25, less if dense]", float)


@task.command(
    positional("PATHS...", "Tables with a row for each pair of stations and period.", PATH),
    "out",
    flag("--stations FILE", "Their positions, if the rows have only names.", PATH),
    flag("--periods A,B", "Interpolate each path to these (s). [default: the table's]"),
    flag(
        "--curve NAME",
        "rayleigh-phase, rayleigh-group, love-phase or love-group. "
        "[default: the first that the table has]",
    ),
    _SPACING,
    flag("--smoothing KM", "The anomalies' correlation length. [default: by evidence]", float),
    flag("--damping X", "A path's error over the anomalies' rms. [default: by evidence]", float),
    flag("--checker KM", "The checkerboard's squares. [default: two station spacings]", float),
    "seed report",
)
def tomography(out: Path, report: bool = True, **given: Any) -> None:
    """Map surface-wave velocity from paths between stations."""
    from bayesrf.imaging.gridded import PAGE
    from bayesrf.imaging.surface_waves.map_summary import maps_line, periods_table
    from bayesrf.imaging.surface_waves.tomography import JOB, REJECTED

    output = claim(out, JOB, drawn=report)
    with progress_bar() as progress:
        maps = bayesrf.tomography(progress=progress, **given)
    maps.save(out)
    summary = maps.summary()
    say(maps_line(summary))
    show_table(periods_table(summary))
    show_count(summary["rejected"], "row(s)", REJECTED)
    show_warnings(summary["warnings"])
    if report:
        from bayesrf.report.phase_maps import maps_page

        output.add({PAGE: maps_page(maps)})
    say(f"Wrote {out}" + f"; open {PAGE}" * report)


@task.command(
    positional("RESULTS...", "The folder of survey --joint, or those of bayesrf joint.", PATH),
    "out maps",
    _SPACING,
    flag("--reach KM", "Mask beyond this from a station. [default: their spacing]", float),
    flag("--max-depth KM", "Beneath the surface. [default: 80.0]", float),
    flag("--start LAT,LON", "Where the report's section starts. [default: two axes]"),
    flag("--end LAT,LON", "Where it ends."),
    "report",
)
def assemble(out: Path, report: bool = True, **given: Any) -> None:
    """Join the stations' profiles into a 3-D model of Vs.

    The model is then fitted to the maps.
    """
    from bayesrf.imaging.gridded import PAGE
    from bayesrf.imaging.volume.model import JOB, model_line
    from bayesrf.report.volume import along_line, section_line, volume_page

    line = section_line(given.pop("start", None), given.pop("end", None))
    output = claim(out, JOB, drawn=report)
    with progress_bar() as progress:
        model = bayesrf.assemble(progress=progress, **given)
    if line:
        along_line(model, line)  # so that a wrong one is refused before anything is written
    model.save(out)
    summary = model.summary()
    say(model_line(summary))
    lost = [{"file": station, "reason": why} for station, why in summary["left_out"].items()]
    show_rejected(lost, "summary.json")
    show_warnings(summary["warnings"])
    if report:
        output.add({PAGE: volume_page(model, line)})
    say(f"Wrote {out}" + f"; open {PAGE}" * report)

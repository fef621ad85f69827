"""The commands `tomography`, `assemble` and `synth-network`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bayesrf
from bayesrf.cli.commands import app
from bayesrf.cli.options import NoReport, Out, Seed
from bayesrf.cli.terminal import printable, progress_bar, show_rejected, show_table, show_warnings

Spacing = Annotated[
    float | None, Option(metavar="DEGREES", help="Of the nodes. [default: 0.25, less if dense]")
]
Maps = Annotated[
    list[Path] | None,
    Option(metavar="DIR|FILE", help="Dispersion: from tomography, or a table. May be repeated."),
]


@app.command()
def tomography(
    paths: Annotated[
        list[Path], Argument(help="Tables with a row for each pair of stations and period.")
    ],
    out: Out,
    stations: Annotated[
        Path | None, Option(metavar="FILE", help="Their positions, if the rows have only names.")
    ] = None,
    periods: Annotated[
        str | None,
        Option(metavar="A,B", help="Interpolate each path to these (s). [default: the table's]"),
    ] = None,
    curve: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="rayleigh-phase, rayleigh-group, love-phase or love-group. "
            "[default: the first that the table has]",
        ),
    ] = None,
    spacing: Spacing = None,
    smoothing: Annotated[
        float | None,
        Option(metavar="KM", help="The anomalies' correlation length. [default: by evidence]"),
    ] = None,
    damping: Annotated[
        float | None,
        Option(metavar="X", help="A path's error over the anomalies' rms. [default: by evidence]"),
    ] = None,
    checker: Annotated[
        float | None,
        Option(metavar="KM", help="The checkerboard's squares. [default: two station spacings]"),
    ] = None,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> int:
    """Maps of surface-wave velocity from measurements between pairs of stations."""
    from bayesrf.imaging.gridded import PAGE, check_folder
    from bayesrf.imaging.surface_waves.map_summary import maps_line, periods_table
    from bayesrf.imaging.surface_waves.tomography import FILES, JOB, REJECTED

    check_folder(out, JOB, FILES)
    with progress_bar() as progress:
        maps = bayesrf.tomography(
            paths,
            stations,
            periods=periods,
            curve=curve,
            spacing=spacing,
            smoothing=smoothing,
            damping=damping,
            checker=checker,
            seed=seed,
            progress=progress,
        )
    maps.save(out)
    summary = maps.summary()
    print(maps_line(summary))
    show_table(periods_table(summary))
    if count := summary["rejected"]["count"]:
        print(f"\n{count:,} row(s) were left out; {REJECTED} has all.")
        show_rejected(summary["rejected"]["first"][:3], REJECTED)
    show_warnings(summary["warnings"])
    if not no_report:
        from bayesrf.report.phase_maps import write_maps_page

        write_maps_page(maps, out / PAGE)
    print(printable(f"Wrote {out}" + f"; open {PAGE}" * (not no_report)))
    return 0


@app.command()
def assemble(
    results: Annotated[
        list[Path], Argument(help="The folder of survey --joint, or those of bayesrf joint.")
    ],
    out: Out,
    maps: Maps = None,
    spacing: Spacing = None,
    reach: Annotated[
        float | None,
        Option(metavar="KM", help="Mask beyond this from a station. [default: their spacing]"),
    ] = None,
    max_depth: Annotated[float, Option(metavar="KM", help="Beneath the surface.")] = 80.0,
    start: Annotated[
        str | None,
        Option(metavar="LAT,LON", help="Where the report's section starts. [default: two axes]"),
    ] = None,
    end: Annotated[str | None, Option(metavar="LAT,LON", help="Where it ends.")] = None,
    no_report: NoReport = False,
) -> int:
    """Join the stations' profiles into a 3-D model of Vs, and fit it to the maps."""
    from bayesrf.imaging.gridded import PAGE, check_folder
    from bayesrf.imaging.volume.model import FILES, JOB, model_line
    from bayesrf.report.volume import along_line, section_line, write_volume_page

    line = section_line(start, end)
    check_folder(out, JOB, FILES)
    with progress_bar() as progress:
        model = bayesrf.assemble(
            results, maps, spacing=spacing, reach=reach, max_depth=max_depth, progress=progress
        )
    if line:
        along_line(model, line)  # so that a wrong one is refused before anything is written
    model.save(out)
    summary = model.summary()
    print(model_line(summary))
    lost = [{"file": station, "reason": why} for station, why in summary["left_out"].items()]
    show_rejected(lost, "summary.json")
    show_warnings(summary["warnings"])
    if not no_report:
        write_volume_page(model, out / PAGE, line)
    print(printable(f"Wrote {out}" + f"; open {PAGE}" * (not no_report)))
    return 0


@app.command("synth-network")
def synth_network(
    out: Out,
    count: Annotated[int, Option(metavar="N", help="How many stations.")] = 40,
    events: Annotated[int, Option(metavar="N", help="How many at each.")] = 12,
    seed: Seed = 0,
) -> int:
    """Write a synthetic network's receiver functions and paths, over a Moho step and a wedge."""
    bayesrf.synthesize_network(out, seed, count=count, events=events)
    print(printable(f"Wrote rf/, paths.csv and truth.nc of {count} synthetic stations to {out}"))
    return 0

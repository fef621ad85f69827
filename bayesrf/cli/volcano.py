"""The commands `lvz` and `classes`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import bayesrf
from bayesrf.cli.commands import app
from bayesrf.cli.options import Baz, Data, Gauss, Out, Priors, Pulse, Seed, Threads, parse_priors
from bayesrf.cli.reading import Reading, reads_data
from bayesrf.cli.terminal import printable, progress_bar, show_rejected, show_table, show_warnings


@app.command()
@reads_data
def lvz(
    reading: Reading,
    data: Data,
    out: Out,
    window: Annotated[str, Option(metavar="FROM:TO", help="When the pulse may come, s.")] = "1:3",
    threshold: Annotated[
        float, Option(metavar="SHARE", help="Its least size, over direct P.")
    ] = 0.25,
    false_alarm: Annotated[
        float, Option(metavar="SHARE", help="The most often that noise may pass for it.")
    ] = 0.05,
    depth: Annotated[
        float | None, Option(metavar="KM", help="Of the piercing points. [default: the pulses']")
    ] = None,
    stations: Annotated[
        Path | None, Option(metavar="FILE", help="A station list or StationXML, for positions.")
    ] = None,
    baz: Baz = None,
    gauss: Gauss = None,
) -> int:
    """Map the rays that show the negative pulse of a low-velocity zone, as under a volcano."""
    from bayesrf.report import lvz as shown
    from bayesrf.report.gallery import write_figure

    with progress_bar() as progress:
        summary = bayesrf.detect_lvz(
            data,
            window=window,
            threshold=threshold,
            false_alarm=false_alarm,
            depth=depth,
            stations=stations,
            baz=baz,
            gauss=gauss,
            out=out,
            progress=progress,
            **reading,
        )
    write_figure(shown.lvz(summary), out / "lvz.png", 200)
    traces = summary["traces"]
    print(f"{traces['used']} radials, {len(traces['rejected'])} traces left out")
    show_rejected(traces["rejected"], "lvz.json")
    show_table(shown.lvz_table(summary).shortened())
    print()
    show_warnings(summary["warnings"])
    print(printable(f"Wrote {out}"))
    return 0


@app.command()
@reads_data
def classes(
    reading: Reading,
    data: Data,
    out: Out,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|FILE", help="Once for each flat model. [default: volcano-a to volcano-d]"
        ),
    ] = None,
    prior: Priors = None,
    no_evidence: Annotated[
        bool, Option("--no-evidence", help="Stop after the simplex search.")
    ] = False,
    baz: Baz = None,
    gauss: Gauss = None,
    pulse: Pulse = None,
    seed: Seed = 0,
    threads: Threads = None,
) -> int:
    """Fit classes of flat model to whole waveforms: is a buried low-velocity layer needed?"""
    from bayesrf.methods.classes import CLASSES
    from bayesrf.report import classes as shown
    from bayesrf.report.gallery import write_figure

    with progress_bar() as progress:
        summary = bayesrf.fit_classes(
            bayesrf.read(data, **reading),
            model or CLASSES,
            parse_priors(prior),
            seed,
            evidence=not no_evidence,
            baz=baz,
            gauss=gauss,
            pulse=pulse,
            threads=threads,
            out=out,
            progress=progress,
        )
    write_figure(shown.classes(summary), out / "classes.png", 200)
    shown.write_page(summary, out / "classes.html")
    used, rejected = summary["traces"]["used"], summary["traces"]["rejected"]
    print(printable(f"{summary['station']}: {used} events, {len(rejected)} traces left out"))
    show_rejected(rejected, "classes.json")
    show_table(shown.class_table(summary))
    print("", shown.noise_line(summary), printable(summary["verdict"]), sep="\n")
    chosen = summary["preferred"] or summary["least_misfit"]
    show_table(shown.parameter_table(next(m for m in summary["models"] if m["model"] == chosen)))
    print()
    show_warnings(summary["warnings"])
    print(printable(f"Wrote {out}"))
    return 0

"""The commands `compare` and `calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bayesrf
from bayesrf.cli.commands import app
from bayesrf.cli.options import (
    Baz,
    DepthFilter,
    Gauss,
    Model,
    OptionalData,
    Out,
    Picks,
    Priors,
    Pulse,
    Scheduler,
    Seed,
    Threads,
    Weights,
    Workers,
    parse_priors,
    worker_count,
)
from bayesrf.cli.reading import Reading, read_if_given, reads_data
from bayesrf.cli.terminal import printable, progress_bar, show_table, show_warnings


@app.command()
@reads_data
def compare(
    reading: Reading,
    out: Out,
    data: OptionalData = None,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|FILE",
            help="Once for each model. [default: crust, dipping-crust and two-layer-crust]",
        ),
    ] = None,
    prior: Priors = None,
    picks: Picks = None,
    baz: Baz = None,
    gauss: Gauss = None,
    pulse: Pulse = None,
    seed: Seed = 0,
    threads: Threads = None,
) -> int:
    """Rank models by their evidence on the same data: is there a dip, a slab, another layer?"""
    from bayesrf.methods.compare import USUAL_MODELS
    from bayesrf.report.studies import comparison_table

    with progress_bar() as progress:
        summary = bayesrf.compare(
            read_if_given(data, reading),
            model or USUAL_MODELS,
            parse_priors(prior),
            seed,
            picks=picks,
            baz=baz,
            gauss=gauss,
            pulse=pulse,
            threads=threads,
            out=out,
            progress=progress,
        )
    traces = summary["traces"]
    counts = f": {traces['used']} events, {len(traces['rejected'])} traces left out" * bool(data)
    print(printable(summary["station"] + counts))
    show_table(comparison_table(summary))
    print("\n" + printable(summary["verdict"]))
    show_warnings(summary["warnings"])
    print(printable(f"Wrote {out / 'comparison.json'}"))
    return 0


@app.command()
@reads_data
def calibrate(
    reading: Reading,
    out: Out,
    data: Annotated[
        list[str] | None, Argument(help="A station whose rays, pulse and noise to take, if any.")
    ] = None,
    model: Model = "crust",
    prior: Priors = None,
    truth: Annotated[
        list[str] | None,
        Option(metavar="NAME=SPEC", help="Draw a true value from this. [default: its prior]"),
    ] = None,
    count: Annotated[int, Option(metavar="N", help="How many stations to simulate.")] = 50,
    events: Annotated[int | None, Option(metavar="N", help="Without DATA. [default: 30]")] = None,
    noise: Annotated[
        float | None, Option(help="Without DATA: rms over the vertical P peak. [default: 0.05]")
    ] = None,
    gauss: Annotated[
        float | None, Option(metavar="A", help="The Gaussian filter. [default: DATA's, or 2.5]")
    ] = None,
    layering: Annotated[float, Option(help="Velocity scatter of fine layers; 0.04 is 4%.")] = 0.04,
    gradient: Annotated[
        float, Option(help="Largest rise in velocity through the top layer.")
    ] = 0.1,
    transition: Annotated[float, Option(metavar="KM", help="Largest width of the Moho.")] = 2.0,
    pick_sigma: Annotated[
        float | None, Option(metavar="S", help="Simulate picks with this error, not traces.")
    ] = None,
    wrong_picks: Annotated[
        float | None, Option(help="The share of picks that are wrong. [default: 0.1]")
    ] = None,
    pick_bias: Annotated[
        float | None,
        Option(
            metavar="S", help="Largest error shared by all Ps; twice for multiples. [default: 0.05]"
        ),
    ] = None,
    likelihood: Annotated[str | None, Option(metavar="NAME", help="As for invert.")] = None,
    weights: Weights = None,
    depth_filter: DepthFilter = None,
    baz: Baz = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> int:
    """Simulate and invert many stations: how often does each kind of error bar hold the truth?"""
    from bayesrf.report import studies
    from bayesrf.report.gallery import write_figure

    with progress_bar() as progress:
        summary = bayesrf.calibrate(
            read_if_given(data, reading),
            model,
            parse_priors(prior),
            seed,
            count=count,
            truth=parse_priors(truth, "--truth"),
            events=events,
            noise=noise,
            gauss=gauss,
            baz=baz,
            layering=layering,
            gradient=gradient,
            transition=transition,
            pick_sigma=pick_sigma,
            wrong_picks=wrong_picks,
            pick_bias=pick_bias,
            likelihood=likelihood,
            weights=weights,
            depth_filter=depth_filter,
            workers=worker_count(workers, scheduler),
            scheduler=scheduler,
            out=out,
            progress=progress,
        )
    write_figure(studies.rank_figure(summary), Path(out) / "ranks.png")
    print(printable(f"Model {summary['model']}"))
    show_table(studies.calibration_table(summary))
    print("", *map(printable, studies.calibration_lines(summary)), sep="\n")
    show_table(studies.sensitivity_table(summary))
    print(printable(f"\nWrote calibration.json and ranks.png to {out}".strip()))
    return 0

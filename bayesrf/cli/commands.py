"""The commands and their flags. Heavy imports wait until a command runs."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import bayesrf
from bayesrf._errors import InputError
from bayesrf.cli.inverting import Inverting, inverts
from bayesrf.cli.options import (
    Baz,
    Bootstrap,
    Constraints,
    Data,
    DepthFilter,
    Elevation,
    Gauss,
    Model,
    NoReport,
    OptionalData,
    Out,
    Priors,
    Seed,
    VpProfile,
    VpProfileError,
    VpProfileFrom,
    Weights,
    parse_priors,
)
from bayesrf.cli.reading import Reading, read_if_given, reads_data
from bayesrf.cli.terminal import printable, progress_bar, show

NOT_CONVERGED = 3

app = typer.Typer(
    help="Crust and slab structure from receiver functions: a posterior beside the grid search.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bayesrf {bayesrf.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
@reads_data
@inverts
def invert(
    reading: Reading,
    inverting: Inverting,
    out: Out,
    data: OptionalData = None,
    model: Model = "crust",
    prior: Priors = None,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> int:
    """Sample the posterior of a station, and run the grid search beside it."""
    priors = parse_priors(prior)
    check_writable(out)
    with progress_bar() as progress:
        traces = read_if_given(data, reading)
        result = bayesrf.invert(traces, model, priors, seed, progress=progress, **inverting)
    return deliver(result, out, report=not no_report)


@app.command()
@reads_data
def grid(
    reading: Reading,
    data: Data,
    out: Out,
    model: Model = "crust",
    prior: Priors = None,
    constraint: Constraints = None,
    vp_profile: VpProfile = None,
    vp_profile_error: VpProfileError = None,
    vp_profile_from: VpProfileFrom = None,
    elevation: Elevation = None,
    weights: Weights = None,
    depth_filter: DepthFilter = None,
    bootstrap: Bootstrap = 200,
    baz: Baz = None,
    gauss: Gauss = None,
    seed: Seed = 0,
) -> int:
    """Run the classical grid search alone, with t-test, curvature and bootstrap errors."""
    priors = parse_priors(prior)
    check_writable(out)
    result = bayesrf.grid_search(
        bayesrf.read(data, **reading),
        model,
        priors,
        seed,
        constraints=constraint,
        vp_profile=vp_profile,
        vp_profile_error=vp_profile_error,
        vp_profile_from=vp_profile_from,
        elevation=elevation,
        baz=baz,
        gauss=gauss,
        weights=weights,
        depth_filter=depth_filter,
        bootstrap=bootstrap,
    )
    return deliver(result, out, report=False)


@app.command()
def synth(
    out: Out,
    model: Model = "crust",
    prior: Priors = None,
    events: Annotated[int, Option(metavar="N", help="How many events.")] = 40,
    noise: Annotated[float, Option(help="Noise rms over the vertical P peak.")] = 0.05,
    layering: Annotated[float, Option(help="Velocity scatter of fine layers; 0.04 is 4%.")] = 0.0,
    gauss: Annotated[float, Option(metavar="A", help="Gaussian filter.")] = 2.5,
    station: Annotated[str, Option(metavar="NET.STA", help="The station's name.")] = "XX.SYN",
    seed: Seed = 0,
) -> int:
    """Write a synthetic station. Parameters that are not fixed take the centre of their prior."""
    data = bayesrf.synthesize(
        model,
        parse_priors(prior),
        seed,
        events=events,
        noise=noise,
        layering=layering,
        gauss=gauss,
        station=station,
        out=out,
    )
    print(printable(f"Wrote {len(data)} receiver functions and truth.toml to {out}"))
    return 0


@app.command()
def demo(out: Out = Path("bayesrf-demo"), seed: Seed = 0, no_report: NoReport = False) -> int:
    """Make a station like MCK in Alaska, invert it, and show truth, posterior and t-test."""
    from bayesrf.methods.simulate import demo as run

    with progress_bar() as progress:
        result = run(seed, out / "data", progress)
    return deliver(result, out, report=not no_report)


def check_writable(out: Path) -> None:
    """Refuse `out` before the work and not after it."""
    from bayesrf.io.store import check_output

    check_output(out)
    if (out / "summary.json").exists() and any((out / n).exists() for n in ("maps.nc", "model.nc")):
        raise InputError(
            f"{out}: holds maps or a 3-D model, whose summary.json would be overwritten; choose "
            "another --out"
        )


def deliver(result: "bayesrf.Result", out: Path, report: bool) -> int:
    """Print and save `result`, and return the exit status."""
    summary = result.record()
    try:
        show(summary)
    finally:  # a pipe that closes early, as to head, must not lose the run
        result.save(out)
    page = out / "report.html"
    if report:
        bayesrf.write_report(result, page)
    note = "; open report.html" if report else "; its report.html is from an earlier run"
    print(printable(f"Wrote {out}{note if page.exists() else ''}"))
    return 0 if summary.get("converged", True) else NOT_CONVERGED

"""Commands that choose among models, and that test the error bars."""

from pathlib import Path
from typing import Any

import bayesrf
from bayesrf.cli import flags
from bayesrf.cli.flags import READING, flag, positional, repeated, with_traces, with_workers
from bayesrf.cli.task import NOT_CONVERGED, NOTHING_LEFT, Task, claim
from bayesrf.cli.terminal import progress_bar, say, show_rejected, show_table, show_warnings

task = Task("Choose a model, and test its error bars")


@task.command(
    flags.OPTIONAL_DATA,
    "out",
    repeated(
        "--model NAME|FILE",
        "Once for each model. [default: crust, dipping-crust and two-layer-crust]",
        name="models",
    ),
    "priors flat_priors exact_model picks baz gauss pulse seed threads",
    flags.CONSTRAINING,
    READING,
)
def compare(out: Path, **given: Any) -> None:
    """Rank models by their evidence on the same data.

    Is there a dip, a slab, another layer?
    """
    from bayesrf.report.studies import comparison_table

    claim(out, "compare")
    with progress_bar() as progress:
        summary = bayesrf.compare(out=out, progress=progress, **with_traces(given))
    traces = summary["traces"]
    counts = f": {traces['used']} events, {len(traces['rejected'])} traces left out"
    say(summary["station"] + (counts if "data" in given else ""))
    show_table(comparison_table(summary))
    say("", summary["verdict"])
    show_warnings(summary["warnings"])
    say(f"Wrote {out / 'comparison.json'}")


@task.command(
    "data out",
    repeated(
        "--model NAME|FILE",
        "Once for each flat model. [default: volcano-a to volcano-d]",
        name="models",
    ),
    "priors flat_priors exact_model",
    flag("--no-evidence", "Stop after the simplex search."),
    "baz gauss pulse seed threads",
    READING,
)
def classes(out: Path, **given: Any) -> None:
    """Fit classes of flat model to whole waveforms.

    Is a buried low-velocity layer needed?
    """
    from bayesrf.report import classes as shown
    from bayesrf.report.gallery import figure_bytes

    output = claim(out, "classes")
    with progress_bar() as progress:
        summary = bayesrf.fit_classes(out=out, progress=progress, **with_traces(given))
    figure = figure_bytes(shown.classes(summary), 200)
    output.add({"classes.png": figure, "classes.html": shown.page(summary)})
    used, rejected = summary["traces"]["used"], summary["traces"]["rejected"]
    say(f"{summary['station']}: {used} events, {len(rejected)} traces left out")
    show_rejected(rejected, "classes.json")
    show_table(shown.class_table(summary))
    say("", shown.noise_line(summary), summary["verdict"])
    chosen = summary["preferred"] or summary["least_misfit"]
    show_table(
        shown.parameter_table(summary, next(m for m in summary["models"] if m["model"] == chosen))
    )
    print()
    show_warnings(summary["warnings"])
    say(f"Wrote {out}")


@task.command(
    positional("[DATA]...", "A station whose rays, pulse and noise to take, if any."),
    "out model priors flat_priors exact_model",
    repeated(
        "--truth NAME=SPEC",
        "Draw a true value from this. [default: its prior]",
        callback=flags.specs,
    ),
    flag("--count N", "How many stations to simulate. [default: 50]", int),
    flag(
        "--stations KIND",
        "ordinary, like real ones, or plain. [default: ordinary; plain with a Plain flag]",
    ),
    flag("--events N", "Without DATA. [default: 5 to 20; plain, 30]", int),
    flag(
        "--noise FLOAT", "Plain, without DATA: rms over the vertical P peak. [default: 0.05]", float
    ),
    flag("--gauss A", "The Gaussian filter. [default: DATA's, or 2.5]", float),
    flag("--phase P|S|P,S", "The incident wave. [default: P, or what the data hold]"),
    flag(
        "--layering FLOAT",
        "Plain: velocity scatter of fine layers; 0.04 is 4%. [default: 0.04]",
        float,
    ),
    flag(
        "--gradient FLOAT",
        "Plain: largest rise in velocity through the top layer. [default: 0.1]",
        float,
    ),
    flag("--transition KM", "Plain: largest width of the Moho. [default: 2.0]", float),
    flag("--flat-layers", "Plain: fine layers do not follow a dip."),
    flag("--pick-sigma S", "Simulate picks with this error, not traces.", float),
    flag("--wrong-picks FLOAT", "The share of picks that are wrong. [default: 0.1]", float),
    flag(
        "--pick-bias S",
        "Largest error shared by all Ps; twice for multiples. [default: 0.05]",
        float,
    ),
    flag("--likelihood NAME", "As for invert."),
    "weights depth_filter baz seed workers scheduler",
    flags.CONSTRAINING,
    READING,
)
def calibrate(out: Path, **given: Any) -> None:
    """Count how often each kind of error bar holds the truth.

    It simulates many stations, and inverts them.
    """
    from bayesrf.report import studies
    from bayesrf.report.gallery import figure_bytes

    output = claim(out, "calibrate")
    with progress_bar() as progress:
        summary = bayesrf.calibrate(out=out, progress=progress, **with_workers(with_traces(given)))
    output.add({"ranks.png": figure_bytes(studies.rank_figure(summary))})
    say(f"Model {summary['model']}")
    show_table(studies.calibration_table(summary))
    say("", *studies.calibration_lines(summary))
    show_table(studies.sensitivity_table(summary))
    say(f"Wrote calibration.json and ranks.png to {out}")


@task.command("data out model priors seed workers scheduler", flags.INVERTING, READING)
def sensitivity(out: Path, **given: Any) -> int:
    """Test what an answer rests on, by inverting again.

    It changes Vp, the priors and the band, and leaves out events, phases and constraints.
    """
    from bayesrf.report.gallery import figure_bytes
    from bayesrf.report.sensitivity import sensitivity_table

    output = claim(out, "sensitivity")
    with progress_bar() as progress:
        summary = bayesrf.sensitivity(
            out=out, progress=progress, **with_workers(with_traces(given))
        )
    output.add({"sensitivity.png": figure_bytes(bayesrf.plot.sensitivity(summary), 200)})
    say(f"{summary['station']}: {summary['answer']}", "")
    show_table(sensitivity_table(summary))
    show_warnings(summary["warnings"])
    say(f"Wrote {out}: sensitivity.png, sensitivity.csv and sensitivity.json")
    first = summary["choices"][0]
    if not any(own["interval_95"] for own in first["parameters"].values()):
        return NOTHING_LEFT
    return 0 if first["converged"] else NOT_CONVERGED

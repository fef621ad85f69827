"""Commands that draw a saved result."""

from pathlib import Path
from typing import Any

import bayesrf
from bayesrf.cli.flags import PATH, flag, positional, repeated
from bayesrf.cli.task import Task
from bayesrf.cli.terminal import say

task = Task("Publish a result")

_RESULT = positional("RESULT", "The folder that a run wrote.", PATH)


@task.command(
    _RESULT,
    flag("--out DIR", "The folder to write to. [default: RESULT/figures]", PATH),
    repeated(
        "--figure NAME",
        "section, coverage, stack, phases, fit, residuals, velocity, cross-section, "
        "priors, corner, constraints, ranks, trace, dispersion, profile, waveforms, choice, "
        "calibration, map or table; or the name of a PNG that the run wrote. May be repeated. "
        "[default: all that the result has]",
        name="names",
    ),
    repeated("--format pdf|svg|png", "May be repeated. [default: pdf]", name="formats"),
    flag("--parameters A,B", "Those of corner, priors, constraints, ranks and trace."),
    flag("--dpi N", "Dots per inch of a PNG. [default: 300]", int),
)
def plot(result: Path, out: Path | None = None, **given: Any) -> None:
    """Save a result's figures and table, one column wide."""
    from bayesrf.report.saved import write_figures

    folder = out or _folder(result) / "figures"
    written = write_figures(result, folder, **given)
    say(f"Wrote to {folder}: {', '.join(path.name for path in written)}")


@task.command(_RESULT)
def report(result: Path) -> None:
    """Write report.html beside a saved result of invert or joint."""
    bayesrf.write_report(bayesrf.load(result), page := _folder(result) / "report.html")
    say(f"Wrote {page}")


def _folder(result: Path) -> Path:
    return result if result.is_dir() else result.parent

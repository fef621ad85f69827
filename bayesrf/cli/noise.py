"""The command that leads from continuous records to phase velocities."""

from pathlib import Path
from typing import Any

import bayesrf
from bayesrf._errors import InputError
from bayesrf.cli.flags import PATH, flag, positional, with_workers
from bayesrf.cli.task import Task, claim
from bayesrf.cli.terminal import progress_bar, say, show_count, show_table, show_warnings

task = Task("Measure surface waves")


@task.command(
    positional(
        "DATA...", "Continuous records, or their correlations as SAC: files, folders or globs."
    ),
    "out",
    flag("--inventory FILE", "StationXML, or a table of stations. [default: the headers]"),
    flag("--periods P1,P2,...", "In s. [default: 8,10,12,15,20,25,30,35,40]"),
    flag("--reference CURVE", "A regional curve of phase velocity, to choose the cycles.", PATH),
    flag("--channels CODES", "Use these, as BHZ or 10.HH?. [default: each day's best vertical]"),
    "workers scheduler report",
)
def noise(out: Path, report: bool = True, **given: Any) -> None:
    """Measure Rayleigh phase velocities in ambient noise.

    A rerun into the same folder correlates only the days that are new or have changed.
    """
    from bayesrf.imaging.gridded import PAGE
    from bayesrf.imaging.noise.summary import JOB, REJECTED, curve_table, noise_line

    output = claim(out, JOB, drawn=report)
    with progress_bar() as progress:
        summary = bayesrf.noise_dispersion(out=out, progress=progress, **with_workers(given))
    say(noise_line(summary))
    show_table(curve_table(summary))
    show_count(summary["rejected"], "file(s), station(s) or day(s)", REJECTED)
    show_warnings(summary["warnings"])
    if report:
        from bayesrf.report.noise import noise_page

        output.add({PAGE: noise_page(summary)})
    say(f"Wrote {out}" + f"; open {PAGE}" * report)
    if not summary["pairs"]:
        raise InputError(f"no velocity could be measured; {out / REJECTED} has every reason")

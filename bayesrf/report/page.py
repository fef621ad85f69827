"""report.html: one file that needs nothing else."""

import os
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bayesrf._errors import InputError
from bayesrf._table import Table, plain_table
from bayesrf.io.store import output_folder
from bayesrf.parallel import cores
from bayesrf.parallel.forks import Forks
from bayesrf.report import export
from bayesrf.report.canvas import COLUMN
from bayesrf.report.gallery import Entry, figures_of
from bayesrf.report.headlines import headline
from bayesrf.report.markup import Picture, embedded, rejected_table, render
from bayesrf.report.methods import methods
from bayesrf.results import table
from bayesrf.results.predictions import Predictions
from bayesrf.results.profile_table import evidence_table, is_profile
from bayesrf.results.result import Result


class _Shown(NamedTuple):
    name: str
    caption: str
    picture: Picture | None = None  # if it could not be drawn
    wide: bool = False


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the answer, warnings, figures and methods of a run as one HTML page.

    Parameters
    ----------
    result
        Of `invert`, `joint` or `Posterior.sample`. Figures for which it has no data are left out.
    path
        The file to write. It needs no other file, and no network.
    """
    of_profile = isinstance(result, Result) and is_profile(result._summary)
    if not (of_profile or Predictions.of(result).is_posterior):
        raise InputError("a grid search has no report; give the result of bayesrf.invert")
    summary, pictures = result._summary, defaultdict(list)
    output_folder(Path(path).parent)
    entries = figures_of(result, brief=True)
    # ArviZ's figures are one task and the first, so that one process imports it while others draw.
    by_arviz = [name for name, entry in entries.items() if entry.part == "diagnostics"]
    tasks = [by_arviz, *([name] for name in entries if name not in by_arviz)]
    for drawn in Forks(min(cores(), 4)).map(partial(_pictures, entries), tasks):
        for picture in drawn:
            pictures[entries[picture.name].part].append(picture)
    notices = [headline(warning) for warning in summary["warnings"]]
    left_out = table.left_out(summary)
    render(
        "profile.html" if of_profile else "page.html",
        Path(path),
        summary=summary,
        subject=table.subject(summary),
        answer=table.answer_line(summary),
        status=table.status_lines(summary),
        warnings=[notice for notice in notices if not notice.is_note],
        notes=[notice for notice in notices if notice.is_note],
        main=table.main_table(summary),
        modes=evidence_table(summary) or table.mode_table(summary),
        constraints=table.constraint_table(summary),
        phases=_phase_table(summary),
        picks=_pick_table(summary),
        diagnostics=table.diagnostics_table(summary),
        pictures=pictures,
        left_out=len(left_out),
        rejected=rejected_table(left_out),
        methods=methods(summary),
        csv=export.as_csv(summary),
        latex=export.as_latex(summary),
        provenance=result._provenance,
    )


def _phase_table(summary: dict[str, Any]) -> Table:
    rows = [
        (p["interface"], p["phase"], f"{p['time']:.1f}", f"{p['signal_to_noise']:.1f}")
        for p in summary.get("fit", {}).get("phases", ())
    ]
    return plain_table(("interface", "phase", "time (s)", "signal to noise"), rows)


def _pick_table(summary: dict[str, Any]) -> Table:
    keys = "interface", "phase", "count", "wrong", "rms_residual"
    rows = [[p[key] for key in keys] for p in summary.get("picks", {}).get("phases", ())]
    return plain_table(("interface", "phase", "picks", "wrong", "rms residual (s)"), rows)


def _pictures(entries: dict[str, Entry], names: list[str]) -> list[_Shown]:
    return [_picture(name, entries[name]) for name in names]


def _picture(name: str, entry: Entry) -> _Shown:
    try:
        figure = entry.draw()
        return _Shown(name, entry.caption, embedded(figure), figure.get_figwidth() > COLUMN)
    except Exception as error:  # one figure must not cost a finished run its page
        return _Shown(name, f"could not be drawn: {error!r}")

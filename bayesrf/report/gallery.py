"""Which figures a result has, by name and with their captions; and writing one to a file."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from bayesrf.io.store import replacing
from bayesrf.report import chains, fits, marginals, profiles, sections, stacks, structure
from bayesrf.report.canvas import words
from bayesrf.report.marginals import Names
from bayesrf.results.predictions import Predictions
from bayesrf.results.profile_table import is_profile
from bayesrf.results.result import Result
from bayesrf.results.table import has_layers

_BRIEF = 6
_DISPERSION = "Rayleigh velocities ± their sigma, with close periods merged, and the prediction."
# Journals ask for embedded TrueType; a fixed salt and no date make a file the same each time.
_SAVING: dict[Any, Any] = {"pdf.fonttype": 42, "svg.hashsalt": "bayesrf", "savefig.bbox": None}
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


class Entry(NamedTuple):
    """A figure, and the part of the report that it belongs to."""

    part: str
    caption: str
    draw: Callable[[], Figure]


def figures_of(result: Result, parameters: Names = None, brief: bool = False) -> dict[str, Entry]:
    """Every figure for which `result` has the data, in the order of the report.

    If `brief`, a corner plot has only the six parameters that the data have narrowed most.
    """
    if is_profile(result._summary):
        rows = _profile_rows(result._summary["method"] == "bayesian")
    else:
        rows = _rows(Predictions.of(result), {"parameters": parameters}, brief)
    return {
        name: Entry(part, caption, partial(draw, result, **options))
        for name, part, caption, draw, options in rows
    }


def _profile_rows(sampled: bool) -> Iterator[tuple[str, str, str, Any, Any]]:
    caption = "The fit to the stacks, and those to single traces, whose spread gives the band."
    if sampled:
        caption = "The posterior of Vs, and the probability of an interface within a kilometre."
    yield "profile", "answer", caption, profiles.profile, {}
    caption = "Radial stacks by slowness, without their baseline, and the profile's synthetics."
    yield "waveforms", "fit", caption, profiles.waveforms, {}
    yield "dispersion", "fit", _DISPERSION, profiles.dispersion, {}
    caption = "The misfit of the stacks and the dispersion at each iteration."
    if sampled:
        caption = "The evidence for each number of interfaces. Those that were sampled are pooled."
    yield "choice", "diagnostics", caption, profiles.profile_choice, {}


def _rows(
    view: Predictions, named: dict[str, Names], brief: bool
) -> Iterator[tuple[str, str, str, Any, Any]]:
    groups, rays, layered = view.groups, view.rays, has_layers(view.summary)
    has_directions = rays is not None and np.isfinite(rays["back_azimuth"]).any()
    if "traces" in groups:
        for by, name in (("back_azimuth", "baz"), ("slowness", "slowness"))[not has_directions :]:
            caption = (
                f"Receiver functions by {by.replace('_', '-')}"
                f"{', with the predicted times of the phases' * layered}. Rows are evenly spaced, "
                "positive pulses filled, and loud traces scaled down."
            )
            yield f"section-{name}", "data", caption, sections.section, {"by": by}
    if has_directions:
        yield "coverage", "data", "Back-azimuth and slowness of the rays.", sections.coverage, {}
    for name in view.searched:
        caption = (
            f"The classical stack for {words(name)}. The posterior at the stack's fixed Vp "
            "compares with the t-test region and the bootstrap."
        )
        yield f"stack-{name}", "fit", caption, stacks.stack, {"interface": name}
        caption = (
            f"Each phase of {words(name)} stacked alone, with its expected sign taken as positive. "
            "All three should be high at the classical maximum."
        )
        yield f"phases-{name}", "fit", caption, stacks.phase_stacks, {"interface": name}
    if layered and "traces" in groups:
        caption = (
            "Observed and predicted radial stacks, lined up on each phase in turn, over the "
            "largest observed amplitude. A large pulse that no prediction has is structure that "
            "the model lacks."
        )
        yield "fit", "fit", caption, fits.fit, {}
    if layered and "picks" in groups:
        caption = "Residuals of the picks, ± their sigma. Open symbols are taken to be wrong."
        yield "residuals", "fit", caption, fits.residuals, {}
    if "dispersion" in groups:
        caption = " Uniform layers may miss the shortest and longest periods, which is allowed for."
        yield "dispersion", "fit", _DISPERSION + caption, profiles.dispersion, {}
    if layered and view.is_posterior:
        caption = "Velocities under the station. Where the model fixes one, it has no band."
        yield "velocity", "posterior", caption, structure.velocity, {}
    caption = "A section down any dip, with the rays of the deepest Ps. Darker layers are faster."
    if layered:
        yield "cross-section", "posterior", caption, structure.cross_section, {}
    if not view.is_posterior:
        return
    caption = "Each posterior against its prior. Where the two are alike, the data say nothing."
    caption += " The constraints narrow it too." * ("constraints" in view.summary)
    yield "priors", "posterior", caption, marginals.priors, named
    caption = "Posteriors and their trade-offs. Each density is scaled to its own peak."
    some = named
    if brief and len(view.priors) > _BRIEF:
        caption += " These are the six that the data narrow most; bayesrf plot draws up to twelve."
        some = {"parameters": _most_narrowed(view)}
    yield "corner", "posterior", caption, marginals.corner, some
    if "without_constraints" in groups:
        caption = "Each posterior without and with the constraints."
        yield "constraints", "constraints", caption, marginals.constraints, named
    caption = "Ranks of each ensemble's draws among all, by ArviZ. Ensembles that agree look level."
    yield "ranks", "diagnostics", caption, chains.ranks, named
    caption = (
        "Traces of four walkers of each ensemble, by ArviZ. They should overlap and not drift."
    )
    yield "trace", "diagnostics", caption, chains.trace, named


def _most_narrowed(view: Predictions) -> list[str]:
    def share(name: str) -> float:
        return view.summary["parameters"][name]["sd"] / np.ptp(view.priors[name].extent())

    best = sorted(view.priors, key=share)[:_BRIEF]
    return [name for name in view.priors if name in best]


def write_figure(figure: Figure, path: Path, dpi: int = 130) -> None:
    """Write `figure` atomically, in the format of the path's ending."""
    kind = path.suffix[1:]
    with replacing(path) as scratch, matplotlib.rc_context(_SAVING):
        figure.savefig(scratch, format=kind, dpi=dpi, metadata=_UNDATED[kind])

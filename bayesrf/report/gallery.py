"""Which figures a result has, by name; and one as a file."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from bayesrf.report import chains, fits, marginals, profiles, sections, stacks, structure
from bayesrf.report.canvas import Drawings
from bayesrf.report.marginals import Names
from bayesrf.results.predictions import Predictions
from bayesrf.results.profile_table import is_profile
from bayesrf.results.result import Result
from bayesrf.results.table import has_layers

_OF_A_PROFILE: dict[str, Callable[..., Figure]] = {
    "profile": profiles.profile,
    "waveforms": profiles.waveforms,
    "dispersion": profiles.dispersion,
    "choice": profiles.profile_choice,
}
# Journals ask for embedded TrueType; a fixed salt and no date make a file the same each time.
_SAVING: dict[Any, Any] = {"pdf.fonttype": 42, "svg.hashsalt": "bayesrf", "savefig.bbox": None}
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


def figures_of(result: Result, parameters: Names = None) -> Drawings:
    """Every figure for which `result` has the data. page.html has their captions."""
    draws = _OF_A_PROFILE
    if not is_profile(result._summary):
        rows = _rows(Predictions.of(result), parameters)
        draws = {name: draw for name, has_data, draw in rows if has_data}
    return {name: partial(draw, result) for name, draw in draws.items()}


def _rows(view: Predictions, names: Names) -> Iterator[tuple[str, bool, Callable[..., Figure]]]:
    """Each figure's name, whether `view` has what it takes, and what draws it."""
    traces, layers, sampled = "traces" in view.groups, has_layers(view.summary), view.is_posterior
    directions = view.rays is not None and bool(np.isfinite(view.rays["back_azimuth"]).any())
    constrained = "without_constraints" in view.groups
    yield "section-baz", traces and directions, partial(sections.section, by="back_azimuth")
    yield "section-slowness", traces, partial(sections.section, by="slowness")
    yield "coverage", directions, sections.coverage
    for interface in view.searched:
        yield f"stack-{interface}", True, partial(stacks.stack, interface=interface)
        yield f"phases-{interface}", True, partial(stacks.phase_stacks, interface=interface)
    yield "fit", layers and traces, fits.fit
    yield "sp", layers and "s_traces" in view.groups, fits.sp
    yield "residuals", layers and "picks" in view.groups, fits.residuals
    yield "dispersion", "dispersion" in view.groups, profiles.dispersion
    yield "velocity", layers and sampled, structure.velocity
    yield "cross-section", layers, structure.cross_section
    yield "priors", sampled, partial(marginals.priors, parameters=names)
    yield "corner", sampled, partial(marginals.corner, parameters=names)
    yield "constraints", constrained, partial(marginals.constraints, parameters=names)
    yield "ranks", sampled, partial(chains.ranks, parameters=names)
    yield "trace", sampled, partial(chains.trace, parameters=names)


def figure_bytes(figure: Figure, dpi: int = 130, kind: str = "png") -> bytes:
    """`figure` as a file of that `kind`."""
    with matplotlib.rc_context(_SAVING):
        figure.savefig(file := io.BytesIO(), format=kind, dpi=dpi, metadata=_UNDATED[kind])
    return file.getvalue()

"""The entries of summary.json that `invert` and `grid_search` share."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from bayesrf._version import __version__
from bayesrf.classical.estimator import Estimate
from bayesrf.data.gather import Gather
from bayesrf.data.selection import parse_sector
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.site import Site, below_sea_level
from bayesrf.diagnostics.station import describe_traces
from bayesrf.earth.model import Model
from bayesrf.results.result import FORMAT


def describe_run(
    station: str,
    gather: Gather | None,
    model: Model,
    seed: int,
    classical: Estimate,
    notices: Iterable[Notice],
    gauss: float | None,
    baz: Sequence[float] | str | None,
) -> dict[str, Any]:
    """What every summary holds. The warnings of `classical` and `gather` follow `notices`."""
    sector = parse_sector(baz)
    notices = (*notices, *classical.notices, *(gather.notices if gather else ()))
    return {
        "format": FORMAT,
        "station": station,
        "model": model.name,
        "seed": seed,
        "traces": describe_traces(gather),
        "warnings": [asdict(notice) for notice in notices],
        "classical": classical.parameters,
        "classical_settings": classical.settings or {"stages": {}, "held": {}},
        "model_definition": model.to_dict(),
        "settings": {
            "version": __version__,
            "gauss": gauss and float(gauss),
            "baz": sector and list(sector),
        },
    }


def describe_constraints(record: dict[str, Any], limited: Estimate) -> dict[str, Any]:
    """The constraints as `record` has them, and the classical estimate within them."""
    return {
        "constraints": record | {"windows": limited.settings.get("windows", {})},
        "classical_constrained": limited.parameters,
    }


def describe_site(site: Site, summary: dict[str, Any]) -> dict[str, Any]:
    """The site and, if its elevation is known, the depths of `summary` from sea level."""
    entries: dict[str, Any] = {"site": site._asdict()}
    if site.elevation is not None:
        entries["below_sea_level"] = {
            key: below_sea_level(summary[key], site.elevation)
            for key in ("parameters", "classical", "classical_constrained")
            if key in summary
        }
    return entries

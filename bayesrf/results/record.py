"""What every summary of one station holds, and a result from its parts."""

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

from bayesrf._version import __version__
from bayesrf.data.gather import Gather
from bayesrf.data.picks import Picks
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.ranking import ranked
from bayesrf.diagnostics.site import Site, below_sea_level, locate
from bayesrf.diagnostics.station import describe_traces, latest_lag
from bayesrf.diagnostics.verdicts import MEASURED
from bayesrf.earth.model import Model
from bayesrf.io.store import version
from bayesrf.likelihood.diagnosis import Diagnosis
from bayesrf.results.groups import data_groups
from bayesrf.results.held import held_values
from bayesrf.results.provenance import without
from bayesrf.results.result import Result

#: The keys of summary.json that readers of a result rely on (docs/results.md).
RESULT_KEYS = (
    *("format", "station", "model", "method", "seed", "traces", "warnings", "settings", "site"),
    *("converged", "parameters", "modes", "fixed_vp", "log_evidence", "model_definition", "truth"),
    *("classical", "classical_settings", "classical_constrained", "classical_layer", "profile"),
    *("fit", "picks", "dispersion", "constraints", "without_constraints", "below_sea_level"),
    *(
        "answer",
        "remainder",
        "prior_influence",
        "posterior_inside",
        "verdicts",
        "doubts",
        "held",
        "constraints_alone",
        "alone",
        "network",
        "sp",
        "s_traces",
    ),
)


class StationSummary(TypedDict):
    """The keys that the summaries of all jobs on one station share."""

    format: int
    station: str
    seed: int
    traces: dict[str, Any]
    warnings: list[dict[str, Any]]
    settings: dict[str, Any]


def describe_station(
    kind: str,
    gather: Gather | None,
    seed: int,
    notices: Iterable[Notice | None],
    settings: Mapping[str, Any],
    picks: Picks | None = None,
    merge: bool = False,
) -> StationSummary:
    """For a stored format of that `kind`. `notices` and those of the data are `ranked`."""
    data: list[Any] = [own for own in (gather, picks) if own]
    given = [*notices, *(notice for own in data for notice in own.notices)]
    return {
        "format": version(kind),
        "station": next((own.station for own in data if own.station), "unnamed"),
        "seed": seed,
        "traces": describe_traces(gather),
        "warnings": ranked(given, merge),
        "settings": {"version": __version__, "gauss": None, "baz": None, **settings},
    }


def make_result(model: Any, seed: int, found: Diagnosis, provenance: Mapping[str, Any]) -> Result:
    """Of a layered model: what was `found`, with the site, and the data that the figures draw."""
    gather, picks = found.gather or found.s_gather, found.picks
    site, doubts = locate(gather, found.elevation)
    site = site if site.elevation is not None else _on_sea_floor(site, model, found.entries)
    notices = [*found.notices, *doubts, *(found.s_gather.notices if found.s_gather else ())]
    summary = {
        **{key: found.entries[key] for key in ("answer",) if key in found.entries},  # first
        **describe_station("result", gather, seed, notices, found.settings, picks, merge=True),
        **describe_s_traces(found),
        "model": model.name,
        "classical": {},
        "classical_settings": {"stages": {}, "held": {}},
        "model_definition": model.to_dict(),
        **found.entries,
    }
    pulse = (found.settings.get("pulse") or {}).get("gauss")
    groups = found.groups | data_groups(gather, picks, latest_lag(model) if gather else 0, pulse)
    if found.gather and found.s_gather:
        groups |= data_groups(
            found.s_gather, None, latest_lag(model), found.entries["sp"]["pulse"]["gauss"]
        )
    summary["held"] = held_values(summary, model, groups) if isinstance(model, Model) else {}
    origin = without(provenance, gather.ignored if gather else ())
    return Result(summary | describe_site(site, summary), groups, origin)


def describe_s_traces(found: Diagnosis) -> dict[str, Any]:
    """``s_traces``, if S receiver functions were used beside the P ones of ``traces``."""
    return {"s_traces": describe_traces(found.s_gather)} if found.gather and found.s_gather else {}


def _on_sea_floor(site: Site, model: Any, entries: Mapping[str, Any]) -> Site:
    """With the elevation that the water's thickness gives, if that is fixed or measured."""
    name, depth = "water.thickness", None
    if model.has_water and name in model.priors and model.priors[name].fixed:
        depth = model.priors[name].low
    elif model.has_water and entries.get("verdicts", {}).get(name) == MEASURED:
        depth = entries["parameters"][name]["median"]
    return site._replace(elevation=-depth, elevation_from=name) if depth else site


def describe_site(site: Site, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The site and, if its elevation is known, the depths of `summary` from sea level."""
    entries: dict[str, Any] = {"site": site._asdict()}
    if site.elevation is not None:
        entries["below_sea_level"] = {
            key: below_sea_level(summary[key], site.elevation)
            for key in ("parameters", "classical", "classical_constrained")
            if key in summary
        } | {
            key: below_sea_level(summary[key]["parameters"], site.elevation)
            for key in ("fixed_vp", "without_constraints", "constraints_alone")
            if key in summary
        }
    return entries

"""The classical estimate as a part of a result, and the job `grid_search`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesrf._errors import Numbers
from bayesrf._withheld import withhold
from bayesrf.classical.estimator import Estimate, estimate
from bayesrf.classical.options import Options
from bayesrf.classical.stage import entry
from bayesrf.data.gather import Gather
from bayesrf.diagnostics.station import (
    basin_finding,
    check_basin,
    events_of,
    first_phase,
    lacks_basin,
    latest_lag,
    selection,
    traces_of,
    usable,
)
from bayesrf.diagnostics.water import afloat, unless_dry
from bayesrf.earth.constraints import Stated
from bayesrf.earth.model import Model
from bayesrf.earth.properties import ANGLES, key_of
from bayesrf.io.models.model_file import ModelSource
from bayesrf.likelihood import Diagnosis
from bayesrf.likelihood.constraints.active_source import Constrained
from bayesrf.likelihood.constraints.likelihood import Lines, constraining
from bayesrf.methods.invert.windows import warn_of_grid
from bayesrf.posterior.inputs import Priors, check_seed, load_free
from bayesrf.posterior.run import Run, central_speeds
from bayesrf.results.groups import stack_groups
from bayesrf.results.provenance import describe_call
from bayesrf.results.record import make_result
from bayesrf.results.result import Result


def grid_search(
    data: Any,
    model: ModelSource = "crust",
    priors: Priors = None,
    seed: int | None = 0,
    *,
    constraints: Stated = None,
    lines: Lines = None,
    vp_profile: str | os.PathLike[str] | None = None,
    vp_profile_error: float | None = None,
    vp_profile_from: str | None = None,
    elevation: float | str | None = None,
    baz: Numbers | None = None,
    gauss: float | None = None,
    weights: Sequence[float] | str | None = None,
    depth_filter: float | None = None,
    bootstrap: int = 200,
    level: float = 0.85,
) -> Result:
    """The classical estimate: the maximum of a stack, with t-test, curvature and bootstrap errors.

    The grid spans the flat priors, and each Vp stays at the centre of its prior. The result's
    ``summary()`` is the "classical" entry of summary.json. The arguments are those of `invert`,
    and:

    Parameters
    ----------
    weights
        Of Ps, PpPs and PpSs, such as ``(1, 0, 0)`` for Ps alone, or ``"scatter"`` for the inverse
        of each phase's scatter. By default (0.7, 0.2, 0.1), or "scatter" with a dip or a filter.
    depth_filter
        Width of a Gaussian low-pass along depth, cycles/km. By default there is none.
    bootstrap
        The number of resamples of the events.
    level
        Of the t-test on the drop in the stack. It is nominal and one-sided, and not how often the
        region holds the truth (docs/validation.md).
    """
    options = Options(weights, depth_filter, bootstrap, level)
    family, seed = load_free(model, priors, flat_priors=True), check_seed(seed)
    provenance = describe_call(grid_search, locals())
    data = traces_of(data)
    gather = events_of(data, gauss, baz, first_phase(data), unless_dry(elevation, [family]))
    gather = usable(gather, family := afloat(family, gather, elevation))
    check_basin(gather, family)
    survey, applied = constraining(locals()), None
    with threadpool_limits(1):
        if not survey.is_empty:
            applied = (source := survey.under(gather).source(family)).apply()
            if source.needs_earths:  # so find the depths first
                first = _estimate(
                    gather, applied.model, replace(options, bootstrap=0), seed, applied
                )
                applied = source.apply(first.earth)
            family = applied.model
        found, *both = classical_part(gather, family, options, seed, applied)
    if applied:
        found.notices = [*warn_of_grid(applied, *both), *applied.notices, *found.notices]
    found.settings, found.elevation = selection(gauss, baz), elevation
    return make_result(family, seed, found, provenance)


def classical_part(
    gather: Gather | None,
    model: Model,
    options: Options,
    seed: int,
    applied: Constrained | None = None,
    medians: Mapping[str, float] | None = None,
) -> tuple[Diagnosis, Estimate, Estimate]:
    """The entries and stacks; and the estimates over the whole grid, and within the constraints.

    Dips are taken from a posterior's `medians`, if given. All are empty without traces.
    """
    dips = medians and {n: value for n, value in medians.items() if key_of(n) in ANGLES}
    whole = limited = _estimate(gather, model, options, seed, None, dips)
    if applied and applied.limits:
        limited = _estimate(gather, model, options, seed, applied, dips)
        if all(own["best"] == whole.parameters[n]["best"] for n, own in limited.parameters.items()):
            limited.bounds = whole.bounds  # however narrow the windows are, they decided nothing
    entries: dict[str, Any] = {"classical": whole.entries()}
    entries |= {"classical_settings": whole.settings} if whole.settings else {}
    if applied:
        entries["constraints"] = applied.record | {"windows": limited.settings.get("windows", {})}
        entries["classical_constrained"] = limited.entries()
    groups = stack_groups(whole, limited)
    used: dict[str, Any] = {"s_gather" if gather and gather.phase == "S" else "gather": gather}
    return Diagnosis(entries, list(whole.notices), groups=groups, **used), whole, limited


def with_mass_inside(classical: Diagnosis, run: Run) -> Diagnosis:
    """With the share of the posterior, at the stack's Vp, in each estimate's t-test region."""
    draws = (run.fixed or run.chains).values
    if run.fixed is None and 0 < len(central_speeds(run.model)) < len(run.model.free):
        return classical  # there is none at that Vp
    for group in classical.groups.values():
        axes = [group.variables[axis] for axis in ("vpvs", "depth")]
        names = [axis.attrs["parameter"] for axis in axes]
        # A draw counts at its nearest node, and beyond the grid at none.
        region, places = np.pad(group.variables["t_test_region"].values, 1), []
        for nodes, name in zip((axis.values for axis in axes), names, strict=True):
            if len(nodes) == 1 or name not in draws:
                places.append(np.array(1))
            else:
                place = np.rint((draws[name].ravel() - nodes[0]) / (nodes[1] - nodes[0]))
                places.append(place.clip(-1, len(nodes)).astype(int) + 1)
        is_known = all(len(a.values) == 1 or n in draws for a, n in zip(axes, names, strict=True))
        for name in names:
            if is_known and classical.entries["classical"].get(name, {}).get("t_test"):
                share = round(float(region[tuple(places)].mean()), 4)
                classical.entries.setdefault("posterior_inside", {})[name] = share
    return classical


def _estimate(
    gather: Gather | None,
    model: Model,
    options: Options,
    seed: int,
    within: Constrained | None,
    dips: Mapping[str, float] | None = None,
) -> Estimate:
    if gather is None:
        return Estimate()
    if lacks_basin(gather, model):
        empty = withhold(entry(0.0), basin_finding(gather))
        return Estimate({n: dict(empty) for n in model.free if key_of(n) not in ("vp", "density")})
    rng, limits = np.random.default_rng(seed).spawn(1)[0], within.limits if within else ()
    return estimate(gather, model, latest_lag(model), options, rng, dips, limits)

"""The main job, `invert`, and the classical estimate alone, `grid_search`."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError
from bayesrf._types import Progress
from bayesrf.classical.estimator import Estimate, estimate
from bayesrf.classical.options import Options
from bayesrf.data.dispersion import Dispersion
from bayesrf.data.gather import Gather
from bayesrf.data.picks import Picks
from bayesrf.diagnostics.site import locate
from bayesrf.diagnostics.station import latest_lag
from bayesrf.diagnostics.warnings import not_converged
from bayesrf.earth.constraints import Constraint, Stated
from bayesrf.earth.model import Model
from bayesrf.io.models.model_file import ModelSource
from bayesrf.likelihood import Fit
from bayesrf.methods.conflicts import warn_of_grid, warn_of_posterior
from bayesrf.methods.layer import classical_layer
from bayesrf.methods.runs import run
from bayesrf.posterior.constraints import ActiveSource
from bayesrf.posterior.curve_fit import CurveFit, read_points
from bayesrf.posterior.inputs import check_seed, load_free
from bayesrf.posterior.observations import as_fit, observe, read_events
from bayesrf.posterior.own_likelihood import Function, OwnLikelihood
from bayesrf.posterior.sampler import SamplerSettings
from bayesrf.results.groups import data_groups, draws_group, stack_groups
from bayesrf.results.provenance import describe_call
from bayesrf.results.record import describe_constraints, describe_run, describe_site
from bayesrf.results.result import Result


def invert(
    data: Any = None,
    model: ModelSource = "crust",
    priors: Mapping[str, float | str] | None = None,
    seed: int | None = 0,
    *,
    picks: Picks | str | os.PathLike[str] | None = None,
    dispersion: Dispersion | str | os.PathLike[str] | None = None,
    constraints: Stated = None,
    vp_profile: str | os.PathLike[str] | None = None,
    vp_profile_error: float | None = None,
    vp_profile_from: str | None = None,
    elevation: float | str | None = None,
    baz: Sequence[float] | str | None = None,
    gauss: float | None = None,
    pulse: float | None = None,
    likelihood: Sequence[str] | str | None = None,
    extra_likelihood: Function | None = None,
    weights: Sequence[float] | str | None = None,
    depth_filter: float | None = None,
    bootstrap: int = 200,
    chains: int = 4,
    walkers: int | None = None,
    steps: int | None = None,
    burn_in: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """The posterior of a layered model under one station, beside the classical estimate.

    Parameters
    ----------
    data
        What `read` returns, or anything that it takes. Not needed with `picks` or `dispersion`.
    model
        The name of a shipped model, a model file, or what `load_model` returns.
    priors
        Replace the model's, by parameter: ``{"crust.vp": 6.3, "moho.depth": "uniform(20, 50)"}``.
        Units are km, km/s and degrees.
    seed
        The same seed gives the same draws. None picks one, which the summary records.
    picks
        A table of arrival times. Phases that are picked are left out of the stack.
    dispersion
        A table or SURF96 file of Rayleigh phase or group velocities, whose likelihood is added.
    constraints
        Active-source measurements with one sd, such as ``["moho.depth = 35 +- 2.5",
        "crust.vp = 6.7 +- 0.1", "moho.twt = 10.9 +- 0.2 from sea level"]`` in km, km/s and s.
        The posterior is then sampled twice, without them and with them.
    vp_profile
        A file of depth (km), Vp and perhaps its sd (km/s), which gives each layer's Vp.
    vp_profile_error
        The profile's sd, km/s. By default the file's own, or else 0.15.
    vp_profile_from
        Whether its depths count from the ``"station"`` (the default) or from ``"sea-level"``.
    elevation
        Of the station, in km or as text such as ``"350m"``. By default header ``stel``.
    baz
        Use only back-azimuths clockwise from the first value to the second, degrees.
    gauss
        Use only the traces made with this Gaussian a.
    pulse
        The Gaussian a of the pulse, in place of measuring it from the traces.
    likelihood
        ``"stack"``, ``"waveform"`` or ``"autocorrelation"`` for traces; ``"timing"`` for picks.
        By default traces are stacked, or fitted as whole waveforms if the model has a basin.
    extra_likelihood
        A log likelihood of your own, for independent data, which is added. It gets a mapping from
        names such as ``"moho.depth"`` or ``"crust.vs"`` to arrays with one value for each trial
        Earth, and returns an array as long.
    weights, depth_filter, bootstrap
        For the classical estimate; see `grid_search`.
    chains, walkers, steps, burn_in
        The number of independent ensembles, their size, and how many steps they keep and first
        discard. By default the run goes on until it has converged.
    max_steps
        The budget of such a run. If it ends first, ``summary()["converged"]`` is false.
    threads
        How many to use. The result does not depend on it.
    progress
        Called with the name of the current stage and the share of it that is done.

    Raises
    ------
    InputError
        If the data, the model or an option cannot be used.
    """
    options = Options(weights, depth_filter, bootstrap)
    effort = SamplerSettings(chains, walkers, steps, burn_in, max_steps, threads)
    family, seed = load_free(model, priors), check_seed(seed)
    provenance = describe_call(invert, locals())
    report = progress or (lambda stage, done: None)
    own = None if extra_likelihood is None else OwnLikelihood(extra_likelihood, family)
    curve = None if dispersion is None else CurveFit(read_points(dispersion), family)
    terms: dict[str, Fit] = {"own": as_fit(own)} if own else {}
    terms |= {"dispersion": curve} if curve else {}
    for_classical, for_posterior, for_constrained, for_checks = np.random.default_rng(seed).spawn(4)
    # The matrices are small: BLAS threads would only fight the ensembles' and reorder sums.
    with threadpool_limits(1):
        report("preparing the data", 0.0)
        observed = observe(
            data, picks, family, likelihood, baz=baz, gauss=gauss, pulse=pulse, curve=bool(curve)
        )
        gather = observed.gather
        if gather is None and (weights is not None or depth_filter is not None):
            raise InputError("--weights and --depth-filter apply to waveforms, and there are none")
        site, notices = locate(gather, elevation)
        source = ActiveSource(
            family, site.elevation, constraints, vp_profile, vp_profile_error, vp_profile_from
        )
        main = plain = run(observed, family, effort, for_posterior, report, terms, not source)
        if source:
            applied = source.apply(plain.earths())
            terms = terms | ({"constraints": as_fit(applied.term)} if applied.term else {})
            if curve:  # a constraint may free a parameter, and the vectors then differ
                terms["dispersion"] = curve = CurveFit(curve.points, applied.model)
            main = run(observed, applied.model, effort, for_constrained, report, terms)
            notices += [
                *warn_of_posterior(applied, plain.earths(), main.earths()),
                *applied.notices,
            ]
            if slow := not_converged(plain.posterior, "The run without constraints"):
                notices.insert(0, slow)
        report("classical stack", 0.0)
        classical, limited = _classical(
            gather, main.model, options, for_classical, source.limits, main.dips()
        )
        report("checking the fit", 0.0)
        notices = [*main.notices(for_checks, plain), *notices, *observed.notices]
        entries, groups = main.entries(), {}
        if curve:
            entries["dispersion"], groups["dispersion"], more = curve.describe(main.earths())
            notices += more
        if gather and main.pilot:
            entries["classical_layer"], more = classical_layer(
                gather, main.model, main.medians(), bootstrap, for_checks
            )
            notices += more

    summary = describe_run(
        observed.station, gather, main.model, seed, classical, notices, gauss, baz
    )
    summary["settings"] |= main.settings() | ({"extra_likelihood": own.name} if own else {})
    summary["settings"]["likelihood"] += ["dispersion"] * bool(curve)
    summary |= entries
    groups |= main.groups(summary) | stack_groups(classical, limited)
    sharpness = observed.binned.pulse.gauss if observed.binned else None
    groups |= data_groups(gather, observed.picks, latest_lag(family), sharpness)
    if source:
        summary |= describe_constraints(applied.record, limited)
        summary["without_constraints"] = plain.estimates() | {
            "converged": plain.posterior.converged,
            "model_definition": family.to_dict(),
        }
        summary["converged"] &= plain.posterior.converged
        groups["without_constraints"] = draws_group(plain.posterior)
    return Result(summary | describe_site(site, summary), groups, provenance)


def grid_search(
    data: Any,
    model: ModelSource = "crust",
    priors: Mapping[str, float | str] | None = None,
    seed: int | None = 0,
    *,
    constraints: Stated = None,
    vp_profile: str | os.PathLike[str] | None = None,
    vp_profile_error: float | None = None,
    vp_profile_from: str | None = None,
    elevation: float | str | None = None,
    baz: Sequence[float] | str | None = None,
    gauss: float | None = None,
    weights: Sequence[float] | str | None = None,
    depth_filter: float | None = None,
    bootstrap: int = 200,
) -> Result:
    """The classical estimate: the maximum of a stack, with t-test, curvature and bootstrap errors.

    The grid spans the priors, and each Vp stays at the centre of its prior. The result's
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
    """
    options = Options(weights, depth_filter, bootstrap)
    family, seed = load_free(model, priors), check_seed(seed)
    provenance = describe_call(grid_search, locals())
    gather = read_events(data, family, gauss, baz)
    site, notices = locate(gather, elevation)
    source = ActiveSource(
        family, site.elevation, constraints, vp_profile, vp_profile_error, vp_profile_from
    )
    with threadpool_limits(1):
        rng = np.random.default_rng(seed).spawn(1)[0]
        applied = source.apply(family.earth(family.centre()[None]))
        if source.averages:  # the profile's Vp depends on the depths, so find those first
            quick = replace(options, bootstrap=0)
            first = estimate(
                gather, applied.model, latest_lag(family), quick, rng, None, source.limits
            )
            applied = source.apply(first.earth)
        classical, limited = _classical(gather, applied.model, options, rng, source.limits)
    notices += [*warn_of_grid(applied, classical, limited), *applied.notices]
    summary = describe_run(
        gather.station, gather, applied.model, seed, classical, notices, gauss, baz
    )
    if source:
        summary |= describe_constraints(applied.record, limited)
    groups = stack_groups(classical, limited) | data_groups(gather, None, latest_lag(family))
    return Result(summary | describe_site(site, summary), groups, provenance)


def _classical(
    gather: Gather | None,
    model: Model,
    options: Options,
    rng: np.random.Generator,
    limits: Sequence[Constraint],
    dips: Mapping[str, float] | None = None,
) -> tuple[Estimate, Estimate]:
    """The estimate over the whole grid, and within `limits`. Both are empty without waveforms."""
    if gather is None:
        return Estimate(), Estimate()
    latest, same = latest_lag(model), copy.deepcopy(rng)  # both get the same resamples
    whole = estimate(gather, model, latest, options, rng, dips)
    return whole, estimate(gather, model, latest, options, same, dips, limits) if limits else whole

"""The job `joint`: Vs against depth from receiver functions and dispersion together."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError, check_number, suggest
from bayesrf._types import Array, Progress, silent
from bayesrf.classical.linearised import Settings
from bayesrf.data.dispersion import FEWEST_PERIODS, Dispersion
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.site import locate
from bayesrf.diagnostics.station import check_pulse, read_events, selection
from bayesrf.earth.constraints import Stated
from bayesrf.earth.layering import moho_of
from bayesrf.earth.profiles import DEPTHS, USUAL_VPVS, moho_proxy
from bayesrf.io.models.model_file import load_model
from bayesrf.io.store.netcdf import Group
from bayesrf.likelihood.constraints.likelihood import Lines, constraining
from bayesrf.likelihood.curves import dispersion_group, misfit_notice, points_of, read_curve
from bayesrf.likelihood.waveform.profile import Measurements
from bayesrf.likelihood.waveform.seismograms import alike
from bayesrf.methods.joint.allowance import Allowance, allow_for
from bayesrf.methods.joint.methods import (
    Profile,
    bayesian,
    linearised,
    start_from,
    with_honest_sigma,
)
from bayesrf.methods.joint.tie import Tie
from bayesrf.posterior.inputs import check_seed
from bayesrf.posterior.sampler import SamplerSettings
from bayesrf.results.judgement import stored_verdicts
from bayesrf.results.profile_table import depth_rows
from bayesrf.results.provenance import describe_call, without
from bayesrf.results.record import describe_site, describe_station
from bayesrf.results.result import Result

METHODS = "linearised", "bayesian"
_LEAST_EVENTS = 3
_LEFT = 0.5  # the share of the coda's power, beyond its noise, that a fit may leave
_DEEP_ENOUGH = 20.0  # s: the period that reaches a usual Moho


def joint(
    data: Any,
    dispersion: Dispersion | str | os.PathLike[str],
    method: str = "linearised",
    seed: int | None = 0,
    *,
    vpvs: float | None = None,
    weight: float | None = None,
    smoothing: float | None = None,
    damping: float | None = None,
    start: float | None = None,
    iterations: int | None = None,
    steps: int | None = None,
    exact_model: bool = False,
    constraints: Stated = None,
    lines: Lines = None,
    vp_profile: str | os.PathLike[str] | None = None,
    vp_profile_error: float | None = None,
    vp_profile_from: str | None = None,
    elevation: float | str | None = None,
    baz: Sequence[float] | str | None = None,
    gauss: float | None = None,
    pulse: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Vs against depth under one station, with a 95% band (docs/joint.md).

    Parameters
    ----------
    data, seed, elevation, baz, gauss, pulse, threads, progress
        As for `invert`.
    constraints, lines, vp_profile, vp_profile_error, vp_profile_from
        As for `invert`, of the Moho and of the mean Vp of the crust beneath any sediment.
    dispersion
        A table or SURF96 file of fundamental Rayleigh or Love waves, phase or group velocities.
    method
        ``"linearised"`` (Ward & Lin 2018) or ``"bayesian"``.
    vpvs
        Fixes the crust's Vp/Vs. By default it is found too.
    weight, smoothing, damping, start, iterations
        Of the linearised method: the receiver functions' share of the misfit (0.8), the weights
        of the steps between layers (0.3 s/km) and of each iteration's change (0.1 s/km), the Vs
        of the homogeneous start (4.5 km/s), and the most iterations (30).
    steps
        Of the Bayesian method: run this many, converged or not.
    exact_model
        Of the Bayesian method: make no allowance for a dip or a fabric.

    Raises
    ------
    InputError
        If the data or an option cannot be used.
    """
    tuning = {"weight": weight, "smoothing": smoothing, "damping": damping, "start": start}
    method, settings = check_method(method, tuning | {"iterations": iterations}, steps)
    sampling, seed = SamplerSettings(steps=steps, threads=threads), check_seed(seed)
    vpvs = check_number("vpvs", vpvs, 1.5, 2.1, optional=True)
    check_pulse(pulse)
    provenance, points = describe_call(joint, locals()), points_of(read_curve(dispersion))
    # That model only says which traces are long enough, and that a basin is no surprise.
    gather = alike(read_events(data, load_model("sediment-crust"), gauss, baz))
    if method == "linearised" and len(gather) < _LEAST_EVENTS:
        raise InputError(
            f"{gather.station}: too few receiver functions ({len(gather)}): the linearised band is "
            f'the spread of at least {_LEAST_EVENTS}. Add events, or give `method="bayesian"`'
        )
    site, doubts = locate(gather, elevation)
    survey, tie = constraining(locals()), None
    if not survey.is_empty:
        tie = Tie(
            survey, gather, moho_of if method == "bayesian" else lambda e: moho_proxy(DEPTHS, e.vs)
        )
    rng, report = np.random.default_rng(seed), progress or silent
    with threadpool_limits(1):
        report("fitting the stacks", 0.0)
        fitted, allowance = gather, Allowance()
        if method == "bayesian" and not exact_model:
            fitted, allowance = allow_for(gather, pulse, seed)
        first = start_from(fitted, points, pulse, (vpvs, 0) if vpvs else USUAL_VPVS, settings)
        if method == "linearised":
            first = with_honest_sigma(first, settings)
            fit = _describe_fit(first.data, first.predicted())
            found = linearised(first, settings, _is_unfitted(fit), rng, threads, report, tie)
        else:
            found = bayesian(first, allowance, sampling, rng, report, tie)
    entries, notices = _describe(first.data, found)
    entries, notices = (
        entries | found.tied.entries,
        [*notices, *found.tied.notices, *doubts, *points.notices],
    )
    used = selection(gauss, baz) | {"vpvs": vpvs, "pulse": asdict(first.data.series.pulse)}
    used |= {"exact_model": True} if exact_model else {}
    common = describe_station("result", gather, seed, notices, used | found.settings)
    common["traces"]["transverse"] = 0
    summary = {**common, **entries, **describe_site(site, entries), "method": method}
    summary |= stored_verdicts(summary, found.groups, found.tied.verdicts)
    if vpvs:
        summary["held"] = {"crust.vpvs": {"value": vpvs, "by": "model", "step": 0.05, "depths": {}}}
    origin = without(provenance, gather.ignored)
    return Result(summary, found.groups | _fit_groups(first.data, found), origin)


def check_method(method: str, given: Mapping[str, Any], steps: int | None) -> tuple[str, Settings]:
    """One of `METHODS`, however it was spelled, and the settings of the linearised fit."""
    name = str(method).strip().lower().replace("linearized", "linearised")
    tuning = {key: value for key, value in given.items() if value is not None}
    if name not in METHODS:
        raise InputError(f"`method={method!r}`: {suggest(name, METHODS)}")
    if name == "bayesian" and tuning:
        raise InputError(
            f'`{next(iter(tuning))}` tunes `method="linearised"`; the Bayesian method infers the '
            "noise and the layers, so leave it out"
        )
    if name == "linearised" and steps is not None:
        raise InputError(
            '`steps` is for `method="bayesian"`; the linearised one takes `iterations`'
        )
    settings = Settings(**tuning)
    return name, replace(settings, iterations=int(settings.iterations))


def _describe(data: Measurements, found: Profile) -> tuple[dict[str, Any], list[Notice | None]]:
    """The entries of summary.json that are particular to a profile, and its warnings."""
    fit, own = _describe_fit(data, found.series), dict(found.entries)
    curve = data.points.describe(np.median(found.curves, axis=0)) | own.pop("dispersion", {})
    entries = {"model": "profile", "dispersion": curve, "fit": fit, **own}
    entries["profile"] = depth_rows(found.groups["profile"])
    refitted = own.get("ensemble", {}).get("sigma_factor", 1) > 1  # which has its own warning
    missed = None if refitted else misfit_notice(curve["rms_over_sigma"])
    return entries, [*found.notices, missed, *_warn(data, fit, curve)]


def _describe_fit(data: Measurements, predicted: Array) -> dict[str, Any]:
    """How much of the stacks' power is explained: of all of it, and of that after direct P."""
    series = data.series
    coda, weights = series.lags > 2.5 / series.gauss, series.weights[:, None]
    power, left = (weights * own**2 for own in (series.values, series.residuals(predicted)))
    noise = len(weights) * data.variance[coda].sum()
    return {
        "explained": float(1 - left.sum() / power.sum()),
        "explained_after_p": float(1 - left[:, coda].sum() / power[:, coda].sum()),
        "noise_after_p": float(min(noise / power[:, coda].sum(), 1)),
        "bins": len(weights),
        "gauss": series.gauss,
        "lags": [float(series.lags[0]), float(series.lags[-1])],
    }


def _is_unfitted(fit: dict[str, Any]) -> bool:
    return bool(1 - fit["explained_after_p"] - fit["noise_after_p"] > _LEFT)


def _warn(data: Measurements, fit: dict[str, Any], curve: dict[str, Any]) -> Iterator[Notice]:
    if fit["noise_after_p"] > 0.8:
        yield Notice(
            "uninformative",
            "After direct P the stacks are hardly above their noise, so the profile rests on the "
            "dispersion and its interfaces are not measured. Add events, or screen out poor ones.",
        )
    elif _is_unfitted(fit):
        yield Notice(
            "misfit",
            f"Flat layers explain only {max(fit['explained_after_p'], 0):.0%} of the stacks after "
            "direct P, which widens the band. A dip, anisotropy or very soft sediment can do this. "
            "Try `baz`, or traces with a lower Gaussian.",
        )
    if (longest := curve["periods"][1]) < _DEEP_ENOUGH:
        yield Notice(
            "short_periods",
            f"The longest period is {longest:.3g} s, so below about {1.2 * longest:.2g} km nothing "
            "measures Vs itself, and depths there trade off against it. Add longer periods."
            + " If these are frequencies, head their column 'frequency'."
            * (longest <= 1),
        )
    if (count := len(np.unique(data.points.period.round(6)))) < FEWEST_PERIODS:
        yield Notice(
            "few_periods",
            f"The dispersion has {count} period(s), which measure Vs itself over one range of "
            "depths at best. Elsewhere it rests on the start or the priors. Add periods.",
        )
    if data.series.frame.radial != "R" and data.scale[0] != 1:
        yield Notice(
            "unknown_scale",
            "The traces have no direct P and are not scaled to a vertical of unit peak, so the "
            "size of each contrast rests on the dispersion. Give R traces, or rescale these.",
        )


def _fit_groups(data: Measurements, found: Profile) -> dict[str, Group]:
    series, group = data.series, Group(attrs={"component": data.series.frame.radial})
    group.add("lag", "lag", series.lags, units="s")
    group.add("slowness", "bin", series.slowness, units="s/km")
    group.add("count", "bin", series.counts)
    group.add("observed", ("bin", "lag"), series.values)
    group.add("error", ("bin", "lag"), np.sqrt(data.variance / series.weights[:, None]))
    group.add("predicted", ("bin", "lag"), found.series)
    return {"seismograms": group, "dispersion": dispersion_group(data.points, found.curves)}

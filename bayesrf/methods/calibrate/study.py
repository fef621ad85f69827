"""The job `calibrate`."""

import os
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError, check_count
from bayesrf._types import Progress
from bayesrf._version import __version__
from bayesrf.classical.options import Options
from bayesrf.classical.sensitivity import sensitivity
from bayesrf.data.picks import Picks
from bayesrf.diagnostics.station import (
    describe_traces,
    events_by_phase,
    latest_lag,
    traces_of,
    usable,
)
from bayesrf.diagnostics.water import afloat, unless_dry
from bayesrf.earth.constraints import Stated
from bayesrf.forward.synthetic import check_phases
from bayesrf.io.models.model_file import ModelSource
from bayesrf.io.store import Output, version
from bayesrf.likelihood.constraints.likelihood import Lines, constraining
from bayesrf.methods.calibrate.scores import Scores, score_trials
from bayesrf.methods.calibrate.template import TemplateStation
from bayesrf.methods.calibrate.trial import Recipe, Study
from bayesrf.parallel.workers import Workers
from bayesrf.posterior.inputs import Priors, check_seed, load_free

MAX_STATIONS = 10_000
_PLAIN = {"noise": 0.05, "layering": 0.04, "gradient": 0.1, "transition": 2.0}
_SAVE_EVERY = 60.0  # s


class Calibration(Scores):
    """The contents of calibration.json (docs/calibration.md)."""

    format: int
    station: str | None
    traces: dict[str, Any] | None
    model: str
    seed: int
    count: int
    converged: int
    missed_peaks: int
    warning_counts: dict[str, int]
    sensitivity: dict[str, Any] | None
    model_definition: dict[str, Any]
    truth_definition: dict[str, Any]
    settings: dict[str, Any]
    stations: list[dict[str, Any]]


def calibrate(
    data: Any = None,
    model: ModelSource = "crust",
    priors: Priors = None,
    seed: int | None = 0,
    *,
    flat_priors: bool = False,
    exact_model: bool = False,
    count: int = 50,
    truth: Priors = None,
    stations: str | None = None,
    events: int | None = None,
    noise: float | None = None,
    gauss: float | None = None,
    phase: str | None = None,
    baz: Sequence[float] | str | None = None,
    layering: float | None = None,
    gradient: float | None = None,
    transition: float | None = None,
    flat_layers: bool = False,
    pick_sigma: float | None = None,
    wrong_picks: float | None = None,
    pick_bias: float | None = None,
    constraints: Stated = None,
    lines: Lines = None,
    vp_profile: str | os.PathLike[str] | None = None,
    vp_profile_error: float | None = None,
    vp_profile_from: str | None = None,
    elevation: float | str | None = None,
    likelihood: str | None = None,
    weights: Sequence[float] | str | None = None,
    depth_filter: float | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Simulate stations, invert them, and count how often each kind of interval holds the truth.

    Parameters
    ----------
    data
        A station, as for `invert`, whose rays, pulse and noise the simulated ones take.
    model, priors, seed, flat_priors, exact_model, baz, likelihood, weights, depth_filter
        As for `invert`.
    count
        The number of stations.
    truth
        Where the true values are drawn from, in the form of `priors`. By default, the priors.
    stations
        ``"ordinary"`` ones are like real stations, and each draws its own noise and structure.
        ``"plain"`` ones take theirs from `noise`, `layering`, `gradient`, `transition` and
        `flat_layers`. By default they are ordinary, unless one of those is given.
    events
        By default 5 to 20 at an ordinary station, and 30 at a plain one.
    noise, gauss
        As for `synthesize`; by default 0.05 and 2.5. With `data`, `gauss` chooses a filter.
    phase
        As for `synthesize`. By default P, or what `data` holds.
    layering
        Velocity scatter of ten random sublayers in each layer, as a share (0.04).
    gradient, transition
        Each station draws, from 0 up to these, the share by which velocities rise through the
        first layer (0.1) and the width of its Moho (2 km).
    flat_layers
        Sublayers lie parallel to their layer's top, and do not fan out to a dipping base.
    pick_sigma, wrong_picks, pick_bias
        With an error (s), stations are picks in place of traces. That share of them is wrong
        (0.1), and each phase is off as a whole by up to `pick_bias` (0.05 s), twice that for a
        multiple.
    constraints, lines, vp_profile, vp_profile_error, vp_profile_from, elevation
        As for `invert`. Each station keeps their errors and places, and draws their values anew
        about its own truth.
    workers, scheduler
        As for `survey`. The result does not depend on them.
    out
        A folder to write calibration.json to: every minute with the stations so far, and at
        the end.
    """
    check_count("count", count, 1, MAX_STATIONS)
    pool = Workers(workers, scheduler, most=count)
    if data is not None and (events, noise) != (None, None):
        raise InputError("`events` and `noise` come from the data; leave out one or the other")
    if data is None and baz is not None:
        raise InputError("`baz` chooses among a station's events; give its files, or leave it out")
    timed = str(likelihood).lower() in ("timing", "picks")
    if pick_sigma is None and (timed or (wrong_picks, pick_bias) != (None, None)):
        raise InputError(
            '`wrong_picks`, `pick_bias` and `likelihood="timing"` need picks; give `pick_sigma`'
        )
    output = Output(out, "calibrate", locals())
    family, seed = load_free(model, priors, flat_priors), check_seed(seed)
    population = family.with_priors(truth or {})
    plain = dict(zip(_PLAIN, (noise, layering, gradient, transition), strict=True))
    stated = [name for name, value in plain.items() if value is not None]
    stated += ["flat_layers"] * bool(flat_layers) + ["pick_sigma"] * (pick_sigma is not None)
    if (stations := _kind(stations, stated)) == "plain":
        plain = {name: _PLAIN[name] if value is None else value for name, value in plain.items()}
        events = 30 if events is None else events
    recipe = Recipe(
        events=events,
        gauss=2.5 if gauss is None else gauss,
        pick_sigma=pick_sigma,
        wrong_picks=0.1 if wrong_picks is None else wrong_picks,
        pick_bias=0.05 if pick_bias is None else pick_bias,
        stations=stations,
        phase=",".join(check_phases(phase or "P")),
        flat_layers=bool(flat_layers),
        **plain,
    )
    options, latest, like = Options(weights, depth_filter), latest_lag(family), None
    templates: tuple[TemplateStation, ...] = ()
    if data is not None:
        typical = population.earth(population.centre()[None]).take(0)
        data, wanted = traces_of(data), phase and check_phases(phase)
        data = data.select(phase=wanted[0]) if wanted and len(wanted) == 1 else data
        gathers = [
            usable(own, family)
            for own in events_by_phase(data, gauss, baz, unless_dry(elevation, [family]))
        ]
        templates = tuple(TemplateStation(own, typical, latest) for own in gathers)
        like = templates[0]
        family = afloat(family, like.gather, elevation)
        population = family.with_priors(truth or {})
        recipe = replace(recipe, events=len(like.gather), noise=like.noise, gauss=like.pulse.gauss)
        recipe = replace(recipe, phase=",".join(own.phase for own in gathers))
    survey = constraining(locals()).under(like.gather if like else None)
    study = Study(family, population, recipe, templates, likelihood, options, seed, exact_model)
    if not survey.is_empty:
        survey.source(family)  # now, and not on a worker
        study = replace(study, survey=survey)
    trials = []
    moved, saved = _sensitivity(study, latest), time.monotonic()
    with pool:
        for trial in pool.map(study.trial, range(count)):
            trials.append(trial)
            if out is not None and time.monotonic() > saved + _SAVE_EVERY:
                output.save({"calibration.json": _summary(study, trials, moved)})
                saved = time.monotonic()
            if progress:
                progress(f"station {len(trials)} of {count}", len(trials) / count)
    summary = _summary(study, trials, moved)
    output.save({"calibration.json": summary})
    return summary


def _kind(stations: str | None, stated: Sequence[str]) -> str:
    """Which stations to make, given the `stated` arguments that only plain ones take."""
    kind = ("plain" if stated else "ordinary") if stations is None else str(stations).lower()
    if kind not in ("ordinary", "plain"):
        raise InputError(f"`stations={stations!r}` is not known; choose ordinary or plain")
    if kind == "ordinary" and stated:
        raise InputError(
            f'`{stated[0]}` describes plain stations; leave it out, or give `stations="plain"`'
        )
    return kind


def _summary(
    study: Study, trials: list[dict[str, Any]], moved: dict[str, Any] | None
) -> Calibration:
    family, like, options = study.model, study.template, study.options
    warned = Counter(code for trial in trials for code in trial["warnings"])
    return {
        "format": version("calibration"),
        "station": like.gather.station if like else None,
        "traces": describe_traces(like.gather) if like else None,
        "model": family.name,
        "seed": study.seed,
        "count": len(trials),
        "converged": sum(trial["converged"] for trial in trials),
        "missed_peaks": sum(trial["missed_peak"] for trial in trials),
        **score_trials(trials, family),
        "warning_counts": dict(warned.most_common()),
        "sensitivity": moved,
        "model_definition": family.to_dict(),
        "truth_definition": study.population.to_dict(),
        "settings": {"version": __version__, "likelihood": study.likelihood}
        | {"exact_model": study.exact_model}
        | ({"constraints": study.survey.source(family).apply().record} if study.survey else {})
        | asdict(study.recipe)
        | {"weights": options.phase_weights(family.is_flat) or "scatter"}
        | {"depth_filter": options.depth_filter},
        "stations": trials,
    }


def _sensitivity(study: Study, latest: float) -> dict[str, Any] | None:
    """On the user's station, or else on the first simulated one."""
    if study.template:
        gather = study.template.gather
    elif isinstance(data := study.station(0)[1], Picks):
        return None
    else:
        gather = usable(events_by_phase(data, None, None)[0], study.model)
    if gather.phase == "S":
        return None
    with threadpool_limits(1):
        return sensitivity(gather, study.model.isotropic(), latest, study.options)

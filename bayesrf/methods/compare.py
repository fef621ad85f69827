"""The job `compare`: models ranked by their evidence on the same data."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax
from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError, Numbers, suggest
from bayesrf._types import Progress, silent
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.site import locate
from bayesrf.diagnostics.station import lacks_basin, selection
from bayesrf.diagnostics.warnings import WEAK_EVIDENCE
from bayesrf.earth.constraints import Stated
from bayesrf.earth.model import Model
from bayesrf.earth.properties import FABRIC, key_of
from bayesrf.io.models.model_file import ModelSource, load_model
from bayesrf.io.store import Output
from bayesrf.likelihood import Likelihood
from bayesrf.likelihood.base import Sum
from bayesrf.likelihood.constraints.likelihood import Lines, constraining
from bayesrf.likelihood.diagnosis import merged
from bayesrf.methods.choice import Extra, PickSource, choose_likelihood
from bayesrf.methods.invert.cover import allowing_for_basin
from bayesrf.parallel import cores
from bayesrf.posterior.building import RIVAL_DRAWS, estimate_noise, named
from bayesrf.posterior.inputs import Priors, check_seed, is_own
from bayesrf.posterior.posterior import Posterior
from bayesrf.posterior.run import Run
from bayesrf.posterior.sampler import SamplerSettings
from bayesrf.results.judgement import apply
from bayesrf.results.record import (
    StationSummary,
    describe_s_traces,
    describe_site,
    describe_station,
)
from bayesrf.results.summary import describe_parameters

MAX_MODELS = 12
USUAL_MODELS = ("crust", "dipping-crust", "two-layer-crust")
_DECISIVE = 3.0  # log Bayes factor: about 20 to 1 (Kass & Raftery 1995)
STEPS = 500  # an evidence needs fewer than the tails of an interval do
_REPEATS, _REWEIGHED = 4, 1000
# The other warnings are of one model's fit.
_OF_INPUT = "mixed_stations", "vp_freed", "prior_replaced", "counted_once", "profile_rows"


class Comparison(StationSummary):
    """The contents of comparison.json (docs/comparison.md)."""

    site: dict[str, Any]
    preferred: str
    verdict: str
    models: list[dict[str, Any]]


def compare(
    data: Any = None,
    models: Sequence[ModelSource] = USUAL_MODELS,
    priors: Priors = None,
    seed: int | None = 0,
    *,
    flat_priors: bool = False,
    exact_model: bool = False,
    picks: PickSource | None = None,
    extra_likelihood: Extra | None = None,
    constraints: Stated = None,
    lines: Lines = None,
    vp_profile: str | os.PathLike[str] | None = None,
    vp_profile_error: float | None = None,
    vp_profile_from: str | None = None,
    elevation: float | str | None = None,
    baz: Numbers | None = None,
    gauss: float | None = None,
    pulse: float | None = None,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Rank models by their evidence, on the same events and with one estimate of the noise.

    Parameters
    ----------
    data, seed, flat_priors, exact_model, picks, extra_likelihood, baz, gauss, pulse
        As for `invert`, so `data` may be a likelihood, such as ``Stack(traces) + Mine()``.
    constraints, lines, vp_profile, vp_profile_error, vp_profile_from, elevation
        As for `invert`. Every model must have what they name.
    threads, progress
        As for `invert`.
    models
        Two or more names of shipped models, or model files.
    priors
        Each goes to every model that has that parameter.
    out
        A folder to write comparison.json to.
    """
    families, seed = load_all(models, priors or {}, flat_priors), check_seed(seed)
    settings = SamplerSettings(max_steps=STEPS, threads=threads)
    output = Output(out, "compare", locals())
    inputs = data, picks, None, None, extra_likelihood
    whole, events = choose_likelihood(families, *inputs, baz, gauss, pulse, exact_model, elevation)
    if not (survey := constraining(locals()).under(events)).is_empty:
        whole += survey
    if events and all(lacks_basin(events, model) for model in families):
        families = [allowing_for_basin(model, whole) for model in families]
    ranking, runs = rank_models(families, whole, seed, settings, progress or silent)
    preferred, verdict = verdict_of(ranking)
    found = merged(run.diagnosis for run in runs)
    notices = [*doubts_of(ranking, whole), *(n for n in found.notices if n and n.code in _OF_INPUT)]
    best = runs[[own.name for own in families].index(preferred)].diagnosis
    notices += [own for own in best.notices if own and own.code == "prior_conflict"]
    gather = found.gather or found.s_gather
    site, doubts = locate(gather, found.elevation if elevation is None else elevation)
    for entry in ranking if site.elevation is not None else ():
        entry["below_sea_level"] = describe_site(site, entry)["below_sea_level"]
    used = {"gauss": found.settings.get("gauss"), "baz": found.settings.get("baz")}
    used |= {"likelihood": list(whole.scored)} | (selection(gauss, baz) if events else {})
    used |= {"exact_model": True} if exact_model else {}
    summary: Comparison = {
        **describe_station("comparison", gather, seed, notices + doubts, used, found.picks),
        "site": site._asdict(),
        "preferred": preferred,
        "verdict": verdict,
        "models": ranking,
    }
    summary |= describe_s_traces(found)  # type: ignore[typeddict-item]
    if stated := best.entries.get("constraints"):
        summary["settings"] |= {
            "constraints": stated["stated"],
            "measurements": stated["measurements"],
        }
    output.save({"comparison.json": summary})
    return summary


def rank_models(
    models: Sequence[Model],
    likelihood: Likelihood,
    seed: int,
    settings: SamplerSettings,
    progress: Progress,
) -> tuple[list[dict[str, Any]], list[Run]]:
    """The ``models`` entry of comparison.json, and the run of each model."""
    if unknown := [n for n, term in Sum([likelihood]).terms.items() if not term.has_evidence]:
        raise InputError(f"the likelihood {unknown[0]} gives no evidence; compare with the stack")
    settings = replace(settings, threads=settings.threads or cores())
    rivals = Posterior.rivals(models, likelihood, seed, progress=progress, **vars(settings))
    models = [_as_sampled(model, own) for model, own in zip(models, rivals, strict=True)]
    for one, other in combinations(models, 2):
        if isinstance(one, Model) and one.to_dict() == other.to_dict():
            raise InputError(
                f"{one.name} and {other.name} are one model, at least once a measured Vp replaces "
                "their priors; compare models that differ in something else"
            )
    runs = [own.run(seed, progress=named(progress, own.model)) for own in rivals]
    progress("Monte Carlo error", 0.0)
    rng = np.random.default_rng([seed, 7])
    with threadpool_limits(1):
        shifts = np.array([_with_fresh_noise(runs, rng) for _ in range(_REPEATS)])
    return _rank(models, runs, shifts), runs


def _as_sampled(model: Model, posterior: Posterior) -> Model:
    """With the priors that constraints replaced, but not the stack's nominal dip."""
    new = {n: p for n, p in posterior.model.priors.items() if n.endswith(".vp")}
    return model if is_own(model) else model.with_priors(new)


def _with_fresh_noise(runs: Sequence[Run], rng: np.random.Generator) -> list[float]:
    """How each log evidence changes when the noise is measured again, beside other draws."""
    draws = [run.model.earth(rng.choice(run.chains.vectors, RIVAL_DRAWS[-1])) for run in runs]
    sampled, shifts = [run.sampler.likelihood for run in runs], []
    for run, old, fresh in zip(runs, sampled, estimate_noise(sampled, draws), strict=True):
        possible = run.chains.vectors[np.isfinite(run.chains.log_density.ravel())]
        earths = run.model.earth(rng.choice(possible, _REWEIGHED))
        change = fresh.log_likelihood(earths) - old.log_likelihood(earths)
        shifts.append(logsumexp(change) - np.log(_REWEIGHED))
    return shifts


def load_all(
    sources: Sequence[ModelSource], priors: Mapping[str, Any], flat_priors: bool = False
) -> list[Model]:
    """The rivals, each with those of `priors` that concern it."""
    single = isinstance(sources, str | os.PathLike | Mapping | Model)
    if single or not 2 <= len(sources) <= MAX_MODELS:
        raise InputError(f"`models`: give 2 to {MAX_MODELS} models to compare, one by one")
    own: list[Any] = [m for m in sources if is_own(m)]
    models = [load_model(source) for source in sources if not is_own(source)]
    known = dict.fromkeys(name for model in models for name in model.parameter_names())
    specs = {str(name).strip().lower(): spec for name, spec in priors.items()}
    if unknown := [name for name in specs if name not in known]:
        raise InputError(f"no model has a parameter {unknown[0]!r}; {suggest(unknown[0], known)}")
    families: list[Any] = []
    shared = [load_model(m.with_shared_priors(specs), flat_priors=flat_priors) for m in models]
    for family in shared + own:
        if not family.free:
            raise InputError(f"model '{family.name}' has every parameter fixed; free one")
        if family.name in [other.name for other in families]:
            raise InputError(f"two models are called '{family.name}'; rename one file")
        families.append(family)
    if idle := [n for n in specs if not any(n in family.priors for family in families)]:
        such = "anisotropic-crust" if key_of(idle[0]) in FABRIC else "dipping-crust"
        raise InputError(f"no model has {idle[0]}; add one that does, such as {such}")
    return families


def _rank(models: Sequence[Model], runs: Sequence[Run], shifts: np.ndarray) -> list[dict[str, Any]]:
    """Best first. `shifts` (repeat, model) are from `_with_fresh_noise`."""
    posteriors = [run.chains for run in runs]
    logs = np.array([posterior.log_evidence for posterior in posteriors]) + shifts.mean(axis=0)
    bridge = np.array([p.log_evidences.var(ddof=1) / len(p.log_evidences) for p in posteriors])
    best, ranking = int(logs.argmax()), []
    for n in np.argsort(-logs):
        # Not the variance of their mean: all repeats are drawn under the one first noise.
        own = bridge[n] + shifts[:, n].var(ddof=1)
        gap = bridge[n] + bridge[best] + (shifts[:, n] - shifts[:, best]).var(ddof=1)
        parameters = describe_parameters(posteriors[n])
        ranking.append(
            {
                "model": models[n].name,
                "log_evidence": float(logs[n]),
                "log_evidence_error": float(np.sqrt(own)),
                "log_bayes_factor": float(logs[n] - logs[best]),
                "log_bayes_factor_error": float(np.sqrt(gap)) if n != best else 0.0,
                "probability": float(softmax(logs)[n]),
                "converged": posteriors[n].converged,
                "parameters": {name: parameters[name] for name in models[n].free},
                "model_definition": models[n].to_dict(),
            }
        )
        apply(runs[n].judgement(), ranking[-1])
    return ranking


def verdict_of(ranking: Sequence[Mapping[str, Any]]) -> tuple[str, str]:
    """The simplest model that the best does not clearly beat, and a sentence on it."""
    best = ranking[0]
    level = [m for m in ranking if -m["log_bayes_factor"] < _DECISIVE + m["log_bayes_factor_error"]]
    if len(level) == 1:
        lead = -ranking[1]["log_bayes_factor"]
        return best["model"], (
            f"The data prefer {best['model']}, by a log Bayes factor of {lead:.1f} over "
            f"{ranking[1]['model']}."
        )
    simplest = min(level, key=lambda m: sum(not name.endswith(".vp") for name in m["parameters"]))
    return simplest["model"], (
        f"The data do not tell {' from '.join(m['model'] for m in level)} (log Bayes factors under "
        f"{_DECISIVE:g}), so nothing beyond {simplest['model']} is shown."
    )


def doubts_of(ranking: Sequence[Mapping[str, Any]], likelihood: Likelihood) -> Iterator[Notice]:
    """What a user should know before quoting a ranking."""
    terms = Sum([likelihood]).terms.values()
    if ranking[0]["log_evidence"] < WEAK_EVIDENCE and all(term.against_noise for term in terms):
        message = "No model fits clearly better than noise, so the ranking says little."
        yield Notice("uninformative", message)
    if slow := [m["model"] for m in ranking if not m["converged"]]:
        yield Notice(
            "short_run",
            f"Sampling of {', '.join(slow)} was stopped before its intervals settled, as is usual "
            "for an interface that is not there. Try another `seed` if the ranking is close.",
        )

"""The job `compare`: models ranked by their evidence on the same data."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax
from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError, suggest
from bayesrf._types import Progress
from bayesrf._version import __version__
from bayesrf.data.picks import Picks
from bayesrf.data.selection import parse_sector
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.station import describe_traces
from bayesrf.earth.model import Model
from bayesrf.io.models.model_file import ModelSource, load_model
from bayesrf.io.store import check_output, output_folder, write
from bayesrf.parallel import Threads, cores
from bayesrf.posterior.common_noise import CommonNoise, comparable
from bayesrf.posterior.inputs import check_seed
from bayesrf.posterior.observations import Observations, observe_for_all
from bayesrf.posterior.sampler import Sampler, SamplerSettings
from bayesrf.results.summary import describe_parameters
from bayesrf.sampling.chains import Chains

FORMAT = 1
MAX_MODELS = 12
USUAL_MODELS = ("crust", "dipping-crust", "two-layer-crust")
_DECISIVE = 3.0  # log Bayes factor: about 20 to 1 (Kass & Raftery 1995)
STEPS = 500  # an evidence needs fewer than the tails of an interval do
_REPEATS, _NOISE_DRAWS, _REWEIGHED = 4, (12, 32), 1000


def compare(
    data: Any = None,
    models: Sequence[ModelSource] = USUAL_MODELS,
    priors: Mapping[str, float | str] | None = None,
    seed: int | None = 0,
    *,
    picks: Picks | str | os.PathLike[str] | None = None,
    baz: Sequence[float] | str | None = None,
    gauss: float | None = None,
    pulse: float | None = None,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Rank models by their evidence, on the same events and with one estimate of the noise.

    Parameters
    ----------
    data, seed, picks, baz, gauss, pulse, threads, progress
        As for `invert`.
    models
        Two or more names of shipped models, or model files.
    priors
        Each goes to every model that has that parameter.
    out
        A folder to write comparison.json to.

    Returns
    -------
    dict
        The contents of comparison.json (docs/comparison.md).
    """
    families, seed = load_all(models, priors or {}), check_seed(seed)
    effort, report = (
        SamplerSettings(max_steps=STEPS, threads=threads),
        progress or (lambda *_: None),
    )
    if out is not None:
        check_output(Path(out))
    with threadpool_limits(1):
        observed = observe_for_all(data, picks, families, baz=baz, gauss=gauss, pulse=pulse)
    check_polarity(observed)
    ranking = rank_models(observed, families, effort, seed, report)
    preferred, verdict = verdict_of(ranking)
    notices = [*doubts_of(ranking), *observed.notices]
    sector, gather = parse_sector(baz), observed.gather
    summary = {
        "format": FORMAT,
        "station": observed.station,
        "seed": seed,
        "traces": describe_traces(gather),
        "warnings": [asdict(notice) for notice in (*notices, *(gather.notices if gather else ()))],
        "preferred": preferred,
        "verdict": verdict,
        "models": ranking,
        "settings": {
            "version": __version__,
            "likelihood": list(filter(None, [observed.method, observed.picks and "timing"])),
            "gauss": gauss and float(gauss),
            "baz": sector and list(sector),
        },
    }
    if out is not None:
        text = json.dumps(summary, indent=2, allow_nan=False)
        write(output_folder(out) / "comparison.json", text + "\n")
    return summary


def check_polarity(observed: Observations) -> None:
    """Refuse traces that no sum can be made of."""
    if observed.scrambled:
        raise InputError(
            f"{observed.station}: direct P has mixed signs; grid names a file to check"
        )


def rank_models(
    observed: Observations,
    families: Sequence[Model],
    effort: SamplerSettings,
    seed: int,
    report: Progress,
) -> list[dict[str, Any]]:
    """The ``models`` entry of comparison.json."""
    with threadpool_limits(1), Threads(effort.threads or cores()) as pool:
        scored = comparable(families) if observed.method == "stack" else families
        rng, *generators = np.random.default_rng(seed).spawn(1 + len(scored))
        samplers = [Sampler(m, effort, g, pool) for m, g in zip(scored, generators, strict=True)]
        common, fits = CommonNoise(observed, scored), []
        for sampler, fit in zip(samplers, common.provisional(), strict=True):
            fits.append(sampler.search(fit, _named(report, sampler.model)))
        for done, count in enumerate(_NOISE_DRAWS):
            report("measuring the noise", done / 2)
            fits = common.fitted([s.explore(f, count) for s, f in zip(samplers, fits, strict=True)])
        posteriors = [
            sampler.converge(fit, _named(report, sampler.model))
            for sampler, fit in zip(samplers, fits, strict=True)
        ]
        report("Monte Carlo error", 0.0)
        shifts = np.array([_with_fresh_noise(common, posteriors, rng) for _ in range(_REPEATS)])
    return _rank(families, posteriors, shifts)


def load_all(sources: Sequence[ModelSource], priors: Mapping[str, float | str]) -> list[Model]:
    """The rivals, each with those of `priors` that concern it."""
    if isinstance(sources, str | os.PathLike | Model) or not 2 <= len(sources) <= MAX_MODELS:
        raise InputError(
            f"--model: give 2 to {MAX_MODELS} models to compare, each with its own flag"
        )
    models = [load_model(source) for source in sources]
    known = dict.fromkeys(name for model in models for name in model.parameter_names())
    specs = {str(name).strip().lower(): spec for name, spec in priors.items()}
    if unknown := [name for name in specs if name not in known]:
        raise InputError(f"no model has a parameter {unknown[0]!r}; {suggest(unknown[0], known)}")
    families: list[Model] = []
    for model in models:
        family = model.with_shared_priors(specs)
        if not family.free:
            raise InputError(f"model '{family.name}' has every parameter fixed; free one")
        if family.name in [other.name for other in families]:
            raise InputError(f"two models are called '{family.name}'; rename one file")
        families.append(family)
    if idle := [n for n in specs if not any(n in family.priors for family in families)]:
        raise InputError(f"no model has {idle[0]}; add one that does, such as dipping-crust")
    return families


def _named(progress: Progress, model: Model) -> Progress:
    return lambda stage, done: progress(f"{model.name}: {stage}", done)


def _with_fresh_noise(
    common: CommonNoise, posteriors: Sequence[Chains], rng: np.random.Generator
) -> list[float]:
    """How each log evidence changes when the noise is measured again, beside other draws."""
    draws = [rng.choice(posterior.vectors, _NOISE_DRAWS[-1]) for posterior in posteriors]
    shifts = []
    for model, posterior, fresh in zip(
        common.models, posteriors, common.fitted(draws), strict=True
    ):
        possible = posterior.vectors[np.isfinite(posterior.log_density.ravel())]
        earths = model.earth(rng.choice(possible, _REWEIGHED))
        shifts.append(logsumexp(fresh(earths) - posterior.likelihood(earths)) - np.log(_REWEIGHED))
    return shifts


def _rank(
    models: Sequence[Model], posteriors: Sequence[Chains], shifts: np.ndarray
) -> list[dict[str, Any]]:
    """Best first. `shifts` (repeat, model) are from `_with_fresh_noise`."""
    logs = np.array([posterior.log_evidence for posterior in posteriors]) + shifts.mean(axis=0)
    bridge = np.array([p.log_evidences.var(ddof=1) / len(p.log_evidences) for p in posteriors])
    best, ranking = int(logs.argmax()), []

    def variance(repeats: np.ndarray) -> float:
        # Not that of their mean: all repeats are drawn from posteriors under the one first noise.
        return float(repeats.var(ddof=1))

    for n in np.argsort(-logs):
        gap = bridge[n] + bridge[best] + variance(shifts[:, n] - shifts[:, best])
        parameters = describe_parameters(posteriors[n])
        ranking.append(
            {
                "model": models[n].name,
                "log_evidence": float(logs[n]),
                "log_evidence_error": float(np.sqrt(bridge[n] + variance(shifts[:, n]))),
                "log_bayes_factor": float(logs[n] - logs[best]),
                "log_bayes_factor_error": float(np.sqrt(gap)) if n != best else 0.0,
                "probability": float(softmax(logs)[n]),
                "converged": posteriors[n].converged,
                "parameters": {name: parameters[name] for name in models[n].free},
                "model_definition": models[n].to_dict(),
            }
        )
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


def doubts_of(ranking: Sequence[Mapping[str, Any]]) -> list[Notice]:
    """What a user should know before quoting a ranking."""
    notices = []
    if ranking[0]["log_evidence"] < 1.5:
        message = "No model fits clearly better than noise, so the ranking says little."
        notices.append(Notice("uninformative", message))
    if slow := [m["model"] for m in ranking if not m["converged"]]:
        message = (
            f"Sampling of {', '.join(slow)} was stopped before its intervals settled, as is usual "
            "for an interface that is not there. Try another --seed if the ranking is close."
        )
        notices.append(Notice("short_run", message))
    return notices

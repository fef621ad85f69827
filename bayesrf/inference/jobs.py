"""The main job, `invert`, and the classical estimate alone, `grid_search`."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError, suggest
from bayesrf._types import Progress
from bayesrf._version import __version__
from bayesrf.classical.estimator import Estimate, estimate
from bayesrf.classical.options import Options
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Notice, ReceiverFunctions
from bayesrf.earth.model import Model
from bayesrf.inference.groups import draws_group, sample_stats_group, stack_groups
from bayesrf.inference.posterior import Effort, central_speeds, sample_posterior
from bayesrf.inference.result import FORMAT, Result
from bayesrf.inference.station import describe_traces, latest_lag, parse_sector, select_events
from bayesrf.inference.summary import describe_modes, describe_parameters, not_converged, warn
from bayesrf.io.model_file import load_model
from bayesrf.io.reader import read
from bayesrf.likelihood.binning import bin_traces
from bayesrf.likelihood.stack import StackLikelihood

LIKELIHOODS = ("stack",)


def invert(
    data: Any,
    model: str | os.PathLike[str] = "crust",
    priors: Mapping[str, float | str] | None = None,
    seed: int | None = 0,
    *,
    baz: Sequence[float] | str | None = None,
    gauss: float | None = None,
    pulse: float | None = None,
    likelihood: Sequence[str] | str = "stack",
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
        What `read` returns, or anything that it takes.
    model
        The name of a shipped model, or a model file.
    priors
        Replace the model's, by parameter: ``{"crust.vp": 6.3, "moho.depth": "uniform(20, 50)"}``.
        Units are km, km/s and degrees.
    seed
        The same seed gives the same draws. None picks one, which the summary records.
    baz
        Use only back-azimuths clockwise from the first value to the second, degrees.
    gauss
        Use only the traces made with this Gaussian a.
    pulse
        The Gaussian a of the pulse, in place of measuring it from the traces.
    likelihood
        ``"stack"``.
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
    for name in [likelihood] if isinstance(likelihood, str) else likelihood:
        if name.lower() not in LIKELIHOODS:
            raise InputError(f"unknown likelihood {name!r}; {suggest(name, LIKELIHOODS)}")
    if pulse is not None and not 0.2 <= pulse <= 20:
        raise InputError(f"--pulse {pulse:g}: give the Gaussian a, from 0.2 to 20")
    options = Options(weights, depth_filter, bootstrap)
    effort = Effort(chains, walkers, steps, burn_in, max_steps, threads)
    family, gather, seed = _prepare(data, model, priors, seed, gauss, baz)
    report = progress or (lambda stage, done: None)
    for_classical, for_posterior = np.random.default_rng(seed).spawn(2)
    latest = latest_lag(family)
    # The matrices are small: BLAS threads would only fight the ensembles' and reorder sums.
    with threadpool_limits(1):
        report("measuring the pulse", 0.0)
        binned = bin_traces(gather, latest, family.is_flat, pulse)
        fit = partial(StackLikelihood, binned, family)
        posterior, fixed = sample_posterior(fit, family, effort, for_posterior, report)
        report("classical stack", 0.0)
        main = describe_modes(fixed or posterior)[0]["parameters"]
        dips = {name: main[name]["median"] for name in family.free if ".dip" in name}
        classical = estimate(gather, family, latest, options, for_classical, dips)

    notices = warn(posterior, family, gather)
    if fixed and posterior.converged and (notice := not_converged(fixed, "The run at fixed Vp")):
        notices.insert(0, notice)
    summary = _summarise(gather, family, seed, classical, notices, gauss, baz)
    summary["settings"] |= {
        "likelihood": list(LIKELIHOODS),
        "pulse": asdict(binned.pulse),
        "chains": int(chains),
        "walkers": posterior.log_density.shape[1],
        "steps": int(posterior.steps),
        "burn_in": int(posterior.burn_in),
    }
    summary |= {
        "converged": posterior.converged and (fixed is None or fixed.converged),
        "parameters": describe_parameters(posterior),
        "modes": describe_modes(posterior),
        "log_evidence": posterior.log_evidence,
    }
    groups = {"posterior": draws_group(posterior), "sample_stats": sample_stats_group(posterior)}
    groups["posterior"].attrs = {
        "inference_library": "emcee",
        "seed": seed,
        "model": json.dumps(summary["model_definition"]),
        "settings": json.dumps(summary["settings"]),
    }
    if fixed:
        summary["fixed_vp"] = {
            "vp": central_speeds(family),
            "parameters": describe_parameters(fixed),
        }
        groups["fixed_vp"] = draws_group(fixed)
    return Result(summary, groups | stack_groups(classical))


def grid_search(
    data: Any,
    model: str | os.PathLike[str] = "crust",
    priors: Mapping[str, float | str] | None = None,
    seed: int | None = 0,
    *,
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
    family, gather, seed = _prepare(data, model, priors, seed, gauss, baz)
    with threadpool_limits(1):
        rng = np.random.default_rng(seed).spawn(1)[0]
        classical = estimate(gather, family, latest_lag(family), options, rng)
    return Result(
        _summarise(gather, family, seed, classical, [], gauss, baz), stack_groups(classical)
    )


def check_seed(seed: int | None) -> int:
    """`seed`, or a fresh one for None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"--seed {seed}: give a whole number from 0 to 2^63 - 1")
    return int(seed)


def _prepare(
    data: Any,
    model: str | os.PathLike[str],
    priors: Mapping[str, float | str] | None,
    seed: int | None,
    gauss: float | None,
    baz: Sequence[float] | str | None,
) -> tuple[Model, Gather, int]:
    family = load_model(model, priors)
    if not family.free:
        raise InputError(f"model '{family.name}' has every parameter fixed; free one with --prior")
    traces = data if isinstance(data, ReceiverFunctions) else read(data)
    return family, select_events(traces, family, gauss, baz), check_seed(seed)


def _summarise(
    gather: Gather,
    model: Model,
    seed: int,
    classical: Estimate,
    notices: list[Notice],
    gauss: float | None,
    baz: Sequence[float] | str | None,
) -> dict[str, Any]:
    sector = parse_sector(baz)
    return {
        "format": FORMAT,
        "station": gather.station,
        "model": model.name,
        "seed": seed,
        "traces": describe_traces(gather),
        "warnings": [asdict(n) for n in (*notices, *classical.notices, *gather.notices)],
        "classical": classical.parameters,
        "classical_settings": classical.settings,
        "model_definition": model.to_dict(),
        "settings": {
            "version": __version__,
            "gauss": gauss and float(gauss),
            "baz": sector and list(sector),
        },
    }

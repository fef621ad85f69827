"""The job `sensitivity`."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from inspect import signature
from typing import Any, TypedDict

import numpy as np

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array, Progress, Summary, silent
from bayesrf._withheld import cause_of
from bayesrf.classical.options import Options
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.diagnostics.station import events_by_phase
from bayesrf.earth.model import Model
from bayesrf.earth.properties import key_of
from bayesrf.io.models.model_file import ModelSource
from bayesrf.io.rf.reader import read
from bayesrf.io.store import Output, records_csv, version
from bayesrf.likelihood import Stack
from bayesrf.likelihood.base import Sum
from bayesrf.methods.invert.classical import grid_search
from bayesrf.methods.invert.job import invert
from bayesrf.methods.sensitivity.choices import PHASES, Choice, choices
from bayesrf.methods.sensitivity.reweighting import weights_for
from bayesrf.methods.sensitivity.sentence import what_it_rests_on
from bayesrf.parallel.workers import Workers
from bayesrf.posterior.inputs import Priors, check_seed, load_free
from bayesrf.results.captions import foremost
from bayesrf.results.predictions import Predictions

_OF_A_STACK = "baz", "gauss", "pulse", "exact_model"
_CLASSICAL = "classical_constrained", "classical"


class SensitivitySummary(TypedDict):
    """What `sensitivity` returns, and sensitivity.json holds.

    Attributes
    ----------
    answer
        What the result rests on, in words.
    quantities
        Those that it speaks of, and that the figure shows.
    level
        Of the t-test: nominal and one-sided.
    choices
        The result as given, and then under each choice (docs/sensitivity.md).
    """

    format: int
    station: str
    model: str
    seed: int
    answer: str
    quantities: list[str]
    level: float
    choices: list[dict[str, Any]]
    warnings: list[dict[str, Any]]


def sensitivity(
    data: Any,
    model: ModelSource = "crust",
    priors: Priors = None,
    seed: int | None = 0,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> SensitivitySummary:
    """The posterior and the classical estimate again under other choices (docs/sensitivity.md).

    Parameters
    ----------
    data, model, priors, seed
        As for `invert`. It needs receiver functions.
    out
        A folder to write sensitivity.json and sensitivity.csv to.
    workers, scheduler, progress
        As for `survey`.
    options
        Any other keyword of `invert`.

    Raises
    ------
    InputError
        If `invert` refuses them as they are given. A choice that it refuses is listed with why.
    """
    output, tell = Output(out, "sensitivity", locals()), progress or silent
    for name in options.keys() - (known := signature(invert).parameters):
        raise InputError(f"unknown option {name!r}; {suggest(name, known)}")
    family, seed = load_free(model, priors, options.pop("flat_priors", False)), check_seed(seed)
    if not isinstance(family, Model):
        raise InputError("sensitivity changes the priors of a Model, and this is your own kind")
    data, options = read(data), options | {"bootstrap": 0}
    if data.phases == ("S",):
        raise InputError(f"{data.station}: sensitivity needs P receiver functions; add them")
    with Workers(workers, scheduler) as pool:
        tell("as given", 0.0)
        given = Predictions(invert(data, family, None, seed, **options))
        stated = [name for name in foremost(given.summary) if name in given.summary["parameters"]]
        names = list(dict.fromkeys([*stated, *given.priors]))
        data = data.select(gauss=gauss) if (gauss := options.pop("gauss", None)) else data
        others = list(choices(data, family, options, given))
        weights = [weights_for(given, own.priors) if own.priors else None for own in others]
        tasks = [(own, shares is None) for own, shares in zip(others, weights, strict=True)]
        run = partial(
            _under, data, family, seed, options | ({} if pool.is_here else {"threads": 1}), names
        )
        rows = [_row(Choice("given", "as given"), given.summary, names)]
        for row, shares in zip(pool.map(run, tasks), weights, strict=True):
            rows.append(row if shares is None else _reweighted(row, given, shares))
            tell(row["choice"], (len(rows) - 1) / len(others))
    shown = [name for name in stated if key_of(name) != "vp"] or names
    summary: SensitivitySummary = {
        "format": version("sensitivity"),
        "station": given.summary["station"],
        "model": family.name,
        "seed": seed,
        "answer": what_it_rests_on(shown, rows),
        "quantities": shown,
        "level": options.get("level", Options.level),
        "choices": rows,
        "warnings": given.summary["warnings"],
    }
    output.save({"sensitivity.csv": _csv(summary), "sensitivity.json": summary})
    return summary


def _under(
    data: ReceiverFunctions,
    model: Model,
    seed: int,
    options: Mapping[str, Any],
    names: Sequence[str],
    task: tuple[Choice, bool],
) -> dict[str, Any]:
    """The row of a choice; unless it is to be sampled, with the classical estimate alone."""
    (choice, is_sampled), summary = task, dict[str, Any]()
    options = {**options, **choice.options}
    of_grid = {k: own for k, own in options.items() if k in signature(grid_search).parameters}
    try:
        data = data if choice.events is None else data.select(choice.events)
        data = data.lowpass(choice.lowpass) if choice.lowpass else data
        if choice.without:
            shear = events_by_phase(data, None, options.get("baz"))[1:] if data.phases[1:] else []
            stack = Stack(data, **{key: options.pop(key) for key in _OF_A_STACK if key in options})
            rest: dict[str, Any] = options | dict.fromkeys(
                ("weights", "depth_filter", "likelihood")
            )
            terms = [stack.without(choice.without)]
            terms += [Stack(own, exact_model=stack.exact_model) for own in shear]
            summary = invert(Sum(terms), model, None, seed, **rest)._summary
            usual = Options(options.get("weights")).phase_weights(model.is_flat) or [1, 1, 1]
            of_grid["weights"] = [
                w * (n != choice.without) for n, w in zip(PHASES, usual, strict=True)
            ]
        elif is_sampled:
            summary = invert(data, model, choice.priors, seed, **options)._summary
    except InputError as error:
        return _row(choice, {}, names) | {"error": str(error)}
    if choice.without or not is_sampled:
        with suppress(InputError):  # as on a basin, where there is then none as given either
            found = grid_search(data, model, choice.priors, seed, **of_grid)._summary
            summary = summary | {key: found.get(key) for key in _CLASSICAL}
    return _row(choice, summary, names)


def _row(choice: Choice, summary: Summary, names: Sequence[str]) -> dict[str, Any]:
    stack: Summary = next(filter(None, map(summary.get, _CLASSICAL)), {})
    parameters = {}
    for name in names:
        own, classical = summary.get("parameters", {}).get(name, {}), stack.get(name, {})
        parameters[name] = {
            "median": own.get("median"),
            "interval_95": own.get("interval_95"),
            "verdict": summary.get("verdicts", {}).get(name),
            "classical": classical.get("best"),
            "t_test": classical.get("t_test"),
            "cause": cause_of(own),
        }
    return {
        "kind": choice.kind,
        "choice": choice.label,
        "priors": dict(choice.priors),
        "left_out": list(choice.files),
        "method": "sampled",
        "events": summary.get("traces", {}).get("used"),
        "converged": summary.get("converged"),
        "warnings": [own["code"] for own in summary.get("warnings", ())],
        "error": "",
        "parameters": parameters,
    }


def _reweighted(row: dict[str, Any], given: Predictions, weights: Array) -> dict[str, Any]:
    """With the verdicts and the warnings of the draws that it is made from."""
    same = _row(Choice("", ""), given.summary, list(row["parameters"]))
    for name, own in same["parameters"].items():
        if own["interval_95"]:
            ends = np.quantile(
                given.draws(name), [0.5, 0.025, 0.975], weights=weights, method="inverted_cdf"
            )
            own |= {"median": float(ends[0]), "interval_95": ends[1:].tolist()}
        row["parameters"][name] = own | {
            k: row["parameters"][name][k] for k in ("classical", "t_test")
        }
    return (
        row
        | {key: same[key] for key in ("events", "converged", "warnings")}
        | {"method": "reweighted"}
    )


def _csv(summary: SensitivitySummary) -> str:
    records = []
    for row in summary["choices"]:
        for name, own in row["parameters"].items():
            numbers = own["median"], *(own["interval_95"] or [None] * 2), own["classical"]
            keys = "median", "low_95", "high_95", "classical", "t_test_low", "t_test_high"
            values = (x and float(f"{x:.6g}") for x in (*numbers, *(own["t_test"] or [None] * 2)))
            records.append(
                {"kind": row["kind"], "choice": row["choice"], "parameter": name}
                | dict(zip(keys, values, strict=True))
                | {"t_test_level": summary["level"], "resolves": own["verdict"]}
                | {key: row[key] for key in ("events", "method")}
                | {"cause": row["error"] or own["cause"], "warnings": " ".join(row["warnings"])}
            )
    return records_csv(records)

"""The study behind docs/validation.md: how often does `compare` choose the true model?

python benchmarks/comparison.py [CASE...] [--count N] [--workers N]
"""

import argparse
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from calibration import SLAB_VP, SLABS, USUAL_CRUST
from tables import table

import bayesrf
from bayesrf.classical.options import Options
from bayesrf.methods.calibrate.trial import Recipe, Study
from bayesrf.methods.compare import USUAL_MODELS
from bayesrf.parallel import cores
from bayesrf.parallel.workers import Workers

SEED = 50_000
CLEAR = Recipe(40, 0.05, 2.5, 0.01, 0, 0, None, 0, 0)
ROUGH = Recipe(40, 0.05, 2.5, 0.04, 0.1, 2, None, 0, 0)
SLAB_MODELS = ("crust", "plain-slab", "slab")
TWO_LAYERS = {
    "midcrust.depth": "uniform(10, 22)",
    "moho.depth": "uniform(32, 50)",
    "upper_crust.vpvs": "uniform(1.72, 1.8)",
    "lower_crust.vpvs": "uniform(1.72, 1.8)",
}
# A wedge that is slow enough for the slab's top to show without a low-velocity layer.
PLAIN = {name: spec for name, spec in (SLABS | SLAB_VP).items() if not name.startswith("lvz")} | {
    "wedge.vp": 7.6,
    "wedge.vpvs": "uniform(1.8, 1.9)",
}


class Case(NamedTuple):
    model: str
    truth: dict[str, Any]
    rivals: tuple[str, ...]
    recipe: Recipe = CLEAR
    stations: int = 12


CASES = {
    "flat": Case("crust", USUAL_CRUST, USUAL_MODELS),
    "dip": Case("dipping-crust", USUAL_CRUST | {"moho.dip": "uniform(8, 20)"}, USUAL_MODELS),
    "midcrust": Case("two-layer-crust", TWO_LAYERS, USUAL_MODELS),
    "slab": Case("plain-slab", PLAIN, SLAB_MODELS),
    "layer": Case("slab", SLABS | SLAB_VP, SLAB_MODELS),
    "rough": Case("crust", USUAL_CRUST, ("crust", "slab", "forearc"), ROUGH, 60),
}


def trial(name: str, number: int) -> tuple[str, float, float]:
    """The preferred model, and the true one's lead over its best rival, with its error."""
    case, seed = CASES[name], SEED + list(CASES).index(name)
    model = bayesrf.load_model(case.model, case.truth, flat_priors=True)
    data = Study(model, model, case.recipe, (), None, Options(), seed).station(number)[1]
    summary = bayesrf.compare(data, case.rivals, seed=number, threads=1)
    first, second = summary["models"][:2]
    if first["model"] == case.model:
        return summary["preferred"], -second["log_bayes_factor"], second["log_bayes_factor_error"]
    true = next(entry for entry in summary["models"] if entry["model"] == case.model)
    return summary["preferred"], true["log_bayes_factor"], true["log_bayes_factor_error"]


def row(name: str, count: int | None, workers: int) -> list[str]:
    case = CASES[name]
    with Workers(workers, most=count or case.stations) as pool:
        trials = list(pool.map(partial(trial, name), range(count or case.stations)))
    chosen, leads, errors = zip(*trials, strict=True)
    wrong = Counter(model for model in chosen if model != case.model)
    return [
        name,
        case.model,
        f"{chosen.count(case.model)} of {len(chosen)}",
        ", ".join(f"{model} ({times})" for model, times in wrong.items()),
        f"{np.median(leads):.1f}",
        f"{np.median(errors):.1f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--count", type=int)
    parser.add_argument("--workers", type=int, default=cores())
    arguments = parser.parse_args()
    table(
        ["case", "true model", "preferred", "otherwise", "its median lead", "Monte Carlo error"],
        [row(name, arguments.count, arguments.workers) for name in arguments.cases or CASES],
    )

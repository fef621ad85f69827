"""How the classical estimate moves with what it holds fixed (Rossi et al. 2006, Table 2)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf.classical.estimator import estimate
from bayesrf.classical.grid import with_ratios
from bayesrf.classical.options import Options
from bayesrf.classical.stage import Stage
from bayesrf.data.gather import Gather
from bayesrf.earth.model import Model

# Where neither a normal prior nor a t-test gives a parameter's error.
_BOUNDS = {"vp": 0.2, "vs": 0.1, "vpvs": 0.07, "thickness": 2.5}
_BOUNDS |= {"depth": 2.0, "dip": 2.0, "dip_direction": 10}


def sensitivity(gather: Gather, model: Model, latest: float, options: Options) -> dict[str, Any]:
    """The last stage of the grid search, repeated with each other parameter at its bounds.

    A change is that of the estimate for a rise of the parameter by its bound: half the difference
    between the two sides, or the one side's where the other is no possible Earth.
    """
    options, rng = replace(options, bootstrap=0), np.random.default_rng(0)  # draws nothing
    model = with_ratios(model)
    first = estimate(gather, model, latest, options, rng)
    (depth, ratio), stage = list(first.stages.items())[-1]
    best = _summit(stage)
    known = first.settings["held"] | {name: e["best"] for name, e in first.parameters.items()}
    place = depth if depth in model.geometry else model.geometry[-1]
    searched = [name for name in (ratio, place) if name in model.free]
    values = {
        name: known.get(name, p.centre) for name, p in model.priors.items() if name not in searched
    }
    # Near the first maximum, so that a rival peak does not pass for a sensitivity.
    reach = (0.12 if ratio in searched else 0.2) * best[1]
    near = {}
    if ratio in searched:
        near[ratio] = f"uniform({max(best[0] - 0.2, 1.05)}, {best[0] + 0.2})"
    if place in searched:
        near[depth] = f"uniform({best[1] - reach}, {best[1] + reach})"
    if not near:
        return {"estimate": {}, "rows": []}

    def named(pair: np.ndarray) -> dict[str, float]:
        return {n: float(x) for n, x in zip((ratio, depth), pair, strict=True) if n in near}

    def summit(**changed: float) -> np.ndarray | None:
        try:
            held = model.with_priors(values | changed | near)
        except InputError:
            return None
        return _summit(list(estimate(gather, held, latest, options, rng).stages.values())[-1])

    middle, rows = summit(), []
    for name, value in values.items():
        owner, key = name.split(".")
        sets_vp = key == "vp" or f"{owner}.vp" not in model.priors
        if key == "density" or (owner == model.layers[-1] and (model.is_flat or not sets_vp)):
            continue  # no travel time depends on it
        span, prior = first.parameters.get(name, {}).get("t_test"), model.priors[name]
        bound = _BOUNDS[key]
        if span and span[1] > span[0]:
            bound = (span[1] - span[0]) / 2
        elif math.isfinite(prior.spread) and name not in first.parameters:
            bound = 2 * prior.spread * (value if prior.logarithmic else 1)
        sides = summit(**{name: value - bound}), middle, summit(**{name: value + bound})
        there = [(n, side) for n, side in enumerate(sides) if side is not None]
        if len(there) > 1:
            (low, before), (high, after) = there[0], there[-1]
            change = named((after - before) / (high - low))
            rows.append({"parameter": name, "value": value, "bound": bound, "change": change})
    return {"estimate": named(best), "rows": rows}


def _summit(stage: Stage) -> np.ndarray:
    """Vp/Vs and depth of the maximum between the nodes: the centre of the top of its peak."""
    stack = np.nan_to_num(stage.stack, nan=-np.inf)
    drop = 0.05 * abs(stack[stage.peak]) + 1e-300
    weights = np.where(replace(stage, drop=drop).region()[0], stack - stack[stage.peak] + drop, 0)
    return (
        np.array([weights.sum(axis=1) @ stage.vpvs, weights.sum(axis=0) @ stage.depth])
        / weights.sum()
    )

"""Studies of docs/validation.md. Each prints a Markdown table.

python benchmarks/joint.py crusts|alone|layers|speed [--count N] [--first SEED]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from crusts import PERIODS, observed, random_crust, true_vs
from tables import table

import bayesrf
from bayesrf import Earth, Result
from bayesrf._types import Array
from bayesrf.earth.profiles import flat_earth
from bayesrf.forward.synthetic import roughen, synthetic_station
from bayesrf.parallel import cores
from bayesrf.parallel.workers import Workers

DEPTH = np.arange(0.125, 60, 0.25)
CRUST = "moho.depth", "crust.vp", "crust.vpvs"
KINDS = {"uniform layers": True, "gradients and fine layers": False}
# Apart from the seeds 0 to 99, on which the priors were shaped.
FIRST_SEED = 1000


def each(function: Callable[[int], Any], seeds: range) -> Array:
    with Workers(cores(), most=len(seeds)) as pool:
        return np.array(list(pool.map(function, seeds)))


def scored(result: Result, earth: Earth) -> list[float]:
    """The rms error, the band's coverage and width, the Moho's error and coverage, convergence."""
    profile, summary, truth = result.profile, result.summary(), true_vs(earth, DEPTH)
    vs, low, high = (
        profile[name].sel(depth=DEPTH, method="nearest").values
        for name in ("vs", "vs_low", "vs_high")
    )
    moho = earth.thickness.cumsum()[4 * len(earth.thickness) // 5 - 1]
    found = summary["parameters"].get("moho.depth", {"median": np.nan, "interval_95": [0, 0]})
    return [
        np.sqrt(np.mean((vs - truth) ** 2)),
        np.mean((low <= truth) & (truth <= high)),
        np.mean(high - low),
        abs(found["median"] - moho),
        found["interval_95"][0] <= moho <= found["interval_95"][1],
        summary["converged"],
    ]


def one_crust(method: str, plain: bool, seed: int) -> list[float]:
    earth = random_crust(rng := np.random.default_rng(seed), plain)
    return scored(bayesrf.joint(*observed(earth, rng), method, seed, threads=1), earth)


def crusts(seeds: range) -> None:
    rows = []
    for method in ("linearised", "bayesian"):
        for kind, plain in KINDS.items():
            rms, held, width, miss, moho, done = each(partial(one_crust, method, plain), seeds).T
            rows.append(
                [
                    f"{method}, {kind}",
                    f"{np.median(rms):.3f}, {rms.max():.3f}",
                    f"{held.mean():.1%}",
                    f"{width.mean():.2f}",
                    f"{np.nanmedian(miss):.1f}",
                    *(f"{own.sum():.0f} of {len(seeds)}" for own in (moho, done)),
                ]
            )
    headings = ["crusts", "rms: median, worst", "band holds the truth", "its width", "Moho error"]
    table([*headings, "95% holds the Moho", "converged"], rows)


def apart(seed: int) -> list[float]:
    """The rms error of each method with both data sets, the traces alone, and the curve alone."""
    earth = random_crust(rng := np.random.default_rng(seed))
    traces, curve = observed(earth, rng)
    run = partial(bayesrf.joint, seed=seed, threads=1)
    results = [run(traces, curve, weight=weight) for weight in (0.8, 1, 0)]
    # The Bayesian method has no weight, so one data set at a time is drowned in noise.
    loud = synthetic_station(earth, rng, noise=10)
    vague = replace(curve, velocity=np.full(len(PERIODS), 3.5), sigma=np.full(len(PERIODS), 5.0))
    pairs = (traces, curve), (traces, vague), (loud, curve)
    results += [run(*pair, "bayesian", pulse=2.5) for pair in pairs]
    return [scored(result, earth)[0] for result in results]


def alone(seeds: range) -> None:
    rows, errors = [], each(apart, seeds)
    for method, own in (("linearised", errors[:, :3]), ("bayesian", errors[:, 3:])):
        wins = f"{(own.argmin(axis=1) == 0).sum()} of {len(seeds)}"
        rows.append([method, *(f"{value:.3f}" for value in np.median(own, axis=0)), wins])
    table(["median rms", "both", "receiver functions", "dispersion", "both are best"], rows)


def one_layer(seed: int) -> Array:
    """For a crust of fine layers: by data set, whether each interval holds, and its width."""
    rng = np.random.default_rng(seed)
    truth = rng.uniform(28, 48), rng.normal(6.4, 0.25), rng.uniform(1.65, 1.9)
    vp, level = np.array([truth[1], 8.1]), np.array([truth[0]])
    earth = flat_earth(level, vp / [truth[2], rng.normal(1.8, 0.03)], vp)
    traces, curve = observed(roughen(earth, 0.03, rng, rng.uniform(0, 0.15)), rng)
    scores = []
    for data, dispersion in ((traces, None), (None, curve), (traces, curve)):
        found = bayesrf.invert(data, seed=seed, dispersion=dispersion, threads=1).summary()
        low, high = np.transpose([found["parameters"][name]["interval_95"] for name in CRUST])
        scores.append([(low <= truth) & (truth <= high), high - low])
    return np.array(scores)


def layers(seeds: range) -> None:
    held, width = each(one_layer, seeds).transpose(2, 1, 3, 0)
    rows = [
        [
            title,
            *(f"{a.sum():.0f} of {len(a)}, {np.median(b):.2f}" for a, b in zip(*own, strict=True)),
        ]
        for title, *own in zip(("traces", "dispersion", "both"), held, width, strict=True)
    ]
    table(["95% holds the truth, and its width", *CRUST], rows)


def speed(seeds: range) -> None:
    rows = []
    for method in ("linearised", "bayesian"):
        seconds = []
        for seed in (seeds[0], *seeds):  # the first compiles
            data = observed(random_crust(rng := np.random.default_rng(seed)), rng)
            start = time.perf_counter()
            bayesrf.joint(*data, method, seed)
            seconds.append(time.perf_counter() - start)
        rows.append([method, f"{np.median(seconds[1:]):.1f}", f"{max(seconds[1:]):.1f}"])
    table([f"40 events, {cores()} cores", "median (s)", "slowest (s)"], rows)


if __name__ == "__main__":
    studies = {"crusts": (crusts, 30), "alone": (alone, 10), "speed": (speed, 5)}
    studies |= {"layers": (layers, 40)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=list(studies))
    parser.add_argument("--count", type=int)
    parser.add_argument("--first", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    study, count = studies[arguments.study]
    study(range(arguments.first, arguments.first + (arguments.count or count)))

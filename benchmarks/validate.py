"""The studies behind docs/validation.md. Each prints a Markdown table.

python benchmarks/validate.py crusts|hard|slab|invariance [--count N]
python benchmarks/validate.py stations FOLDER
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bayesrf
from bayesrf.inference.simulate import MCK

# Apart from any seed that was looked at while the likelihood was being shaped.
FIRST_SEED = 20_000
CRUST_PRIORS = {
    "crust.vp": 6.4,
    "moho.depth": "uniform(20, 60)",
    "crust.vpvs": "uniform(1.55, 2.1)",
}
STATIONS = {
    "MDJ": ("china-mdj-zhu", 6.3),
    "SNU": ("korea-snu-cps", 6.3),
    "KUL": ("turkey-kul-zhu", 6.3),
    "Q20A": ("usa-q20a-ears", 6.29),
}


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def each(function: Callable[[int], Any], count: int) -> list[Any]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, range(FIRST_SEED, FIRST_SEED + count)))


def rough_crust(
    recipe: dict[str, Any], seed: int
) -> tuple[dict[str, float], dict[str, Any], dict[str, Any]]:
    rng = np.random.default_rng([1, seed])
    truth = {"moho.depth": rng.uniform(25, 50), "crust.vpvs": rng.uniform(1.65, 1.9)}
    data = bayesrf.synthesize("crust", truth, seed, **recipe)
    summary = bayesrf.invert(data, "crust", CRUST_PRIORS, seed).summary()
    rossi = bayesrf.grid_search(data, "crust", CRUST_PRIORS, weights="scatter", bootstrap=0)
    return truth, summary, rossi.record()


def crusts(recipe: dict[str, Any], count: int) -> None:
    """Coverage and width on crusts with fine layering."""
    runs, rows = each(partial(rough_crust, recipe), count), []
    for name in ("moho.depth", "crust.vpvs"):
        truth = np.array([run[0][name] for run in runs])
        entries = [run[1]["classical"][name] for run in runs]
        for method, spans in {
            "posterior, 95%": [run[1]["parameters"][name]["interval_95"] for run in runs],
            "posterior, 68%": [run[1]["parameters"][name]["interval_68"] for run in runs],
            "t-test, weights from scatter": [run[2]["classical"][name]["t_test"] for run in runs],
            "t-test, weights 0.7, 0.2, 0.1": [entry["t_test"] for entry in entries],
            "bootstrap, 1.96 sd": [
                e["best"] + np.array([-1.96, 1.96]) * e["bootstrap_sd"] for e in entries
            ],
        }.items():
            low, high = np.transpose(spans)
            held = np.sum((low <= truth) & (truth <= high))
            rows.append([name, method, f"{held} of {count}", f"{np.median(high - low):.3f}"])
    table(["parameter", "interval", "holds the truth", "median width"], rows)
    print("converged:", sum(run[1]["converged"] for run in runs), "of", count)


def smooth_slab(seed: int) -> dict[str, Any]:
    speeds = {name: value for name, value in MCK.items() if name.endswith(".vp")}
    data = bayesrf.synthesize("slab", MCK, seed)
    return bayesrf.invert(data, "slab", speeds, seed, threads=1).summary()


def slab(count: int) -> None:
    """The synthetic test of Rossi et al. (2006): MCK, 40 events, Vp known, dip free."""
    runs, rows = each(smooth_slab, count), []
    for name in (name for name in MCK if not name.endswith(".vp")):
        entries = [run["parameters"][name] for run in runs]
        miss = np.abs([entry["median"] - MCK[name] for entry in entries])
        low, high = np.transpose([entry["interval_95"] for entry in entries])
        held = np.sum((low <= MCK[name]) & (MCK[name] <= high))
        classical = [run["classical"][name]["t_test"] for run in runs if name in run["classical"]]
        widths = np.median(high - low), np.median(np.ptp(classical, axis=1)) if classical else None
        rows.append(
            [name, MCK[name], f"{np.median(miss):.2g}", f"{miss.max():.2g}", f"{held} of {count}"]
            + [f"{width:.2g}" if width else "" for width in widths]
        )
    headings = ["parameter", "truth", "median error", "largest error", "95% holds the truth"]
    table([*headings, "95% width", "t-test width"], rows)
    print("converged:", sum(run["converged"] for run in runs), "of", count)


def invariance(count: int) -> None:
    """How far medians move, in posterior sd, under changes that should not matter."""
    changes: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
        "scaled by 1,000": lambda lags, y: 1000 * y,
        "zero before P": lambda lags, y: y * (lags > -1e-6),
        "no direct P": lambda lags, y: y - y[abs(lags).argmin()] * np.exp(-((2.5 * lags) ** 2)),
    }
    rows = []
    for model, truth, layering in (("crust", {"moho.depth": 35}, 0.04), ("slab", MCK, 0.01)):
        data = bayesrf.synthesize(model, truth, FIRST_SEED, layering=layering)

        def medians(traces: Any, seed: int, model: str = model) -> np.ndarray:
            entries = bayesrf.invert(traces, model, seed=seed).summary()["parameters"].values()
            return np.array([[entry["median"], entry["sd"]] for entry in entries]).T

        seeds = np.array([medians(data, seed) for seed in range(count)])
        median, sd = seeds[0]
        row = [model, f"{(np.ptp(seeds[:, 0], axis=0) / sd).max():.2f}"]
        for change in changes.values():
            traces = [
                replace(t, samples=change(t.start + t.delta * np.arange(len(t.samples)), t.samples))
                for t in data.traces
            ]
            moved = medians(replace(data, traces=tuple(traces)), 0)[0]
            row.append(f"{(abs(moved - median) / sd).max():.2f}")
        rows.append(row)
    table(["model", f"range over {count} seeds", *changes], rows)


def stations(folder: Path) -> None:
    """Real stations, from a folder laid out as docs/validation.md says."""

    def cell(summary: dict[str, Any], name: str, digits: int) -> str:
        entry = summary["parameters"][name]
        return "{:.{n}f} [{:.{n}f}, {:.{n}f}]".format(
            entry["median"], *entry["interval_95"], n=digits
        )

    def state(summary: dict[str, Any]) -> list[str]:
        codes = {w["code"] for w in summary["warnings"]} & {"multimodal", "wide_posterior"}
        return ["yes" if summary["converged"] else "no", ", ".join(sorted(codes))]

    rows = []
    for name, (where, vp) in STATIONS.items():
        summary = bayesrf.invert(folder / where, priors={"crust.vp": vp}).summary()
        depth, vpvs = (summary["classical"][key] for key in ("moho.depth", "crust.vpvs"))
        classical = "{:.1f} [{:.1f}, {:.1f}]".format(depth["best"], *depth["t_test"])
        posterior = cell(summary, "moho.depth", 1), cell(summary, "crust.vpvs", 2)
        rows.append(
            [
                name,
                summary["traces"]["used"],
                classical,
                f"{vpvs['best']:.2f}",
                *posterior,
                *state(summary),
            ]
        )
    headings = ["station", "events", "classical depth [t-test]", "classical Vp/Vs"]
    table([*headings, "posterior depth", "posterior Vp/Vs", "converged", "warnings"], rows)
    rows = []
    for where in sorted((folder / "ecuador-forearc-funclab").iterdir()):
        for everything in (False, True):
            data = bayesrf.read(where, all_traces=everything)
            if not everything and not data.rejected:
                continue
            result = bayesrf.invert(data, "forearc")
            summary = result.summary()
            east = np.mean(result.posterior["posterior"]["slab.dip_direction"].values % 360 < 180)
            cells = [cell(summary, name, 0) for name in ("slab.depth", "lvz.thickness", "slab.dip")]
            evidence = f"{summary['log_evidence']:.1f}"
            rows.append(
                [
                    data.station,
                    summary["traces"]["used"],
                    *cells,
                    f"{east:.0%}",
                    evidence,
                    *state(summary),
                ]
            )
    headings = ["station", "events", "slab depth", "layer", "dip", "dips east", "log evidence"]
    table([*headings, "converged", "warnings"], rows)


if __name__ == "__main__":
    studies = {
        "crusts": (partial(crusts, {"events": 30, "noise": 0.05, "layering": 0.04}), 100),
        "hard": (partial(crusts, {"events": 60, "noise": 0.08, "layering": 0.08}), 100),
        "slab": (slab, 20),
        "invariance": (invariance, 10),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=[*studies, "stations"])
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    parser.add_argument("--count", type=int)
    arguments = parser.parse_args()
    if arguments.study == "stations":
        stations(arguments.folder)
    else:
        study, default = studies[arguments.study]
        study(arguments.count or default)

"""The coverage study behind docs/validation.md.

python benchmarks/calibration.py run FOLDER [CASE...] [--count N] [--workers N]
python benchmarks/calibration.py table FOLDER

Each case is one `bayesrf.calibrate`, saved in FOLDER/CASE. The tables are Markdown.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from tables import table

import bayesrf
from bayesrf.io.models.model_file import load_model, shipped_models
from bayesrf.parallel import cores

# Fixed before the run, and apart from every seed on which the likelihoods were shaped.
SEED = 40_000
CRUST = {"crust.vp": 6.4, "moho.depth": "uniform(20, 60)", "crust.vpvs": "uniform(1.55, 2.1)"}
USUAL_CRUST = {"moho.depth": "uniform(25, 50)", "crust.vpvs": "uniform(1.65, 1.9)"}
SLAB_VP = {"crust.vp": 6.5, "wedge.vp": 7.81, "lvz.vp": 7.0, "mantle.vp": 8.1}
FOREARC_VP = {"crust.vp": 6.5, "lvz.vp": 5.5, "mantle.vp": 7.8}
SLABS = {
    "moho.depth": "uniform(27, 42)",
    "crust.vpvs": "uniform(1.7, 1.92)",
    "wedge.vpvs": "uniform(1.65, 1.8)",
    "lvz.vpvs": "uniform(1.72, 1.95)",
    "lvz.thickness": "uniform(10, 22)",
    "slab.depth": "uniform(85, 140)",
    "slab.dip": "uniform(12, 30)",
}
FOREARCS = {
    "crust.vpvs": "uniform(1.65, 1.85)",
    "lvz.vpvs": "uniform(1.9, 2.7)",
    "lvz.thickness": "uniform(3, 8)",
    "slab.depth": "uniform(28, 50)",
    "slab.dip": "uniform(8, 22)",
}
BASINS = {
    "sediment.thickness": 2.5,
    "sediment.vp": "uniform(2.2, 4.2)",
    "sediment.vpvs": "uniform(1.9, 3.0)",
}
DIPPING = {"events": 40, "layering": 0.03}
SHARP = {"priors": CRUST, "truth": USUAL_CRUST, "gradient": 0, "transition": 0}
WAVEFORM = {"likelihood": "waveform", "count": 100}
EXACT = {"stations": "plain", "exact_model": True}  # they have nothing to allow for

PLAIN: dict[str, dict[str, Any]] = {
    **{
        f"crust-{events}-{noise}": {"priors": CRUST, "events": events, "noise": noise}
        for noise in (0.05, 0.15)
        for events in (10, 30, 150)
    },
    "free-vp": {},
    "dipping": {"model": "dipping-crust", "priors": CRUST, "truth": USUAL_CRUST, **DIPPING},
    "slab": {"model": "slab", "priors": SLAB_VP, "truth": SLABS, **DIPPING},
    "forearc": {"model": "forearc", "priors": FOREARC_VP, "truth": FOREARCS, **DIPPING},
    "picks": {"priors": CRUST, "pick_sigma": 0.1},
    "basin": {
        "model": "sediment-crust",
        "priors": CRUST,
        "truth": USUAL_CRUST | BASINS,
        **DIPPING,
    },
    **{
        f"sharp-{events}-{noise}": {"events": events, "noise": noise, **SHARP}
        for events, noise in ((10, 0.05), (30, 0.05), (150, 0.05), (30, 0.15))
    },
    "hard": {"events": 60, "noise": 0.08, "layering": 0.08, **SHARP},
    **{
        f"waveform-{events}": {"priors": CRUST, "events": events, **WAVEFORM}
        for events in (10, 30, 150)
    },
}
CASES = {name: EXACT | {"flat_priors": True} | case for name, case in PLAIN.items()}
CASES["ordinary"] = {}
# Fine layers that do not dip with the slab, so that its moveouts show another dip.
CASES["forearc-level"] = CASES["forearc"] | {"flat_layers": True, "gauss": 5, "events": 100}
# Every shipped model as it comes, with each true value, Vp included, drawn from its prior.
LATER = "anisotropic-crust", "ice-crust", "ocean-crust"  # a case's place gives its seed
CASES |= {f"shipped-{n}": EXACT | {"model": n} for n in shipped_models() if n not in LATER}
# The slabs of the case "slab", which lie clear of the Moho, but with each Vp from its prior.
CASES["slab-free-vp"] = EXACT | {"model": "slab", "truth": SLABS, **DIPPING}
# These have every allowance, as a user's run does.
CASES |= {name: {"stations": "plain", "model": name} for name in LATER}
CASES["p-and-s"] = {"stations": "plain", "phase": "P,S"}
CASES["s-alone"] = {"stations": "plain", "phase": "S"}
CASES["ordinary-p-and-s"] = {"phase": "P,S"}
# The default model at a known Vp, on the stations of anisotropic-crust and on isotropic ones.
CASES["no-fabric"] = {"stations": "plain", "priors": {"crust.vp": 6.4}}
FABRIC = {"crust.anisotropy": load_model("anisotropic-crust").priors["crust.anisotropy"]}
CASES["unmodelled-fabric"] = CASES["no-fabric"] | {"truth": FABRIC}
CASES |= {f"ordinary-{name}": {"model": name} for name in LATER}


def run(folder: Path, names: list[str], count: int | None, workers: int) -> None:
    for name in names or CASES:
        options = {"count": 200, **CASES[name]} | ({"count": count} if count else {})
        # Each case has its own Earths. The t-test is that of Rossi et al., weighted by scatter.
        seed = SEED + list(CASES).index(name)
        bayesrf.calibrate(
            seed=seed, weights="scatter", workers=workers, out=folder / name, **options
        )


def free_entries(summary: dict[str, Any]) -> list[dict[str, Any]]:
    return [own for name, own in summary["parameters"].items() if not name.endswith(".ps_delay")]


def share(summary: dict[str, Any], key: str) -> str:
    """The pooled coverage; in brackets that of every parameter, if none is constrained."""
    if found := summary["pooled"].get(key):
        return f"{100 * found['coverage']:.1f} ± {100 * found['error']:.1f}"
    every = [entry["methods"][key]["coverage"] for entry in free_entries(summary)]
    return f"({100 * sum(every) / len(every):.1f})"


def merit(found: dict[str, float] | None) -> str:
    text = "{coverage:.1%} / {median_width:.2f} / {score:.1f} ± {score_error:.1f}"
    return text.format(**found).replace("%", "") if found else ""


def tables(folder: Path) -> None:
    """The pooled coverage of each case, and the methods side by side on its deepest interface."""
    pooled, methods = [], []
    for name in CASES:
        if not (file := folder / name / "calibration.json").exists():
            continue
        summary = json.loads(file.read_text())
        entries = summary["parameters"]
        held = {key: entry["methods"]["posterior_95"]["coverage"] for key, entry in entries.items()}
        free = free_entries(summary)
        worst = min(held, key=held.__getitem__)
        pooled.append(
            [
                name,
                f"{summary['converged']} of {summary['count']}",
                summary["missed_peaks"],
                f"{sum(entry['constrained'] for entry in free)} of {len(free)}",
                *(share(summary, key) for key in ("posterior_95", "posterior_68")),
                f"{100 * held[worst]:.1f} ({worst})",
            ]
        )
        depth = entries[summary["model_definition"]["interfaces"][-1] + ".depth"]["methods"]
        kinds = "posterior_95", "t_test", "curvature", "bootstrap"
        methods.append([name, *(merit(depth.get(kind)) for kind in kinds)])
    counts = ["case", "converged", "missed peaks", "pooled"]
    table([*counts, "95% holds", "68% holds", "lowest at 95%"], pooled)
    table(["case", "posterior", "t-test", "curvature", "bootstrap"], methods)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["run", "table"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--count", type=int)
    parser.add_argument("--workers", type=int, default=cores())
    arguments = parser.parse_args()
    if arguments.job == "run":
        run(arguments.folder, arguments.cases, arguments.count, arguments.workers)
    else:
        tables(arguments.folder)

"""Other samplers on a `Posterior`, beside its own `sample`. Each study prints Markdown tables.

python benchmarks/samplers.py emcee|dynesty FOLDER [CASE...] [--quick]
python benchmarks/samplers.py table FOLDER

Each run is saved in FOLDER as it ends. `--quick` only shows that a study runs: its chains are too
short to judge by. dynesty comes with the `benchmarks` extra. Judge by its evidence: on the crust
its draws mix poorly along the ridge of depth against Vp.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import emcee
import numpy as np
from tables import table

import bayesrf
from bayesrf.methods.simulate import MCK, MCK_PRIORS

CRUST = {"moho.depth": 38.0, "crust.vp": 6.5, "crust.vpvs": 1.76}
TWO_LAYERS = {"midcrust.depth": 18.0, "moho.depth": 38.0}
# In 60% of these Earths the Moho is above the midcrust, which moves the evidence by several errors.
OVERLAPPING = {"midcrust.depth": "uniform(10, 60)", "moho.depth": "uniform(15, 45)"}
NARROW = MCK_PRIORS | {
    "crust.vpvs": "uniform(1.8, 2.0)",
    "moho.depth": "uniform(27, 37)",
    "wedge.vpvs": "uniform(1.6, 1.75)",
    "lvz.thickness": "uniform(10, 25)",
    "slab.depth": "uniform(105, 130)",
    "slab.dip": "uniform(15, 35)",
    "slab.dip_direction": "uniform(300, 360)",
}
# The model, the truth, its fine layering, and the priors. "slab" is the station of `bayesrf demo`.
CASES: dict[str, tuple[str, dict[str, float], float, dict[str, str]]] = {
    "crust": ("crust", CRUST, 0.02, {}),
    "slab": ("slab", MCK, 0.01, MCK_PRIORS),
    "two-layers": ("two-layer-crust", TWO_LAYERS, 0.01, OVERLAPPING),
    "narrow-slab": ("slab", MCK, 0.01, NARROW),
}
WALKERS, SEEDS = 64, 8
LENGTH = 100  # of a chain, in autocorrelation times; emcee trusts its estimate from 50


def posterior_of(case: str) -> bayesrf.Posterior:
    model, truth, layering, priors = CASES[case]
    stack = bayesrf.likelihood.Stack(bayesrf.synthesize(model, truth, layering=layering))
    return bayesrf.Posterior(bayesrf.load_model(model, priors), stack, threads=1)


def own_runs(posterior: bayesrf.Posterior, quick: bool) -> tuple[bayesrf.Result, dict[str, Any]]:
    """`sample` as it comes, with several seeds: the first result, and the figures of all."""
    start = time.process_time()
    results = [posterior.sample(seed) for seed in range(2 if quick else SEEDS)]
    summaries = [result.summary() for result in results]
    entries = [[own["parameters"][name] for name in posterior.names] for own in summaries]
    return results[0], {
        "seconds": (time.process_time() - start) / len(results),
        "log_evidence": [own["log_evidence"] for own in summaries],
        "quantiles": [
            [[*e["interval_95"], *e["interval_68"], e["median"]] for e in own] for own in entries
        ],
        "ess": min(entry["ess_bulk"] for entry in entries[0]),
    }


def describe(draws: np.ndarray) -> dict[str, Any]:
    quantiles = np.quantile(draws, [0.025, 0.975, 0.16, 0.84, 0.5], axis=0)
    return {"quantiles": quantiles.T.tolist(), "sd": draws.std(axis=0).tolist()}


def stretch(posterior: bayesrf.Posterior, result: bayesrf.Result, quick: bool) -> dict[str, Any]:
    """emcee with its default move, until it has run for `LENGTH` of its autocorrelation times."""
    size, thin = len(posterior.names), 10
    sampler = emcee.EnsembleSampler(WALKERS, size, posterior.log_prob, vectorize=True)
    state = emcee.State(result.draws(WALKERS), random_state=np.random.RandomState(0).get_state())
    for _ in range(1 if quick else 40):
        state = sampler.run_mcmc(state, 30 if quick else 500, thin_by=thin)
        # The start is forgotten with the first fifth, so the draws owe nothing to `sample`.
        chain = sampler.get_chain(discard=sampler.iteration // 5)
        tau = emcee.autocorr.integrated_time(chain, tol=0).max()
        if len(chain) > LENGTH * tau:
            break
    lengths = {"steps": thin * len(chain), "tau": thin * tau, "ess": WALKERS * len(chain) / tau}
    return describe(chain.reshape(-1, size)) | lengths


def nested(posterior: bayesrf.Posterior, _: bayesrf.Result, quick: bool) -> dict[str, Any]:
    """dynesty, which starts from the prior and so owes nothing to `sample`."""
    import dynesty

    rng = np.random.default_rng(0)
    sampler = dynesty.NestedSampler(
        posterior.log_likelihood,
        posterior.prior_transform,
        len(posterior.names),
        nlive=30 if quick else 400,
        sample="rwalk",  # its uniform draws in ellipsoids nearly all miss a thin, curved ridge
        rstate=rng,
    )
    sampler.run_nested(dlogz=0.1, print_progress=False)
    found = sampler.results
    evidence = {"log_evidence": found.logz[-1], "error": found.logzerr[-1]}
    return describe(found.samples_equal(rng)) | evidence | {"calls": int(found.ncall.sum())}


STUDIES = {"emcee": (stretch, ["crust", "slab"]), "dynesty": (nested, ["crust", "two-layers"])}


def run(study: str, folder: Path, cases: list[str], quick: bool) -> None:
    sampler, usual = STUDIES[study]
    folder.mkdir(parents=True, exist_ok=True)
    for case in cases or (usual[:1] if quick else usual):
        result, ours = own_runs(posterior := posterior_of(case), quick)
        start = time.process_time()
        theirs = sampler(posterior, result, quick) | {"seconds": time.process_time() - start}
        about = {"case": case, "names": posterior.names, "share": posterior.model.possible_share}
        record = about | {"ours": ours, "theirs": theirs}
        (folder / f"{study}-{case}.json").write_text(json.dumps(record))


def differences(record: dict[str, Any]) -> np.ndarray:
    """Over (kind, seed, parameter): our median less theirs in sd, and our widths over theirs."""
    ours, theirs = (np.array(record[key]["quantiles"]) for key in ("ours", "theirs"))
    shift = (ours[..., 4] - theirs[:, 4]) / record["theirs"]["sd"]
    ratios = [np.ptp(ours[..., n : n + 2], axis=-1) / np.ptp(theirs[:, n : n + 2], axis=-1) - 1
              for n in (2, 0)]  # fmt: skip
    return np.array([shift, *ratios])


def tables(folder: Path) -> None:
    draws, chains, evidences = [], [], []
    for file in sorted(folder.glob("*-*.json"), reverse=True):
        record = json.loads(file.read_text())
        ours, theirs, case = record["ours"], record["theirs"], record["case"]
        found, row = differences(record), [file.stem.split("-")[0], case]
        for own in (found[:, 0], found.mean(axis=1), found.reshape(3, -1)):
            row.append("{:.2f} sd, {:.0%}, {:.0%}".format(*abs(own).max(axis=1)))
        draws.append(row)
        seconds = f"{theirs['seconds']:.0f}", f"{ours['seconds']:.1f}"
        if "tau" in theirs:
            counts = theirs["steps"], theirs["tau"], theirs["ess"], ours["ess"]
            chains.append([case, *(f"{count:,.0f}" for count in counts), *seconds])
        else:
            logs, shift = ours["log_evidence"], np.log(record["share"])
            mean, sd = np.mean(logs) + shift, np.std(logs, ddof=1)
            gap = (mean - theirs["log_evidence"]) / np.hypot(sd, theirs["error"])
            both = "{log_evidence:.2f} ± {error:.2f}".format(**theirs), f"{mean:.2f} ± {sd:.2f}"
            cells = f"{shift:.2f}", f"{gap:+.1f}", f"{theirs['calls']:,}"
            evidences.append([case, *both, *cells, *seconds])
    print("The largest difference of any parameter's median, 68% width and 95% width:\n")
    table(["sampler", "case", "`sample(seed=0)`", "mean over seeds", "worst of any seed"], draws)
    costs = ["its CPU (s)", "CPU of `sample` (s)"]
    if chains:
        headings = ["case", "emcee's steps kept", "autocorrelation time", "its ESS"]
        table([*headings, "ESS of `sample`", *costs], chains)
    if evidences:
        headings = ["case", "dynesty", "`sample` + log share (sd over seeds)", "log share"]
        table([*headings, "difference (errors)", "dynesty's calls", *costs], evidences)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=[*STUDIES, "table"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    if given.job in STUDIES:
        run(given.job, given.folder, given.cases, given.quick)
    tables(given.folder)

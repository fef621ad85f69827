"""How often `invert` holds the truth when the Earth is not its flat model.

python benchmarks/wrong_models.py run FOLDER [CASE...] [--count N] [--first N] [--exact-model]
python benchmarks/wrong_models.py table FOLDER

The true Vp is given. Each station is a line of FOLDER/CASE.jsonl, and a stopped run goes on.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from plane_waves import LAGS, Site, receiver_functions
from scipy.ndimage import gaussian_filter1d
from tables import table

import bayesrf

GAUSS = 2.5
FAULTS = "dip", "fabric", "cover", "timing"
CASES = [
    f"{fault}-{events}" for fault in ("none", *FAULTS, "all") for events in ("quadrant", "around")
]
NAMES = "moho.depth", "crust.vpvs"


def station(case: str, number: int) -> tuple[Site, bayesrf.ReceiverFunctions]:
    """A fabric is always of 3%, and the other faults are uniform up to their largest."""
    rng, (fault, events) = np.random.default_rng([CASES.index(case), number]), case.split("-")
    dip, fabric, cover, late = rng.random(4) * [fault in (own, "all") for own in FAULTS]
    crust = rng.uniform([25, 6.1, 1.65], [50, 6.7, 1.9])
    towards, axis, centre = rng.uniform(0, 360, 3)
    site = Site(
        *crust, 10 * dip, towards, 0.03 * bool(fabric), axis, 0.3 * cover, rng.uniform(2, 2.6)
    )
    count = rng.integers(15, 41)
    back_azimuth = (centre + rng.random(count) * (90 if events == "quadrant" else 360)) % 360
    return site, recorded(site, back_azimuth, rng, late)


def recorded(
    site: Site, back_azimuth: np.ndarray, rng: np.random.Generator, late: float = 0.0
) -> bayesrf.ReceiverFunctions:
    slowness = rng.uniform(0.042, 0.078, count := len(back_azimuth))
    traces = receiver_functions(site, slowness, back_azimuth, GAUSS, rng.choice([-0.5, 0.5]) * late)
    # Noise under the pulse: that of each event, and a coda that all radials share.
    noise = gaussian_filter1d(rng.standard_normal((2, count + 1, len(LAGS))), 20 / GAUSS / 2**0.5)
    noise /= noise.std()
    traces += rng.uniform(0.02, 0.08) * noise[:, 1:]
    traces[0] += 0.012 * noise[0, 0] * np.exp(-LAGS / 20) * LAGS.clip(0, 1)
    made = LAGS, traces[0], slowness, back_azimuth, traces[1]
    return bayesrf.ReceiverFunctions.from_arrays(*made, gauss=GAUSS)


def trial(case: str, number: int, exact: bool) -> dict:
    site, data = station(case, number)
    row = {"number": number, "site": site._asdict()}
    try:
        result = bayesrf.invert(
            data, priors={"crust.vp": site.vp}, exact_model=exact, bootstrap=0, threads=1
        )
    except bayesrf.InputError as error:
        return row | {"refused": str(error)}
    summary = result.summary()
    row |= {name: summary["parameters"][name]["interval_95"] for name in NAMES}
    return row | {"warnings": [warning["code"] for warning in summary["warnings"]]}


def rows_of(file: Path) -> list[dict]:
    return [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []


def run(folder: Path, cases: list[str], numbers: range, exact: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    files = {case: folder / f"{case}{'-exact' * exact}.jsonl" for case in cases or CASES}
    done = {(case, row["number"]) for case, file in files.items() for row in rows_of(file)}
    for number in numbers:
        for case, file in files.items():
            if (case, number) not in done:
                line = json.dumps(trial(case, number, exact))
                with file.open("a") as out:
                    print(line, file=out)


def scores(rows: list[dict]) -> list:
    """A station that is refused, or whose number is withheld, counts as a miss."""
    truths = np.array([[row["site"]["depth"], row["site"]["vpvs"]] for row in rows])
    ends = np.array([[row.get(name) or [np.nan] * 2 for name in NAMES] for row in rows], float)
    held = 100 * ((ends[..., 0] <= truths) & (truths <= ends[..., 1])).mean(axis=0)
    depth, vpvs = np.nanmedian(ends[..., 1] - ends[..., 0], axis=0)
    return [len(rows), f"{held[0]:.1f}", f"{held[1]:.1f}", f"{depth:.2f}", f"{vpvs:.3f}"]


def tables(folder: Path) -> None:
    for suffix in ("", "-exact"):
        found = {case + suffix: rows_of(folder / f"{case}{suffix}.jsonl") for case in CASES}
        found["all with a fault"] = [r for c, own in found.items() if "none" not in c for r in own]
        heads = ["case", "stations", "depth held, %", "Vp/Vs held, %", "width, km", "of Vp/Vs"]
        table(heads, [[case, *scores(rows)] for case, rows in found.items() if rows])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["run", "table"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the number of the first station")
    parser.add_argument("--exact-model", action="store_true")
    given = parser.parse_args()
    if given.job == "run":
        numbers = range(given.first, given.first + given.count)
        run(given.folder, given.cases, numbers, given.exact_model)
    else:
        tables(given.folder)

"""How often `compare` tells a dip of 15 degrees from 6% of anisotropy.

python benchmarks/dip_or_fabric.py FILE [--count N]

The stations come from plane_waves.py, whose P is isotropic. Each is a line of FILE.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from plane_waves import Site
from tables import table
from wrong_models import recorded, rows_of

import bayesrf

MODELS = "crust", "dipping-crust", "anisotropic-crust"


def trial(number: int) -> dict:
    rng, dips = np.random.default_rng([77, number]), number % 2
    crust, (towards, axis) = rng.uniform([25, 6.1, 1.65], [50, 6.7, 1.9]), rng.uniform(0, 360, 2)
    site = Site(*crust, 15.0 * dips, towards, 0.03 * (not dips), axis)
    data = recorded(site, rng.uniform(0, 360, rng.integers(15, 41)), rng)
    found = bayesrf.compare(data, MODELS, threads=1)
    logs = {own["model"]: own["log_evidence"] for own in found["models"]}
    truth, other = MODELS[2 - dips], MODELS[1 + dips]
    row = {"truth": truth, "preferred": found["preferred"], "site": site._asdict()}
    return row | {"lead": logs[truth] - logs[other]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--count", type=int, default=40)
    given = parser.parse_args()
    for number in range(len(rows_of(given.file)), given.count):
        line = json.dumps(trial(number))
        with given.file.open("a") as out:
            print(line, file=out)
    lines = []
    for truth in MODELS[1:]:
        own = [row for row in rows_of(given.file) if row["truth"] == truth]
        leads, chosen = np.array([row["lead"] for row in own]), [row["preferred"] for row in own]
        lines.append(
            [truth, len(own), (leads > 0).sum(), (leads > 3).sum(), *map(chosen.count, MODELS)]
        )
    table(["truth", "stations", "beats the other", "by over 3", *MODELS], lines)

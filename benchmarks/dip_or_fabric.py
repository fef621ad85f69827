"""How often `compare` tells a dip of 15 degrees from 6% of anisotropy.

python benchmarks/dip_or_fabric.py FILE [--count N]

The stations come from plane_waves.py, whose P is isotropic. Each is a line of FILE.
"""

import argparse
import json
from collections import Counter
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
    own = next(m for m in found["models"] if m["model"] == MODELS[2 - dips])["parameters"]
    row = {"truth": MODELS[2 - dips], "preferred": found["preferred"], "site": site._asdict()}
    return row | {name: entry["interval_95"] for name, entry in own.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--count", type=int, default=40)
    given = parser.parse_args()
    for number in range(len(rows_of(given.file)), given.count):
        line = json.dumps(trial(number))
        with given.file.open("a") as out:
            print(line, file=out)
    counts = Counter((row["truth"], row["preferred"]) for row in rows_of(given.file))
    table(["truth", *MODELS], [[own, *(counts[own, m] for m in MODELS)] for own in MODELS[1:]])

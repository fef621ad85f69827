"""What the report adds to a run: its time, imports included, and its size (docs/performance.md).

python benchmarks/report.py [--count N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from tables import table

import bayesrf
from bayesrf.methods.simulate import MCK

CASES = {"crust": ("crust", 100), "many": ("crust", 1000), "slab": ("slab", 40)}


def measure(case: str) -> None:
    """In a fresh process, as on the command line: one run, and then its report."""
    model, events = CASES[case]
    data = bayesrf.synthesize(model, MCK if model == "slab" else {}, events=events, layering=0.01)
    result = bayesrf.invert(data, model)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        bayesrf.write_report(result, page := Path(folder, "report.html"))
        print(time.perf_counter() - start, page.stat().st_size / 1e6)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5, help="runs of each case")
    parser.add_argument("--case", choices=CASES, action="append")
    parser.add_argument("--once", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.once:
        sys.exit(measure(given.once))
    rows = []
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    for case in given.case or CASES:
        command = [sys.executable, __file__, "--once", case]
        runs = np.array(
            [subprocess.check_output(command).split() for _ in range(given.count)], float
        )
        seconds, size = np.median(runs, axis=0)
        cells = f"{seconds:.1f}", f"{runs[:, 0].max():.1f}", f"{size:.1f}"
        rows.append(["{}, {:,} events".format(*CASES[case]), *cells])
    table(("run", "median (s)", "slowest (s)", "MB"), rows)

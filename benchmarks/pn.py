"""How often the intervals of `pn` hold a planted 7.81 km/s (docs/validation.md)."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bayesrf

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.pn_network import holds, write_network

CASES = {
    "pick errors alone": {"moho_sd": 0, "unknown": 0, "mislocation": 0},
    "all errors": {},
    "epicentres off by 20 km": {"mislocation": 20},
    "velocity varies by 0.05 km/s between events": {"paths": 0.05},
    "5% wrong picks": {"wrong": 0.05},
    "9 events, 8 stations": {"events": 9, "stations": 8},
    "no `--crust`": {},
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--count", type=int, default=100)
count = parser.parse_args().count
print("| case | mean holds | its half-width (km/s) | a quadrant holds | least squares holds |")
print("| --- | --- | --- | --- | --- |")
start = time.process_time()
with tempfile.TemporaryDirectory() as scratch:
    for number, (case, settings) in enumerate(CASES.items()):
        means, widths, sectors, plain = [], [], [], []
        for seed in range(count):
            arrivals, crust = write_network(Path(scratch), [number, seed], **settings)
            found = bayesrf.pn_velocity(arrivals, None if "crust" in case else crust, seed)
            means.append(holds(found["velocity"], 7.81))
            widths.append(np.ptp(found["velocity"]["interval_95"]) / 2)
            for own in found["sectors"].values():
                sectors.append(holds(own["velocity"], 7.81))
                best, sd = own["least_squares"].values()
                plain.append(abs(best - 7.81) < 1.96 * sd)
        cells = f"{np.mean(means):.1%} | {np.median(widths):.3f} | {np.mean(sectors):.1%}"
        print(f"| {case} | {cells} | {np.mean(plain):.1%} |", flush=True)
print(f"{(time.process_time() - start) / count / len(CASES):.2f} s of CPU for each network")

"""The figures of velocity maps and the 3-D model in docs/validation.md.

    python benchmarks/maps.py [PART]... [--count N] [--stations N] [--joint METHOD]

The parts are speed, errors and network. N is the number of networks in a study.
"""

import argparse
import contextlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from tables import table

import bayesrf

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.helpers import ROOT
from tests.imaging import path_tables as made
from tests.network.planted import recovery

#: Stations, the side of their box (km), the field, and the share of paths that skip a cycle.
NETWORKS = {
    "12 stations": (12, 400, {"wavelength": 300}, 0),
    "40 stations": (40, 500, {"wavelength": 300}, 0),
    "40 stations, a rough Earth": (40, 500, {"wavelength": 250, "rough": True, "waves": 300}, 0),
    "40 stations, 5% of cycles skipped": (40, 500, {"wavelength": 300}, 0.05),
    "100 stations": (100, 1000, {"wavelength": 300}, 0),
}


def timed(*words: object) -> tuple[float, float]:
    """The wall and CPU seconds of a command, start-up included."""
    wall, cpu = time.perf_counter(), sum(os.times()[2:4])
    command = [sys.executable, "-m", "bayesrf", *map(str, words)]
    done = subprocess.run(command, stdout=subprocess.DEVNULL, check=False)
    if done.returncode not in (0, 3):
        sys.exit(f"bayesrf {words[0]} failed")
    return time.perf_counter() - wall, sum(os.times()[2:4]) - cpu


def speed() -> None:
    """The whole command with its report, on a network the size of Alaska."""
    rng, rows = np.random.default_rng(0), []
    for count, paths in ((40, 780), (246, 30_000), (450, 100_000)):
        places = made.scattered(rng, count, size=(1400, 1600))
        pairs = rng.permutation(made.all_pairs(count))[:paths]
        field = made.random_field(rng, 500)
        velocity = rng.normal(made.path_velocities(field, places, pairs)[1], 0.015)
        made.write_paths("paths.csv", places, pairs, 20, velocity, 0.015)
        if not rows:  # compiles the kernels
            timed("tomography", "paths.csv", "--out", "maps")
        wall, cpu = timed("tomography", "paths.csv", "--out", "maps")
        error = made.errors_of(bayesrf.tomography("paths.csv"), field)[0]
        rows.append([f"{paths:,}", count, f"{wall:.1f}", f"{cpu:.1f}", f"{rms(error):.3f}"])
    table(("paths", "stations", "wall (s)", "CPU (s)", "rms error (km/s)"), rows)


def errors() -> None:
    """Fields of 3% rms (0.1 km/s) under paths with 0.015 km/s of noise and no stated sigma."""
    rows = []
    for name, (count, side, kind, skipped) in NETWORKS.items():
        found = []
        for seed in range(given.count or 20):
            rng = np.random.default_rng([count, seed])
            places, pairs = made.scattered(rng, count, size=(side, side)), made.all_pairs(count)
            field = made.random_field(rng, **kind)
            length, velocity = made.path_velocities(field, places, pairs)
            delay = length / rng.normal(velocity, 0.015) + 20 * (rng.random(len(pairs)) < skipped)
            file = made.write_paths("paths.csv", places, pairs, 20, length / delay)
            found.append(made.errors_of(bayesrf.tomography(file), field))
        error, sigma = np.hstack(found)
        rows.append([name, f"{rms(error):.3f}", f"{np.mean(abs(error) < 1.96 * sigma):.0%}"])
    table(("network", "rms error (km/s)", "within 1.96 sigma"), rows)


def network() -> None:
    """The manual's commands, on a network of full size."""
    page = (ROOT / "docs" / "model-3d.md").read_text(encoding="utf-8")
    lines = re.findall(r"^bayesrf (.*)", re.findall(r"```sh\n(.*?)```", page, re.DOTALL)[0], re.M)
    scores, seconds = [], []
    for seed in range(given.count or 3):
        Path(folder := f"network-{seed}").mkdir()
        with contextlib.chdir(folder):
            for line in lines:
                line = re.sub(r"--count \d+ --events \d+", "--seed {} --count {}", line)
                line = re.sub(r"--spacing \S+|--workers 1", "", line).format(seed, given.stations)
                seconds.append(timed(*shlex.split(line.replace("linearised", given.joint))))
            scores.append(recovery(Path("model")))
        print(f"seed {seed} is done", file=sys.stderr)
    rows = [[name, *(f"{own[name]:.3g}" for own in scores)] for name in scores[0]]
    table(("", *(f"seed {seed}" for seed in range(len(scores)))), rows)
    spent = np.median(np.reshape(seconds, (len(scores), -1, 2)), axis=0).round(1)
    names = (line.split()[0] for line in lines)
    table(("command", "wall (s)", "CPU (s)"), ([n, *s] for n, s in zip(names, spent, strict=True)))


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, errors, network)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--count", type=int)
    parser.add_argument("--stations", type=int, default=40)
    parser.add_argument("--joint", default="linearised")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in given.parts or parts:
            parts[name]()

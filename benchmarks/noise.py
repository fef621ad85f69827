"""The figures of ambient noise in docs/validation.md and docs/performance.md.

    python benchmarks/noise.py [PART]... [--count N] [--days N,N] [--workers N]

The parts are records, cycles, faults, swiss and speed. N is the number of networks in each row.
"""

import argparse
import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from obspy import read
from tables import table

import bayesrf

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.helpers import SHARED
from tests.imaging.noise import ambient as made

SWISS = SHARED / "data" / "switzerland-sulz-vdl-noise"
SCORES = "measured", "of those asked", "rms error", "median sigma", "within 1%", "95% holds"
SCORES += "skipped", "warned"
FIXED = np.random.default_rng(0).uniform(0, 2 * np.pi, 200)
FAULTS = "clock_error", "reversed_sensor", "phase_shift", "directional_noise", "uneven_sources"


def scores(results: list[tuple[dict, object]]) -> list[object]:
    """Of summaries with their true curves. What is under two wavelengths is not asked."""
    error, z, cycles = np.hstack([made.errors_of(*result) for result in results])
    lost = [own["left_out"] for summary, _ in results for own in summary["curve"]]
    asked = len(error) + sum(
        n for own in lost for why, n in own.items() if "wavelengths" not in why
    )
    count = sum(any(w["code"] in FAULTS for w in summary["warnings"]) for summary, _ in results)
    named = f"{count} of {len(results)}"
    if not len(error):
        return [0, "0%", "", "", "", "", 0, named]
    shares = (f"{np.mean(own):.1%}" for own in (abs(error) < 0.01, abs(z) < 1.96))
    rms, skipped = f"{np.sqrt(np.mean(error**2)):.2%}", int((abs(cycles) > 0.5).sum())
    sigma = f"{np.nanmedian(error / z):.2%}"
    return [f"{len(error):,}", f"{len(error) / asked:.0%}", rms, sigma, *shares, skipped, named]


def records() -> None:
    """Eight stations in 500 km, from their records."""
    cases = {
        "1 day": (1, {}),
        "4 days": (4, {}),
        "30 days": (30, {}),
        "4 days, a basin's curve": (4, {"curve": made.basin}),
        "4 days, a plateau's curve": (4, {"curve": made.plateau}),
        "4 days, three earthquakes a day": (4, {"quakes": 3}),
        "4 days, starts that differ, and 10 gaps a day": (4, {"late": np.arange(8) / 8}),
        "4 days, 80% of the waves from the west": (4, {"lopsided": 0.8}),
        "30 days, 80% of the waves from the west": (30, {"lopsided": 0.8}),
        "12 days, 200 sources that never move": (12, {"fixed": FIXED}),
        "12 days, 50 sources that never move": (12, {"fixed": FIXED[:50]}),
        "4 days, 30% of the waves from one storm": (4, {"fixed": made.STORM}),
        "4 days, all waves from a sector of 90°": (4, {"fixed": made.SECTOR}),
        "4 days, all from a sector of 10°": (4, {"fixed": made.SECTOR / 9}),
        "4 days, no wave in common": (4, {"waves": 0}),
    }
    rows = []
    for name, (days, options) in cases.items():
        results = []
        for seed in range(given.count or (3 if days > 10 else 6)):
            rng = np.random.default_rng([1, seed])
            stream = made.stream_of(rng, made.scattered(rng, 8, 500), days, **options)
            for trace in stream if "gaps" in name else ():
                for first in rng.integers(0, made.DAY, 10):
                    trace.data[first : first + rng.integers(1, 1200)] = np.nan
            results.append((bayesrf.noise_dispersion(stream), options.get("curve", made.crust)))
        rows.append([name, *scores(results)])
    table(("records", *SCORES), rows)


def from_correlations(rng: np.random.Generator, places: np.ndarray, **options: object) -> dict:
    reference = options.pop("reference", None)
    if reference:
        rows = (f"{period},{reference * made.crust(period)}" for period in range(5, 61, 5))
        Path("curve.csv").write_text("\n".join(["period,velocity", *rows]))
    shutil.rmtree("given", ignore_errors=True)
    made.write_correlations("given", rng, places, **{"noise": 0.08} | options)
    return bayesrf.noise_dispersion("given", reference=reference and "curve.csv")


def cycles() -> None:
    """Correlations of networks in which a cycle is easily skipped."""
    narrow = {"band": (4, 11)}
    cases = {
        "12 in 500 km, anomalies of 3%": (12, 500, made.crust, 0.03, {}),
        "12 in 500 km, anomalies of 10%": (12, 500, made.crust, 0.1, {}),
        "12 in 500 km, 10%, no waves beyond 11 s": (12, 500, made.crust, 0.1, narrow),
        "12 in 200 km, 10%, a basin, no waves beyond 11 s": (12, 200, made.basin, 0.1, narrow),
        "8 in 1,500 km, 5%": (8, 1500, made.crust, 0.05, {}),
        "8 in 1,500 km, 5%, a plateau": (8, 1500, made.plateau, 0.05, {}),
        "3 in 800 km, 5%, a plateau": (3, 800, made.plateau, 0.05, {}),
        "2 in 600 km, 5%": (2, 600, made.crust, 0.05, {}),
        "2 in 600 km, 5%, no waves beyond 11 s": (2, 600, made.crust, 0.05, narrow),
        "2 in 300 km, 5%, a basin, no waves beyond 11 s": (2, 300, made.basin, 0.05, narrow),
        "2 in 600 km, 5%, a true reference": (2, 600, made.crust, 0.05, {"reference": 1}),
        "2 in 600 km, 5%, a reference 8% fast": (2, 600, made.crust, 0.05, {"reference": 1.08}),
        "8 in 800 km, 5%, a reference 15% slow": (8, 800, made.crust, 0.05, {"reference": 0.85}),
        "12 in 500 km, 3%, lags of only 250 s": (12, 500, made.crust, 0.03, {"reach": 250}),
        "12 in 500 km, noise alone": (12, 500, made.crust, 0, {"noise": 1e4}),
        "the same, lags of 250 s": (12, 500, made.crust, 0, {"noise": 1e4, "reach": 250}),
    }
    rows = []
    for name, (count, side, curve, size, options) in cases.items():
        results = []
        for seed in range(given.count or (60 if count < 4 else 10)):
            rng = np.random.default_rng([2, seed])
            places = made.scattered(rng, count, side)
            curves = made.uneven(rng, places, size, curve)
            results.append((from_correlations(rng, places, curve=curves, **options), curves))
        rows.append([name, *scores(results)])
    table(("stations", *SCORES), rows)


def faults() -> None:
    """Four days in which the first station has a fault."""
    cases = {"reversed": (0, -1), "1 s": (1, 1), "4 s": (-4, 1), "60 s": (60, 1)}
    rows = []
    for count, lopsided in ((8, 0), (3, 0), (2, 0), (8, 0.8), (8, 1)):
        results = {name: [] for name in cases}
        for seed in range(given.count or 5):
            rng = np.random.default_rng([3, seed])
            sound = made.stream_of(rng, made.scattered(rng, count), 4, lopsided=lopsided)
            for name, (lead, sign) in cases.items():
                for trace in (stream := sound.copy()).select(station="S00"):
                    trace.stats.starttime += lead
                    trace.data *= sign
                results[name].append((bayesrf.noise_dispersion(stream), made.crust))
        for name, own in results.items():
            said = [
                [w["message"] for w in s["warnings"] if w["code"] in FAULTS[:3]] for s, _ in own
            ]
            right = sum(any("S00" in message for message in messages) for messages in said)
            wrong = sum("S00" not in message for messages in said for message in messages)
            found = f"{right} of {len(own)}", wrong, *scores(own)[2:-1]
            rows.append([count, f"{lopsided:.0%}", name, *found])
    table(("stations", "from the west", "fault", "named", "others named", *SCORES[2:-1]), rows)


def swiss() -> None:
    hertz, speed = np.loadtxt(SWISS / "Average_phase_velocity_rayleigh").T
    rows = []
    for own in bayesrf.noise_dispersion(SWISS, periods="8,10,12,14,16,18,20")["curve"]:
        regional = np.interp(1 / own["period"], hertz, speed)
        found = f"{own['velocity']:.3f} ± {own['sigma']:.3f}", f"{regional:.3f}"
        rows.append([f"{own['period']:g}", *found, f"{own['velocity'] / regional - 1:+.1%}"])
    table(("period (s)", "SULZ–VDL (km/s)", "regional curve", "difference"), rows)


def speed() -> None:
    """The whole command, with its report, on 30 stations' day files of miniSEED at 1 Hz."""
    rng, rows, written = np.random.default_rng(4), [], 0
    made.write_table("stations.csv", places := made.scattered(rng, 30, 500))
    Path("raw").mkdir()
    for days in sorted(map(int, given.days.split(","))):
        for day in range(written, written := days):
            for number, row in enumerate(made.day_of_noise(rng, places)):
                trace = made.trace_of(row, number, made.START + made.DAY * day + number / 30)
                trace.data = made.delayed(row, -number / 30).round().astype(np.int32)
                trace.write(f"raw/{number}.{day}.mseed", encoding="STEIM2")
        shutil.rmtree("out", ignore_errors=True)
        rows.append([days, *timed(), timed()[0]])
        assert len(read("out/correlations/*")) == 435 < len(made.rows_of("out/paths.csv"))
    table(("days", "wall (s)", "CPU (s)", "largest process (MB)", "run again (s)"), rows)


def timed() -> list[str]:
    line = f"-m bayesrf noise raw --inventory stations.csv --workers {given.workers} --out out"
    start = time.perf_counter()
    # By a small go-between, since a child starts with its parent's peak of memory.
    between = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3); "
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(sum(used[:2]), used.ru_maxrss)"
    )
    said = subprocess.check_output([sys.executable, "-c", between, sys.executable, *line.split()])
    cpu, peak = map(float, said.split())
    return [f"{time.perf_counter() - start:.1f}", f"{cpu:.1f}", f"{peak / 1024:.0f}"]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (records, cycles, faults, swiss, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--count", type=int)
    parser.add_argument("--days", default="12,30,90")
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in given.parts or parts:
            parts[name]()

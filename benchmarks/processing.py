"""Reading and making receiver functions, beside ObsPy, rf and seispy (docs/performance.md).

Run it in an environment of its own, since the peers are no dependencies:

    pip install . rf obspyh5 pandas pyproj && pip install --no-deps python-seispy
    python benchmarks/processing.py speed | memory | {agreement,stations,multitaper} DATA

DATA is the folder of real stations. `stations` and `multitaper` need no peer.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
import timeit
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import obspy
from obspy.io.sac import SACTrace
from scipy.ndimage import gaussian_filter1d
from scipy.stats import spearmanr
from tables import table
from threadpoolctl import threadpool_limits

import bayesrf
from bayesrf.diagnostics.ranking import all_codes
from bayesrf.io.rf.streams import RF_TO_A
from bayesrf.processing.deconvolution import deconvolve, taper
from bayesrf.processing.settings import Recipe

GAUSS, ITERATIONS, LEVEL, WINDOW = 2.5, 400, 0.01, (-10, 100)


def best(function: Callable[[], object], repeat: int = 3) -> float:
    function()  # compiles, and fills the disk cache
    return min(timeit.repeat(function, number=1, repeat=repeat))


def record(rng: np.random.Generator, delta: float, count: int, onset: int) -> np.ndarray:
    """R, T and Z of a noisy P wave with two conversions."""
    time = delta * (np.arange(count) - onset)
    wave = gaussian_filter1d(rng.standard_normal(count), 0.2 / delta)
    wave *= (time > 0) * np.exp(-abs(time) / 4)
    radial = sum(a * np.roll(wave, round(t / delta)) for t, a in ((0, 0.45), (4, 0.15), (14, 0.1)))
    noise = gaussian_filter1d(rng.standard_normal((3, count)), 0.2 / delta)
    return np.array([radial, 0.1 * np.roll(wave, round(4 / delta)), wave]) + 0.02 * noise


def speed() -> None:
    from rf.deconvolve import deconv_iterative
    from seispy.decon import deconit

    rows = []
    for delta in (0.2, 0.05, 0.025):
        onset = round(10 / delta)
        motion = record(np.random.default_rng(0), delta, round(110 / delta), onset)
        options = bayesrf.make_receiver_functions.__kwdefaults__ | {"iterations": ITERATIONS}
        recipe, (*both, z) = Recipe(options), taper(motion, delta)
        runs = (
            lambda m=motion, o=onset, d=delta, r=recipe: deconvolve(m, o, d, r).traces[0],
            lambda b=both, z=z, d=delta: deconv_iterative(
                b, z, 1 / d, 10, GAUSS / RF_TO_A, ITERATIONS, 1e-4, normalize=None
            )[0][0],
            lambda b=both, z=z, d=delta: [
                deconit(x, z, d, len(z), 10, GAUSS, ITERATIONS, 1e-4)[0] for x in b
            ][0:1],
        )
        times = [best(run, 5) for run in runs]
        alike = (f"{np.corrcoef(runs[0](), run())[0, 1]:.3f}" for run in runs[1:])
        cells = (f"{1000 * time:.1f} ms" for time in times)
        rows.append(
            [
                f"110 s at {1 / delta:g} Hz",
                *cells,
                f"{min(times[1:]) / times[0]:.0f}",
                ", ".join(alike),
            ]
        )
    table(("R and T", "bayesrf", "rf", "seispy", "ratio", "correlation"), rows)
    with tempfile.TemporaryDirectory() as folder:
        bayesrf.synthesize(events=500, out=folder)
        pattern = f"{folder}/*.sac"
        runs = (
            lambda: bayesrf.read(folder),
            lambda: obspy.read(pattern),
            lambda: obspy.read(pattern, "SAC"),
        )
        assert {len(run()) for run in runs} == {1000}
        ours, guessed, told = map(best, runs)
    print(f"1,000 SAC files: {ours:.3f} s; obspy.read {guessed:.2f} s ({guessed / ours:.1f} times)")
    print(f"and {told:.2f} s ({told / ours:.1f} times) when it is told the format")


def memory(counts: list[int]) -> None:
    rows = []
    program = (
        "import resource, sys, time, bayesrf\n"
        "for _ in range(2):\n"
        "    start = time.perf_counter(); bayesrf.make_receiver_functions(*sys.argv[1:])\n"
        "    print(time.perf_counter() - start)\n"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)"
    )
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            (raw := Path(folder, "raw")).mkdir()
            rng = np.random.default_rng(0)
            for event in range(count):
                header = {"nzyear": 2000 + event // 300, "nzjday": 1 + event % 300, "kstnm": "A"}
                header |= {"b": 0.0, "a": 100.0, "delta": 0.025, "evdp": 10.0 + event % 300}
                header |= {"gcarc": rng.uniform(35, 85), "baz": rng.uniform(0, 360)}
                for code, samples in zip("RTZ", record(rng, 0.025, 12000, 4000), strict=True):
                    trace = SACTrace(data=samples.astype("f4"), kcmpnm=f"BH{code}", **header)
                    trace.write(str(raw / f"{event}.{code}.sac"))
            command = [sys.executable, "-c", program, raw, Path(folder, "rf")]
            first, again, peak = map(float, subprocess.check_output(command).split())
        rows.append([count, f"{peak:.0f} MB", f"{first:.1f} s", f"{again:.1f} s"])
    table(("events", "peak memory", "time", "time of a rerun"), rows)


def stations(data: Path) -> None:
    """From the raw records to the Moho, with every default but Vp."""
    rows = []
    for arguments in raw_sets(data).values():
        with tempfile.TemporaryDirectory() as out:
            made = bayesrf.make_receiver_functions(out=out, **arguments)
            for name, own in made["stations"].items():
                summary = bayesrf.invert(
                    Path(out, own["folder"]), priors={"crust.vp": 6.3}
                ).summary()
                depth = summary["parameters"]["moho.depth"]
                codes = all_codes(summary["warnings"])
                codes &= {"multimodal", "wide_posterior", "uninformative"}
                rows.append(
                    [
                        name,
                        f"{own['kept']} of {own['kept'] + own['rejected']}",
                        f"{summary['classical']['moho.depth']['best']:.1f}",
                        "{:.1f} [{:.1f}, {:.1f}]".format(depth["median"], *depth["interval_95"]),
                        ", ".join(sorted(codes)),
                    ]
                )
    table(("station", "kept", "classical depth", "posterior depth", "warnings"), rows)


def raw_sets(data: Path) -> dict[str, dict[str, Path]]:
    """The arguments of `make_receiver_functions` for each set of raw records."""
    patterns = {
        "PB01": ("chile*/*.mseed", "chile*/*inventory.xml", "chile*/*events.xml"),
        "OPLO": ("nether*/raw/*.h5", "nether*/raw/*stations.xml", "nether*/raw/*events.xml"),
        "Qilian": ("china-qilian-raw",),
    }
    keys = "waveforms", "inventory", "events"
    return {
        name: {key: next(data.glob(p)) for key, p in zip(keys, own, strict=False)}
        for name, own in patterns.items()
    }


def real_sets(data: Path) -> Iterator[tuple[str, dict[str, Any], list[Any]]]:
    """Each set's name, its arguments for bayesrf, and its records as rf has them."""
    import rf

    def with_rays(stream: Any, inventory: Path, events: Path) -> list[Any]:
        station = obspy.read_inventory(inventory)[0][-1]
        place = {key: getattr(station, key) for key in ("latitude", "longitude", "elevation")}
        found = []
        for event in obspy.read_events(events):
            stats = rf.rfstats(station=place, event=event, dist_range=(30, 90))
            if stats and len(own := stream.slice(stats.onset - 60, stats.onset + 120)) == 3:
                for trace in own:
                    trace.stats.update(stats)
                found.append(own.copy())
        return found

    sets = raw_sets(data)
    for name in ("PB01", "OPLO"):
        waveforms, *metadata = sets[name].values()
        yield name, sets[name], with_rays(rf.read_rf(str(waveforms)), *metadata)
    records = []
    for vertical in sorted(data.glob("china-qilian-raw/*/*DPZ*")):
        own = rf.read_rf(str(vertical).replace("DPZ", "DP?"))
        for trace in own:
            trace.stats.event_time = trace.stats.starttime - float(trace.stats.sac.b)
        records.append(rf.rfstats(own))
    yield "Qilian", sets["Qilian"], records


def by_rf(stream: Any, method: str, onset: float) -> Any:
    """The radial by the rf package, from the raw counts, with the settings of bayesrf."""
    stream = stream.copy()
    for trace in stream:  # rf's own is up to 2 s away, as it measures distance on the ellipsoid
        trace.stats.onset = obspy.UTCDateTime(onset)
    stream.trim2(WINDOW[0] - 30, WINDOW[1], "onset").detrend()
    stream.filter("bandpass", freqmin=0.05, freqmax=4, corners=2)
    stream.trim2(*WINDOW, "onset").taper(None, max_length=5)
    if method == "iterative":
        options = {"itmax": ITERATIONS, "minderr": 1e-4}
    else:
        options = {"waterlevel": LEVEL, "nfft": 8 * len(stream[0]), "winsrc": (*WINDOW, 0)}
    stream.rf(rotate="NE->RT", deconvolve=method, gauss=GAUSS / RF_TO_A, **options)
    return stream.select(component="R")[0]


def agreement(data: Path) -> None:
    rows = []
    for name, arguments, records in real_sets(data):
        for method, own in (
            ("iterative", {"iterations": ITERATIONS}),
            ("waterlevel", {"water_level": LEVEL}),
        ):
            with tempfile.TemporaryDirectory() as out:
                options = {"method": method, "window": WINDOW, "qc": False, **own}
                bayesrf.make_receiver_functions(out=out, **arguments, **options)
                with Path(out, "events.csv").open() as listing:
                    files = [entry["file"] for entry in csv.DictReader(listing) if entry["file"]]
                ours = [bayesrf.read(Path(out, file)).traces[0] for file in files]
            alike, sizes = [], []
            for trace in ours:
                (same,) = (
                    own
                    for own in records
                    if trace.station.endswith(own[0].stats.station)
                    and abs(own[0].stats.onset.timestamp - trace.time) < 5
                )
                theirs = by_rf(same, method, trace.time)
                mine = trace.at(theirs.times() - (theirs.stats.onset - theirs.stats.starttime))
                alike.append(np.corrcoef(mine, theirs.data)[0, 1])
                sizes.append(mine.std() / theirs.data.std())
            figures = (f"{value:.4f}" for value in (np.median(alike), min(alike)))
            above = sum(value > 0.98 for value in alike)
            rows.append([name, method, len(alike), *figures, above, f"{np.median(sizes):.3f}"])
    table(("records", "method", "events", "median", "least", "over 0.98", "size over rf's"), rows)


def multitaper(data: Path) -> None:
    """Beside the other methods, and its stated error beside the scatter of a station's events."""
    lags, rows = np.arange(-5, 20, 0.1), []
    more = {"ST01": "antarctica-st01-ice", "F012": "japan-f012-obs"}
    sets = raw_sets(data) | {name: {"waveforms": data / folder} for name, folder in more.items()}
    for name, arguments in sets.items():
        made = {}
        for method in ("iterative", "water-level", "multitaper"):
            with tempfile.TemporaryDirectory() as out:
                bayesrf.make_receiver_functions(out=out, method=method, qc=False, **arguments)
                files = sorted(Path(out).glob("*/*.R.sac"))
                made[method] = np.array([bayesrf.read(f).traces[0].at(lags) for f in files])
                stated = np.array([SACTrace.read(str(f), headonly=True).user5 for f in files])
        ours, folders = made.pop("multitaper"), np.array([file.parent.name for file in files])
        alike = (
            np.median([np.corrcoef(a, b)[0, 1] for a, b in zip(ours, other, strict=True)])
            for other in made.values()
        )
        scatter = np.empty(len(ours))
        for place, folder in enumerate(folders):
            others = (folders == folder) & (np.arange(len(ours)) != place)
            scatter[place] = (ours[place] - np.median(ours[others], axis=0)).std()
        figures = *alike, np.median(stated / scatter), spearmanr(stated, scatter).statistic
        rows.append([name, len(ours), *(f"{figure:.2f}" for figure in figures)])
    columns = "iterative", "water-level", "stated error over scatter", "their rank correlation"
    table(("records", "events", *columns), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("speed", "memory", "agreement", "stations", "multitaper"))
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--count", type=int, action="append", help="events for the memory study")
    given = parser.parse_args()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if given.study == "memory":
            memory(given.count or [200, 800, 3200])
        elif given.study == "speed":
            speed()
        else:
            studies = {"agreement": agreement, "stations": stations, "multitaper": multitaper}
            studies[given.study](given.data)

"""Every command that reads traces shares the screening."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bayesrf.cli import app, main
from bayesrf.forward.dispersion import velocities
from bayesrf.forward.synthetic import receiver_function
from tests.helpers import ROOT, earth_of
from tests.imaging.networks import noise, random_rays, station

ROCK = (36, 6.3, 3.6, 2.8), (0, 8.1, 4.5, 3.3)
BASIN = (2.5, 2.9, 1.45, 2.2), (33.5, *ROCK[0][1:]), ROCK[1]
LAGS = np.arange(-10, 80, 0.2)

HELD = "--prior crust.vp=6.3 --prior crust.vpvs=1.75"
SHORT = "--chains 2 --walkers 12 --steps 30 --burn-in 0 --bootstrap 0 --no-report"
LINE = "--start 10,9.9 --end 10,10.1 --max-depth 80"
FLAGS = {
    "inspect": "",
    "pick": f"{HELD} --prior moho.depth=uniform(25,55)",
    "invert": f"{HELD} {SHORT}",
    "grid": "--prior crust.vp=6.3 --bootstrap 0",
    "joint": "--dispersion curve.csv --vpvs 1.75 --iterations 6 --no-report",
    "layer": "--bootstrap 2 --prior slab.dip=0 --prior slab.dip_direction=0",
    "compare": f"--model crust --model deep.toml {HELD}",
    "classes": f"--model crust --model deep.toml {HELD} --no-evidence",
    "calibrate": f"{HELD} --count 1 --stations plain --workers 1",
    "survey": f"{HELD} {SHORT} --workers 1",
    "ccp": LINE,
    "dip-section": f"{LINE} --model crust {HELD}",
    "transition-zone": "--radius 400 --min-traces 4",
    "lvz": "",
}
READERS = [
    name for name, command in app.commands.items() if "onset" in (p.name for p in command.params)
]
# These two read through `survey` and `invert`, and `view` shows what `inspect` says. `rf` reads records.
READERS = [name for name in READERS if name not in ("network", "sensitivity", "view", "rf")]


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("screened"), np.random.default_rng(0)
    rays = random_rays(rng, 8)

    def made(layers):
        rows = [receiver_function(earth_of(*layers), p, 0, LAGS, 1.5)[0] for p in rays[0]]
        return station("A", 10, 10, rays, rows + noise(rng, 8, 0.01, LAGS), 0.0, LAGS)

    sound = made(ROCK)
    # Late by 1 s, and reversed.
    faulty = (replace(t, start=t.start + 1, samples=-t.samples) for t in sound.traces)
    sound.write(folder / "sound")
    replace(sound, traces=tuple(faulty)).write(folder / "faulty")
    made(BASIN).write(folder / "basin")
    periods = np.array([6.0, 10, 15, 20, 30, 40, 50])
    speeds = velocities(earth_of(*ROCK), periods)
    rows = (f"{period},{speed},0.02\n" for period, speed in zip(periods, speeds, strict=True))
    (folder / "curve.csv").write_text("period,phase velocity,sigma\n" + "".join(rows))
    crust = (ROOT / "models" / "crust.toml").read_text()
    (folder / "deep.toml").write_text(crust.replace("uniform(15, 75)", "uniform(50, 70)"))
    return folder


def stored(file, *keys):
    def depth(out):
        found = json.loads((out / file).read_text())
        for key in keys:
            found = found[key]
        return found

    return depth


def tabled(file, column, scale=1.0):
    def depth(out):
        rows = csv.DictReader(
            line for line in (out / file).read_text().splitlines() if line[0] != "#"
        )
        return scale * float(next(row[column] for row in rows if row[column]))

    return depth


MOHO = {
    "pick": tabled("picks.csv", "time", 36 / 4.4),
    "invert": stored("summary.json", "parameters", "moho.depth", "median"),
    "grid": stored("summary.json", "classical", "moho.depth", "best"),
    "joint": stored("summary.json", "parameters", "moho.depth", "median"),
    "layer": stored("layer.json", "interfaces", "slab", "depth", "best"),
    "compare": stored("comparison.json", "models", 0, "parameters", "moho.depth", "median"),
    "classes": stored("classes.json", "models", 0, "best", "moho.depth"),
    "survey": tabled("stations.csv", "moho.depth"),
    "ccp": tabled("moho.csv", "moho"),
    "dip-section": tabled("moho.csv", "moho"),
}
#: What shows that a command has allowed for a basin. Every other one must refuse.
ALLOWED = {
    "inspect": "lies on sediment",
    "joint": "Vs at 1 km",
    "calibrate": "",  # it takes only the rays and the noise
    "lvz": '"present": 0',
    **dict.fromkeys(("invert", "compare", "survey"), "sediment.thickness"),
}


@pytest.mark.parametrize("command", READERS)
def test_late_reversed_basin_and_sound_traces(command, cases, monkeypatch, capsys):
    monkeypatch.chdir(cases)

    def run(case):
        """The exit status, all that was printed or written as text, and the folder."""
        out = Path("out", command, case)
        flags = FLAGS[command].split() + ["--out", out] * (command != "inspect")
        status = main([command, case, *flags])
        files = (path for path in out.rglob("*") if path.suffix in (".json", ".csv"))
        return status, "".join([*capsys.readouterr(), *map(Path.read_text, files)]), out

    for case in ("sound", "faulty"):
        status, said, out = run(case)
        assert status in (0, 3) and "lies on sediment" not in said
        mended = "turned" in said, "realigned" in said or '"late":' in said
        assert mended == (case != "sound",) * 2
        if command in MOHO:
            assert MOHO[command](out) == pytest.approx(36, abs=1)
    status, said, _ = run("basin")
    assert "realigned" not in said
    if command in ALLOWED:
        assert status in (0, 3) and ALLOWED[command] in said
    else:
        assert status == 2 and "XX.A lies on sediment" in said

"""Every command spares inputs and strangers' files, survives a failed write, and leaks no path.

Each runs once to the end and once up to a write that fails, on the least data. Its refusals cost
nothing, since they come before its input is read.
"""

import re
import shutil
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import bayesrf
from bayesrf.cli import app, main
from bayesrf.forward.synthetic import receiver_function
from bayesrf.io.store.guard import LIST
from bayesrf.io.store.products import is_drawing
from bayesrf.methods import simulate
from bayesrf.report import page
from tests.helpers import ROOT, earth_of
from tests.imaging import path_tables
from tests.imaging.networks import noise, random_rays, station
from tests.imaging.noise import ambient
from tests.pn_network import write_network
from tests.processing import fdsn_server, records
from tests.stored import restored

resource = pytest.importorskip("resource")

USER, UNRELATED = "k.aki", "tax-return"
HELD = "--prior crust.vp=6.3 --prior crust.vpvs=1.75 --prior moho.depth=uniform(33,39)"
SHORT = "--chains 2 --walkers 8 --steps 10 --burn-in 0 --bootstrap 0"
LINE = "--start 10,9.9 --end 10,10.1 --max-depth 80"
TWO = f"--model crust --model @/slow.toml {HELD}"


class Case(NamedTuple):
    """A command's line, with @ for the folder of inputs, and how to give it one more input file.

    `again` makes a rerun write anew. A command that is `once` never replaces even its own files.
    """

    line: str
    input: str | None = "{}"
    again: str = ""
    once: bool = False


CASES = {
    "demo": Case("", None),
    "models": Case("crust", None, once=True),
    "synth": Case("--events 2", "--model {}"),
    "synth-network": Case("--count 6 --events 1", None, once=True),
    "download": Case(
        "XX.ONE --start 2020-01-01 --end 2021-01-01 --service URL", "--events {}", "--magnitude 5"
    ),
    "rf": Case("@/raw --inventory @/stations.xml --events @/events.xml", again="--gauss 2"),
    "inspect": None,  # writes nothing
    "view": Case("@/rf"),
    "sensitivity": Case(f"@/rf {HELD} {SHORT} --exact-model --baz 0:90 --workers 1"),
    "pick": Case(f"@/rf {HELD} --threads 1"),
    "invert": Case(f"@/rf @/{UNRELATED}.odt --dispersion @/curve.csv {HELD} {SHORT}"),
    "grid": Case(f"@/rf {HELD} --bootstrap 0"),
    "joint": Case("@/rf --dispersion @/curve.csv --vpvs 1.75 --iterations 1"),
    "layer": Case("@/rf --bootstrap 2 --prior slab.dip=0 --prior slab.dip_direction=0"),
    "compare": Case(f"@/rf {TWO} --exact-model"),
    "classes": Case(f"@/rf {TWO} --no-evidence"),
    "calibrate": Case(f"@/rf {HELD} --count 1 --stations plain --exact-model --workers 1"),
    "survey": Case(f"@/rf @/{UNRELATED}.odt {HELD} {SHORT} --workers 1", again="--seed 1"),
    "network": Case(f"@/rf @/beside @/{UNRELATED}.odt {HELD} --workers 1", again="--seed 1"),
    "regional": Case("@/ONE @/TWO --parameter moho.depth"),
    "ccp": Case(f"@/rf {LINE}"),
    "dip-section": Case(f"@/rf {LINE} --model crust {HELD}"),
    "transition-zone": Case("@/rf --radius 400 --min-traces 4 --exact-model"),
    "lvz": Case("@/rf"),
    "noise": Case("@/correlations"),
    "tomography": Case("@/paths.csv --spacing 1 --smoothing 300 --damping 1 --no-report"),
    "assemble": Case("@/profiles --spacing 1 --no-report"),
    "pn": Case("@/arrivals.csv --exact-model", "--crust {}"),
    "rock": Case("--vpvs normal(1.77,0.02)"),
    "plot": Case("@/posterior --figure coverage,table --format svg", None),
    "report": Case("", None),
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """All of them, in a folder of somebody's home."""
    folder, rng = tmp_path_factory.mktemp("every") / USER / "data", np.random.default_rng(0)
    folder.mkdir(parents=True)
    for archive in ("model-3d.tar", "station.tar"):
        restored(archive, folder)
    for code in ("ONE", "TWO"):
        result = bayesrf.load(folder / "posterior")
        result._summary |= {"station": code, "converged": True}
        result.save(folder / code)
    rays, lags = random_rays(rng, 6), np.arange(-10, 80, 0.2)
    earth = earth_of((36, 6.3, 3.6, 2.8), (0, 8.1, 4.5, 3.3))
    rows = [receiver_function(earth, p, 0, lags, 1.5)[0] for p in rays[0]]
    data = station("A", 10, 10, rays, rows + noise(rng, 6, 0.01, lags), 0.0, lags)
    data.write(folder / "rf")
    station("B", 10, 10.05, rays, rows + noise(rng, 6, 0.01, lags), 0.0, lags).write(
        folder / "beside"
    )
    crust = (ROOT / "models" / "crust.toml").read_text()
    (folder / "slow.toml").write_text(crust.replace("vp = 8.1", "vp = 7.7").replace("8.0", "7.7"))
    write_network(folder, 0, events=9, stations=8)
    places, pairs = path_tables.scattered(rng, 8), path_tables.all_pairs(8)
    path_tables.write_paths(folder / "paths.csv", places, pairs, 20, rng.normal(3.4, 0.02, 28))
    records.write_station(folder, 2)
    ambient.write_correlations(folder / "correlations", rng, ambient.scattered(rng, 3))
    for within in (folder, folder / "rf", folder / "raw", folder / "correlations"):
        (within / f"{UNRELATED}.odt").write_bytes(b"\0private")
        (within / "cut.sac").write_bytes(b"\1" * 100)
    return folder


@pytest.fixture
def url(request, monkeypatch):
    if request.node.callspec.params["name"] != "download":
        yield ""
        return
    monkeypatch.setenv("no_proxy", "*")
    centre = fdsn_server.Centre([fdsn_server.station("ONE")], [fdsn_server.quake("2020-01-05", 40)])
    yield centre.url
    centre.close()


@contextmanager
def no_file_over(size):
    """The system itself ends a write there, as on a full disk."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def state(folder):
    """By path, each file's content, and its inode, which tells a file that was written again."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path.relative_to(folder): (path.read_bytes(), path.stat().st_ino) for path in files}


@pytest.mark.parametrize("name", app.commands)
def test_writing(name, inputs, url, tmp_path, monkeypatch, capsys):
    assert name in CASES, "add the new command to CASES"
    if (case := CASES[name]) is None:
        assert "out" not in [parameter.name for parameter in app.commands[name].params]
        return
    monkeypatch.setenv("HOME", str(inputs.parent))
    monkeypatch.chdir(tmp_path)
    # The demonstration's long run and a report's figures are tested elsewhere.
    monkeypatch.setattr(page, "figures_of", lambda result: {})
    monkeypatch.setattr(simulate, "invert", lambda *_, **__: bayesrf.load(inputs / "posterior"))
    monkeypatch.setattr(simulate, "synthesize", partial(bayesrf.synthesize, events=2))

    def run(out, more="", source=inputs):
        words = f"{case.line} {more}".replace("URL", url).split()
        if name == "report":
            out.mkdir(exist_ok=True)
            if not (out / "posterior.nc").exists():
                shutil.copy(inputs / "posterior/posterior.nc", out)
        words = [word.replace("@", str(source)) for word in words]
        status = main([name, *words, *["--out"] * (name != "report"), out])
        return status, capsys.readouterr().err

    def refused(path, why, *arguments):
        before = state(path.parent)
        status, said = run(path.parent, *arguments)
        assert status == 2 and re.fullmatch(f"bayesrf: {re.escape(str(path))}: {why}.*\n", said)
        assert state(path.parent).items() >= before.items()

    out, given = inputs.parent / f"out-{name}", state(inputs)
    status, said = run(out)
    assert status in (0, 3), said
    made = state(out)
    for path, (content, _) in made.items():
        leaks = (USER, UNRELATED, inputs.parents[1].name)
        assert not [word for word in leaks if word.encode() in content], path
    own = [p for p in made if len(p.parts) == 1 and p.name[0] != "."]
    own = [Path("report.html")] if name == "report" else own
    # Without the inputs, a refusal that names the file must have come before the work.
    absent = inputs if name == "plot" else tmp_path / "absent"

    for file in own:
        (mine := tmp_path / f"with-{file.name}").mkdir()
        (mine / file).write_text('{"format": 1, "mine": true}\n')
        refused(mine / file, "(was written|exists already)", "", absent)
        if case.input:
            (link := tmp_path / f"link-{file.name}").symlink_to(out / file)
            if name != "synth" or file.suffix == ".toml":
                refused(out / file, "is an input", case.input.format(link.name), absent)

    core = [p for p in made if not is_drawing(p.name) and p.name[0] != "."]
    sizes = [len(made[path][0]) for path in (own if name in ("plot", "report", "view") else core)]
    if case.once:
        shutil.rmtree(out)
    if name == "download":
        shutil.rmtree(out / "waveforms")
    before = state(out)
    with no_file_over(max(sizes) // 2):
        status, said = run(out, case.again)
    assert status == 1 and re.fullmatch(f"bayesrf: {re.escape(str(out))}.*\n", said), said
    after = state(out)
    if name == "download":  # which adds to its folder step by step
        assert after.keys() == before.keys()
    elif name == "demo":  # whose traces come first, and then stand alone
        assert {path.parts[0] for path in after} == {"data", LIST}
    else:
        assert after == before
    assert not list(out.parent.rglob("*.part*"))
    assert state(inputs) == given

    # As the first release left its folders, with no list of their files.
    if not case.once and name not in ("download", "demo"):
        (out / LIST).unlink()
        assert "overwritten" not in run(out, "", absent)[1]

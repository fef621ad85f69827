"""Every file of every earlier format opens whole, and every folder resumes."""

import json
import re
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import obspy
import pytest
import xarray as xr

import bayesrf
from bayesrf.cli import main
from bayesrf.imaging.surface_waves.tomography import as_tomography
from bayesrf.imaging.volume.model import as_volume
from bayesrf.io.models.line_file import read_line
from bayesrf.io.store import FORMATS, read_netcdf, read_summary, version
from bayesrf.io.store.emc import read_emc
from bayesrf.io.store.guard import is_intact
from bayesrf.io.store.journal import Folder
from bayesrf.io.store.ledger import open_ledger
from bayesrf.io.store.products import PRODUCTS, is_marked
from bayesrf.io.tables.picks import read_picks
from tests.processing.fdsn_server import Centre, quake, station
from tests.stored import STORED, restored

SHORT = {"chains": 2, "walkers": 16, "steps": 24, "burn_in": 40}
NARROW = {"moho.depth": "uniform(31, 38)", "crust.vpvs": "uniform(1.7, 1.8)"}
VERSIONS = [(kind, number) for kind in FORMATS for number in range(1, version(kind) + 1)]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """Every example, in a folder for each format number."""
    root = tmp_path_factory.mktemp("stored")
    for source in STORED.parent.glob("format-*"):
        shutil.copytree(source, root / source.name, ignore=shutil.ignore_patterns("*.xz"))
        for packed in source.glob("*.xz"):
            (folder := root / source.name / packed.stem.partition(".")[0]).mkdir(exist_ok=True)
            restored(packed.stem, folder, source)
    return root


@pytest.fixture
def inside(tmp_path, monkeypatch):
    """Unpacks an archive, and makes it the working folder."""
    monkeypatch.chdir(tmp_path)
    return lambda name: restored(f"{name}.tar", tmp_path)


def kind_of_summary(path):
    return json.loads(path.read_bytes()).get("job", "result")


def same_arrays(path, groups):
    """The file as xarray reads it, against what the product has made of it."""
    with xr.open_datatree(path, engine="h5netcdf", mask_and_scale=False) as tree:
        stored = [(n, name, v) for n in tree.subtree for name, v in n.variables.items()]
        assert stored
        for node, name, variable in stored:
            own = groups[node.path.strip("/")].variables[name]
            assert own.axes == variable.dims
            np.testing.assert_array_equal(own.values, variable.values)


def check_json(path, kind):
    stored = json.loads(path.read_bytes()) | {"format": version(kind)}
    assert stored.items() <= read_summary(path, kind).items()


def check_netcdf(path, kind):
    summary, groups, _ = read_netcdf(path, kind)
    beside = path.with_name("summary.json") if kind == "result" else path.with_suffix(".json")
    same_arrays(path, groups)
    if beside.exists():
        assert summary == json.loads(beside.read_bytes())
    if kind == "result":
        assert summary.items() <= bayesrf.load(path).record().items()


def check_grid(path, kind):
    lattice, fields, _ = read_emc(path, (), "")
    stored = xr.load_dataset(path, engine="h5netcdf")
    assert {*fields, *lattice._fields} == set(stored.variables)
    for name, values in (fields | lattice._asdict()).items():
        np.testing.assert_array_equal(values, stored[name].values)


def check_model(path, kind):
    def plain(value):  # 2.0 may be written 2
        return re.sub(r"\.0\b", "", str(value))

    tables, model = tomllib.loads(path.read_text("utf-8")), bayesrf.load_model(path).to_dict()
    assert all(model[key] == tables[key] for key in ("layers", "interfaces"))
    for part in (*tables["layers"], *tables["interfaces"]):
        assert all(plain(model[part][key]) == plain(value) for key, value in tables[part].items())


def check_line(path, kind):
    tables, (point,) = tomllib.loads(path.read_text("utf-8")), read_line(path)
    assert (point.latitude, point.longitude) == (tables["latitude"], tables["longitude"])
    assert point.texts == (f"moho.depth = {tables['moho']['depth']}",)


def check_ledger(path, kind):
    with closing(sqlite3.connect(path)) as database:
        rows = database.execute("SELECT station, event, traces FROM outcomes").fetchall()
    assert rows
    with open_ledger(path.parent, "") as ledger:
        for name, event, traces in rows:
            assert ledger.outcomes(name)[event].facts.snr > 2
            assert ledger.traces(name, event).tobytes() == traces


def check_journal(path, kind):
    lines = map(json.loads, path.read_text().splitlines()[1:])
    facts = Folder(path.parent).facts
    held = {(name, key): value for name, own in facts.items() for key, value in own.items()}
    # Format 1 may have taken a 404 for no data.
    doubtful = ("downloads.csv", "catalogue.csv") if "format 1\n" in path.read_text() else ()
    assert held and held == {(n, key): value for n, key, value in lines if n not in doubtful}


def check_files(path, kind):
    names = read_summary(path, kind)["files"]
    assert names and is_intact(path.parent, names)
    (path.parent / next(iter(names))).write_text("changed")
    assert not is_intact(path.parent, names)


CHECKS = {
    "files": check_files,
    "grid": check_grid,
    "model": check_model,
    "line": check_line,
    "ledger": check_ledger,
    "journal": check_journal,
}


@pytest.mark.parametrize(("kind", "number"), VERSIONS)
def test_each_format_has_examples_that_open_whole(unpacked, kind, number):
    for name in FORMATS[kind].files:
        paths = (unpacked / f"format-{number}").rglob(name)
        paths = [path for path in paths if name != "summary.json" or kind_of_summary(path) == kind]
        paths = [p for p in paths if p.suffix != ".toml" or (p.stem == "line") == (kind == "line")]
        assert paths, f"store a {name} under tests/stored/format-{number}"
        for path in paths:
            CHECKS.get(kind, check_json if name.endswith(".json") else check_netcdf)(path, kind)


@pytest.mark.parametrize(
    ("job", "folders"),
    [
        ("result", "station/posterior station/stacks station/bayesian survey/mapped/XX.ONE"),
        ("pick", "station/picked"),
        ("synth", "station/station"),
        ("survey", "survey/mapped model-3d/profiles"),
        ("tomography", "model-3d/maps"),
        ("assemble", "model-3d/model"),
        ("section", "dip-section/section section"),
        ("rf", "rf/RF"),
        ("noise", "noise"),
        ("compare", "comparison"),
        ("calibrate", "calibration"),
        *((job, job) for job in ("classes", "layer", "lvz", "pn", "rock", "regional", "volume")),
        ("transition-zone", "transition-zone"),
    ],
)
def test_the_first_release_kept_no_list_and_its_files_are_known_by_job(unpacked, job, folders):
    for folder in (unpacked / "format-1" / name for name in folders.split()):
        paths = [path for name in PRODUCTS[job] for path in folder.glob(name)]
        assert paths and all(is_marked(path, job) for path in paths)
        for path in (path for path in paths if path.name in ("summary.json", "moho.csv")):
            assert [j for j in PRODUCTS if path.name in PRODUCTS[j] and is_marked(path, j)] == [job]


@pytest.mark.parametrize("name", ["posterior", "bayesian"])
def test_a_result_gives_its_report_and_is_saved_again_unchanged(inside, name):
    inside("station")
    result = bayesrf.load(name)
    bayesrf.write_report(result, "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "XX.SYN" in page and "could not be drawn" not in page
    result.save("again")
    (path,) = Path(name).glob("*.nc")
    same_arrays(path, read_netcdf(Path("again", path.name), "result").groups)


def test_receiver_functions_and_picks_are_read_as_they_were_written(inside):
    inside("station")
    inside("rf")
    for folder in (Path("station"), Path("RF/XX.STA")):
        traces = {Path(trace.file).name: trace for trace in bayesrf.read(folder).traces}
        assert traces.keys() == {path.name for path in folder.glob("*.sac")}
        for name, trace in traces.items():
            (stored,) = obspy.read(folder / name)
            assert trace.samples == pytest.approx(stored.data, abs=1e-7)
            assert (trace.slowness, trace.back_azimuth) == pytest.approx(
                (stored.stats.sac.user0, stored.stats.sac.baz)
            )
    lines = Path("picked/picks.csv").read_text().splitlines()
    assert len(read_picks("picked/picks.csv")) == sum(line[0] != "#" for line in lines) - 1 > 5


def test_other_jobs_are_drawn(inside, tmp_path):
    inside("station")
    inside("model-3d")
    inside("dip-section")
    restored("calibration.json", tmp_path)
    assert as_tomography("maps").summary() == json.loads(Path("maps/summary.json").read_text())
    assert as_volume("model").summary() == json.loads(Path("model/summary.json").read_text())
    for source in ("maps", "model", "section", "stacks", "calibration.json"):
        figures = {"maps": ["--figure", "velocity"]}.get(source, [])
        words = ["plot", source, *figures, "--format", "png", "--dpi", "30", "--out", f"{source}-f"]
        assert main(words) == 0 and any(Path(f"{source}-f").iterdir())


@pytest.fixture
def release(monkeypatch):
    """The version that stored them, whatever today's is."""
    monkeypatch.setattr("bayesrf.network.plan.__version__", "0.1.0")


def test_a_survey_of_the_first_release_stays_until_redone_and_is_never_mixed_in(inside, release):
    def run(**options):
        # The stored run's own priors, so that nothing but the likelihood has changed.
        options |= {"priors": NARROW, "stations": "stations.csv", "report": False, **SHORT}
        summary = bayesrf.survey("network", "mapped", **options)
        flagged = ["earlier_version" in row["warnings"] for row in summary["stations"]]
        return summary["processed"], [warning["code"] for warning in summary["warnings"]], flagged

    inside("survey")
    before = {path: path.read_bytes() for path in Path("mapped").glob("XX.*/[ps]*")}
    assert run() == ([], ["earlier_version"], [True, True])
    assert before == {path: path.read_bytes() for path in before}
    assert run(station="ONE", redo=True) == (["XX.ONE"], ["earlier_version"], [False, True])
    assert "earlier_version" in Path("mapped/stations.csv").read_text().splitlines()[2]
    with pytest.raises(bayesrf.InputError, match=r"XX\.TWO, are from another version"):
        bayesrf.regional("mapped", "moho.depth")
    assert run(redo=True) == (["XX.TWO"], [], [False, False])
    assert run(redo=True) == ([], [], [False, False])
    Path("mapped/XX.TWO/posterior.nc").write_bytes(b"cut")
    assert run() == (["XX.TWO"], [], [False, False])
    kept = {path: (path.parent / "earlier-0.1.0" / path.name).read_bytes() for path in before}
    assert kept == before and len(before) == 4
    assert (
        "moho.ps_delay" not in bayesrf.load("mapped/XX.ONE/earlier-0.1.0").summary()["parameters"]
    )
    assert "moho.ps_delay_low" in Path("mapped/stations.csv").read_text()


def test_a_joint_survey_resumes_and_gives_the_stored_model(inside, release):
    inside("model-3d")
    summary = bayesrf.survey("net/rf", "profiles", joint="linearised", maps="maps", report=False)
    assert summary["processed"] == [] and summary["counts"] == {"ok": 6}
    stations = bayesrf.assemble("profiles", spacing=1).summary()["stations"]
    stored = as_volume("model").summary()["stations"]
    assert stations == [own | {"moho_below_sea_level": None} for own in stored]


def test_receiver_functions_resume(inside):
    def run(**options):
        metadata = {"inventory": "stations.xml", "events": "events.xml"}
        return bayesrf.make_receiver_functions("raw", "RF", **metadata, **options)

    inside("rf")
    before = {path: path.read_bytes() for path in Path("RF").rglob("*.[sc][as][cv]")}
    shutil.rmtree("RF/XX.STA")  # the ledger has the traces
    assert run(restore=True)["processed"] == 0 and len(before) == 7
    assert {path: path.read_bytes() for path in before} == before
    assert run(gauss=2.0)["processed"] == 3


def test_a_download_resumes(inside, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    journal = inside("download") / "raw" / ".download-journal"
    centre = Centre([station("ONE")], [quake(f"2020-0{month}-05", 40) for month in (1, 2, 3)])
    journal.write_text(re.sub(r"http://127\.0\.0\.1:\d+", centre.url, journal.read_text()))
    try:
        span = {"start": "2020-01-01", "end": "2021-01-01"}
        outcomes = bayesrf.download("XX.ONE", out="raw", service=centre.url, **span)
    finally:
        centre.close()
    assert [o.status for o in outcomes] == ["downloaded", "downloaded", "downloaded", "skipped"]
    asked = [(name, query["starttime"].month) for name, query in centre.requests]
    assert asked == [("event", 1), ("dataselect", 1), ("dataselect", 3)]  # not what it holds


def renumbered(path):
    """As if a later release had written it."""
    if path.suffix == ".sqlite":
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA user_version = 99")
    elif path.suffix == ".nc":
        with h5py.File(path, "r+") as file:
            file.attrs["format"] = 99
    else:
        path.write_text(re.sub(r'(format"?:?) 1', r"\1 99", path.read_text(), count=1))


@pytest.mark.parametrize(
    ("archive", "name", "line"),
    [
        ("rf", "RF/.ledger.sqlite", "rf raw --inventory stations.xml --events events.xml --out RF"),
        (
            "download",
            "raw/.download-journal",
            "download XX.ONE --start 2020-01-01 --end 2021-01-01 --service {url} --out raw",
        ),
        ("survey", "mapped/XX.ONE/.survey-station.json", "survey network --workers 1 --out mapped"),
        ("survey", "mapped/survey.json", "regional mapped --parameter moho.depth"),
        ("model-3d", "profiles/XX.S002/summary.json", "assemble profiles/XX.S002 --out new"),
        ("model-3d", "maps/maps.nc", "plot maps"),
    ],
)
def test_a_newer_file_is_refused_and_left_alone(inside, capsys, monkeypatch, archive, name, line):
    monkeypatch.setenv("no_proxy", "*")
    renumbered(path := inside(archive) / name)
    before, centre = path.read_bytes(), Centre([], [])
    try:
        assert main(line.format(url=centre.url).split()) == 2
    finally:
        centre.close()
    assert re.search(f"{path.name}: has format 99.*upgrade", capsys.readouterr().err)
    assert path.read_bytes() == before and not centre.requests

"""Records and correlations as people have them, and the folder that a run leaves."""

import os
import shutil

import numpy as np
import obspy
import pytest
from bs4 import BeautifulSoup
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from scipy.fft import irfft, rfft, rfftfreq
from scipy.signal import resample

import bayesrf
from bayesrf.cli import main
from bayesrf.io.tables.dispersion import read_dispersion
from bayesrf.io.tables.paths import read_paths
from tests.helpers import codes
from tests.imaging.noise import ambient as made

PLACES = np.array([(46.0, 8.0), (47.5, 9.0), (45.5, 11.0), (44.5, 7.0)])


@pytest.fixture(scope="module")
def rows():
    return made.day_of_noise(np.random.default_rng(0), PLACES, local=0.1)


@pytest.fixture(scope="module")
def plain(rows, tmp_path_factory):
    """The folder of a run on tidy records, and its summary."""
    out = tmp_path_factory.mktemp("plain")
    traces = [made.trace_of(row, n, made.START, PLACES[n]) for n, row in enumerate(rows)]
    return out, bayesrf.noise_dispersion(traces, out)


@pytest.fixture(autouse=True)
def inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("raw")


def check_same(out, plain, likeness=0.97):
    """The correlations, which a shift of 0.3 s would bring below that likeness."""
    files = sorted(plain[0].glob("correlations/*"))
    assert sorted(os.listdir(f"{out}/correlations")) == [file.name for file in files]
    for file in files:
        own, tidy = (obspy.read(path)[0].data for path in (f"{out}/correlations/{file.name}", file))
        assert np.corrcoef(own, tidy)[0, 1] > likeness, file.name


def velocities(summary):
    return np.array([pair["velocity"] for pair in summary["pairs"]], dtype=float)


def reasons(out="out"):
    return {row["what"]: row["reason"] for row in made.rows_of(f"{out}/rejected.csv")}


def test_mixed_rates_formats_and_channels_give_the_same_correlations(rows, plain):
    rng = np.random.default_rng(1)
    os.makedirs(sds := "raw/2021/XX/S00/BHZ.D")
    fast = made.trace_of(resample(rows[0], 5 * made.DAY), 0, made.START, channel="BHZ", delta=0.2)
    fast.write(f"{sds}/XX.S00..BHZ.D.2021.060", "MSEED")
    late = made.delayed(rows[1], -0.4)
    for hour in range(24):  # each overlaps the next
        part = made.trace_of(late[3600 * hour :][:3605], 1, made.START + 3600 * hour + 0.4)
        part.write(f"raw/{hour}.sac", "SAC")
    odd = made.trace_of(resample(rows[2], 216_002), 2, made.START, delta=made.DAY / 216_002)
    odd.stats.update({"channel": "MHZ", "location": "10"})
    others = [
        made.trace_of(rng.normal(size=made.DAY), 2, made.START, channel=code)
        for code in ("LNZ", "LHE", "LDZ")
    ]
    dead = made.trace_of(np.full(made.DAY, 7), 3, made.START, location="00")
    obspy.Stream([*others, dead, made.trace_of(rows[3], 3, made.START, location="10")]).write(
        "raw/many.mseed"
    )
    made.trace_of(rows[3], 4, made.START).write("raw/unlisted.mseed")
    made.trace_of(rows[3], 5, made.START, channel="LHN").write("raw/level.mseed")
    with open("raw/cut.sac", "wb") as file:
        file.write(b"\1" * 100)
    made.write_table("stations.csv", PLACES)
    summary = bayesrf.noise_dispersion(["raw", odd], "out", inventory="stations.csv")
    check_same("out", plain)
    channels = [list(own["channels"]) for own in summary["stations"]]
    assert channels == [["BHZ"], ["LHZ"], ["10.MHZ"], ["10.LHZ"]]
    assert summary["stations"][1]["hours"] > 23.9
    assert summary["stations"][2]["unused"] == ["LDZ", "LHE", "LNZ"]
    lost = reasons()
    assert "no position" in lost["XX.S04"] and "no vertical among LHN" in lost["XX.S05"]
    assert "is dead" in lost["XX.S03 2021-03-01"] and "raw/cut.sac" in lost


def test_unlike_sensors_are_corrected_by_their_responses(rows, plain):
    stations, traces, s = [], [], 2j * np.pi * rfftfreq(made.DAY)
    # A corner (s), the unit, the gain and the dip of each.
    sensors = (
        (120, "M/S", 1e9, -90),
        (10, "M/S", -1e9, -90),
        (30, "M", 1e9, 90),
        (1, "M/S**2", 1e9, -90),
    )
    for number, (corner, unit, gain, dip) in enumerate(sensors):
        poles = list(2 * np.pi / corner * np.exp([0.75j * np.pi, -0.75j * np.pi]))
        zeros = [0j] * {"M/S": 2, "M": 3, "M/S**2": 1}[unit]
        shape = s**2 / (s - poles[0]) / (s - poles[1]) * np.sign(gain * -dip)
        traces.append(made.trace_of(1e3 * irfft(rfft(rows[number]) * shape), number, made.START))
        response = Response.from_paz(zeros, poles, 1e9, input_units=unit, output_units="COUNTS")
        response.instrument_sensitivity.value = gain
        channel = Channel("LHZ", "", *PLACES[number], 0, 0, dip=dip, response=response)
        stations.append(Station(f"S{number:02d}", *PLACES[number], 0, channels=[channel]))
    listed = Inventory([Network("XX", stations)])
    assert "no_response" not in codes(bayesrf.noise_dispersion(traces, "out", inventory=listed))
    check_same("out", plain)
    stations[1][0].response = None
    bayesrf.noise_dispersion(traces, "out", inventory=listed)
    assert "no poles for LHZ" in reasons()["XX.S01 2021-03-01"]
    # Metres a second are not corrected again.
    traces = [made.trace_of(1e-9 * row, n, made.START) for n, row in enumerate(rows[:2])]
    again = bayesrf.noise_dispersion(traces, inventory=listed)
    assert velocities(again) == pytest.approx(velocities(plain[1])[:1], rel=1e-3, nan_ok=True)


def test_a_rerun_correlates_only_what_is_new_changed_or_damaged(rows):
    def write(day, number):
        trace = made.trace_of(
            rows[number, 9000 * day :][:30_000], number, made.START + made.DAY * day
        )
        trace.write(f"raw/{number}.{day}.mseed")

    def run(out="out", **options):
        return bayesrf.noise_dispersion(".", out, inventory="stations.csv", **options)

    made.write_table("stations.csv", PLACES)
    for day, number in np.ndindex(6, 2):
        write(day, number)
    first = run()
    assert (first["days"], first["processed"]) == (6, 6) and first["pairs"]
    assert run(periods="9,11")["processed"] == 0
    write(6, 0), write(6, 1), write(0, 1), write(8, 0)
    with open("out/.days/2021-03-03.day.nc", "r+b") as file:
        file.truncate(3000)
    resumed = run()
    assert (resumed["days"], resumed["processed"]) == (7, 3)
    assert "no other station" in reasons()["XX.S00 2021-03-09"]
    fresh = run("fresh")
    assert fresh["pairs"] == resumed["pairs"] != first["pairs"]
    assert "among records" in reasons("fresh")["out/correlations/XX.S00_XX.S01.sac"]


def test_the_files_are_read_by_tomography_by_obspy_and_by_the_command_itself(plain, capsys):
    out, summary = plain
    paths, found = read_paths([out / "paths.csv"]), velocities(summary)
    assert (paths.wave, paths.kind, paths.rejected) == ("Rayleigh", "phase", ())
    assert paths.velocity == pytest.approx(found[np.isfinite(found)]) and (paths.sigma > 0).all()
    curve = read_dispersion(out / "curve.csv")
    assert curve.velocity == pytest.approx(made.crust(curve.period), rel=0.015)
    header = obspy.read(out / "correlations/XX.S00_XX.S01.sac")[0].stats.sac
    assert (header.kevnm, header.kstnm, header.b) == ("XX.S00", "S01", -header.e)
    assert [header[key] for key in ("evla", "evlo", "stla", "stlo")] == list(PLACES[:2].ravel())
    assert main(["noise", out / "correlations", "--out", "again"]) == 0
    again = {tuple(r.values())[:8]: r["velocity"] for r in made.rows_of("again/paths.csv")}
    both = [
        (r["velocity"], again.get(tuple(r.values())[:8])) for r in made.rows_of(out / "paths.csv")
    ]
    own, other = np.array([pair for pair in both if pair[1]], dtype=float).T
    assert len(own) > 0.8 * len(both) and own == pytest.approx(other, rel=0.003)
    assert main(["plot", "again", "--format", "png", "--dpi", "30"]) == 0
    shutil.copytree(out, "copy")
    assert main(["noise", "copy/correlations", "--out", "copy"]) == 2
    assert "is an input of this run" in capsys.readouterr().err


def test_other_programs_correlations_are_read_by_their_headers_or_names():
    rng = np.random.default_rng(2)

    def write(name, one, other, delta=1.0, cut=slice(None), placed=True, **header):
        km = obspy.geodetics.gps2dist_azimuth(*PLACES[one], *PLACES[other])[0] / 1000
        samples = made.correlation(rng, km, delta=delta, reach=600, noise=0.04)[cut]
        ends = (PLACES[one], PLACES[other]) if placed else ((), ())
        made.write_correlation(f"raw/{name}", samples, *ends, delta, **header)

    write("XX.S00_XX.S01_ZZ.sac", 0, 1, 0.25)
    write("XX.S00_XX.S01_TT.sac", 0, 1)
    write("XX_S02_XX_S00.SAC", 2, 0, 0.4, slice(-1))
    write("COR_S00_S03.SAC_s", 0, 3, cut=slice(600, None), b=0.0, kevnm="S00", kstnm="S03")
    write("COR_XX.S01_XX.S02.sac", 1, 2, cut=slice(600, None), placed=False, b=0.0)
    write("XX.S01-XX.S02.sac", 1, 2, placed=False)
    write("XX.S01_XX.S03.sac", 1, 3, b=0.0)
    write("XX.S03_XX.S03.sac", 3, 3)
    for day in range(5):
        write(f"{day}.sac", 2, 3, kevnm="XX.S02", kstnm="S03", knetwk="XX", kcmpnm="BHZBHZ")
    shutil.copy("raw/0.sac", "raw/copy.sac")
    made.write_table("stations.csv", PLACES)
    summary = bayesrf.noise_dispersion("raw", "out", inventory="stations.csv")
    assert [own["station"] for own in summary["stations"]] == [f"XX.S0{n}" for n in range(4)]
    assert len(summary["pairs"]) == 6 and abs(made.errors_of(summary)[0]).max() < 0.006
    lost = {what: why for what, why in reasons().items() if what.startswith("raw")}
    assert len(lost) == 3 and "correlates TT" in lost["raw/XX.S00_XX.S01_TT.sac"]
    assert "repeats" in lost["raw/copy.sac"] and "one place" in lost["raw/XX.S03_XX.S03.sac"]


def test_nothing_measured_is_status_2_and_names_stay_text(capsys):
    rng, names = np.random.default_rng(3), {"kevnm": "<b>=x/..", "kstnm": "=1+1"}
    made.write_correlation("raw/a.sac", rng.normal(size=2001), *PLACES[:2], **names)
    assert main(["noise", "raw", "--out", "out"]) == 2
    assert "no velocity could be measured" in capsys.readouterr().err
    assert not made.rows_of("out/paths.csv") and len(os.listdir("out/correlations")) == 1
    assert list(reasons()) == ["<B>=X/.. =1+1"]
    with open("out/report.html", encoding="utf-8") as file:
        page = BeautifulSoup(file, "html.parser")
    assert "<B>=X/.." in page.get_text() and not page.select("td b") and page.img


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("raw --periods 0.1,8", "--periods 0.1,8: give them in s, from 0.5 to 120"),
        ("raw --reference group.csv", "group.csv: has no curve of fundamental Rayleigh phase"),
        ("raw", "no position: headers stla and stlo are unset, and there is no --inventory"),
        ("raw --inventory stations.csv --channels BHZ", "no vertical that --channels names"),
        ("raw --inventory stations.csv", "is dead, or has no 300 s without a gap"),
        ("raw/0.mseed --inventory stations.csv", "no two stations"),
        ("stations.csv", "no usable records or correlations"),
    ],
)
def test_bad_input_is_one_line(words, said, rows, capsys):
    made.write_table("stations.csv", PLACES)
    with open("group.csv", "w") as file:
        file.write("period,group velocity\n10,3\n20,3.1\n")
    for number in range(2):
        made.trace_of(rows[number, :200], number, made.START).write(f"raw/{number}.mseed")
    assert main(["noise", *words.split(), "--workers", "1", "--out", "out"]) == 2
    error = capsys.readouterr().err
    assert said in error and error.count("\n") == 1


def test_too_large_a_network_is_refused_before_any_work():
    places = made.scattered(np.random.default_rng(4), 301)
    traces = [made.trace_of(np.ones(9), n, made.START, place) for n, place in enumerate(places)]
    with pytest.raises(bayesrf.InputError, match=r"301 stations .* limits are 300"):
        bayesrf.noise_dispersion(traces, "out")
    assert not os.path.exists("out")

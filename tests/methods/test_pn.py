"""Pn velocity, against the closed form of a head wave and against TauP."""

import json

import numpy as np
import pytest
from obspy.geodetics import gps2dist_azimuth
from obspy.taup import TauPyModel

import bayesrf
from bayesrf import InputError, pn_velocity
from bayesrf.cli import main
from bayesrf.io.tables.head_waves import read_head_waves
from bayesrf.methods.pn.regression import ErrorScales, Regression
from tests.helpers import codes
from tests.pn_network import holds, write_network

EXACT = {"pick": 0, "moho_sd": 0, "unknown": 0, "mislocation": 0, "events": 12, "stations": 8}


def test_the_interval_holds_a_planted_velocity_and_plain_least_squares_does_not(tmp_path):
    scores, plain = [], []
    for seed in range(12):
        found = pn_velocity(*write_network(tmp_path, seed, events=36, stations=12))
        scores.append((found["velocity"]["median"] - 7.81) / found["velocity"]["sd"])
        plain += [(s["least_squares"]["best"] - 7.81) / s["least_squares"]["sd"]
                  for s in found["sectors"].values()]  # fmt: skip
    assert (np.abs(scores) < 1.96).sum() >= 10 and np.std(scores) > 0.4
    assert (np.abs(plain) < 1.96).mean() < 0.8


def test_exact_times_give_each_quadrant_and_need_the_crust(tmp_path):
    speeds = 7.82, 7.71, 7.89
    arrivals, crust = write_network(tmp_path, 0, speeds=speeds, **EXACT)
    found, bare = pn_velocity(arrivals, crust), pn_velocity(arrivals)
    assert list(found["sectors"]) == ["NE", "SE", "SW"] and codes(found) == {"sectors_differ"}
    for own, truth in zip(found["sectors"].values(), speeds, strict=True):
        assert own["velocity"]["median"] == pytest.approx(truth, abs=0.002)
        assert own["least_squares"]["best"] == pytest.approx(truth, abs=0.002)
    assert found["prior"] == "normal(7.807, 0.091)"  # their mean and sd
    assert "no_crust" in codes(bare)
    assert abs(bare["sectors"]["NE"]["least_squares"]["best"] - 7.82) > 0.1


def test_the_random_effects_agree_with_dense_generalised_least_squares():
    rng = np.random.default_rng(0)
    event, station = np.divmod(rng.permutation(48)[:42], 6)
    x, y, sigma = rng.uniform(200, 400, 42), rng.normal(0, 50, 42), rng.uniform(0.5, 2, 42)
    time, known = x / 8 + rng.normal(0, 0.3, 42), rng.uniform(0, 0.2, 6)
    fast = Regression(time, x, y, sigma, (event, station, event % 2), known)
    design = np.column_stack([x * (event % 2 == 0), x * (event % 2), np.eye(8)[event]])

    def dense(scales):
        cover = np.diag((scales.pick * sigma / np.median(sigma)) ** 2)
        cover += (station[:, None] == station) * (known**2 + scales.station**2)[station]
        cover += (event[:, None] == event) * scales.event**2 * (np.outer(x, x) + np.outer(y, y))
        weights = np.linalg.inv(cover)
        best = np.linalg.solve(normal := design.T @ weights @ design, design.T @ weights @ time)
        left = time - design @ best
        logs = np.linalg.slogdet(cover)[1] + np.linalg.slogdet(normal)[1]
        return best[:2], -0.5 * (logs + left @ weights @ left)

    one, other = ErrorScales(0.2, 0.1, 0.002), ErrorScales(0.4, 0.03, 0.0005)
    assert fast.terms(one)[1] == pytest.approx(dense(one)[0])
    change = fast._factor(one)[1] - fast._factor(other)[1]
    assert change == pytest.approx(dense(one)[1] - dense(other)[1])


def test_along_the_curved_moho_taup_times_give_the_velocity_of_iasp91(tmp_path):
    taup, rows = TauPyModel("iasp91"), ["event;station;tt (s);dist (deg);baz"]
    for n, degrees in enumerate((2.0, 2.5, 3.0, 3.5)):
        time = taup.get_travel_times(10, degrees, ["Pn"])[0].time
        rows += [f"{event};S{n};{time + event};{degrees};20" for event in range(3)]
    (path := tmp_path / "taup.csv").write_text("\n".join(rows).replace(".", ","))
    flat, curved = (pn_velocity(path, spherical=s)["velocity"]["median"] for s in (False, True))
    assert curved == pytest.approx(8.04, abs=0.003) and flat > 8.08


def test_positions_across_the_date_line_and_clock_times(tmp_path):
    places = {"AV.A": (51.9, 179.5), "AV.B": (52.2, -179.0)}
    (path := tmp_path / "picks.tsv").write_text(
        "Regional picks\n\nEvent ID\tSta\tPhase\tArrival time\tEvent lat\tEvent lon\n"
        "q\ta\tPn\t2001-03-20 23:59:50.25\t53.0\t186.0\n"
        "q\tb\tePn\t2001-03-21 00:00:01.5\t53.0\t186.0\n"
        "q\tb\tSn\t2001-03-21 00:00:41.5\t53.0\t186.0\n"
        "q\tb\tP\t2001-03-21 00:00:02\t53.0\t186.0\n"
        "q\tc\tP\t2001-03-21 00:00:02\t53.0\t186.0\n"
    )
    waves = read_head_waves(path, places)
    assert np.diff(waves.time) == pytest.approx(11.25) and len(waves.rejected) == 3
    for n, place in enumerate(places.values()):
        metres, azimuth, _ = gps2dist_azimuth(*place, 53.0, -174.0)
        assert waves.distance[n] == pytest.approx(metres / 1000, abs=0.01)
        assert waves.back_azimuth[n] == pytest.approx(azimuth, abs=0.01)


def test_a_slip_in_a_station_code_is_mended_or_named(tmp_path):
    arrivals, crust = write_network(tmp_path, 0, **EXACT)
    text = arrivals.read_text()
    arrivals.write_text(text.replace(",S1,", ",s1.,", 1).replace(",S2,", ",<b>S2</b>,", 1))
    found = pn_velocity(arrivals, crust)
    assert len(found["stations"]) == 9 and codes(found) == {"odd_station", "missing_crust"}


def test_wrong_picks_are_listed_and_the_command_prints_a_prior(tmp_path, capsys):
    arrivals, crust = write_network(tmp_path, 1, events=18, stations=12)
    lines = arrivals.read_text().splitlines()
    cells = lines[30].split(",")
    lines[30] = ",".join([*cells[:2], str(float(cells[2]) + 4), *cells[3:]])
    arrivals.write_text("\n".join(lines))
    crust.write_text("\n".join(crust.read_text().splitlines()[:-1]))
    words = ["--crust", str(crust), "--sector", "350:100", "--sector", "100:270"]
    assert main(["pn", str(arrivals), *words, "--out", str(tmp_path / "out")]) == 0
    found = json.loads((tmp_path / "out/pn.json").read_text())
    assert [r["reason"][:7] for r in found["arrivals"]["rejected"]] == ["row 31:"]
    assert [s["events"] for s in found["sectors"].values()] == [6, 12]
    assert codes(found) == {"missing_crust"} and holds(found["velocity"], 7.81)
    flag = (tmp_path / "out/prior.txt").read_text().strip()
    assert f"--prior '{flag}'" in capsys.readouterr().out and (tmp_path / "out/pn.png").exists()
    prior = bayesrf.load_model("slab", dict([flag.split("=")])).priors["wedge.vp"]
    assert prior.centre == pytest.approx(found["velocity"]["median"], abs=0.001)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"distance": "900:1000"}, "outside `distance="),
        ({"distance": "5:nan"}, "`distance="),
        ({"max_depth": -1}, "`max_depth="),
        ({"sectors": ["0:100", "90:180"]}, "overlaps"),
        ({"sectors": ["300:330"]}, "no `sectors`"),
        ({"crust": "nowhere"}, "does not exist"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        pn_velocity(write_network(tmp_path, 0, **EXACT)[0], **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("event,station,time\n1,A,30", "where the events are"),
        ("event,station,time,distance,baz\n1,A,30,2.5,10", "may be in degrees"),
        ("event,station,time,distance,baz\n1,A,soon,250,10", "not a number"),
    ],
)
def test_bad_tables_name_their_cause(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        pn_velocity(tmp_path / "a.csv")

"""Files without labels, flags that say things outright, and what is refused or merged."""

import json
from dataclasses import replace

import numpy as np
import pytest

import bayesrf
from bayesrf import InputError
from bayesrf.cli import main
from tests.helpers import SHARED, needs_shared, pulse_station
from tests.io import tools
from tests.io.tools import KM

# Degrees, and the slowness of P from a surface source in the iasp91 tables.
RAYS = {35: 8.62 / KM, 50: 7.60 / KM, 65: 6.51 / KM, 85: 5.02 / KM}
TRACES = [
    replace(t, slowness=p, distance=d)
    for t, (d, p) in zip(pulse_station(events=4).traces, RAYS.items(), strict=True)
]


def write(folder, headers, traces=TRACES, distances=True):
    for n, trace in enumerate(traces):
        own = {"kcmpnm": "BHR", "gcarc": trace.distance if distances else None} | headers(trace)
        tools.sac(folder / f"{n}.sac", trace, **own)
    return folder


def assert_right(data):
    assert [t.slowness for t in data.traces] == pytest.approx(list(RAYS.values()), 2e-3)
    assert [t.start for t in data.traces] == pytest.approx([-10] * 4)


def notices(data):
    return {notice.code: notice.message for notice in data.notices}


@pytest.mark.parametrize(
    ("key", "unit", "size"),
    [
        ("user0", "s/deg", KM),
        ("user0", "s/rad", 6371),
        ("user7", "s/km", 1),
        ("user3", "s/deg", KM),
    ],
)
def test_a_header_is_the_slowness_if_the_distances_agree_and_else_it_is_asked_for(
    tmp_path, key, unit, size
):
    data = bayesrf.read(
        write(tmp_path, lambda t: {key: size * t.slowness, "user5": 5.0, "user6": 400.0})
    )
    assert_right(data)
    assert f"header {key}, in {unit}" in notices(data)["convention_inferred"]
    write(tmp_path, lambda t: {key: size * t.slowness}, distances=False)
    with pytest.raises(InputError, match=f'`slowness(_unit="{unit}|="{key})'):
        bayesrf.read(tmp_path)
    assert_right(bayesrf.read(tmp_path, slowness=key.upper()))
    assert_right(bayesrf.read(tmp_path, slowness=key, slowness_unit=unit))
    with pytest.raises(InputError, match=f"not a P slowness in s/m .it would be one in {unit}"):
        bayesrf.read(tmp_path, slowness=key, slowness_unit="s/m")


def test_a_gaussian_of_5_at_85_degrees_is_no_slowness(tmp_path):
    write(tmp_path, lambda t: {"user0": 5.0, "nzsec": None, "evdp": 0.0}, TRACES[3:])
    with pytest.raises(InputError, match=r'Ammon files hold none.*slowness="iasp91'):
        bayesrf.read(tmp_path)
    (trace,) = bayesrf.read(tmp_path, slowness="iasp91").traces
    assert (trace.slowness, trace.gauss) == (pytest.approx(RAYS[85], 2e-3), 5)


def test_two_headers_that_could_both_be_the_slowness_are_asked_about(tmp_path):
    write(tmp_path, lambda t: {"user0": 0.125 - t.slowness, "user2": KM * t.slowness})
    with pytest.raises(InputError, match=r"user2 \(s/deg\) or user0 \(s/km\) could be"):
        bayesrf.read(tmp_path)
    assert_right(bayesrf.read(tmp_path, slowness="user2"))
    assert "slowness_against_distance" in notices(bayesrf.read(tmp_path, convention="hk"))


@pytest.mark.parametrize(
    ("value", "unit"), [(0.06, None), (6.6717, "s/deg"), (382.26, "sec/radian"), (6e-5, "s/m")]
)
def test_a_value_fills_only_what_is_missing(tmp_path, value, unit):
    write(
        tmp_path,
        lambda t: {"user0": t.slowness} if t.distance != 65 else {"baz": None},
        distances=False,
    )
    assert "header user0 is unset" in bayesrf.read(tmp_path).rejected[0].reason
    data = bayesrf.read(tmp_path, slowness=value, slowness_unit=unit, back_azimuth=-30)
    assert [t.slowness for t in data.traces] == pytest.approx(
        [RAYS[35], RAYS[50], 0.06, RAYS[85]], 1e-4
    )
    assert [t.back_azimuth for t in data.traces[1:3]] == pytest.approx(
        [TRACES[1].back_azimuth, 330]
    )
    assert "1 of 4" in notices(data)["value_stated"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"slowness": 6.67}, 'add `slowness_unit="s/deg"`'),
        ({"slowness_unit": "furlongs"}, "choose from s/km"),
        ({"slowness": "6.67 s/deg"}, "the name of a header, or a number"),
        ({"convention": "sispy"}, "did you mean 'seispy'"),
        ({"component": "N"}, "R, Q or SV"),
        ({"onset": "!"}, "a header, or a number"),
        ({"onset": "t4"}, "header t4 is unset"),
        ({"station": "abc"}, "only from XX.TEST"),
    ],
)
def test_a_flag_that_makes_no_sense_says_what_would(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        bayesrf.read(write(tmp_path, lambda t: {"user0": t.slowness}), **options)


@pytest.mark.parametrize(
    "axis", [{"b": 0.0, "a": 10.0}, {"b": 25.0, "a": 35.0}, {"b": -10.0, "a": 31.0}]
)
def test_direct_p_is_where_the_radials_peak(tmp_path, axis):
    assert_right(bayesrf.read(write(tmp_path, lambda t: {"user0": t.slowness} | axis)))


def test_direct_p_is_asked_for_where_the_traces_do_not_settle_it(tmp_path):
    write(
        tmp_path,
        lambda t: {"user0": t.slowness, "b": 0.0, "t3": 10.0, "user4": t.back_azimuth, "baz": None},
    )
    with pytest.raises(InputError, match=r"`onset=10.00`"):
        bayesrf.read(tmp_path)
    for onset in (10, "t3"):
        assert_right(data := bayesrf.read(tmp_path, onset=onset, back_azimuth="user4"))
    assert data.traces[0].back_azimuth == pytest.approx(TRACES[0].back_azimuth)
    write(tmp_path, lambda t: {"user0": t.slowness, "b": 0.0, "a": 10.0, "kcmpnm": "BHQ"})
    with pytest.raises(InputError, match="`onset=0` or a"):
        bayesrf.read(tmp_path)


def test_a_rotated_seismogram_with_a_pick_is_not_taken_for_a_receiver_function(tmp_path):
    swinging = [replace(t, samples=np.gradient(t.samples)) for t in TRACES]
    write(tmp_path, lambda t: {"user0": t.slowness, "b": 600.0, "a": 610.0}, swinging)
    with pytest.raises(InputError, match="run bayesrf rf"):
        bayesrf.read(tmp_path)


def test_moveout_without_a_label_is_refused_by_the_distances_and_else_warned_of(tmp_path):
    write(tmp_path, lambda t: {"user0": 6.4 / KM})
    with pytest.raises(InputError, match=r"corrected for moveout.*6.40 s/deg"):
        bayesrf.read(tmp_path)
    assert "same_slowness" in notices(bayesrf.read(tmp_path, slowness="user0"))
    assert "same_slowness" in notices(
        bayesrf.read(write(tmp_path, lambda t: {"user0": 6.4 / KM}, distances=False))
    )
    assert not notices(bayesrf.read(write(tmp_path, lambda t: {"user0": t.slowness})))


def test_a_stack_of_rf_is_refused_and_one_of_funclab_has_its_mean_slowness(tmp_path):
    tools.sac(tmp_path / "stack.sac", TRACES[0], kuser1="P", kcmpnm="BHQ", a=0.0, baz=None)
    with pytest.raises(InputError, match=r"as after rf's stack\(\)"):
        bayesrf.read(tmp_path)
    for kind in ("mean", "sd"):
        headers = {
            "user0": 2.5,
            "user1": 300.0,
            "user4": 0.065,
            "user6": 0.0641,
            "kevnm": "RF Stack",
        }
        tools.sac(tmp_path / f"STACK_A_eqr_2.500_0.065_40.000_{kind}.SAC", TRACES[0], **headers)
    data = bayesrf.read(tmp_path)
    assert [(t.component, round(t.slowness, 4)) for t in data.traces] == [("R", 0.0641)]
    assert "standard deviation" in data.rejected[0].reason


def test_the_list_of_seispy_outranks_the_headers_and_chooses(tmp_path):
    tools.TOOLS["seispy"](tmp_path, TRACES)
    rows = (f"2001.{n:03}.00.00.00 P 1 2 30 60 {10 * n} 0.0{5 + n} 6.1 2.0" for n in range(3))
    (tmp_path / "XX.TESTfinallist.dat").write_text("\n".join(rows))
    data = bayesrf.read(tmp_path)
    assert [(t.slowness, t.back_azimuth, t.gauss) for t in data.traces] == [
        (0.05, 0, 2),
        (0.06, 10, 2),
        (0.07, 20, 2),
    ]
    assert "not in seispy's" in data.rejected[0].reason
    assert len(bayesrf.read(tmp_path, all_traces=True)) == 4


def test_co_located_stations_merge_on_request_and_count_an_event_once(tmp_path):
    for name, latitude, traces in (
        ("A", 10.0, TRACES[:3]),
        ("B", 10.01, TRACES[2:]),
        ("C", 11.0, TRACES[:1]),
    ):
        place = {"kstnm": name, "stla": latitude, "stlo": 20.0}
        write(
            tmp_path / name,
            lambda t, p=place: {"user0": t.slowness + (p["stla"] - 10) / 200} | p,
            traces,
        )
    with pytest.raises(InputError, match=r"3 stations.*`station`.*`merge=True`"):
        bayesrf.read(tmp_path)
    with pytest.raises(InputError, match=r"XX.A and XX.C are 110.5 km apart"):
        bayesrf.read(tmp_path, merge=True)
    data = bayesrf.read(tmp_path, station="a,XX.B", merge=True)
    assert (data.station, len(data)) == ("XX.A+XX.B", 4) and "1.10 km" in notices(data)["merged"]
    assert sorted(r.reason[:9] for r in data.rejected) == ["duplicate", "from anot"]


def test_inspect_accounts_for_every_file(tmp_path, capsys):
    write(tmp_path, lambda t: {"user0": t.slowness})
    write(
        tmp_path / "other",
        lambda t: {"user0": t.slowness, "kstnm": "\x1b[2J", "baz": None},
        TRACES[:1],
    )
    (tmp_path / "copy.SAC").write_bytes((tmp_path / "0.sac").read_bytes())
    (tmp_path / "empty.sac").touch()
    (tmp_path / "notes.txt").write_text("hello")
    assert main(["inspect", str(tmp_path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    wanted = {
        "file": str(tmp_path / "0.sac"),
        "station": "XX.TEST",
        "component": "R",
        "start": -10,
        "delta": 0.05,
    }
    assert (
        wanted.items() <= found["traces"][0].items() and found["traces"][-1]["back_azimuth"] is None
    )
    assert found["traces"][0]["slowness"] == pytest.approx(RAYS[35])
    assert [len(found[key]) for key in ("traces", "rejected", "ignored")] == [5, 2, 1]
    assert main(["inspect", str(tmp_path)]) == 0
    shown = capsys.readouterr().out
    assert (
        "XX.TEST: 4 R, read as bayesrf/hk" in shown and "duplicate" in shown and "\x1b" not in shown
    )
    assert main(["inspect", str(tmp_path / "empty.sac")]) == 2


def test_inspect_shows_tables_and_models_and_the_flags_reach_every_command(tmp_path, capsys):
    (tmp_path / "d.csv").write_text("frequency (Hz);velocity (m/s)\n0,05;3520\n")
    assert (
        main(["inspect", "--dispersion", str(tmp_path / "d.csv"), "--model", "slab", "--json"]) == 0
    )
    row = json.loads(capsys.readouterr().out)["dispersion"]["rows"][0]
    assert (row["period"], row["velocity"]) == (20, 3.52)
    for command in ("invert", "grid", "pick", "layer", "compare", "calibrate"):
        assert (
            main([command, str(tmp_path), "--slowness", "6.67", "--out", str(tmp_path / "o")]) == 2
        )
        assert "--slowness-unit s/deg" in capsys.readouterr().err


@needs_shared
@pytest.mark.parametrize(
    ("folder", "count", "convention"),
    [
        ("china-mdj-zhu", 119, "hk"),
        ("korea-snu-cps", 39, "CPS"),
        ("turkey-kul-zhu", 12, "hk"),
        ("usa-q20a-ears", 62, "EARS"),
        ("ecuador-forearc-funclab/8G_EC18", 7, "FuncLab"),
        ("netherlands-oplo-rfsed", 47, "rf"),
    ],
)
def test_real_sets_load_with_no_flag(folder, count, convention):
    data = bayesrf.read(SHARED / "data" / folder)
    assert (len(data), {trace.convention for trace in data.traces}) == (count, {convention})
    assert set(notices(data)) <= {"switched_off"}


@needs_shared
def test_hyderabad_is_asked_for_its_slowness_and_then_gives_the_published_moho():
    folder = SHARED / "data/india-hyb-pyraysum"
    with pytest.raises(InputError, match="slowness is missing"):
        bayesrf.read(folder)
    data = bayesrf.read(folder, slowness=0.06, back_azimuth=90, component="SV")
    found = bayesrf.invert(data, priors={"crust.vp": 6.4}).summary()["parameters"]
    assert found["moho.depth"]["median"] == pytest.approx(31.9, abs=0.7)
    assert found["crust.vpvs"]["median"] == pytest.approx(1.75, abs=0.03)

"""Conventions as each format's own source defines them."""

import struct
from dataclasses import replace

import h5py
import numpy as np
import obspy
import pytest

import bayesrf
from bayesrf import InputError
from bayesrf.io.raw.headers import notes_of
from bayesrf.io.rf.sources import find_records
from tests.io import tools
from tests.io.rf.test_evidence import TRACES, assert_right, notices, write
from tests.io.tools import KM

FIRST = TRACES[0]
WITHOUT_P = [replace(t, samples=t.samples * (abs(t.lags) > 2)) for t in TRACES]
S_AT_60 = 12.87 / KM  # in the iasp91 tables
FUNCLAB = "XX.TEST.{}.iterative_200.Station_decon.2.5.{}"


def funclab(path, trace, **more):
    stale = {"cmpaz": 0.0, "cmpinc": 0.0}  # those of the vertical
    own = {"user0": 2.5, "user1": 6371 * trace.slowness, "user8": 1.0, "user9": 90.0}
    return tools.sac(path, trace, **stale | own | more)


def only_header(path):
    (record,) = find_records(path).records
    return record.header


def test_an_unset_ray_comes_from_the_positions(tmp_path):
    ends = {"stla": -45.0, "stlo": 7.0, "evla": 0.0, "evlo": 97.0, "evdp": 0.0, "baz": None}
    path = tools.sac(tmp_path / "a.R.sac", FIRST, dist=90.0, **ends)
    for source in (path, obspy.read(str(path))[0]):
        data = bayesrf.read(source, slowness="iasp91", component="R")
        (trace,) = data.traces
        assert (trace.distance, trace.back_azimuth) == pytest.approx((90, 90), abs=1e-3)
        assert trace.slowness * KM == pytest.approx(4.64, abs=0.01)
        assert "from the positions" in notices(data)["convention_inferred"]
    assert bayesrf.read(path, slowness=0.04, back_azimuth=10).traces[0].back_azimuth == 10
    unfilled = tools.sac(path, FIRST, user0=0.06, **ends | {"evlo": 0.0})
    (trace,) = bayesrf.read(unfilled).traces
    assert trace.distance is None and np.isnan(trace.back_azimuth)


@pytest.mark.parametrize(("dist", "degrees"), [(60 * KM, pytest.approx(60)), (60.0, None)])
def test_dist_stands_in_for_gcarc_only_if_it_is_in_km(tmp_path, dist, degrees):
    path = tools.sac(tmp_path / "a.R.sac", FIRST, user0=0.062, dist=dist)
    assert bayesrf.read(path).traces[0].distance == degrees


def patched(path, **words):
    """With those integers of the header set, and nothing else touched."""
    raw, places = bytearray(path.read_bytes()), {"nvhdr": 76, "iftype": 85, "iztype": 87}
    for key, value in words.items():
        struct.pack_into("<i", raw, 4 * places[key], value)
    path.write_bytes(raw)
    return path


def test_iztype_says_which_mark_is_at_time_0(tmp_path):
    path = tools.sac(tmp_path / "a.z", FIRST, evla=10.0, evlo=20.0, b=400.0)
    assert np.isnan(notes_of(only_header(path)).quake.time)
    header = only_header(patched(path, iztype=11))
    assert notes_of(header).quake.time == header["reference"]
    assert only_header(patched(tools.sac(path, FIRST, o=3.0), iztype=11))["o"] == 3
    with pytest.raises(InputError, match="a spectrum"):
        bayesrf.read(patched(tools.sac(tmp_path / "a.r", FIRST, user0=0.06), iftype=3))


@pytest.mark.parametrize("form", ["little", "text"])
def test_version_7_has_its_exact_times_after_the_samples(tmp_path, form):
    onset = 300 * 86400 + 0.37  # single precision has steps of 2 s here

    def save(footer_onset):
        own = {"kuser0": "rf", "user1": 6.6, "b": onset - 9, "a": onset, "nvhdr": 7}
        path = tools.sac(tmp_path / "a.R.sac", FIRST, form, **own)
        footer = [0.05, onset - 9, 0, -12345, footer_onset, *[-12345] * 17]
        text = "".join(f"\n{value:.17g}" for value in footer).encode()
        with path.open("ab") as file:
            file.write(text if form == "text" else struct.pack("<22d", *footer))
        return path

    (trace,) = bayesrf.read(save(onset)).traces
    assert (trace.start, len(trace.samples)) == (-9, len(FIRST.samples))
    with pytest.raises(InputError, match=r"header a = .* in the footer"):
        bayesrf.read(save(onset + 500))


def test_version_7_without_a_footer_goes_by_its_header(tmp_path):
    path = patched(tools.sac(tmp_path / "a.R.sac", FIRST, user0=0.06), nvhdr=7)
    assert bayesrf.read(path).traces[0].start == -10


def test_only_the_sv_of_rfpy_was_rotated_with_the_velocities_that_it_states():
    for letters, surface in (("LQ", (5.8, 3.36)), ("PV", (5.0, 2.9))):
        stream = tools.rfpy(None, [FIRST], letters=letters)
        for trace in stream:
            trace.stats.update({"vp": 5.0, "vs": 2.9})
        assert bayesrf.read(stream).traces[0].surface == surface


def test_the_q_of_rf_was_rotated_by_the_angle_that_it_states(tmp_path):
    angle = np.degrees(np.arcsin(4.5 * FIRST.slowness))
    tools.hdf5(tmp_path, [FIRST], channel="BHQ", inclination=angle)
    own = {"kuser0": "rf", "user0": angle, "user1": KM * FIRST.slowness, "a": 0.0}
    tools.sac(tmp_path / "a.Q.sac", FIRST, **own)
    assert [trace.surface[0] for trace in bayesrf.read(tmp_path).traces] == [4.5, 4.5]


def test_a_synthetic_of_cps_is_a_radial(tmp_path):
    own = {"kuser0": "Rftn", "kcmpnm": "Rftn", "user0": 2.5, "user4": 0.06}
    assert bayesrf.read(tools.sac(tmp_path / "a.sac", FIRST, **own)).traces[0].component == "R"


def pyglimer(folder, traces, **more):
    with h5py.File(folder / "XX.TEST.h5", "w") as file:
        for n, trace in enumerate(traces):
            for pol, samples in (("h", -0.1 * trace.samples), ("v", trace.samples)):
                stats = tools.rf_stats(trace, channel="PRF", type="time", pol=pol) | more
                stats |= {key: stats[key].format_fissures() for key in ("starttime", "onset")}
                file.create_dataset(f"rf/XX/TEST/P/{pol}/{n}", data=samples).attrs.update(stats)
    return folder


def test_pyglimer_marks_transverses_and_is_asked_for_a_rotation_that_does_not_show(tmp_path):
    data = bayesrf.read(pyglimer(tmp_path, TRACES))
    assert [(r.file[-3], r.component, t.component) for r, t in data.events] == [("v", "R", "T")] * 4
    assert "taken for RTZ" in notices(data)["convention_inferred"]
    with pytest.raises(InputError, match="or SV for PSS"):
        bayesrf.read(pyglimer(tmp_path, WITHOUT_P))
    events = bayesrf.read(tmp_path, component="SV").events
    assert [(r.file[-3], r.component, t.component) for r, t in events] == [("v", "SV", "SH")] * 4
    with pytest.raises(InputError, match="migrated to depth"):
        bayesrf.read(pyglimer(tmp_path, TRACES, type="depth"), component="R")


def test_the_sac_of_pyglimer_has_its_transverses_in_another_folder(tmp_path):
    own = {"kuser0": "time", "kuser1": "P", "kcmpnm": "PRF", "b": 0.0, "a": 10.0, "user1": 6.6}
    for folder, size in (("TEST", 1), ("TESTh", -0.1)):
        tools.sac(tmp_path / folder / "a.sac", FIRST, scale_by=size, **own)
    ((radial, transverse),) = bayesrf.read(tmp_path).events
    assert (radial.convention, radial.start) == ("PyGLImER", -10) and "TESTh" in transverse.file
    (tmp_path / "TESTh").rename(tmp_path / "other")
    with pytest.raises(InputError, match="neither tells its component"):
        bayesrf.read(tmp_path, component="R")


@pytest.mark.parametrize("metres", [6.0, 850.0])
def test_the_elevation_of_funclab_is_in_metres(tmp_path, metres):
    path = funclab(tmp_path / "a.eqr", FIRST, stel=metres)
    assert bayesrf.read(path).traces[0].elevation == metres / 1000


def test_the_names_of_funclab_tell_what_was_divided_and_its_switch_outlasts_a_flag(tmp_path):
    for n, (quotient, on) in enumerate((("EQSV.OP", 1), ("EQT.OV", 1), ("EQR.OV", 0))):
        funclab(tmp_path / FUNCLAB.format(quotient, "eqr"), TRACES[n], user8=on)
    tools.sac(tmp_path / FUNCLAB.format("EQR.OV", "r"), TRACES[2], user0=0.06, user1=0.02)
    data = bayesrf.read(tmp_path, slowness="user1")
    assert [trace.component for trace in data.traces] == ["SV", "T"]
    assert [lost.reason[:12] for lost in data.rejected] == ["a seismogram", "switched off"]


@pytest.mark.parametrize("channel", [None, "BHZ"])
def test_funclab_in_a_stream_is_refused_until_r_can_be_told_from_t(tmp_path, channel):
    for n, trace in enumerate(TRACES):
        trace = trace if n else replace(trace, back_azimuth=180.4)  # which its cmpaz fits
        for ending, size in (("eqr", 1), ("eqt", -0.1)):
            funclab(tmp_path / f"{n}.{ending}", trace, scale_by=size, kcmpnm=channel)
    stream = obspy.read(f"{tmp_path}/*")
    for component in (None, "R"):
        with pytest.raises(InputError, match=r"lost the endings.*and 7 more"):
            bayesrf.read(stream, component=component)
    assert_right(bayesrf.read(stream[::2], component="R"))
    for trace, letter in zip(stream, "RT" * 4, strict=True):
        trace.stats.channel = letter
    assert all(event.transverse for event in bayesrf.read(stream).events)


@pytest.mark.parametrize(
    ("name", "headers"),
    [
        ("a.eqr", {"user0": 1.0, "user1": 6371 * S_AT_60, "gcarc": 60.0}),
        ("a.sac", {"user0": S_AT_60, "gcarc": 60.0, "kcmpnm": "DecL-OUT"}),
        (FUNCLAB.format("EQP.OSV", "eqr"), {"user0": 1.0, "user1": 300.0}),
        ("a.srf", {"user0": 0.045, "kcmpnm": "DecL-OUT"}),
        ("a.sac", {"user0": 0.045, "kcmpnm": "SKSRF"}),
    ],
)
def test_s_receiver_functions_are_known_whatever_is_said_of_them(tmp_path, name, headers):
    path = tools.sac(tmp_path / name, FIRST, evdp=10.0, **headers)
    assert bayesrf.read(path, component="R", s_reversed="both").phases == ("S",)


@pytest.mark.parametrize(
    ("name", "headers", "sign"),
    [
        ("a.R.sac", {"user0": 14.96 / KM, "gcarc": 40.0}, "that of S at 40"),
        (FUNCLAB.format("EQV.OR", "eqt"), {"user0": 1.0, "user1": 300.0}, "EQV.OR"),
    ],
)
def test_the_other_components_of_s_are_refused(tmp_path, name, headers, sign):
    path = tools.sac(tmp_path / name, FIRST, evdp=10.0, **headers)
    for said in ({}, {"slowness": "iasp91", "component": "R"}):
        with pytest.raises(InputError, match=f"an S receiver function.*{sign}"):
            bayesrf.read(path, **said)


def test_pp_is_not_taken_for_s(tmp_path):
    rays = {35: 12.3, 50: 9.1, 65: 8.77, 85: 8.13}  # s/deg: those of P at half the distance
    write(tmp_path, lambda t: {"user0": rays[t.distance] / KM})
    assert len(bayesrf.read(tmp_path, slowness="user0")) == 4


@pytest.mark.parametrize(("heading", "mark"), [("", "."), ("amplitude", ","), ("# Q", ".")])
def test_one_column_of_text_with_a_list_of_rays(tmp_path, heading, mark):
    rows = []
    for n, trace in enumerate(TRACES):
        lines = [heading, *(f"{value:.6f}".replace(".", mark) for value in trace.samples), ""]
        (tmp_path / f"{n}.txt").write_text("\n".join(lines))
        rows.append(f"{n}.txt {trace.slowness} {100 * n}")
    np.savetxt(tmp_path / "time.txt", FIRST.lags)
    (table := tmp_path / "rays.lst").write_text("\n".join(rows))
    with pytest.raises(InputError, match=r"one column of amplitudes.*`delta`"):
        bayesrf.read(tmp_path, table=table)
    with pytest.raises(InputError, match="`onset"):
        bayesrf.read(tmp_path, table=table, delta=0.05)
    assert_right(data := bayesrf.read(tmp_path, table=table, delta=0.05, onset=10))
    assert (list(data.back_azimuth), data.rejected) == ([0, 100, 200, 300], ())
    assert data.traces[0].component == ("Q" if "Q" in heading else "R")
    np.testing.assert_allclose(data.traces[0].samples, FIRST.samples, atol=1e-6)
    table.write_text("\n".join(rows[:2]))  # 0 and 100 could be distances
    with pytest.raises(InputError, match="no header row"):
        bayesrf.read(tmp_path, table=table, delta=0.05, onset=10)


@pytest.mark.parametrize("place", [0, 300])
@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!", "about 1"])
def test_a_missing_sample_of_one_column_is_not_closed_up(tmp_path, cell, place):
    lines = ["R", *map(str, FIRST.samples[:place]), cell, *map(str, FIRST.samples[place + 1 :])]
    (tmp_path / "a.txt").write_text("\n".join(lines))
    with pytest.raises(InputError, match=f"row {place + 2}"):
        bayesrf.read(tmp_path, slowness=0.06, delta=0.05, onset=10)

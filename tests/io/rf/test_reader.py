"""The files here are written with ObsPy, header by header, as each tool writes them."""

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.io.sac import SACTrace

import bayesrf
from bayesrf import InputError
from bayesrf.data.gather import gather_events

LAGS = -10 + 0.05 * np.arange(1000)
SAMPLES = (np.exp(-((2.5 * LAGS) ** 2)) + 0.3 * np.exp(-((2.5 * (LAGS - 4)) ** 2))).astype("f4")
OWN = {"user0": 0.06, "user1": 2.5, "kcmpnm": "BHR"}
RF = {"kuser0": "rf", "kuser1": "P", "user0": 19.0, "user1": 6.6717, "a": 35.0, "b": 25.0}
DIALECTS = {
    "own.sac": OWN,
    "seispy_P_R.sac": OWN | {"kuser0": "Ray Para", "kuser1": "G factor", "kcmpnm": "R", "ka": "P"},
    "hk.ri": {"user0": 0.06, "user1": 2.5, "a": 696.0},
    "decon.out": {
        "kuser0": "Rftn",
        "kuser1": "IT_DECON",
        "user0": 2.5,
        "user4": 0.06,
        "a": 420.0,
        "cmpaz": 220.0,
    },
    "ears.itr": {
        "kuser1": "gwidth",
        "kuser2": "rayparam",
        "user0": 91.0,
        "user1": 2.5,
        "user2": 0.06,
        "a": 513.763,
        "b": 503.763,
    },
    "funclab.EQR": {"user0": 2.5, "user1": 382.26, "user8": 1.0, "kcmpnm": "BHE"},
    "rf.SAC": RF | {"kcmpnm": "BHQ"},
}


def write(path, samples=SAMPLES, byteorder="little", day=1, **headers):
    base = {"b": -10.0, "delta": 0.05, "baz": 40.0, "knetwk": "XX", "kstnm": "STA"}
    headers = {k: v for k, v in (base | headers).items() if v is not None}
    path.parent.mkdir(parents=True, exist_ok=True)
    sac = SACTrace(data=np.array(samples, "f4"), nzyear=2010, nzjday=day, **headers)
    sac.write(str(path), byteorder=byteorder)
    return path


def assert_is_the_trace(trace):
    assert trace.slowness == pytest.approx(0.06, rel=1e-4)
    assert (trace.back_azimuth, trace.delta, trace.station) == (40, 0.05, "XX.STA")
    np.testing.assert_allclose(trace.at(np.array([0.0, 2.0, 4.0])), [1, 0, 0.3], atol=1e-4)


@pytest.mark.parametrize("byteorder", ["little", "big"])
@pytest.mark.parametrize("name", DIALECTS)
def test_every_convention_gives_the_same_trace(tmp_path, name, byteorder):
    path = write(tmp_path / name, byteorder=byteorder, **DIALECTS[name])
    before = path.read_bytes()
    (trace,) = bayesrf.read(tmp_path).traces
    assert_is_the_trace(trace)
    assert (trace.component, trace.gauss) == (("Q", None) if name == "rf.SAC" else ("R", 2.5))
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["own.sac", "rf.SAC"])
def test_a_stream_trimmed_in_memory_keeps_its_zero_lag(tmp_path, name):
    stream = obspy.read(str(write(tmp_path / name, **DIALECTS[name])))
    stream.trim(stream[0].stats.starttime + 5)
    (trace,) = bayesrf.read(stream).traces
    assert trace.start == pytest.approx(-5)
    assert_is_the_trace(trace)


def test_a_stream_with_the_attributes_of_the_rf_package():
    start = obspy.UTCDateTime(2011, 3, 4)
    stats = {"network": "XX", "station": "STA", "channel": "BHR", "delta": 0.05, "starttime": start}
    stats |= {"onset": start + 10, "slowness": 6.6717, "back_azimuth": 40.0}
    assert_is_the_trace(bayesrf.read(obspy.Stream([obspy.Trace(SAMPLES, stats)])).traces[0])


def test_stale_coordinates_do_not_overwrite_the_back_azimuth(tmp_path):
    path = write(tmp_path / "a.sac", evla=10.0, evlo=10.0, stla=50.0, stlo=10.0, **OWN)
    raw = bytearray(path.read_bytes())
    raw[4 * 108 : 4 * 109] = (1).to_bytes(4, "little")  # lcalda
    path.write_bytes(raw)
    assert bayesrf.read(path).traces[0].back_azimuth == 40


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"user0": None}, "slowness is missing: header user0"),
        ({"user0": 6.67}, "would be one in s/deg"),
        ({"user0": 382.0}, "would be one in s/rad"),
        ({"samples": np.where(LAGS > 30, np.nan, SAMPLES)}, "NaN"),
        ({"samples": 0 * SAMPLES}, "no signal"),
        ({"b": 600.0}, "misses direct P"),
        ({"kcmpnm": "BHZ"}, "component Z"),
        ({"kcmpnm": "BHN"}, "kcmpnm = BHN"),
        (RF | {"kuser2": "Ps"}, "corrected for moveout"),
        (RF | {"kuser1": "S"}, "S receiver function"),
        (RF | {"a": None}, "header a is unset"),
    ],
)
def test_a_bad_trace_is_listed_and_alone_it_is_the_error(tmp_path, change, words):
    bad = write(tmp_path / "bad.sac", **OWN | change)
    with pytest.raises(InputError, match=f"bad.sac.*{words}"):
        bayesrf.read(tmp_path)
    write(tmp_path / "good.sac", **OWN)
    data = bayesrf.read(tmp_path)
    assert len(data) == 1 and [r.file for r in data.rejected] == [str(bad)]


@pytest.mark.parametrize("size", [0, 100, 400, 1000])
def test_a_file_cut_short_is_listed(tmp_path, size):
    raw = write(tmp_path / "good.sac", **OWN).read_bytes()
    (tmp_path / "cut.sac").write_bytes(raw[:size])
    assert "cut short" in bayesrf.read(tmp_path).rejected[0].reason


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.dictionaries(st.integers(0, 157), st.binary(min_size=4, max_size=4), max_size=40))
def test_damaged_headers_never_crash(tmp_path_factory, words):
    path = write(tmp_path_factory.getbasetemp() / "damaged.sac", **OWN)
    raw = bytearray(path.read_bytes())
    for index, word in words.items():
        raw[4 * index : 4 * index + 4] = word
    path.write_bytes(raw)
    try:
        (trace,) = bayesrf.read(path).traces
    except InputError as error:
        assert "damaged.sac" in str(error)
    else:
        assert 0.01 <= trace.slowness <= 0.12 and np.isfinite(trace.samples).all()


def test_folders_globs_and_lists_find_each_file_once(tmp_path):
    first = write(tmp_path / "[a]" / "deep" / "1.sac", **OWN)
    write(tmp_path / "2.sac", day=2, **OWN)
    (tmp_path / "notes.txt").write_text("hello")
    (tmp_path / "loop").symlink_to(tmp_path)
    for source in (tmp_path, [tmp_path, first], [f"{tmp_path}/*.sac", tmp_path / "[a]"]):
        data = bayesrf.read(source)
        assert len(data) == 2 and not data.rejected
    assert bayesrf.read(tmp_path).ignored == (str(tmp_path / "notes.txt"),)


def test_nothing_to_read(tmp_path):
    with pytest.raises(InputError, match="it is empty"):
        bayesrf.read(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        bayesrf.read(tmp_path / "absent")
    (tmp_path / "RF_Data.pkl").write_bytes(b"\x80\x04")
    with pytest.raises(InputError, match="pickles are never opened"):
        bayesrf.read(tmp_path)


def test_several_stations_need_a_choice(tmp_path):
    write(tmp_path / "a.sac", **OWN)
    write(tmp_path / "b.sac", day=2, knetwk=None, **OWN)
    write(tmp_path / "c.sac", kstnm="TWO", **OWN)
    with pytest.raises(InputError, match=r"2 stations \(XX.STA, XX.TWO\)"):
        bayesrf.read(tmp_path)
    data = bayesrf.read(tmp_path, station="sta")
    assert (data.station, len(data), len(data.rejected)) == ("XX.STA", 2, 1)


def test_the_switch_of_funclab_is_honoured_unless_told_or_all_are_off(tmp_path):
    off = write(tmp_path / "off.eqr", **DIALECTS["funclab.EQR"] | {"user8": 0.0})
    write(tmp_path / "on.eqr", day=2, **DIALECTS["funclab.EQR"])
    assert "`all_traces=True`" in bayesrf.read(tmp_path).rejected[0].reason
    assert len(bayesrf.read(tmp_path, all_traces=True)) == 2
    assert [notice.code for notice in bayesrf.read(off).notices] == ["switched_off"]


def test_components_pair_by_event_whatever_the_files_are_called(tmp_path):
    for name, day, channel in (("a", 1, "R"), ("b", 2, "T"), ("c", 2, "R"), ("d", 3, "T")):
        write(tmp_path / f"{name}.sac", day=day, **OWN | {"kcmpnm": channel})
    gather = gather_events(bayesrf.read(tmp_path))
    names = [[trace and trace.file[-5] for trace in event] for event in gather.events]
    assert names == [["a", None], ["c", "b"]]
    assert "no usable radial" in gather.rejected[0].reason


def test_synthetic_files_are_in_the_own_convention_and_read_back(tmp_path):
    made = bayesrf.synthesize("dipping-crust", events=3, out=tmp_path)
    for ours, back in zip(made.traces, bayesrf.read(tmp_path).traces, strict=True):
        header = obspy.read(back.file)[0].stats.sac
        assert (header.b, header.user1, header.kcmpnm[-1]) == (-10, 2.5, ours.component)
        assert (header.user0, header.baz) == pytest.approx((ours.slowness, ours.back_azimuth))
        np.testing.assert_array_equal(ours.samples, back.samples)
    with pytest.raises(InputError, match="already holds"):
        bayesrf.synthesize(events=2, out=tmp_path)

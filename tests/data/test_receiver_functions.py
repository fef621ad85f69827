import pickle
from dataclasses import replace

import numpy as np
import obspy
import pytest

import bayesrf
from bayesrf import InputError, ReceiverFunctions
from bayesrf.data.traces import Rejection, why_none
from tests.helpers import earth_of, flat_times, joined, pulse_station

TIME = np.arange(-10, 50, 0.05)
SLOWNESS = np.array([0.075, 0.04, 0.06, 0.05, 0.08, 0.045])
BAZ = np.array([350.0, 10.0, 100.0, 200.0, 20.0, 260.0])
GIVEN = {"time": TIME, "slowness": SLOWNESS, "back_azimuth": BAZ, "gauss": 2.5}


def pulses(times, gauss=2.5, time=TIME):
    return np.exp(-((gauss * (time - np.reshape(times, (-1, 1)))) ** 2))


def delays(slowness):
    """Ps, PpPs and PpSs of a crust 35 km thick."""
    return flat_times(35, 6.4, 1.75, slowness)


def radials(gauss=2.5):
    return pulses(0, gauss) + 0.3 * pulses([delays(p)[0] for p in SLOWNESS], gauss)


def station(**changes):
    arrays = {"radial": radials(), "transverse": 0.1 * pulses(np.arange(6.0))}
    return ReceiverFunctions.from_arrays(**(GIVEN | arrays | changes))


def peak(trace, after=1.0):
    fine = np.arange(after, 40, 0.001)
    return fine[trace.at(fine).argmax()]


def assert_same(one, other):
    assert (one.station, one.n_events, len(one)) == (other.station, other.n_events, len(other))
    numbers = "slowness back_azimuth start delta gauss latitude longitude elevation distance"
    for first, second in zip(one.events, other.events, strict=True):
        for a, b in zip(first, second, strict=True):
            if a or b:
                np.testing.assert_array_equal(a.samples, b.samples)
                assert (a.component, a.time) == (b.component, pytest.approx(b.time, abs=2e-3))
                for key in numbers.split():
                    assert getattr(a, key) == pytest.approx(getattr(b, key), nan_ok=True), key
        assert first.radial.surface == second.radial.surface


def test_arrays_keep_their_order_and_are_copied():
    rows = radials().astype(np.float32)
    data = station(radial=rows, station="xx.abc")
    rows[:] = 0
    assert (data.station, data.n_events, len(data)) == ("XX.ABC", 6, 12)
    np.testing.assert_array_equal([data.slowness, data.back_azimuth], [SLOWNESS, BAZ])
    np.testing.assert_allclose(data.to_xarray().radial, radials(), atol=1e-6)
    with pytest.raises(ValueError, match="read-only"):
        data.traces[0].samples[0] = 1
    assert_same(data, pickle.loads(pickle.dumps(data)))


def test_slowness_is_converted_only_from_a_stated_unit():
    data = station(slowness=SLOWNESS * 111.195, slowness_unit="s/deg")
    np.testing.assert_allclose(data.slowness, SLOWNESS)
    with pytest.raises(InputError, match='add `slowness_unit="s/deg"`'):
        station(slowness=SLOWNESS * 111.195)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"phase": "S"}, "not used with S"),
        ({"phase": "Lg"}, "choose from P, PP, S"),
        ({"radial": radials().T}, r"`radial` has the shape \(1200, 6\)"),
        ({"radial": [[1, 2], [3]]}, "rows of one length"),
        ({"radial": np.zeros((6, 1200))}, "no usable radial.*no signal"),
        ({"transverse": radials()[:5]}, "`transverse` has the shape"),
        ({"slowness": SLOWNESS[:5]}, "give one value, or 6"),
        ({"back_azimuth": -12345}, "`back_azimuth` holds -12345"),
        ({"gauss": 0}, "`gauss` holds 0"),
        ({"time": np.delete(np.arange(-10, 50.01, 0.05), 400)}, "unevenly sampled at 10.05 s"),
        ({"time": TIME[::-1]}, "rising"),
        ({"time": TIME + 20}, "put direct P at 0 s"),
        ({"frame": "zne"}, "choose from zrt, lqt"),
        ({"elevation": 1500}, "km"),
    ],
)
def test_arrays_that_make_no_sense_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        station(**changes)


def test_bad_rows_are_listed_and_a_radial_takes_its_transverse():
    rows, across = np.ma.array(radials()), pulses(np.arange(6.0))
    rows[1, 300], rows[2], across[3] = np.ma.masked, 0, np.nan
    data = station(radial=rows, transverse=across)
    reasons = {rejection.file: rejection.reason for rejection in data.rejected}
    assert sorted(reasons) == ["event 1 R", "event 1 T", "event 2 R", "event 2 T", "event 3 T"]
    assert "NaN" in reasons["event 1 R"] and "no signal" in reasons["event 2 R"]
    assert [bool(event.transverse) for event in data.events] == [True, False, True, True]


def test_equal_events_on_one_ray_stay_apart_with_their_own_transverse(tmp_path):
    across = pulses(np.arange(2.0, 14.0))
    across[4] = np.nan
    data = ReceiverFunctions.from_arrays(TIME, pulses(np.zeros(12)), 0.06, 30, across)
    data.write(tmp_path)
    for own in (data, bayesrf.read(tmp_path), bayesrf.read(data.to_stream())):
        peaks = [event.transverse and round(peak(event.transverse)) for event in own.events]
        assert peaks == [2, 3, 4, 5, None, *range(7, 14)]


@pytest.mark.parametrize(
    ("choice", "kept", "reason"),
    [
        ({"baz": (300, 15)}, [0, 1], "back-azimuth 100.0 is outside"),
        ({"slowness": (0.05, 0.075)}, [0, 2, 3], "slowness 0.04 is outside 0.05 to 0.075"),
        ({"distance": "30:45"}, [1, 2], "its distance is not known"),
        ({"events": SLOWNESS > 0.07}, [0, 4], "not among"),
        ({"events": [-1, 0]}, [0, 5], "not among"),
        ({"events": slice(3), "baz": (0, 180)}, [1, 2], "back-azimuth 350.0"),
    ],
)
def test_select_lists_what_it_leaves_out(choice, kept, reason):
    data = station(distance=[None, 30, 40, 50, 60, 70])
    chosen = data.select(**choice)
    assert list(chosen.slowness) == list(SLOWNESS[kept]) and len(chosen) == 2 * len(kept)
    assert len(chosen.rejected) == 12 - len(chosen) and reason in chosen.rejected[0].reason
    assert data.n_events == 6 and not data.rejected


def test_select_by_date_and_by_filter():
    both = joined(pulse_station(events=4), pulse_station(events=4, gauss=1.0))  # from 9 Sep 2001
    chosen = both.select(time=("2001-09-10", obspy.UTCDateTime(2001, 9, 12)), gauss=1)
    assert [(t.time - 1e9, t.gauss) for t in chosen.traces] == [(86400, 1), (172800, 1)]
    assert len(both.select([0])) == 2


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"baz": (120, 130)}, "no usable radial trace is left.*outside"),
        ({"slowness": (5, 8)}, "s/km"),
        ({"events": [True, False]}, "mask or indices of 6 events"),
        ({"events": [6]}, "mask or indices"),
        ({"time": ("spring", "2020-01-01")}, "give two dates"),
    ],
)
def test_a_choice_that_makes_no_sense_is_refused(choice, words):
    with pytest.raises(InputError, match=words):
        station().select(**choice)


@pytest.mark.parametrize("method", ["select", "stack", "to_xarray"])
def test_transverses_alone_are_refused(method):
    data = station()
    with pytest.raises(InputError, match="transverse trace with no usable radial"):
        getattr(replace(data, traces=data.traces[1::2]), method)()


@pytest.mark.parametrize("gauss", [0.8, 1.5, 2.49])
def test_lowpass_gives_the_pulses_of_that_gaussian_with_their_peaks(gauss):
    data = station().lowpass(gauss=gauss)
    np.testing.assert_allclose(data.to_xarray().radial, radials(gauss), atol=1e-5)
    assert {trace.gauss for trace in data.traces} == {gauss} and not data.notices


def test_lowpass_keeps_direct_p_of_a_trace_that_starts_on_it():
    time = TIME[200:]
    data = ReceiverFunctions.from_arrays(time, pulses(0, time=time), 0.06, 0, gauss=2.5)
    np.testing.assert_allclose(data.lowpass(1).traces[0].samples, pulses(0, 1, time)[0], atol=1e-5)


@pytest.mark.parametrize("claimed", [None, 0.3])
def test_lowpass_measures_a_gaussian_that_is_unknown_or_untrue(claimed):
    measured = station(gauss=claimed).lowpass(1.5)
    np.testing.assert_allclose(measured.to_xarray().radial, radials(1.5), atol=0.01)
    assert [notice.code for notice in measured.notices] == ["gauss_measured"]


def test_lowpass_never_sharpens():
    same = station().lowpass(4)
    assert_same(same, station())
    assert [notice.code for notice in same.notices] == ["already_smoother"]


def test_lowpass_counts_an_undated_event_under_two_filters_once():
    both = joined(pulse_station(events=3), pulse_station(events=3, gauss=5.0))
    undated = replace(both, traces=tuple(replace(t, time=None) for t in both.traces))
    assert undated.lowpass(1).n_events == 3


@pytest.mark.parametrize(("which", "phase"), list(enumerate(["Ps", "PpPs", "PpSs"])))
def test_a_stack_puts_its_phase_at_the_time_of_the_reference_ray(which, phase):
    rows = pulses([delays(p)[which] for p in SLOWNESS], 8)
    data, earth = station(radial=rows), earth_of((35, 6.4, 6.4 / 1.75, 2.8), (0, 8.0, 4.5, 3.3))
    assert rows.mean(axis=0).max() < 0.7
    # iasp91 is not this crust. With no moveout at all, the errors would be 0.15 to 0.6 s.
    for stack, error in (
        (data.stack(phase, 0.08, earth=earth), 0.004),
        (data.stack(phase, 0.08), 0.07),
    ):
        ((radial, _),) = stack.events
        assert peak(radial) == pytest.approx(delays(0.08)[which], abs=error)
        assert radial.at([peak(radial)]) > 0.93 and np.isnan(radial.back_azimuth)
        assert "misplaced" in stack.notices[0].message


def test_bins_have_the_mean_ray_of_their_events():
    stacks = station().stack(baz_bin=90)
    np.testing.assert_allclose(stacks.back_azimuth, [15, 100, 230, 350])
    np.testing.assert_allclose(stacks.slowness, [0.06, 0.06, 0.0475, 0.075])
    np.testing.assert_allclose(stacks.events[1].transverse.samples, 0.1 * pulses(2)[0], atol=1e-6)
    np.testing.assert_allclose(station().stack(slowness_bin=0.02).slowness, [0.045, 0.0675, 0.08])
    np.testing.assert_allclose(station().select([0, 4]).stack().back_azimuth, 5)


def test_a_short_trace_does_not_dim_the_end_of_a_stack():
    long, short = pulse_station(events=1, noise=0), pulse_station(events=1, seed=1, end=10, noise=0)
    (stack,) = joined(long, short).stack(reference=long.slowness[0]).traces
    np.testing.assert_allclose(stack.samples[500:], long.traces[0].samples[500:], atol=1e-6)


def test_stacks_in_bins_of_slowness_give_the_crust():
    stacks = pulse_station(events=60).stack(slowness_bin=0.005)
    found = bayesrf.grid_search(stacks, priors={"crust.vp": 6.4}, bootstrap=0).summary()
    assert found["moho.depth"]["best"] == pytest.approx(35, abs=0.5)
    assert found["crust.vpvs"]["best"] == pytest.approx(1.75, abs=0.02)


SITE = {"station": "XX.ABC", "latitude": -1.25, "longitude": 280.5, "elevation": 1.234}
KINDS = {
    "placed": lambda: station(**SITE, distance=60),
    "bare": lambda: station(transverse=None, gauss=None, back_azimuth=None),
    "q from 0": lambda: station(time=TIME + 10, frame="lqt", surface_vp=4.0, surface_vs=2.1),
    "sv": lambda: station(frame="P-SV-SH", time=np.arange(-300, 900) / 30),
    "two filters": lambda: joined(pulse_station(events=3), pulse_station(events=3, gauss=1.0)),
    "stacks": lambda: station(**SITE).stack(baz_bin=90),
}


@pytest.mark.parametrize("kind", KINDS)
def test_files_and_streams_are_read_back_the_same(kind, tmp_path):
    data = KINDS[kind]()
    assert len(data.write(tmp_path / "new")) == len(data)
    through_obspy = obspy.read(tmp_path / "new" / "*", round_sampling_interval=False)
    for source in (tmp_path / "new", data.to_stream(), through_obspy, [data]):
        assert_same(data, bayesrf.read(source))
    assert bayesrf.read(data) is data


def test_obspy_finds_the_rays_and_the_time_axis(tmp_path):
    data = station(**SITE)
    for trace in (obspy.read(data.write(tmp_path)[2])[0], data.to_stream()[2]):
        sac = trace.stats.sac
        assert trace.id == "XX.ABC..RFR"
        assert (sac.user0, sac.baz, sac.b, sac.stel) == pytest.approx((0.04, 10, -10, 1234))
        np.testing.assert_allclose(trace.data, radials()[1], atol=1e-6)


def test_write_replaces_nothing_and_stays_in_its_folder(tmp_path):
    data = station(station="../../=é")
    *others, last = data.write(tmp_path / "out")
    assert {path.parent for path in tmp_path.rglob("*.sac")} == {tmp_path / "out"}
    for path in others:
        path.unlink()
    last.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        data.write(tmp_path / "out")
    assert list(last.parent.iterdir()) == [last] and last.read_text() == "mine"


def test_a_dataset_spans_traces_of_any_length_and_can_be_saved(tmp_path):
    coarse = pulse_station(events=1, seed=1, delta=0.1, end=30, noise=0)
    dataset = joined(pulse_station(events=1), coarse).to_xarray()
    assert dataset.radial.shape == (2, 1401) and "transverse" not in dataset
    assert dataset.radial[1].dropna("time").time[-1] == pytest.approx(30)
    assert str(dataset.onset.values[0]).startswith("2001-09-09T01:46:40")
    station().to_xarray().to_netcdf(tmp_path / "undated.nc", engine="h5netcdf")


def test_a_refusal_quotes_the_commonest_of_like_reasons():
    lacks = [f"a component is missing: there is only {codes}" for codes in ("Z", "R, Z", "R, Z")]
    why = why_none([Rejection(f"event {n}", reason) for n, reason in enumerate(lacks)])
    assert why == f"event 1: {lacks[1]} (and 2 more like it)"

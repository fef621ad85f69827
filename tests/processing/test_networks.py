"""Metadata and records as networks really have them."""

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Channel, Response
from obspy.io.sac import SACTrace
from scipy.signal import decimate, detrend, lfilter

import bayesrf
from bayesrf import InputError
from bayesrf.processing.clipping import clipped
from tests.helpers import SHARED, codes, needs_shared
from tests.processing.records import SITE, catalogue, epoch, inventory, quake, ray, record, waves
from tests.processing.test_job import QUAKES, assert_true, joined, rows, run, write_sac

ONE = QUAKES[:1]
YEAR = {year: obspy.UTCDateTime(year, 1, 1) for year in (2010, 2014)}


def pressure(*site):
    return [Channel("LDO", "", *site, 0.0, 0.0)]


@pytest.mark.parametrize(
    "channels",
    [
        pressure(11, 20) + epoch(),
        pressure(0, 0) + epoch(),
        epoch(site=(13, 23), azimuths=(40, 130), start_date=YEAR[2010])
        + epoch(start_date=YEAR[2014]),
        epoch(site=(11, 20))[:1] + epoch()[1:],
    ],
)
def test_the_position_is_that_of_the_channels_in_use_by_their_newest_epoch(tmp_path, channels):
    run(record(ONE[0]), tmp_path, ONE, {"STA": channels})
    assert_true(tmp_path, 1)
    assert bayesrf.read(tmp_path).traces[0].latitude == SITE[0]


def test_a_better_sensor_without_records_does_not_give_the_position(tmp_path):
    used = epoch()
    for channel in used:
        channel.code = "E" + channel.code[1:]
    run(record(ONE[0], band="EH"), tmp_path, ONE, {"STA": epoch(site=(11, 20)) + used})
    assert_true(tmp_path, 1)


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        (epoch() + epoch(site=(11, 20)), "XX.STA is listed at several positions at once, 110 km"),
        (epoch() + epoch(azimuths=(30, 120)), "two epochs of BHN .* azimuth 0 and 30"),
        (epoch(gains=(1, 2, 0)), "no gain for BHE, though BHZ has 1e.09 and BHN has 2e.09"),
        (epoch(gains=(1e-9, 1, 1)), r"no gain for BHZ \(only 1\)"),
    ],
)
def test_metadata_that_contradict_themselves_or_lack_a_gain_are_refused(tmp_path, channels, words):
    with pytest.raises(InputError, match=words):
        run(record(ONE[0]), tmp_path, ONE, {"STA": channels})


def test_a_header_whose_depth_counts_upward_is_named_as_the_cause(tmp_path):
    write_sac(tmp_path / "raw", ONE[0], record(ONE[0]), evdp=-33.0)
    with pytest.raises(InputError, match="the depth -33 seems to count upward"):
        bayesrf.make_receiver_functions(tmp_path / "raw", tmp_path / "rf")


def test_a_scale_that_one_header_lacks_is_refused(tmp_path):
    write_sac(tmp_path / "raw", ONE[0], record(ONE[0]), scale={"Z": 1e9, "N": 2e9})
    with pytest.raises(InputError, match="header scale gives no gain for BHE"):
        bayesrf.make_receiver_functions(tmp_path / "raw", tmp_path / "rf")


@pytest.mark.parametrize("periods", [(120, 5, 5), (2, 120, 30)])
def test_channels_with_different_responses_give_the_same_traces(tmp_path, periods):
    stream, channels = record(ONE[0]), epoch()
    for trace, channel, period, at in zip(stream, channels, periods, (1, 1, 0.02), strict=True):
        pole = 2 * np.pi / period * np.exp(0.75j * np.pi)
        paz = {"zeros": [0j, 0j], "poles": [pole, pole.conjugate()]}
        trace.data = trace.data - 300.0
        trace.simulate(paz_simulate=paz | {"gain": 1, "sensitivity": 1}, zero_mean=False)
        s = 2j * np.pi * at
        channel.response = Response.from_paz(**paz, stage_gain=1e9)
        whole = channel.response.instrument_sensitivity
        whole.value, whole.frequency = 1e9 * abs(s**2 / (s - pole) / (s - pole.conjugate())), at
    assert codes(run(stream, tmp_path, ONE, {"STA": channels})) == {"mixed_sensors"}
    assert_true(tmp_path, 1)
    channels[1].response.response_stages = []
    with pytest.raises(InputError, match="no poles for BHN"):
        run(stream, tmp_path, ONE, {"STA": channels})


def test_a_former_code_finds_its_station_and_another_networks_does_not(tmp_path):
    stream = record(ONE[0], "Z12", (37, 127))
    listed = inventory(NEW=epoch("Z12", (37, 127)))
    listed[0].code, listed[0][0].historical_code = "YY", "STA"
    given = {"inventory": listed, "events": catalogue(ONE)}
    with pytest.raises(InputError, match=r"has no XX\.STA, but YY\.NEW, whose historicalCode"):
        bayesrf.make_receiver_functions(stream, tmp_path, **given)
    listed[0].historical_code = "XX"
    assert not bayesrf.make_receiver_functions(stream, tmp_path, **given)["warnings"]
    assert_true(tmp_path, 1)


@pytest.mark.parametrize(
    "form", ["S {}", "S  {}", "BX{}", "mx{}", "S_{}", "B_H_{}", "BH{}.00", "10.BH{}", "KiK"]
)
def test_channel_codes_need_not_be_seeds(tmp_path, form):
    stream = record(ONE[0])
    for trace, letter, word in zip(stream, "ZNE", ("UD2", "NS2", "EW2"), strict=True):
        trace.stats.channel = word if form == "KiK" else form.format(letter)
    assert not run(stream, tmp_path, ONE)["files"]["unused"]
    assert_true(tmp_path, 1)


def test_what_is_no_seismometer_or_lacks_a_component_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no seismometer: .* BJE, BJN, BJZ"):
        run(record(ONE[0], band="BJ"), tmp_path, ONE)
    with pytest.raises(InputError, match="only BHT, BHZ, and no R"):
        run(record(ONE[0], "ZRT")[::2], tmp_path, ONE)


@pytest.mark.parametrize(("cmpinc", "sign"), [((90, 0, 0), -1), ((-90, 90, 90), 1)])
def test_cmpinc_may_hold_a_dip(tmp_path, cmpinc, sign):
    headers = {"cmpinc": dict(zip("ZNE", cmpinc, strict=True)), "cmpaz": {"N": 0, "E": 90}}
    write_sac(tmp_path / "raw", ONE[0], record(ONE[0], gains=(sign, 1, 1)), **headers)
    bayesrf.make_receiver_functions(tmp_path / "raw", tmp_path / "rf")
    assert_true(tmp_path / "rf", 1)


@pytest.mark.parametrize("iztype", ["io", "ia"])
def test_iztype_says_what_the_reference_time_is(tmp_path, iztype):
    zero = (ONE[0][0] + ray(*ONE[0][1:4])[0] * (iztype == "ia"), *ONE[0][1:])
    for path in write_sac(tmp_path / "raw", zero, record(ONE[0]), o=None, gcarc=35.5).iterdir():
        file = SACTrace.read(str(path))
        file._hi[17] = {"io": 11, "ia": 12}[iztype]  # its property would move the times
        file.write(str(path))
    assert not bayesrf.make_receiver_functions(tmp_path / "raw", tmp_path / "rf")["warnings"]
    assert abs(obspy.UTCDateTime(rows(tmp_path / "rf")[0]["time"]) - ONE[0][0]) < 0.2


def rotated(event, frame, vp=5.8, **options):
    _, slowness, baz = ray(*event[1:4])
    angle = np.degrees(np.arcsin(vp * slowness))
    return record(event, **options).rotate(frame, back_azimuth=baz, inclination=angle)


@pytest.mark.parametrize("frame", ["NE->RT", "ZNE->LQT"])
def test_rotated_records_keep_neither_stale_headers_nor_unequal_gains(tmp_path, frame):
    event, gains = quake(0, azimuth=1), (2, 1, 3)
    stale = {"cmpaz": dict(zip("ZRTLQ", (0, 0, 90, 0, 0), strict=True))}
    stale["cmpinc"] = dict(zip("ZRTLQ", (0, 90, 90, 0, 90), strict=True))
    write_sac(tmp_path / "raw", event, rotated(event, frame), **stale)
    bayesrf.make_receiver_functions(tmp_path / "raw", tmp_path / "sac")
    assert_true(tmp_path / "sac", 1)
    run(rotated(ONE[0], frame, gains=gains), tmp_path / "rf", ONE, {"STA": epoch(gains=gains)})
    assert_true(tmp_path / "rf", 1)


def test_the_sign_of_q_is_told_from_the_conversions(tmp_path):
    stream = joined(rotated(event, "ZNE->LQT") for event in QUAKES[:3])
    assert codes(run(stream[:3], tmp_path / "one", ONE)) == {"lqt", "sign_of_q"}
    assert codes(run(stream, tmp_path / "toward", QUAKES[:3])) == {"lqt"}
    for trace in stream.select(component="Q"):
        trace.data *= -1
    assert codes(run(stream, tmp_path / "away", QUAKES[:3])) == {"lqt", "q_away"}
    assert_true(tmp_path / "away", 3)
    assert run(stream, tmp_path / "away", QUAKES[:3])["processed"] == 0


def test_a_slow_source_in_displacement_leaves_direct_p_on_time(tmp_path):
    def slow(lags, rows):
        for pole in (0.95, 0.95, 1):
            rows[:] = lfilter([0.05], [1, -pole], rows)
        rows += 1e-7 * np.random.default_rng(0).standard_normal(rows.shape)
        rows *= 10

    run(record(ONE[0], change=slow, noise=0), tmp_path, ONE)
    radial, lags = bayesrf.read(tmp_path).traces[0], np.arange(-2, 2, 0.02)
    assert abs(lags[radial.at(lags).argmax()]) < 0.1


def test_clipping_is_found_after_a_trend_is_removed_or_the_record_is_decimated():
    lags = np.arange(-30, 100, 0.005)
    sound = np.convolve(waves(3, lags, noise=0.002)[2], np.hanning(200), "same")
    sound = sound / abs(sound).max() + 1e-4 * np.random.default_rng(0).standard_normal(len(lags))
    cut = sound.clip(-0.25, 0.25)
    assert not clipped(sound[::5]) and not clipped(decimate(sound, 5, ftype="fir"))
    assert clipped(detrend(np.maximum(sound, 0.5 * sound.min())[::5] * 1e5).astype("f4"))
    assert clipped(decimate(cut, 5, ftype="fir"))
    counts = np.round(sound[::20] * 1e4)
    counts[300:302] = 2**15 - 1
    assert clipped(counts) == 2
    box = (abs(lags[::10] - 3) < 3) + 0.002 * np.random.default_rng(0).standard_normal(2600)
    assert not clipped(box)  # the shape of a source


@pytest.mark.parametrize(
    ("other", "lag", "kept"),
    [
        ({"magnitude": 5.1}, 4, [True, False]),
        ({"magnitude": 5.1}, 40, [True, False]),
        ({"magnitude": 6.2}, 20, [False, False]),
        ({"magnitude": 6.2, "distance": 35, "azimuth": 20}, 20, [True]),  # on the same ray
        ({"magnitude": 4.6, "distance": 1.5}, 30, [False]),
        ({"magnitude": 2.0, "distance": 1.5}, 30, [True]),
        ({"magnitude": 7.6}, -150, [False]),
        ({"magnitude": 7.6}, 150, [True]),
    ],
)
def test_a_record_is_of_the_earthquake_that_outweighs_the_others(tmp_path, other, lag, kept):
    second = quake(1, **other)
    travel = 26 if other.get("distance") == 1.5 else ray(*second[1:4])[0]
    second = (ONE[0][0] + ray(*ONE[0][1:4])[0] + lag - travel, *second[1:])
    stream = record(ONE[0]) + record(QUAKES[2])
    run(stream, tmp_path, [ONE[0], second, QUAKES[2]], min_snr=0)
    found = sorted(rows(tmp_path)[:2], key=lambda row: row["magnitude"] != "6.3")
    assert [row["status"] == "kept" for row in found][: len(kept)] == kept
    assert found[0]["reason"][:18] == "another earthquake" * (not kept[0])


def test_deleted_traces_stay_out_and_damaged_ones_are_written_again(tmp_path):
    def files():
        return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}

    stream, folder = joined(map(record, QUAKES[:3])), tmp_path / "XX.STA"
    run(stream, tmp_path, QUAKES[:3])
    whole = files()
    radial, _, cut, transverse, edited, _ = (folder / name for name in whole)
    radial.unlink()
    transverse.unlink()
    cut.write_bytes(whole[cut.name][:700])
    picked = SACTrace.read(str(edited))
    picked.t1 = 4.2
    picked.write(str(edited))
    summary = run(stream, tmp_path, QUAKES[:3])
    assert codes(summary) == {"deleted", "rewritten"} and summary["processed"] == 0
    assert "`restore=True`" in rows(tmp_path)[0]["reason"] and len(files()) == 3
    assert files()[cut.name] == whole[cut.name] and SACTrace.read(str(edited)).t1
    # An edit is neither removed nor replaced, and is no obstacle under the settings that it had.
    before = files()
    for fate, options in (("removed", {"min_snr": 1000}), ("overwritten", {"gauss": 2.0})):
        with pytest.raises(InputError, match=f"{edited.name}: was changed .* would be {fate}"):
            run(stream, tmp_path, QUAKES[:3], **options)
    assert run(stream, tmp_path, QUAKES[:3])["processed"] == 3 and files() == before
    edited.write_bytes(whole[edited.name])
    # Nor do the deleted come back with other settings, while those that a threshold removed do.
    with pytest.raises(InputError, match="no event was kept"):
        run(stream, tmp_path, QUAKES[:3], min_snr=1000)
    run(stream, tmp_path, QUAKES[:3], gauss=2.0)
    assert [row["status"] for row in rows(tmp_path)] == ["rejected", "kept", "kept"]
    assert not run(stream, tmp_path, QUAKES[:3], restore=True)["warnings"] and files() == whole


def test_records_of_no_earthquake_and_of_spare_sensors_are_listed(tmp_path):
    stream = joined(map(record, QUAKES[:2])) + record(ONE[0], band="HH")[:1]
    stray, spare = (entry["reason"] for entry in run(stream, tmp_path, ONE)["files"]["unused"])
    assert "XX.STA from 2015-03-02" in stray and "`events` has no earthquake" in stray
    assert spare.startswith("1 record(s) of XX.STA HHZ")


def test_a_record_is_listed_though_its_header_names_the_earthquake_that_the_list_lacks(tmp_path):
    for event in QUAKES[:2]:
        write_sac(tmp_path / "raw", event, record(event))
    summary = run(tmp_path / "raw", tmp_path / "rf", ONE)
    (stray,) = summary["files"]["unused"]
    assert "XX.STA from 2015-03-02" in stray["reason"] and len(rows(tmp_path / "rf")) == 1


@needs_shared
def test_pab_and_ucm_in_lqt_have_a_positive_ps_where_ears_has_the_moho(tmp_path):
    folder, listed = SHARED / "data/spain-pab-ucm-lqt", tmp_path / "stations.csv"
    listed.write_text("station,lat,lon\nIU.PAB,39.5446,-4.3499\nWM.UCM,40.3075,-3.2441\n")
    summary = bayesrf.make_receiver_functions(
        folder, tmp_path / "rf", inventory=listed, events=folder / "events.csv"
    )
    assert codes(summary) == {"lqt"}
    lags = np.arange(2, 8, 0.05)
    for name, entry in summary["stations"].items():
        traces = bayesrf.read(tmp_path / "rf", station=name).traces
        mean = np.mean([t.at(lags) for t in traces if t.component == "R"], axis=0)
        direct = np.median([np.argmax(t.at(lags - 4)) for t in traces if t.component == "R"])
        assert lags[int(direct)] - 4 < (0.15 if name == "IU.PAB" else 0.5)  # UCM is on sediment
        assert entry["kept"] >= 10 and lags[mean.argmax()] == pytest.approx(3.9, abs=0.4)

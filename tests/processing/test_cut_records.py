"""Records that come as a vertical and a radial, cut about P, as from ice and the sea floor."""

import numpy as np
import pytest
from obspy.geodetics import locations2degrees
from obspy.io.sac import SACTrace

import bayesrf
from bayesrf import InputError
from tests.helpers import SHARED, codes, flat_times, needs_shared
from tests.processing.records import SITE, SIZES, errors, quake, ray, waves
from tests.processing.test_job import rows


def write_pairs(folder, count=6, span=(-5, 25), change=None, true_origin=False, **headers):
    """With no channel codes and no position, and a reference time that is the first sample's."""
    folder.mkdir()
    for number in range(count):
        event, lags = quake(number), np.arange(*span, 0.1)
        time, slowness, baz = ray(*event[1:4])
        motion = waves(number, lags, np.append(0, flat_times(35, 6.4, 1.75, slowness)), 1e-3)
        if change:
            change(number, motion)
        for ending, row in (("r", motion[0]), ("z", motion[2])):
            file = SACTrace(data=row.astype("f4"), delta=0.1, kstnm="STA", baz=baz, evdp=event[3])
            file.reftime = event[0] + time + span[0]
            file.b, file.gcarc = 0.0, locations2degrees(*SITE, *event[1:3])
            for key, value in ({"o": -time - span[0]} if true_origin else headers).items():
                setattr(file, key, value)
            # The numbers in the names do not pair them.
            file.write(str(folder / f"{number if ending == 'z' else count - number}.{ending}"))
    return folder


def assert_spikes(out, count):
    traces = bayesrf.read(out).traces
    assert [(trace.component, trace.start) for trace in traces] == [("R", -10)] * count
    for trace in traces:
        times = np.append(0, flat_times(35, 6.4, 1.75, trace.slowness))
        late, share = errors(trace, times[:2], SIZES[:2])
        # A record that ends at 25 s cuts off the depth phases' own conversions.
        assert late <= 0.1 and share < (0.05 if trace.end > 60 else 0.2)
    return traces


@pytest.mark.parametrize(("span", "headers"), [((-5, 25), {"o": -100.0}), ((-150, 100), {})])
def test_p_is_found_on_the_verticals_where_the_headers_miss_it(tmp_path, span, headers):
    raw, out = write_pairs(tmp_path / "raw", span=span, **headers), tmp_path / "rf"
    assert codes(bayesrf.make_receiver_functions(raw, out)) == {"onset_found", "no_transverse"}
    for number, trace in enumerate(assert_spikes(out, 6)):
        event = quake(number)
        time, slowness, _ = ray(*event[1:4])
        assert trace.time == pytest.approx(event[0].timestamp + time, abs=1)
        assert trace.slowness == pytest.approx(slowness, rel=0.01)
    again = bayesrf.make_receiver_functions(raw, out)
    assert again["processed"] == 0 and "deleted" not in codes(again)


def test_true_headers_are_believed_and_a_pair_cannot_be_turned(tmp_path):
    raw = write_pairs(tmp_path / "raw", 3, true_origin=True)
    assert codes(bayesrf.make_receiver_functions(raw, tmp_path / "rf")) == {"no_transverse"}
    assert_spikes(tmp_path / "rf", 3)
    with pytest.raises(InputError, match="no transverse, so its orientation cannot be corrected"):
        bayesrf.make_receiver_functions(raw, tmp_path / "rf", orient=20)


def test_too_few_records_to_agree_need_the_onset_stated(tmp_path):
    raw = write_pairs(tmp_path / "raw", 2, o=-100.0)
    with pytest.raises(InputError, match=r"outside the record.*give `onset`"):
        bayesrf.make_receiver_functions(raw, tmp_path / "refused")
    bayesrf.make_receiver_functions(raw, tmp_path / "rf", onset=5)
    assert_spikes(tmp_path / "rf", 2)
    with pytest.raises(InputError, match="`onset` and `events` both"):
        bayesrf.make_receiver_functions(raw, tmp_path / "rf", onset=5, events="events.xml")


@pytest.mark.parametrize("kind", ["noise", "scattered", "after P"])
def test_control_no_p_is_found_in_noise_at_no_one_place_or_in_a_later_phase(tmp_path, kind):
    def change(number, motion):
        if kind == "noise":
            motion[:] = np.random.default_rng(number).standard_normal(motion.shape)
        elif kind == "scattered":
            motion[:] = np.roll(motion, 120 * number, axis=1)

    origin = -1200.0 if kind == "after P" else -100.0
    raw = write_pairs(tmp_path / "raw", span=(-10, 110), change=change, o=origin)
    with pytest.raises(InputError, match="outside the record"):
        bayesrf.make_receiver_functions(raw, tmp_path / "rf")


@pytest.mark.parametrize(
    ("lags", "kept"), [([30] * 6, 6), ([30, 30, 0, 0, 0, 0], 4), ([30, 60, 90, 120, 150, 180], 0)]
)
def test_a_larger_late_pulse_is_forgiven_only_if_most_events_share_it(tmp_path, lags, kept):
    def ring(number, motion):
        motion[0] += 0.9 * np.roll(motion[2], lags[number])

    raw = write_pairs(tmp_path / "raw", span=(-30, 60), change=ring, true_origin=True)
    if not kept:
        with pytest.raises(InputError, match="direct P is not the largest pulse"):
            bayesrf.make_receiver_functions(raw, tmp_path / "rf")
        return
    summary = bayesrf.make_receiver_functions(raw, tmp_path / "rf")
    assert summary["stations"]["STA"]["kept"] == kept
    assert ("weak_direct_p" in codes(summary)) == (kept == 6)


@needs_shared
def test_st01_shows_the_published_echoes_of_its_ice(tmp_path):
    bayesrf.make_receiver_functions(SHARED / "data/antarctica-st01-ice", tmp_path, gauss=5)
    traces, lags = bayesrf.read(tmp_path).traces, np.arange(-2, 10, 0.025)
    stack = np.mean([trace.at(lags) for trace in traces], axis=0)
    assert len(traces) >= 30 and traces[0].elevation == pytest.approx(2.0328)
    # Phạm & Tkalčić (2018): two-way times of 1.53 s for P and 3.06 s for S.
    assert lags[stack.argmax()] == pytest.approx((1.53 + 3.06) / 2, abs=0.1)
    assert lags[stack.argmin()] == pytest.approx(3.06, abs=0.1)
    assert sum("only BHZ" in row["reason"] for row in rows(tmp_path)) == 13


@needs_shared
def test_f012_keeps_its_ringing_traces_and_finds_p_where_it_is_due(tmp_path):
    folder = SHARED / "data/japan-f012-obs"
    bayesrf.make_receiver_functions(folder, tmp_path)
    headers = [SACTrace.read(str(file), headonly=True) for file in folder.glob("*.z")]
    traces = bayesrf.read(tmp_path).traces
    assert len(traces) >= 55
    for trace in traces:
        own = min(headers, key=lambda header: abs(header.reftime.timestamp + 200 - trace.time))
        assert 195 < trace.time - own.reftime.timestamp < 210
        assert trace.slowness == pytest.approx(own.user2, rel=0.01)

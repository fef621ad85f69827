from dataclasses import replace

import numpy as np
import pytest

from bayesrf._errors import InputError
from bayesrf.data.gather import gather_events
from tests.helpers import pulse_station

SHARP, WIDE = pulse_station(events=4), pulse_station(events=6, gauss=1.0)
BOTH = replace(SHARP, traces=SHARP.traces + WIDE.traces)


def test_an_event_under_two_filters_is_used_once_and_the_choice_is_said():
    gather = gather_events(BOTH)
    assert sorted(event.radial.gauss for event in gather.events) == [1, 1, 2.5, 2.5, 2.5, 2.5]
    assert len(gather.rejected) == 4
    assert "4 at Gaussian 2.5, 2 at Gaussian 1" in gather.notices[0].message


def test_gauss_takes_one_filter():
    assert [event.radial.gauss for event in gather_events(BOTH, gauss=1).events] == [1] * 6
    with pytest.raises(InputError, match=r"headers give 1, 2\.5"):
        gather_events(BOTH, gauss=5)


@pytest.mark.parametrize("timed", [True, False])
def test_copies_count_once(timed):
    traces = [t if timed else replace(t, time=None) for t in SHARP.traces]
    copies = [replace(trace, file="copy") for trace in traces]
    gather = gather_events(replace(SHARP, traces=(*traces, *copies)))
    assert len(gather) == 4 and all("duplicate" in r.reason for r in gather.rejected)


def test_different_events_on_one_ray_all_count_even_without_times():
    traces = tuple(replace(t, slowness=0.06, back_azimuth=0.0, time=None) for t in SHARP.traces)
    assert len(gather_events(replace(SHARP, traces=traces))) == 4


@pytest.mark.parametrize(
    ("sector", "kept"),
    [
        ((300, 30), [10, 350]),
        ((-60, 30), [10, 350]),
        ((30, 300), [100, 200]),
        ((0, 360), [10, 100, 200, 350]),
    ],
)
def test_a_sector_runs_clockwise(sector, kept):
    angles = (10, 100, 200, 350)
    traces = tuple(replace(t, back_azimuth=a) for t, a in zip(SHARP.traces, angles, strict=True))
    gather = gather_events(replace(SHARP, traces=traces), baz=sector)
    assert sorted(gather.back_azimuth) == kept and len(gather.rejected) == 4 - len(kept)


def test_traces_line_up_by_lag_not_by_index():
    fine, coarse = (
        pulse_station(events=1, noise=0, delta=d, end=e) for d, e in ((0.025, 60), (0.2, 30))
    )
    lags = np.arange(-1, 40, 0.03)
    np.testing.assert_allclose(fine.traces[0].at(lags), coarse.traces[0].at(lags), atol=3e-3)

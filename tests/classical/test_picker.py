import numpy as np
import pytest

from bayesrf.classical.picker import pick_phases
from bayesrf.data.gather import gather_events
from bayesrf.forward.phases import Phase, all_phases
from bayesrf.forward.rays import travel_times
from bayesrf.forward.synthetic import synthetic_station
from bayesrf.signal.pulse import Pulse
from tests.helpers import changed, earth_of, flat_times, pulse_station

NAMES = ("Ps", "PpPs", "PpSs")
GUIDE = earth_of((35.3, 6.4, 6.4 / 1.75, 2.8), (0, 8.1, 4.5, 3.3))  # 0.3 km too deep


def run(data, earth=GUIDE, interfaces=("moho",)):
    wanted = dict.fromkeys(all_phases(len(interfaces), NAMES), 0.0)
    return pick_phases(gather_events(data), earth, interfaces, Pulse(2.5, "stated"), wanted)


def errors(picks):
    exact = [flat_times(35, 6.4, 1.75, p.slowness)[NAMES.index(p.phase)] for p in picks]
    return np.array([pick.time for pick in picks]) - exact


def test_times_come_from_the_traces_and_are_finer_than_a_sample():
    picks, skipped = run(pulse_station(noise=0.001, delta=0.2, events=8))
    assert len(picks) == 24 and not skipped and abs(errors(picks)).max() < 0.02


@pytest.mark.parametrize("noise", [0.015, 0.04])
def test_sigmas_match_the_scatter(noise):
    picks, _ = run(pulse_station(noise=noise, events=80))
    assert np.std(errors(picks) / [pick.sigma for pick in picks]) == pytest.approx(1, abs=0.2)


def test_a_phase_that_is_absent_or_upside_down_is_skipped():
    picks, skipped = run(pulse_station(sizes=(0.45, 0.15, 0, 0.1)))
    assert {pick.phase for pick in picks} == {"Ps"} and len(picks) + len(skipped) == 90
    assert not run(changed(pulse_station(), lambda lags, samples: -samples))[0]


def test_a_wiggle_common_to_the_traces_raises_the_shared_error_alone():
    data = pulse_station(noise=0.01)
    rough = changed(data, lambda lags, samples: samples + 0.015 * np.sin(4 * lags))
    calm, wiggly = (
        np.median([(p.shared_sigma, p.sigma) for p in run(d)[0] if p.phase == "Ps"], axis=0)
        for d in (data, rough)
    )
    assert wiggly[0] > 3 * calm[0] and wiggly[1] < 1.5 * calm[1]


def test_a_dipping_low_velocity_layer_is_picked_with_its_polarities():
    earth = earth_of((30, 6.5, 3.7, 2.8, 15, 70), (15, 5.5, 2.7, 2.7, 15, 70), (0, 7.8, 4.45, 3.3))
    data = synthetic_station(earth, np.random.default_rng(0), events=20, noise=0.005)
    picks, _ = run(data, earth, ("top", "base"))
    assert {(p.interface, p.phase) for p in picks} >= {
        (i, n) for i in ("top", "base") for n in NAMES[:2]
    }
    misses = [
        p.time - travel_times(earth, p.slowness, p.back_azimuth, (phase,)).item()
        for p in picks
        for phase in [Phase(1 + (p.interface == "base"), p.phase)]
    ]
    assert np.quantile(np.abs(misses), 0.9) < 0.1

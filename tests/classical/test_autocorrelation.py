"""The median phase-weighted stack, and the autocorrelation stack that uses it."""

import numpy as np
import pytest
from scipy.signal import butter, sosfreqz

from bayesrf.classical.autocorrelation import resolved_separation
from bayesrf.classical.peaks import Peak
from bayesrf.data.gather import gather_events
from bayesrf.io.models.model_file import load_model
from bayesrf.methods.layer import classical_layer
from bayesrf.signal.filters import Band
from bayesrf.signal.phase_weighted import median_stack, resamples
from bayesrf.signal.pulse import Pulse
from tests.layers import doublet_station


def measure(data, thickness=4.6, **priors):
    model = load_model("forearc", {"slab.dip": 0, "slab.dip_direction": 0} | priors)
    # The windows are placed by a layer that is not the true one.
    values = {"crust.vpvs": 1.75, "slab.depth": 40 + thickness, "lvz.vpvs": 2.2}
    values["lvz.thickness"] = 1.1 * thickness
    found, notices = classical_layer(
        gather_events(data), model, values, 100, np.random.default_rng(0)
    )
    return found["estimates"], {notice.code: notice.message for notice in notices}


def test_each_resample_is_the_median_times_the_squared_coherence():
    rng = np.random.default_rng(0)
    analytic = rng.normal(1, 1, (5, 9)) + 1j * rng.normal(0, 1, (5, 9))
    analytic[2, 3] = np.nan
    counts = resamples(rng, 9, 6)
    for stack, count in zip(median_stack(analytic, counts).T, counts, strict=True):
        taken = np.repeat(analytic, count.astype(int), axis=1)
        coherence = abs(np.nanmean(np.exp(1j * np.angle(taken)), axis=1))
        assert stack == pytest.approx(np.nanmedian(taken.real, axis=1) * coherence**2, abs=1e-5)


def test_the_band_is_a_butterworth_filter_run_both_ways():
    frequency = np.array([0.02, 0.05, 0.3, 2.0, 4.0])
    low, high = (
        abs(sosfreqz(butter(2, corner, kind, fs=500, output="sos"), frequency, fs=500)[1])
        for corner, kind in ((2.0, "low"), (0.05, "high"))
    )
    assert Band(0.05, 2.0).gain(frequency) == pytest.approx((low * high) ** 2, rel=0.01)


def test_the_resolution_follows_the_trough_of_a_gaussians_derivative():
    assert resolved_separation(Pulse(2.5, ""), None) == pytest.approx(1.4 * 3**0.5 / 2.5, abs=0.01)


@pytest.mark.parametrize(("thickness", "vpvs"), [(4.6, 2.35), (7.0, 1.75)])
def test_a_layer_is_found_wherever_its_pulses_lie(thickness, vpvs):
    estimates, warnings = measure(doublet_station(thickness, vpvs, jitter=0.1), thickness)
    assert estimates["lvz.thickness"]["best"] == pytest.approx(thickness, abs=0.25)
    assert estimates["lvz.vpvs"]["best"] == pytest.approx(vpvs, abs=0.07)
    assert 0 < estimates["lvz.vpvs"]["bootstrap_sd"] < 0.07
    square = estimates["lvz.vpvs"]["best"] ** 2
    assert estimates["lvz.poisson"]["best"] == pytest.approx((square - 2) / (2 * square - 2), 1e-5)
    assert not warnings


def test_a_wide_pulse_raises_vpvs_and_the_warning_says_so():
    estimates, warnings = measure(doublet_station(4.6, 1.75, gauss=1.8))
    assert estimates["lvz.vpvs"]["best"] > 1.95
    assert "own pulse" in warnings["frequency_bias"] and "upward" in warnings["frequency_bias"]


def test_a_minimum_beyond_the_grid_is_flagged():
    _, warnings = measure(doublet_station(), **{"lvz.vpvs": "uniform(1.6, 2.2)"})
    assert "lvz.vpvs" in warnings["layer_on_edge"]


def test_noise_is_flagged():
    assert "layer_unstable" in measure(doublet_station(noise=3.0))[1]


@pytest.mark.parametrize(("node", "near"), [(0, True), (98, True), (95, False), (50, False)])
def test_an_estimate_within_its_error_of_the_edge_is_on_it(node, near):
    rows = np.clip(node + np.array([0, -3, -2, 0, 1, 3]), 0, 99)
    assert Peak(np.zeros((100, 1)), rows, 0 * rows).on_edge() == (near, False)

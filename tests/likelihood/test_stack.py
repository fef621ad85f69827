from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

import bayesrf
from bayesrf.data.gather import gather_events
from bayesrf.forward.synthetic import synthetic_station
from bayesrf.io.models.model_file import load_model
from bayesrf.likelihood.binning import bin_traces
from bayesrf.likelihood.stack import density
from bayesrf.likelihood.stack.ratio import StackRatio
from bayesrf.methods.simulate import MCK
from bayesrf.signal.pulse import Pulse
from tests.helpers import SLAB, changed, pulse_station


def binned(data, **options):
    return bin_traces(gather_events(data), 60, True, **options)


@pytest.mark.parametrize("gauss", [1.0, 2.5, 5.0])
def test_the_pulse_comes_from_direct_p_not_from_a_wrong_header(gauss):
    data = pulse_station(gauss=gauss)
    data = replace(data, traces=tuple(replace(trace, gauss=0.3) for trace in data.traces))
    for variant in (data, changed(data, lambda lags, y: y * (lags > -1e-6))):
        pulse = binned(variant).pulse
        assert pulse.source == "direct P" and pulse.gauss == pytest.approx(gauss, rel=0.06)


@pytest.mark.parametrize(
    ("header", "source"), [(2.5, "header"), (0.5, "spectrum"), (None, "spectrum")]
)
def test_without_direct_p_the_header_serves_if_the_spectrum_agrees(header, source):
    data = pulse_station(sizes=(0, 0.15, 0.12, -0.1))
    data = replace(data, traces=tuple(replace(trace, gauss=header) for trace in data.traces))
    pulse = binned(data).pulse
    assert pulse.source == source and pulse.gauss == pytest.approx(2.5, rel=0.06)
    assert binned(data, gauss=3.0).pulse.gauss == 3


def test_a_band_passed_pulse_keeps_its_side_lobes():
    band = signal.butter(2, [0.2, 0.9], "bandpass", fs=20, output="sos")
    data = changed(pulse_station(gauss=8, noise=0.01), lambda _, y: signal.sosfiltfilt(band, y))
    spike = signal.sosfiltfilt(band, np.exp(-((8 * 0.05 * np.arange(-400, 400)) ** 2)))[400:440]
    shape = binned(data).pulse.analytic(0.05 * np.arange(40))[0].real
    assert spike.min() < -0.25 * spike[0]
    np.testing.assert_allclose(shape, spike / spike[0], atol=0.06)


def test_the_analytic_pulse_matches_a_numerical_hilbert_transform_and_derivatives():
    lags = np.arange(-100, 100, 0.005)
    value, slope, bend = Pulse(2.5, "", 1.0, 0.4).analytic(lags)
    np.testing.assert_allclose(value, signal.hilbert(value.real), atol=1e-4)
    np.testing.assert_allclose(slope, np.gradient(value, lags), atol=2e-3)
    np.testing.assert_allclose(bend, np.gradient(slope, lags), atol=2e-2)


def test_a_wild_trace_gets_no_weight_and_a_quiet_one_is_capped():
    data = pulse_station(events=12)
    wild, quiet = (
        pulse_station(events=1, noise=30, seed=1),
        pulse_station(events=1, noise=0, seed=2),
    )
    weights = binned(replace(data, traces=data.traces + wild.traces + quiet.traces)).weights[:, 0]
    assert weights.min() < 1e-4 * np.median(weights) and weights.max() < 5.1 * np.median(weights)


def ratio(values, shared, mean):
    count = len(mean)
    arrays = (
        values,
        shared,
        mean,
        0.4 * np.array(mean),
        np.ones(2 * count),
        np.zeros(count),
        np.zeros(count),
    )
    return density.log_ratio(*(np.array(a, dtype=float) for a in arrays), np.empty(1000))


def test_one_phase_matches_the_ratio_of_two_student_densities():
    y = np.array([6.0, 0.7])
    arrival = stats.multivariate_t([5, 0], np.diag([1 + 2**2, 1 + (0.025 * 6) ** 2]), df=10).pdf(y)
    noise, rival = (stats.multivariate_t([0, 0], v * np.eye(2), df=6).pdf(y) for v in (1, 1 + 3**2))
    expected = np.log(arrival / (0.99 * noise + 0.01 * rival))
    assert ratio(y, np.eye(2), [5]) == pytest.approx(expected, abs=0.01)


def test_two_phases_cannot_both_claim_one_peak():
    one = ratio([10, 0], np.eye(2), [10])
    assert ratio([10, 0, 10, 0], np.eye(4), [10, 10]) == pytest.approx(2 * one)
    assert ratio([10, 0, 10, 0], np.tile(np.eye(2), (2, 2)), [5, 5]) < one + 1


def test_a_missing_ray_is_neutral_and_the_wrong_sign_counts_against():
    assert ratio([0, 0], np.eye(2), [1e-12]) == pytest.approx(0)
    assert ratio([-5, 0], np.eye(2), [5]) < ratio([0, 0], np.eye(2), [5]) < 0


@pytest.fixture(scope="module")
def slab():
    model = load_model("slab")
    data = synthetic_station(SLAB, np.random.default_rng(3))
    truth = np.array([[MCK[name] for name in model.free]])

    def make(data=data):
        traces = bin_traces(gather_events(data), 110, False)
        likelihood = StackRatio(traces, model, model.earth(truth), fitted=True)
        return lambda *changes: likelihood(
            model.earth(np.array([[(MCK | c)[name] for name in model.free] for c in changes]))
        )

    return model, data, make


def test_no_earth_of_the_prior_gives_nan_or_beats_the_truth(slab):
    model, _, make = slab
    draws = [
        dict(zip(model.free, v, strict=True)) for v in model.draw(np.random.default_rng(0), 5000)
    ]
    values = make()({}, *draws)
    assert not np.isnan(values).any() and values[0] > values[1:].max() + 20


def test_the_transverse_carries_evidence_with_its_sign(slab):
    _, data, make = slab
    radial = tuple(t for t in data.traces if t.component == "R")
    flipped = tuple(replace(t, samples=-t.samples) for t in data.traces if t.component == "T")
    both, alone, wrong = (
        make(replace(data, traces=t))({})[0] for t in (data.traces, radial, radial + flipped)
    )
    assert both > alone > wrong + 10


def test_a_layer_thinner_than_the_pulse_is_resolved():
    truth = {"crust.vpvs": 1.75, "lvz.vpvs": 2.35, "lvz.thickness": 2.0, "slab.depth": 38}
    held = {"slab.dip": 15, "slab.dip_direction": 48}
    data = bayesrf.synthesize("forearc", truth | held, noise=0.03)
    low, high = bayesrf.invert(data, "forearc", held).summary()["parameters"]["lvz.thickness"][
        "interval_95"
    ]
    assert 1 < low < 2.0 < high < 3

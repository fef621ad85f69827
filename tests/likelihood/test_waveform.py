"""The waveform likelihood on plain crusts, by its posterior along the Moho's depth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly
from scipy.special import softmax

import bayesrf
from bayesrf.diagnostics.station import events_of
from bayesrf.forward.synthetic import roughen, synthetic_station
from bayesrf.likelihood.binning import survey
from bayesrf.likelihood.waveform.misfit import WaveformLikelihood, trends_of

MODEL = bayesrf.load_model("crust", {"crust.vp": 6.4, "crust.vpvs": 1.75})
TRUTH = 35.0
DEPTHS = TRUTH + np.linspace(-1, 1, 101)[:, None]


def station(seed, layering=0.0, **options):
    rng = np.random.default_rng(seed)
    earth = roughen(MODEL.earth(np.array([[TRUTH]])).take(0), layering, rng)
    return synthetic_station(earth, rng, **{"events": 20} | options)


def posterior(data, power=1.0):
    """The error of the mean depth, and the sd, km."""
    trends = trends_of(gather := events_of(data), *survey(gather, None)[2:])
    logs = WaveformLikelihood(trends, MODEL, MODEL.earth(DEPTHS[45:56]))(MODEL.earth(DEPTHS))
    weights, errors = softmax(power * logs), DEPTHS[:, 0] - TRUTH
    return (mean := weights @ errors), np.sqrt(weights @ (errors - mean) ** 2)


def test_intervals_hold_and_would_not_if_every_sample_were_independent():
    stations = [station(seed, 0.04) for seed in range(20)]
    error, sd = np.transpose([posterior(data) for data in stations])
    assert (abs(error) < 1.96 * sd).sum() >= 17 and np.std(error / sd) > 0.5
    error, sd = np.transpose([posterior(data, 12) for data in stations[:10]])  # 0.6 s over 0.05 s
    assert (abs(error) < 1.96 * sd).sum() <= 7


def test_the_width_follows_the_noise_and_not_the_sampling_rate():
    data = station(0, noise=0.04)
    sd = posterior(data)[1]
    assert posterior(station(0, noise=0.12))[1] > 2 * sd
    dense = (
        replace(t, samples=resample_poly(t.samples, 4, 1), delta=t.delta / 4) for t in data.traces
    )
    assert posterior(replace(data, traces=tuple(dense)))[1] == pytest.approx(sd, rel=0.05)


def test_the_unit_of_the_traces_changes_nothing():
    data = station(0)
    small = tuple(replace(t, samples=1e-9 * t.samples) for t in data.traces)
    assert posterior(replace(data, traces=small)) == pytest.approx(posterior(data), abs=1e-4)


def test_each_bin_is_predicted_at_its_own_slowness():
    rays = np.repeat([0.04, 0.045, 0.08], [3, 3, 14]), np.linspace(0, 340, 20)
    data = station(0, noise=0.02, rays=rays)
    error, sd = posterior(data)
    assert abs(error) < 3 * sd
    same = tuple(replace(t, slowness=float(rays[0].mean())) for t in data.traces)
    assert abs(posterior(replace(data, traces=same))[0]) > 3 * sd

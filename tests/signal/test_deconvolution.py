import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from bayesrf.data.traces import Trace
from bayesrf.processing.deconvolution import deconvolve, taper
from bayesrf.processing.eigenimage import delays, shared_sources
from bayesrf.processing.job import make_receiver_functions
from bayesrf.processing.settings import METHODS, Recipe
from bayesrf.signal.maximum_entropy import maximum_entropy
from tests.processing.records import ACROSS, SIZES, TIMES, errors, waves

LAGS = np.arange(-300, 1000) / 10


def recipe_of(**options):
    return Recipe(make_receiver_functions.__kwdefaults__ | options)


def as_trace(made, row, delta=0.1):
    return Trace("", "", "R", 0.06, 0, made.start, delta, made.traces[row])


@pytest.mark.parametrize("method", METHODS[:5])
@pytest.mark.parametrize("seed", range(4))
def test_spikes_come_back_within_a_sample_and_5_percent(method, seed):
    made = deconvolve(waves(seed, LAGS, noise=3e-4), 300, 0.1, recipe_of(method=method))
    for row, times, sizes in ((0, TIMES, SIZES), (1, TIMES[1:2], [ACROSS])):
        late, share = errors(as_trace(made, row), times, sizes)
        assert late <= 0.1 and share < 0.05
    assert made.fit > 99


def test_control_the_radial_record_itself_fails_that_check():
    late, share = errors(Trace("", "", "R", 0.06, 0, -30, 0.1, waves(0, LAGS)[0]), TIMES, SIZES)
    assert late > 0.1 and share > 0.05


@pytest.mark.parametrize("method", METHODS[:5])
@pytest.mark.parametrize(("count", "delta"), [(900, 0.1), (901, 0.1), (1283, 0.07), (451, 0.2)])
def test_the_source_by_itself_is_a_unit_gaussian_at_lag_zero(method, count, delta):
    onset = round(20 / delta)
    z = waves(1, delta * (np.arange(count) - onset), noise=1e-4)[2]
    made = deconvolve(np.array([z, z]), onset, delta, recipe_of(method=method, gauss=1.5))
    lags = made.start + delta * np.arange(made.traces.shape[1])
    assert abs(lags[made.traces[0].argmax()]) < 1e-9
    np.testing.assert_allclose(made.traces[0], np.exp(-((1.5 * lags) ** 2)), atol=0.03)


def test_iterative_is_the_textbook_loop():
    r, _, z = taper(motion := waves(2, LAGS[200:700], noise=0.02), 0.1)
    left, spikes = np.pad(r, 500), np.zeros(1000)
    for _ in range(30):
        match = np.correlate(left, z, "valid")[:1000] / (z @ z)
        best = 400 + abs(match[400:]).argmax()
        spikes[best] += match[best]
        left[best : best + 500] -= match[best] * z
    expected = np.convolve(spikes, np.exp(-((0.25 * np.arange(-30, 31)) ** 2)), "same")[400:900]
    made = deconvolve(motion, 100, 0.1, recipe_of(iterations=30, filter_after=True))
    np.testing.assert_allclose(made.traces[0], expected, atol=1e-4)
    causal = deconvolve(motion, 100, 0.1, recipe_of(causal=True))
    assert abs(causal.traces[0, :80]).max() < 1e-6 < abs(made.traces[0, :80]).max()


def test_maximum_entropy_is_least_squares_for_a_record_that_is_quiet_at_both_ends():
    x, y = np.pad(np.random.default_rng(0).standard_normal((2, 60)), ((0, 0), (30, 30)))
    own, cross = (np.correlate(series, x, "full")[119:139] for series in (x, y))
    own[0] += 0.5
    np.testing.assert_allclose(
        maximum_entropy(x, y[None], 0, 20, 0.5)[0], solve_toeplitz(own, cross), atol=1e-9
    )


def test_wiener_keeps_noise_down_where_a_bare_division_does_not():
    motion = waves(3, LAGS, noise=0.03)
    recipes = recipe_of(method="wiener"), recipe_of(method="water-level", water_level=1e-9)
    wiener, bare = (
        deconvolve(motion, 300, 0.1, recipe).traces[0, 400:].std() for recipe in recipes
    )
    assert wiener < 0.75 * bare


def test_an_array_is_aligned_to_a_fraction_of_a_sample_and_its_noise_averaged_away():
    late = np.random.default_rng(0).uniform(-1.5, 1.5, 12)
    clean = np.array([(1 + n) * waves(5, LAGS - t)[2] for n, t in enumerate(late)])
    noisy = np.array(
        [(1 + n) * waves(5, LAGS - t, noise=0.05, noise_seed=n)[2] for n, t in enumerate(late)]
    )
    assert abs(delays(noisy[:, 250:500], 0.1) - (late - late.mean())).max() < 0.03
    sources, template = shared_sources(list(noisy), [300] * 12, 0.1, 1)
    assert ((sources - clean).std(axis=1) < 0.45 * (noisy - clean).std(axis=1)).all()
    assert template.min() > 0.8

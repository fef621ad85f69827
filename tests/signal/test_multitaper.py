from functools import cache

import numpy as np
import pytest
from scipy.signal.windows import dpss

from bayesrf.processing.deconvolution import deconvolve
from bayesrf.processing.variance import standard_error
from tests.processing.records import SIZES, errors, waves
from tests.signal.test_deconvolution import LAGS, as_trace, recipe_of

LATE = np.array([0, 4.2, 44, 68])
FREQUENCY = np.fft.rfftfreq(1100, 0.1)
PULSE = np.sqrt(np.pi) / 0.25 * np.exp(-((2 * np.pi * FREQUENCY / 5) ** 2))


def multitaper(motion):
    return deconvolve(motion, 300, 0.1, recipe_of(method="multitaper"))


@pytest.mark.parametrize("seed", range(3))
def test_late_arrivals_keep_their_size_under_a_long_source(seed):
    motion = waves(seed, LAGS, LATE, noise=3e-4)
    late, share = errors(as_trace(multitaper(motion), 0), LATE, SIZES)
    assert late <= 0.05 and share < 0.03


def test_control_tapers_that_do_not_slide_lose_them():
    radial, _, vertical = np.fft.rfft(dpss(1300, 2.5, 3) * waves(0, LAGS, LATE)[:, None], 1100 * 2)
    power = (abs(vertical) ** 2).sum(axis=0)
    ratio = (radial * vertical.conj()).sum(axis=0) / (power + 1e-6 * power.max())
    pulse = np.interp(np.fft.rfftfreq(2200, 0.1), FREQUENCY, PULSE)
    assert abs(np.fft.irfft(ratio * pulse)[680] / SIZES[3]) < 0.5


@cache
def realisations(seed, noise):
    """The traces of one earthquake under 24 noises, and the mean of their stated variances."""
    made = [multitaper(waves(seed, LAGS, noise=noise, noise_seed=n)) for n in range(24)]
    return np.array([m.traces[0] for m in made]), np.mean([m.variance[0] for m in made], axis=0)


def agrees(traces, variance):
    """Whether the stated sd is 0.9 to 1.4 times the scatter in each band, and in time."""
    spectra = np.fft.rfft(traces)
    ratios = np.sqrt(variance * PULSE**2 / spectra.var(axis=0, ddof=1))
    bands = np.split(ratios, np.searchsorted(FREQUENCY, [0.05, 0.2, 0.5, 1, 1.5]))[1:-1]
    scatter = np.fft.irfft(spectra * (FREQUENCY > 1 / 25)).var(axis=0, ddof=1).mean() ** 0.5
    whole = standard_error(variance, 1100, 0.1, 2.5) / scatter
    return all(0.9 < ratio < 1.4 for ratio in (*map(np.median, bands), whole))


@pytest.mark.parametrize(("seed", "noise"), [(0, 0.003), (0, 0.03), (1, 0.03)])
def test_the_stated_variance_is_the_scatter_over_noises(seed, noise):
    assert agrees(*realisations(seed, noise))


def test_control_the_variance_of_another_noise_or_a_flat_one_is_not():
    traces, variance = realisations(0, 0.03)
    assert not agrees(traces, realisations(0, 0.003)[1])
    assert not agrees(traces, np.full_like(variance, np.median(variance[:150])))

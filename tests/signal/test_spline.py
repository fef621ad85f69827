import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from bayesrf.signal.spline import interpolate


@pytest.mark.parametrize("count", [4, 5, 9, 200])
def test_the_spline_is_scipys_and_zero_outside(count):
    samples = np.random.default_rng(count).standard_normal(count).astype(np.float32)
    times = -1 + 0.2 * np.arange(count)
    for lags in (np.linspace(-2, times[-1] + 1, 777), times, times[-1:] - 0.03):
        inside = (lags >= times[0] - 2e-4) & (lags <= times[-1] + 2e-4)
        expected = CubicSpline(times, samples.astype(float))(lags) * inside
        exact = len(lags) > 1  # otherwise only the samples nearby are used
        assert interpolate(samples, -1, 0.2, lags) == pytest.approx(
            expected, abs=1e-9 if exact else 0.02
        )
    assert not interpolate(samples, -1, 0.2, times + 100).any()

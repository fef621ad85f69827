import numpy as np
import pytest

from bayesrf.forward.synthetic_picks import synthetic_picks
from tests.helpers import CRUST, earth_of, flat_times


def residuals(seed, **options):
    """Against the closed form, with the stated sigmas: each (event, phase)."""
    picks = synthetic_picks(CRUST, ["moho"], np.random.default_rng(seed), events=400, **options)
    phase = [("Ps", "PpPs", "PpSs").index(pick.phase) for pick in picks]
    exact = np.choose(phase, flat_times(35, 6.4, 6.4 / 3.6, picks.column("slowness")))
    return (picks.column("time") - exact).reshape(-1, 3), picks.column("sigma").reshape(-1, 3)


def test_without_faults_the_errors_are_those_stated():
    error, sigma = residuals(0, wrong=0, bias=0, misstated=0)
    assert (error / sigma).std() == pytest.approx(1, abs=0.06) and abs(error.mean()) < 0.01


def test_each_fault_has_its_size():
    error, _ = residuals(0, sigma=0.001, bias=0)
    assert (abs(error) > 0.3).mean() == pytest.approx(0.1, abs=0.025)
    shared = np.array([residuals(seed, sigma=0.001, wrong=0)[0].mean(axis=0) for seed in range(25)])
    assert abs(shared).max(axis=0) == pytest.approx([0.05, 0.1, 0.1], rel=0.15)


def test_rays_that_do_not_exist_are_not_picked():
    steep = earth_of((35, 6.4, 3.6, 2.8, 45, 0), (0, 8.1, 4.5, 3.3))
    picks = synthetic_picks(steep, ["moho"], np.random.default_rng(0), events=100)
    assert 100 < len(picks) < 300 and np.isfinite(picks.column("time")).all()

from dataclasses import replace

import numpy as np
import pytest

from bayesrf._errors import InputError
from bayesrf.forward.phases import DIRECT, all_phases
from bayesrf.forward.propagator import surface_response
from bayesrf.forward.rays import arrivals
from bayesrf.forward.synthetic import coloured_noise, receiver_function, roughen, synthetic_station
from tests.helpers import CRUST, SLAB, earth_of, flat_times

LAGS = np.arange(-5, 60, 0.02)


def test_rays_and_propagator_agree_until_the_second_order_multiples():
    step, count = 2 * np.pi / 409.6, 4097
    omega = step * np.arange(count)
    pulse = np.exp(-(omega**2) / 100 - 2j * omega)
    full = np.fft.irfft(np.array(surface_response(CRUST, 0.06, step, count)) * pulse)
    time, motion = arrivals(CRUST, 0.06, 0.0, (DIRECT, *all_phases(1)))
    rays = np.fft.irfft(motion[:, 0, ::2].T @ np.exp(-1j * time * omega) * pulse)
    early = slice(0, int((2 + 19.3) / 0.05))  # through PpSs; PpPp bounces again at 20.2 s
    np.testing.assert_allclose(
        full[:, early] / full[1].max(), rays[:, early] / rays[1].max(), atol=1e-5
    )
    assert abs(full / full[1].max() - rays / rays[1].max()).max() > 5e-3


def test_a_barely_dipping_moho_gives_the_flat_receiver_function():
    tilted = replace(CRUST, dip=np.array([1e-6]))
    flat, rays = (receiver_function(e, 0.06, 40.0, LAGS, 2.5) for e in (CRUST, tilted))
    np.testing.assert_allclose(flat[:, LAGS < 18], rays[:, LAGS < 18], atol=1e-4)


def test_a_half_space_gives_one_unit_peak_gaussian_at_time_zero():
    uniform = earth_of((30, 6.4, 3.6, 2.8), (0, 6.4, 3.6, 2.8))
    expected = np.tan(2 * np.arcsin(3.6 * 0.06)) * np.exp(-((2.5 * LAGS) ** 2))
    np.testing.assert_allclose(
        receiver_function(uniform, 0.06, 0, LAGS, 2.5)[0], expected, atol=1e-6
    )


def test_peaks_fall_at_the_closed_form_times():
    radial = receiver_function(CRUST, 0.06, 0.0, LAGS, 2.5)[0]
    for time, sign in zip(flat_times(35, 6.4, 6.4 / 3.6, 0.06), (1, 1, -1), strict=True):
        near = abs(LAGS - time) < 2
        assert LAGS[near][np.argmax(sign * radial[near])] == pytest.approx(time, abs=0.011)


def test_fine_layering_keeps_depths_dips_and_vertical_times():
    rough = roughen(SLAB, 0.04, np.random.default_rng(1))
    for velocity in ("vp", "vs"):
        times = (rough.thickness / getattr(rough, velocity)[:-1]).reshape(3, 10).sum(axis=1)
        np.testing.assert_allclose(times, SLAB.thickness / getattr(SLAB, velocity)[:-1])
    np.testing.assert_allclose(rough.thickness.cumsum()[9::10], SLAB.thickness.cumsum())
    np.testing.assert_allclose(rough.dip[9::10], SLAB.dip, atol=1e-9)
    assert 0.02 < np.log(rough.vs[:10]).std() < 0.06


def test_noise_has_unit_variance_and_the_colour_of_the_filter():
    noise = coloured_noise(np.random.default_rng(0), 200_000, 0.05, 2.5)
    assert noise.std() == pytest.approx(1, abs=0.03)
    assert np.mean(noise[8:] * noise[:-8]) == pytest.approx(np.exp(-0.5), abs=0.04)


def test_a_station_is_refused_with_layering_given_in_percent():
    with pytest.raises(InputError, match="layering=4"):
        synthetic_station(CRUST, np.random.default_rng(0), layering=4)

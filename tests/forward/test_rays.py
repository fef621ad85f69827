import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesrf.forward.boundary import normal_slowness, scatter
from bayesrf.forward.phases import DIRECT, Phase, all_phases
from bayesrf.forward.rays import arrivals, deconvolved_amplitudes, travel_times
from tests.helpers import CRUST, SHARED, SLAB, earth_of, flat_times, needs_shared

P = np.array([0.045, 0.06, 0.075])
BAZ = np.array([10.0, 130.0, 250.0])
media = st.tuples(st.floats(2, 9), st.floats(1.5, 3), st.floats(1.8, 3.5)).map(
    lambda m: (m[0], m[0] / m[1], m[2])
)


@needs_shared
def test_every_row_of_the_reference_table():
    layers = {}
    with (SHARED / "reference/dipping-models.csv").open() as file:
        for name, *row in list(csv.reader(file))[1:]:
            layers.setdefault(name, []).append([float(value) for value in row])
    with (SHARED / "reference/dipping-rays.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    missing = complex_rows = 0
    for name, baz, slowness, interface, phase, *numbers in rows:
        time, motion = arrivals(
            earth_of(*layers[name]), float(slowness), float(baz), (Phase(int(interface), phase),)
        )
        if not numbers[0]:
            assert np.isnan(time).all() and np.isnan(motion).all()
            missing += 1
            continue
        expected = np.array(numbers, dtype=float)
        assert time[0, 0] == pytest.approx(expected[0], abs=1e-5)
        np.testing.assert_allclose(motion[0, 0], expected[1::2] + 1j * expected[2::2], atol=1e-6)
        complex_rows += expected[2::2].any()
    assert missing > 10 and complex_rows > 10


@settings(derandomize=True, deadline=None, max_examples=300)
@given(media, media, st.floats(0, 0.99), st.booleans(), st.booleans())
def test_energy_is_conserved_before_and_past_the_critical_angle(one, two, sine, shear, surface):
    if surface:
        two = (one[0], one[1], 0.0)
    p = sine / one[shear]

    def flux(medium, wave):
        return medium[2] * medium[wave] ** 2 * normal_slowness(medium[wave], p).real

    back, on = scatter(p, one, two, shear, True), scatter(p, one, two, shear, False)
    total = sum(abs(c[w]) ** 2 * flux(m, w) for c, m in ((back, one), (on, two)) for w in (0, 1))
    assert total == pytest.approx(flux(one, shear), rel=1e-8)
    if shear:
        total = abs(back[2]) ** 2 * flux(one, 1) + abs(on[2]) ** 2 * flux(two, 1)
        assert total == pytest.approx(flux(one, 1), rel=1e-8)


def test_flat_times_match_the_closed_form():
    times = travel_times(CRUST, P, BAZ, all_phases(1, ("Ps", "PpPs", "PpSs")))
    np.testing.assert_allclose(times, flat_times(35, 6.4, 6.4 / 3.6, P), atol=1e-10)


def test_direct_p_has_the_apparent_incidence_angle():
    motion = arrivals(CRUST, P, BAZ, (DIRECT,)).amplitude[0]
    np.testing.assert_allclose(motion[:, 0], np.tan(2 * np.arcsin(3.6 * P)))
    np.testing.assert_allclose(motion[:, 1:], [[0, 1]] * 3, atol=1e-12)


def test_a_dipping_ps_is_the_flat_one_in_the_frame_of_the_interface():
    dip = np.radians(20)
    earth = earth_of((35, 6.4, 3.6, 2.8, 20, 90), (0, 8.1, 4.5, 3.3))
    # A wave from the east climbs up the dip and meets the interface more obliquely.
    tangential = np.sin(np.arcsin(0.06 * 8.1) + dip) / 8.1
    expected = flat_times(35 * np.cos(dip), 6.4, 6.4 / 3.6, tangential)[0]
    assert travel_times(earth, 0.06, 90.0, (Phase(1, "Ps"),))[0, 0] == pytest.approx(expected)


def test_mirror_rays_have_opposite_transverse_motion():
    left, right = (arrivals(SLAB, 0.06, 330 + side, all_phases(3)) for side in (-50.0, 50.0))
    np.testing.assert_allclose(left.time, right.time, atol=1e-9)
    np.testing.assert_allclose(left.amplitude * [1, -1, 1], right.amplitude, atol=1e-9)
    assert np.nanmax(abs(left.amplitude[..., 1])) > 0.02


def test_deconvolution_cancels_pppp_and_leaves_the_known_polarities():
    sizes = deconvolved_amplitudes(CRUST, P, BAZ, all_phases(1, ("PpPp", "Ps", "PpPs", "PpSs")))
    np.testing.assert_allclose(sizes[0], 0, atol=1e-12)
    assert (np.sign(sizes[1:, :, 0].real) == [[1], [1], [-1]]).all()


def test_a_ray_that_cannot_exist_is_nan_and_has_no_weight():
    assert np.isnan(travel_times(CRUST, 0.13, 0.0, all_phases(1))).all()
    assert not deconvolved_amplitudes(CRUST, 0.13, 0.0, all_phases(1)).any()


def test_malformed_calls_are_refused():
    with pytest.raises(ValueError, match="no phase"):
        travel_times(CRUST, P, BAZ, (Phase(2, "Ps"),))
    with pytest.raises(ValueError, match="velocities"):
        travel_times(replace(CRUST, vs=np.array([3.6])), P, BAZ, (DIRECT,))

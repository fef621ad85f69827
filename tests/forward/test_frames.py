import numpy as np
import pytest
from obspy.signal.rotate import rotate_rt_ne, rotate_zne_lqt

import bayesrf
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import Frame, Trace
from bayesrf.forward.frames import frame_matrix
from bayesrf.forward.phases import all_phases
from bayesrf.forward.propagator import blended_ratios, surface_response
from bayesrf.forward.rays import deconvolved_amplitudes, travel_times
from bayesrf.forward.synthetic import coloured_noise, receiver_function
from tests.helpers import SLAB, earth_of

LAGS = np.arange(-200, 1200) / 20
BASIN = earth_of((2, 2.8, 1.2, 2.2), (33, 6.4, 3.66, 2.8), (0, 8.1, 4.5, 3.3))


def test_lqt_is_that_of_obspy_with_q_away_from_the_source():
    r, t, z = np.random.default_rng(0).standard_normal((3, 5))
    theirs = rotate_zne_lqt(z, *rotate_rt_ne(r, t, 50), 50, np.degrees(np.arcsin(5.8 * 0.07)))
    np.testing.assert_allclose(
        frame_matrix(Frame("Q"), 0.07) @ [r, t, z], [-theirs[1], theirs[2], theirs[0]]
    )


def test_the_free_surface_transform_gives_back_the_rising_wave():
    # The surface motion of unit P and SV waves (Aki & Richards 2002, problem 5.6).
    p, vp, vs = 0.07, 6.0, 3.5
    xi, eta, bend = np.sqrt(vp**-2 - p * p), np.sqrt(vs**-2 - p * p), vs**-2 - 2 * p * p
    rayleigh = (bend**2 + 4 * p * p * xi * eta) * vs**2
    of_p = np.array([4 * p * xi * eta, 0, 2 * xi * bend]) * vp / rayleigh
    of_sv = np.array([2 * eta * bend, 0, -4 * p * xi * eta]) * vs / rayleigh
    motion = np.column_stack([of_sv, [0, 2, 0], of_p])
    np.testing.assert_allclose(frame_matrix(Frame("SV", vp, vs), p) @ motion, np.eye(3), atol=1e-12)


@pytest.mark.parametrize("radial", ["Q", "SV"])
def test_amplitudes_of_rays_are_those_of_the_rotated_and_divided_seismograms(radial):
    ray, phases = (np.array(0.075), np.array(100.0)), all_phases(3, ("Ps",))
    times = travel_times(SLAB, *ray, phases)[:, 0]
    traces = receiver_function(SLAB, 0.075, 100, LAGS, 2.5, Frame(radial))
    seen = np.array([np.interp(times, LAGS, trace) for trace in traces]).T
    own, plain = (
        deconvolved_amplitudes(SLAB, *ray, phases, Frame(k))[:, 0].real for k in (radial, "R")
    )
    assert abs(own - seen)[:2].max() < 0.004 and abs(plain - seen)[:2].max() > 0.02


def test_the_propagator_divides_the_rotated_motion():
    r, z = surface_response(BASIN, 0.07, 0.05, 100)
    angle = np.arcsin(5.8 * 0.07)
    ratio = (r * np.cos(angle) - z * np.sin(angle)) / (r * np.sin(angle) + z * np.cos(angle))
    real, imag = blended_ratios(BASIN, np.array([0.07]), np.ones((1, 1)), 0.05, 100, 1, Frame("Q"))[
        0, 1, 0
    ]
    np.testing.assert_allclose(real + 1j * imag, ratio, atol=1e-5)


def test_q_on_a_basin_fits_better_as_q_than_as_r():
    rng, evidence = np.random.default_rng(0), {}
    rays = np.linspace(0.045, 0.078, 12)
    noisy = [
        receiver_function(BASIN, p, 0, LAGS, 2.0, Frame("Q"))[0]
        + 0.02 * coloured_noise(rng, len(LAGS), 0.05, 2)
        for p in rays
    ]
    fixed = {"sediment.vp": 2.8, "sediment.vpvs": 2.8 / 1.2, "crust.vp": 6.4}
    fixed |= {"crust.vpvs": 6.4 / 3.66, "sediment.thickness": 2.0}
    for label in "QR":
        traces = [
            Trace(str(p), "A", label, p, 0, -10, 0.05, y, 2.0)
            for p, y in zip(rays, noisy, strict=True)
        ]
        result = bayesrf.invert(
            ReceiverFunctions("A", tuple(traces)), "sediment-crust", fixed, bootstrap=0, pulse=2.0
        )
        evidence[label] = result.summary()["log_evidence"]
        if label == "Q":
            assert result.summary()["parameters"]["moho.depth"]["median"] == pytest.approx(
                35, abs=0.5
            )
    assert evidence["Q"] > evidence["R"] + 10

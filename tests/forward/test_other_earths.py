from dataclasses import replace

import numpy as np
import pytest

import bayesrf
from bayesrf import Earth, InputError
from bayesrf.data.traces import ZRT, Frame
from bayesrf.forward import arrival_times, receiver_functions
from bayesrf.forward.phases import DIRECT, SP, Phase, all_phases, paths
from bayesrf.forward.propagator import blended_ratios
from bayesrf.forward.rays import (
    arrivals,
    boundary_normals,
    deconvolved_amplitudes,
    incident,
    trace_legs,
)
from bayesrf.forward.split_rays import branches
from bayesrf.forward.splitting import fabric_of, split_phases
from bayesrf.forward.stroh import surface_motion
from bayesrf.forward.synthetic import complicate, receiver_function
from bayesrf.forward.water import Ringing
from tests.forward import elastic

TWO = Earth([15.0, 20.0], [6.0, 6.6, 8.1], [3.4, 3.8, 4.5])
FABRIC = np.array([[6.0, 30, 0], [-9, 100, 40], [0, 0, 0]])
SEA = np.array([3.0, 1.5, 1.03])
RAYS = np.array([0.045, 0.06, 0.075]), np.array([10.0, 130, 255])
LAGS = np.arange(-5, 20, 0.05)


def crust(percent=6.0, trend=30.0, plunge=0.0, **more):
    fabric = [[percent, trend, plunge], [0, 0, 0]]
    return Earth([35.0], [6.4, 8.1], [3.6, 4.5], fabric=fabric, **more)


@pytest.mark.parametrize(("phase", "slowness"), [("P", 0.06), ("S", 0.11)])
@pytest.mark.parametrize("fabric", [None, FABRIC])
def test_the_propagator_solves_the_equations_of_motion(phase, slowness, fabric):
    earth, source = replace(TWO, fabric=fabric), 2 * (phase == "P")
    mine = surface_motion(earth, slowness, 70.0, 0.37, 20, phase)
    theirs = elastic.motion(earth, slowness, 70.0, 0.37 * np.arange(20), phase)
    np.testing.assert_allclose(mine / mine[source], theirs / theirs[source], 1e-5, 1e-5)
    assert (abs(mine[1] / mine[source]).max() > 0.1) == (fabric is not None)


@pytest.mark.parametrize("fabric", [None, FABRIC])
def test_under_water_too(fabric):
    # At a complex frequency the echoes die away, and their sum is the plain ratio.
    earth, lags, damping = replace(TWO, fabric=fabric, water=SEA), np.arange(0, 40, 0.1), 0.25
    omega = np.array([0.3, 0.9, 1.7, 2.5]) - 1j * damping
    early = np.arange(-5, 0, 0.1)
    times = np.append(early, lags)
    traces = receiver_function(earth, 0.06, 70.0, times, 1.5)
    pulse = np.sqrt(np.pi) / 1.5 * np.exp(-(omega**2) / 9)
    mine = 0.1 * traces @ np.exp(-1j * times[:, None] * omega) / pulse
    theirs = elastic.motion(earth, 0.06, 70.0, omega)
    np.testing.assert_allclose(mine, theirs[:2] / theirs[2], atol=2e-3)
    dry = elastic.motion(replace(earth, water=None), 0.06, 70.0, omega)
    assert abs(mine - dry[:2] / dry[2]).max() > 0.02


def test_the_water_over_a_half_space_echoes_as_its_closed_form_says():
    vp, vs, rho, p = 6.0, 3.4, 2.7, 0.06
    earth = Earth([10.0], [vp, vp], [vs, vs], [rho, rho], water=SEA)
    eta, vertical = np.sqrt(vs**-2 - p * p), np.sqrt(1.5**-2 - p * p)
    # With no S from below, R/Z is the free surface's, and what the water's pressure adds.
    bend = 1 - 2 * (vs * p) ** 2
    free, pressed = 2 * vs**2 * p * eta / bend, 1.03 / vertical * p / (rho * bend)
    times = 6 * vertical * np.arange(5)
    lags = np.arange(-5, 25, 0.01)
    trace = np.interp(times, lags, receiver_function(earth, p, 0.0, lags, 2.5)[0])
    np.testing.assert_allclose(
        trace, [free + pressed, *2 * pressed * (-1.0) ** np.arange(1, 5)], 2e-3
    )


@pytest.mark.parametrize("ringing", [Ringing(), Ringing(0.7, 0.3)])
def test_the_quick_propagator_has_the_same_water(ringing):
    earth = replace(TWO, water=SEA)
    quick = blended_ratios(earth, np.array([0.06]), np.ones((1, 1)), 0.05, 150, 1, ZRT, ringing)
    whole = surface_motion(earth, 0.06, 0.0, 0.05, 150, "P", ringing)
    np.testing.assert_allclose([1, 1j] @ quick[0, 1, 0], whole[0] / whole[2], atol=1e-4)


def test_no_anisotropy_and_no_water_change_nothing():
    tilted = replace(TWO, dip=np.array([10.0, 20]), dip_direction=np.array([40.0, 200]))
    for more, phases in ((0, (DIRECT, *all_phases(2))), (0.04, (Phase(0, "S"), Phase(2, SP)))):
        rays = RAYS[0] + more, RAYS[1]
        for own, other in zip(
            arrivals(tilted, *rays, phases), branches(tilted, *rays, phases)[1:], strict=True
        ):
            np.testing.assert_allclose(own, other, atol=1e-9)
    none = replace(TWO, fabric=0 * FABRIC, water=SEA * [0, 1, 1])
    both = [receiver_function(earth, 0.06, 70.0, LAGS, 2.5) for earth in (TWO, none)]
    np.testing.assert_allclose(*both, atol=1e-9)
    for name, zero in (
        ("anisotropic-crust", "crust.anisotropy"),
        ("ocean-crust", "water.thickness"),
    ):
        model = bayesrf.load_model(name, {zero: 0})
        earth = model.earth(model.centre())
        assert (earth.fabric, earth.water) == (None, None) and model.is_axisymmetric


def test_split_rays_add_up_to_the_propagator_until_the_second_multiples():
    level = crust(-9, 100, 40)
    both = [
        receiver_function(replace(level, dip=np.full(1, dip)), 0.06, 70.0, LAGS, 2.5)
        for dip in (0, 1e-6)
    ]
    np.testing.assert_allclose(*(own[:, LAGS < 19] for own in both), atol=2e-4)
    assert abs(both[0][1]).max() > 0.05


def test_a_vertical_ray_is_split_as_the_two_velocities_say():
    times = [arrival_times(crust(), 0.0, 75, "Ps", wave).item() for wave in ("fast", "slow")]
    np.testing.assert_allclose(times, 35 / (3.6 * np.array([1.03, 0.97])) - 35 / 6.208, 1e-6)
    assert crust()["layer1.split_time"] == pytest.approx(np.ptp(times), rel=2e-3)
    assert crust(-6)["layer1.fast_direction"] == pytest.approx(120)


@pytest.mark.parametrize("more", [{}, {"plunge": 30, "dip": [12.0], "dip_direction": [80.0]}])
def test_first_order_splitting_is_close_to_the_exact_rays(more):
    earth, phases = crust(6.0, **more), all_phases(1, ("Ps", "PpPs"))
    rays = np.full(24, 0.06), np.arange(24) * 15.0
    fast, slow = (
        arrival_times(earth, *rays, ("Ps", "PpPs"), w)[0].values for w in ("fast", "slow")
    )
    plain = arrivals(replace(earth, fabric=None), *rays, phases).time
    tree, normals = paths(1, phases), boundary_normals(earth.dip, earth.dip_direction)
    state, split, time = np.empty((len(tree.legs), 4, 24)), np.empty((2, 24, 2)), plain.copy()
    trace_legs(earth.thickness, earth.vp, earth.vs, normals, incident(*rays), tree.legs, state)
    split_phases(earth.thickness, fabric_of(earth), normals, tree[:], state, time, split)
    assert abs(time - (fast + slow) / 2).max() < 0.02 < abs(plain - (fast + slow) / 2).max() / 5
    np.testing.assert_allclose(2 * np.linalg.norm(split, axis=2), slow - fast, rtol=0.1)
    # The radial holds the fast wave where the ray comes along the axis.
    peak = arrival_times(earth, *rays, "Ps").values[0, 0]
    assert abs(peak - fast[0])[2] < 0.03 and abs(peak - slow[0])[8] < 0.12


@pytest.mark.parametrize("frame", [ZRT, Frame("Q"), Frame("SV")])
def test_sp_is_positive_and_comes_when_its_closed_form_says(frame):
    earth, p = crust(0), 0.11
    due = 35 * (np.sqrt(3.6**-2 - p * p) - np.sqrt(6.4**-2 - p * p))
    assert arrival_times(earth, p, 0, SP).item() == pytest.approx(due)
    trace = receiver_function(earth, p, 0.0, LAGS, 2.5, frame, "S")[0] * (LAGS > 2)
    assert LAGS[trace.argmax()] == pytest.approx(due, abs=0.03)
    size = deconvolved_amplitudes(earth, np.array([p]), np.zeros(1), (Phase(1, SP),), frame)
    assert size[0, 0, 0].real == pytest.approx(trace.max(), rel=0.12)


def test_s_past_the_critical_slowness_is_refused():
    assert receiver_functions(TWO, 0.11, 0, 1.0, "S").phases == ("S",)
    with pytest.raises(InputError, match=r"0\.1300 s/km is past critical"):
        receiver_functions(TWO, 0.13, 0, 1.0, "S")
    assert np.isnan(arrival_times(TWO, 0.16, 0, SP)[1]).all()


def test_fine_layers_keep_the_fabric_and_the_water():
    earth = replace(TWO, fabric=FABRIC, water=SEA)
    rough = complicate(earth, np.random.default_rng(0), 0.04, 0.1, 2.0, 1)
    assert rough["water.thickness"] == 3
    for percent, whole in zip(FABRIC[:2, 0], TWO.thickness, strict=True):
        assert rough.thickness[rough.fabric[:-1, 0] == percent].sum() == pytest.approx(whole)

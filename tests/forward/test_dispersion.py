"""Rayleigh velocities against a table and closed forms, and derivatives against differences."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from bayesrf.data.traces import Frame
from bayesrf.forward import rayleigh
from bayesrf.forward.dispersion import Curve, velocities
from bayesrf.forward.frames import frame_matrix
from bayesrf.forward.perturbation import ratio_derivatives
from bayesrf.forward.propagator import surface_response
from tests.helpers import SHARED, earth_of, needs_shared

SLOW_ZONE = earth_of(
    (2, 3.6, 1.8, 2.2), (10, 6, 3.5, 2.7), (8, 5.3, 3, 2.6), (15, 6.7, 3.8, 2.9), (0, 8, 4.5, 3.3)
)


def rows_of(name):
    return list(csv.DictReader((SHARED / "reference" / name).read_text().splitlines()))


def rayleigh_speed(vp, vs):
    """The root of Rayleigh's equation for a half-space."""

    def equation(c):
        return (2 - (c / vs) ** 2) ** 2 - 4 * np.sqrt((1 - (c / vp) ** 2) * (1 - (c / vs) ** 2))

    return brentq(equation, 0.5 * vs, vs)


@needs_shared
def test_phase_and_group_velocities_agree_with_the_reference():
    layers, table = rows_of("dispersion-models.csv"), rows_of("dispersion.csv")
    names = {row["model"] for row in table}
    assert "low-velocity" in names
    for name in names:
        earth = earth_of(*(list(row.values())[1:] for row in layers if row["model"] == name))
        own = np.array([list(row.values())[1:] for row in table if row["model"] == name], float)
        assert velocities(earth, own[:, 0]) == pytest.approx(own[:, 1], rel=1e-4)
        assert velocities(earth, own[:, 0], "group") == pytest.approx(own[:, 2], rel=1e-3)


@pytest.mark.parametrize("kind", ["phase", "group"])
@pytest.mark.parametrize("vpvs", [1.5, 3**0.5, 3])
def test_a_half_space_has_rayleighs_speed_at_every_period(vpvs, kind):
    rock = 3.5 * vpvs, 3.5, 2.7
    found = velocities(earth_of((7, *rock), (0, *rock)), [0.1, 1, 30, 1000], kind)
    assert found == pytest.approx(rayleigh_speed(*rock[:2]), rel=1e-5)


@pytest.mark.parametrize("slower", [np.greater, np.greater_equal])
def test_a_guess_that_is_the_root_to_the_last_bit_is_not_dropped(monkeypatch, slower):
    # Whether a real secular function is ever exactly 0 depends on the processor.
    monkeypatch.setattr(rayleigh, "_secular", lambda c, *_: (c - 3, int(slower(c, 3))))
    found = rayleigh._root.py_func(3.0, 0.05, 1.0, np.array([[0, 8, 4.5, 3.3]]))
    assert found == pytest.approx(3, rel=1e-9)


def test_short_and_long_waves_feel_the_top_and_the_half_space_in_any_order():
    long, short, again = velocities(SLOW_ZONE, [1e5, 0.05, 1e5])
    assert short == pytest.approx(rayleigh_speed(3.6, 1.8), rel=1e-6)
    assert long == again == pytest.approx(rayleigh_speed(8, 4.5), rel=1e-3)


def test_a_mild_slow_layer_loses_no_period_and_skips_to_no_overtone():
    earth = earth_of((10, 6.1, 3.5, 2.7), (10, 5.9, 3.4, 2.7), (0, 6.1, 3.5, 2.7))
    found = velocities(earth, np.geomspace(1, 1000, 200))
    assert ((rayleigh_speed(5.9, 3.4) < found) & (found < 1.001 * rayleigh_speed(6.1, 3.5))).all()


def test_a_period_alone_has_the_root_that_it_has_among_neighbours():
    rng, periods = np.random.default_rng(0), np.geomspace(1, 100, 60)
    for _ in range(40):
        vs = np.append(rng.uniform(1, 4.4, 6), 4.6)
        earth = earth_of(*zip(rng.uniform(1, 12, 7), 1.8 * vs, vs, 1.7 + 0.3 * vs, strict=True))
        alone = [velocities(earth, [period])[0] for period in periods[::7]]
        assert alone == pytest.approx(velocities(earth, periods)[::7], rel=1e-6)


def test_a_wave_that_leaks_into_the_half_space_is_nan():
    short, long = velocities(earth_of((20, 8, 4.6, 3.3), (0, 5.2, 3, 2.6)), [2, 500])
    assert np.isnan(short) and rayleigh_speed(5.2, 3) < long < 3


def differences(function, earth, rates, step=1e-4):
    """Central, for a change of each layer in turn."""

    def moved(layer, size):
        rock = np.column_stack([earth.vp, earth.vs, earth.density])
        rock[layer] += size * rates[layer]
        return function(replace(earth, vp=rock[:, 0], vs=rock[:, 1], density=rock[:, 2]))

    return np.array([moved(n, step) - moved(n, -step) for n in range(len(rates))]) / (2 * step)


RATES = np.random.default_rng(1).normal(size=(2, 5, 3))


def test_the_derivatives_of_dispersion_are_its_differences():
    curve = Curve([3, 8, 20, 60] * 2, np.repeat(["phase", "group"], 4))
    values, slopes = curve.derivatives(SLOW_ZONE, RATES)
    assert values == pytest.approx(curve.velocities(SLOW_ZONE)[0])
    for own, rates in zip(slopes, RATES, strict=True):
        expected = differences(lambda e: curve.velocities(e)[0], SLOW_ZONE, rates, 2e-3)
        assert own == pytest.approx(expected, abs=2e-3 * abs(expected).max())


@pytest.mark.parametrize("frame", [Frame(), Frame("Q"), Frame("SV")], ids=lambda f: f.radial)
def test_the_derivatives_of_a_receiver_function_are_its_differences(frame):
    def ratio(earth):
        radial, vertical = surface_response(earth, 0.06, 0.1, 80)
        motion = frame_matrix(frame, 0.06) @ [radial, 0 * radial, vertical]
        return motion[0] / motion[2]

    values, slopes = ratio_derivatives(SLOW_ZONE, 0.06, 0.1, 80, RATES, frame)
    assert values == pytest.approx(ratio(SLOW_ZONE), abs=1e-8)
    for own, rates in zip(slopes, RATES, strict=True):
        expected = differences(ratio, SLOW_ZONE, rates, 1e-6)
        assert own == pytest.approx(expected, abs=1e-4 * abs(expected).max())

"""Surface waves against a table and closed forms, and derivatives against differences."""

import csv
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import spherical_jn

from bayesrf.data.traces import Frame
from bayesrf.forward import roots
from bayesrf.forward.dispersion import Curve, velocities
from bayesrf.forward.frames import frame_matrix
from bayesrf.forward.perturbation import ratio_derivatives
from bayesrf.forward.propagator import surface_response
from tests.helpers import SHARED, earth_of, needs_shared

SLOW_ZONE = earth_of(
    (2, 3.6, 1.8, 2.2), (10, 6, 3.5, 2.7), (8, 5.3, 3, 2.6), (15, 6.7, 3.8, 2.9), (0, 8, 4.5, 3.3)
)
SEA = np.array([4.0, 1.5, 1.03])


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
        assert velocities(earth, own[:, 0], flat=True) == pytest.approx(own[:, 1], rel=1e-4)
        assert velocities(earth, own[:, 0], "group", flat=True) == pytest.approx(
            own[:, 2], rel=1e-3
        )


@pytest.mark.parametrize("kind", ["phase", "group"])
@pytest.mark.parametrize("vpvs", [1.5, 3**0.5, 3])
def test_a_half_space_has_rayleighs_speed_at_every_period(vpvs, kind):
    rock = 3.5 * vpvs, 3.5, 2.7
    found = velocities(earth_of((7, *rock), (0, *rock)), [0.1, 1, 30, 1000], kind, flat=True)
    assert found == pytest.approx(rayleigh_speed(*rock[:2]), rel=1e-5)


@pytest.mark.parametrize("slower", [np.greater, np.greater_equal])
def test_a_guess_that_is_the_root_to_the_last_bit_is_not_dropped(monkeypatch, slower):
    # Whether a real secular function is ever exactly 0 depends on the processor.
    monkeypatch.setattr(roots, "of_rayleigh", lambda c, *_: (c - 3, int(slower(c, 3))))
    found = roots._root.py_func(3.0, 0.05, 1.0, np.array([[0, 8, 4.5, 3.3]]), False)
    assert found == pytest.approx(3, rel=1e-9)


def test_short_and_long_waves_feel_the_top_and_the_half_space_in_any_order():
    long, short, again = velocities(SLOW_ZONE, [1e5, 0.05, 1e5], flat=True)
    assert short == pytest.approx(rayleigh_speed(3.6, 1.8), rel=1e-6)
    assert long == again == pytest.approx(rayleigh_speed(8, 4.5), rel=1e-3)


def test_a_mild_slow_layer_loses_no_period_and_skips_to_no_overtone():
    earth = earth_of((10, 6.1, 3.5, 2.7), (10, 5.9, 3.4, 2.7), (0, 6.1, 3.5, 2.7))
    found = velocities(earth, np.geomspace(1, 1000, 200), flat=True)
    assert ((rayleigh_speed(5.9, 3.4) < found) & (found < 1.001 * rayleigh_speed(6.1, 3.5))).all()


@pytest.mark.parametrize(("wave", "water"), [("Rayleigh", None), ("Rayleigh", SEA), ("Love", None)])
def test_a_period_alone_has_the_root_that_it_has_among_neighbours(wave, water):
    rng, periods = np.random.default_rng(0), np.geomspace(1, 100, 60)
    for _ in range(40):
        vs = np.append(rng.uniform(1, 4.4, 6), 4.6)
        earth = earth_of(*zip(rng.uniform(1, 12, 7), 1.8 * vs, vs, 1.7 + 0.3 * vs, strict=True))
        curve = partial(velocities, replace(earth, water=water), wave=wave, flat=True)
        alone = [curve([period])[0] for period in periods[::7]]
        assert alone == pytest.approx(curve(periods)[::7], rel=1e-6)


def test_a_wave_that_leaks_into_the_half_space_is_nan():
    short, long = velocities(earth_of((20, 8, 4.6, 3.3), (0, 5.2, 3, 2.6)), [2, 500], flat=True)
    assert np.isnan(short) and rayleigh_speed(5.2, 3) < long < 3


@pytest.mark.parametrize("period", [0.3, 5, 20, 200])
def test_love_waves_in_one_layer_solve_love_s_equation_with_or_without_water(period):
    def equation(c):
        above, below = np.sqrt(3.5**-2 - c**-2), np.sqrt(c**-2 - 4.5**-2)
        return 2 * np.pi / period * 30 * above - np.arctan2(
            3.3 * 4.5**2 * below, 2.7 * 3.5**2 * above
        )

    earth, c = earth_of((30, 6, 3.5, 2.7), (0, 8, 4.5, 3.3)), brentq(equation, 3.5, 4.5)
    # The group velocity is the ratio of the mode's energy integrals.
    k, above, below = 2 * np.pi / period, np.sqrt(3.5**-2 - c**-2), np.sqrt(c**-2 - 4.5**-2)
    inside = 15 + np.sin(60 * k * above) / (4 * k * above)
    mass = np.array([2.7 * inside, 3.3 * np.cos(30 * k * above) ** 2 / (2 * k * below)])
    group = mass @ [3.5**2, 4.5**2] / mass.sum() / c
    for own in earth, replace(earth, water=SEA):
        found = velocities(own, [period] * 2, np.array(["phase", "group"]), "Love", flat=True)
        assert found[0] == pytest.approx(c, rel=1e-7) and found[1] == pytest.approx(group, rel=1e-4)


def test_a_half_space_that_is_the_slowest_has_no_love_wave():
    earth = earth_of((20, 8, 4.6, 3.3), (0, 5.2, 3, 2.6))
    assert np.isnan(velocities(earth, [2, 500], wave="Love", flat=True)).all()


@pytest.mark.parametrize("rock", [(6, 3.5, 2.7), (1.9, 0.5, 1.8)])
def test_under_water_short_waves_have_scholte_s_speed_and_long_ones_rayleigh_s(rock):
    vp, vs, density = rock

    def equation(c):
        r, s, w = (np.sqrt(1 - (c / v) ** 2) for v in (vp, vs, SEA[1]))
        return (2 - (c / vs) ** 2) ** 2 - 4 * r * s + SEA[2] / density * (c / vs) ** 4 * r / w

    earth = replace(earth_of((7, *rock), (0, *rock)), water=SEA)
    short, long = velocities(earth, [0.02, 1e6], flat=True)
    assert short == pytest.approx(brentq(equation, 0.1, min(vs, SEA[1]) - 1e-9), rel=1e-6)
    assert long == pytest.approx(rayleigh_speed(vp, vs), rel=1e-4)
    dry = replace(earth, water=SEA * [0, 1, 1])
    assert velocities(dry, [1, 9]) == pytest.approx(velocities(replace(dry, water=None), [1, 9]))


@pytest.mark.parametrize("order", [60, 200, 600])
@pytest.mark.parametrize("wave", ["Rayleigh", "Love"])
def test_a_uniform_sphere_rings_as_lamb_found(wave, order):
    n, vpvs = order, 8 / 4.5

    def equation(x):  # x is the angular frequency times the radius over Vs
        s, p = (y * spherical_jn(n + 1, y) / spherical_jn(n, y) for y in (x, x / vpvs))
        if wave == "Love":
            return n - 1 - s
        half, m = x * x / 2, (n - 1) * (n + 2)
        return (
            half * (half - 2 * n * n + n + 1)
            + ((n + 1) * m - x * x) * p
            + (n * m - half) * s
            - m * p * s
        )

    x = brentq(equation, 0.8 * n, n + 1.5 * n ** (1 / 3))
    period, true = 2 * np.pi * 6371 / (4.5 * x), 4.5 * x / (n + 0.5)
    earth = earth_of((30, 8, 4.5, 3.3), (0, 8, 4.5, 3.3))
    gain = true - (4.5 if wave == "Love" else rayleigh_speed(8, 4.5))
    assert velocities(earth, [period], wave=wave)[0] == pytest.approx(true, abs=0.05 * gain)


def test_a_typical_earth_s_curvature_serves_one_like_it():
    periods, waves = [8, 20, 50] * 2, np.repeat(["Rayleigh", "Love"], 3)
    curve = Curve(periods, wave=waves)
    typical, other = (
        earth_of((h, 6.3, v, 2.8), (0, 8.1, 4.5, 3.3)) for h, v in ((36, 3.6), (39, 3.5))
    )
    true, flat = curve.velocities(other), velocities(other, periods, wave=waves, flat=True)
    missed = abs(curve.near(typical).velocities(other) - true)[0]
    assert (missed < 0.1 * (true - flat)[0])[:3].all()
    assert (missed < 0.004 * true[0])[3:].all()  # a tenth of what anisotropy is allowed


def differences(function, earth, rates, step=1e-4):
    """Central, for a change of each layer in turn."""

    def moved(layer, size):
        rock = np.column_stack([earth.vp, earth.vs, earth.density])
        rock[layer] += size * rates[layer]
        return function(replace(earth, vp=rock[:, 0], vs=rock[:, 1], density=rock[:, 2]))

    return np.array([moved(n, step) - moved(n, -step) for n in range(len(rates))]) / (2 * step)


RATES = np.random.default_rng(1).normal(size=(2, 5, 3))


@pytest.mark.parametrize(("flat", "water"), [(True, None), (False, SEA)])
def test_the_derivatives_of_dispersion_are_its_differences(flat, water):
    waves, earth = np.tile(["Love", "Rayleigh"], 8), replace(SLOW_ZONE, water=water)
    curve = Curve(np.repeat([3, 8, 20, 60] * 2, 2), np.repeat(["phase", "group"], 8), waves, flat)
    values, slopes = curve.derivatives(earth, RATES)
    assert values == pytest.approx(curve.velocities(earth)[0])
    for own, rates in zip(slopes, RATES, strict=True):
        expected = differences(lambda e: curve.velocities(e)[0], earth, rates, 2e-3)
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

import csv

import numpy as np
import pytest

from bayesrf.earth import sphere
from bayesrf.earth.column import Column, column_of, iasp91
from bayesrf.forward.conversions import conversions
from bayesrf.forward.teleseism import _model
from tests.helpers import CRUST, SHARED, flat_times, needs_shared


def test_iasp91_is_obspys():
    layers = _model().s_mod.v_mod
    depths = np.arange(2.5, 2880, 13.0)
    for own, wave in zip(iasp91().at(depths), "ps", strict=True):
        assert own == pytest.approx(layers.evaluate_below(depths, wave), abs=2e-3)


@needs_shared
def test_delays_and_offsets_match_the_reference_table():
    with (SHARED / "reference" / "transition-zone.csv").open() as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    for row in rows:
        delay, offset = conversions(row["p_slowness"], row["depth"])
        assert delay.item() == pytest.approx(row["delay"], abs=0.03)
        assert offset.item() == pytest.approx(row["offset"], abs=1)


@pytest.mark.parametrize(("degrees", "source"), [(31, 10), (58, 550), (88, 120)])
def test_piercing_points_across_the_date_line_are_taups(degrees, source):
    from obspy.taup import TauPyModel

    taup, depths = TauPyModel("iasp91"), (35, 410, 660)
    (direct, *_) = taup.get_travel_times(source, degrees, ["P"])
    slowness = direct.ray_param / sphere.RADIUS
    (delays,), (offsets,) = conversions(slowness, depths)
    places = sphere.to_places(sphere.destination(0, 179.95, 90, offsets))
    for depth, delay, latitude, longitude in zip(depths, delays, *places, strict=True):
        (ray, *_) = taup.get_pierce_points(source, degrees, [f"P{depth}s"])
        arc = degrees - np.degrees(ray.pierce["dist"][ray.pierce["depth"] == depth][-1])
        assert delay == pytest.approx(ray.time - direct.time, abs=0.1)
        assert (latitude, longitude % 360) == pytest.approx((0, 179.95 + arc), abs=1 / 111.2)


def test_a_crust_gives_the_flat_delay_from_wherever_the_station_stands():
    slowness = np.array([0.0, 0.03, 0.061, 0.079])
    flat = flat_times(35, 6.4, 6.4 / 3.6, slowness)[0]
    delay = conversions(slowness, [-4, -3, 32], column_of(CRUST, -3), -3).delay
    assert np.isnan(delay[:, 0]).all() and delay[:, 1] == pytest.approx(0, abs=1e-4)
    assert delay[:, 2] == pytest.approx(flat, abs=0.01)


def test_nothing_converts_beneath_where_p_turns():
    delay = conversions(0.11, [35, 660]).delay[0]
    assert np.isfinite(delay[0]) and np.isnan(delay[1])


def test_a_thin_crust_gets_mantle_beneath_it():
    ocean = Column(np.array([0, 7, 7, 10.0]), np.array([6, 7, 8, 8.0]), np.array([3, 4, 4.5, 4.5]))
    assert ocean.over_iasp91().at(np.array([15, 500]))[0] == pytest.approx([8.0, 9.66], abs=0.01)

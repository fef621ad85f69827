"""Times across a layer, against the closed forms of Audet et al. (2009)."""

import numpy as np
import pytest

from bayesrf import InputError
from bayesrf.forward.differential import find_layer, thickness_range
from bayesrf.io.models.model_file import load_model
from tests.helpers import earth_of, flat_times

NAMES = ("Ps", "PpPs", "PpSs")
LAYER = find_layer(load_model("forearc"))


def forearc(dip):
    rows = (30, 6.5, 3.7, 2.8, dip, 70), (4.6, 5.5, 5.5 / 2.35, 2.6, dip, 70), (0, 7.8, 4.5, 3.3)
    return earth_of(*rows)


def closed_form(slowness, back_azimuth, dip):
    """Equations 9 to 11, with x north, y east and z down."""
    tilt, way, source = np.radians([dip, 70, back_azimuth])
    n = np.array([-np.sin(tilt) * np.cos(way), -np.sin(tilt) * np.sin(way), np.cos(tilt)])
    across = -slowness * np.array([np.cos(source), np.sin(source)])
    incident = np.append(across, -np.sqrt(7.8**-2 - slowness**2))
    along = incident - (incident @ n) * n  # Snell's law keeps this through parallel interfaces
    rising = along - n * np.sqrt(6.5**-2 - along @ along)
    p, s = (np.append(rising[:2], np.sqrt(v**-2 - rising[:2] @ rising[:2])) for v in (6.5, 3.7))

    def root(ratio, speed, ray):
        return np.sqrt((ratio / 5.5) ** 2 - speed**-2 + (n @ ray) ** 2)

    sums = (
        root(2.35, 7.8, incident) - root(1, 7.8, incident),
        root(2.35, 6.5, p) + root(1, 6.5, p),
        2 * root(2.35, 3.7, s),
    )
    return n[2] * 4.6 * np.array(sums)


def test_a_flat_layer_follows_equations_6_to_8():
    found = LAYER.separations(forearc(0), (np.array(0.07), np.array(10.0)), NAMES)
    assert found[:, 0] == pytest.approx(flat_times(4.6, 5.5, 2.35, 0.07))


@pytest.mark.parametrize("back_azimuth", [70, 130, 250, 340])
def test_a_dipping_layer_follows_equations_9_to_11(back_azimuth):
    found = LAYER.separations(forearc(15), (np.array(0.05), np.array(back_azimuth)), NAMES)[:, 0]
    assert found == pytest.approx(closed_form(0.05, back_azimuth, 15))
    assert found != pytest.approx(flat_times(4.6, 5.5, 2.35, 0.05), rel=0.01)


def test_the_layer_is_the_deepest_between_two_interfaces():
    assert find_layer(load_model("slab")) == (2, "lvz", "slab_top", "slab", (-1, 1))
    model = load_model("two-layer-crust")
    assert find_layer(model).polarity == (1, 1)
    assert 0 < thickness_range(model)[0] < 1 < 30 < thickness_range(model)[1]


def test_a_model_with_nothing_to_measure_is_refused():
    with pytest.raises(InputError, match="no layer between two interfaces"):
        find_layer(load_model("crust"))
    with pytest.raises(InputError, match="both fixed"):
        find_layer(load_model("forearc", {"lvz.thickness": 4, "lvz.vpvs": 2}))

"""Natural-neighbour weights against their definition and their identities."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from bayesrf.imaging.volume.sibson import natural_neighbours, plane_weights
from tests.imaging.path_tables import unit

FENCE = np.array([[-1, -1], [2, -1], [-1, 2], [2, 2.0]])


def test_weights_are_the_areas_that_a_new_cell_takes():
    sites, place = np.random.default_rng(0).random((40, 2)), np.array([0.47, 0.52])
    pixels = np.mgrid[0.1:0.9:400j, 0.1:0.9:400j].reshape(2, -1).T
    gap, owner = KDTree(sites).query(pixels)
    taken = np.bincount(owner[np.linalg.norm(pixels - place, axis=1) < gap], minlength=40)
    weights = plane_weights(sites, place[None]).toarray()[0]
    assert weights == pytest.approx(taken / taken.sum(), abs=0.005)


@pytest.mark.parametrize("regular", [False, True])
def test_a_plane_is_reproduced_on_sites_edges_and_circles_too(regular):
    rng, grid = np.random.default_rng(1), np.mgrid[0:1:5j, 0:1:5j].reshape(2, -1).T
    sites = np.vstack([grid if regular else rng.random((25, 2)), FENCE])
    places = np.vstack([rng.random((50, 2)), sites[:25], np.mgrid[0:1:9j, 0:1:9j].reshape(2, -1).T])
    assert plane_weights(sites, places) @ sites == pytest.approx(places, abs=1e-9)


def test_one_site_a_line_of_them_and_twins_across_the_date_line():
    places = unit([0.3, 0, 0], [179.9, 180, -179.5])
    assert natural_neighbours(unit([0], [180]), places, 100).toarray().tolist() == [[1]] * 3
    weights = natural_neighbours(unit(0, [179.5, -179.5, -179.5, 178.5]), places, 100).toarray()
    assert weights[1:] == pytest.approx(
        np.array([[0.5, 0.25, 0.25, 0], [0, 0.5, 0.5, 0]]), abs=0.01
    )
    assert weights.min() >= 0 and weights.sum(axis=1) == pytest.approx(1)

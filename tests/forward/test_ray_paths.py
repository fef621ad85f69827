import numpy as np
import pytest

from bayesrf.forward.phases import DIRECT, Phase
from bayesrf.forward.rays import incident, ray_path, travel_times
from tests.helpers import CRUST, SLAB


def test_ps_converts_towards_the_source_by_snells_law():
    corners = ray_path(CRUST, np.array([0.06]), np.array([90.0]), Phase(1, "Ps"), 60.0)[..., 0]
    shear, below = 35 * np.tan(np.arcsin(0.06 * 3.6)), 25 * np.tan(np.arcsin(0.06 * 8.1))
    assert corners == pytest.approx(np.array([[0, 0, 0], [0, shear, 35], [0, shear + below, 60]]))


def test_under_a_dip_the_lengths_of_the_legs_give_the_delay_of_the_plane_waves():
    rays, deepest = (np.full(6, 0.06), np.arange(6) * 60.0), len(SLAB.thickness)
    level = incident(*rays)
    front = np.vstack([level, -np.sqrt(SLAB.vp[-1] ** -2 - (level**2).sum(axis=0))])

    def arrival(phase, speeds):
        corners = ray_path(SLAB, *rays, phase, 400.0)
        lengths = np.linalg.norm(np.diff(corners, axis=0), axis=1)
        return (corners[-1] * front).sum(axis=0) + (1 / speeds) @ lengths

    delay = arrival(Phase(deepest, "Ps"), np.append(SLAB.vs[:-1], SLAB.vp[-1])) - arrival(
        DIRECT, SLAB.vp
    )
    assert delay == pytest.approx(travel_times(SLAB, *rays, (Phase(deepest, "Ps"),))[0])

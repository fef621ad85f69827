import numpy as np
import pytest

from bayesrf._errors import InputError
from bayesrf.earth.coordinates import Coordinates
from bayesrf.earth.rock import density_from_vp, poisson_ratio
from bayesrf.io.models.model_file import load_model, shipped_models
from bayesrf.methods.simulate import MCK
from bayesrf.posterior.sampler import make_target

CRUST = {"moho.depth", "crust.vpvs", "crust.vp"}
SLAB = {"slab.depth", "lvz.thickness", "lvz.vpvs", "slab.dip", "slab.dip_direction"}
COVER = {"cover.vpvs", "cover.thickness", "moho.depth"}
TWO = COVER | {"upper_crust.vpvs", "lower_crust.vpvs"}
FREE = {
    "volcano-a": COVER | {"crust.vpvs"},
    "volcano-b": TWO | {"midcrust.depth"},
    "volcano-c": TWO | {"midcrust.depth"},
    "volcano-d": TWO | {"lvz_top.depth", "lvz.thickness", "lvz.vpvs"},
    "crust": CRUST,
    "dipping-crust": CRUST | {"moho.dip", "moho.dip_direction"},
    "sediment-crust": CRUST | {"sediment.thickness", "sediment.vp", "sediment.vpvs"},
    "two-layer-crust": {"midcrust.depth", "moho.depth", "upper_crust.vpvs", "lower_crust.vpvs"},
    "slab": CRUST | SLAB | {"wedge.vpvs", "wedge.vp", "lvz.vp", "mantle.vp"},
    "plain-slab": CRUST
    | SLAB - {"lvz.thickness", "lvz.vpvs"}
    | {"wedge.vpvs", "wedge.vp", "mantle.vp"},
    "forearc": SLAB | {"crust.vpvs"},
}


def test_the_shipped_models_free_what_the_interface_promises():
    assert {name: set(load_model(name).free) for name in shipped_models()} == FREE


def test_depths_thicknesses_and_a_shared_dip_make_the_earth():
    model = load_model("slab")
    earth = model.earth(np.array([[MCK[name] for name in model.free]])).take(0)
    np.testing.assert_allclose(earth.thickness, [31.7, 69.8, 17])
    np.testing.assert_allclose(earth.dip, [0, 25, 25])
    np.testing.assert_allclose(earth.dip_direction[1:], 330)
    assert earth.vs[1] == pytest.approx(7.81 / 1.67)


def test_density_follows_vp_unless_given():
    model = load_model("crust", {"mantle.density": 3.1})
    density = model.earth(model.centre()[None]).density[0]
    np.testing.assert_allclose(density, [2.81, 3.1], atol=0.005)
    assert density_from_vp(np.array(8.0)) == pytest.approx(3.29, abs=0.005)
    assert poisson_ratio(np.sqrt(3)) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("model", "given", "gone"),
    [
        ("crust", "crust.thickness", "moho.depth"),
        ("slab", "slab_top.depth", "slab.depth"),
        ("slab", "wedge.thickness", "slab.depth"),
    ],
)
def test_a_new_depth_or_thickness_replaces_the_one_it_contradicts(model, given, gone):
    free = set(load_model(model, {given: "uniform(40, 90)"}).free)
    assert free == FREE[model] - {gone} | {given}


def test_freeing_a_dip_frees_its_direction():
    assert set(load_model("crust", {"Moho.Dip": "uniform(0, 20)"}).free) == FREE["dipping-crust"]


def test_an_unknown_parameter_suggests_the_nearest():
    with pytest.raises(InputError, match=r"'moho.dept'; did you mean 'moho.depth'"):
        load_model("crust", {"moho.dept": 30})


def test_interfaces_that_always_cross_are_refused():
    with pytest.raises(InputError, match=r"wedge.thickness is hardly ever positive"):
        load_model("slab", {"moho.depth": 70, "slab.depth": 60})


def test_an_impossible_earth_has_zero_prior():
    model = load_model("slab", {"lvz.thickness": 17, "crust.vpvs": "normal(1.8, 0.5)"})
    target = make_target(Coordinates(model), lambda earths: np.zeros(len(earths.vp)))
    changes = [{}, {"moho.depth": 60, "slab.depth": 70}, {"crust.vpvs": 0.99}]
    points = np.array([[(MCK | change)[name] for name in model.free] for change in changes])
    assert np.isfinite(target.log_density(points)).tolist() == [True, False, False]


@pytest.mark.parametrize("name", FREE)
def test_coordinates_invert_and_their_jacobian_matches_finite_differences(name):
    model = load_model(name)
    coordinates, vectors = Coordinates(model), model.draw(np.random.default_rng(1), 5)
    points = coordinates.points(vectors)
    back, jacobian = coordinates.vectors(points)
    np.testing.assert_allclose(back, vectors)
    for point, expected in zip(points, jacobian, strict=True):
        up, down = (coordinates.vectors(point + s * np.eye(len(point)))[0] for s in (1e-6, -1e-6))
        assert np.linalg.slogdet((up - down) / 2e-6)[1] == pytest.approx(expected, abs=1e-4)

import numpy as np
import pytest

from bayesrf._errors import InputError
from bayesrf.earth.rock import density_from_vp, poisson_ratio
from bayesrf.forward import arrival_times
from bayesrf.io.models.model_file import load_model, shipped_models
from bayesrf.methods.simulate import MCK
from bayesrf.posterior.density import make_target

CRUST = {"moho.depth", "crust.vpvs", "crust.vp"}
SLAB = {"slab.depth", "lvz.thickness", "lvz.vpvs", "slab.dip", "slab.dip_direction"}
COVER = {"cover.vp", "cover.vpvs", "cover.thickness", "moho.depth"}
HALVES = {f"{half}_crust.{key}" for half in ("upper", "lower") for key in ("vp", "vpvs")}
TWO = COVER | HALVES
FREE = {
    "volcano-a": COVER | CRUST,
    "volcano-b": TWO | {"midcrust.depth"},
    "volcano-c": TWO | {"midcrust.depth"},
    "volcano-d": TWO | {"lvz_top.depth", "lvz.thickness", "lvz.vp", "lvz.vpvs"},
    "crust": CRUST,
    "dipping-crust": CRUST | {"moho.dip", "moho.dip_direction"},
    "sediment-crust": CRUST | {"sediment.thickness", "sediment.vp", "sediment.vpvs"},
    "two-layer-crust": HALVES | {"midcrust.depth", "moho.depth"},
    "slab": CRUST | SLAB | {"wedge.vpvs", "wedge.vp", "lvz.vp", "mantle.vp"},
    "plain-slab": CRUST
    | SLAB - {"lvz.thickness", "lvz.vpvs"}
    | {"wedge.vpvs", "wedge.vp", "mantle.vp"},
    "forearc": SLAB | {"crust.vp", "crust.vpvs", "lvz.vp", "mantle.vp"},
}
FREE["anisotropic-crust"] = FREE["crust"] | {"crust.anisotropy", "crust.fast_direction"}
FREE["ocean-crust"] = FREE["sediment-crust"] | {"water.thickness", "water.vp"}
FREE["ice-crust"] = FREE["sediment-crust"] | {"ice.thickness", "ice.vp", "ice.vpvs"}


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
    target = make_target(model, lambda earths: np.zeros(len(earths.vp)))
    changes = [{}, {"moho.depth": 60, "slab.depth": 70}, {"crust.vpvs": 0.99}]
    points = np.array([[(MCK | change)[name] for name in model.free] for change in changes])
    assert np.isfinite(target.log_density(points)).tolist() == [True, False, False]


VP, VS, VPVS = "normal(6.4, 0.2)", "uniform(3.2, 4)", "uniform(1.6, 2)"
PAIRS = [
    {"crust.vp": VP, "crust.vs": VS},
    {"crust.vp": 6.4, "crust.vs": VS},
    {"crust.vp": VP, "crust.vs": 3.6},
    {"crust.vs": VS, "crust.vpvs": VPVS},
    {"crust.vs": 3.6, "crust.vpvs": VPVS},
    {"crust.vs": VS, "crust.vpvs": 1.8},
]


@pytest.mark.parametrize(
    ("name", "priors"),
    [
        *((name, {}) for name in FREE),
        *((name, pair) for name in ("crust", "sediment-crust") for pair in PAIRS),
        ("slab", PAIRS[0] | {"wedge.vs": "uniform(4, 5)", "lvz.vs": 3.9, "mantle.vs": 4.6}),
    ],
)
def test_coordinates_invert_and_their_jacobian_matches_finite_differences(name, priors):
    model = load_model(name, priors)
    coordinates, vectors = model.coordinates(), model.draw(np.random.default_rng(1), 5)
    points = coordinates.points(vectors)
    back, jacobian = coordinates.vectors(points)
    np.testing.assert_allclose(back, vectors)
    for point, expected in zip(points, jacobian, strict=True):
        up, down = (coordinates.vectors(point + s * np.eye(len(point)))[0] for s in (1e-6, -1e-6))
        assert np.linalg.slogdet((up - down) / 2e-6)[1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("first", "then", "stated"),
    [
        ({}, {"crust.vs": VS}, {"vs", "vpvs"}),
        ({}, PAIRS[0], {"vp", "vs"}),
        (PAIRS[0], {"crust.vpvs": VPVS}, {"vp", "vpvs"}),
        (PAIRS[0], {"crust.vp": 6.0}, {"vp", "vs"}),
        (PAIRS[3], {"crust.vp": VP}, {"vp", "vpvs"}),
    ],
)
def test_a_new_velocity_replaces_the_other_and_a_new_ratio_replaces_vs(first, then, stated):
    model = load_model(load_model("crust", first), then)
    assert set(model.to_dict()["crust"]) == stated
    assert load_model(model.to_dict()).to_dict() == model.to_dict()


def test_velocities_that_say_too_much_or_make_no_solid_are_refused():
    with pytest.raises(InputError, match=r"crust.vs follows from the other two"):
        load_model("crust", PAIRS[0] | {"crust.vpvs": 1.8})
    with pytest.raises(InputError, match=r"crust.vs is hardly ever less than crust.vp"):
        load_model("crust", {"crust.vp": 3.6, "crust.vs": "uniform(6, 7)"})


def test_a_quantity_without_a_prior_has_the_one_that_the_others_imply():
    model = load_model("crust", {"crust.vs": "lognormal(3.6, 1.03)", "crust.vpvs": 1.75})
    ends = model.prior("crust.vp").quantile(np.array([0.1587, 0.8413]))
    np.testing.assert_allclose(ends, [6.3 / 1.03, 6.3 * 1.03], rtol=2e-3)
    assert model.prior("mantle.vs").spec == pytest.approx(4.5)


def test_numbers_by_name_give_one_earth_and_arrays_a_batch():
    model = load_model("slab")
    one = model.earth(MCK)
    np.testing.assert_allclose(one.thickness, [31.7, 69.8, 17])
    assert one["slab_top.depth"] == pytest.approx(101.5) and one["slab_top.dip"] == 25
    batch = model.earth(MCK | {"moho.depth": [[30], [40]], "slab.dip": [10, 20, 30]})
    assert batch["moho.depth"].tolist() == [30, 30, 30, 40, 40, 40]
    assert batch["slab.dip"].tolist() == [10, 20, 30] * 2
    np.testing.assert_allclose(model.earth(batch.named()).vs, batch.vs)
    assert "slab: depth 118.5 km, dip 10 to 30 degrees" in repr(batch)


def test_a_fixed_or_derived_value_may_be_stated():
    model = load_model("crust", {"crust.vp": 6.3})
    earth = model.earth({"crust.thickness": 30, "crust.vs": 3.6, "mantle.vp": 7.2})
    assert [earth[name] for name in ("moho.depth", "crust.vpvs", "mantle.vs")] == [30, 1.75, 4]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"moho.depth": 30}, "needs a value for crust.vpvs"),
        ({"moho.dept": 30}, "did you mean 'moho.depth'"),
        ({"moho.depth": 30_000, "crust.vpvs": 1.8}, "check the unit"),
        ({"moho.depth": [30, 40], "crust.vpvs": [1.7, 1.8, 1.9]}, "broadcast"),
        ({"moho.depth": 30, "crust.vpvs": 1.8, "moho.dip": 10}, "moho.dip_direction"),
        ({"moho.depth": 30, "crust.vpvs": 1.8, "crust.thickness": 31}, "thickness contradicts"),
        (np.ones((4, 3)), "rows of crust.vpvs, moho.depth"),
    ],
)
def test_values_that_define_no_earth_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        load_model("crust", {"crust.vp": 6.3}).earth(values)


def test_the_ps_delay_of_every_interface_is_that_of_a_ray_traced_through_level_layers():
    model = load_model("slab")
    vectors = model.draw(np.random.default_rng(0), 20)
    traced = arrival_times(model.earth(vectors).flattened(), 0.06, 0, ["Ps"])
    for name in model.interfaces:
        delays = model.quantities(vectors)[f"{name}.ps_delay"]
        np.testing.assert_allclose(delays, traced.sel(interface=name).values.ravel())

"""Priors on Vs, and SciPy's, from traces to a stored result and its report."""

import json

import numpy as np
import pytest
from scipy import stats

import bayesrf

TRUTH = {"moho.depth": 36.0, "crust.vp": 6.3, "crust.vs": 3.5}
VP_VS = {"crust.vp": stats.norm(6.3, 0.1), "crust.vs": stats.beta(2, 2, 3, 1.2)}
VS_VPVS = {"crust.vs": "normal(3.5, 0.05)", "crust.vpvs": stats.triang(0.3, 1.5, 0.7)}


@pytest.fixture(scope="module")
def data():
    return bayesrf.synthesize("crust", TRUTH, events=16, noise=0.02)


@pytest.mark.parametrize(
    ("priors", "held", "found"),
    [(VP_VS, "crust.vp", "crust.vs"), (VS_VPVS, "crust.vs", "crust.vpvs")],
)
def test_the_grid_holds_one_velocity_and_finds_the_other(data, tmp_path, priors, held, found):
    bayesrf.grid_search(data, "crust", priors, bootstrap=10).save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    truth = bayesrf.load_model("crust").earth(TRUTH)
    assert summary["classical_settings"]["held"][held] == truth[held]
    for name in (found, "moho.depth"):
        entry = summary["classical"][name]
        assert entry["best"] == pytest.approx(truth[name], rel=0.007)
        assert entry["t_test"][0] <= truth[name].round(6) <= entry["t_test"][1]


@pytest.mark.parametrize(
    ("priors", "scale", "sd"), [(VP_VS, "crust.vp", 0.1), (VS_VPVS, "crust.vs", 0.05)]
)
def test_the_posterior_measures_vpvs_and_keeps_the_prior_of_the_scale(
    data, tmp_path, priors, scale, sd
):
    bayesrf.invert(data, "crust", priors).save(tmp_path)
    result = bayesrf.load(tmp_path)
    found = result.summary()["parameters"]
    assert found["crust.vpvs"]["median"] == pytest.approx(1.8, abs=0.02)
    assert found["crust.vpvs"]["sd"] < 0.02 and 0.7 * sd < found[scale]["sd"] < 1.1 * sd
    assert abs(found["moho.depth"]["median"] - 36) < found["moho.depth"]["sd"] < 1
    curves = [line.get_ydata() for axes in bayesrf.plot.priors(result).axes for line in axes.lines]
    assert [np.max(curve) for curve in curves] == pytest.approx([1] * 3, abs=0.02)


def test_a_constraint_on_vp_takes_the_place_of_a_prior_on_vs(data):
    stated = ["crust.vp = 6.3 +- 0.1", "moho.twt = 11.4 +- 0.1"]
    record = bayesrf.grid_search(data, "crust", VS_VPVS, constraints=stated, bootstrap=0).record()
    assert set(record["model_definition"]["crust"]) == {"vp", "vpvs"}
    assert record["classical_constrained"]["moho.depth"]["best"] == pytest.approx(36, abs=0.3)

from dataclasses import replace

import numpy as np
import pytest

import bayesrf
from bayesrf.classical.options import Options
from bayesrf.diagnostics.station import events_of
from bayesrf.earth.layers import Earth
from bayesrf.forward.synthetic import synthetic_station
from bayesrf.likelihood import Constraint, Stack, Waveform
from bayesrf.likelihood.base import Function, Sum
from bayesrf.methods.calibrate.trial import Recipe, Study
from bayesrf.methods.invert.cover import allowing_for_basin, whole_column
from bayesrf.posterior.sampler import plan_for
from tests.helpers import codes, pulse_station

VP = {"crust.vp": 6.4}
TRUTH = {"sediment.vp": 3.0, "sediment.vpvs": 2.0, "sediment.thickness": 2.0}
TRUTH |= {"crust.vpvs": 1.76, "moho.depth": 36.0}
DATA = bayesrf.synthesize("sediment-crust", TRUTH | VP, events=30, noise=0.03)
CRUST = bayesrf.load_model("crust", VP)


def test_the_default_run_allows_for_a_basins_delay():
    summary = bayesrf.invert(DATA, priors=VP, chains=2, bootstrap=0).summary()
    low, high = summary["parameters"]["moho.depth"]["interval_95"]
    assert low < 36 < high < low + 10
    said = {warning["code"]: warning["message"] for warning in summary["warnings"]}
    assert "allows for it" in said["basin"] and codes(summary) == {"basin"}
    assert "asement" not in summary["answer"] and "fixed_vp" not in summary
    assert summary["settings"]["phases"] == {"stack": ["moho Ps", "moho PpPs", "moho PpSs"]}
    classical = summary["classical"]["moho.depth"]
    assert classical["best"] is None and "lies on sediment" in classical["withheld"]
    as_given = bayesrf.Posterior(CRUST, Stack(DATA), chains=2).sample().summary()
    low, high = as_given["parameters"]["moho.depth"]["interval_95"]
    assert low < 36 < high and "sediment.vp" not in as_given["parameters"]
    with pytest.raises(bayesrf.InputError, match="lies on sediment"):
        bayesrf.Posterior(CRUST, Waveform(DATA))
    # The control: with the basin unheeded, the stack is misled.
    blind = bayesrf.grid_search(replace(events_of(DATA), basin=None), priors=VP, bootstrap=0)
    assert blind.summary()["moho.depth"]["best"] != pytest.approx(36, abs=1.5)


def test_the_layer_is_no_more_work_to_plan_for():
    covered = allowing_for_basin(CRUST, Sum([Stack(DATA)]))
    assert covered.layers == ("sediment", "crust", "mantle")
    assert plan_for(covered.with_priors({"crust.vp": 6.2})) is plan_for(CRUST)


def test_a_prior_on_the_top_layers_thickness_still_counts_from_the_surface():
    model = CRUST.with_priors({"crust.thickness": "uniform(30, 40)"})
    covered = allowing_for_basin(model, Sum([Stack(DATA)]))
    assert covered.added_layers and covered.priors["moho.depth"].extent() == (30, 40)


def test_a_model_is_left_alone_where_the_layer_would_be_wrong(tmp_path):
    (profile := tmp_path / "vp.txt").write_text("0 3\n2 3\n2.1 6.4\n36 6.4\n")
    basin = bayesrf.load_model("sediment-crust")
    shallow = CRUST.with_priors({"moho.depth": "uniform(1, 4)"})
    for model, *terms in [
        (CRUST, Stack(pulse_station())),
        (CRUST, Waveform(DATA)),
        (basin, Stack(DATA)),
        (shallow, Stack(DATA)),
        (CRUST, Stack(DATA), Constraint("crust.thickness = 36 +- 2")),
        (CRUST, Stack(DATA), Function(lambda values: 0 * values["crust.vp"])),
    ]:
        assert allowing_for_basin(model, Sum(terms)) is model
    for known in (Constraint("moho.twt = 12 +- 1"), Constraint(vp_profile=profile)):
        assert allowing_for_basin(bayesrf.load_model("crust"), Stack(DATA) + known).added_layers


def test_the_whole_column_keeps_the_vertical_times():
    earths = Earth([[2.0, 30.0, 10.0]], [[2.0, 6.0, 7.0, 8.0]], [[1.0, 3.0, 4.0, 4.5]])
    column = whole_column(earths)
    np.testing.assert_allclose(column.thickness, [[32, 10]])
    np.testing.assert_allclose(column.vp, [[32 / 6, 7, 8]])
    np.testing.assert_allclose(column.vs, [[32 / 12, 4, 4.5]])


def test_calibration_scores_the_column_with_its_sediment(monkeypatch):
    model, vp = (
        bayesrf.load_model("crust", {"crust.vp": "normal(6.4, 0.01)"}),
        36 / (2 / 3 + 34 / 6.4),
    )
    monkeypatch.setattr(Study, "station", lambda *_: (np.array([[vp, 1.78, 36.0]]), DATA))
    recipe = Recipe(30, 0.03, 2.5, 0, 0, 0, None, 0, 0)
    trial = Study(model, model, recipe, (), None, Options(None, None, 0), 0).trial(0)
    assert trial["converged"] and "basin" in trial["warnings"]
    # The rock's own Vp is 40 sd above the column's.
    for name in ("crust.vp", "moho.depth"):
        assert 0.025 < trial["parameters"][name]["rank"] < 0.975


@pytest.mark.parametrize(("thickness", "least", "most"), [(2.0, 16, 20), (0.001, 0, 1)])
def test_five_noisy_traces_show_a_basin_and_invent_none(thickness, least, most):
    earth = Earth([thickness, 25.0], [2.5, 6.4, 8.1], [1.1, 3.6, 4.5])
    rngs = np.random.default_rng(0).spawn(20)
    stations = (synthetic_station(earth, rng, events=5, noise=0.15) for rng in rngs)
    assert least <= sum(bool(events_of(data).basin) for data in stations) <= most

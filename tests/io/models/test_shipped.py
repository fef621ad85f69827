"""The priors of the shipped models."""

import numpy as np
import pytest
from scipy.special import ndtri

import bayesrf
from bayesrf.cli import main
from bayesrf.earth.priors import Student, Weighted
from bayesrf.io.models.model_file import load_model, shipped_models

PERCENTILES = np.array([0.5, 2.5, 16, 50, 84, 97.5]) / 100
#: Of 28,778 estimates in github.com/AmitavaDutta/Global_moho_compilation.
PUBLISHED = {
    "moho.depth": [17.4, 22.5, 30, 38.5, 49.2, 67],
    "crust.vpvs": [1.535, 1.60, 1.70, 1.76, 1.85, 2.05],
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_crust_is_distributed_as_published_estimates_are(name):
    def misfit(model):
        """The worst over the percentiles, in sd of a normal."""
        draws = model.draw(np.random.default_rng(0), 100_000)[:, model.free.index(name)]
        shares = (draws[:, None] < PUBLISHED[name]).mean(axis=0)
        return abs(ndtri(shares) - ndtri(PERCENTILES)).max()

    assert misfit(load_model("crust")) < 0.35 < misfit(load_model("crust", flat_priors=True))


@pytest.mark.parametrize("name", shipped_models())
def test_every_range_has_a_heavy_tailed_weight_that_rules_none_of_it_out(name):
    model, flat = load_model(name), load_model(name, flat_priors=True)
    assert flat.free == model.free and np.array_equal(flat.centre(), model.centre())
    for key, prior in model.priors.items():
        even = prior.is_circular or key in ("water.thickness", "ice.thickness")  # any is common
        if flat.priors[key].text.startswith("uniform") and not even:
            assert isinstance(prior, Weighted) and isinstance(prior.weight, Student), key
            ends = np.array(prior.extent())
            assert (prior.density(ends) > 0.02 * flat.priors[key].density(ends)).all(), key
        else:
            assert prior == flat.priors[key]


@pytest.mark.parametrize("name", shipped_models())
def test_no_velocity_above_the_deepest_interface_is_held(name):
    model = load_model(name)
    assert {f"{layer}.vp" for layer in model.layers[:-1]} <= set(model.free)


def test_flat_priors_are_the_ranges_and_leave_a_users_own_prior_alone():
    model = load_model("crust", {"crust.vp": "student(6.3, 0.1)"}, flat_priors=True)
    texts = [model.priors[name].text for name in model.free]
    assert texts == ["student(6.3, 0.1)", "uniform(1.5, 2.2)", "uniform(15, 75)"]


@pytest.mark.parametrize("command", ["invert", "survey", "pick", "compare", "classes", "calibrate"])
def test_the_flag_reaches_the_model_of_every_command_that_samples(command, tmp_path, monkeypatch):
    def stop(models):
        for model in models:  # a layer that is laid on for a basin keeps its own priors
            added = model.layers[: model.added_layers]
            own = (p for name, p in model.priors.items() if name.partition(".")[0] not in added)
            seen.extend(isinstance(p, Weighted) for p in own)
        raise bayesrf.InputError("enough")

    monkeypatch.setattr(bayesrf.Posterior, "__init__", lambda _, model, *a, **k: stop([model]))
    monkeypatch.setattr(bayesrf.Posterior, "rivals", lambda models, *a, **k: stop(models))
    monkeypatch.setattr("bayesrf.methods.classes.usable", lambda _, *models: stop(models))
    bayesrf.synthesize(events=3, out=tmp_path / "data")
    words = [command, "--out", str(tmp_path / "out")]
    words += ["--count", "1"] if command == "calibrate" else [str(tmp_path / "data")]
    words += ["--workers", "1"] * (command in ("survey", "calibrate"))
    for flags in ([], ["--flat-priors"]):
        seen = []
        main(words + flags)
        assert seen and any(seen) == (not flags)


@pytest.mark.parametrize(("depth", "vpvs"), [(18, 1.75), (72, 1.75), (36, 2.05)])
def test_good_data_find_a_crust_in_the_tails_and_it_is_not_taken_for_a_bound(depth, vpvs):
    truth = {"moho.depth": depth, "crust.vpvs": vpvs}
    data = bayesrf.synthesize(priors=truth, layering=0.01)
    summary = bayesrf.invert(data, priors={"crust.vp": 6.4}, bootstrap=0).summary()
    for name, value in truth.items():
        assert summary["parameters"][name]["interval_95"] == pytest.approx([value] * 2, rel=0.05)
    assert not {"prior_edge", "prior_conflict"} & {own["code"] for own in summary["warnings"]}

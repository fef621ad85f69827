"""Likelihoods add, count nothing twice, and replicate their data."""

import json
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import bayesrf
from bayesrf import InputError, Posterior
from bayesrf.data.dispersion import Dispersion as Curve
from bayesrf.data.picks import Pick, Picks
from bayesrf.forward.dispersion import velocities
from bayesrf.likelihood import (
    Autocorrelation,
    Constraint,
    Diagnosis,
    Dispersion,
    Likelihood,
    Notice,
    Replicates,
    Stack,
    Timing,
    Waveform,
)
from tests.helpers import bound, changed, codes, flat_times, pulse_station

DATA = pulse_station(events=16)
MODEL = bayesrf.load_model("crust", {"crust.vp": 6.4})
TRUTH = MODEL.earth(np.array([[1.75, 35.0]]))


def picks(slownesses, scatter=0.1):
    rng = np.random.default_rng(0)
    rows = [
        Pick("moho", phase, rng.normal(time, scatter), 0.1, p)
        for p in slownesses
        for phase, time in zip(("Ps", "PpPs", "PpSs"), flat_times(35, 6.4, 1.75, p), strict=True)
    ]
    return Picks("picks.csv", tuple(rows))


def curve(periods, kind="phase"):
    velocity = velocities(TRUTH.take(0), periods, kind)
    velocity += np.random.default_rng(0).normal(0, 0.15, len(periods))
    labels = np.broadcast_arrays(periods, velocity, 0.15, "Rayleigh", kind, 0)
    return Curve(f"{kind}.csv", *labels)


def from_its_arrays():
    own = DATA.to_xarray()
    rays = own.slowness, own.back_azimuth
    return bayesrf.ReceiverFunctions.from_arrays(
        own.time, own.radial, *rays, gauss=2.5, station=DATA.station
    )


PICKS, PERIODS = picks([0.05, 0.06]), np.geomspace(8, 40, 12)


@pytest.mark.parametrize(
    "pair",
    [
        lambda: (Stack(DATA), Stack(DATA, baz=(0, 180))),
        lambda: (Stack(DATA), Waveform(changed(DATA, lambda _, y: 2 * y))),
        lambda: (Autocorrelation(DATA), Stack(DATA)),
        lambda: (Stack(DATA), Stack(DATA.lowpass(gauss=1.0))),
        lambda: (Stack(DATA), Stack(DATA.stack())),
        lambda: (Stack(DATA), Stack(replace(DATA, station="XX.COPY"))),
        lambda: (Stack(DATA), Stack(from_its_arrays().lowpass(gauss=2))),
        lambda: (Stack(DATA, baz=(0, 180)), Waveform(DATA, baz=(180, 360))),
        lambda: (Stack(DATA, baz=(0, 180)), Stack(DATA, baz=(180, 360), pulse=2.5)),
        lambda: (Stack(DATA), Stack(replace(pulse_station(seed=1), station="XX.OTHER"))),
        lambda: (Timing(PICKS), Waveform(DATA)),
        lambda: (Autocorrelation(DATA), Timing(PICKS)),
        lambda: (Timing(PICKS), Timing(replace(PICKS, rows=PICKS.rows[:1]))),
        lambda: (Dispersion(curve(PERIODS)), Dispersion(curve(np.delete(PERIODS, 8)))),
        lambda: 2 * [Constraint("moho.depth = 35 +- 2")],
    ],
)
def test_the_same_data_are_not_counted_twice(pair):
    one, other = pair()
    with pytest.raises(InputError, match="twice"):
        bound(MODEL, one + other)


@pytest.mark.parametrize(
    ("whole", "halves"),
    [
        (lambda: Stack(DATA), lambda: Stack(DATA, baz=(0, 180)) + Stack(DATA, baz=(180, 360))),
        (
            lambda: Timing(PICKS),
            lambda: sum(Timing(replace(PICKS, rows=PICKS.rows[n::2])) for n in (0, 1)),
        ),
        (
            lambda: Constraint("moho.depth = 35 +- 2", "moho.twt = 11 +- 0.3"),
            lambda: Constraint("moho.twt = 11 +- 0.3") + Constraint({"moho.depth": (35, 2)}),
        ),
    ],
    ids=["traces", "picks", "constraints"],
)
def test_two_halves_share_their_errors_and_so_add_up_to_the_whole(whole, halves):
    model = bayesrf.load_model("crust")
    earths = model.earth(np.array([[6.4, 1.75, 35.0], [6.4, 1.75, 35.3], [6.4, 1.8, 50.0]]))
    one, other = (bound(model, make()).log_likelihood(earths) for make in (whole, halves))
    assert other == pytest.approx(one, abs=1e-3)


def test_written_stacks_are_not_added_to_their_events(tmp_path):
    DATA.stack(baz_bin=180).write(tmp_path)
    with pytest.raises(InputError, match="twice"):
        Stack(DATA) + Stack(tmp_path)


def test_halves_are_checked_as_the_whole_would_be():
    east, west = DATA.select(baz=(0, 180)), DATA.select(baz=(180, 360)).lowpass(gauss=1)
    (both,) = (Stack(east) + Stack(west)).terms.values()
    assert [notice.code for notice in both.gather.notices] == ["mixed_filters"]
    assert len(both.gather) == 16 and not both.gather.rejected


def test_a_bound_constraint_on_vp_still_replaces_the_prior_of_another_model():
    first = bound(bayesrf.load_model("crust"), Constraint("crust.vp = 6.9 +- 0.02"))
    assert Posterior("crust", first, chains=2).model.priors["crust.vp"].centre == 6.9


def test_a_users_likelihood_cannot_change_the_earths_or_the_keys_of_others(tmp_path):
    class Careless(Likelihood):
        def log_likelihood(self, earths):
            earths.thickness[:] -= 1.0
            return np.zeros(len(earths))

        def diagnose(self, earths, modes):
            return Diagnosis({"converged": True, "fit": np.float32(0.5), "rms": np.array([np.nan])})

    result = Posterior(MODEL, Careless() + Stack(DATA), chains=2).sample(steps=4)
    result.save(tmp_path)
    summary = result.summary()
    assert summary["parameters"]["moho.depth"]["median"] == pytest.approx(35, abs=0.3)
    assert not summary["converged"] and "phases" in summary["fit"]
    assert [summary[key] for key in ("converged_2", "fit_2", "rms")] == [True, 0.5, [None]]


def test_a_comparison_records_the_models_as_their_constraints_left_them():
    slow, deep = (
        bayesrf.load_model(MODEL.to_dict() | {"name": name}, priors)
        for name, priors in (
            ("slow", {"crust.vp": 5.6}),
            ("deep", {"moho.depth": "uniform(40, 70)"}),
        )
    )
    with pytest.raises(InputError, match="are one model"):
        bayesrf.compare(Depth(35) + Constraint("crust.vp = 6.4 +- 0.05"), [MODEL, slow])
    found = bayesrf.compare(Depth(35) + Constraint("moho.twt = 13 +- 1"), [MODEL, deep])
    assert "vp_freed" in codes(found) and found["settings"]["constraints"][0]["value"] == 13
    assert all("crust.vp" in model["parameters"] for model in found["models"])


def test_the_dispersion_does_not_remember_where_it_was_evaluated():
    posterior = Posterior("crust", Dispersion(curve(PERIODS)), chains=2, steps=4)
    before = posterior.sample().summary()
    assert np.isneginf(posterior.log_likelihood([[9.5, 1.6, 35.0]] * 5)).all()
    assert posterior.sample().summary() == before


def test_binding_leaves_a_likelihood_as_it_was_for_another_model():
    stack, dipping = Stack(DATA), bayesrf.load_model("dipping-crust")
    first = bound(MODEL, stack)
    before = first.log_likelihood(TRUTH)
    fresh, again = (bound(dipping, own) for own in (Stack(DATA), first))
    earths = dipping.earth(dipping.draw(np.random.default_rng(0), 5))
    assert again.log_likelihood(earths) == pytest.approx(fresh.log_likelihood(earths))
    assert first.log_likelihood(TRUTH) == before == bound(MODEL, stack).log_likelihood(TRUTH)


class Depth(Likelihood):
    """With every step of a likelihood's life that a result shows."""

    name = "well/log"

    def __init__(self, depth):
        self.depth, self.inside, self.crowded = depth, threading.Lock(), False

    def log_likelihood(self, earths):
        self.crowded |= self.inside.locked()
        with self.inside:
            time.sleep(1e-4)
        return -0.5 * (earths["moho.depth"] - self.depth) ** 2

    def replicate(self, earths, rng):
        return {"base": Replicates(np.array(self.depth), rng.normal(earths["moho.depth"]), "km")}

    def diagnose(self, earths, modes):
        misfit = float(earths["moho.depth"].mean() - self.depth)
        return Diagnosis({"well": misfit}, [Notice("deep_well", "It is deep.")])


def test_two_of_a_users_kind_are_named_stored_and_never_called_at_once(tmp_path):
    one, other = Depth(30), Depth(40)
    Posterior(MODEL, one + other, threads=3).sample().save(tmp_path)
    result = bayesrf.load(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["settings"]["likelihood"] == ["welllog", "welllog_2"] and not one.crowded
    assert [summary["well"], summary["well_2"]] == pytest.approx([5, -5], abs=0.1)
    assert "deep_well" in codes(summary)
    assert float(result.posterior["observed_data"]["base_2"][0]) == 40
    assert float(result.posterior["posterior_predictive"]["base"].mean()) == pytest.approx(
        35, abs=1
    )


def test_a_users_likelihood_can_decide_a_comparison():
    models = [
        bayesrf.load_model("crust", {"moho.depth": f"uniform({a}, {a + 20})"}) for a in (20, 50)
    ]
    models[0].name, models[1].name = "thin", "thick"
    noise = Stack(pulse_station(sizes=(0.45, 0, 0, 0)))
    assert bayesrf.compare(noise + Depth(30), models)["preferred"] == "thin"
    found = bayesrf.compare(noise, models, extra_likelihood=Depth(60))
    assert found["preferred"] == "thick" and found["settings"]["likelihood"] == ["stack", "welllog"]


def test_a_likelihood_without_an_evidence_is_not_compared():
    with pytest.raises(InputError, match="no evidence"):
        bayesrf.compare(Autocorrelation(DATA), ["forearc", "slab"])


def residuals(likelihood, name, earth=TRUTH):
    """Of the data about their replicates in one Earth, in sd of those."""
    term = bound(MODEL, likelihood).terms[name].estimate_noise(TRUTH.repeated(8))
    (data,) = term.replicate(earth.repeated(200), np.random.default_rng(0)).values()
    low, middle, high = np.quantile(data.simulated, [0.16, 0.5, 0.84], axis=0)
    return (data.observed - middle) / (high - low) * 2


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("stack", lambda: Stack(DATA)),
        ("timing", lambda: Timing(picks(np.linspace(0.04, 0.08, 20)))),
        ("dispersion", lambda: Dispersion(curve(PERIODS)) + Dispersion(curve(PERIODS, "group"))),
    ],
)
def test_replicates_scatter_as_the_data_do_about_the_true_earth_and_no_other(name, make):
    right, wrong = (
        residuals(make(), name),
        residuals(make(), name, MODEL.earth(np.array([[1.9, 26]]))),
    )
    assert 0.6 < np.sqrt(np.mean(right**2)) < 1.3
    assert np.mean(wrong**2) > 1.5 * np.mean(right**2)

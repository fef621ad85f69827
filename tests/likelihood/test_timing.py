import csv
import json

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from bayesrf import Posterior
from bayesrf._errors import InputError
from bayesrf.data.picks import Pick, Picks
from bayesrf.earth.model import Model
from bayesrf.earth.priors import parse_prior
from bayesrf.forward.phases import Phase
from bayesrf.forward.synthetic_picks import synthetic_picks
from bayesrf.io.models.model_file import load_model
from bayesrf.likelihood import Timing
from bayesrf.likelihood.timing.picks import PickDensity
from tests.helpers import CRUST, SHARED, SLAB, earth_of, flat_times, needs_shared

MODEL = load_model("crust", {"crust.vp": 6.4})
TRUTH = np.array([1.75, 35.0])


def plain(rng, truth=TRUTH, events=30, wrong=0.0, sigma=0.1, true=0.1, shift=(0, 0, 0), **fields):
    """Closed-form times with Gaussian errors of sd `true`."""
    slowness = rng.uniform(0.04, 0.08, events)
    times = flat_times(truth[1], 6.4, truth[0], slowness) + np.array(shift)[:, None]
    times += true * rng.standard_normal(times.shape)
    times += (rng.random(times.shape) < wrong) * rng.uniform(0.7, 3, times.shape)
    rows = [
        Pick("moho", name, time, sigma, p, 0.0, **fields)
        for name, row in zip(("Ps", "PpPs", "PpSs"), times, strict=True)
        for time, p in zip(row, slowness, strict=True)
    ]
    return Picks("picks.csv", tuple(rows))


def weighted(picks, rng, truth=TRUTH, count=600, scales=(0.02, 0.06, 0.2)):
    """Importance draws of Vp/Vs and depth, proposed in the times of Ps and PpPs."""
    offsets = rng.standard_normal((count, 2)) * rng.choice(scales, (count, 1))
    proposal = sum(np.exp(-0.5 * (offsets**2).sum(axis=1) / s**2) / s**2 for s in scales)
    ps, ppps = (flat_times(truth[1], 6.4, truth[0], 0.06)[:2] + offsets).T
    depth = (ppps - ps) / (2 * np.sqrt(6.4**-2 - 0.06**2))
    vectors = np.column_stack([6.4 * np.hypot((ps + ppps) / (2 * depth), 0.06), depth])
    log = PickDensity(picks, MODEL)(MODEL.earth(vectors)) - np.log(proposal * depth)
    return vectors, np.exp(log - logsumexp(log))


def moments(picks, **options):
    vectors, weights = weighted(picks, np.random.default_rng(0), **options)
    mean = weights @ vectors
    return mean, np.sqrt(weights @ (vectors - mean) ** 2)


def posterior_earths(picks):
    rng = np.random.default_rng(0)
    vectors, weights = weighted(picks, rng)
    return MODEL.earth(rng.choice(vectors, 60, p=weights))


def coverage(make, count):
    """The shares of 95% and 68% intervals that hold the truth, over random crusts."""
    ranks = []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        truth = rng.uniform([1.65, 25], [1.95, 55])
        vectors, weights = weighted(make(rng, truth), rng, truth, count=400)
        ranks.append(weights @ (vectors < truth))
    distance = 2 * abs(np.array(ranks) - 0.5)
    return (distance < 0.95).mean(), (distance < 0.68).mean()


def test_the_kernel_matches_brute_force_integration_of_the_documented_model():
    picks = plain(np.random.default_rng(1), events=12, wrong=0.15, shift=(0.05, -0.1, 0))
    time, slowness = (picks.column(name).reshape(3, -1) for name in ("time", "slowness"))
    scatter = np.append([0, 0.07, 0.12, 0.2, 0.32], np.geomspace(0.55, 2.2, 4))
    chances = [0.7, 0.14, 0.08, 0.04, 0.02, 0.01, 0.006, 0.003, 0.001]
    z = np.linspace(-6, 6, 241)
    vectors = TRUTH + np.array([[0, 0], [0.01, -0.2], [0, 0.3], [-0.02, 0]])
    expected = []
    for vpvs, depth in vectors:
        residual, total = time - flat_times(depth, 6.4, vpvs, slowness[0]), 0.0
        for size, weight in ((0.03, 0.65), (0.55, 0.32), (1.5, 0.03)):
            groups = np.zeros(3)
            for sd, chance in zip(np.hypot(0.1, scatter), chances, strict=True):
                r = residual[..., None] - size * sd * z
                ratio = 0.1 + 0.9 * 10 * stats.t.pdf(r, 15, scale=sd * np.sqrt(13 / 15))
                groups += chance * ratio.prod(axis=1) @ stats.norm.pdf(z) * (z[1] - z[0])
            total += weight * groups.prod()
        expected.append(np.log(total))
    assert PickDensity(picks, MODEL)(MODEL.earth(vectors)) == pytest.approx(expected, abs=0.35)


def test_the_ratio_averages_to_one_over_picks_that_are_all_wrong():
    earth, centre = MODEL.earth(TRUTH[None]), flat_times(35, 6.4, 1.75, 0.06)[1]
    ratios = [
        PickDensity(Picks("", (Pick("moho", "PpPs", time, 0.2, 0.06),)), MODEL)(earth)[0]
        for time in centre + np.arange(-4.95, 5, 0.1)
    ]
    assert np.exp(ratios).mean() == pytest.approx(1, abs=0.03)


def test_intervals_cover_with_wrong_picks_and_fail_when_a_shared_error_is_denied():
    def realistic(rng, truth):
        return synthetic_picks(MODEL.earth(truth[None]).take(0), ["moho"], rng)

    def denied(rng, truth):
        return Picks("", tuple(p._replace(shared_sigma=0.0) for p in realistic(rng, truth)))

    wide, narrow = coverage(lambda rng, truth: plain(rng, truth, wrong=0.1, shared_sigma=0.0), 100)
    assert 0.91 <= wide <= 0.99 and 0.6 <= narrow <= 0.78
    assert coverage(realistic, 60)[0] > 0.85
    assert coverage(denied, 60)[0] < 0.75


def notices(picks, earths):
    density = PickDensity(picks, MODEL)
    return density.notices(density.fit(earths))


def test_wrong_picks_do_not_move_the_answer_and_are_named():
    clean, dirty = (plain(np.random.default_rng(3), wrong=share) for share in (0, 0.1))
    (mean, sd), (moved, _) = moments(clean), moments(dirty)
    assert (abs(moved - mean) < 0.6 * sd).all()
    rows = np.flatnonzero(clean.column("time") != dirty.column("time")) + 2
    likelihood, earths = PickDensity(dirty, MODEL), posterior_earths(dirty)
    described = json.loads(json.dumps(likelihood.describe(likelihood.fit(earths)), allow_nan=False))
    assert [entry["row"] for entry in described["wrong"]] == rows.tolist()
    assert all(0.07 < phase["rms_residual"] < 0.13 for phase in described["phases"])
    assert [notice.code for notice in notices(dirty, earths)] == ["wrong_picks"]
    assert not notices(clean, earths)


def test_widths_follow_the_sigmas_and_stop_falling_with_the_number_of_picks():
    def width(events, sigma=0.1, **fields):
        picks = plain(np.random.default_rng(0), events=events, sigma=sigma, true=0, **fields)
        return moments(picks, scales=(0.005, 0.02, 0.06, 0.2))[1][1]

    assert width(30, sigma=0.2) / width(30) == pytest.approx(2, rel=0.2)
    # The moveout of each phase still says a little, whatever error its picks share.
    assert width(400, shared_sigma=0.05) > 0.6 * width(25, shared_sigma=0.05)
    assert width(400, shared_sigma=0.0) < 0.3 * width(25, shared_sigma=0.0)
    assert width(400) > 1.5 * width(400, shared_sigma=0.0)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"true": 0.3}, "scatters by 0."), ({"shift": (0, 0, 3)}, "of moho")],
)
def test_a_misfit_is_said(options, words):
    picks = plain(np.random.default_rng(2), **options)
    notice = notices(picks, posterior_earths(picks))[0]
    assert notice.code == "misfit" and words in notice.message


def test_a_ray_that_does_not_exist_scores_as_a_wrong_pick():
    model = load_model("dipping-crust", None)
    steep = earth_of((35, 6.4, 3.6, 2.8, 60, 0), (0, 8.1, 4.5, 3.3))
    picks = Picks("", tuple(Pick("moho", "PpPs", t, 0.1, 0.08, 180.0) for t in (5, 10, 15)))
    likelihood = PickDensity(picks, model)
    assert [entry["residual"] for entry in likelihood.describe(likelihood.fit(steep))["wrong"]] == [
        None
    ] * 3
    assert likelihood(steep)[0] == pytest.approx(3 * np.log(0.1))
    others = likelihood(model.earth(model.draw(np.random.default_rng(0), 2000)))
    assert others.min() >= likelihood(steep)[0] - 1e-9


@needs_shared
def test_dipping_times_agree_with_the_reference_table():
    def table(name):
        return list(csv.DictReader((SHARED / "reference" / name).read_text().splitlines()))

    layers, rays = table("dipping-models.csv"), table("dipping-rays.csv")
    name = max(
        {r["model"] for r in layers}, key=lambda n: (sum(r["model"] == n for r in layers), n)
    )
    keys = "thickness", "vp", "vs", "density", "dip", "dip_direction"
    earth = earth_of(*([float(r[k] or 0) for k in keys] for r in layers if r["model"] == name))
    model = load_model("slab", None)
    rows = [
        Pick(
            model.interfaces[int(r["interface"]) - 1],
            r["phase"],
            float(r["time"]),
            0.05,
            float(r["slowness"]),
            float(r["back_azimuth"]),
        )
        for r in rays
        if r["model"] == name and r["time"] and r["phase"] in ("Ps", "PpPs", "PpSs", "PsPs")
    ]
    likelihood = PickDensity(Picks("", tuple(rows)), model)
    described = likelihood.describe(likelihood.fit(earth))
    assert not described["wrong"] and max(p["rms_residual"] for p in described["phases"]) < 1e-3
    assert likelihood.describe(likelihood.fit(earth.flattened()))["wrong"]


@pytest.mark.parametrize("names", [("Low-Moho", "mid-crust"), ("low-moho-mid-crust", "")])
def test_a_differential_time_measures_the_layer_between(names):
    specs = {f"{n}.{k}": v for n in "abc" for k, v in (("vp", 6.4), ("vpvs", 1.75))}
    specs |= {"a.thickness": "uniform(5, 30)", "b.thickness": "uniform(5, 30)"}
    priors = {name: parse_prior(name, spec) for name, spec in specs.items()}
    model = Model("two", "abc", ["mid-crust", "low-moho"], priors)
    pick = Pick(names[0], "PsPs", flat_times(12, 6.4, 1.75, 0.06)[2], 0.05, 0.06, 0.0, names[1])
    likelihood = PickDensity(Picks("", (pick,)), model)
    values = likelihood(model.earth(np.array([[10, 12.0], [25, 12], [10, 11.8], [10, 12.2]])))
    assert values[0] == pytest.approx(values[1]) and values[0] > values[2:].max() + 1
    assert likelihood.phases == {Phase(i, name) for i in (1, 2) for name in ("PpSs", "PsPs")}


def test_a_pick_claims_its_twin_under_a_dip_too():
    picks = synthetic_picks(SLAB, ["moho", "", "slab"], np.random.default_rng(0), phases=["PsPs"])
    phases = PickDensity(picks, load_model("slab", None)).phases
    assert phases == {Phase(i, name) for i in (1, 3) for name in ("PpSs", "PsPs")}


@pytest.mark.parametrize(
    ("pick", "words"),
    [
        (Pick("mohoo", "Ps", 4, 0.1, 0.06, 0), "row 2: interface 'mohoo' .* did you mean 'moho'"),
        (Pick("moho", "Ps", 4, 0.1, 0.06), "row 2: no back_azimuth"),
        (Pick("slab", "Ps", 4, 0.1, 0.06, 0, "slab"), "timed from itself"),
        (Pick("slab_top-slab", "Ps", 2, 0.1, 0.06, 0), "deeper .* arriving first"),
    ],
)
def test_picks_that_the_model_cannot_predict_are_refused(pick, words):
    with pytest.raises(InputError, match=words):
        PickDensity(Picks("picks.csv", (pick,)), load_model("slab", None))


def test_the_sampler_finds_the_crust_from_its_wide_prior():
    rng = np.random.default_rng(5)
    posterior = (
        Posterior(MODEL, Timing(synthetic_picks(CRUST, ["moho"], rng, events=15))).run().chains
    )
    assert posterior.converged and posterior.log_evidence > 50
    assert np.median(posterior.vectors, axis=0) == pytest.approx([6.4 / 3.6, 35], rel=0.02)

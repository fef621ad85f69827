"""Vs profiles from receiver functions and dispersion, and dispersion added to `invert`."""

import csv
import json
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import bayesrf
from bayesrf.cli import main
from bayesrf.earth.layering import Layering
from bayesrf.forward.dispersion import velocities
from bayesrf.forward.synthetic import synthetic_station
from bayesrf.io.store.privacy import public
from bayesrf.likelihood.fine_structure import cells_of
from bayesrf.methods.joint.sampled_profile import DEPTH, _profiles
from tests.helpers import CRUST, SHARED, codes, earth_of, needs_shared, pulse_station
from tests.report.own_axes import check_own_axes
from tests.stored import STORED

# Neither its Vp/Vs nor its density follows the rules that the inversions assume.
EARTH = earth_of(
    (3, 3.8, 2.0, 2.1),
    (11, 6.0, 3.5, 2.7),
    (7, 5.4, 3.0, 2.5),
    (15, 6.7, 3.8, 2.95),
    (0, 8.1, 4.5, 3.35),
)
PERIODS = np.array([5, 7, 10, 14, 20, 28, 40, 55.0])
SNU = SHARED / "data" / "korea-snu-cps"


def write_curve(path, earth=EARTH, factor=1.0, heading="period,velocity,sigma", order=slice(None)):
    speeds = np.random.default_rng(0).normal(velocities(earth, PERIODS), 0.015)
    rows = np.column_stack(
        [PERIODS, factor * speeds.round(4), np.full(len(PERIODS), 0.015 * factor)]
    )
    np.savetxt(path, rows[order, : heading.count(",") + 1], "%.8g", ",", "\n", heading, comments="")
    return path


@pytest.fixture(scope="module")
def curve(tmp_path_factory):
    return write_curve(tmp_path_factory.mktemp("curve") / "curve.csv")


@cache
def traces(events=20):
    return synthetic_station(EARTH, np.random.default_rng(0), events=events, noise=0.03)


def scores(result):
    """To 60 km: the rms error of Vs, and the share of depths where the band holds the truth."""
    own = result.profile.sel(depth=slice(0, 60))
    truth = EARTH.vs[np.searchsorted(EARTH.thickness.cumsum(), own["depth"].values)]
    held = (own["vs_low"] <= truth) & (truth <= own["vs_high"])
    return float(np.sqrt(((own["vs"] - truth) ** 2).mean())), float(held.mean())


def check_stored(result, folder):
    result.save(folder)
    again = bayesrf.load(folder)
    assert again.summary() == json.loads((folder / "summary.json").read_text())
    assert again.summary() == public(result.summary())
    assert again.profile.equals(result.profile)
    rows = list(csv.DictReader((folder / "profile.csv").read_text().splitlines()))
    for name in ("depth", "vs", "vs_low", "vs_high"):
        column = [float(row[name]) for row in rows]
        assert column == pytest.approx(result.profile[name].values, abs=1e-3)
    bayesrf.write_report(again, folder / "report.html")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 4 and "could not be drawn" not in page
    for name in ("dispersion", "waveforms", "profile_choice"):
        check_own_axes(getattr(bayesrf.plot, name), again)


def check_groups(draws):
    prior, posterior, fit = draws["prior"], draws["posterior"], draws["log_likelihood"]
    assert set(prior.data_vars) == set(posterior.data_vars)
    assert prior["moho.depth"].std() > 10 * posterior["moho.depth"].std()
    assert float(prior["crust.vpvs"].std()) == pytest.approx(0.07, rel=0.1)
    assert fit["waveform_and_dispersion"].shape == posterior["scale"].shape
    assert draws["observed_data"]["dispersion"].units == "km/s"
    for name in ("waveform", "dispersion"):
        observed, again = draws["observed_data"][name], draws["posterior_predictive"][name]
        scores = (observed - again.mean(("chain", "draw"))) / again.std(("chain", "draw"))
        assert 0.3 * (name == "waveform") < float((scores**2).mean()) ** 0.5 < 1.3
    # Eight points may be fitted closely by chance, so their spread is held to the true noise.
    spread = draws["posterior_predictive"]["dispersion"].std(("chain", "draw"))
    assert 0.5 < float(spread.mean()) / 0.015 < 2


def test_least_squares_finds_the_basin_the_slow_zone_and_the_moho(curve, tmp_path):
    result = bayesrf.joint(traces(), curve)
    (rms, held), summary = scores(result), result.summary()
    assert rms < 0.15 and held > 0.88 and summary["converged"] and not codes(summary)
    assert summary["parameters"]["moho.depth"]["median"] == pytest.approx(36, abs=1)
    assert summary["ensemble"]["members"] == 20 and summary["misfits"][0] > 20
    check_stored(result, tmp_path)


def test_both_data_sets_beat_either_alone(curve):
    both, *alone = (scores(bayesrf.joint(traces(8), curve, weight=w))[0] for w in (0.8, 0, 1))
    assert both < 0.7 * min(alone)


def test_the_posterior_finds_them_too_and_counts_the_interfaces(curve, tmp_path):
    result = bayesrf.joint(traces(), curve, "bayesian")
    (rms, held), summary = scores(result), result.summary()
    assert rms < 0.08 and held > 0.88 and summary["converged"] and not codes(summary)
    assert float((result.profile["vs_high"] - result.profile["vs_low"])[:120].mean()) < 0.3
    assert max(summary["interfaces"], key=lambda own: own["probability"])["count"] == 4
    chance = result.profile["interface_probability"].sel
    assert chance(depth=[3, 14, 21, 36], method="nearest").min() > 0.8
    assert chance(depth=[9, 28, 50], method="nearest").max() < 0.2
    low, high = summary["parameters"]["moho.depth"]["interval_95"]
    assert 34.5 < low < 36 < high < 37.5
    assert 0.7 < summary["noise"]["traces"] < 1.4
    check_groups(result.posterior)
    check_stored(result, tmp_path)


def test_another_stations_curve_loses_the_truth(tmp_path):
    rms, held = scores(bayesrf.joint(traces(8), write_curve(tmp_path / "fast.csv", CRUST)))
    assert rms > 0.3 and held < 0.88


def test_group_velocities_that_are_taken_for_phase_velocities_are_a_misfit(curve, tmp_path):
    group = velocities(EARTH, 1.15 * PERIODS, "group")
    rows = "".join(f"{t},{u},0.015\n" for t, u in zip(1.15 * PERIODS, group, strict=True))
    labelled = curve.read_text().replace("velocity", "phase velocity")
    (mixed := tmp_path / "mixed.csv").write_text(labelled + rows)
    assert "dispersion_misfit" in codes(bayesrf.joint(traces(4), mixed).summary())


def test_a_curve_that_is_rougher_than_its_sigma_widens_the_band(tmp_path):
    speeds = velocities(EARTH, PERIODS) + 0.12 * np.array([1, -1, 1, 1, -1, 1, -1, 1])
    rows = "".join(f"{t},{c},0.015\n" for t, c in zip(PERIODS, speeds, strict=True))
    (file := tmp_path / "rough.csv").write_text("period,phase velocity,sigma\n" + rows)
    rms, held = scores(result := bayesrf.joint(traces(4), file))
    assert rms < 0.3 and held > 0.9 and "dispersion_misfit" in codes(result.summary())


def test_over_a_slow_mantle_the_proxys_interval_holds_the_moho(tmp_path):
    earth = earth_of((32, 6.2, 3.5, 2.75), (28, 7.4, 4.08, 3.2), (0, 8.0, 4.45, 3.3))
    data = synthetic_station(earth, np.random.default_rng(0), events=6, noise=0.01)
    summary = bayesrf.joint(data, write_curve(tmp_path / "c.csv", earth)).summary()
    moho = summary["parameters"]["moho.depth"]
    assert moho["interval_95"][0] < 32 < moho["median"] - 15


def test_the_order_the_stated_unit_and_the_threads_change_nothing(curve, tmp_path):
    clean = bayesrf.joint(traces(4), curve, threads=1)
    heading, order = "Period (s),Velocity (m/s),Sigma (m/s)", [3, 7, 0, 5, 1, 6, 2, 4]
    other = write_curve(tmp_path / "other.csv", EARTH, 1000, heading, order)
    again = bayesrf.joint(traces(4), other, threads=2)
    for name in ("vs", "vs_high"):
        assert again.profile[name].values == pytest.approx(clean.profile[name].values, abs=1e-9)
    assert codes(clean.summary()) == {"few_traces"}


def test_a_curve_without_sigma_is_fitted_and_says_so(tmp_path):
    result = bayesrf.joint(traces(8), write_curve(tmp_path / "c.csv", heading="period,velocity"))
    assert "no_sigma" in codes(result.summary()) and scores(result)[0] < 0.15


@pytest.mark.parametrize(
    ("kind", "heading", "refused"),
    [("group", "velocity", True), ("group", "group velocity", False), ("phase", "velocity", False)],
)
def test_group_velocities_without_a_label_are_refused(tmp_path, kind, heading, refused):
    speeds = velocities(EARTH, PERIODS, kind)
    rows = "".join(f"{p},{v:.3f},0.02\n" for p, v in zip(PERIODS, speeds, strict=True))
    (tmp_path / "c.csv").write_text(f"period,{heading},sigma\n{rows}")
    with pytest.raises(bayesrf.InputError, match="group velocity") if refused else nullcontext():
        bayesrf.joint(traces(4), tmp_path / "c.csv", iterations=1)


def test_too_few_iterations_are_not_called_converged(curve):
    summary = bayesrf.joint(traces(4), curve, iterations=1).summary()
    assert not summary["converged"] and "not_converged" in codes(summary)


@pytest.mark.parametrize(
    ("events", "options", "cause"),
    [
        (2, {}, "too few receiver functions"),
        (4, {"method": "bayes"}, "bayesian"),
        (4, {"method": "bayesian", "weight": 0.5}, "`weight` tunes"),
        (4, {"steps": 100}, "`steps` is for"),
        (4, {"weight": 80}, "`weight=80`"),
        (4, {"vpvs": 6.3}, "`vpvs=6.3`"),
    ],
)
def test_what_cannot_be_run_is_named(curve, events, options, cause):
    with pytest.raises(bayesrf.InputError, match=cause):
        bayesrf.joint(traces(events), curve, **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("period,velocity\n10,3100\n20,3400\n", "m/s"),
        ("period,velocity,mode\n10,3.4,1\n20,3.8,1\n", "overtones are not fitted"),
    ],
)
def test_a_curve_that_cannot_be_fitted_gets_one_line(text, cause, tmp_path, capsys):
    bayesrf.synthesize(events=4, out=tmp_path / "data")
    (file := tmp_path / "c.csv").write_text(text)
    words = ["joint", tmp_path / "data", "--dispersion", file, "--out", tmp_path / "out"]
    assert main(list(map(str, words))) == 2
    assert cause in (line := capsys.readouterr().err) and line.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_dispersion_fixes_the_vp_that_the_traces_leave_free(tmp_path):
    data, prior = pulse_station(35, 6.4 / 3.6), {"crust.vp": "uniform(5.5, 7.5)"}

    def vp(**more):
        summary = bayesrf.invert(data, priors=prior, **more).summary()
        return summary["parameters"]["crust.vp"]["interval_95"]

    alone, both = vp(), vp(dispersion=write_curve(tmp_path / "own.csv", CRUST))
    assert both[0] < 6.4 < both[1] and np.ptp(both) < 0.6 * np.ptp(alone)
    slow = replace(CRUST, vp=CRUST.vp * [0.92, 1], vs=CRUST.vs * [0.92, 1])
    assert vp(dispersion=write_curve(tmp_path / "slow.csv", slow))[1] < 6.4


def test_dispersion_alone_gives_vs_and_counts_the_earths_without_a_wave(tmp_path):
    file, prior = write_curve(tmp_path / "own.csv", CRUST), {"crust.vp": "uniform(5, 7.9)"}
    summary = bayesrf.invert(None, priors=prior, flat_priors=True, dispersion=file).summary()
    low, high = summary["parameters"]["crust.vs"]["interval_95"]
    assert 3.45 < low < 3.6 < high < 3.75 and summary["dispersion"]["earths_without_wave"] > 0


@needs_shared
@pytest.mark.parametrize("method", ["linearised", "bayesian"])
def test_snu_is_fitted_with_a_moho_near_30_km(method):
    summary = bayesrf.joint(SNU, SNU / "nnall.dsp", method).summary()
    assert summary["parameters"]["moho.depth"]["median"] == pytest.approx(30, abs=2)
    assert summary["fit"]["explained_after_p"] > 0.75 and summary["converged"]
    assert summary["dispersion"]["rms_over_sigma"] < 1.6


def test_a_profile_stored_in_format_1_still_opens_whole():
    folder = STORED / "profile"
    result, stored = bayesrf.load(folder), json.loads((folder / "summary.json").read_text())
    assert stored.items() <= result.summary().items() and result.profile.sizes["member"] == 3
    column = np.genfromtxt(folder / "profile.csv", delimiter=",", names=True)["vs"]
    assert result.profile["vs"].values == pytest.approx(column, abs=1e-4)


def test_fine_structure_follows_an_interface_that_shifts_but_not_one_of_another_mode():
    layering, rest = Layering(2), np.zeros(3)
    top, shifted, other = (
        layering.vector(np.array(depths), np.array([3.5, 3.9, 4.4]), rest)
        for depths in ([28, 30], [27, 31], [1, 30])
    )
    cells = cells_of(layering.earth(top))
    peak = SimpleNamespace(layering=layering, point=top, likelihood=SimpleNamespace(cells=cells))
    change = np.tile(0.1 * (cells.layer == 1), (2, 1))
    changed, plain = (_profiles(peak, np.array([shifted, other]), c) for c in (change, 0 * change))
    spans = [DEPTH[own][[0, -1]] for own in changed > plain]
    assert np.ravel(spans).tolist() == [27.25, 30.75, 28.25, 29.75]


@pytest.mark.parametrize("method", ["linearised", "bayesian"])
def test_a_line_narrows_the_moho_and_a_wrong_one_does_not_move_it(curve, method, tmp_path):
    def run(stated):
        own = {"steps": 40} if method == "bayesian" else {}
        result = bayesrf.joint(traces(8), curve, method, constraints=stated, elevation=0.1, **own)
        runs = result.summary(), result.summary()["without_constraints"]
        return result, *(np.array(own["parameters"]["moho.depth"]["interval_95"]) for own in runs)

    result, under, without = run("moho.depth = 36 +- 0.15")
    assert under[0] < 36 < under[1] and np.ptp(under) < 0.8 * np.ptp(without)
    assert "prior_conflict" not in codes(result.summary())
    result.save(tmp_path)
    bayesrf.write_report(result, tmp_path / "report.html")
    assert "constraints alone" in (tmp_path / "report.html").read_text(encoding="utf-8")
    row = next(csv.DictReader((tmp_path / "profile.csv").read_text().splitlines()))
    assert float(row["depth_below_sea_level"]) == pytest.approx(float(row["depth"]) - 0.1)
    if method == "linearised":
        result, under, without = run("moho.depth = 60 +- 0.5")
        assert under == pytest.approx(without, abs=1) and "prior_conflict" in codes(
            result.summary()
        )

"""Each example runs, draws its figures, and shows what it says.

Each test bounds the widths of its intervals, and the last asks whether they hold the truth.
"""

import contextlib
import os
import re
import runpy

import numpy as np
import pytest
from bs4 import BeautifulSoup
from filelock import FileLock

import bayesrf
from tests.helpers import ROOT
from tests.intervals import faults, scores_of
from tests.report.own_axes import check_whatever_is_drawn
from tests.volcano import hurry


@pytest.fixture
def folder_of(tmp_path_factory, capsys):
    """Where an example ran. It runs once, whichever tests and processes ask for it."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def folder_of(name):
        folder = root / f"example-{name}"
        with FileLock(f"{folder}.lock"), pytest.MonkeyPatch.context() as patch:
            if not (folder / "printed.txt").exists():
                folder.mkdir(exist_ok=True)
                patch.chdir(folder)
                check_whatever_is_drawn(patch)
                if name == "magma_layer":
                    hurry(patch)
                capsys.readouterr()
                runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
                (folder / "printed.txt").write_text(capsys.readouterr().out, encoding="utf-8")
        return folder

    return folder_of


@pytest.fixture
def run(folder_of):
    def run(name, figures):
        """The numbers of each printed line that has two or more."""
        folder = folder_of(name)
        first, *lines = (folder / "printed.txt").read_text(encoding="utf-8").splitlines()
        assert "synthetic" in first + lines[-1] and len(list(folder.glob("*.png"))) == figures
        rows = [list(map(float, re.findall(r"\d+\.\d\d+", line))) for line in lines]
        return [row for row in rows if len(row) > 1]

    return run


def test_widths_fall_with_events_and_then_stop(run):
    known, loose, bootstrap = np.array(run("uncertainty", 1)).T
    assert known[0] > 1.5 * known[-1] > known[-2] and bootstrap[-1] < known[-1]
    assert loose[-1] > 2 * 1.96 * 36 * 0.1 / 6.5  # what the error of Vp alone gives


def test_at_akut_the_refraction_moho_narrows_vpvs_and_a_sharp_one_vp(run):
    depth, vpvs, vp, *_ = np.reshape(run("akutan", 2), (-1, 2, 2))
    assert (
        depth[0] == pytest.approx([32, 41], abs=1.5) and 32.5 <= depth[1, 0] < depth[1, 1] <= 37.5
    )
    assert all(np.ptp(after) < 0.85 * np.ptp(before) for before, after in (vpvs, vp))
    # The example's noise puts the truth on the intervals' ends, so other draws test them.
    truth, held = {"crust.vp": 6.7, "moho.depth": 36.7, "crust.vpvs": 1.83}, 0
    for seed in (0, 1, 3, 4):
        data = bayesrf.synthesize(
            "crust", truth, seed, events=20, noise=0.15, layering=0.02, gauss=1.0
        )
        sharp = {"constraints": ["moho.depth = 36.7 +- 0.5"], "bootstrap": 0, "chains": 2}
        found = bayesrf.invert(data, **sharp).summary()["parameters"]
        for name in ("crust.vp", "crust.vpvs"):
            low, high = found[name]["interval_95"]
            held += low < truth[name] < high
    assert held >= 6  # of 8, which sound intervals fail less than once in 100


def test_at_an_island_a_marine_line_narrows_depth_and_vp_about_the_truth(run):
    rows = np.array(run("island", 1)[:3])
    truth, (data, line, both) = rows[:, 0], np.ptp(rows[:, 1:].reshape(3, 3, 2), axis=2).T
    assert all((rows[:, 5] < truth) & (truth < rows[:, 6]))
    assert all(both[:2] < 0.8 * data[:2]) and both[2] < 0.4 * line[2]


def test_at_mck_the_t_test_holds_the_truth_and_the_posterior_is_narrower(run):
    truth, low, high, lower, upper = np.array(run("mck", 2)).T
    assert len(truth) == 4 and all((lower < truth) & (truth < upper) & (high - low < upper - lower))
    assert all(high - low < 0.02 * truth)


def test_the_cascadia_layer_is_far_from_normal_rock(run):
    thickness, vpvs, poisson = run("cascadia", 2)
    for truth, low, high, best, sd in (thickness, vpvs):
        assert high - low < 0.15 * truth and abs(best - truth) < 3 * sd < 0.3 * truth
    assert poisson[0] > 0.35


def test_raw_records_give_the_moho(run):
    assert run("raw_records", 1) == [pytest.approx([34, 34], abs=0.4)]


def test_a_likelihood_of_ones_own_is_added_sampled_stored_reported_and_compared(tmp_path, capsys):
    file = ROOT / "examples/own_likelihood.py"
    assert len(file.read_text().splitlines()) < 25
    with contextlib.chdir(tmp_path):
        example = runpy.run_path(str(file))
    result = bayesrf.load(tmp_path / "pmp")
    summary, groups = result.summary(), result.posterior
    assert summary["converged"] and summary["settings"]["likelihood"] == ["stack", "PmP"]
    # The traces alone leave Vp the 0.98 km/s of its prior.
    low, high = summary["parameters"]["crust.vp"]["interval_95"]
    assert high - low < 0.98 / 5 and low < 6.65 < high
    depth, vp = (groups["posterior"][n].values[..., None] for n in ("moho.depth", "crust.vp"))
    tau = 2 * depth * np.sqrt(vp**-2 - np.array([0.02, 0.06, 0.1, 0.12]) ** 2)
    expected = -0.5 * (((tau - [11.33, 10.47, 8.57, 6.89]) / 0.05) ** 2).sum(axis=-1)
    np.testing.assert_allclose(groups["log_likelihood"]["PmP"], expected, atol=0.01)
    page = BeautifulSoup((tmp_path / "pmp/report.html").read_text(encoding="utf-8"), "html.parser")
    assert any("PmP" in paragraph.get_text() for paragraph in page.find_all("p"))
    verdict = re.search(r"prefer crust, by a log Bayes factor of ([\d.]+)", capsys.readouterr().out)
    alone = bayesrf.compare(example["both"].terms["stack"], ["crust", example["slow"]])
    assert float(verdict[1]) > 20 and abs(alone["models"][1]["log_bayes_factor"]) < 2


def test_the_posterior_band_of_the_profile_is_the_narrower(run):
    truth, low, high = np.reshape(run("joint_profile", 2), (2, 3, 3)).transpose(2, 0, 1)
    assert ((low[0] < truth[0]) & (truth[0] < high[0])).all() and (high[1] - low[1] < 0.4).all()
    assert (high[1] - low[1] < (high[0] - low[0]) / 2).all()


def test_noise_and_teleseisms_give_the_profile(run):
    *curve, crust, mantle = run("noise_to_profile", 2)
    assert len(curve) == 3 and all(abs(found / truth - 1) < 0.01 for truth, found in curve)
    for truth, found, low, high in (crust, mantle):
        assert abs(found - truth) < 0.15 and low < truth < high < low + 1


def test_each_sector_of_pn_is_near_its_planted_velocity(run, folder_of):
    *sectors, prior = run("pn_wedge", 1)
    assert all(low < truth < high < low + 0.12 for truth, low, high in sectors)
    files = (folder_of("pn_wedge") / name for name in ("arrivals.csv", "crust.csv"))
    exact = bayesrf.pn_velocity(*files, exact_model=True)
    assert all(np.ptp(own["velocity"]["interval_95"]) < 0.08 for own in exact["sectors"].values())
    assert len(sectors) == 4 and abs(prior[0] - 7.81) < 3 * prior[1]


def test_the_cold_wedge_has_some_serpentine(run):
    by_vpvs, by_vp, either = run("serpentine", 1)
    assert either[1] > by_vpvs[1]
    assert by_vpvs == pytest.approx([0.15, 0.15], abs=0.03) and by_vp[0] < by_vpvs[0]


def test_the_pulse_is_on_the_rays_under_the_summit(run):
    under, elsewhere, top = np.array(run("volcano", 1)).T
    assert under.min() > 0.7 and elsewhere.max() < 0.1 and top == pytest.approx([9, 9], abs=1.5)


def test_class_d_wins_over_a_magma_layer(run):
    rows = run("magma_layer", 1)
    misfit, behind = np.array(rows[:4]).T
    assert misfit.argmin() == 3 and behind[3] == 0 and behind[:3].min() > 5
    for truth, best, low, high in rows[4:]:
        assert high - low < 0.15 * truth and abs(best / truth - 1) < 0.05


def test_the_intervals_hold_the_truth_as_often_as_they_claim(run):
    rows = [
        *(row[:3] for row in run("mck", 2) + run("cascadia", 2)[:2]),
        *run("joint_profile", 2)[3:],
        *run("pn_wedge", 1)[:3],  # the fourth is their mean
        *([truth, *span] for truth, _, *span in run("magma_layer", 1)[4:]),
    ]
    scores = scores_of(*np.transpose(rows))
    assert len(scores) == 15 and not faults(scores)
    assert "narrow" in faults(3 * scores) and "wide" in faults(scores / 4)
    assert "biased" in faults(scores + 1.5) & faults(scores - 1.5)

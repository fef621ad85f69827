"""Love waves beside Rayleigh waves, over a crust whose Vsh exceeds its Vsv."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bayesrf.classical.linearised import fit_dispersion
from bayesrf.data.dispersion import KINDS, WAVES
from bayesrf.earth.profiles import DEPTHS
from bayesrf.forward.dispersion import velocities
from bayesrf.likelihood import Dispersion, curves
from bayesrf.likelihood.curves import points_of, read_curve
from tests.helpers import earth_of

PERIODS = np.array([6, 9, 13, 18, 25, 35, 50.0])
VS = np.arange(3.3, 4.0, 0.002)


def crust(vs):
    return earth_of((36, 6.3, vs, 2.8), (0, 8.1, 4.5, 3.3))


def surf96(path, waves=WAVES):
    rows = ["SURF96 L C X 1 8.0 4.4 0.02"]
    for wave, kind in product(waves, KINDS):
        speeds = velocities(crust(3.6 if wave == "Rayleigh" else 3.8), PERIODS, kind, wave)
        label = f"{wave[0]} {'U' if kind == 'group' else 'C'}"
        rows += [f"SURF96 {label} X 0 {t} {v} 0.02" for t, v in zip(PERIODS, speeds, strict=True)]
    path.write_text("\n".join(rows))
    return path


def mean_and_sd(path):
    """Of the crust's Vs, with all else known."""
    earths = crust(3.6).batch().take(np.zeros(len(VS), int))
    earths = replace(earths, vs=np.column_stack([VS, earths.vs[:, 1]]))
    likelihood = Dispersion(path)._with(_assumed=False).estimate_noise(crust(3.6).batch())
    weights = np.exp(logs := likelihood.log_likelihood(earths)) / np.exp(logs).sum()
    return weights @ VS, np.sqrt(weights @ (VS - weights @ VS) ** 2)


def test_a_surf96_file_is_used_whole_but_for_its_overtone(tmp_path):
    points = points_of(read_curve(surf96(tmp_path / "a.dsp")))
    entry = points.describe(points.curve.velocities(crust(3.6))[0])
    assert entry["waves"] == {"Rayleigh": 14, "Love": 14} and entry["used"] == 28
    assert [own["reason"] for own in entry["rejected"]] == [
        "4.4 km/s at 8 s: overtones are not fitted"
    ]
    assert 0.03 < entry["love_excess"] < 0.06 and entry["rms_over_sigma"] < 1


def test_anisotropy_does_not_pull_vsv_off_as_it_would_without_the_allowance(tmp_path, monkeypatch):
    mean, sd = mean_and_sd(path := surf96(tmp_path / "a.dsp"))
    assert abs(mean - 3.6) < sd < 0.02
    monkeypatch.setattr(curves, "_RADIAL", 0.0)
    mean, sd = mean_and_sd(path)
    assert mean - 3.6 > 2 * sd


def test_the_group_velocity_s_allowance_is_the_phase_velocity_s_less_its_slope(tmp_path):
    points = points_of(read_curve(surf96(tmp_path / "a.dsp", WAVES[1:])))
    period, kind = 20 * np.exp([-0.01, 0.01, 0]), np.array(["phase", "phase", "group"])
    own = replace(points, period=period, kind=kind, velocity=np.ones(3), wave=points.wave[:3])
    gap = np.array([0.5 + 50, 0.5 - 50, -1])
    assert gap @ own.anisotropy @ gap == pytest.approx(0, abs=1e-4 * own.anisotropy[2, 2])


@pytest.mark.parametrize(("waves", "vs"), [(WAVES, 3.6), (WAVES[1:], 3.8)])
def test_least_squares_finds_vsv_or_from_love_waves_alone_vsh(tmp_path, waves, vs):
    found = fit_dispersion(points_of(read_curve(surf96(tmp_path / "a.dsp", waves))), iterations=30)
    assert found.vs[DEPTHS < 20].mean() == pytest.approx(vs, abs=0.08)


def test_the_likelihood_s_rayleigh_waves_feel_the_water(tmp_path):
    wet, rows = replace(crust(3.6), water=np.array([3.0, 1.5, 1.03])), ["period,phase velocity"]
    rows += [f"{t},{v}" for t, v in zip(PERIODS, velocities(wet, PERIODS), strict=True)]
    (path := tmp_path / "a.csv").write_text("\n".join(rows))
    likelihood = Dispersion(path)._with(_assumed=False).estimate_noise(wet.batch())
    dry = likelihood.log_likelihood(crust(3.6).batch())
    assert likelihood.log_likelihood(wet.batch()) > dry + 10

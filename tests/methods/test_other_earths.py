"""Anisotropy, water, ice and S receiver functions, from their models to their results."""

from dataclasses import replace

import numpy as np
import pytest

import bayesrf
from bayesrf import InputError, ReceiverFunctions, load_model
from bayesrf.data.gather import gather_events
from bayesrf.data.picks import Pick, Picks
from bayesrf.diagnostics.station import events_of
from bayesrf.diagnostics.water import water_echo
from bayesrf.io.models.model_file import model_text
from bayesrf.likelihood import Stack, Waveform
from bayesrf.likelihood.stack.filters import coda_of
from bayesrf.report.gallery import figures_of
from bayesrf.report.methods import methods
from tests.forward import elastic
from tests.helpers import SHARED, bound, flat_times, needs_shared, pulse_station, raised

CRUST = {"moho.depth": 35, "crust.vp": 6.4, "crust.vpvs": 1.75}
FABRIC = CRUST | {"crust.anisotropy": 6, "crust.fast_direction": 172}
SEA = {"water.thickness": 3, "water.vp": 1.5, "sediment.thickness": 0.5, "sediment.vp": 2.0}
SEA |= {"sediment.vpvs": 3.5, "crust.vp": 6.5, "crust.vpvs": 1.8, "moho.depth": 8}
QUICK = {"bootstrap": 20, "chains": 2, "walkers": 32, "steps": 24, "threads": 1}
OMEGA = 2 * np.pi * np.fft.rfftfreq(1024, 0.1)


def recorded(earth, back_azimuth, phase="P", gauss=2.0, level=1e-6, **headers):
    """By the tests' own propagator, with a water `level`, and noise of 0.02."""
    rng, band = np.random.default_rng(1), OMEGA[4.5 * gauss > OMEGA]
    slowness = rng.uniform(*(0.045, 0.075) if phase == "P" else (0.095, 0.115), len(back_azimuth))
    pulse, traces = np.exp(-((band / 2 / gauss) ** 2) - 10j * band), []
    for ray in zip(slowness, back_azimuth, strict=True):
        motion = elastic.motion(earth, *ray, band + 1e-6, phase)
        own, source = (
            (motion[:2], motion[2]) if phase == "P" else (-motion[2:].conj(), motion[0].conj())
        )
        ratio = own * source.conj() / (abs(source) ** 2 + level * np.mean(abs(source) ** 2))
        noise = 0.02 * np.sqrt(0.1 * gauss) * np.fft.rfft(rng.standard_normal((len(own), 1024)))
        traces.append(np.fft.irfft((ratio + noise[:, : len(band)]) * pulse, 1024))
    traces = np.moveaxis(traces, 1, 0)[..., :600] * np.sqrt(np.pi) / (0.1 * gauss)
    made = np.arange(600) / 10 - 10, traces[0], slowness, back_azimuth, *traces[1:]
    return ReceiverFunctions.from_arrays(*made, gauss=gauss, phase=phase, **headers)


def earth(model, values):
    return load_model(model).earth(values)


def holds(summary, truths, widths):
    for name, width in widths.items():
        low, high = summary["parameters"][name]["interval_95"]
        truth = truths[name] - 180 * ("direction" in name and high < 90)
        assert low < truth < high < low + width, name


@pytest.fixture(scope="module")
def split():
    return recorded(earth("anisotropic-crust", FABRIC), np.arange(12) * 30.0 + 7)


def test_a_fabric_is_measured_beside_the_classical_fit(split):
    result = bayesrf.invert(split, "anisotropic-crust", {"crust.vp": 6.4}, **QUICK)
    summary, truths = result.summary(), FABRIC | {"crust.split_time": 0.06 * 35 * 1.75 / 6.4}
    widths = {"crust.anisotropy": 2.5, "crust.fast_direction": 25, "crust.split_time": 0.25}
    holds(summary, truths, widths | {"moho.depth": 2.5, "crust.vpvs": 0.12})
    classical = summary["classical"]
    assert classical["crust.fast_direction"]["best"] == pytest.approx(172, abs=10)
    assert classical["crust.split_time"]["best"] == pytest.approx(0.57, abs=0.15)
    assert classical == bayesrf.grid_search(split, "anisotropic-crust", bootstrap=20).summary()
    assert "fast direction" in summary["answer"] and "cos 2θ" in methods(result.record())[0]
    assert summary["allowances"]["anisotropy"] is None


def test_the_default_model_holds_the_crust_and_names_the_anisotropic_one(split):
    summary = bayesrf.invert(split, priors={"crust.vp": 6.4}, **QUICK).summary()
    holds(summary, CRUST, {"moho.depth": 2.5, "crust.vpvs": 0.12})
    (warning,) = (own for own in summary["warnings"] if own["code"] == "anisotropy_allowed_for")
    assert "anisotropic-crust" in warning["message"]
    assert summary["allowances"]["depth"]["correction"] < -0.3  # for P, which the fabric slows


def test_the_split_stack_peaks_at_the_true_fabric_with_or_without_the_transverse(split):
    model = load_model("anisotropic-crust", CRUST)
    radials = replace(split, traces=tuple(t for t in split.traces if not t.is_transverse))
    percent, direction = np.meshgrid(np.arange(0, 12.0), np.arange(2, 180, 10.0))
    trials = model.earth({"crust.anisotropy": percent, "crust.fast_direction": direction})
    for data in (split, radials):
        first = bound(model, Stack(data, exact_model=True))
        scores = first.estimate_noise(model.earth(FABRIC).repeated(4)).log_likelihood(trials)
        assert (percent.flat[scores.argmax()], direction.flat[scores.argmax()]) == (6, 172)
        assert scores.max() > scores[0] + 8


def test_events_from_one_side_leave_the_fast_direction_wide_and_say_why():
    data = recorded(earth("anisotropic-crust", FABRIC), np.linspace(15, 55, 10))
    summary = bayesrf.invert(data, "anisotropic-crust", {"crust.vp": 6.4}, **QUICK).summary()
    assert np.ptp(summary["parameters"]["crust.fast_direction"]["interval_95"]) > 60
    assert "narrow_back_azimuths" in raised(summary)
    assert summary["classical"]["crust.fast_direction"]["best"] is None


@pytest.mark.parametrize(
    ("priors", "free", "axis"),
    [
        ({"crust.anisotropy": 5}, "crust.fast_direction", None),
        ({"crust.anisotropy": 5, "crust.plunge": 30}, "crust.trend", None),
        ({"crust.anisotropy": 5, "crust.trend": 210, "crust.plunge": 30}, None, [5, 210, 30]),
        ({"crust.anisotropy": -5, "crust.fast_direction": 20}, None, [-5, 110, 0]),
    ],
)
def test_any_layer_takes_a_fabric(priors, free, axis, tmp_path):
    model = load_model("dipping-crust", priors)
    assert set(model.free) - set(load_model("dipping-crust").free) == {free} - {None}
    assert axis is None or model.earth(model.centre()).fabric.tolist() == [axis, [0, 0, 0]]
    (file := tmp_path / "own.toml").write_text(model_text(model))
    assert load_model(file).to_dict() == model.to_dict()


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"crust.fast_direction": "uniform(0, 90)"}, "needs crust.anisotropy"),
        ({"crust.anisotropy": 5, "crust.fast_direction": 9, "crust.plunge": 9}, "give crust.trend"),
        ({"crust.anisotropy": 50}, "between -30 and 30"),
    ],
)
def test_a_fabric_that_is_not_whole_is_refused(priors, message):
    with pytest.raises(InputError, match=message):
        load_model("crust", priors)


def test_water_is_read_on_top_and_refused_elsewhere(tmp_path):
    rows = ["2000 1030 1500 0 1 0 0 0 0 0", "7000 2800 6500 3700 0 4 30 10 0 0"]
    rows.append("0 3300 8100 4500 1 0 0 0 0 0")
    (file := tmp_path / "sea.mod").write_text("\n".join(rows))
    found = (model := load_model(file)).earth(model.centre())
    assert (found["water.thickness"], found["moho.depth"], found["crust.plunge"]) == (2, 7, 10)
    assert load_model(model.to_dict()).to_dict() == model.to_dict()
    file.write_text("\n".join([rows[1], rows[0], rows[2]]))
    with pytest.raises(InputError, match="row 2: Vs is 0; only the top layer may be water"):
        load_model(file)
    tables = model.to_dict() | {"layers": ["crust", "water", "mantle"]}
    with pytest.raises(InputError, match=r"water\.vs is 0; only the top layer may be water"):
        load_model(tables)


@pytest.fixture(scope="module")
def at_sea():
    return recorded(earth("ocean-crust", SEA), np.arange(8) * 45.0, level=0.05)


def test_the_waters_echo_is_found_before_p_and_not_on_land(at_sea):
    assert events_of(at_sea).echo == pytest.approx(3.98, abs=0.08)
    basin = bayesrf.synthesize("sediment-crust", {"sediment.thickness": 1.0}, events=10)
    late = replace(basin, traces=tuple(replace(t, start=t.start - 4) for t in basin.traces))
    for data in (basin, late, pulse_station()):
        assert water_echo(gather_events(data)) is None


def test_an_ocean_crust_is_found_under_the_water_that_the_elevation_gives(at_sea):
    known = {name: SEA[name] for name in ("water.vp", "sediment.vp", "crust.vp", "crust.vpvs")}
    result = bayesrf.invert(at_sea, "ocean-crust", known, elevation="-3020m", **QUICK)
    summary = result.summary()
    assert summary["model_definition"]["water"]["thickness"].startswith("normal(3.02,")
    holds(summary, SEA, {"water.thickness": 0.15, "sediment.thickness": 0.15, "moho.depth": 2})
    depths = (
        own["moho.depth"]["median"]
        for own in (summary["below_sea_level"]["parameters"], summary["parameters"])
    )
    assert np.subtract(*depths) == pytest.approx(3.02)
    assert summary["fit"]["explained"] > 0.9 and summary["fit"]["ringing"]["causal"] < 0.5
    assert bayesrf.plot.fit(result)


def test_a_model_without_water_does_not_take_the_echo_for_a_moho():
    rock = bayesrf.Earth([30.0], [6.4, 6.45], [3.6, 3.63], water=[3.5, 1.5, 1.03])
    data = recorded(rock, np.arange(8) * 45.0, level=0.01, elevation=-3.5)
    summary = bayesrf.invert(data, **QUICK).summary()
    assert "water_echo" in raised(summary) and summary["verdicts"]["moho.depth"] != "measured"
    assert summary["model_definition"]["moho"] == load_model("ocean-crust").to_dict()["moho"]
    wet = bound(load_model("crust"), Stack(data)).terms["stack"].binned
    late = wet.lags > 3
    left, before = (coda_of(own)[:, 0].sum(axis=0)[late] for own in (wet, replace(wet, echo=None)))
    assert left.std() < 0.4 * before.std()


def test_ice_is_measured():
    ice = CRUST | {
        "ice.thickness": 2.6,
        "ice.vp": 3.87,
        "ice.vpvs": 2.0,
        "sediment.thickness": 0.01,
    }
    ice |= {"sediment.vp": 3.0, "sediment.vpvs": 2.0}
    data = recorded(earth("ice-crust", ice), np.arange(6) * 60.0)
    known = {name: ice[name] for name in ice if name.startswith("sediment") or name.endswith(".vp")}
    summary = bayesrf.invert(data, "ice-crust", known, **QUICK).summary()
    holds(summary, ice, {"ice.thickness": 0.3, "moho.depth": 2.5})
    assert summary["classical"]["ice.thickness"]["best"] == pytest.approx(2.6, abs=0.3)


LID = {
    "layers": ["crust", "lid", "asthenosphere"],
    "interfaces": ["moho", "lab"],
    "crust": {"vp": 6.4, "vpvs": 1.75},
    "moho": {"depth": "uniform(20, 60)"},
    "lid": {"vp": 8.1, "vpvs": 1.76},
    "lab": {"depth": "uniform(60, 160)"},
    "asthenosphere": {"vp": 7.9, "vpvs": 1.86},
}


@pytest.fixture(scope="module")
def shear():
    lid = earth(LID, {"moho.depth": 35, "lab.depth": 95})
    return recorded(lid, np.arange(12) * 30.0, "S", 1.0)


def test_s_receiver_functions_alone_find_a_moho_and_a_lithospheres_base(shear):
    result = bayesrf.invert(shear, LID, **QUICK)
    summary = result.summary()
    holds(summary, {"moho.depth": 35, "lab.depth": 95}, {"moho.depth": 12, "lab.depth": 25})
    assert summary["settings"]["likelihood"] == ["sp"] and summary["traces"]["used"] == 12
    assert summary["classical"]["lab.depth"]["best"] == pytest.approx(95, abs=4)
    assert bayesrf.plot.sp(result) and "S receiver functions of 12" in methods(result.record())[0]


def test_s_adds_to_p_and_lists_what_is_past_critical(shear, tmp_path):
    faint = pulse_station(sizes=(0.45, 0, 0, 0), events=8)
    first, *others = (replace(trace, station=faint.station) for trace in shear.traces)
    both = replace(faint, traces=(*faint.traces, replace(first, slowness=0.128), *others))
    known = {"crust.vp": 6.4, "crust.vpvs": 1.75}
    alone, result = (bayesrf.invert(data, priors=known, **QUICK) for data in (faint, both))
    result.save(tmp_path)
    summary = bayesrf.load(tmp_path).summary()
    holds(summary, CRUST, {"moho.depth": 14})
    assert np.ptp(alone.summary()["parameters"]["moho.depth"]["interval_95"]) > 25
    assert (summary["traces"]["used"], summary["s_traces"]["used"]) == (8, 11)
    assert "critical" in summary["s_traces"]["rejected"][0]["reason"]
    assert not summary["traces"]["rejected"]
    assert list((Stack(both) + Stack(both, phase="S")).terms) == ["stack", "sp"]
    with pytest.raises(InputError, match="P receiver functions are needed"):
        Waveform(shear)


def test_s_from_one_side_allows_for_more_dip(shear):
    model = load_model("crust")
    sds = [bound(model, Stack(shear, baz=own)).terms["sp"]._far.sd for own in (None, (0, 70))]
    assert sds[0] < 0.015 and 0.04 < sds[1] < 0.12


@needs_shared
def test_the_real_stations(tmp_path):
    data = SHARED / "data"
    summary = bayesrf.invert(data / "china-mgu-roc-srf" / "CQ.ROC", **QUICK).summary()
    assert summary["parameters"]["moho.depth"]["median"] == pytest.approx(41, abs=5)
    bayesrf.make_receiver_functions(data / "japan-f012-obs", out=tmp_path)
    # The vertical's autocorrelation peaks at 3.87 s.
    assert events_of(tmp_path).echo == pytest.approx(3.87, abs=0.12)
    assert bayesrf.invert(tmp_path, **QUICK).summary()["verdicts"]["moho.depth"] != "measured"


def test_the_elevation_and_the_water_must_agree():
    sea = load_model("ocean-crust")
    for model, elevation in ((sea, 3.0), (sea.with_priors({"water.thickness": 2}), -3.0)):
        with pytest.raises(InputError, match=r"the station's elevation is -?3000 m, but water"):
            model.at_elevation(elevation)
    lake = sea.with_priors({"water.thickness": 0.3})
    assert lake.at_elevation(0.4) is lake


def test_a_borehole_on_land_can_be_said_to_be_dry():
    data = pulse_station(events=10)
    deep = tuple(replace(t, elevation=-1.2, samples=-t.samples) for t in data.traces)
    grids = [
        bayesrf.grid_search(replace(data, traces=deep), bootstrap=0, **given).record()
        for given in ({}, {"priors": {"water.thickness": 0}}, {"elevation": 0.1})
    ]
    assert [raised(own) & {"water_echo", "turned"} for own in grids] == [
        {"water_echo"},
        *[{"turned"}] * 2,
    ]
    assert grids[1]["classical"]["moho.depth"]["best"] == pytest.approx(35, abs=0.5)


def test_the_classical_fabric_keeps_to_the_priors(split):
    priors = {"crust.fast_direction": "uniform(100, 150)", "crust.anisotropy": 3}
    found = bayesrf.grid_search(split, "anisotropic-crust", priors, bootstrap=0).summary()
    assert 140 < found["crust.fast_direction"]["best"] < 155 and "crust.anisotropy" not in found


def test_s_stands_beside_picks_and_has_its_figures(shear):
    rays, known = (np.linspace(0.05, 0.07, 6), np.zeros(6)), {"crust.vp": 6.4}
    times = flat_times(35, 6.4, 1.75, rays[0])
    rows = [
        Pick("moho", name, time, sigma=0.05, slowness=p, back_azimuth=0.0)
        for name, own in zip(("Ps", "PpPs"), times, strict=False)
        for p, time in zip(rays[0], own, strict=True)
    ]
    result = bayesrf.invert(shear, priors=known, picks=Picks("picks", tuple(rows)), **QUICK)
    assert result.summary()["settings"]["likelihood"] == ["sp", "timing"]
    grid = bayesrf.grid_search(shear, bootstrap=0)
    assert grid.record()["held"]["crust.vpvs"]["depths"]["moho.depth"] < -1
    assert all(draw() for draw in figures_of(grid).values())

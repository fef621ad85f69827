"""Phase velocities against the curve that the noise was made with."""

import re

import numpy as np
import obspy
import pytest

import bayesrf
from tests.helpers import SHARED, codes, message, needs_shared
from tests.imaging.noise import ambient as made

SWISS = SHARED / "data" / "switzerland-sulz-vdl-noise"
FAULTS = {"clock_error", "reversed_sensor", "phase_shift", "directional_noise", "uneven_sources"}
PLACES = made.scattered(np.random.default_rng(0), 6, 500)


@pytest.fixture(scope="module")
def sound():
    return made.stream_of(np.random.default_rng(1), PLACES, 4, late=np.arange(6) / 6, local=0.2)


def left_out(summary, reason):
    return sum(entry["left_out"].get(reason, 0) for entry in summary["curve"])


def check(summary, least, curve=made.crust, rms=0.005):
    error, z, cycles = made.errors_of(summary, curve)
    assert len(error) >= least and abs(cycles).max() < 0.25
    assert np.sqrt(np.mean(error**2)) < rms
    assert np.mean(abs(z) < 1.96) >= 0.9 and z.std() > 0.6


def test_noise_from_all_sides_gives_the_curve_with_honest_errors(sound):
    summary = bayesrf.noise_dispersion(sound)
    check(summary, 90)
    assert np.mean(abs(made.errors_of(summary)[0]) < 0.01) > 0.95 and not codes(summary) & FAULTS
    assert left_out(summary, "under two wavelengths") + len(made.errors_of(summary)[0]) == 15 * 9
    for pair in summary["pairs"]:
        for period, speed in zip(summary["settings"]["periods"], pair["velocity"], strict=True):
            assert speed is None or pair["distance"] >= 2 * period * speed


def test_two_sides_that_differ_widen_the_errors(tmp_path):
    def change(samples, one, other):
        """Each side is early or late by its own amount, as from a few sources that never move."""
        ahead, behind = (made.delayed(samples, late) for late in rng.normal(0, 0.4, 2))
        return np.where(np.arange(len(samples)) > len(samples) // 2, ahead, behind)

    rng = np.random.default_rng(9)
    made.write_correlations(tmp_path, rng, made.scattered(rng, 8), change=change, noise=0.005)
    error, z, _ = made.errors_of(bayesrf.noise_dispersion(tmp_path))
    assert len(z) > 100 and error.std() > 0.003 and np.mean(abs(z) < 1.96) > 0.85


@pytest.mark.parametrize("towards", [made.STORM, made.SECTOR], ids=["storm", "sector"])
def test_the_errors_allow_for_uneven_sources(towards):
    rng, found = np.random.default_rng(13), []
    for _ in range(3):  # a network's paths share one pattern of sources
        stream = made.stream_of(rng, made.scattered(rng, 7, 500), 2, fixed=towards, local=0.2)
        found.append(made.errors_of(bayesrf.noise_dispersion(stream)))
    error, z, _ = np.hstack(found)
    assert len(z) > 100 and np.mean(abs(z) < 1.96) >= 0.9 and np.nanmedian(error / z) < 0.02


def test_a_folded_correlation_hides_its_sources_and_has_wider_errors():
    samples = made.correlation(np.random.default_rng(14), 222.4, noise=0.01)
    place = {"evla": 46.0, "evlo": 8.0, "stla": 48.0, "stlo": 8.0, "kevnm": "A"}

    def sigma(own, first):
        trace = obspy.Trace(own, {"station": "B", "sac": place | {"b": first}})
        return np.array(bayesrf.noise_dispersion(trace, periods="8,20")["pairs"][0]["sigma"])

    widened = sigma((samples + samples[::-1])[1000:], 0.0) / sigma(samples, -1000.0)
    assert 1.2 < widened[0] < widened[1] / 2


@pytest.mark.parametrize(("half", "code"), [(3, "directional_noise"), (30, "uneven_sources")])
def test_noise_from_one_sector_is_named(half, code):
    rng = np.random.default_rng(11)
    sector = np.radians(np.linspace(-half, half, 999))
    stream = made.stream_of(rng, made.scattered(rng, 9, 500), 1, fixed=sector)
    summary = bayesrf.noise_dispersion(stream)
    assert code in codes(summary) and bool(summary["pairs"]) == (half == 30)


def test_correlations_with_few_lags_are_measured(tmp_path):
    made.write_correlations(tmp_path, np.random.default_rng(10), PLACES, reach=300, noise=0.08)
    check(bayesrf.noise_dispersion(tmp_path), 90)


def test_independent_noise_gives_no_measurement():
    stream = made.stream_of(np.random.default_rng(2), PLACES, 1, waves=0)
    summary = bayesrf.noise_dispersion(stream)
    assert not summary["pairs"] and left_out(summary, "too noisy") > 90


def test_earthquakes_gaps_and_a_spectral_line_do_no_harm(sound):
    rng, stream = np.random.default_rng(3), sound.copy()
    delays = made.km_of(PLACES)[:, :1] / 3.7
    for day in range(4):
        added = sum(made.earthquake(rng, PLACES, size=size) for size in (30, 1000))
        added += 150 * np.sin(2 * np.pi * (np.arange(made.DAY) - delays) / 26.3)
        for trace, row in zip(stream[6 * day :], added, strict=False):
            trace.data += row + 5e4
            for filler, first in zip(
                (np.nan, 0, np.nan), rng.integers(0, made.DAY, 3), strict=True
            ):
                trace.data[first : first + 2000] = filler
    check(bayesrf.noise_dispersion(stream), 90, rms=0.006)


def test_a_late_clock_and_a_reversed_sensor_are_named_and_left_out(sound):
    stream = sound.copy()
    for late, upside_down in zip(stream[1::6], stream[4::6], strict=True):
        late.stats.starttime -= 2.5
        upside_down.data *= -1
    summary = bayesrf.noise_dispersion(stream)
    assert "XX.S01 is 2.5 s behind the others" in message(summary, "clock_error")
    assert "of XX.S04 are half a cycle" in message(summary, "reversed_sensor")
    used = {pair[end] for pair in summary["pairs"] for end in ("station1", "station2")}
    assert used == {"XX.S00", "XX.S02", "XX.S03", "XX.S05"}
    lone = bayesrf.noise_dispersion(stream.select(station="S0[12]"))
    assert re.search(r"S02 is 2\.[4-6] s ahead of that of XX.S01", message(lone, "clock_error"))
    assert not lone["pairs"]


def test_a_clock_that_jumps_is_named(tmp_path):
    def jumped(samples, one, other):
        return made.delayed(samples, 6 * (int(other == 2) - int(one == 2)))

    rng = np.random.default_rng(12)
    for month in range(6):
        change = jumped if month >= 4 else None
        made.write_correlations(tmp_path / str(month), rng, PLACES[:4], change=change, noise=0.1)
    said = message(bayesrf.noise_dispersion(tmp_path), "clock_error")
    assert re.search(r"S02 is (5\.9|6\.[01]) s ahead of the others in the last third", said)


def test_a_clock_is_named_where_correlations_have_one_side(tmp_path):
    def change(samples, one, other):
        samples[: len(samples) // 2] *= 0.0
        samples = samples[:: 1 if PLACES[one, 1] < PLACES[other, 1] else -1]
        samples = samples + np.random.default_rng([one, other]).normal(0, 2e-4, len(samples))
        return made.delayed(samples, 4 * (int(other == 2) - int(one == 2)))

    made.write_correlations(tmp_path, np.random.default_rng(4), PLACES, change=change)
    summary = bayesrf.noise_dispersion(tmp_path)
    lead = re.search(r"S02 is (.*?) s ahead", message(summary, "clock_error"))[1]
    assert float(lead) == pytest.approx(4, abs=0.2)
    assert len(summary["pairs"]) == 10 and abs(made.errors_of(summary)[0]).max() < 0.01


@pytest.mark.parametrize("curve", [made.basin, made.plateau])
def test_no_cycle_is_skipped_over_an_uneven_earth(tmp_path, curve):
    rng = np.random.default_rng(5)
    curves = made.uneven(rng, places := made.scattered(rng, 7, 900), 0.08, curve)
    made.write_correlations(tmp_path, rng, places, curves, noise=0.08)
    summary = bayesrf.noise_dispersion(tmp_path)
    check(summary, 130, curves)
    assert not codes(summary) & FAULTS and "no_substacks" in codes(summary)


def test_a_cycle_in_doubt_is_withheld_until_a_reference_settles_it(tmp_path):
    places = [(46, 8), (47.2, 8)]
    made.write_correlations(
        tmp_path / "c", np.random.default_rng(6), places, band=(4, 8), noise=0.05
    )
    alone = bayesrf.noise_dispersion(tmp_path / "c", periods=[8, 10])
    assert not alone["pairs"] and left_out(alone, "the cycle is in doubt") == 2
    assert "`reference`" in message(alone, "cycles_in_doubt")
    rows = [f"{period},{1.02 * made.crust(period)}" for period in (5, 10, 15, 20)]
    (curve := tmp_path / "curve.csv").write_text("\n".join(["period,velocity", *rows]))
    helped = bayesrf.noise_dispersion(tmp_path / "c", periods=[8, 10], reference=curve)
    assert helped["pairs"][0]["velocity"] == pytest.approx(made.crust(np.array([8, 10])), rel=0.01)


def test_derivatives_of_correlations_are_refused(tmp_path):
    def derivative(samples, *_):
        return -np.gradient(samples) * np.sign(np.arange(len(samples)) - len(samples) // 2)

    made.write_correlations(tmp_path, np.random.default_rng(7), PLACES, change=derivative)
    summary = bayesrf.noise_dispersion(tmp_path)
    assert not summary["pairs"] and codes(summary) & FAULTS == {"phase_shift"}


def test_a_small_array_is_measured_at_short_periods(tmp_path):
    def slow(period):
        return 1.9 + 0.7 * np.tanh(np.log(period / 2))

    rng = np.random.default_rng(8)
    options = {"delta": 0.1, "reach": 150, "band": (0.5, 20), "noise": 0.15}
    made.write_correlations(tmp_path, rng, made.scattered(rng, 5, 25), slow, **options)
    check(bayesrf.noise_dispersion(tmp_path, periods="1,1.5,2,3"), 20, slow)


@needs_shared
def test_the_swiss_pair_is_near_the_regional_curve():
    hertz, speed = np.loadtxt(SWISS / "Average_phase_velocity_rayleigh").T
    summary = bayesrf.noise_dispersion(SWISS, periods=(periods := np.arange(8, 21, 2)))
    (pair,) = summary["pairs"]
    assert pair["velocity"] == pytest.approx(np.interp(1 / periods, hertz, speed), rel=0.05)
    assert summary["days"] == 4 and not codes(summary) & FAULTS

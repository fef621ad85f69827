"""S receiver functions, from records that a propagator of the tests' own has made."""

from functools import cache

import numpy as np
import obspy
import pytest
from obspy.signal.rotate import rotate_rt_ne

import bayesrf
from bayesrf import InputError
from bayesrf.cli import main
from bayesrf.processing.settings import METHODS
from tests.processing.records import SITE, catalogue, iasp91, inventory, quake, ray, record, waves
from tests.processing.test_job import joined, rows, run, write_sac

DEPTH, CRUST, MANTLE = 40.0, (5.8, 3.36, 2.7), (8.04, 4.47, 3.3)
LAGS = np.arange(-1400, 600) / 10
OMEGA = 2 * np.pi * np.fft.rfftfreq(8192, 0.1)
QUAKES = [quake(number, distance) for number, distance in enumerate((60, 72, 83))]


def plane_waves(vp, vs, density, p):
    """Columns of motion and traction (x away, z down) of P and S going down, and then up."""
    mu, columns = density * vs**2, []
    vertical = np.sqrt(np.array([vp, vs, vp, vs]) ** -2.0 - p**2) * [1, 1, -1, -1]
    for q, is_p in zip(vertical, (True, False, True, False), strict=True):
        x, z = (p, q) if is_p else (-q, p)
        normal = (density * vp**2 - 2 * mu) * (p * x + q * z) + 2 * mu * q * z
        columns.append([x, z, mu * (q * x + p * z), normal])
    return np.array(columns).T, vertical


def response(p):
    """The spectra of R and Z (up) for a rising SV, with direct S at time 0."""
    (crust, vertical), (mantle, _) = plane_waves(*CRUST, p), plane_waves(*MANTLE, p)
    turns = np.exp(-1j * OMEGA[:, None, None] * vertical * DEPTH)
    rising = (np.linalg.solve(mantle, crust) * turns @ np.linalg.inv(crust))[:, 2:, :2]
    motion = np.linalg.inv(rising)[:, :, 1].T * np.exp(1j * OMEGA * vertical[1] * DEPTH)
    return motion * [[1], [-1]]


def sp_delay(p):
    return DEPTH * (np.sqrt(CRUST[1] ** -2 - p**2) - np.sqrt(CRUST[0] ** -2 - p**2))


@cache
def s_ray(event):
    """Travel time and slowness, from a latitude, longitude and depth."""
    north = np.arctan(0.9933056 * np.tan(np.radians([SITE[0], event[0]])))
    cosine = np.sin(north).prod() + np.cos(north).prod() * np.cos(np.radians(event[1] - SITE[1]))
    arrival = iasp91().get_travel_times(event[2], np.degrees(np.arccos(cosine)), ["S"])[0]
    return arrival.time, arrival.ray_param / 6371


def s_record(event, noise=1e-3, late=2.0):
    (time, p), seed = s_ray(event[1:4]), int(event[0].timestamp)
    source = np.fft.rfft(waves(seed, LAGS - late)[2], 8192)
    radial, up = np.fft.irfft(response(min(p, 0.124)) * source)[:, : len(LAGS)]
    motion = np.array([up, *rotate_rt_ne(radial, 0.5 * np.roll(radial, 7), ray(*event[1:4])[2])])
    motion += noise * abs(radial).max() * np.random.default_rng(seed).standard_normal(motion.shape)
    stats = {"network": "XX", "station": "STA", "delta": 0.1, "starttime": event[0] + time - 140}
    return obspy.Stream(
        obspy.Trace(1e5 * row, stats | {"channel": f"BH{code}"})
        for code, row in zip("ZNE", motion, strict=True)
    )


def written(out):
    """Each file's header, lags and samples, read by ObsPy."""
    traces = [obspy.read(file)[0] for file in sorted(out.glob("*/*.sac"))]
    return [(t.stats.sac, t.times() + t.stats.sac.b, t.data) for t in traces]


def assert_sp(out, count):
    found = written(out)
    assert len(found) == count
    for header, lags, samples in found:
        later = lags > 2.5
        assert lags[later][samples[later].argmax()] == pytest.approx(
            sp_delay(header.user0), abs=0.15
        )
        assert samples[later].max() > 2 * -samples[later].min()


@pytest.mark.parametrize("method", METHODS[:5])
def test_a_moho_sp_is_positive_at_its_delay_with_no_direct_s(tmp_path, method):
    summary = run(joined(map(s_record, QUAKES)), tmp_path, QUAKES, phase="S", method=method)
    assert not summary["warnings"] and summary["settings"]["phase"] == "S"
    assert_sp(tmp_path, 3)
    for (header, lags, samples), event in zip(written(tmp_path), QUAKES, strict=True):
        assert (header.kcmpnm, header.kuser1, header.user1, header.b) == ("RFP", "S", 1, -10)
        assert (-header.o, header.user0) == pytest.approx(s_ray(event[1:4]), 1e-3)
        assert (header.user2, header.user3) == pytest.approx(CRUST[:2])
        assert abs(samples[abs(lags) < 0.5]).max() < 0.2 * samples[lags > 2.5].max()


def test_z_over_r_is_the_propagators_ratio_reversed_in_time_and_sign(tmp_path):
    run(s_record(QUAKES[1]), tmp_path, QUAKES, phase="s", rotation="zrt")
    ((header, lags, samples),) = written(tmp_path)
    (radial, up), pulse = response(header.user0), np.exp(-((OMEGA / 2) ** 2))
    ratio = np.fft.irfft(up / radial * pulse) / np.fft.irfft(pulse)[0]
    expected = -ratio[np.round(-10 * lags).astype(int)]
    assert header.kcmpnm == "RFZ" and expected.max() > 0.3
    np.testing.assert_allclose(samples[:400], expected[:400], atol=0.02)


def test_every_event_that_s_cannot_use_has_its_reason(tmp_path):
    deep, near, far = (*quake(3, 70)[:3], 450.0, 6.3), quake(4, 45), quake(5, 88)
    events = [*QUAKES, deep, near, far]
    stream = joined(map(s_record, [QUAKES[0], deep, near])) + s_record(QUAKES[1], noise=3.0)
    run(stream + record(QUAKES[2]), tmp_path, events, phase="S", distance="40:85")
    expected = "", "signal-to-noise", "onset of S", "`max_depth=300`", "past critical", "distance"
    for words, row in zip(expected, rows(tmp_path), strict=True):
        assert words in row["reason"] and bool(words) == bool(row["reason"])


def test_the_command_resumes_and_keeps_s_and_p_apart(tmp_path, capsys):
    joined(map(s_record, QUAKES)).write(tmp_path / "raw.mseed", "MSEED")
    inventory().write(tmp_path / "stations.xml", "STATIONXML")
    catalogue(QUAKES).write(tmp_path / "events.xml", "QUAKEML")
    words = ["rf", f"{tmp_path}/raw.mseed", "--out", f"{tmp_path}/rf"]
    words += ["--inventory", f"{tmp_path}/stations.xml", "--events", f"{tmp_path}/events.xml"]
    assert main([*words, "--phase", "S"]) == 0
    min(tmp_path.glob("rf/*/*.P.sac")).unlink()
    assert main([*words, "--phase", "S"]) == 0 and "(0 records were new)" in capsys.readouterr().out
    assert main(words) == 2 and "holds S receiver functions" in capsys.readouterr().err
    assert_sp(tmp_path / "rf", 2)
    known = {"crust.vp": CRUST[0], "crust.vpvs": CRUST[0] / CRUST[1]}
    found = bayesrf.grid_search(tmp_path / "rf", priors=known, bootstrap=0).summary()
    assert found["moho.depth"]["best"] == pytest.approx(40, abs=1)


def test_a_pick_is_of_s_in_a_record_that_ends_too_soon_for_it_to_be_of_p(tmp_path):
    event = QUAKES[0]
    zero = (event[0] + s_ray(event[1:4])[0] - 140, *event[1:])
    raw = write_sac(tmp_path / "raw", zero, s_record(event), o=None, a=140.0)
    bayesrf.make_receiver_functions(raw, tmp_path / "rf", phase="S")
    assert_sp(tmp_path / "rf", 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"phase": "SKS"}, "choose P or S"),
        ({"window": "-10:100"}, "covers -25 to 15 s after S"),
        ({"orient": "auto"}, "needs P"),
        ({"method": "eigenimage"}, "is for P"),
        ({"max_depth": 300_000}, "km"),
    ],
)
def test_options_that_do_not_suit_s_are_refused(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        bayesrf.make_receiver_functions("raw", tmp_path, **{"phase": "S"} | options)

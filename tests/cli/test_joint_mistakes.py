"""Ordinary slips with dispersion files, and with the folders of profiles and maps."""

import itertools

import pytest

import bayesrf
from bayesrf import plot
from bayesrf.cli import main
from bayesrf.io.store.netcdf import Group
from bayesrf.io.tables.dispersion import read_dispersion
from bayesrf.network.curves import Curves
from tests.helpers import codes, pulse_station

CURVE = "period,velocity,sigma\n20,3.5,0.02\n"


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    (curve := tmp_path_factory.mktemp("curve") / "curve.csv").write_text(CURVE)
    return bayesrf.joint(pulse_station(events=3, delta=0.1, end=30), curve, iterations=1, pulse=2.5)


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    places = itertools.product((-18.0, -17.2, -16.4), (179.0, 180.5))
    rows = [
        f"{a[0]},{a[1]},{b[0]},{b[1]},{period},{3.2 + 0.003 * (n % 5)}"
        for n, (a, b) in enumerate(itertools.combinations(places, 2))
        for period in (7, 14)
    ]
    path = tmp_path_factory.mktemp("paths") / "paths.csv"
    path.write_text("\n".join(["lat1,lon1,lat2,lon2,period,velocity", *rows]))
    return path


@pytest.fixture(scope="module")
def maps(paths):
    return bayesrf.tomography(paths, periods=[10, 14], smoothing=100, damping=1)


def test_one_period_is_too_few_but_20_s_is_not_short(profile):
    found = codes(profile.summary())
    assert "few_periods" in found and "short_periods" not in found


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("given", [".", "XX.A"])
def test_rock_names_a_profile_for_what_it_is(profile, sampled, given, tmp_path, capsys):
    groups = profile._stored | ({"posterior": Group()} if sampled else {})
    bayesrf.Result(profile.record(), groups).save(tmp_path / "XX.A")
    assert main(["rock", str(tmp_path / given)]) == 2
    assert "is a profile of Vs" in capsys.readouterr().err


def test_a_file_named_grp_holds_group_velocities(tmp_path):
    (path := tmp_path / "SNU.grp").write_text(CURVE)
    assert read_dispersion(path).kind.tolist() == ["group"]


def test_a_station_file_needs_no_extension(tmp_path):
    (tmp_path / "SNU").write_text(CURVE)
    assert Curves(tmp_path, None).file_of("KS.SNU") == tmp_path / "SNU"


def test_a_profile_does_not_replace_the_summary_of_maps(maps, tmp_path, capsys):
    maps.save(tmp_path)
    assert main(["joint", "rf", "--dispersion", "curve.csv", "--out", str(tmp_path)]) == 2
    assert "would be overwritten" in capsys.readouterr().err


def test_a_period_in_a_wide_gap_is_explained(maps, paths):
    assert any("1.5 times apart" in own["message"] for own in maps.summary()["warnings"])
    with pytest.raises(bayesrf.InputError, match=r"1\.5 times apart"):
        bayesrf.tomography(paths, periods=[10])


def test_southern_latitudes_leave_room_for_their_label(maps):
    axes = plot.phase_map(maps).axes[0]
    axes.set_yticks([-17.25, -16.75])
    assert axes.yaxis.get_tightbbox().x0 >= 0

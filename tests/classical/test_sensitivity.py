import numpy as np
import pytest

from bayesrf.classical.options import Options
from bayesrf.classical.sensitivity import sensitivity
from bayesrf.data.gather import gather_events
from bayesrf.forward.synthetic import synthetic_station
from bayesrf.io.models.model_file import load_model
from bayesrf.methods.simulate import MCK
from tests.helpers import SLAB, flat_times, pulse_station


def rows(data, model, priors, latest):
    found = sensitivity(gather_events(data), load_model(model, priors), latest, Options())
    return found["estimate"], {row["parameter"]: row for row in found["rows"]}


def test_a_flat_moho_follows_vp_as_the_closed_form_says():
    estimate, found = rows(pulse_station(), "crust", {"crust.vp": "normal(6.4, 0.1)"}, 60)
    assert list(found) == ["crust.vp"] and found["crust.vp"]["bound"] == pytest.approx(0.2)
    assert estimate == pytest.approx({"crust.vpvs": 1.75, "moho.depth": 35}, rel=0.005)
    # The stack fixes depth times each vertical slowness.
    cosine = 1 - (0.06 * 6.4) ** 2
    deeper = 35 * 0.2 / 6.4 / cosine
    lower = -0.2 / 6.4 * (1.75**2 - 1) / 1.75 * (1 - cosine) / cosine
    change = found["crust.vp"]["change"]
    assert change["moho.depth"] == pytest.approx(deeper, rel=0.05)
    assert change["crust.vpvs"] == pytest.approx(lower, rel=0.2)


def test_the_wedge_of_mck_is_most_sensitive_to_what_rossi_et_al_found():
    held = {n: v for n, v in MCK.items() if ".dip" in n or n.endswith(".vp") or n == "lvz.vpvs"}
    data = synthetic_station(SLAB, np.random.default_rng(0), events=24, noise=0.03)
    _, found = rows(data, "slab", held | {"slab.depth": "uniform(100, 135)"}, 80)
    assert {"moho.depth", "crust.vp", "wedge.vp", "lvz.thickness", "slab.dip"} <= set(found)
    slopes = {name: row["change"]["wedge.vpvs"] / row["bound"] for name, row in found.items()}
    # Their Table 2 has -0.03 for 0.1; the crust's S time gives -0.054 at normal incidence.
    assert -0.06 < 0.1 * slopes["crust.vpvs"] < -0.03
    assert 0.07 * slopes["lvz.vpvs"] == pytest.approx(-0.015, abs=0.007)
    assert abs(0.2 * slopes["crust.vp"]) < 0.015


def test_a_fixed_vpvs_stays_fixed_and_gets_a_row():
    station = pulse_station(sizes=(0.45, 0.15, 0, 0))
    estimate, found = rows(station, "crust", {"crust.vp": 6.4, "crust.vpvs": 1.75}, 60)
    assert list(estimate) == ["moho.depth"] and set(found) == {"crust.vp", "crust.vpvs"}
    # Ps alone fixes the depth times its delay per km.
    low, high = (4.35 / flat_times(1, 6.4, k, 0.06)[0] for k in (1.68, 1.82))
    assert found["crust.vpvs"]["change"] == pytest.approx({"moho.depth": (high - low) / 2}, rel=0.1)

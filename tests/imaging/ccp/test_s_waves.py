import json
from dataclasses import replace

import numpy as np
import pytest

import bayesrf
from bayesrf import InputError, ReceiverFunctions
from bayesrf.cli import main
from tests.helpers import SHARED, needs_shared
from tests.imaging.networks import KM

ENDS = (0, 0), (0, 160 * KM)
LAGS = np.arange(-50, 300) / 10


def station(slowness, vp=6.4, vs=3.6):
    """Over a Moho at 40 km, with events from the east."""
    lead = 40 * (np.sqrt(vs**-2 - slowness**2) - np.sqrt(vp**-2 - slowness**2))
    rows = np.exp(-((LAGS - lead[:, None]) ** 2))
    rows += 0.02 * np.random.default_rng(0).normal(size=rows.shape)
    place = {"station": "XX.A", "latitude": 0, "longitude": 0.01, "elevation": 0}
    return ReceiverFunctions.from_arrays(LAGS, rows, slowness, 90, frame="lqt", phase="S", **place)


@pytest.fixture
def exact(tmp_path):
    path = tmp_path / "crust.csv"
    path.write_text("depth,vp,vs\n0,6.4,3.6\n50,6.4,3.6\n50,8.1,4.5\n90,8.1,4.5\n")
    return {"model": path, "max_depth": 80, "exact_model": True, "spacing": 2, "moho": "20:48"}


@pytest.mark.parametrize("slowness", [0.09, 0.13])
def test_sp_lies_where_its_p_leg_starts_and_ends_where_p_cannot_travel(slowness, exact):
    image = bayesrf.ccp(station(np.full(8, slowness)), *ENDS, **exact)
    count = image["count"].sel(depth=40)
    offset = 40 * np.tan(np.arcsin(6.4 * slowness)) + 0.01 / KM
    assert (count * image["distance"]).sum() / count.sum() == pytest.approx(offset, abs=1.2)
    assert image["line_moho"] == pytest.approx(40, abs=0.3)
    assert image["count"].sel(depth=slice(51, None)).any() == (slowness * 8.1 < 1)


def test_the_true_depth_is_found_from_an_image_in_other_velocities():
    data = station(np.linspace(0.09, 0.115, 12), 6.0, 3.2)
    known = {"crust.vp": 6.0, "crust.vpvs": 1.875}
    image = bayesrf.ccp(data, *ENDS, model="iasp91", priors=known, max_depth=80)
    assert np.nanmedian(image["peak"]) > 45
    assert image["line_moho"] == pytest.approx(40, abs=0.5)


def test_p_is_stacked_if_there_is_any_and_other_images_refuse_s(exact, tmp_path):
    of_s = station(np.linspace(0.09, 0.11, 6))
    of_p = [replace(t, phase="P", component="Q", slowness=0.06) for t in of_s.traces[:4]]
    both = replace(of_s, traces=(*of_s.traces, *of_p))
    for phase, used in (None, ("P", 4, 6)), ("s", ("S", 6, 4)):
        summary = json.loads(bayesrf.ccp(both, *ENDS, phase=phase, **exact).attrs["summary"])
        traces = summary["traces"]
        assert (summary["settings"]["phase"], traces["used"], len(traces["rejected"])) == used
    with pytest.raises(InputError, match="an S receiver function"):
        bayesrf.transition_zone(of_s)
    both.write(tmp_path / "both")
    assert main(["view", str(tmp_path / "both"), "--phase", "S", "--out", str(tmp_path / "v")]) == 0
    assert "time before S" in (tmp_path / "v/index.html").read_text()


@needs_shared
def test_roc_s_moho_holds_that_of_p_receiver_functions():
    ends = (29.38, 104.4), (29.38, 106.5)
    data = bayesrf.read(SHARED / "data/china-mgu-roc-srf/CQ.ROC")
    image = bayesrf.ccp(data, *ends, width=150, max_depth=80, priors={"crust.vpvs": 1.74})
    assert 36 < image["line_moho_low"] < 41 < image["line_moho_high"] < 46

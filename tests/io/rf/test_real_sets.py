"""Every real set is read, or refused with what it lacks; and the synthetic cases beside them."""

import numpy as np
import obspy
import pytest

import bayesrf
from bayesrf import InputError
from bayesrf.io.rf.records import path_of
from bayesrf.io.rf.sources import find_records
from tests.helpers import SHARED, needs_shared

pytestmark = needs_shared
DATA, CASES = SHARED / "data", SHARED / "cases"
#: Some or all of a set's files, with the number of events and the convention that they give.
READ = {
    "canada-h55a-ears": (70, "EARS"),
    "china-lta-seispy": (70, "seispy"),
    "china-mdj-zhu": (119, "hk"),
    "china-qilian-line/QB.ATF002": (25, "bayesrf/hk"),
    "ecuador-forearc-funclab/8G_EC16": (3, "FuncLab"),
    "korea-snu-cps": (22, "CPS"),
    "netherlands-oplo-rfsed/*_Moho.h5": (14, "rf"),
    "turkey-kul-zhu": (6, "hk"),
    "usa-bese-ears": (87, "EARS"),
    "usa-q20a-ears": (31, "EARS"),
}
REFUSED = {
    "antarctica-st01-ice": "bayesrf rf",
    "chile-pb01-raw": "raw records.*bayesrf rf",
    "china-mgu-roc-srf": "2 stations",
    "china-qilian-raw/ATF003": "bayesrf rf",
    "india-hyb-pyraysum": "slowness is missing",
    "japan-f012-obs/14*": "bayesrf rf",
    "spain-pab-ucm-lqt": "raw records.*bayesrf rf",
    "switzerland-sulz-vdl-noise": "component Z",
    "usa-hawaii-paths": "no receiver functions",
}


@pytest.mark.parametrize("files", READ)
def test_a_set_of_receiver_functions_is_read_with_no_flag(files):
    data = bayesrf.read(DATA / files)
    assert (data.n_events, *{trace.convention for trace in data.traces}) == READ[files]
    found = find_records(DATA / files)
    assert len(data) + len(data.rejected) == len(found.records) + len(found.rejected)


@pytest.mark.parametrize("files", REFUSED)
def test_any_other_set_is_refused_with_its_cause(files):
    with pytest.raises(InputError, match=REFUSED[files]):
        bayesrf.read(DATA / files)


def test_distances_and_azimuths_are_those_that_sac_wrote():
    for _, header, _ in find_records(DATA / "korea-snu-cps").records:
        assert path_of(header) == pytest.approx((header["gcarc"], header["baz"]), abs=1e-4)


def test_ecuador_in_a_stream_has_lost_its_endings():
    stream = obspy.read(f"{DATA}/ecuador-forearc-funclab/8G_EC16/*", "SAC")
    with pytest.raises(InputError, match=r"lost the endings.*and 133 more"):
        bayesrf.read(stream, all_traces=True)


def test_the_rays_of_the_cases_come_from_their_positions():
    found = bayesrf.read(CASES / "no-baz").back_azimuth
    np.testing.assert_allclose(found, [65, 275, 274, 45], atol=1)
    found = bayesrf.read(CASES / "rfmpy", slowness="iasp91", onset=30).slowness
    np.testing.assert_allclose(found, [0.062, 0.0525, 0.050, 0.055], atol=5e-4)


def test_the_h_of_rfpy_gives_the_dip_and_no_basin():
    found = bayesrf.grid_search(CASES / "rfpy-pvh", "dipping-crust", bootstrap=0).record()
    assert found["classical"]["moho.dip"]["best"] == pytest.approx(15, abs=2)
    assert found["classical"]["moho.dip_direction"]["best"] == pytest.approx(90, abs=10)
    assert "basin" not in {warning["code"] for warning in found["warnings"]}


def test_the_case_of_pyglimer_gives_its_moho():
    found = bayesrf.grid_search(CASES / "pyglimer", priors={"crust.vp": 6.3}, bootstrap=0).record()
    assert found["classical"]["moho.depth"]["best"] == pytest.approx(35, abs=0.7)
    assert (found["traces"]["used"], found["traces"]["transverse"]) == (14, 14)

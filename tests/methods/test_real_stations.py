import numpy as np
import pytest

import bayesrf
from tests.helpers import SHARED, codes, needs_shared

pytestmark = needs_shared


@pytest.mark.parametrize(
    ("folder", "events", "depth", "vpvs"),
    [
        ("china-mdj-zhu", 119, 34.8, 1.84),
        ("korea-snu-cps", 22, 29.5, 1.73),
        ("turkey-kul-zhu", 6, 31.0, 1.73),
    ],
)
def test_both_estimates_agree_with_an_independent_stack(folder, events, depth, vpvs):
    summary = bayesrf.invert(SHARED / "data" / folder, priors={"crust.vp": 6.3}).summary()
    assert summary["converged"] and summary["traces"]["used"] == events
    for name, expected, tolerance in (("moho.depth", depth, 0.3), ("crust.vpvs", vpvs, 0.02)):
        assert summary["classical"][name]["best"] == pytest.approx(expected, abs=tolerance)
        low, high = summary["parameters"][name]["interval_68"]
        assert low < expected < high and high - low < 8 * tolerance


def test_a_ringing_station_is_wide_and_says_so():
    summary = bayesrf.invert(SHARED / "data/usa-q20a-ears", priors={"crust.vp": 6.29}).summary()
    assert summary["traces"]["transverse"] == 31
    assert np.ptp(summary["parameters"]["moho.depth"]["interval_95"]) > 20
    assert "wide_posterior" in codes(summary)


def test_two_neighbours_in_ecuador_do_not_contradict_each_other():
    spans = []
    for name in ("8G_EC16", "8G_EC18"):
        data = bayesrf.read(SHARED / "data/ecuador-forearc-funclab" / name, all_traces=True)
        summary = bayesrf.invert(data, "forearc").summary()
        assert summary["converged"] and "wide_posterior" in codes(summary)
        spans.append(summary["parameters"]["slab.depth"]["interval_68"])
    assert max(low for low, _ in spans) < min(high for _, high in spans)

from dataclasses import replace

import numpy as np
import pytest

import bayesrf
from bayesrf.data.traces import Rejection
from bayesrf.report import figures
from tests.helpers import pulse_station


@pytest.mark.parametrize("priors", [{}, {"crust.vp": 6.4, "crust.vpvs": 1.75}, {"moho.depth": 35}])
def test_the_page_has_its_figures_and_users_text_stays_text(tmp_path, priors):
    hostile = "<script>alert(1)</script>"
    data = replace(pulse_station(), station=hostile, rejected=(Rejection(hostile, "bad"),))
    bayesrf.write_report(bayesrf.invert(data, priors=priors), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page and page.count("&lt;script&gt;") == 3
    assert page.count("data:image/png") == 2 and "classical [t-test]" in page


def test_drawn_regions_enclose_their_share_of_a_gaussian():
    x, y = np.random.default_rng(0).standard_normal((2, 40_000))
    xs, ys, density, levels = figures._regions(x, y, (-4, 4), (-4, 4))
    for level, share in zip(levels, (0.95, 0.68), strict=True):
        area = (density >= level).sum() * (xs[1] - xs[0]) * (ys[1] - ys[0])
        assert area == pytest.approx(-2 * np.pi * np.log(1 - share), rel=0.05)

import numpy as np
import pytest

from bayesrf.data.gather import gather_events
from bayesrf.data.picks import Pick, Picks
from bayesrf.io.models.model_file import load_model
from bayesrf.likelihood import Stack, Timing
from bayesrf.likelihood.binning import bin_traces
from bayesrf.likelihood.stack.reflectivity import LastReflector, Weighing
from tests.helpers import bound, pulse_station

MODEL = load_model("crust", {"crust.vp": 6.4, "crust.vpvs": 1.75})


def term(data, depths):
    binned = bin_traces(gather_events(data), 60, True)
    earths = MODEL.earth(np.array(depths, dtype=float)[:, None])
    return LastReflector(binned, MODEL).weigh(earths, np.zeros(len(depths)), Weighing())


@pytest.mark.parametrize("gauss", [1.5, 2.5, 5.0])
def test_of_two_equal_reflectors_the_deeper_is_favoured_but_not_without_bound(gauss):
    upper, lower, beneath = term(pulse_station(24, others=[(41, 1.75)], gauss=gauss), [24, 41, 60])
    assert 2.5 < lower - upper < 5 and beneath < lower - 2.5


def test_it_is_level_across_a_peak():
    assert np.ptp(term(pulse_station(), [34.6, 35, 35.4])) < 0.15


def test_noise_favours_no_depth_strongly():
    values = term(pulse_station(sizes=(0.45, 0, 0, 0)), np.arange(16, 75))
    assert values.max() < 1.5 and np.exp(values).mean() == pytest.approx(1, abs=0.3)


def test_it_is_left_out_where_picks_already_use_a_phase():
    stack, picks = Stack(pulse_station()), Picks("", (Pick("moho", "Ps", 4.3, 0.1, 0.06),))
    assert bound(MODEL, stack).terms["stack"]._density.layering
    assert not bound(MODEL, stack + Timing(picks)).terms["stack"]._density.layering


def test_a_faint_moho_is_allowed_for_only_if_the_layering_goes_on_beneath_the_peak():
    binned = bin_traces(gather_events(pulse_station(24, others=[(41, 1.75)])), 60, True)
    layering, peaks = LastReflector(binned, MODEL), np.array([12.0])
    upper, lower = (layering.weighing(MODEL.earth(np.array([[h]])), peaks) for h in (24.0, 41.0))
    assert lower.faint < upper.faint - 8 and upper.faint < 12 - 8
    at_end, above = layering.weigh(MODEL.earth(np.array([[41.0], [33]])), np.full(2, -20.0), upper)
    assert at_end > above + 8

import numpy as np

from bayesrf.data.gather import gather_events
from bayesrf.io.models.model_file import load_model
from bayesrf.likelihood.binning import bin_traces
from bayesrf.likelihood.stack.ratio import StackRatio
from tests.helpers import pulse_station

MODEL = load_model("crust", {"crust.vp": 6.4, "crust.vpvs": 1.75})


def odds(*sizes, noise):
    binned = bin_traces(gather_events(pulse_station(sizes=sizes, noise=noise)), 60, True)
    return StackRatio(binned, MODEL, MODEL.earth(np.full((4, 1), 35.0)), True).odds


def test_peaks_far_smaller_than_direct_p_promises_are_doubted():
    # Both stand equally far above their noise.
    assert odds(0.45, 0.15, 0.12, -0.1, noise=0.2) < 0.05
    assert odds(0.45, 0.015, 0.012, -0.01, noise=0.02) > 5


def test_without_direct_p_their_size_says_nothing():
    large, small = (odds(0, 0.15 * k, 0.12 * k, -0.1 * k, noise=0.2 * k) for k in (1, 0.1))
    assert 0.1 < large < 1 and abs(large - small) < 0.01


def test_an_arrival_far_above_the_noise_is_not_doubted_however_small():
    assert odds(0.45, 0.015, 0.012, -0.01, noise=0.002) < 0.01

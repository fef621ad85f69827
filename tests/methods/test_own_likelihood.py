import numpy as np
import pytest

import bayesrf
from tests.helpers import pulse_station

DATA = pulse_station(events=12)


def test_a_gaussian_of_ones_own_is_the_constraint_of_that_size_and_a_wall_is_a_wall():
    def refraction(earths):
        return np.where(
            earths["crust.vs"] > 0, -0.5 * (earths["moho.depth"] - 37) ** 2 / 0.25, -np.inf
        )

    own = bayesrf.invert(DATA, extra_likelihood=refraction).summary()
    stated = bayesrf.invert(DATA, constraints="moho.depth = 37 +- 0.5").summary()
    assert own["settings"]["extra_likelihood"] == "refraction"
    one, other, plain = (
        s["parameters"]["moho.depth"] for s in (own, stated, stated["without_constraints"])
    )
    assert one["interval_95"] == pytest.approx(other["interval_95"], abs=0.15)
    assert plain["sd"] > 2 * one["sd"]
    walled = bayesrf.invert(
        DATA, extra_likelihood=lambda e: np.where(e["crust.vp"] > 6.5, 0, -np.inf)
    )
    assert walled.posterior["posterior"]["crust.vp"].min() > 6.5 - 1e-9


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda earths: 0.0, r"shape \(\)"),
        (lambda earths: earths["moho.dept"], "moho.depth"),
        (lambda earths: earths["moho.depth"] * np.inf, r"\+inf"),
        (3, "must be a function"),
    ],
)
def test_a_function_that_cannot_be_used_is_told_why(function, words):
    with pytest.raises(bayesrf.InputError, match=words):
        bayesrf.invert(DATA, extra_likelihood=function)

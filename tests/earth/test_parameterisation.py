import numpy as np
import pytest
from scipy import stats

from bayesrf import Earth, InputError, Parameterisation
from bayesrf.earth.properties import PROPERTIES, Property


class Mine(Parameterisation):
    def earth(self, vectors):
        vp = np.tile([6.3, 8.1], (len(vectors), 1))
        extra = dict(zip(self.free[1:], vectors.T[1:], strict=True))
        return Earth(vectors[:, :1], vp, vp / 1.75, extra=extra)


def test_a_subclass_needs_only_its_earth_and_may_have_nuisance_parameters():
    priors = {"moho.depth": "uniform(20, 50)", "shift": stats.t(3), "gain": "lognormal(1, 2)"}
    model = Mine("mine", priors)
    expected = stats.t(3).logpdf(-900) + stats.lognorm(np.log(2)).logpdf(2) - np.log(30)
    assert model.log_prior(np.array([[30, -900, 2], [30, 0, -1.0]])).tolist() == [
        pytest.approx(expected),
        -np.inf,
    ]
    vectors = model.draw(np.random.default_rng(0), 5)
    assert model.earth(vectors).take(3).batch()["shift"].tolist() == [vectors[3, 1]]
    assert model.interfaces == ("base1",) and model.is_axisymmetric and not model.sediment_layers


def test_earths_whose_arrays_do_not_fit_together_are_refused():
    class Ragged(Parameterisation):
        def earth(self, vectors):
            return Earth(vectors, [6.3, 8.1], [3.6, 4.5])

    with pytest.raises(InputError, match=r"vp has shape \(2,\)"):
        Ragged("mine", {"depth": "uniform(20, 50)"}).draw(np.random.default_rng(0), 5)


def test_a_direction_wraps_after_the_period_that_the_table_gives_it(monkeypatch):
    monkeypatch.setitem(PROPERTIES, "axis", Property("degrees", -180, 360, period=180))
    model = Mine("mine", {"moho.depth": "uniform(20, 50)", "crust.axis": "uniform(150, 30)"})
    vectors = model.coordinates().vectors(np.array([[30, 10.0], [30, 340], [30, 90]]))[0]
    assert vectors[:2, 1].tolist() == [190, 160]
    np.testing.assert_allclose(model.log_prior(vectors), [-np.log(30 * 60)] * 2 + [-np.inf])
    across_north = model.earth(np.array([[30, 176.0], [30, 8]])).median()
    assert across_north["crust.axis"] == pytest.approx(2)

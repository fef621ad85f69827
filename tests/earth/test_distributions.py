import pickle

import numpy as np
import pytest
from scipy import stats

from bayesrf import InputError, load_model
from bayesrf.earth.priors import ScipyPrior, parse_prior
from bayesrf.io.models.model_file import model_text

SHARES = np.array([0.01, 0.2, 0.5, 0.9, 0.999])


class Ramp(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x


RAMP = Ramp(a=0, b=1)(loc=20, scale=30)
HISTOGRAM = stats.rv_histogram(([1, 4, 2], [20, 30, 35, 50]), density=False)
OWN_FORMS = [
    stats.norm(35, 2),
    stats.uniform(20, 30),
    stats.lognorm(0.2, scale=35),
    stats.truncnorm(-1, 2, loc=35, scale=5),
]
OTHERS = [
    stats.gamma(9, loc=20, scale=2),
    stats.cauchy(30, 10),  # 11% of it lies outside 0 to 800 km
    stats.truncnorm(1, np.inf, 25, 5),
    stats.lognorm(0.5, 20, 10),
]


def depth_model(prior):
    return load_model("crust", {"moho.depth": prior, "crust.vp": 6.4, "crust.vpvs": 1.8})


@pytest.mark.parametrize("given", [*OWN_FORMS, *OTHERS, RAMP, HISTOGRAM])
def test_density_and_transform_are_scipys_within_what_a_depth_can_be(given):
    model = pickle.loads(pickle.dumps(depth_model(given)))
    below, above = given.cdf([0, 800])
    depths = np.array([25.0, 34.0, 41.0, 55.0])
    expected = given.logpdf(depths) - np.log(above - below)
    np.testing.assert_allclose(model.log_prior(depths[:, None]), expected)
    np.testing.assert_allclose(model.priors["moho.depth"].log_density(depths), expected)
    assert model.log_prior(np.array([[-1.0]])) == -np.inf
    drawn = model.prior_transform(SHARES[:, None])[:, 0]
    np.testing.assert_allclose((given.cdf(drawn) - below) / (above - below), SHARES, atol=1e-8)
    assert isinstance(model.priors["moho.depth"], ScipyPrior) == (given not in OWN_FORMS)


@pytest.mark.parametrize("given", [*OWN_FORMS, *OTHERS, RAMP, HISTOGRAM])
def test_a_model_file_keeps_the_distribution_or_its_percentiles(tmp_path, given):
    model, shares = depth_model(given), SHARES[:-1, None]
    (tmp_path / "mine.toml").write_text(model_text(model))
    again = load_model(tmp_path / "mine.toml")
    tolerance = 1e-6 if given in (RAMP, HISTOGRAM) else 1e-12
    np.testing.assert_allclose(
        again.prior_transform(shares), model.prior_transform(shares), rtol=tolerance
    )
    assert again.to_dict() == model.to_dict() and len(again.priors["moho.depth"].text) <= 80


def test_a_narrow_density_that_scipy_must_integrate_keeps_its_normalisation():
    given, depths = stats.norminvgauss(2, 1, 35, 3), np.array([34.0, 40.0])
    prior = parse_prior("moho.depth", given)
    np.testing.assert_allclose(prior.log_density(depths), given.logpdf(depths))


def test_a_skewed_prior_has_normal_scores():
    prior = parse_prior("moho.depth", OTHERS[0])
    scores = prior.z_score(OTHERS[0].ppf(SHARES))
    np.testing.assert_allclose(scores, stats.norm.ppf(SHARES), atol=1e-3)


def test_a_direction_is_cut_to_one_turn_and_wraps():
    prior = parse_prior("slab.dip_direction", stats.vonmises(2, 350, np.degrees(1)))
    assert prior.is_circular and prior.centre == pytest.approx(350)
    assert prior.density(np.arange(0.5, 360)).sum() == pytest.approx(1)
    assert prior.density(np.array(10.0)) == pytest.approx(prior.density(np.array(330.0)))
    assert np.mean(prior.quantile(np.array([0.1, 0.9]))) == pytest.approx(350)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (stats.poisson(30), "discrete"),
        (stats.gamma, "freeze it by giving its parameters: a, loc, scale"),
        (stats.norm, "freeze it"),
        (stats.gamma(2, scale=-1), "range that SciPy allows"),
        (stats.norm([30, 40], 2), "one number"),
        (stats.gamma(35_000), "check the unit"),
        (stats.multivariate_normal([30, 40]), "frozen SciPy distribution"),
        ([20, 50], "frozen SciPy distribution"),
        ("scipy.stats.describe(1)", "no continuous distribution 'describe'"),
        ("scipy.stats.gamma(a=len('x'))", "not a number"),
        ("scipy.stats.gamma(b=2)", "takes a, loc, scale"),
        ("quantiles(20, 40, 30)", "each above the one before"),
    ],
)
def test_what_is_no_continuous_frozen_distribution_is_refused(spec, words):
    with pytest.raises(InputError, match=f"moho.depth.*{words}"):
        parse_prior("moho.depth", spec)

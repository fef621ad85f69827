"""ArviZ's own plots take a result as it is, on 0.23 and on 1.x."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayesrf
from bayesrf.likelihood import Constraint, Stack
from tests.helpers import pulse_station

with warnings.catch_warnings(action="ignore"):
    import arviz

NAMES = ["moho.depth", "crust.vpvs"]
OLDER = arviz.__version__.startswith("0.")
#: Each plot, its options, and names that it must show.
PLOTS = {
    "prior": ("plot_dist_comparison" if OLDER else "plot_prior_posterior", NAMES),
    "pairs": ("plot_pair", NAMES),
    "ranks": ("plot_rank", NAMES),
    "predictive": ("plot_ppc" if OLDER else "plot_ppc_dist", None),
}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    likelihood = Stack(pulse_station(events=12)) + Constraint("moho.twt = 10.9 +- 0.2")
    result = bayesrf.Posterior("crust", likelihood).sample(walkers=16, steps=20)
    result.save(folder := tmp_path_factory.mktemp("result"))
    return result.posterior, arviz.from_netcdf(str(folder / "posterior.nc"))


def test_memory_and_file_have_the_same_groups_with_units(sources):
    groups = "posterior", "prior", "log_likelihood", "observed_data", "posterior_predictive"
    for group in groups:
        held, stored = (source[group] for source in sources)
        assert set(held.data_vars) == set(stored.data_vars) != set()
        for name in held.data_vars:
            np.testing.assert_array_equal(held[name], stored[name])
    for source in sources:
        assert set(source["log_likelihood"].data_vars) == {"stack", "constraints"}
        assert (
            source["prior"]["moho.depth"].units == source["posterior"]["moho.depth"].units == "km"
        )
        assert source["observed_data"]["moho.twt"].units == "s"


@pytest.mark.parametrize("kind", PLOTS)
def test_arviz_draws_them(sources, kind, tmp_path):
    plt.switch_backend("agg")
    name, variables = PLOTS[kind]
    for source in sources:
        plt.close("all")
        getattr(arviz, name)(source, var_names=variables)
        figure = plt.gcf()
        figure.savefig(tmp_path / f"{kind}.png", dpi=50)
        shown = " ".join(text.get_text() for text in figure.findobj(plt.Text))
        assert all(own in shown for own in variables or ("stack", "moho.twt"))
        assert sum(axes.has_data() for axes in figure.axes) >= 1 + (kind != "pairs")
    plt.close("all")

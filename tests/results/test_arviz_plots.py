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
#: Each plot, its options, and the names that it must show.
PLOTS = {
    "prior": ("plot_dist_comparison" if OLDER else "plot_prior_posterior", {}, NAMES),
    "pairs": ("plot_pair", {}, NAMES),
    "ranks": ("plot_rank", {}, NAMES),
    "predictive": ("plot_ppc" if OLDER else "plot_ppc_dist", {}, ["stack"]),
    # One number has no density of its own, so a constraint is checked as a statistic.
    "one datum": (
        *(("plot_bpv", {"kind": "t_stat"}) if OLDER else ("plot_ppc_tstat", {})),
        ["moho.twt"],
    ),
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
def test_arviz_draws_them(sources, kind, monkeypatch):
    plt.switch_backend("agg")
    if OLDER:
        monkeypatch.setattr(arviz.Numba, "numba_flag", False)  # compiling takes seconds
    name, options, variables = PLOTS[kind]
    for source in sources:
        plt.close("all")
        getattr(arviz, name)(source, var_names=variables, **options)
        figure = plt.gcf()
        shown = " ".join(text.get_text() for text in figure.findobj(plt.Text))
        assert all(own in shown for own in variables)
        limits = np.array([axes.dataLim.bounds for axes in figure.axes if axes.has_data()])
        assert len(limits) and np.isfinite(limits).all() and (limits[:, 2:] > 0).all()
    plt.close("all")

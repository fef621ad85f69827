import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from bayesrf.diagnostics.warnings import slow_chains
from bayesrf.sampling.convergence import as_chains, diagnose
from bayesrf.sampling.statistics import monte_carlo_errors

with warnings.catch_warnings(action="ignore"):
    import arviz

NOISE = np.random.default_rng(0).standard_normal((4, 64, 40))


def message(values):
    return slow_chains({"x": diagnose(values)}, 40, "It").message


@pytest.mark.parametrize("memory", [-0.5, 0.0, 0.9, 0.999])
@pytest.mark.parametrize("kind", ["plain", "ties", "shifted", "wider"])
def test_r_hat_and_ess_are_arvizs_rank_normalised_ones(memory, kind):
    values = lfilter([1], [1, -memory], np.random.default_rng(0).standard_normal((4, 16, 45)))
    values = values.round(1) if kind == "ties" else values
    values[0] = values[0] * (1 + (kind == "wider")) + (kind == "shifted")
    found, chains, steps = diagnose(values), as_chains(values), as_chains(values.swapaxes(1, 2))
    tail = arviz.ess(chains, method="tail", prob=(0.05, 0.95))
    expected = [arviz.rhat(chains), arviz.rhat(steps), arviz.ess(chains), tail]
    stated = found.r_hat, found.r_hat_steps, found.ess_bulk, found.ess_tail_5
    assert stated == pytest.approx(list(map(float, expected)), rel=1e-9)


def test_ess_and_monte_carlo_errors_see_the_autocorrelation_of_each_walker():
    noise = np.random.default_rng(0).standard_normal((4, 32, 600))
    walk = 0.6 * lfilter([1], [1, -0.8], noise)[..., 100:]  # of variance 1
    assert diagnose(walk).ess_bulk == pytest.approx(walk.size / 9, rel=0.15)
    # The squares have a correlation of 0.64 from one step to the next.
    expected = np.sqrt(np.array([9, 1.64 / 0.36 / 2]) / walk.size)
    assert list(monte_carlo_errors(as_chains(walk)).values()) == pytest.approx(expected, rel=0.1)


def test_stuck_walkers_and_disagreeing_ensembles_do_not_converge():
    assert diagnose(NOISE).converged
    assert not diagnose(NOISE[..., :1] + 0.01 * NOISE).converged
    assert not diagnose(np.ones_like(NOISE)).converged
    assert "x has R-hat 1.0" in message(NOISE + np.array([0, 0, 0, 0.6])[:, None, None])


@pytest.mark.parametrize("drifting", [NOISE + np.linspace(0, 1, 40), NOISE * np.linspace(1, 3, 40)])
def test_a_drift_that_the_stored_order_hides_is_caught_and_named(drifting):
    found = diagnose(drifting)
    assert found.r_hat < 1.01 < found.r_hat_steps and found.ess > 400 and not found.converged
    said = message(drifting)
    assert "over the steps" in said and "ensembles drift" in said
    assert said.count("R-hat") == 1 and "ESS" not in said


def test_diagnostics_import_no_xarray_and_leave_arviz_whole():
    code = """
import sys, numpy as np
from bayesrf.sampling.convergence import as_chains, diagnose
values = np.random.default_rng(0).random((4, 8, 10))
found = diagnose(values)
assert not {"xarray", "pandas", "matplotlib"} & set(sys.modules)
import arviz, xarray
draws = xarray.Dataset({"x": (("chain", "draw"), as_chains(values))})
table = arviz.summary(draws, round_to="none")
assert np.isclose(table["ess_tail"]["x"], found.ess_tail) and diagnose(values) == found
"""
    subprocess.run([sys.executable, "-c", code], check=True)

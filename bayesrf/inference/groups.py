"""Draws and stacks as the labelled arrays that a result stores."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesrf.classical.estimator import Estimate
from bayesrf.classical.migration import MODES
from bayesrf.earth.priors import unit_of
from bayesrf.inference.diagnostics import as_chains
from bayesrf.inference.posterior import Posterior


def _dataset(values: Mapping[str, Any]) -> xr.Dataset:
    variables = {
        name: (("chain", "draw"), as_chains(v), {"units": unit_of(name)})
        for name, v in values.items()
    }
    draws = xr.Dataset(variables)
    return draws.assign_coords({axis: np.arange(size) for axis, size in draws.sizes.items()})


def draws_group(posterior: Posterior) -> xr.Dataset:
    """Every quantity that varies, with axes (chain, draw)."""
    return _dataset(posterior.values)


def sample_stats_group(posterior: Posterior) -> xr.Dataset:
    """The log density and the mode of each draw."""
    shape = posterior.log_density.shape
    return _dataset({"lp": posterior.log_density, "mode": posterior.modes.reshape(shape)})


def stack_groups(classical: Estimate, limited: Estimate | None = None) -> dict[str, xr.Dataset]:
    """One group for each stage of the grid search, named ``stack_<interface>``.

    `limited` is the same search within the constraints.
    """
    groups = {}
    for (depth, ratio), stage in classical.stages.items():
        axes = ("vpvs", "depth")
        group = groups["stack_" + depth.partition(".")[0]] = xr.Dataset(
            {
                "stack": (axes, stage.stack.astype(np.float32)),
                "phase_stack": (("phase", *axes), stage.modes.astype(np.float32)),
                "t_test_region": (axes, stage.region()[0].astype(np.int8)),
            },
            {
                "phase": list(MODES[: len(stage.modes)]),
                "vpvs": ("vpvs", stage.vpvs, {"parameter": ratio}),
                "depth": ("depth", stage.depth, {"parameter": depth, "units": "km"}),
            },
        )
        if limited and depth in limited.settings.get("windows", {}):
            other = limited.stages[depth, ratio]
            # A stage placed by its thickness moves with the interface above, and its grid too.
            inside = xr.DataArray(
                other.region()[0].astype(np.int8), (other.vpvs, other.depth), axes
            )
            nearest = inside.reindex_like(group, method="nearest", tolerance=0.1, fill_value=0)
            group["constrained_region"] = axes, nearest.values
    return groups

"""The thickness of a layer above an interface, from the peak of opposite sign at its top."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrf._types import Array
from bayesrf.classical import errors
from bayesrf.classical.grid import DEPTH_STEP, Grid
from bayesrf.classical.migration import Section
from bayesrf.classical.stage import Stage, entry
from bayesrf.classical.windows import window
from bayesrf.earth.constraints import Constraint


def measure_layer(
    grid: Grid,
    section: Section,
    stage: Stage,
    i: int,
    layer: int,
    counts: Array,
    depth_filter: float | None,
    limits: Sequence[Constraint],
) -> tuple[dict[str, Any], Array]:
    """Leave in `grid` the thickness (km) above interface i. Returns its entry and the nodes tried.

    The stack is migrated for the top itself, so the layer's own velocities are allowed for.
    """
    name = f"{grid.model.layers[i]}.thickness"
    earth, base = grid.earths(), stage.depth[stage.peak[1]]
    trials = grid.axis(name, DEPTH_STEP)
    room = earth.thickness[0, layer] + earth.thickness[0, i]
    trials = trials[: max(int((trials < room).sum()), 2)]
    moveout = section.moveout(earth, i - 1, layer).take(0)
    traces = section.migrate(moveout, base - trials[::-1], depth_filter)[..., ::-1]
    traces = np.tensordot(stage.weights, traces, 1)
    step = trials[1] - trials[0]
    if limits:
        kept = window(limits, grid.earths({name: trials}), np.ones(len(trials), bool))
        trials, traces = trials[kept], traces[:, kept]
    profile = traces.mean(axis=0)
    peak = int(profile.argmax())
    inside = errors.region(profile, (peak,), stage.drop)[0]
    grid.values[name] = trials[peak]
    resampled = trials[(counts @ traces).argmax(axis=1)]
    found = entry(
        trials[peak],
        errors.extent(trials, inside, stage.drop),
        errors.curvature_sd(profile, peak, step, stage.error),
        resampled,
    )
    return found, trials

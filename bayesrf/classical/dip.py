"""The dip and dip direction whose stack is highest."""

from collections.abc import Callable, Mapping

import numpy as np

from bayesrf.classical.grid import Grid

STEPS = {"dip": 4.0, "dip_direction": 15.0}  # degrees, of the first pass


def search_angles(grid: Grid, steps: Mapping[str, float], height: Callable[[], float]) -> None:
    """Leave in `grid` the angles at which `height` of it is greatest: coarsely, then finely."""
    axes = {name: grid.axis(name, step) for name, step in steps.items()}
    for shrink in (4, 8, 0):
        nodes = np.array(np.meshgrid(*axes.values())).reshape(len(axes), -1).T
        heights = []
        for node in nodes:
            grid.values |= dict(zip(axes, node, strict=True))
            heights.append(height())
        grid.values |= dict(zip(axes, nodes[np.argmax(heights)], strict=True))
        for name in axes if shrink else ():
            prior = grid.model.priors[name]
            near = grid.values[name] + steps[name] / shrink * np.arange(-3, 4)
            axes[name] = near if prior.is_circular else np.unique(near.clip(prior.low, prior.high))

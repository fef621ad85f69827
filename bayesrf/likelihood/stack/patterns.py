"""How each phase's amplitude varies from ray to ray, tabulated over dip and dip direction.

Amplitudes cost twenty times as much as travel times and change slowly, so the likelihood looks
them up. The tables come from the same rays as everything else, at fixed velocities.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Frame
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.forward.phases import Phase, all_phases
from bayesrf.forward.rays import deconvolved_amplitudes

#: The step in log Vs below which an interface is taken to convert less than a usual one.
WEAK_CONTRAST = 0.04
# Prior mean and sd of a phase's amplitude over its predicted one. A gradational or uneven
# interface can all but erase its multiples, but multiples without a Ps are implausible.
_PS_FACTOR, _MULTIPLE_FACTOR = (1.1, 0.4), (0.8, 0.5)
_DIP_STEP, _DIRECTIONS = 4.0, 24


class Patterns(NamedTuple):
    """Amplitudes of the modelled phases.

    Attributes
    ----------
    table
        (dip, direction, phase, ray, 4): real and imaginary parts on R, then on T. Dips run from
        0 and directions from north.
    dip_step
        Degrees between dips.
    interface
        Of each phase, counted from 0.
    polarity
        The sign of the step in Vs at each interface for which the table holds.
    factors
        (phase, 2): prior mean and sd of the real amplitude over the tabulated one.
    dipping
        Whether each phase's interface may dip.
    """

    table: Array
    dip_step: float
    interface: Array
    polarity: Array
    factors: Array
    dipping: Array


def modelled_phases(model: Parameterisation, without: Collection[Phase] = ()) -> tuple[Phase, ...]:
    """Ps, PpPs and PpSs of each interface, and PsPs where a dip can part it from PpSs."""
    return tuple(
        phase
        for phase in all_phases(len(model.interfaces), ("Ps", "PpPs", "PpSs", "PsPs"))
        if phase not in without
        and (phase.name != "PsPs" or model.may_dip(model.interfaces[phase.interface - 1]))
    )


def with_contrasts(earth: Earth) -> Earth:
    """`earth` with every step in Vs at least a weak one, so that each interface has a pattern."""
    vs = earth.vs.copy()
    for i in range(len(vs) - 1):
        step = np.log(vs[i + 1] / vs[i])
        vs[i + 1] = vs[i] * np.exp(np.copysign(max(abs(step), 2 * WEAK_CONTRAST), step))
    return replace(earth, vs=np.minimum(vs, earth.vp / 1.2))


def tabulate(
    model: Parameterisation,
    earth: Earth,
    phases: tuple[Phase, ...],
    slowness: Array,
    back_azimuth: Array,
    frame: Frame,
) -> Patterns:
    """The patterns at the velocities of `earth`, over all the dips that `model` allows."""
    earth = with_contrasts(earth)
    interface = np.array([phase.interface - 1 for phase in phases])
    sources, reaches = zip(*map(model.tilting, model.interfaces), strict=True)
    steepest = max(reaches)
    dips = _DIP_STEP * np.arange(int(np.ceil(steepest / _DIP_STEP)) + 1)
    directions = np.arange(0, 360, 360 / _DIRECTIONS if steepest else 360)
    shape = len(dips), len(directions), len(phases), len(slowness), 2
    table = np.zeros(shape, dtype=np.complex64)
    for source in dict.fromkeys(sources):
        moving = np.array([other == source for other in sources])
        chosen = np.flatnonzero(moving[interface])
        wanted = tuple(phases[k] for k in chosen)
        if not source:
            # On a flat interface PsPs arrives with PpSs and adds to it.
            twins = tuple(Phase(i, "PsPs" if name == "PpSs" else name) for i, name in wanted)
            both = deconvolved_amplitudes(earth, slowness, back_azimuth, wanted + twins, frame)
            joined = np.array([phase.name == "PpSs" for phase in wanted])[:, None, None]
            table[:, :, chosen] = both[: len(wanted)] + joined * both[len(wanted) :]
            continue
        tilted = earth.repeated(len(directions))
        tilted.dip_direction[:, moving] = directions[:, None]
        for row, dip in zip(table, dips, strict=True):
            tilted.dip[:, moving] = min(dip, 89.0)
            row[:, chosen] = deconvolved_amplitudes(tilted, slowness, back_azimuth, wanted, frame)
    polarity = np.sign(np.diff(earth.vs))
    factors = np.array([_PS_FACTOR if p.name == "Ps" else _MULTIPLE_FACTOR for p in phases])
    dipping = np.array([bool(sources[i]) for i in interface])
    return Patterns(table.view(np.float32), _DIP_STEP, interface, polarity, factors, dipping)

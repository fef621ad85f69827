"""How each phase's amplitude varies from ray to ray, tabulated over dip and dip direction.

Amplitudes cost twenty times as much as travel times and change slowly, so the likelihood looks
them up. The tables come from the same rays as everything else, at fixed velocities.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesrf._jit import lean_kernel
from bayesrf._types import Array
from bayesrf.data.traces import Frame
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.forward.phases import SP, Phase, all_phases
from bayesrf.forward.rays import deconvolved_amplitudes

#: The step in log Vs below which an interface is taken to convert less than a usual one.
WEAK_CONTRAST = 0.04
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
    multiple, dipping
        Whether each phase is a multiple or as broad as one (0 or 1), and whether its interface may
        dip.
    broad
        For each phase, which of `SMEARS` joins the two waves of a usual split. Under a sharper
        filter an Earth without the fabric could settle on one of them, and have no gradient.
    split
        Whether anisotropy is read as splitting, and not just as a moveout on the radial.
    """

    table: Array
    dip_step: float
    interface: Array
    polarity: Array
    multiple: Array
    dipping: Array
    broad: Array
    split: bool = False


def modelled_phases(
    model: Parameterisation, without: Collection[Phase] = (), incident: str = "P"
) -> tuple[Phase, ...]:
    """Ps, PpPs and PpSs of each interface, and PsPs where a dip can part it from PpSs; or Sp."""
    names = ("Ps", "PpPs", "PpSs", "PsPs") if incident == "P" else (SP,)
    return tuple(
        phase
        for phase in all_phases(len(model.interfaces), names)
        if phase not in without
        and phase.interface > model.added_layers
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
    earth = with_contrasts(replace(earth, fabric=None))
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
    multiple = np.array([int(phase.name != "Ps") for phase in phases])
    dipping = np.array([bool(sources[i]) for i in interface])
    broad = np.array([2 + phase.name.lower().count("s") for phase in phases])
    known = interface, polarity, multiple, dipping, broad
    return Patterns(table.view(np.float32), _DIP_STEP, *known)


@lean_kernel
def look_up(
    patterns: Patterns,
    ends: Array,
    vs: Array,
    dip: Array,
    direction: Array,
    time: Array,
    sizes: Array,
) -> None:
    """Fill `sizes` (phase, ray, 4) with amplitudes; 0 with no ray, or past the traces' `ends`."""
    table = patterns.table
    dips, directions = table.shape[0], table.shape[1]
    width = 4 * time.shape[1]
    rows, out = (
        table.reshape((dips, directions, table.shape[2], width)),
        sizes.reshape((len(sizes), width)),
    )
    for k in range(len(time)):
        j = patterns.interface[k]
        # An interface converts with the sign of its step in Vs, and not at all without one.
        gain = patterns.polarity[j] * math.tanh(math.log(vs[j + 1] / vs[j]) / WEAK_CONTRAST)
        x, y = min(dip[j] / patterns.dip_step, dips - 1.0), direction[j] % 360 * directions / 360
        x0, y0 = int(x), min(int(y), directions - 1)
        x1, y1 = min(x0 + 1, dips - 1), (y0 + 1) % directions
        u, v = x - x0, y - y0
        a, b = np.float32(gain * (1 - u) * (1 - v)), np.float32(gain * (1 - u) * v)
        c, d = np.float32(gain * u * (1 - v)), np.float32(gain * u * v)
        # As single rows, which take vector instructions.
        ta, tb, tc, td, row = (
            rows[x0, y0, k],
            rows[x0, y1, k],
            rows[x1, y0, k],
            rows[x1, y1, k],
            out[k],
        )
        for n in range(len(row)):
            row[n] = a * ta[n] + b * tb[n] + c * tc[n] + d * td[n]
        for i in range(time.shape[1]):
            if not 0 < time[k, i] < ends[i, 0]:
                sizes[k, i, 0] = sizes[k, i, 1] = 0.0
                sizes[k, i, 2] = sizes[k, i, 3] = 0.0
                time[k, i] = -1.0
            elif time[k, i] >= ends[i, 1]:
                sizes[k, i, 2] = sizes[k, i, 3] = 0.0

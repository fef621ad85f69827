"""The phase table: which legs make up each arrival."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesrf._types import Array

#: A multiple's name gives its three legs above the interface: PpSs rises as P, goes down as S
#: and comes up as S. A leg keeps its wave type through the interfaces that it crosses.
NAMES = ("Ps", "PpPp", "PpPs", "PpSp", "PpSs", "PsPp", "PsPs", "PsSp", "PsSs")

#: Those that are strong on the radial, and so are stacked.
PHASES = ("Ps", "PpPs", "PpSs")

#: What an S receiver function holds. It comes before direct S, and the multiples come after.
SP = "Sp"

#: Columns of `Paths.legs`.
PARENT, BOUNDARY, LAYER, SHEAR, UP = range(5)


class Phase(NamedTuple):
    """An arrival from one interface, counted from 1 at the top. A direct wave has interface 0.

    The first letter of its name is the incident wave, and each further one a leg.
    """

    interface: int
    name: str

    def label(self, interfaces: Sequence[str]) -> str:
        """Such as "moho PpPs", given the names of the interfaces."""
        return f"{interfaces[self.interface - 1]} {self.name}"


DIRECT = Phase(0, "P")


def direct_of(phases: Sequence[Phase]) -> Phase:
    """The direct wave of `phases`, which share an incident one."""
    return Phase(0, phases[0].name[0]) if phases else DIRECT


class Paths(NamedTuple):
    """The rays of several phases as one tree, so that shared legs are traced once.

    Attributes
    ----------
    legs
        One row a leg: the leg before it, the boundary where it starts (0 is the surface), its
        layer, whether it is S, whether it rises. Row 0 is the incident wave in the half-space.
    last
        For each phase, its leg that reaches the station.
    direct
        The same for the direct wave.
    """

    legs: Array
    last: Array
    direct: int


def all_phases(interfaces: int, names: Sequence[str] = NAMES) -> tuple[Phase, ...]:
    """The phases of the given names for every interface."""
    return tuple(Phase(i + 1, name) for i in range(interfaces) for name in names)


@lru_cache(maxsize=64)
def paths(interfaces: int, phases: tuple[Phase, ...]) -> Paths:
    """The tree of legs for `phases`, which share an incident wave, under that many interfaces."""
    first = direct_of(phases)
    incident, known = first.name, NAMES if first == DIRECT else (SP,)
    rows = {(-1, interfaces, interfaces, int(incident == "S"), 1): 0}

    def travel(leg: int, layers: range, wave: str, up: bool) -> int:
        for layer in layers:
            row = (leg, layer + up, layer, int(wave in "sS"), int(up))
            leg = rows.setdefault(row, len(rows))
        return leg

    def trace(phase: Phase) -> int:
        if phase != first and (phase.name not in known or not 0 < phase.interface <= interfaces):
            raise ValueError(f"no phase {phase} in an Earth with {interfaces} interfaces")
        leg = travel(0, range(interfaces - 1, phase.interface - 1, -1), incident, up=True)
        for turn, wave in enumerate(phase.name[1:]):
            up = turn != 1
            layers = range(phase.interface)
            leg = travel(leg, layers[::-1] if up else layers, wave, up)
        return leg

    direct = trace(first)
    last = np.array([trace(phase) for phase in phases], dtype=np.int64)
    return Paths(np.array(list(rows), dtype=np.int64), last, direct)

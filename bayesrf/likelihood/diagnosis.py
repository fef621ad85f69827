"""What a likelihood, or a check, has to say of a finished run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.picks import Picks
from bayesrf.data.traces import Notice
from bayesrf.earth.layers import Earth
from bayesrf.io.store.netcdf import Group
from bayesrf.likelihood.sectors import Cut


class Rays(NamedTuple):
    """Data that come ray by ray, so that a check can search some of them again.

    Attributes
    ----------
    back_azimuth
        Of each, degrees.
    part
        From a mask over them to the likelihood of those that it marks.
    cut
        Across which the residuals differ most, if that is known.
    clear
        Every phase is plainly there, so no prior can be hiding a better fit.
    """

    back_azimuth: Array
    part: Callable[[Array], Any]
    cut: Cut | None = None
    clear: bool = False


@dataclass
class Diagnosis:
    """One part of a result.

    Attributes
    ----------
    entries, settings
        For summary.json and its ``settings``, by key; they must be ready for JSON.
    notices
        Warnings, each a `Notice` of a code and a message. None among them is passed over.
    groups
        For posterior.nc.
    converged
        False if a run of its own has not.
    verdicts
        By name, the highest verdict that a quantity may have, and the cause of that.
    gather, s_gather, picks, elevation, rays
        The P and S traces and picks that were used, a stated elevation (km), and `Rays` of them.
    """

    entries: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice | None] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    groups: dict[str, Group] = field(default_factory=dict)
    converged: bool = True
    gather: Gather | None = None
    picks: Picks | None = None
    elevation: float | str | None = None
    rays: list[Rays] = field(default_factory=list)
    verdicts: dict[str, tuple[str, str]] = field(default_factory=dict)
    s_gather: Gather | None = None


def merged(parts: Iterable[Diagnosis]) -> Diagnosis:
    """All of them as one. Where two give the same key, the later holds."""
    whole = Diagnosis()
    for part in parts:
        phases = whole.settings.get("phases", {}) | part.settings.get("phases", {})
        whole.entries |= part.entries
        whole.settings |= part.settings | {"phases": phases}
        whole.notices += part.notices
        whole.groups |= part.groups
        whole.converged &= part.converged
        whole.gather, whole.picks = part.gather or whole.gather, part.picks or whole.picks
        whole.elevation = whole.elevation if part.elevation is None else part.elevation
        whole.s_gather = part.s_gather or whole.s_gather
        whole.rays += part.rays
        whole.verdicts |= part.verdicts
    return whole


def thinned(earths: Earth, count: int = 1000) -> Earth:
    """So many from all over a batch; by default, enough for the tail that a warning looks at."""
    return earths.take(np.linspace(0, len(earths) - 1, count).astype(int))

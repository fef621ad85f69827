"""What `bayesrf noise` has done so far: a file of correlations for each day."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.io.store.files import output_folder
from bayesrf.io.store.formats import NewerFormatError, version
from bayesrf.io.store.netcdf import Group, netcdf_bytes
from bayesrf.io.store.outputs import read_netcdf, summary_attrs, write

_KIND = "noise-day"


class Day(NamedTuple):
    """The correlations of one day.

    Attributes
    ----------
    facts
        The ``digest`` of the inputs, the ``stations`` that were used, each with its channel, and
        what was ``rejected``.
    sums, hours
        By part of the day and by pair, in the order of `numpy.triu_indices`: the sum of the
        windows' correlations at each lag, and the time that they cover.
    """

    facts: dict[str, Any]
    sums: Array
    hours: Array


class Days:
    """The days in a hidden folder of `out`, by their dates."""

    def __init__(self, out: Path) -> None:
        self._folder = out / ".days"

    def put(self, date: str, day: Day) -> None:
        """Store a day in the place of any earlier one."""
        group = Group()
        if day.hours.size:
            group.add("sums", ("part", "pair", "lag"), day.sums)
            group.add("hours", ("part", "pair"), day.hours)
        attrs = summary_attrs({"format": version(_KIND), **day.facts})
        write(output_folder(self._folder) / f"{date}.day.nc", netcdf_bytes({"": group}, attrs))

    def get(self, date: str) -> Day | None:
        """None if it is absent or damaged."""
        try:
            facts, groups, _ = read_netcdf(self._folder / f"{date}.day.nc", _KIND)
        except NewerFormatError:
            raise
        except InputError:
            return None
        if not groups:
            return Day(facts, np.zeros((0, 0, 0)), np.zeros((0, 0)))
        return Day(facts, *(groups[""].variables[name].values for name in Day._fields[1:]))

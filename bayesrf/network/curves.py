"""Where each station of a survey gets its dispersion: a file, a folder of them, or maps."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from bayesrf._errors import InputError
from bayesrf.data.dispersion import FEWEST_PERIODS, Dispersion, PhaseMaps, curves_at
from bayesrf.data.traces import Notice
from bayesrf.io.tables.dispersion import read_dispersion
from bayesrf.io.tables.phase_maps import fitted_maps
from bayesrf.likelihood.curves import points_of


@dataclass(frozen=True)
class MapFiles:
    """Maps by their files and a digest of their values. Each worker reads them once."""

    files: tuple[str, ...]
    digest: str

    def curve(self, latitude: float | None, longitude: float | None) -> Dispersion:
        """At a station."""
        if latitude is None or longitude is None:
            raise InputError("no position at which to read `maps`; give it with `stations`")
        if len(curve := curves_at(_opened(self), latitude, longitude)) < FEWEST_PERIODS:
            raise InputError(
                f"`maps` have {len(curve)} period(s) at {latitude:.3f}, {longitude:.3f}, and "
                f"{FEWEST_PERIODS} are needed; name a file in the column 'dispersion' of `stations`"
            )
        return curve


class Curves:
    """The source that all stations share, from the `dispersion` and `maps` of a survey."""

    def __init__(self, dispersion: Any, maps: Any) -> None:
        if dispersion is not None and maps:
            raise InputError("`dispersion` and `maps` both give the stations' curves; give one")
        if not isinstance(dispersion, str | os.PathLike | None):
            raise InputError("dispersion: give a survey the path of a file or of a folder")
        sheets = fitted_maps(maps)
        self.maps = MapFiles(tuple(s.file for s in sheets), _digest(sheets)) if sheets else None
        self.notices: list[Notice] = [notice for own in sheets for notice in own.notices]
        self._path = None if dispersion is None else Path(dispersion)
        self._named: dict[str, list[Path]] | None = None
        if self._path and self._path.is_dir():
            self._named = {}
            for path in sorted(own for own in self._path.iterdir() if own.is_file()):
                parts = re.split(r"[._]", path.name.upper())
                for name in {parts[0], ".".join(parts[:2])}:
                    self._named.setdefault(name, []).append(path)
        elif self._path:
            points_of(read_dispersion(self._path))  # once, rather than a failure at each station

    def __bool__(self) -> bool:
        return bool(self._path or self.maps)

    def file_of(self, station: str) -> Path | None:
        """In a folder, the one file whose name starts with NET.STA or else with STA."""
        if self._named is None:
            return self._path
        found = self._named.get(station) or self._named.get(station.rpartition(".")[2], [])
        if len(found) != 1:
            what = f"{found[0].name} and {found[1].name} are both" if found else "no file is"
            raise InputError(
                f"{self._path}: {what} named after it; keep one, such as {station}.csv, or name "
                "it in the column 'dispersion' of `stations`"
            )
        return found[0]


@lru_cache(maxsize=1)
def _opened(maps: MapFiles) -> list[PhaseMaps]:
    if _digest(sheets := fitted_maps(maps.files)) != maps.digest:
        raise InputError("`maps` have changed since the survey began; run it again")
    return sheets


def _digest(sheets: Sequence[PhaseMaps]) -> str:
    whole = hashlib.sha256()
    for own in sheets:
        whole.update(("Love" * (own.wave == "Love") + own.kind).encode())
        for values in (*own.lattice, own.period, own.velocity, own.sigma):
            whole.update(values.tobytes())
    return whole.hexdigest()

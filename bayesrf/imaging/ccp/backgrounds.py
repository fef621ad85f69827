"""The Earth in which each station's times become depths, and the posteriors that it may be from."""

import os
from pathlib import Path
from typing import NamedTuple

from bayesrf._errors import InputError
from bayesrf.data.traces import Notice
from bayesrf.earth.column import Column, column_of, iasp91
from bayesrf.earth.layers import Earth
from bayesrf.imaging.stations import Station
from bayesrf.io.models.column_file import read_column
from bayesrf.io.models.model_file import shipped_models
from bayesrf.io.names import file_stem
from bayesrf.results.result import load

POSTERIOR, IASP91 = "posterior", "iasp91"
_POOR = {"wide_posterior", "uninformative", "not_converged"}

Source = str | os.PathLike[str]


class Posterior(NamedTuple):
    """One station's median Earth of its heaviest mode, and by interface the depth's 95% interval.

    Each of `depths` is low, median and high, in km under the station.
    """

    earth: Earth
    depths: dict[str, tuple[float, float, float]]
    poor: bool


class Posteriors:
    """The results in a survey's folder, or the one in the folder of `invert`."""

    def __init__(self, folder: Source) -> None:
        self.folder, self._only, self.found = Path(folder), None, 0
        if (self.folder / "posterior.nc").is_file():
            self._only = load(self.folder / "posterior.nc")
        elif not any(self.folder.glob("*/posterior.nc")):
            raise InputError(f"`results={folder}`: holds no posterior; give the folder of a survey")

    def of(self, name: str) -> Posterior | None:
        """None if that station has none."""
        from bayesrf.results.predictions import Predictions  # and with it xarray

        path = self.folder / file_stem(name) / "posterior.nc"
        result = self._only or (load(path) if path.is_file() else None)
        if result is None or (self._only and result.record()["station"] != name):
            return None
        summary, stored, depths = result.record(), Predictions(result), {}
        self.found += 1
        for interface, depth in zip(
            stored.model.interfaces, stored.typical.thickness.cumsum(), strict=True
        ):
            entry = summary["parameters"].get(f"{interface}.depth")
            low, high = entry["interval_95"] if entry else (depth, depth)
            depths[interface] = low, entry["median"] if entry else depth, high
        poor = not summary["converged"] or any(w["code"] in _POOR for w in summary["warnings"])
        return Posterior(stored.typical, depths, poor)


class Background(NamedTuple):
    """A station's velocities, the depth at which it stands in them (km), and its posterior."""

    column: Column
    top: float
    posterior: Posterior | None


class Backgrounds:
    """`model` is iasp91, posterior or a file. With `elevation`, depths count from sea level."""

    def __init__(self, model: Source, results: Source | None, elevation: bool) -> None:
        word = str(model).strip().lower()
        self.own, self._elevation = word == POSTERIOR, elevation
        if self.own and results is None:
            raise InputError('`model="posterior"` needs `results`, the folder of a survey')
        if word not in (POSTERIOR, IASP91, *shipped_models()) and not Path(model).is_file():
            raise InputError(f"`model={model}`: give iasp91, posterior, or the file of a 1-D model")
        self.name = word if word in (POSTERIOR, IASP91) else os.fspath(model)
        self._column = iasp91() if word in (POSTERIOR, IASP91) else read_column(model)
        self._posteriors = None if results is None else Posteriors(results)
        self._unknown: list[str] = []
        self._known = 0

    def of(self, station: Station, notices: list[Notice]) -> Background:
        """What is doubtful about it is added to `notices`."""
        top = -(station.elevation or 0.0) * self._elevation + 0.0
        self._known += station.elevation is not None
        self._unknown += [station.name] * (station.elevation is None)
        posterior = self._posteriors.of(station.name) if self._posteriors else None
        if self._posteriors and not posterior:
            message = f"{self._posteriors.folder} has no posterior for it."
            notices.append(Notice("no_posterior", message))
        if not (self.own and posterior):
            return Background(self._column, top, posterior)
        if posterior.poor:
            message = "Its posterior is wide or has not converged, so its velocities are a guess."
            notices.append(Notice("poor_posterior", message))
        return Background(column_of(posterior.earth, top), top, posterior)

    @property
    def datum(self) -> str:
        """What depths count from."""
        return "sea level" if self._elevation and self._known else "the surface"

    def check(self) -> list[Notice]:
        """After the last station: refuse results that fit none, and warn of mixed datums."""
        if self._posteriors and not self._posteriors.found:
            raise InputError(
                f"`results={self._posteriors.folder}`: has a posterior for none of the stations "
                "that are used; give the folder of a survey of these data"
            )
        if not (self._elevation and self._known and self._unknown):
            return []
        message = (
            f"{len(self._unknown)} station(s), such as {self._unknown[0]}, have no elevation and "
            "are put at sea level. Give it with `stations`, or use `elevation=False` for all."
        )
        return [Notice("no_elevation", message)]

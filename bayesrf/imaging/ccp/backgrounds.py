"""The Earth in which each station's times become depths, and the posteriors that it may be from."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf._withheld import cause_of
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.ranking import all_codes
from bayesrf.earth.column import Column, column_of, iasp91
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.imaging.ccp import velocities
from bayesrf.imaging.ccp.velocities import Delays, Velocities, prior_velocities
from bayesrf.imaging.stations import Station
from bayesrf.io.models.column_file import read_column
from bayesrf.io.models.model_file import load_model, shipped_models
from bayesrf.io.names import file_stem
from bayesrf.results.result import Result, load

POSTERIOR, IASP91 = "posterior", "iasp91"
_FILE = "posterior.nc"
_POOR = {"wide_posterior", "uninformative", "not_converged"}
_RELIEF = 0.5  # km: the least sd of an elevation that is not known

Source = str | os.PathLike[str]


class MedianEarth(NamedTuple):
    """One station's median Earth of its heaviest mode, and by interface the depth's 95% interval.

    Each of `depths` is low, median and high, in km under the station. If any number is
    `withheld`, that is the cause.
    """

    earth: Earth
    depths: dict[str, tuple[float, float, float]]
    poor: bool
    withheld: str
    model: Model
    draws: Earth


def _median_earth(result: Result) -> MedianEarth:
    from bayesrf.results.predictions import Predictions  # and with it xarray

    summary, stored, depths = result.record(), Predictions(result), {}
    bases = stored.typical.thickness.cumsum()
    for interface, depth in zip(stored.model.interfaces, bases, strict=True):
        entry = summary["parameters"].get(f"{interface}.depth")
        if cause_of(entry):
            continue
        low, high = entry["interval_95"] if entry else (depth, depth)
        depths[interface] = low, entry["median"] if entry else depth, high
    cause = next(filter(None, map(cause_of, summary["parameters"].values())), "")
    poor = bool(cause or not summary["converged"] or _POOR & all_codes(summary["warnings"]))
    return MedianEarth(stored.typical, depths, poor, cause, stored.model, stored.earths())


class Background(NamedTuple):
    """The Earth of a station's image, the depth at which it stands in it (km), and its posterior.

    `velocities` are those that the Earth may have in truth.
    """

    column: Column
    top: float
    posterior: MedianEarth | None
    delays: Delays
    velocities: Velocities

    def within(self, earth: Earth) -> "Background":
        """For an image in those layers."""
        column = column_of(earth, self.top)
        return self._replace(column=column, delays=Delays(column, self.delays.slowness))


class Backgrounds:
    """`model` is iasp91, posterior, a model or a file.

    With `elevation`, depths count from sea level. With `exact`, the velocities have no error.
    Those of a table, and of iasp91 if it is `centred`, lie about its own; else as crusts do.
    `phase` is the incident wave.
    """

    def __init__(
        self,
        model: Source | Model,
        results: Source | None,
        elevation: bool,
        priors: Mapping[str, Any] | None = None,
        exact: bool = False,
        centred: bool = False,
        phase: str = "P",
    ) -> None:
        word = str(model).strip().lower()
        self.own, self._elevation, self.exact = word == POSTERIOR, elevation, exact
        if self.own and results is None:
            raise InputError('`model="posterior"` needs `results`, the folder of a survey')
        standard = word in (POSTERIOR, IASP91)
        if priors and standard and (exact or self.own):
            raise InputError(f'`priors` would change nothing in {word}; give `model="crust"`')
        layers: Model | None
        if isinstance(model, Model):
            self.name, column, layers = model.name, iasp91(), model
        elif standard:
            self.name, column, layers = word, iasp91(), None if centred else load_model("crust")
        elif word in shipped_models() or Path(model).is_file():
            self.name, (column, layers) = os.fspath(model), read_column(model, priors)
        else:
            raise InputError(f"`model={model}`: give iasp91, posterior, or the file of a 1-D model")
        layers = (layers or velocities.model_about(column)).with_priors(priors or {})
        delays = Delays(column, velocities.USUAL_RAY[phase])
        self._common = Background(column, 0.0, None, delays, prior_velocities(layers, "priors"))
        self._surveyed, self._priors = standard and not priors, dict[str, Velocities]()
        self._results = folder = None if results is None else Path(results)
        self._only = load(folder / _FILE) if folder and (folder / _FILE).is_file() else None
        if folder and not (self._only or any(folder.glob(f"*/{_FILE}"))):
            raise InputError(f"`results={folder}`: holds no posterior; give the folder of a survey")
        self._unknown: list[str] = []
        self._known: list[float] = []
        self._found = 0

    def of(self, station: Station, notices: list[Notice]) -> Background:
        """Why its velocities are a prior's is added to `notices`."""
        top = -(station.elevation or 0.0) * self._elevation + 0.0
        if station.elevation is None:
            self._unknown.append(station.name)
        else:
            self._known.append(top)
        result = self._result(station.name)
        posterior = _median_earth(result) if result else None
        self._found += result is not None
        if self._results and not result:
            notices.append(Notice("no_posterior", f"{self._results} has no posterior for it."))
        found = self._common._replace(top=top, posterior=posterior)
        if not (self._surveyed and posterior):
            return found
        if posterior.poor:
            message = "Its posterior is wide, withheld or unconverged: its depths take the priors."
            notices.append(Notice("poor_posterior", message))
            if (key := str(posterior.model.to_dict())) not in self._priors:
                self._priors[key] = prior_velocities(posterior.model, "priors")
            return found._replace(velocities=self._priors[key])
        crust, held = velocities.crust_of(posterior.draws), velocities.held_by(posterior.model)
        found = found._replace(velocities=Velocities(crust, "posteriors", held, fitted=True))
        return found.within(posterior.earth) if self.own else found

    def tops(self, name: str, background: Background) -> Array:
        """The depth of a station (km), and its draws: of the others' if its own is unknown."""
        shares = np.append(0.5, velocities.scores()[1])
        if name in self._unknown and self.datum == "sea level":
            return np.median(self._known) + np.hypot(np.std(self._known), _RELIEF) * ndtri(shares)
        return np.full(len(shares), background.top)

    @property
    def datum(self) -> str:
        """What depths count from."""
        return "sea level" if self._elevation and self._known else "the surface"

    def check(self) -> list[Notice]:
        """After the last station: refuse results that fit none, and warn of mixed datums."""
        if self._results and not self._found:
            raise InputError(
                f"`results={self._results}`: has a posterior for none of the stations "
                "that are used; give the folder of a survey of these data"
            )
        if not (self._elevation and self._known and self._unknown):
            return []
        message = (
            f"{len(self._unknown)} station(s), such as {self._unknown[0]}, have no elevation and "
            "are drawn at sea level. Their depths allow for any like the others'. Give it with "
            "`stations`."
        )
        return [Notice("no_elevation", message)]

    def _result(self, name: str) -> Result | None:
        """From the folder of a survey, or of `invert` if that is of this station."""
        if self._only:
            return self._only if self._only.record()["station"] == name else None
        path = self._results and self._results / file_stem(name) / _FILE
        return load(path) if path and path.is_file() else None

"""Stations whose clock or polarity is wrong. They are named, and their pairs are left out."""

import numpy as np

from bayesrf._types import Array
from bayesrf.data.correlations import Correlations
from bayesrf.data.traces import Notice
from bayesrf.imaging.noise import clocks
from bayesrf.imaging.noise.band import Band
from bayesrf.imaging.noise.cycles import Chooser
from bayesrf.imaging.noise.phases import Phases
from bayesrf.imaging.noise.sources import is_beamed

CLOCK, REVERSED, SHIFTED = "a clock error", "a reversed sensor", "every phase is shifted"
_NAMED = 3.0  # the log odds at which a fault is named
_THIRDS = "first", "second", "last"
_IN_PART = 0.2  # of the shortest period: the least error that is named for a part of the time


class Faults:
    """Finds them, and takes the pairs and the frequencies that they spoil from `chooser`.

    Attributes
    ----------
    reason
        By pair, the fault that rules it out, or an empty text.
    is_beamed
        By frequency, whether the noise comes from one direction.
    """

    def __init__(self, data: Correlations, phases: Phases, band: Band, chooser: Chooser) -> None:
        self.reason = np.full(len(data.pairs), "", dtype=object)
        self.notices: list[Notice] = []
        self._chooser, (self._data, self._filters) = chooser, clocks.as_heard(data, phases, band)
        suspects = self._mirror()
        # After the clocks, which make arrivals early too, and before what goes by the curve.
        self.is_beamed = is_beamed(phases.early[chooser.used], data.pairs[chooser.used])
        chooser.pass_over(self.is_beamed | (phases.early == 1))
        while suspects.any() and (late := self._by_curve(suspects)):
            self._clock(*late)
        self._polarities()

    def _mirror(self) -> Array:
        """Returns the stations that this cannot time."""
        given, band = (self._data, self._filters, self._chooser.used), self._filters.band
        leads = clocks.mirrored_leads(*given, slice(None))
        for found in clocks.by_mirroring(leads, band):
            self._clock(*found)
        for third, word in enumerate(_THIRDS if self._data.weights[:, 1].any() else ()):
            own = clocks.mirrored_leads(*given, slice(third, third + 1))
            for stations, lead in clocks.by_mirroring(own, band):
                if len(stations) == 1 and abs(lead) > _IN_PART * band.shortest:
                    self._clock(stations, lead, f" in the {word} third of the time")
        return clocks.untimed(leads, band)

    def _by_curve(self, suspects: Array) -> tuple[list[int], float] | None:
        """A station that looks reversed may be late. It is timed, but would spoil the curve."""
        chooser, used = self._chooser, self._chooser.used.copy()
        while (found := chooser.reversed_stations())[0] > _NAMED:
            chooser.used[self._ends_among(found[1]) > 0] = False
        cycles, chooser.used = chooser.choose(), used
        return clocks.by_curve(self._data, self._filters, used, cycles, suspects)

    def _polarities(self) -> None:
        odds, stations = self._chooser.reversed_stations()
        if self._chooser.shifted() > max(odds + 1, 2 * _NAMED):
            message = (
                "All phases are a quarter or a half of a cycle from any dispersion curve, so none "
                "is used. Give correlations, and not their derivatives. If these are, the noise "
                "comes from one direction."
            )
            self._rule_out(self._chooser.used.copy(), SHIFTED, Notice("phase_shift", message))
            return
        while odds > _NAMED:
            message = (
                f"The phases of {' or '.join(self._names(stations))} are half a cycle off, as from "
                "a reversed vertical, and are left out. If it is reversed, give it a dip of 90 in "
                "the `inventory`."
            )
            notice = Notice("reversed_sensor", message)
            self._rule_out(self._ends_among(stations) > 0, REVERSED, notice)
            odds, stations = self._chooser.reversed_stations()

    def _clock(self, stations: list[int], lead: float, when: str = "") -> None:
        *other, name = self._names(stations)
        against = f"that of {other[0]}" if other else "the others"
        message = (
            f"The clock of {name} is {abs(lead):.{1 + (abs(lead) < 0.5)}f} s "
            f"{'ahead of' if lead > 0 else 'behind'} {against}{when}, so "
            f"{'the pair is' if other else 'its pairs are'} left out. Correct the times, or the "
            "response, which can do the same." + " So can a storm, to one pair." * bool(other)
        )
        pairs = self._ends_among(stations) == len(stations)
        self._rule_out(pairs, CLOCK, Notice("clock_error", message))

    def _rule_out(self, pairs: Array, reason: str, notice: Notice) -> None:
        self.reason[pairs & self._chooser.used], self._chooser.used[pairs] = reason, False
        self.notices.append(notice)

    def _ends_among(self, stations: list[int]) -> Array:
        return np.asarray(np.isin(self._data.pairs, stations).sum(axis=1))

    def _names(self, stations: list[int]) -> list[str]:
        return [self._data.stations[own].name for own in stations]

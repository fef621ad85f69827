"""Stations whose clock or polarity is wrong. They are named, and their pairs are left out."""

import numpy as np

from bayesrf._types import Array
from bayesrf.data.correlations import Correlations
from bayesrf.data.traces import Notice
from bayesrf.imaging.noise import clocks
from bayesrf.imaging.noise.cycles import Chooser
from bayesrf.imaging.noise.phases import Filters

CLOCK, REVERSED, SHIFTED = "a clock error", "a reversed sensor", "every phase is shifted"
_NAMED = 3.0  # the log odds at which a fault is named


def faults_of(data: Correlations, filters: Filters, chooser: Chooser) -> tuple[Array, list[Notice]]:
    """By pair, the fault that rules it out or an empty text; and the warnings that name them.

    Those pairs are no longer used by `chooser`.
    """
    fault, notices = np.full(len(data.pairs), "", dtype=object), []

    def rule_out(pairs: Array, reason: str, code: str, message: str) -> None:
        fault[pairs & chooser.used], chooser.used[pairs] = reason, False
        notices.append(Notice(code, message))

    def clock(stations: list[int], lead: float) -> None:
        *other, name = (data.stations[station].name for station in stations)
        against = f"that of {other[0]}, so the pair is" if other else "the others, so its pairs are"
        message = (
            f"The clock of {name} is {abs(lead):.1f} s {'ahead of' if lead > 0 else 'behind'} "
            f"{against} left out. Correct the times, or the response, which can do the same."
        )
        pairs = np.isin(data.pairs, stations).sum(axis=1) == len(stations)
        rule_out(pairs, CLOCK, "clock_error", message)

    leads = clocks.mirrored_leads(data, filters)
    for found in clocks.by_mirroring(leads, filters.band):
        clock(*found)
    suspects = clocks.untimed(leads, filters.band)
    while suspects.any() and (late := _by_curve(data, filters, chooser, suspects)):
        clock(*late)
    odds, stations = chooser.reversed_stations()
    if chooser.shifted() > max(odds + 1, 2 * _NAMED):
        message = (
            "All phases are a quarter or a half of a cycle from any dispersion curve, so none is "
            "used. Give correlations, and not their derivatives. If these are, the noise comes "
            "from one direction."
        )
        rule_out(chooser.used.copy(), SHIFTED, "phase_shift", message)
        return fault, notices
    while odds > _NAMED:
        message = (
            f"The phases of {' or '.join(data.stations[own].name for own in stations)} are half a "
            "cycle off, as from a reversed vertical, and are left out. If it is reversed, give it "
            "a dip of 90 in the `inventory`."
        )
        rule_out(
            np.isin(data.pairs, stations).sum(axis=1) > 0, REVERSED, "reversed_sensor", message
        )
        odds, stations = chooser.reversed_stations()
    return fault, notices


def _by_curve(
    data: Correlations, filters: Filters, chooser: Chooser, suspects: Array
) -> tuple[list[int], float] | None:
    """A station that looks reversed may be late instead. It is timed, but would spoil the curve."""
    used = chooser.used.copy()
    while (found := chooser.reversed_stations())[0] > _NAMED:
        chooser.used[np.isin(data.pairs, found[1]).any(axis=1)] = False
    cycles, chooser.used = chooser.choose(), used
    return clocks.by_curve(data, filters, used, cycles, suspects)

"""Each pair's phase velocities at the periods that are asked for, or why it has none."""

from typing import NamedTuple

import numpy as np

from bayesrf._types import Array, Progress
from bayesrf.data.correlations import Correlations
from bayesrf.data.dispersion import Dispersion
from bayesrf.data.traces import Notice
from bayesrf.imaging.noise.band import Band
from bayesrf.imaging.noise.clocks import clock_errors
from bayesrf.imaging.noise.cycles import Chooser
from bayesrf.imaging.noise.phases import MIN_SNR, Filters, Phases, measure

WAVELENGTHS = 2.0  #: the least distance
_FLOOR = 0.001  # the relative error that the filters' smoothing leaves
TOO_NEAR, TOO_NOISY = "under two wavelengths", "too noisy"
IN_DOUBT, TOO_SHORT = "the cycle is in doubt", "the lags end too soon after the wave"
CLOCK, REVERSED, SHIFTED = "a clock error", "a reversed sensor", "every phase is shifted"


class Curves(NamedTuple):
    """By pair and period: km/s, its error and the signal-to-noise ratio; or NaN and a `reason`."""

    velocity: Array
    sigma: Array
    snr: Array
    reason: Array
    notices: list[Notice]


def curves_of(
    data: Correlations, band: Band, periods: Array, reference: Dispersion | None, progress: Progress
) -> Curves:
    """The faults of stations are found first, and their pairs have no say in the network's curve."""
    filters = Filters(band, len(data.lags) // 2)
    phases = measure(data, filters, progress)
    progress("choosing cycles", 0.0)
    chooser = Chooser(data, phases, reference)
    fault, notices = _faults(data, filters, chooser)
    cycles = chooser.choose()
    place = np.interp(-np.log(periods), np.log(phases.frequency), np.arange(len(phases.frequency)))
    low = np.minimum(place.astype(int), len(phases.frequency) - 2)

    def there(values: Array) -> Array:
        return np.asarray(values[..., low] + (place - low) * np.diff(values)[..., low])

    velocity, snr = there(cycles.velocity), there(phases.snr)
    expected = np.where(np.isnan(velocity), there(cycles.curve), velocity)
    wavelengths = data.distance[:, None] / periods / expected
    sigma = velocity * np.hypot(there(phases.sd) / (2 * np.pi * wavelengths), _FLOOR)
    is_followed = (phases.run[:, low] > 0) & (np.diff(phases.run)[:, low] == 0)
    tests = {
        TOO_NEAR: wavelengths < WAVELENGTHS,
        TOO_SHORT: np.isnan(snr),
        TOO_NOISY: ~is_followed | (snr < MIN_SNR),
        IN_DOUBT: np.isnan(velocity),
    }
    reason = np.select(list(tests.values()), list(tests), "").astype(object)
    reason[fault != ""] = fault[fault != "", None]
    notices += _doubts(data, phases, reason, reference)
    velocity, sigma, snr = np.where(reason == "", [velocity, sigma, snr], np.nan)
    return Curves(velocity, sigma, snr, reason, notices)


def _faults(data: Correlations, filters: Filters, chooser: Chooser) -> tuple[Array, list[Notice]]:
    """By pair, the fault that rules it out or an empty text; and the warnings that name them."""
    fault, notices = np.full(len(data.pairs), "", dtype=object), []

    def rule_out(stations: list[int], reason: str, code: str, message: str) -> None:
        """The pairs of one station, or the pairs among several."""
        within = np.isin(data.pairs, stations)
        pairs = chooser.used & (within.all(axis=1) if len(stations) > 1 else within.any(axis=1))
        fault[pairs], chooser.used[pairs] = reason, False
        notices.append(Notice(code, message))

    for stations, lead in clock_errors(data, filters):
        *other, name = (data.stations[station].name for station in stations)
        message = (
            f"The clock of {name} is {abs(lead):.2f} s {'ahead of' if lead > 0 else 'behind'} "
            f"{f'that of {other[0]}' if other else 'the others'}, so {'the pair is' if other else 'its pairs are'} "
            "left out. Correct the records' times, or the response, which can do the same."
        )
        rule_out(stations, CLOCK, "clock_error", message)
    if chooser.used.sum() > 2 and chooser.is_shifted():
        message = (
            "All phases are a quarter or a half of a cycle from any dispersion curve, so none is "
            "used. Give correlations, and not their derivatives; or else the noise comes from one side."
        )
        rule_out(list(range(len(data.stations))), SHIFTED, "phase_shift", message)
    while stations := chooser.reversed_stations():
        message = (
            f"The phases of {' or '.join(data.stations[own].name for own in stations)} are half a "
            "cycle off, as from a reversed vertical, and are left out. If it is reversed, give it a "
            "dip of 90 in the `inventory`."
        )
        rule_out(stations, REVERSED, "reversed_sensor", message)
        if len(stations) > 1:
            chooser.used[gone := np.isin(data.pairs, stations).any(axis=1) & chooser.used] = False
            fault[gone] = REVERSED
    return fault, notices


def _doubts(
    data: Correlations, phases: Phases, reason: Array, reference: Dispersion | None
) -> list[Notice]:
    notices, heard = [], set(data.pairs[phases.run.any(axis=1)].ravel())
    tried = set(data.pairs[(reason == TOO_NOISY).any(axis=1)].ravel())
    if heard and (silent := [data.stations[own].name for own in sorted(tried - heard)]):
        message = (
            f"No pair of {', '.join(silent)} shows a Rayleigh wave. Check the clock, the position "
            "and the sensor, or give more days."
        )
        notices.append(Notice("silent_stations", message))
    doubted, measured = (int((reason == own).sum()) for own in (IN_DOUBT, ""))
    if 4 * doubted > measured:
        message = (
            f"{doubted:,} measurements are left out because their cycle is in doubt, and "
            f"{measured:,} are kept. More days or closer stations would settle them"
            + (", or a regional curve as `reference`." if reference is None else ".")
        )
        notices.append(Notice("cycles_in_doubt", message))
    return notices

"""Each pair's phase velocities at the periods that are asked for, or why it has none."""

from typing import NamedTuple

import numpy as np

from bayesrf._types import Array, Progress
from bayesrf.data.correlations import Correlations
from bayesrf.data.dispersion import Dispersion
from bayesrf.data.traces import Notice
from bayesrf.imaging.noise import sources
from bayesrf.imaging.noise.band import Band
from bayesrf.imaging.noise.cycles import Chooser
from bayesrf.imaging.noise.faults import Faults
from bayesrf.imaging.noise.phases import MIN_SNR, Filters, Phases, measure

WAVELENGTHS = 2.0  #: the least distance
_FLOOR = 0.001  # the relative error that the filters' smoothing leaves
_WIDE = 0.01  # the relative error from uneven sources that is worth a warning
TOO_NEAR, TOO_NOISY = "under two wavelengths", "too noisy"
IN_DOUBT, TOO_SHORT = "the cycle is in doubt", "the lags end too soon after the wave"
BEAMED, TOO_FAST = "the noise comes from one direction", "far faster than the other paths"
EARLY, ASLANT = "its strongest arrival is too early", "few waves run along its azimuth"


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
    """Faulty stations are found first, and their pairs have no say in the network's curve."""
    filters = Filters(band, len(data.lags) // 2)
    phases = measure(data, filters, progress)
    progress("choosing cycles", 0.0)
    chooser = Chooser(data, phases, reference)
    faults = Faults(data, phases, band, chooser)
    cycles = chooser.choose()
    place = np.interp(-np.log(periods), np.log(phases.frequency), np.arange(len(phases.frequency)))
    low = np.minimum(place.astype(int), len(phases.frequency) - 2)

    def there(values: Array) -> Array:
        return np.asarray(values[..., low] + (place - low) * np.diff(values)[..., low])

    velocity, snr = there(cycles.velocity), there(phases.snr)
    curve = there(np.where(np.isnan(cycles.curve), chooser.expected, cycles.curve))
    expected = np.where(np.isnan(velocity), curve, velocity)
    wavelengths = data.distance[:, None] / periods / expected
    kr = 2 * np.pi * data.distance[:, None] * phases.frequency / cycles.velocity
    uneven = there(sources.unevenness(phases, np.where(kr > 2 * np.pi, kr, np.nan)) / kr)
    sigma = velocity * np.sqrt(there(phases.sd / kr) ** 2 + uneven**2 + _FLOOR**2)
    is_followed = (phases.run[:, low] > 0) & (np.diff(phases.run)[:, low] == 0)
    tests = {
        TOO_NEAR: wavelengths < WAVELENGTHS,
        TOO_SHORT: np.isnan(snr),
        TOO_NOISY: ~is_followed | (snr < MIN_SNR),
        BEAMED: np.broadcast_to(there(1.0 * faults.is_beamed) > 0, velocity.shape),
        EARLY: there(1.0 * (phases.early == 1)) > 0,
        IN_DOUBT: np.isnan(velocity),
        TOO_FAST: sources.too_fast(velocity, wavelengths),
    }
    reason = np.select(list(tests.values()), list(tests), "").astype(object)
    reason = np.where(faults.reason[:, None] == "", reason, faults.reason[:, None])
    kept, lost = (np.isin(reason, own).sum(axis=1) for own in ([""], [TOO_NOISY, TOO_FAST, EARLY]))
    reason[(reason == "") & sources.is_aslant(data, kept, lost)[:, None]] = ASLANT
    notices = faults.notices + _doubts(data, phases, reason, uneven, reference)
    velocity, sigma, snr = np.where(reason == "", [velocity, sigma, snr], np.nan)
    return Curves(velocity, sigma, snr, reason, notices)


def _doubts(
    data: Correlations, phases: Phases, reason: Array, uneven: Array, reference: Dispersion | None
) -> list[Notice]:
    notices, heard = [], set(data.pairs[phases.run.any(axis=1)].ravel())
    tried = set(data.pairs[(reason == TOO_NOISY).any(axis=1)].ravel())
    if heard and (silent := [data.stations[own].name for own in sorted(tried - heard)]):
        message = (
            f"No pair of {', '.join(silent)} shows a Rayleigh wave. Check the clock, the position "
            "and the sensor, or give more days."
        )
        notices.append(Notice("silent_stations", message))
    if (reason == BEAMED).any():
        message = (
            "At some periods the noise comes from one direction, and would make most paths seem "
            "too fast, so those periods are left out. Give more days, of several seasons."
        )
        notices.append(Notice("directional_noise", message))
    doubted, measured = (int((reason == own).sum()) for own in (IN_DOUBT, ""))
    widened = int((uneven[reason == ""] > _WIDE).sum())
    if 4 * widened > measured or (reason == ASLANT).any():
        message = (
            f"The allowance for uneven sources is over {_WIDE:.0%} for {widened:,} of {measured:,} "
            "velocities. It is in their sigma, but a path that no waves run along can be too fast "
            "by more. Give several seasons, and both sides of each correlation."
        )
        notices.append(Notice("uneven_sources", message))
    if 4 * doubted > measured:
        message = (
            f"{doubted:,} measurements are left out because their cycle is in doubt, and "
            f"{measured:,} are kept. More days or closer stations would settle them"
            + (", or a regional curve as `reference`." if reference is None else ".")
        )
        notices.append(Notice("cycles_in_doubt", message))
    return notices

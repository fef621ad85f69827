"""Has the workers correlate the days that are not stored yet, and stacks them all."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array, Progress
from bayesrf.data.correlations import SUBSTACKS, Correlations, check_size
from bayesrf.data.traces import Rejection, why_none
from bayesrf.imaging.noise.band import Band
from bayesrf.imaging.noise.correlate import Task, correlate
from bayesrf.imaging.noise.stations import DAY, Network, date_of
from bayesrf.io.store.days import Day, Days
from bayesrf.io.tables.paths import geodesic
from bayesrf.parallel.workers import Workers

_LEAST = 0.1  # hours in a part of a day, below which it is not stacked


class Stacker:
    """Making it refuses a network that is too small or too large, before any work.

    What is left out is added to `rejected`.

    Attributes
    ----------
    days, processed
        How many days have two stations or more, and how many of them `run` had to correlate.
    used
        By station: the days of each channel, those unused, its hours, and whether it was corrected.
    """

    def __init__(self, network: Network, band: Band, rejected: list[Rejection]) -> None:
        rejected += network.rejected
        self.rejected, self.processed = rejected, 0
        self.used: dict[str, dict[str, Any]] = defaultdict(
            lambda: {"channels": {}, "hours": 0.0, "response_removed": False}
        )
        self._places, self._channels, self._band = network.places, network.channels, band
        shared = {day: own for day, own in sorted(network.days.items()) if len(own) > 1}
        for day in sorted(network.days.keys() - shared.keys()):
            what = f"{network.days[day][0].name} {date_of(day)}"
            self.rejected.append(Rejection(what, "no other station has records of that day"))
        if not shared:
            raise self._no_pair()
        self.days, count = len(shared), len(self._places)
        self._pairs = np.column_stack(np.triu_indices(count, 1))
        self._distance = geodesic(np.array([place[1:] for place in self._places])[self._pairs])
        self._lags = band.lags(self._distance.max())
        check_size(count, len(self._pairs) * SUBSTACKS * (2 * self._lags + 1))
        check_size(count, round(3 * count * DAY / band.delta))
        # A short record is cut finer, so that it too has its sub-stacks.
        parts = next(n for n in (1, 2, 3, 4, 6, 12) if n * self.days >= SUBSTACKS)
        self._tasks = [
            Task(day, own, band, self._lags, parts, network.corrected)
            for day, own in shared.items()
        ]

    def run(self, out: Path, pool: Workers, progress: Progress) -> Correlations:
        """The pairs that have any time in common. Only one day is in memory at a time."""
        store, totals = Days(out), np.zeros(len(self._pairs), dtype=int)

        def count(day: Day) -> None:
            totals[self._rows(day)] += (day.hours > _LEAST).sum(axis=0)

        def stale() -> Iterator[Task]:
            for done, task in enumerate(self._tasks):
                progress("correlating", done / self.days)
                if (day := store.get(date_of(task.day))) and day.facts["digest"] == task.digest():
                    count(day)
                else:
                    yield task

        for number, day in pool.map(correlate, stale()):
            store.put(date_of(number), day)
            count(day)
            self.processed += 1
        return self._stacked(store, totals, progress)

    def _stacked(self, store: Days, totals: Array, progress: Progress) -> Correlations:
        """Each pair's own time is divided in order, so that the seasons are in the scatter."""
        kept, seen = totals > 0, np.zeros_like(totals)
        place = np.cumsum(kept) - 1
        sums = np.zeros((kept.sum(), SUBSTACKS, 2 * self._lags + 1), np.float32)
        weights = np.zeros(sums.shape[:2])
        for done, task in enumerate(self._tasks):
            progress("stacking", done / self.days)
            if (day := store.get(date_of(task.day))) is None:
                raise InputError(f"the stored {date_of(task.day)} was lost meanwhile; run it again")
            self._note(day)
            for part, hours in zip(day.sums, day.hours, strict=True):
                rows = self._rows(day)[live := hours > _LEAST]
                where = place[rows], seen[rows] * SUBSTACKS // totals[rows]
                sums[where] += part[live]
                weights[where] += hours[live]
                seen[rows] += 1
        for name, own in self.used.items():
            own["unused"] = sorted(self._channels[name] - own["channels"].keys())
        if not kept.any():
            raise self._no_pair()
        for pair in self._pairs[~kept]:
            if set(names := [self._places[end].name for end in pair]) <= self.used.keys():
                self.rejected.append(Rejection(" ".join(names), "they have no time in common"))
        delta, reach = self._band.delta, np.full(len(sums), self._lags * self._band.delta)
        pairs, distance = self._pairs[kept], self._distance[kept]
        return Correlations(self._places, pairs, distance, delta, sums, weights, reach)

    def _rows(self, day: Day) -> Array:
        """Where a day's pairs are among the network's. Both have their stations sorted."""
        names = [place.name for place in self._places]
        own = np.array([names.index(name) for name, *_ in day.facts["stations"]], dtype=int)
        first, second = (own[end] for end in np.triu_indices(len(own), 1))
        return np.asarray(first * (2 * len(names) - first - 1) // 2 + second - first - 1)

    def _note(self, day: Day) -> None:
        self.rejected += [Rejection(*entry) for entry in day.facts["rejected"]]
        for name, channel, hours, corrected in day.facts["stations"]:
            own = self.used[name]
            own["channels"][channel] = own["channels"].get(channel, 0) + 1
            own["hours"] = round(own["hours"] + hours, 2)
            own["response_removed"] |= corrected

    def _no_pair(self) -> InputError:
        why = why_none(self.rejected) if self.rejected else "Give the records of a network"
        return InputError(f"no two stations have usable verticals of the same time. {why}")

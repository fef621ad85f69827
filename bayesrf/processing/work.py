"""Which events have to be deconvolved, and having the workers do them."""

import hashlib
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from bayesrf._types import Progress
from bayesrf.io.store.ledger import Facts, Ledger, Outcome
from bayesrf.parallel.workers import Workers
from bayesrf.processing.event import locate, process
from bayesrf.processing.orientation import orientations
from bayesrf.processing.plan import Plan, Task
from bayesrf.processing.selection import Selection
from bayesrf.processing.settings import Recipe

_SAVED_EVERY = 2.0  # s
_BATCH = 24  # records that are worth sending to a worker

Turns = Mapping[str, Mapping[str, float]]


class _Group(NamedTuple):
    """The records of one event that are processed together, and a digest of their inputs."""

    event: str
    records: list[tuple[Task, Facts]]
    digest: str


@dataclass
class Work:
    """Brings the ledger up to date. `done` holds the stations and events that it had to read."""

    plan: Plan
    ledger: Ledger
    recipe: Recipe
    selection: Selection
    least_snr: float
    progress: Progress
    pool: Workers
    done: set[tuple[str, str]] = field(default_factory=set)

    def turns(self) -> Turns:
        """The corrections that the events so far ask for, in whole degrees so that they settle."""
        turns = {}
        for name in self.plan.stations if self.recipe.orient == "auto" else ():
            found = orientations(outcome.facts for outcome in self.ledger.outcomes(name).values())
            turns[name] = {
                s: float(round(o.angle)) for s, o in sorted(found.items()) if o.angle is not None
            }
        return turns

    def run(self, turns: Turns) -> None:
        """Process whatever the ledger lacks, or has from other inputs."""
        ledger, saved = self.ledger, time.monotonic()
        together = self.recipe.method == "eigenimage"
        least_snr = self.least_snr if together else 0.0
        groups, sent = self._stale(turns, together, least_snr), deque[_Group]()
        size = 1 if self.pool.is_here or together else _BATCH

        def batches() -> Iterator[list[_Group]]:
            while batch := list(islice(groups, size)):
                sent.extend(batch)
                yield batch

        job = partial(_process, self.recipe, turns, least_snr, self.pool.is_here)
        for batch in self.pool.map(job, batches()):
            for outcomes in batch:
                event, records, digest = sent.popleft()
                for (task, _), outcome in zip(records, outcomes, strict=True):
                    passing = "cannot be read" in outcome.facts.fault  # so worth another try
                    ledger.put(task.station, event, "" if passing else digest, outcome)
                    self.done.add((task.station, event))
            if time.monotonic() - saved > _SAVED_EVERY:
                ledger.commit()
                saved = time.monotonic()
        ledger.commit()

    def _stale(self, turns: Turns, together: bool, least_snr: float) -> Iterator[_Group]:
        ledger = self.ledger
        for count, (event, quake, tasks) in enumerate(self.plan):
            self.progress("deconvolving", count / len(self.plan))
            wanted = []
            for task in tasks:
                facts = locate(quake, task, self.plan.placed(task.station), self.selection)
                if not facts.fault:
                    wanted.append((task, facts))
                # A rerun on the new waveforms alone leaves the old events as they are.
                elif task.pieces or not ledger.inputs(task.station, event):
                    ledger.put(task.station, event, "", Outcome(facts))
            for records in [wanted] if together else [[pair] for pair in wanted]:
                digest = _digest(records, turns, least_snr)
                if any(ledger.inputs(task.station, event) != digest for task, _ in records):
                    yield _Group(event, records, digest)


def _digest(records: list[tuple[Task, Facts]], turns: Turns, least_snr: float) -> str:
    inputs = [
        (
            facts,
            [(p.location, p.code, p.start, p.end, p.version) for p in task.pieces],
            # Not their ends, which change when a later epoch begins.
            [e._replace(end=0) for e in task.epochs if e.start - 1500 <= facts.time < e.end],
            turns.get(task.station, {}),
        )
        for task, facts in records
    ]
    return hashlib.sha256(repr((inputs, least_snr)).encode()).hexdigest()[:24]


def _process(
    recipe: Recipe, turns: Turns, least_snr: float, limited: bool, batch: list[_Group]
) -> list[list[Outcome]]:
    with nullcontext() if limited else threadpool_limits(1):
        return [process(group.records, recipe, turns, least_snr) for group in batch]

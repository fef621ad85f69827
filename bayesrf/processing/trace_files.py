"""The SAC files in the folder of `rf`, which users weed and edit between runs."""

import csv
import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesrf._types import Array
from bayesrf.data.traces import Notice, Trace
from bayesrf.io.names import file_stem
from bayesrf.io.rf.export import sac_bytes
from bayesrf.io.rf.sac import SURFACE_LABEL
from bayesrf.io.store import Output
from bayesrf.io.store.guard import is_damaged
from bayesrf.io.store.ledger import Facts, Ledger, Outcome, Slot
from bayesrf.processing.motion import NO_TRANSVERSE
from bayesrf.processing.settings import Recipe
from bayesrf.processing.variance import standard_error, unpacked, variance_csv

DELETED = "deleted: its radial was removed from the folder; `restore=True` writes it again"
_TABLE = ".variance.csv"
_RADIALS, _TRANSVERSES = {"R", "Q", "SV", "Z", "L", "P"}, {"T", "SH"}


class TraceFiles:
    """Which files of `out` must change to agree with the ledger.

    A trace that was delivered, and has no file, was deleted. The ledger knows which were, and so
    does the last run's `listing` (events.csv), which is all that release 0.1.0 left.
    """

    def __init__(
        self, ledger: Ledger, out: Path, recipe: Recipe, listing: Path, restore: bool
    ) -> None:
        self._ledger, self._out, self._recipe, self._restore = ledger, out, recipe, restore
        self._delivered = ledger.delivered() | _listed(listing)
        self._gone, self._mended = list[str](), list[str]()
        self._sums = Output(out, "rf", names=()).checksums()
        # By name: the files to be, and those to be no more.
        self._due, self._stale = dict[str, tuple[str, str, str, Facts]](), dict[str, Slot]()
        self._kept, self._renewed = set[Slot](), list[tuple[str, str]]()
        self._names = list[str]()  # of the traces that are kept

    def deleted(self, station: str, outcomes: Mapping[str, Outcome]) -> list[str]:
        """The events whose radial the user has removed."""
        present = self._present(station)
        events = [e for e in outcomes if self._is_deleted(station, e, _RADIALS, present[e])]
        self._gone += [f"the radial of {station} {event}" for event in events]
        return events

    def plan(
        self, station: str, outcomes: Mapping[str, Outcome], reasons: Mapping[str, str]
    ) -> dict[str, str]:
        """Note what is new or damaged for the events without a reason, and name each radial."""
        stem, components = file_stem(station), self._recipe.components
        present, unwritten, radials = self._present(station), self._ledger.unwritten(station), {}
        for event, outcome in outcomes.items():
            wanted = [] if reasons[event] else list(components)
            if NO_TRANSVERSE in outcome.facts.remarks:
                del wanted[1:]
            elif wanted[1:] and self._is_deleted(station, event, _TRANSVERSES, present[event]):
                self._gone.append(f"the transverse of {station} {event}")
                wanted.pop()
            names = {c: f"{stem}/{stem}.{event}.{c}.sac" for c in (*wanted, *present[event])}
            for component, name in names.items():
                slot, trace = _slot(station, event, component), (station, event, component)
                if component not in wanted:
                    self._stale[name] = slot
                    continue
                self._kept.add(slot)
                self._names.append(name)
                if component in present[event]:
                    if is_damaged(self._out / name):
                        self._mended.append(Path(name).name)
                    elif event not in unwritten or self._is_same(name, *trace, outcome.facts):
                        continue  # nothing new, so it stays as the user may have edited it
                self._due[name] = *trace, outcome.facts
            if wanted:
                radials[event] = names[wanted[0]]
                self._renewed += [(station, event)] * (event in unwritten)
        return radials

    def changes(self) -> Iterator[tuple[str, bytes | None]]:
        """What was planned, for `Output.add`. Call `done` once that has succeeded."""
        yield from ((name, self._content(*trace)) for name, trace in self._due.items())
        yield from dict.fromkeys(self._stale).items()
        yield from self._variances()
        # While they are moved, a kill may leave any of them missing, which is not the user's doing.
        self._delivered -= {*self._stale.values(), *(_slot(*t[:3]) for t in self._due.values())}
        self._ledger.deliver(self._delivered)

    def done(self) -> None:
        """Record that the folder has the changes."""
        self._ledger.written(self._renewed)
        self._ledger.deliver(self._delivered | self._kept)

    def notices(self) -> Iterator[Notice]:
        """What the user did to the files, and what came of it."""
        if self._gone:
            yield Notice(
                "deleted",
                f"{len(self._gone)} trace(s) that were deleted stay out, such as {self._gone[0]}. "
                "`restore=True` writes them again.",
            )
        if self._mended:
            what = f"{len(self._mended)} file(s), such as {self._mended[0]},"
            yield Notice("rewritten", f"{what} were cut short or damaged, and are written again.")

    def _variances(self) -> Iterator[tuple[str, bytes | None]]:
        """The table that goes with each multitaper trace, and comes and goes with it."""
        for name, (station, event, component, facts) in self._due.items():
            samples, variance = self._held(station, event, component)
            if variance is not None:
                yield (
                    _table_of(name),
                    variance_csv(variance, len(samples), facts.delta, self._recipe.gauss),
                )
            elif _table_of(name) in self._sums:
                yield _table_of(name), None
        tables = {name for name in self._sums if name.endswith(_TABLE)}
        yield from dict.fromkeys(sorted(tables - set(map(_table_of, self._names)))).items()

    def _held(self, station: str, event: str, component: str) -> tuple[Array, Array | None]:
        row = self._ledger.traces(station, event)[int(component in _TRANSVERSES)]
        return unpacked(row) if self._recipe.method == "multitaper" else (row, None)

    def _is_deleted(self, station: str, event: str, kind: set[str], present: set[str]) -> bool:
        was_there = _slot(station, event, min(kind)) in self._delivered
        return was_there and not present & kind and not self._restore

    def _is_same(self, name: str, station: str, event: str, component: str, facts: Facts) -> bool:
        content = self._content(station, event, component, facts)
        return hashlib.sha256(content).hexdigest() == self._sums.get(name)

    def _present(self, station: str) -> dict[str, set[str]]:
        """By event, the components that have a file."""
        stem, found = file_stem(station), defaultdict(set)
        form = re.compile(rf"{re.escape(stem)}\.([\dT-]+)\.([RQTZLP]|S[VH])\.sac")
        for path in (self._out / stem).glob("*"):
            if own := form.fullmatch(path.name):
                found[own[1]].add(own[2])
        return found

    def _content(self, station: str, event: str, component: str, facts: Facts) -> bytes:
        def known(value: float) -> float | None:
            return None if math.isnan(value) else value

        recipe, onset = self._recipe, round(facts.onset, 3)
        latitude, longitude, elevation = map(known, facts.site)
        samples, variance = self._held(station, event, component)
        trace = Trace(
            event,
            station,
            component,
            facts.slowness,
            facts.back_azimuth,
            facts.start,
            facts.delta,
            samples,
            gauss=recipe.gauss,
            time=onset,
            latitude=latitude,
            longitude=longitude,
            elevation=elevation,
            distance=facts.distance,
            surface=(recipe.frame.vp, recipe.frame.vs),
            phase=recipe.phase.name,
        )
        quake = dict(zip(("evla", "evlo", "evdp", "mag"), map(known, facts[1:5]), strict=True))
        more: dict[str, Any] = quake | {"o": facts.time - onset}
        if trace.phase == "S":
            more["kuser1"] = trace.phase
        if component in ("L", "P"):
            more |= {"kuser2": SURFACE_LABEL, "user2": recipe.frame.vp, "user3": recipe.frame.vs}
        if variance is not None:
            more["user5"] = standard_error(variance, len(samples), facts.delta, recipe.gauss)
        return sac_bytes(trace, more)


def _table_of(trace: str) -> str:
    return trace.removesuffix(".sac") + _TABLE


def _slot(station: str, event: str, component: str) -> Slot:
    # A code that looks like a formula is listed with an apostrophe.
    return station.lstrip("'"), event, component in _TRANSVERSES


def _listed(listing: Path) -> set[Slot]:
    """The traces that `listing` has as kept or as deleted."""
    found = set[Slot]()
    with (
        suppress(FileNotFoundError, csv.Error),
        listing.open(encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        # A spreadsheet may have saved it again.
        mark = re.search(r"[,;\t]|$", file.readline())
        for row in csv.reader(file, delimiter=(mark and mark[0]) or ","):
            if len(row) > 3 and (row[2] == "kept" or row[3].startswith("deleted:")):
                components = "RT" if row[2] == "kept" else "R"
                found.update(_slot(row[1], row[0], component) for component in components)
    return found

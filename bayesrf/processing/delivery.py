"""From the ledger to what the user gets: SAC files, events.csv and the entries of rf.json."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesrf.data.traces import Notice, Rejection, why_none
from bayesrf.io.names import file_stem, iso_time
from bayesrf.io.rf.exclusions import Exclusions
from bayesrf.io.store import Output, csv_lines
from bayesrf.io.store.ledger import Ledger
from bayesrf.processing.excluded import Excluded
from bayesrf.processing.orientation import orientation_notice, orientations
from bayesrf.processing.plan import Plan
from bayesrf.processing.quality import Standards, judge, rings
from bayesrf.processing.settings import Recipe
from bayesrf.processing.sign_of_q import q_points_away
from bayesrf.processing.trace_files import DELETED, TraceFiles
from bayesrf.processing.unused import unused

EVENTS, SUMMARY = "events.csv", "rf.json"
_DIGITS = {
    "latitude": 4,
    "longitude": 4,
    "depth": 2,
    "magnitude": 2,
    "distance": 3,
    "back_azimuth": 3,
    "slowness": 6,
    "snr": 2,
    "fit": 1,
    "turn": 1,
}
_NUMBERS = ["misorientation" if name == "turn" else name for name in _DIGITS]
_COLUMNS = "event", "station", "status", "reason", "time", *_NUMBERS, "file"
# That most of a catalogue is too near or too small is not what the user needs to hear.
_ROUTINE = "distance", "magnitude", "depth", "no record"
_REMARKS = {
    "gain_not_applied": "samples are far under one count, so they are taken as corrected already "
    "and their unequal gains are not applied",
    "not_in_inventory": "the inventory lacks the records' location and channel codes, so its "
    "azimuths and gains are not applied",
    "mixed_sensors": "the channels have different responses, so all are given the vertical's",
    "lqt": "the records are in LQT, and are turned back by the angle of incidence in iasp91, or "
    "by that of `surface_vp` under `rotation='lqt'`. Another angle would change the size of direct "
    "P, and no delay",
    "q_away": "Q points away from the source, unlike ObsPy's, by the sign of its conversions. "
    "That is allowed for",
    "no_transverse": "there is no transverse, so the radial is taken as it is, and the sensor's "
    "orientation is not checked",
    "no_array": "too few stations have a good record for an array's estimate of the source, so "
    "each is deconvolved by its own, with a water level",
}


class Delivery:
    """Judges every station in the ledger, and makes the folder `out` agree with the verdicts.

    Attributes
    ----------
    stations
        By name, the entries of rf.json.
    unused
        The records that belong to no event, or to a sensor that was passed over.
    why_none
        The commonest reason for a rejection, with an event that has it.
    """

    def __init__(
        self,
        plan: Plan,
        ledger: Ledger,
        out: Path,
        recipe: Recipe,
        standards: Standards,
        unread: Sequence[Rejection],
        mended: bool,
        restore: bool,
        listed: Exclusions | None = None,
    ) -> None:
        self._excluded = Excluded(out, listed)
        self._out, self._unread = out, unread
        self._orient = None if mended else recipe.orient
        self._plan, self._ledger, self._recipe, self._standards = plan, ledger, recipe, standards
        self._files = TraceFiles(ledger, out, recipe, out / EVENTS, restore)
        self.unused: list[Rejection] = []
        self.stations: dict[str, dict[str, Any]] = {}
        self.notices: list[Notice] = []
        self.why_none, self._remarks = "", Counter[str]()

    def save(self, summary: Callable[[], Mapping[str, Any]]) -> None:
        """Write the traces, events.csv and, once the attributes are filled, `summary`; or none."""

        def files() -> Iterator[tuple[str, Any]]:
            yield EVENTS, csv_lines(_COLUMNS, self._rows())
            yield SUMMARY, summary()
            yield from self._files.changes()

        # A glob among the inputs may match the traces, but they are never read as records.
        Output(self._out, "rf").add(files())
        self._files.done()

    def _rows(self) -> Iterator[list[Any]]:
        for station in self._ledger.stations():
            yield from self._station(station)
        blanks: list[Any] = [None] * (len(_COLUMNS) - 4)
        for entry in self._unread:
            yield ["", "", "rejected", f"{entry.file}: {entry.reason}", *blanks]
        self.notices += [*self._files.notices(), *self._excluded.notices()]
        self.notices += [
            Notice(code, f"For {n} events {_REMARKS[code]}.") for code, n in self._remarks.items()
        ]

    def _station(self, station: str) -> Iterator[list[Any]]:
        outcomes = self._ledger.outcomes(station)
        standards = self._standards
        if standards.checked and standards.direct and rings(outcomes, standards):
            standards = standards._replace(direct=False)
            message = (
                f"At {station}, later pulses outgrow direct P in most events, and alike, as on "
                "ice, soft sediment or the sea floor. So no event is rejected for its direct P."
            )
            self.notices.append(Notice("weak_direct_p", message))
        reasons = judge(outcomes, standards, self._recipe)
        reasons |= dict.fromkeys(self._files.deleted(station, outcomes), DELETED)
        reasons |= self._excluded.among(station, outcomes)
        files = self._files.plan(station, outcomes, reasons)
        events = (outcome.facts for outcome in outcomes.values())
        self.unused += unused(self._plan.pieces(station), events, self._plan.by_headers)
        for event, (facts, *_) in sorted(outcomes.items()):
            numbers = [round(getattr(facts, name), digits) for name, digits in _DIGITS.items()]
            status = "rejected" if reasons[event] else "kept"
            time, file = iso_time(facts.time), files.get(event, "")
            yield [event, station, status, reasons[event], time, *numbers, file]
            self._remarks.update(facts.remarks)
        found = orientations(outcomes, self._recipe.window)
        turned = {o.facts.sensor: o.facts.turned for o in outcomes.values()}
        for sensor, orientation in found.items():
            notice = orientation_notice(station, sensor, orientation, turned[sensor], self._orient)
            if notice:
                self.notices.append(notice)
        for sensor, away in q_points_away(outcomes.values(), self._recipe, found).items():
            if away is None:
                message = (
                    f"At {station}, the events do not tell which way {sensor} points. It is taken "
                    "to point toward the source, as ObsPy's does. If not, every conversion has the "
                    "wrong sign: negate it, or give the unrotated records."
                )
                self.notices.append(Notice("sign_of_q", message))
        self.stations[station] = {
            "folder": file_stem(station),
            "kept": len(files),
            "rejected": len(outcomes) - len(files),
            "orientation": {s: o._asdict() | {"corrected": turned[s]} for s, o in found.items()},
        }
        lost = [Rejection(f"{station}, {e}", why) for e, why in sorted(reasons.items()) if why]
        telling = [rejection for rejection in lost if not rejection.reason.startswith(_ROUTINE)]
        if telling or (lost and not self.why_none):
            self.why_none = why_none(telling or lost)

"""The events that the user's lists keep out of the folder of `rf`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from bayesrf.data.traces import Notice
from bayesrf.io.names import file_stem
from bayesrf.io.rf.exclusions import Entry, Exclusions, is_list, parts, read_exclusions
from bayesrf.io.store.ledger import Outcome

_SAME = 5.0  # s, by which catalogues' origin times may differ


class Excluded:
    """By the list that is `given`, and by those in `out` and in its stations' folders."""

    def __init__(self, out: Path, given: Exclusions | None) -> None:
        self._out, self._common = out, [*filter(None, [given]), *_found(out)]
        self._unknown = {own.file: (own, dict.fromkeys(own.entries)) for own in self._common}

    def among(self, station: str, outcomes: Mapping[str, Outcome]) -> dict[str, str]:
        """The reason for each of that station's events whose origin time or radial is listed."""
        stem, reasons = file_stem(station), dict[str, str]()
        names = {
            f"{stem}.{e}.{c}.sac".lower(): e for e in outcomes for c in (*"RQTZLP", "SV", "SH")
        }
        for own in (*self._common, *_found(self._out / stem)):
            unknown = self._unknown.setdefault(own.file, (own, dict.fromkeys(own.entries)))[1]
            for entry in own.entries:
                name = parts(entry.text)[-1]
                events = [names[name]] if name in names else _at(entry, outcomes)
                if events:
                    unknown.pop(entry, None)
                if not name.endswith((".t.sac", ".sh.sac")):  # which readers leave out by itself
                    reasons |= dict.fromkeys(events, own.reason(entry))
        return reasons

    def notices(self) -> Iterator[Notice]:
        """Of the lines that named no event of any station."""
        for own, entries in self._unknown.values():
            yield from own.unknown(list(entries))


def _found(folder: Path) -> list[Exclusions]:
    return [read_exclusions(path) for path in sorted(folder.glob("*")) if is_list(path.name)]


def _at(entry: Entry, outcomes: Mapping[str, Outcome]) -> list[str]:
    return [
        e for e, own in outcomes.items() if entry.time and abs(own.facts.time - entry.time) < _SAME
    ]

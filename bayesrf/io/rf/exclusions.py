"""Lists of the traces that a user has rejected: a file's name or an origin time on each line."""

import math
import os
import re
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from bayesrf._errors import InputError
from bayesrf.data.events import by_event
from bayesrf.data.traces import Notice, Trace
from bayesrf.io.text import read_text

FOUND = "excluded.txt"  #: a list of this name counts for the traces in and under its folder
UNKNOWN = "unknown_excluded"
_SETTLED = 3.0  # s: a folder's time is too coarse to tell of a change sooner
_MAX_BYTES = 20_000_000
_TRAVEL = {"P": 1000.0, "S": 1700.0}  # s, the most from an origin time to that of its trace
_EARLY = 5.0  # s
_DATE = re.compile(
    r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)[T _]*"
    r"(\d\d?)[:.-]?(\d\d)(?:[:.-]?(\d\d)(?:[.,]\d+)?)? ?(?:Z|UTC)?",
    re.IGNORECASE,
)


class Entry(NamedTuple):
    """One line: what it names, the remark after its #, and its POSIX time if it is one."""

    text: str
    remark: str
    time: float | None

    def __str__(self) -> str:
        return self.text + f"  # {self.remark}" * bool(self.remark)


class Exclusions(NamedTuple):
    """The `entries` of a `file`."""

    file: str
    entries: tuple[Entry, ...]

    def reason(self, entry: Entry) -> str:
        """Why the traces of that entry are left out."""
        return f"excluded in {os.path.basename(self.file)}" + f": {entry.remark}" * bool(
            entry.remark
        )

    def match(self, traces: Sequence[Trace]) -> tuple[dict[Trace, Entry], list[Entry]]:
        """The traces that it names, with their radials' transverses; and entries that name none."""
        groups, named = by_event(traces), defaultdict(list)
        for group in groups:
            for trace in group:
                for name in {trace.file, (file := file_of(trace.file)), os.path.dirname(file)}:
                    named[parts(name)[-1]].append((trace, group, name))
        found, unknown = dict[Trace, Entry](), []
        for entry in self.entries:
            words = parts(entry.text)
            hits = [hit[:2] for hit in named.get(words[-1], ()) if _ends_alike(words, hit[2])]
            if not hits and entry.time is not None:
                delays = (((own[0].time or math.nan) - entry.time, own) for own in groups)
                timed = (own for delay, own in delays if -_EARLY <= delay <= _TRAVEL[own[0].phase])
                hits = [(min(group, key=lambda t: t.is_transverse), group) for group in timed]
            if len({id(group) for _, group in hits}) > len({trace.phase for trace, _ in hits}):
                raise InputError(
                    f"{self.file}: {entry.text!r} may be {hits[0][0].file} or {hits[-1][0].file}; "
                    "name the file, with its folder"
                )
            unknown += [entry] * (not hits)
            for trace, group in hits:
                found |= dict.fromkeys([trace] if trace.is_transverse else group, entry)
        return found, unknown

    def unknown(self, entries: Sequence[Entry]) -> list[Notice]:
        """What is to be said of `entries` that name nothing."""
        return [
            Notice(
                UNKNOWN,
                f"{len(entries)} line(s) of {self.file} name no trace, such as "
                f"{entry.text[:80]!r}. Give each a file's name, or an origin time as "
                "2015-04-25T06:11:25.",
            )
            for entry in entries[:1]
        ]


def read_exclusions(path: str | os.PathLike[str]) -> Exclusions:
    """What follows a # is a remark, and goes into the reason."""
    try:
        lines = read_text(Path(path), _MAX_BYTES).splitlines()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    entries = []
    for line in lines:
        text, _, remark = re.sub(r"(^|\s)#", "\0", line, count=1).partition("\0")
        if text := text.strip(" \t,;\"'“”"):
            entries.append(Entry(text, remark.strip(), _time(text)))
    return Exclusions(os.fspath(path), tuple(entries))


def not_among(path: str | os.PathLike[str], stations: Iterable[Iterable[str]]) -> list[Notice]:
    """Of the files that the list `path` names, and that none of the `stations` has."""
    own = read_exclusions(path)
    left = {parts(file_of(entry.text))[-1]: entry for entry in own.entries if not entry.time}
    for file in (file for files in stations for file in files):
        for name in parts(file)[-2:]:
            left.pop(name, None)
    return own.unknown(list(left.values()))


def is_list(path: str) -> bool:
    """Whether that file is one that is found without being named."""
    return bool(re.fullmatch(r"excluded(\..+)?\.txt", os.path.basename(path).lower()))


def file_of(name: str) -> str:
    """The file that holds the trace of that `name`, perhaps among others."""
    return re.sub(r"(\.\w+):.*", r"\1", name)


def lists_over(names: Iterable[str]) -> list[str]:
    """Those in the folders of these traces, and in any folder above."""
    folders = {os.path.dirname(file_of(name)) for name in names}
    within = {Path(os.path.abspath(folder)) for folder in folders}
    found = []
    for folder in sorted({*within, *(above for own in within for above in own.parents)}):
        with suppress(OSError):
            changed = folder.stat().st_mtime
            is_settled = time.time() - changed > _SETTLED
            found += (_lists_in if is_settled else _lists_in.__wrapped__)(folder, changed)
    return found


@lru_cache(64)  # or a large folder would be listed again for each batch of its files
def _lists_in(folder: Path, changed: float) -> list[str]:
    return sorted(str(folder / name) for name in os.listdir(folder) if is_list(name))


def parts(name: str) -> list[str]:
    """Of a path, as any system writes it."""
    return [
        part for part in re.split(r"[/\\]", name.lower()) if part not in ("", ".", "..", "...")
    ] or [""]


def _ends_alike(words: list[str], file: str) -> bool:
    own = parts(os.path.abspath(file))
    return all(a == b for a, b in zip(words[::-1], own[::-1], strict=False))


def _time(text: str) -> float | None:
    if not (found := _DATE.fullmatch(text)):
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups())
    try:
        return datetime(year, month, day, hour, minute, min(second, 59), tzinfo=UTC).timestamp()
    except ValueError:
        return None

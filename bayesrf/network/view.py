"""The job `view`: a page for each station, on which its traces are looked at and rejected."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import filterfalse
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np

from bayesrf._errors import InputError, Numbers
from bayesrf._types import Progress, silent
from bayesrf.data import selection
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import Trace, check_phase, why_none
from bayesrf.diagnostics.inspection import screening_notes
from bayesrf.earth.layers import Earth
from bayesrf.io.models.model_file import ModelSource, load_model
from bayesrf.io.names import file_stem
from bayesrf.io.rf import census
from bayesrf.io.rf.choice import home_of
from bayesrf.io.rf.exclusions import FOUND, Entry, is_list
from bayesrf.io.rf.hints import Hints
from bayesrf.io.rf.holdings import Holdings, take_stock
from bayesrf.io.rf.sources import split_source
from bayesrf.io.rf.station_choice import choose_stations
from bayesrf.io.store import Output
from bayesrf.posterior.inputs import Priors
from bayesrf.report.view import view_index, view_page
from bayesrf.results.laid_out import earth_to_mark, lay_out
from bayesrf.results.result import Result, load

INDEX = "index.html"
MAX_EVENTS = 5000  #: on one page


class Viewed(TypedDict):
    """One station of what `view` returns.

    Attributes
    ----------
    page
        Its file in `out`; empty if it has no usable trace.
    events, excluded
        How many are shown, and how many of those a list rejects.
    snr, correlation
        Their medians.
    rejected
        The ``file`` and the ``reason`` of each trace that is not shown.
    """

    station: str
    page: str
    events: int
    excluded: int
    snr: float | None
    correlation: float | None
    warnings: list[str]
    rejected: list[dict[str, str]]


class _Place(NamedTuple):
    stations: int
    shares_folder: bool = False  # with another, so that its list needs a name of its own


def view(
    data: Any,
    out: str | os.PathLike[str],
    *,
    result: Result | str | os.PathLike[str] | None = None,
    model: ModelSource | None = None,
    priors: Priors = None,
    baz: Numbers | None = None,
    gauss: float | None = None,
    phase: str | None = None,
    station: str | None = None,
    all_traces: bool = False,
    merge: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> list[Viewed]:
    """Write a page on which to look at the traces, and reject some (docs/view.md).

    It is ``index.html`` in `out`; for several stations, that links to a page for each.

    Parameters
    ----------
    data
        Anything that `read` takes, of one station or many.
    result
        One whose times to mark, or its folder; or the folder of a survey.
    model, priors
        Or a model, whose times are marked for the centre of its priors.
    baz, gauss
        As for `invert`.
    phase
        The incident wave to show, P or S. By default P, where a station has any.
    reading
        The other keywords of `read`. What a list rejects is shown, so that it can be taken back.

    Raises
    ------
    InputError
        If no trace can be used.
    """
    output, tell = Output(out, "view", locals(), drawn=True), progress or silent
    if result is not None and (model is not None or priors):
        raise InputError("`result` and `model` both give the times to mark; give one")
    marks = load_model(model or "crust", priors) if model or priors else result
    if isinstance(marks, str | os.PathLike) and not Path(marks, "survey.json").is_file():
        marks = load(marks)  # once, for all stations
    sector, rows = selection.parse_sector(baz), list[Viewed]()

    def pages() -> Iterator[tuple[str, str]]:
        for held, names, place in _stations(data, out, reading, station, merge):
            count = place.stations
            own = held.whole(names, all_traces)
            own = replace(own, rejected=(*held.rejected, *own.rejected))
            faults = [selection.outside_sector(sector)] if sector else []
            shown = check_phase(phase) if phase else (*own.phases, "P")[0]
            faults.append(selection.other_phase(shown))
            own = own.without(selection.reasons(own.traces, faults))
            row, text = _page(held, own, _earth(marks, own.station, count), gauss, place)
            rows.append(row)
            tell(f"station {len(rows)} of {count}", len(rows) / count)
            if text:
                yield row["page"], text
        if not any(row["page"] for row in rows):
            why = rows[0]["warnings"][-1] if rows else "Give their files or folders"
            raise InputError(f"no usable receiver function. {why}")
        if rows[0]["page"] != INDEX:
            yield INDEX, view_index(rows)

    output.save(pages())
    return rows


def _stations(
    data: Any, out: Any, reading: dict[str, Any], wanted: str | None, merge: bool
) -> Iterator[tuple[Holdings, list[str], _Place]]:
    """Each station's holdings and its names in them, and its place among the others."""
    hints = Hints(**reading)
    if isinstance(data, ReceiverFunctions):
        yield (
            Holdings(hints, {data.station: list(data.traces)}, list(data.rejected)),
            [data.station],
            _Place(1),
        )
        return
    paths, traces = split_source(data)
    if os.path.realpath(out) in map(os.path.realpath, paths):
        raise InputError(f"{out}: is the folder of the data; choose another `out`")
    batches = () if traces or merge else census.batches(paths, os.fspath(out))
    found = census.stations_of(census.count(batch, digests=False) for batch in batches)
    if len(found) < 2:
        held = take_stock([*paths, *traces], hints)
        if not any(held.stations.values()):
            raise held.nothing_usable(data)
        names = choose_stations(held.stations, wanted, merge=True)
        for own in [names] if merge else [[name] for name in names]:
            yield held, own, _Place(1 if merge else len(names), len(held.stations) > len(own))
        return
    hints.choice.is_for_many = True
    folders = {
        name: set(map(os.path.dirname, filterfalse(is_list, own.paths())))
        for name, own in found.items()
    }
    uses = Counter(folder for own in folders.values() for folder in own)
    for name in (names := choose_stations(found, wanted, merge=True)):
        held = take_stock(found[name].paths(), hints, name if found[name].shared else None)
        held.stations = {name: [trace for own in held.stations.values() for trace in own]}
        yield held, [name], _Place(len(names), min(map(uses.__getitem__, folders[name])) > 1)


def _earth(marks: Any, station: str, count: int) -> Earth | None:
    if isinstance(marks, str | os.PathLike):  # the folder of a survey
        folder = Path(marks, file_stem(station))
        return earth_to_mark(load(folder)) if (folder / "posterior.nc").exists() else None
    is_other = isinstance(marks, Result) and count > 1 and marks._summary["station"] != station
    return None if is_other else earth_to_mark(marks)


def _page(
    held: Holdings, data: ReceiverFunctions, earth: Earth | None, gauss: float | None, place: _Place
) -> tuple[Viewed, str]:
    choice, saved = (
        held.hints.choice,
        f"excluded.{file_stem(data.station)}.txt" if place.shares_folder else FOUND,
    )
    listed, entries, elsewhere = dict[str, Entry](), list[Entry](), dict[str, str]()
    for own, named, unknown in choice.excluded(data.traces, held.lists, data.rejected):
        listed |= {trace.file: entry for trace, entry in named.items()}
        if os.path.abspath(own.file).lower() == os.path.join(home_of(data.traces), saved).lower():
            entries += own.entries  # the page's list will take its place
        else:
            elsewhere |= {trace.file: f"take it back in {own.file}" for trace in named}
        data = replace(data, notices=(*data.notices, *own.unknown(unknown)))
    data = choice.selected(data)
    data = data.select(gauss=gauss) if gauss and data.events else data
    row = Viewed(
        station=data.station,
        page="",
        events=data.n_events,
        excluded=sum(event.radial.file in listed for event in data.events),
        snr=None,
        correlation=None,
        warnings=[notice.message for notice in data.notices],
        rejected=list(map(asdict, data.rejected)),
    )
    if not 0 < data.n_events <= MAX_EVENTS:
        many = f"{data.n_events} events, and the limit is {MAX_EVENTS}; choose some with `dates`"
        row["warnings"].append(
            many if data.events else why_none(data.rejected) if data.rejected else "No radial"
        )
        return row, ""
    laid, (notes, notices) = lay_out(data, earth), screening_notes(data)
    notes |= elsewhere
    radials, events = [event.radial for event in data.events], []
    for trace, name, (snr, correlation) in zip(
        radials, _names(radials), laid.quality(), strict=True
    ):
        entry, baz = listed.get(trace.file), trace.back_azimuth
        events.append(
            {"name": name, "line": str(entry or name), "out": bool(entry), "time": trace.time}
            | {"baz": None if math.isnan(baz) else baz, "slowness": trace.slowness}
            | {"snr": snr, "correlation": correlation, "note": notes.get(trace.file, "")}
        )
    for key in ("snr", "correlation"):
        values: list[Any] = [own[key] for own in events if own[key] is not None]
        row[key] = round(float(np.median(values)), 2) if values else None
    row["warnings"] += [notice.message for notice in notices]
    row["page"] = f"{file_stem(data.station)}.view.html" if place.stations > 1 else INDEX
    shown = {listed.get(trace.file) for trace in radials}
    others = [str(entry) for entry in dict.fromkeys(entries) if entry not in shown]
    return row, view_page(row, laid, events, others, saved, place.stations > 1)


def _names(radials: Sequence[Trace]) -> list[str]:
    """Each file's name, with as many of its folders as tell it from the others."""
    paths = [os.path.abspath(trace.file).split(os.sep) for trace in radials]
    for depth in range(1, max(map(len, paths)) + 1):
        names = ["/".join(path[-depth:]) for path in paths]
        if max(Counter(name.lower() for name in names).values()) == 1:
            break
    return names

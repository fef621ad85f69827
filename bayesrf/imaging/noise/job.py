"""The job `noise`: Rayleigh phase velocities between stations, from their continuous records."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError
from bayesrf._types import Array, Progress, silent
from bayesrf._version import __version__
from bayesrf.data.correlations import Correlations
from bayesrf.data.dispersion import FIELDS, Dispersion
from bayesrf.data.traces import Notice, Rejection, why_none
from bayesrf.imaging.noise import summary as told
from bayesrf.imaging.noise.band import Band
from bayesrf.imaging.noise.curves import curves_of
from bayesrf.imaging.noise.given import gathered
from bayesrf.imaging.noise.phases import FEWEST
from bayesrf.imaging.noise.stacking import Stacker
from bayesrf.imaging.noise.stations import Network
from bayesrf.imaging.noise.summary import JOB, SUMMARY, NoiseSummary
from bayesrf.imaging.surface_waves.path_sets import parse_periods
from bayesrf.io.raw.correlations import find_correlations, placed, sac_files
from bayesrf.io.raw.inventory import read_inventory
from bayesrf.io.raw.waveforms import Archive
from bayesrf.io.rf.records import Record
from bayesrf.io.store import Output, version
from bayesrf.io.store.privacy import unnamed
from bayesrf.io.store.resuming import resuming
from bayesrf.io.tables.dispersion import read_dispersion
from bayesrf.parallel.workers import Workers
from bayesrf.results.provenance import describe_call, without

PERIODS = 0.5, 120.0  #: s: the least and the most that can be asked for
_LISTED = 200  # inputs that were left out; rejected.csv has them all


def noise_dispersion(
    data: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    inventory: Any = None,
    periods: str | Iterable[float] = "8,10,12,15,20,25,30,35,40",
    reference: Dispersion | str | os.PathLike[str] | None = None,
    channels: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> NoiseSummary:
    """Rayleigh phase velocities between stations, from ambient noise (docs/noise.md).

    Parameters
    ----------
    data
        Continuous records: files in any format that ObsPy reads, folders (an SDS archive too),
        globs, or a Stream. Or else their correlations, as SAC files.
    out
        The folder for ``paths.csv``, the correlations and the rest. A rerun into it correlates
        only the days that are new or have changed. By default nothing is kept.
    inventory
        StationXML, a table of stations, or ObsPy's Inventory. By default the headers have to tell.
    periods
        In s, from 0.5 to 120.
    reference
        A regional curve of Rayleigh phase velocity, as a table or a SURF96 file. It helps to
        choose among whole cycles, and has no other part in a velocity.
    channels
        A comma list that chooses among the records: ``"BHZ"`` or ``"10.HH?"``.
    workers, scheduler
        As for `survey`. The result does not depend on them.
    progress
        Called with the name of the current stage and the share of it that is done.

    Returns
    -------
    NoiseSummary
        The content of ``noise.json``. Its ``pairs`` are empty if nothing could be measured.

    Raises
    ------
    InputError
        If the input or an option cannot be used, or no two stations recorded at once.
    """
    origin, tell = describe_call(noise_dispersion, locals()), progress or silent
    wanted, pool = _periods(periods), Workers(workers, scheduler)
    band, output = Band.about(wanted), Output(out, JOB, origin.inputs)
    regional = None if reference is None else _reference(reference)
    listed = None if inventory is None else read_inventory(inventory)
    archive = Archive(data, Path(out or ""), tell)
    given = _correlations_among(data, archive, out)
    rejected = [*archive.rejected, *(listed.rejected if listed else ())]
    rejected += regional.rejected if regional else ()
    notices, stacker = list(listed.notices if listed else ()), None
    with ExitStack() as held:
        held.enter_context(threadpool_limits(1))
        if len(archive.stations) > bool(given):
            rejected += [Rejection(own.name, "a correlation among records") for own in given]
            stacker = Stacker(Network(archive, listed, channels, band), band, rejected)
            folder = out or held.enter_context(TemporaryDirectory())
            with pool:
                stacks = stacker.run(held.enter_context(resuming(folder, JOB)), pool, tell)
        elif given:
            stray = (piece.file for pieces in archive.stations.values() for piece in pieces)
            rejected += [Rejection(file, "its header is not a correlation's") for file in stray]
            output = Output(out, JOB, [origin.inputs, [own.name for own in given]])
            stacks = gathered(placed(given, listed, rejected), band, rejected, tell)
        else:
            why = why_none(rejected) if rejected else "Give their files or their folder"
            raise InputError(f"no usable records or correlations. {why}")
        curves = curves_of(stacks, band, wanted, regional, tell)
        used, rejected = stacker.used if stacker else {}, list(dict.fromkeys(rejected))
        summary: NoiseSummary = {
            "format": version(JOB),
            "settings": {"periods": wanted.tolist(), "band": list(band), "channels": channels}
            | {"reference": _curve(regional), "version": __version__},
            "days": stacker.days if stacker else 0,
            "processed": stacker.processed if stacker else 0,
            "stations": [
                dict(zip(("station", "latitude", "longitude"), place, strict=True))
                | used.get(place.name, {})
                for place in (stacks.stations[own] for own in np.unique(stacks.pairs))
            ],
            "pairs": told.pair_entries(stacks, curves),
            "curve": told.curve_entries(wanted, curves),
            "section": told.section_of(stacks, float(wanted.max())),
            "rejected": {"count": len(rejected), "first": list(map(asdict, rejected[:_LISTED]))}
            | {"ignored": unnamed(archive.ignored)},
            "warnings": list(map(asdict, (*curves.notices, *notices, *_notes(stacks, used)))),
            "provenance": without(origin, archive.ignored),
        }
        tell("writing", 0.0)
        tables = told.tables(stacks, curves, summary, rejected)
        output.save(chain(sac_files(stacks), tables.items(), [(SUMMARY, summary)]))
    return summary


def _periods(periods: str | Iterable[float]) -> Array:
    found = parse_periods(periods)
    if found is None or found[0] < PERIODS[0] or found[-1] > PERIODS[1]:
        raise InputError(
            f"`periods={str(periods)[:60]}`: give them in s, from {PERIODS[0]:g} to {PERIODS[1]:g}"
        )
    return found


def _reference(source: Dispersion | str | os.PathLike[str]) -> Dispersion:
    """Its fundamental Rayleigh phase velocities, by rising period."""
    found = source if isinstance(source, Dispersion) else read_dispersion(source)
    own = np.flatnonzero((found.wave == "Rayleigh") & (found.kind == "phase") & (found.mode == 0))
    if len(set(found.period[own])) < 2:
        raise InputError(
            f"{found.file}: has no curve of fundamental Rayleigh phase velocity; give one with two "
            "periods or more"
        )
    own = own[found.period[own].argsort()]
    return replace(found, **{name: getattr(found, name)[own] for name in FIELDS})


def _curve(curve: Dispersion | None) -> dict[str, list[float]] | None:
    if curve is None:
        return None
    return {"period": curve.period.round(5).tolist(), "velocity": curve.velocity.tolist()}


def _correlations_among(data: Any, archive: Archive, out: Any) -> list[Record]:
    """Takes them out of the `archive`. An earlier run's count only if there is nothing else."""
    found = find_correlations(data)
    names = {record.name for record in found}
    archive.rejected = [own for own in archive.rejected if own.file not in names]
    for station, pieces in list(archive.stations.items()):
        pieces[:] = [piece for piece in pieces if piece.file not in names]
        if not pieces:
            del archive.stations[station]
    folder = out and Path(out).resolve()
    others = [own for own in found if Path(own.name).resolve().parent.parent != folder]
    return others if others or archive.stations else found


def _notes(stacks: Correlations, used: dict[str, dict[str, Any]]) -> list[Notice]:
    notices = []
    if used and not any(own["response_removed"] for own in used.values()):
        message = (
            "The records are taken to be corrected already, or to be from sensors of one kind. "
            "If they are not, give StationXML with responses as `inventory`."
        )
        notices.append(Notice("no_response", message))
    if few := int(((stacks.weights > 0).sum(axis=1) < FEWEST).sum()):
        message = (
            f"{few:,} pair(s) have fewer than {FEWEST} sub-stacks, so their errors come from the "
            "noise after the wave, and leave out how the sources change with time."
        )
        notices.append(Notice("no_substacks", message))
    return notices

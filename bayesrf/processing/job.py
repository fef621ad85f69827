"""`make_receiver_functions`: raw records to receiver functions, doing only what is new."""

import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypedDict

from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError, Numbers, check_number
from bayesrf._types import Progress, silent
from bayesrf._version import __version__
from bayesrf.data.traces import why_none
from bayesrf.io.raw.catalogue import read_catalogue
from bayesrf.io.raw.inventory import read_inventory
from bayesrf.io.raw.waveforms import Archive
from bayesrf.io.rf.exclusions import read_exclusions
from bayesrf.io.store import Output, read_summary, version
from bayesrf.io.store.ledger import Ledger, open_ledger
from bayesrf.io.store.privacy import unnamed
from bayesrf.parallel.workers import Workers
from bayesrf.processing.delivery import EVENTS, SUMMARY, Delivery
from bayesrf.processing.plan import Plan
from bayesrf.processing.quality import Standards
from bayesrf.processing.settings import Recipe, Selection
from bayesrf.processing.work import Work


class ProcessingSummary(TypedDict):
    """What `make_receiver_functions` returns, and rf.json holds.

    Attributes
    ----------
    processed
        How many records this run had to deconvolve.
    stations
        By name: its folder, the counts of events kept and rejected, and its sensors' orientation.
    files
        Those ``rejected`` as unreadable or left ``unused``, with their reasons, and the endings of
        those ``ignored`` as no waveforms.
    """

    format: int
    settings: dict[str, Any]
    processed: int
    stations: dict[str, dict[str, Any]]
    files: dict[str, list[Any]]
    warnings: list[dict[str, str]]


def make_receiver_functions(
    waveforms: Any,
    out: str | os.PathLike[str],
    *,
    inventory: Any = None,
    events: Any = None,
    phase: str = "P",
    method: str = "iterative",
    gauss: float | None = None,
    rotation: str | None = None,
    surface_vp: float | None = None,
    surface_vs: float | None = None,
    orient: float | str | None = None,
    onset: float | None = None,
    station: str | None = None,
    channels: str | None = None,
    distance: Numbers | None = None,
    magnitude: float = 5.0,
    max_depth: float | None = None,
    window: Numbers | None = None,
    taper: float = 5.0,
    band: Numbers | None = "0.05:4",
    iterations: int | None = None,
    causal: bool = False,
    filter_after: bool = False,
    water_level: float | None = None,
    eigenimages: int = 1,
    min_snr: float = 2.0,
    min_fit: float | None = None,
    qc: bool = True,
    restore: bool = False,
    exclude: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> ProcessingSummary:
    """Make receiver functions, and write them as SAC files, a folder for each station.

    Every event ends in ``events.csv`` as kept or rejected. A rerun into the same folder does only
    what is new or has changed.

    Parameters
    ----------
    waveforms
        Files in any format that ObsPy reads, folders (an SDS archive too), globs, or a Stream.
    out
        The folder to write to.
    inventory, events
        StationXML and QuakeML, tables, or ObsPy's objects. By default the headers have to tell.
    phase
        The incident wave, P or S. S receiver functions are reversed in time and in sign, so that a
        Moho Sp is positive, at a positive time.
    method
        iterative, water-level, wiener, maximum-entropy, multitaper or eigenimage.
    gauss
        The a of the unit-peak Gaussian exp(-w²/4a²). By default 2.5, or 1 for S.
    rotation, surface_vp, surface_vs
        zrt, lqt or p-sv-sh; the last two with these velocities (km/s), by default iasp91's.
        By default zrt, or p-sv-sh for S.
    orient
        ``"auto"`` corrects each sensor's misorientation as measured. A number says how many
        degrees clockwise of its stated azimuth it points. By default a sensor is corrected if it
        is off or mirrored beyond doubt, which only P can show.
    onset
        Seconds from the start of every record to the wave, for headers that name the earthquake but
        whose times are wrong.
    station, channels
        Comma lists that choose among the records: ``"AK.MCK"``, ``"BH?"`` or ``"10.HH?"``.
    distance, magnitude, max_depth
        The range of distances in degrees, the least magnitude, and the greatest depth in km. By
        default 30:90 at any depth, or 55:85 down to 300 km for S.
    window, taper, band
        What is deconvolved: seconds about the onset (by default -30:100, or -100:35 for S), the
        seconds that are tapered at each end, and the corners of a band-pass in Hz or None.
    iterations, causal, filter_after
        The most spikes, by default 400 or more on a record without noise; whether none may precede
        P; whether they are fitted to the records as they are, and only then filtered.
    water_level
        As a share of the source's greatest power. By default each record's noise sets it.
    eigenimages
        How many make the array's source.
    min_snr, min_fit, qc
        The least signal-to-noise ratio, and the least fit in percent (by default 60, or 0 for S).
        Without `qc`, all that could be deconvolved is kept.
    restore
        Write again the traces that were deleted from `out`. Otherwise they stay out.
    exclude
        A list of rejected events, as for `read`, beside any ``excluded.txt`` in `out` or in a
        station's folder there. Their traces are not written.
    workers, scheduler
        As for `survey`. The result does not depend on them.
    progress
        Called with the name of the current stage and the share of it that is done.

    Returns
    -------
    ProcessingSummary
        The content of ``rf.json``.

    Raises
    ------
    InputError
        If the input or an option cannot be used, or no event is kept.
    """
    recipe = Recipe(locals())
    selection = Selection(recipe.phase, distance, magnitude, max_depth)
    check_number("min_snr", min_snr, 0, 1000)
    min_fit = check_number("min_fit", recipe.phase.option("min_fit", min_fit), 0, 100, "percent")
    standards = Standards(min_snr, min_fit, qc, direct=recipe.phase.name == "P")
    onset = check_number("onset", onset, 0, 3600, "s", optional=True)
    if onset is not None and events is not None:
        raise InputError("`onset` and `events` both give the time of the wave; drop one")
    folder, report = Path(out), progress or silent
    pool = Workers(workers, scheduler)
    Output(folder, "rf", (waveforms, inventory, events, exclude))  # refuses before the work
    _check_phase(folder, recipe.phase.name)
    listed = None if exclude is None else read_exclusions(exclude)
    catalogue = None if events is None else read_catalogue(events)
    metadata = None if inventory is None else read_inventory(inventory)
    archive = Archive(waveforms, folder, report)
    if not archive.stations:
        why = why_none(archive.rejected) if archive.rejected else "Give their files or their folder"
        raise InputError(f"no usable waveforms. {why}")
    plan = Plan(archive, catalogue, metadata, station, channels, recipe.phase, onset)
    with open_ledger(folder, recipe.key()) as ledger, threadpool_limits(1), pool:
        _check_unmixed(ledger, plan, folder)
        least_snr = min_snr if qc and recipe.method == "eigenimage" else 0.0
        work = Work(plan, ledger, recipe, selection, least_snr, report, pool, orient is None)
        processed = work.run()
        report("writing", 0.0)
        unread = catalogue.rejected if catalogue else ()
        delivery = Delivery(
            plan, ledger, folder, recipe, standards, unread, orient is None, restore, listed
        )
        settings = recipe.as_dict() | vars(selection) | {"channels": channels, "onset": onset}
        settings |= {"min_snr": float(min_snr), "min_fit": float(min_fit), "qc": bool(qc)}
        rejected = *archive.rejected, *(metadata.rejected if metadata else ()), *unread

        def summarised() -> ProcessingSummary:
            return {
                "format": version("rf"),
                "settings": json.loads(json.dumps(settings)) | {"version": __version__},  # no tuple
                "processed": processed,
                "stations": delivery.stations,
                "files": {
                    "rejected": list(map(asdict, rejected)),
                    "unused": list(map(asdict, delivery.unused)),
                    "ignored": unnamed(archive.ignored),
                },
                "warnings": [asdict(notice) for notice in (*plan.notices, *delivery.notices)],
            }

        delivery.save(summarised)
    summary = summarised()
    if not any(entry["kept"] for entry in delivery.stations.values()):
        hints = "".join(f". {w['message'].rstrip('.')}" for w in summary["warnings"][:2])
        if plan.by_headers and "is outside the record" in delivery.why_none:
            hints = f". If the records were cut about {recipe.phase.name}, give `onset`{hints}"
        raise InputError(
            f"no event was kept; {folder / EVENTS} has every reason. {delivery.why_none}{hints}"
        )
    return summary


def _check_phase(out: Path, phase: str) -> None:
    """Traces of one wave would replace those of the other, which nobody means to happen."""
    held = phase
    with suppress(InputError, OSError, KeyError, TypeError):  # a damaged summary is written again
        summary = read_summary(out / SUMMARY, "rf")
        if any(station["kept"] for station in summary["stations"].values()):
            held = summary["settings"].get("phase", "P")
    if held != phase:
        raise InputError(
            f"{out}: holds {held} receiver functions; choose another `out` for {phase}"
        )


def _check_unmixed(ledger: Ledger, plan: Plan, out: Path) -> None:
    """Traces that were made with other settings have to be made again, all of them."""
    redone = ((task.station, event) for event, _, tasks in plan for task in tasks if task.pieces)
    if (stale := ledger.of_other_recipes()) and (stale := stale.difference(redone)):
        raise InputError(
            f"{out}: holds {len(stale)} events, such as {' '.join(min(stale))}, that were made "
            f"with other settings (see {SUMMARY}) and are not in this input; choose another `out`"
        )

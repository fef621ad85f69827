"""One earthquake: from each station's records to its receiver functions."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.catalogue import Quake
from bayesrf.forward.frames import frame_matrix
from bayesrf.forward.teleseism import arc, back_azimuth
from bayesrf.io.store.ledger import Facts, Outcome
from bayesrf.processing.deconvolution import deconvolve
from bayesrf.processing.eigenimage import shared_sources
from bayesrf.processing.motion import NO_TRANSVERSE, Motion, ground_motion
from bayesrf.processing.orientation import Turn, apparent_turn
from bayesrf.processing.plan import Task
from bayesrf.processing.quality import outline, signal_to_noise
from bayesrf.processing.sensors import Ray, sensors_of
from bayesrf.processing.settings import Recipe, Selection
from bayesrf.processing.variance import packed

_PICKED = 8.0  # s from iasp91's time within which the pick of a header is taken as the onset
_LEAST_CORRELATION = 0.3  # of a station's P with the array's

Turns = Mapping[str, Mapping[str, Turn]]  #: by station and sensor


def locate(quake: Quake, task: Task, selection: Selection) -> Facts:
    """What is known before any sample is read, with the fault if that already rules it out."""
    facts = Facts(*quake, site=task.site)
    if task.fault:
        return facts._replace(fault=task.fault)
    distance = arc((facts.site[0], facts.site[1]), (quake.latitude, quake.longitude))
    if math.isnan(distance):
        notes = (
            p.notes for p in task.pieces if p.notes.quake and not math.isnan(p.notes.back_azimuth)
        )
        if (own := next(notes, None)) is None or math.isnan(distance := own.distance):
            return facts._replace(
                fault=f"where {task.station} stands is unknown; add it to `inventory`"
            )
        facts = facts._replace(back_azimuth=own.back_azimuth % 360)
    fault = selection.fault(distance, quake.magnitude, quake.depth)
    if not fault and not task.pieces:
        fault = "no record: no waveform covers its time"
    if not fault and math.isnan(quake.depth):
        try:
            sensors_of(task.pieces)  # which no depth would mend
        except InputError as error:
            return facts._replace(distance=distance, fault=str(error))
        fault = "the earthquake's depth is unknown; set header evdp, or give `events`"
    return facts._replace(distance=distance, fault=fault or "")


def process(
    located: Sequence[tuple[Task, Facts]], recipe: Recipe, turns: Turns, least_snr: float
) -> dict[str, Outcome]:
    """The outcome by station. Only records of `least_snr` go into an array's source."""
    outcomes, array = {}, {}
    for task, known in located:
        facts, motion = _prepare(task, known, recipe, turns.get(task.station, {}))
        outcomes[task.station] = Outcome(facts)
        if motion and recipe.method == "eigenimage" and facts.snr >= least_snr:
            array[task.station] = facts, motion
        elif motion:
            outcomes[task.station] = _finish(facts, motion, recipe)
    if array:
        outcomes.update(zip(array, _as_array(list(array.values()), recipe), strict=True))
    return outcomes


def _prepare(
    task: Task, facts: Facts, recipe: Recipe, turns: Mapping[str, Turn]
) -> tuple[Facts, Motion | None]:
    if math.isnan(facts.back_azimuth):
        site, source = (facts.site[0], facts.site[1]), (facts.latitude, facts.longitude)
        facts = facts._replace(back_azimuth=back_azimuth(site, source))
    try:
        arrival = recipe.phase.arrival(facts.distance, facts.depth)
        due = facts.time + arrival.time
        picks = (p.notes.pick for p in task.pieces if abs(p.notes.pick - due) < _PICKED)
        facts = facts._replace(slowness=arrival.slowness, onset=next(picks, due))
        q_away = [sensor for sensor, turn in turns.items() if turn.q_away]
        ray = Ray(facts.back_azimuth, recipe.incidence(arrival.slowness), q_away)
        motion = ground_motion(task.pieces, task.epochs, facts.onset, ray, recipe)
    except InputError as error:
        return facts._replace(fault=str(error)), None
    except (ArithmeticError, IndexError, ValueError) as error:  # no one record may end the run
        return facts._replace(fault=f"its records make no sense ({error!r:.120})"), None
    stated = 0.0 if isinstance(recipe.orient, str) else recipe.orient
    turned, mirrored, _ = turns.get(motion.sensor, Turn(0.0))
    turned += stated
    if NO_TRANSVERSE in motion.remarks and (turned or mirrored):
        fault = "it has no transverse, so its orientation cannot be corrected; `orient=0` keeps it"
        return facts._replace(fault=fault), None
    facts = facts._replace(
        sensor=motion.sensor,
        turn=apparent_turn(motion) if recipe.phase.name == "P" else math.nan,
        turned=turned,
        snr=signal_to_noise(motion, recipe),
        remarks=motion.remarks,
    )
    if mirrored:
        motion = motion.turned(turned + 2 * facts.back_azimuth)
        return facts, motion._replace(rows=motion.rows * [[1], [-1], [1]])
    return facts, motion.turned(turned)


def _as_array(records: list[tuple[Facts, Motion]], recipe: Recipe) -> Iterator[Outcome]:
    delta = max(motion.delta for _, motion in records)
    records = [(facts, motion.sampled(delta)) for facts, motion in records]
    waves = [frame_matrix(recipe.frame, f.slowness)[2] @ motion.rows for f, motion in records]
    onsets = [motion.onset for _, motion in records]
    sources, template = shared_sources(waves, onsets, delta, recipe.eigenimages)
    for (facts, motion), source, correlation in zip(records, sources, template, strict=True):
        if len(records) <= recipe.eigenimages:
            facts = facts._replace(remarks=(*facts.remarks, "no_array"))
        if correlation < _LEAST_CORRELATION:
            fault = f"its P wave is unlike the array's: they correlate at {correlation:.2f}"
            yield Outcome(facts._replace(fault=fault))
        else:
            yield _finish(facts, motion, recipe, source)


def _finish(facts: Facts, motion: Motion, recipe: Recipe, source: Array | None = None) -> Outcome:
    axis = motion.onset, motion.delta, recipe
    with np.errstate(all="ignore"):
        rotated = frame_matrix(recipe.frame, facts.slowness) @ motion.rows
        if is_s := recipe.phase.name == "S":
            rotated = rotated[::-1] * [[1], [0], [1]]  # SH does not convert to P
        made = checked = deconvolve(rotated, *axis, source)
        # Quality is judged on R/Z, since Q and SV have no direct P.
        if recipe.frame.radial != "R" and not is_s:
            checked = deconvolve(motion.rows[[0, 2]], *axis)
    if not (np.isfinite(made.traces).all() and np.isfinite(checked.traces).all()):
        return Outcome(facts._replace(fault="the deconvolution failed: the record holds no signal"))
    radial = checked.traces[0]
    peak = int(abs(radial).argmax())
    facts = facts._replace(
        fit=checked.fit,
        peak_time=checked.start + peak * motion.delta,
        peak=float(radial[peak]),
        start=round(made.start, 6),
        delta=motion.delta,
    )
    return Outcome(facts, outline(radial, checked.start, motion.delta), packed(made))

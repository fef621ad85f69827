"""Other choices than a result was made with, each as a change in the arguments of `invert`."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.earth.constraints import as_texts
from bayesrf.earth.model import Model
from bayesrf.earth.priors import Prior, Student
from bayesrf.earth.properties import key_of, property_of, words
from bayesrf.forward.phases import all_phases
from bayesrf.forward.rays import incident, travel_times
from bayesrf.likelihood.constraints.likelihood import as_sources
from bayesrf.results.predictions import Predictions

PHASES = "Ps", "PpPs", "PpSs"
VP, PRIOR, BAND, SECTOR, HALF = "Vp", "prior", "band", "sector", "half"
PHASE, CONSTRAINT, EVENTS = "phase", "constraint", "events"
_VP_STEP = 0.25  # km/s, for a Vp that is fixed
_BANDS = 0.6, 0.35  # of the traces' own Gaussian
_FEWEST = 3  # events
_INFLUENTIAL = 0.1  # of the events


class Choice(NamedTuple):
    """What differs from the result as it was given.

    Attributes
    ----------
    priors, options
        Those of `invert` that are replaced.
    events, lowpass, without
        Which events are kept, the Gaussian that they are smoothed to, and a phase to leave out.
    files
        The radials that are left out for their influence.
    """

    kind: str
    label: str
    priors: Mapping[str, Any] = {}
    options: Mapping[str, Any] = {}
    events: Array | None = None
    lowpass: float | None = None
    without: str = ""
    files: tuple[str, ...] = ()


def choices(
    data: ReceiverFunctions, model: Model, options: Mapping[str, Any], given: Predictions
) -> Iterator[Choice]:
    """All that apply to the result that was `given` by those arguments."""
    measured = [own["name"] for own in given.summary.get("constraints", {}).get("measurements", ())]
    yield from _speeds(model, measured)
    for name in (name for name in model.free if name not in measured):
        if wider := _widened(name, model.priors[name]):
            yield Choice(PRIOR, f"a wider prior on {words(name)}", {name: wider})
    yield from _constraints(options)
    if options.get("picks") is not None:  # they would keep every event, phase and band in
        return
    for gauss in (round(share * given.waveforms.pulse.gauss, 2) for share in _BANDS):
        yield Choice(BAND, f"low-passed to a = {gauss:g}", options={"pulse": None}, lowpass=gauss)
    if "stack" in given.summary["settings"]["likelihood"]:
        yield from (Choice(PHASE, f"without {name}", without=name) for name in PHASES)
    lost = {own["file"] for own in given.summary["traces"]["rejected"]}
    of_p = np.array([event.radial.phase == "P" for event in data.events])
    used = np.flatnonzero(of_p & [event.radial.file not in lost for event in data.events])
    if len(shear := np.flatnonzero(~of_p)):
        yield Choice(PHASE, "without Sp", events=np.flatnonzero(of_p))
    for own in (*_sectors(data, used), *_halves(data, used), *_influential(data, used, given)):
        if _FEWEST <= np.size(events := np.asarray(own.events)) < len(used):
            yield own._replace(events=np.append(events, shear))


def _speeds(model: Model, measured: list[str]) -> Iterator[Choice]:
    """Each Vp above the deepest interface, lower and higher by its prior's sd."""
    for name in (model.velocity_names(layer)[0] for layer in model.layers[:-1]):
        if key_of(name) == "vp" and name not in measured:
            prior = model.priors[name]
            sd = (
                _VP_STEP
                if prior.fixed
                else round(float(np.ptp(prior.quantile(np.array([0.1587, 0.8413])))) / 2, 2)
            )
            for centre in (round(prior.centre + sign * sd, 2) for sign in (-1, 1)):
                spec = centre if prior.fixed else f"normal({centre}, {max(sd, 0.01)})"
                yield Choice(VP, f"{words(name)} about {centre:g} km/s", {name: spec})


def _widened(name: str, prior: Prior) -> str | None:
    """Twice the spread; or a flat prior over half as much again. None if nothing is wider."""
    bounds = property_of(name)
    if prior.is_circular or not np.isfinite([prior.spread, prior.high - prior.low]).any():
        return None
    if np.isfinite(prior.spread):
        form = "log" * prior.logarithmic + ("student" if isinstance(prior, Student) else "normal")
        spread = np.exp(2 * prior.spread) if prior.logarithmic else 2 * prior.spread
        return f"{form}({prior.location:g}, {spread:g})"
    more, least = (prior.high - prior.low) / 4, prior.low - (prior.low - bounds.low) / 3
    most = prior.high + (bounds.high - prior.high) / 3
    low, high = prior.low - more, prior.high + more
    low, high = (low, high) if bounds.period else (max(low, least), min(high, most))
    return f"uniform({low:.4g}, {min(high, low + (bounds.period or np.inf)):.4g})"


def _constraints(options: Mapping[str, Any]) -> Iterator[Choice]:
    for key, own in (
        ("constraints", as_texts(options.get("constraints"))),
        ("lines", as_sources(options.get("lines"))),
    ):
        for n, one in enumerate(own):
            name = (
                f"line {n + 1}" if key == "lines" else " ".join(str(one).replace("+-", "±").split())
            )
            yield Choice(
                CONSTRAINT, f"without {name}", options={key: [*own[:n], *own[n + 1 :]] or None}
            )
    if options.get("vp_profile"):
        none = dict.fromkeys(("vp_profile", "vp_profile_error", "vp_profile_from"))
        yield Choice(CONSTRAINT, "without the profile of Vp", options=none)


def _sectors(data: ReceiverFunctions, used: Array) -> Iterator[Choice]:
    for first in range(0, 360, 90):
        own = used[data.back_azimuth[used] // 90 == first // 90]
        yield Choice(SECTOR, f"from {first}–{first + 90}°", events=own)


def _halves(data: ReceiverFunctions, used: Array) -> Iterator[Choice]:
    times = np.array([data.events[n].radial.time for n in used], dtype=float)
    if np.isfinite(times).all():
        halves, labels = np.array_split(used[times.argsort()], 2), ("earlier", "later")
    else:
        order = used[data.slowness[used].argsort()]
        halves, labels = [order[::2], order[1::2]], ("odd", "even")
    for label, own in zip(labels, halves, strict=True):
        yield Choice(HALF, f"the {label} events", events=own)


def _influential(data: ReceiverFunctions, used: Array, given: Predictions) -> Iterator[Choice]:
    """Without the one, and the tenth, whose own stack varies most over the posterior's draws."""
    own, earths = given.waveforms, given.earths()
    phases = all_phases(len(earths.interfaces), PHASES)
    rays = own.slowness, np.nan_to_num(own.back_azimuth)
    steps = np.sign(np.diff(given.typical.vs))
    signs = np.array([steps[p.interface - 1] * (-1 if p.name == "PpSs" else 1) for p in phases])
    times, radials = travel_times(earths, *rays, phases), np.nan_to_num(own.traces[0])
    stacks = [np.interp(times[..., n], own.lags, row, 0, 0) for n, row in enumerate(radials)]
    stacks = np.nan_to_num(stacks) @ signs
    influence = own.weights * (stacks - np.average(stacks, 0, own.weights)).std(axis=1)
    # A result keeps its events' rays, and not their names.
    here = incident(data.slowness[used], np.nan_to_num(data.back_azimuth[used])).T
    order = [
        used[np.linalg.norm(here - ray, axis=1).argmin()]
        for ray in incident(*rays).T[np.argsort(-influence)]
    ]
    for count in sorted({1, max(round(_INFLUENTIAL * len(used)), 1)}):
        label = (
            f"without the {count} most influential events"
            if count > 1
            else "without the most influential event"
        )
        files = tuple(data.events[n].radial.file for n in order[:count])
        yield Choice(EVENTS, label, events=np.setdiff1d(used, order[:count]), files=files)

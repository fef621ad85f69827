"""Automatic picks: fit the traces, then time each arrival near the fit."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError
from bayesrf._types import Array, Progress
from bayesrf.classical.picker import pick_phases
from bayesrf.data.gather import Gather
from bayesrf.data.picks import MAX_PICKS, Picks
from bayesrf.data.traces import Notice, why_none
from bayesrf.diagnostics.station import check_basin, events_of
from bayesrf.earth.model import Model
from bayesrf.forward.phases import Phase
from bayesrf.forward.rays import travel_times
from bayesrf.io.models.model_file import ModelSource
from bayesrf.io.store import Output
from bayesrf.io.tables.picks import picks_csv
from bayesrf.likelihood.stack.patterns import modelled_phases
from bayesrf.likelihood.traces import TraceLikelihood
from bayesrf.methods.choice import choose_likelihood
from bayesrf.posterior.inputs import Priors, check_seed, load_free
from bayesrf.posterior.posterior import Posterior
from bayesrf.sampling.chains import Chains

# Shares of the posterior that put a phase on the peak that is picked. Under the first it is not
# picked, since the table would hide the rival peaks; under the second its shared error is
# raised to reach them.
_ENOUGH, _SURE = 0.8, 0.95
_WIDEST = 2.0  # s
_DRAWS, _RAYS = 400, 60


def pick(
    data: Any,
    model: ModelSource = "crust",
    priors: Priors = None,
    seed: int | None = 0,
    *,
    flat_priors: bool = False,
    baz: Sequence[float] | str | None = None,
    gauss: float | None = None,
    out: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Picks:
    """Time Ps and the multiples of each interface on each trace, automatically.

    The arguments are those of `invert`, and `out` is a folder to write ``picks.csv`` to. The
    result's ``rejected`` says why each missing pick was not made; ``notices`` has the warnings,
    and ``held`` the values that the fit held.

    Raises
    ------
    InputError
        If the input cannot be used, or no arrival stands above the noise.
    """
    family, seed = load_free(model, priors, flat_priors), check_seed(seed)
    output = Output(out, "pick", locals())
    likelihood, events = choose_likelihood([family], events_of(data, gauss, baz), exact_model=True)
    events = cast(Gather, events)
    if (most := len(events) * len(modelled_phases(family))) > MAX_PICKS:
        raise InputError(
            f"{events.station}: its events could give {most:,} picks, and the limit "
            f"is {MAX_PICKS:,}; choose some with `baz`"
        )
    check_basin(events, family)
    guide = Posterior(family, likelihood, seed, progress=progress, threads=threads)
    posterior = guide.run(seed, progress=progress).chains
    (traces,) = guide.likelihood.terms.values()
    assert isinstance(traces, TraceLikelihood)
    gather, binned = traces.gather, traces.binned
    with threadpool_limits(1):
        best = posterior.vectors[_best(posterior)]
        shares, errors = _agreement(posterior, best, family, gather, binned.pulse.reach)
        wanted = {phase: errors[phase] for phase, share in shares.items() if share >= _ENOUGH}
        if not wanted:
            raise InputError(
                f"{gather.station}: nothing is picked, since the fit of the traces is too wide or "
                "has rival modes. Run invert on the traces to see them, and choose with `priors`"
            )
        earth = family.earth(best[None]).take(0)
        rows, skipped = pick_phases(gather, earth, family.interfaces, binned.pulse, wanted)
    if not rows:
        raise InputError(f"nothing is picked; run invert on the traces. {why_none(skipped)}")
    notices = (*_doubts(posterior, shares, family), *gather.notices)
    held = {name: prior.low for name, prior in family.priors.items() if prior.fixed}
    file = "automatic picks" if out is None else str(Path(out, "picks.csv"))
    picks = Picks(file, tuple(rows), gather.station, (*gather.rejected, *skipped), notices, held)
    output.save({"picks.csv": picks_csv(picks)})
    return picks


def _best(posterior: Chains) -> int:
    """The most probable draw of the heaviest mode."""
    return int(np.where(posterior.modes == 0, posterior.log_density.ravel(), -np.inf).argmax())


def _agreement(
    posterior: Chains, best: Array, model: Model, gather: Gather, reach: float
) -> tuple[dict[Phase, float], dict[Phase, float]]:
    """By phase, the share of draws that time it as `best` does, and the sd of that time (s)."""
    phases = modelled_phases(model)
    vectors = np.vstack([best, posterior.vectors[:: len(posterior.vectors) // _DRAWS + 1]])
    some = slice(None, None, len(gather) // _RAYS + 1)
    rays = gather.slowness[some], gather.back_azimuth[some]
    times = travel_times(model.earth(vectors), *rays, phases)
    shares, errors = {}, {}
    for k, phase in enumerate(phases):
        if (exists := np.isfinite(times[0, k])).any():
            offsets = times[1:, k, exists] - times[0, k, exists]
            near = abs(offsets) < 0.6 * reach
            shares[phase] = float(near.mean())
            errors[phase] = float(np.sqrt((offsets[near] ** 2).sum() / max(near.sum(), 1)))
            if shares[phase] < _SURE:
                far = np.quantile(np.nan_to_num(abs(offsets), nan=2 * _WIDEST), _SURE)
                errors[phase] = min(float(far) / 1.96, _WIDEST)
    return shares, errors


def _doubts(posterior: Chains, shares: Mapping[Phase, float], model: Model) -> Iterator[Notice]:
    def listed(low: float, high: float) -> str:
        return ", ".join(
            f"{phase.name} of {model.interfaces[phase.interface - 1]} ({share:.0%})"
            for phase, share in shares.items()
            if low <= share < high
        )

    if not posterior.converged:
        message = "The fit that guides the picks has not converged. Narrow the priors."
        yield Notice("not_converged", message)
    left_out, doubtful = listed(0, _ENOUGH), listed(_ENOUGH, _SURE)
    if left_out or doubtful:
        several = posterior.modes.max() > 0
        yield Notice(
            "multimodal" if several else "wide_posterior",
            f"The fit that guides the picks {'has several modes' if several else 'is wide'}, "
            "and only part of it agrees on some arrivals."
            + f" Not picked: {left_out}." * bool(left_out)
            + f" Picked, with a shared_sigma that reaches the other peaks: {doubtful}."
            * bool(doubtful)
            + " Invert the traces themselves to keep every possibility.",
        )

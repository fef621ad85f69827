"""Synthetic stations from a model, and the demonstration that inverts one."""

import os
import re
from pathlib import Path

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Progress
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.earth.model import Model
from bayesrf.forward.synthetic import check_phases, synthetic_station
from bayesrf.io.models.model_file import ModelSource, load_model, model_text
from bayesrf.io.rf.export import sac_bytes
from bayesrf.io.store import Output
from bayesrf.methods.invert.job import invert
from bayesrf.posterior.inputs import Priors, check_seed
from bayesrf.results.result import Result

#: Station MCK in central Alaska (Rossi et al. 2006, Tables 1 and 2 and Figure 5).
MCK = {
    "crust.vp": 6.5,
    "crust.vpvs": 1.92,
    "moho.depth": 31.7,
    "wedge.vp": 7.81,
    "wedge.vpvs": 1.67,
    "lvz.vp": 7.0,
    "lvz.vpvs": 1.73,
    "lvz.thickness": 17.0,
    "slab.depth": 118.5,
    "slab.dip": 25.0,
    "slab.dip_direction": 330.0,
    "mantle.vp": 8.1,
}
# What they knew of Vp beforehand, with their bounds taken as two sd.
MCK_PRIORS = {
    "crust.vp": "normal(6.5, 0.1)",
    "wedge.vp": "normal(7.81, 0.1)",
    "lvz.vp": "normal(7.0, 0.15)",
}


def synthesize(
    model: ModelSource = "crust",
    priors: Priors = None,
    seed: int | None = 0,
    *,
    events: int = 40,
    noise: float = 0.05,
    layering: float = 0.0,
    gauss: float = 2.5,
    station: str = "XX.SYN",
    phase: str = "P",
    out: str | os.PathLike[str] | None = None,
) -> ReceiverFunctions:
    """Radial and transverse receiver functions of a model, in the form that `read` returns.

    Parameters
    ----------
    model, priors, seed
        As for `invert`. A parameter that is not fixed takes the centre of its flat prior.
    events
        How many, with slowness uniform in 0.04-0.08 s/km and any back-azimuth.
    noise
        Typical rms of the coloured noise, over the vertical P peak.
    layering
        Velocity scatter of ten random sublayers in each layer, as a share (0.04 is 4%).
    gauss
        The a of the unit-peak Gaussian exp(-w²/4a²).
    station
        ``NET.STA``.
    phase
        The incident wave: P, S, or ``"P,S"`` for as many events of each. S has slownesses of
        0.09-0.118 s/km, and beside P a Gaussian of at most 1.
    out
        A folder to write the SAC files to, with the true model as ``truth.toml``.
    """
    if not re.fullmatch(r"(\w{1,8}\.)?\w{1,8}", station, re.ASCII):
        raise InputError(f"`station={station!r}`: write NET.STA, each up to 8 letters or digits")
    family = load_model(model, priors)
    centre, rng = family.centre(), np.random.default_rng(check_seed(seed))
    earth, code = family.earth(centre[None]).take(0), station.upper()
    data = synthetic_station(
        earth,
        rng,
        events=events,
        noise=noise,
        layering=layering,
        gauss=gauss,
        station=code,
        phases=check_phases(phase),
    )
    if out is not None:
        truth = family.with_priors(dict(zip(family.free, centre, strict=True)))
        _write(data, truth, Path(out), model)
    return data


def demo(seed: int, out: Path | None, progress: Progress | None = None) -> Result:
    """Invert a synthetic station like MCK, saved in data/ of `out`. The summary has ``truth``."""
    data = synthesize("slab", MCK, seed, layering=0.01, station="XX.MCK", out=out and out / "data")
    # An earlier result is not of these traces.
    Output(out, "result", names=(), any_kind=True).save({})
    result = invert(data, "slab", MCK_PRIORS, seed, progress=progress)
    result._summary["truth"] = dict(MCK)
    return result


def _write(data: ReceiverFunctions, truth: Model, out: Path, given: ModelSource) -> None:
    names = [trace.file for trace in data.traces]
    output = Output(out, "synth", given, [*names, "truth.toml"])
    if others := sorted({path.name for path in out.glob("*.[sS][aA][cC]")}.difference(names)):
        raise InputError(
            f"{out}: already holds {others[0]}, which would be lost or mixed with the new "
            "traces; choose an empty `out`"
        )
    traces = {trace.file: sac_bytes(trace, {}) for trace in data.traces}
    output.save({**traces, "truth.toml": model_text(truth)})

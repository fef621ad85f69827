"""The job `rock`: Poisson's ratio and the share of serpentine, from draws of Vp/Vs."""

import math
import os
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain
from typing import Any, TypedDict

import numpy as np

from bayesrf._errors import InputError, Numbers, parse_numbers, suggest
from bayesrf._types import Array
from bayesrf._version import __version__
from bayesrf.data.traces import Notice
from bayesrf.earth.priors import parse_prior
from bayesrf.earth.rock import PERIDOTITES, SERPENTINES, Rock, mixture, poisson_ratio
from bayesrf.io.store import check_output, records_csv, save, version
from bayesrf.posterior.inputs import check_seed
from bayesrf.results.saved_results import Sources, posteriors
from bayesrf.results.summary import statistics

_DRAWS, _BINS = 20_000, 40
_SHARES = np.linspace(0, 1, 401)
_STIFFNESS = np.linspace(0, 1, 21)
_MANTLE_LAYERS = "wedge", "mantle"
_SOLID = math.sqrt(4 / 3)  # a lower Vp/Vs would need a negative bulk modulus
_REFUSED, _DOUBTED = 0.95, 0.05  # shares of the draws that no mixture gives


class RockSummary(TypedDict):
    """What `rock_properties` returns: an entry a value or layer, and the mixture's `bounds`."""

    format: int
    seed: int
    entries: list[dict[str, Any]]
    warnings: list[dict[str, str]]
    settings: dict[str, Any]
    bounds: dict[str, Any]


def rock_properties(
    results: Sources | None = None,
    seed: int | None = 0,
    *,
    vpvs: float | str | None = None,
    vp: float | str | None = None,
    layer: str | None = None,
    serpentine: Numbers = "lizardite",
    peridotite: Numbers = "harzburgite",
    out: str | os.PathLike[str] | None = None,
) -> RockSummary:
    """Poisson's ratio, and the volume share of serpentine by the Hashin-Shtrikman bounds.

    Parameters
    ----------
    results
        Results of `invert`, their folders, or the folder of a survey.
    vpvs, vp
        A stated Vp/Vs or Vp (km/s), written as a prior: ``"normal(1.79, 0.06)"``.
    layer
        The layer of `results` that is read as serpentinised peridotite. By default ``wedge``, and
        ``mantle`` if it is free. Other layers get Poisson's ratio alone.
    serpentine, peridotite
        The end members, by name or as Vp (km/s), Vp/Vs and density (g/cm³).
    out
        A folder to write rock.json and rock.csv to.

    Returns
    -------
    RockSummary
        The contents of rock.json (docs/wedge.md).
    """
    seed = check_seed(seed)
    dry = _end_member("peridotite", peridotite, PERIDOTITES)
    wet = _end_member("serpentine", serpentine, SERPENTINES)
    mixed = mixture(dry, wet, *np.meshgrid(_SHARES, _STIFFNESS))
    curves = dict(zip(("vp", "vpvs"), mixed, strict=True))
    if (np.diff(curves["vpvs"]) <= 0).any() or (np.diff(curves["vp"]) >= 0).any():
        raise InputError(
            "`serpentine`, `peridotite`: with more serpentine, Vp/Vs must rise and Vp fall all the "
            "way, or a value would have several shares; check the two end members"
        )
    if not results and vpvs is None and vp is None:
        raise InputError("give the folder of a result, or a value: `vpvs='normal(1.79, 0.06)'`")
    if layer is not None and not results:
        raise InputError("`layer` names a layer of a result; give its folder")
    check_output(out)
    entries, notices = [], list[Notice]()
    stated, sampled = _stated({"vpvs": vpvs, "vp": vp}), _sampled(results or (), layer, notices)
    for entry, draws, is_mantle in chain(stated, sampled):
        entry["value"] = statistics(draws)
        entry["poisson"] = _distribution(poisson_ratio(draws)) if entry["from"] == "vpvs" else None
        entry["serpentine"] = entry["outside"] = None
        if is_mantle:
            entry |= _shares(draws, curves[entry["from"]], np.random.default_rng(seed))
            notices += _warnings(entry, curves[entry["from"]][0])
        entries.append(entry)
    summary: RockSummary = {
        "format": version("rock"),
        "seed": seed,
        "entries": entries,
        "warnings": list(map(asdict, notices)),
        "settings": {
            "version": __version__,
            "peridotite": dry._asdict(),
            "serpentine": wet._asdict(),
        },
        "bounds": {"serpentine": _SHARES[::10].tolist()}
        | {
            side: {key: own[row, ::10].tolist() for key, own in curves.items()}
            for side, row in (("lower", 0), ("upper", -1))
        },
    }
    save(out, {"rock.csv": records_csv(list(map(_flat, entries))), "rock.json": summary})
    return summary


def name_of(entry: dict[str, Any]) -> str:
    """What tables and figures call an entry."""
    if entry["station"] is None:
        return "stated Vp" if entry["from"] == "vp" else "stated Vp/Vs"
    return f"{entry['station']} {entry['layer']}"


def _end_member(name: str, given: Numbers, known: dict[str, Rock]) -> Rock:
    if isinstance(given, str) and given.strip().lower() in known:
        return known[given.strip().lower()]
    form = (
        f"{' or '.join(known)}, or VP,VPVS,DENSITY with Vp 2 to 10 km/s, Vp/Vs 1.3 to 4 and "
        "density 1.5 to 5 g/cm³"
    )
    rock = Rock(*parse_numbers(name, given, 3, form))
    if not (2 <= rock.vp <= 10 and 1.3 <= rock.vpvs <= 4 and 1.5 <= rock.density <= 5):
        raise InputError(f"`{name}={str(given)[:60]}`: give {form}")
    return rock


def _stated(specs: dict[str, float | str | None]) -> Iterator[tuple[dict[str, Any], Array, bool]]:
    for key, spec in specs.items():
        if spec is None:
            continue
        # What `pn` prints may be passed on whole.
        text = str(spec).rpartition("=")[2]
        try:
            draws = parse_prior(key, text).quantile((np.arange(_DRAWS) + 0.5) / _DRAWS)
        except InputError as error:
            raise InputError(f"`{key}`{str(error).removeprefix(key)}") from None
        if key == "vpvs" and np.quantile(draws, 0.01) <= _SOLID:
            raise InputError(
                f"`vpvs={text!r}`: reaches below {_SOLID:.3f}, which no solid has; narrow it"
            )
        draws = draws[draws > _SOLID] if key == "vpvs" else draws
        yield {"station": None, "layer": None, "from": key}, draws, True


def _sampled(
    results: Sources, layer: str | None, notices: list[Notice]
) -> Iterator[tuple[dict[str, Any], Array, bool]]:
    wanted = _MANTLE_LAYERS if layer is None else (layer.strip().lower(),)
    met: dict[str, None] = {}
    for code, view in posteriors(results):
        free = [name for name in view.model.layers if not view.model.prior(f"{name}.vpvs").fixed]
        met |= dict.fromkeys(free)
        if not free:
            notices.append(Notice("fixed_vpvs", f"{code} is left out: no Vp/Vs is free there."))
        elif not view.summary["converged"]:
            notices.append(Notice("not_converged", f"The run at {code} did not converge."))
        for name in free:
            draws = view.draws(f"{name}.vpvs").astype(float)
            prior = view.model.prior(f"{name}.vpvs").quantile(np.linspace(0.001, 0.999, 500))
            if draws.std() > 0.8 * prior.std():
                message = f"The Vp/Vs of {code} {name} is nearly as wide as its prior."
                notices.append(Notice("prior_dominated", message))
            yield {"station": code, "layer": name, "from": "vpvs"}, draws, name in wanted
    if results and not met:
        raise InputError("no result has a free Vp/Vs; state the value with `vpvs`")
    if layer is not None and wanted[0] not in met:
        raise InputError(f"`layer={layer!r}` has a free Vp/Vs nowhere; {suggest(layer, met)}")


def _shares(draws: Array, curves: Array, rng: np.random.Generator) -> dict[str, Any]:
    """Each draw read off one of `curves` (stiffness, share), and off the two bounds."""
    sign = np.sign(curves[0, -1] - curves[0, 0])
    draws, curves = sign * draws, sign * curves
    outside = {
        "drier": float((draws < curves[0, 0] - 1e-9).mean()),
        "wetter": float((draws > curves[0, -1] + 1e-9).mean()),
    }
    if max(outside.values()) > _REFUSED:
        return {"outside": outside}
    # The texture is unknown, so any stiffness between the bounds is as likely as another.
    parts = np.array_split(rng.permutation(draws), len(curves))
    shares = [np.interp(part, curve, _SHARES) for part, curve in zip(parts, curves, strict=True)]
    found = _distribution(np.concatenate(shares), (0, 1))
    for side, row in (("lower_bound", 0), ("upper_bound", -1)):
        found[side] = statistics(np.interp(draws, curves[row], _SHARES))
    return {"serpentine": found, "outside": outside}


def _distribution(draws: Array, span: tuple[float, float] | None = None) -> dict[str, Any]:
    low, high = span or np.quantile(draws, [0.001, 0.999]) + np.array([-1e-3, 1e-3])
    counts = np.histogram(draws, _BINS, (low, high))[0]
    histogram = {"range": [float(low), float(high)], "shares": (counts / len(draws)).tolist()}
    return statistics(draws) | {"histogram": histogram}


def _warnings(entry: dict[str, Any], curve: Array) -> Iterator[Notice]:
    quantity = "Vp" if entry["from"] == "vp" else "Vp/Vs"
    sides = (
        ("drier", "dry peridotite", curve[0], 0, "quartz or orthopyroxene, or anisotropy"),
        ("wetter", "pure serpentine", curve[-1], 100, "pore fluid or melt"),
    )
    for side, rock, end, percent, causes in sides:
        share, beyond = entry["outside"][side], "below" if end == curve.min() else "above"
        where = f"{share:.0%} of the draws lie {beyond} the {quantity} of {rock}, {end:.3g}"
        if share > _REFUSED:
            cause = f" Consider {causes}." if quantity == "Vp/Vs" else ""
            message = f"{name_of(entry)}: {where}. No mixture of the two gives that.{cause}"
            yield Notice("outside_mixture", message)
        elif share > _DOUBTED and entry["serpentine"]:
            message = f"{name_of(entry)}: {where}, and count as {percent}% serpentine."
            yield Notice("partly_outside", message)


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    row = {key: entry[key] for key in ("station", "layer", "from")}
    for key in ("value", "poisson", "serpentine"):
        own = entry[key] or {"median": None, "sd": None, "interval_95": [None, None]}
        values = own["median"], own["sd"], *own["interval_95"]
        row |= dict(zip((key, f"{key}_sd", f"{key}_low", f"{key}_high"), values, strict=True))
    return row | (entry["outside"] or {"drier": None, "wetter": None})

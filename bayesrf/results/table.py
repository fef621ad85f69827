"""The tables of a result, as text cells that the terminal, the page and a notebook show."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from bayesrf._table import Cell, Table, plain_table, range_cell
from bayesrf._types import Summary
from bayesrf._withheld import cause_of, withheld_lines
from bayesrf.earth.priors import unit_of
from bayesrf.earth.properties import FABRIC, WATER, key_of
from bayesrf.results.captions import verdict_line
from bayesrf.results.profile_table import (
    dispersion_lines,
    evidence_table,
    fit_lines,
    is_profile,
    profile_table,
)
from bayesrf.sampling.convergence import MAX_R_HAT, MIN_ESS
from bayesrf.sampling.modes import LEAST_WEIGHT

Column = Callable[[str, float], Cell]  #: from a name, and the depth (km) that it counts from

_DIAGNOSTICS = {
    "r_hat": ("R-hat", ".3f"),
    "r_hat_steps": ("R-hat over steps", ".3f"),
    "ess_bulk": ("bulk ESS", ".0f"),
    "ess_tail": ("tail ESS", ".0f"),
    "mcse_mean": ("MCSE of mean", ".2g"),
}
_DIGITS = {"vpvs": 3, "vp": 2, "vs": 2, "density": 2, "ps_delay": 2, "dip_direction": 0}
_DIGITS |= dict.fromkeys(("depth", "thickness", "dip", "anisotropy"), 1)
_DIGITS |= {"fast_direction": 0, "trend": 0, "plunge": 0, "split_time": 2}
_WITHHELD = "withheld", ""
_MODES = 4  # columns that fit a terminal or a phone; summary.json has them all
_MOVED = 0.1  # of a 95% interval's width: a change that is worth a mention


def has_layers(summary: Summary) -> bool:
    """Whether a `Model` was sampled. Of a user's own `Parameterisation`, only priors are stored."""
    return "layers" in summary["model_definition"]


def stated(summary: Summary) -> dict[str, Any]:
    """Each parameter's prior as text, or its fixed value, from the top down."""
    tables = summary["model_definition"]
    if not has_layers(summary):
        return tables["priors"]
    owners = {owner: table for owner, table in tables.items() if isinstance(table, dict)}
    return {f"{owner}.{key}": spec for owner in owners for key, spec in owners[owner].items()}


def free_parameters(summary: Summary) -> list[str]:
    """The parameters under a prior."""
    texts = (name for name, spec in stated(summary).items() if isinstance(spec, str))
    return [name for name in texts if not name.endswith(".parallel_to")]


def label(name: str) -> str:
    """A parameter's name with its unit."""
    unit = unit_of(name).replace("degrees", "deg")
    return f"{name} ({unit})" if unit else name


def subject(summary: Summary) -> str:
    """What was fitted, for a title."""
    return f"{summary['method']} profile" if is_profile(summary) else f"model {summary['model']}"


def left_out(summary: Summary) -> list[dict[str, str]]:
    """The traces, picks and velocities that were rejected, each with its file and reason."""
    parts = (summary.get(key, {}) for key in ("traces", "s_traces", "picks", "dispersion"))
    return [entry for part in parts for entry in part.get("rejected", ())]


def result_tables(summary: Summary) -> list[Table]:
    """The main table, and those of the constraints and the modes if there are any."""
    if is_profile(summary):
        return [
            t
            for t in (profile_table(summary), constraint_table(summary), evidence_table(summary))
            if t
        ]
    return [t for t in (main_table(summary), constraint_table(summary), mode_table(summary)) if t]


def main_table(summary: Summary) -> Table:
    """The posterior beside the classical estimate; for a grid search, its three error bars."""
    if is_profile(summary):
        return profile_table(summary)
    classical = summary["classical"]
    if "parameters" not in summary:
        columns: dict[str, Column] = {
            f"classical [{t_test_name(summary)}]": partial(_classical_cell, classical, {})
        }
        for key in ("curvature_sd", "bootstrap_sd"):
            columns[key.replace("_", " ")] = partial(_sd_cell, classical, key)
        return _tabulate(summary, classical, columns)
    columns = {}
    if truth := summary.get("truth"):
        columns["truth"] = lambda name, datum: _cell(name, truth.get(name), datum=datum)
    columns["posterior [95%]"] = partial(_posterior_cell, summary["parameters"], {})
    if alone := summary.get("alone"):
        columns["this station alone [95%]"] = partial(_posterior_cell, alone["parameters"], {})
    if fixed := summary.get("fixed_vp"):
        columns["at fixed Vp [95%]"] = partial(_posterior_cell, fixed["parameters"], fixed["vp"])
    if classical:
        held = summary["classical_settings"]["held"]
        columns[f"classical [{t_test_name(summary)}]"] = partial(_classical_cell, classical, held)
    if layer := summary.get("classical_layer"):
        columns["autocorrelation [2 sd]"] = partial(_bootstrap_cell, layer["estimates"])
    if verdicts := summary.get("verdicts"):
        columns["verdict"] = lambda name, datum: (verdicts.get(name, ""), "")
    derived = [name for name in summary["parameters"] if name.endswith(".split_time")]
    return _tabulate(summary, [*free_parameters(summary), *derived], columns)


def t_test_name(summary: Summary) -> str:
    """With its nominal level."""
    return f"{100 * summary.get('classical_settings', {}).get('confidence', 0.85):g}% t-test"


def t_test_note(summary: Summary) -> str:
    """What that level is not, for a caption; nothing without a classical estimate."""
    return (
        f"The level of the {t_test_name(summary)} is nominal, one-sided and on the drop in the "
        "stack. It is not a coverage: at 85%, the region held the truth at 57–100% of clear "
        "synthetic stations. At those like real ones it held the Moho at 29% and was 5 km wide, "
        "where the 95% posterior held it at 98% and was 37 km wide."
    ) * bool(summary.get("classical"))


def t_test_rows(summary: Summary) -> list[dict[str, Any]]:
    """Each classical estimate beside the posterior at its Vp, as rows of a CSV."""
    same, rows = summary.get("fixed_vp", summary).get("parameters", {}), []
    for name, own in summary.get("classical", {}).items():
        if name in summary.get("posterior_inside", ()) and name in same:
            row = {"parameter": name, "level": summary["classical_settings"]["confidence"]}
            row |= {"classical": own["best"], "median": same[name]["median"]}
            spans = {"t_test": own["t_test"]} | {
                k: same[name][k] for k in ("interval_68", "interval_95")
            }
            for key, span in spans.items():
                row |= dict(zip((f"{key}_low", f"{key}_high"), span or (None, None), strict=True))
            rows.append(row | {"posterior_inside": summary["posterior_inside"][name]})
    return rows


def t_test_table(summary: Summary) -> Table | None:
    """The `t_test_rows` of a station."""
    rows = [
        [
            label(row["parameter"]),
            _classical_cell(summary["classical"], {}, row["parameter"], 0.0),
            *(
                _cell(
                    row["parameter"],
                    row["median"],
                    [row[f"interval_{n}_{end}"] for end in ("low", "high")],
                )
                for n in (68, 95)
            ),
            f"{row['posterior_inside']:.0%}",
        ]
        for row in t_test_rows(summary)
    ]
    same = [f"posterior at its Vp [{share}%]" for share in (68, 95)]
    headings = "parameter", f"classical [{t_test_name(summary)}]", *same, "share in the region"
    return plain_table(headings, rows) if rows else None


def slab_line(summary: Summary) -> str:
    """Which depth is a slab's top and which its layer's base, if the model has both."""
    found = summary.get("parameters", {})
    if not {"slab_top.depth", "slab.depth"} <= found.keys():
        return ""
    top, base = (" ".join(interval_cell(n, found[n])) for n in ("slab_top.depth", "slab.depth"))
    return (
        f"The slab's top (slab_top.depth) is at {top} km, and the base of its low-velocity layer, "
        f"the plate's Moho (slab.depth), at {base} km."
    )


def constraint_table(summary: Summary) -> Table | None:
    """The posterior and the classical estimate, each without and with the constraints."""
    if "constraints" not in summary:
        return None
    names, columns = list(summary.get("classical", ())), {}
    if without := summary.get("without_constraints"):
        names = constrained_parameters(summary)
        before = partial(
            _posterior_cell, without["parameters"], {} if is_profile(summary) else stated(without)
        )
        columns["without constraints [95%]"] = before
        if alone := summary.get("constraints_alone"):
            columns["constraints alone [95%]"] = partial(_posterior_cell, alone["parameters"], {})
        columns["with constraints [95%]"] = partial(_posterior_cell, summary["parameters"], {})
    if summary["constraints"]["windows"]:
        held = summary["classical_settings"]["held"]
        if not without:  # otherwise the main table has it, and five columns would not fit
            columns[f"classical [{t_test_name(summary)}]"] = partial(
                _classical_cell, summary["classical"], held
            )
        limited = partial(_classical_cell, summary["classical_constrained"], held)
        columns[f"classical constrained [{t_test_name(summary)}]"] = limited
    return _tabulate(summary, names, columns) if columns else None


def constrained_parameters(summary: Summary) -> list[str]:
    """The free parameters, and each other depth or thickness that a constraint is on."""
    if is_profile(summary):
        return [name for name in ("moho.depth", "crust.vpvs") if name in summary["parameters"]]
    wanted, constraints = set(free_parameters(summary)), summary["constraints"]
    measured = constraints.get("measurements", constraints["stated"])
    wanted |= {own["name"].replace(".twt", ".depth") for own in measured}
    return [name for name in summary["parameters"] if name in wanted]


def measured_vp(summary: Summary) -> Summary:
    """By name, the ``vp`` and ``error`` of each that a line or a constraint gives: its best."""
    constraints = summary.get("constraints", {})
    every = sorted(constraints.get("measurements", ()), key=lambda own: -own["error"])
    speeds = (own for own in every if own["name"].endswith(".vp"))
    profiled = (constraints.get("vp_profile") or {}).get("layers", {})
    return profiled | {own["name"]: {"vp": own["value"], "error": own["error"]} for own in speeds}


def mode_table(summary: Summary) -> Table | None:
    """The peak and interval of each of the heaviest modes, unless one is all of the posterior."""
    every = summary.get("modes", ())
    if len(every) < 2 and summary.get("remainder", 0) < LEAST_WEIGHT:
        return None
    names = [name for name in summary["parameters"] if name.endswith(".ps_delay")]
    names += [name for name in free_parameters(summary) if not name.endswith(".vp")]
    first = f"{_MODES} of {len(every)} modes" if len(every) > _MODES else "peak [95%]"
    modes = every[:_MODES]
    headings = [first, *(f"mode {n + 1}: {m['weight']:.0%}" for n, m in enumerate(modes))]

    def cell(mode: Summary, name: str, datum: float) -> Cell:
        if cause_of(entry := mode["parameters"][name]):
            return _WITHHELD
        return _cell(
            name,
            (mode.get("peak") or {}).get(name, entry["median"]),
            entry["interval_95"],
            datum=datum,
        )

    if "remainder" not in summary and len(every) <= _MODES:  # an older result has no peaks
        headings[0] = "parameter"
    rows = (
        [title, *(cell(mode, name, datum) for mode in modes)]
        for name in names
        for title, datum in datums(summary, name).items()
    )
    return plain_table(headings, rows)


def diagnostics_table(summary: Summary) -> Table:
    """The R-hats and the sample sizes of each free parameter."""
    names = () if is_profile(summary) else free_parameters(summary)
    entries = summary.get("diagnostics") or {name: summary["parameters"][name] for name in names}
    shown = {k: v for k, v in _DIAGNOSTICS.items() if all(k in e for e in entries.values())}
    rows = [
        [name, *(entry[key] and format(entry[key], form) for key, (_, form) in shown.items())]
        for name, entry in entries.items()
    ]
    return plain_table(("parameter", *(heading for heading, _ in shown.values())), rows)


def phase_table(summary: Summary) -> Table:
    """When each phase comes, and how clearly."""
    rows = [
        (p["interface"], p["phase"], f"{p['time']:.1f}", f"{p['signal_to_noise']:.1f}")
        for key in ("fit", "sp")
        for p in summary.get(key, {}).get("phases", ())
    ]
    return plain_table(("interface", "phase", "time (s)", "signal to noise"), rows)


def pick_table(summary: Summary) -> Table:
    """How many picks each phase has, and how well they are fitted."""
    keys = "interface", "phase", "count", "wrong", "rms_residual"
    rows = [[p[key] for key in keys] for p in summary.get("picks", {}).get("phases", ())]
    return plain_table(("interface", "phase", "picks", "wrong", "rms residual (s)"), rows)


def highest_r_hat(entry: Summary) -> float:
    """Of one quantity: between the ensembles, or over the steps."""
    return max(value or math.inf for key, value in entry.items() if key.startswith("r_hat"))


def worst_diagnostics(summary: Summary) -> tuple[float, float]:
    """The highest R-hat and the least ESS, of any kind and any quantity."""
    entries = summary.get("diagnostics", summary["parameters"]).values()
    sizes = (value or 0 for own in entries for key, value in own.items() if key.startswith("ess_"))
    return max(map(highest_r_hat, entries)), min(sizes)


def only_side_run_failed(summary: Summary) -> bool:
    """Whether what has not converged is a pilot, or the run at fixed Vp or without constraints."""
    r_hat, ess = worst_diagnostics(summary)
    return not summary["converged"] and r_hat <= MAX_R_HAT and ess >= MIN_ESS


def answer_line(summary: Summary) -> str:
    """The verdicts and the modes in words. A profile, or an older result, has its medians."""
    return f"{verdict_line(summary)} {summary.get('answer') or median_line(summary)}".strip()


def median_line(summary: Summary) -> str:
    """The first few free depths, dips and Vp/Vs, with their 95% intervals."""
    if is_profile(summary):
        rows = profile_table(summary).rows
        main = (row for row in rows if not row[0][0].startswith((" ", "Vs")))
        return "; ".join(f"{name} = {' '.join(cell).strip()}" for (name, _), cell, *_ in main) + "."
    free = free_parameters(summary)
    names = [n for end in (".depth", ".dip", ".vpvs") for n in free if n.endswith(end)] or free
    parts = []
    for name in names[: 2 if len(summary["model_definition"].get("interfaces", ())) == 1 else 3]:
        value, span = interval_cell(name, summary["parameters"][name])
        parts.append(f"{name} = {value} {span} {unit_of(name) * bool(span)}".strip())
    return f"{'; '.join(parts)} (median and 95% interval)."


def status_lines(summary: Summary) -> list[str]:
    """What was used, and whether the run converged."""
    traces, lines = summary["traces"], withheld_lines(summary.get("parameters", {}))
    lines += [f"Classical {line}" for line in withheld_lines(summary.get("classical", {}))]
    if summary.get("constraints", {}).get("windows"):
        lines += [
            f"Constrained {line}" for line in withheld_lines(summary["classical_constrained"])
        ]
    if traces["used"]:
        left = len(traces["rejected"])
        paired = f" ({traces['transverse']} with a transverse)" * (not is_profile(summary))
        lines.append(
            f"{traces['used']} events{paired}, read as "
            f"{' and '.join(traces['conventions'])}; {left} trace{'s' * (left != 1)} left out."
        )
    if beside := summary.get("s_traces"):
        lines.append(f"{beside['used']} S receiver functions; {len(beside['rejected'])} left out.")
    lines += _pick_lines(summary) + dispersion_lines(summary) + _constraint_lines(summary)
    if network := summary.get("network"):
        lines.append(f"The posterior is given all {network['stations']} stations of a network.")
    if own := summary["settings"].get("extra_likelihood"):
        lines.append(f"Your own likelihood: {own}.")
    if (elevation := _elevation(summary)) is not None:
        lines.append(
            f"Elevation {1000 * elevation:.0f} m, from {summary['site']['elevation_from']}."
        )
    for name, entry in summary.get("fit", {}).get("breadth", {}).items():
        value, span = _cell("depth", entry["median"], entry["interval_95"])
        lines.append(f"Breadth of {name}: {value} {span} km, the sd of its depth under the rays.")
    lines += fit_lines(summary) if is_profile(summary) else _prior_lines(summary)
    if "parameters" in summary and summary.get("method") != "linearised":
        r_hat, ess = worst_diagnostics(summary)
        state = "Converged" if summary["converged"] else "NOT CONVERGED"
        lines.append(f"{state}: R-hat at most {r_hat:.3f}, ESS at least {ess:.0f}.")
        if only_side_run_failed(summary):
            lines.append("Those are of the main run; one beside it fell short.")
    return lines


def _prior_lines(summary: Summary) -> list[str]:
    """The prior's share of each answer, and the answers that flat priors would change."""
    if not (influence := summary.get("prior_influence")):
        return []
    free, flat = free_parameters(summary), influence["flat"]
    shares = ", ".join(f"{name} {min(influence['share'][name], 1):.0%}" for name in free)
    lines = [f"The prior's share (posterior over prior variance): {shares}."]
    if not flat or any(map(cause_of, summary["parameters"].values())):
        return lines
    if not flat["parameters"]:
        return [*lines, "Only another run can tell what flat priors would give."]
    moved = []
    for name in free:
        own, other = summary["parameters"][name], flat["parameters"][name]
        pairs = zip(*([e["median"], *e["interval_95"]] for e in (own, other)), strict=True)
        low, high = own["interval_95"]
        if max(abs(a - b) for a, b in pairs) > _MOVED * (high - low):
            moved.append(f"{name} = {' '.join(interval_cell(name, other))}")
    return [*lines, f"Flat priors would give {'; '.join(moved) or 'much the same'}."]


def _pick_lines(summary: Summary) -> list[str]:
    if "picks" not in summary:
        return []
    picks, phases = summary["picks"], summary["settings"]["phases"]
    lines = [
        f"{picks['used']} picks from {picks['file']}; {len(picks['rejected'])} rows left out.",
        f"From the picks: {', '.join(phases.get('timing', ['their phases']))}.",
    ]
    if "stack" in phases:
        lines.append(f"From the stack: {', '.join(phases['stack'])}.")
    elif summary["classical"]:
        lines.append("The waveforms give the classical estimate only.")
    return lines


def _constraint_lines(summary: Summary) -> list[str]:
    if not (constraints := summary.get("constraints")):
        return []
    lines = []
    if given := constraints["stated"]:
        lines.append(f"Constraints: {'; '.join(entry['text'] for entry in given)}.")
    if profile := constraints["vp_profile"]:
        lines.append(f"{_profile_words(profile)}.")
    for line in constraints.get("lines", ()):
        side = "" if line["azimuth"] is None else f" towards {line['azimuth']:.0f}°"
        parts = [*line["stated"], *([_profile_words(line["profile"])] if line["profile"] else ())]
        parts += ["its water is stripped"] * line["under_water"]
        parts += [f"{km:g} km of sediment is stripped" for km in [line["sediment_stripped"]] if km]
        lines.append(
            f"Line {line['file']}, {line['distance']:.3g} km away{side}: {'; '.join(parts)}."
        )
    chances = (
        f"{own['text']}, {own['probability_wrong']:.1%}"
        for own in constraints.get("measurements", ())
        if "probability_wrong" in own
    )
    if listed := "; ".join(chances):
        lines.append(f"The probability that each is not of this station: {listed}.")
    return lines + [constraints[key] for key in ("added",) if key in constraints]


def _profile_words(profile: Summary) -> str:
    layers = ", ".join(
        f"{name} = {entry['vp']:.2f} +- {entry['error']:.2f} km/s"
        for name, entry in profile["layers"].items()
    )
    datum = profile["from"]
    origin = (
        "sea level"
        if datum == "sea-level"
        else f"the {datum}"
        if isinstance(datum, str)
        else f"{datum:g} km up"
    )
    return (
        f"Vp profile {profile['file']} (depths from {origin}, error from "
        f"{profile['error_from']}): {layers or 'not used'}"
    )


def _elevation(summary: Summary) -> float | None:
    return summary.get("site", {}).get("elevation")


def datums(summary: Summary, name: str) -> dict[str, float]:
    """By its title, what each row of a quantity counts from: a depth has one from sea level."""
    elevation = _elevation(summary) if name.endswith(".depth") else None
    return {label(name): 0.0} | ({} if elevation is None else {"  below sea level": elevation})


def _tabulate(summary: Summary, names: Iterable[str], columns: Mapping[str, Column]) -> Table:
    rows = (
        [title, *(cell(name, datum) for cell in columns.values())]
        for name in names
        for title, datum in datums(summary, name).items()
    )
    return plain_table(["parameter", *columns], rows)


def interval_cell(name: str, entry: Summary | None, datum: float = 0.0) -> Cell:
    """The median and 95% interval of an entry of ``parameters``; a depth from `datum` km down."""
    return _posterior_cell({name: entry}, {}, name, datum) if entry else ("", "")


def _posterior_cell(entries: Summary, fixed: Summary, name: str, datum: float = 0.0) -> Cell:
    if name not in entries:
        return _cell(name, fixed.get(name), datum=datum)
    if cause_of(entries[name]):
        return _WITHHELD
    return _cell(name, entries[name]["median"], entries[name]["interval_95"], datum=datum)


def _classical_cell(entries: Summary, held: Summary, name: str, datum: float) -> Cell:
    if name not in entries:
        held = {} if name in WATER or key_of(name) in FABRIC else held  # a stack has neither
        return _cell(name, held.get(name), datum=datum)[0], "held" * (name in held)
    if cause_of(entries[name]):
        return _WITHHELD
    best, span = _cell(name, entries[name]["best"], entries[name]["t_test"], datum=datum)
    for side in entries[name].get("t_test_open") or ():
        span = span.replace("[", "[<") if side == "low" else span.replace(", ", ", >")
    return best, span


def _bootstrap_cell(entries: Summary, name: str, datum: float) -> Cell:
    if cause_of(entries.get(name)):
        return _WITHHELD
    own = entries.get(name, {})
    best, sd = own.get("best"), own.get("sd", own.get("bootstrap_sd"))
    return _cell(name, best, None if sd is None else (best - 2 * sd, best + 2 * sd), datum=datum)


def _sd_cell(entries: Summary, key: str, name: str, datum: float) -> Cell:
    return _cell(name, entries[name][key], extra=1)


def _cell(
    name: str,
    value: float | None,
    span: Sequence[float] | None = None,
    extra: int = 0,
    datum: float = 0.0,
) -> Cell:
    if value is None:
        return "-", ""
    # A parameter of the user's own may have any scale, so its range sets the digits.
    size = span[1] - span[0] if span else abs(value)
    digits = _DIGITS.get(name.rpartition(".")[2], max(1 - math.floor(math.log10(size or 1)), 0))
    if span and key_of(name) == "thickness" and 0 < size < 0.3:  # as of water or ice
        digits += 1
    return range_cell(digits + extra, value - datum, (end - datum for end in span or ()))

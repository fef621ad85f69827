"""The one table of a result, as text cells that the terminal and the page both show."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bayesrf.earth.priors import unit_of

Summary = Mapping[str, Any]


class Table(NamedTuple):
    """Headings and rows of text. A cell is a value and, after it, its range or nothing."""

    headings: list[str]
    rows: list[list[tuple[str, str]]]


def free_parameters(summary: Summary) -> list[str]:
    """The parameters under a prior, from the top down."""
    return [
        f"{owner}.{key}"
        for owner, table in summary["model_definition"].items()
        if isinstance(table, dict)
        for key, spec in table.items()
        if isinstance(spec, str) and key != "parallel_to"
    ]


def label(name: str) -> str:
    """A parameter's name with its unit."""
    unit = unit_of(name).replace("degrees", "deg")
    return f"{name} ({unit})" if unit else name


def main_table(summary: Summary) -> Table:
    """The posterior beside the classical estimate; for a grid search, its three error bars."""
    classical = summary["classical"]
    if "parameters" not in summary:
        rows = [
            [
                (label(name), ""),
                _cell(name, entry["best"], entry["t_test"]),
                *(_cell(name, entry[key], extra=1) for key in ("curvature_sd", "bootstrap_sd")),
            ]
            for name, entry in classical.items()
        ]
        return Table(["parameter", "classical [t-test]", "curvature sd", "bootstrap sd"], rows)
    truth, fixed = summary.get("truth"), summary.get("fixed_vp")
    headings = ["parameter", *["truth"] * bool(truth), "posterior [95%]"]
    headings += [*["at fixed Vp [95%]"] * bool(fixed), "classical [t-test]"]
    rows = []
    for name in free_parameters(summary):
        row = [(label(name), "")]
        if truth:
            row.append(_cell(name, truth.get(name)))
        row.append(_posterior_cell(name, summary["parameters"]))
        if fixed:
            held = fixed["vp"].get(name)
            row.append(_cell(name, held) if held else _posterior_cell(name, fixed["parameters"]))
        if name in classical:
            row.append(_cell(name, classical[name]["best"], classical[name]["t_test"]))
        else:
            value = _cell(name, summary["classical_settings"]["held"].get(name))[0]
            row.append((value, "held"))
        rows.append(row)
    return Table(headings, rows)


def mode_table(summary: Summary) -> Table | None:
    """Each mode's weight, depths and Vp/Vs, if there are several."""
    if len(summary.get("modes", ())) < 2:
        return None
    names = [name for name in free_parameters(summary) if not name.endswith(".vp")]
    modes = summary["modes"]
    headings = ["parameter", *(f"mode {n + 1}: {m['weight']:.0%}" for n, m in enumerate(modes))]
    rows = [[(label(n), ""), *(_posterior_cell(n, m["parameters"]) for m in modes)] for n in names]
    return Table(headings, rows)


def status_lines(summary: Summary) -> list[str]:
    """What was used, and whether the run converged."""
    traces = summary["traces"]
    lines = [
        f"{traces['used']} events ({traces['transverse']} with a transverse), read as "
        f"{' and '.join(traces['conventions'])}; {len(traces['rejected'])} traces left out."
    ]
    if "parameters" in summary:
        entries = summary["parameters"].values()
        r_hat = max(entry["r_hat"] or math.inf for entry in entries)
        ess = min(entry[key] or 0 for entry in entries for key in ("ess_bulk", "ess_tail"))
        state = "Converged" if summary["converged"] else "NOT CONVERGED"
        lines.append(f"{state}: R-hat at most {r_hat:.3f}, ESS at least {ess:.0f}.")
    return lines


def _posterior_cell(name: str, entries: Summary) -> tuple[str, str]:
    return _cell(name, entries[name]["median"], entries[name]["interval_95"])


def _cell(
    name: str, value: float | None, span: Sequence[float] | None = None, extra: int = 0
) -> tuple[str, str]:
    if value is None:
        return "-", ""
    quantity = name.rpartition(".")[2]
    digits = {"vpvs": 3, "vp": 2, "density": 2, "dip_direction": 0}.get(quantity, 1) + extra
    return f"{value:.{digits}f}", f"[{span[0]:.{digits}f}, {span[1]:.{digits}f}]" if span else ""

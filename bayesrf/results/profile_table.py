"""The tables and lines that describe a result of `joint`, and its profile.csv."""

import numpy as np

from bayesrf._table import Table, plain_table, range_cell
from bayesrf._types import Summary
from bayesrf.io.store import csv_text
from bayesrf.io.store.netcdf import Group

_COLUMNS = "depth", "vs", "vs_low", "vs_high"
_DEPTHS = 1, 5, 10, 15, 20, 30, 40, 50, 60  # km


def is_profile(summary: Summary) -> bool:
    """Whether `joint` made it."""
    return "method" in summary


def depth_rows(group: Group) -> list[dict[str, float]]:
    """Vs and its band at a few round depths: the ``profile`` entry of summary.json."""
    columns = {name: group.variables[name].values for name in _COLUMNS}
    at = {name: np.interp(_DEPTHS, columns["depth"], own).tolist() for name, own in columns.items()}
    return [{name: round(at[name][row], 4) for name in at} for row in range(len(_DEPTHS))]


def profile_csv(group: Group, elevation: float | None) -> str:
    """Every column that runs along depth, with depth, vs, vs_low and vs_high first."""
    along = [name for name, own in group.variables.items() if own.axes == ("depth",)]
    names = list(dict.fromkeys([*_COLUMNS, *sorted(along)]))
    rows = np.column_stack([group.variables[name].values for name in names]).astype(float)
    if elevation is not None:
        names, rows = (
            [*names, "depth_below_sea_level"],
            np.column_stack([rows, rows[:, 0] - elevation]),
        )
    return csv_text(names, rows.round(4).tolist())


def profile_table(summary: Summary) -> Table:
    """The Moho, the crust's Vp/Vs, and Vs at a few depths."""
    is_posterior, entries, rows = summary["method"] == "bayesian", summary["parameters"], {}
    moho = "moho.depth (km)" if is_posterior else "Moho proxy (km)"
    lowered = summary.get("below_sea_level", {}).get("parameters", {})
    for name, own in ((moho, entries), ("  below sea level", lowered)):
        if entry := own.get("moho.depth"):
            rows[name] = range_cell(1, entry["median"], entry["interval_95"])
    if entry := entries.get("crust.vpvs"):
        rows["crust.vpvs"] = range_cell(3, entry["median"], entry["interval_95"])
    elif vpvs := summary["settings"]["vpvs"]:
        rows["crust.vpvs"] = range_cell(3, vpvs)[0], "held"
    else:
        vpvs, half = summary["best"]["crust.vpvs"], 1.96 * summary["ensemble"].get("vpvs_sd", 0)
        rows["crust.vpvs"] = range_cell(3, vpvs, (vpvs - half, vpvs + half) if half else ())
    for row in summary["profile"]:
        band = row["vs_low"], row["vs_high"]
        rows[f"Vs at {row['depth']:g} km (km/s)"] = range_cell(2, row["vs"], band)
    heading = "posterior [95%]" if is_posterior else "best fit [95% of single traces]"
    if not (verdicts := summary.get("verdicts")):
        return plain_table(["quantity", heading], rows.items())
    judged = ((name, cell, verdicts.get(name.partition(" ")[0])) for name, cell in rows.items())
    return plain_table(["quantity", heading, "verdict"], judged)


def evidence_table(summary: Summary) -> Table | None:
    """The numbers of interfaces that were sampled, and the median depths of each."""
    rows = [
        (
            entry["count"],
            f"{entry['probability']:.0%}",
            f"{entry['log_evidence']:.1f}",
            ", ".join(f"{depth:.1f}" for depth in entry["depths"]),
        )
        for entry in summary.get("interfaces", ())
        if entry["from"] == "draws"
    ]
    headings = "interfaces", "probability", "log evidence", "median depths (km)"
    return plain_table(headings, rows) if rows else None


def waves_of(curve: Summary) -> str:
    """The waves of a summary's ``dispersion``, in words. Older ones had only Rayleigh waves."""
    return " and ".join(wave for wave, n in curve.get("waves", {"Rayleigh": 1}).items() if n)


def dispersion_lines(summary: Summary) -> list[str]:
    """What was used of the dispersion, and how it is fitted; for `invert` too."""
    if not (curve := summary.get("dispersion")):
        return []
    kinds = " and ".join(f"{count} {kind}" for kind, count in curve["points"].items() if count)
    lines = [
        f"{curve['used']} {waves_of(curve)} velocities from {curve['file']} as {kinds} points, "
        "{:.3g}-{:.3g} s; ".format(*curve["periods"])
        + f"{len(curve['rejected'])} left out.",
        f"They are fitted to {curve['rms']:.3f} km/s rms, {curve['rms_over_sigma']:.1f} sigma.",
    ]
    if (excess := curve.get("love_excess")) is not None:
        lines.append(
            f"Love waves differ from the fit by {excess:+.1%} on average. Vs is Vsv, and radial "
            "anisotropy is allowed for."
        )
    if count := curve.get("earths_without_wave"):
        lines.append(f"{count} trial Earths had no trapped surface wave, and were ruled out.")
    return lines


def fit_lines(summary: Summary) -> list[str]:
    """How well the stacks are fitted, and for the linearised method how it ended."""
    fit = summary["fit"]
    lines = [
        f"The fit explains {fit['explained']:.0%} of the stacks' power, and "
        f"{fit['explained_after_p']:.0%} after direct P, where {fit['noise_after_p']:.0%} is noise."
    ]
    if vpvs := summary["settings"]["vpvs"]:  # the dispersion holds Vs, and Ps its delay
        lines.append(
            f"Held: crust.vpvs {vpvs:g}. With 0.05 more, the same Ps would come from "
            f"{0.05 / (vpvs * (vpvs - 1)):.0%} shallower."
        )
    lines.append("Vp follows Vs and the crust's Vp/Vs, and density follows Vp.")
    if summary["method"] == "linearised":
        state = "Converged" if summary["converged"] else "NOT CONVERGED"
        settled = "{settled} of {members} single traces converged".format(**summary["ensemble"])
        lines.append(f"{state} after {len(summary['misfits']) - 1} iterations; {settled}.")
    return lines

"""Commands that place a network's conversions where they happened."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bayesrf
from bayesrf._errors import InputError
from bayesrf.cli.flags import PATH, READING, flag
from bayesrf.cli.task import Task, claim
from bayesrf.cli.terminal import (
    progress_bar,
    say,
    show_rejected,
    show_rows,
    show_table,
    show_warnings,
)

if TYPE_CHECKING:
    from bayesrf.io.store import Output

task = Task("Image a network's conversions")

_LINE = {"--start LAT,LON": "Where the section starts.", "--end LAT,LON": "Where it ends."}
_VELOCITIES = flag(
    "--model NAME|FILE",
    "iasp91, a 1-D model's file, or posterior for each station's own in --results. "
    "[default: iasp91]",
)
_SECTION = (
    flag("--band LOW:HIGH", "The corners of the band-pass, Hz. [default: 0.03:0.5]"),
    flag("--spacing KM", "Between bins. [default: 4; 10 in a volume]", float),
    flag("--width KM", "Of the swath about the line. [default: 50]", float),
    flag("--max-depth KM", "Of the deepest bin. [default: 200]", float),
    flag("--depth-step KM", "Between depths. [default: 0.5; 1 in a volume]", float),
    flag("--moho FROM:TO", "Where the Moho's peak is sought, km. [default: 15:75]"),
    flag("--earthquakes FILE", "A catalogue to draw on the section.", PATH),
)
_NETWORK = (
    "priors",
    flag("--exact-model", "Take the velocities as exact: errors are the noise's alone."),
    flag("--results DIR", "The folder of a survey of these stations.", PATH),
    flag("--stations FILE", "A station list or StationXML; it outranks the headers.", PATH),
    "baz gauss seed",
    flag("--no-elevation", "Count depths from each station, not from sea level."),
    READING,
)


@task.command(
    "data out",
    *(flag(usage, text) for usage, text in _LINE.items()),
    flag("--volume", "Stack under the whole network."),
    flag("--region S,N,W,E", "Stack a volume within these degrees."),
    flag("--phase P|S", "The incident wave. [default: P, if there are any]"),
    _VELOCITIES,
    flag("--period S", "The period whose Fresnel zone a bin spans. [default: 2.0]", float),
    *_SECTION,
    *_NETWORK,
)
def ccp(out: Path, **given: Any) -> None:
    """Stack by conversion point, along a line or in a volume."""
    output = claim(out, "volume" if given.keys() & {"volume", "region"} else "section")
    with progress_bar() as progress:
        image = bayesrf.ccp(out=out, progress=progress, **given)
    _deliver_stack(image, output)


@task.command(
    "data out",
    *(flag(usage, text, required=True) for usage, text in _LINE.items()),
    flag("--model NAME|FILE", "One Earth for all, in place of those of --results."),
    flag("--averaging KM", "Of the stations, sideways. [default: 10.0]", float),
    flag("--split KM", "Crustal stacks above, the slab's below. [default: 50]", float),
    flag("--weights W1,W2,W3", "Of Ps, PpPs, PpSs. [default: 0.5,0.3,0.2]"),
    *_SECTION,
    *_NETWORK,
)
def dip_section(out: Path, **given: Any) -> None:
    """Draw a section of the crust and a dipping slab.

    Each station's crustal stack lies over its dip-corrected slab stack.
    """
    output = claim(out, "section")
    with progress_bar() as progress:
        image = bayesrf.dip_section(out=out, progress=progress, **given)
    _deliver_stack(image, output)


@task.command(
    "data out",
    _VELOCITIES,
    flag("--radius KM", "Of a bin. [default: 120; more if sparse or noisy]", float),
    flag("--spacing KM", "Between bins. [default: radius / 2.4]", float),
    flag("--min-traces N", "The least in a bin. [default: 30; fewer if sparse]", int),
    flag("--band LOW:HIGH", "The corners of the band-pass, Hz. [default: 0.03:0.2]"),
    flag("--clapeyron A,B", "The slopes of the 410 and the 660, MPa/K. [default: 3,-2.5]"),
    flag("--clapeyron-sd SD", "The error of each, MPa/K. [default: 0.6]", float),
    flag("--reference KM", "The normal thickness. [default: 250.0]", float),
    *(flag(usage, text) for usage, text in _LINE.items()),
    *_NETWORK,
)
def transition_zone(
    out: Path, start: str | None = None, end: str | None = None, **given: Any
) -> None:
    """Map the 410, 520 and 660 km discontinuities.

    It also gives the thickness between them, and its temperature.
    """
    from bayesrf.imaging.ccp.profile_line import Line
    from bayesrf.report import transition_zone as figures
    from bayesrf.report.depth_lines import velocity_lines, zone_rows
    from bayesrf.report.gallery import figure_bytes

    if (start is None) != (end is None):
        raise InputError("give both --start and --end, or neither")
    if start is not None and end is not None:
        Line(start, end)  # refused now, and not after the work
    output = claim(out, "transition-zone")
    with progress_bar() as progress:
        zone = bayesrf.transition_zone(out=out, progress=progress, **given)
    show_rows(zone_rows(zone))
    say(*velocity_lines(zone))
    _show_traces(zone, "transition-zone.json")
    maps = figure_bytes(figures.transition_maps(zone), 200)
    section = figure_bytes(figures.transition_section(zone, start=start, end=end), 200)
    output.add({"transition-maps.png": maps, "transition-section.png": section})
    say(f"Wrote {out}; see bins.csv and transition-maps.png")


@task.command(
    "data out",
    flag("--window FROM:TO", "When the pulse may come, s. [default: 1:3]"),
    flag("--threshold SHARE", "Its least size, over direct P. [default: 0.25]", float),
    flag(
        "--false-alarm SHARE", "The most often that noise may pass for it. [default: 0.05]", float
    ),
    flag("--depth KM", "Of the piercing points. [default: the pulses']", float),
    flag("--stations FILE", "A station list or StationXML, for positions.", PATH),
    "baz gauss",
    READING,
)
def lvz(out: Path, **given: Any) -> None:
    """Map the rays that cross a shallow low-velocity zone.

    They show the positive pulse from its base, as under a volcano.
    """
    from bayesrf.report import lvz as shown
    from bayesrf.report.gallery import figure_bytes

    output = claim(out, "lvz")
    with progress_bar() as progress:
        summary = bayesrf.detect_lvz(out=out, progress=progress, **given)
    output.add({"lvz.png": figure_bytes(shown.lvz(summary), 200)})
    traces = summary["traces"]
    say(f"{traces['used']} radials, {len(traces['rejected'])} traces left out")
    show_rejected(traces["rejected"], "lvz.json")
    show_table(shown.lvz_table(summary).shortened())
    print()
    show_warnings(summary["warnings"])
    say(f"Wrote {out}")


def _deliver_stack(image: Any, output: "Output") -> None:
    from bayesrf.report.ccp import ccp_section, ccp_slices
    from bayesrf.report.depth_lines import stack_lines, velocity_lines
    from bayesrf.report.gallery import figure_bytes

    stem, draw = ("section", ccp_section) if "distance" in image.dims else ("volume", ccp_slices)
    say(*stack_lines(image), *velocity_lines(image))
    _show_traces(image, f"{stem}.json")
    output.add({f"{stem}.png": figure_bytes(draw(image), 200)})
    say(f"Wrote {output.folder}; see {stem}.png and {stem}.nc")


def _show_traces(image: Any, file: str) -> None:
    from bayesrf.report.depth_lines import used_line

    summary = json.loads(image.attrs["summary"])
    say(used_line(image))
    show_rejected(summary["traces"]["rejected"], file)
    show_warnings(summary["warnings"])

"""The commands `ccp`, `dip-section` and `transition-zone`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayesrf
from bayesrf._errors import InputError
from bayesrf.cli.bundles import bundled
from bayesrf.cli.commands import app
from bayesrf.cli.options import Baz, Data, Gauss, Out, Priors, Seed, parse_priors
from bayesrf.cli.reading import Reading, reads_data
from bayesrf.cli.terminal import printable, progress_bar, show_rejected, show_rows, show_warnings

Given = dict[str, Any]  #: the flags of a bundle that were given, as keywords


def _flag(kind: Any, metavar: str, text: str) -> tuple[Any, None]:
    return Annotated[kind | None, Option(metavar=metavar, help=text)], None


Start = Annotated[str | None, Option(metavar="LAT,LON", help="Where the section starts.")]
End = Annotated[str | None, Option(metavar="LAT,LON", help="Where it ends.")]
Band = Annotated[str, Option(metavar="LOW:HIGH", help="The corners of the band-pass, Hz.")]
Velocities = Annotated[
    str,
    Option(
        metavar="NAME|FILE",
        help="iasp91, a 1-D model's file, or posterior for each station's own in --results.",
    ),
]
NoElevation = Annotated[
    bool, Option("--no-elevation", help="Count depths from each station, not from sea level.")
]

_of_a_network = bundled(
    "network",
    {
        "results": _flag(Path, "DIR", "The folder of a survey of these stations."),
        "stations": _flag(Path, "FILE", "A station list or StationXML; it outranks the headers."),
        "baz": (Baz, None),
        "gauss": (Gauss, None),
        "seed": (Seed, 0),
        "no_elevation": (NoElevation, False),
    },
)
_of_a_section = bundled(
    "bins",
    {
        "spacing": _flag(float, "KM", "Between bins. [default: 4; 10 in a volume]"),
        "width": _flag(float, "KM", "Of the swath about the line. [default: 50]"),
        "max_depth": _flag(float, "KM", "Of the deepest bin. [default: 200]"),
        "depth_step": _flag(float, "KM", "Between depths. [default: 0.5; 1 in a volume]"),
        "moho": _flag(str, "FROM:TO", "Where the Moho's peak is sought, km. [default: 15:75]"),
        "earthquakes": _flag(Path, "FILE", "A catalogue to draw on the section."),
    },
)


@app.command()
@reads_data
@_of_a_network
@_of_a_section
def ccp(
    reading: Reading,
    network: Given,
    bins: Given,
    data: Data,
    out: Out,
    start: Start = None,
    end: End = None,
    volume: Annotated[bool, Option("--volume", help="Stack under the whole network.")] = False,
    region: Annotated[
        str | None, Option(metavar="S,N,W,E", help="Stack a volume within these degrees.")
    ] = None,
    model: Velocities = "iasp91",
    band: Band = "0.03:0.5",
    period: Annotated[
        float, Option(metavar="S", help="The period whose Fresnel zone a bin spans.")
    ] = 2.0,
) -> int:
    """Stack a network's conversions where they happened, along a line or in a volume."""
    own = {"volume": volume, "region": region, "model": model, "band": band, "period": period}
    image = _run(bayesrf.ccp, data, start, end, out=out, **own, **bins, **network, **reading)
    return _deliver_stack(image, out)


@app.command("dip-section")
@reads_data
@_of_a_network
@_of_a_section
def dip_section(
    reading: Reading,
    network: Given,
    bins: Given,
    data: Data,
    out: Out,
    start: Annotated[str, Option(metavar="LAT,LON", help="Where the section starts.")],
    end: Annotated[str, Option(metavar="LAT,LON", help="Where it ends.")],
    model: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="One Earth for all, in place of those of --results."),
    ] = None,
    prior: Priors = None,
    averaging: Annotated[float, Option(metavar="KM", help="Of the stations, sideways.")] = 10.0,
    split: Annotated[
        float | None,
        Option(metavar="KM", help="Crustal stacks above, the slab's below. [default: Moho + 15]"),
    ] = None,
    weights: Annotated[str, Option(metavar="W1,W2,W3", help="Of Ps, PpPs, PpSs.")] = "0.5,0.3,0.2",
    band: Band = "0.03:0.5",
) -> int:
    """A section of each station's crustal stack over its dip-corrected slab stack."""
    own = {"model": model, "priors": parse_priors(prior), "averaging": averaging, "split": split}
    own |= {"weights": weights, "band": band, **bins, **network, **reading}
    return _deliver_stack(_run(bayesrf.dip_section, data, start, end, out=out, **own), out)


@app.command("transition-zone")
@reads_data
@_of_a_network
def transition_zone(
    reading: Reading,
    network: Given,
    data: Data,
    out: Out,
    model: Velocities = "iasp91",
    radius: Annotated[
        float | None, Option(metavar="KM", help="Of a bin. [default: 120; more if sparse or noisy]")
    ] = None,
    spacing: Annotated[
        float | None, Option(metavar="KM", help="Between bins. [default: radius / 2.4]")
    ] = None,
    min_traces: Annotated[
        int | None, Option(metavar="N", help="The least in a bin. [default: 30; fewer if sparse]")
    ] = None,
    band: Band = "0.03:0.2",
    clapeyron: Annotated[
        str, Option(metavar="A,B", help="The slopes of the 410 and the 660, MPa/K.")
    ] = "3,-2.5",
    clapeyron_sd: Annotated[float, Option(metavar="SD", help="The error of each, MPa/K.")] = 0.6,
    reference: Annotated[float, Option(metavar="KM", help="The normal thickness.")] = 250.0,
    start: Start = None,
    end: End = None,
) -> int:
    """Map the 410, 520 and 660, the thickness between them, and its temperature."""
    from bayesrf.imaging.ccp.profile_line import Line
    from bayesrf.report import transition_zone as figures
    from bayesrf.report.depth_lines import zone_rows
    from bayesrf.report.gallery import write_figure

    if (start is None) != (end is None):
        raise InputError("give both --start and --end, or neither")
    if start is not None and end is not None:
        Line(start, end)  # refused now, and not after the work
    own = {"model": model, "radius": radius, "spacing": spacing, "min_traces": min_traces}
    rock = {"clapeyron": clapeyron, "clapeyron_sd": clapeyron_sd, "reference": reference}
    zone = _run(
        bayesrf.transition_zone, data, out=out, band=band, **own, **rock, **network, **reading
    )
    show_rows(zone_rows(zone))
    _show(zone, "transition-zone.json")
    write_figure(figures.transition_maps(zone), out / "transition-maps.png", 200)
    section = figures.transition_section(zone, start=start, end=end)
    write_figure(section, out / "transition-section.png", 200)
    print(printable(f"Wrote {out}; see bins.csv and transition-maps.png"))
    return 0


def _run(job: Any, *arguments: Any, **options: Any) -> Any:
    options["elevation"] = not options.pop("no_elevation", False)
    with progress_bar() as progress:
        return job(*arguments, progress=progress, **options)


def _deliver_stack(image: Any, out: Path) -> int:
    from bayesrf.report.ccp import ccp_section, ccp_slices
    from bayesrf.report.depth_lines import stack_lines
    from bayesrf.report.gallery import write_figure

    stem, draw = ("section", ccp_section) if "distance" in image.dims else ("volume", ccp_slices)
    print(*stack_lines(image), sep="\n")
    _show(image, f"{stem}.json")
    write_figure(draw(image), out / f"{stem}.png", 200)
    print(printable(f"Wrote {out}; see {stem}.png and {stem}.nc"))
    return 0


def _show(image: Any, file: str) -> None:
    from bayesrf.report.depth_lines import used_line

    summary = json.loads(image.attrs["summary"])
    print(used_line(image))
    show_rejected(summary["traces"]["rejected"], file)
    show_warnings(summary["warnings"])

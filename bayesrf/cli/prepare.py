"""Commands that lead from a data centre to receiver functions and picks."""

import json
import os
import shlex
import subprocess
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import bayesrf
from bayesrf._errors import InputError
from bayesrf.cli.flags import FILES, PATH, READING, flag, positional, repeated, with_traces
from bayesrf.cli.messages import as_flags
from bayesrf.cli.task import NOT_CONVERGED, Task, claim
from bayesrf.cli.terminal import progress_bar, say, show_rejected, show_rows, show_warnings

task = Task("Prepare the data")

_FAILURES = 3  # reasons listed; downloads.csv has them all
_REASONS = 12  # listed for leaving a pick out
_COLUMNS = "file station component slowness back_azimuth start end delta gauss convention"
#: The flags of `inspect` that name another kind of file than traces, and that kind.
_KINDS = {
    "picks": "picks",
    "dispersion": "dispersion",
    "events": "events",
    "inventory": "stations",
    "vp_profile": "profile",
    "line": "line",
    "model": "model",
}
_PHASE = flag("--phase P|S", "The incident wave. [default: P]")
_MAX_DEPTH = flag("--max-depth KM", "Of the earthquakes. [default: any; 300 for S]", float)


@task.command(
    positional("NET.STA...", "Stations; ? and * are wildcards.", name="stations"),
    flag("--start DATE", "The first origin time, UTC: 2020-01-01.", required=True),
    flag("--end DATE", "Take earthquakes before this.", required=True),
    "out",
    flag(
        "--service NAME|URL",
        "The FDSN data centre that has the stations, or eida-routing or earthscope-federator to "
        "find it. [default: EARTHSCOPE]",
    ),
    flag(
        "--event-service NAME|URL",
        "Where earthquakes come from. [default: USGS, or --service if that is a URL]",
    ),
    flag("--events FILE", "A catalogue, in place of an event service.", PATH),
    _PHASE,
    flag("--distance MIN:MAX", "In degrees. [default: 30:90; 55:85 for S]"),
    flag("--magnitude M", "The least magnitude. [default: 5.5]", float),
    _MAX_DEPTH,
    flag(
        "--channels PATTERN",
        "CHA or LOC.CHA, such as 'BH?,00.HH?'. [default: one broadband instrument]",
    ),
    flag("--timeout S", "Seconds to wait for an answer. [default: 120.0]", float),
    flag("--retries N", "Repeats of a request that fails. [default: 4]", int),
)
def download(out: Path, **given: Any) -> None:
    """Fetch the teleseisms of stations from a data centre.

    A rerun goes on where it stopped.
    """
    with progress_bar() as progress:
        outcomes = bayesrf.download(out=out, progress=progress, **given)
    for station, group in groupby(outcomes, lambda row: row.station):
        rows = list(group)
        counts = sorted(Counter(row.status for row in rows).items())
        said = ", ".join(f"{count} {status}" for status, count in counts)
        unknown = station and not rows[0].origin
        say(f"{station or given.get('events')}: {rows[0].reason if unknown else said}")
        if closed := [row.reason for row in rows if row.reason.startswith("restricted")]:
            say(f"{len(closed):6} {closed[0]}")
    failures = Counter(row.reason for row in outcomes if row.status == "failed")
    say(*(f"{count:6} failed: {why}" for why, count in failures.most_common(_FAILURES)))
    say(f"Every outcome and its reason is in {out / 'downloads.csv'}")
    if any(row.status == "downloaded" for row in outcomes):
        say("Next:", "  " + _next_command(out, given))
    if failures:
        raise OSError(f"{failures.total()} of the records failed; run the same command to retry")


def _next_command(out: Path, given: Mapping[str, Any]) -> str:
    """The `rf` command for what was fetched, quoted for the shell."""
    out = out.absolute() if str(out).startswith(("-", "~")) else out
    words = ["bayesrf", "rf", "--waveforms", str(out / "waveforms")]
    words += ["--inventory", str(out / "stations.xml"), "--events", str(out / "catalogue.csv")]
    # Where the defaults of `rf` would leave out what was asked for.
    if is_s := given.get("phase", "P").strip().upper() == "S":
        words += ["--phase", "S"]
    if "distance" in given and (is_s or given["distance"] != "30:90"):
        words += ["--distance", given["distance"]]
    if "max_depth" in given:
        words += ["--max-depth", f"{given['max_depth']:g}"]
    if given.get("magnitude", 5) < 5:
        words += ["--magnitude", f"{given['magnitude']:g}"]
    if given.get("channels"):
        words += [f"--channels={given['channels']}"]
    words += ["--out", "RF"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


@task.command(
    "out",
    positional("[PATH]...", "More waveforms.", name="more"),
    repeated("--waveforms PATH", "Files, folders, an SDS archive or globs."),
    repeated("--inventory FILE", "StationXML or a list of stations. [default: the headers]"),
    flag("--events FILE", "QuakeML or a list of events. [default: the headers]", PATH),
    _PHASE,
    flag(
        "--method NAME",
        "iterative, water-level, wiener, maximum-entropy, multitaper or eigenimage. "
        "[default: iterative]",
    ),
    flag("--gauss A", "The Gaussian filter. [default: 2.5; 1 for S]", float),
    flag("--rotation NAME", "zrt, lqt or p-sv-sh. [default: zrt; p-sv-sh for S]"),
    flag("--surface-vp KM/S", "For lqt and p-sv-sh. [default: 5.8]", float),
    flag("--surface-vs KM/S", "For p-sv-sh. [default: 3.36]", float),
    flag(
        "--orient auto|DEGREES", "Correct the sensor's misorientation: as measured, or clockwise."
    ),
    flag("--onset S", "Seconds into each record, if the headers' times are wrong.", float),
    flag("--station CODES", "Only these: A,B."),
    flag("--channels PATTERN", "Only these: BH? or 10.HH?."),
    flag("--distance LOW:HIGH", "Degrees. [default: 30:90; 55:85 for S]"),
    flag("--magnitude M", "The least magnitude. [default: 5.0]", float),
    _MAX_DEPTH,
    flag("--window FROM:TO", "Seconds about the onset. [default: -30:100; -100:35 for S]"),
    flag("--taper S", "Seconds at each end of it. [default: 5.0]", float),
    flag("--band LOW:HIGH", "Band-pass, Hz, or none. [default: 0.05:4]"),
    flag("--iterations N", "The most spikes. [default: 400; more without noise]", int),
    flag("--causal", "Allow no spike before P."),
    flag("--filter-after", "Fit spikes first, and apply the Gaussian then."),
    flag("--water-level SHARE", "Of the source's greatest power. [default: by the noise]", float),
    flag("--eigenimages N", "How many make the array's source. [default: 1]", int),
    flag("--min-snr RATIO", "The least signal-to-noise ratio. [default: 2.0]", float),
    flag("--min-fit PERCENT", "The least fit. [default: 60; 0 for S]", float),
    flag("--no-qc", "Keep all that can be deconvolved."),
    flag("--restore", "Write again the traces that you deleted."),
    "exclude",
    flag("--workers N", "Processes. [default: 1]", int),
    "scheduler",
)
def rf(out: Path, **given: Any) -> None:
    """Make receiver functions from raw records.

    Every event is listed as kept or rejected.
    """
    # A shell expands --waveforms *.sac to one value and many arguments.
    if not (paths := given.pop("waveforms", []) + given.pop("more", [])):
        raise InputError("no waveforms; give their files or folder with --waveforms PATH")
    with progress_bar() as progress:
        summary = bayesrf.make_receiver_functions(paths, out, progress=progress, **given)
    show_rows([_station_row(name, entry) for name, entry in summary["stations"].items()])
    files = summary["files"]
    for kind, what in (
        ("rejected", "files or entries could not be"),
        ("unused", "records were not"),
    ):
        if files[kind]:
            say(f"{len(files[kind])} {what} used:")
            show_rejected(files[kind], "rf.json")
    if files["ignored"]:
        say(f"{len(files['ignored'])} files hold no waveform, such as {files['ignored'][0]}")
    show_warnings(summary["warnings"])
    say(f"Wrote {out} ({summary['processed']} records were new); see events.csv")


def _station_row(station: str, entry: Mapping[str, Any]) -> dict[str, Any]:
    turns = (
        f"{found['angle']:z.0f} ± {found['error']:.0f}"
        + ", mirrored" * found["mirrored"]
        + f", corrected by {found['corrected']:g}" * bool(found["corrected"])
        for found in entry["orientation"].values()
        if found["angle"] is not None
    )
    counts = {key: entry[key] for key in ("kept", "rejected")}
    return {"station": station, **counts, "misorientation (degrees)": "; ".join(turns)}


@task.command(
    positional("[DATA]...", FILES),
    flag("--json", "Print JSON.", name="as_json"),
    "picks",
    flag("--dispersion FILE", "A dispersion curve.", PATH),
    flag("--events FILE", "QuakeML, or a list of events.", PATH),
    flag("--inventory FILE", "StationXML, or a list of stations.", PATH),
    "vp_profile",
    flag("--line FILE", "An active-source line.", PATH),
    flag("--model NAME|FILE", "A model."),
    READING,
)
def inspect(data: list[str] | None = None, as_json: bool = False, **given: Any) -> None:
    """Show what is understood of each file, and what is left out.

    Values are in km, s and degrees.
    """
    files = {kind: path for name, kind in _KINDS.items() if (path := given.pop(name, None))}
    if not data and not files:
        raise InputError("nothing to inspect; give receiver functions (DATA), or see --help")
    found: dict[str, Any] = dict(bayesrf.inspect(data, **given)) if data else with_traces(given)
    if files:
        from bayesrf.io.listing import describe

        found |= {kind: describe(kind, path) for kind, path in files.items()}
    if as_json:
        print(json.dumps(found, indent=1, allow_nan=False))
    else:
        if data:
            _show_traces(found)
        for kind in files:
            say(f"{found[kind]['file']}, as {kind}")
            show_rows(found[kind]["rows"])
            _show_left_out(found[kind])
            show_warnings(found[kind]["warnings"])
    if found.get("error"):
        raise InputError(found["error"])


def _show_traces(found: Mapping[str, Any]) -> None:
    traces, keys = found["traces"], _COLUMNS.split()
    show_rows([{key: t[key] for key in keys} | {"note": as_flags(t["note"] or "")} for t in traces])
    _show_left_out(found)
    if found["ignored"]:
        say("", "No waveform in:", *(f"  {name}" for name in found["ignored"]))
    kinds: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for trace in traces:
        component = trace["component"] + " of an incident S" * (trace["phase"] == "S")
        kinds[trace["station"], trace["convention"]][component] += 1
    print()
    for (station, convention), counts in kinds.items():
        listed = ", ".join(f"{n} {component}" for component, n in sorted(counts.items()))
        say(f"{station}: {listed}, read as {convention}")
    say(f"{len(traces)} traces read, {len(found['rejected'])} left out")
    show_warnings(w | {"message": f"{w['station']}: {w['message']}"} for w in found["warnings"])


def _show_left_out(found: Mapping[str, Any]) -> None:
    if found["rejected"]:
        say("", "Left out:")
        show_rejected(found["rejected"])


@task.command(
    "data out",
    flag("--result DIR", "A result or a survey, whose predicted times are marked.", PATH),
    flag("--model NAME|FILE", "Or a model, at the centre of its priors."),
    "priors baz gauss",
    flag("--phase P|S", "The incident wave. [default: P, if there are any]"),
    READING,
)
def view(out: Path, **given: Any) -> None:
    """Look at the traces in a page, and reject some."""
    with progress_bar() as progress:
        rows = bayesrf.view(out=out, progress=progress, **given)
    for row in rows:
        counts = f"{row['events']} events, of which a list rejects {row['excluded']}"
        say(f"{row['station']}: {counts}; {len(row['rejected'])} traces are not shown")
        say(*(f"  {as_flags(message)}" for message in row["warnings"]))
    say(f"Wrote {out}; open index.html")


@task.command("data out model priors flat_priors baz gauss seed threads", READING)
def pick(**given: Any) -> int:
    """Pick Ps and its multiples on each trace automatically.

    It writes picks.csv.
    """
    claim(given["out"], "pick")
    with progress_bar() as progress:
        picks = bayesrf.pick(progress=progress, **with_traces(given))
    say(f"{picks.station}: {len(picks)} automatic picks")
    counts = Counter(f"{row.phase} of {row.interface}" for row in picks)
    say(*(f"{count:6} {name}" for name, count in counts.items()))
    if reasons := Counter(rejection.reason for rejection in picks.rejected):
        files = {rejection.reason: rejection.file for rejection in picks.rejected}
        say("Left out:")
        say(*(f"{n:6} {why} (such as {files[why]})" for why, n in reasons.most_common(_REASONS)))
    if len(reasons) > _REASONS:
        say(f"  and {len(reasons) - _REASONS} more reasons")
    if held := ", ".join(f"{name} {value:.4g}" for name, value in picks.held.items()):
        say(f"Held in finding the peaks: {held}. The times are read off the traces.")
    say(*(f"Warning ({notice.code}): {notice.message}" for notice in picks.notices))
    say(f"Wrote {picks.file}")
    return NOT_CONVERGED if any(notice.code == "not_converged" for notice in picks.notices) else 0

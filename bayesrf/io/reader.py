"""Finding a station's receiver functions among files, folders, globs and streams."""

import glob
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import obspy

from bayesrf._errors import InputError, suggest
from bayesrf.data.traces import Notice, ReceiverFunctions, Rejection, Trace, why_none
from bayesrf.io import conventions, sac

MAX_FILES = 50_000
_WAVEFORM_ENDINGS = {".sac", ".eqr", ".eqt", ".ri", ".ti", ".itr", ".itt"}
_OTHER_FORMATS = {".h5", ".hdf5", ".qhd", ".qbn", ".pkl", ".mseed", ".zip"}


def read(source: Any, *, station: str | None = None, all_traces: bool = False) -> ReceiverFunctions:
    """Read the receiver functions of one station.

    Parameters
    ----------
    source
        A SAC file, a folder (searched to any depth), a glob, an ObsPy Stream, or a list of
        these. The conventions of bayesrf, Zhu's hk, seispy, rf, CPS, EARS and FuncLab are
        recognised file by file. Nothing is changed.
    station
        ``STA`` or ``NET.STA``, where `source` holds several.
    all_traces
        Also use the traces that FuncLab has switched off.

    Returns
    -------
    ReceiverFunctions
        Its ``rejected`` lists every trace that cannot be used, with the reason.

    Raises
    ------
    InputError
        If no trace can be used, or `station` is needed.
    """
    traces, switched_off, rejected, ignored = [], set(), [], []
    for name, item in _items(source):
        try:
            if isinstance(item, Path) and not _is_waveform(item):
                ignored.append(name)
                continue
            header, samples = sac.read_sac(item) if isinstance(item, Path) else sac.from_obspy(item)
            trace = sac.to_trace(header, samples, name)
        except InputError as error:
            rejected.append(Rejection(name, str(error)))
        except OSError as error:
            rejected.append(Rejection(name, f"cannot be read ({error.strerror})"))
        else:
            traces.append(trace)
            if trace.convention == conventions.FUNCLAB.name and header.get("user8") == 0:
                switched_off.add(name)
    if not traces:
        where = f" in {source}" if isinstance(source, str | os.PathLike) else ""
        if rejected:
            raise InputError(f"no usable receiver function{where}. {why_none(rejected)}")
        found = f"none of its {len(ignored)} files is binary SAC" if ignored else "it is empty"
        raise InputError(f"no receiver functions{where}: {found}; give SAC files or their folder")
    name, traces = _one_station(traces, station, rejected)
    data = ReceiverFunctions(name, tuple(traces), tuple(rejected), (), tuple(ignored))
    return data if all_traces else _honour_switches(data, switched_off)


def _items(source: Any) -> list[tuple[str, Any]]:
    """Every file or ObsPy trace in `source`, once, with a name for messages."""
    try:
        single = isinstance(source, str | os.PathLike | obspy.Trace)
        parts = [source] if single else list(source)
    except TypeError:
        parts = [source]
    items: dict[Any, tuple[str, Any]] = {}
    for part in parts:
        if isinstance(part, obspy.Trace | obspy.Stream):
            for trace in [part] if isinstance(part, obspy.Trace) else part:
                items[len(items)] = f"trace {len(items)} ({trace.id})", trace
        elif isinstance(part, str | os.PathLike):
            for path in _files(os.path.expanduser(part)):
                items.setdefault(os.path.realpath(path), (str(path), path))
                if len(items) > MAX_FILES:
                    raise InputError(f"{part}: over {MAX_FILES:,} files; name one station's folder")
        else:
            raise InputError(f"cannot read a {type(part).__name__}; give paths or an ObsPy Stream")
    return list(items.values())


def _files(pattern: str) -> Iterator[Path]:
    matches = [pattern] if os.path.lexists(pattern) else sorted(glob.glob(pattern, recursive=True))
    if not matches:
        raise InputError(f"{pattern}: no such file or folder; check the path")
    seen = set()
    for match in matches:
        if not os.path.isdir(match):
            yield Path(match)
        for folder, folders, names in os.walk(match, followlinks=True):
            if os.path.realpath(folder) in seen:  # a link back up the tree
                folders.clear()
                continue
            seen.add(os.path.realpath(folder))
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            yield from (Path(folder, name) for name in sorted(names) if not name.startswith("."))


def _is_waveform(path: Path) -> bool:
    if path.exists() and not path.is_file():  # a pipe would never answer
        return False
    with path.open("rb") as file:
        if sac.byte_order(file.read(308)):
            return True
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path.suffix} files are not read; save the receiver functions as SAC")
    return path.suffix.lower() in _WAVEFORM_ENDINGS


def _one_station(
    traces: list[Trace], wanted: str | None, rejected: list[Rejection]
) -> tuple[str, list[Trace]]:
    counts = Counter(trace.station for trace in traces)
    # A code without its network, or no code at all, belongs to the only name that it fits.
    full = {}
    for name in counts:
        fits = [other for other in counts if other.endswith(f".{name}") or (other and not name)]
        full[name] = fits[0] if len(fits) == 1 else name
    names = sorted(set(full.values()))
    if wanted is not None:
        code = wanted.strip().upper()
        matching = [name for name in names if code in (name, name.rpartition(".")[2])]
        if not matching:
            raise InputError(f"--station {wanted}: no trace is from it; {suggest(code, names)}")
        names = matching
    if len(names) > 1:
        listed = ", ".join(name or "(unnamed)" for name in names[:8]) + ", ..." * (len(names) > 8)
        raise InputError(f"the files hold {len(names)} stations ({listed}); choose with --station")
    rejected += [
        Rejection(trace.file, f"from another station, {trace.station}")
        for trace in traces
        if full[trace.station] != names[0]
    ]
    return names[0] or "unnamed", [trace for trace in traces if full[trace.station] == names[0]]


def _honour_switches(data: ReceiverFunctions, switched_off: set[str]) -> ReceiverFunctions:
    off = [trace for trace in data.traces if trace.file in switched_off]
    on = tuple(trace for trace in data.traces if trace.file not in switched_off)
    if not off:
        return data
    if all(trace.component == "T" for trace in on):
        message = (
            "FuncLab has switched off every radial trace (user8 = 0), so the switch selects "
            "nothing and all traces are used. Expect them to be poor."
        )
        return replace(data, notices=(Notice("switched_off", message),))
    message = (
        f"{len(off)} of {len(data)} traces are switched off in FuncLab (user8 = 0) and left "
        "out. Use --all-traces to take them too; the posterior gives noisy ones little weight."
    )
    reason = "switched off in FuncLab (user8 = 0); --all-traces uses it"
    return replace(
        data,
        traces=on,
        rejected=(*data.rejected, *(Rejection(trace.file, reason) for trace in off)),
        notices=(Notice("switched_off", message),),
    )

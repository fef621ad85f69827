"""Seismic Handler's Q format: a text header, ``.QHD``, with the samples in a ``.QBN`` beside it."""

import glob
import os
from functools import partial
from pathlib import Path

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.io.rf.records import Record, reading
from bayesrf.io.rf.streams import header_of

_MAX_BYTES = 100_000_000


def companion(path: str, ending: str) -> Path | None:
    """The file beside `path` that has that ending in place of its own, in either letter case."""
    choices = (Path(path).with_suffix(own) for own in (ending.upper(), ending, ending.title()))
    return next((choice for choice in choices if choice.is_file()), None)


def is_q_header(head: bytes) -> bool:
    """Whether `head` starts a header file."""
    return head.startswith(b"43981")


def q_records(path: str, head: bytes) -> list[Record]:
    """The traces that a header file lists.

    ObsPy reads only the header: it would trust the lengths, and knows only the ending in capitals.
    """
    import obspy

    samples = companion(path, ".qbn")
    if samples is None:
        raise InputError("a Q header without its samples; put the .QBN file beside it")
    if os.path.getsize(path) > _MAX_BYTES:
        raise InputError(f"a Q header of over {_MAX_BYTES // 10**6} MB; split it by station")
    # ObsPy raises whatever the damage leads to.
    with reading(Exception, "a Q header that {}; copy it again"):
        pattern = glob.escape(os.path.abspath(path))
        stream = obspy.read(pattern, "Q", headonly=True, check_compression=False)
    records, offset, order = [], 0, ""
    for place, trace in enumerate(stream):
        count, order = trace.stats.npts, trace.stats.sh.get("BYTEORDER", order)
        if not 0 <= count < 2**40:
            raise InputError(f"trace {place} claims {count} samples; copy the Q header again")
        load = partial(_samples, samples, offset, count, order)
        records.append(Record(f"{path}:{place}", header_of(trace.stats), load))
        offset += 4 * count
    return records


def _samples(path: Path, offset: int, count: int, order: str) -> Array:
    with path.open("rb") as file:
        file.seek(min(offset, path.stat().st_size))
        raw = file.read(4 * count)
    readings = [np.frombuffer(raw, f"{own}f4", len(raw) // 4) for own in order or "<>"]
    with np.errstate(all="ignore"):  # in the wrong order, the largest is near 1e38 or 1e-38
        return min(
            readings, key=lambda x: abs(np.log(np.nan_to_num(abs(x), nan=1e38).max(initial=0)))
        )

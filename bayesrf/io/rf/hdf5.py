"""The HDF5 files that the rf package writes through obspyh5: one dataset for each trace."""

import json
from functools import partial
from typing import Any

from bayesrf._types import Array
from bayesrf.io.rf.records import MAX_RECORDS, Record, reading
from bayesrf.io.rf.streams import header_of

_DAMAGE = OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError  # all from h5py
_REMEDY = "an HDF5 file that {}; copy it again"


def is_hdf5(head: bytes) -> bool:
    """Whether `head` starts an HDF5 file."""
    return head.startswith(b"\x89HDF\r\n\x1a\n")


def hdf5_records(path: str, head: bytes) -> list[Record]:
    """The traces of a file; none if it holds something else."""
    import h5py

    records = []

    def visit(name: str, item: Any) -> bool | None:
        # Samples that are stored in other files are not this file's to give.
        is_series = isinstance(item, h5py.Dataset) and item.ndim == 1 and item.dtype.kind in "fiu"
        if is_series and "starttime" in item.attrs and not (item.external or item.is_virtual):
            header = header_of(_stats(item.attrs)) | {"npts": item.shape[0]}
            records.append(Record(f"{path}:{name}", header, partial(_samples, path, name)))
        return len(records) > MAX_RECORDS or None

    with reading(_DAMAGE, _REMEDY), h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)
    return records


def _stats(attributes: Any) -> dict[str, Any]:
    stats = dict(attributes)
    stats |= dict(json.loads(stats.pop("_json", "{}")))
    if "delta" not in stats and (rate := stats.get("sampling_rate")):
        stats["delta"] = 1 / rate
    return stats


def _samples(path: str, name: str) -> Array:
    import h5py

    with reading(_DAMAGE), h5py.File(path, "r", locking=False) as file:
        return file[name][...]

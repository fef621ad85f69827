"""A job that can be run again into its folder: the lock, the clean-up, and records of what is done.

What is done is recorded in the form that suits its writer. `rf` has a database, since it keeps
every trace (ledger.py). `download` appends to a journal after each request (journal.py). A survey's
workers, perhaps on other machines, each leave a record inside the folder that they have finished.
`noise` keeps a file for each day (days.py).
"""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bayesrf._errors import InputError
from bayesrf.io.store.files import SCRATCH, explained, output_folder, staging
from bayesrf.io.store.formats import NewerFormatError, version
from bayesrf.io.store.guard import Output, is_intact
from bayesrf.io.store.outputs import Content, encoded, read_summary
from bayesrf.io.store.products import RECORD

_HEX = "[0-9a-f]"
#: By job, the scratch files that a kill may leave, up to the ending that `replacing` gives them.
_UNFINISHED = {
    "survey": ("*/.report.html", ".index.html", ".stations.*", ".survey.json"),
    "network": (),
    "noise": (".days/.*.nc",),
    "rf": ("*/.*.sac", ".events.csv", ".rf.json"),  # of release 0.1.0
    "download": ("waveforms/*/.*.mseed", ".stations.xml", ".*catalogue.csv*", ".*download*"),
}


@contextmanager
def resuming(out: str | os.PathLike[str], job: str) -> Iterator[Path]:
    """The folder `out`, held against other runs of `job` and rid of what a killed one has left."""
    try:
        with explained(out, only_room=True):
            folder = output_folder(out)
            with FileLock(folder / f".{job}.lock", blocking=False):
                _clear(folder, job)
                yield folder
                _clear(folder, job)  # a worker may have been killed
    except Timeout:
        raise InputError(f"{out}: another run of {job} is writing there; wait for it") from None


def finished(folder: Path, *, verified: bool = False) -> dict[str, Any] | None:
    """What `finish` recorded, if the files have their sizes and, if `verified`, their checksums."""
    try:
        record = read_summary(folder / RECORD, "survey-station")
        whole = all((folder / name).stat().st_size == n for name, n in record["sizes"].items())
        whole = whole and (not verified or is_intact(folder, record["sizes"]))
        return record if whole and record["row"]["station"] and record["digest"] else None
    except NewerFormatError:
        raise
    except (OSError, InputError, KeyError, TypeError, AttributeError):
        return None


def finish(output: Output, files: Mapping[str, Content], record: Mapping[str, Any]) -> None:
    """Save a station's `files` with its `record`, without which a folder counts as unfinished."""
    ready = {name: encoded(content) for name, content in files.items()}
    sizes = {name: len(content) for name, content in ready.items()}
    output.save({**ready, RECORD: {"format": version("survey-station"), **record, "sizes": sizes}})


def keep(folder: Path, names: Iterable[str], under: str) -> None:
    """Copy those files of `folder` that exist into its subfolder `under`, whole or not at all."""
    place = folder / under
    while os.path.lexists(place):  # it may be the user's, or hold another run
        place = place.with_name(place.name + "+")
    with staging(place) as scratch:
        for name in (name for name in names if (folder / name).is_file()):
            shutil.copy2(folder / name, scratch / name)
        scratch.rename(place)


def _clear(folder: Path, job: str) -> None:
    staged = {"survey": ("", "*/"), "network": ("", "*/"), "rf": ("",), "noise": ("",)}
    for within in staged.get(job, ()):
        for scratch in list(folder.glob(within + SCRATCH + _HEX * 32)):
            shutil.rmtree(scratch, ignore_errors=True)
    for name in _UNFINISHED[job]:
        for scratch in folder.glob(f"{name}.{_HEX * 8}.part"):
            scratch.unlink(missing_ok=True)

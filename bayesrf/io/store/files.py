"""Output folders, and files that are never half there."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayesrf._errors import InputError


def check_output(out: str | os.PathLike[str] | None) -> None:
    """Refuse a folder that could not be written to, without making it. None is no output."""
    if out is None:
        return
    folder = Path(out)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file, not a folder; choose another `out`")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: is not writable; choose another `out`")


def check_names(folder: Path, names: Iterable[str], ours: bool, given: Any) -> None:
    """Refuse to write over files of those `names` unless they are `ours`, or over input `given`."""
    check_output(folder)
    source = isinstance(given, str | os.PathLike) and os.path.exists(given) and given
    for path in (folder / name for name in names):
        if path.exists() and (not ours or (source and path.samefile(source))):
            raise InputError(f"{path}: would be overwritten; choose another `out`")


def output_folder(path: str | os.PathLike[str]) -> Path:
    """`path` as a folder that exists and can be written to."""
    folder = Path(path)
    check_output(folder)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path` that takes its place once the block has succeeded."""
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)

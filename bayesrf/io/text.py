"""Reading text that people saved, and writing files that are never half there."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesrf._errors import InputError


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes in UTF-8, UTF-16 or Windows-1252."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None
    if len(raw) > limit:
        raise InputError(f"is larger than the limit of {limit // 1000} kB")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def check_output(folder: Path) -> None:
    """Refuse a folder that could not be written to, without making it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file, not a folder; choose another --out")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: is not writable; choose another --out")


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


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")

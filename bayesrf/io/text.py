"""Reading text that people saved."""

import codecs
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

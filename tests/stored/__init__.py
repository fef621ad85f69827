"""What releases have stored (README.md)."""

import lzma
import tarfile
from pathlib import Path

STORED = Path(__file__).parent / "format-1"


def restored(name, folder, source=STORED):
    """Unpack `name`.xz into `folder`. Returns the file, or for an archive the folder."""
    if name.endswith(".tar"):
        with tarfile.open(source / f"{name}.xz") as archive:
            archive.extractall(folder, filter="data")
        return folder
    (folder / name).write_bytes(lzma.decompress((source / f"{name}.xz").read_bytes()))
    return folder / name

"""The table of stored formats, and the way from each older one to the present.

To change what a format holds, append a migration to its row, and store an example of the new form
under tests/stored. Adding a key that readers can do without needs no new number.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from bayesrf._errors import InputError


class Format(NamedTuple):
    """One kind of stored file.

    Attributes
    ----------
    files
        The names that it is stored under.
    migrations
        The first turns format 1 into 2, and so on. Each changes in place what the reader hands to
        `upgrade`: the summary and the NetCDF groups (none, if only the JSON is opened), a model
        file's tables, or the connection to a checkpoint.
    """

    files: tuple[str, ...]
    migrations: tuple[Callable[..., None], ...] = ()


def _negative_pulse(summary: dict[str, Any], *_: Any) -> None:
    """The verdicts of format 1 are on the trough from a layer's top, not the peak from its base."""
    summary["pulse"] = "negative"


def _ask_again(facts: dict[str, dict[str, Any]]) -> None:
    """Format 1 took a missing service (404) for one without data, so neither is remembered."""
    facts["downloads.csv"], facts["catalogue.csv"] = {}, {}


def _checksums(connection: Any) -> None:
    """The rows of format 1 have none, and are taken as they are."""
    connection.execute("ALTER TABLE outcomes ADD COLUMN crc INTEGER")
    connection.execute(f"UPDATE outcomes SET crc = {ROW_CRC}")


#: The checksum of a row of the ledger, in SQL. As bytes, since damaged text need not decode.
ROW_CRC = "crc32({})".format(
    ", ".join(
        f"CAST({column} AS BLOB)"
        for column in ("station", "event", "recipe", "inputs", "facts", "outline", "traces")
    )
)

FORMATS = {
    "result": Format(("posterior.nc", "stacks.nc", "profile.nc", "summary.json")),
    "comparison": Format(("comparison.json",)),
    "calibration": Format(("calibration.json",)),
    "classes": Format(("classes.json",)),
    "layer": Format(("layer.json",)),
    "lvz": Format(("lvz.json",), (_negative_pulse,)),
    "pn": Format(("pn.json",)),
    "rock": Format(("rock.json",)),
    "sensitivity": Format(("sensitivity.json",)),
    "regional": Format(("regional.json",)),
    "survey": Format(("survey.json", "network.nc")),
    "rf": Format(("rf.json",)),
    "depth-stack": Format(("section.nc", "volume.nc", "transition-zone.nc")),
    "tomography": Format(("summary.json",)),
    "noise": Format(("noise.json",)),
    "noise-day": Format(("*.day.nc",)),
    "assemble": Format(("summary.json",)),
    "grid": Format(("maps.nc", "model.nc", "moho.nc", "field.nc")),
    "model": Format(("*.toml",)),
    "line": Format(("*.toml",)),
    "files": Format((".bayesrf-files",)),
    "survey-station": Format((".survey-station.json",)),
    "ledger": Format((".ledger.sqlite",), (_checksums,)),
    "journal": Format((".download-journal",), (_ask_again,)),
}


class NewerFormatError(InputError):
    """A file that a later release wrote. It is whole, and must not be taken for damaged."""


def version(kind: str) -> int:
    """The number of the format that is written today."""
    return 1 + len(FORMATS[kind].migrations)


def upgrade(kind: str, number: Any, where: object, *content: Any) -> None:
    """Bring `content`, which `where` holds in format `number`, to the present format in place."""
    if not (str(number).isdecimal() and int(number) > 0):
        raise InputError(f"{where}: has format {number!r}, which no bayesrf writes; it is damaged")
    if int(number) > version(kind):
        raise NewerFormatError(
            f"{where}: has format {number}, and this bayesrf reads up to {version(kind)}; "
            "upgrade bayesrf"
        )
    for migrate in FORMATS[kind].migrations[int(number) - 1 :]:
        migrate(*content)

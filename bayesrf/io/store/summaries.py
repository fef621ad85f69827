"""A job's summary as JSON, and its records as CSV."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesrf.io.tables.table import write_table
from bayesrf.io.text import read_text, write_text


def write_summary(path: Path, summary: Mapping[str, Any]) -> None:
    """Write strict JSON, atomically."""
    write_text(path, json.dumps(summary, indent=1, allow_nan=False) + "\n")


def read_summary(path: Path, version: int = 1) -> dict[str, Any] | None:
    """What `write_summary` wrote; None if it is missing, damaged or of another format `version`."""
    try:
        summary = json.loads(read_text(path, 1_000_000_000))
    except (ValueError, RecursionError):
        return None
    return summary if isinstance(summary, dict) and summary.get("format") == version else None


def write_records(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    """Write one row for each record, under the keys of the first. None is an empty cell."""
    rows = ([math.nan if v is None else v for v in record.values()] for record in records)
    write_table(path, list(records[0]), rows)

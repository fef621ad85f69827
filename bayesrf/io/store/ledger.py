"""What `bayesrf rf` has done so far: a small SQLite database in its output folder."""

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.io.store.formats import upgrade, version
from bayesrf.io.store.resuming import resuming

LEDGER = ".ledger.sqlite"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS outcomes (
    station TEXT, event TEXT, recipe TEXT, inputs TEXT, facts TEXT, outline BLOB, written INTEGER,
    traces BLOB, PRIMARY KEY (station, event)
)"""


class Facts(NamedTuple):
    """One earthquake at one station, in POSIX seconds, degrees, km and s/km; NaN where unknown.

    Attributes
    ----------
    fault
        Why there are no traces, if there are none.
    sensor, turn, turned
        Which sensor recorded it, how far clockwise of its stated azimuth the motion of P puts it,
        and the correction that was made.
    snr, fit, peak_time, peak
        For quality control: the percentage that R/Z explains, and its largest value with its lag.
    """

    time: float
    latitude: float
    longitude: float
    depth: float
    magnitude: float
    fault: str = ""
    site: tuple[float, ...] = (math.nan,) * 3
    distance: float = math.nan
    back_azimuth: float = math.nan
    slowness: float = math.nan
    onset: float = math.nan
    sensor: str = ""
    turn: float = math.nan
    turned: float = 0.0
    snr: float = math.nan
    fit: float = math.nan
    peak_time: float = math.nan
    peak: float = math.nan
    start: float = math.nan
    delta: float = math.nan
    remarks: tuple[str, ...] = ()


class Outcome(NamedTuple):
    """The facts, R/Z on a coarse axis for comparing events, and the radial and the transverse."""

    facts: Facts
    outline: Array | None = None
    traces: Array | None = None


class Ledger:
    """Outcomes by station and event. `recipe` stands for the settings that shape the traces."""

    def __init__(self, connection: sqlite3.Connection, recipe: str) -> None:
        self._run, self.commit, self._recipe = connection.execute, connection.commit, recipe

    def inputs(self, station: str, event: str) -> str | None:
        """The digest of what the outcome was made from by this recipe, if there is one."""
        query = "SELECT inputs FROM outcomes WHERE station = ? AND event = ? AND recipe = ?"
        return next(self._run(query, (station, event, self._recipe)), (None,))[0]

    def put(self, station: str, event: str, inputs: str, outcome: Outcome) -> None:
        """Record an outcome in the place of any earlier one."""
        outline, traces = (None if a is None else a.astype("<f4").tobytes() for a in outcome[1:])
        facts = json.dumps(outcome.facts._asdict())
        row = station, event, self._recipe, inputs, facts, outline, False, traces
        self._run("INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)

    def of_other_recipes(self) -> set[tuple[str, str]]:
        """The stations and events whose traces were made with other settings."""
        query = "SELECT station, event FROM outcomes WHERE recipe != ? AND outline NOT NULL"
        return set(self._run(query, (self._recipe,)))

    def stations(self) -> list[str]:
        """Every station, in order."""
        return [row[0] for row in self._run("SELECT DISTINCT station FROM outcomes ORDER BY 1")]

    def outcomes(self, station: str) -> dict[str, Outcome]:
        """By event, the oldest entry first, and without the traces."""
        query = "SELECT event, facts, outline FROM outcomes WHERE station = ? ORDER BY rowid"
        return {
            event: Outcome(Facts(**json.loads(facts)), outline and np.frombuffer(outline, "<f4"))
            for event, facts, outline in self._run(query, (station,))
        }

    def to_write(self, station: str, event: str, missing: bool) -> Array | None:
        """The radial and the transverse, if they are new or their files are `missing`."""
        where = "WHERE station = ? AND event = ? AND (? OR NOT written)"
        key = station, event, missing
        if (row := self._run(f"SELECT traces FROM outcomes {where}", key).fetchone()) is None:
            return None
        self._run(f"UPDATE outcomes SET written = 1 {where}", key)
        return np.frombuffer(row[0], "<f4").reshape(2, -1)


@contextmanager
def open_ledger(out: Path, recipe: str) -> Iterator[Ledger]:
    """The ledger of `out`, held against other runs. What is not committed is rolled back."""
    path = out / LEDGER
    try:
        with resuming(out, "rf"), closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # saves a lock for each query
            if number := connection.execute("PRAGMA user_version").fetchone()[0]:
                upgrade("ledger", number, path, connection)
            connection.execute(_SCHEMA)
            connection.execute(f"PRAGMA user_version = {version('ledger')}")
            yield Ledger(connection, recipe)
    except sqlite3.OperationalError as error:
        raise OSError(f"{path}: {error}") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: is damaged ({error}); delete it to start afresh") from None

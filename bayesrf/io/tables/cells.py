"""The many spellings of one heading, unit or number in a table."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from bayesrf._types import Array

EMPTY = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "none", "null"}
SECONDS, KM, SPEED = {"s": 1.0, "ms": 1e-3}, {"km": 1.0, "m": 1e-3}, {"km/s": 1.0, "m/s": 1e-3}
SIGMA = "sd", "std", "error", "uncertainty"  #: what any table may call its column sigma
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_NUMBER = re.compile(r"([+-]?[.,]?\d(?:[.,' ]?\d)*[.,]?)(?:[ed]([+-]?\d+))?\s*(\D*)", re.ASCII)
_BRACKET = re.compile(r"[(\[{]")


class Column(NamedTuple):
    """A column that a reader wants.

    Attributes
    ----------
    name, aliases
        What a header may call it. Case, spaces and punctuation do not count.
    units
        For numbers, each unit with its size in the first, which is the default. None for text.
    limits
        The values that make sense, in the first unit.
    required
        Whether the header must have it. A row in which it is empty is left out.
    respell
        Rewrites a cell that is no plain number, such as ``70°30'W``, before it is read.
    verbatim
        Whether text such as ``NA`` is a value, rather than the lack of one.
    several
        Whether several headings may fit. The earliest alias wins, then the leftmost heading that
        no column before this one has taken.
    """

    name: str
    aliases: tuple[str, ...] = ()
    units: Mapping[str, float] | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    required: bool = True
    respell: Callable[[str], str] | None = None
    verbatim: bool = False
    several: bool = False

    def lacks(self, cell: str) -> bool:
        """Whether `cell` holds no value."""
        return not cell if self.verbatim else cell.lower() in EMPTY


@lru_cache(maxsize=4096)
def key_of(text: str) -> str:
    """A name or unit without its spelling: 'Sec per Degree' and 's/°' are both 'sdeg'."""
    text = unicodedata.normalize("NFKC", text).lower().replace("°", " deg").replace("σ", "sigma")
    same = {"per": "", "in": "", "sec": "s", "second": "s", "msec": "ms", "millisecond": "ms"}
    same |= {"degree": "deg", "deg": "deg", "radian": "rad", "metre": "m", "meter": "m"}
    same |= {"kilometre": "km", "kilometer": "km"}
    words = re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])\^?-1\b", "", text))
    return "".join(same.get(word.removesuffix("s"), word) for word in words)


def unit_of(text: str, column: Column) -> str | None:
    """The unit of `column` that `text` names; words may follow it, as in 's after P'."""
    known = {key_of(unit): unit for unit in column.units or ()}
    return known.get(key_of(text)) or known.get(key_of("".join(text.split()[:1])))


def match_heading(cell: str, column: Column) -> tuple[int, str] | None:
    """If `cell` heads `column`: a rank, which is 0 for its own name, and the unit as written."""
    name, *bracket = _BRACKET.split(cell, maxsplit=1)
    found = _headings((column.name, *column.aliases), tuple(column.units or ())).get(key_of(name))
    if found is None:
        return None
    rank = found[0] if column.several else min(found[0], 1)
    return rank, found[1] or "".join(bracket).strip(")]} ")


@lru_cache(maxsize=256)
def _headings(names: tuple[str, ...], units: tuple[str, ...]) -> dict[str, tuple[int, str]]:
    """The key of each name with and without each unit, to the name's place and the unit."""
    known: dict[str, tuple[int, str]] = {}
    for (rank, name), unit in product(enumerate(names), ("", *units)):
        known.setdefault(key_of(name) + key_of(unit), (rank, unit))
    return known


def digits_of(cell: str) -> re.Match[str] | None:
    """The digits, exponent and trailing text of a cell that starts with a number."""
    return _NUMBER.fullmatch(" ".join(cell.lower().replace("’", "'").lstrip("'±").split()))


def is_number(cell: str) -> bool:
    """Whether `cell` is a number and nothing else."""
    return bool((number := digits_of(cell)) and not number[3])


def plain_numbers(cells: Sequence[str]) -> Array | None:
    """`cells` as numbers, if each is one as programs write them. This is the quick way."""
    # float() alone would also take 'inf' and '1_000'.
    if "".join(cells).encode(errors="replace").translate(None, b"0123456789+-.eE"):
        return None
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        return None


def decimal_mark(cell: str) -> str:
    """The decimal mark that `cell` proves; '1,234' proves none."""
    if not (number := digits_of(cell)):
        return ""
    if not number[2] and (grouped := GROUPED.fullmatch(number[1])):
        return grouped[2] or ""
    return next((mark for mark in ".," if mark in number[1]), "")


def shown(text: str) -> str:
    """`text` quoted for a message, and cut short."""
    return repr(text if len(text) <= 60 else text[:57] + "...")

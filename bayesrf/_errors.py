"""The one exception that bad input raises, and the checks of arguments that are numbers."""

import difflib
import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

Numbers = Sequence[float] | str


class InputError(ValueError):
    """The user's files, model or options cannot be used. The message is one line with a remedy.

    Messages and warnings name an argument in backticks, as `baz` or `model="slab"`, which the
    command line shows as its flag.
    """


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known one, or all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return "choose from " + ", ".join(names)


def check_number(
    name: str,
    value: Any,
    low: float,
    high: float,
    unit: str = "",
    *,
    above: bool = False,
    optional: bool = False,
) -> Any:
    """The argument `name` as a float from `low`, or `above` it, to `high`; None if `optional`."""
    if value is None and optional:
        return None
    if not (isinstance(value, Real) and low <= float(value) <= high) or (above and value == low):
        span = f"above {low:g} and up to {high:g}" if above else f"{low:g} to {high:g}"
        raise InputError(f"`{name}={value}`: give {span} {unit}".rstrip())
    return float(value)


def check_count(name: str, value: Any, low: int, high: int, *, optional: bool = False) -> Any:
    """The argument `name` as an int from `low` to `high`; None if `optional`."""
    if value is None and optional:
        return None
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"`{name}={value}`: give a whole number from {low:,} to {high:,}")
    return int(value)


def parse_numbers(name: str, given: Numbers, count: int, form: str) -> list[float]:
    """`count` finite numbers from a sequence, or from text with commas or colons."""
    try:
        text = isinstance(given, str) and given.replace("−", "-").replace(":", ",").strip("()[] ")
        values = [float(part) for part in (text.split(",") if text else given)]
    except (TypeError, ValueError):
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        raise InputError(f"`{name}={str(given)[:60]}`: give {form}")
    return values


def parse_range(
    name: str, given: Numbers, low: float, high: float, unit: str
) -> tuple[float, float]:
    """A pair, or the text FROM:TO, from `low` to `high`. It rises, unless in degrees."""
    form = f"FROM:TO, in {unit} from {low:g} to {high:g}"
    first, last = parse_numbers(name, given, 2, form)
    ordered = first < last or (unit == "degrees" and first != last)
    if not (ordered and low <= min(first, last) and max(first, last) <= high):
        raise InputError(f"`{name}={given}`: give {form}")
    return first, last

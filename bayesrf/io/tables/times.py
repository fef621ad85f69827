"""Dates and times as people write them in tables (docs/tables.md)."""

import math
import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.io.tables.cells import shown
from bayesrf.io.tables.table import Table

_EPOCH, _DAY = date(1970, 1, 1).toordinal(), 86400
_MONTHS = "january february march april may june july august september october november december"
# Hours east of Greenwich. Names with several meanings (CST, IST, BST, PST) are left out.
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"jst": 9, "kst": 9, "nzst": 12, "nzdt": 13, "edt": -4, "mdt": -6, "pdt": -7}
_OFFSET = re.compile(r"(?:utc?|gmt)? ?([+-])(\d\d?)(?::?([0-5]\d))?")
_SECONDS = r"\d\d?(?:[.,]\d*)?"
_MOMENTS = tuple(
    re.compile(rf"{pattern} ?(?P<half>[ap]\.?m\.?)? ?(?P<zone>\D.*)?")
    for pattern in (
        rf"(?P<day>.*?)(?:[ t_,:-]+)(?P<h>\d\d?):(?P<m>\d\d?)(?::(?P<s>{_SECONDS}))?",
        r"(?P<day>.{6,}?)[ t_.-](?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d(?:[.,]\d*)?)",
        r"(?P<day>\d{8})(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d(?:[.,]\d*)?)",
        r"(?P<day>\d{4}[ ._,/-](?:\d{3}|\d\d?[ ._,/-]\d\d?))[ t._,-]"
        rf"(?P<h>\d\d?)[ ._,-](?P<m>\d\d?)[ ._,-](?P<s>{_SECONDS})",
    )
)
_FILLER = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|at)\b"
)
_ORDERS = {"dmy": "dd/mm/yyyy", "mdy": "mm/dd/yyyy", "ymd": "yy/mm/dd"}
_PATTERN = re.compile(r"\b(?:y+\W?m+\W?d+|d+\W?m+\W?y+|m+\W?d+\W?y+)")
_FORMATS = re.compile(r"t?h+[:hms.f]*\b|\b(?:iso|8601|24h|s|ms|unix|posix|epoch|time)\b|[,;]")

Days = dict[str, int]  # since 1970, for each order of day, month and year that gives a date


def read_times(
    table: Table, names: Sequence[str], texts: Sequence[str], zones: Sequence[str] = ()
) -> tuple[Array, Array]:
    """POSIX seconds for each row's text, or NaN if it is empty, and whether it had a time of day.

    `names` are the columns that the texts came from, the date's first: their headings may give a
    zone and the order of day and month. `zones` are the rows' own. Otherwise times are in UTC.
    """
    order, zone = _from_headings(table, names)
    orders = {order} if order else set(_ORDERS)
    seconds, timed = np.full(len(texts), np.nan), np.zeros(len(texts), dtype=bool)
    doubtful: dict[int, Days] = {}

    def error(index: int, fault: str) -> InputError:
        where = f"{table.file}, row {table.rows[index][0]}"
        return InputError(f"{where}: {names[0]} {shown(texts[index])} {fault}")

    for index, text in enumerate(texts):
        if not text:
            continue
        try:
            days, clock = _moment(text, (zones[index] if len(zones) else "") or zone)
        except InputError as fault:
            raise error(index, str(fault)) from None
        seconds[index], timed[index] = clock or 0, clock is not None
        if "" in days:
            seconds[index] += _DAY * days[""]
            continue
        doubtful[index] = days
        if not (orders := orders & days.keys()):
            than = "the heading" if order else "the rows above"
            raise error(index, f"has day and month in another order than {than}; write yyyy-mm-dd")
    for index, days in doubtful.items():
        readings = {days[order]: order for order in sorted(orders)}
        if len(readings) > 1:
            dates = " or ".join(str(date.fromordinal(_EPOCH + day)) for day in readings)
            heads = " or ".join(f"'{names[0]} ({_ORDERS[order]})'" for order in readings.values())
            raise error(index, f"could be {dates}, and no row settles it; head the column {heads}")
        seconds[index] += _DAY * next(iter(readings))
    return seconds, timed


def _from_headings(table: Table, names: Sequence[str]) -> tuple[str, str]:
    """The order of day, month and year and the zone that the headings give in brackets."""
    order = zone = ""
    for name in names:
        note = table.units.get(name, "").lower()
        if pattern := _PATTERN.search(note):
            order = "".join(dict.fromkeys(re.findall("[dmy]", pattern[0])))
        if name.endswith(("time", "date", "start", "end", "hour")):
            zone = _FORMATS.sub("", _PATTERN.sub("", note)).strip() or zone
    return order, zone


def _moment(text: str, zone: str) -> tuple[Days, float | None]:
    """The day, and the seconds from its start in UTC if the text has a time of day."""
    text = " ".join(text.lower().split()).lstrip("'")
    if len(text) > 80:
        raise InputError("is too long for a time; write yyyy-mm-dd hh:mm:ss")
    if re.fullmatch(r"1?\d{9}(\.\d*)?|1?\d{12}", text):  # POSIX seconds or milliseconds
        if len(text) != 12 or "." in text or not _days(text[:8]):
            return {"": 0}, float(text) / (1000 if text.isdigit() and len(text) > 10 else 1)
        text += "00"
    if re.fullmatch(r"\d{5}([.,]\d*)?( .*)?", text):
        raise InputError("seems to be a spreadsheet's count of days; format the column as dates")
    for pattern in _MOMENTS:
        if (found := pattern.fullmatch(text)) and (days := _days(found["day"])):
            hour, minute = int(found["h"]), int(found["m"])
            second = float((found["s"] or "0").replace(",", "."))
            if found["half"]:
                hour = hour % 12 + 12 * found["half"].startswith("p") if hour <= 12 else 99
            clock = 3600 * hour + 60 * minute + second
            if minute > 59 or second >= 61 or clock > _DAY + 1:
                raise InputError("has no such time of day; correct it")
            return days, clock - _offset(found["zone"] or zone)
    if days := _days(text):
        return days, None
    raise InputError("is not a date and time; write yyyy-mm-dd hh:mm:ss")


@lru_cache(maxsize=256)
def _offset(zone: str) -> float:
    """Seconds east of Greenwich."""
    name = zone.lower().strip("() ")
    if not name or name in _ZONES:
        return 3600 * _ZONES.get(name, 0)
    found = _OFFSET.fullmatch(re.sub(r"^(?=\d)", "+", name).removesuffix(" utc"))
    if not found or int(found[2]) > 14:
        raise InputError(
            f"is in the zone {shown(zone)}, whose offset is not known; write it as 'UTC+08:00', "
            "in the heading's brackets or after each time"
        )
    return math.copysign(3600 * int(found[2]) + 60 * int(found[3] or 0), int(found[1] + "1"))


@lru_cache(maxsize=4096)
def _days(text: str) -> Days:
    """The readings of a date. The key is empty for one that can be read in one way only."""
    parts = re.findall(r"\d+|[a-z]+", _FILLER.sub("", text))
    if len(parts) == 1 and len(parts[0]) in (7, 8):
        parts = list(filter(None, re.split(r"^(....)|(?<=^.{6})(..)$", parts[0])))
    if len(parts) == 2 and re.fullmatch(r"\d{4} \d{3}", " ".join(parts)):
        first, last = _day(parts[0], "1", "1"), _day(parts[0], "12", "31")
        if first is None or last is None or not 0 < int(parts[1]) <= last - first + 1:
            return {}
        return {"": first + int(parts[1]) - 1}
    if len(parts) != 3:
        return {}
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = ["ymd"]
    elif parts[0].isalpha():
        orders = ["mdy"]
    elif parts[1].isalpha() or re.fullmatch(r"\d+\. ?\d+\. ?\d{4}", text):  # 1.2.2024 is European
        orders = ["dmy"]
    else:
        orders = ["dmy", "mdy"] + ["ymd"] * all(len(part) == 2 for part in parts)
    days = {o: _day(*(parts[o.index(letter)] for letter in "ymd")) for o in orders}
    return {o if len(orders) > 1 else "": day for o, day in days.items() if day is not None}


def full_year(text: str) -> str:
    """A year with its century. Those of two digits lie in 1960 to 2059."""
    return str(1960 + (int(text) - 60) % 100) if re.fullmatch(r"\d\d", text) else text


def _day(year: str, month: str, day: str) -> int | None:
    """Days since 1970, if there is such a date."""
    named = [n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
    try:
        full = int(full_year(year))
        moment = date(full, named[0] if named and len(month) > 2 else int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return moment.toordinal() - _EPOCH if full >= 1000 else None

"""Which headers each tool uses, and how its files are recognised (docs/input.md)."""

import os
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

from bayesrf._errors import InputError
from bayesrf.io.rf.records import Header, Record, label, number


@dataclass(frozen=True)
class Convention:
    """The headers of one tool. None stands for not stored, and for direct P at time 0."""

    name: str
    slowness: str | None
    unit: str | None  #: None if the size of the value is to tell
    gauss: str | None
    onset: str | None = None
    back_azimuth: str = "baz"
    elevation_unit: str = "m"
    labelled: bool = True  #: whether the files say so themselves
    #: What was inferred from the evidence, and what to ask if that leaves slowness or onset open.
    inferred: tuple[str, ...] = field(default=(), compare=False)
    no_slowness: str = field(default="", compare=False)
    no_onset: str = field(default="", compare=False)


OWN = Convention("bayesrf/hk", "user0", "s/km", "user1", labelled=False)
EXPORTED = replace(OWN, labelled=True)  #: with "bayesrf" in kuser0
HK = replace(OWN, name="hk")
SEISPY = Convention("seispy", "user0", "s/km", "user1")
CPS = Convention("CPS", "user4", "s/km", "user0")
AMMON = Convention("Ammon", None, None, "user0", labelled=False)
EARS = Convention("EARS", "user2", "s/km", "user1", "a")
RF = Convention("rf", "user1", "s/deg", None, "a")
RF_ATTRIBUTES = Convention("rf", "slowness", "s/deg", "gauss", "onset", "back_azimuth")
RFPY = Convention("RfPy", "slow", "s/km", None, "onset")
FUNCLAB = Convention("FuncLab", "user1", "s/rad", "user0", elevation_unit="km", labelled=False)
FUNCLAB_STACK = Convention("FuncLab stack", "user6", None, "user0", elevation_unit="km")
TEXT = Convention("text", None, None, None)

_BY_FORMAT = {"rf": RF_ATTRIBUTES, "rfpy": RFPY, "text": TEXT}
BY_NAME = {"bayesrf": OWN} | {
    c.name.lower(): c for c in (HK, SEISPY, CPS, AMMON, EARS, RF, FUNCLAB)
}

# These tools leave kcmpnm as their input had it, so the file's ending outranks it.
_ENDINGS = {".eqr": "R", ".eqt": "T", ".ri": "R", ".ti": "T", ".itr": "R", ".itt": "T"}
_SPELLED = {  # kcmpnm cuts these words to 8 letters
    "R": "rad|radial|rrf",
    "Q": "qrf",
    "T": "tan|tang.*|trans.*|trf",
    "SV": "sv|rfv",
    "SH": "sh|rfh",
    "Z": "vert.*",
}
_LAST_IN_NAME = re.compile(
    r"[._-](?:[bhes]h|rf)?([rqtzl]|sv|sh)(?:\.(?:sac|txt|dat|[ct]sv|xy|asc|rf))?$"
)
_WORD_IN_NAME = re.compile(
    r"(?<![a-z])(?:radial|transverse|tangential)|(?<=[._])[bh]h[rqt](?=[._])"
)


def recognise(record: Record, stated: Convention | None = None) -> Convention:
    """The tool that wrote a trace, from its labels or else from its name and values.

    A `stated` convention is a layout of SAC headers, and says nothing about other formats.
    """
    header = record.header
    if header.get("tool") in _BY_FORMAT:
        return _BY_FORMAT[header["tool"]]
    if stated:
        return replace(stated, labelled=True)
    first, second = label(header, "kuser0"), label(header, "kuser1")
    user0, user1 = number(header, "user0"), number(header, "user1")
    ending = _ending(record.name)
    if first == "bayesrf":
        return EXPORTED
    if first == "rftn" or second == "it_decon":
        return CPS
    if first == "ray para":
        return SEISPY
    if second == "gwidth" or label(header, "kuser2") == "rayparam":
        return EARS
    if first in ("rf", "profile") or (second in ("p", "s") and "user0" not in header):
        return RF  # its stack() drops the first label and the numbers
    if label(header, "kevnm") == "rf stack":
        return FUNCLAB_STACK
    if user0 < 0.2:
        return HK if ending in (".ri", ".ti") else OWN
    if ending in (".eqr", ".eqt") or user1 > 100:  # up to 100, it may be a fit in percent
        return FUNCLAB
    if user0 < 20 and "user1" not in header and "nzsec" not in header:
        return AMMON
    return OWN


def check_usable(record: Record, convention: Convention) -> None:
    """Refuse what is no P receiver function with its true arrival times."""
    header = record.header
    keys = ("kuser0", "kuser1", "kuser2") if convention.onset == "a" else ("", "ka", "")
    kind, phase, moveout = (
        label(header, name) or label(header, key)
        for name, key in zip(("type", "phase", "moveout"), keys, strict=True)
    )
    if phase != "ps" and re.fullmatch(r"[ps]?(s|sks|scs|skks|ss)", phase):  # Ps is P's conversion
        raise InputError(f"an S receiver function (phase {phase.upper()}); only P is supported")
    if convention.name.startswith(TEXT.name) and record.name.lower().endswith("_srf.dat"):
        raise InputError("an S receiver function, by BayHunter's name for it; only P is supported")
    if kind == "profile":
        raise InputError("a profile stack of the rf package; give the single receiver functions")
    if moveout and convention.name.startswith(RF.name):
        raise InputError(
            f"already corrected for moveout ({moveout.title()}), which misplaces the multiples; "
            "give the traces as they were before moveout()"
        )
    if convention.name.startswith(FUNCLAB_STACK.name) and record.name.lower().endswith("_sd.sac"):
        raise InputError("the standard deviation of a FuncLab stack; its mean is used")


def component_of(record: Record, radial: str | None = None) -> str:
    """R, Q, SV, T or SH. `radial` says what the radials are, and any trace that does not say."""
    letter = _component(record)
    if letter == "Z" and (named := _in_name(record)) not in ("", "Z", "L"):
        if radial is None:  # scripts copy the header of the trace that they divide by
            raise InputError(
                f"header kcmpnm says Z, the source, but the file's name says {named}; if the name "
                "is right, give `component` R, Q or SV"
            )
        letter = named
    if letter in ("Z", "L", "P"):
        raise InputError(
            f"component {letter} is the source, not a conversion; R, Q or SV are used, with T or SH"
        )
    if letter in ("T", "SH"):
        return letter if radial is None else "SH" if radial == "SV" else "T"
    if radial or letter:
        return radial or letter
    if record.header.get("tool") == "text":
        if record.name != record.header["path"]:
            raise InputError(
                "one of many columns that do not say what they are; head them R and T, or if each "
                "is a radial, give a `table` with a row for each"
            )
        return "R"
    channel = label(record.header, "kcmpnm").upper()
    raw = "if it is a seismogram, run bayesrf rf; else " * (channel[-1:] in ("N", "E", "1", "2"))
    raise InputError(
        f"header kcmpnm = {channel or 'unset'} does not tell the component; {raw}"
        "give `component` R, Q or SV"
    )


def is_source(record: Record) -> bool:
    """Whether the trace is the Z or L that the others are divided by."""
    return _component(record) in ("Z", "L") and _in_name(record) in ("", "Z", "L")


def is_negated(header: Header) -> bool:
    """Whether the trace is RfPy's H, which points against T."""
    return label(header, "kcmpnm") == "rfh"


def _ending(name: str) -> str:
    """In lower case, without the number that EARS adds where names clash."""
    return os.path.splitext(re.sub(r"(?<=\.it[rt])\.\d+$", "", name.lower()))[1]


def _in_name(record: Record) -> str:
    name = os.path.basename(record.name).lower()
    if last := _LAST_IN_NAME.search(name):
        return last[1].upper()
    letters = {word[2] if len(word) == 3 else word[0] for word in _WORD_IN_NAME.findall(name)}
    return letters.pop().upper() if len(letters) == 1 else ""


@lru_cache(64)
def _spelled(channel: str) -> str:
    return next((letter for letter, own in _SPELLED.items() if re.fullmatch(own, channel)), "")


def _component(record: Record) -> str:
    header, name = record.header, os.path.basename(record.name).lower()
    channel = label(header, "kcmpnm").removeprefix("rf_").partition("_")[0]
    if ending := _ENDINGS.get(_ending(name)):
        if ending == "T":
            return "SH" if ".eqsh." in name else "T"
        return "SV" if ".eqsv." in name else "Q" if channel.endswith("q") else "R"
    if stack := re.match(r"stack_.*_eq([rt])_", name):
        return stack[1].upper()
    if letter := _spelled(channel):
        return letter
    channel = {"east": "e", "north": "n"}.get(channel, channel)
    if channel[-1:] in ("r", "q", "t", "z", "l") or channel in ("p", "rfp"):
        return channel[-1].upper()
    if named := _in_name(record):
        return named
    turn = (number(header, "cmpaz") - number(header, "baz")) % 360
    # A north or east channel may happen to point along the ray.
    if channel[-1:] in ("n", "e") and number(header, "cmpaz") in (0, 90):
        return ""
    return "R" if abs(turn - 180) < 1 else "T" if abs(turn - 270) < 1 else ""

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
    switch: str | None = None  #: the header that is 0 in a trace that its user has set aside
    labelled: bool = True  #: whether the files say so themselves
    #: What was inferred from the evidence, and what to ask if that leaves something open.
    radial: str | None = field(default=None, compare=False)
    inferred: tuple[str, ...] = field(default=(), compare=False)
    no_slowness: str = field(default="", compare=False)
    no_onset: str = field(default="", compare=False)
    no_component: str = field(default="", compare=False)


OWN = Convention("bayesrf/hk", "user0", "s/km", "user1", labelled=False)
EXPORTED = replace(OWN, labelled=True)  #: with "bayesrf" in kuser0
HK = replace(OWN, name="hk")
SEISPY = Convention("seispy", "user0", "s/km", "user1")
CPS = Convention("CPS", "user4", "s/km", "user0")
AMMON = Convention("Ammon", None, None, "user0", labelled=False)
EARS = Convention("EARS", "user2", "s/km", "user1", "a")
RF = Convention("rf", "user1", "s/deg", None, "a")
RF_ATTRIBUTES = Convention("rf", "slowness", "s/deg", "gauss", "onset", "back_azimuth")
PYGLIMER = replace(RF, name="PyGLImER")
PYGLIMER_ATTRIBUTES = replace(RF_ATTRIBUTES, name=PYGLIMER.name)
RFPY = Convention("RfPy", "slow", "s/km", None, "onset")
FUNCLAB = Convention("FuncLab", "user1", "s/rad", "user0", switch="user8", labelled=False)
FUNCLAB_STACK = Convention("FuncLab stack", "user6", None, "user0")
TEXT = Convention("text", None, None, None)

_BY_FORMAT = {"rf": RF_ATTRIBUTES, "rfpy": RFPY, "text": TEXT}
BY_NAME = {"bayesrf": OWN} | {
    c.name.lower(): c for c in (HK, SEISPY, CPS, AMMON, EARS, RF, FUNCLAB)
}

# These tools leave kcmpnm as their input had it, so the file's ending outranks it.
_ENDINGS = {".eqr": "R", ".eqt": "T", ".ri": "R", ".ti": "T", ".itr": "R", ".itt": "T"}
_SPELLED = {  # kcmpnm cuts these words to 8 letters
    "R": "rad|radial|rrf|rftn|decr-out",
    "Q": "qrf|decq-out",
    "T": "tan|tang.*|trans.*|trf|dect-out",
    "SV": "sv|rfv",
    "SH": "sh|rfh",
    "Z": "vert.*|decz-out",
    "L": "decl-out",
}
# FuncLab's names give the numerator, then after an O the denominator.
_FUNCLAB_NAME = re.compile(r"\.eq(v|p|r|sv|t)\.o(v|p|r|sv|t)\..*_decon\.")
_NUMERATORS = {"v": "Z", "p": "P", "r": "R", "sv": "SV", "t": "T"}
_PYGLIMER_TYPES = "time", "depth", "stastack"
_LOST_ENDINGS = (
    "a trace of FuncLab in a Stream, which has lost the endings .eqr and .eqt that tell R from T; "
    "give the files themselves, or set each trace's stats.channel to R or T"
)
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
    if header.get("tool") == "rf" and (label(header, "type") in _PYGLIMER_TYPES or "pol" in header):
        return PYGLIMER_ATTRIBUTES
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
    if first in _PYGLIMER_TYPES and second and "user0" not in header:
        return PYGLIMER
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


def labels_of(header: Header, convention: Convention) -> tuple[str, ...]:
    """What a trace says of its kind, its incident phase and its moveout, in lower case."""
    keys = ("kuser0", "kuser1", "kuser2") if _is_like_rf(convention) else ("", "ka", "")
    return tuple(
        label(header, name) or label(header, key)
        for name, key in zip(("type", "phase", "moveout"), keys, strict=True)
    )


def _is_like_rf(convention: Convention) -> bool:
    return convention.name.startswith((RF.name, PYGLIMER.name))


def funclab_quotient(name: str) -> tuple[str, ...]:
    """The numerator and the denominator in one of FuncLab's names, in lower case; else nothing."""
    return parts.groups() if (parts := _FUNCLAB_NAME.search(name)) else ()


def check_usable(record: Record, convention: Convention) -> None:
    """Refuse what is no receiver function with its true arrival times."""
    kind, _, moveout = labels_of(record.header, convention)
    name = os.path.basename(record.name).lower()
    if funclab_quotient(name) and _ending(name) in (".z", ".r", ".t", ".p", ".sv"):
        raise InputError("a seismogram that FuncLab saved beside its receiver function")
    if kind in ("depth", "stastack"):
        raise InputError("migrated to depth by PyGLImER; give the receiver functions in time")
    if kind == "profile":
        raise InputError("a profile stack of the rf package; give the single receiver functions")
    if moveout and _is_like_rf(convention):
        raise InputError(
            f"already corrected for moveout ({moveout.title()}), which misplaces the multiples; "
            "give the traces as they were before moveout()"
        )
    if convention.name.startswith(FUNCLAB_STACK.name) and name.endswith("_sd.sac"):
        raise InputError("the standard deviation of a FuncLab stack; its mean is used")


def component_of(record: Record, radial: str | None = None) -> str:
    """R, Q, SV, T or SH. `radial` says what the radials are, and any trace that does not say."""
    letter = letter_of(record)
    if letter == "Z" and (named := _in_name(record)) not in ("", "Z", "L"):
        if radial is None:  # scripts copy the header of the trace that they divide by
            raise InputError(
                f"header kcmpnm says Z, the source, but the file's name says {named}; if the name "
                "is right, give `component` R, Q or SV"
            )
        letter = named
    if letter in ("Z", "L", "P"):
        raise InputError(
            f"component {letter} is the source, not a conversion; R, Q or SV are used, with T or "
            "SH. If these are seismograms, run bayesrf rf; if S receiver functions, give "
            f"`component` {letter}"
        )
    if letter in ("T", "SH"):
        return letter if radial is None else "SH" if radial == "SV" else "T"
    if radial or letter:
        return radial or letter
    if _has_lost_ending(record.header):
        raise InputError(_LOST_ENDINGS)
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
    return letter_of(record) in ("Z", "L") and _in_name(record) in ("", "Z", "L")


def may_be_transverse(record: Record) -> bool:
    """Whether nothing in the trace or its name tells a radial from a transverse."""
    return not letter_of(record) and "pol" not in record.header


def twin_fault(record: Record, other: str) -> str:
    """Why a trace that `may_be_transverse` is not used, if the `other` of its event may be too."""
    if _has_lost_ending(record.header):
        return _LOST_ENDINGS
    return (
        f"it and {other} are different traces of one event, and neither tells its component; set "
        "header kcmpnm to R or T, or give the radials alone"
    )


def _has_lost_ending(header: Header) -> bool:
    return "in_stream" in header and number(header, "user1") > 100 and "user8" in header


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


def letter_of(record: Record) -> str:
    """The component that a trace's ending, header, name or angle gives; else empty."""
    header, name = record.header, os.path.basename(record.name).lower()
    channel = label(header, "kcmpnm").removeprefix("rf_").partition("_")[0]
    if ending := _ENDINGS.get(_ending(name)):
        if ending == "T":  # FuncLab names it after the .eqr
            return "SH" if ".eqsh." in name else "T"
        if parts := _FUNCLAB_NAME.search(name):
            return _NUMERATORS[parts[1]]
        return "SV" if ".eqsv." in name else "Q" if channel.endswith("q") else "R"
    if _has_lost_ending(header) and channel[-1:] in ("", "z", "n", "e", "1", "2"):
        return ""  # FuncLab leaves the code and the angles of a seismogram
    if label(header, "pol") == "h" or (channel == "prf" and _in_transverse_folder(record)):
        return "T"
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
    # The angle of a vertical, north or east channel may happen to be that of the ray.
    unrotated = channel[-1:] in ("n", "e") or header.get("cmpinc") in (0, 180)
    if number(header, "cmpaz") in (0, 90) and (unrotated or turn % 90):
        return ""
    return "R" if abs(turn - 180) < 1 else "T" if abs(turn - 270) < 1 else ""


def _in_transverse_folder(record: Record) -> bool:
    """PyGLImER's SAC files have no ``pol``. It adds an h to the name of the station's folder."""
    folder = os.path.basename(os.path.dirname(os.path.abspath(record.name)))
    return "in_stream" not in record.header and folder == f"{record.header.get('kstnm')}h"

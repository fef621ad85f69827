"""Receiver functions as they were read, with what was left out and why."""

from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._table import Table, plain_table
from bayesrf._types import Array
from bayesrf.signal.spline import interpolate


@dataclass(frozen=True)
class Rejection:
    """A trace that is not used."""

    file: str
    reason: str


@dataclass(frozen=True)
class Correction:
    """A radial whose direct P was `late` (s) or, if it is `turned`, negative."""

    file: str
    late: float
    turned: bool


@dataclass(frozen=True)
class Notice:
    """Something the user should know. `code` is stable, `message` is for people."""

    code: str
    message: str


IASP91_SURFACE = 5.8, 3.36  #: Vp and Vs, km/s


class Frame(NamedTuple):
    """How records were rotated: to R, Q or SV, with that Vp and Vs (km/s) at the surface."""

    radial: str = "R"
    vp: float = IASP91_SURFACE[0]
    vs: float = IASP91_SURFACE[1]


ZRT = Frame()
PHASES = "P", "S"  #: the incident waves
#: The components that hold Sp, and the radial that the same rotation gives.
S_COMPONENTS = {"Z": "R", "L": "Q", "P": "SV"}


@dataclass(frozen=True, eq=False)
class Trace:
    """One receiver function.

    Attributes
    ----------
    file
        Where it came from, for messages.
    station
        ``NET.STA``, or ``STA`` alone.
    component
        ``R``, ``Q`` or ``SV``, all away from the source, so that a Moho Ps is positive; or ``T``
        or ``SH``, which have the same sign. For those of an incident S, see `phase`.
    slowness
        Horizontal slowness of the incident wave, s/km.
    back_azimuth
        Degrees clockwise from north; NaN if the file does not say.
    start, delta
        Time of the first sample after direct P, and the sample interval, s.
    samples
        Amplitudes on any scale. Read-only.
    gauss
        The a of exp(-w²/4a²) that the header claims, if any.
    time
        A POSIX time that the traces of one event share, if any.
    convention
        Whose header layout it was read with.
    latitude, longitude, elevation
        Of the station, if the file says: degrees, and km above sea level.
    distance
        Of the earthquake, degrees, if the file says.
    surface
        The Vp and Vs (km/s) that a rotation to Q or SV assumed. For an incident S, L lies along
        the ray that this Vs gives.
    event
        A label that keeps apart events that share a ray and have no time.
    magnitude
        Of the earthquake, if the file says.
    phase
        The incident wave, ``P`` or ``S``. An S receiver function is the component ``Z``, ``L`` or
        ``P``, reversed in time and in sign: direct S is at 0, and a Moho Sp is positive and later.
    """

    file: str
    station: str
    component: str
    slowness: float
    back_azimuth: float
    start: float
    delta: float
    samples: Array = field(repr=False)
    gauss: float | None = None
    time: float | None = None
    convention: str = "bayesrf"
    latitude: float | None = None
    longitude: float | None = None
    elevation: float | None = None
    distance: float | None = None
    surface: tuple[float, float] = IASP91_SURFACE
    event: str = ""
    magnitude: float | None = None
    phase: str = "P"

    def __post_init__(self) -> None:
        samples = np.array(self.samples, dtype=np.float32)
        samples.flags.writeable = False
        object.__setattr__(self, "samples", samples)

    @property
    def is_transverse(self) -> bool:
        """Whether it is T or SH."""
        return self.component in ("T", "SH")

    @property
    def end(self) -> float:
        """Time of the last sample after direct P, s."""
        return self.start + self.delta * (len(self.samples) - 1)

    @property
    def lags(self) -> Array:
        """Time of each sample after direct P, s."""
        return self.start + self.delta * np.arange(len(self.samples))

    def at(self, lags: Array) -> Array:
        """Amplitudes at `lags` (s after direct P, ascending); zero outside the trace."""
        # A spline, since straight lines would move a peak onto the nearest sample.
        return interpolate(self.samples, self.start, self.delta, lags)

    def covering(self, lags: Array) -> Array:
        """As `at`, but NaN outside the trace, and where `lags` are."""
        slack = 1e-3 * self.delta
        inside = (lags > self.start - slack) & (lags < self.end + slack)
        values = np.full(len(lags), np.nan)
        if inside.any():
            values[inside] = self.at(lags[inside])
        return values


def check_phase(phase: object) -> str:
    """The one of `PHASES` that the user means."""
    if (own := str(phase).strip().upper()) not in PHASES:
        raise InputError(f"`phase={phase}`: give the incident wave, P or S")
    return own


def common_lags(traces: Sequence[Trace]) -> Array:
    """Times after direct P (s) that span all `traces`, at the finest of their intervals."""
    start, delta = min(t.start for t in traces), min(t.delta for t in traces)
    return start + delta * np.arange(round((max(t.end for t in traces) - start) / delta) + 1)


class rejecting(AbstractContextManager):  # quicker than a generator, for every trace
    """If the block raises InputError, adds `file` to `rejected` with that reason, and goes on."""

    def __init__(self, file: str, rejected: list[Rejection]) -> None:
        self.file, self.rejected = file, rejected

    def __exit__(self, kind: object, error: object, traceback: object) -> bool:
        if refused := isinstance(error, InputError):
            self.rejected.append(Rejection(self.file, str(error)))
        return refused


def left_out(rejected: tuple[Rejection, ...]) -> Table:
    """The rejections as a table."""
    return plain_table(("left out", "reason"), ((r.file, r.reason) for r in rejected))


def why_none(rejected: Sequence[Rejection]) -> str:
    """One line on why no trace is left: the commonest reason, with a file that has it."""
    kinds: dict[str, list[Rejection]] = {}
    for rejection in rejected:
        kinds.setdefault("".join(filter(str.isalpha, rejection.reason))[:24], []).append(rejection)
    commonest = max(kinds.values(), key=len)
    more = f" (and {len(commonest) - 1} more like it)" if len(commonest) > 1 else ""
    usual = Counter(rejection.reason for rejection in commonest)
    example = max(commonest, key=lambda rejection: usual[rejection.reason])
    return f"{example.file}: {example.reason}{more}"

"""The incident waves, and all that processing does differently for each."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

from bayesrf._errors import InputError
from bayesrf.earth.sphere import RADIUS
from bayesrf.forward.teleseism import Arrival, first_p

_MANTLE_VP = 8.04  # km/s, under the Moho of iasp91

_Span = tuple[float, float]


class Phase(NamedTuple):
    """An incident wave. Spans are in seconds after its onset.

    Attributes
    ----------
    arrival
        At a distance (degrees) from a source at a depth (km), in iasp91.
    defaults
        Of the options that depend on the wave.
    least_window
        What a window covers at least, unless the record was cut shorter.
    shortest
        What a record must cover to be of any use.
    unbroken
        Within which a gap spoils the event.
    fetched
        What is downloaded.
    """

    name: str
    arrival: Callable[[float, float], Arrival]
    defaults: Mapping[str, Any]
    least_window: _Span
    shortest: _Span
    unbroken: _Span
    fetched: _Span

    def option(self, name: str, given: Any) -> Any:
        """What was `given` for that option, or else its default."""
        return self.defaults.get(name) if given is None else given


def first_s(distance: float, depth: float) -> Arrival:
    """S at `distance` (degrees) from a source `depth` km deep, if it can convert to P."""
    known = -10 <= depth <= 800 and distance > 0
    rays = _iasp91().get_travel_times(max(depth, 0.0), distance, ["S"]) if known else []
    if not rays:
        raise InputError(f"no direct S at {distance:.1f} degrees from {depth:g} km deep")
    if (slowness := float(rays[0].ray_param) / RADIUS) * _MANTLE_VP >= 1:
        raise InputError(
            f"the slowness of S, {slowness:.4f} s/km, is past critical for P in the mantle "
            f"({1 / _MANTLE_VP:.4f} s/km)"
        )
    return Arrival(float(rays[0].time), slowness)


P = Phase(
    "P",
    first_p,
    {"gauss": 2.5, "rotation": "zrt", "distance": "30:90", "window": "-30:100", "min_fit": 60.0},
    least_window=(-8.0, 25.0),
    shortest=(-1.5, 20.0),
    unbroken=(-15.0, 60.0),
    fetched=(-60.0, 150.0),
)
# SKS overtakes S near 85 degrees, and P's own multiples precede the S of deep earthquakes. Most of
# what comes before S is the coda of P, so a good trace need not fit it.
S = Phase(
    "S",
    first_s,
    {
        "gauss": 1.0,
        "rotation": "p-sv-sh",
        "distance": "55:85",
        "max_depth": 300.0,
        "window": "-100:35",
        "min_fit": 0.0,
    },
    least_window=(-25.0, 15.0),
    shortest=(-25.0, 15.0),
    unbroken=(-60.0, 20.0),
    fetched=(-150.0, 60.0),
)


def phase_named(name: str) -> Phase:
    """P or S, in either case."""
    for phase in (P, S):
        if str(name).strip().upper() == phase.name:
            return phase
    raise InputError(f"`phase={name!r}` is unknown; choose P or S")


@cache
def _iasp91() -> Any:
    from obspy.taup import TauPyModel  # takes a second to import

    return TauPyModel("iasp91")

"""`read`: receiver functions from whatever tool wrote them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayesrf._errors import InputError, Numbers
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import why_none
from bayesrf.io.rf.choice import Choice
from bayesrf.io.rf.hints import Hints
from bayesrf.io.rf.holdings import take_stock
from bayesrf.io.rf.station_choice import choose_stations


def read(
    source: Any,
    *,
    station: str | None = None,
    all_traces: bool = False,
    merge: bool = False,
    convention: str | None = None,
    slowness: str | float | None = None,
    slowness_unit: str | None = None,
    back_azimuth: str | float | None = None,
    onset: str | float | None = None,
    gauss_from: str | float | None = None,
    component: str | None = None,
    table: str | os.PathLike[str] | None = None,
    delta: float | None = None,
    s_reversed: str | None = None,
    exclude: str | os.PathLike[str] | None = None,
    slowness_range: Numbers | None = None,
    distance: Numbers | None = None,
    magnitude: Numbers | float | None = None,
    dates: Sequence[Any] | str | None = None,
    min_snr: float | None = None,
    min_correlation: float | None = None,
    lowpass: float | None = None,
) -> ReceiverFunctions:
    """Read the receiver functions of one station.

    The files of rf, seispy, RfPy, PyGLImER, Zhu's hk, CPS, Ammon's codes, EARS and FuncLab are
    recognised by themselves. The options from `convention` to `s_reversed` say outright
    what they leave open. P and S receiver functions may come together.

    Parameters
    ----------
    source
        A file (SAC, Q, HDF5, text columns, a zip of SAC), a folder (searched to any depth), a
        glob, an ObsPy Stream, `ReceiverFunctions`, or a list of these. Nothing is changed.
    station
        ``STA`` or ``NET.STA``, where `source` holds several; with `merge`, a comma list.
    all_traces
        Also use the traces that FuncLab has switched off or that seispy's list leaves out.
    merge
        Take stations within 5 km of each other as one.
    convention
        The layout of SAC headers: bayesrf, hk, seispy, cps, ammon, ears, rf or funclab.
    slowness
        The header that holds it, ``"iasp91"`` to take it from distance and depth, or a value for
        traces that have none. Unless it is given, jobs refuse one that contradicts the distance.
    slowness_unit
        Of that header or value: s/km, s/deg, s/rad or s/m. A value is otherwise in s/km.
    back_azimuth
        The header that holds it, or degrees for traces that have none.
    onset
        The header that holds the time of direct P, or that time in seconds.
    gauss_from
        The header that holds the Gaussian a, or a value for traces that have none. Add ``:Hz``
        for the rf package's standard deviation.
    component
        What the radials are: R, Q or SV. Z, L or P says what the S receiver functions are, and
        that traces with no sign of being radial are such.
    table
        A table of file, slowness and back_azimuth, which outranks the headers.
    delta
        The sample interval of text that is one column of amplitudes, s.
    s_reversed
        What has been reversed in the S receiver functions: none, time, sign or both. By default
        their tool's habit, or else what their stack shows.
    exclude
        A list of rejected traces, with a file's name or an origin time on each line. One that is
        called ``excluded.txt`` and lies among the files counts without this (docs/view.md).
    slowness_range, distance, magnitude, dates, min_snr, min_correlation
        Keep only such events; see `ReceiverFunctions.select`, whose ``slowness`` and ``time`` the
        first and fourth are.
    lowpass
        Then smooth the traces to this Gaussian a.

    Returns
    -------
    ReceiverFunctions
        Its ``rejected`` lists every trace that cannot be used, with the reason.

    Raises
    ------
    InputError
        If no trace can be used, or `station` is needed.
    """
    said = convention, slowness, slowness_unit, back_azimuth, onset, gauss_from, component, table
    choice = Choice(
        exclude, slowness_range, distance, magnitude, dates, min_snr, min_correlation, lowpass
    )
    hints = Hints(*said, delta, s_reversed)
    hints.choice = choice
    if isinstance(source, ReceiverFunctions) and all(
        option is None for option in (*said, delta, s_reversed)
    ):
        choose_stations([source.station], station, merge)
        data = hints.choice.of(source)
        if not data.events and source.events:
            raise InputError(f"no usable radial trace is left. {why_none(data.rejected)}")
        return data
    held = take_stock(source, hints, station)
    if not any(held.stations.values()):
        raise held.nothing_usable(source, station)
    names = choose_stations(held.stations, station, merge)
    data = held.of(names, all_traces)
    if not data.traces:
        held.rejected = list(data.rejected)
        raise held.nothing_usable(source)
    # What an earlier reading has left out or remarked stays on record.
    parts = source if isinstance(source, list | tuple) else [source]
    parts = [*(part for part in parts if isinstance(part, ReceiverFunctions)), data]
    return replace(
        data,
        rejected=(*held.rejected, *(lost for part in parts for lost in part.rejected)),
        notices=tuple(dict.fromkeys(notice for part in parts for notice in part.notices)),
        ignored=(*held.ignored, *(file for part in parts for file in part.ignored)),
    )

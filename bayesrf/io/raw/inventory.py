"""Stations and channels: tables, StationXML and whatever else ObsPy reads (docs/tables.md)."""

import math
import os
from pathlib import Path
from typing import Any

from bayesrf._errors import InputError
from bayesrf.data.catalogue import Channel, Inventory
from bayesrf.data.traces import Rejection
from bayesrf.io.files import find_files
from bayesrf.io.raw.metadata import none_usable, read_metadata
from bayesrf.io.raw.station_list import read_station_list
from bayesrf.io.tables.positions import wrapped

_MAX_FILES = 20_000
_NOWHERE = 123456.0  # the elevation (m) that ObsPy gives a station whose file has no position


def read_inventory(source: Any) -> Inventory:
    """The channels of a file, a folder, a glob, an ObsPy Inventory, or a list of these.

    A file that was named must be readable. One found in a folder or by a glob is listed as
    rejected if it is not.
    """
    parts = source if isinstance(source, list | tuple) else [source]
    found = [inventory for part in parts for inventory in _inventories(part)]
    rejected = [rejection for inventory in found for rejection in inventory.rejected]
    # By their text, since NaN equals nothing.
    channels = {repr(channel): channel for inventory in found for channel in inventory.channels}
    if not channels:
        names = [str(part) for part in parts if isinstance(part, str | os.PathLike)]
        raise none_usable(", ".join(names[:3]) or "inventory", "station", rejected)
    return Inventory(tuple(channels.values()), tuple(rejected))


def _inventories(part: Any) -> list[Inventory]:
    if hasattr(part, "networks"):
        return [_from_obspy(part, "inventory", [])]
    if not isinstance(part, str | os.PathLike):
        raise InputError(f"cannot read a {type(part).__name__}; give paths or an ObsPy Inventory")
    found = []
    for path, named in find_files([part], _MAX_FILES).items():
        try:
            found.append(
                read_metadata(Path(path), "read_inventory", read_station_list, _from_obspy)
            )
        except InputError as error:
            if named:
                raise
            reason = str(error).removeprefix(path).lstrip(":, ")
            found.append(Inventory((), (Rejection(path, reason),)))
    return found


def _from_obspy(inventory: Any, name: str, rejected: list[Rejection]) -> Inventory:
    channels = []
    for network in inventory:
        for station in network:
            for item in station.channels or [station]:
                channel = _channel(network, station, item)
                if math.isnan(channel.latitude + channel.longitude) or item.elevation == _NOWHERE:
                    codes = channel.network, channel.station, channel.location, channel.code
                    rejected.append(Rejection(name, f"{'.'.join(codes).strip('.')}: no position"))
                else:
                    channels.append(channel)
    return Inventory(tuple(channels), tuple(rejected))


def _channel(network: Any, station: Any, item: Any) -> Channel:
    """One of ObsPy's channels, or the station itself if `item` is that."""
    start, end = item.start_date, item.end_date
    whole = Channel(
        _code(network.code),
        _code(station.code),
        _number(item.latitude),
        wrapped(_number(item.longitude)),
        _number(item.elevation) / 1000,
        start=-math.inf if start is None else start.timestamp,
        end=math.inf if end is None else end.timestamp,
    )
    if item is station:
        return whole
    sensitivity = getattr(item.response, "instrument_sensitivity", None)
    return whole._replace(
        location=_code(item.location_code).strip("-"),
        code=_code(item.code),
        azimuth=_number(item.azimuth),
        dip=_number(item.dip),
        gain=_number(getattr(sensitivity, "value", None) or None),
        unit=_code(getattr(sensitivity, "input_units", "")),
    )


def _code(text: str | None) -> str:
    return (text or "").strip().upper()


def _number(value: Any) -> float:
    return math.nan if value is None or not math.isfinite(value) else float(value)

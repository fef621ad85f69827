"""The options of a survey, sorted by whom they are for and checked once for all stations."""

from collections.abc import Mapping
from dataclasses import replace
from inspect import signature
from typing import Any

from bayesrf._errors import InputError, suggest
from bayesrf.classical.linearised import Settings as Tuning
from bayesrf.classical.options import Options
from bayesrf.data.selection import parse_sector
from bayesrf.data.traces import Notice
from bayesrf.io.rf.hints import Hints
from bayesrf.io.rf.reader import read
from bayesrf.io.tables.cells import is_number
from bayesrf.io.tables.station_settings import Settings
from bayesrf.methods.invert.job import invert
from bayesrf.methods.joint.job import METHODS, check_method, joint
from bayesrf.posterior.sampler import SamplerSettings

_INVERT, _JOINT, _READ = (signature(job).parameters for job in (invert, joint, read))


def joint_method(given: str | None) -> str:
    """One of `METHODS`, or nothing for a survey of layered models."""
    try:
        return "" if given is None else check_method(given, {}, None)[0]
    except InputError:
        raise InputError(f"`joint={given!r}`: {suggest(str(given), METHODS)}") from None


def sort_options(options: Mapping[str, Any], method: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of `invert`, or with a `method` of `joint`, and those of `read`, without defaults."""
    known = {**_INVERT, **_JOINT, **_READ}
    for name in options:
        if name not in known or name in ("source", "data", "method"):
            raise InputError(f"unknown option {name!r}; {suggest(name, known)}")
    given = {name: value for name, value in options.items() if value != known[name].default}
    given = {name: value for name, value in given.items() if value is not None}
    inverting, reading = (
        {name: value for name, value in given.items() if name in own}
        for own in (_JOINT if method else _INVERT, _READ)
    )
    for name in (name for name in given if name not in inverting | reading):
        fault = "is for layered models; leave it or `joint` out" if method else "needs `joint`"
        raise InputError(f"`{name}` {fault}")
    if "picks" in inverting:
        raise InputError(
            "`picks` holds one station; name each one's file in a column 'picks' of `stations`"
        )
    if "merge" in reading:
        raise InputError("`merge` makes one station of several; use bayesrf invert for those")

    def those_of(checked: Any) -> dict[str, Any]:
        return {n: v for n, v in inverting.items() if n in signature(checked).parameters}

    for checked in (Options, SamplerSettings):
        checked(**those_of(checked))
    if method:
        check_method(method, those_of(Tuning), inverting.get("steps"))
    parse_sector(inverting.get("baz"))
    Hints(**{name: value for name, value in reading.items() if name != "all_traces"})
    return inverting, reading


def for_joint(table: Mapping[str, Settings]) -> tuple[dict[str, Settings], list[Notice]]:
    """The rows without what only a layered model has, and a word on that."""
    rows, unused = {}, set[str]()
    for name, own in table.items():
        options, priors = {k: v for k, v in own.options.items() if k in _JOINT}, dict(own.priors)
        if is_number(priors.get("crust.vpvs", "")):
            options["vpvs"] = float(priors.pop("crust.vpvs"))
        unused |= {*own.options.keys() - options.keys(), *priors, *["model"] * bool(own.model)}
        unused |= {text.partition("=")[0].strip() for text in own.constraints}
        rows[name] = replace(own, model="", priors={}, constraints=[], options=options)
    message = f"`joint` has no layered model, and does not use {', '.join(sorted(unused))}."
    return rows, [Notice("stations_columns", message)] * bool(unused)

"""What it takes to repeat a run: the call that made it, and the versions that it ran on."""

import os
import platform
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import version
from inspect import signature
from typing import Any

import numpy as np

from bayesrf._command import COMMAND
from bayesrf._version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "emcee", "arviz", "arviz-stats")
_WITHOUT_EFFECT = ("progress", "threads")
_LISTED = 20  # files


def describe_call(job: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The ``call`` of `job` as Python, with its seed and without defaults; and ``versions``."""
    given = [
        f"{'**' if parameter.kind is parameter.VAR_KEYWORD else f'{name}='}{_source(name, value)}"
        for name, parameter in signature(job).parameters.items()
        if name not in _WITHOUT_EFFECT
        and (value := arguments.get(name)) is not None
        and (name == "seed" or _source(name, value) != repr(parameter.default))
    ]
    call = f"bayesrf.{job.__name__}({', '.join(given)})"
    return {"call": call, "command": COMMAND.get(), "versions": _versions()}


def _source(name: str, value: Any) -> str:
    """A literal; or for what has none, such as traces in memory, the argument's own name."""
    try:
        return repr(_literal(value))
    except TypeError:
        return name


def _literal(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _literal(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple) and len(value) <= _LISTED:
        return [_literal(entry) for entry in value]
    if not isinstance(value, str | int | float):
        raise TypeError
    return value


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"bayesrf": __version__, "Python": platform.python_version(), **libraries}

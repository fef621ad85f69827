"""Models by name or from a file, and their own format, TOML (docs/models.md)."""

import json
import os
import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from bayesrf._errors import InputError, suggest
from bayesrf.earth.model import Model
from bayesrf.earth.properties import INTERFACE_KEYS, LAYER_KEYS, WATER, key_of
from bayesrf.io.models.layer_rows import MAX_LAYERS, ONLY_ON_TOP
from bayesrf.io.models.model96 import is_model96, read_model96
from bayesrf.io.models.raysum import is_raysum, read_raysum
from bayesrf.io.models.toml_text import parse_toml, typed_text
from bayesrf.io.store import Output, upgrade, version

ModelSource = str | os.PathLike[str] | Mapping[str, Any] | Model

_TOP_KEYS = ("format", "layers", "interfaces")


def shipped_models() -> dict[str, Path]:
    """The model files that come with the package, by name."""
    folder = Path(str(files("bayesrf") / "models"))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def model_path(source: str | os.PathLike[str]) -> Path:
    """The file of a shipped model's name, or else `source` itself."""
    shipped = shipped_models()
    path = shipped.get(str(source).lower(), Path(str(source)))
    if not path.is_file():
        raise InputError(
            f"model {str(source)!r} is neither a file nor a shipped model; "
            + suggest(str(source), shipped)
        )
    return path


def describe_model(source: str | os.PathLike[str]) -> str:
    """The comment on the first line of a model's file, if it has one."""
    first = typed_text(model_path(source)).partition("\n")[0]
    return first.lstrip("# ") if first.startswith("#") else ""


def copy_model(source: str | os.PathLike[str], out: Path) -> Path:
    """Write a model as TOML to the file or into the folder `out`, and return where it is."""
    model, path = load_model(source), model_path(source)
    target = out if out.suffix and not out.is_dir() else out / f"{path.stem}.toml"
    shipped = path in shipped_models().values()  # and so has comments worth keeping
    text = path.read_text(encoding="utf-8") if shipped else model_text(model)
    Output(target.parent, None).save({target.name: text})
    return target


def load_model(
    source: ModelSource, priors: Mapping[str, object] | None = None, *, flat_priors: bool = False
) -> Model:
    """A model by name, from a file or from a dict, with `priors` laid over it.

    Parameters
    ----------
    source
        The name of a shipped model; a file in TOML, CPS's MODEL96 or Raysum's format, as its
        content shows; or the tables of a TOML file as a dict. There ``"crust.vp"`` may stand for
        ``vp`` in the table ``crust``, and ``"name"`` is what results call it ("custom" if absent).
    priors
        By parameter name: a number, a text such as ``"uniform(20, 50)"``, or a frozen continuous
        SciPy distribution. Each is cut to what the property can be, and normalised again.
        `Model.with_priors` says which of the model's own they replace.
    flat_priors
        Leave out the weights from geology: of ``"student(20, 8) * uniform(5, 35)"``, keep the
        uniform alone.

    Returns
    -------
    Model
        It shows itself as a table in a notebook, and serves wherever a model's name does.
    """
    if isinstance(source, Mapping):
        tables = dict(source)
        source = model_from_tables(_name(tables.pop("name", "custom"), "name"), tables)
    model = source if isinstance(source, Model) else _read(source)
    model = model.with_priors(priors) if priors else model
    return model.with_flat_priors() if flat_priors else model


def _read(source: str | os.PathLike[str]) -> Model:
    path = model_path(source)
    try:
        text = typed_text(path)
        if not text.strip():
            raise InputError("is empty; give a model in TOML, MODEL96 or Raysum's format")
        lines = text.split("\n")
        if is_model96(lines):
            return read_model96(path.stem, lines)
        if is_raysum(lines):
            return read_raysum(path.stem, lines)
        return model_from_tables(path.stem, parse_toml(text, "prior"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def model_from_tables(name: str, document: Mapping[str, Any]) -> Model:
    """The model that the tables of a model file describe. Letter case does not matter."""
    tables = _nested(document)
    upgrade("model", str(tables.get("format", 1)).removesuffix(".0"), "the model", tables)
    layers, interfaces = _names(tables, "layers"), _names(tables, "interfaces")
    layers, interfaces, water = _beneath_water(tables, layers, interfaces)
    if not 2 <= len(layers) <= MAX_LAYERS:
        raise InputError(f"layers names {len(layers)}; a model has 2 to {MAX_LAYERS}")
    if len(interfaces) != len(layers) - 1:
        raise InputError(
            f"interfaces names {len(interfaces)}, but {len(layers)} layers need "
            f"{len(layers) - 1}: one at the base of each but the last"
        )
    names = [*_TOP_KEYS, *layers, *interfaces]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the name '{twice[0]}' is taken twice in layers and interfaces; rename")
    priors, parallel = water, {}
    for owner, table in tables.items():
        if owner not in names:
            raise InputError(f"unknown key {owner!r}; {suggest(owner, names)}")
        if owner in _TOP_KEYS:
            continue
        if not isinstance(table, dict):
            raise InputError(f"{owner} must be a table: write [{owner}] with its keys beneath")
        keys = LAYER_KEYS if owner in layers else (*INTERFACE_KEYS, "parallel_to")
        for key, spec in table.items():
            if key not in keys:
                raise InputError(f"unknown key {f'{owner}.{key}'!r}; {suggest(key, keys)}")
            if (owner, key) == (layers[-1], "thickness"):
                raise InputError(f"{owner}.thickness: the last layer is a half-space; remove it")
            if key == "parallel_to":
                parallel[owner] = str(spec).strip().lower()
            else:
                priors[f"{owner}.{key}"] = spec
    for owner, other in parallel.items():
        if other not in interfaces or other in parallel:
            raise InputError(
                f"{owner}.parallel_to = {other!r}: name another interface, one that is not "
                "itself parallel_to any"
            )
    return Model(name, layers, interfaces, priors, parallel)


def _beneath_water(
    tables: dict[str, Any], layers: list[str], interfaces: list[str]
) -> tuple[list[str], list[str], dict[str, Any]]:
    """The solid layers and their bases, and the priors of a sea, which leaves `tables`."""
    owns = (tables.get(name) for name in layers)
    fluid = [isinstance(own, dict) and own.get("vs") in (0, "0", "0.0") for own in owns]
    if any(fluid[1:]):
        raise InputError(f"{layers[fluid.index(True, 1)]}.vs is 0; {ONLY_ON_TOP}")
    if not any(fluid):
        return layers, interfaces, {}
    name, water = layers[0], tables.pop(layers[0])
    if len(interfaces) == len(layers) - 1:  # the sea floor need not be named
        floor, *interfaces = interfaces
        if tables.pop(floor, None):
            raise InputError(f"{floor}: depths count from the sea floor; give {name}.thickness")
    priors = {f"water.{key}": spec for key, spec in water.items() if key != "vs"}
    for key in priors.keys() - WATER:
        raise InputError(f"{name}.{key_of(key)}: water has a thickness, vp and density; remove it")
    if "water" in layers[1:]:
        raise InputError(f"the sea is called water, and so is a layer under {name}; rename that")
    return layers[1:], interfaces, {"water.thickness": "uniform(0.1, 7)"} | priors


def model_text(model: Model) -> str:
    """`model` as the text of a model file."""
    lines = [f"format = {version('model')}"]
    for key, value in model.to_dict().items():
        if isinstance(value, dict):
            lines += ["", f"[{key}]", *(f"{k} = {json.dumps(v)}" for k, v in value.items())]
        else:
            lines.append(f"{key} = {json.dumps(value)}")
    return "\n".join(lines) + "\n"


def _nested(document: Mapping[str, Any]) -> dict[str, Any]:
    """In lower case, and with a key such as "crust.vp" as vp in the table crust."""
    flat: dict[str, Any] = {}
    for owner, value in document.items():
        table = value if isinstance(value, Mapping) else {None: value}
        for key, spec in table.items():
            if (name := (f"{owner}.{key}" if key else str(owner)).lower()) in flat:
                raise InputError(f"{name} is given twice, whatever the letter case; remove one")
            flat[name] = spec
    tables = {name: value for name, value in flat.items() if "." not in name}
    for name in (name for name in flat if "." in name):
        owner, _, key = name.partition(".")
        if isinstance(table := tables.setdefault(owner, {}), dict):
            table[key] = flat[name]
    return tables


def _names(tables: Mapping[str, Any], key: str) -> list[str]:
    names = tables.get(key)
    if not isinstance(names, list | tuple):
        raise InputError(f'{key} must be a list of names from the top down: {key} = ["a", "b"]')
    return [_name(name, key).lower() for name in names]


def _name(name: object, key: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w-]{0,39}", name, re.ASCII):
        raise InputError(f"{key}: {name!r} is not a name; use letters, digits, _ and -")
    return name

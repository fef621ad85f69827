"""A finished run, and its stored form (docs/results.md)."""

import copy
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesrf._errors import InputError
from bayesrf._table import notebook_html
from bayesrf.io.store import output_folder, write
from bayesrf.io.store.netcdf import Group, netcdf_bytes, read_groups
from bayesrf.results.profile_table import is_profile, profile_csv
from bayesrf.results.table import result_tables, status_lines, subject

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
_POSTERIOR, _STACKS, _PROFILE, _SUMMARY = "posterior.nc", "stacks.nc", "profile.nc", "summary.json"


class Result:
    """What `invert`, `grid_search`, `joint` and `load` return. Not made directly."""

    def __init__(
        self,
        summary: dict[str, Any],
        groups: Mapping[str, Group],
        provenance: Mapping[str, Any] | None = None,
    ) -> None:
        self._summary, self._stored = summary, dict(groups)
        # Not in the summary, which depends on nothing but the data, the settings and the seed.
        self._provenance = dict(provenance or {})

    @cached_property
    def _groups(self) -> "dict[str, xr.Dataset]":
        return {name: group.to_xarray() for name, group in self._stored.items()}

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json; for a grid search, its "classical" entry."""
        return self.record()["classical"] if _file_of(self._summary) == _STACKS else self.record()

    def record(self) -> dict[str, Any]:
        """The whole of summary.json, with settings and warnings, as a fresh copy."""
        return copy.deepcopy(self._summary)

    @property
    def posterior(self) -> Any:
        """The draws, in the form that the installed ArviZ's functions take.

        Groups: ``posterior``, ``sample_stats``, ``fixed_vp`` where some Vp was free, and
        ``without_constraints`` where there were any.
        """
        if "posterior" not in self._stored:
            if is_profile(self._summary):
                raise AttributeError("a linearised profile has no posterior; use method='bayesian'")
            raise AttributeError("a grid search has no posterior; use bayesrf.invert")
        from bayesrf.results.with_arviz import to_arviz  # and with it xarray

        return to_arviz({k: v.copy() for k, v in self._groups.items() if "chain" in v.dims})

    @property
    def stacks(self) -> "dict[str, xr.Dataset]":
        """The classical stacks by interface: ``stack``, ``phase_stack`` and ``t_test_region``.

        One whose depth was constrained has ``constrained_region`` too.
        """
        stacks = {k[6:]: v.copy() for k, v in self._groups.items() if k.startswith("stack_")}
        stages = self._summary.get("classical_settings", {}).get("stages", ())
        return {name: stacks[name] for name in stages}

    @property
    def profile(self) -> "xr.Dataset":
        """Of `joint`: the columns of profile.csv, and an ``ensemble`` of whole profiles."""
        if not is_profile(self._summary):
            raise AttributeError("only a result of bayesrf.joint has a profile")
        return self._groups["profile"].copy(deep=True)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write summary.json and posterior.nc, each atomically.

        In place of the second, a grid search has stacks.nc, and `joint` profile.nc and profile.csv.
        """
        folder = output_folder(folder)
        text = json.dumps(self._summary, indent=2, allow_nan=False)
        attrs = {
            "bayesrf_format": FORMAT,
            "summary": text,
            "provenance": json.dumps(self._provenance),
        }
        write(folder / _file_of(self._summary), netcdf_bytes(self._stored, attrs))
        if is_profile(self._summary):
            write(folder / "profile.csv", profile_csv(self._stored["profile"]))
        write(folder / _SUMMARY, text + "\n")

    def __repr__(self) -> str:
        if is_profile(self._summary):
            return f"<{self._summary['station']}: {subject(self._summary)}>"
        kind = "posterior" if "posterior" in self._stored else "grid search"
        return f"<{self._summary['station']}: {kind} of model '{self._summary['model']}'>"

    def _repr_html_(self) -> str:
        warnings = [f"Warning ({w['code']}): {w['message']}" for w in self._summary["warnings"]]
        lines = [*status_lines(self._summary), *warnings]
        return notebook_html(repr(self)[1:-1], result_tables(self._summary), lines)


def _file_of(summary: Mapping[str, Any]) -> str:
    return _PROFILE if is_profile(summary) else _POSTERIOR if "converged" in summary else _STACKS


def result_files(folder: Path) -> list[str]:
    """The names of those that `load` would find there."""
    return [name for name in (_POSTERIOR, _STACKS, _PROFILE) if os.path.isfile(folder / name)]


def load(path: str | os.PathLike[str]) -> Result:
    """The result saved in a folder, or in one ``.nc`` file of it.

    If a folder holds results of several kinds, this is the one that its summary.json describes.
    """
    path = Path(path)
    if path.name == _SUMMARY and path.is_file():
        path = path.parent
    if path.is_dir():
        if not (names := result_files(path)):
            raise InputError(
                f"{path}: holds no {_POSTERIOR}, {_STACKS} or {_PROFILE}; give a result's folder"
            )
        with suppress(OSError, ValueError, TypeError):
            if len(names) > 1:
                described = _file_of(json.loads((path / _SUMMARY).read_bytes()))
                names.sort(key=described.__ne__)
        path /= names[0]
    try:
        groups, attrs = read_groups(path)
        version, summary = attrs["bayesrf_format"], json.loads(attrs["summary"])
        provenance = json.loads(attrs.get("provenance", "{}"))
    except (OSError, KeyError, ValueError):
        problem = "is not a bayesrf result, or is damaged" if path.exists() else "does not exist"
        raise InputError(f"{path}: {problem}; give the folder that a run wrote") from None
    if version != FORMAT:
        raise InputError(f"{path}: has format {version}; this bayesrf reads {FORMAT}. Upgrade it")
    return Result(summary, groups, provenance)

"""The posterior as ArviZ takes it, and its plots: the only module that imports the whole of it.

ArviZ 0.23 and 1.x are both supported.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure


def to_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """What the installed ArviZ's functions take: InferenceData for 0.x, a DataTree for 1.x."""
    arviz = _arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def draw_ranks(draws: xr.Dataset, axes: Sequence[Any], colours: list[str]) -> tuple[str, str]:
    """ArviZ's rank plot of each variable on its Axes. Returns what x and y are, by the version."""
    arviz = _arviz()
    with _drawing():
        if arviz.__version__.startswith("0."):
            style = {"bins": 12, "colors": colours, "ref_line_kwargs": {"linewidth": 0.5}}
            arviz.plot_rank(draws, ax=np.array(axes), show=False, backend="matplotlib", **style)
            return "rank", "ensemble"
        visuals = {"ecdf_lines": {"linewidth": 0.8}, "remove_axis": False}
        arviz.plot_rank(**_onto(draws, axes, colours), visuals=visuals)
    return "fractional rank", "ECDF − rank"


def draw_traces(draws: xr.Dataset, axes: Sequence[Any], colours: list[str]) -> None:
    """ArviZ's trace plot of each variable on its Axes."""
    arviz, line = _arviz(), {"linewidth": 0.5, "alpha": 0.8}
    with _drawing():
        if not arviz.__version__.startswith("0."):
            arviz.plot_trace(**_onto(draws, axes, colours), visuals={"trace": line})
            return
        spare = Figure().add_subplot()  # for the densities, which it insists on
        arviz.plot_trace(
            draws,
            axes=np.array([(spare, own) for own in axes]),
            combined=True,
            compact=False,
            chain_prop={"color": [*colours, "black"]},
            trace_kwargs=line,
            backend="matplotlib",
            show=False,
        )


@contextmanager
def _drawing() -> Iterator[None]:
    """Quietly, and without 0.23 compiling its histograms, which takes seconds."""
    arviz = _arviz()
    if compiles := arviz.__version__.startswith("0.") and arviz.Numba.numba_flag:
        arviz.Numba.disable_numba()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        if compiles:
            arviz.Numba.enable_numba()


def _onto(draws: xr.Dataset, axes: Sequence[Any], colours: list[str]) -> dict[str, Any]:
    """The arguments with which ArviZ 1.x draws on given Axes."""
    places = xr.Dataset(
        {name: ((), np.array(own, object)) for name, own in zip(draws, axes, strict=True)}
    )
    whole = xr.Dataset({"figure": ((), np.array(axes[0].figure.figure, object))})
    tree = xr.DataTree.from_dict({"/": whole, "plot": places})
    aes = {"color": ["chain"], "overlay": ["chain"]}
    collection = _arviz().PlotCollection(draws, tree, aes=aes, backend="matplotlib", color=colours)
    return {"dt": to_arviz({"posterior": draws}), "plot_collection": collection}


@cache
def _arviz() -> Any:
    with warnings.catch_warnings(action="ignore"):  # 0.23 announces 1.0 on import
        import arviz
    return arviz

"""The page on which a station's traces are looked at and rejected, and the index of several."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import numpy as np
from markupsafe import Markup

from bayesrf._types import Array
from bayesrf.report.canvas import FILLS, PHASE_COLOURS
from bayesrf.report.markup import filled, rejected_table
from bayesrf.results.laid_out import LaidOut

_UNIT, _NONE = 3000, -32768  # a radial's largest amplitude, and no data, as 16-bit numbers


def view_page(
    row: Mapping[str, Any],
    laid: LaidOut,
    events: Sequence[Mapping[str, Any]],
    others: Sequence[str],
    saved: str,
    has_index: bool,
) -> str:
    """For a station's `row` of the index, with what the page says of each of its `events`.

    Its list is `saved` under that name, with the `others` of its lines that name none of them.
    """
    lags, times = laid.lags, np.where(np.isnan(laid.times), None, laid.times.round(2)).tolist()  # type: ignore[call-overload]
    facts = {
        "events": [{**own, "times": at} for own, at in zip(events, times, strict=False)],
        "first": lags[0],
        "step": lags[1] - lags[0],
        "count": len(lags),
        "bands": laid.bands,
        "times": times[-1],
        "colours": [PHASE_COLOURS[phase.name] for phase in laid.phases],
        "fills": FILLS,
        "others": others,
    }
    script = files("bayesrf.report").joinpath("templates/view.js").read_text(encoding="utf-8")
    ticks = np.arange(0, lags[-1] - 1, 5 * (1 + lags[-1] // 45))
    return filled(
        "view.html",
        title=f"{row['station']}: {len(events)} events",
        facts=facts,
        traces=_packed(laid.traces),
        moved=_packed(laid.moved),
        reference=laid.reference,
        clock=laid.clock,
        ticks=[(f"{time:g}", 100 * (time - lags[0]) / np.ptp(lags)) for time in ticks],
        phases={phase.name: PHASE_COLOURS[phase.name] for phase in laid.phases},
        warnings=row["warnings"],
        rejected=rejected_table(row["rejected"]),
        saved=saved,
        has_index=has_index,
        script=Markup(script),
        digest=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
    )


def view_index(rows: Sequence[Mapping[str, Any]]) -> str:
    """With a link to each station's page."""
    return filled("view.html", title=f"{len(rows)} stations", rows=list(rows), script="")


def _packed(values: Array) -> Markup:
    numbers = np.nan_to_num((values * _UNIT).clip(-32767, 32767), nan=_NONE).round().astype("<i2")
    return Markup(base64.b64encode(numbers.tobytes()).decode())

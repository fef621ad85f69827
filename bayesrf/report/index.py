"""index.html of a survey: its maps and its stations, each a link to its report."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

from bayesrf.report.canvas import words
from bayesrf.report.headlines import headline
from bayesrf.report.maps import Survey, mapped, placed, station_map
from bayesrf.report.markup import embedded, render
from bayesrf.results.table import interval_cell, label

_MAPPED = 6  # quantities


def write_index(survey: Survey, path: Path) -> None:
    """Write the page for what `survey` returns."""
    rows = survey["stations"]
    every = dict.fromkeys(name for row in rows for name in row["parameters"])
    drawn = mapped(survey)[:_MAPPED]
    names = drawn or [n for n in every if n.endswith((".depth", ".vpvs"))][:_MAPPED]
    lines = [
        {
            **row,
            "link": row["page"] and quote(row["page"]),
            "cells": [interval_cell(name, row["parameters"].get(name)) for name in names],
            "remarks": _remarks(row),
        }
        for row in rows
    ]
    maps = [_map(survey, name, spread) for name in drawn for spread in (False, True)]
    headings = [label(name) for name in names]
    unplaced = len(rows) - len(placed(survey)[0])
    parts = {"rows": lines, "headings": headings, "maps": maps, "unplaced": unplaced}
    render("index.html", path, survey=survey, **parts)


def _remarks(row: dict[str, Any]) -> str:
    notices = (headline({"code": code, "message": ""}) for code in row["warnings"])
    return " ".join([*(f"{n.title}." for n in notices if not n.is_note), row["error"]]).strip()


def _map(survey: Survey, name: str, uncertainty: bool) -> dict[str, Any]:
    figure = station_map(survey, parameter=name, uncertainty=uncertainty)
    rows, places = placed(survey)
    shares = figure.transFigure.inverted().transform(figure.axes[0].transData.transform(places))
    spots = [
        {
            "link": quote(row["page"]),
            "style": f"left:{100 * x:.2f}%;bottom:{100 * y:.2f}%",
            "text": " ".join((row["station"], *interval_cell(name, row["parameters"].get(name)))),
        }
        for row, (x, y) in zip(rows, shares, strict=True)
        if row["page"]
    ]
    caption = f"{'Posterior sd' if uncertainty else 'Median'} of {words(name)}."
    return embedded(figure)._asdict() | {"caption": caption, "spots": spots}

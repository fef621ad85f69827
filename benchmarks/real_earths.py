"""Real stations with a fabric, ice, water or S receiver functions, under the defaults.

python benchmarks/real_earths.py DATA

DATA holds the data sets under the names below. They are not distributed with bayesrf.
"""

import sys
import tempfile
from pathlib import Path

from tables import table

import bayesrf
from bayesrf.results.table import interval_cell


def row(title: str, data: object, model: str, *names: str) -> list[str]:
    summary = bayesrf.invert(data, model, threads=1).summary()
    found = [
        f"{name} {' '.join(interval_cell(name, summary['parameters'][name]))}" for name in names
    ]
    moho = " ".join(interval_cell("depth", summary["parameters"]["moho.depth"]))
    warnings = ", ".join(own["code"] for own in summary["warnings"])
    return [title, model, moho, summary["verdicts"]["moho.depth"], "; ".join(found), warnings]


if __name__ == "__main__":
    root, rows = Path(sys.argv[1]), []
    lta = bayesrf.read(root / "china-lta-seispy")
    for title, first, step in (("LTA", 0, 1), ("even", 0, 2), ("odd", 1, 2)):
        events = lta.select(slice(first, None, step))
        rows.append(row(title, events, "anisotropic-crust", "crust.fast_direction"))
    rows += [row(own, root / "china-mgu-roc-srf" / own, "crust") for own in ("CQ.ROC", "SC.MGU")]
    with tempfile.TemporaryDirectory() as folder:
        ice, sea = Path(folder, "ice"), Path(folder, "sea")
        bayesrf.make_receiver_functions(root / "antarctica-st01-ice", ice)
        bayesrf.make_receiver_functions(root / "japan-f012-obs", sea)
        rows.append(row("ST01", ice, "ice-crust", "ice.thickness", "ice.vpvs"))
        rows += [row("F012", sea, "ocean-crust", "water.thickness"), row("F012", sea, "crust")]
    table(["station", "model", "Moho", "verdict", "and", "warnings"], rows)

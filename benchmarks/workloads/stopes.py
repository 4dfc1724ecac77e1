"""Stopes in a million blocks, against kriging those blocks."""

import math
from pathlib import Path
from statistics import median

from benchmarks.report import REPEATS, Report
from benchmarks.service import Service
from benchmarks.workloads.kriging import GRID, estimation

MILLION = GRID | {"size": [6, 7, 6.6], "count": [100, 100, 100]}
SHAPES = {"across": "x", "height": 20, "length": 10, "min_width": 3, "max_width": 20, "pillar": 5}
"""Neither the levels nor the sections fall on the faces of the blocks."""


def stopes(service: Service, folder: Path, report: Report) -> None:
    """The kriging is that of the workload `block`, on its deposit cut into a million blocks."""
    kriging = estimation(service, folder / "deposit.csv") | {"target": {"grid": MILLION}}
    runs = [service.run(kriging) for _ in range(REPEATS)]
    kriged = median(seconds for seconds, _ in runs)
    contents = {"grade": "cu_estimate", "unit": "percent", "density": 2.7}
    spec = {"kind": "stopes", "block_model": runs[-1][1]["block_model"], "cutoff": 0.7}
    for dip in (90, 70, "auto"):
        walls = {"dip": dip, "dip_direction": 90 if dip == 70 else None}
        runs = [service.run(spec | contents | SHAPES | walls) for _ in range(REPEATS)]
        seconds, found = median(seconds for seconds, _ in runs), runs[-1][1]
        statement = {"kind": "resources", "block_model": found["block_model"], "cutoffs": [0]}
        (total,) = service.run(statement | contents | {"fraction": "stope_fraction"})[1]["totals"]
        summary = found["summary"]
        report.check(
            math.isclose(total["metal"], summary["metal"]),
            f"dip {dip}: {summary['stopes']:,} stopes hold {summary['metal']:,.0f} t of copper, and"
            f" their blocks {total['metal']:,.0f} t",
        )
        text = f"dip {dip}: {seconds:.3f} s, or {seconds / kriged:.2f} of kriging's {kriged:.3f} s"
        if dip == "auto":  # it solves 19 dips
            report.say(text)
        else:
            report.check(seconds < kriged, f"{text} (target 1)")


WORKLOADS = {"stopes": stopes}

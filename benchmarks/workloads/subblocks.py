"""A sub-blocked model of 20 million rows, from its solids to a statement and a download."""

from pathlib import Path

import numpy as np

from benchmarks.report import Report
from benchmarks.service import Json, Service
from benchmarks.workloads.kriging import GRID, estimation

_VEINS, _THICKNESS = 12, 2.0


def _veins(grid: Json) -> str:
    """As OBJ: steep slabs, oblique to every axis, that end just inside the grid."""
    extent = np.multiply(grid["size"], grid["count"])
    corners = [(i, j, k) for i in (0, 1) for j in (0, 1) for k in (0, 1)]
    quads = (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)
    lines = []
    for vein in range(_VEINS):
        for i, j, k in corners:
            x = 3.3 + 11 * vein + _THICKNESS * i + 170 * j + 280 * k
            place = np.add(grid["origin"], (x, 1 + j * (extent[1] - 2), 1 + k * (extent[2] - 2)))
            lines.append("v {} {} {}".format(*place))
        lines += ["f " + " ".join(str(8 * vein + corner + 1) for corner in quad) for quad in quads]
    return "\n".join([*lines, ""])


def subblocks(service: Service, folder: Path, report: Report) -> None:
    kriging = estimation(service, folder / "deposit.csv")
    (file := folder / "veins.obj").write_text(_veins(GRID))
    solid = service.upload(file=file)
    coding = {"kind": "domaining", "target": {"grid": GRID}, "solids": {"vein": solid["id"]}}
    seconds, coded = service.run(coding | {"subblocks": [20, 20, 20]})
    rows = coded["summary"]["coded"] + coded["summary"]["uncoded"]
    report.say(f"{rows:,} rows made in {seconds:.0f} s")
    target = {"block_model": coded["block_model"], "where": {"domain": "vein"}}
    seconds, kriged = service.run(kriging | {"target": target})
    report.say(f"kriged by parent in {seconds:.0f} s")
    model = {"block_model": kriged["block_model"], "grade": "cu_estimate", "cutoffs": [-10]}
    seconds, found = service.run({"kind": "resources", **model, "unit": "percent", "density": 1})
    share = found["totals"][0]["tonnes"] / solid["details"]["volume"]
    report.check(abs(share - 1) < 0.02, f"{share:.2%} of the veins' tonnes, in {seconds:.0f} s")
    regular = {"source": kriged["block_model"], "target": {"grid": GRID}, "columns": "cu_estimate"}
    seconds, _ = service.run({"kind": "reblocking", **regular})
    report.say(f"reblocked in {seconds:.0f} s")
    report.say(f"{service.download(kriged, format='parquet') / 1e6:,.0f} MB of Parquet")
    peak = service.peak_megabytes()
    report.check(peak < 500 and rows >= 20e6, f"{peak:.0f} MB in any process (target 500)")


WORKLOADS = {"subblocks": subblocks}

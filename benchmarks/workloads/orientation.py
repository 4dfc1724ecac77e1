"""Kriging that follows a fold, against the same job with one orientation."""

from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.deposit import CORNER, EXTENT
from benchmarks.report import REPEATS, Report
from benchmarks.service import Service
from benchmarks.workloads.kriging import estimation

TARGET = 2
_SIDE = 100


def _write_fold(file: Path) -> None:
    """20,000 triangles through the middle of the deposit, whose limbs dip up to 59 degrees."""
    x, y = np.meshgrid(*(np.linspace(0, extent, _SIDE + 1) for extent in EXTENT[:2]))
    z = EXTENT[2] / 2 + 100 * np.sin(x / 60) + 0.1 * y
    vertices = CORNER + np.stack([x, y, z], axis=-1).reshape(-1, 3)
    lines = [f"v {a:.3f} {b:.3f} {c:.3f}" for a, b, c in vertices]
    for near, far in pairwise(1 + np.arange(x.size).reshape(x.shape)):
        for (a, b), (c, d) in zip(pairwise(near), pairwise(far), strict=True):
            lines += [f"f {a} {b} {d}", f"f {a} {d} {c}"]
    file.write_text("\n".join(lines))


def oriented(service: Service, folder: Path, report: Report) -> None:
    plain = estimation(service, folder / "deposit.csv")
    _write_fold(file := folder / "fold.obj")
    local = {"orientation": {"surface": service.upload(file=file)["id"]}}
    for name, split in (("blocks", [4, 4, 2]), ("points", [1, 1, 1])):
        spec = plain | {"discretization": split}
        runs = [(service.run(spec | local), service.run(spec)) for _ in range(REPEATS)]
        ours, usual = (median(run[side][0] for run in runs) for side in (0, 1))
        turned, fixed = (result["summary"] for _, result in runs[-1])
        report.check(
            turned["estimated"] == fixed["estimated"]
            and 0 < abs(turned["mean_estimate"] / fixed["mean_estimate"] - 1) < 0.02,
            f"{name}: mean {turned['mean_estimate']:.4f}, and {fixed['mean_estimate']:.4f} plain",
        )
        text = f"{name}: {ours:.2f} s, and {usual:.2f} s plain: {ours / usual:.2f} times"
        report.check(ours <= TARGET * usual, f"{text} (target at most {TARGET})")


WORKLOADS = {"oriented": oriented}

"""Ordinary cokriging of copper that is assayed in every third hole, from a score known in all."""

import time
from pathlib import Path
from statistics import median

import boitata as bt
import numpy as np

from benchmarks import deposit, peer
from benchmarks.report import REPEATS, Report
from benchmarks.service import Service
from benchmarks.workloads.kriging import GRID, VARIOGRAM

SILLS = np.array([[0.14, 0.32], [0.32, 1.0]])
MODEL = {
    "nugget": (VARIOGRAM["nugget"] * SILLS).tolist(),
    "structures": [s | {"sill": (s["sill"] * SILLS).tolist()} for s in VARIOGRAM["structures"]],
}
SEARCH = {"radii": [400, 300, 200], "angles": [45, 0, 0], "max_samples": 24}
KNOWN = {"estimated": 277_200, "mean_estimate": 0.462423, "mean_variance": 0.115471}


def write(file: Path) -> None:
    deposit.write(file)
    header, *rows = (line.split(",") for line in file.read_text().splitlines())
    for row in rows:
        if int(row[0].removeprefix("DH")) % 3:
            row[header.index("cu")] = ""
    file.write_text("".join(",".join(row) + "\n" for row in [header, *rows]))


def in_boitata(file: Path) -> tuple[float, int]:
    """Its seconds, and how many points it estimated. It takes 48 neighbors of either variable."""
    table = np.genfromtxt(file, delimiter=",", skip_header=1, usecols=(1, 2, 3, 4, 5))
    sparse = table[~np.isnan(table[:, 3])]
    xyz, values = np.vstack([sparse[:, :3], table[:, :3]]), np.append(sparse[:, 3], table[:, 4])
    variables = [0] * len(sparse) + [1] * len(table)
    axes = {"rotation": (45, 0, 0), "ratios": (0.75, 0.5)}
    structures = [(s["model"], s["ranges"][0], s["sill"]) for s in MODEL["structures"]]
    model = bt.Coregionalization(MODEL["nugget"], structures=structures, **axes)
    grid = bt.BlockModel(*(tuple(GRID[field]) for field in ("origin", "size", "count")))
    began = time.perf_counter()
    cokriging = bt.Cokriging(model, bt.Search(400, max_samples=48, **axes))
    estimate, _ = cokriging.fit(xyz, values, variables).predict(grid, return_variance=True)
    return time.perf_counter() - began, int(np.isfinite(estimate).sum())


def cokriging(service: Service, folder: Path, report: Report) -> None:
    write(file := folder / "deposit.csv")
    spec = {
        "kind": "estimation",
        "dataset": service.upload(file=file)["id"],
        "variable": "cu",
        "target": {"grid": GRID},
        "discretization": [1, 1, 1],
        "method": {"type": "ordinary_cokriging", "secondary": ["ns"], "coregionalization": MODEL},
        "search": SEARCH,
    }
    ours, theirs = [], []
    for _ in range(REPEATS):
        ours.append(service.run(spec))
        theirs.append(peer.apart(in_boitata, file))
    report.answers("orestat", ours[-1][1]["summary"], KNOWN)
    report.say(f"boitata: estimated {theirs[-1][1]:,}")
    report.race(median(s for s, _ in ours), median(s for s, _ in theirs), target=5)


WORKLOADS = {"cokriging": cokriging}

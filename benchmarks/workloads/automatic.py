"""The automatic variogram's error at hidden sites, beside that of gstat's default fit."""

import gzip
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.known_deposits import DEPOSITS, walker
from benchmarks.report import Report
from benchmarks.service import Service

DATA = Path(__file__).parents[3] / "shared" / "data"
_HEADERS = {3: "x,y,v", 5: "x,y,z,hole,v"}
_MOST_HIDDEN = 3000


class Case(NamedTuple):
    data: str
    variable: str
    known: np.ndarray
    """Rows of x, y and the value, with z and the hole between them in 3-D."""
    hidden: np.ndarray


def _read(name: str, *columns: str) -> np.ndarray:
    with (gzip.open if name.endswith(".gz") else open)(DATA / name, "rt") as file:
        table = np.genfromtxt(file, delimiter=",", names=True, deletechars='"')
    rows = np.column_stack([table[column] for column in columns])
    return rows[np.isfinite(rows[:, -1])]


def _thirds(
    rng: Generator, data: str, variable: str, rows: np.ndarray, repeats: int = 1
) -> Iterator[Case]:
    """Each third of the samples is hidden in turn, or of the holes if there are any."""
    units = np.arange(len(rows))
    if rows.shape[1] == 5:
        rows = rows[rows[:, -1] >= 0]  # the others are codes for missing
        units = np.unique(rows[:, 3], return_inverse=True)[1]
    for _ in range(repeats):
        fold = (rng.permutation(units.max() + 1) % 3)[units]
        yield from (Case(data, variable, rows[fold != k], rows[fold == k]) for k in range(3))


def _oil_sands(column: int) -> np.ndarray:
    return np.loadtxt(DATA / "oilsands/oilsands.dat", skiprows=10)[:, [1, 2, 3, 0, column]]


def _wolfpass(metal: str) -> np.ndarray:
    file = DATA / "wolfpass/WP_assay.csv"
    table = np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8-sig")
    holes = np.unique(table["Hole_ID"], return_inverse=True)[1]
    return np.column_stack([table["X"], table["Y"], table["Z"], holes, table[metal]])


def _design_cases(rng: Generator) -> Iterator[Case]:
    """The variables on which the method was chosen."""
    for metal in ("zinc", "copper", "lead", "cadmium"):
        rows = _read("meuse/meuse.csv", "x", "y", metal)
        yield from _thirds(rng, "Meuse", metal, rows, 3)
        yield from _thirds(rng, "Meuse", f"log {metal}", np.c_[rows[:, :2], np.log(rows[:, 2])], 3)
    cluster = np.loadtxt(DATA / "gslib/cluster.dat", skiprows=7)
    true, centers = np.loadtxt(DATA / "gslib/true.dat", skiprows=4), np.mgrid[:50, :50] + 0.5
    for k, name in enumerate(("Primary", "Secondary")):
        grid = np.c_[centers[1].ravel(), centers[0].ravel(), true[:, k]]
        yield Case("cluster.dat", name, cluster[:, [0, 1, 2 + k]], grid)
    for metal in ("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn"):
        files = "jura/jura_pred.csv", "jura/jura_val.csv"
        yield Case("Jura", metal, *(_read(file, "Xloc", "Yloc", metal) for file in files))
    known, every = (
        _read(f"sic97/sic_{s}.csv", "ID", "X", "Y", "rainfall") for s in ("obs", "full")
    )
    yield Case("SIC97", "rainfall", known[:, 1:], every[~np.isin(every[:, 0], known[:, 0]), 1:])
    for name in "VU":
        files = "walker-lake/walker_sample.csv", "walker-lake/walker_exhaustive.csv.gz"
        yield Case("Walker Lake", name, *(_read(file, "X", "Y", name) for file in files))
    yield from _thirds(rng, "Coal ash", "ash", _read("coalash/coalash.csv", "x", "y", "coalash"), 3)
    yield from _thirds(rng, "Wolfpass", "Cu", _wolfpass("CU_pct"))
    yield from _thirds(rng, "Oil sands", "bitumen", _oil_sands(4))


def _fresh_cases(rng: Generator) -> Iterator[Case]:
    """Variables that played no part in that choice."""
    for name in ("Fe", "P", "SiO2", "Al2O3", "S", "Mn", "CL", "LOI"):
        rows = _read("windarling/windarling.csv", "Easting", "Northing", name)
        for count in (100, 200, 400):
            yield Case("Windarling", name, *np.split(rng.permutation(rows), [count]))
    for name in ("om", "elev"):
        yield from _thirds(rng, "Meuse", name, _read("meuse/meuse.csv", "x", "y", name), 3)
    yield from _thirds(rng, "Wolfpass", "Au", _wolfpass("AU_gpt"))
    yield from _thirds(rng, "Oil sands", "fines", _oil_sands(5))


def _synthetic_cases(rng: Generator) -> Iterator[Case]:
    """Drilling campaigns with other seeds than those on which the method was chosen."""
    for draw in (draw for draw in DEPOSITS if draw is not walker for _ in range(4)):
        deposit = draw(rng)
        holes, axes = deposit.drill(rng), len(deposit.size)
        nodes = np.indices(deposit.truth.shape).reshape(3, -1)[::-1].T[:, :axes]
        hidden = np.c_[(nodes + 0.5) * deposit.size, deposit.truth.ravel()]
        if axes == 3:
            hidden = np.insert(hidden, 3, 0, axis=1)
        known = np.column_stack([holes[name] for name in _HEADERS[hidden.shape[1]].split(",")])
        yield Case("Synthetic", draw.__name__, known, rng.permutation(hidden)[:_MOST_HIDDEN])


def _ours(service: Service, files: list[Path]) -> tuple[float, float]:
    """The root mean squares of the errors, and of the standardized errors."""
    known, hidden = (service.upload(file=file)["id"] for file in files)
    spec = {"kind": "validation", "dataset": known, "variable": "v", "against": hidden}
    _, result = service.run(spec | {"candidates": {"auto": {"method": {"variogram": "auto"}}}})
    scores = result["candidates"]["auto"]
    return scores["rmse"], scores["rms_standardized_error"]


def _compare(service: Service, folder: Path, cases: list[Case]) -> dict[str, np.ndarray]:
    """For each variable, the means over its cases of our error over gstat's, and of the
    standardized error."""
    ours = []
    for n, case in enumerate(cases):
        files = [folder / f"known_{n}.csv", folder / f"hidden_{n}.csv"]
        for file, rows in zip(files, (case.known, case.hidden), strict=True):
            np.savetxt(file, rows, "%.17g", ",", header=_HEADERS[rows.shape[1]], comments="")
        ours.append(_ours(service, files))
    command = ["Rscript", Path(__file__).with_name("gstat.R"), folder, str(len(cases))]
    theirs, found = subprocess.check_output(command).split(), defaultdict(list)
    for case, (error, standardized), other in zip(cases, ours, theirs, strict=True):
        found[f"{case.data}, {case.variable}"].append((error / float(other), standardized))
    return {name: np.mean(figures, axis=0) for name, figures in found.items()}


def automatic(service: Service, folder: Path, report: Report) -> None:
    """With "auto" and the default search."""
    if not (DATA.exists() and shutil.which("Rscript")):
        report.say("skipped: it needs R with gstat, and the public data in ../shared/data")
        return
    groups = {"design": _design_cases, "fresh": _fresh_cases, "synthetic": _synthetic_cases}
    for group, cases in groups.items():
        found = _compare(service, folder, list(cases(np.random.default_rng(2027))))
        for name, (ratio, standardized) in found.items():
            report.say(f"{name}: {ratio:.3f} of gstat's error, standardized {standardized:.2f}")
        ratios = np.array(list(found.values()))[:, 0]
        mean, worst = ratios.mean(), ratios.max()
        text = f"{group}: mean {mean:.3f} (target 0.98), worst {worst:.3f} (target 1.02)"
        report.check(mean <= 0.98 and worst <= 1.02, text)


WORKLOADS = {"automatic": automatic}

"""Ordinary kriging of the deposit's copper."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median

from benchmarks import deposit, peer
from benchmarks.report import REPEATS, Report
from benchmarks.service import Json, Service

GRID = {"origin": [73_300, 83_200, 2_000], "size": [10, 10, 10], "count": [60, 70, 66]}
VARIOGRAM = {
    "nugget": 0.1,
    "structures": [
        {"model": "spherical", "sill": 0.5, "ranges": [80, 60, 40], "angles": [45, 0, 0]},
        {"model": "spherical", "sill": 0.4, "ranges": [300, 225, 150], "angles": [45, 0, 0]},
    ],
}


def estimation(service: Service, file: Path, scale: int = 1, metals: Sequence[str] = ()) -> Json:
    deposit.write(file, scale, metals)
    return {
        "kind": "estimation",
        "dataset": service.upload(file=file)["id"],
        "variable": "cu",
        "target": {"grid": GRID},
        "method": {"variogram": VARIOGRAM},
        "search": {"radii": [400, 300, 200], "angles": [45, 0, 0], "max_samples": 24},
    }


def _race(
    service: Service, folder: Path, report: Report, split: list[int], known: Json, target: float
) -> None:
    spec = estimation(service, file := folder / "deposit.csv") | {"discretization": split}
    ours, theirs = [], []
    for _ in range(REPEATS):
        ours.append(service.run(spec))
        theirs.append(peer.run(peer.krige, file, tuple(split)))
    report.answers("orestat", ours[-1][1]["summary"], known)
    report.answers("boitata", theirs[-1][1], known)
    report.race(median(s for s, _ in ours), median(s for s, _ in theirs), target)


def block(service: Service, folder: Path, report: Report) -> None:
    known = {"mean_estimate": 0.462448, "mean_variance": 0.521699}
    _race(service, folder, report, [4, 4, 2], known, target=10)


def point(service: Service, folder: Path, report: Report) -> None:
    known = {"mean_estimate": 0.462449, "mean_variance": 0.717845}
    _race(service, folder, report, [1, 1, 1], known, target=4)


def large(service: Service, folder: Path, report: Report) -> None:
    """101,088 samples and 2 million blocks, downloaded too. It is here for its memory."""
    grid = GRID | {"size": [36, 3.5, 13.2], "count": [200, 200, 50]}
    spec = estimation(service, folder / "deposit.csv", scale=12) | {"target": {"grid": grid}}
    seconds, result = service.run(spec)
    megabytes = service.download(result) / 1e6
    estimated = result["summary"]["estimated"]
    report.check(
        estimated == 2e6, f"{estimated:,} blocks in {seconds:.2f} s; CSV of {megabytes:.0f} MB"
    )


WORKLOADS = {"block": block, "point": point, "large": large}

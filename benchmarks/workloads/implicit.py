"""A solid from drillholes: a torus against ferreus_rbf, and 100,000 contacts within memory."""

import time
from collections.abc import Iterable
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import peer
from benchmarks.report import REPEATS, Report
from benchmarks.service import Json, Service

RADIUS, TUBE, RESOLUTION = 250, 80, 5.0
VOLUME = 2 * np.pi**2 * RADIUS * TUBE**2
_DROP = 300
"""How far each hole goes down."""


def _depth(xyz: np.ndarray) -> np.ndarray:
    """Within the torus."""
    return TUBE - np.hypot(np.hypot(xyz[..., 0], xyz[..., 1]) - RADIUS, xyz[..., 2])


def _holes() -> tuple[np.ndarray, np.ndarray]:
    """400 collars, and the way that each hole goes for a unit of descent."""
    rng = np.random.default_rng(1)
    collars = np.c_[rng.uniform(-380, 380, (400, 2)), np.full(400, _DROP / 2)]
    return collars, np.c_[rng.uniform(-0.2, 0.2, (400, 2)), -np.ones(400)]


def _ferreus() -> tuple[float, float]:
    """The seconds to fit and to mesh 20,000 true distances along the holes, and the volume."""
    from ferreus_rbf import RBFInterpolator
    from ferreus_rbf.interpolant_config import Drift, InterpolantSettings, RBFKernelType

    collars, ways = _holes()
    xyz = (collars[:, None] + np.linspace(0, _DROP, 50)[:, None] * ways[:, None]).reshape(-1, 3)
    began = time.perf_counter()
    settings = InterpolantSettings(RBFKernelType.Linear, drift=Drift.Linear)
    box = np.array([-400.0, -400, -150, 400, 400, 150])
    mesh = RBFInterpolator(xyz, _depth(xyz), settings).build_isosurface(box, RESOLUTION, 0.0)
    seconds = time.perf_counter() - began
    a, b, c = np.asarray(mesh.vertices)[np.asarray(mesh.facets)].transpose(1, 0, 2)
    return seconds, abs(float((a * np.cross(b, c)).sum())) / 6


def _modeling(
    service: Service,
    folder: Path,
    collars: np.ndarray,
    ways: np.ndarray,
    logs: Iterable[np.ndarray],
) -> Json:
    """The spec for holes that start outside, and change sides at the depths in each log."""
    azimuths = np.degrees(np.arctan2(ways[:, 0], ways[:, 1])) % 360
    dips = np.degrees(np.arctan2(ways[:, 2], np.hypot(ways[:, 0], ways[:, 1])))
    numbers = np.arange(len(collars))
    intervals = [
        (hole, log[row], log[row + 1], row % 2)
        for hole, log in enumerate(logs)
        for row in range(len(log) - 1)
    ]
    files = {}
    for name, header, rows in (
        ("collar", "hole,x,y,z", np.c_[numbers, collars]),
        ("survey", "hole,depth,azimuth,dip", np.c_[numbers, 0 * numbers, azimuths, dips]),
        ("lithology", "hole,from,to,ore", np.array(intervals)),
    ):
        files[name] = folder / f"{name}.csv"
        np.savetxt(files[name], rows, "%.8g", ",", header=header, comments="")
    dataset = service.upload(**files)["id"]
    return {"kind": "modeling", "type": "solid", "dataset": dataset, "inside": {"ore": 1}}


def solid(service: Service, folder: Path, report: Report) -> None:
    """orestat has only the contacts, and its time includes five models without some holes."""
    (collars, ways), drops, logs = _holes(), np.linspace(0, _DROP, 30_001), []
    for collar, way in zip(collars, ways, strict=True):
        changes = np.flatnonzero(np.diff(_depth(collar + drops[:, None] * way) > 0))
        logs.append(np.r_[0, drops[changes] + 0.005, _DROP] * np.linalg.norm(way))
    spec = _modeling(service, folder, collars, ways, logs) | {"resolution": RESOLUTION}
    ours, theirs = zip(
        *((service.run(spec), peer.apart(_ferreus)) for _ in range(REPEATS)), strict=True
    )
    for who, volume in (("orestat", ours[-1][1]["summary"]["volume"]), ("ferreus", theirs[-1][1])):
        error = volume / VOLUME - 1
        report.check(abs(error) < 0.01, f"{who}: the volume is {100 * error:+.2f} % off (target 1)")
    report.race(*(median(s for s, _ in runs) for runs in (ours, theirs)), target=1, peer="ferreus")


def contacts(service: Service, folder: Path, report: Report) -> None:
    """10,000 holes through five wavy layers."""
    rng = np.random.default_rng(1)
    x, y = 20.0 * np.indices((100, 100)).reshape(2, -1, 1) + rng.uniform(-6, 6, (2, 10_000, 1))
    layer = np.arange(10)
    depths = 30 + 25 * layer + 12 * np.sin(x / 90) * np.cos(y / 130) + 3 * np.sin(layer + x / 50)
    collars, logs = np.c_[x, y, 0 * x], np.c_[0 * x, depths, 0 * x + _DROP]
    spec = _modeling(service, folder, collars, np.tile([0, 0, -1], (len(x), 1)), logs)
    seconds, result = service.run(spec | {"resolution": 20})
    found = result["summary"]
    report.check(
        found["points"] == 100_000 and found["honored"] > 0.95,
        f"{found['points']:,} contacts in {seconds:.0f} s, {100 * found['honored']:.1f} % honored",
    )


WORKLOADS = {"solid": solid, "contacts": contacts}

"""Simulation of the deposit: spectral, on a shared path, on separate ones, and by rejection."""

from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import peer
from benchmarks.report import REPEATS, Report
from benchmarks.service import Json, Service
from benchmarks.workloads.kriging import GRID, VARIOGRAM, estimation

_PATHS, _PEER_PATHS = 16, 2


def _spec(service: Service, file: Path) -> Json:
    kriging = estimation(service, file)
    shared = {name: kriging[name] for name in ("dataset", "target", "search")}
    return shared | {"kind": "simulation", "variable": "ns", "variogram": VARIOGRAM, "seed": 1}


def _race(
    service: Service, folder: Path, report: Report, count: int, shared: bool, target: float
) -> None:
    """The times are those of the whole job on a shared path, and of one realization if not."""
    spec = _spec(service, file := folder / "deposit.csv")
    spec |= {"realizations": count, "realizations_per_path": count if shared else 1}
    peer_count, ours, theirs = count if shared else _PEER_PATHS, [], []
    for _ in range(REPEATS):
        seconds, result = service.run(spec)
        ours.append(seconds / (1 if shared else count))
        seconds, figures = peer.run(peer.simulate, file, peer_count, shared)
        theirs.append(seconds / (1 if shared else peer_count))
    histogram = result["summary"]["histogram"]
    mean, sd = histogram["mean"]["mean"], histogram["sd"]["mean"]
    report.check(
        abs(mean - figures["mean"]) < 0.1 and abs(sd - figures["sd"]) < 0.05,
        f"mean and sd: orestat {mean:.3f}, {sd:.3f}; boitata {figures['mean']:.3f},"
        f" {figures['sd']:.3f}",
    )
    report.race(median(ours), median(theirs), target)
    seconds, _ = service.run(spec | {"assign_to_nodes": False})
    report.say(f"with the samples kept where they are: {seconds / (1 if shared else count):.3f} s")


def simulation(service: Service, folder: Path, report: Report) -> None:
    _race(service, folder, report, 100, shared=True, target=3)


def spectral(service: Service, folder: Path, report: Report) -> None:
    """Against the peer's sequential simulation, since its turning bands are 16 times slower."""
    spec = _spec(service, file := folder / "deposit.csv") | {"method": "spectral"}
    fixed, uncertain, theirs = [], [], []
    for _ in range(REPEATS):
        fixed.append(service.run(spec)[0])
        uncertain.append(service.run(spec | {"parameters": "uncertain"})[0])
        theirs.append(peer.run(peer.simulate, file, 100, True)[0])
    report.race(median(fixed), median(theirs), 5)
    ratio = median(uncertain) / median(fixed)
    text = f"with uncertain parameters {median(uncertain):.2f} s, {ratio:.1f} times as long"
    report.check(ratio <= 3, f"{text} (target at most 3)")


def vast(service: Service, folder: Path, report: Report) -> None:
    """It is here for its memory."""
    grid = GRID | {"size": [1.5, 1.4, 1.32], "count": [400, 500, 500]}
    spec = _spec(service, folder / "deposit.csv") | {"target": {"grid": grid}}
    seconds, result = service.run(spec | {"realizations": 2, "upscale": [4, 4, 4]})
    summary = result["summary"]
    text = f"2 realizations of {summary['nodes']:,} nodes, upscaled, in {seconds:.0f} s"
    report.check(not summary["unsimulated"], text)


def paths(service: Service, folder: Path, report: Report) -> None:
    _race(service, folder, report, _PATHS, shared=False, target=10)


def rejection(service: Service, folder: Path, report: Report) -> None:
    plain = _spec(service, folder / "deposit.csv") | {"realizations": _PATHS}
    plain |= {"realizations_per_path": 1}
    given = {name: plain[name] for name in ("dataset", "target", "search")} | {"variable": "cu"}
    method = {"type": "local_mean", "variogram": VARIOGRAM}
    _, made = service.run(given | {"kind": "estimation", "method": method})
    steered = plain | {
        "variable": "cu",
        "target": {"block_model": made["block_model"]},
        "trend": {"type": "rejection", "reference": "cu_estimate"},
    }
    (base, _), (seconds, result) = service.run(plain), service.run(steered)
    summary = result["summary"]
    report.say(
        f"{summary['rejections_per_node']:.1f} rejections a node,"
        f" {summary['unsimulated'] / _PATHS:.0f} nodes unsimulated in a realization,"
        f" R² {summary['trend']['r2']:.2f}"
    )
    text = f"a realization takes {seconds / _PATHS:.3f} s, {seconds / base:.1f} times one of paths"
    report.check(seconds <= 5 * base, f"{text} (target at most 5)")


def sharing(service: Service, folder: Path, report: Report) -> None:
    """What sharing a path does to 100 unconditional realizations, on average over 6 seeds."""
    spec = {
        "kind": "simulation",
        "target": {"grid": {"origin": [0, 0], "size": [1, 1], "count": [100, 100]}},
        "variogram": {"nugget": 0.1, "structures": [{"sill": 0.9, "ranges": 20}]},
    }
    for neighbors, per_path in product((24, 8), (1, 10, 100)):
        spec |= {"search": {"max_samples": neighbors}, "realizations_per_path": per_path}
        figures = [_reproduction(service, spec | {"seed": seed}) for seed in range(6)]
        misfit, band, variance, scatter = np.mean(figures, axis=0)
        report.say(
            f"{neighbors} neighbors, {per_path} a path: variogram off by {misfit:.4f}, P10 to P90"
            f" {band:.3f}; variance at a node {variance:.3f} with an sd of {scatter:.3f}"
        )


def _reproduction(service: Service, spec: Json) -> tuple[float, float, float, float]:
    _, result = service.run(spec)
    model, found, p10, p90 = (
        np.ravel([curve[name] for curve in result["summary"]["variogram"]])
        for name in ("model", "simulated", "p10", "p90")
    )
    query = {"format": "json", "columns": (column := "value_conditional_variance")}
    reply = service.http.get(f"/v1/block-models/{result['block_model']}/data", params=query)
    variances = np.array(reply.json()[column])
    misfit = np.sqrt(np.mean((found - model) ** 2))
    return misfit, np.mean(p90 - p10), variances.mean(), variances.std()


def _store(service: Service, folder: Path, report: Report, grid: Json, count: int) -> None:
    """It is here for its memory."""
    spec = _spec(service, folder / "deposit.csv") | {"target": {"grid": grid}}
    seconds, result = service.run(spec | {"realizations": count})
    megabytes = service.download(result, columns="ns_r*", format="arrow") / 1e6
    summary = result["summary"]
    text = f"{count:,} realizations of {summary['nodes']:,} nodes in {seconds:.1f} s"
    report.check(not summary["unsimulated"], f"{text}; Arrow file of {megabytes:,.0f} MB")


def many(service: Service, folder: Path, report: Report) -> None:
    _store(service, folder, report, GRID, 1000)


def fine(service: Service, folder: Path, report: Report) -> None:
    _store(service, folder, report, GRID | {"size": [5, 5, 4], "count": [120, 140, 165]}, 100)


WORKLOADS = {
    "simulation": simulation,
    "spectral": spectral,
    "sim_vast": vast,
    "paths": paths,
    "rejection": rejection,
    "sharing": sharing,
    "sim_many": many,
    "sim_fine": fine,
}

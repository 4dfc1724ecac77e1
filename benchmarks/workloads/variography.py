"""The experimental variogram's speed."""

from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import deposit, peer
from benchmarks.report import REPEATS, Report
from benchmarks.service import Service


def _figures(pairs: list[int], gamma: list[float]) -> peer.Figures:
    return {"pairs": float(np.sum(pairs)), "mean_gamma": float(np.mean(gamma))}


def _boitata(xyz: np.ndarray, values: np.ndarray) -> peer.Figures:
    lags = peer.bt.experimental_variogram(xyz, values, lag=15, max_lag=300)
    return _figures(lags.counts, lags.gammas)


def variogram(service: Service, folder: Path, report: Report) -> None:
    deposit.write(file := folder / "deposit.csv", scale=10)
    spec = {"kind": "variogram", "dataset": service.upload(file=file)["id"], "variable": "cu"}
    ours, theirs = [], []
    for _ in range(REPEATS):
        ours.append(service.run(spec | {"lags": {"size": 15, "count": 20}, "fit": False}))
        theirs.append(peer.run(_boitata, file))
    (lags,), known = ours[-1][1]["experimental"], {"pairs": 112_441_027, "mean_gamma": 0.134352}
    report.answers("orestat", _figures(lags["pairs"], lags["gamma"]), known)
    report.answers("boitata", theirs[-1][1], known)
    report.race(median(s for s, _ in ours), median(s for s, _ in theirs), target=10)


WORKLOADS = {"variogram": variogram}

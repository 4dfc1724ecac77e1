"""How often a simulation's P10 to P90 holds the truth, over repeated drilling of known deposits."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from benchmarks.known_deposits import DEPOSITS, WALKER, Deposit, walker
from benchmarks.report import Report
from benchmarks.service import Service

_CAMPAIGNS = 100
_FIRST_RELEASE = {"stationary": 0.40, "walker": 0.29, "porphyry": 1.06}
"""Its best interval scores, with or without declustering."""


class Campaign(NamedTuple):
    deposit: Deposit
    samples: dict[str, list]
    seed: int


def _figures(grades: np.ndarray, cutoff: float) -> np.ndarray:
    """Over the blocks along the last axis: the mean grade, and tonnes and metal above a cutoff."""
    is_ore = grades >= cutoff
    return np.array([grades.mean(-1), is_ore.mean(-1), (grades * is_ore).mean(-1)])


def _simulate(service: Service, campaign: Campaign) -> np.ndarray:
    """(figures, realizations), with nothing given but the samples, a target and `upscale`."""
    deposit, dimensions = campaign.deposit, len(campaign.deposit.size)
    sent = service.http.post("/v1/datasets", json={"name": "holes", "data": campaign.samples})
    count = deposit.truth.shape[::-1][:dimensions]
    _, result = service.run(
        {
            "kind": "simulation",
            "dataset": sent.json()["id"],
            "variable": "v",
            "target": {"grid": {"origin": [0] * dimensions, "size": deposit.size, "count": count}},
            "upscale": deposit.upscale,
            "seed": campaign.seed,
        }
    )
    query = {"format": "arrow", "columns": "v_r*"}
    file = service.http.get(f"/v1/block-models/{result['block_model']}/data", params=query)
    table = pa.ipc.open_stream(file.content).read_all().drop_columns(["x", "y", "z"])
    return _figures(np.array([column.to_numpy() for column in table.columns]), deposit.cutoff)


def calibrate(
    draw: Callable[[np.random.Generator], Deposit], service: Service, folder: Path, report: Report
) -> None:
    if draw is walker and not WALKER.exists():
        report.say("skipped: it needs the public data in ../shared/data")
        return
    rng, campaigns = np.random.default_rng(2026), []
    for _ in range(_CAMPAIGNS):
        deposit = draw(rng)
        campaigns.append(Campaign(deposit, deposit.drill(rng), int(rng.integers(1 << 30))))
    with ThreadPoolExecutor(2) as pool:
        found = np.array(list(pool.map(partial(_simulate, service), campaigns)))
    true = np.array([_figures(c.deposit.blocks(), c.deposit.cutoff) for c in campaigns])

    low, high = np.percentile(found, [10, 90], axis=2)
    inside, errors = np.mean((low <= true) & (true <= high)), found.mean(axis=2) - true
    report.check(0.72 <= inside <= 0.88, f"inside P10 to P90: {inside:.0%} (target 72 to 88 %)")
    z = np.sqrt(np.mean((errors / found.std(axis=2)) ** 2, axis=0)).mean()
    report.check(0.8 <= z <= 1.2, f"root mean square of z: {z:.2f} (target 0.8 to 1.2)")
    shares = (errors / true.mean(axis=0)).mean(axis=1)
    bias, error = shares.mean(), shares.std() / _CAMPAIGNS**0.5
    text = f"bias: {bias:+.1%} ± {error:.1%} (target within 3 % or two standard errors)"
    report.check(abs(bias) <= max(0.03, 2 * error), text)
    # Gneiting and Raftery's interval score: the width, and ten times any miss.
    misses = np.maximum(low - true, 0) + np.maximum(true - high, 0)
    score, most = np.mean((high - low + 10 * misses) / true), _FIRST_RELEASE.get(draw.__name__)
    if most:
        report.check(score <= most, f"interval score: {score:.3f} (first release {most})")
    else:
        report.say(f"interval score: {score:.3f}")


WORKLOADS = {f"range_{draw.__name__}": partial(calibrate, draw) for draw in DEPOSITS}

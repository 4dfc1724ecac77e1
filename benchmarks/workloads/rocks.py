"""Whether simulated rocks hold the truth: their volumes over repeated drilling, and their
probabilities in hidden holes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from benchmarks.report import Report
from benchmarks.service import Service
from orestat.core.arrays import Floats
from orestat.core.rocks.latent import Latents
from orestat.core.rocks.realizations import TOGETHER, FittedSplit, Realizations
from orestat.core.rocks.rule import choose_rule
from orestat.core.rocks.sites import Runs, sites_down_holes
from tests.twins import rocks

CAMPAIGNS, REALIZATIONS, TARGET = 30, 4 * TOGETHER, (0.68, 0.92)
WOLFPASS = Path(__file__).parents[3] / "shared/data/wolfpass"
FILES = {"collar": "collar", "survey": "survey", "lithology": "WP_lith"}


def campaign(deposit: Callable[..., Any], seed: int) -> tuple[Floats, Floats]:
    """The true share of each rock, and its (rocks, realizations) simulated ones. Twelve holes are
    scattered, and six more follow up the best two."""
    rng = np.random.default_rng(seed)
    truth, nodes = deposit(rng), rocks.nodes((12, 12, 25))
    collars, actual = rocks.collars(rng, truth, 12, 6), np.bincount(truth(nodes)) / len(nodes)
    runs = Runs.joining(*rocks.logs(truth, collars))
    if len(set(runs.codes)) < len(actual):  # no method can draw a rock that was never logged
        return campaign(deposit, seed + 1000)
    sites = sites_down_holes(runs, lambda h, d: np.column_stack([collars[h], rocks.SIZE[2] - d]))
    splits = choose_rule(sites.contacts(len(actual)), np.bincount(runs.codes, runs.lengths))
    rule = [FittedSplit(own, own.fit()) for own in (Latents(split, sites) for split in splits)]
    groups = (range(first, first + TOGETHER) for first in range(0, REALIZATIONS, TOGETHER))
    rows = np.arange(len(nodes))
    codes = np.hstack([Realizations(rule, nodes, seed, group).at(nodes, rows) for group in groups])
    return actual, np.array([(codes == code).mean(axis=0) for code in range(len(actual))])


def rock_ranges(service: Service, folder: Path, report: Report) -> None:
    for deposit in (rocks.lenses, rocks.beds, rocks.shells):
        found = [campaign(deposit, 100 + seed) for seed in range(CAMPAIGNS)]
        actual, drawn = map(np.array, zip(*found, strict=True))
        low, high = np.percentile(drawn, [10, 90], axis=2)
        held = np.mean((low <= actual) & (actual <= high))
        z = (drawn.mean(axis=2) - actual) / drawn.std(axis=2, ddof=1)
        bias = drawn.mean(axis=(0, 2)) / actual.mean(axis=0) - 1
        report.check(
            TARGET[0] <= held <= TARGET[1],
            f"{deposit.__name__}: P10 to P90 held {held:.0%} of the volumes, z has a root mean"
            f" square of {np.sqrt(np.mean(z**2)):.2f}, and the biases are"
            f" {', '.join(f'{share:+.0%}' for share in bias)}",
        )


def rock_holes(service: Service, folder: Path, report: Report) -> None:
    """Each third of Wolfpass's holes is hidden in turn. An interval counts by its length."""
    if not WOLFPASS.exists():
        report.say("skipped: ../shared/data/wolfpass is absent")
        return
    files = {table: WOLFPASS / f"Wolfpass_{name}.csv" for table, name in FILES.items()}
    dataset = service.upload(**files)["id"]
    logs = service.columns(f"/v1/datasets/{dataset}")
    codes, holes = sorted(set(logs["grouped_lith"]) - {None}), np.unique(logs["hole"])
    actual = logs["grouped_lith"][:, None] == np.array(codes, object)
    lengths = (logs["to"] - logs["from"]) * actual.any(axis=1)
    xyz = np.column_stack([logs[axis] for axis in "xyz"])
    simulated, by_nearest, by_shares = np.zeros((3, *actual.shape))
    spec = {"kind": "domain_simulation", "dataset": dataset, "column": "grouped_lith", "seed": 1}
    for third in (holes[start::3] for start in range(3)):
        where = {"hole": np.setdiff1d(holes, third).tolist()}
        target = {"dataset": dataset, "where": {"hole": third.tolist()}}
        _, result = service.run(spec | {"where": where, "target": target})
        found = service.columns(f"/v1/datasets/{result['dataset']}", "*_probability_*")
        hidden = np.isin(logs["hole"], third)
        known = ~hidden & (lengths > 0)
        for n, code in enumerate(codes):
            simulated[hidden, n] = found[f"grouped_lith_probability_{code}"][hidden]
        by_nearest[hidden] = actual[known][KDTree(xyz[known]).query(xyz[hidden])[1]]
        by_shares[hidden] = np.average(actual[known], axis=0, weights=lengths[known])

    ours, nearest, shares = (
        np.average(((guess - actual) ** 2).sum(axis=1), weights=lengths)
        for guess in (simulated, by_nearest, by_shares)
    )
    text = f"Brier score {ours:.2f}; nearest sample {nearest:.2f}, logged shares {shares:.2f}"
    report.check(ours < min(nearest, shares), text)
    classes = np.digitize(simulated, [0.1, 0.3, 0.5, 0.7, 0.9])
    for number in np.unique(classes):
        weights = lengths[:, None] * (classes == number)
        given, there = (np.average(shares, weights=weights) for shares in (simulated, actual))
        report.say(f"a mean probability of {given:.0%} came true in {there:.0%}")


WORKLOADS = {"rock_ranges": rock_ranges, "rock_holes": rock_holes}

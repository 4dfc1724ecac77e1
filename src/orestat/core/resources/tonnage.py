"""Volume, tonnes and metal at or above each of some cutoffs."""

from collections.abc import Iterable

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.jit import kernel

VOLUME, TONNES, CONTENT = range(3)
"""The sums that `above_cutoffs` takes. From `CONTENT` on, they are of tonnes x each grade."""


def above_cutoffs(
    judged: Floats,
    cutoffs: Floats,
    amounts: Floats,
    grades: Floats,
    groups: Integers,
    count: int,
) -> Floats:
    """(count, cutoffs, 2 + metals) sums over the blocks whose `judged` grade reaches each cutoff.

    `amounts` is (2, n) of volume and tonnes, and `grades` is (metals, n). A block adds nothing if
    its group is negative, or if its judged or its first grade is NaN.
    """
    judged, amounts, grades = (
        np.require(a, np.float64, ["C", "W"]) for a in (judged, amounts, grades)
    )
    groups, n = np.require(groups, np.int64, ["C", "W"]), len(judged)
    shapes = amounts.shape, grades.shape[1:], groups.shape
    if shapes != ((2, n), (n,), (n,)) or not len(grades) or groups.max(initial=-1) >= count:
        raise ValueError(f"need (2, n), (metals, n) and (n,) groups below {count}, got {shapes}")
    order = np.argsort(cutoffs, kind="stable")
    bands = np.zeros((count, len(cutoffs), CONTENT + len(grades)))
    _add_up(judged, np.asarray(cutoffs, np.float64)[order], amounts, grades, groups, bands)
    sums = np.empty_like(bands)
    sums[:, order[::-1]] = np.cumsum(bands[:, ::-1], axis=1)
    return sums


def shares_above_cutoffs(
    recovered: Iterable[tuple[Floats, Floats]], amounts: Floats, groups: Integers, count: int
) -> Floats:
    """Likewise, where only a share of a block is ore. For each cutoff, `recovered` has the (n,)
    shares, and the (metals, n) grades of that ore times its share."""
    rows = groups >= 0
    groups, amounts = groups[rows], amounts[:, rows]
    sums = [
        [
            np.bincount(groups, weights, count)
            for weights in (*amounts * share[rows], *amounts[TONNES] * metals[:, rows])
        ]
        for share, metals in recovered
    ]
    return np.array(sums, np.float64).transpose(2, 0, 1)


@kernel
def _add_up(
    judged: Floats,
    cutoffs: Floats,
    amounts: Floats,
    grades: Floats,
    groups: Integers,
    bands: Floats,
) -> None:
    for b in range(len(judged)):
        if groups[b] < 0 or np.isnan(grades[0, b]):
            continue
        band, grade = -1, judged[b]
        for c in range(len(cutoffs)):  # counting vectorizes, and beats a search that branches
            band += cutoffs[c] <= grade
        if band >= 0:
            bands[groups[b], band, VOLUME] += amounts[VOLUME, b]
            bands[groups[b], band, TONNES] += amounts[TONNES, b]
            for metal in range(len(grades)):
                bands[groups[b], band, CONTENT + metal] += amounts[TONNES, b] * grades[metal, b]

"""The smallest of the most valuable pits, as a maximum closure; and nested pits."""

import math
from collections.abc import Callable

import numpy as np

from orestat.core.arrays import Codes, Flags, Floats, Integers
from orestat.core.pits import pseudoflow
from orestat.core.pits.precedence import Precedence
from orestat.core.pits.pseudoflow import ABSENT, MINED, NODE, Forest
from orestat.core.progress import ReportProgress, ignore_progress, stage

WORK = 20_000_000
"""The steps that a kernel takes between two reports of progress: about a tenth of a second."""
_DIGITS, _LARGEST_SUM = 1e14, 2.0**61
_READING = 0.2
"""The share of a round's time that goes to its values."""


def best_pit(
    values: Floats,
    precedence: Precedence,
    among: Flags | None = None,
    report_progress: ReportProgress = ignore_progress,
    work: int = WORK,
) -> Flags:
    """Which blocks it holds. Any that are not `among` those to decide must be gone already, or
    else hold up none that are."""
    if values.shape != (precedence.blocks,) or not np.isfinite(values).all():
        raise ValueError(f"need a finite value for each of {precedence.blocks} blocks")
    values = values.reshape(precedence.shape)
    among = np.ones(values.shape, bool) if among is None else among.reshape(values.shape)
    gains = np.count_nonzero(among & (values > 0), axis=(1, 2))
    if not gains.any():
        return np.zeros(values.size, bool)
    forest, numbers = _empty_forest(precedence)
    whole, done, total = _rounding(values), 0, int(gains.sum())
    # Layers join from the top. Ore near the surface is then settled before deeper ore competes.
    for layer in range(len(values) - 1, int(np.flatnonzero(gains)[0]) - 1, -1):
        rows = among[layer]
        blocks = numbers.of_layer(layer)[rows]
        chosen = precedence.chosen
        patterns = np.zeros(len(blocks), np.int32) if chosen is None else chosen[layer][rows]
        pseudoflow.plant(forest, blocks, whole(values[layer][rows]), patterns)
        label = 1
        while label:
            report_progress(done / total)
            label = pseudoflow.pay(forest, label, work)
        done += int(gains[layer])
    last = pseudoflow.take_roots(forest)
    while last:
        report_progress(1)
        last = pseudoflow.spread(forest, last, work)
    return numbers.without_margin(forest.labels == MINED).ravel()


def nested_pits(
    values_in: Callable[[Codes, ReportProgress], Floats],
    count: int,
    precedence: Precedence,
    report_progress: ReportProgress = ignore_progress,
) -> Codes:
    """For each block, the first of `count` cases whose best pit holds it, or `count` for none.

    `values_in` gives each block's value in a case of its own, and no value may fall from one case
    to the next. So the middle pit divides the blocks: the earlier pits lie within it, and the later
    ones add to it. A block takes part in only about log2(count) searches.
    """
    first = np.zeros(precedence.blocks, np.uint8)
    ranges, rounds = [(0, count)], count.bit_length()
    for number in range(rounds):
        in_round = stage(report_progress, number / rounds, 1 / rounds)
        middles = np.arange(count + 1, dtype=np.uint8).clip(max=count - 1)
        for low, high in ranges:
            middles[low] = (low + high) // 2
        values, halves = values_in(middles[first], stage(in_round, 0, _READING)), []
        share = (1 - _READING) / len(ranges)
        for position, (low, high) in enumerate(ranges):
            among, middle = first == low, (low + high) // 2
            searching = stage(in_round, _READING + position * share, share)
            first[among & ~best_pit(values, precedence, among, searching)] = middle + 1
            halves += [(low, middle), (middle + 1, high)]
        ranges = [(low, high) for low, high in halves if low < high]
        del values  # before the next are read
    return first


def peak_bytes(shape: tuple[int, int, int], reach: tuple[int, int, int]) -> int:
    """Of a search, with its values. Both give layers, y and x."""
    numbers = _Numbering(shape, reach)
    return NODE.itemsize * numbers.nodes + 5 * math.prod(numbers.padded) + 14 * math.prod(shape)


class _Numbering:
    """The blocks within a margin, into which any step from them falls if it leaves the grid. Only
    one side needs it: beyond the other lies the margin of the next line or layer."""

    def __init__(self, shape: tuple[int, int, int], reach: tuple[int, int, int]) -> None:
        (layers, y, x), (up, across, along) = shape, reach
        self._corner = across, along + 1  # so that no block has the number 0
        self.padded = layers + up + 1, y + across, x + along + 1
        self.strides = np.array([self.padded[1] * self.padded[2], self.padded[2], 1])
        self.nodes = layers * self.padded[1] * self.padded[2]
        self._layers = layers

    def of_layer(self, layer: int) -> Integers:
        numbers = np.arange(self.strides[0]).reshape(self.padded[1:]) + layer * self.strides[0]
        inner: Integers = numbers[self._corner[0] :, self._corner[1] :]
        return inner

    def without_margin(self, flags: Flags) -> Flags:
        return flags.reshape(self.padded)[: self._layers, self._corner[0] :, self._corner[1] :]


def _empty_forest(precedence: Precedence) -> tuple[Forest, _Numbering]:
    steps = np.concatenate(precedence.patterns)
    up, across, along = np.abs(steps).max(axis=0, initial=0).tolist()
    numbers = _Numbering(precedence.shape, (up, across, along))
    if (size := math.prod(numbers.padded)) >= pseudoflow.SETTLED:
        raise ValueError(f"{size} blocks are too many to number")
    forest = Forest(
        nodes=np.zeros(numbers.nodes, NODE),
        labels=np.full(size, ABSENT, np.int32),
        strong=np.zeros(precedence.blocks + 3, np.int32),
        counts=np.zeros(precedence.blocks + 3, np.int32),
        steps=(steps @ numbers.strides).astype(np.int32),
        starts=np.cumsum([0, *map(len, precedence.patterns)]).astype(np.int32),
    )
    return forest, numbers


def _rounding(values: Floats) -> Callable[[Floats], Integers]:
    """To whole numbers, with about 14 digits for the largest. The unit is a power of ten, so that
    sums of cents that tie still do. A loss that nothing could pay for needs no more digits."""
    largest, total = float(values.max()), float(values.sum(where=values > 0))
    scale = 10.0 ** math.floor(math.log10(min(_DIGITS / largest, _LARGEST_SUM / total, 1e200)))
    return lambda some: np.rint(np.maximum(some, -2 * total) * scale).astype(np.int64)

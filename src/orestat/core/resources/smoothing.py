"""Smoothing the categories of a grid, without lifting any block above what its drilling allows."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Codes, Flags
from orestat.core.resources.categories import INDICATED, INFERRED, MEASURED, UNCLASSIFIED


def least_group(shape: Sequence[int]) -> int:
    """Fewer blocks of one category, joined at their faces, are a speck in a model of this shape."""
    return 2 * sum(count > 1 for count in shape)


def influence(reach: int, least: int) -> int:
    """How many blocks away a category can bear on the outcome of `smooth`."""
    return reach + 2 + 6 * max(least - 1, 0)


def smooth(codes: Codes, best: Codes, reach: int, least: int) -> Codes:
    """(z, y, x) codes without specks, of which none is surer than `best`.

    With a `reach`, each block first takes the median within so many blocks along each axis. A speck
    then joins the category at most of its faces, of those that it may have. If it may have none, it
    takes its neighbors down with it. Blocks without a category stay so, and have no say.
    """
    codes = np.maximum(_median(codes, reach) if reach else codes, best)
    for code in (MEASURED, INDICATED, INFERRED):
        _join_specks(codes, best, code, least)
    held = [_specks(codes, code, least)[0] > 0 for code in (INDICATED, INFERRED)]
    for code, specks in zip((INDICATED, INFERRED), held, strict=True):
        for here, beside in _faces():
            codes[beside][specks[here] & (codes[beside] < code)] = code
    for code in (MEASURED, INDICATED):  # which that may have cut off
        _join_specks(codes, best, code, least)
    return codes


def _faces() -> Iterator[tuple[tuple[slice, ...], tuple[slice, ...]]]:
    """For each of six directions: the blocks that have a neighbor there, and those neighbors."""
    lower, upper = slice(None, -1), slice(1, None)
    for axis, (here, beside) in product(range(3), [(lower, upper), (upper, lower)]):
        whole = (slice(None),) * axis
        yield (*whole, here), (*whole, beside)


def _specks(codes: Codes, code: int, least: int) -> tuple[NDArray[np.integer], int]:
    """The number of each block's speck of this category, or 0; and a bound on those numbers."""
    from scipy.ndimage import label

    groups, count = label(codes == code)
    groups[(np.bincount(groups.ravel()) >= least)[groups]] = 0
    return groups, count + 1


def _join_specks(codes: Codes, best: Codes, code: int, least: int) -> None:
    specks, count = _specks(codes, code, least)
    inside, votes = specks > 0, np.zeros((count, UNCLASSIFIED + 1), np.int32)
    for here, beside in _faces():
        np.add.at(votes, (specks[here][inside[here]], codes[beside][inside[here]]), 1)
    allowed = np.zeros(count, np.uint8)
    np.maximum.at(allowed, specks[inside], best[inside])
    votes[:, [code, UNCLASSIFIED]] = 0
    votes[np.arange(UNCLASSIFIED + 1) < allowed[:, None]] = 0
    commonest = UNCLASSIFIED - votes[:, ::-1].argmax(axis=1)  # a tie goes to the less sure
    codes[inside] = np.where(votes.any(axis=1), commonest, code)[specks[inside]]


def _median(codes: Codes, reach: int) -> Codes:
    """A block is at least of a category if most of the classified blocks around it are.

    A window that is cut short would leave stripes. So in a tie a block stays on its own side, and
    the model's outermost blocks take the vote of those behind them.
    """
    classified, median = _in_window(codes < UNCLASSIFIED, reach), np.zeros_like(codes)
    for code in (MEASURED, INDICATED):
        is_as_sure = codes <= code
        is_less_sure = 2 * _in_window(is_as_sure, reach) + is_as_sure <= classified
        for axis in range(3):
            if len(layers := np.moveaxis(is_less_sure, axis, 0)) > 2:
                layers[[0, -1]] = layers[[1, -2]]
        median += is_less_sure
    return np.where(codes == UNCLASSIFIED, codes, median)


def _in_window(members: Flags, reach: int) -> NDArray[np.int16]:
    from scipy.ndimage import convolve1d

    counts = members.astype(np.int16)
    for axis in range(3):
        counts = convolve1d(counts, np.ones(2 * reach + 1), axis, mode="constant")
    return counts

"""The kernels of Hochbaum's pseudoflow algorithm, with the highest label first.

Hochbaum (2008), "The pseudoflow algorithm: a new algorithm for the maximum-flow problem".

Blocks form trees. A root holds its tree's whole value, and is strong if that is positive. A strong
tree hangs itself from a block that it waits for, and pushes its value along the tree to the new
root, to pay for the waste there. A block's label is at most its distance from unpaid waste. If no
block has the label below a root's, that tree can pay for nothing more, and is settled.

Only the arcs of trees carry any flow, so no other arc is stored. Blocks are numbered upward, from
1, in a grid with a margin. So a step is a number to add, and 0 stands for no block.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Integers
from orestat.core.jit import inlined, kernel

NODE = np.dtype(
    [
        ("flow", np.int64),  # a root's value; or else what passes up the arc to or from its parent
        ("parent", np.int32),
        ("child", np.int32),  # the first
        ("after", np.int32),  # the next sibling, or the next strong root with the same label
        ("before", np.int32),
        ("tried", np.int32),  # how many of its steps lead nowhere at its present label
        ("pattern", np.int32),
    ]
)
SETTLED, ABSENT, MINED = 2**31 - 3, 2**31 - 2, 2**31 - 1
"""The labels of blocks that take no further part."""


class Forest(NamedTuple):
    nodes: NDArray[Any]
    labels: NDArray[np.int32]
    strong: NDArray[np.int32]
    """For each label, the first of its strong roots."""
    counts: NDArray[np.int32]
    """How many blocks have each label."""
    steps: NDArray[np.int32]
    """Those of all patterns, one after another."""
    starts: NDArray[np.int32]
    """Where each pattern starts in them, and where the last one ends."""


@inlined
def _steps_of(forest: Forest, block: int) -> tuple[int, int]:
    """Where its steps start and end."""
    pattern = forest.nodes[block].pattern
    return forest.starts[pattern], forest.starts[pattern + 1]


@inlined
def _attach(nodes: NDArray[Any], block: int, parent: int) -> None:
    first = nodes[parent].child
    nodes[block].parent, nodes[block].after, nodes[block].before = parent, first, 0
    nodes[first].before = block
    nodes[parent].child = block


@inlined
def _detach(nodes: NDArray[Any], block: int) -> None:
    before, after = nodes[block].before, nodes[block].after
    if before:
        nodes[before].after = after
    else:
        nodes[nodes[block].parent].child = after
    nodes[after].before = before
    nodes[block].parent = 0


@inlined
def _queue(forest: Forest, root: int) -> None:
    label = forest.labels[root]
    forest.nodes[root].after = forest.strong[label]
    forest.strong[label] = root


@inlined
def _relabel(forest: Forest, block: int) -> None:
    label = forest.labels[block]
    forest.labels[block] = label + 1
    forest.counts[label] -= 1
    forest.counts[label + 1] += 1
    forest.nodes[block].tried = 0


@inlined
def _is_free(forest: Forest, block: int) -> bool:
    step, end = _steps_of(forest, block)
    while step < end and forest.labels[block + forest.steps[step]] >= SETTLED:
        step += 1
    return step == end


@kernel
def plant(forest: Forest, blocks: Integers, values: Integers, patterns: NDArray[np.int32]) -> None:
    """Add some blocks, each as a tree, when all those above them are there."""
    for row in range(len(blocks)):
        block, value = blocks[row], values[row]
        forest.nodes[block].flow, forest.nodes[block].pattern = value, patterns[row]
        if value >= 0 and _is_free(forest, block):
            forest.labels[block] = SETTLED
            continue
        forest.labels[block] = 0
        forest.counts[0] += 1
        if value > 0:
            _relabel(forest, block)
            _queue(forest, block)


@inlined
def _settle(forest: Forest, root: int) -> None:
    nodes, block = forest.nodes, root
    while True:
        forest.counts[forest.labels[block]] -= 1
        forest.labels[block] = SETTLED
        if nodes[block].child:
            block = nodes[block].child
            continue
        while block != root and not nodes[block].after:
            block = nodes[block].parent
        if block == root:
            return
        block = nodes[block].after


@inlined
def _target(forest: Forest, block: int, label: int) -> int:
    """A block with this label that one waits for, or 0."""
    start, end = _steps_of(forest, block)
    for step in range(start + forest.nodes[block].tried, end):
        # With unsigned indices, numba does not test for negative ones.
        target: int = block + forest.steps[np.uint64(step)]
        if forest.labels[np.uint64(target)] == label:
            forest.nodes[block].tried = step - start
            return target
    forest.nodes[block].tried = end - start
    return 0


@inlined
def _search(forest: Forest, root: int, work: int) -> tuple[int, int, int]:
    """Among the blocks of a tree that have its root's label, one with a target of the label
    below; that target; and the work that is left. Without a target, a block takes the next label
    once its children have."""
    nodes, label, block = forest.nodes, forest.labels[root], root
    while True:
        start, end = _steps_of(forest, block)
        work -= end - start
        target = _target(forest, block, label - 1)
        if target:
            return block, target, work
        child = nodes[block].child
        while True:
            while child and forest.labels[child] != label:
                child = nodes[child].after
            if child:
                break
            _relabel(forest, block)
            if block == root or work <= 0:
                return block, 0, work
            child, block = nodes[block].after, nodes[block].parent
        block = child


@inlined
def _merge(nodes: NDArray[Any], block: int, target: int) -> None:
    """Hang a tree from `target` by one of its blocks, which turns the path to its old root."""
    flow = 0
    while block:
        parent, old_flow = nodes[block].parent, nodes[block].flow
        if parent:
            _detach(nodes, block)
        _attach(nodes, block, target)
        nodes[block].flow = flow
        block, target, flow = parent, block, old_flow


@inlined
def _push(forest: Forest, block: int, amount: int) -> None:
    """Toward the root. Up an arc any amount passes, and down it only what has come up: there the
    tree splits, and the rest stays behind."""
    nodes = forest.nodes
    while amount and nodes[block].parent:
        parent, flow = nodes[block].parent, nodes[block].flow
        if parent > block:
            nodes[block].flow = flow + amount
        elif flow >= amount:
            nodes[block].flow = flow - amount
        else:
            _detach(nodes, block)
            nodes[block].flow, amount = amount - flow, flow
            _queue(forest, block)
        block = parent
    nodes[block].flow += amount
    if 0 < nodes[block].flow <= amount:
        _relabel(forest, block)  # only weak roots have the label 0
        _queue(forest, block)


@kernel
def pay(forest: Forest, label: int, work: int) -> int:
    """Serve the strong roots, of which none has a higher label, for about so many steps. It returns
    the label to go on from, or 0 if all are settled."""
    while label and work > 0:
        root = forest.strong[label]
        if not root:
            label -= 1
            continue
        forest.strong[label] = forest.nodes[root].after
        if not forest.counts[label - 1]:
            _settle(forest, root)
            continue
        block, target, work = _search(forest, root, work)
        if target:
            amount = forest.nodes[root].flow
            _merge(forest.nodes, block, target)
            _push(forest, root, amount)
        else:
            _queue(forest, root)
            label = forest.labels[root]
    return label


@inlined
def _take(forest: Forest, block: int, last: int) -> int:
    """Put a block in the pit, and on a stack that runs through `tried`. It returns the top."""
    if forest.labels[block] > SETTLED:
        return last
    forest.labels[block], forest.nodes[block].tried = MINED, last
    return block


@kernel
def take_roots(forest: Forest) -> int:
    """Start the pit with the trees' roots that have value left. It returns the top of the stack."""
    last = 0
    for block in range(len(forest.nodes)):
        node = forest.nodes[block]
        if forest.labels[block] == SETTLED and not node.parent and node.flow > 0:
            last = _take(forest, block, last)
    return last


@kernel
def spread(forest: Forest, last: int, work: int) -> int:
    """Add what the blocks on the stack wait for, and those that helped to pay for them. Every best
    pit holds these. It returns the top of the stack, or 0 at the end."""
    nodes = forest.nodes
    while last and work > 0:
        block, last = last, nodes[last].tried
        start, end = _steps_of(forest, block)
        for step in forest.steps[start:end]:
            last, work = _take(forest, block + step, last), work - 1
        if 0 < nodes[block].parent < block and nodes[block].flow:
            last = _take(forest, nodes[block].parent, last)
        child = nodes[block].child
        while child:
            if child < block and nodes[child].flow:
                last = _take(forest, child, last)
            child = nodes[child].after
    return last

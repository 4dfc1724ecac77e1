"""What a simulator gives: a few realizations at a run of nodes, one such piece after another."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers, Rows
from orestat.core.simulation.grades import Singles

RUN_NODES = 1 << 15


@dataclass(frozen=True, slots=True)
class Run:
    numbers: range
    """Those of the realizations."""
    rows: Rows
    """Those of the target, ascending."""
    scores: Singles
    """(nodes, realizations): the Gaussian field, less any local mean."""
    values: Singles
    """(realizations, nodes), with NaN where there is none."""
    counts: Counter[str] = field(default_factory=Counter)
    """Of rejections and other events since the last run."""

    def among(self, numbers: range) -> slice:
        """Its place among the realizations asked for."""
        return slice(self.numbers.start - numbers.start, self.numbers.stop - numbers.start)

    def find(self, rows: Rows) -> tuple[Integers, Integers]:
        """Which of some ascending rows it has, and at which of its nodes."""
        first, stop = np.searchsorted(rows, [self.rows[0], self.rows[-1] + 1])
        nodes = np.searchsorted(self.rows, rows[first:stop])
        found = np.flatnonzero(self.rows[nodes] == rows[first:stop])
        return first + found, nodes[found]


class KnownRows(NamedTuple):
    """The rows of the target that a sample fixes, ascending, and those samples."""

    rows: Rows
    samples: Integers

    def fill(self, run: Run, values: Floats, scores: Floats) -> Run:
        """From each sample's value, and its (samples, realizations) scores."""
        found, nodes = run.find(self.rows)
        run.values[:, nodes] = values[self.samples[found]]
        run.scores[nodes] = scores[self.samples[found]]
        return run


def known_rows(rows: Rows, placed: Integers) -> KnownRows:
    """From the row of each node, and the node of each sample if it has one."""
    samples = np.flatnonzero(placed >= 0)
    samples = samples[np.argsort(placed[samples])]
    return KnownRows(rows[placed[samples]], samples)

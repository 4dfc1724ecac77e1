"""What the ways of coding have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.progress import KeepAlive
from orestat.core.series import NO_LABEL
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk
from orestat.services.data.table import Table
from orestat.services.jobs.domaining.spec import BlockRule, DomainingSpec


@dataclass(frozen=True, slots=True)
class Coded:
    """A run of rows."""

    codes: Integers
    """Positions in the coder's `codes`, or `NO_LABEL`."""
    fraction: Floats | None = None
    """For blocks, the share that is inside; NaN where that is unknown."""
    shares: Floats | None = None
    """(codes, blocks), for the first codes: those that stand for a volume."""
    alone: Floats | None = None
    """The shares that solids would have if none overlapped another."""
    flags: dict[str, Flags] = field(default_factory=dict)
    """The rows that each warning concerns."""


class Coder(ABC):
    seconds_per_row = 0.5e-6

    def __init__(self, spec: DomainingSpec, catalog: Catalog) -> None:
        self.spec, self.catalog = spec, catalog

    @property
    @abstractmethod
    def source(self) -> Table:
        """The table that gives a new grid its length unit."""

    @property
    @abstractmethod
    def codes(self) -> Sequence[str] | NDArray[Any]:
        """The values that the output can take: text, or numbers."""

    @abstractmethod
    def check(self, target: Table | None) -> DomainingSpec:
        """Check the inputs against each other and a stored target, and fill in their defaults."""

    @abstractmethod
    def extent(self) -> Floats:
        """(n, 3) points for an open grid to cover."""

    @abstractmethod
    def points(self, xyz: Floats) -> Coded: ...

    @abstractmethod
    def blocks(self, chunk: Chunk, keep_alive: KeepAlive) -> Coded: ...

    @abstractmethod
    def memory(self) -> int: ...

    @property
    def codes_inside(self) -> int | None:
        """How many of the first codes stand for being in a domain; None if all do."""
        return None

    def volumes(self) -> list[float]:
        """Those of the solids behind the first codes."""
        return []


def choose(
    rule: BlockRule, shares: Floats, fraction: Floats, at_centroids: Callable[[Integers], Integers]
) -> Integers:
    """The code of each block. `at_centroids` is asked only about those that a boundary cuts."""
    largest = shares.argmax(axis=0) if len(shares) > 1 else np.zeros(len(fraction), np.int64)
    # A block that is cut in half has its majority, whichever way the last digit falls.
    codes = np.where(fraction > (0.5 - 1e-9 if rule == "majority" else 0), largest, NO_LABEL)
    if rule == "centroid":
        cut = np.flatnonzero((fraction > 0) & (shares.max(axis=0) < 1))
        codes[cut] = at_centroids(cut)
    return codes

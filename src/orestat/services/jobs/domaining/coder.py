"""What the ways of coding have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.subblocks import Crossings
from orestat.core.progress import KeepAlive
from orestat.core.series import NO_LABEL
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk
from orestat.services.data.table import Table
from orestat.services.jobs.domaining.spec import BlockRule, DomainingSpec
from orestat.services.specs.base import filled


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

    def _map(self, change: Callable[[str, NDArray[Any]], NDArray[Any]]) -> "Coded":
        names = "codes", "fraction", "shares", "alone"
        arrays = {n: change(n, values) for n in names if (values := getattr(self, n)) is not None}
        return Coded(**arrays, flags={n: change(n, rows) for n, rows in self.flags.items()})

    def at(self, rows: Integers) -> "Coded":
        return self._map(lambda _, values: values[..., rows])

    @staticmethod
    def joined(runs: Sequence["Coded"]) -> "Coded":
        def join(name: str, _: object) -> NDArray[Any]:
            pieces = [run.flags[name] if name in run.flags else getattr(run, name) for run in runs]
            return np.concatenate(pieces, axis=-1)

        return runs[0]._map(join)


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

    def whole(self, codes: Integers) -> Coded:
        """Blocks that each have one code throughout."""
        if self.codes_inside is None:
            return Coded(codes, (codes != NO_LABEL).astype(np.float64))
        shares = (codes == np.arange(self.codes_inside)[:, None]).astype(np.float64)
        is_unknown = (codes == NO_LABEL) & (not self.volumes())  # beyond the edge of a surface
        return Coded(codes, np.where(is_unknown, np.nan, shares.sum(axis=0)), shares)

    def is_cut(self, chunk: Chunk, coded: Coded) -> Flags:
        """Which of some regular blocks, so coded, have more than one code in them."""
        largest: Floats = filled(coded.shares).max(axis=0)
        return (filled(coded.fraction) > 0) & (largest < 1)

    @property
    def crossings(self) -> Crossings | None:
        """If it can tell where the code changes along a vertical line."""
        return None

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

"""What an estimator reads and what it returns."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from orestat.core.arrays import Codes, Flags, Floats, Integers, Rows
from orestat.core.estimation.search import Search


@dataclass(frozen=True, slots=True)
class Sites:
    """Places to estimate at."""

    xyz: Floats
    drift: Floats | None = None
    """(n, variables) of an external drift, with NaN where one is unknown."""
    folds: Integers | None = None
    """For cross-validation: a target gets no sample of its own fold."""
    angles: Floats | None = None
    """(n, 3), for an orientation that is read from the targets."""
    turns: Floats | None = None
    """(n, 3, 3), which an estimator with an orientation adds: see `turns`."""
    collocated: Floats | None = None
    """(n, secondaries) for collocated cokriging, with NaN where one is unknown."""

    def __len__(self) -> int:
        return len(self.xyz)

    def digest(self, *, without: str) -> bytes:
        """A hash of its arrays, but for one."""
        digest = hashlib.sha256()
        for name in (field.name for field in fields(self) if field.name != without):
            if isinstance(array := getattr(self, name), np.ndarray):
                digest.update(name.encode() + array.tobytes())
        return digest.digest()

    def __getitem__(self, which: Flags | Integers) -> Self:
        rows = np.flatnonzero(which) if which.dtype == bool else which
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(
            self,
            **{k: a.take(rows, axis=0) for k, a in arrays.items() if isinstance(a, np.ndarray)},
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class DomainSamples(Sites):
    """The samples that may inform a target, at distinct locations."""

    values: Floats
    holes: Integers | None = None
    reach: Floats | None = None
    """How far from a target each may lie, as across a soft boundary."""
    secondaries: tuple["DomainSamples", ...] = ()
    """For cokriging, those of each other variable. Any may be empty."""

    @property
    def by_variable(self) -> list["DomainSamples"]:
        """Itself, and the secondaries that have samples."""
        return [self, *filter(len, self.secondaries)]

    def system_size(self, most: int) -> int:
        """How many samples a target can get, with so many of each variable."""
        return sum(min(most, len(own)) for own in self.by_variable)

    @property
    def most(self) -> int:
        """How many samples the best-sampled variable has."""
        return max(map(len, self.by_variable))


class Fit(NamedTuple):
    """What a method makes of some targets. Its diagnostics may be left out unless asked for."""

    estimate: Floats
    variance: Floats | float
    status: Codes
    weights: Floats | None = None
    """(targets, slots), 0 in an unused slot."""
    slope: Floats | float = np.nan
    """Of the regression of the truth on the estimate."""
    efficiency: Floats | float = np.nan
    """The share of the target's own variance that the estimate accounts for."""
    further: Floats | None = None
    """(figures, targets) that only this method gives, such as probabilities."""
    secondaries: tuple[tuple[Rows, Floats], ...] = ()
    """In cokriging, the rows and the weights of each secondary. A collocated one is row 0."""


class Interpolator(Protocol):
    def fit(self, targets: Sites, rows: Rows | None, detailed: bool) -> Fit:
        """From the samples `rows`, (targets, slots) padded with -1, or else from every sample
        outside the target's fold."""


Solved = dict[Hashable, Any]
"""The weights found so far for one set of targets and neighbors, by the problem that they solve."""


class SharingInterpolator(ABC):
    """One whose weights can serve other values at the same samples."""

    @abstractmethod
    def fit_sharing(self, targets: Sites, rows: Rows | None, detailed: bool, solved: Solved) -> Fit:
        """As `fit`. It takes from `solved` the weights that are there, and adds those it finds."""

    def fit(self, targets: Sites, rows: Rows | None, detailed: bool) -> Fit:
        return self.fit_sharing(targets, rows, detailed, {})


class Method(Protocol):
    def bind(self, pool: DomainSamples, search: Search | None, support: Floats) -> Interpolator:
        """`support` is (points, 3): the offsets that discretize a block around each target."""

    def seconds(self, neighbors: int, points: int, *, shared: bool) -> float:
        """A rough cost of one target on one core, which must not depend on the machine. `shared`
        says that all targets have the same neighbors."""


class Orientation(Protocol):
    def turns(self, targets: Sites) -> Floats:
        """(targets, 3, 3): see `turns`."""


def every_row(pool: DomainSamples, targets: Sites) -> Rows:
    """(targets, samples): each sample in its own slot, or -1 if it is in the target's fold."""
    rows = np.tile(np.arange(len(pool), dtype=np.int32), (len(targets), 1))
    if pool.folds is not None and targets.folds is not None:
        rows[pool.folds == targets.folds[:, None]] = -1
    return rows

"""An expression that has been checked against its columns, and is ready to compute."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from numpy.typing import DTypeLike

from orestat.core.arrays import Flags
from orestat.core.series import NO_LABEL, Series
from orestat.services.expressions.operations import MOST_UNLISTED, Compute, Evaluation, Trouble

Kind = Literal["number", "text", "test", "nothing"]
"""`nothing` is that of None, which goes with any other."""

LARGEST = 1e30
"""A result this large is an overflow. Its square, and its 32-bit form, are still numbers."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Input:
    """What a formula needs to know of a column."""

    name: str
    """As it is stored."""
    labels: Sequence[str] | None = None
    is_single: bool = False
    """Whether it has 32 bits."""
    is_flag: bool = False
    """Whether it runs from 0 to 1, and so may stand for a test."""
    is_code: bool = False
    is_quantity: bool = False


@dataclass(frozen=True, slots=True)
class Term:
    """A checked piece of an expression."""

    kind: Kind
    compute: Compute
    labels: Sequence[str] = ()
    """All that text may turn out to be."""
    constant: float | None = None
    column: Input | None = None
    """If it is one, and no more."""
    is_single: bool = False
    """Whether it passes on the values of 32-bit columns."""
    is_quantity: bool = False
    """Whether it comes of arithmetic, and so is no code even if its values are whole."""
    is_flag: bool = False
    """Whether its numbers may stand for a test."""
    is_code: bool = False
    """Whether it passes on codes. A whole constant may stand among them, but is none by itself."""


@dataclass(frozen=True, slots=True)
class Code:
    """A constant that a column is expected to have."""

    place: int
    label: str
    subject: str
    """What it is compared with."""


@dataclass
class Remarks:
    """What warnings need to know of many evaluations, besides their rows."""

    lacking: set[str] = field(default_factory=set)
    """The columns whose missing values left a result missing."""
    unlisted: dict[Trouble, set[str]] = field(default_factory=dict)
    keys_met: set[int] = field(default_factory=set)

    @classmethod
    def of(cls, run: Evaluation) -> Self:
        return cls(set(run.lacking), run.unlisted, run.keys_met)

    def add(self, other: "Remarks") -> None:
        self.lacking |= other.lacking
        self.keys_met |= other.keys_met
        for trouble, codes in other.unlisted.items():
            both = sorted(codes | self.unlisted.get(trouble, set()))
            self.unlisted[trouble] = set(both[:MOST_UNLISTED])


@dataclass(frozen=True, kw_only=True)
class Formula:
    text: str
    """With the columns' stored names."""
    term: Term
    inputs: Sequence[str]
    steps: int
    vocabulary: Mapping[str, int]
    """The number that stands for each label."""
    absent: Mapping[Code, str]
    """Text that no row has, with the remedy."""
    number_keys: Sequence[Code]
    """The keys of lookups by number. Only the rows can tell whether these occur."""

    @property
    def labels(self) -> list[str] | None:
        return list(self.term.labels) if self.term.kind == "text" else None

    def evaluate(
        self, read: Callable[[str], Series], rows: Flags, dtype: DTypeLike = np.float64
    ) -> tuple[Series, Evaluation]:
        """The values in these rows, missing in the others; and what happened on the way."""
        run = Evaluation(read)
        with np.errstate(all="ignore"):
            values = np.where(rows, self.term.compute(run, rows), np.nan)
        lost = np.isnan(values)
        run.lacking = {name: both for name, at in run.lacking.items() if (both := at & lost).any()}
        for lacking in run.lacking.values():
            run.note("missing_inputs", lacking)
        if (labels := self.labels) is not None:
            codes = np.full(len(self.vocabulary) + 1, NO_LABEL, np.int32)
            codes[[self.vocabulary[label] for label in labels]] = range(len(labels))
            return Series(codes[np.where(lost, -1, values).astype(np.int64)], labels), run
        run.note("overflow", huge := np.abs(values) >= LARGEST)
        values[huge] = np.nan
        values += 0.0  # a download would show -0
        return Series(values.astype(dtype, copy=False)), run

"""Counting the rows that a warning concerns, over the chunks and the parts of a job."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Self

import numpy as np

from orestat.core.arrays import Flags
from orestat.services.runtime.notices import EXAMPLES, counted, warn


@dataclass
class Flagged:
    """For each kind that occurs, how many rows there are, and the first few."""

    counts: dict[str, int] = field(default_factory=dict)
    examples: dict[str, list[str]] = field(default_factory=dict)

    def note(self, kind: str, rows: Flags, describe: Callable[[int], str]) -> None:
        if len(found := np.flatnonzero(rows)):
            self._count(kind, len(found), map(describe, found[:EXAMPLES].tolist()))

    def add(self, other: "Flagged") -> None:
        for kind, count in other.counts.items():
            self._count(kind, count, other.examples[kind])

    def _count(self, kind: str, count: int, examples: Iterable[str]) -> None:
        self.counts[kind] = self.counts.get(kind, 0) + count
        self.examples[kind] = list(islice(chain(self.examples.get(kind, ()), examples), EXAMPLES))

    @classmethod
    def total(cls, pieces: Iterable["Flagged"]) -> Self:
        whole = cls()
        for piece in pieces:
            whole.add(piece)
        return whole

    def warn(self, kind: str, detail: str, noun: str, code: str | None = None) -> None:
        """If the kind occurs. `detail` has {} for "3 blocks". The code is by default the kind."""
        if count := self.counts.get(kind):
            told = detail.replace("{}", counted(count, noun), 1)
            warn(code or kind, told, count, self.examples[kind])

    def warn_of_all(self, details: Mapping[str, str], noun: str) -> None:
        for kind, detail in details.items():
            self.warn(kind, detail, noun)

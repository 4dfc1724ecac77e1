"""One column's values in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags

NO_LABEL = -1


@dataclass(frozen=True, slots=True)
class Series:
    """Numbers, with NaN for missing. Or text, as int32 positions in `labels`, with `NO_LABEL`."""

    values: NDArray[Any]
    labels: Sequence[str] | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Series":
        return Series(self.values[rows], self.labels)

    def cells(self) -> list[Any]:
        """Plain numbers or text, with None for missing."""
        pairs = zip(self.values.tolist(), self.missing.tolist(), strict=True)
        return [None if lost else self.labels[v] if self.labels else v for v, lost in pairs]

    @property
    def blank(self) -> float:
        """What stands in `values` for a missing one."""
        return np.nan if self.labels is None else NO_LABEL

    @property
    def missing(self) -> Flags:
        missing: Flags = np.isnan(self.values) if self.labels is None else self.values == NO_LABEL
        return missing

"""The columns that a simulation of domains makes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Integers
from orestat.core.series import NO_LABEL
from orestat.services.data.names import probability_names
from orestat.services.data.selection import Selection
from orestat.services.data.table import HOLDS_CODES
from orestat.services.data.wildcards import numbered
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.domain_simulation.samples import CodedSamples
from orestat.services.jobs.domain_simulation.spec import DomainSimulationSpec
from orestat.services.runtime.notices import warn
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.specs.base import filled


class Outputs:
    def __init__(self, spec: DomainSimulationSpec, coded: CodedSamples, target: Selection) -> None:
        self._output, self._labels = filled(spec.output), coded.labels
        self._stored = _stored_values(coded)
        dtype, labels = self._stored.dtype, None if coded.column.labels is None else coded.labels
        self.likeliest = f"{self._output}_likeliest"
        self.probabilities = probability_names(self._output, self._labels)
        self.realizations = [f"{self._output}_r{n}" for n in range(1, spec.realizations + 1)]
        columns = [NewColumn(self.likeliest, Meaning(spec.column, "code", "point"), dtype, labels)]
        for name in self.probabilities:
            columns.append(NewColumn(name, Meaning(spec.column, "probability", "point")))
        for number, name in enumerate(self.realizations, 1):
            meaning = Meaning(spec.column, "realization", "point", number)
            columns.append(NewColumn(name, meaning, dtype, labels, "realization", HOLDS_CODES))
        self.writer = ColumnWriter(target, columns)

    def check(self, overwrite: bool) -> None:
        self.writer.check(overwrite)
        columns, start = self.writer.target.table.columns, f"{self._output}_probability_"
        old = [name for _, name in numbered(columns).get(self._output, [])]
        old += [name for name in columns if name.startswith(start)]
        if stale := [name for name in old if name not in self.writer.columns]:
            detail = f"The target has {listed(stale, 3)}, which would pass for results of this job."
            raise Invalid(f"{detail} Choose another output.", "output")
        is_new = [name not in columns for name in self.realizations]
        if self.writer.target.where and any(is_new) and not all(is_new):
            detail = f"The rows that are not selected have only {is_new.count(False):,}."
            raise Invalid(f"{detail} Draw as many, or choose another output.", "realizations")
        pairs = zip(self._labels, self.probabilities, strict=True)
        if renamed := [quoted(name) for label, name in pairs if name != start + label]:
            detail = (
                "Some codes cannot be part of a name as they are. summary.codes has each column."
            )
            warn("columns_renamed", detail, len(renamed), renamed)

    def stored(self, codes: NDArray[Any]) -> NDArray[Any]:
        """What is written for some codes, of which -1 is missing."""
        return self._stored.take(codes)

    def codes(self, name: str, values: NDArray[Any]) -> Integers:
        """The reverse, for values that were read back. Those that a `where` kept mean nothing."""
        if (labels := self.writer.columns[name].labels) is None:
            known = self._stored[:-1]
            return np.where(np.isnan(values), -1, np.searchsorted(known[:-1], values))
        positions = {label: code for code, label in enumerate(self._labels)}
        return np.array([*(positions.get(label, -1) for label in labels), -1]).take(values)


def _stored_values(coded: CodedSamples) -> NDArray[Any]:
    """For each code, and last for a missing one."""
    if coded.column.labels is not None:
        return np.append(np.arange(len(coded.values)), NO_LABEL).astype(np.int32)
    numbers = np.append(coded.values, np.nan)
    is_small = all(float(code).is_integer() and abs(code) < 2**24 for code in numbers[:-1])
    return numbers.astype(np.float32) if is_small else numbers

"""What each expression gave and met, counted by the parts and added up at the end."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from orestat.core.arrays import Flags
from orestat.core.series import Series
from orestat.core.statistics.moments import Moments
from orestat.services.data.formulas import by_subject, warn_of_trouble
from orestat.services.data.selection import Chunk
from orestat.services.errors import listed
from orestat.services.expressions.formula import Remarks
from orestat.services.expressions.operations import Evaluation, Trouble
from orestat.services.jobs.calculation.definitions import Definition
from orestat.services.jobs.calculation.result import CalculatedColumn
from orestat.services.modeling.flagged import Flagged
from orestat.services.runtime.notices import counted, warn

_MOST_CODES = 200


@dataclass(frozen=True, slots=True)
class DefinitionTally:
    count: int
    moments: Moments
    codes: dict[str, int]
    flagged: Flagged
    remarks: Remarks


class Tallier:
    """For one definition in one chunk. A row counts once, in however many realizations it fails."""

    def __init__(self, chunk: Chunk) -> None:
        self._chunk, self._count = chunk, 0
        self._moments: list[Moments] = []
        self._codes: Counter[str] = Counter()
        self._troubles: dict[Trouble, Flags] = {}
        self._remarks = Remarks()

    def add(self, values: Series, met: Evaluation) -> None:
        rows, shares = ~values.missing, self._chunk.shares
        known = values.values[rows]
        self._count += len(known)
        if values.labels is None:
            weights = None if shares is None else shares[rows]
            self._moments.append(Moments.of(known.astype(np.float64), weights))
        elif len(values.labels) <= _MOST_CODES:
            counts = np.bincount(known, minlength=len(values.labels)).tolist()
            self._codes.update(dict(zip(values.labels, counts, strict=True)))
        for trouble, rows in met.troubles.items():
            self._troubles[trouble] = self._troubles.get(trouble, False) | rows
        self._remarks.add(Remarks.of(met))

    def tally(self) -> DefinitionTally:
        flagged, moments = Flagged(), Moments.merge(self._moments)
        for trouble, rows in self._troubles.items():
            flagged.note(trouble, rows, self._chunk.place)
        return DefinitionTally(self._count, moments, dict(self._codes), flagged, self._remarks)


def summarize(
    definition: Definition, tallies: Sequence[DefinitionTally], selected: int, noun: str
) -> CalculatedColumn:
    _warn(definition, tallies, noun)
    moments, codes = Moments.merge(tally.moments for tally in tallies), Counter[str]()
    for tally in tallies:
        codes.update(tally.codes)
    count = sum(tally.count for tally in tallies)
    return CalculatedColumn(
        name=definition.name,
        realizations=len(definition.columns) if definition.sources else 0,
        count=count,
        missing=selected * len(definition.columns) - count,
        min=moments.min,
        mean=moments.mean,
        max=moments.max,
        codes=codes,
    )


def _warn(definition: Definition, tallies: Sequence[DefinitionTally], noun: str) -> None:
    flagged, remarks = Flagged.total(tally.flagged for tally in tallies), Remarks()
    for tally in tallies:
        remarks.add(tally.remarks)
    title = definition.name + ", in one realization or more" * bool(definition.sources)
    for trouble in get_args(Trouble):
        if count := flagged.counts.get(trouble):
            places = flagged.examples[trouble]
            warn_of_trouble(trouble, title, counted(count, noun), count, remarks, places)
    unmet = (key for key in definition.formula.number_keys if key.place not in remarks.keys_met)
    for subject, keys in by_subject(unmet).items():
        labels = [key.label for key in keys]
        detail = f"{definition.name}: lookup met no row of {subject} with {listed(labels)}."
        warn("value_absent", detail, len(labels), labels)

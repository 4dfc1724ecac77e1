"""The columns that an estimation makes of one variable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats, Integers
from orestat.core.estimation.estimator import DIAGNOSTICS, Estimates
from orestat.core.estimation.system import FAILED
from orestat.core.series import NO_LABEL
from orestat.services.data.selection import Chunk
from orestat.services.jobs.estimation.result import IndicatorSummary
from orestat.services.jobs.estimation.spec import EstimationSpec
from orestat.services.jobs.estimation.summary import IndicatorTally
from orestat.services.modeling.estimation.estimators import REASONS, Estimators
from orestat.services.modeling.estimation.settings import EstimationRecord, EstimationSettings
from orestat.services.modeling.inputs import Inputs
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning, Role, Support
from orestat.services.specs.base import filled

Values = list[NDArray[Any]]


@dataclass(frozen=True)
class Outputs:
    """Its own columns are the estimate and its variance. Indicator kriging has others."""

    spec: EstimationSpec
    inputs: Inputs

    def check(self) -> None:
        """Refuse a target with columns that would pass for some of these."""

    @cached_property
    def columns(self) -> list[NewColumn]:
        columns = self._own_columns()
        columns += [self._column("samples", dtype=np.int32), self._column("pass", dtype=np.uint8)]
        if self.spec.diagnostics:
            columns += map(self._column, DIAGNOSTICS)
            columns.append(self._column("reason", dtype=np.int32, labels=list(REASONS)))
        return columns

    def values(
        self, found: Estimates, codes: Integers, chunk: Chunk, estimators: Estimators
    ) -> tuple[Values, IndicatorTally | None]:
        """In the order of `columns`. `codes` are the rows' domains."""
        values, tally = self._own_values(found, codes, chunk, estimators)
        values += [found.samples, found.passes, *found.diagnostics]
        if self.spec.diagnostics:
            values.append(np.maximum(found.status.astype(np.int32) - FAILED, NO_LABEL))
        return values, tally

    def estimate(self, found: Estimates) -> Floats:
        return np.maximum(found.estimate, 0) if self.spec.clip_negative else found.estimate

    def summary(self, tallies: Sequence[IndicatorTally]) -> IndicatorSummary | None:
        return None

    def _own_columns(self) -> list[NewColumn]:
        spec, split = self.spec, filled(self.spec.discretization)
        record = EstimationRecord.model_construct(
            **{name: getattr(spec, name) for name in EstimationSettings.model_fields},
            dataset=spec.dataset,
            variable=filled(spec.variable),
            where=spec.where,
            discretization=split[:2] if self.inputs.samples.table.is_2d else split,
            replaced=spec.target.where if spec.overwrite else {},
            unfold=spec.unfold,
        ).as_settings()
        return [
            self._column("estimate", "estimate", settings=record),
            self._column("variance", "variance", settings=record),
        ]

    def _own_values(
        self, found: Estimates, codes: Integers, chunk: Chunk, estimators: Estimators
    ) -> tuple[Values, IndicatorTally | None]:
        return [self.estimate(found), found.variance], None

    def _meaning(self, role: Role) -> Meaning:
        support: Support = "block" if math.prod(filled(self.spec.discretization)) > 1 else "point"
        return Meaning(filled(self.spec.variable), role, support)

    def _column(self, suffix: str, role: Role = "diagnostic", **more: Any) -> NewColumn:
        return NewColumn(f"{self.spec.output}_{suffix}", self._meaning(role), **more)

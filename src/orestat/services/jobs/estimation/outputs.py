"""The columns that an estimation makes of one variable."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats
from orestat.core.estimation.estimator import DIAGNOSTICS, Estimates
from orestat.core.estimation.system import FAILED
from orestat.core.series import NO_LABEL
from orestat.services.jobs.estimation.spec import EstimationSpec
from orestat.services.modeling.estimation.estimators import REASONS
from orestat.services.modeling.estimation.settings import EstimationRecord, EstimationSettings
from orestat.services.modeling.inputs import Inputs
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning, Role, Support
from orestat.services.specs.base import filled


def new_columns(spec: EstimationSpec, inputs: Inputs) -> list[NewColumn]:
    split = filled(spec.discretization)
    support: Support = "block" if math.prod(split) > 1 else "point"
    record = EstimationRecord.model_construct(
        **{name: getattr(spec, name) for name in EstimationSettings.model_fields},
        dataset=spec.dataset,
        variable=filled(spec.variable),
        where=spec.where,
        discretization=split[:2] if inputs.samples.table.is_2d else split,
        replaced=spec.target.where if spec.overwrite else {},
        unfold=spec.unfold,
    ).as_settings()

    def column(suffix: str, role: Role = "diagnostic", **more: Any) -> NewColumn:
        meaning = Meaning(filled(spec.variable), role, support)
        return NewColumn(f"{spec.output}_{suffix}", meaning, **more)

    columns = [
        column("estimate", "estimate", settings=record),
        column("variance", "variance", settings=record),
        column("samples", dtype=np.int32),
        column("pass", dtype=np.uint8),
    ]
    if spec.diagnostics:
        columns += [
            *map(column, DIAGNOSTICS),
            column("reason", dtype=np.int32, labels=list(REASONS)),
        ]
    return columns


def column_values(found: Estimates, estimate: Floats) -> list[NDArray[Any]]:
    """In the order of `new_columns`. `estimate` is that after any clipping."""
    values: list[NDArray[Any]] = [estimate, found.variance]
    values += [found.samples, found.passes, *found.diagnostics]
    if len(found.diagnostics):
        values.append(np.maximum(found.status.astype(np.int32) - FAILED, NO_LABEL))
    return values

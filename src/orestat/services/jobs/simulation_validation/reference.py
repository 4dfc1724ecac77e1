"""A trend's reference, estimated again without the holes that are hidden."""

import numpy as np

from orestat.core.arrays import Floats
from orestat.services.errors import Invalid
from orestat.services.jobs.kind import ReportProgress
from orestat.services.jobs.sampled import SampledKind
from orestat.services.jobs.simulation_validation.spec import SimulationValidationSpec
from orestat.services.runtime.notices import Notice, notice
from orestat.services.runtime.store.columns import CHUNK_ROWS
from orestat.services.specs.estimators import Estimators
from orestat.services.specs.recipe import Recipe
from orestat.services.specs.samples import Samples
from orestat.services.specs.target import TargetSpec


class BlindReference:
    def __init__(self, job: SampledKind[SimulationValidationSpec], kept: Samples) -> None:
        self._job, self._kept, self._recipe = job, kept, job.spec.reference
        self._values: Floats | None = None

    def settle(
        self, spec: SimulationValidationSpec, warnings: list[Notice], *, fit: ReportProgress | None
    ) -> Recipe | None:
        """Check the recipe against the resolved candidates, and fill it in."""
        job, recipe = self._job, self._recipe
        trends = [(c.target, c.trend) for c in spec.candidates.values() if c.trend]
        if recipe is None:
            if not (fit or spec.against) and any(trend.type != "none" for _, trend in trends):
                detail = (
                    "If the trend's reference was estimated from these samples, it has seen the"
                    " hidden ones, and flatters the candidates that follow it. Give its method and"
                    " search in reference, to estimate it again without them."
                )
                warnings.append(notice("reference_may_have_seen_holdout", detail))
            return None
        tables = {(t.block_model or t.dataset, trend.reference) for t, trend in trends if t}
        if len(tables) != 1 or (target := trends[0][0]) is None:
            detail = (
                f"It replaces the one reference of the candidates, and they have {len(tables)}."
            )
            raise Invalid(f"{detail} Remove it, or give them the same target and one.", "reference")
        if recipe.unfitted or not fit:
            context = job.context(target.open(job.catalog, job.table).table, warnings, fit=fit)
            self._recipe = recipe.settle(self._kept, context, "reference.")
        return self._recipe

    def estimate(self, spec: TargetSpec) -> Floats:
        """At the centroid of every row of the target."""
        assert self._recipe is not None
        if self._values is None:
            job = self._job
            target = spec.replace(where={}).open(job.catalog, job.table)
            context, rows = job.context(target.table, []), target.table.rows
            estimators = Estimators(self._recipe, self._kept, context, heights=job.heights)
            self._values = np.concatenate(
                [
                    estimators.estimate(
                        piece, estimators.codes(piece), lambda _: None, detailed=False
                    ).estimate
                    for start in range(0, rows, CHUNK_ROWS)
                    for piece in [
                        target.piece(start, min(start + CHUNK_ROWS, rows), is_2d=job.is_2d)
                    ]
                ]
            )
        return self._values

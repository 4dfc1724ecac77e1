"""Estimating one statement's blocks again from the other's samples, to tell data from settings."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.progress import KeepAlive
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, NotFound, quoted
from orestat.services.jobs.comparison.factors import Side
from orestat.services.modeling.domains import PerDomain, domain_names
from orestat.services.modeling.estimation.check import check_estimation
from orestat.services.modeling.estimation.estimators import Estimators, estimation_domains
from orestat.services.modeling.estimation.settings import EstimationDomains, EstimationRecord
from orestat.services.modeling.estimation.subblocks import BlockEstimators
from orestat.services.modeling.inputs import load_inputs
from orestat.services.modeling.makers import spec_behind
from orestat.services.runtime.notices import silenced
from orestat.services.runtime.settings import Settings
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.unfold import UnfoldSpec

_TRIED = 64
"""How many blocks of each glance are estimated to see that the settings still give their grades."""


def record_of(side: Side) -> EstimationRecord | None:
    return EstimationRecord.of_column(side.model, side.contents.columns[0][0])


def have_same_samples(before: Side, after: Side) -> bool:
    """Whether both grades are known to be estimates from the same samples throughout."""
    old, new = record_of(before), record_of(after)
    if old is None or new is None or old.replaced or new.replaced:
        return False
    if before.contents.equivalents or after.contents.equivalents:
        return False
    return (old.dataset, old.variable, old.where) == (new.dataset, new.variable, new.where)


@dataclass(frozen=True, kw_only=True)
class Reestimate:
    """A statement's grades by its own settings, from any samples."""

    blocks: BlockEstimators
    clip_negative: bool

    @classmethod
    def of(
        cls,
        side: Side,
        record: EstimationRecord,
        samples: EstimationRecord,
        catalog: Catalog,
        settings: Settings,
    ) -> Self:
        model, grade = side.model, side.contents.columns[0][0]
        job: dict[str, Any] = spec_behind(catalog, model, grade.removesuffix("_estimate"))
        unfold = record.unfold or (job.get("unfold") and UnfoldSpec.model_validate(job["unfold"]))
        target = TargetSpec(block_model=model.id)
        with silenced():
            inputs = load_inputs(catalog, settings, samples, target, unfold=unfold or None)
            if record.domains:
                record = record.replace(
                    domains=_among(record.domains, samples, inputs.samples.table)
                )
            check_estimation(record, inputs)
            domains = estimation_domains(record, inputs)
        if record.domains:  # a domain that is new has no settings
            known = {n: own for n, own in domains.by_name.items() if n in record.domains.overrides}
            domains = PerDomain(known, domains.target_column)
        split = (*record.discretization, 1)[: model.blocks.dimensions]
        estimators = Estimators(inputs, domains, model.blocks.discretize(split))
        return cls(
            blocks=BlockEstimators([estimators], split, job.get("support") or "parent"),
            clip_negative=bool(job.get("clip_negative")),
        )

    def grades(self, chunk: Chunk, keep_alive: KeepAlive) -> Floats:
        """Of the selected rows."""
        ((found, _),) = self.blocks.estimate(chunk, lambda _: keep_alive())
        return np.maximum(found.estimate, 0) if self.clip_negative else found.estimate


def _among(
    domains: EstimationDomains, samples: EstimationRecord, table: Table
) -> EstimationDomains:
    """Those of the domains that other samples have too."""
    column = domains.column
    if samples.domains and column not in table.columns:
        column = samples.domains.column
    column = table.find(column, ())
    names = set(domain_names(table.read(column)))
    if not (overrides := {name: own for name, own in domains.overrides.items() if name in names}):
        raise Invalid("The two sets of samples have no domain in common.")
    soft = [boundary for boundary in domains.soft if {boundary.source, boundary.to} <= names]
    return domains.replace(column=column, overrides=overrides, soft=soft)


def obstacle(
    side: Side,
    record: EstimationRecord,
    samples: EstimationRecord,
    catalog: Catalog,
    settings: Settings,
    keep_alive: KeepAlive,
) -> str | None:
    """Why a statement's blocks cannot be estimated from other samples as they were from its own."""
    grade = side.contents.columns[0][0]
    try:
        Reestimate.of(side, record, samples, catalog, settings)
    except NotFound:
        return "The other statement's samples, or a surface that it needs, were deleted."
    except Invalid as error:
        return f"Its settings do not suit the other statement's samples. {error}"
    try:
        own = Reestimate.of(side, record, record, catalog, settings)
    except NotFound:
        return None
    for chunk in map(side.chunk, side.model.span.glance()):
        stored, is_tried = chunk.numbers(grade), np.zeros(len(chunk), bool)
        known = np.flatnonzero(~np.isnan(stored))
        is_tried[known[:: len(known) // _TRIED + 1]] = True
        again = own.grades(replace(chunk, selected=is_tried), keep_alive)
        if not np.allclose(again[is_tried], stored[is_tried], 1e-5, 1e-12):
            return (
                f"Its settings no longer give {quoted(grade)}, as happens when the domains were"
                " coded again after the estimation."
            )
    return None

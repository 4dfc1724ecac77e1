"""The samples that informed each block, placed as the estimation placed them."""

from orestat.services.data.surfaces import Heights
from orestat.services.errors import Invalid, NotFound, quoted
from orestat.services.modeling.domains import divide_samples
from orestat.services.modeling.rules.drilled import drilling_of
from orestat.services.modeling.rules.rule import DrillingByDomain, RuleContext
from orestat.services.modeling.samples import SampleSet, open_unfolding
from orestat.services.runtime.notices import silenced, warn
from orestat.services.specs.base import Spec
from orestat.services.specs.domains import DomainsSpec, SoftBoundary


def informing_samples(
    samples: SampleSet, context: RuleContext, domain_column: str | None
) -> DrillingByDomain:
    """`domain_column` is that of the blocks, if the rule has domains."""
    heights = _unfolding(samples, context)
    with silenced():
        placed = samples.unfolded(heights) if heights else samples
        domains = divide_samples(placed, _domains(samples, context, domain_column), None)
        drilling = domains.map(lambda domain: drilling_of(*domain.soft_by_target()))
    return DrillingByDomain(drilling, samples.source.is_2d, heights)


def _unfolding(samples: SampleSet, context: RuleContext) -> Heights | None:
    unfold = context.estimation.unfold if context.estimation else None
    try:
        return open_unfolding(unfold, context.catalog, samples.table, is_2d=samples.source.is_2d)
    except NotFound:
        detail = (
            "The surface by which the estimation unfolded was deleted, so distances to the"
            " drilling are straight lines. Blocks on steep limbs may get too low a category."
        )
        warn("unfolding_lost", detail)
        return None


def _domains(
    samples: SampleSet, context: RuleContext, column: str | None
) -> DomainsSpec[Spec] | None:
    """Those of the estimation, or else of the rule, if the samples have their column."""
    record, sample_column, soft = context.estimation, column, list[SoftBoundary]()
    if record and record.domains and not context.is_estimated_in_parts:
        column, sample_column = record.domains.target_column, record.domains.column
        soft = record.domains.soft if samples.table.id == record.dataset else []
    if sample_column is None:
        return None
    try:
        found = samples.table.find(sample_column, ())
    except Invalid:
        detail = (
            f"The samples have no column {quoted(sample_column)}, so distances are to those of any"
            " domain."
        )
        warn("samples_of_any_domain", detail)
        return None
    return DomainsSpec[Spec](column=found, target_column=column, soft=soft)

"""The samples that informed each block, placed as the job behind its grade placed them."""

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.distances import Drilling
from orestat.services.data.surfaces import Heights
from orestat.services.errors import Invalid, NotFound, quoted
from orestat.services.modeling.domains import divide_samples
from orestat.services.modeling.rules.rule import DrillingByDomain, RuleContext
from orestat.services.modeling.samples import SampleSet, open_unfolding
from orestat.services.runtime.notices import silenced, warn
from orestat.services.specs.base import Spec
from orestat.services.specs.domains import DomainsSpec, SoftBoundary


def drilling_of(samples: SampleSet, reach: Floats | None = None) -> Drilling:
    """If the dataset names no holes, samples with the same x and y are taken for one."""
    holes, is_2d = samples.holes, samples.source.is_2d
    if holes is None:
        holes = np.unique(samples.xyz[:, :2], axis=0, return_inverse=True)[1]
    is_assumed = samples.holes is None and not is_2d
    return Drilling(
        xyz=samples.xyz, holes=holes, reach=reach, holes_assumed=is_assumed, is_2d=is_2d
    )


def informing_samples(
    samples: SampleSet, context: RuleContext, domain_column: str | None
) -> DrillingByDomain:
    """`domain_column` is that of the blocks, if the rule has domains."""
    heights = _unfolding(samples, context)
    with silenced():
        placed = samples.unfolded(heights) if heights else samples
        domains = divide_samples(placed, _domains(samples, context, domain_column), None)
        drilling = domains.map(lambda domain: drilling_of(*domain.soft_by_target()))
    ground = placed.world_xyz() - placed.xyz * (0, 0, 1) if heights else None
    return DrillingByDomain(drilling, samples.source.is_2d, heights, ground)


def _unfolding(samples: SampleSet, context: RuleContext) -> Heights | None:
    unfold = context.origin.unfold if context.origin else None
    try:
        return open_unfolding(unfold, context.catalog, samples.table, is_2d=samples.source.is_2d)
    except NotFound:
        detail = (
            "The surface by which the samples were unfolded was deleted, so distances to the"
            " drilling are straight lines. Blocks on steep limbs may get too low a category."
        )
        warn("unfolding_lost", detail)
        return None


def _domains(
    samples: SampleSet, context: RuleContext, column: str | None
) -> DomainsSpec[Spec] | None:
    """Those of the grades, or else of the rule, if the samples and the blocks have their column."""
    origin, sample_column, soft = context.origin, column, list[SoftBoundary]()
    if origin and origin.domains and not context.is_estimated_in_parts:
        column, sample_column = origin.domains.target_column, origin.domains.column
        soft = origin.domains.soft if samples.table.id == origin.dataset else []
    if column is None or sample_column is None:
        return None
    found = []
    for holder, table, name in (
        ("samples", samples.table, sample_column),
        ("blocks", context.blocks.table, column),
    ):
        try:
            found.append(table.find(name, ()))
        except Invalid:
            detail = (
                f"The {holder} have no column {quoted(name)}, so distances are to the samples of"
                " any domain."
            )
            warn("samples_of_any_domain", detail)
            return None
    return DomainsSpec[Spec](column=found[0], target_column=found[1], soft=soft)

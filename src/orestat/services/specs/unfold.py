"""Flattening a folded deposit, by measuring heights from a surface that follows it."""

from orestat.services.specs.base import Spec
from orestat.services.specs.references import TableId


class UnfoldSpec(Spec, title="Unfold"):
    """Replace z with the height above a surface, so that distances follow a folded layer."""

    surface: TableId
    """The id of the surface, such as a seam's floor. Where it has several elevations, as a solid
    does, the highest counts."""
